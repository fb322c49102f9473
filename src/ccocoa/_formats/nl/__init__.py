"""AMPL's .nl files, text or binary, as in Gay's "Writing .nl Files" (2005)."""

import math
from pathlib import Path

import numpy as np

from ccocoa._arrays import as_integer
from ccocoa._formats.files import PACKERS, read_text
from ccocoa._formats.nl.assembly import add_sums
from ccocoa._formats.nl.graph import Sum
from ccocoa._formats.nl.segments import Segments
from ccocoa._formats.nl.source import Header, open_source
from ccocoa._formats.programs import Program, Terms
from ccocoa._model.broadcasting import as_objects
from ccocoa.errors import FormatError, OptionError
from ccocoa.problem import Problem


def read(path: Path, *, problem: int | None = None, encoding: str | None = None) -> Problem:
    header, source = open_source(path, encoding)
    chosen = header.rows + _objective_number(problem, header.objectives)
    return _problem(path, header, Segments(header, source), chosen, encoding)


def _problem(
    path: Path, header: Header, segments: Segments, chosen: int, encoding: str | None
) -> Problem:
    cost, *rows = (_whole_sum(segments, k) for k in (chosen, *range(header.rows)))
    row_names = _names(path, ".row", (header.rows, header.rows + header.objectives), encoding)
    row_names = row_names[: header.rows] if row_names else [f"c{k}" for k in range(header.rows)]
    for name, each in (("the objective", cost), *zip(map(repr, row_names), rows, strict=True)):
        weights = *(weight for _, weight in each.entries), *(term.weight for term in each.terms)
        if not all(map(math.isfinite, (each.constant, *weights))):
            raise FormatError(f"{name} has a coefficient that is infinite or undefined")
    names = _names(path, ".col", (header.variables,), encoding)
    program = _linear_part(header, segments, cost, segments.senses.get(chosen, "min"))
    problem = program._replace(names=names).problem()
    program = program._replace(limits=segments.limits, row_names=row_names)
    program.check_rows()
    add_sums(problem, program, cost, rows, list(segments.graph.hidden))
    variables, positions = problem._variables, np.arange(header.variables)
    start = np.where(program.is_integer, np.rint(segments.start), segments.start)
    variables.initials.put(positions, np.clip(start, *problem.bounds.T))
    if segments.agents is not None:
        variables.agents.put(positions, variables.agents.encode_all(as_objects(segments.agents)))
    problem._model()  # what it refuses is the file's fault, and should not wait for a solve
    return problem


def _objective_number(problem: int | None, count: int) -> int:
    if problem is None:
        if count > 1:
            raise FormatError(
                f"there are {count:,} objectives; choose one with problem= or --problem, from 1"
            )
        return 0
    if not count:
        raise OptionError("the file has no objective to choose")
    return as_integer(problem, "problem", 1, count, OptionError) - 1


def _whole_sum(segments: Segments, row: int) -> Sum:
    nonlinear = segments.sums.get(row, Sum(0.0, (), ()))
    return nonlinear._replace(entries=(*nonlinear.entries, *segments.entries.get(row, ())))


def _linear_part(header: Header, segments: Segments, cost: Sum, sense: str) -> Program:
    """Return the variables and their linear costs, with no rows."""
    bounds, is_integer = segments.bounds, np.zeros(header.variables, np.bool_)
    for group in header.integers:
        is_integer[group.start : group.stop] = True
    lower, upper = bounds[header.binaries.start : header.binaries.stop].T
    lower[:], upper[:] = np.maximum(lower, 0), np.minimum(upper, 1)
    slopes = [0.0] * header.variables
    for position, weight in cost.entries:
        if position >= 0:
            slopes[position] += weight
    none = Terms(np.empty((0, 2), np.int32), np.empty(0))
    return Program(
        sense=sense, bounds=bounds, is_integer=is_integer, names=None, products=none,
        slopes=np.array(slopes), constant=cost.constant, row_products=none, row_slopes=none,
        limits=np.empty((0, 2)), row_names=[],
    )  # fmt: skip


def _names(
    path: Path, suffix: str, counts: tuple[int, ...], encoding: str | None
) -> list[str] | None:
    """Read the file of names that lies beside the model, if there is one."""
    model = Path(path.stem if path.suffix.lower() in PACKERS else path.name)
    if model.suffix.lower() != ".nl":
        return None
    name = model.stem + (suffix.upper() if model.suffix.isupper() else suffix)
    beside = next(
        filter(Path.is_file, (path.parent / (name + end) for end in ("", *PACKERS))), None
    )
    if beside is None:
        return None
    try:
        lines = read_text(beside, encoding).split("\n")
    except FormatError as error:
        raise FormatError(f"{beside.name}: {error}") from None
    names = [line.strip() for line in lines if line.strip()]
    if len(names) not in counts:
        raise FormatError(
            f"{beside.name} has {len(names):,} names, not {counts[-1]:,}; if it belongs to another "
            "model, remove it"
        )
    return names
