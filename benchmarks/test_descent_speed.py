"""Real jobs with requirements, long chains and kinks, beside what their users would pick."""

import copy
from collections import deque

import jobs
import numpy as np
import peers
import pytest

import ccocoa
from ccocoa._expressions import smooth

DENOISING_MINIMUM = 488.4273
EFFORTS = {"effort=0": {"effort": 0}, "default": {}}


def solve(problem, **options):
    return ccocoa.solve(problem, seed=0, threads=1, **options)


def first_solve(problem, **options):
    """Compile the problem and its derivatives too, as a user's first call does."""
    smooth._cached.cache_clear()
    return solve(copy.copy(problem), **options)


def check(report, label, job, result, best, within):
    found = jobs.Numbers(job, result.x)
    excess = (found.cost - best) / abs(best)
    report(f"{label}: cost over the peer's, relative", excess, at_most=within, quality=True)
    report(f"{label}: violation", found.violation, at_most=1e-6, quality=True)


def units(count):
    """Generating units with prices and limits like those of the usual test systems."""
    rng = np.random.default_rng(0)
    lower = rng.uniform(10, 250, count)
    prices = rng.uniform((100, 5, 0.001), (1000, 13, 0.02), (count, 3))
    fleet = np.column_stack([prices, np.zeros((count, 2)), lower, lower * rng.uniform(2, 4, count)])
    return fleet, 0.8 * fleet[:, -1].sum()


def convex_dispatch(count):
    return jobs.dispatch(*units(count), valves=False)


def flow(data, buses, current):
    return jobs.power_flow(data / f"power/pglib_opf_case{buses}_ieee.m", ac=current == "AC")


def against_ipopt(label, job, effort, speedup, report):
    problem, peer = jobs.Ccocoa(job).problem, jobs.Ipopt(job)
    label, options = f"{label}, {effort}", EFFORTS[effort]
    ratio = 1 / speedup(lambda: solve(problem, **options), peer.solve, 5)
    report(f"{label}: time over IPOPT's", ratio, at_most=1 if options else 10)
    if options:  # IPOPT's derivatives are compiled as it is built, and ours by the first solve
        first, theirs, whole, their_whole = np.min(
            [
                [
                    peers.timed(first_solve, problem, **options)[1],
                    peers.timed(peer.solve)[1],
                    peers.timed(lambda: first_solve(jobs.Ccocoa(job).problem, **options))[1],
                    peers.timed(lambda: jobs.Ipopt(job).solve())[1],
                ]
                for _ in range(2)
            ],
            axis=0,
        )
        report(f"{label}: the same with our compiling", first / theirs)
        report(f"{label}: the same with all building on both sides", whole / their_whole)
    check(report, label, job, solve(problem, **options), jobs.Numbers(job, peer.solve()).cost, 1e-5)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("buses", [14, 30, 118])
@pytest.mark.parametrize("current", ["DC", "AC"])
def test_power_flow(current, buses, effort, data, speedup, report):
    against_ipopt(f"{current} flow, {buses}", flow(data, buses, current), effort, speedup, report)


SCHEDULES = {"dispatch": (convex_dispatch, 10_000), "charging": (jobs.charging, 1000)}


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("name", SCHEDULES)
def test_schedules(name, effort, scaled, speedup, report):
    make, size = SCHEDULES[name]
    against_ipopt(f"{name}, {size:,}", make(scaled(size)), effort, speedup, report)


@pytest.mark.parametrize("name", SCHEDULES)
def test_building(name, scaled, speedup, report):
    make, size = SCHEDULES[name]
    job = make(scaled(size))
    problem = jobs.Ccocoa(job).problem
    ratio = 1 / speedup(lambda: jobs.Ccocoa(job), lambda: first_solve(problem), 5)
    report(f"{name}, {size:,}: time to build over time to solve", ratio, at_most=1)


def test_against_osqp(scaled, speedup, report):
    fleet, demand = units(scaled(10_000))
    job = jobs.dispatch(fleet, demand, valves=False)
    ratio = speedup(
        lambda: solve(jobs.Ccocoa(job).problem), lambda: peers.osqp_dispatch(fleet, demand), 3
    )
    report("dispatch, 10,000: time to build and solve over OSQP's", 1 / ratio)
    theirs = jobs.Numbers(job, peers.osqp_dispatch(fleet, demand))
    report("dispatch, 10,000: OSQP's violation", theirs.violation)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("name", ["CSAIL", "intel", "manhattan"])
