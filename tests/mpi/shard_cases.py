"""Run by test_mpi.py under mpiexec: shards beyond plain quadratics, and trees across ranks."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from cases import COMM, METHODS, chain, compare, facts, run_cases
from helpers import random_arrays
from mpi4py import MPI

import ccocoa
from ccocoa import Problem
from ccocoa.mpi import Shard


def mine(rows):
    return np.array_split(rows, COMM.size)[COMM.rank]


def compare_shard(shard, problem, method="auto", **options):
    options |= {"effort": 0.05} if method == "auto" else {}
    ours = ccocoa.mpi.solve(shard, method, seed=2, **options)
    expected = ccocoa.solve(problem, method, seed=2, threads=1, **options)
    assert len(ours.positions) < problem.num_variables or COMM.size == 1
    assert ours.assignment == {f"x{i}": expected.x[i] for i in ours.positions}
    assert ours.x.tobytes() == expected.x[ours.positions].tobytes()
    assert facts(ours) == facts(expected), (facts(ours), facts(expected))
    return ours


def saved_and_loaded(shard, version):
    with tempfile.TemporaryDirectory() as folder:
        shard.save(path := Path(folder, "shard.npz"))
        with np.load(path) as arrays:
            assert arrays["shard_version"] == version
        return Shard.load(path)


def formulas():
    edges, rows, bounds = random_arrays(3, 12, 16)
    pairs, weights = np.column_stack([np.arange(11), np.arange(1, 12)]), np.linspace(1, 3, 11)
    shard = saved_and_loaded(Shard(mine(edges), mine(rows), mine(bounds), n=12, sense="max"), 1)
    problem = Problem.from_edges(edges, rows, bounds, sense="max")
    compare_shard(shard, problem, "ccocoa+")
    shard.add_constraints("w * sin(u - v) ** k", mine(pairs), {"w": mine(weights), "k": 2})
    problem.add_constraints("w * sin(u - v) ** k", pairs, {"w": weights, "k": 2})
    if COMM.rank == 0:
        shard.add_constraints("-abs(a * b - c)", [(0, 5, 11)], arguments="abc")
    problem.add_constraints("-abs(a * b - c)", [(0, 5, 11)], arguments="abc")
    for method in METHODS:
        assert compare_shard(shard, problem, method).traffic.exchanges > 0 or COMM.size == 1
    compare_shard(saved_and_loaded(shard, 2), problem, "ccocoa+")


def requirements():
    size = 6
    cells, slopes = np.arange(size), np.arange(1.0, size + 1)
    loops, rows = np.column_stack([cells, cells]), np.outer(slopes, [1, 0, 0])
    steps = np.column_stack([cells[:-1], cells[1:]])
    shard = Shard(mine(loops), mine(rows), (0, 50), n=size)
    shard.require_total("u", mine(cells), name="balance", lower=49, upper=49)
    result = ccocoa.mpi.solve(shard, seed=0)
    # Each marginal cost 2 k x is the price, and 1 + 1/2 + ... + 1/6 = 49/20.
    assert result.prices["balance"] == pytest.approx(40, rel=1e-5)
    assert result.x == pytest.approx(20 / mine(slopes), rel=1e-5)

    shard.require("u - v <= ramp", mine(steps), {"ramp": mine(slopes[1:])}, name="ramp")
    shard.require_total("u * v", mine(steps), name="load", upper=900, arguments="uv")
    shard.require_total("w * u", mine(cells), {"w": mine(slopes)}, name="mix", lower=0, upper=140)
    problem = Problem.from_edges(loops, rows, (0, 50))
    x = ccocoa._expressions.arrays.variable_array(problem._variables, cells)
    problem.require(x.sum() == 49, "balance")
    problem.require(x[:-1] - x[1:] <= slopes[1:], "ramp")
    problem.require((x[:-1] * x[1:]).sum() <= 900, "load")
    mix = (slopes * x).sum()
    problem.require((mix >= 0) & (mix <= 140), "mix")
    result = compare_shard(saved_and_loaded(shard, 2), problem)
    assert result.feasible
    assert result.prices["ramp"][0] < 0
    compare_shard(shard, problem, "ccocoa+", penalty=3)


def fleet(part, size=30):
    """Return the shard with this `part` of every kind of row, and the whole problem."""
    cells, rng = np.arange(size), np.random.default_rng(0)
    loops, steps = np.column_stack([cells, cells]), np.column_stack([cells[:-1], cells[1:]])
    rows, ramps = np.outer(rng.uniform(1, 3, size), [1, 0, 0]), rng.uniform(0.5, 3, size - 1)
    bounds, shifts = np.c_[0 * cells, 4 + cells], rng.uniform(0, 1, size)
    weights = np.where(cells < 16, 0, shifts)  # so some agents have only terms that vanish
    own = part(cells).tolist()
    shard = Shard(part(loops), part(rows), part(bounds), n=size, owned=range(own[0], own[-1] + 1))
    shard.add_constraints("w * exp((u - v) / 4)", part(steps), {"w": part(weights[1:])})
    shard.require_total("u - d", part(cells), {"d": part(shifts)}, name="sum", lower=90, upper=90)
    shard.require("-r <= u - v <= r", part(steps), {"r": part(ramps)}, name="ramp")
    shard.require("w * u <= v + 1", part(steps), {"w": part(1.5 * weights[1:])}, name="lead")
    shard.require_total("w * u", part(cells), {"w": part(weights)}, name="mix", lower=28, upper=99)
    shard.require_total("(u - v) ** 2", part(steps), name="rough", upper=9, arguments="uv")
    problem = Problem()
    x = problem.add_variables("x", size, *bounds.T)
    problem.add_constraint(rows[:, 0] * x**2)
    problem.add_constraint(weights[1:] * np.exp((x[:-1] - x[1:]) / 4))
    problem.require((x - shifts).sum() == 90, "sum")
    problem.require((-ramps <= x[:-1] - x[1:]) & (x[:-1] - x[1:] <= ramps), "ramp")
    problem.require(1.5 * weights[1:] * x[:-1] <= x[1:] + 1, "lead")
    problem.require(((weights * x).sum() >= 28) & ((weights * x).sum() <= 99), "mix")
    problem.require(((x[:-1] - x[1:]) ** 2).sum() <= 9, "rough")
    return shard, problem


def agents_on_ranks():
    shard, problem = fleet(mine)
    expected = ccocoa.solve(problem, seed=2, effort=0)
    assert expected.feasible
    for agents in (1, 2, 7):
        with mock.patch("ccocoa.mpi._spreading.MOST_BROUGHT_TOGETHER", 0):
            ours = ccocoa.mpi.solve(shard, seed=2, effort=0, agents=agents)
        x = np.concatenate(COMM.allgather(ours.x))
        assert ours.status == "finished" and ours.cost == pytest.approx(expected.cost, rel=1e-6)
        assert ours.cost == pytest.approx(problem.cost(x), rel=1e-12)
        assert ours.violation == pytest.approx(problem.violation(x), abs=1e-12)
        assert list(ours.assignment) == [f"x{i}" for i in ours.positions]
        for name, prices in expected.prices.items():
            assert ours.prices[name] == pytest.approx(prices, rel=1e-3, abs=1e-4), name
        assert ("elimination" in ours.message_counts) == (agents > 1)
        alone = ccocoa.mpi.solve(
            fleet(np.array)[0], comm=MPI.COMM_SELF, seed=2, effort=0, agents=agents
        )
        assert x.tobytes() == alone.x.tobytes()
        assert (ours.cost, ours.rounds, ours.messages) == (alone.cost, alone.rounds, alone.messages)

    shard = Shard([], [], (0, 1), n=4)
    shard.require(
        "u + v >= least", mine([(0, 1), (2, 3), (1, 2)]), {"least": mine([1, 3, 1])}, name="r"
    )
    result = ccocoa.mpi.solve(shard, seed=0, effort=0, agents=3)
    assert (result.status, result.worst_requirement) == ("infeasible", "r[1]")
    assert result.violation >= 1
    for given, options in [
        (shard, {"agents": 5}), (shard, {"agents": 2, "time_limit": 1}), (problem, {"agents": 2}),
    ]:  # fmt: skip
        with pytest.raises(ccocoa.InputError, match="agents"):
            ccocoa.mpi.solve(given, **options)


def refusals():
    def solve(add, **options):
        shard = Shard([(0, 1)], [(1, 1, 1)], n=4)
        add(shard)
        ccocoa.mpi.solve(shard, **options)

    with pytest.raises(ccocoa.InputError, match="must be a comparison"):
        solve(lambda shard: shard.require("u + v", [(0, 1)], name="r"))
    with pytest.raises(ccocoa.InputError, match="no shard has a term"):
        solve(lambda shard: shard.require_total("u", [], name="r", upper=1))
    if COMM.size > 1:
        with pytest.raises(ccocoa.InputError, match="'r' in different ways"):
            solve(lambda shard: shard.require_total("u", [0], name="r", upper=COMM.rank))
        with pytest.raises(ccocoa.InputError, match="'r' in different ways"):
            solve(lambda shard: shard.require(f"u <= v + {COMM.rank}", [(0, 1)], name="r"))
    with mock.patch("ccocoa.mpi._spreading.MOST_BROUGHT_TOGETHER", 5):
        with pytest.raises(ccocoa.InputError, match="limited to 5 variables"):
            solve(lambda shard: shard.add_constraints("abs(u - v)", [(0, 1)]))
        with pytest.raises(ccocoa.InputError, match="limited to 5 variables"):
            solve(lambda shard: None, elimination=False)
        solve(lambda shard: None)

    shard = Shard([], [], n=4)
    with pytest.raises(ccocoa.ProblemError, match="there are 4 variables"):
        shard.add_constraints("u * v", [(0, 4)])
    with pytest.raises(ccocoa.ProblemError, match="one for each of the 1 scopes"):
        shard.add_constraints("w * u * v", [(0, 1)], {"w": [1, 2]})
    with pytest.raises(ccocoa.ProblemError, match="needs a lower limit"):
        shard.require_total("u", [0], name="r")
    with pytest.raises(TypeError, match="must be text"):
        shard.require("u <= v", [(0, 1)], name=None)
    shard.add_constraints("abs(u - v)", [(0, 1)])
    with tempfile.TemporaryDirectory() as folder:
        shard.save(path := Path(folder, "shard.npz"))
        with np.load(path) as file:
            arrays = dict(file)
        for change, why in (
            ({"shard_version": 3}, "reads 2 at most"),
            ({"formulas_0_scopes": [(0, 9)]}, "there are 4 variables"),
            ({"header": np.frombuffer(b'{"formulas": [{}]}', np.uint8)}, "damaged"),
        ):
            np.savez(path, **arrays | change)
            with pytest.raises(ccocoa.FormatError, match=why):
                Shard.load(path)


def budgets():
    """The last variables are a chain by themselves, whose election takes longer than the rest's."""
    edges, rows, _ = random_arrays(4, 24, 40)
    more_edges, more_rows = chain(12, 24)
    edges, rows = np.vstack([edges, more_edges]), np.vstack([rows, more_rows])
    shard, problem = Shard(mine(edges), mine(rows), n=36), Problem.from_edges(edges, rows)
    for options in ({"elimination": False}, {"max_messages": 520}, {"max_messages": 3000}):
        compare_shard(shard, problem, **options)
    for most in range(20, 100, 8):
        try:
            ccocoa.solve(problem, seed=2, max_rounds=most)
        except ccocoa.OptionError:
            with pytest.raises(ccocoa.InputError, match="max_rounds is"):
                ccocoa.mpi.solve(shard, seed=2, max_rounds=most)
        else:
            compare_shard(shard, problem, max_rounds=most)
    with pytest.raises(ccocoa.OptionError, match="max_messages is 9"):
        ccocoa.mpi.solve(shard, max_messages=9)


def deep_trees():
    """A tree's depth is in the rounds, so those show whether the ranks found the shortest paths."""
    size, options = 12000, {"methods": ["auto"], "seed": 0}
    edges = np.column_stack([np.arange(size - 1), np.arange(1, size)])
    convex = np.tile([2.0, 1, 2, 1, 0, 0], (size + 1, 1))
    result = compare(Problem.from_edges(edges, convex[2:]), **options)
    assert result.rounds > size
    assert result.traffic.exchanges + result.traffic.reductions < size / 20
    # A short cut through the last rank overtakes what the first has found by itself.
    edges = np.vstack([edges[:-1], [(0, size - 1), (size - 1, size - 100), (size - 1, 3000)]])
    owners = (np.arange(size) == size - 1) * (COMM.size - 1)
    compare(Problem.from_edges(edges, convex), owners, **options)


if __name__ == "__main__":
    run_cases(globals())
