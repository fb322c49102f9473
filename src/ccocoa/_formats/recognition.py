"""Tell a file's format from what is in it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ccocoa._formats import delimited, weights
from ccocoa._formats.files import peek_text
from ccocoa._formats.matrix_market import BANNER
from ccocoa._formats.numbers import Tokens, read_number

_HEAD = 100_000  # characters, in which a format's own words must come
_NL_HEADER = re.compile(r"(?:\s|#.*)*+[gb][ 0-9].*(?:\n(?:\s|#.*)*+[0-9]++[ \t]++[0-9].*){9}")
_SIGNS = {
    "xcsp": r"\A\s*<(?:\?xml|!--|!DOCTYPE|instance)",
    "qbsolv": r"^[ \t]*p[ \t]+qubo\s",
    "col": r"^[ \t]*p[ \t]+(?:edges?|col)[ \t]+[0-9]",
    "fdcop": r"^[ \t]*nodes[ \t]*=[ \t]*[0-9]",
    "dzn": r"^[ \t]*domain[ \t]+[0-9.]+[ \t]*;",
    "yaml": r"""(?:^[ \t]*|[{,][ \t]*(?=["']))["']?(?:domains|variables|constraints)["']?[ \t]*:""",
    "mps": r"^[ \t]*ROWS[ \t]*\n(?:\s|\*.*)*+[NELG][ \t]",
    "qplib": r"^[ \t]*[LDCQ][CBMIG][NBLDCQ](?:[ \t].*)?\n(?:\s|[#%!].*)*+(?:min|max)",
    "lp": r"\A(?:\s|\\.*)*+(?:min|max)(?:imi[sz]e|imum)?\s",
}


class Guess(NamedTuple):
    """The formats that a file could have. `doubt` says why the first may be the wrong one."""

    formats: list[str]
    doubt: str = ""


def recognise(data: bytes, encoding: str | None) -> Guess:
    if data.startswith(b"PK\x03\x04"):
        return Guess(["npz"] if b"version.npy" in data else [])
    text = peek_text(data, encoding)
    if _NL_HEADER.match(text):
        return Guess(["nl"])
    if BANNER.match(text):  # a comment, above what could pass for other formats
        return Guess(["mtx"])
    tokens = Tokens(text, "%", finds_decimal=False)
    if guess := _as_gset(tokens):
        return guess
    if formats := [*_by_counts(tokens)]:
        return Guess(formats)
    head = text[:_HEAD]
    formats = [name for name, sign in _SIGNS.items() if re.search(sign, head, re.I | re.M)]
    if formats := formats or _by_header(text):
        return Guess(formats)
    formats = _by_first_rows(text, tokens)
    return Guess(formats, "with no header, this could be any table" if "csv" in formats else "")


def _is_count(numbers: np.ndarray, at: int) -> bool:
    return at < len(numbers) and numbers[at] >= 0 and float(numbers[at]).is_integer()


def _as_gset(tokens: Tokens) -> Guess | None:
    """Graphs and QUBOs share this layout."""
    numbers, lines = tokens.numbers, tokens.lines
    if not (_is_count(numbers, 0) and _is_count(numbers, 1)):
        return None
    first = max(2, int(np.searchsorted(lines, lines[0], "right")))
    if len(numbers) - first != 3 * int(numbers[1]):
        return None
    if first == 3 and not np.isnan(numbers[2]):
        return Guess(["gset", "weights"], f"line {lines[0]} could be a header or an edge")
    if (is_loop := numbers[first::3] == numbers[first + 1 :: 3]).any():
        line = lines[first + 3 * np.argmax(is_loop)]
        doubt = f"line {line} joins a vertex to itself, which counts in a QUBO but not in a cut"
        return Guess(["gset", "biqmac", "mqlib"], doubt)
    return Guess(["gset"])


def _by_counts(tokens: Tokens) -> Iterator[str]:
    """These formats have no words of their own, but say how many numbers follow."""
    numbers, lines = tokens.numbers, tokens.lines
    if _is_count(numbers, 0) and len(lines) > 1 and lines[1] > lines[0]:
        count, at = int(numbers[0]), 1
        if len(numbers) == 1 + count + count * count:
            yield "boxqp"
        while count and _is_count(numbers, at) and _is_count(numbers, at + 1):
            count, at = count - 1, at + 2 + 3 * int(numbers[at + 1])
        if not count and at == len(numbers):
            yield "orlib"
    elif len(lines) > 5 and all(_is_count(numbers, at) for at in (1, 2, 3, 4)):
        sizes = numbers[5 : np.searchsorted(lines, lines[5], "right")]
        if (
            lines[0] == lines[4] < lines[5]
            and len(sizes) == numbers[1]
            and sizes.max() == numbers[2]
        ):
            yield "wcsp"
            if len(numbers) % 5 == 0 and (lines[::5] == lines[4::5]).all():
                yield "csv"


def _by_header(text: str) -> list[str]:
    header = weights.find_header(delimited.first_lines(text, delimited.HEADER_SEARCH))
    return [] if header is None else ["csv" if "a" in header.titles else "weights"]


def _by_first_rows(text: str, tokens: Tokens) -> list[str]:
    """A damaged file gets here too, and its reader then says what is wrong with it."""
    widths = np.unique(tokens.lines[:100], return_counts=True)[1].tolist()
    if _is_count(tokens.numbers, 0) and widths[:2] == [2, 3]:
        return ["gset"]
    if _is_count(tokens.numbers, 0) and widths[:3] == [1, 2, 3]:
        return ["orlib"]
    if not widths or tokens.line > len(
        head := delimited.first_lines(text, delimited.HEADER_SEARCH)
    ):
        return []
    for delimiter in delimited.DELIMITERS:
        row = delimited.split_line(head[tokens.line - 1], delimiter)
        numbers = row[2:] if len(row) > 2 else row
        if all(read_number(cell.replace(",", ".")) is not None for cell in numbers):
            if len(row) in (2, 3):
                return ["weights"]
            if len(row) in (5, 8):
                return ["csv"]
    return []
