"""Agents that talk by messages, against the in-process kernels."""

import pickle
import random
from collections import Counter

import numpy as np
import pytest
from helpers import mixed_problem, random_arrays
from hypothesis import given, settings
from hypothesis import strategies as st

import ccocoa
from ccocoa import Problem
from ccocoa._kernels.comm import wire
from ccocoa.distributed import Agent, MessageError, Share, split

methods = st.sampled_from(["ccocoa", "ccocoa+"])
seeds = st.integers(0, 2**32)


def make_agents(problem, method, seed, **options):
    return {
        name: Agent(share, method, seed=seed, **options) for name, share in split(problem).items()
    }


def deliver_at_random(agents, seed, before_each=None):
    """Deliver in any order, some messages twice. Return how many different ones were sent."""
    rng = random.Random(seed)
    flying = [(name, *out) for name, agent in agents.items() for out in agent.start()]
    sent = len(flying)
    while flying:
        if before_each:
            flying += before_each(rng, flying[0])
        at = rng.randrange(len(flying))
        sender, receiver, data = flying[at] if rng.random() < 0.2 else flying.pop(at)
        if receiver in agents:
            replies = agents[receiver].receive(data, sender)
            flying += [(receiver, *out) for out in replies]
            sent += len(replies)
    assert all(agent.done for agent in agents.values())
    return sent


def assignment_of(agents):
    return {name: value for agent in agents.values() for name, value in agent.assignment.items()}


def compare(problem, method, seed, **options):
    agents = make_agents(problem, method, seed, **options)
    sent = deliver_at_random(agents, seed)
    expected = ccocoa.solve(problem, method, seed=seed, **options)
    assert assignment_of(agents) == expected.assignment
    counts = sum((Counter(agent.message_counts) for agent in agents.values()), Counter())
    assert counts == +Counter(expected.message_counts)
    assert sent == expected.messages
    assert not any(agent.extra_message_counts for agent in agents.values())
    return expected


@given(
    methods, seeds, st.integers(1, 12), st.integers(0, 30), st.sampled_from([None, None, (0, 1, 4)])
)
def test_quadratics(method, seed, n, m, values):
    edges, rows, bounds = random_arrays(seed, n, m)
    bounds[0, 1] = bounds[0, 0]
    compare(
        Problem.from_edges(edges, rows, bounds, sense=["min", "max"][seed % 2], values=values),
        method,
        seed,
    )


def test_tie_heavy_problems():
    holds = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        problem = Problem.from_edges(
            rng.integers(0, 9, (14, 2)), rng.choice([-1, 0, 0, 1], (14, 3)), (-2, 2), 9
        )
        options = {
            "points": np.tile([1, -1, 0], (9, 1)),
            "order": rng.permutation(9),
            "max_iterations": seed % 3,
        }
        holds += compare(problem, "ccocoa", seed, **options).messages > 10 * problem.num_edges
        compare(problem, "ccocoa+", seed)
    assert holds > 20


@pytest.mark.parametrize("method", ["ccocoa", "ccocoa+"])
def test_a_hub(method):
    edges = [(0, leaf) for leaf in range(1, 70)]
    for seed in range(3):
        compare(Problem.from_edges(edges, random_arrays(seed, 2, 69)[1]), method, seed)


@settings(max_examples=20)
@given(methods, seeds)
def test_every_kind_of_constraint(method, seed):
    problem = mixed_problem()
    problem.add_constraint("sin(x2 * x3) + x4", owner="x2")
    problem.add_constraint("sin(x3 * x2) + x5", owner="x3")
    compare(problem, method, seed, **({"max_iterations": 8} if method == "ccocoa" else {}))


def test_a_share_holds_no_private_cost_of_others():
    problem = Problem.from_edges([], [], n=2)
    problem.add_constraint("123.456 * sin(x0 * x1)", owner="x0")
    shares, secret = split(problem), np.float64(123.456).tobytes()
    assert secret in pickle.dumps(shares["x0"])
    assert secret not in pickle.dumps(shares["x1"])


def test_devices_can_build_their_own_shares():
    costs = {("a", "b"): "a*b + a", ("b", "c"): "b*b - 3*b*c"}
    numbers = {"a": 0, "b": 1, "c": 2}

    def view(pairs):
        problem = Problem()
        for name in sorted({name for pair in pairs for name in pair}):
            problem.add_variable(name, -1, 2)
        for pair in pairs:
            problem.add_constraint(costs[pair])
        return problem

    agents = {
        name: Agent(Share(view([pair for pair in costs if name in pair]), name, numbers), seed=4)
        for name in numbers
    }
    deliver_at_random(agents, 0)
    assert assignment_of(agents) == ccocoa.solve(view(costs), "ccocoa", seed=4).assignment


