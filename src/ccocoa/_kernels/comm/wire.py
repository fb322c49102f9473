"""Messages as bytes: a header, words of eight bytes, and a CRC-32 of all that; little-endian.

A single pass sends `Packet`s, which are version 1. `auto` and `admm` send `Bundle`s, version 2.
"""

import struct
import zlib
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ccocoa._arrays import Floats
from ccocoa.errors import MessageError

KINDS = (
    "update_state", "inquiry", "cost_map", "set_value", "priority", "level", "leaning", "value",
    "evaluate", "evaluation", "values", "candidate", "vote", "summary", "sum", "restart",
    "payload",
)  # fmt: skip
_HEADER = struct.Struct("<BBIIII")
_CHECK = struct.Struct("<I")
_WORD = np.dtype("<f8")

Outgoing = list[tuple[Hashable, bytes]]


class Packet(NamedTuple):
    """`run` fingerprints the method, seed and options. The ends are variables' numbers."""

    kind: str
    run: int
    sender: int
    receiver: int
    sequence: int
    numbers: list[float]


class Bundle(NamedTuple):
    """`address` is the receiver's number, XOR a fingerprint of what both ends must agree on.

    The words are doubles, or stand for the bits of other numbers.
    """

    kind: str
    address: int
    sender: int
    epoch: int
    sequence: int
    words: Floats


def size_in_bytes(messages: int, words: int) -> int:
    return (_HEADER.size + _CHECK.size) * messages + _WORD.itemsize * words


def encode(message: Packet | Bundle) -> bytes:
    version = 1 if isinstance(message, Packet) else 2
    body = _HEADER.pack(version, KINDS.index(message.kind), *message[1:5])
    body += np.asarray(message[5], _WORD).tobytes()
    return body + _CHECK.pack(zlib.crc32(body))


def decode(data: bytes) -> Packet | Bundle:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"a message must be bytes, not {type(data).__name__}")
    data = bytes(data)
    if data and data[0] not in (1, 2):
        raise MessageError(f"the message has version {data[0]}, and this agent speaks 1 and 2")
    count, rest = divmod(len(data) - _HEADER.size - _CHECK.size, _WORD.itemsize)
    if count < 0 or rest or data[-_CHECK.size :] != _CHECK.pack(zlib.crc32(data[: -_CHECK.size])):
        raise MessageError("the message is truncated or damaged")
    version, kind, *fields = _HEADER.unpack_from(data)
    if kind >= len(KINDS):
        raise MessageError(f"the message has the unknown kind {kind}")
    words = np.frombuffer(data, _WORD, count, _HEADER.size).astype(np.float64)  # aligned
    if version == 1:
        return Packet._make((KINDS[kind], *fields, words.tolist()))
    return Bundle._make((KINDS[kind], *fields, words))
