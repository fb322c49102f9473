"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, as_integer
from ccocoa._formats.scanner import scan
from ccocoa.errors import FormatError, OptionError

UNSIGNED = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_PLAIN = re.compile(rf"[-+]?{UNSIGNED}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,' \u00a0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?![0-9])")
_OTHER_SPACES = re.compile(r"[^\S\x00-\x7f]")
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")


def read_number(text: str, decimal: str = ".") -> float | None:
    """Return None unless `text` is a number with that decimal mark."""
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = text.translate(_MINUS_SIGNS)
    grouped = _GROUPED.match(text)
    if grouped and grouped[1] != decimal:
        text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def parse_number(text: str, line: int, what: str, decimal: str = ".") -> float:
    number = read_number(text, decimal)
    if number is None or not math.isfinite(number):
        found = repr(text[:40]) if text else "empty"
        raise FormatError(f"line {line}: {what} is {found}, but it must be a finite number")
    return number


def whole_number(number: float, line: int, what: str, least: int, most: int) -> int:
    if not (number.is_integer() and least <= number <= most):
        raise FormatError(
            f"line {line}: {what} is {number:,.15g}, but it must be a whole number from "
            f"{least:,} to {most:,}"
        )
    return int(number)


def decimal_mark(cells: Iterable[tuple[int, str]], customary: str | None) -> str:
    """Work out a file's decimal mark from (line, text) pairs.

    A number such as 1,234 reads both ways. If no other number settles it, it is accepted only
    with the mark that is `customary` for the file's delimiter.
    """
    certain: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, text in cells:
        if "," in text or "." in text:
            marks = [mark for mark in ".," if read_number(text, mark) is not None]
            if len(marks) == 1:
                certain.setdefault(marks[0], (line, text))
            elif marks:
                doubtful.setdefault("," if "," in text else ".", (line, text))
    if len(certain) == 2:
        (line, text), (later_line, later_text) = sorted(certain.values())
        raise FormatError(
            f"line {later_line}: {later_text!r} has a different decimal mark from {text!r} on "
            f"line {line}"
        )
    mark = next(iter(certain), customary)
    for other, (line, text) in doubtful.items():
        if other != mark:
            raise FormatError(
                f"line {line}: {text!r} is ambiguous, as {other!r} could mark decimals or "
                "thousands; give the decimal mark with decimal= or --decimal"
            )
    return mark or "."


def is_plausible_size(variables: float, entries: int) -> bool:
    """A short file must not call up a host of variables that it never uses."""
    return variables < 100_000 + 20 * entries


def check_claimed_size(size: int, entries: int, what: str = "variables") -> None:
    if not is_plausible_size(size, entries):
        raise FormatError(
            f"the header claims {size:,} {what}, far more than the file goes on to use"
        )


def chosen_problem(number: int | None, count: int) -> int:
    """Return which of a file's problems is wanted, from 0. People count them from 1."""
    if number is None and count > 1:
        raise OptionError(
            f"the file holds {count:,} problems; choose one from 1 to {count:,} with problem= or "
            "--problem"
        )
    return 0 if number is None else as_integer(number, "problem", 1, count, OptionError) - 1


