"""The header of an .nl file, and the fields after it, as text or as bytes."""

import re
import struct
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

from ccocoa._formats.files import Snapshot, read_bytes, read_text
from ccocoa.errors import FormatError

_HEADER_LINES = 10
_FEWEST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 5)  # on each line after the first; later ones are newer
_BYTE_ORDERS = {0: "<", 1: "<", 2: ">"}
_BINARY = re.compile(rb"b[ 0-9]")


class Header(NamedTuple):
    variables: int
    rows: int
    objectives: int
    defined: int
    row_entries: int
    objective_entries: int
    integers: list[range]
    binaries: range
    arithmetic: int


class Source(ABC):
    """A layout has a letter for each field: i or h for an integer, d for a real, w for a word."""

    @abstractmethod
    def letter(self) -> str:
        """Start a record and return its first character, or "" at the end of the file."""

    @abstractmethod
    def fields(self, layout: str) -> Any:
        """Return the rest of the record."""

    @abstractmethod
    def record(self, layout: str) -> Any:
        """Return a record that starts with no letter."""

    @abstractmethod
    def fault(self, cause: str) -> FormatError:
        """Say where reading has got to."""

    def truncated(self) -> FormatError:
        return self.fault("the file ends too soon; is it truncated?")

    def within(self, index: int, count: int, what: str) -> int:
        if not 0 <= index < count:
            raise self.fault(f"there is no {what} {index}; the header has {count:,}, from 0")
        return index

    def count(self, count: int, least: int = 0) -> int:
        if count < least:
            raise self.fault(f"a count must be at least {least}, not {count}")
        return count


class _Text(Source):
    def __init__(self, lines: list[str], first: int) -> None:
        self._lines, self._number, self._rest = enumerate(lines[first:], first + 1), first, ""

    def _line(self) -> str:
        for number, line in self._lines:
            self._number = number
            if line := line.partition("#")[0].strip():
                return line
        return ""

    def letter(self) -> str:
        line = self._line()
        self._rest = line[1:]
        return line[:1]

    def fields(self, layout: str) -> Any:
        words = self._rest.split()
        if len(words) != len(layout):
            raise self.fault(f"expected {len(layout)} value(s), not {self._rest.strip()[:60]!r}")
        values: list[Any] = []
        for kind, word in zip(layout, words, strict=True):
            try:
                value = word if kind == "w" else float(word) if kind == "d" else int(word)
            except ValueError:
                value = None
            if value is None or value != value or (kind != "w" and "_" in word):
                wanted = "a number" if kind == "d" else "a whole number"
                raise self.fault(f"{word[:60]!r} is not {wanted}")
            if kind in "ih" and abs(int(value)) >= 2**63:
                raise self.fault(f"{word[:60]!r} is too large")
            values.append(value)
        return values

    def record(self, layout: str) -> Any:
        self._rest = self._line()
        if not self._rest:
            raise self.truncated()
        return self.fields(layout)

    def fault(self, cause: str) -> FormatError:
        return FormatError(f"line {self._number}: {cause}")


class _Binary(Source):
    def __init__(self, data: bytes, start: int, order: str) -> None:
        self._data, self._at, self._order = data, start, order

    def letter(self) -> str:
        if self._at == len(self._data):
            return ""
        self._at += 1
        return chr(self._data[self._at - 1])

    def _bytes(self, count: int) -> bytes:
        if self._at + count > len(self._data):
            raise self.truncated()
        self._at += count
        return self._data[self._at - count : self._at]

    def fields(self, layout: str) -> Any:
        code = self._order + layout.replace("w", "i")  # a word comes last, after its length
        values = struct.unpack(code, self._bytes(struct.calcsize(code)))
        if any(value != value for value in values):
            raise self.fault("a number is NaN")
        if layout.endswith("w"):
            return *values[:-1], self._bytes(self.count(values[-1])).decode(errors="replace")
        return values

    def record(self, layout: str) -> Any:
        return self.fields(layout)

    def fault(self, cause: str) -> FormatError:
        return FormatError(f"byte {self._at}: {cause}")


def open_source(path: Path, encoding: str | None) -> tuple[Header, Source]:
    path = Snapshot.of(path)
    data = read_bytes(path)
    if _BINARY.match(data):
        *head, body = data.split(b"\n", _HEADER_LINES)
        header = _header([line.decode("latin-1") for line in head], len(body))
        if header.arithmetic not in _BYTE_ORDERS:
            raise FormatError("its numbers are not in IEEE arithmetic; write it as text")
        return header, _Binary(data, len(data) - len(body), _BYTE_ORDERS[header.arithmetic])
    lines = read_text(path, encoding).split("\n")
    filled = (k for k, line in enumerate(lines) if line.partition("#")[0].strip())
    places = [k for k, _ in zip(filled, range(_HEADER_LINES), strict=False)]
    if not places or not lines[places[0]].lstrip().startswith("g"):
        raise FormatError("an .nl file starts with g, for text, or with b, for binary")
    return _header([lines[k] for k in places], len(lines)), _Text(lines, places[-1] + 1)


def _header(lines: list[str], room: int) -> Header:
    """`room` is at least the number of records in the file."""
    if len(lines) < _HEADER_LINES:
        raise FormatError(f"the header must have {_HEADER_LINES} lines; is the file truncated?")
    counts = []
    for number, (line, fewest) in enumerate(zip(lines[1:], _FEWEST_COUNTS, strict=True), 2):
        words = line.partition("#")[0].split()
        if len(words) < fewest or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
            raise FormatError(
                f"line {number} of the header needs {fewest} or more counts, not {line[:60]!r}"
            )
        counts.append([*map(int, words), 0, 0, 0, 0])
    sizes, kinds, _, nonlinear, machine, discrete, entries, _, defined = counts
    if sizes[5]:
        raise FormatError("logical constraints cannot be read")
    if kinds[2]:
        raise FormatError("complementarity constraints cannot be read")
    size = sizes[0]
    if not size:
        raise FormatError("the file has no variables")
    if sum(sizes[:3]) > room:
        raise FormatError(
            f"the header claims {size:,} variables, {sizes[1]:,} constraints and {sizes[2]:,} "
            "objective(s), which is more than the file holds; is it truncated?"
        )
    # The variables come in groups, each with its integers last: those that are nonlinear in
    # both constraints and objectives, in constraints alone, in objectives alone, and in neither.
    in_rows, in_objectives, in_both = nonlinear[:3]
    ends = [in_both, in_rows, max(in_rows, in_objectives), size]
    whole = [*discrete[2:5], discrete[0] + discrete[1]]
    integers = [range(end - count, end) for end, count in zip(ends, whole, strict=True)]
    if any(each.start < start for each, start in zip(integers, [0, *ends], strict=False)):
        raise FormatError("the header's counts of nonlinear and integer variables do not add up")
    binaries = integers[-1][: discrete[0]]
    return Header(
        size, sizes[1], sizes[2], sum(defined[:5]), entries[0], entries[1], integers, binaries,
        machine[2],
    )  # fmt: skip
