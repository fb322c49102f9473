"""`ccocoa agent`."""

import argparse
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccocoa._formats.answers import VERSION, VERSION_KEY, check_names
from ccocoa._methods import find_method
from ccocoa._text import printable
from ccocoa._tools.cli import answers
from ccocoa._tools.cli.arguments import (
    Commands,
    add_parameter_argument,
    add_tolerance_argument,
    given,
)

if TYPE_CHECKING:
    from ccocoa.distributed import AgentResult

_NETWORK_OPTIONS = ("listen", "insecure", "timeout", "wait", "drop")


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "agent",
        help="run one agent, which talks to the others by ZeroMQ",
        description="All agents need the same method, seed, tolerance and parameters.",
    )
    parser.add_argument("share", help="a file from `ccocoa split`")
    parser.add_argument("--peers", required=True, metavar="FILE", help="the agents' addresses")
    parser.add_argument(
        "-m", "--method", default="auto", help="auto (the default), admm, ccocoa, cocoa or ccocoa+"
    )
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    add_tolerance_argument(parser)
    add_parameter_argument(parser, "method")
    parser.add_argument("--json", action="store_true", help="print the agent's result as JSON")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write its values; - is CSV on standard output"
    )
    network = parser.add_argument_group("the network")
    network.add_argument(
        "--listen", metavar="HOST[:PORT]", help="default: its address, if that is a loopback one"
    )
    network.add_argument(
        "--key", metavar="FILE", help="its secret key (default: the .key file beside the share)"
    )
    network.add_argument(
        "--insecure", action="store_true", help="allow other addresses than loopback without keys"
    )
    network.add_argument(
        "--timeout", type=float, metavar="SECONDS",
        help="of silence, after which a neighbour is lost (default: 10)",
    )  # fmt: skip
    network.add_argument(
        "--wait", type=float, metavar="SECONDS", help="for a neighbour to start (default: 60)"
    )
    network.add_argument(
        "--drop", type=float, metavar="FRACTION", help="throw away so much of what it sends"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from ccocoa.distributed import Share, _peers, run_agent

    options = dict(arguments.parameter)
    find_method(arguments.method).resolve(options)
    answers.check_output(arguments.output, [arguments.share, arguments.peers], "an input")
    share = Share.load(arguments.share)
    if arguments.json or arguments.output is not None:
        check_names(share.variables)
    listed = _peers.read_peers(Path(arguments.peers))
    if any(peer.public_key for peer in listed.values()) or arguments.key is not None:
        path = Path(arguments.key or Path(arguments.share).with_suffix(".key"))
        options["secret_key"] = _peers.read_secret_key(path)
    options |= given(arguments, ("seed", "feasibility_tolerance", *_NETWORK_OPTIONS))
    peers: dict[Hashable, str | tuple[str, str]] = {
        name: (str(address), key) if key else str(address)
        for name, (address, key) in listed.items()
    }
    result = run_agent(share, peers, arguments.method, **options)
    answers.report(
        lambda: _document(result, arguments), lambda: _summary(result, arguments), arguments
    )
    return answers.EXIT_CODES.get(result.status, 0)


def _document(result: "AgentResult", arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        VERSION_KEY: VERSION,
        "agent": result.agent,
        "status": result.status,
        "method": arguments.method,
        "seed": arguments.seed,
        "lost": result.lost,
        "messages": sum(result.message_counts.values()),
        "message_counts": result.message_counts,
        "violation": answers.plain(result.violation),
        "prices": {name: answers.plain(price) for name, price in result.prices.items()},
        "assignment": {str(name): value for name, value in result.assignment.items()},
    }


def _summary(result: "AgentResult", arguments: argparse.Namespace) -> str:
    lines = [
        f"agent     {result.agent}",
        f"method    {arguments.method}, seed {arguments.seed}",
        f"status    {result.status}",
    ]
    if result.status == "infeasible":
        lines.append(f"violation {result.violation:.3g}")
    if result.lost:
        lines.append(f"lost      {', '.join(map(str, result.lost))}")
    lines += [f"messages  {sum(result.message_counts.values()):,} sent", ""]
    return "\n".join(map(printable, lines + answers.value_lines(result.assignment)))
