"""`ccocoa split`."""

import argparse
import io
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from pathlib import Path

import ccocoa
from ccocoa._formats.files import write_atomically
from ccocoa._text import printable
from ccocoa._tools.cli.arguments import Commands, add_reader_arguments, load_problem

_PLAIN = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w[\w-]{0,39}", re.ASCII | re.IGNORECASE)


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser("split", help="write each agent's share of a problem to a file")
    parser.add_argument(
        "files", nargs="+", metavar="file",
        help="the problem, or - for standard input; YAML may be in several files",
    )  # fmt: skip
    parser.add_argument(
        "-o", "--output", required=True, metavar="FOLDER", help="for the shares and peers.json"
    )
    parser.add_argument(
        "--agents", type=int, metavar="K", help="deal the variables to this many, with few links"
    )
    parser.add_argument("--keys", action="store_true", help="give each agent CURVE keys")
    parser.add_argument(
        "--port", type=int, help="the first agent's; the others follow (default: any that are free)"
    )
    add_reader_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from ccocoa.distributed import _peers, split

    shares = split(load_problem(arguments.files, arguments), arguments.agents)
    folder = Path(arguments.output)
    if not shares:
        raise ccocoa.ProblemError("the problem has no variables, and so no agents")
    stems = dict(zip(shares, file_stems(list(shares)), strict=True))
    ports: Sequence[int]
    if arguments.port is None:
        ports = _peers.free_ports(len(shares))
    elif 1 <= arguments.port <= (last := _peers.LAST_PORT + 1 - len(shares)):
        ports = range(arguments.port, arguments.port + len(shares))
    else:
        raise ccocoa.OptionError(f"for {len(shares):,} agents, --port must be from 1 to {last}")
    keys: dict[Hashable, tuple[str, str]] = {}
    if arguments.keys:
        from ccocoa.distributed._sockets import new_keys

        keys = {name: new_keys() for name in shares}
    contents = {name: io.BytesIO() for name in shares}
    for name, share in shares.items():  # nothing is written unless all can be
        share._write(contents[name])

    folder.mkdir(parents=True, exist_ok=True)
    files, peers = {name: f"{stem}.share" for name, stem in stems.items()}, {}
    for name, port in zip(shares, ports, strict=True):
        with write_atomically(folder / files[name]) as file:
            file.write(contents[name].getvalue())
        if keys:
            _peers.write_secret_key(folder / f"{stems[name]}.key", keys[name][1])
        address = _peers.Address(_peers.LOOPBACK, port)
        peers[name] = _peers.Peer(address, keys[name][0] if keys else None)
    _peers.write_peers(folder / "peers.json", peers, files)
    what = "shares with their keys" if keys else "shares"
    print(printable(f"wrote {len(shares):,} {what} and peers.json to {folder}"))
    return 0


def file_stems(names: list[Hashable]) -> list[str]:
    """A name that is safe on any system is kept. The others get their number, and a dot."""
    texts = [str(name) for name in names]
    uses = Counter(text.lower() for text in texts)
    return [
        text
        if _PLAIN.fullmatch(text) and uses[text.lower()] == 1
        else f"{k}.{'_'.join(re.findall('[A-Za-z0-9]+', text))[:40] or 'agent'}"
        for k, text in enumerate(texts)
    ]
