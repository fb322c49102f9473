"""Run by test_mpi.py under mpiexec: each case compares the ranks' result with one process's."""

import itertools
import sys
import time

import numpy as np
import pytest
from helpers import mixed_problem, random_arrays, spin_strip, step_names
from mpi4py import MPI

import ccocoa
from ccocoa import Problem
from ccocoa.mpi import Shard

COMM = MPI.COMM_WORLD
METHODS = ["ccocoa", "ccocoa+", "auto"]


def facts(result):
    prices = {name: np.asarray(each).tobytes() for name, each in result.prices.items()}
    traffic = result.rounds, result.message_counts, result.message_sizes
    return result.cost, result.status, result.feasible, result.violation, prices, *traffic


def compare(problem, partition=None, methods=METHODS, seed=None, **options):
    for method in methods:
        extra = {"effort": 0.1} if method == "auto" else {}
        ours = ccocoa.mpi.solve(problem, method, seed=seed, partition=partition, **options, **extra)
        expected = ccocoa.solve(problem, method, seed=ours.seed, threads=1, **options, **extra)
        assert ours.x.tobytes() == expected.x.tobytes(), (method, ours.seed)
        assert facts(ours) == facts(expected), (method, ours.seed, facts(ours), facts(expected))
        assert [h[:3] for h in ours.history] == [h[:3] for h in expected.history]
        assert ours.counts_are_exact == expected.counts_are_exact
        assert ours.proven_infeasible == expected.proven_infeasible
        for step, same in zip(ours.steps, expected.steps, strict=True):
            assert step._replace(seconds=0) == same._replace(seconds=0), (method, ours.seed)
    return ours


def chain(size, first=0):
    """Convex, but so badly conditioned that conjugate gradients give way to elimination."""
    edges = first + np.column_stack([np.arange(size - 1), np.arange(1, size)])
    rows = np.tile([1.0, -2, 1, 0, 0, 0], (size - 1, 1))
    rows[:, 3] = np.random.default_rng(size).normal(0, 1e-3, size - 1)
    rows[0, 0] += 1
    return edges, rows


def dispatch(size=12):
    problem = Problem()
    p = problem.add_variables("p", size, 0, 10)
    problem.add_constraint(np.linspace(1, 2, size) * p**2 + p)
    problem.require(p.sum() == 4 * size, name="balance")
    problem.require(p[:3] <= 5, name="line")
    return problem, p


def same_bits():
    rng = np.random.default_rng(0)
    edges, rows, bounds = random_arrays(0, 90, 110)
    scattered = rng.integers(0, COMM.size, 90)
    compare(Problem.from_edges(edges, rows, bounds, sense="max"), scattered)
    compare(Problem.from_edges(edges, rows, bounds), fixed={3: bounds[3, 0]}, x0=bounds[:, 1])
    compare(Problem.from_edges(edges, 0 * rows, bounds), scattered)  # every agent ties
    compare(Problem.from_edges(edges, rows, values=(0, 1, 3), n=90), scattered)
    convex = np.column_stack([np.tile([1.001, -2, 1], (110, 1)), rows[:, 3:]])
    compare(Problem.from_edges(edges, convex, bounds), scattered)
    compare(ccocoa.generate("grid", 13000, seed=1))
    compare(ccocoa.generate("dense", 20, seed=1), order=rng.permutation(20), methods=["ccocoa"])
    compare(mixed_problem(12), rng.integers(0, COMM.size, 16))
    apart = Problem.from_edges(edges, rows, bounds)
    u, v = (apart.add_variable(name, 0, 3) for name in "uv")
    apart.add_constraint(ccocoa.math.sin(u * v))  # a general component beside tuned ones
    compare(apart, np.append(scattered, [0, COMM.size - 1]), methods=["ccocoa"])
    kinked = Problem.from_edges([], [], (-3, 3), 7)
    kinked.add_constraints("abs(u - v - 0.4) + max(u, 2 * v)**2", [(0, 1), (1, 2), (5, 0)])
    compare(kinked, np.arange(7) % COMM.size, methods=["auto"])
    finite = Problem()
    slot = finite.add_variables("slot", 90, values=range(4))
    finite.add_constraint(3 * abs(slot[edges[:, 0]] - slot[edges[:, 1]] - 1) % 4)
    finite.add_constraint(100 * np.minimum(abs(slot[:30] - slot[30:60]), 1))  # tied in pairs
    compare(finite, scattered, methods=["auto"], elimination=False)
    compare(ccocoa.generate("tree", 2, seed=0))  # some rank may own nothing
    compare(Problem())
    points = np.full((10, 2), [0.2, 1.5])  # outside some finite domains, which do not use them
    compare(mixed_problem(), points=points, methods=["ccocoa"])


