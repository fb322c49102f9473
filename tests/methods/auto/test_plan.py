"""The plan table, the steps that a result reports, and whether its counts are exact."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import step_names

import ccocoa
from ccocoa import OptionError, Problem
from ccocoa._methods.auto import plan
from ccocoa._tools.cli import main
from ccocoa.distributed import Agent, split

CLASSES = ("boxed", "free", "constrained", "mixed")


def add_component(problem, kind, name="x"):
    weights = np.linspace(1, 2, 8)
    if kind == "mixed":
        x = problem.add_variables(name, 8, 0, 1, integer=True)
        problem.add_constraint(-weights * x)
        problem.require((weights[::-1] ** 2 * x).sum() <= 7)
        return problem
    bound = np.inf if kind == "free" else 2
    x = problem.add_variables(name, 8, -bound, bound)
    problem.add_constraint(np.sin(3 * x[1:] * x[:-1]) + 0.1 * (x[1:] - x[:-1] - 1) ** 2)
    problem.add_constraint(0.1 * x**2 + 5)
    if kind == "constrained":
        problem.require(x.sum() == 5)
    return problem


def test_the_manual_opens_with_the_plan():
    page = (Path(__file__).parents[3] / "docs/methods-auto.md").read_text()
    table = page[page.index("\n|") :].split("\n\n")[0].strip().splitlines()
    listed = []
    for line in table[2:]:
        name, *marks, when, agents, _ = (cell.strip() for cell in line.strip("|").split("|"))
        classes = tuple(each for each, mark in zip(CLASSES, marks, strict=True) if mark)
        listed.append((name.strip("`"), classes, when, agents == "yes"))
    assert listed == plan.rows()


@pytest.mark.parametrize("as_agents", [False, True])
@pytest.mark.parametrize("kind", CLASSES)
def test_steps_follow_the_plan_and_add_up(kind, as_agents):
    result = ccocoa.solve(add_component(Problem(), kind), seed=0, as_agents=as_agents, effort=0.1)
    first, *later = result.steps
    assert first.name == ("first pass" if kind == "boxed" else "start")
    rows = (row[0] for row in plan.rows() if kind in row[1] and (row[3] or not as_agents))
    assert len(later) >= 2
    assert all(step.name in rows for step in later)  # this uses the rows up, in order
    assert (later[-1].cost, later[-1].violation) == (result.cost, result.violation)
    assert sum(step.messages for step in result.steps) == result.messages
    assert sum(step.rounds for step in result.steps) == result.rounds
    assert all(step.messages > 0 and step.rounds > 0 for step in result.steps)
    assert 0 < sum(step.seconds for step in result.steps) <= result.seconds
    assert result.counts_are_exact == as_agents


@pytest.mark.parametrize("options", [{}, {"max_messages": 15000}])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_first_step_is_the_pass(sense, options):
    rng = np.random.default_rng(0)
    edges = np.array([(i, (i + k) % 90) for i in range(90) for k in (1, 7, 31)])
    problem = Problem.from_edges(edges, rng.normal(size=(270, 6)), (-3, 5), sense=sense)
    result = ccocoa.solve(problem, seed=0, **options)
    assert result.steps[0].cost == pytest.approx(ccocoa.solve(problem, "ccocoa+", seed=0).cost)
    assert result.steps[0].cost != pytest.approx(result.cost)


def test_the_first_step_of_an_infeasible_start():
    problem = add_component(Problem(), "constrained")
    first, descent, *_ = ccocoa.solve(problem, seed=0, x0=np.ones(8), effort=0).steps
    assert (first.cost, first.violation) == pytest.approx((problem.cost(np.ones(8)), 3))
    assert descent.violation < 1e-6


def test_a_forbidden_start_costs_infinity_and_spoils_no_later_step():
    problem = Problem()
    x = problem.add_variable("x", 0, np.inf)
    problem.add_constraint(x - 2 * np.log(x))
    first, *_, last = ccocoa.solve(problem, seed=0, x0=[0]).steps
    assert (first.cost, last.cost) == (np.inf, pytest.approx(2 - 2 * np.log(2)))


def test_components_are_merged_step_by_step_on_any_threads():
    problem, options = Problem(), {"seed": 0, "effort": 0.1}
    for number in range(12):
        add_component(problem, CLASSES[number % 4], f"x{number}")
    one, two = (ccocoa.solve(problem, threads=threads, **options).steps for threads in (1, 2))
    assert [step._replace(seconds=0) for step in one] == [step._replace(seconds=0) for step in two]
    names = [step.name for step in one]
    assert len(set(names)) == len(names)
    assert {"first pass", "descent", "relaxation", "annealing", "local descent"} <= set(names)
    starts = [ccocoa.solve(add_component(Problem(), kind), **options).steps[0] for kind in CLASSES]
    assert one[0].violation == max(step.violation for step in starts)


def test_a_search_that_fixes_variables_leaves_the_problem_as_it_was():
    problem, weights = Problem(), np.random.default_rng(0).uniform(1, 2, 12)
    x = problem.add_variables("x", 12, 0, 1, integer=True)
    problem.add_constraint(-weights * x)
    problem.require((weights[::-1] * x).sum() <= 7)
    first, second = (ccocoa.solve(problem, seed=1).steps for _ in range(2))
    assert [step.cost for step in first] == [step.cost for step in second]
    assert ccocoa.solve(problem, seed=1, x0=np.ones(12)).steps[0].cost == pytest.approx(
        -sum(weights)
    )


def test_time_to_spare_adds_the_steps_of_a_second_visit():
    problem = add_component(Problem(), "boxed")
    once, twice = ccocoa.solve(problem, seed=0), ccocoa.solve(problem, seed=0, time_limit=600)
    assert step_names(twice) == [*step_names(once), "annealing", "local descent"]
    assert sum(step.messages for step in twice.steps) == twice.messages


@pytest.mark.parametrize("method", ["ccocoa", "ccocoa+", "c-dsa"])
def test_other_methods_take_one_step(method):
    result = ccocoa.solve(ccocoa.generate("sparse", 20, seed=0), method, seed=0)
    whole = method, result.cost, 0, result.seconds, result.rounds, result.messages
    assert result.steps == (ccocoa.Step(*whole),)
    assert result.counts_are_exact


def test_copies_keep_the_steps():
    result = ccocoa.solve(ccocoa.generate("sparse", 20, seed=0), seed=0, as_agents=True)
    for copy in pickle.loads(pickle.dumps(result)), dataclasses.replace(result, status="stopped"):
        assert (copy.steps, copy.counts_are_exact) == (result.steps, True)


def test_as_agents_is_the_new_name_for_no_elimination():
    problem = ccocoa.generate("tree", 30, seed=0)
    old = ccocoa.solve(problem, seed=0, elimination=False)
    assert old.messages != ccocoa.solve(problem, seed=0).messages
    for new in (
        ccocoa.solve(problem, seed=0, as_agents=True),
        ccocoa.solve(problem, seed=0, as_agents=True, elimination=False),
        ccocoa.solve_many([problem], seed=0, as_agents=True)[0],
        ccocoa.Solver(problem, seed=0, as_agents=True).solve(),
    ):
        assert (new.cost, new.messages, new.counts_are_exact) == (old.cost, old.messages, True)


@pytest.mark.parametrize(
    "options",
    [
        {"as_agents": True, "elimination": True},
        {"as_agents": False, "elimination": False},
        {"as_agents": False, "max_rounds": 1000},
    ],
)
def test_conflicting_options(options):
    with pytest.raises(OptionError, match=r"as_agents=.* conflicts with"):
        ccocoa.solve(ccocoa.generate("tree", 5, seed=0), **options)


def test_an_agent_takes_only_the_steps_of_agents():
    share = next(iter(split(ccocoa.generate("tree", 5, seed=0)).values()))
    old, new = ({"elimination": False}, {"as_agents": True})
    assert (
        Agent(share, "auto", seed=0, **new).start() == Agent(share, "auto", seed=0, **old).start()
    )
    with pytest.raises(OptionError, match="cannot eliminate"):
        Agent(share, "auto", seed=0, as_agents=False)


def test_counts_that_depend_on_a_clock_or_an_earlier_solve_are_not_exact():
    problem = ccocoa.generate("sparse", 20, seed=0)
    assert not ccocoa.solve(problem, seed=0, as_agents=True, time_limit=0.05).counts_are_exact
    assert not ccocoa.solve(problem, seed=0, as_agents=True, callback=lambda _: 1).counts_are_exact
    solver = ccocoa.Solver(problem, seed=0, as_agents=True)
    assert [solver.solve().counts_are_exact for _ in range(2)] == [True, False]


@pytest.mark.parametrize("as_agents", [False, True])
def test_estimates_are_marked_wherever_they_are_shown(as_agents, tmp_path, capsys):
    problem, path = ccocoa.generate("sparse", 20, seed=0), str(tmp_path / "problem.npz")
    problem.save(path)
    result = ccocoa.solve(problem, seed=0, as_agents=as_agents)
    assert ("estimated" in repr(result)) != as_agents

    command = ["solve", path, "--seed", "0", "--verbose", *["--as-agents"] * as_agents]
    assert main(command) == 0
    text = capsys.readouterr().out
    assert text.count("(estimated)") == (0 if as_agents else 2)
    assert all(f"  {name}  " in text for name in step_names(result))
    assert main([*command, "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["counts_are_exact"] == as_agents
    assert [step["cost"] for step in document["steps"]] == [step.cost for step in result.steps]

    methods = [("auto", {"as_agents": as_agents}), "ccocoa+"]
    ccocoa.compare(methods, [problem], output=tmp_path / "runs.csv")
    comparison = ccocoa.Comparison.load(tmp_path / "runs.csv")
    assert [each.counts_are_exact for each in comparison.summary()] == [as_agents, True]
    assert str(comparison).count("~") == (0 if as_agents else 4)

    pytest.importorskip("matplotlib")
    for figure in ccocoa.plot.convergence(result), ccocoa.plot.costs(comparison, against="rounds"):
        assert ("estimated" in figure.axes[0].get_legend_handles_labels()[1][0]) != as_agents
