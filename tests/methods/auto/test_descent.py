"""The descent, against SciPy's solvers, known optima and finite differences."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

import ccocoa
from ccocoa import Problem

INF = np.inf


def solve(problem, **options):
    return ccocoa.solve(problem, seed=0, **options)


class LinearProgram:
    """Feasible and degenerate, with some bounds missing and maybe a redundant equality."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        size = int(rng.integers(1, 15))
        self.equalities, others = int(rng.integers(0, size)), int(rng.integers(1, 2 * size + 1))
        shape = self.equalities + others, size
        rows = np.round(rng.normal(size=shape) * (rng.random(shape) < rng.uniform(0.2, 1)), 1)
        if self.equalities and seed % 2:
            rows = np.vstack([rows[0] + 2 * rows[self.equalities - 1], rows])
            self.equalities += 1
        rows[~rows.any(axis=1), 0] = 1
        self.inside = rng.normal(size=size) * 10.0 ** rng.integers(0, 3)
        self.rows, self.limits, self.costs = rows, rows @ self.inside, rng.normal(size=size)
        self.limits[self.equalities :] += 5 * rng.random(others) * (rng.random(others) < 0.6)
        reach = rng.choice([0, 1, 10, INF], (size, 2), p=[0.1, 0.3, 0.3, 0.3])
        self.bounds = self.inside[:, None] + reach * [-1, 1]

    def problem(self, decades=0, squares=None):
        """Every row and variable gets its own unit, up to so many powers of ten from 1."""
        by_row, by_column = (10 ** self.rng.uniform(-decades, decades, n) for n in self.rows.shape)
        problem, split = Problem(), self.equalities
        x = problem.add_variables("x", len(by_column), *(self.bounds.T * by_column)) / by_column
        problem.add_constraint(self.costs @ x)
        if squares is not None:
            problem.add_constraint(0.5 * (x @ (squares.T @ squares) @ x))
        left, right = by_row * (self.rows @ x), by_row * self.limits
        if split:
            problem.require(left[:split] == right[:split])
        problem.require(left[split:] <= right[split:])
        return problem

    def reference(self):
        rows, limits = (np.split(each, [self.equalities]) for each in (self.rows, self.limits))
        options = {"presolve": False}  # which cannot tell unbounded from infeasible
        return linprog(
            self.costs, rows[1], limits[1], rows[0], limits[0], self.bounds, options=options
        )


@pytest.mark.parametrize("decades", [0, 3])
def test_linear_programs(decades):
    statuses = set()
    for seed in range(150):
        program = LinearProgram(seed)
        result, reference = solve(program.problem(decades)), program.reference()
        statuses.add(result.status)
        assert result.status == {0: "finished", 3: "unbounded"}[reference.status], seed
        if reference.status == 0:
            assert result.cost == pytest.approx(reference.fun, rel=1e-6, abs=1e-6), seed
            assert result.violation <= 1e-6
    assert statuses == {"finished", "unbounded"}


@pytest.mark.parametrize("options", [{}, {"elimination": False}])
def test_a_convex_quadratic_program_is_optimal_for_its_own_gradient(options):
    for seed in range(60):
        program = LinearProgram(seed)
        program.bounds = np.clip(program.bounds, -500, 500)
        squares = program.rng.normal(size=(seed % 5 + 1, len(program.costs)))
        result = solve(program.problem(squares=squares), **options)
        assert result.status == "finished", seed
        program.costs = program.costs + squares.T @ squares @ result.x
        gap = program.costs @ result.x - program.reference().fun
        assert gap <= 1e-5 * (1 + abs(result.cost)), seed
        assert result.counts_are_exact or not options


def test_contradictions_end_at_the_least_violation():
    for seed in range(60):
        program = LinearProgram(seed)
        program.rows = np.vstack([program.rows, -program.rows[-1]])
        program.limits = np.r_[program.limits, -program.limits[-1] - program.rng.uniform(0.01, 3)]
        result, split = solve(program.problem()), program.equalities
        rows = np.vstack([program.rows, -program.rows[:split]])
        least = linprog(
            np.r_[0 * program.costs, 1],
            np.c_[rows, -np.ones(len(rows))],
            np.r_[program.limits, -program.limits[:split]],
            bounds=np.r_[program.bounds, [[0, INF]]],
        )
        assert (result.status, result.feasible) == ("infeasible", False), seed
        assert result.violation == pytest.approx(least.fun, rel=1e-3), seed


def test_a_contradiction_leaves_the_rest_optimal():
    problem = Problem()
    x = problem.add_variables("x", 3, -10, 10)
    problem.add_constraint((x - [0, 4, 7]) ** 2)
    for requirement in (x[0] >= 1, 2 * x[0] <= 0, x[1] - x[0] <= 2, x[2] - x[1] <= 9):
        problem.require(requirement)
    assert solve(problem).x == pytest.approx([1 / 3, 7 / 3, 7], abs=1e-4)


