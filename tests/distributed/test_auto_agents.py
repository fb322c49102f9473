"""The default method on real agents, against `solve(..., elimination=False)`."""

import gc
import threading

import numpy as np
import pytest
from helpers import random_arrays
from hypothesis import given, settings
from hypothesis import strategies as st
from network import Network

import ccocoa
from ccocoa import Problem
from ccocoa.distributed import Agent, MessageError, Share, split

seeds = st.integers(0, 2**32)
few = settings(max_examples=12, deadline=None)


def compare(problem, seed, **options):
    options = {"effort": 0.05, **options}
    network = Network(problem, "auto", seed, **options).deliver()
    expected = ccocoa.solve(problem, seed=seed, elimination=False, **options)
    assert network.assignment == expected.assignment
    assert network.counts == expected.message_counts
    assert (network.sent, network.bytes) == (expected.messages, expected.message_bytes)
    return network, expected


@few
@given(seeds, st.integers(1, 9), st.integers(0, 16), st.sampled_from([None, None, (0, 1, 4)]))
def test_quadratics(seed, n, m, values):
    edges, rows, bounds = random_arrays(seed, n, m)
    bounds[0, 1] = bounds[0, 0]
    compare(
        Problem.from_edges(edges, rows, bounds, sense=["min", "max"][seed % 2], values=values), seed
    )


@few
@given(seeds, st.integers(2, 30))
def test_the_election_on_any_numbering(seed, n):
    """Paths and rings in a random order take the most iterations."""
    order = np.random.default_rng(seed).permutation(n)
    edges = np.column_stack([order, np.roll(order, 1)])[seed % 2 :]
    compare(
        Problem.from_edges(edges, np.tile([-1.0, 1, 0], (len(edges), 1)), (-1, 1)), seed, effort=0
    )


def tied(seed, size, agents, lower=-2.0, upper=2.0):
    """Return a problem, its variables, and pairs of them. Agents have several variables each."""
    rng, problem = np.random.default_rng(seed), Problem()
    initial = rng.uniform(-1, 1, size) if seed % 3 == 0 else None
    x = problem.add_variables(
        "x", size, lower, upper, agent=rng.integers(0, agents, size), initial=initial
    )
    first = rng.integers(0, size, size)
    return problem, x, x[first], x[(first + rng.integers(1, size, size)) % size], rng


@few
@given(seeds, st.sampled_from(["waves", "mixed", "kinks", "convex", "unbounded"]))
def test_formulas(seed, kind):
    bound = np.inf if kind == "unbounded" else 2.0
    problem, x, u, v, rng = tied(seed, 5, 4, -bound, bound)
    problem.add_constraint((x - rng.normal(size=5)) ** 2)
    if kind == "convex":
        problem.add_constraint((u - v) ** 2)
    elif kind == "kinks":
        problem.add_constraint(abs(u - v))
    else:
        count = 1 if kind == "mixed" else 5
        problem.add_constraint(np.sin(2 * u[:count] * v[:count]))
        problem.add_constraint(0.3 * u * v)
    compare(problem, seed)


@few
@given(seeds)
def test_labels_tables_integers_and_functions(seed):
    rng, problem = np.random.default_rng(seed), Problem()
    names = [problem.add_variable(f"c{i}", values=["R", "G", "B"]) for i in range(4)]
    count = problem.add_variable("count", 0, 200, integer=True)
    angle = problem.add_variable("angle", -np.pi, np.pi, periodic=True)
    for i in range(4):
        problem.add_table([names[i], names[i - 1]], rng.random((3, 3)))
    problem.add_constraint(lambda c, k: (k - 70.3) ** 2 * (1 + (c == "R")), [names[0], count])
    problem.add_constraint(np.cos(angle - 0.01 * count))
    compare(problem, seed)


