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

_RHO_RANGE = 1e-12, 1e12
_IMBALANCE = 5  # of the relative residuals, which is tolerated
_LARGEST_CHANGE = 10
_PATIENCE = 1.3  # each change lengthens the wait for the next, so that rho settles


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
    """Sums of squares, in units in which all rows have the weight 1."""

    primal: float
    dual: float
    parts: float
    multipliers: float


class Sharing:
    """All agents of the group get the same totals, so they agree on u and rho with no more said."""

    def __init__(self, rows: Rows, rho: float | None, relaxation: float) -> None:
        self.rows, self._relaxation = rows, relaxation
        self.rho, self._adapts = rho or 1.0, rho is None
        self._z, self._u, self._z_total = np.zeros((3, len(rows.variables)))
        self._movers = np.maximum(rows.movers, 1)
        self._wait, self._age = 1.0, 0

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
            self._scale(slope / self.rho)
        self._z_total = np.clip(totals, *self.rows.limits.T)
        self._z = parts - self.rows.can_move * (totals - self._z_total) / self._movers

    def contribution(self, parts: Floats, has_diverged: bool) -> Floats:
        """Return what `update` needs the total of."""
        weights = self.rows.weights
        extras = _square(weights, parts - self._z), _square(weights, parts), has_diverged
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
        own = Residuals(
            _square(rows.weights, parts - self._z),
            self.rho**2 * _square(rows.weights, moves),
            _square(rows.weights, parts),
            self.rho**2 * _square(rows.weights, rows.can_move * u),
        )
        if self._adapts:
            self._balance(total_gaps, fall, *total[len(parts) :].tolist())
        return own

    def _balance(
        self, total_gaps: Floats, fall: Floats, gaps: float, parts: float, diverged: float
    ) -> None:
        """Keep the residuals alike, each relative to its own scale (Wohlberg 2017)."""
        self._age += 1
        if diverged:  # the penalty is too weak to make up for a cost that curves downward
            self._scale(_LARGEST_CHANGE)
        if self._age < self._wait:
            return
        weights, alpha = self.rows.weights, self._relaxation
        cross = 2 * float((weights * total_gaps * fall).sum())
        falls = _square(weights * self.rows.movers, fall)
        primal = falls / alpha**2
        dual = max(alpha**2 * gaps + alpha * cross + falls, 0)
        scale = _square(weights * self.rows.movers, self._u)
        if dual * parts == 0 and primal * scale == 0:
            return
        ratio = math.sqrt(primal * scale / (dual * parts)) if dual * parts else math.inf
        if not 1 / _IMBALANCE <= ratio <= _IMBALANCE:
            self._scale(min(max(math.sqrt(ratio), 1 / _LARGEST_CHANGE), _LARGEST_CHANGE))
            self._wait *= _PATIENCE

    def _scale(self, factor: float) -> None:
        rho = min(max(self.rho * factor, _RHO_RANGE[0]), _RHO_RANGE[1])
        self._u, self.rho, self._age = self._u * (self.rho / rho), rho, 0


def _square(weights: Floats, vector: Floats) -> float:
    return float((weights * vector * vector).sum())
