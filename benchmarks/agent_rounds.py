"""Real agents' rounds, messages and bytes, for `auto` and for `admm` at its best rho.

Prints the tables of docs/performance.md and draws its figure. CCOCOA_DATA names the public files.
"""

import argparse
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jobs
import numpy as np

import ccocoa
from ccocoa.distributed import Snapshot, simulate, split

CLOSE = 1e-4  # in the relative cost, and in every requirement's own units
BUDGET = 120  # rounds
SEED = 1


class Case(NamedTuple):
    title: str
    job: Callable  # of the folder of public files
    target: int  # the most rounds that `auto` should need with effort=0
    limit: int  # the rounds that `admm` is given
    power: float  # of ten: the rho from which the search starts
    agents: int | None = None


def grid(buses):
    return lambda data: jobs.power_flow(data / f"power/pglib_opf_case{buses}_ieee.m", ac=True)


def csail(data):
    return jobs.pose_graph(jobs.measurements(data / "g2o/CSAIL.g2o"), robots=4)


CASES = {
    "homes": Case("10 homes on a feeder", lambda _: jobs.community(10), 200, 1500, -1.5),
    "regression": Case("Regression at 6 sites", lambda _: jobs.regression(6, 5), 150, 1500, 1),
    "charging100": Case("Charging 100 vehicles", lambda _: jobs.charging(100), 300, 600, -2),
    "charging1000": Case("Charging 1,000 vehicles", lambda _: jobs.charging(1000), 400, 400, -2),
    "areas118": Case("AC flow, 118 buses, 4 areas", grid(118), 300, 1000, 6, agents=4),
    "areas300": Case("AC flow, 300 buses, 4 areas", grid(300), 500, 1000, 6, agents=4),
    "buses118": Case("AC flow, 118 buses as agents", grid(118), 2000, 2000, 6),
    "robots": Case("CSAIL pose graph, 4 robots", csail, 300, 1000, 1),
}


class Trial:
    """One job's shares, and the central cost that runs on them are judged by."""

    def __init__(self, job, agents=None):
        self.job, self.problem = job, jobs.Ccocoa(job).problem
        self.shares = split(self.problem, agents)
        self.central = ccocoa.solve(self.problem, seed=SEED, effort=0, threads=1).cost

    def run(self, method="auto", **options):
        return self.checked(simulate(self.shares, method, seed=SEED, **options))

    def checked(self, run):
        """Hold the simulation's own figures against plain NumPy's."""
        values = {k: x for each in run.results.values() for k, x in each.assignment.items()}
        plain = jobs.Numbers(self.job, [values[name] for name in self.problem.names])
        assert np.allclose([plain.cost, plain.violation], [run.cost, run.violation], 1e-7, 1e-7)
        return run

    def gap(self, moment):
        return abs(moment.cost / self.central - 1)

    def error(self, moment):
        return float(np.nan_to_num(np.maximum(self.gap(moment), moment.violation), nan=math.inf))

    def arrival(self, history):
        """The first moment from which the run stays close, or None."""
        far = [k for k, moment in enumerate(history) if self.error(moment) > CLOSE]
        return next(iter(history[far[-1] + 1 if far else 0 :]), None)

    def rank(self, history):
        arrival = self.arrival(history)
        return (arrival.rounds, 0) if arrival else (math.inf, self.error(history[-1]))


class Rival(NamedTuple):
    rho: float
    tuned: list  # histories
    adaptive: list


def tune_admm(trial, limit, power):
    """Walk by factors of ten to a rho that beats both neighbours, then try half such steps."""
    tried = {}

    def rank(power):
        if power not in tried:
            soonest = min([limit, *(trial.rank(each)[0] for each in tried.values())])
            rounds = min(limit, soonest * 5 // 4)  # a run that is later has lost
            tried[power] = trial.run("admm", rho=10.0**power, max_rounds=rounds).history
        return trial.rank(tried[power])

    while (best := min((power, power - 1, power + 1), key=rank)) != power:
        power = best
    if trial.arrival(tried[power]):
        power = min((power, power - 0.5, power + 0.5), key=rank)
    return Rival(10.0**power, tried[power], trial.run("admm", max_rounds=limit).history)


def rival_of(name, trial, cache):
    path, case = cache and cache / f"{name}.json", CASES[name]
    if path and path.exists():
        rho, *histories = json.loads(path.read_text())
        return Rival(rho, *([Snapshot(*moment) for moment in each] for each in histories))
    rival = tune_admm(trial, case.limit, case.power)
    if path:
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(rival))
    return rival


def updates(homes=10):
    """Return trials and runs: a cold one, and updates to the same hours and to an hour later."""
    now, later = Trial(jobs.community(homes)), Trial(jobs.community(homes, first_hour=1))
    cold = now.run(effort=0)
    same = now.checked(cold.update(now.shares))
    return (now, cold), (now, same), (later, later.checked(same.update(later.shares)))


def rounded(number):
    return f"{float(f'{number:.1g}'):,g}".replace("e+0", "e")


