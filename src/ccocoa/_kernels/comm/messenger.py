"""The exchanges of one real agent, written as calls that wait for their answers."""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from ccocoa.errors import MessageError

# The kinds that a variable's own protocol takes, in whatever order they come.
NODE_KINDS = ("value", "priority", "level", "leaning", "inquiry", "cost_map", "set_value")
KINDS = (*NODE_KINDS, "values", "candidate", "vote", "summary", "sum", "payload")
WHOLE = -1  # the name of the tree of all connected agents

_EXACT = 2**53  # a double holds any smaller whole number
_WORD = 2**32

Tally = tuple[dict[int, int], list[float]]  # whole numbers to add, by place; and maxima


class Message(NamedTuple):
    """The ends are variables' numbers. An agent as a whole goes by its first variable's."""

    sender: int
    receiver: int
    kind: str
    numbers: list[float]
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

    `links` has, for each variable held here, its number, and those of its neighbours across the
    agent's border, each with its host.
    """

    def __init__(self, host: int, send: Callable[[Message, int], None], pause: Callable[[], None]):
        self.host, self.send, self._pause = host, send, pause
        self.links: dict[int, tuple[int, list[tuple[int, int]]]] = {}
        self.tree = TreeNode(WHOLE, None, [], 0, 0)
        self.sum_groups: list[TreeNode] = []
        self._inbox: dict[Hashable, deque[Message]] = {}
        self._awaited: Hashable = None

    def deliver(self, message: Message) -> bool:
        """Return whether this is what the agent is waiting for."""
        key: Hashable = "nodes" if message.kind in NODE_KINDS else message[:3]
        if message.kind == "sum":
            key = (*message[:3], message.numbers[0] if message.numbers else None)
        self._inbox.setdefault(key, deque()).append(message)
        return key == self._awaited

    def next_for_nodes(self) -> Message:
        return self._take("nodes")

    def tell_agent(
        self, host: int, kind: str, numbers: list[float], counted_as: str | None = None
    ) -> None:
        self.send(Message(self.host, host, kind, numbers, counted_as), host)

    def hear_agent(self, host: int, kind: str) -> list[float]:
        return self._take((host, self.host, kind)).numbers

    def swap(
        self, said: dict[int, list[float]], awaited: list[int], count: int
    ) -> dict[int, list[float]]:
        """Send own variables' items to their neighbours, and return those of the awaited ghosts."""
        for i, numbers in said.items():
            sender, neighbours = self.links[i]
            for receiver, host in neighbours:
                self.send(Message(sender, receiver, "values", numbers), host)
        heard = {}
        for i in awaited:
            sender, neighbours = self.links[i]
            for receiver, _ in neighbours:
                heard[i] = self._take((sender, receiver, "values")).numbers
                if len(heard[i]) != count:
                    raise out_of_step("values", sender)
        return heard

    def add_up(self, integers: dict[int, int], count: int, maxima: list[float]) -> Tally:
        return self._combine([self.tree], [(integers, count, maxima)])[0]

    def add_up_groups(self, own: list[tuple[dict[int, int], int, list[float]]]) -> list[Tally]:
        return self._combine(self.sum_groups, own)

    def _combine(
        self, nodes: list[TreeNode], own: Sequence[tuple[dict[int, int], int, list[float]]]
    ) -> list[Tally]:
        """Low nodes go up first and high ones come down first, so no tree holds another up."""
        tallies: list[Tally] = [(integers, maxima) for integers, _, maxima in own]
        for k in sorted(range(len(nodes)), key=lambda k: nodes[k].height):
            integers, maxima = tallies[k]
            for child in nodes[k].children:
                more, others = self._hear_tally(child, nodes[k].name, own[k][1], len(maxima))
                for place, number in more.items():
                    integers[place] = integers.get(place, 0) + number
                maxima[:] = map(max, maxima, others)
            if (parent := nodes[k].parent) is not None:
                self.tell_agent(parent, "sum", _packed(nodes[k].name, tallies[k]))
        for k in sorted(range(len(nodes)), key=lambda k: nodes[k].depth):
            name, parent, children = nodes[k][:3]
            if parent is not None:
                tallies[k] = self._hear_tally(parent, name, own[k][1], len(tallies[k][1]))
            numbers = _packed(name, tallies[k]) if children else []
            for child in children:
                self.tell_agent(child, "sum", numbers)
        return tallies

    def _hear_tally(self, host: int, name: int, count: int, maxima_count: int) -> Tally:
        numbers = self._take((host, self.host, "sum", name)).numbers
        maxima, pairs = numbers[1 : 1 + maxima_count], numbers[1 + maxima_count :]
        if len(maxima) < maxima_count or len(pairs) % 2:
            raise out_of_step("sum", host)
        integers: dict[int, int] = {}
        for place, number in zip(pairs[::2], pairs[1::2], strict=True):
            if not (0 <= place < count and abs(number) < 2.0**62):
                raise out_of_step("sum", host)
            integers[int(place)] = integers.get(int(place), 0) + int(number)
        return integers, maxima

    def _take(self, key: Hashable) -> Message:
        while not (queue := self._inbox.get(key)):
            self._awaited = key
            self._pause()
        self._awaited = None
        return queue.popleft()


def out_of_step(kind: str, sender: int) -> MessageError:
    return MessageError(
        f"the {kind} message from variable number {sender} does not fit the protocol; "
        "are the agents' shares of the same problem?"
    )


def _packed(name: int, tally: Tally) -> list[float]:
    """Exact totals have many digits, nearly all zero, so they travel as places beside digits."""
    numbers: list[float] = [name, *tally[1]]
    for place, number in tally[0].items():
        if -_EXACT < number < _EXACT:
            numbers += (place, number)
        else:
            numbers += (place, number % _WORD, place, number - number % _WORD)
    return numbers
