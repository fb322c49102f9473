"""An agent that runs one of the methods with a single pass."""

from collections import deque
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ccocoa._kernels.comm import wire
from ccocoa._kernels.comm.messenger import Message
from ccocoa._kernels.comm.transport import Transport, check_sender
from ccocoa._kernels.comm.wire import Outgoing
from ccocoa._methods.ccocoa.method import WITHOUT_DESCENT
from ccocoa._methods.ccocoa.protocol import CcocoaNode
from ccocoa._methods.plus.protocol import PlusNode
from ccocoa._methods.private_costs import PrivateCosts
from ccocoa._methods.protocol import Context, Node
from ccocoa._model.parts import Part
from ccocoa.distributed._ending import Place
from ccocoa.distributed._options import digest, narrow_options
from ccocoa.distributed._shares import Share
from ccocoa.errors import MessageError, OptionError


class OnePassAgent:
    violation = 0.0
    # There is only one run, which has no tree, and news of a loss does not spread.
    tag, lost = (0.0, 0.0), ()
    place = Place(tag, None, [])

    def __init__(self, share: Share, method: str, seed: int, given: Mapping[str, Any]) -> None:
        self.share, self._part = share, Part(share._one_pass_piece())
        part, is_own = self._part, [agent == share.agent for agent in share._agents]
        settings = _settings(narrow_options(given, part, part.positions))
        settings["knows_starts"] = share._knows_starts
        if method == "cocoa":
            settings.update(WITHOUT_DESCENT)
        kind: type[Node] = PlusNode if method == "ccocoa+" else CcocoaNode
        is_tuned = kind is CcocoaNode and part.is_continuous_quadratic
        has_start = kind is not CcocoaNode and part.start is not None
        numbers = [np.asarray(v, "<f8") for v in given.values() if not isinstance(v, str | None)]
        self._fingerprint = digest(method, seed, part.sign, is_tuned, has_start, *numbers)
        self._transport = Transport()
        self._local = {position: i for i, position in enumerate(part.positions.tolist())}
        self._lost: set[int] = set()
        context = Context(
            part, PrivateCosts(part, is_own, self._lost), seed, settings,
            self._lost, self._send,
        )  # fmt: skip
        self._nodes = {i: kind(context, i) for i in range(part.size) if is_own[i]}
        self.counts = self._transport.counts
        self._inside: deque[tuple[int, int, str, list[float]]] = deque()

    @property
    def assignment(self) -> dict[Hashable, Any]:
        assignment = {}
        for i, node in self._nodes.items():
            domain = self._part.variables.domains.get(i)
            if node.value is not None:
                value = domain.values[domain.index_of_code[node.value]] if domain else node.value
                assignment[self.share._names[i]] = value
        return assignment

    @property
    def done(self) -> bool:
        return all(node.is_finished for node in self._nodes.values())

    @property
    def status(self) -> str | None:
        return "finished" if self.done else None

    @property
    def prices(self) -> dict[str, Any]:
        return {}

    @property
    def contacts(self) -> list[Hashable]:
        return list(dict.fromkeys(self.share._agents[j] for j in self._ghosts()))

    def start(self) -> Outgoing:
        for node in self._nodes.values():
            node.advance()
        return self._flush()

    def receive(self, message: wire.Packet | wire.Bundle, sender: Hashable | None) -> Outgoing:
        if not isinstance(message, wire.Packet):
            raise MessageError("the sender runs another method")
        j, i = self._local.get(message.sender), self._local.get(message.receiver)
        if i is None or i not in self._nodes:
            raise MessageError(f"the message is not for agent {self.share.agent!r}")
        if j is None or j in self._nodes or j not in self._nodes[i].neighbours:
            raise MessageError(f"variable number {message.sender} is not a neighbour")
        check_sender(sender, self.share._agents[j])
        if message.run != self._fingerprint:
            raise MessageError("the sender runs another method, seed, options or kind of problem")
        if not self._nodes[i].accepts(j, message.kind, message.numbers):
            raise MessageError(f"the {message.kind} message does not fit the protocol")
        due = self._transport.admit(
            Message(message.sender, message.receiver, message.kind, message.numbers),
            message.sequence,
        )
        if j not in self._lost:
            self._inside.extend((j, i, each.kind, list(each.numbers)) for each in due)
        return self._flush()

    def lose(self, neighbour: Hashable) -> Outgoing:
        self._lost.update(j for j, agent in enumerate(self.share._agents) if agent == neighbour)
        return self.start()

    def update(self, share: Share) -> Outgoing:
        raise OptionError("only an agent that runs 'auto' can take a new share")

    def knows(self, agent: Hashable) -> bool:
        return agent in self.contacts

    def _ghosts(self) -> list[int]:
        return [j for j in range(self._part.size) if j not in self._nodes and j not in self._lost]

    def _send(self, i: int, j: int, kind: str, numbers: list[float], counted_as: str) -> None:
        if j in self._nodes:
            self._inside.append((i, j, kind, numbers))
        elif j not in self._lost:
            sender, receiver = self._part.positions[[i, j]].tolist()
            message = Message(sender, receiver, kind, numbers, counted_as)
            self._transport.send_packet(message, self.share._agents[j], self._fingerprint)

    def _flush(self) -> Outgoing:
        while self._inside:
            j, i, kind, numbers = self._inside.popleft()
            self._nodes[i].deliver(j, kind, numbers)
        return self._transport.flush()


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    settings = {"ranks": None, **options, "given_points": None}
    if isinstance(options.get("points"), np.ndarray):
        settings.update(given_points=options["points"], points=options["points"].shape[1])
    return settings
