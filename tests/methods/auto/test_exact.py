"""Elimination of finite variables, and integer ranges, against brute force and dynamic programs."""

import itertools

import numpy as np
import pytest

import ccocoa
from ccocoa import Problem


def brute_force(problem, domains, sense):
    costs = np.array([problem.cost(list(each)) for each in itertools.product(*domains)])
    costs = costs[np.isfinite(costs)]
    return costs.max() if sense == "max" else costs.min()


def tangle(seed, sense):
    """Seven finite variables under every kind of cost, some of them forbidding values."""
    rng, problem = np.random.default_rng(seed), Problem(sense=sense)
    domains = [sorted(rng.choice(9, rng.integers(2, 4), replace=False) - 3.0) for _ in range(7)]
    x = [problem.add_variable(f"v{i}", values=each) for i, each in enumerate(domains)]
    for i in range(1, 7):
        j, (a, b, c) = rng.integers(i), rng.normal(size=3)
        problem.add_constraint(a * x[i] * x[j] + b * x[i] ** 2 + c * x[j])
    i, j, k = rng.choice(7, 3, replace=False)
    problem.add_constraint(5 * ccocoa.math.sin(x[k] * x[i] - x[j]))
    i, j, k = rng.choice(7, 3, replace=False)
    problem.add_constraint(lambda u, v, w: (u * v + w) % 4, [x[i], x[j], x[k]], owner=x[j])
    i, j = rng.choice(7, 2, replace=False)
    table = rng.normal(0, 5, (len(domains[i]), len(domains[j])))
    table[0, 1] = -np.inf if sense == "max" else np.inf
    problem.add_table([x[i], x[j]], table)
    return problem, domains


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("seed", range(8))
def test_every_kind_of_cost_is_solved_exactly(seed, sense):
    problem, domains = tangle(seed, sense)
    result = ccocoa.solve(problem, seed=seed)
    assert result.cost == pytest.approx(brute_force(problem, domains, sense))
    assert result.message_counts["elimination"] >= 12
    domains[2] = domains[2][-1:]
    held = ccocoa.solve(problem, seed=seed, fixed={"v2": domains[2][0]})
    assert held.cost == pytest.approx(brute_force(problem, domains, sense))


@pytest.mark.parametrize("seed", range(5))
def test_concave_variables_take_a_bound(seed):
    rng = np.random.default_rng(seed)
    edges = [(i, j) for i in range(9) for j in range(i) if i - j in (1, 3)]
    rows = rng.normal(size=(len(edges), 6))
    rows[:, [0, 2]] = -abs(rows[:, [0, 2]]) * (seed % 2) / 10
    bounds = np.sort(rng.uniform(-3, 3, (9, 2)))
    problem = Problem.from_edges(edges, rows, bounds)
    result = ccocoa.solve(problem, seed=seed, time_limit=600)
    assert result.cost == pytest.approx(brute_force(problem, bounds, "min"))
    assert result.status == "finished"


