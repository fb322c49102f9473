"""What agents that run `auto` put on the wire, against what `solve(..., as_agents=True)` says."""

import math
from collections import Counter

import numpy as np
import pytest
from network import Network

import ccocoa
from ccocoa import Problem
from ccocoa._kernels.comm import wire
from ccocoa.distributed import Agent, MessageError, Share, simulate, split


def compare(problem, seed, **options):
    options = {"effort": 0.02, **options}
    network = Network(problem, "auto", seed, **options).deliver()
    expected = ccocoa.solve(problem, seed=seed, as_agents=True, **options)
    assert network.assignment == expected.assignment
    assert network.counts == expected.message_counts
    assert network.bytes == expected.message_bytes
    assert simulate(split(problem), "auto", seed=seed, **options).rounds <= expected.rounds
    return expected


def build(kind, seed, agents, size=9):
    rng, problem = np.random.default_rng(seed), Problem()
    bound = np.inf if kind == "free" else 2
    domain = {"values": range(3)} if "finite" in kind else {"lower": -bound, "upper": bound}
    initial = [1 if seed % 2 and i % 3 == 0 else None for i in range(size)]
    x = [
        problem.add_variable(f"x{i}", agent=i % agents, initial=initial[i], **domain)
        for i in range(size)
    ]
    for k in range(2 * size):
        u, v, w = (x[i] for i in rng.choice(size, 3, replace=False))
        a, b = rng.uniform(-2, 2, 2)
        owner = u if "private" in kind and k % 2 else None
        if kind == "quadratic" or k % 3 == 0:
            problem.add_constraint(abs(a) * u**2 + b * u * v + b * b / abs(a) * v**2 - a * v)
        elif "finite" in kind:
            problem.add_table([u, v], rng.random((3, 3)), owner=owner)
        else:
            problem.add_constraint(a * np.sin(u * v + (w if k % 5 == 0 else b)), owner=owner)
    if "sums" in kind:
        for k in range(4):
            problem.require(sum(x[k : 2 * k + 3]) <= 1 + k)
    return problem


KINDS = "quadratic", "general", "free", "finite", "sums", "finite sums"
PRIVATE = "private", "private finite", "private sums", "private finite sums"


@pytest.mark.parametrize("agents", [1, 3, 9])
@pytest.mark.parametrize("kind", KINDS + PRIVATE)
def test_values_messages_and_bytes_are_those_of_solve(kind, agents):
    for seed in range(2):
        compare(build(kind, seed, agents), seed, effort=0.02 if kind in KINDS[:4] else 0.002)


@pytest.mark.parametrize("budget", [{"max_messages": 2500}, {"max_rounds": 400}])
@pytest.mark.parametrize("agents", [3, 9])
@pytest.mark.parametrize("kind", ["quadratic", "general", "sums", "private"])
def test_budgets(kind, agents, budget):
    if kind == "private":  # each question may take a round trip
        budget = {name: 10 * limit for name, limit in budget.items()}
    result = compare(build(kind, 1, agents), 1, effort=1, **budget)
    assert result.messages <= budget.get("max_messages", math.inf)
    assert result.rounds <= budget.get("max_rounds", math.inf)


def ladder(rungs, lower):
    """Two agents, with a cost on each rung between them."""
    problem = Problem()
    x = problem.add_variables("x", (2, rungs), lower, 1, agent=[["a"], ["b"]], initial=0.5)
    problem.add_constraint((x[0] - x[1]) ** 2 + (x[0] - 2) ** 2 + (x[1] + 1) ** 2)
    return problem


@pytest.mark.parametrize("lower", [-1, -np.inf])
def test_a_wide_border_takes_one_message_each_way_in_a_round(lower):
    result = compare(ladder(60, lower), 0, effort=0)
    assert result.messages <= 2 * result.rounds


def test_an_agent_takes_one_turn_in_the_first_pass():
    counts = compare(build("quadratic", 0, 3, size=30), 0).message_counts
    assert counts["set_value"] == 3 * 2
    assert not counts.keys() & {"priority", "level", "leaning", "cost_map"}


def test_sums_with_different_members_share_a_message():
    def messages_in_each_round(extra):
        problem = Problem()
        x = problem.add_variables("x", 4, 0, 1, agent=range(4))
        problem.add_constraint((x - 1) ** 2)
        for last in (4, *extra):
            problem.require(x[:last].sum() <= 1)
        agents = {name: Agent(share, "auto", seed=0) for name, share in split(problem).items()}
        flying = [message for agent in agents.values() for message in agent.start()]
        while flying:
            sums = [(to, wire.decode(data)) for to, data in flying]
            yield Counter((each.sender, to) for to, each in sums if each.kind == "sum")
            flying = [reply for to, data in flying for reply in agents[to].receive(data)]

    one, three = (sum(messages_in_each_round(extra), Counter()) for extra in ((), (2, 3)))
    assert one == three


def test_totals_survive_cancellation():
    """Doubles that were added in turn would lose the small term, and report no violation."""
    problem = Problem()
    values = [2.0**60, 0.25, -(2.0**60)]
    x = [problem.add_variable(f"x{i}", value, value) for i, value in enumerate(values)]
    problem.require(sum(x) <= 0)
    agents = Network(problem, "auto", 0).deliver().agents
    assert [agent.violation for agent in agents.values()] == [0.25] * 3


