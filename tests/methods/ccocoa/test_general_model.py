"""Finite domains, tables, wide and private constraints, and agents with several variables."""

import itertools
import json
from collections import Counter

import numpy as np
import pytest
from helpers import mixed_problem, random_arrays

import ccocoa
from ccocoa import Problem, ProblemError


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("tolerance", [0, 0.01])
def test_the_general_kernel_agrees_with_the_quadratic_one(seed, tolerance):
    edges, rows, bounds = random_arrays(seed, 40, 100)
    sense = ["min", "max"][seed % 2]
    general = Problem.from_edges([], [], bounds, sense=sense)
    text = "a*u*u + b*u*v + c*v*v + d*u + e*v + f + 0*abs(u)"
    general.add_constraints(text, edges, dict(zip("abcdef", rows.T, strict=True)))
    ours, expected = (
        ccocoa.solve(problem, "ccocoa", seed=seed, tolerance=tolerance)
        for problem in (general, Problem.from_edges(edges, rows, bounds, sense=sense))
    )
    assert ours.x == pytest.approx(expected.x, abs=1e-7)
    assert (ours.message_sizes, ours.rounds) == (expected.message_sizes, expected.rounds)


@pytest.mark.parametrize("seed", range(10))
def test_on_finite_domains_it_is_cocoa(seed):
    rng, problem = np.random.default_rng(seed), Problem()
    domains = [rng.permutation(["a", "b", "c", "d"] if i % 2 else [7, -1, 3]) for i in range(8)]
    for i, domain in enumerate(domains):
        problem.add_variable(i, values=domain)
    tables = {}
    for u, v in itertools.combinations(range(8), 2):
        if (u + v + seed) % 3 == 0 or v == u + 1:
            tables[u, v] = rng.random((len(domains[u]), len(domains[v])))
            tables[v, u] = tables[u, v].T
            problem.add_table([u, v], tables[u, v])
    chosen = {}
    for i in range(8):
        maps = [
            t[:, chosen[v]] if v in chosen else t.min(1) for (u, v), t in tables.items() if u == i
        ]
        chosen[i] = np.argmin(sum(maps))
    result = ccocoa.solve(problem, "ccocoa", order=range(8))
    assert result.assignment == {i: domains[i][k] for i, k in chosen.items()}
    assert result.cost == pytest.approx(
        sum(t[chosen[u], chosen[v]] for (u, v), t in tables.items()) / 2
    )


def test_labels_compare_by_text_and_x_holds_their_indices():
    problem = Problem()
    a = problem.add_variable("a", values=["R", "G"])
    b = problem.add_variable("b", values=["G", 5, "R"])
    problem.add_constraint(10 * (a != b) + (a == "R"))
    assert [problem.cost({"a": "R", "b": value}) for value in b.values] == [11, 11, 1]
    result = ccocoa.solve(problem, seed=0)
    assert (result.assignment, result.x.tolist()) == ({"a": "G", "b": "G"}, [1, 0])
    assert ccocoa.solve(problem, fixed={b: "R"}).assignment == {"a": "R", "b": "R"}


def test_messages_inside_an_agent_do_not_count():
    problem = Problem()
    x, y, z = (problem.add_variable(n, -1, 1, agent=a) for n, a in zip("xyz", "aab", strict=True))
    problem.add_constraint(x * y + x)
    problem.add_constraint(y * z + z)
    result = ccocoa.solve(problem, "ccocoa", seed=0, trace=True)
    assert result.messages == 10 == sum(event.receiver is not None for event in result.trace)


def test_private_costs_cross_as_cost_maps_and_derivatives():
    problem = Problem()
    x, y = problem.add_variable("x", -5, 5), problem.add_variable("y", -5, 5)
    problem.add_constraint((x - 1) ** 2 + 0.5 * y, owner=x)
    problem.add_constraint((y - x) ** 2, owner=y)
    options = {"points": [[0, 3], [2, 4]], "order": [x, y], "learning_rate": 0.1}
    result = ccocoa.solve(problem, "ccocoa", trace=True, max_iterations=500, **options)
    maps = [event.content for event in result.trace if event.kind == "cost_map"]
    assert maps[0] == [(2, 4), (2, 1)]  # y's own cost alone
    assert "x: totals [0: 6, 3: 6]" in str(result.trace)
    assert result.x == pytest.approx([0.75, 0.5])
    assert (
        result.message_counts["derivative"] == result.message_counts["derivative_request"] == 1000
    )


def test_a_wide_constraint_is_shared_among_its_undecided_variables():
    problem = Problem.from_edges([], [], (1, 9), n=3)
    problem.add_constraint("x0 * x1 * x2")
    result = ccocoa.solve(
        problem, "ccocoa", points=[[1, 2], [4, 3], [6, 5]], order=[0, 1, 2], trace=True
    )
    assert f"x0: totals [1: {(3 * 6 + 4 * 5) / 2:g}, 2: 38]" in str(result.trace)
    assert result.messages == 30


def test_the_trace_lists_every_message():
    result = ccocoa.solve(mixed_problem(), "ccocoa", seed=0, trace=True)
    listed = Counter(event.kind for event in result.trace if event.receiver is not None)
    private = ("derivative_request", "derivative", "check", "check_reply")
    assert listed == {k: n for k, n in result.message_counts.items() if k not in private}


