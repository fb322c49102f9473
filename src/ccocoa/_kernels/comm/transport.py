"""One agent's messages as bytes, whichever method it runs. They are counted here.

Packets may come twice and out of order. Numbering them on each link puts that right.
"""

from collections import Counter
from collections.abc import Hashable

import numpy as np

from ccocoa._kernels.comm.messenger import Message
from ccocoa._kernels.comm.wire import Bundle, Outgoing, Packet, encode
from ccocoa.errors import MessageError

_FURTHEST_AHEAD = 1000  # no protocol gets near this many messages ahead on one link
_COUNTED_AS = {"values": "value", "candidate": "tree", "vote": "tree", "summary": "tree"}


class Transport:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._outgoing: Outgoing = []
        self.begin_run()

    def begin_run(self) -> None:
        """Number the links afresh."""
        self._sent: Counter[tuple[int, int]] = Counter()
        self._delivered: Counter[tuple[int, int]] = Counter()
        self._early: dict[tuple[int, int, int], Message] = {}

    def send_packet(self, message: Message, agent: Hashable, run: int) -> None:
        sender, receiver, kind, numbers, _ = message
        packet = Packet(kind, run, sender, receiver, self._count(message), list(numbers))
        self._outgoing.append((agent, encode(packet)))

    def send_bundle(self, message: Message, agent: Hashable, fingerprint: int, epoch: int) -> None:
        sender, receiver, kind, numbers, _ = message
        words = np.asarray(numbers, np.float64)
        bundle = Bundle(kind, fingerprint ^ receiver, sender, epoch, self._count(message), words)
        self._outgoing.append((agent, encode(bundle)))

    def flush(self) -> Outgoing:
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    def admit(self, message: Message, sequence: int) -> list[Message]:
        """Return the messages that are now due, in order."""
        link = message.sender, message.receiver
        ahead = sequence - self._delivered[link]
        if ahead > _FURTHEST_AHEAD:
            raise MessageError(f"the {message.kind} message does not fit the protocol")
        if ahead >= 0:
            self._early.setdefault((*link, sequence), message)
        due = []
        while first := self._early.pop((*link, self._delivered[link]), None):
            self._delivered[link] += 1
            due.append(first)
        return due

    def _count(self, message: Message) -> int:
        """Return its number on its link. A restart has none, as it takes effect at once."""
        self.counts[counted_kind(message)] += 1
        if message.kind == "restart":
            return 0
        link = message.sender, message.receiver
        self._sent[link] += 1
        return self._sent[link] - 1


def counted_kind(message: Message) -> str:
    return message.counted_as or _COUNTED_AS.get(message.kind, message.kind)


def check_sender(vouched_for: Hashable | None, claimed: Hashable) -> None:
    if vouched_for is not None and vouched_for != claimed:
        raise MessageError(f"{vouched_for!r} sent a message in the name of {claimed!r}")
