"""Files of the formats and versions that commit 55a7e9e added still open, with nothing lost."""

import importlib.util
import json
import subprocess
import sys

import numpy as np
import pytest
from released_problems import DATA
from second_release_problems import FILES, PROBLEMS

import ccocoa
from ccocoa.distributed import Agent, Share
from ccocoa.distributed._peers import read_peers


def description(problem):
    variables = [(v.name, v.bounds, v.values, v.agent, v.initial) for v in problem.variables]
    counts = problem.num_constraints, problem.num_edges
    return problem.sense, variables, problem.requirements, problem.objectives, counts


def python(*words):
    command = [sys.executable, *words]
    run = subprocess.run(command, cwd=DATA.parent, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def finished(names, method, **options):
    shares = [Share.load(FILES / f"{name}.share") for name in names]
    agents = {share.agent: Agent(share, method, seed=1, **options) for share in shares}
    flying = [message for agent in agents.values() for message in agent.start()]
    for receiver, data in flying:
        flying += agents[receiver].receive(data)
    assert all(agent.done for agent in agents.values())
    return agents, {name: x for agent in agents.values() for name, x in agent.assignment.items()}


@pytest.mark.parametrize("suffix", [".npz", ".yaml"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_problems(name, suffix):
    problem, loaded = PROBLEMS[name](), ccocoa.load(FILES / f"{name}{suffix}")
    assert description(loaded) == description(problem)
    weights = {objective: 2 + k for k, objective in enumerate(problem.objectives)}
    rng = np.random.default_rng(0)
    for _ in range(5):
        x = {
            v.name: v.values[rng.integers(len(v.values))] if v.values else int(rng.integers(3))
            for v in problem.variables
        }
        assert loaded.cost(x) == pytest.approx(problem.cost(x), rel=1e-12)
        assert loaded.violation(x) == pytest.approx(problem.violation(x), rel=1e-12)
        if weights:
            expected = problem.weighted(weights).cost(x)
            assert loaded.weighted(weights).cost(x) == pytest.approx(expected, rel=1e-12)


def test_shares_with_a_table_and_a_private_cost():
    assert finished(["switch", "level"], "ccocoa+")[1] == {"switch": "on", "level": 2}


def test_shares_with_requirements():
    agents, values = finished(["north", "b", "2.south_1"], "auto", effort=0.01)
    assert set(agents) == {"north", "b", ("south", 1)}
    assert values == pytest.approx({"a": 1, "b": 2, "c": 3}, abs=1e-3)
    assert agents["b"].prices["balance"] == pytest.approx(2, abs=1e-2)
    with pytest.raises(ccocoa.UnsuitableMethodError, match="requirement"):
        Agent(Share.load(FILES / "north.share"), "ccocoa", seed=0)


def test_peers():
    peers = read_peers(FILES / "peers.json")
    assert {name: (str(peer.address), peer.public_key) for name, peer in peers.items()} == {
        "north": ("tcp://127.0.0.1:5000", None),
        "b": ("tcp://127.0.0.1:5001", None),
        ("south", 1): ("tcp://127.0.0.1:5002", None),
    }


@pytest.mark.parametrize("name", ["answer.csv", "answer.json"])
def test_answers(name):
    recorded = json.loads((FILES / "answer.json").read_text(encoding="utf-8"))
    answer = python("-m", "ccocoa", "solve", DATA / "full.npz", "--fix", FILES / name, "--json")
    assert answer["assignment"] == recorded["assignment"]
    assert answer["cost"] == pytest.approx(recorded["cost"], rel=1e-13)
    assert answer.keys() >= recorded.keys()


@pytest.mark.skipif(not importlib.util.find_spec("mpi4py"), reason="needs the mpi extra")
def test_shard_with_formulas():
    script = """
import json, ccocoa.mpi, second_release_problems as p
shard = ccocoa.mpi.Shard.load(p.FILES / "formulas_shard.npz")
facts = [shard.num_variables, shard.sense, list(shard.owned)]
result = ccocoa.mpi.solve(shard, "auto", seed=0)
print(json.dumps([facts, result.x.tolist(), result.cost]))
"""
    facts, x, cost = python("-c", script)
    assert facts == [3, "min", [0, 1, 2]]
    # Both requirements bind: x1 = x0 + 1.5 and x2 = 5.5 - 2 x0, so the slope is 15.2 x0 - 22.2.
    x0 = 22.2 / 15.2
    assert x == pytest.approx([x0, x0 + 1.5, 5.5 - 2 * x0], abs=1e-4)
    assert cost == pytest.approx(x[0] ** 2 + x[1] ** 2 + 1.4 * (x[2] - 1) ** 2, rel=1e-12)