@pytest.mark.parametrize("built", ["b", "abc"])
def test_a_device_without_an_initial_value_says_so(built):
    problem = Problem()
    for name, initial in zip("abc", (1.5, None, -1), strict=True):
        problem.add_variable(name, -1, 2, initial=initial)
    for cost in ("a*b + a", "b*b - 3*b*c"):
        problem.add_constraint(cost)
    shares = split(problem) | {name: Share(problem, name, range(3)) for name in built}
    agents = {name: Agent(share, "ccocoa+", seed=4) for name, share in shares.items()}
    sent, expected = deliver_at_random(agents, 0), ccocoa.solve(problem, "ccocoa+", seed=4)
    assert assignment_of(agents) == expected.assignment
    assert (sent - expected.messages, agents["b"].extra_message_counts) == (2, {"no_change": 2})


@pytest.mark.parametrize("method", ["ccocoa", "ccocoa+"])
def test_bad_messages_change_nothing(method):
    problem = ccocoa.generate("sparse", 8, seed=0, p=0.5)
    agents = make_agents(problem, method, 1)

    def interfere(rng, flying):
        sender, receiver, data = flying
        message, at = wire.decode(data), rng.randrange(len(data))
        for bad in (
            data[:at],
            data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :],
            wire.encode(message._replace(sender=99)),
            wire.encode(message._replace(run=message.run ^ 1)),
            wire.encode(message._replace(sequence=10**6)),
            wire.encode(message._replace(numbers=[*message.numbers, 1, 2])),
            wire.encode(message._replace(numbers=[float("nan")])),
            wire.encode(message._replace(kind="evaluate")),
        ):
            with pytest.raises(MessageError):
                agents[receiver].receive(bad, sender)
        with pytest.raises(MessageError, match="in the name of"):
            agents[receiver].receive(data, "stranger")
        return []

    deliver_at_random(agents, 0, interfere)
    assert assignment_of(agents) == ccocoa.solve(problem, method, seed=1).assignment


@pytest.mark.parametrize("moment", [[], [1], [1, -1], [0.5, 1], [2**32, 1]])
def test_a_hold_needs_a_moment(moment):
    agents = make_agents(Problem.from_edges([(0, 1)], [(1, 1, 1)]), "ccocoa", 0, order=[0, 1])
    active = wire.decode(agents["x0"].start()[0][1])
    with pytest.raises(MessageError, match="does not fit"):
        agents["x1"].receive(wire.encode(active._replace(numbers=[2, *moment])))


def test_the_encoding_of_version_1():
    data = wire.encode(wire.Packet("set_value", 7, 1, 2, 3, [0.5]))
    assert (
        data[:-4].hex(" ", -2) == "0103 0700 0000 0100 0000 0200 0000 0300 0000 0000 0000 0000 e03f"
    )


@settings(max_examples=60)
@given(methods, seeds, st.sampled_from(["general", "quadratic", "ties"]))
def test_the_rest_finish_without_a_lost_agent(method, seed, costs):
    is_general = costs == "general"
    problem = mixed_problem() if is_general else ccocoa.generate("dense", 7, seed=seed)
    if costs == "ties":
        problem = Problem.from_edges(np.argwhere(np.tri(7, k=-1)), np.zeros((21, 3)))
    options = {"max_iterations": 4} if method == "ccocoa" else {}
    agents, shares = make_agents(problem, method, seed, **options), split(problem)
    victim = "y" if is_general else "x0"
    unaware, countdown = list(shares[victim].neighbours), [seed % 40]

    def fail(rng, _):
        countdown[0] -= 1
        if countdown[0] < 0:
            agents.pop(victim, None)
            informed = [unaware.pop() for _ in range(len(unaware))]
            return [(name, *out) for name in informed for out in agents[name].lose(victim)]
        return []

    deliver_at_random(agents, seed, fail)
    assert set(assignment_of(agents)) == set(problem.names) - {victim}


def test_agents_with_different_orders_reject_each_other():
    shares = split(Problem.from_edges([(0, 1)], [(1, 1, 1)]))
    first = Agent(shares["x0"], seed=0, order=[0, 1])
    second = Agent(shares["x1"], seed=0, order=[1, 0])
    with pytest.raises(MessageError, match="another method, seed, options"):
        second.receive(first.start()[0][1])


def test_points_outside_the_bounds_are_refused_by_name():
    shares = split(Problem.from_edges([(1, 2)], [(1, 1, 1)], names=["p", "q", "r"]))
    with pytest.raises(ccocoa.ProblemError, match="'r' the value 99"):
        Agent(shares["q"], seed=0, points=[[0], [0], [99]])


def test_a_failed_agent_is_never_done():
    problem = Problem.from_edges([], [], n=1)
    problem.add_constraint(lambda x: 1 / 0, [0])
    agent = Agent(split(problem)["x0"], seed=0)
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            agent.start()
    assert not agent.done
