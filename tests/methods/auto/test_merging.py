"""Merging replicas finds the optima of spin glasses whose variables are tied into clusters."""

import itertools

import numpy as np
import pytest
from helpers import spin_strip, step_names

import ccocoa
from ccocoa import Problem


def merged(problem, **options):
    result = ccocoa.solve(problem, **options)
    assert "annealing and merging" in step_names(result)
    return result


def with_clique(edges, rows, first, middle=0):
    """Hang on variable 0 a ferromagnet that no elimination could take. Also return its least cost.

    That is for variables that reach 1 from their `middle`. Its own are numbered from `first`.
    """
    bonds = np.array([(0, first), *itertools.combinations(range(first, first + 26), 2)])
    row = -0.05 * np.array([0, 1, 0, -middle, -middle, middle**2])
    return (
        np.vstack([edges, bonds]),
        np.vstack([rows, np.tile(row, (len(bonds), 1))]),
        -0.05 * len(bonds),
    )


def least_cost(edges, rows, width, ends):
    """Go along the strip with the best cost for each assignment of its latest column."""
    states = np.array(list(itertools.product(ends, repeat=width)), float)
    best = np.zeros(len(states))
    for column in range(edges.max() // width + 1):
        step = np.zeros((len(states), len(states)))
        here = edges.max(axis=1) // width == column
        for pair, (a, b, c, d, e, _) in zip(edges[here], rows[here], strict=True):
            u, v = (
                states[None, :, i % width] if i // width == column else states[:, None, i % width]
                for i in pair
            )
            step += a * u * u + b * u * v + c * v * v + d * u + e * v
        best = (best[:, None] + step).min(axis=0)
    return best.min()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("domain", [{"values": (-1, 1)}, {"bounds": (-1, 1)}])
def test_ground_state_of_a_strip(seed, domain):
    edges, rows = spin_strip(seed, 6, 60)
    all_edges, all_rows, clique = with_clique(edges, rows, 360)
    result = merged(Problem.from_edges(all_edges, all_rows, **domain), seed=seed)
    assert result.cost == pytest.approx(least_cost(edges, rows, 6, (-1, 1)) + clique, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_fields_and_uneven_bounds_when_maximising(seed):
    edges, rows = spin_strip(seed, 6, 60)
    # The same glass on (1, 5), with weak fields and a concave term that is equal at both ends.
    rows[:, 3] = rows[:, 4] = -3 * rows[:, 1]
    rows[:, 3] += np.random.default_rng(seed).normal(0.06, 0.1, len(rows))
    rows[:, 0] = -0.01
    all_edges, all_rows, clique = with_clique(edges, rows, 360, middle=3)
    problem = Problem.from_edges(all_edges, -all_rows, (1, 5), sense="max")
    optimum = -least_cost(edges, rows, 6, (1, 5)) - 4 * clique
    assert merged(problem, seed=seed).cost == pytest.approx(optimum, rel=1e-9)


def planted_torus(seed, side):
    """Each black square is frustrated, and all ones break only its weakest bond: none do better."""
    rng, edges, bonds = np.random.default_rng(seed), [], []
    for row, column in itertools.product(range(side), repeat=2):
        if (row + column) % 2 == 0:
            steps = ((0, 0), (0, 1), (1, 1), (1, 0))
            corners = [(row + i) % side * side + (column + j) % side for i, j in steps]
            edges += itertools.pairwise([*corners, corners[0]])
            bonds += [*rng.permutation(np.sort(rng.uniform(0.1, 1, 4)) * [1, -1, -1, -1])]
    edges, rows = np.array(edges), np.zeros((len(edges), 6))
    rows[:, 1] = bonds * rng.choice([-1, 1], side * side)[edges].prod(axis=1)
    return Problem.from_edges(edges, rows, values=(-1, 1), n=side * side), sum(bonds)


def test_planted_lattice_which_annealing_alone_misses():
    problem, optimum = planted_torus(0, 40)
    assert merged(problem, seed=0).cost == pytest.approx(optimum, rel=1e-3)
    unmerged = ccocoa.solve(problem, seed=0, as_agents=True)
    assert step_names(unmerged) == ["first pass", "annealing", "local descent"]
    assert unmerged.cost > optimum * (1 - 2e-3)


def test_variables_between_their_bounds_turn_with_their_blocks():
    edges, rows = spin_strip(0, 6, 60)
    optimum = least_cost(edges, rows, 6, (-1, 1))
    # Each leaf y adds (y - x / 2)**2, which is 0 between its bounds. Fixing a spin costs nothing.
    leaves = np.column_stack([np.arange(0, 360, 10), np.arange(360, 396)])
    leaf_rows = np.tile([0.25, -1, 1, 0, 0, 0], (36, 1))
    problem = Problem.from_edges(np.vstack([edges, leaves]), np.vstack([rows, leaf_rows]), (-1, 1))
    assert merged(problem, seed=0, fixed={7: 1}).cost == pytest.approx(optimum, rel=1e-6)


def test_threads_and_other_components_change_nothing():
    (edges, rows), (more_edges, more_rows) = spin_strip(0, 30, 80), spin_strip(1, 6, 30)
    alone = Problem.from_edges(edges, rows, (-1, 1))
    both = Problem.from_edges(
        np.vstack([edges, more_edges + 2400]), np.vstack([rows, more_rows]), (-1, 1)
    )
    first, second = (merged(alone, seed=1, threads=threads) for threads in (1, 2))
    assert first.x.tobytes() == second.x.tobytes()
    assert (first.message_counts, first.rounds) == (second.message_counts, second.rounds)
    assert ccocoa.solve(both, seed=1).x[:2400].tobytes() == first.x.tobytes()