def megabytes(count):
    return f"{float(f'{count / 1e6:.2g}'):g}"


def verdict(trial, run):
    return f"{trial.gap(run):.1g}, {run.violation:.1g}"


def bold_if(is_loss, text):
    return f"**{text}**" if is_loss else text


def print_table(head, rows):
    rule = "|---|" + "--:|" * (len(head) - 1)
    first, *lines = ("| " + " | ".join(row) + " |" for row in (head, *rows))
    print(first, rule, *lines, "", sep="\n", flush=True)


def whole_run_row(case, trial, run, default):
    return [
        case.title, bold_if(run.rounds > case.target, f"{run.rounds:,}"), f"{case.target:,}",
        f"{run.messages:,}", megabytes(run.bytes), verdict(trial, run),
        bold_if(default.rounds > 5 * case.target, f"{default.rounds:,}"),
    ]  # fmt: skip


def race_row(case, trial, run, rival):
    ours, tuned, adaptive = map(trial.arrival, (run.history, rival.tuned, rival.adaptive))

    def rounds(arrival):
        return f"{arrival.rounds:,}" if arrival else f"over {case.limit:,}"

    def own(field, show):
        value = getattr(ours, field, math.inf)
        is_loss = any(getattr(each, field) <= value for each in (tuned, adaptive) if each)
        return bold_if(is_loss, show(value) if ours else "never")

    return [
        case.title, own("rounds", "{:,}".format), rounds(tuned), f"{rounded(rival.rho)}",
        rounds(adaptive), own("bytes", megabytes), megabytes(tuned.bytes) if tuned else "",
    ]  # fmt: skip


def draw(races, path):
    from matplotlib.figure import Figure

    rows = math.ceil(len(races) / 2)
    figure = Figure(figsize=(11, 2.5 * rows + 0.4), layout="constrained")
    whole = figure.subfigures(rows, 2, squeeze=False)
    for pane, (case, trial, run, rival) in zip(whole.flat, races, strict=False):
        pane.suptitle(f"{case.title} (rho = {rounded(rival.rho)})", fontsize="medium")
        panels = pane.subplots(1, 2, sharey=True)
        for axes, field in zip(panels, ("rounds", "bytes"), strict=True):
            for label, history, colour in (
                ("auto", run.history, "C0"),
                ("admm", rival.tuned, "C1"),
            ):
                along = [max(getattr(moment, field), 1) for moment in history]
                for what, style, values in (
                    ("relative gap in cost", "-", [trial.gap(moment) for moment in history]),
                    ("violation", ":", [moment.violation for moment in history]),
                ):
                    axes.step(
                        along, np.clip(values, 1e-9, 1e3), style, where="post", color=colour,
                        label=f"{label}: {what}", marker="o", markersize=3, markevery=[-1],
                    )  # fmt: skip
            axes.axhline(CLOSE, color="grey", linewidth=0.8)
            axes.set(xlabel=field, yscale="log", ylim=(3e-10, 3e3), yticks=[1e-8, 1e-4, 1])
            axes.set_xlim(left=0)
            axes.xaxis.set_major_formatter(lambda count, _: short(count))
            axes.locator_params(axis="x", nbins=4)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=100)


def short(count):
    scale, unit = next(
        each for each in ((1e6, "M"), (1e3, "k"), (1, "")) if max(count, 1) >= each[0]
    )
    return f"{count / scale:g}{unit}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--figure", type=Path, help="where to draw it")
    parser.add_argument(
        "--cache", type=Path, help="a folder that keeps admm's runs, which are slow"
    )
    arguments = parser.parse_args()
    data, races, whole_runs, others = Path(os.environ["CCOCOA_DATA"]), [], [], []
    for name in arguments.jobs:
        case = CASES[name]
        trial = Trial(case.job(data), case.agents)
        run = trial.run(effort=0)
        whole_runs.append(whole_run_row(case, trial, run, trial.run()))
        races.append((case, trial, run, rival_of(name, trial, arguments.cache)))
        if name in ("homes", "charging100"):
            title = f"{case.title}, `max_rounds={BUDGET}`"
            others.append((title, trial, trial.run(max_rounds=BUDGET)))
    titles = "The homes, cold", "An update that changes nothing", "An update to an hour later"
    others += [(title, *each) for title, each in zip(titles, updates(), strict=True)]
    print_table(
        ["Job", "Rounds", "Target", "Messages", "MB", "Gap, violation", "Rounds at default effort"],
        whole_runs,
    )
    print_table(
        ["Run", "Rounds", "Gap, violation"],
        [[title, f"{run.rounds:,}", verdict(trial, run)] for title, trial, run in others],
    )
    print_table(
        ["To 1e-4", "`auto`, rounds", "`admm`", "Its best `rho`", "`admm`, untuned", "`auto`, MB",
         "`admm`, MB"],
        [race_row(*race) for race in races],
    )  # fmt: skip
    if arguments.figure:
        draw(races, arguments.figure)


if __name__ == "__main__":
    main()
