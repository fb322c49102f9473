"""`split(problem, agents=k)`, against cuts that are known or found by brute force."""

import itertools

import numpy as np
import pytest
from network import assignment_of
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import ccocoa
from ccocoa import OptionError, Problem
from ccocoa._tools.cli import main
from ccocoa.distributed import Share, simulate, split


def on_edges(edges, size=None):
    return Problem.from_edges(edges, np.tile([1, -1, 1], (len(edges), 1)), n=size)


def parts_of(problem, count):
    shares = split(problem, agents=count)
    assert list(shares) == list(range(count))
    agent_of = {name: agent for agent, share in shares.items() for name in share.variables}
    assert sum(len(share.variables) for share in shares.values()) == problem.num_variables
    return np.array([agent_of[name] for name in problem.names])


def cut_of(parts, edges):
    return np.count_nonzero(parts[edges[:, 0]] != parts[edges[:, 1]])


def fragments_of(parts, edges):
    inner = edges[parts[edges[:, 0]] == parts[edges[:, 1]]]
    graph = sparse.coo_array((np.ones(len(inner)), tuple(inner.T)), (len(parts), len(parts)))
    return connected_components(graph, directed=False)[0]


def shuffled_grid(side):
    at = np.random.default_rng(0).permutation(side * side).reshape(side, side)
    return np.concatenate([np.c_[each[1:].ravel(), each[:-1].ravel()] for each in (at, at.T)])


@pytest.mark.parametrize(("count", "lines"), [(1, 0), (2, 1), (3, 5 / 3), (4, 2), (9, 4)])
def test_a_grid_is_cut_about_as_straight_lines_would(count, lines):
    edges = shuffled_grid(24)
    parts = parts_of(on_edges(edges), count)
    assert np.bincount(parts).max() <= 1.03 * 24**2 / count + 1
    assert cut_of(parts, edges) <= 1.2 * 24 * lines
    assert fragments_of(parts, edges) == count
    assert (parts == parts_of(on_edges(edges), count)).all()


def test_small_graphs_are_halved_almost_as_well_as_by_brute_force():
    pairs, ours, best = np.array(list(itertools.combinations(range(12), 2))), 0, 0
    halves = [np.isin(range(12), (0, *half)) for half in itertools.combinations(range(1, 12), 5)]
    for seed in range(10):
        edges = np.random.default_rng(seed).permutation(pairs)[:26]
        parts = parts_of(on_edges(edges, 12), 2)
        assert np.bincount(parts).tolist() == [6, 6]
        ours, best = ours + cut_of(parts, edges), best + min(cut_of(h, edges) for h in halves)
    assert best <= ours <= 1.05 * best


def test_any_count_gives_that_many_agents_of_about_one_size():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 50))
        problem, count = Problem(), int(rng.integers(1, size + 1))
        named = rng.integers(0, size, size) if seed % 2 else None
        x = problem.add_variables("x", size, 0, 1, agent=named)
        for _ in range(rng.integers(size)):
            problem.add_constraint(x[rng.integers(size)] * x[rng.integers(size)])
        for _ in range(seed % 4):
            problem.require(x[rng.integers(0, size, 4)].sum() <= 1)
        if named is None:
            assert np.bincount(parts_of(problem, count)).max() <= 1.03 * size / count + 1
        else:
            parts = parts_of(problem, min(count, len(set(named))))
            assert len(set(zip(named, parts, strict=True))) == len(set(named))


def test_requirements_over_very_many_variables_do_not_drive_the_cut():
    edges = shuffled_grid(16)
    problem = Problem()
    x = problem.add_variables("x", 256, 0, 1)
    problem.add_constraint(x[edges[:, 0]] * x[edges[:, 1]])
    for members in (x, x[:128], x[128:], x[::5]):
        problem.require(members.sum() <= 3)
    assert cut_of(parts_of(problem, 4), edges) <= 1.2 * 32


def test_of_two_families_of_requirements_the_fewer_and_wider_are_cut():
    problem = Problem()
    x = problem.add_variables("x", (8, 60), 0, 7)  # by hour and vehicle
    problem.require(x.sum(axis=0) == 10)
    problem.require(x.sum(axis=1) <= 100)
    parts = parts_of(problem, 4).reshape(8, 60)
    assert (parts == parts[0]).all() and np.bincount(parts[0]).tolist() == [15] * 4


def test_the_agents_reach_the_optimum_and_the_problem_is_unchanged():
    problem = Problem()
    x = problem.add_variables("x", 30, -5, 5)
    problem.add_constraint((x[1:] - x[:-1]) ** 2)
    problem.add_constraint((x - np.sin(np.arange(30))) ** 2)
    problem.add_constraint(ccocoa.math.exp(x.sum() / 30))
    problem.require(x[::2].sum() == 2)
    run = simulate(split(problem, agents=3), effort=0)
    assert problem.cost(assignment_of(run)) == pytest.approx(ccocoa.solve(problem).cost, rel=1e-5)
    assert len(split(problem)) == 30


def test_bad_counts():
    problem = on_edges([(0, 1), (1, 2)])
    for count, words in [(0, "agents must"), (4, "only 3 variables")]:
        with pytest.raises(OptionError, match=words):
            split(problem, agents=count)
    with pytest.raises((OptionError, TypeError), match="agents"):
        split(problem, agents=1.5)


def test_the_command_line(tmp_path):
    on_edges([(0, 2), (2, 4), (4, 1), (1, 3), (3, 5)]).save(tmp_path / "chain.npz")
    line = ["split", str(tmp_path / "chain.npz"), "-o", str(tmp_path), "--port", "5000"]
    assert main([*line, "--agents", "2"]) == 0
    assert Share.load(tmp_path / "1.share").variables == ["x1", "x3", "x5"]
