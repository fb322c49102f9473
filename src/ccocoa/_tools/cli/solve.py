"""`ccocoa solve`."""

import argparse
import dataclasses
import signal
import sys
from types import FrameType
from typing import Any

import ccocoa
from ccocoa._formats.answers import VERSION, VERSION_KEY
from ccocoa._methods import find_method
from ccocoa._text import printable, warn
from ccocoa._tools.cli import answers
from ccocoa._tools.cli.arguments import (
    Commands,
    add_parameter_argument,
    add_reader_arguments,
    add_tolerance_argument,
    given,
    load_problem,
)
from ccocoa._tools.cli.parallel import is_first_rank, solve_in_parallel
from ccocoa._tools.comparison.report import aligned
from ccocoa.result import estimate_mark

_QUIET_SECONDS = 0.5


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser("solve", help="solve a problem file")
    parser.add_argument(
        "files",
        nargs="+",
        metavar="file",
        help="the problem, or - for standard input; YAML may be in several files",
    )
    parser.add_argument(
        "-m", "--method", default="auto", help="see `ccocoa methods` (default: auto)"
    )
    parser.add_argument("--seed", type=int, help="the same seed gives the same result")
    parser.add_argument("--threads", type=int, help="default: all processors")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    add_tolerance_argument(parser)
    add_parameter_argument(parser, "method")
    parser.add_argument(
        "--as-agents",
        action="store_true",
        help="with auto, take only the steps of real agents, and count their messages exactly",
    )
    parser.add_argument("-v", "--verbose", action="store_true", help="list the steps that ran")
    parser.add_argument("--json", action="store_true", help="print the whole result as JSON")
    parser.add_argument("--mpi", action="store_true", help="share the work among the MPI ranks")
    answers.add_arguments(parser)
    add_reader_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    options = dict(arguments.parameter)
    if arguments.as_agents and not options.setdefault("as_agents", True):
        raise ccocoa.OptionError("--as-agents conflicts with -p as_agents=false")
    find_method(arguments.method).resolve(options)  # before a slow load
    answers.check_arguments(arguments)
    options |= given(arguments, ("seed", "threads", "time_limit", "feasibility_tolerance"))
    if arguments.mpi:
        with _Onlooker() as onlooker:
            problem, result = solve_in_parallel(arguments, callback=onlooker, **options)
        if not is_first_rank():
            return 0
    else:
        problem = load_problem(arguments.files, arguments)
        options |= answers.given_values(arguments, problem)
        with _Onlooker() as onlooker:
            result = ccocoa.solve(problem, arguments.method, callback=onlooker, **options)
    if onlooker.interrupted and result.status in ("stopped", "infeasible"):
        result = dataclasses.replace(result, status="interrupted")
    answers.report(
        lambda: _document(problem, result, arguments.verbose),
        lambda: _summary(problem, result, arguments.verbose),
        arguments,
    )
    return answers.EXIT_CODES.get(result.status, 0)


class _Onlooker:
    """Shows progress on a terminal, and turns the first Ctrl-C into a request to stop."""

    def __init__(self) -> None:
        self.interrupted = False
        self._has_drawn = False

    def __enter__(self) -> "_Onlooker":
        self._previous_handler = signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGINT, self._previous_handler)
        if self._has_drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def _interrupt(self, _signal: int, _frame: FrameType | None) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True

    def __call__(self, progress: ccocoa.Progress) -> bool:
        if progress.seconds > _QUIET_SECONDS and sys.stderr.isatty():
            best = "" if progress.cost is None else f", best cost {progress.cost:.10g}"
            line = f"solving: {progress.fraction:.0%}, {progress.seconds:.1f} s{best}"
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
            self._has_drawn = True
        return self.interrupted


def _document(problem: ccocoa.Problem, result: ccocoa.Result, verbose: bool) -> dict[str, Any]:
    fields = "cost status method seed seconds rounds messages message_counts message_sizes"
    document: dict[str, Any] = {VERSION_KEY: VERSION}
    document |= {field: getattr(result, field) for field in fields.split()}
    document["counts_are_exact"] = result.counts_are_exact
    document |= {"feasible": result.feasible, "violation": answers.plain(result.violation)}
    document["worst_requirement"] = result.worst_requirement
    document["proven_infeasible"] = result.proven_infeasible
    document["prices"] = {name: answers.plain(price) for name, price in result.prices.items()}
    document["sense"] = problem.sense
    document["vector_path"] = ccocoa.build_info()["vector_path"]
    document["assignment"] = {str(name): value for name, value in result.assignment.items()}
    if len(document["assignment"]) < len(result.assignment):
        warn("some names are the same as text, so the JSON lacks values")
    if result.trace is not None:
        document["trace"] = [str(event) for event in result.trace]
    if verbose:
        document["steps"] = [
            step._asdict()
            | {"cost": answers.plain(step.cost), "violation": answers.plain(step.violation)}
            for step in result.steps
        ]
    return document


def _step_lines(result: ccocoa.Result) -> list[str]:
    titles = ["step", *ccocoa.Step._fields[1:-1], f"messages{estimate_mark(result)}"]
    formats = "", ".12g", ".3g", ".3g", ",", ","
    return aligned([titles, *(list(map(format, step, formats)) for step in result.steps)])


def _summary(problem: ccocoa.Problem, result: ccocoa.Result, verbose: bool) -> str:
    lines = [] if result.trace is None else [*map(str, result.trace), ""]
    lines += [
        f"problem   {problem.num_variables:,} variables",
        f"method    {result.method}, seed {result.seed}",
        f"status    {result.status}{' (proven)' if result.proven_infeasible else ''}",
        f"cost      {result.cost:.12g} ({problem.sense})",
    ]
    if result.worst_requirement is not None:
        lines.append(f"violation {result.violation:.3g}, at {result.worst_requirement}")
    lines += [
        f"messages  {result.messages:,} in {result.rounds:,} rounds{estimate_mark(result)}",
        f"time      {result.seconds:.3g} s ({ccocoa.build_info()['vector_path']})",
        "",
    ]
    if verbose:
        lines += [*_step_lines(result), ""]
    return "\n".join(map(printable, lines + answers.value_lines(result.assignment))).rstrip()
