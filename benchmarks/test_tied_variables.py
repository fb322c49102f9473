"""Jobs whose variables are tied together, so that a search must move groups of them.

Figures are medians over ten seeds, with default options unless a limit is named.
"""

import jobs
import numpy as np
import peers
import pytest

import ccocoa


@pytest.fixture
def solved(benchmark, scaled):
    """Solve each problem with every seed, and return a row of results for each."""

    def solve(*problems, **options):
        if "time_limit" in options:
            options["time_limit"] = scaled(options["time_limit"], 0.1)
        seeds = range(scaled(10))
        rows = benchmark.pedantic(
            lambda: [
                [ccocoa.solve(problem, seed=seed, threads=1, **options) for seed in seeds]
                for problem in problems
            ]
        )
        return rows if len(problems) > 1 else rows[0]

    return solve


def median(results, field="cost"):
    return np.median([getattr(result, field) for result in results])


def report_gap(report, label, results, best, at_most):
    report(f"{label}: gap, %", 100 * abs(median(results) / best - 1), None, at_most, quality=True)
    report(f"{label}: seconds", median(results, "seconds"))


@pytest.mark.parametrize(
    ("count", "demand", "best"), [(13, 1800, 17963.83), (40, 10500, 121412.54)]
)
def test_valve_points(count, demand, best, data, solved, scaled, report):
    units, label = jobs.fleet(data / f"power/eld{count}.csv"), f"{count} valve-point units"
    results = solved(jobs.Ccocoa(jobs.dispatch(units, demand, valves=True)).problem)
    report_gap(report, label, results, best, 0.02)
    report(f"{label}: violation", max(result.violation for result in results), at_most=1e-6)
    theirs = peers.scip_valve_seconds(units, demand, 1.0002 * best, scaled(30))
    report(f"{label}: SCIP's seconds to get as close, 30 at most", theirs)
    report(f"{label}: time over SCIP's", median(results, "seconds") / theirs, at_most=0.1)


def located(places, radius):
    """Return the problem, and the minimum beside the true places, as IPOPT finds it."""
    job = jobs.localisation(places, radius)
    return jobs.Ccocoa(job).problem, jobs.Numbers(job, jobs.Ipopt(job).solve(places.ravel())).cost


class Coupled(jobs.Ccocoa):
    """Adds a negligible quadratic coupling between consecutive rows of variables."""

    def variables(self, *args, **options):
        x = super().variables(*args, **options)
        self.problem.add_constraint(1e-9 * (x[1:] - x[:-1]) ** 2)
        return x


def test_motes(data, solved, report):
    problem, best = located(np.loadtxt(data / "sensors/mote_locs.txt", skiprows=1)[:, 1:], 10)
    results = solved(problem)
    hits = sum(result.cost <= 1.02 * best for result in results)
    report("54 motes: seeds within 2% of the minimum beside the truth", hits, 9, quality=True)
    report("54 motes: seconds", median(results, "seconds"))


def test_many_sensors(solved, scaled, report):
    places = np.random.default_rng(0).uniform(0, scaled(100, 20), (scaled(1000, 40), 2))
    problem, best = located(places, 7)
    ratio = median(solved(problem, time_limit=10)) / best
    report("1,000 sensors, 10 s: cost over the minimum beside the truth", ratio, None, 1.2, True)


@pytest.mark.parametrize("count", [54, 1000])
def test_sensors_with_a_negligible_coupling(count, request, solved, scaled, report):
    if count == 54:
        motes = request.getfixturevalue("data") / "sensors/mote_locs.txt"
        job = jobs.localisation(np.loadtxt(motes, skiprows=1)[:, 1:], 10)
    else:
        shape = (scaled(count, 40), 2)
        job = jobs.localisation(np.random.default_rng(0).uniform(0, scaled(100, 20), shape), 7)
    plain, coupled = solved(jobs.Ccocoa(job).problem, Coupled(job).problem)
    hits = sum(b.cost <= 1.05 * a.cost for a, b in zip(plain, coupled, strict=True))
    report(f"{count} sensors, coupled by 1e-9: seeds within 5%", hits, 9, quality=True)


