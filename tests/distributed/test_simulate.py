"""`simulate`, against a plain loop over real agents and against the whole problem."""

from collections import Counter

import numpy as np
import pytest
from helpers import mixed_problem
from network import assignment_of

import ccocoa
from ccocoa import OptionError, Problem
from ccocoa.distributed import Agent, Share, simulate, split


def feeder(limit=4.0, homes=3):
    problem = Problem()
    x = problem.add_variables("x", (homes, 2), 0, 5, agent=np.arange(homes)[:, None])
    problem.add_constraint((x - np.arange(2, 2 + homes)[:, None]) ** 2 + 1)
    problem.require(x.sum(axis=0) <= limit)
    problem.require(x[0, 0] ** 2 + x[1, 1] * x[0, 1] <= 1.5)
    return problem


def wide_sum():
    problem = Problem("max")
    x = problem.add_variables("x", 20, 0, 1, agent=np.arange(20) // 7)
    problem.add_constraint(ccocoa.math.log(1 + x.sum()))
    problem.add_constraint(-(x**2))
    return problem


def private():
    problem = Problem()
    x = [problem.add_variable(f"x{i}", 0, 3) for i in range(4)]
    for k in range(3):
        problem.add_constraint((k + 1) * ccocoa.math.sin(x[k] * x[k + 1]), owner=x[k + k % 2])
    return problem


def labelled():
    problem = Problem()
    for k in range(4):
        problem.add_variable(f"c{k}", values=["red", "green", "blue"][:: (-1) ** k])
    for k in range(4):
        problem.add_table(
            [f"c{k}", f"c{(k + 1) % 4}"], np.arange(9).reshape(3, 3) * (k + 2) % 7 + 1
        )
    return problem


def sparse():
    return ccocoa.generate("sparse", 8, seed=0)


CASES = [
    (feeder, "auto"), (wide_sum, "auto"), (labelled, "auto"), (sparse, "auto"),
    (labelled, "ccocoa"), (private, "ccocoa+"), (mixed_problem, "ccocoa+"),
]  # fmt: skip


@pytest.mark.parametrize(("build", "method"), CASES)
def test_it_sees_what_a_plain_loop_in_lock_step_sees(build, method):
    problem, options = build(), {"effort": 0} if method == "auto" else {}
    agents = {k: Agent(share, method, seed=1, **options) for k, share in split(problem).items()}
    flying = [message for agent in agents.values() for message in agent.start()]
    rounds = messages = size = 0
    seen = {}
    while True:
        values = {k: x for agent in agents.values() for k, x in agent.assignment.items()}
        seen[rounds] = messages, size, values
        if not flying:
            break
        rounds, messages = rounds + 1, messages + len(flying)
        size += sum(len(data) for _, data in flying)
        flying = [reply for name, data in flying for reply in agents[name].receive(data)]

    run = simulate(split(problem), method, seed=1, latency=0.02, **options)
    assert (run.rounds, run.messages, run.bytes, run.resent) == (rounds, messages, size, 0)
    assert run.seconds == pytest.approx(0.02 * rounds)
    assert assignment_of(run) == values
    assert run.history[-1] == (rounds, messages, size, run.seconds, run.cost, run.violation)
    whole = [k for k in seen if len(seen[k][2]) == problem.num_variables]
    changes = {k for k in whole if k == whole[0] or seen[k][2] != seen[k - 1][2]}
    assert [each.rounds for each in run.history] == sorted(changes | {rounds})
    for each in run.history:
        *counts, values = seen[each.rounds]
        assert [each.messages, each.bytes] == counts
        assert each.cost == pytest.approx(problem.cost(values), abs=1e-9)
        assert each.violation == pytest.approx(problem.violation(values), abs=1e-9)


def test_loss_costs_time_and_messages_but_changes_no_value():
    shares = list(split(sparse()).values())
    clean = simulate(shares, seed=2, latency=0.1, effort=0)
    lossy = simulate(shares, seed=2, latency=0.1, loss=0.2, effort=0)
    assert lossy == simulate(shares, seed=2, latency=0.1, loss=0.2, effort=0)
    assert assignment_of(lossy) == assignment_of(clean)
    assert lossy.seconds > clean.seconds and lossy.rounds < lossy.seconds / 0.1
    counts = sum((Counter(each.message_counts) for each in lossy.results.values()), Counter())
    assert lossy.messages - lossy.resent == counts.total()
    assert lossy.resent / lossy.messages == pytest.approx(1 - 0.8**2, abs=0.05)


def test_an_update_counts_from_zero_and_agents_may_join_and_leave():
    run = simulate(split(feeder()), effort=0)
    for problem in (feeder(3.0), feeder(3.0, homes=4), feeder(homes=2)):
        run = run.update(split(problem))
        assert run.cost == pytest.approx(ccocoa.solve(problem).cost, rel=1e-5)
        assert run.cost == pytest.approx(problem.cost(assignment_of(run)))
        assert run.history[0].messages < run.messages


def test_shares_that_devices_built_number_their_sums_differently():
    def known_to(agent):
        problem = Problem()
        x = {name: problem.add_variable(name, 0, 5) for name in "ab"}
        problem.add_constraint((x[agent] - 4) ** 2)
        if agent == "b":
            problem.require(x["b"] <= 0.5)
        problem.require(x["a"] + x["b"] == 3)
        return Share(problem, agent, [10, 20])

    run = simulate([known_to("a"), known_to("b")], effort=0)
    assert run.cost == pytest.approx(1.5**2 + 3.5**2, rel=1e-5) and run.violation < 1e-6


def test_an_agent_alone_sends_nothing():
    problem = Problem()
    problem.add_constraint((problem.add_variable("x", 0, 3) - 1) ** 2 + 2)
    run = simulate(split(problem), latency=1)
    assert run.history == [(0, 0, 0, 0, pytest.approx(2), 0)]
    assert run.results["x"].status == "finished"


def test_bad_input():
    shares = list(split(sparse()).values())
    for given, options, error, words in [
        (shares, {"loss": 1}, OptionError, "loss must"),
        (shares, {"latency": -1}, OptionError, "latency must"),
        (shares, {"latency": float("nan")}, OptionError, "latency"),
        (shares, {"efort": 0}, OptionError, "efort"),
        (shares[1:], {}, OptionError, "has no share"),
        (shares + shares[:1], {}, OptionError, "two shares"),
        ([], {}, OptionError, "no shares"),
        (sparse(), {}, TypeError, "as from split"),
        ([1], {}, TypeError, "must be a Share"),
    ]:
        with pytest.raises(error, match=words):
            simulate(given, **options)
