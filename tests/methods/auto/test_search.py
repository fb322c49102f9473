"""What `ccocoa+` and `auto` promise."""

import csv
import itertools
import math
import warnings

import numpy as np
import pytest
import scipy.optimize
from helpers import mixed_problem, random_arrays
from hypothesis import given
from hypothesis import strategies as st

import ccocoa
from ccocoa import Problem

seeds = st.integers(0, 2**32)


def alternatives(variable):
    if variable.values is None:
        return np.linspace(*variable.bounds, 41)
    return variable.values


def assert_no_agent_can_improve(problem, result):
    sign = 1 if problem.sense == "min" else -1
    for variable in problem.variables:
        values = list(alternatives(variable))
        if variable.values is None:
            near = result.assignment[variable.name] + np.array([-1e-3, 1e-3])
            values += np.clip(near, *variable.bounds).tolist()
        for value in values:
            change = problem.cost(result.assignment | {variable.name: value}) - result.cost
            assert sign * change >= -1e-9 * (1 + abs(result.cost))


@given(seeds, st.integers(1, 12), st.integers(0, 30), st.sampled_from([0, 0.01, None]))
def test_never_worse_and_locally_optimal(seed, n, m, effort):
    edges, rows, bounds = random_arrays(seed, n, m)
    rows[:, [0, 2]] += seed % 5  # more and more convex
    values = [None, None, (0, 1), (-3, 0.5, 1, 7)][seed % 4]
    problem = Problem.from_edges(edges, rows, bounds, values=values)
    result = ccocoa.solve(problem, seed=seed, effort=effort)
    assert result.status == "finished"
    assert result.cost <= ccocoa.solve(problem, "ccocoa+", seed=seed).cost == result.history[0].cost
    assert_no_agent_can_improve(problem, result)
    for options in ({"effort": 0}, {"time_limit": 0}):
        assert ccocoa.solve(problem, x0=result.x, **options).cost <= result.cost


@pytest.mark.parametrize("effort", [0, None])
@pytest.mark.parametrize("seed", range(4))
def test_the_same_for_any_kind_of_constraint(seed, effort):
    problem = mixed_problem()
    result = ccocoa.solve(problem, seed=seed, effort=effort)
    assert result.status == "finished"
    assert result.cost <= ccocoa.solve(problem, "ccocoa+", seed=seed).cost
    assert_no_agent_can_improve(problem, result)
    assert ccocoa.solve(problem, x0=result.assignment, effort=0).cost <= result.cost


@pytest.mark.parametrize("values", [None, (0, 1), (-1, 0.2, 3)])
def test_one_replica_on_a_large_problem(values):
    edges, rows, bounds = random_arrays(0, 13000, 30000)
    problem = Problem.from_edges(edges, rows, bounds, values=values)
    result, quick = (ccocoa.solve(problem, seed=0, effort=effort) for effort in (0.3, 0))
    assert result.cost < quick.cost
    if values is None:
        slope = problem.gradient(result.x)
        is_held = np.where(slope > 0, result.x == bounds[:, 0], result.x == bounds[:, 1])
        assert np.abs(slope[~is_held]).max() < 1e-3


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("as_tables", [False, True])
def test_brute_force_optimum(seed, as_tables):
    edges, rows, _ = random_arrays(seed, 7, 16)
    values = (-1, 0.5, 2)
    problem = quadratic = Problem.from_edges(edges, rows, n=7, sense="max", values=values)
    if as_tables:
        problem = Problem.from_edges([], [], n=7, sense="max", values=values)
        text = "a*u*u + b*u*v + c*v*v + d*u + e*v + f + 0*abs(u)"
        problem.add_constraints(text, edges, dict(zip("abcdef", rows.T, strict=True)))
    best = max(map(quadratic.cost, itertools.product(values, repeat=7)))
    assert ccocoa.solve(problem, seed=seed).cost == pytest.approx(best)