# Numbers 7, 15, 27, 39, 64, 71 and 78 of Hock and Schittkowski, and Wächter and Biegler's example.
CURVED = [
    ("log(1 + a^2) - b", ["(1 + a^2)^2 + b^2 == 4"], [2, 2], -INF, INF, -math.sqrt(3)),
    ("100*(b - a^2)^2 + (1 - a)^2", ["a*b >= 1", "a + b^2 >= 0"], [-2, 1], -INF, [0.5, INF], 306.5),
    ("0.01*(a - 1)^2 + (b - a^2)^2", ["a + c^2 == -1"], [2, 2, 2], -INF, INF, 0.04),
    ("-a", ["b == a^3 + c^2", "a^2 == b + d^2"], [2] * 4, -INF, INF, -1),
    (
        "5*a + 5e4/a + 20*b + 72e3/b + 10*c + 144e3/c", ["4/a + 32/b + 120/c <= 1"],
        [1, 1, 1], 1e-5, INF, 6299.842428,
    ),
    (
        "a*d*(a + b + c) + c", ["a*b*c*d >= 25", "a^2 + b^2 + c^2 + d^2 == 40"],
        [1, 5, 5, 1], 1, 5, 17.0140173,
    ),
    (
        "a*b*c*d*e", ["a^2 + b^2 + c^2 + d^2 + e^2 == 10", "b*c == 5*d*e", "a^3 + b^3 == -1"],
        [-2, 1.5, 2, -1, -1], -INF, INF, -2.91970041,
    ),
    ("a", ["a^2 - b == 1", "a - c == 0.5"], [-2, 1, 1], [-INF, 0, 0], INF, 1),
]  # fmt: skip


@pytest.mark.parametrize(("cost", "requirements", "start", "lower", "upper", "best"), CURVED)
def test_curved_requirements(cost, requirements, start, lower, upper, best):
    problem = Problem()
    for name, *numbers in zip("abcde", *np.broadcast_arrays(lower, upper, start), strict=False):
        problem.add_variable(name, *numbers[:2], initial=numbers[2])
    problem.add_constraint(cost)
    for requirement in requirements:
        problem.require(requirement)
    result = solve(problem, effort=0)
    assert (result.status, result.cost) == ("finished", pytest.approx(best, rel=1e-7))


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("is_curved", [False, True])
def test_prices_are_the_slopes_of_the_best_cost(sense, is_curved):
    def solved(sides):
        problem = Problem(sense)
        x = problem.add_variables("x", 4, 0, 9)
        cost = (x - [5, 1, 4, 3]) ** 2 + is_curved * np.exp(0.3 * x)
        problem.add_constraint(cost if sense == "min" else -cost)
        problem.require(x.sum() == sides[0], name="0")
        problem.require((x[0] * x[2] if is_curved else x[0] + x[2]) <= sides[1], name="1")
        problem.require(2 * x[1] >= sides[2], name="2")
        problem.require(x[3] <= sides[3], name="3")
        return solve(problem)

    sides = np.array([11.0, 5, 6, 8])
    prices = [solved(sides).prices[str(k)] for k in range(4)]
    slopes = [(solved(sides + h).cost - solved(sides - h).cost) / 2e-3 for h in 1e-3 * np.eye(4)]
    assert prices == pytest.approx(slopes, abs=1e-4)
    assert np.count_nonzero(prices) == 3


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("width", [3, 40])
def test_kinks_reach_their_minimum(seed, width):
    """Least absolute deviations with hinges of any weight, which is a linear program too."""
    rng, size, count = np.random.default_rng(seed), 40, 60
    rows = rng.normal(size=(count, size)) * (rng.random((count, size)) < width / size)
    rows[np.arange(count), rng.integers(0, size, count)] = 1
    targets, slopes = rng.normal(size=count), 10 ** rng.uniform(0, seed % 5, count)
    problem = Problem()
    misses = rows @ problem.add_variables("x", size, -3, 3) - targets
    problem.add_constraint(abs(misses) + slopes * np.maximum(misses, 0))
    reference = linprog(
        np.r_[np.zeros(size), 1 + slopes, np.ones(count)],
        A_eq=np.c_[rows, -np.eye(count), np.eye(count)],
        b_eq=targets,
        bounds=[(-3, 3)] * size + [(0, None)] * 2 * count,
    )
    result = solve(problem)
    assert (result.status, result.cost) == ("finished", pytest.approx(reference.fun, rel=1e-6))


