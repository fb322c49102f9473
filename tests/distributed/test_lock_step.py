"""Real agents, with every message taking one round, against the counts that `solve` reports."""

from collections import Counter

import numpy as np
import pytest
from helpers import mixed_problem
from network import assignment_of

import ccocoa
from ccocoa import Problem
from ccocoa.distributed import simulate, split


def run_in_lock_step(problem, method, **options):
    run = simulate(split(problem), method, **options)
    counts = sum((Counter(each.message_counts) for each in run.results.values()), Counter())
    return run.rounds, run.messages, counts, assignment_of(run)


def build(seed, costs, per_agent, size=14):
    rng, problem = np.random.default_rng(seed), Problem()
    domain = {"values": range(3)} if costs == "ties" else {"lower": 0.1, "upper": 3}
    x = [
        problem.add_variable(
            f"x{i}", agent=i // per_agent, initial=1 if seed % 2 and i % 5 == 0 else None, **domain
        )
        for i in range(size)
    ]
    for _ in range(size + 4 * seed):
        u, v = (x[i] for i in rng.choice(size, 2, replace=False))
        a, b, c = rng.uniform(-2, 2, 3)
        if costs == "ties":
            problem.add_constraint(ccocoa.math.where(u == v, 1, 0))
        elif costs == "quadratic" or rng.random() < 0.6:
            problem.add_constraint(a * u**2 + b * u * v + c * v)
        elif costs == "undefined":  # some descents end outside the logarithm's domain
            problem.add_constraint(ccocoa.math.log(u - v + 1), owner=u)
        else:
            owner = u if costs == "private" else None
            problem.add_constraint(a * ccocoa.math.sin(u * v), owner=owner)
    return problem


def compare(problem, method, seed):
    options = {"max_iterations": 4, "learning_rate": 0.2} if method == "ccocoa" else {}
    result = ccocoa.solve(problem, method, seed=seed, **options)
    reported = result.rounds, result.messages, result.message_counts, result.assignment
    assert run_in_lock_step(problem, method, seed=seed, **options) == reported


@pytest.mark.parametrize("method", ["ccocoa", "cocoa", "ccocoa+"])
@pytest.mark.parametrize("costs", ["quadratic", "ties", "general", "private", "undefined"])
@pytest.mark.parametrize("per_agent", [1, 4, 14])
def test_agents_take_the_reported_rounds_and_messages(method, costs, per_agent):
    for seed in range(4):
        compare(build(seed, costs, per_agent), method, seed)


@pytest.mark.parametrize("method", ["ccocoa", "cocoa", "ccocoa+"])
def test_with_initial_values_and_wide_constraints(method):
    for seed in range(3):
        compare(mixed_problem(), method, seed)


@pytest.mark.parametrize("method", ["ccocoa", "ccocoa+"])
def test_the_sparse_family(method):
    compare(ccocoa.generate("sparse", 50, seed=0), method, 1)
