"""File formats, one module each. A module has `read(path, **options)` and maybe `write`."""

import importlib
import inspect
import os
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ccocoa._formats.files import PACKERS, Snapshot, as_path, read_bytes, write_atomically
from ccocoa._text import warn
from ccocoa.errors import FormatError, InputError, OptionError, ProblemError
from ccocoa.problem import Problem


class Format(NamedTuple):
    module: str
    suffixes: tuple[str, ...] = ()
    reader: str = "read"
    gist: str = ""  # for those that a file's content cannot always tell apart


FORMATS = {
    "csv": Format("edge_list", (".csv", ".tsv"), gist="rows of u, v, a, b, c"),
    "npz": Format("npz", (".npz",)),
    "boxqp": Format("boxqp", (".in",), gist="a dense matrix"),
    "dzn": Format("dzn", (".dzn",)),
    "yaml": Format("pydcop", (".yaml", ".yml")),
    "gset": Format("gset", (".txt",), gist="a graph to cut"),
    "qplib": Format("qplib", (".qplib",)),
    "mps": Format("mps", (".mps", ".qps")),
    "lp": Format("lp", (".lp",)),
    "nl": Format("nl", (".nl",)),
    "col": Format("colouring", (".col",)),
    "wcsp": Format("wcsp", (".wcsp",)),
    "biqmac": Format("qubo", (".sparse",), "read_biqmac", "a QUBO to minimise"),
    "mqlib": Format("qubo", (), "read_mqlib", "a QUBO to maximise"),
    "orlib": Format("qubo", (), "read_orlib", "QUBOs to maximise"),
    "qbsolv": Format("qubo", (".qubo",), "read_qbsolv"),
    "mtx": Format("matrix_market", (".mtx",)),
    "weights": Format("weights", gist="rows of u, v, weight, which need meaning= or --meaning"),
    "xcsp": Format("xcsp", (".xml", ".xcsp")),
    "fdcop": Format("fdcop"),
}
_VAGUE_SUFFIX = ".txt"  # it stands for Gset only if the content allows

_Path = str | os.PathLike[str]


def load(path: _Path | Iterable[_Path], format: str | None = None, **options: Any) -> Problem:
    """Read a problem. Unless it is given, the format follows the suffix, or else the content.

    Text formats take the option `encoding`. CSV edge lists also take `bounds`, `sense`, `ids` and
    `decimal`, and graphs to be coloured need `colours`. A matrix or a list of weights needs its
    `meaning`, and `problem` picks one of several in a file, from 1. A list of YAML files is read
    as one problem, and the Python files that they name run only with `allow_code=True`.
    """
    if hasattr(path, "read"):
        raise TypeError("load takes the name of a file, not an open one")
    items = [path] if isinstance(path, str | os.PathLike) else path
    paths = [as_path(item) for item in items]
    if not paths:
        raise OptionError("there is no file to read")
    for k, item in enumerate(paths):
        try:
            paths[k], name = _identified(item, format, options)
        except FormatError as error:
            raise FormatError(f"{item}: {error}") from None
        if len(paths) > 1 and name != "yaml":
            raise FormatError(f"{item}: only YAML files can be read several at a time")
    read = getattr(_module(name), FORMATS[name].reader)
    known = list(inspect.signature(read).parameters)[1:]
    if "allow_code" not in known:
        options.pop("allow_code", None)  # a permission that other formats have no use for
    for option in options:
        if option not in known:
            raise OptionError(
                f"{name} files have no option {option!r}; "
                f"their options are: {', '.join(known) or 'none'}"
            )
    try:
        problem: Problem = read(paths if len(paths) > 1 else paths[0], **options)
    except (FormatError, ProblemError) as error:
        if len(paths) > 1:  # the reader has named the one at fault
            raise FormatError(str(error)) from None
        hint = _other_formats(paths[0], name, options.get("encoding"))
        raise FormatError(f"{paths[0]}: {error}{hint}") from None
    return problem


def save(problem: Problem, path: _Path, format: str | None = None) -> None:
    suffix = Path(path).suffix.lower()
    name = _by_name(format) if format else _by_suffix(suffix)
    if name is None or not hasattr(_module(name), "write"):
        writable = ", ".join(name for name in FORMATS if hasattr(_module(name), "write"))
        fault = f"{name} files can only be read" if name else "the suffix does not tell the format"
        raise FormatError(f"{path}: {fault}; write one of {writable}")
    has_tabs = name == "csv" and suffix == ".tsv"
    with write_atomically(path) as file:
        _module(name).write(problem, file, **({"delimiter": "\t"} if has_tabs else {}))


def _identified(path: Path, format: str | None, options: dict[str, Any]) -> tuple[Path, str]:
    """Return the format, and the path to read: a snapshot, if the content had to be looked at."""
    suffix = (Path(path.stem) if path.suffix.lower() in PACKERS else path).suffix.lower()
    name = _by_name(format) if format else _by_suffix(suffix)
    if name == "csv" and "meaning" in options:
        return path, "weights"
    if name is not None and (format or suffix != _VAGUE_SUFFIX):
        return path, name
    from ccocoa._formats.recognition import recognise

    path = Snapshot.of(path)
    formats, doubt = recognise(read_bytes(path), options.get("encoding"))
    if "meaning" in options and ("weights" in formats or not formats):
        return path, "weights"
    if name is not None and (name in formats or not formats):
        if others := formats[1:]:
            warn(
                f"{path}: {doubt}. It is read as {_listed([name])}; to settle it, give format= or "
                f"--format: {name}, or else {_listed(others)}"
            )
        return path, name
    if not formats:
        raise FormatError(
            "the suffix does not tell the format, and nor does the content; give format= or "
            f"--format: {_choices()}"
        )
    if doubt or len(formats) > 1:
        raise FormatError(
            f"{doubt or 'the content fits several formats'}; choose with format= or --format: "
            f"{_listed(formats)}"
        )
    return path, formats[0]


def _other_formats(path: Path, failed: str, encoding: str | None) -> str:
    """A file that cannot be read may be a sound one with a misleading name."""
    from ccocoa._formats.recognition import recognise

    if not (isinstance(path, Snapshot) or path.is_file()) or failed == "npz":
        return ""
    try:
        formats = recognise(read_bytes(path), encoding).formats
    except InputError:
        return ""
    shares_layout = "gset" in formats and failed in ("biqmac", "mqlib")
    if not formats or failed in formats or shares_layout:
        return ""
    return f". It looks like another format; try format= or --format: {_listed(formats)}"


def _by_suffix(suffix: str) -> str | None:
    return next((name for name, each in FORMATS.items() if suffix in each.suffixes), None)


def _by_name(format: str) -> str:
    name = format.lower() if isinstance(format, str) else ""
    if found := name if name in FORMATS else _by_suffix(f".{name}"):
        return found
    raise OptionError(f"unknown format {format!r}; choose from {_choices()}")


def _choices() -> str:
    return ", ".join(FORMATS)


def _listed(names: list[str]) -> str:
    return " or ".join(f"{n} ({FORMATS[n].gist})" if FORMATS[n].gist else n for n in names)


def _module(format: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{FORMATS[format].module}")
