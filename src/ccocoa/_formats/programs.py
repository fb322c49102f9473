"""Quadratic programs as other solvers hold them: sparse terms, and rows between limits."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._expressions.arrays import variable_array
from ccocoa._expressions.reductions import _sums
from ccocoa._expressions.templates import number
from ccocoa._kernels.graph import INTEGER_TRAIT
from ccocoa._model.sums import Requirement
from ccocoa.errors import ProblemError
from ccocoa.problem import Problem


class Terms(NamedTuple):
    """Each is a value times the variables in its `indices`, which start with its row, if any."""

    indices: Indices
    values: Floats


class Program(NamedTuple):
    """The cost is products + slopes·x + constant. Each row's terms add up to within its limits."""

    sense: str
    bounds: Floats
    is_integer: NDArray[np.bool_]
    names: Sequence[Hashable] | None
    products: Terms
    slopes: Floats
    constant: float
    row_products: Terms
    row_slopes: Terms
    limits: Floats
    row_names: Sequence[str]

    def problem(self) -> Problem:
        size, count = len(self.bounds), len(self.products.values)
        edges = np.concatenate(
            [self.products.indices, np.repeat(np.arange(size), 2).reshape(-1, 2)]
        )
        coefficients = np.zeros((count + size, 6))
        coefficients[:count, 1], coefficients[count:, 3] = self.products.values, self.slopes
        coefficients[count : count + 1, 5] = self.constant
        problem = Problem.from_edges(
            edges, coefficients, self.bounds, size, self.sense, names=self.names
        )
        if self.is_integer.any():
            problem._variables.give_traits(self.is_integer * np.uint8(INTEGER_TRAIT))
            problem._compiled = None
        if len(self.limits):
            self._require_rows(problem)
        return problem

    def check_rows(self) -> None:
        for name, uses in Counter(self.row_names).most_common(1):
            if uses > 1:
                raise ProblemError(f"{uses} constraints are named {name!r}")
        lower, upper = self.limits.T
        if (faults := ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)).any():
            k = int(np.argmax(faults))
            raise ProblemError(
                f"constraint {self.row_names[k]!r} can never hold: no number lies within its "
                f"limits {self.limits[k].tolist()}"
            )

    def _require_rows(self, problem: Problem) -> None:
        """They go in as one array, which is quick, and then each gets its own name."""
        self.check_rows()
        lower, upper = self.limits.T
        rows = row_sums(problem, len(self.limits), self.row_slopes, self.row_products)
        name = problem.require((rows >= lower) & (rows <= upper), "the constraints")
        requirements = problem._sums.requirements
        first, shape = requirements.pop(name)
        assert shape == lower.shape, "both limits of a row belong to one sum"
        for k, name in enumerate(self.row_names, first):
            requirements[name] = Requirement(k, ())


def row_sums(problem: Problem, count: int, *kinds: Terms) -> Any:
    """Return an array of expressions, with the total of each row's terms."""
    totals = []
    for indices, values in kinds:
        order = np.argsort(indices[:, 0], kind="stable")
        rows, *factors = indices[order].T
        terms = number(values[order])
        for positions in factors:
            terms = terms * variable_array(problem._variables, positions)._template
        totals.append(_sums(terms, np.bincount(rows, minlength=count), (count,)))
    return sum(totals[1:], totals[0])
