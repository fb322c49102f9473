"""Several objectives: the non-dominated results of a sweep over their weights."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccocoa._arrays import Floats, as_finite_floats, as_integer
from ccocoa.errors import OptionError, ProblemError
from ccocoa.problem import Problem
from ccocoa.result import Result
from ccocoa.solve import solve_many

_MOST_WEIGHTINGS = 10_000
_TIE = 1e-9  # costs that are this close, relatively, differ only by rounding
_LEAST_WEIGHT = 1e-6  # with none, an objective would be left needlessly poor


@dataclass(frozen=True, eq=False)
class Front:
    """Row k of `costs` has each objective's cost at `results[k]`, found with row k of `weights`.

    Rows rise in the first objective. A result's own `cost` is its weighted sum. `messages` counts
    the whole sweep, and is an estimate unless the results' `counts_are_exact`.
    """

    objectives: tuple[str, ...]
    costs: Floats
    weights: Floats
    results: tuple[Result, ...]
    messages: int

    def __len__(self) -> int:
        return len(self.results)


def pareto(
    problem: Problem,
    weights: int | ArrayLike = 21,
    method: str = "auto",
    *,
    seed: int | None = None,
    threads: int | None = None,
    **options: Any,
) -> Front:
    """Solve weighted sums of the objectives, and keep the results that no other one dominates.

    A count of `weights` is the number of even steps from one objective to another, after each is
    divided by its range. An array has a row for each sum, and is used as it is. Results that are
    infeasible or unbounded are left out, so the front can be empty.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a ccocoa.Problem, not a {type(problem).__name__}")
    labels = tuple(problem.objectives)
    if len(labels) < 2:
        raise ProblemError(f"pareto needs constraints with two or more objectives, not {labels}")
    alone = [problem.weighted({label: 1}) for label in labels]

    def sweep(rows: Floats) -> tuple[list[Result], Floats]:
        sums = [problem.weighted(dict(zip(labels, row, strict=True))) for row in rows.tolist()]
        results = solve_many(sums, method, seed=seed, threads=threads, **options)
        return results, np.array([[each.cost(result.x) for each in alone] for result in results])

    messages = 0
    if np.ndim(weights) == 0:
        even = _even_weightings(len(labels), as_integer(weights, "weights", 2, 1000, OptionError))
        ends, extremes = sweep(np.maximum(np.eye(len(labels)), _LEAST_WEIGHT))
        messages, extremes = sum(end.messages for end in ends), extremes[_usable(ends)]
        ranges = np.ptp(extremes, axis=0) if len(extremes) else np.ones(len(labels))
        rows = np.maximum(even, _LEAST_WEIGHT) / np.where(ranges > 0, ranges, 1)
    else:
        rows = as_finite_floats(weights, "weights", OptionError)
        if rows.ndim != 2 or rows.shape[1] != len(labels) or not len(rows):
            raise OptionError(f"weights must have a column for each of {labels}, not {rows.shape}")
        if (rows < 0).any() or not rows.any(axis=1).all():
            raise OptionError("weights must not be negative, and no row may be all zero")
    rows = rows / rows.sum(axis=1, keepdims=True)
    results, costs = sweep(rows)
    usable, sign = _usable(results), 1 if problem.sense == "min" else -1
    kept = [usable[k] for k in _non_dominated(sign * costs[usable])]
    kept.sort(key=lambda k: costs[k, 0])
    messages += sum(result.messages for result in results)
    return Front(labels, costs[kept], rows[kept], tuple(results[k] for k in kept), messages)


def _usable(results: list[Result]) -> list[int]:
    return [k for k, each in enumerate(results) if each.feasible and each.status != "unbounded"]


def _even_weightings(count: int, steps: int) -> Floats:
    """List every way to split 1 into `count` multiples of 1 / (steps - 1)."""
    if math.comb(steps + count - 2, count - 1) > _MOST_WEIGHTINGS:
        raise OptionError(f"that is more than {_MOST_WEIGHTINGS:,} weightings; take fewer weights")
    cuts = np.array(list(itertools.combinations_with_replacement(range(steps), count - 1)))
    return np.asarray(np.diff(cuts, prepend=0, append=steps - 1) / (steps - 1))


def _non_dominated(costs: Floats) -> list[int]:
    """Of rows that differ only by rounding, one is kept."""
    slack, kept = _TIE * np.abs(costs).max(axis=0, initial=0), list[int]()
    for k in np.lexsort(costs.T[::-1]).tolist():
        if not (costs[kept] <= costs[k] + slack).all(axis=1).any():
            kept = [old for old in kept if not (costs[k] <= costs[old] + slack).all()] + [k]
    return kept