def test_a_tree_sends_one_table_up_and_one_value_down_each_edge():
    edges = [(i, (i - 1) // 2) for i in range(1, 31)]
    rows = np.abs(np.random.default_rng(0).normal(size=(30, 6)))
    result = ccocoa.solve(Problem.from_edges(edges, rows, values=(-2, 0, 1), n=31), seed=0)
    assert result.message_counts["elimination"] == 2 * 30
    assert result.message_sizes["elimination"] == 30 * (3 + 1)


def test_wide_graphs_and_the_option_go_without():
    rng = np.random.default_rng(0)
    for size, options in ((40, {}), (5, {"elimination": False})):
        edges = list(itertools.combinations(range(size), 2))
        rows = rng.normal(size=(len(edges), 6))
        result = ccocoa.solve(Problem.from_edges(edges, rows, values=(0, 1), n=size), **options)
        assert "elimination" not in result.message_counts


def chain(targets, lower, upper, between=lambda gap: 5 * gap**2):
    problem = Problem()
    k = problem.add_variables("k", len(targets), lower, upper, integer=True)
    problem.add_constraint((k - targets) ** 2)
    problem.add_constraint(between(k[1:] - k[:-1]))
    return problem


def best_of_chain(targets, candidates, between=lambda gap: 5 * gap**2):
    least = (candidates[0] - targets[0]) ** 2
    for target, earlier, values in zip(targets[1:], candidates, candidates[1:], strict=False):
        least = (least + between(values[:, None] - earlier)).min(axis=1) + (values - target) ** 2
    return least.min()


def relaxation(targets, edges, weight):
    incidence = np.eye(len(targets))[edges[:, 0]] - np.eye(len(targets))[edges[:, 1]]
    return np.linalg.solve(np.eye(len(targets)) + weight * incidence.T @ incidence, targets)


def path(size):
    return np.column_stack([np.arange(size - 1), np.arange(1, size)])


@pytest.mark.parametrize("between", [lambda gap: 5 * gap**2, lambda gap: 30 * np.abs(gap) ** 0.5])
def test_a_chain_of_small_ranges_is_solved_exactly(between):
    targets = np.random.default_rng(1).uniform(0, 100, 100)
    result = ccocoa.solve(chain(targets, 0, 100, between), seed=0, time_limit=600)
    best = best_of_chain(targets, np.tile(np.arange(101.0), (100, 1)), between)
    assert result.cost == pytest.approx(best, rel=1e-12)
    assert result.status == "finished"


@pytest.mark.parametrize("bounds", [(0, 1000), (0, 10**6), (-np.inf, np.inf)])
@pytest.mark.parametrize("effort", [0, 1])
def test_a_chain_of_wide_ranges_reaches_its_optimum(bounds, effort):
    targets = np.random.default_rng(2).uniform(0, min(bounds[1], 10**6), 100)
    near = np.round(relaxation(targets, path(100), 5))[:, None] + np.arange(-8, 9)
    result = ccocoa.solve(chain(targets, *bounds), seed=0, effort=effort, threads=1)
    assert result.cost == pytest.approx(best_of_chain(targets, near), abs=0.1, rel=0)


def test_functions_of_wide_ranges_get_whole_numbers_and_reach_the_optimum():
    targets, problem = np.random.default_rng(3).uniform(0, 10**5, 8), Problem()
    k, seen = problem.add_variables("k", 8, 0, 10**5, integer=True), set()

    def between(u, v):
        seen.update((u % 1, v % 1))
        return 50 * (u - v) ** 2

    problem.add_constraint((k - targets) ** 2)
    for i in range(7):
        problem.add_constraint(between, [k[i], k[i + 1]])
    near = np.round(relaxation(targets, path(8), 50))[:, None] + np.arange(-8, 9)
    best = best_of_chain(targets, near, lambda gap: 50 * gap**2)
    assert ccocoa.solve(problem, seed=0).cost == pytest.approx(best, abs=0.01, rel=0)
    assert seen == {0}


def grid(rows, columns):
    index = np.arange(rows * columns).reshape(rows, columns)
    pairs = (index[1:], index[:-1]), (index[:, 1:], index[:, :-1])
    edges = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    targets, problem = np.random.default_rng(4).uniform(0, 100, index.size), Problem()
    k = problem.add_variables("k", index.size, 0, 100, integer=True)
    problem.add_constraint((k - targets) ** 2)
    problem.add_constraint(5 * (k[edges[:, 0]] - k[edges[:, 1]]) ** 2)
    return problem, targets, relaxation(targets, edges, 5)


def test_a_grid_beats_every_rounding_of_its_relaxation():
    problem, targets, relaxed = grid(20, 8)
    ups = np.array(list(itertools.product((0, 1), repeat=8)))
    least, earlier = np.zeros(1), None
    for target, lows in zip(targets.reshape(20, 8), np.floor(relaxed).reshape(20, 8), strict=True):
        row = lows + ups
        if earlier is not None:
            least = (least + 5 * ((row[:, None] - earlier) ** 2).sum(axis=2)).min(axis=1)
        least = least + ((row - target) ** 2).sum(axis=1) + 5 * (np.diff(row) ** 2).sum(axis=1)
        earlier = row
    assert ccocoa.solve(problem, seed=0).cost <= least.min() + 1e-6


def test_without_elimination_the_rounded_relaxation_is_still_a_candidate():
    problem, _, relaxed = grid(12, 12)
    result = ccocoa.solve(problem, seed=0, elimination=False)
    assert result.cost <= problem.cost(np.round(relaxed))
    assert result.counts_are_exact


def test_threads_and_other_components_change_nothing():
    problem, _, _ = grid(12, 12)
    alone = ccocoa.solve(problem, seed=5, threads=1)
    more = problem.add_variables("more", 30, 0, 9, integer=True)
    problem.add_constraint((more[::2] - more[1::2] - 1) ** 2)
    assert ccocoa.solve(problem, seed=5, threads=2).x[:144].tobytes() == alone.x.tobytes()