def test_kinks_in_requirements_and_inside_one_another():
    problem = Problem()
    x = problem.add_variables("x", 3, -INF, INF)
    problem.add_constraint((x - [3, -2, 0.5]) ** 2)
    problem.require(abs(x).sum() <= 3)
    assert solve(problem).x == pytest.approx([2, -1, 0], abs=1e-5)
    problem = Problem()
    u, v = problem.add_variables("p", 2, -INF, INF)
    reaches = np.hypot(u - np.array([0, 6, 3]), v - np.array([0, 0, 1]))
    problem.add_constraint(np.max(reaches) + 2 * np.hypot(u - 3, v))
    assert solve(problem).cost == pytest.approx(3, abs=1e-7)


def test_a_function_under_a_requirement():
    def cost(a, b, c):
        return math.exp(a - b) + (b - c) ** 4 + a * a + c * c

    problem = Problem()
    x = problem.add_variables("x", 3, -5, 5)
    problem.add_constraint(cost, list(x))
    problem.require(x[0] + 2 * x[1] - x[2] == 3)
    reference = minimize(
        lambda x: cost(*x), [0, 0, 0], constraints=LinearConstraint([1, 2, -1], 3, 3), tol=1e-12
    )
    assert solve(problem, effort=0).cost == pytest.approx(reference.fun, rel=1e-7)


@pytest.mark.parametrize("far", [1e20, 1e30, INF])
def test_endless_bounds(far):
    problem = Problem()
    x, y = problem.add_variables("x", 2, [0, -far], far)
    problem.add_constraint((x - 3) ** 4 + (x - 1e-5 * y) ** 2)
    result = solve(problem)
    assert (result.status, result.cost) == ("finished", pytest.approx(0, abs=1e-9))
    for cost in ("-x", "-x * x", "x * y", "-log(1 + x)", "abs(y) - 2 * y", "(x - y)**2 - x"):
        problem = Problem()
        problem.add_variable("x", 0, far, initial=1)
        problem.add_variable("y", -far, far)
        problem.add_constraint(cost)
        assert solve(problem).status == "unbounded", cost


def test_an_angle_goes_round():
    problem = Problem()
    turn = problem.add_variable("turn", -np.pi, np.pi, periodic=True, initial=3)
    free = problem.add_variable("free", -INF, INF)
    problem.add_constraint(free**2 - np.cos(turn + 3 + free))
    assert solve(problem, effort=0).x == pytest.approx([-3, 0], abs=1e-6)


def test_a_long_chain_takes_few_messages():
    size = 20_000
    problem = Problem()
    x = problem.add_variables("x", size, -50, 50)
    problem.add_constraint((x[1:] - x[:-1]) ** 2)
    problem.add_constraint((x[[0, -1]] - [10, -10]) ** 2)
    result = solve(problem)
    assert (result.status, result.cost) == ("finished", pytest.approx(400 / (size + 1), rel=1e-7))
    assert result.messages < 1000 * size


def test_a_wide_sum_sends_messages_in_proportion():
    def messages(size):
        problem = Problem()
        x = problem.add_variables("x", size, 0, 1)
        problem.add_constraint(abs(x.sum() - size / 3))
        problem.add_constraint(0.1 * x**2)
        result = solve(problem)
        assert result.cost == pytest.approx(0.1 * size / 9, rel=1e-6)
        return result.messages

    assert messages(20_000) < 20 * messages(2000)


def test_convex_problems_are_not_annealed():
    problem = Problem()
    x = problem.add_variables("x", 30, -2, 2)
    problem.add_constraint((x[2:] - 2 * x[1:-1] + x[:-2] - 0.1) ** 2)
    for cost in (0 * x[0], np.exp(x[1:] - x[:-1])):
        problem.add_constraint(cost)
        assert solve(problem, effort=100).messages == solve(problem).messages


def test_never_worse_than_the_start_s_own_valley():
    problem = Problem()
    x = problem.add_variables("x", 6, -100, 100)
    problem.add_constraint(-np.exp(-100 * ((x - 37.3) ** 2).sum()) + 1e-6 * (x**2).sum())
    assert solve(problem, x0=np.full(6, 37.35)).cost < -0.99


def test_requirements_of_other_components_change_nothing():
    def built(has_more):
        problem = LinearProgram(3).problem()
        problem.add_constraint(np.cosh(0.01 * problem.variable(0)))
        if has_more:
            y = problem.add_variables("y", 30, 0, 1)
            problem.add_constraint((y.sum() - 3) ** 2 + np.sin(y[0]))
            problem.require(y[0] * y[1] >= 0.2)
        return problem

    alone, beside = solve(built(False)), solve(built(True), threads=3)
    assert beside.feasible
    assert beside.x[: len(alone.x)].tobytes() == alone.x.tobytes()