@pytest.mark.parametrize("suffix", [".npz", ".yaml"])
def test_saving_preserves_costs_exactly(tmp_path, suffix):
    problem = mixed_problem()
    problem.save(tmp_path / f"p{suffix}")
    again = ccocoa.load(tmp_path / f"p{suffix}")
    facts = [
        [(v.name, v.bounds, v.values, v.agent, v.initial) for v in each.variables]
        for each in (problem, again)
    ]
    assert facts[0] == facts[1]
    for seed in range(20):
        result = ccocoa.solve(problem, "ccocoa", seed=seed, max_iterations=1)
        assert again.cost(result.assignment) == result.cost
    assert "derivative" in ccocoa.solve(again, "ccocoa").message_counts


@pytest.mark.parametrize("suffix", [".npz", ".yaml", ".csv"])
def test_a_problem_that_cannot_be_saved_leaves_the_file_alone(tmp_path, suffix):
    problem, path = mixed_problem(), tmp_path / f"p{suffix}"
    problem.add_constraint(abs, scope=["x0"])
    path.write_text("old")
    with pytest.raises(ccocoa.FormatError, match=r"function|only quadratic"):
        problem.save(path)
    assert path.read_text() == "old"


@pytest.mark.parametrize(
    "step", [["variable", 99], ["add", 0, 5], ["system", 0], ["power", 0, 999]]
)
def test_a_tampered_program_is_refused(tmp_path, step):
    mixed_problem().save(tmp_path / "p.npz")
    with np.load(tmp_path / "p.npz") as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    header["blocks"][0]["steps"][1] = step
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "p.npz", **arrays)
    with pytest.raises(ccocoa.FormatError, match="step 1 of a formula is invalid"):
        ccocoa.load(tmp_path / "p.npz")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.add_variable("x0", 0, 1), "already a variable"),
        (lambda p: p.add_variable("w"), "either"),
        (lambda p: p.add_variable("w", 1, 0), "'w' are reversed"),
        (lambda p: p.add_variable("w", 0, np.nan), "must be finite"),
        (lambda p: p.add_variable("w", values=[]), "from 1 to"),
        (lambda p: p.add_variable("w", values=range(10**12)), "from 1 to"),
        (lambda p: p.add_variable("w", values=[1, 1.0]), "twice"),
        (lambda p: p.add_variable("w", values=[1], initial=2), "outside its domain"),
        (lambda p: p.add_constraint("no * 2"), "'no' is not numeric"),
        (lambda p: p.add_constraint("x0 * x1", owner="x2"), "not in the scope"),
        (lambda p: p.add_constraint(max), "needs a scope"),
        (lambda p: p.add_constraint(max, ["x0", "x0"]), "twice"),
        (lambda p: p.add_table(["no"], {"R": 1}), r"row \('G',\) is missing"),
        (lambda p: p.add_table(["no"], {"X": 1}), "not a combination"),
        (lambda p: p.add_table(["no"], [1, 2]), r"shape \(3,\)"),
        (lambda p: p.add_table(["x0"], [1]), "has an interval"),
        (lambda p: p.add_constraints("u * w", [(0, 1)], {"w": [1, 2]}), "parameter w"),
        (lambda p: p.add_constraints("u * v", [(0, 99)]), "out of range"),
        (lambda p: ccocoa.solve(p, fixed={"no": "X"}), "outside its domain"),
    ],
)
def test_bad_input_changes_nothing(call, message):
    problem = mixed_problem()
    with pytest.raises(ProblemError, match=message):
        call(problem)
    assert ccocoa.solve(problem, seed=0).cost == ccocoa.solve(mixed_problem(), seed=0).cost


@pytest.mark.parametrize("method", ccocoa.list_methods())
def test_variables_without_any_constraint(method):
    problem = Problem()
    if method in ("dsa", "mgm2", "gdba"):  # these take finite variables only
        problem.add_variable("x", values=[1, 2])
    else:
        problem.add_variable("x", 1, 2)
    if method == "admm":  # and this one continuous variables only
        problem.add_variable("k", 3, 4)
    else:
        problem.add_variable("k", values=[3, 4])
    result = ccocoa.solve(problem, method)
    assert (result.cost, result.messages) == (0, 0)
    assert 1 <= result.assignment["x"] <= 2


@pytest.mark.parametrize("in_bulk", [False, True])
def test_a_square_keeps_its_digits_far_from_zero(in_bulk):
    noon = 1.7e9
    problem = Problem()
    t = problem.add_variable("t", noon, noon + 20)
    if in_bulk:
        problem.add_constraints("(u - due)**2", [t], {"due": noon + 3.25}, arguments=["u"])
    else:
        problem.add_constraint((t - (noon + 3.25)) ** 2)
    assert problem.cost([noon + 13.25]) == 100
    problem.add_constraint(abs(t - (noon + 10)))
    assert ccocoa.solve(problem, seed=0).x[0] - noon == pytest.approx(3.75, abs=1e-5)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + 1 <= 2", "not a rule to be kept"),
        ("0 if shade == 'Dark' else 1", "'Dark', which is not among"),
        ("x * (0 != shade)", "0.0, which is not among"),
    ],
)
def test_likely_slips_get_a_warning(formula, message):
    problem = Problem()
    problem.add_variable("x", 0, 2)
    problem.add_variable("shade", values=["dark", "pale"])
    problem.add_constraint("(x <= 1) + (shade == 'dark')")
    with pytest.warns(UserWarning, match=message) as caught:
        problem.add_constraint(formula)
    assert caught[0].filename == __file__


def test_costs_too_large_to_compare_are_refused():
    problem = Problem.from_edges([], [], (0, 1), n=1)
    problem.add_constraint("1e250 * exp(x0)")
    with pytest.raises(ProblemError, match="scale them down"):
        ccocoa.solve(problem)
