"""Sums with discrete variables, in rounds: against brute force, and on real agents."""

import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network import Network
from test_auto_agents import compare

import ccocoa
from ccocoa import Problem

seeds = st.integers(0, 2**32)


def knapsack(rng, items=range(10), capacity=None):
    weights, worth = rng.integers(5, 60, (2, max(items) + 1))[:, items]
    problem = Problem("max")
    x = problem.add_variables("x", len(items), values=[0, 1], agent=np.array(items))
    problem.add_constraint((weights + worth / 4) * x)
    problem.require(weights @ x <= (capacity or weights.sum() // 2))
    return problem


def assignment(rng, size=3):
    problem = Problem()
    x = problem.add_variables("x", (size, size), values=[0, 1], agent=np.arange(size)[:, None])
    problem.add_constraint(rng.uniform(1, 9, (size, size)) * x)
    problem.add_constraint(rng.uniform(0, 4, (size - 1, size - 1)) * x[1:, 1:] * x[:-1, :-1])
    problem.require(x.sum(axis=0) == 1)
    problem.require(x.sum(axis=1) == 1)
    return problem


def colouring(rng, size=6, has_costs=True):
    """Only nodes that differ in a hidden colouring are joined, so there is one."""
    problem, hidden = Problem(), rng.permutation(size) % 3
    x = problem.add_variables("x", size, values=[0, 1, 2])
    i, j = np.append(rng.integers(0, size, (2, 3 * size)), np.argsort(hidden)[[[0], [-1]]], 1)
    problem.require(x[i[hidden[i] != hidden[j]]] != x[j[hidden[i] != hidden[j]]])
    if has_costs:
        problem.add_constraint(np.cos(rng.uniform(0, 6, size) * x))
    return problem


def meetings(rng):
    """Each of three people has a copy of the times of two meetings, which must not clash."""
    problem, people = Problem(), np.arange(3)[:, None]
    x = problem.add_variables("x", (3, 2), values=range(4), agent=people)
    problem.add_constraint(rng.uniform(1, 2, (3, 2)) * (x - rng.integers(0, 4, (3, 2))) ** 2)
    problem.require(x[:, 0] != x[:, 1])
    problem.require(x[:, 0] == x[[1, 2, 0], 1])
    return problem


def bisection(rng, size=10, agents=4):
    problem = Problem()
    x = problem.add_variables("x", size, values=[-1, 1], agent=np.arange(size) % agents)
    i = rng.integers(0, size, 2 * size)
    problem.add_constraint((1 - x[i] * x[(i + rng.integers(1, size, 2 * size)) % size]) / 2)
    problem.add_constraint(0.25 * x.sum() ** 2)
    return problem


def integers(rng):
    problem = Problem()
    x = problem.add_variables("x", 3, 0, 9, integer=True)
    problem.add_constraint((x - rng.uniform(0, 9, 3)) ** 2)
    problem.require(np.array([2, 3, 5]) @ x == 41)
    problem.require(x[0] * x[1] <= 12)
    return problem


def commitment(rng, units=5, on=None):
    """With `on`, it is the convex problem that is left once those units are chosen."""
    problem, most, agent = Problem(), rng.uniform(50, 200, units), np.arange(units)
    if on is None:
        on = problem.add_variables("on", units, values=[0, 1], agent=agent)
    power = problem.add_variables("power", units, 0, most, agent=agent)
    fixed, fuel = rng.uniform(200, 900, units), rng.uniform(10, 25, units)
    problem.add_constraint(fixed * on + fuel * power + 0.02 * power**2)
    problem.require(power <= most * on)
    problem.require(power >= 0.35 * most * on)
    problem.require(power.sum() == 0.55 * most.sum())
    return problem


def wide_sums(rng):
    """Its sums are wide enough to be hidden, and to let several members move at once."""
    problem = Problem()
    x = problem.add_variables("x", 40, 0, 3, integer=True, agent=rng.integers(0, 3, 40))
    problem.add_constraint(rng.normal(size=40) * x)
    problem.add_constraint(abs(rng.uniform(1, 2, 40) @ x - 70) + np.sin(x.sum() + x[0]))
    problem.require((x.sum() - 30) ** 2 + x[1] <= 100)
    problem.require(x[5:].sum() >= 25)
    return problem


def labels_and_a_start(rng):
    problem = Problem()
    colours = [problem.add_variable(f"c{i}", values=["R", "G", "B"], initial="R") for i in range(3)]
    count = problem.add_variable("count", 0, np.inf, integer=True)
    level = problem.add_variable("level", -2, 2)
    for i in range(3):
        problem.require(colours[i] != colours[i - 1])
    problem.add_table(colours[:2], rng.random((3, 3)))
    problem.add_constraint(lambda c, k: (k - 7.3) ** 2 * (1 + (c == "R")), [colours[0], count])
    problem.require(count + level**2 == 9.5)
    return problem


def solve(problem, seed=0, **options):
    return ccocoa.solve(problem, seed=seed, elimination=False, threads=1, **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("job", "values"),
    [
        (knapsack, [0, 1]),
        (assignment, [0, 1]),
        (colouring, [0, 1, 2]),
        (meetings, range(4)),
        (bisection, [-1, 1]),
        (integers, range(10)),
    ],
)
def test_against_brute_force(job, values, seed):
    problem = job(np.random.default_rng(seed))
    result = solve(problem, seed)
    points = np.array(list(itertools.product(values, repeat=len(result.x))), float)
    costs = [problem.cost(x) for x in points if problem.violation(x) == 0]
    assert result.feasible
    assert result.cost == pytest.approx(max(costs) if job is knapsack else min(costs))


@pytest.mark.parametrize("seed", range(3))
def test_commitment_against_every_choice_of_units(seed):
    choices = [
        ccocoa.solve(commitment(np.random.default_rng(seed), on=np.array(on)))
        for on in itertools.product([0, 1], repeat=5)
    ]
    result = solve(commitment(np.random.default_rng(seed)), seed)
    assert result.feasible
    assert result.cost == pytest.approx(min(each.cost for each in choices if each.feasible))


def test_a_wide_sum_in_a_square_against_sorting():
    rng, problem = np.random.default_rng(0), Problem()
    x, prices = problem.add_variables("x", 100, values=[0, 1]), rng.uniform(1, 9, 100)
    problem.add_constraint(prices * x)
    problem.add_constraint((x.sum() - 40) ** 2)
    best = np.min(np.cumsum(np.sort(prices)) + (np.arange(1, 101) - 40) ** 2)
    assert solve(problem).cost == pytest.approx(best)


def test_many_members_of_a_sum_move_in_one_round():
    """One at a time, this repair would take more rounds than there is room for."""
    problem = Problem()
    x = problem.add_variables("x", 2000, values=[0, 1], initial=0)
    problem.require((x**3).sum() == 1500)
    assert solve(problem, max_rounds=20_000).feasible


def test_a_search_without_costs_ends_once_it_is_feasible():
    problem = colouring(np.random.default_rng(0), 40, has_costs=False)
    result = solve(problem)
    assert result.feasible
    assert result.messages == solve(problem, effort=9).messages


def test_the_least_violation_is_kept_where_nothing_is_feasible():
    problem = Problem()
    x = problem.add_variables("x", 3, values=[0, 4])
    problem.require(x.sum() == 7)
    _, result = compare(problem, 0, effort=0)
    assert (result.status, result.violation) == ("infeasible", 1)


def test_the_fewest_conflicts_are_kept_where_no_colouring_exists():
    """Six nodes that all touch, in three colours: at best three pairs share one."""
    problem, (i, j) = Problem(), np.triu_indices(6, 1)
    x = problem.add_variables("x", 6, values=[0, 1, 2])
    problem.add_constraint(x)
    problem.require(x[i] != x[j])
    _, result = compare(problem, 0, max_messages=6000)
    assert result.status == "infeasible"
    assert np.count_nonzero(result.x[i] == result.x[j]) == 3


@pytest.mark.parametrize(("gap", "status"), [(2, "unbounded"), (1, "infeasible")])
def test_a_falling_relaxation_needs_a_feasible_point(gap, status):
    problem = Problem()
    k = problem.add_variables("k", 2, 0, np.inf, integer=True)
    problem.add_constraint(-k[0])
    problem.require(2 * k[0] - 2 * k[1] == gap)
    network, result = compare(problem, 0)
    assert {result.status, *(agent.status for agent in network.agents.values())} == {status}
    assert ccocoa.solve(problem, seed=0).status == status


JOBS = [
    partial(knapsack, items=range(5)), assignment, colouring, meetings, bisection, integers,
    partial(commitment, units=3), wide_sums, labels_and_a_start,
]  # fmt: skip


@pytest.mark.parametrize("job", JOBS)
def test_agents_agree_with_solve(job):
    seed = JOBS.index(job)
    most = 8000 if job is wide_sums else None  # its relaxation alone would take many more
    _, result = compare(job(np.random.default_rng(seed)), seed, effort=0.004, max_messages=most)
    assert result.feasible


@settings(max_examples=8, deadline=None)
@given(seeds, st.sampled_from(JOBS), st.integers(500, 3000), st.booleans())
def test_agents_keep_budgets(seed, job, budget, limits_rounds):
    option = {"max_rounds": budget // 4} if limits_rounds else {"max_messages": budget + 1000}
    _, result = compare(job(np.random.default_rng(seed)), seed, effort=1, **option)
    assert (result.rounds if limits_rounds else result.messages) <= max(option.values())


@pytest.mark.parametrize("job", [knapsack, assignment, colouring, meetings, commitment])
def test_a_small_budget_is_spent_on_a_feasible_answer(job):
    result = solve(job(np.random.default_rng(0)), max_messages=5000)
    assert result.feasible
    assert result.status == "budget"


@pytest.mark.parametrize(("victim", "after"), [(0, 0), (1, 600), (0, None)])
def test_the_rest_finish_when_one_fails(victim, after):
    problem = knapsack(np.random.default_rng(0), range(4), 70)
    network = Network(problem, "auto", 1, effort=0.02).deliver(after)
    network.kill(victim)
    values = network.deliver().assignment
    assert all(agent.status == "finished" for agent in network.agents.values())
    x = np.array([values.get(f"x[{i}]", 0) for i in range(4)], float)
    points = np.insert(list(itertools.product([0.0, 1.0], repeat=3)), victim, 0, axis=1)
    assert problem.violation(x) == 0
    assert problem.cost(x) == max(problem.cost(p) for p in points if problem.violation(p) == 0)
