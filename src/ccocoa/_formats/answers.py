"""Answers as files: a value for each variable, in CSV or JSON."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from ccocoa._formats import delimited
from ccocoa._formats.files import Snapshot, peek_text, read_bytes, read_text, without_repeats
from ccocoa._formats.numbers import decimal_mark, parse_number, read_number
from ccocoa._formats.spreadsheets import marked
from ccocoa._text import printable, warn
from ccocoa.errors import FormatError, ProblemError
from ccocoa.problem import Problem

VERSION_KEY, VERSION = "ccocoa_answer", 1
_NOTES = (VERSION_KEY, "status", "cost", "sense", "feasible", "method", "seed")
_VERSION_LINE = re.compile(rf'[" ]*# *{VERSION_KEY} *: *([^\s,;|"]*)', re.IGNORECASE)
_NAME_TITLES = ("variable", "name")

_T = TypeVar("_T")


def check_names(names: Iterable[Hashable]) -> None:
    """A file has only text, in which 7 and '7' are one name."""
    seen: dict[str, Hashable] = {}
    for name in names:
        if (other := seen.setdefault(_cell(str(name)), name)) is not name:
            raise FormatError(f"an answer's file could not tell {other!r} from {name!r}")


def as_csv(document: dict[str, Any]) -> str:
    """`document` is what the JSON form holds."""
    stream = io.StringIO()
    for note in (note for note in _NOTES if note in document):  # one agent knows no cost
        stream.write(f"# {note}: {re.sub('[,;|]', ' ', printable(document[note]))}\n")
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(("variable", "value"))
    writer.writerows(
        (_cell(name), _cell(value) if isinstance(value, str) else value)
        for name, value in document["assignment"].items()
    )
    return stream.getvalue()


def _cell(text: str) -> str:
    """A space at the end is spelt out too, as cells are trimmed."""
    text = printable(text)
    return marked(f"{text[:-1]}\\u{ord(text[-1]):04x}" if text[-1:].isspace() else text) or "'"


def read_values(
    path: Path, problem: Problem, decimal: str | None = None, encoding: str | None = None
) -> dict[Hashable, Any]:
    """Return values by name. A variable that is left out, or has an empty cell, has none.

    `encoding` is meant for the problem too, so it holds only if the file is not Unicode.
    """
    try:
        path = Snapshot.of(path)
        is_unicode = "\ufffd" not in peek_text(read_bytes(path))
        text = read_text(path, None if is_unicode else encoding)
        check_names(problem.names)
        if text.lstrip().startswith(("{", "[")):
            values = dict(_from_json(text, problem))
        else:
            values = dict(_from_csv(text, problem, decimal))
        for name, value in values.items():
            problem._variables.to_x(problem.variable(name).index, value, "the answer")
    except (FormatError, ProblemError) as error:
        raise FormatError(f"{path}: {error}") from None
    if not values:
        warn(f"{path} gives no values")
    return values


def _check_version(version: object) -> None:
    if read_number(str(version)) != VERSION:
        raise FormatError(
            f"this is {VERSION_KEY} {str(version)[:20]!r}, but this version of ccocoa reads only "
            f"{VERSION}; a newer one may read it"
        )


def _from_json(text: str, problem: Problem) -> Iterator[tuple[Hashable, Any]]:
    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except FormatError:
        raise
    except (ValueError, RecursionError) as error:
        raise FormatError(f"the JSON is malformed or truncated ({error})") from None
    if not isinstance(document, dict):
        raise FormatError("expected an object, with a value for each name")
    if VERSION_KEY in document:
        _check_version(document.pop(VERSION_KEY))
    if isinstance(document.get("assignment"), dict):
        document = document["assignment"]
    names = {str(name): name for name in problem.names}
    for key, value in document.items():
        if key not in names:
            raise FormatError(f"there is no variable {key[:60]!r}")
        is_label = isinstance(value, str) and problem.variable(names[key]).values is not None
        if is_label or isinstance(value, int | float):
            yield names[key], value
        elif value is not None:
            raise FormatError(f"the value of {key[:60]!r} is not a number")


def _from_csv(text: str, problem: Problem, decimal: str | None) -> Iterator[tuple[Hashable, Any]]:
    delimiter, rows = _table(text)
    names = _by_cell(problem.names)
    labels: dict[int, dict[str, str]] = {}  # by domain
    numbers: list[tuple[int, str]] = []
    found: dict[Hashable, str | None] = {}  # a label, or None for the next of the numbers
    for line, key, cell in rows:
        if key not in names:
            raise FormatError(f"line {line}: there is no variable {key[:60]!r}")
        if (name := names[key]) in found:
            raise FormatError(f"line {line}: {key[:60]!r} is there twice")
        values = problem.variable(name).values or ()
        if id(values) not in labels:
            labels[id(values)] = _by_cell([each for each in values if isinstance(each, str)])
        label = labels[id(values)].get(cell)
        # A label that looks like a number is written with a mark, and the number without one.
        found[name] = None if label == cell and read_number(cell) in values else label
        if found[name] is None:
            is_truth = bool(values) and cell.lower() in ("true", "false")
            numbers.append((line, str(int(cell.lower() == "true")) if is_truth else cell))
    mark = decimal or decimal_mark(numbers, delimited.CUSTOMARY_DECIMAL[delimiter])
    read = (parse_number(cell, line, "the value", mark) for line, cell in numbers)
    for name, label in found.items():
        yield name, next(read) if label is None else label


def _by_cell(items: list[_T]) -> dict[str, _T]:
    """Find each as it is written here, or as a person would write it."""
    plain = {
        unicodedata.normalize(form, printable(item).strip()): item
        for form in ("NFC", "NFD")
        for item in items
    }
    plain |= {printable(item): item for item in items}
    return plain | {_cell(str(item)): item for item in items}


def _table(text: str) -> tuple[str, list[tuple[int, str, str]]]:
    """Return the delimiter, and the line, name and value of each row that has a value."""
    head = delimited.first_lines(text, delimited.HEADER_SEARCH)
    for content in head:
        if version := _VERSION_LINE.match(content):
            _check_version(version[1])
    header = delimited.find_header(
        head, lambda row: "value" in row and bool({*_NAME_TITLES} & {*row})
    )
    if header is None:
        raise FormatError("expected the header variable,value, or JSON")
    titles, rows = header.titles, []
    key, value = titles.index(next(t for t in _NAME_TITLES if t in titles)), titles.index("value")
    for line, row in delimited.rows(text, header.delimiter, header.line):
        if row[0].startswith("#"):
            continue
        if len(row) > len(titles):
            raise FormatError(
                f"line {line}: {len(row)} values where {len(titles)} belong; "
                'a name with a comma goes in quotes, as "x[0,1]"'
            )
        row += [""] * (len(titles) - len(row))
        if row[value]:
            rows.append((line, row[key], row[value]))
    return header.delimiter, rows
