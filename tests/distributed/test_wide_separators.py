"""Agents that share too many unknowns for elimination along their tree."""

import numpy as np
import pytest
from network import assignment_of

import ccocoa
from ccocoa import Problem
from ccocoa.distributed import simulate, split

LINKS = 1700  # more unknowns than a Schur complement may have
GAP = 5


def rods(kind):
    """Two agents bend a stiff rod each, and the rods are tied at every few points."""
    rng, problem = np.random.default_rng(0), Problem()
    x = problem.add_variables("x", (2, LINKS * GAP), -50, 50, agent=np.arange(2)[:, None])
    bend = x[:, 2:] - 2 * x[:, 1:-1] + x[:, :-2]
    problem.add_constraint(100 * (bend - 0.1 * rng.normal(size=bend.shape)) ** 2)
    problem.add_constraint(0.01 * (x - rng.normal(size=x.shape)) ** 2)
    apart = x[0, ::GAP] - x[1, ::GAP]
    if kind == "costs":
        problem.add_constraint(ccocoa.math.sqrt(1 + apart**2))
    else:
        problem.require(apart == 0.1 if kind == "equalities" else apart <= 0.1)
        problem.require(x[:, 1::GAP] + x[:, 2::GAP] == 2 * x[:, 3::GAP])
    return problem


# With a diagonal preconditioner and no elimination, these take 168,000, 307,000 and 258,000 rounds.
@pytest.mark.parametrize(
    ("kind", "most_rounds"), [("costs", 20_000), ("equalities", 1000), ("inequalities", 6000)]
)
def test_agents_reach_the_central_cost_in_few_rounds(kind, most_rounds):
    problem = rods(kind)
    result = ccocoa.solve(problem, effort=0, as_agents=True)
    assert result.cost == pytest.approx(ccocoa.solve(problem, effort=0).cost, rel=1e-7)
    assert result.violation < 1e-7 and result.rounds < most_rounds


def test_real_agents_find_the_same_bits():
    problem = rods("equalities")
    expected = ccocoa.solve(problem, effort=0, as_agents=True).assignment
    assert assignment_of(simulate(split(problem), effort=0)) == expected


def test_an_agent_with_nothing_to_eliminate_keeps_its_nodes():
    """Every variable is in a cost of the first agent, so the second shares all that it has."""
    rng, problem = np.random.default_rng(1), Problem()
    x = problem.add_variables("x", (3, LINKS), -9, 9, agent=np.array([[0], [0], [1]]))
    target = rng.uniform(-1, 1, x.shape)
    problem.add_constraint((x - target) ** 2)
    problem.add_constraint((x[1] - x[2]) ** 2)
    problem.require(x[0] + x[1] == 1)
    # Each column is least squares in x[1] and x[2].
    sides = np.vstack([1 - target[0], target[1], target[2], np.zeros(LINKS)])
    best = np.linalg.lstsq(np.array([[1.0, 0], [1, 0], [0, 1], [1, -1]]), sides, rcond=None)[1]
    result = ccocoa.solve(problem, effort=0, as_agents=True)
    assert result.cost == pytest.approx(best.sum(), rel=1e-7) and result.violation < 1e-7
    assert assignment_of(simulate(split(problem), effort=0)) == result.assignment
