"""Real agents' rounds beside their targets. `agent_rounds.py` prints tables and draws a figure."""

import math

import agent_rounds
import jobs
import pytest
from agent_rounds import BUDGET, CASES, Trial, tune_admm

NEED_FILES = ("areas118", "areas300", "buses118", "robots")


def report_answer(report, label, trial, run, most_gap):
    report(f"{label}: gap", trial.gap(run), at_most=most_gap, quality=True)
    report(f"{label}: violation", run.violation, at_most=1e-6, quality=True)


@pytest.mark.parametrize("name", CASES)
def test_rounds(name, request, scaled, benchmark, report):
    if name not in scaled(CASES, ["homes"]):
        pytest.skip("one job shows that this runs")
    case, data = CASES[name], request.getfixturevalue("data") if name in NEED_FILES else None
    trial = Trial(case.job(data), case.agents)
    run = benchmark.pedantic(trial.run, kwargs={"effort": 0})
    report(f"{case.title}: rounds", run.rounds, at_most=case.target, quality=True)
    report(f"{case.title}: messages", run.messages, quality=True)
    report(f"{case.title}: bytes", run.bytes, quality=True)
    report_answer(report, case.title, trial, run, 1e-5)
    report(f"{case.title}: rounds at default effort", trial.run().rounds, at_most=5 * case.target)

    rival = tune_admm(trial, case.limit, case.power)
    ours, tuned, adaptive = (trial.rank(each)[0] for each in (run.history, *rival[1:]))
    assert math.isfinite(ours)
    lead = min(tuned, case.limit) - ours
    report(f"{case.title}: least lead over admm to 1e-4, rounds", lead, at_least=1)
    if name == "homes":
        report(f"{case.title}: untuned admm to 1e-4, rounds", adaptive, at_most=1500)


@pytest.mark.parametrize(("job", "size"), [(jobs.community, 10), (jobs.charging, 100)])
def test_a_budget(job, size, scaled, benchmark, report):
    trial = Trial(job(scaled(size, 10)))
    run = benchmark.pedantic(trial.run, kwargs={"max_rounds": BUDGET})
    assert run.rounds <= BUDGET
    report_answer(report, f"{job.__name__}({size}) in {BUDGET} rounds", trial, run, 0.02)


def test_updates(benchmark, report):
    (_, cold), same, later = benchmark.pedantic(agent_rounds.updates)
    for label, (trial, run), most in (("nothing", same, 1 / 3), ("the hour", later, 2 / 3)):
        label = f"an update that changes {label}"
        report(f"{label}: rounds over a cold run's", run.rounds / cold.rounds, at_most=most)
        report_answer(report, label, trial, run, 1e-5)