def test_crossing(solved, scaled, report):
    job, straight = jobs.crossing(scaled(8, 3), scaled(30, 8))
    results = solved(jobs.Ccocoa(job).problem)
    excess = 100 * (median(results) / jobs.Numbers(job, jobs.Ipopt(job).solve(straight)).cost - 1)
    report("crossing: % over IPOPT from straight paths", excess, at_most=1, quality=True)
    report("crossing: violation", median(results, "violation"), at_most=1e-6, quality=True)
    report("crossing: seconds", median(results, "seconds"))


@pytest.mark.parametrize(("size", "gap"), [((30, 25, 6), 1), ((100, 60, 8), 2)])
def test_meetings(size, gap, solved, scaled, report):
    problem, best = jobs.meetings(*scaled(size, (6, 6, 3)))
    report_gap(report, f"{size[0]} meetings", solved(problem), best, gap)


@pytest.mark.parametrize(("name", "colours"), [("DSJC250.1", 8), ("le450_15a", 15)])
def test_colouring(name, colours, data, solved, report):
    results = solved(ccocoa.load(data / f"colouring/{name}.col", colours=colours), time_limit=5)
    report(f"{name}, 5 s: conflicts", median(results), at_most=0, quality=True)
    report(f"{name}, 5 s: seconds", median(results, "seconds"))


@pytest.mark.parametrize("name", ["CELAR6-SUB0.wcsp", "404.wcsp.xz"])
def test_weighted_csps(name, data, best_known, solved, report):
    path = data / "wcsp" / name
    report_gap(report, name, solved(ccocoa.load(path)), best_known[path], 0)


def test_frequency_assignment(data, solved, scaled, report):
    path = data / "wcsp/scen06.wcsp.xz"
    ours = median(solved(ccocoa.load(path), time_limit=5))
    theirs = peers.toulbar2_cost(path, scaled(5, 3), local_search=False)
    report("scen06, 5 s: toulbar2's cost", theirs)
    report("scen06, 5 s: its cost by local search", peers.toulbar2_cost(path, 5, local_search=True))
    report("scen06, 5 s: cost", ours, at_most=theirs, quality=True)


def report_mean_gap(report, label, rows, optima, at_most):
    gaps = [100 * (1 - median(row) / best) for row, best in zip(rows, optima, strict=True)]
    report(f"{label}: mean gap, %", np.mean(gaps), at_most=at_most, quality=True)
    report(f"{label}: most seconds", max(median(row, "seconds") for row in rows))


def test_spin_glasses(data, best_known, solved, report):
    paths = sorted((data / "ising").iterdir())
    rows = solved(*(ccocoa.load(path, "gset") for path in paths))
    report_mean_gap(report, "16 spin glasses", rows, map(best_known.get, paths), 0.1)


def test_tori(data, best_known, solved, report):
    paths = [data / f"gset/{name}.txt" for name in ("G33", "G65")]
    rows = solved(*map(ccocoa.load, paths), time_limit=1)
    report_mean_gap(report, "G33 and G65, 1 s", rows, map(best_known.get, paths), 0.3)


def test_a_chain_of_integers(solved, report):
    targets, values = np.random.default_rng(0).uniform(0, 100, 100), np.arange(101)
    problem = ccocoa.Problem()
    x = problem.add_variables("x", 100, 0, 100, integer=True)
    problem.add_constraint((x - targets) ** 2)
    problem.add_constraint(50 * (x[1:] - x[:-1]) ** 2)
    least = (values - targets[0]) ** 2
    for target in targets[1:]:
        least = (least + 50 * (values[:, None] - values) ** 2).min(axis=1) + (values - target) ** 2
    report_gap(report, "a chain of 100 integers", solved(problem), least.min(), 1e-9)