def holds_and_hops():
    rng = np.random.default_rng(1)
    edges, rows, bounds = random_arrays(1, 60, 130)
    scattered, passes = rng.integers(0, COMM.size, 60), ["ccocoa", "ccocoa+"]
    colouring = Problem.from_edges([], [], values=range(3), n=60)
    colouring.add_constraints("u == v", edges)
    compare(colouring, scattered, passes)
    compare(colouring, scattered, ["ccocoa"], order=rng.permutation(60))
    compare(Problem.from_edges(edges, rows * (rng.random((130, 1)) < 0.2), bounds), scattered)
    uneven = Problem()  # only some ranks hold private costs, or agents with several variables
    x = [uneven.add_variable(f"x{i}", -1, 2, agent=max(i, 2)) for i in range(30)]
    for i in range(29):
        uneven.add_constraint(ccocoa.math.sin(x[i] * x[i + 1]), owner=x[i] if i > 25 else None)
    compare(uneven, np.arange(30) * COMM.size // 30, passes)
    compare(uneven, scattered[:30], passes)
    with pytest.raises(ccocoa.OptionError, match="whole problem in one process"):
        ccocoa.mpi.solve(colouring, "ccocoa", variant="authors")


def descents():
    auto, rng = ["auto"], np.random.default_rng(1)
    (edges, rows), (more_edges, more_rows) = chain(900), chain(700, 900)
    long = Problem.from_edges(edges, rows)
    assert "elimination" in compare(long, methods=auto).message_counts
    two = Problem.from_edges(np.vstack([edges, more_edges]), -np.vstack([rows, more_rows]),
                             sense="max")  # fmt: skip
    compare(two, rng.integers(0, COMM.size, 1600), auto, fixed={5: 1.0})
    short = Problem.from_edges(*chain(60))
    assert "elimination" not in compare(short, methods=auto, elimination=False).message_counts
    coupled = Problem.from_edges(edges[:40], np.tile([1, 2.9, 3, 1, 0, 0], (40, 1)))
    compare(coupled, np.arange(41) % COMM.size, auto)  # only a proof shows it to be convex

    wavy = Problem()
    x = wavy.add_variables("x", 14, -2, 2, agent=np.arange(14) // 2)
    y = wavy.add_variables("y", 4, -2, 2)
    z = wavy.add_variables("z", 3, -np.inf, np.inf)
    wavy.add_constraint(np.sin(3 * x[1:] * x[:-1]) + 0.1 * x[1:] ** 2)
    wavy.add_constraint(np.exp(y[1:] - y[:-1]) + abs(y[1:] - 0.3))
    wavy.add_constraint((z[1:] - z[:-1] - 1) ** 2 + np.cos(z[1:]))
    for elimination in (None, False):
        compare(wavy, np.arange(21) % COMM.size, auto, elimination=elimination)
    compare(wavy, methods=auto, x0=np.ones(21), fixed={"x[3]": 0.5})

    (edges, rows), (more_edges, more_rows) = spin_strip(0, 20, 20), spin_strip(1, 24, 25)
    glasses = Problem.from_edges(
        np.vstack([edges, more_edges + 400]), np.vstack([rows, more_rows]), (-1, 1)
    )
    merged = compare(glasses, rng.integers(0, COMM.size, 1000), auto)
    assert "annealing and merging" in step_names(merged)


def new_kinds():
    auto = ["auto"]
    problem, p = dispatch()
    result = compare(problem, np.arange(12) % COMM.size)
    assert result.feasible
    assert result.prices["balance"] > 0
    assert result[p].sum() == pytest.approx(48)
    compare(problem, methods=["ccocoa+"], penalty=3, feasibility_tolerance=10)
    problem.require(p[0] >= 6)
    assert compare(problem, methods=auto).status == "infeasible"

    wide = Problem()
    x = wide.add_variables("x", 80, -1, 1)
    wide.add_constraint(abs(x.sum() - 3))
    wide.add_constraint((x - np.linspace(-1, 1, 80)) ** 2)
    compare(wide, methods=auto)

    for boxed_count in (0, 9):  # the falling component is most of the problem, or a little of it
        falling = Problem()
        x = falling.add_variables("x", boxed_count, -1, 1)
        falling.add_constraint(x[1:] * x[:-1])
        z = falling.add_variables("z", 2, -1e20, np.inf)
        falling.add_constraint(-z[0] - z[0] * z[1])
        owners = (1 + np.arange(boxed_count + 2)) % COMM.size
        assert compare(falling, owners, auto).status == "unbounded"

    for most, methods in ((9, METHODS), (2000, ["ccocoa+", "auto"]), (10**6, auto)):
        whole = Problem()
        k = whole.add_variables("k", 4, 0, most, integer=True)
        t = whole.add_variables("t", 4, -np.pi, np.pi, periodic=True)
        whole.add_constraint((k[1:] - 0.7 * k[:-1] - 1.3) ** 2)
        whole.add_constraint(np.cos(t[1:] - t[:-1] - 1))
        compare(whole, np.arange(8) % COMM.size, methods)


def eliminations():
    auto, rng = ["auto"], np.random.default_rng(2)
    edges, rows, _ = random_arrays(2, 40, 44)
    finite = Problem.from_edges(edges, rows, values=(0, 1, 3), n=40, sense="max")
    assert "elimination" in compare(finite, np.arange(40) % COMM.size, auto).message_counts
    for most, between in ((4, abs), (100, np.square), (10**6, np.square), (100, abs)):
        grid = Problem()
        k = grid.add_variables("k", (7, 2 if most == 4 else 7), 0, most, integer=True)
        grid.add_constraint((k - rng.uniform(0, most, k.shape)) ** 2)
        grid.add_constraint(5 * between(k[1:] - k[:-1]))
        grid.add_constraint(5 * between(k[:, 1:] - k[:, :-1]))
        owners = rng.integers(0, COMM.size, k.size)
        assert "elimination" in compare(grid, owners, auto, fixed={3: 2}).message_counts


def shards():
    edges, rows, bounds = random_arrays(1, 60, 150)
    mine = slice(150 * COMM.rank // COMM.size, 150 * (COMM.rank + 1) // COMM.size)
    ends = [0, *range(7, 7 * COMM.size, 7), 60]
    owned = range(ends[COMM.rank], ends[COMM.rank + 1])
    shard = Shard(edges[mine], rows[mine], bounds[owned], n=60, sense="max", owned=owned)
    for method in METHODS:
        ours = ccocoa.mpi.solve(shard, method, seed=2)
        expected = ccocoa.solve(
            Problem.from_edges(edges, rows, bounds, sense="max"), method, seed=2
        )
        assert ours.positions == owned
        assert ours.assignment == {f"x{i}": expected.x[i] for i in owned}
        assert facts(ours) == facts(expected)


def gathered_shards():
    (edges, rows), (more_edges, more_rows) = chain(900), chain(700, 900)
    edges, rows = np.vstack([more_edges, edges, edges[:9]]), -np.vstack([more_rows, rows, rows[:9]])
    mine = np.array_split(np.arange(len(edges)), COMM.size)[COMM.rank]
    ours = ccocoa.mpi.solve(Shard(edges[mine], rows[mine], n=1600, sense="max"), seed=2)
    expected = ccocoa.solve(Problem.from_edges(edges, rows, sense="max"), seed=2)
    assert "elimination" in ours.message_counts
    assert ours.x.tobytes() == expected.x[ours.positions].tobytes()
    assert facts(ours) == facts(expected)
    with pytest.raises(ccocoa.InputError, match="needs shards to have bounds"):
        ccocoa.mpi.solve(Shard(edges[mine], rows[mine], (0, 1e20), n=1600))


def stops_while_one_rank_works():
    last, reports = COMM.rank == COMM.size - 1, []

    def cost(x, y):
        if reports:  # the first pass is over, and the descent is to take long
            time.sleep(0.001)
        return 1e4 * (y - x * x) ** 2 + (1 - x) ** 2

    def solve(problem, act, **options):
        def callback(now):
            if now.cost is not None:
                reports.append(now)
            return last and len(reports) > 2 and act()

        reports.clear()
        return ccocoa.mpi.solve(problem, x0=np.full(6, -1.0), callback=callback, **options)

    for reach in (3, np.inf):  # only the descents are gathered, or the whole solve is
        valley = Problem.from_edges([], [], (-reach, reach), 6)
        for i in range(5):
            valley.add_constraint(cost, [i, i + 1])
        assert solve(valley, lambda: False, time_limit=0.4).status == "time_limit"
        assert solve(valley, lambda: True).status == "stopped"
        with pytest.raises((ZeroDivisionError, RuntimeError), match="division by zero"):
            solve(valley, lambda: 1 / 0)


def rounds_and_budgets():
    """The steps of real agents need no gathering, and a budget is kept alike."""
    rng = np.random.default_rng(0)
    waves = ccocoa.generate("scale-free", 30, seed=1)
    x = [waves.variable(f"x{i}") for i in range(6)]
    for u, v in itertools.pairwise(x):
        waves.add_constraint(300 * np.sin(0.01 * u * v))
    for problem in (waves, ccocoa.generate("tree", 30, seed=1)):
        for options in ({"max_messages": 700}, {"max_messages": 3000}, {"max_rounds": 900}, {}):
            owners = rng.integers(0, COMM.size, 30)
            compare(problem, owners, ["auto"], elimination=False, **options)
    packing = Problem("max")
    taken = packing.add_variables("taken", 12, values=[0, 1])
    packing.add_constraint(rng.uniform(1, 9, 12) * taken)
    packing.require(rng.uniform(1, 9, 12) @ taken <= 25)
    for options in ({"max_messages": 5000}, {"elimination": False}):
        assert compare(packing, np.arange(12) % COMM.size, ["auto"], **options).feasible


def stops_and_errors():
    last = COMM.rank == COMM.size - 1
    problem = ccocoa.generate("sparse", 60, seed=0)
    timed = ccocoa.mpi.solve(problem, time_limit=0.2, effort=1e6)
    stopped = ccocoa.mpi.solve(problem, effort=1e6, callback=lambda now: last and now.seconds > 0.1)
    assert (timed.status, stopped.status) == ("time_limit", "stopped")
    assert [timed.cost, stopped.cost] == [problem.cost(timed.x), problem.cost(stopped.x)]

    def cost(x, y):
        if last:
            raise ArithmeticError("only here")
        return x * y

    broken = Problem.from_edges([], [], n=9)
    for i in range(9):
        broken.add_constraint(cost, [i, i - 1 if i else 8])
    for method in METHODS:
        with pytest.raises((ArithmeticError, RuntimeError), match="only here"):
            ccocoa.mpi.solve(broken, method)
    with pytest.raises(ccocoa.InputError, match="no option 'typo'"):
        ccocoa.mpi.solve(problem, **({"typo": 1} if last else {}))
    if COMM.size > 1:
        with pytest.raises(ccocoa.InputError, match="different problems"):
            ccocoa.mpi.solve(ccocoa.generate("tree", 9, seed=COMM.rank))
        with pytest.raises(ccocoa.InputError, match="different methods, seeds"):
            ccocoa.mpi.solve(problem, seed=COMM.rank)


def crash():
    if COMM.rank == 1:
        raise LookupError("before the solve")
    ccocoa.mpi.solve(ccocoa.generate("tree", 9, seed=0))


def run_cases(cases):
    is_first = COMM.rank == 0
    for name in sys.argv[1:]:
        cases[name]()
    if is_first:
        print("all agreed")


if __name__ == "__main__":
    run_cases(globals())
