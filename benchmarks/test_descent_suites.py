"""Public suites: AC power flow beside IPOPT, and Maros and Mészáros's programs beside PIQP."""

import jobs
import numpy as np
import peers

import ccocoa

# As Maros and Mészáros give it. The peer's reader makes another program of this file.
PUBLISHED = {"DPKLO1.QPS.gz": 0.37009622}


def solve(problem):
    return ccocoa.solve(problem, seed=0, threads=1, effort=0)


def time_ratio(problem, peer, rounds):
    times = [[peers.timed(solve, problem)[1], peers.timed(peer)[1]] for _ in range(rounds)]
    ours, theirs = np.min(times, axis=0)
    return ours / theirs


def check(report, label, result, best, within):
    report(f"{label}: finished", result.status == "finished", at_least=1, quality=True)
    report(f"{label}: violation", result.violation, at_most=1e-6, quality=True)
    if best is not None:
        error = abs(result.cost / best - 1)
        report(f"{label}: distance from the optimum, relative", error, at_most=within, quality=True)


def test_power_flows(best_known, data, scaled, benchmark, report):
    paths = sorted((data / "power").glob("*.m"), key=lambda path: path.stat().st_size)
    flows = {path: jobs.power_flow(path, ac=True) for path in paths[: scaled(len(paths), 2)]}
    problems = {path: jobs.Ccocoa(job).problem for path, job in flows.items()}
    results = benchmark.pedantic(lambda: {path: solve(each) for path, each in problems.items()})
    ratios = []
    for path, result in results.items():
        label = path.stem.removeprefix("pglib_opf_")
        check(report, label, result, best_known[path], 1e-4)  # five digits are published
        ratios.append(time_ratio(problems[path], jobs.Ipopt(flows[path]).solve, scaled(3)))
        report(f"{label}: time over IPOPT's", ratios[-1])
    report("AC flow: median time over IPOPT's", np.median(ratios), at_most=0.5)


def test_quadratic_programs(best_known, data, scaled, benchmark, report):
    paths = sorted([*(data / "qp").iterdir(), *(data / "qp_hard").iterdir()])
    problems = {path: ccocoa.load(path) for path in paths}
    results = benchmark.pedantic(lambda: {path: solve(each) for path, each in problems.items()})
    for path, result in results.items():
        if path.stem in ("qpinfeasible", "qpunbounded"):
            says_so = path.stem == f"qp{result.status}"
            report(f"{path.name}: the status says so", says_so, at_least=1)
            continue
        peer = peers.piqp_solver(path)
        best = best_known.get(path) or PUBLISHED.get(path.name) or (peer and peer())
        check(report, path.name, result, best, 1e-6)
        if peer:
            ratio = time_ratio(problems[path], peer, scaled(5))
            report(f"{path.name}: time over PIQP's", ratio, at_most=5)
