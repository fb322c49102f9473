"""What is not connected to a part of a problem changes nothing in it."""

import math
from collections import Counter

import numpy as np
import pytest
from helpers import mixed_problem, random_arrays
from network import assignment_of

import ccocoa
from ccocoa import Problem
from ccocoa.distributed import simulate, split


def quadratic(size=40):
    edges, rows, bounds = random_arrays(3, size, 2 * size)
    rows[:, [0, 2]] = abs(rows[:, [0, 2]]) + 2  # values inside their bounds show any rounding
    return Problem.from_edges(edges, rows, bounds)


def ties():
    edges, rows, bounds = random_arrays(4, 20, 30)
    return Problem.from_edges(edges, 0 * rows, bounds)


def formulas():
    problem = quadratic(12)
    problem.add_constraints("w * cos(u - v)", [(0, 1), (2, 3), (4, 1)], {"w": [1, 2, 3]})
    return problem


def pair(problem, **arguments):
    arguments = arguments or {"lower": -1, "upper": 2}
    return [problem.add_variable(f"far{len(problem.names)}", **arguments) for _ in range(2)]


def add_formula(problem):
    u, v = pair(problem)
    problem.add_constraint(ccocoa.math.sin(u * v))


def add_same_formula(problem):
    pair(problem)
    size = len(problem.names)
    problem.add_constraints("w * cos(u - v)", [(size - 2, size - 1)], {"w": [7]})


def add_quadratic(problem):
    u, v = pair(problem)
    problem.add_constraint((u - 2 * v + 1) ** 2)


def add_table(problem):
    problem.add_table(pair(problem, values=["G", "blue"]), [[1, 0], [0, 2]])


def add_function(problem):
    problem.add_constraint(lambda u, v: math.hypot(u - 1, v), pair(problem))


def add_finite_domain(problem):
    u, v = pair(problem, values=range(9))
    problem.add_constraint((u - v - 3) ** 2)


def add_private_cost(problem):
    u, v = pair(problem)
    problem.add_constraint((u - v) ** 2, owner=u)


def add_initial_values(problem):
    u, v = pair(problem, lower=0, upper=1, initial=0.5)
    problem.add_constraint(u * v)


def add_agent(problem):
    u, v = pair(problem, lower=0, upper=1, agent="both")
    problem.add_constraint(u * v)


ADDITIONS = [
    add_formula, add_same_formula, add_quadratic, add_table, add_function, add_finite_domain,
    add_private_cost, add_initial_values, add_agent,
]  # fmt: skip
METHODS = ["ccocoa", "ccocoa+", "auto"]
ORIGINALS = [quadratic, ties, formulas, mixed_problem]


def with_everything(problem):
    for add in ADDITIONS:
        add(problem)
    return problem


@pytest.mark.parametrize("method", ["ccocoa", "cocoa"])
@pytest.mark.parametrize("add", [*ADDITIONS, with_everything])
@pytest.mark.parametrize("original", ORIGINALS)
def test_an_addition_changes_neither_values_nor_messages(original, add, method):
    small, large = original(), original()
    add(large)
    alone = ccocoa.solve(small, method, seed=5, trace=True)
    for trace in (False, True):
        beside = ccocoa.solve(large, method, seed=5, trace=trace)
        assert beside.x[: len(alone.x)].tobytes() == alone.x.tobytes()
    names = set(small.names)
    assert [event for event in beside.trace if event.sender in names] == list(alone.trace)


@pytest.mark.parametrize("method", ["ccocoa+", "auto"])
@pytest.mark.parametrize("add", ADDITIONS)
@pytest.mark.parametrize("original", ORIGINALS)
def test_an_addition_leaves_our_own_methods_alone(original, add, method):
    large = original()
    add(large)
    alone, beside = (ccocoa.solve(problem, method, seed=5) for problem in (original(), large))
    assert beside.x[: len(alone.x)].tobytes() == alone.x.tobytes()


def test_a_large_addition_changes_neither_effort_nor_replicas():
    edges, rows, bounds = random_arrays(3, 40, 120)
    more_edges, more_rows, more_bounds = random_arrays(4, 13000, 20000)
    large = Problem.from_edges(
        np.vstack([edges, more_edges + 40]),
        np.vstack([rows, more_rows]),
        np.vstack([bounds, more_bounds]),
    )
    alone = ccocoa.solve(Problem.from_edges(edges, rows, bounds), seed=1)
    assert ccocoa.solve(large, seed=1).x[:40].tobytes() == alone.x.tobytes()


def test_one_formula_leaves_a_large_quadratic_its_quality():
    problem = ccocoa.generate("sparse", 3000, seed=0, p=0.002)
    plain = ccocoa.solve(problem, seed=0)
    problem.add_constraint("sin(x0 * x1)")
    assert ccocoa.solve(problem, seed=0).cost == pytest.approx(plain.cost, rel=0.005)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("original", ORIGINALS)
def test_traffic_is_the_sum_of_the_parts(original, method):
    size = len(original().names)
    addition = with_everything(Problem.from_edges([], [], n=size))
    first, second, both = (
        ccocoa.solve(problem, method, seed=2)
        for problem in (original(), addition, with_everything(original()))
    )
    assert both.x.tobytes() == first.x.tobytes() + second.x[size:].tobytes()
    assert Counter(first.message_counts) + Counter(second.message_counts) == both.message_counts
    assert Counter(first.message_sizes) + Counter(second.message_sizes) == both.message_sizes


@pytest.mark.parametrize("threads", [1, 3])
def test_many_small_components_of_both_kinds(threads):
    count = 3000
    edges = np.arange(2 * count).reshape(count, 2)
    rows = np.random.default_rng(0).uniform(1, 2, (count, 6))
    plain, mixed = (Problem.from_edges(edges, rows, (-3, 3)) for _ in range(2))
    mixed.add_constraints("sin(u * v)", edges[::3])
    general = Problem.from_edges(edges, rows, (-3, 3))
    general.add_constraints("sin(u * v)", edges)
    expected = ccocoa.solve(plain, "ccocoa", seed=1).x[edges]
    expected[::3] = ccocoa.solve(general, "ccocoa", seed=1).x[edges[::3]]
    result = ccocoa.solve(mixed, "ccocoa", seed=1, threads=threads)
    assert result.x.tobytes() == expected.tobytes()
    assert result.messages == 10 * count


@pytest.mark.parametrize("method", ["ccocoa", "ccocoa+"])
def test_real_agents_choose_the_same_kernels(method):
    problem = with_everything(quadratic(10))
    run = simulate(split(problem), method, seed=3)
    expected = ccocoa.solve(problem, method, seed=3)
    assert assignment_of(run) == expected.assignment
    counts = sum((Counter(each.message_counts) for each in run.results.values()), Counter())
    assert counts == expected.message_counts
