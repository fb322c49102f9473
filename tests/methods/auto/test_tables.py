"""`auto` on components whose variables are all finite, against brute force and planted answers."""

import itertools

import numpy as np
import pytest
from helpers import step_names

import ccocoa
from ccocoa import Problem


def widen(problem, name):
    """Tie to a variable a clique that costs 0 at best, and that no elimination could take."""
    clique = [f"{name}_{k}" for k in range(26)]
    for each in clique:
        problem.add_variable(each, values=(0, 1))
    for pair in itertools.combinations(clique, 2):
        problem.add_table(pair, (1 if problem.sense == "min" else -1) * (1 - np.eye(2)))
    costs = np.outer(np.ones(len(problem.variable(name).values)), [0, 1])
    problem.add_table([name, clique[0]], costs if problem.sense == "min" else -costs)
    return problem


def anneal(problem, **options):
    result = ccocoa.solve(problem, **options)
    assert "table annealing" in step_names(result)
    return result


def random_terms(rng, sizes, forbids):
    """Scopes in any order, of one to three variables, some of them the same."""
    terms = []
    for _ in range(3 * len(sizes)):
        scope = rng.choice(len(sizes), rng.integers(1, 4), replace=False)
        table = rng.uniform(-5, 5, sizes[scope])
        if forbids and rng.random() < 0.3:
            table.flat[rng.integers(1, table.size)] = np.inf
        terms.append((scope, table))
    return terms


def as_problem(sizes, terms, sense="min", is_wide=False):
    problem = Problem(sense)
    for i, size in enumerate(sizes):
        problem.add_variable(f"x{i}", values=range(size))
    for scope, table in terms:
        problem.add_table([f"x{i}" for i in scope], table if sense == "min" else -table)
    return problem if is_wide else widen(problem, "x0")


def least_cost(sizes, terms):
    grid = np.indices(sizes)
    return sum(table[tuple(grid[scope])] for scope, table in terms).min()


def planted_colouring(size, colours, edges, penalty=1.0):
    rng = np.random.default_rng(0)
    pairs = {(i, j) for i, j in rng.integers(0, size, (edges, 2)).tolist() if (i - j) % colours}
    terms = [(list(pair), np.diag(np.full(colours, penalty))) for pair in sorted(pairs)]
    return as_problem([colours] * size, terms, is_wide=True)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("sense", ["min", "max"])
def test_random_tables_reach_the_optimum(seed, sense):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 6, 8)
    terms = random_terms(rng, sizes, forbids=seed % 2)
    cost = anneal(as_problem(sizes, terms, sense), seed=seed).cost
    assert (cost if sense == "min" else -cost) == pytest.approx(least_cost(sizes, terms))


@pytest.mark.parametrize("seed", range(6))
def test_formulas_functions_quadratics_and_fixed_variables_reach_the_optimum(seed):
    rng, problem = np.random.default_rng(seed), Problem()
    domains = [np.sort(rng.choice(np.arange(-6, 7), 3 + i % 2, replace=False)) for i in range(6)]
    x = [problem.add_variable(f"x{i}", values=values.tolist()) for i, values in enumerate(domains)]
    x.append(problem.add_variable("fixed", 1.5, 1.5))
    grid = np.meshgrid(*domains, [1.5], indexing="ij")
    total = 0
    for i, j in itertools.combinations(range(7), 2):
        a, b = rng.uniform(-1, 1, 2)
        problem.add_constraint(a * x[i] * x[j] + b * x[i] ** 2)
        problem.add_constraint(3 * abs(x[j] - 2 * x[i] - b))
        total = total + a * grid[i] * grid[j] + b * grid[i] ** 2
        total = total + 3 * abs(grid[j] - 2 * grid[i] - b)
    problem.add_constraint(lambda p, q, r: 9 * ((p + 2 * q + r) % 3), ["x4", "x0", "x2"])
    total = total + 9 * ((grid[4] + 2 * grid[0] + grid[2]) % 3)
    assert anneal(widen(problem, "x0"), seed=seed).cost == pytest.approx(total.min())


@pytest.mark.parametrize("penalty", [500, 1e9, np.inf])
def test_copies_move_together_and_evict_others(penalty):
    """Seven meetings compete for four slots. Each copy numbers the slots in its own way."""
    rng, slots, copies = np.random.default_rng(1), 5, 4
    worth = rng.integers(1, 30, (7, slots)) * (np.arange(slots) > 0)
    slot_of = rng.permuted(np.tile(np.arange(slots), (7 * copies, 1)), axis=1)
    clash = np.diag(np.where(np.arange(slots) > 0, penalty, 0))
    whole = [([m], -worth[m]) for m in range(7)]
    terms = [([m * copies], -worth[m][slot_of[m * copies]]) for m in range(7)]
    for i in range(7 * copies):
        if i % copies:
            terms.append(([i, i - 1], np.where(slot_of[i, :, None] == slot_of[i - 1], 0, penalty)))
    for m, n in itertools.combinations(range(7), 2):
        i, j = m * copies + rng.integers(copies), n * copies + rng.integers(copies)
        whole.append(([m, n], clash))
        terms.append(([i, j], clash[np.ix_(slot_of[i], slot_of[j])]))
    problem = as_problem([slots] * (7 * copies), terms)
    assert anneal(problem, seed=0).cost == least_cost([slots] * 7, whole)


def test_strong_bonds_that_cannot_all_hold_are_broken_in_the_best_place():
    rng, sizes = np.random.default_rng(2), [3] * 9
    terms = [([i], rng.uniform(0, 1, 3)) for i in range(9)]
    terms += [([i, i + 1], (100 + 3 * abs(i - 4)) * (1 - np.eye(3))) for i in range(8)]
    terms.append(([0, 8], 150 * (1 - np.roll(np.eye(3), 1, axis=0))))
    assert anneal(as_problem(sizes, terms), seed=0).cost == pytest.approx(least_cost(sizes, terms))


def test_a_penalty_too_large_to_add_and_subtract_loses_no_small_cost():
    rng, sizes = np.random.default_rng(3), [3] * 5
    terms = [([i], rng.uniform(0, 1, 3)) for i in range(5)]
    terms += [([i, (i + 1) % 5], 1e30 * np.eye(3)) for i in range(5)]
    result = ccocoa.solve(as_problem(sizes, terms), seed=0)
    assert step_names(result) == ["first pass", "annealing", "local descent"]
    assert result.cost == pytest.approx(least_cost(sizes, terms))


@pytest.mark.parametrize("penalty", [1.0, np.inf])
def test_the_search_ends_at_a_colouring_without_conflicts(penalty):
    problem = planted_colouring(200, 5, 1700, penalty)
    result = anneal(problem, seed=0)
    assert result.cost == 0
    unhurried = anneal(problem, seed=0, time_limit=600)
    assert (unhurried.status, unhurried.messages) == ("finished", result.messages)


def test_threads_and_other_components_change_nothing():
    rng = np.random.default_rng(4)
    sizes = rng.integers(2, 12, 40)
    terms = random_terms(rng, sizes, forbids=True)
    alone = anneal(as_problem(sizes, terms), seed=1, effort=0.05, threads=1)
    problem = as_problem(sizes, terms)
    for i, size in enumerate(sizes):
        problem.add_variable(f"y{i}", values=range(size))
    for scope, table in terms:
        problem.add_table([f"y{i}" for i in scope], 1000 * table)
    both = anneal(problem, seed=1, effort=0.05, threads=2)
    assert both.x[: len(alone.x)].tolist() == alone.x.tolist()
