"""Files that release 0.1.0 wrote still open, with nothing lost.

Commit 55a7e9e wrote the same bytes for these problems, but for the two files in its folder.
"""

import csv
import importlib.util
import itertools
import json
import math
import subprocess
import sys

import pytest
from released_problems import BOUNDS, DATA, EDGES, NAMES, ROWS, TABLE, full

import ccocoa

POINTS = [(-1, 0, -7.5, 3), (0.3, 9.25, -0.1, 3), (2, 1, -2, 3)]
FULL = pytest.mark.parametrize("name", ["full.npz", "full.yaml", "55a7e9e/full.yaml"])


def quadratic_cost(x):
    return sum(
        a * x[u] ** 2 + b * x[u] * x[v] + c * x[v] ** 2 + d * x[u] + e * x[v] + f
        for (u, v), (a, b, c, d, e, f) in zip(EDGES, ROWS, strict=True)
    )


def full_cost(x, y, z, gear, light, comfort=1, fuel=1):
    return (
        -((x - gear) ** 2)
        + math.sin(x * y)
        + (abs(y) if light == "red" else 0.5)
        + (x * z - 0.25 * z**2)
        - comfort * abs(y - z)
        - fuel * 0.125 * (x + y + z) ** 2
        + (2 * math.cos(x - z) - 3 * math.cos(y - z))
        + TABLE[[1, 2, 4].index(gear)][["red", "green"].index(light)]
    )


def close(value):
    return pytest.approx(value, rel=1e-13, abs=1e-13)


@pytest.mark.parametrize(
    ("name", "names", "bounds", "sense"),
    [
        ("plain.npz", ["x0", "x1", "x2", "x3"], BOUNDS, "min"),
        ("edges.csv", NAMES, [(-8, 10.5)] * 4, "max"),
    ],
)
def test_quadratic(name, names, bounds, sense):
    problem = ccocoa.load(DATA / name)
    assert (problem.names, problem.sense, problem.num_edges) == (names, sense, len(EDGES))
    assert [tuple(pair) for pair in problem.bounds.tolist()] == bounds
    assert all(v.values is None and v.initial is None for v in problem.variables)
    for point in POINTS:
        assert problem.cost(point) == close(quadratic_cost(point))


@FULL
def test_variables(name):
    problem = ccocoa.load(DATA / name)
    assert (problem.sense, problem.names) == ("max", ["x", "y", "höhe", "gear", "light"])
    variables = problem.variables
    assert problem.bounds.tolist() == [[-3, 3], [-2, 4.5], [0, 10], [1, 4], [0, 1]]
    assert [v.values and list(v.values) for v in variables] == [
        None, None, None, [1, 2, 4], ["red", "green"],
    ]  # fmt: skip
    assert [v.agent for v in variables] == ["rover", "rover", 7, None, "post"]
    assert [v.initial for v in variables] == [None, 1.5, None, 2, "green"]


@FULL
def test_costs_and_objectives(name):
    problem = ccocoa.load(DATA / name)
    assert problem.objectives == ["comfort", "fuel"]
    weighted = problem.weighted({"comfort": 2, "fuel": 5})
    for point in itertools.product([-3, 0.7], [-1.25, 4], [0.5, 9], [1, 2, 4], ["red", "green"]):
        assignment = dict(zip(problem.names, point, strict=True))
        assert problem.cost(assignment) == close(full_cost(*point))
        assert weighted.cost(assignment) == close(full_cost(*point, comfort=2, fuel=5))


@FULL
def test_owners(name):
    """Owners show in who has to ask whom for derivatives."""
    one, other = (ccocoa.solve(p, "ccocoa", seed=0) for p in (ccocoa.load(DATA / name), full()))
    assert one.message_counts == other.message_counts
    assert one.message_counts["derivative"] > 0
    assert one.x == pytest.approx(other.x)


@pytest.mark.skipif(not importlib.util.find_spec("mpi4py"), reason="needs the mpi extra")
def test_shard():
    # Importing `ccocoa.mpi` starts MPI and replaces the exception hook, so another process does it.
    script = """
import json, sys, ccocoa.mpi, released_problems as p
shard = ccocoa.mpi.Shard.load(p.DATA / "shard.npz")
whole = ccocoa.Problem.from_edges(p.EDGES, p.ROWS, p.BOUNDS, sense="max")
result, same = ccocoa.mpi.solve(shard, "ccocoa", seed=0), ccocoa.solve(whole, "ccocoa", seed=0)
facts = [shard.num_variables, shard.sense, list(shard.owned)]
print(json.dumps([facts, result.x.tolist(), same.x.tolist(), result.cost]))
"""
    command = [sys.executable, "-c", script]
    run = subprocess.run(command, cwd=DATA.parent, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    facts, x, same, cost = json.loads(run.stdout)
    assert facts == [4, "max", [0, 1, 2, 3]]
    assert x == same
    assert cost == close(quadratic_cost(x))


@pytest.mark.parametrize("name", ["comparison.csv", "55a7e9e/comparison.csv"])
def test_comparison(name):
    comparison = ccocoa.Comparison.load(DATA / name)
    with open(DATA / name, encoding="utf-8-sig", newline="") as file:
        lines = list(csv.DictReader(file))
    assert len(comparison.rows) == len(lines) == 12
    types = dict.fromkeys(["agents", "instance", "repeat", "seed", "messages", "rounds"], int)
    types |= {"cost": float, "seconds": float, "numbers": int}
    for row, line in zip(comparison.rows, lines, strict=True):
        line.pop("ccocoa_format", None)
        for column, text in line.items():
            if column in types:
                assert getattr(row, column) == (types[column](text) if text else None)
            else:
                assert getattr(row, column) == text.removeprefix("'")
    assert {(row.problem, row.sense) for row in comparison.rows} == {
        ("007", "min"),
        ("tree", "max"),
    }
    assert [summary.refused for summary in comparison.summary()] == [0, 0, 2, 0, 0, 0]
