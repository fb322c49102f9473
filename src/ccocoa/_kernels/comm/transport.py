"""One agent's messages as bytes, whichever method it runs. They are counted here.

Packets may come twice and out of order. Numbering them on each link puts that right.
"""

from collections import Counter
from collections.abc import Hashable

from ccocoa._kernels.comm.messenger import Message
from ccocoa._kernels.comm.wire import Outgoing, Packet, encode
from ccocoa.errors import MessageError

_FURTHEST_AHEAD = 1000  # no protocol gets near this many messages ahead on one link
_COUNTED_AS = {"values": "value", "candidate": "tree", "vote": "tree", "summary": "tree"}


class Transport:
    """`fingerprint` stands for the method, seed and options, which all agents must share."""

    def __init__(self, fingerprint: int) -> None:
        self._fingerprint = fingerprint
        self.counts: Counter[str] = Counter()
        self._outgoing: Outgoing = []
        self.begin_run(())

    def begin_run(self, tag: tuple[float, ...]) -> None:
        """Number the links afresh, and put `tag` before the numbers of every message."""
        self._tag = tag
        self._sent: Counter[tuple[int, int]] = Counter()
        self._delivered: Counter[tuple[int, int]] = Counter()
        self._early: dict[tuple[int, int, int], Packet] = {}

    def send(self, message: Message, agent: Hashable) -> None:
        sender, receiver, kind, numbers, _ = message
        sequence = 0
        if kind != "restart":  # which takes effect at once, in whatever run
            sequence = self._sent[sender, receiver]
            self._sent[sender, receiver] += 1
        packet = Packet(kind, self._fingerprint, sender, receiver, sequence, [*self._tag, *numbers])
        self.counts[counted_kind(message)] += 1
        self._outgoing.append((agent, encode(packet)))

    def flush(self) -> Outgoing:
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    def check_fingerprint(self, packet: Packet) -> None:
        if packet.run != self._fingerprint:
            raise MessageError("the sender runs another method, seed, options or kind of problem")

    def admit(self, packet: Packet) -> list[Message]:
        """Return the messages that are now due, in order."""
        link = packet.sender, packet.receiver
        ahead = packet.sequence - self._delivered[link]
        if ahead > _FURTHEST_AHEAD:
            raise MessageError(f"the {packet.kind} message does not fit the protocol")
        if ahead >= 0:
            self._early.setdefault((*link, packet.sequence), packet)
        due = []
        while first := self._early.pop((*link, self._delivered[link]), None):
            self._delivered[link] += 1
            due.append(Message(*link, first.kind, first.numbers[len(self._tag) :]))
        return due


def counted_kind(message: Message) -> str:
    return message.counted_as or _COUNTED_AS.get(message.kind, message.kind)


def check_sender(vouched_for: Hashable | None, claimed: Hashable) -> None:
    if vouched_for is not None and vouched_for != claimed:
        raise MessageError(f"{vouched_for!r} sent a message in the name of {claimed!r}")
