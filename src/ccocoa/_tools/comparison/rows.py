"""The record of one run, and CSV files of them."""

import contextlib
import csv
import io
import os
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ccocoa._arrays import as_choice
from ccocoa._formats.files import as_path, check_writable, read_text
from ccocoa._formats.numbers import decimal_mark, parse_number
from ccocoa._formats.spreadsheets import marked, unmarked
from ccocoa.errors import FormatError, OptionError


class Row(NamedTuple):
    """One run. `label` is the method with its options.

    A refused run has only a `note` of why. An infeasible one's `note` says what it missed.
    `numbers` is how many the messages carried, or None if that is not known. Unless
    `counts_are_exact`, it, `messages` and `rounds` are estimates.
    """

    problem: str
    agents: int
    sense: str
    instance: int
    repeat: int
    seed: int
    label: str
    method: str
    status: str
    cost: float | None = None
    seconds: float | None = None
    messages: int | None = None
    rounds: int | None = None
    note: str = ""
    numbers: int | None = None
    counts_are_exact: bool = False

    @property
    def is_solved(self) -> bool:
        """Whether its cost can be compared with others."""
        return self.cost is not None and self.status.lower() not in ("infeasible", "unbounded")


# Version 2 added `numbers` and the column that states the version. Its rounds are all hops.
_VERSION, _VERSION_COLUMN = 2, "ccocoa_format"
_FIRST_COLUMNS = Row._fields[: Row._fields.index("numbers")]
_TEXTS = ("problem", "sense", "label", "method", "status", "note")
_FLOATS = ("cost", "seconds")
_MEASURES = (*_FLOATS, "messages", "rounds")


@contextlib.contextmanager
def row_writer(path: str | os.PathLike[str], overwrite: bool) -> Iterator[Callable[[Row], None]]:
    """Yield a function that has handed its row to the operating system when it returns."""
    if not overwrite and os.path.isfile(path):
        raise OptionError(f"{path} exists; name another file, or use overwrite=True or --overwrite")
    if os.path.isfile(path):
        check_writable(path)
    # Without the byte-order mark, Excel would take the file for a legacy code page.
    with open(
        path, "w" if overwrite else "x", encoding="utf-8-sig", errors="backslashreplace", newline=""
    ) as file:
        writer = csv.writer(file)

        def write(cells: tuple[Any, ...]) -> None:
            writer.writerow(marked(c) if isinstance(c, str) else c for c in cells)
            file.flush()

        write((*Row._fields, _VERSION_COLUMN))
        yield lambda row: write((*row, _VERSION))


def read_rows(path: str | os.PathLike[str], encoding: str | None, decimal: str | None) -> list[Row]:
    as_choice(decimal, "decimal", (None, ".", ","))
    try:
        delimiter, records = _records(read_text(as_path(path), encoding))
        decimal = decimal or decimal_mark(
            ((line, cells[name].strip()) for line, cells in records for name in _FLOATS),
            "," if delimiter == ";" else ".",
        )
        return [_parse(cells, line, decimal) for line, cells in records]
    except (FormatError, csv.Error) as error:
        raise FormatError(f"{path}: {error}") from None


def _records(text: str) -> tuple[str, list[tuple[int, dict[str, str]]]]:
    """Find the header, however a spreadsheet has saved it, and return the rows below by line."""
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for header in reader:
            titles = [title.strip().lower() for title in header]
            if set(titles) >= set(_FIRST_COLUMNS):
                break
        else:
            continue
        records = []
        for cells in reader:
            if not "".join(cells).strip():
                continue
            record = dict(zip(titles, cells, strict=False))
            record.setdefault("note", "")
            if not record.keys() >= set(_FIRST_COLUMNS) or "".join(cells[len(titles) :]).strip():
                raise FormatError(
                    f"line {reader.line_num}: {len(cells)} values where {len(titles)} belong"
                )
            records.append((reader.line_num, record))
        return delimiter, records
    raise FormatError(f"expected the columns that compare writes: {', '.join(_FIRST_COLUMNS)}")


def _whole_number(cells: dict[str, str], name: str, line: int, decimal: str) -> int:
    text = cells[name].strip()
    number = parse_number(text, line, f"column {name}", decimal)
    if not number.is_integer():
        raise FormatError(f"line {line}: column {name} is {text!r}, not a whole number")
    return int(number)


def _version(cells: dict[str, str], line: int, decimal: str) -> int:
    """Each row has its own, so that the rows of several files can be pasted together."""
    if not cells.get(_VERSION_COLUMN, "").strip():
        return 1
    version = _whole_number(cells, _VERSION_COLUMN, line, decimal)
    if not 1 <= version <= _VERSION:
        raise FormatError(
            f"line {line} is of version {version}, and this ccocoa reads versions 1 to {_VERSION}"
        )
    return version


def _parse(cells: dict[str, str], line: int, decimal: str) -> Row:
    fields: dict[str, Any] = {}
    # In version 1, a column named `numbers` is one that the user added.
    if _version(cells, line, decimal) > 1 and cells.get("numbers", "").strip():
        fields["numbers"] = _whole_number(cells, "numbers", line, decimal)
    for name in _FIRST_COLUMNS:
        text = cells[name].strip()
        if name in _TEXTS:
            if not text and name == "label":
                raise FormatError(f"line {line}: column label is empty")
            fields[name] = unmarked(cells[name])
        elif name not in _MEASURES or cells["status"].strip().lower() != "refused":
            if name in _FLOATS:
                fields[name] = parse_number(text, line, f"column {name}", decimal)
            else:
                fields[name] = _whole_number(cells, name, line, decimal)
    # Of the runs in files without this column, those of `auto` may have been estimates.
    stated = cells.get("counts_are_exact", "").strip().lower()
    if stated not in ("", "true", "false"):
        raise FormatError(f"line {line}: column counts_are_exact is {stated!r}, not true or false")
    fields["counts_are_exact"] = stated == "true" if stated else fields["method"] != "auto"
    fields["sense"] = fields["sense"].lower()
    if fields["sense"] not in ("min", "max"):
        raise FormatError(f"line {line}: column sense is {cells['sense']!r}, not min or max")
    return Row(**fields)