class Tokens:
    """Whitespace-separated numbers, read in turn, that remember their lines.

    A comment runs from a #, or from one of `comment_marks` at the start of a line. `numbers` and
    `lines` have an entry for every word, and its number is NaN unless it is written plainly.
    """

    def __init__(self, text: str, comment_marks: str = "", finds_decimal: bool = True) -> None:
        text = text if text.isascii() else _OTHER_SPACES.sub(" ", text)
        self._data = text.encode(errors="replace")
        self.numbers, self.lines, self._starts, self._ends = scan(
            self._data, comment_marks.encode()
        )
        self._next = 0
        self._decimal = "."
        if finds_decimal and "," in text:
            self._find_decimal_mark()

    def _find_decimal_mark(self) -> None:
        if not any("," in self._word(k) for k in np.flatnonzero(np.isnan(self.numbers)).tolist()):
            return
        words = list(map(self._word, range(len(self.lines))))
        self._decimal = decimal_mark(zip(self.lines.tolist(), words, strict=True), ".")
        if self._decimal == ",":
            self.numbers[["." in word for word in words]] = np.nan

    def _word(self, k: int) -> str:
        return self._data[self._starts.item(k) : self._ends.item(k)].decode()

    @property
    def remaining(self) -> int:
        return len(self.lines) - self._next

    @property
    def line(self) -> int:
        """The line of the next token, or of the last one at the end."""
        return self.lines.item(min(self._next, len(self.lines) - 1)) if len(self.lines) else 1

    @property
    def lengths(self) -> NDArray[np.int64]:
        return self._ends - self._starts

    def word(self, what: str) -> str:
        if not self.remaining:
            raise FormatError(f"line {self.line}: the file ends before {what}; is it truncated?")
        self._next += 1
        return self._word(self._next - 1)

    def number(self, what: str) -> float:
        if self.remaining and not math.isnan(number := self.numbers.item(self._next)):
            self._next += 1
            return number
        line = self.line
        return parse_number(self.word(what), line, what, self._decimal)

    def integer(self, what: str, least: int, most: int) -> int:
        return whole_number(self.number(what), self.lines[self._next - 1], what, least, most)

    def rows(
        self, count: int, indices: Sequence[tuple[str, int]], last: str | None, *,
        least: int = 0, letter: str = "", form: str = "",
    ) -> Floats:  # fmt: skip
        """Read rows of whole numbers, each with its name and its largest value, and a `last` one.

        A row may start with a `letter`. If its `form` is given, for errors, it must be on one line.
        """
        rows = self._plain_rows(count, len(indices) + bool(last), letter, bool(form))
        if rows is not None and all(
            _are_whole(rows[:, k], least, most) for k, (_, most) in enumerate(indices)
        ):
            self._next += count * (rows.shape[1] + bool(letter))
            return rows
        # One by one is slow, but takes every way to write a number, and names a fault.
        read: list[float] = []
        for _ in range(count):
            line = self.line
            if letter and (word := self.word(form)).lower() != letter:
                raise FormatError(f"line {line}: expected {form}, not {word[:20]!r}")
            read += [self.integer(what, least, most) for what, most in indices]
            read += [self.number(last)] if last else []
            if form and self.lines[self._next - 1] != line:
                raise FormatError(f"line {line}: expected {form}, but the line ends too soon")
        return np.array(read, np.float64).reshape(count, len(indices) + bool(last))

    def _plain_rows(self, count: int, width: int, letter: str, on_one_line: bool) -> Floats | None:
        step = width + bool(letter)
        first, end = self._next, self._next + count * step
        if not count or end > len(self.lines):
            return None
        heads, tails = slice(first, end, step), slice(first + step - 1, end, step)
        if on_one_line and (self.lines[heads] != self.lines[tails]).any():
            return None
        if letter:
            starts = self._starts[heads]
            is_letter = np.frombuffer(self._data, np.uint8)[starts] == ord(letter)
            if not (is_letter & (self._ends[heads] == starts + 1)).all():
                return None
        rows = self.numbers[first:end].reshape(count, step)[:, step - width :]
        return None if np.isnan(rows).any() else rows

    def skip_line(self, line: int) -> None:
        while self.remaining and self.line == line:
            self._next += 1

    def expect(self, count: int, claim: str) -> None:
        """Refuse a size that the rest of the file cannot fill, before anything is allocated."""
        if count > self.remaining:
            raise FormatError(
                f"{claim}, which needs {count:,} more numbers, but only {self.remaining:,} follow "
                f"up to line {self.lines[-1]}; is the file truncated?"
            )

    def expect_end(self, claim: str) -> None:
        if self.remaining:
            raise FormatError(f"line {self.line}: the file goes on, although {claim}")


def _are_whole(numbers: Floats, least: int, most: int) -> bool:
    numbers = np.ascontiguousarray(numbers)
    return bool(
        least <= numbers.min() and numbers.max() <= most and (np.rint(numbers) == numbers).all()
    )
