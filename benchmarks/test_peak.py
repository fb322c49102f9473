"""The inner loops of C-CoCoA's descent and of the annealer, as a share of one core's peak.

The peak is measured, in turn with the solves: independent chains of vector additions and as many
of multiplications, in registers of the width that the kernels use. Fused multiply-adds are left
out, since the kernels do without them to give the same bits on every processor.

A loop's time is the difference between the best times of a long solve and a short one, which
differ in how often it runs. Its operations are counted from the problem's size, with a minimum or
maximum as one. Lanes that hold only padding count for nothing.
"""

import functools
import time

import numba
import numpy as np
import pytest
import workloads
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

import ccocoa

VECTOR_BYTES = {"portable": 16, "avx2": 32, "avx512": 64}[ccocoa.build_info()["vector_path"]]
CHAINS = 14  # enough to hide the latency of four units, and they fit in 16 registers
STEPS = 1_000_000
REPLICAS = 32


@intrinsic
def chains(_, one, steps):
    """Written as LLVM's vector instructions, so that nothing depends on its vectoriser."""
    width = 8 * VECTOR_BYTES // one.bitwidth

    def generate(_context, builder, _signature, arguments):
        total, count = arguments
        vector, lanes = ir.VectorType(total.type, width), list(map(ir.IntType(32), range(width)))
        ones = vector(None)
        for lane in lanes:
            ones = builder.insert_element(ones, total, lane)
        starts = np.arange(1.0, CHAINS * width + 1).reshape(CHAINS, width)  # no two can be merged
        cells = [cgutils.alloca_once_value(builder, vector(start)) for start in starts.tolist()]
        with cgutils.for_range(builder, count):
            for cell, operation in zip(cells, [builder.fadd, builder.fmul] * CHAINS, strict=False):
                builder.store(operation(builder.load(cell), ones), cell)
        for cell in cells:
            for lane in lanes:
                total = builder.fadd(total, builder.extract_element(builder.load(cell), lane))
        return total

    return one(one, steps), generate


@numba.njit
def run_chains(one, steps):
    return chains(one, steps)


@pytest.fixture
def report_share(benchmark, scaled, report):
    """Report the percentage, given how many more operations on `dtype` the long solve takes."""

    def measure(loop, long, short, operations, dtype, rounds):
        times = {short: [], functools.partial(run_chains, dtype(1), STEPS): []}

        def time_others():
            for work, taken in times.items():
                start = time.perf_counter()
                work()
                taken.append(time.perf_counter() - start)

        benchmark.pedantic(long, setup=time_others, rounds=scaled(rounds, 2))
        short_time, chains_time = map(min, times.values())
        peak = STEPS * CHAINS * VECTOR_BYTES / np.dtype(dtype).itemsize / chains_time
        rate = operations / (benchmark.stats["min"] - short_time)
        report(f"{loop}: % of the peak", 100 * rate / peak)
        report(f"the peak beside it: billions of {np.dtype(dtype)} operations a second", peak / 1e9)

    return measure


def random_problem(size, is_convex=False):
    """Return a problem and how many pairs of its agents are neighbours."""
    edges, coefficients = workloads.random_edges(size)
    if is_convex:  # and so flat that no value shrinks to a subnormal number
        coefficients = abs(coefficients) / 100 + [0.1, 0, 0.1]
    pairs = len(np.unique(np.sort(edges), axis=0))
    return ccocoa.Problem.from_edges(edges, coefficients, n=size), pairs


@pytest.mark.parametrize("agents", [50, 5000])
def test_descent(agents, scaled, report_share):
    """`step_span` spends 4 operations on an agent's step, and 6 on each undecided neighbour.

    Each pair of neighbours comes up once, in the turn of whichever decides first.
    """
    size, iterations = scaled(agents, 50), (100, 600)
    problem, pairs = random_problem(size, is_convex=True)
    short, long = (
        functools.partial(ccocoa.solve, problem, "ccocoa", seed=0, threads=1, max_iterations=each)
        for each in iterations
    )
    assert abs(long().x).max() < 50, "a descent that is held at a bound skips its steps"
    operations = (iterations[1] - iterations[0]) * (4 * size + 6 * pairs)
    loop = f"the descent's inner loop, {agents:,} agents"
    report_share(loop, long, short, operations, np.float64, rounds=100)


@pytest.mark.parametrize(("agents", "effort"), [(200, 50), (2000, 15)])
def test_annealer(agents, effort, scaled, report_share):
    """`move_replicas` spends 5 operations on an agent in each replica, and 2 on each neighbour.

    A sweep sends each replica's value both ways between neighbours, so the traffic counts them.
    """
    size = scaled(agents, 50)
    problem, pairs = random_problem(size)
    short, long = (
        functools.partial(
            ccocoa.solve, problem, "auto", seed=0, threads=1, effort=each, elimination=False
        )
        for each in (1, scaled(effort, 10))
    )
    more, less = long(), short()
    messages = more.message_counts["value"] - less.message_counts["value"]
    words = more.message_sizes["value"] - less.message_sizes["value"]
    values = 2 * words  # of single precision
    assert values / messages == pytest.approx(REPLICAS, rel=0.05), "other loops did the extra work"
    operations = values / (2 * pairs) * (5 * size + 2 * 2 * pairs)
    loop = f"the annealer's inner loop, {agents:,} agents"
    report_share(loop, long, short, operations, np.float32, rounds=15)
