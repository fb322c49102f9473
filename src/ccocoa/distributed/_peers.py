"""Where the agents listen and which keys they have, and the files that say so."""

import contextlib
import ipaddress
import json
import os
import random
import re
import socket
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ccocoa._formats.files import (
    Snapshot,
    is_marked,
    read_bytes,
    read_text,
    without_repeats,
    write_atomically,
)
from ccocoa._formats.npz.variables import decode, encode
from ccocoa._text import warn
from ccocoa.errors import FormatError, InputError, OptionError

VERSION_KEY, VERSION = "ccocoa_peers", 1
LOOPBACK = "127.0.0.1"
LAST_PORT = 65535

_ADDRESS = re.compile(r"(?:tcp://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?", re.ASCII)
_KEY = re.compile(r"[-0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#]{40}")  # in ZeroMQ's Z85
_QUIET_PORTS = range(20000, 32768)  # systems take the ports of outgoing connections from above


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:  # a host's name may stand for anything
            return False


class Peer(NamedTuple):
    address: Address
    public_key: str | None = None


Peers = dict[Hashable, Peer]


def parse_address(text: object, default_port: int = 0) -> Address:
    match = _ADDRESS.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None or not 1 <= (port := int(match[2] or default_port)) <= LAST_PORT:
        raise OptionError(f"{text!r} is not an address such as tcp://{LOOPBACK}:5000")
    return Address(LOOPBACK if match[1].lower() == "localhost" else match[1], port)


def checked_key(key: object, what: str) -> str:
    if not (isinstance(key, str) and _KEY.fullmatch(key)):
        raise OptionError(f"{what} is not a CURVE key, which is 40 characters of Z85")
    return key


def as_peers(given: Mapping[Hashable, Any] | str | os.PathLike[str]) -> Peers:
    if not isinstance(given, Mapping):
        return read_peers(Path(given))
    return _checked(
        (name, *each) if isinstance(each, tuple) and len(each) == 2 else (name, each, None)
        for name, each in given.items()
    )


def _checked(entries: Iterable[tuple[Any, ...]]) -> Peers:
    peers: Peers = {}
    for name, address, key in entries:
        if name in peers:
            raise OptionError(f"agent {name!r} is listed twice")
        key = None if key is None else checked_key(key, f"the public key of agent {name!r}")
        peers[name] = Peer(parse_address(address), key)
    keys = [peer.public_key for peer in peers.values()]
    if any(keys) and not all(keys):
        raise OptionError("either every agent has a public key, or none has")
    holders: dict[object, Hashable] = {}
    for name, peer in peers.items():
        for what, value in (("address", peer.address), ("public key", peer.public_key)):
            if value is not None and (other := holders.setdefault(value, name)) is not name:
                raise OptionError(f"the agents {other!r} and {name!r} have the same {what}")
    return peers


def read_peers(path: Path) -> Peers:
    try:
        document = json.loads(_read_unicode(path), object_pairs_hook=without_repeats)
        if not isinstance(document, dict) or VERSION_KEY not in document:
            raise FormatError(f"not a peers file: it has no {VERSION_KEY!r}")
        if type(document[VERSION_KEY]) is not int:
            raise FormatError(f"{VERSION_KEY!r} must be a whole number, the format's version")
        if document[VERSION_KEY] != VERSION:
            raise FormatError(
                f"the file has format version {document[VERSION_KEY]!r}, and this ccocoa reads "
                f"version {VERSION}"
            )
        if not isinstance(entries := document.get("agents"), list):
            raise FormatError("it has no list of 'agents'")
        return _checked(map(_fields, entries))
    except InputError as error:
        raise FormatError(f"{path}: {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise FormatError(f"{path}: not a peers file in JSON ({error})") from None


def _read_unicode(path: Path) -> str:
    """A guess at a code page could turn one agent's name into another."""
    path = Snapshot.of(path)
    return read_text(path, None if is_marked(read_bytes(path)) else "UTF-8")


def _fields(entry: Any) -> tuple[Any, ...]:
    if not isinstance(entry, dict) or not {"name", "address"} <= entry.keys():
        raise FormatError("every agent needs a 'name' and an 'address'")
    if unknown := entry.keys() - {"name", "address", "public_key", "share"}:
        raise FormatError(f"agent {entry['name']!r} has the unknown field {min(unknown)!r}")
    return decode(entry["name"]), entry["address"], entry.get("public_key")


def write_peers(path: Path, peers: Peers, share_files: Mapping[Hashable, str]) -> None:
    """An agent takes one line, so that its address is easy to edit."""
    lines = []
    for name, (address, key) in peers.items():
        entry = {"name": encode(name), "share": share_files[name], "address": str(address)}
        lines.append("  " + json.dumps(entry if key is None else entry | {"public_key": key}))
    rows = ",\n".join(lines)
    with write_atomically(path) as file:
        file.write(f'{{"{VERSION_KEY}": {VERSION}, "agents": [\n{rows}\n]}}\n'.encode())


def read_secret_key(path: Path) -> str:
    try:
        key = checked_key(_read_unicode(path).strip(), "its text")
    except InputError as error:
        raise FormatError(f"{path}: {error}") from None
    if os.name == "posix" and path.stat().st_mode & 0o077:
        warn(f"{path}: other users can read this secret key; run chmod 600 on it")
    return key


def write_secret_key(path: Path, key: str) -> None:
    with write_atomically(path, is_private=True) as file:
        file.write(f"{key}\n".encode())


def free_ports(count: int) -> list[int]:
    """Start anywhere, so that two runs that are prepared at once seldom get the same."""
    ports, first = list[int](), random.SystemRandom().randrange(len(_QUIET_PORTS))
    for port in (*_QUIET_PORTS[first:], *_QUIET_PORTS[:first]):
        if len(ports) == count:
            break
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind((LOOPBACK, port))
            ports.append(port)
    if len(ports) < count:
        raise OptionError(f"there are no {count:,} free ports; name the first with --port")
    return ports


def listening_address(own: Address, listen: str | None) -> Address:
    if listen is not None:
        return parse_address(listen, own.port)
    if not own.is_loopback:
        raise OptionError(
            f"the others look for this agent at {own}, but it listens on the loopback address "
            "unless told otherwise; give listen= or --listen"
        )
    return own


def check_exposure(addresses: Iterable[Address], has_keys: bool, insecure: bool) -> None:
    exposed = next((address for address in addresses if not address.is_loopback), None)
    if exposed is None or has_keys:
        return
    risk = f"{exposed} is not a loopback address, and without keys anyone on the network can read "
    risk += "and forge the messages"
    if not insecure:
        raise OptionError(f"{risk}; use `ccocoa split --keys`, or give insecure=True or --insecure")
    warn(risk)
