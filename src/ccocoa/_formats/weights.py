"""Lists of u, v and a weight. Variables are named as in the file, and an option gives the cost."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ccocoa._arrays import as_choice
from ccocoa._formats import delimited
from ccocoa._formats.files import read_text
from ccocoa._formats.meanings import Entries, Meaning, warn_if_doubled
from ccocoa._formats.numbers import Tokens, decimal_mark, parse_number, read_number
from ccocoa._text import warn
from ccocoa.errors import FormatError
from ccocoa.problem import Problem

_ENDS = (
    ("u", "v"), ("source", "target"), ("from", "to"), ("i", "j"), ("node1", "node2"),
    ("src", "dst"), ("row", "col"), ("row", "column"),
)  # fmt: skip
_WEIGHTS = ("weight", "w", "value", "cost")
_COMMENTS = ("#", "%")
_POWERS_OF_TEN = 10.0 ** np.arange(-1, 15)


class _Layout(NamedTuple):
    delimiter: str
    columns: list[int]  # of u, v and any weight
    width: int
    skipped: int  # lines before the data


def read(
    path: Path,
    *,
    meaning: str | None = None,
    sense: str | None = None,
    bounds: ArrayLike | None = None,
    colours: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Problem:
    as_choice(decimal, "decimal", (None, ".", ","))
    chosen = Meaning.checked(meaning, sense, bounds, colours)
    text = read_text(path, encoding)
    head = delimited.first_lines(text, delimited.HEADER_SEARCH)
    header = find_header(head)
    layout = _by_titles(header, head, path) if header else _by_position(head, path)
    entries = _read_plain(text, layout) if decimal != "," else None
    entries = entries or _read_cells(text, layout, decimal, path)
    if not header:
        _check_first_row(entries, path)
    if chosen.is_of_a_graph:
        warn_if_doubled(entries, path)
    return chosen.problem(entries, path)


def find_header(head: list[str]) -> delimited.Header | None:
    def fits(titles: list[str]) -> bool:
        has_ends = any(u in titles and v in titles for u, v in _ENDS)
        return has_ends and all(read_number(title.replace(",", ".")) is None for title in titles)

    header = delimited.find_header(head, fits)
    if header and header.delimiter == " " and len(header.titles) > 3:  # a sentence, from A to B
        rest = find_header(head[header.line :])
        return rest and rest._replace(line=header.line + rest.line)
    return header


def _by_titles(header: delimited.Header, head: list[str], path: Path) -> _Layout:
    line, delimiter, titles = header
    wanted = [*next(ends for ends in _ENDS if set(ends) <= set(titles))]
    wanted += [title for title in _WEIGHTS if title in titles][:1]
    for title in wanted:
        if titles.count(title) > 1:
            raise FormatError(f"line {line}: the header has the column {title!r} twice")
    if others := [title for title in titles if title and title not in wanted]:
        if len(wanted) == 2:
            raise FormatError(f"line {line}: the header has no column 'weight', only {others}")
        warn(f"{path}, line {line}: ignoring the columns {others}")
    for above, row in delimited.rows("\n".join(head[: line - 1]), delimiter):
        is_number = read_number(row[-1].replace(",", ".")) is not None
        if len(row) == len(titles) and is_number and not row[0].startswith(_COMMENTS):
            warn(f"{path}, line {above}: ignoring a row above the header")
            break
    return _Layout(delimiter, [titles.index(title) for title in wanted], len(titles), line)


def _by_position(head: list[str], path: Path) -> _Layout:
    for line, content in enumerate(head, 1):
        if not content.strip(delimited.DELIMITERS) or content.lstrip(' \t"').startswith(_COMMENTS):
            continue
        for width in (3, 2):
            for delimiter in delimited.DELIMITERS:
                if len(row := delimited.split_line(content, delimiter)) != width:
                    continue
                is_header = width == 3 and not any(map(str.isdigit, row[2]))
                if is_header:
                    warn(f"{path}, line {line}: taking {row} for a header that means u, v, weight")
                return _Layout(delimiter, list(range(width)), width, line - (not is_header))
        raise FormatError(f"line {line}: expected the header u,v,weight, not {content[:40]!r}")
    raise FormatError("the file is empty; a list of weights starts with the header u,v,weight")


def _check_first_row(entries: Entries, path: Path) -> None:
    """With no header to go by, the first row may be something other than a pair."""
    names, weights, others = entries.names or [], entries.weights, len(entries.pairs) - 1
    if weights is None and not all(map(str.isdigit, names)):
        raise FormatError("pairs of names with no weight need the header u,v")
    if odd := [name for name in names if not name.isdigit() and read_number(name) is not None]:
        warn(f"{path}: the rows are read as u, v, weight, so the number {odd[0]} is a name")
    if others < 1:
        return
    u, v = (names[end] for end in entries.pairs[0])
    weight = None if weights is None else weights[0]
    gives_sizes = v == str(others) if weight is None else u == v and weight == others
    is_largest = u == names[-1] or read_number(u) == len(names)
    if (gives_sizes and u.isdigit() and is_largest) or (u, v, weight) == ("0", "1", 2):
        warn(
            f"{path}: the first row is read as a pair, but it may give sizes, or number the "
            "columns; remove it, or start the file with the header u,v,weight"
        )


def _read_plain(text: str, layout: _Layout) -> Entries | None:
    """Read a file of nothing but plain numbers at C speed. Anything else gives None."""
    delimiter, columns, width, skipped = layout
    body = "".join(text.split("\n", skipped)[skipped:])
    if delimiter != " " and any(mark in body for mark in " \t".replace(delimiter, "")):
        return None
    if not body.isascii() or (delimiter == ";" and "." in body):
        return None
    spaced = body.replace(delimiter, " ")
    if "," in spaced:
        return None
    tokens = Tokens(spaced, "%")
    count, rest = divmod(tokens.remaining, width)
    if rest or not count or np.isnan(tokens.numbers).any():
        return None
    firsts, lasts = tokens.lines[::width], tokens.lines[width - 1 :: width]
    if (firsts != lasts).any() or (firsts[1:] == lasts[:-1]).any():
        return None
    if delimiter != " " and body.count(delimiter) != count * (width - 1):
        return None
    table = tokens.numbers.reshape(count, width)
    ends = table.take(columns[:2], axis=1)
    # Each number must have one spelling, or 007 and 7 would become one variable.
    lengths = tokens.lengths.reshape(count, width).take(columns[:2], axis=1)
    if lengths.max() >= len(_POWERS_OF_TEN) or not 0 <= ends.min() <= ends.max() < 1e15:
        return None
    whole = ends.astype(np.int64)
    if ((whole != ends) | ((ends < _POWERS_OF_TEN[lengths]) & (lengths > 1))).any():
        return None
    if whole.max() < 4 * whole.size:  # then a table of them all is quicker than sorting
        is_used = np.bincount(whole.ravel()) > 0
        numbers, pairs = np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - 1)[whole]
    else:
        numbers, positions = np.unique(whole.ravel(), return_inverse=True)
        pairs = positions.astype(np.int32).reshape(-1, 2)
    weights = table[:, columns[2]] if len(columns) == 3 else None
    return Entries(len(numbers), pairs, weights, list(map(str, numbers.tolist())))


def _read_cells(text: str, layout: _Layout, decimal: str | None, path: Path) -> Entries:
    delimiter, (u, v, *weight), width, skipped = layout
    least, ends, spelt = max(layout.columns) + 1, [], []
    for line, row in delimited.rows(text, delimiter, skipped):
        if row[0].startswith(_COMMENTS):
            continue
        if len(row) > width and row[width].startswith("#"):
            row = row[:width]
        if not least <= len(row) <= width:
            raise FormatError(f"line {line}: {len(row)} values where {width} belong")
        for end in (row[u], row[v]):
            if not end or end[0] in _COMMENTS:
                raise FormatError(f"line {line}: u or v is empty, or starts with # or %")
            ends.append(end)
        if weight:
            spelt.append((line, row[weight[0]].partition(" #")[0].rstrip()))
    decimal = decimal or decimal_mark(spelt, delimited.CUSTOMARY_DECIMAL[delimiter])
    weights = np.array([parse_number(cell, line, "the weight", decimal) for line, cell in spelt])
    names = list(dict.fromkeys(ends))
    if whole := _without_fractions(names):
        ends, names = [whole[end] for end in ends], list(whole.values())
    if all(name.isascii() and name.isdigit() for name in names):
        names.sort(key=lambda name: (len(name), name))
    delimited.warn_of_lookalikes(names, path)
    position = {name: index for index, name in enumerate(names)}
    pairs = np.fromiter(map(position.__getitem__, ends), np.int32, len(ends)).reshape(-1, 2)
    return Entries(len(names), pairs, weights if weight else None, names)


def _without_fractions(names: list[str]) -> dict[str, str]:
    """NumPy and pandas write every whole number as 7.0, if they hold it beside a weight."""
    whole = {}
    for name in names:
        number = read_number(name) if "." in name else None
        if number is None or not number.is_integer() or abs(number) >= 2**53:
            return {}
        whole[name] = str(int(number))
    return whole if len(set(whole.values())) == len(whole) else {}
