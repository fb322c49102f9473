"""Messages as bytes: a header, little-endian doubles, and a CRC-32 of all that."""

import struct
import zlib
from collections.abc import Hashable
from typing import NamedTuple

from ccocoa.errors import MessageError

VERSION = 1
KINDS = (
    "update_state", "inquiry", "cost_map", "set_value", "priority", "level", "leaning", "value",
    "evaluate", "evaluation", "values", "candidate", "vote", "summary", "sum", "restart",
    "payload",
)  # fmt: skip
_HEADER = struct.Struct("<BBIIII")
_CHECK = struct.Struct("<I")

Outgoing = list[tuple[Hashable, bytes]]


class Packet(NamedTuple):
    """`run` fingerprints the method, seed and options. The ends are variables' numbers."""

    kind: str
    run: int
    sender: int
    receiver: int
    sequence: int
    numbers: list[float]


def encode(packet: Packet) -> bytes:
    body = _HEADER.pack(VERSION, KINDS.index(packet.kind), *packet[1:5])
    body += struct.pack(f"<{len(packet.numbers)}d", *packet.numbers)
    return body + _CHECK.pack(zlib.crc32(body))


def decode(data: bytes) -> Packet:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"a message must be bytes, not {type(data).__name__}")
    data = bytes(data)
    if data and data[0] != VERSION:
        raise MessageError(f"the message has version {data[0]}, and this agent speaks {VERSION}")
    count, rest = divmod(len(data) - _HEADER.size - _CHECK.size, 8)
    if count < 0 or rest or data[-_CHECK.size :] != _CHECK.pack(zlib.crc32(data[: -_CHECK.size])):
        raise MessageError("the message is truncated or damaged")
    _, kind, run, sender, receiver, sequence = _HEADER.unpack_from(data)
    if kind >= len(KINDS):
        raise MessageError(f"the message has the unknown kind {kind}")
    numbers = list(struct.unpack_from(f"<{count}d", data, _HEADER.size))
    return Packet(KINDS[kind], run, sender, receiver, sequence, numbers)