def test_the_encoding_of_version_2():
    data = wire.encode(wire.Bundle("sum", 7, 1, 2, 3, np.array([0.5])))
    assert (
        data[:-4].hex(" ", -2) == "020e 0700 0000 0100 0000 0200 0000 0300 0000 0000 0000 0000 e03f"
    )
    assert len(data) == wire.size_in_bytes(1, 1) == 30


# Privacy


def numbers_in(share, folder):
    share.save(folder / "share")
    with np.load(folder / "share") as file:
        return np.concatenate([each.ravel() for each in file.values() if each.dtype.kind == "f"])


def market(private):
    problem = Problem()
    a, b, c = (problem.add_variable(name, 0, 5) for name in "abc")
    for own, other, weight in ((a, b, 1.234), (b, c, 2.345), (c, a, 3.456)):
        problem.add_constraint(weight * np.exp(own - other), owner=own if private else None)
    problem.add_constraint(4.567 * (a + b - 2 * c) ** 2, owner=c if private else None)
    problem.add_constraint(a**2)
    problem.require(a + 2 * b + c >= 7)
    return problem


def test_private_costs_stay_with_their_owners_and_give_the_central_answer(tmp_path):
    secrets = {"a": [1.234], "b": [2.345], "c": [3.456, 4.567]}
    agents = {}
    for name, share in split(market(True)).items():
        numbers = numbers_in(share, tmp_path)
        for owner, weights in secrets.items():
            assert all(np.isclose(numbers, each).any() == (owner == name) for each in weights)
        agents[name] = Share.load(tmp_path / "share")
    central = ccocoa.solve(market(False), seed=0)
    for method, tolerance in (("auto", 1e-6), ("admm", 1e-2)):
        results = simulate(agents, method, seed=0).results
        values = [results[name].assignment[name] for name in "abc"]
        assert values == pytest.approx(central.x, abs=tolerance)


def test_only_the_owner_calls_a_private_function():
    problem, callers, running = Problem(), set(), []
    x, y = problem.add_variable("x", -2, 2), problem.add_variable("y", -2, 2)

    def cost(u, v):
        callers.add(running[-1])
        return math.sin(3 * u * v) + (u - 1) ** 2

    running.append("x")
    problem.add_constraint(cost, [x, y], owner=x)
    problem.add_constraint((y - 0.3) ** 2)
    central = ccocoa.solve(problem, seed=0)
    agents = {name: Agent(s, "auto", seed=0, effort=0.1) for name, s in split(problem).items()}
    flying = [message for agent in agents.values() for message in agent.start()]
    for receiver, data in flying:
        running.append(receiver)
        flying += agents[receiver].receive(data)
    assert callers == {"x"}
    assert [agents[n].assignment[n] for n in "xy"] == pytest.approx(central.x, abs=1e-4)


@pytest.mark.parametrize("has_formula", [False, True])
def test_terms_in_one_variable_stay_out_of_other_shares(has_formula, tmp_path):
    problem = Problem()
    coal, gas = (problem.add_variable(name, 0, 50) for name in ("coal", "gas"))
    problem.add_constraint(3.21 * coal**2 + 7.77 * gas**2 + 4.56 * gas + 1)
    if has_formula:
        problem.add_constraint(0.123 * np.exp(coal / 9))
        problem.add_constraint(0.789 * np.exp(gas / 9))
    problem.require(coal + gas == 55)
    shares = split(problem)
    for name, others in (("coal", [7.77, 4.56, 0.789]), ("gas", [3.21, 0.123])):
        assert not np.isclose(numbers_in(shares[name], tmp_path)[:, None], others).any()
    central = ccocoa.solve(problem, seed=0).cost
    assert compare(problem, 0).cost == pytest.approx(central)
    assert simulate(shares, "auto", seed=0).history[-1].cost == pytest.approx(central)


# Shares that do not fit, and reboots


def plant(demand=55, tie=1.0, wave=1.0, upper=50):
    problem = Problem()
    a, b, c = (problem.add_variable(name, 0, upper) for name in "abc")
    problem.add_constraint((a - tie * b) ** 2 + 2 * b**2)
    problem.add_constraint(c**2)
    problem.add_constraint(wave * np.exp(0.01 * (a - c)))
    problem.require(a + b + c == demand)
    return problem


def deliver(agents, flying):
    for receiver, data in flying:
        flying += agents[receiver].receive(data)


@pytest.mark.parametrize("change", [{"demand": 56}, {"tie": 2}, {"wave": 1.01}, {"upper": 40}])
def test_shares_of_different_versions_refuse_each_other(change):
    shares = split(plant()) | {"a": split(plant(**change))["a"]}
    agents = {name: Agent(share, "auto", seed=0) for name, share in shares.items()}
    with pytest.raises(MessageError, match="another version of the problem"):
        deliver(agents, [message for agent in agents.values() for message in agent.start()])


@pytest.mark.parametrize("updates", range(4))
def test_a_rebooted_agent_rejoins(updates):
    network = Network(plant(), "auto", updates).deliver()
    for _ in range(updates):
        network.change(plant(), "abc")
        network.deliver()
    network.join(split(plant())["c"])
    network.change(plant(), "c")
    central = ccocoa.solve(plant(), seed=0).assignment
    assert network.deliver().assignment == pytest.approx(central, abs=1e-5)
