"""Vehicles that plan their charging, each a process of its own, over ZeroMQ on loopback."""

import contextlib
import json
import subprocess
import sys

import jobs
import numpy as np
import pytest

from ccocoa._tools.cli import main

pytest.importorskip("zmq")

HOURS = 24
MOST_SECONDS = 1800  # only so that a hang ends
# The command has no hook, so the doomed vehicle runs the same function itself.
DOOMED = """
import os, signal, sys
from ccocoa.distributed import Share, run_agent

def die(agent):
    if sum(agent.message_counts.values()) > 10:
        os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

run_agent(Share.load("0.share"), "peers.json", timeout=float(sys.argv[1]), callback=die)
print('"survived"')
"""


def run_fleet(folder, commands):
    """Return what each process printed as JSON, or None if it failed."""
    with contextlib.ExitStack() as stack:
        processes = []
        for command in commands:
            process = subprocess.Popen(
                [sys.executable, *command], cwd=folder, stdout=subprocess.PIPE
            )
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        outputs = [process.communicate(timeout=MOST_SECONDS)[0] for process in processes]
    return [json.loads(output) if output else None for output in outputs]


def agents(vehicles, *flags):
    line = ["-m", "ccocoa", "agent", "--peers", "peers.json", "--json", *flags]
    return [[*line, f"{k}.share"] for k in vehicles]


def plan_of(answers):
    return np.array([[*answer["assignment"].values()] for answer in answers])


class WithoutFirst(jobs.Numbers):
    """The first vehicle draws nothing, and its need is lifted."""

    def equal(self, left, right):
        super().equal(left[1:], right[1:])


def test_charging(tmp_path, scaled, benchmark, report):
    size, seed, timeout = scaled((12, 0, "10"), (2, 1, "1"))  # with seed 0, two are infeasible
    job = jobs.charging(size, seed)
    jobs.Ccocoa(job).problem.save(tmp_path / "charging.npz")
    assert main(["split", str(tmp_path / "charging.npz"), "-o", str(tmp_path)]) == 0
    label = f"charging, {size} processes"

    answers = benchmark.pedantic(run_fleet, (tmp_path, agents(range(size))))
    plan = plan_of(answers)
    ours, best = jobs.Numbers(job, plan.ravel()), jobs.Numbers(job, jobs.Ipopt(job).solve())
    gap = abs(ours.cost / best.cost - 1)
    report(f"{label}: violation", ours.violation, at_most=1e-6)
    report(f"{label}: relative gap to IPOPT", gap, at_most=1e-4, quality=True)
    report(f"{label}: messages", sum(answer["messages"] for answer in answers))
    assert ours.violation <= 1e-6 and gap <= 1e-4

    lossy = plan_of(run_fleet(tmp_path, agents(range(size), "--drop", "0.2")))
    report(f"{label}, a fifth dropped: values that differ", np.sum(lossy != plan), at_most=0)
    assert (lossy == plan).all()

    commands = [["-c", DOOMED, timeout], *agents(range(1, size), "--timeout", timeout)]
    killed, *rest = run_fleet(tmp_path, commands)
    assert killed is None
    assert [(each["status"], each["lost"]) for each in rest] == [("finished", [0])] * (size - 1)
    remaining = WithoutFirst(job, np.append(np.zeros(HOURS), plan_of(rest)))
    report(f"{label}, the first killed: violation", remaining.violation, at_most=1e-6)
    assert remaining.violation <= 1e-6
