"""MPS files, fixed or free, and QPS files, which add a quadratic objective."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from ccocoa._formats import highs
from ccocoa._formats.files import read_text
from ccocoa.errors import FormatError
from ccocoa.problem import Problem

_HEADING = re.compile(
    r"(?im)^([ \t]*(?:(?:ROWS|COLUMNS|RHS|RANGES|BOUNDS|QUADOBJ|QMATRIX|SOS|SETS|ENDATA)[ \t]*"
    r"|(?<![ \t])(?:QSECTION|QCMATRIX|CSECTION)[ \t].*))$"
)
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")

_Entry = tuple[int, str, str, list[str]]  # a line, its kind of bound, its set, and its other words


def read(path: Path, *, encoding: str | None = None) -> Problem:
    text = read_text(path, encoding)
    if not re.search(r"(?im)^[ \t]*ENDATA\b", text):
        raise FormatError("there is no ENDATA line; is the file truncated?")
    # Not every version of HiGHS sees a sense that is on its heading's line.
    text = re.sub(r"(?im)^OBJSENSE[ \t]+(MAX|MIN)\w*", r"OBJSENSE\n    \1", text)
    return highs.parse(_with_set_names(text), ".mps")


def _with_set_names(text: str) -> str:
    """Give each line of RHS, RANGES and BOUNDS a set's name that nothing else has.

    That name may be left out. HiGHS takes it to be missing if the first word names a row or a
    column, which misreads a set that is called `1` in a file whose rows are numbered.
    """
    pieces = _HEADING.split(text)
    sections = [(k + 1, pieces[k].strip().upper()) for k in range(1, len(pieces), 2)]
    rows, columns = set[str](), set[str]()
    for k, heading in sections:
        if heading == "ROWS":
            rows.update(re.findall(r"(?m)^[ \t]*\w[ \t]+(\S+)", pieces[k]))
        elif heading == "COLUMNS":
            columns.update(re.findall(r"\n[ \t]*(\S+)", pieces[k]))
    unused = (
        name for k in itertools.count() if (name := f"S{k}") not in rows and name not in columns
    )
    new_names: dict[str, str] = defaultdict(lambda: next(unused))
    for k, heading in sections:
        if heading in ("RHS", "RANGES", "BOUNDS"):
            lines = pieces[k].split("\n")
            words = [[] if line.startswith("*") else line.split() for line in lines]
            found = _bounds(words, columns) if heading == "BOUNDS" else _sides(words, rows)
            for at, kind, name, rest in found:
                cells = zip(rest, ("{:8}  ", "{:>12}   ") * 2, strict=False)  # as in fixed MPS
                tail = "".join(layout.format(word) for word, layout in cells)
                lines[at] = f" {kind:2} {new_names[name]:8}  {tail}".rstrip()
            pieces[k] = "\n".join(lines)
    return "".join(pieces)


def _sides(lines: list[list[str]], rows: set[str]) -> Iterator[_Entry]:
    """Rows and values come in pairs, so a word left over is the set's name."""
    for at, words in enumerate(lines):
        rest = words[len(words) % 2 :]
        if len(rest) in (2, 4) and rows.issuperset(rest[::2]):
            yield at, "", words[0] if len(words) % 2 else "", rest


def _bounds(lines: list[list[str]], columns: set[str]) -> Iterator[_Entry]:
    """A kind that needs no value may have one, so `BV 1 1` goes by the lines around it."""
    lengths = [len(words) + (words[0].upper() in _WITHOUT_VALUE) for words in lines if words]
    are_unnamed = 3 in lengths
    for at, words in enumerate(lines):
        is_named = len(words) == 4
        if len(words) == 3 and words[0].upper() in _WITHOUT_VALUE:
            is_named = words[2] in columns and not (are_unnamed and words[1] in columns)
        if 2 <= len(words) <= 4 and words[1 + is_named] in columns:
            yield at, words[0], words[1] if is_named else "", words[1 + is_named :]
