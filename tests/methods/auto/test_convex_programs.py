"""Linear and convex quadratic programs, built around a known minimum, ray or contradiction."""

import numpy as np
import pytest

import ccocoa
from ccocoa import Problem

INF = np.inf
BOTH_WAYS = pytest.mark.parametrize("as_agents", [False, True])


def solve(problem, **options):
    return ccocoa.solve(problem, seed=0, effort=0, **options)


class Program:
    """The costs are chosen to make one point optimal. It is degenerate, and often not unique."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 20))
        shape = int(rng.integers(3, 2 * size)), size
        self.rows = rng.integers(-4, 5, shape) * (rng.random(shape) < rng.uniform(0.2, 1))
        if seed % 3 == 0:
            self.rows[0] = self.rows[1] + 2 * self.rows[2]
        self.rows[~self.rows.any(axis=1), 0] = 1
        self.squares = rng.integers(-3, 4, (rng.integers(size + 1) * (seed % 2), size))
        self.point = point = rng.normal(size=size) * 10.0 ** rng.integers(3)
        self.bounds, duals = self.limits_around(point)
        self.limits, prices = self.limits_around(self.rows @ point)
        self.costs = prices @ self.rows + duals - self.squares.T @ self.squares @ point
        self.minimum = self.costs @ point + 0.5 * np.sum((self.squares @ point) ** 2)

    def limits_around(self, values):
        gaps = self.rng.choice([0, 1, 10, INF], (2, len(values)), p=[0.25, 0.2, 0.15, 0.4])
        forces = self.rng.integers(0, 4, gaps.shape) * (gaps == 0)
        return values + gaps * [[-1], [1]], forces[0] - forces[1]

    def open_a_ray(self):
        ray = np.r_[1, self.rng.integers(-2, 3, len(self.point) - 1)]
        self.squares[:, 0] -= self.squares @ ray
        self.costs[0] -= self.costs @ ray + 1
        for limits, change in (self.bounds, ray), (self.limits, self.rows @ ray):
            limits[0, change < 0], limits[1, change > 0] = -INF, INF
        return self

    def contradict(self):
        lower, upper = self.limits
        upper[0] = min(upper[0], self.rows[0] @ self.point + 1)
        weights = self.rng.integers(1, 4, len(upper)) * np.isfinite(upper)
        if not (weights @ self.rows).any():
            weights[0] += 1
        self.rows = np.vstack([self.rows, weights @ self.rows])
        least = weights @ np.where(weights, upper, 0) + 1
        self.limits = np.array([np.r_[lower, least], np.r_[upper, INF]])
        return self

    def problem(self, decades=0):
        """Every row and variable gets its own unit, up to so many powers of ten from 1."""
        by_row, by_column = (10 ** self.rng.uniform(-decades, decades, n) for n in self.rows.shape)
        problem = Problem()
        x = problem.add_variables("x", len(by_column), *(self.bounds * by_column)) / by_column
        problem.add_constraint(self.costs @ x)
        if len(self.squares):
            problem.add_constraint(0.5 * (x @ (self.squares.T @ self.squares) @ x))
        values, (lower, upper) = by_row * (self.rows @ x), by_row * self.limits
        for chosen, holds in (
            (lower == upper, lambda k: values[k] == lower[k]),
            ((lower < upper) & (lower > -INF), lambda k: values[k] >= lower[k]),
            ((lower < upper) & (upper < INF), lambda k: values[k] <= upper[k]),
        ):
            if chosen.any():
                problem.require(holds(np.flatnonzero(chosen)))
        return problem


@BOTH_WAYS
@pytest.mark.parametrize("decades", [0, 3, 6])
def test_the_minimum_is_found(decades, as_agents):
    for seed in range(40):
        program = Program(seed)
        result = solve(program.problem(decades), as_agents=as_agents)
        assert result.status == "finished", seed
        assert result.cost <= program.minimum + 1e-6 * max(abs(program.minimum), 1), seed
        assert result.violation <= 1e-6, seed


@BOTH_WAYS
@pytest.mark.parametrize("decades", [0, 3])
def test_a_ray_is_found(decades, as_agents):
    for seed in range(40):
        result = solve(Program(seed).open_a_ray().problem(decades), as_agents=as_agents)
        assert result.status == "unbounded", seed


@BOTH_WAYS
def test_a_contradiction_is_found(as_agents):
    for seed in range(20):
        result = solve(Program(seed).contradict().problem(), as_agents=as_agents)
        assert (result.status, result.feasible) == ("infeasible", False), seed


@pytest.mark.parametrize(
    ("lower", "cost", "rule", "minimum"),
    [
        (0, "-x - y", "x + 1e-10 * y <= 1", -1e10),
        (0, "-x - y", "x + y <= 1e11", -1e11),
        (-INF, "x + y**2", "x + y >= 1e15", 1e15),
        (-INF, "(1e5 * x - y / 1e5)**2 + (y / 1e5 - 3)**2", "1e5 * x + y / 1e5 <= 10", 0),
    ],
)
def test_a_far_minimum_is_not_taken_for_a_ray(lower, cost, rule, minimum):
    problem = Problem()
    for name in "xy":
        problem.add_variable(name, lower, INF)
    problem.add_constraint(cost)
    problem.require(rule)
    result = solve(problem)
    assert (result.status, result.cost) == ("finished", pytest.approx(minimum, abs=1e-6, rel=1e-6))


def test_a_steep_square_does_not_hide_the_slopes():
    problem = Problem()
    x, y = problem.add_variables("x", 2, 0, 3)
    problem.add_constraint(5e15 * x * x + x + 2 * y)
    problem.require(x + y <= 4)
    result = solve(problem)
    assert (result.status, result.cost) == ("finished", pytest.approx(0, abs=1e-8))


def test_the_nearest_convex_sequence_to_a_concave_one_is_a_line():
    """Second differences are so nearly dependent that a fixed regularisation would swamp them."""
    times = np.linspace(0, 1, 2000)
    seen = np.sqrt(times)
    problem = Problem()
    x = problem.add_variables("x", len(times), -INF, INF)
    problem.add_constraint((x - seen) ** 2)
    problem.require(x[2:] - 2 * x[1:-1] + x[:-2] >= 0)
    line = np.polyval(np.polyfit(times, seen, 1), times)
    result = solve(problem)
    assert result.status == "finished"
    assert result.cost == pytest.approx(np.sum((line - seen) ** 2), rel=1e-6)


@BOTH_WAYS
@pytest.mark.parametrize("bounds", [(-5, 20), (-10, 10)])
def test_a_start_that_is_optimal_has_prices(bounds, as_agents):
    problem = Problem()
    trade = problem.add_variables("trade", 2, *bounds)
    problem.add_constraint(trade**2 + 3 * trade)
    problem.require(trade.sum() == 0, name="balance")
    assert solve(problem, as_agents=as_agents).prices["balance"] == pytest.approx(3)


def presolved(seed, moved=None, change=0.0):
    """Rows that fix a variable, in a chain, then rows that bound one, and one that stays."""
    rng, problem = np.random.default_rng(seed), Problem()
    x = problem.add_variables("x", 7, [-50] * 6 + [2], [50] * 6 + [2])
    mixing = np.eye(7) + 0.3 * rng.normal(size=(7, 7))
    problem.add_constraint(x @ (mixing.T @ mixing) @ x + rng.normal(0, 5, 7) @ x)
    a = rng.uniform(0.5, 2, 7) * rng.choice([-1, 1], 7)
    b = rng.normal(size=7) + change * (np.arange(7) == moved)
    rows = [
        a[0] * x[1] + x[0] == b[0],
        a[1] * x[0] == b[1],
        a[2] * x[2] + x[1] - x[6] <= b[2],
        a[3] * x[3] >= b[3],
        a[3] * x[3] + 0.1 * x[0] >= b[4],
        a[5] * x[4] + x[2] + x[3] + x[5] <= b[5],
        x[0] + x[6] <= 99 + b[6],
    ]
    for k, row in enumerate(rows):
        problem.require(row, name=f"row{k}")
    return problem


@BOTH_WAYS
def test_prices_of_presolved_rows_are_slopes_of_the_minimum(as_agents):
    for seed in range(8):
        prices = solve(presolved(seed), as_agents=as_agents).prices
        for k in range(7):
            less, more = (solve(presolved(seed, k, change)).cost for change in (-1e-3, 1e-3))
            slope = (more - less) / 2e-3
            assert prices[f"row{k}"] == pytest.approx(slope, rel=1e-4, abs=1e-4), (seed, k)
