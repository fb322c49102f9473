"""An agent's own costs and rows, with the penalties that tie it to the others."""

from collections.abc import Sequence

import numpy as np

from ccocoa._arrays import Floats
from ccocoa._kernels.ipm.terms import add_second_derivatives
from ccocoa._kernels.monitor import Monitor
from ccocoa._methods.admm.descent import Descent
from ccocoa._methods.admm.division import Division
from ccocoa._methods.admm.sharing import Sharing
from ccocoa._methods.auto.landscape import doubtful_variables
from ccocoa._model.parts import Part

_MARGIN = 0.1  # of the feasibility tolerance; the rest is for copies that differ from the plan


class Subproblem:
    """`x` has the share's variables, copies among them, and then the parts of shared rows."""

    def __init__(
        self, division: Division, start: Floats, is_own: Floats, tolerance: float, monitor: Monitor
    ) -> None:
        piece = division.subproblem()
        self._part = part = Part(piece)
        self._quadratics = Part(piece).graph  # without the penalties
        assert part.sums is not None
        assert part.sum_terms is not None
        self._monitor, self._named = monitor, len(start)
        self.x = np.concatenate([start, np.zeros(len(division.shared))])
        self.prices = np.full(len(part.limits), np.nan)
        self.ending = "unsolved"
        self._square, self._linear = (np.array(each) for each in part.graph.coefficients()[:2])
        self._penalised = np.empty(0)
        is_free = np.concatenate([is_own, np.ones(len(division.shared))]) > 0
        for rows in division.consensus:
            is_free[rows.variables] = True
        is_free &= division.bounds[:, 0] < division.bounds[:, 1]
        costs = None if part.is_quadratic else part.general_factors
        if costs is not None:
            add_second_derivatives(costs, part.general_blocks)
        add_second_derivatives(part.sum_terms, part.sum_blocks)
        self._descent = Descent(
            graph=part.graph,
            general_factors=costs,
            sums=part.sums,
            is_free=is_free.view(np.uint8),
            has_convex_formulas=not np.any(doubtful_variables(part)),
            tolerance=_MARGIN * tolerance,
            monitor=monitor,
        )

    def cost(self) -> float:
        formulas = 0.0 if self._part.is_quadratic else self._part.general_factors.cost(self.x)
        return self._quadratics.cost(self.x) + formulas

    def steepest_slope(self) -> float:
        """Of the cost, where that is defined."""
        slopes = np.zeros(len(self.x))
        self._quadratics.gradient(self.x, slopes)
        if not self._part.is_quadratic:
            self._part.general_factors.add_gradient(self.x, slopes)
        return float(np.abs(slopes[np.isfinite(slopes)]).max(initial=0))

    def row_values(self, x: Floats) -> Floats:
        """Return the totals of its whole rows and its parts of shared ones, and set hidden ones."""
        assert self._part.sums is not None
        whole, values = np.zeros(len(self.x)), np.empty(len(self.prices))
        whole[: self._named] = x[: self._named]
        self._part.sums.evaluate(whole, values)
        x[: self._named] = whole[: self._named]
        return values

    def minimise(self, groups: Sequence[Sharing]) -> None:
        """Start from the last answer, and keep that if the cost runs away."""
        square, linear = self._square.copy(), self._linear.copy()
        for group in groups:
            squares, slopes = group.penalty()
            square[group.rows.variables] += squares
            linear[group.rows.variables] += slopes
        if not np.array_equal(square, self._penalised):
            self._descent.set_squares(square)
            self._penalised = square
        x, is_near = self.x.copy(), self.ending == "converged"
        self.ending = self._descent.minimise(linear, x, self.prices, is_near)
        if self._monitor.error is not None:
            raise self._monitor.error
        if self.ending != "diverged" and np.isfinite(x).all():
            self.x = x
