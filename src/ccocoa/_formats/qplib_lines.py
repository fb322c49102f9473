"""The records of a QPLIB file: each starts a line, and the rest of that line is a comment."""

import re
from collections.abc import Sequence
from itertools import chain, compress

import numpy as np

from ccocoa._arrays import Floats, Indices
from ccocoa._formats.numbers import decimal_mark, parse_number, whole_number
from ccocoa.errors import FormatError

Axis = tuple[str, int]  # what an index stands for, and how many of those there are

_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9]+$)")
# Infinity is also written just past the largest double.
_INFINITY = re.compile(r"(?i)([-+]?)(inf(inity)?|1\.797693134862\d*e\+?308)")
_WITH_COMMA = re.compile(r"(?<!\S)[-+]?[0-9]+,[0-9]\S*")
_FEWEST_IN_BULK = 20


class Lines:
    """A file that `flows` has its values in any layout, with comments only after #."""

    def __init__(self, text: str, flows: bool = False) -> None:
        # Two lists, because a pair for each record takes longer to make than its numbers to read.
        contents = text.split("\n")
        is_record = [content.lstrip()[:1] not in ("", "%", "!", "#") for content in contents]
        self._records = list(compress(contents, is_record))
        self._lines = list(compress(range(1, len(contents) + 1), is_record))
        if flows:
            words = [record.partition("#")[0].split() for record in self._records[1:]]
            self._records[1:] = chain.from_iterable(words)
            self._lines[1:] = [
                line for line, own in zip(self._lines[1:], words, strict=True) for _ in own
            ]
        self._flows, self._next, self._decimal = flows, 0, "."
        if "," in text and _WITH_COMMA.search(text):
            self._decimal = decimal_mark(
                (
                    (line, word)
                    for line, record in zip(self._lines[1:], self._records[1:], strict=True)
                    for word in re.split(r"#|\s[^-+.0-9\s]", record)[0].split()
                ),
                ".",
            )

    @property
    def remaining(self) -> int:
        return len(self._lines) - self._next

    @property
    def line(self) -> int:
        """The line of the next record, or of the last one at the end."""
        return self._lines[min(self._next, len(self._lines) - 1)] if self._lines else 1

    def words(self, count: int, what: str) -> list[str]:
        taken = count if self._flows else 1
        if self.remaining < taken:
            raise FormatError(f"line {self.line}: the file ends before {what}; is it truncated?")
        own = self._records[self._next : self._next + taken]
        words = [word for record in own for word in record.split(None, count)[:count]]
        if len(words) < count:
            raise FormatError(f"line {self.line}: {what} needs {count} values; is it truncated?")
        self._next += taken
        return words

    def word(self, what: str) -> str:
        return self.words(1, what)[0].partition("#")[0]

    def number(self, what: str) -> float:
        line = self.line
        return self._number(self.word(what), line, what)

    def integer(self, what: str, least: int, most: int) -> int:
        line = self.line
        return self._integer(self.word(what), line, what, least, most)

    def name(self, axis: Axis) -> tuple[int, str]:
        line, (index, name) = self.line, self.words(2, "a name")
        return self._integer(index, line, axis[0], 1, axis[1]) - 1, name

    def entries(self, count: int, axes: Sequence[Axis], what: str) -> tuple[Indices, Floats]:
        """Read records of indices from 1 and a value. The indices that are returned are from 0."""
        if count > self.remaining:
            raise FormatError(
                f"line {self.line}: there should be {count:,} {what}s, but only "
                f"{self.remaining:,} lines follow; is the file truncated?"
            )
        table = self._in_bulk(count, axes)
        if table is None:
            table = np.empty((count, len(axes) + 1))
            for row in table:
                line, (*indices, value) = self.line, self.words(len(axes) + 1, f"a {what}")
                for place, (word, (meaning, size)) in enumerate(zip(indices, axes, strict=True)):
                    row[place] = self._integer(word, line, meaning, 1, size)
                row[-1] = self._number(value.partition("#")[0], line, f"a {what}")
        return table[:, :-1].astype(np.int32) - 1, table[:, -1]

    def _in_bulk(self, count: int, axes: Sequence[Axis]) -> Floats | None:
        if self._flows or self._decimal != "." or count < _FEWEST_IN_BULK:
            return None
        own = self._records[self._next : self._next + count]
        try:
            table = np.loadtxt(own, usecols=range(len(axes) + 1), ndmin=2)
        except ValueError:
            return None
        indices = table[:, :-1]
        is_valid = (indices >= 1) & (indices <= [size for _, size in axes])
        if not (np.isfinite(table).all() and is_valid.all() and not (indices % 1).any()):
            return None
        self._next += count
        return table

    def _number(self, word: str, line: int, what: str) -> float:
        word = _FORTRAN_EXPONENT.sub("e", word)
        if infinity := _INFINITY.fullmatch(word.replace(",", ".")):
            return float(f"{infinity[1]}inf")
        return parse_number(word, line, what, self._decimal)

    def _integer(self, word: str, line: int, what: str, least: int, most: int) -> int:
        return whole_number(self._number(word, line, what), line, what, least, most)
