"""Text in whatever encoding it was saved, and writes that never leave half a file."""

import codecs
import contextlib
import errno
import importlib
import io
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from ccocoa._formats.code_pages import suggestions
from ccocoa._limits import MAX_UNPACKED_BYTES
from ccocoa._text import warn
from ccocoa.errors import FormatError, OptionError

PACKERS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_SIGNATURES = re.compile(rb"(?P<gzip>\x1f\x8b\x08)|(?P<bz2>BZh[1-9]1AY&SY)|(?P<lzma>\xfd7zXZ\0)")
_CHUNK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


if TYPE_CHECKING:
    _ConcretePath = Path
else:
    _ConcretePath = type(Path())  # before Python 3.12, Path itself cannot be subclassed


class Snapshot(_ConcretePath):
    """A path that holds its file's unpacked bytes, since a pipe can be read only once."""

    data: bytes | None = None  # and so for the paths that are derived from it

    @classmethod
    def of(cls, path: Path, stream: BinaryIO | None = None) -> "Snapshot":
        snapshot = cls(path)
        if stream is None and (isinstance(path, Snapshot) or path.is_file()):
            snapshot.data = read_bytes(path)
        else:
            with contextlib.nullcontext(stream) if stream else open(path, "rb") as source:
                data = _read_within_limit(source, "it brings", "save it as a file first")
            snapshot.data = _unpacked(data, path)
        return snapshot


def as_path(path: str | os.PathLike[str]) -> Path:
    return path if isinstance(path, Snapshot) else Path(path)


def read_bytes(path: Path) -> bytes:
    """Return the file's bytes, unpacked if its suffix or its first bytes say that it is packed."""
    if isinstance(path, Snapshot) and path.data is not None:
        return path.data
    return _unpacked(path.read_bytes(), path)


def open_binary(path: Path) -> BinaryIO:
    """Return a file that can seek. A plain one is not read into memory."""
    if isinstance(path, Snapshot) or path.suffix.lower() in PACKERS or not path.is_file():
        return io.BytesIO(read_bytes(path))
    return open(path, "rb")


def peek_text(data: bytes, encoding: str | None = None) -> str:
    """Decode well enough to tell the format. Complaints are left to `read_text`."""
    try:
        return _tidied(data.decode(encoding or _marked_encoding(data) or "utf-8", "replace"))
    except LookupError:
        raise OptionError(f"unknown encoding {encoding!r}") from None


def is_marked(data: bytes) -> bool:
    """Say whether the bytes themselves show their encoding."""
    return data.startswith(codecs.BOM_UTF8) or _marked_encoding(data) is not None


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return the file's text with plain newlines and no byte-order mark."""
    data = read_bytes(path)
    guess = encoding or _marked_encoding(data)
    try:
        text = data.decode(guess or "utf-8")
    except LookupError:
        raise OptionError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if guess or b"\0" in data or data.startswith(codecs.BOM_UTF8):
            raise FormatError(
                f"line {line}: not {guess or 'UTF-8'} text; the file is binary or cut short"
            ) from None
        text = _decode_legacy(data, path, line)
    if "\0" in text:
        raise FormatError("this is a binary file, not text")
    return _tidied(text)


def _tidied(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unpacked(data: bytes, path: Path) -> bytes:
    signature = _SIGNATURES.match(data)
    packer = signature.lastgroup if signature else PACKERS.get(path.suffix.lower())
    if packer is None:
        return data
    import lzma
    import zlib

    try:
        with importlib.import_module(packer).open(io.BytesIO(data)) as file:
            return _read_within_limit(file, "it unpacks to", "unpack it first")
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise FormatError(f"it cannot be unpacked: {error}") from None


def _read_within_limit(file: BinaryIO, verb: str, advice: str) -> bytes:
    held = io.BytesIO()
    while chunk := file.read(_CHUNK):
        held.write(chunk)
        if held.tell() > MAX_UNPACKED_BYTES:
            raise FormatError(f"{verb} more than {MAX_UNPACKED_BYTES:,} bytes; {advice}")
    return held.getvalue()


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of Latin text is zero.
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _decode_legacy(data: bytes, path: Path, line: int) -> str:
    advice = "name the code page with encoding= or --encoding"
    if likely := suggestions(data):
        advice += f", perhaps {likely}"
    # In a code page with two bytes to a letter, some pairs are UTF-8 by chance.
    if not data.decode(errors="ignore").isascii():
        fault = "but another code page" if likely else "although other parts are"
        raise FormatError(f"line {line}: not UTF-8, {fault}; {advice}")
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        fault = "not UTF-8, but another code page" if likely else "neither UTF-8 nor Windows-1252"
        raise FormatError(f"line {line}: {fault}; {advice}") from None
    warn(f"{path}, line {line}: not UTF-8, so read as Windows-1252; if names look wrong, {advice}")
    return text


def check_writable(path: str | os.PathLike[str]) -> None:
    """Renaming a file over another asks no leave of that one, so it is asked here."""
    target = Path(os.path.realpath(path))
    if not target.parent.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
    if not target.exists():
        return
    if not target.is_file():
        raise FormatError(f"{path} is not a regular file")
    # The system lets an administrator write anything, but the owner's wish is just as plain.
    if not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "the file is read-only", os.fspath(path))


@contextlib.contextmanager
def write_atomically(path: str | os.PathLike[str], is_private: bool = False) -> Iterator[BinaryIO]:
    """Yield a file that replaces `path` only once the block has ended without an error.

    A private one is for its owner alone, from the moment that it exists.
    """
    target = Path(os.path.realpath(path))
    check_writable(path)
    temporary = target.with_name(f".ccocoa-{os.urandom(6).hex()}.tmp")
    mode = 0o600 if is_private else 0o666
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists() and not is_private:
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        error.filename = os.fspath(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook`: JSON's reader would silently keep the last of a repeated key."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise FormatError(f"{key[:60]!r} is given twice")
        found[key] = value
    return found