@few
@given(seeds, st.sampled_from(["linear", "curved", "concave", "wide", "infeasible", "unbounded"]))
def test_requirements(seed, kind):
    size = 20 if kind == "wide" else 5
    problem, x, u, v, rng = tied(seed, size, 3, -2, np.inf if kind == "unbounded" else 2)
    if kind == "unbounded":
        problem.add_constraint(-x)
        problem.require(x.sum() >= 1, name="balance")
    else:
        problem.add_constraint((-1 if kind == "concave" else 1) * (x - rng.normal(size=size)) ** 2)
        problem.require(x[:4].sum() == (9 if kind == "infeasible" else 1), name="balance")
        problem.require(u[:2] - v[:2] <= 0.5, name="gaps")
    if kind == "curved":
        problem.require(u[0] * v[0] + x[4] ** 2 <= 1)
    if kind == "wide":
        problem.add_constraint(abs(x.sum() - 2) + (x.sum() + x[0] * x[1]) ** 2)
    network, expected = compare(problem, seed, effort=0.01)
    if kind in ("infeasible", "unbounded"):
        assert expected.status == kind
    statuses = {agent.status for agent in network.agents.values()}
    assert expected.status in statuses
    prices = [a.prices["balance"] for a in network.agents.values() if "balance" in a.prices]
    np.testing.assert_array_equal(prices, [expected.prices["balance"]] * len(prices))


def charging(vehicles, hours=4, need=None):
    rng, problem = np.random.default_rng(0), Problem()
    price, needs = rng.uniform(0.1, 0.3, hours), rng.uniform(2, 5, 9)
    x = problem.add_variables("x", (len(vehicles), hours), 0, 3, agent=np.array(vehicles)[:, None])
    problem.add_constraint(price * x + 0.02 * x**2)
    problem.require(x.sum(axis=1) == (needs[vehicles] if need is None else need))
    problem.require(x.sum(axis=0) <= 6.5, name="feeder")
    return problem


def cost_of(problem, values):
    x = np.array(list(values))
    assert problem.violation(x) <= 1e-6
    return problem.cost(x)


def in_order(network):
    return [
        value for _, agent in sorted(network.agents.items()) for value in agent.assignment.values()
    ]


def test_vehicles_reach_the_optimum_of_elimination():
    problem = charging([0, 1, 2, 3, 4])
    network, expected = compare(problem, 1)
    exact = ccocoa.solve(problem, seed=0)
    assert expected.cost == pytest.approx(exact.cost, rel=1e-8)
    assert network.agents[3].prices["feeder"] == pytest.approx(exact.prices["feeder"], abs=1e-6)


@pytest.mark.parametrize("victim", [0, 1, 4])
@pytest.mark.parametrize("after", [0, 500, None])
def test_the_rest_finish_when_one_fails(victim, after):
    """Agent 0 is the root, and agent 1 has others below it in the feeder's tree."""
    network = Network(charging([0, 1, 2, 3, 4]), "auto", 1).deliver(after)
    network.kill(victim)
    network.deliver()
    assert all(agent.status == "finished" for agent in network.agents.values())
    rest = charging([k for k in range(5) if k != victim])
    assert cost_of(rest, in_order(network)) == pytest.approx(ccocoa.solve(rest).cost, rel=1e-7)


@pytest.mark.parametrize("after", [300, None])
def test_agents_join_leave_and_change(after):
    network = Network(charging([0, 1, 2]), "auto", 1).deliver(after)
    for vehicles, need in (([0, 1, 2, 3], None), ([0, 1, 2, 3], [2, 3, 4, 6]), ([0, 1], None)):
        problem = charging(vehicles, need=need)
        changed = [3] if need else [k for k in vehicles if k in network.agents]
        network.change(problem, [0, 1, 2, 3] if need else changed)
        network.deliver(after)
    network.deliver()
    assert cost_of(problem, in_order(network)) == pytest.approx(
        ccocoa.solve(problem).cost, rel=1e-7
    )


def test_only_the_agents_whose_costs_changed_need_a_new_share():
    edges, rows, _ = random_arrays(3, 12, 24, 3)
    network = Network(Problem.from_edges(edges, rows, (-1, 1)), "auto", 1, effort=0.3).deliver()
    cold, before = network.sent, network.assignment
    rows[0] *= -3
    problem = Problem.from_edges(edges, rows, (-1, 1))
    network.change(problem, {f"x{i}" for i in edges[0]})
    assert {k: v for a in network.agents.values() for k, v in a.assignment.items()} == before
    after = network.deliver().assignment
    assert problem.cost(after) < problem.cost(before)
    assert network.sent - cold < cold