@pytest.mark.parametrize("condition", [1e2, 1e6, 1e10])
@pytest.mark.parametrize(("n", "reach"), [(10, 1e6), (60, 10), (60, 0.7)])
def test_convex_problems_reach_their_minimum(condition, n, reach):
    rng = np.random.default_rng(n)
    factor = np.geomspace(1, condition**0.5, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    target = factor @ rng.uniform(-1, 1, n)
    exact = scipy.optimize.lsq_linear(
        factor, target, (-reach, reach), "bvls", 1e-15, max_iter=9999
    ).x
    result = ccocoa.solve(
        Problem.from_quadratic(factor.T @ factor, -factor.T @ target, (-reach, reach)), seed=0
    )
    assert result.status == "finished"
    assert result.x == pytest.approx(exact, abs=max(1e-6, condition * 1e-14))


@pytest.mark.parametrize("formula", ["(u - v)**2", "cosh(u - v) - 1"])
def test_a_long_chain_is_straightened(formula):
    n = 1500 if formula == "(u - v)**2" else 200
    problem = Problem.from_edges([], [], (-2, 2), n)
    problem.add_constraints(formula, [(i, i + 1) for i in range(n - 1)])
    result = ccocoa.solve(problem, seed=0, fixed={0: -1, n - 1: 1})
    assert result.x == pytest.approx(np.linspace(-1, 1, n), abs=1e-4)


@pytest.mark.parametrize(
    ("formula", "bounds", "optimum"),
    [
        ("100*(v - u**2)**2 + (1 - u)**2", [(-5, 10)] * 12, 0),
        ("10 + u**2 - 10*cos(2*pi*u) + (u - v)**2", [(-4, 5)] * 12, 0),
        (
            "(4 - 2.1*u**2 + u**4/3)*u**2 + u*v + (4*v**2 - 4)*v**2",
            [(-3, 3), (-2, 2)],
            -1.0316284535,
        ),
        ("u*log(u) + (v - 2)*log(v - 2)", [(-5, 5)] * 2, -2 / math.e),
    ],
)
def test_known_optima(formula, bounds, optimum):
    problem = Problem.from_edges([], [], bounds)
    problem.add_constraints(formula, [(i, i + 1) for i in range(len(bounds) - 1)])
    assert ccocoa.solve(problem, seed=0).cost == pytest.approx(optimum, abs=1e-8)


@pytest.mark.parametrize("method", ["ccocoa+", "auto"])
@pytest.mark.parametrize("cost_scale", [1e-9, 1, 1e9])
def test_scales_and_shifts_do_not_matter(method, cost_scale):
    edges, rows, _ = random_arrays(0, 40, 150, width=3)
    rng = np.random.default_rng(1)
    scale, shift = 10 ** rng.uniform(-3, 3, 40), rng.uniform(-20, 20, 40)
    moved = Problem.from_edges([], [], np.outer(scale, [-1, 1]) + (scale * shift)[:, None])
    columns = dict(
        zip("abcpqrs", [*rows.T * cost_scale, *scale[edges.T], *shift[edges.T]], strict=True)
    )
    moved.add_constraints("a*(u/p - r)**2 + b*(u/p - r)*(v/q - s) + c*(v/q - s)**2", edges, columns)
    expected = ccocoa.solve(Problem.from_edges(edges, rows, (-1, 1)), method, seed=2).cost
    assert ccocoa.solve(moved, method, seed=2).cost / cost_scale == pytest.approx(expected)


@pytest.mark.parametrize("family", ["sparse", "dense", "scale-free", "tree"])
def test_the_single_pass_is_good_and_cheap(family):
    problems = [ccocoa.generate(family, 30, seed=seed) for seed in range(30)]
    plus, best = (ccocoa.solve_many(problems, method, seed=0) for method in ("ccocoa+", "auto"))
    assert np.mean([ours.cost / r.cost for ours, r in zip(plus, best, strict=True)]) > 0.93
    for problem, result in zip(problems, plus, strict=True):
        counts, edges = result.message_counts, problem.num_edges
        assert counts["priority"] == counts["level"] == 2 * edges
        assert counts["cost_map"] == counts["set_value"] == edges
        assert result.messages <= 10 * edges


def test_sums_travel_up_and_down_each_component_tree():
    problem = Problem.from_edges(
        [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)], [(-1, 1, -1)] * 6, n=7
    )
    one, two = (ccocoa.solve(problem, seed=0, effort=e, elimination=False) for e in (0, 1e-9))
    assert one.message_counts["sum"] == 2 * 4 * 3  # two costs, and "is all at rest?"
    assert two.message_counts["sum"] % (2 * 4) == 0
    # Three costs and those of 32 replicas take four words each, and three flags one.
    assert two.message_sizes["sum"] == 2 * 4 * (4 * (3 + 32) + 3)