def test_pose_graph(name, effort, data, speedup, report):
    rows = jobs.measurements(data / f"g2o/{name}.g2o")
    job, label, options = jobs.pose_graph(rows), f"{name}, {effort}", EFFORTS[effort]
    problem, solvers = jobs.Ccocoa(job).problem, peers.gtsam_solvers(rows, jobs.odometry(rows))
    runs = [peers.timed(each) for each in solvers]
    fastest = solvers[int(np.argmin([seconds for _, seconds in runs]))]
    ratio = 1 / speedup(lambda: first_solve(problem, **options), fastest, 5)
    report(f"{label}: time over gtsam's", ratio, at_most=2 if options else 10)
    best = min(jobs.Numbers(job, poses).cost for poses, _ in runs)
    check(report, label, job, solve(problem, **options), best, 1e-3)


def chain(size):
    """Smoothing between two ends that are pulled to 10 and -10, and its minimum."""

    def job(sheet):
        x = sheet.variables("x", size, -50, 50)
        sheet.add((x[1:] - x[:-1]) ** 2)
        sheet.add((x[[0, -1]] - [10, -10]) ** 2)

    return job, 400 / (size + 1)


def dispatch_and_minimum(size):
    job = convex_dispatch(size)
    return job, jobs.Numbers(job, peers.exact_dispatch(*units(size))).cost


@pytest.mark.parametrize(("name", "make"), [("chain", chain), ("dispatch", dispatch_and_minimum)])
def test_ten_times_longer(name, make, scaled, speedup, report):
    cases = {size: make(scaled(size, size // 1000)) for size in (100_000, 1_000_000)}
    small, large = (jobs.Ccocoa(job).problem for job, _ in cases.values())
    ratio = 1 / speedup(lambda: first_solve(large), lambda: first_solve(small), 2)
    report(f"{name}: time for 1,000,000 over 100,000", ratio, at_most=20)
    for (size, (job, best)), problem in zip(cases.items(), (small, large), strict=True):
        check(report, f"{name}, {size:,}", job, solve(problem), best, 1e-6)


def test_denoising(scaled, speedup, report):
    """The peer is told how many steps it needs to get within 1e-4, so it checks nothing."""
    seen = jobs.noisy_picture(scaled(300, 20))
    job = jobs.denoising(seen)
    problem = jobs.Ccocoa(job).problem
    best = DENOISING_MINIMUM if len(seen) == 300 else solve(problem).cost
    steps = next(
        step
        for step, picture in enumerate(peers.dual_gradient_denoising(seen, 0.1, 10_000), 1)
        if jobs.Numbers(job, picture().ravel()).cost <= best * (1 + 1e-4)
    )
    ratio = 1 / speedup(
        lambda: first_solve(problem),
        lambda: deque(peers.dual_gradient_denoising(seen, 0.1, steps), 1),
        3,
    )
    report("denoising, 300: time over a dual gradient method's", ratio, at_most=5)
    check(report, "denoising, 300", job, solve(problem), best, 1e-4)


@pytest.mark.parametrize("name", ["dispatch, 1,000", "charging, 100", "DC flow, 14", "DC flow, 30"])
def test_by_neighbour_rounds(name, request, speedup, report):
    kind, size = name.split(", ")
    size = int(size.replace(",", ""))
    if kind in SCHEDULES:
        job = SCHEDULES[kind][0](size)
    else:
        job = flow(request.getfixturevalue("data"), size, "DC")
    problem, peer = jobs.Ccocoa(job).problem, jobs.Ipopt(job)
    label = f"{name}, no elimination"
    ratio = 1 / speedup(lambda: solve(problem, elimination=False), peer.solve, 3)
    result = solve(problem, elimination=False)
    report(f"{label}: time over IPOPT's", ratio)
    report(f"{label}: messages", result.messages)
    report(f"{name}, with elimination: messages", solve(problem).messages)
    check(report, label, job, result, jobs.Numbers(job, peer.solve()).cost, 1e-4)
