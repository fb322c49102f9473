"""The exchanges of one real agent, written as calls that wait for their answers.

In each step of an exchange, an agent sends another at most one message.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from ccocoa._arrays import Floats
from ccocoa.errors import MessageError

# The kinds that a variable's own protocol takes, in whatever order they come.
NODE_KINDS = (
    "value", "priority", "level", "leaning", "inquiry", "cost_map", "set_value", "evaluation",
)  # fmt: skip
KINDS = (*NODE_KINDS, "evaluate", "values", "candidate", "vote", "summary", "sum", "payload")
WHOLE = -1  # the name of the tree of all connected agents

Numbers = list[float] | Floats
Tally = tuple[dict[int, int], list[float]]  # whole numbers to add, by place; and maxima
Merge = Callable[[Floats, Floats], None]  # takes the second into the first


class Message(NamedTuple):
    """The ends are variables' numbers. An agent as a whole goes by its first variable's."""

    sender: int
    receiver: int
    kind: str
    numbers: Numbers
    counted_as: str | None = None  # if not as its kind


class TreeNode(NamedTuple):
    """One agent's place in a tree."""

    name: int
    parent: int | None
    children: list[int]
    height: int
    depth: int


class Messenger:
    """`send(message, host)` posts a message to an agent. `pause()` returns once `deliver` said so.

    `answer` is given each question about a private cost at once, whatever the agent is waiting for.
    """

    def __init__(self, host: int, send: Callable[[Message, int], None], pause: Callable[[], None]):
        self.host, self.send, self._pause = host, send, pause
        self.tree = TreeNode(WHOLE, None, [], 0, 0)
        self.sum_groups: list[TreeNode] = []
        self.answer: Callable[[Message], None] = _refuse
        self._inbox: dict[Hashable, deque[Message]] = {}
        self._awaited: Hashable = None
        self._is_consulting = False

    def deliver(self, message: Message) -> bool:
        """Return whether this is what the agent is waiting for."""
        if message.kind == "evaluate":
            self.answer(message)
            return False
        key: Hashable = message[:3]
        if message.kind in NODE_KINDS and not (self._is_consulting and message[2] == "evaluation"):
            key = "nodes"
        self._inbox.setdefault(key, deque()).append(message)
        return key == self._awaited

    def next_for_nodes(self) -> Message:
        return self._take("nodes")

    def tell_agent(
        self, host: int, kind: str, numbers: Numbers, counted_as: str | None = None
    ) -> None:
        self.send(Message(self.host, host, kind, numbers, counted_as), host)

    def hear_agent(self, host: int, kind: str) -> list[float]:
        numbers: list[float] = self.hear_words(host, kind).tolist()
        return numbers

    def hear_words(self, host: int, kind: str, count: int | None = None) -> Floats:
        words = np.asarray(self._take((host, self.host, kind)).numbers, np.float64)
        if count is not None and len(words) != count:
            raise out_of_step(kind, host)
        return words

    def consult(self, asker: int, questions: list[tuple[int, int, Floats]]) -> list[Floats]:
        """Put each question to a variable that owns private costs, at its host. Wait for all."""
        self._is_consulting = True
        for owner, host, question in questions:
            self.send(Message(asker, owner, "evaluate", question, "inquiry"), host)
        answers = [self._take((owner, asker, "evaluation")) for owner, _, _ in questions]
        self._is_consulting = False
        return [np.asarray(answer.numbers, np.float64) for answer in answers]

    def add_up(self, integers: dict[int, int], count: int, maxima: list[float]) -> Tally:
        """Over the tree of all connected agents, add `count` whole numbers and find maxima."""

        def merge(own: Floats, others: Floats) -> None:
            own[:count].view(np.int64)[:] += others[:count].view(np.int64)
            keep_largest(own[count:], others[count:])

        words = np.concatenate([np.zeros(count), maxima])
        totals = words[:count].view(np.int64)
        totals[list(integers)] = list(integers.values())
        self.combine([self.tree], [words], merge)
        return dict(enumerate(totals.tolist())), words[count:].tolist()

    def combine(self, nodes: list[TreeNode], words: list[Floats], merge: Merge) -> None:
        """Replace the words of each of the agent's places in trees by those of that whole tree.

        All trees go up together, the deepest nodes first, and then down. So no tree holds another
        up, and what crosses a link in one step is one message.
        """
        layers: dict[int, list[int]] = {}
        for k in sorted(range(len(nodes)), key=lambda k: (nodes[k].depth, nodes[k].name)):
            layers.setdefault(nodes[k].depth, []).append(k)
        steps = [
            (
                _by_host((nodes[k].parent, words[k]) for k in layer),
                _by_host((child, words[k]) for k in layer for child in nodes[k].children),
            )
            for layer in layers.values()
        ]
        for above, below in reversed(steps):
            self._hear_parts(below, merge)
            self._tell_parts(above)
        for above, below in steps:
            self._hear_parts(above, np.copyto)
            self._tell_parts(below)

    def _tell_parts(self, by_host: dict[int, list[Floats]]) -> None:
        for host, parts in by_host.items():
            self.tell_agent(host, "sum", np.concatenate(parts))

    def _hear_parts(self, by_host: dict[int, list[Floats]], merge: Merge) -> None:
        for host, parts in by_host.items():
            words = self.hear_words(host, "sum", sum(map(len, parts)))
            for part in parts:
                merge(part, words[: len(part)])
                words = words[len(part) :]

    def _take(self, key: Hashable) -> Message:
        while not (queue := self._inbox.get(key)):
            self._awaited = key
            self._pause()
        self._awaited = None
        return queue.popleft()


def keep_largest(own: Floats, others: Floats) -> None:
    np.copyto(own, others, where=others > own)


def out_of_step(kind: str, sender: int) -> MessageError:
    return MessageError(
        f"the {kind} message from variable number {sender} does not fit the protocol; "
        "are the agents' shares of the same problem?"
    )


def _refuse(message: Message) -> None:
    raise out_of_step(message.kind, message.sender)


def _by_host(parts: Iterable[tuple[int | None, Floats]]) -> dict[int, list[Floats]]:
    by_host: dict[int, list[Floats]] = {}
    for host, part in parts:
        if host is not None:
            by_host.setdefault(host, []).append(part)
    return by_host