def test_history_and_callback():
    seen = []
    result = ccocoa.solve(ccocoa.generate("sparse", 80, seed=0), seed=0, callback=seen.append)
    costs, rounds, messages, seconds, _ = zip(*result.history, strict=True)
    assert len(costs) >= 3
    assert list(costs) == sorted(costs, reverse=True)
    assert all(list(column) == sorted(column) for column in (rounds, messages, seconds))
    assert {progress.cost for progress in seen} - {None} == set(costs)


@pytest.mark.parametrize("problem", [ccocoa.generate("sparse", 80, seed=0), mixed_problem()])
def test_a_stop_returns_the_best_so_far(problem):
    result = ccocoa.solve(problem, seed=0, effort=1e9, callback=lambda now: now.seconds > 0.05)
    assert result.status == "stopped"
    assert result.cost == problem.cost(result.x) <= result.history[0].cost


@pytest.mark.parametrize("problem", [ccocoa.generate("sparse", 300, seed=0), mixed_problem(300)])
def test_a_time_limit_is_filled_unless_effort_is_given(problem):
    assert ccocoa.solve(problem, time_limit=0.1).status == "time_limit"
    assert ccocoa.solve(problem, time_limit=1000, effort=1).status == "finished"


@pytest.mark.parametrize("problem", [ccocoa.generate("sparse", 12, seed=0), mixed_problem(3)])
def test_spare_time_comes_after_the_default_effort_and_ends_when_stages_agree(problem):
    free, limited = (ccocoa.solve(problem, seed=0, time_limit=limit) for limit in (None, 1000))
    steps = [[each[:3] for each in result.history[:-1]] for result in (free, limited)]
    assert steps[1][: len(steps[0])] == steps[0]
    assert limited.cost <= free.cost
    assert limited.messages > free.messages
    assert limited.status == "finished"


def test_pydcop_files_reach_their_optima(data):
    with open(data / "best_known.csv") as file, warnings.catch_warnings(action="ignore"):
        rows = [row for row in csv.DictReader(file) if row["file"].startswith("pydcop")]
        for row in (row for row in rows if "_func" not in row["file"]):
            results = ccocoa.solve_many([ccocoa.load(data / row["file"])] * 20, seed=range(20))
            assert [r.cost for r in results] == pytest.approx([float(row["value"])] * 20)
    assert rows


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_convex_cost_with_kinks_reaches_the_linear_programs_minimum(sense):
    n, m, rng, sign = 12, 30, np.random.default_rng(0), 1 if sense == "min" else -1
    edges, gaps, weights = rng.integers(0, n, (m, 2)), rng.uniform(-2, 2, m), rng.uniform(1, 2, m)
    problem = Problem.from_edges([], [], (-10, 10), n, sense)
    problem.add_constraints("w * abs(u - v - d)", edges, {"w": sign * weights, "d": gaps})
    differences = np.eye(n)[edges[:, 0]] - np.eye(n)[edges[:, 1]]
    exact = scipy.optimize.linprog(
        np.r_[np.zeros(n), weights],
        np.block([[differences, -np.eye(m)], [-differences, -np.eye(m)]]),
        np.r_[gaps, -gaps],
        bounds=[(-10, 10)] * n + [(0, None)] * m,
    )
    assert sign * ccocoa.solve(problem, seed=0).cost == pytest.approx(exact.fun, abs=1e-6)


@pytest.mark.parametrize("width", [10, 1e9])
@pytest.mark.parametrize(
    "formula",
    [
        "max(abs(x0 - 1.2), abs(x1 + x0), x2 - x1 - 3, 3 + x1 - x2)",
        "hypot(x0 - 1.2, x1 - x0) - min(x2 - x1, x1 - x2)",
        "100 * (x1 - x0**2)**2 + (1 - x0)**2",
    ],
)
def test_zero_is_reached_however_wide_the_bounds(formula, width):
    problem = Problem.from_edges([], [], (-width, width), 3)
    problem.add_constraint(formula)
    assert ccocoa.solve(problem, seed=0).cost < 1e-6
