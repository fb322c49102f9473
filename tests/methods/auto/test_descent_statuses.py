"""What the descent claims is true: `finished`, `unbounded`, proofs of infeasibility, and prices."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
import scipy.sparse.linalg
from convex_problems import contradiction, convex_problem, misses
from scipy.optimize import linprog

import ccocoa
from ccocoa import Problem
from ccocoa import math as m
from ccocoa._tools.cli import main

INF = np.inf


@pytest.fixture(params=[False, True], ids=["central", "as_agents"])
def solve(request):
    def run(problem, **options):
        return ccocoa.solve(problem, seed=0, as_agents=request.param, **options)

    return run


def problem_of(cost, *requirements, lower=-INF, upper=INF):
    problem = Problem()
    for name in "xy":
        problem.add_variable(name, lower, upper)
    problem.add_constraint(cost)
    for requirement in requirements:
        problem.require(requirement)
    return problem


@pytest.mark.parametrize("first", range(0, 150, 50))
def test_convex_problems_reach_their_minimum(solve, first):
    for seed in range(first, first + 50):
        problem, least = convex_problem(seed)
        result = solve(problem, effort=0)
        assert not misses(result, least), seed
        assert not result.proven_infeasible


@pytest.mark.parametrize(
    ("cost", "requirements", "bound", "least"),
    [
        ("x**4 - x", [], INF, -0.75 * 0.25 ** (1 / 3)),  # no curvature at the start
        ("x**2", ["hypot(x - 100, y) <= 1"], INF, 99**2),  # the rim of a disc, not its centre
        ("x**2 + y**2", ["hypot(x - 300, y) <= 1"], INF, 299**2),
        ("abs(x) + abs(y)", ["hypot(x - 20, y) <= 1"], 200, 19),
        ("(1e5 * x - y / 1e5)**2 + (y / 1e5 - 3)**2", ["1e5 * x + y / 1e5 <= 10"], INF, 0),
    ],
)
def test_finished_means_the_minimum(solve, cost, requirements, bound, least):
    result = solve(problem_of(cost, *requirements, lower=-bound, upper=bound))
    assert result.status == "finished"
    assert result.cost == pytest.approx(least, rel=1e-7, abs=1e-6)


def test_kinks_do_not_hide_a_roomy_requirement(solve):
    problem = Problem()
    x = problem.add_variables("x", 4, [15.99, 1.9, 6.26, -INF], [INF, 6.28, INF, 9.22])
    problem.add_constraint(m.max(0.2 * x[1] - 0.9 * x[2] + x[3] + 1.05, 0) ** 2)
    problem.add_constraint(abs(-0.6 * x[0] + 0.8 * x[1] + x[3] + 0.99))
    problem.require(m.hypot(x[2] + x[3] - 15.99, 1) <= 2.38)
    result = solve(problem)
    assert (result.status, result.cost) == ("finished", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("bounds", [(-5, 20), (-10, 10)], ids=["away", "at the minimum"])
def test_prices_whatever_the_start(solve, bounds):
    problem = Problem()
    trade = problem.add_variables("trade", 2, *bounds)
    problem.add_constraint(trade**2 + 3 * trade)
    problem.require(trade.sum() == 0, name="balance")
    assert solve(problem).prices["balance"] == pytest.approx(3)
    assert solve(problem, x0=[0, 0]).prices["balance"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("cost", "requirement", "lower", "least"),
    [
        ("-x - y", "x + 1e-10 * y <= 1", 0, -1e10),
        ("-x - y", "x + 1e-7 * y <= 1", 0, -1e7),
        ("-x", "x <= 1e11", 0, -1e11),
        ("x", "x >= 1e15", -INF, 1e15),
    ],
)
def test_a_distant_minimum_is_not_unbounded(solve, cost, requirement, lower, least):
    result = solve(problem_of(cost, requirement, lower=lower))
    assert (result.status, result.cost) == ("finished", pytest.approx(least))


def test_a_slope_is_unbounded(solve):
    assert solve(problem_of("x")).status == "unbounded"


@pytest.mark.parametrize("seed", range(20))
def test_a_singular_quadratic_is_unbounded_if_a_ray_says_so(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 20))
    roots = rng.integers(-2, 3, (int(rng.integers(1, size)), size))
    slopes, row = rng.integers(-4, 5, (2, size)) + np.eye(2, size)[0] / 2
    lower, upper = np.where(rng.random((2, size)) < 0.3, 3, INF) * [[-1], [1]]
    problem = Problem()
    x = problem.add_variables("x", size, lower, upper)
    problem.add_constraint(slopes * x)
    problem.add_constraint(x @ (0.5 * roots.T @ roots @ x))
    problem.require(row @ x <= 4)
    directions = np.column_stack([-1.0 * np.isinf(lower), 1.0 * np.isinf(upper)])
    ray = linprog(slopes, [row], [0], roots, np.zeros(len(roots)), directions)
    assert ccocoa.solve(problem, seed=0).status == ("unbounded" if ray.fun < -1e-9 else "finished")


@pytest.mark.parametrize(
    "requirements",
    [
        ["x >= 2", "x <= 1"],
        ["x + y == 1", "x + y == 1.001"],
        ["x + y >= 3", "x**2 + y**2 <= 1"],
        ["hypot(x - 3, y) <= 1", "abs(x) + abs(y) <= 1"],
        ["exp(x) + y**2 <= -1"],
    ],
)
def test_convex_contradictions_are_proven(solve, requirements):
    result = solve(problem_of("x**2 + y", *requirements))
    assert (result.status, result.proven_infeasible) == ("infeasible", True)


def test_random_contradictions_are_mostly_proven(solve):
    results = [solve(contradiction(seed, 0.5)) for seed in range(30)]
    assert {result.status for result in results} == {"infeasible"}
    assert sum(result.proven_infeasible for result in results) >= 27


@pytest.mark.parametrize(
    ("requirements", "options"),
    [
        (["x * y >= 1", "x + y == 0"], {}),  # true, but not convex
        (["(x**2 - 1)**2 + x <= -0.5"], {"x0": [1, 0], "effort": 0}),  # met in the other valley
        (["x + y >= 1.000003", "x + y <= 1"], {}),  # too near the tolerance
        (["x + y >= 1.1", "x + y <= 1"], {"feasibility_tolerance": 0.06}),
        (["1e6 * (x + y) >= 1e6 + 1", "x + y <= 1"], {"feasibility_tolerance": 2e-6}),
        (["exp(-1e-13 * x) <= 0.5"], {}),  # met far away
        (["1e-14 * (x + y) >= 1"], {}),
        (["exp(x) <= 0"], {}),  # met within the tolerance
    ],
)
def test_nothing_else_is_called_a_proof(solve, requirements, options):
    assert not solve(problem_of("x**2 + y**2", *requirements), **options).proven_infeasible


def test_held_integers_prove_nothing(solve):
    problem = Problem()
    n, x = problem.add_variables("n", 2, 0, 9, integer=True), problem.add_variable("x", 0, 0.1)
    problem.require(2 * n[0] + 2 * n[1] + x == 7)
    result = solve(problem)
    assert (result.status, result.proven_infeasible) == ("infeasible", False)


def test_a_proof_is_shown_and_kept(tmp_path, capsys):
    problem, path = problem_of("x + y", "x + y >= 3", lower=0, upper=1), tmp_path / "model.npz"
    problem.add_variable("alone", 0, 1)
    result = ccocoa.solve(problem, seed=0)
    assert "proven_infeasible=True" in repr(result)
    assert pickle.loads(pickle.dumps(result)).proven_infeasible
    assert dataclasses.replace(result, seed=1).proven_infeasible
    assert not ccocoa.solve(problem, "ccocoa", seed=0).proven_infeasible
    problem.save(path)
    main(["solve", str(path)])
    assert "infeasible (proven)" in capsys.readouterr().out
    main(["solve", str(path), "--json"])
    assert json.loads(capsys.readouterr().out)["proven_infeasible"] is True


def test_a_stiff_convex_rod_leaves_the_bounds_where_the_first_pass_put_it():
    rng, size = np.random.default_rng(0), 3000
    bends, places = 0.1 * rng.normal(size=size - 2), rng.normal(size=size)
    problem = ccocoa.Problem()
    x = problem.add_variables("x", size, -50, 50)
    problem.add_constraint(100 * (x[2:] - 2 * x[1:-1] + x[:-2] - bends) ** 2)
    problem.add_constraint(0.01 * (x - places) ** 2)
    second = scipy.sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (size - 2, size))
    normal = 100 * second.T @ second + 0.01 * scipy.sparse.identity(size)
    minimum = scipy.sparse.linalg.spsolve(normal.tocsc(), 100 * second.T @ bends + 0.01 * places)
    result = ccocoa.solve(problem, seed=1, effort=0)
    assert result.status == "finished"
    assert result.cost == pytest.approx(problem.cost(minimum), rel=1e-7)
