"""ADMM's update for rows that several agents add up (Boyd et al. 2011, sections 7.3 and 3.4).

Each of N agents has a part y of a row, whose total must lie within limits. An agent minimises its
cost plus rho w (y - z + u)² / 2, where w is the row's weight. Then, with the over-relaxation a,

    v = a y + (1 - a) z + u,     u ← (Σv - clip(Σv)) / N,     z ← v - u.

Consensus is the row  x - copy = 0, for which this is the usual averaging.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._methods.admm.exchange import Route

_BALANCED = 1 / 3, 3 / 4  # primal over dual residual; leaning to the primal hastens feasibility
_FIRST_PERIOD, _PERIOD_GROWTH = 3.0, 1.15  # iterations between balancings, ever more of them
_LARGEST_CHANGE = 10.0
_RHO_RANGE = 1e-12, 1e12  # times its first value
_IDLE = 1e-2  # likewise: it falls no further while no row binds, as one may yet
_RESOLUTION = 1e-13  # of a part: a smaller move is lost in rounding, and hides a slope
_NEGLIGIBLE = 1e-5  # of a row's largest scale so far: the least that it is measured against


class Rows(NamedTuple):
    """What one agent knows of the rows that it has in common with one group of agents."""

    route: Route
    variables: Indices  # of its subproblem; times `signs`, they are its parts
    signs: Floats
    limits: Floats
    weights: Floats
    movers: Floats  # N: how many agents can change their parts
    can_move: NDArray[np.bool_]  # whether this one can
    sums: Indices  # the rows' numbers in its share; none for consensus
    curved: Indices  # the places of those that have formulas, and may read copies


class Residuals(NamedTuple):
    """The first four are sums of squares, in units in which all rows have the weight 1."""

    primal: float
    dual: float
    parts: float
    multipliers: float
    gap: float  # about how much cost the residuals may hide: (3.11) of Boyd et al., row by row
    worst_row: float  # the largest residual of a row, relative to that row's own scale


class Sharing:
    """All agents of the group get the same totals, so they agree on u and rho with no more said."""

    def __init__(self, rows: Rows, rho: float | None, relaxation: float) -> None:
        self.rows, self._relaxation = rows, relaxation
        self.rho, self._adapts = rho or 1.0, rho is None
        self._z, self._u, self._z_total = np.zeros((3, len(rows.variables)))
        self._movers = np.maximum(rows.movers, 1)
        self._earlier_u, self._earlier_z, self._first_rho = self._u, self._z, self.rho
        self._peaks = np.zeros((2, len(rows.variables)))  # of each row's primal and dual scales
        self._period, self._age = _FIRST_PERIOD, 0

    @property
    def multipliers(self) -> Floats:
        return self.rho * self.rows.weights * self._u

    def penalty(self) -> tuple[Floats, Floats]:
        """Return the coefficients of the variables' squares, and of the variables."""
        stiffness = self.rho * self.rows.weights
        return stiffness / 2, stiffness * self.rows.signs * (self._u - self._z)

    def begin(self, parts: Floats, totals: Floats, slope: float) -> None:
        """`slope` is that of the agents' costs, and gives rho its first value."""
        if self._adapts and slope > 0:
            self.rho = self._first_rho = min(max(slope, 1e-30), 1e30)
        self._z_total = np.clip(totals, *self.rows.limits.T)
        self._z = parts - self.rows.can_move * (totals - self._z_total) / self._movers
        self._earlier_z = self._z

    def contribution(self, parts: Floats, has_diverged: bool) -> Floats:
        """Return what `update` needs the total of."""
        extras = _square(self.rows.weights, parts - self._earlier_z), has_diverged
        return np.concatenate([parts, extras if self._adapts else ()])

    def update(self, parts: Floats, total: Floats) -> Residuals:
        """Return this agent's terms of the residuals."""
        rows, alpha, totals = self.rows, self._relaxation, total[: len(parts)]
        gaps, total_gaps = parts - self._z, totals - self._z_total
        v_total = self._z_total + alpha * total_gaps + self._movers * self._u
        self._z_total = np.clip(v_total, *rows.limits.T)
        u = (v_total - self._z_total) / self._movers
        fall, self._u = self._u - u, u
        moves = rows.can_move * (alpha * gaps + fall)
        self._z = self._z + moves
        terms = np.abs([parts - self._z, self.rho * moves, parts, self.rho * rows.can_move * u])
        sizes = np.maximum(terms[:2], terms[2:])
        self._peaks = np.maximum(self._peaks, sizes)
        scales = np.maximum(sizes, _NEGLIGIBLE * self._peaks)
        worst = np.divide(terms[:2], scales, out=scales, where=scales > 0).max()
        slopes = np.maximum(terms[1], _RESOLUTION * self.rho * rows.can_move * terms[2])
        gap = (rows.weights * (terms[0] * terms[3] + slopes * terms[2])).sum()
        squares = (rows.weights * terms * terms).sum(axis=1)
        own = Residuals._make(np.append(squares, [gap, worst]).tolist())
        if self._adapts:
            self._balance(*total[len(parts) :].tolist())
        return own

    def _balance(self, travelled: float, diverged: float) -> None:
        """Compare the residuals' totals over a period, which are how far u and z have moved.

        Both are in the rows' own units, so no choice of units changes the outcome.
        """
        self._age += 1
        if diverged:  # the penalty is too weak to make up for a cost that curves downward
            self._scale(_LARGEST_CHANGE)
        if self._age < self._period:
            return
        weights = self.rows.weights * self.rows.movers
        primal, dual = math.sqrt(_square(weights, self._u - self._earlier_u)), math.sqrt(travelled)
        self._earlier_u, self._earlier_z = self._u, self._z
        self._age, self._period = 0, self._period * _PERIOD_GROWTH
        low, high = _BALANCED
        if low * dual <= primal <= high * dual or (
            primal == 0 and self.rho < _IDLE * self._first_rho
        ):
            return
        factor = math.sqrt(primal / (dual * math.sqrt(low * high))) if dual else math.inf
        self._scale(min(max(factor, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE))

    def _scale(self, factor: float) -> None:
        lowest, highest = (each * self._first_rho for each in _RHO_RANGE)
        old, self.rho = self.rho, min(max(self.rho * factor, lowest), highest)
        self._u, self._earlier_u = self._u * (old / self.rho), self._earlier_u * (old / self.rho)


def _square(weights: Floats, vector: Floats) -> float:
    return float((weights * vector * vector).sum())