def test_values_are_usable_all_along():
    problem = ccocoa.generate("sparse", 12, seed=1)
    network, costs = Network(problem, "auto", 1, effort=0.1), []
    while network.flying:
        network.deliver(50)
        values = {k: v for agent in network.agents.values() for k, v in agent.assignment.items()}
        assert len(values) == 12 or not costs
        if len(values) == 12:
            costs.append(problem.cost(values))
    assert costs[0] == ccocoa.solve(problem, "ccocoa+", seed=1).cost >= costs[-1]


def test_shares_that_devices_built():
    problem, agents = charging([0, 1, 2]), {}
    network = Network(problem, "auto", 1)
    network.agents.clear(), network.flying.clear()
    for name in range(3):
        network.join(Share(problem, name, list(range(12))))
    expected = ccocoa.solve(problem, seed=1, elimination=False)
    assert network.deliver().assignment == expected.assignment
    with pytest.raises(ccocoa.OptionError, match="share from split"):
        agents[0] = Agent(Share(problem, 0, list(range(12))), "auto", seed=1, max_messages=10**6)


def test_bad_messages_change_nothing():
    shares = split(charging([0, 1, 2]))
    network = Network(charging([0, 1, 2]), "auto", 1)
    ((receiver, data), *_) = Agent(shares[0], "auto", seed=2).start()
    with pytest.raises(MessageError, match="another method, seed"):
        network.agents[receiver].receive(data)
    sender, receiver, data = network.flying[0]
    with pytest.raises(MessageError, match="not for agent"):
        network.agents[3 - receiver].receive(data)
    with pytest.raises(MessageError, match="in the name of"):
        network.agents[receiver].receive(data, 3 - receiver)
    assert network.deliver().agents[sender].status == "finished"


def test_what_agents_decline():
    share = split(charging([0, 1]))[0]
    with pytest.raises(ccocoa.UnsuitableMethodError, match="requirements are not supported"):
        Agent(share, "ccocoa", seed=0)
    with pytest.raises(ccocoa.OptionError, match="cannot eliminate"):
        Agent(share, "auto", seed=0, elimination=True)


def test_an_error_in_a_function_reaches_the_host():
    problem = Problem()
    x, y = problem.add_variable("x", 0, 1), problem.add_variable("y", 0, 1)
    calls = iter(range(1000))
    problem.add_constraint(lambda a, b: np.sin(9 * a * b) + 0 * (1 / (999 - next(calls))), [x, y])
    with pytest.raises(ZeroDivisionError):
        Network(problem, "auto", 0).deliver()


def test_abandoned_agents_leave_no_threads():
    gc.collect()
    network = Network(charging([0, 1, 2]), "auto", 1).deliver(200)
    threads = [thread for thread in threading.enumerate() if thread.name == "ccocoa"]
    assert len(threads) >= 3
    del network
    gc.collect()
    for thread in threads:
        thread.join(10)
    assert not any(thread.is_alive() for thread in threads)


@few
@given(seeds, st.integers(10, 120), st.sampled_from(["sparse", "tree"]))
def test_budgets_of_messages_on_agents(seed, per_edge, family):
    problem = ccocoa.generate(family, 10, seed=seed)
    budget = per_edge * problem._model().graph.edge_count
    _, expected = compare(problem, seed, max_messages=budget, effort=1)
    assert expected.messages <= budget


@few
@given(seeds, st.integers(300, 6000), st.booleans(), st.booleans())
def test_budgets_with_descents_on_agents(seed, budget, limits_rounds, has_sums):
    problem = charging([0, 1, 2])
    if not has_sums:
        problem, _, u, v, _ = tied(seed, 5, 5)
        problem.add_constraint(np.sin(2 * u * v))
    option = "max_rounds" if limits_rounds else "max_messages"
    _, expected = compare(problem, seed, **{option: budget})
    assert (expected.rounds if limits_rounds else expected.messages) <= budget
