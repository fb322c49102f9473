"""Starts and valleys that are hard for a descent, without any search. The optima are known."""

import numpy as np
import pytest

import ccocoa
from ccocoa import Problem
from ccocoa import math as m

INF = np.inf


@pytest.mark.parametrize("as_agents", [False, True])
@pytest.mark.parametrize(
    ("cost", "requirement", "lower", "least"),
    [
        ("x - log(x)", None, -INF, 1),
        ("x**2", "log(x) >= 0", -INF, 1),
        ("-x - log(-x - 50)", None, -INF, 51),
        ("(x - y) - log(x - y) + y**2", None, -INF, 1),
        ("x - y - log(x) - log(-y)", "x - y <= 5", -INF, 2),
        ("sqrt(x) + x", None, 0, 0),  # infinitely steep at its minimum
    ],
)
def test_the_edge_of_a_formula_s_domain(cost, requirement, lower, least, as_agents):
    problem = Problem()
    for name in "xy":
        problem.add_variable(name, lower, INF)
    problem.add_constraint(cost)
    if requirement:
        problem.require(requirement)
    result = ccocoa.solve(problem, seed=0, effort=0, as_agents=as_agents)
    assert (result.status, result.cost) == ("finished", pytest.approx(least, abs=1e-7))


def test_a_cost_that_is_undefined_everywhere_is_an_error():
    problem = Problem()
    problem.add_constraint(m.log(-1 - problem.add_variable("x", -INF, INF) ** 2))
    with pytest.raises(ccocoa.ProblemError, match="finite cost"):
        ccocoa.solve(problem, seed=0, effort=0)


def test_the_better_of_two_ways_down_is_kept():
    """Gauss-Newton steps from this start lead to a local minimum of a fit that can be exact."""
    problem, times = Problem(), np.arange(1, 14) / 10
    x = problem.add_variables("x", 5, -INF, INF)

    def decay(exp, t, a, b, c, d, e):
        return c * exp(-t * a) - d * exp(-t * b) + 3 * exp(-t * e)

    for t in times:
        problem.add_constraint((decay(m.exp, t, *x) - decay(np.exp, t, 1, 10, 1, 5, 4)) ** 2)
    result = ccocoa.solve(problem, seed=0, effort=0, x0=[1, 2, 1, 1, 1])
    assert (result.status, result.cost) == ("finished", pytest.approx(0, abs=1e-12))


@pytest.mark.parametrize("seed", range(12))
def test_the_default_is_never_worse_than_no_effort(seed):
    rng, problem = np.random.default_rng(seed), Problem()
    x = problem.add_variables("x", 4, *[(-3, 3), (-INF, INF), (0, INF)][seed % 3])
    for row in rng.normal(size=(5, 4)):
        problem.add_constraint(m.sin(2 * (row @ x) + 1))
    problem.add_constraint(0.1 * x**2)
    if seed % 2:
        problem.require(x[0] * x[1] + x[2] >= 1)
    start = rng.uniform(0, 3, 4)
    quick, full = (ccocoa.solve(problem, seed=0, x0=start, effort=effort) for effort in (0, 1))
    assert quick.status == full.status == "finished"
    assert full.cost <= quick.cost + 1e-9
