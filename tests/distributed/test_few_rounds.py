"""Real agents reach the central answer in few rounds, show it as they go, and start warm."""

import networkx as nx
import numpy as np
import pytest

import ccocoa
from ccocoa import Problem
from ccocoa._kernels.comm.topology import SumGroup, tree_node_of
from ccocoa._methods.auto.topology import topology_of
from ccocoa.distributed import Agent, simulate, split


def street(homes, demand=1.0, initial=None):
    """Homes with batteries share a feeder."""
    rng, problem = np.random.default_rng(0), Problem()
    load, tariff = demand * rng.uniform(0.5, 1.5, (homes, 8)), rng.uniform(0.1, 0.3, 8)
    owners = np.arange(homes)[:, None]
    grid = problem.add_variables("grid", load.shape, -4, 6, agent=owners, initial=initial)
    problem.add_constraint(tariff * grid + 0.01 * (grid - load) ** 2)
    level = np.cumsum(grid - load, axis=1)
    problem.require(level >= -2)
    problem.require(level <= 3)
    problem.require(grid.sum(axis=0) <= 1.3 * homes, name="feeder")
    return problem


def central_cost(problem):
    return ccocoa.solve(problem, effort=0).cost


def values_of(agents):
    return {name: x for agent in agents.values() for name, x in agent.assignment.items()}


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_is_as_low_as_the_graph_allows(seed):
    graph = nx.connected_watts_strogatz_graph(25, 4, 0.15, seed=seed) if seed else nx.path_graph(25)
    problem = Problem()
    x = problem.add_variables("x", 25, -1, 1)
    for i, j in graph.edges:
        problem.add_constraint(x[i] * x[j])
    topology = topology_of(problem._model())
    assert topology.depths.max() == nx.radius(graph)
    for i, parent in enumerate(topology.parents.tolist()):
        assert topology.depths[i] == (0 if parent < 0 else topology.depths[parent] + 1)
        assert parent < 0 or graph.has_edge(i, parent)


@pytest.mark.parametrize(("agents", "height"), [(2, 1), (129, 1), (130, 2), (1000, 2)])
def test_a_sums_tree_is_wide_and_spans_its_agents(agents, height):
    group = SumGroup(np.arange(agents, dtype=np.int32) * 3, [0], 7)
    nodes = {host: tree_node_of(group, host) for host in group.hosts.tolist()}
    assert max(node.depth for node in nodes.values()) == height
    assert sum(len(node.children) for node in nodes.values()) == agents - 1
    for host, node in nodes.items():
        assert len(node.children) <= 128
        assert all(nodes[child].parent == host for child in node.children)


@pytest.mark.parametrize("homes", [3, 40])
def test_a_shared_limit_takes_few_rounds_for_any_number_of_agents(homes):
    problem = street(homes)
    run = simulate(split(problem), "auto", seed=0, effort=0)
    assert run.cost == pytest.approx(central_cost(problem), rel=1e-7)
    assert run.violation <= 1e-6
    assert run.rounds <= 150


def test_a_small_budget_gives_a_feasible_plan_and_a_larger_one_a_better_plan():
    problem = street(10)
    results = [ccocoa.solve(problem, seed=0, max_rounds=rounds) for rounds in (60, 80)]
    assert [result.status for result in results] == ["budget", "budget"]
    assert [problem.violation(result.x) <= 1e-6 for result in results] == [True, True]
    assert results[0].rounds <= 60
    assert results[1].cost < results[0].cost


def test_a_looser_tolerance_saves_rounds():
    problem = street(10)
    tight = ccocoa.solve(problem, as_agents=True)
    loose = ccocoa.solve(problem, as_agents=True, feasibility_tolerance=1e-3)
    assert loose.rounds < tight.rounds
    assert loose.cost == pytest.approx(tight.cost, rel=1e-3)


def test_assignment_and_violation_show_the_best_plan_so_far():
    problem = street(4, initial=6)
    agents = {name: Agent(share, "auto", seed=0) for name, share in split(problem).items()}
    flying, plans = [m for agent in agents.values() for m in agent.start()], []
    while flying:
        flying = [m for name, data in flying for m in agents[name].receive(data)]
        has_spread = all(name == 0 for name, _ in flying)  # no news from the root is under way
        if has_spread and not np.isnan(claim := agents[0].violation):
            assert {agent.violation for agent in agents.values()} == {claim}
            plans.append((claim, values_of(agents)))
    for claim, plan in plans:
        assert problem.violation(plan) == pytest.approx(claim, abs=1e-7)
    violations = [max(claim, 1e-6) for claim, _ in plans]
    assert violations == sorted(violations, reverse=True)
    assert violations[0] > 1
    assert violations[2 * len(plans) // 3] == 1e-6
    assert problem.cost(plans[-1][1]) < problem.cost(plans[violations.index(1e-6)][1])


def test_updates_are_short():
    cold = simulate(split(street(10)), "auto", seed=0)
    same = cold.update(split(street(10)))
    assert same.rounds <= cold.rounds / 10
    assert same.cost == cold.cost
    assert np.array_equal(same.results[0].prices["feeder"], cold.results[0].prices["feeder"])
    nudged = same.update(split(street(10, demand=1.001)))
    assert nudged.rounds <= cold.rounds / 2
    assert nudged.cost == pytest.approx(central_cost(street(10, demand=1.001)), rel=1e-7)
    moved = nudged.update(split(street(11, demand=0.6)))  # the newcomer knows no price
    assert moved.cost == pytest.approx(central_cost(street(11, demand=0.6)), rel=1e-7)


def test_an_update_starts_from_its_initial_values():
    def plant(demand, initial):
        problem = Problem()
        x = problem.add_variables("x", 3, 0, 50, agent=list("abc"), initial=initial)
        problem.add_constraint([3, 2, 1] * x**2)
        problem.require(x.sum() == demand)
        return split(problem)

    run = simulate(plant(55, [10, 20, 25]), "auto", seed=0, max_rounds=15)
    later = run.update(plant(70, [10, 30, 30]))
    assert [later.results[name].assignment for name in "abc"] == [
        {"x[0]": 10}, {"x[1]": 30}, {"x[2]": 30},
    ]  # fmt: skip
