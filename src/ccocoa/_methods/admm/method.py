"""`admm` in `solve`: the agents' own protocol, played in one process."""

import contextlib
from typing import Any

import numpy as np

from ccocoa._kernels.comm.kinds import MESSAGE_KINDS
from ccocoa._methods.admm.lock_step import LockStep
from ccocoa._methods.admm.protocol import check_continuous
from ccocoa._methods.base import Job, Method, Option, Outcome, budget, integer, positive
from ccocoa._model.model import Model
from ccocoa.errors import OptionError, ProblemError, UnsuitableMethodError

_MAX_AGENTS = 10_000  # each has a thread for its stack
_STATUSES = ("finished", "iteration_limit", "budget")  # the components' last one is the whole's


def _check_relaxation(value: Any, name: str) -> float:
    if (relaxation := positive(value, name)) >= 2:
        raise OptionError(f"{name} must be less than 2, not {value}")
    return relaxation


def _check_rho(value: Any, name: str) -> float:
    if not 1e-30 <= (rho := positive(value, name)) <= 1e30:
        raise OptionError(f"{name} must be between 1e-30 and 1e30, not {value}")
    return rho


def _run(job: Job, model: Model, _seed: int) -> Outcome:
    check_continuous(model.variables)
    if (count := len(np.unique(model.hosts))) > _MAX_AGENTS:
        raise UnsuitableMethodError(
            f"method 'admm' plays at most {_MAX_AGENTS:,} agents in one process, not {count:,}; "
            "group the variables with agent="
        )
    if count == 0:
        return Outcome(np.empty(0), model.final_cost(np.empty(0)))
    monitor, milestones, checked = job.monitor, [], 0
    options = {**job.options, "feasibility_tolerance": job.feasibility_tolerance}
    agents = LockStep(model, options, monitor)
    runs = agents.runs.values()
    with contextlib.closing(agents.play()) as rounds:
        for _ in rounds:
            # Agents adopt a plan within a few rounds of each other.
            newest = min((run.checked for run in runs if run.status is None), default=checked)
            if newest > checked:
                checked = newest
                with contextlib.suppress(ProblemError):  # the cost is undefined at this plan
                    progress = model.cost(agents.codes()), agents.rounds, agents.counts.total()
                    fraction = min(checked / (options["max_iterations"] + 1), 1.0)
                    milestones.append((*progress, monitor.seconds, fraction, agents.sizes.total()))
                    monitor.report(*progress)
    job.raise_any_error()
    codes = agents.codes()
    return Outcome(
        model.to_x(codes),
        model.final_cost(codes),
        agents.rounds,
        tuple(agents.counts[kind] for kind in MESSAGE_KINDS),
        tuple(agents.sizes[kind] for kind in MESSAGE_KINDS),
        status=max((run.ending for run in runs), key=_STATUSES.index),
        milestones=milestones,
        prices=agents.prices(),
    )


METHODS = (
    Method(
        "admm",
        "the alternating direction method of multipliers, for continuous variables",
        (
            Option("rho", None, "a fixed penalty; by default it adapts", _check_rho),
            Option("relaxation", 1.6, "the over-relaxation; 1 is none", _check_relaxation),
            Option("tolerance", 1e-6, "the relative residuals at which to stop", positive),
            Option("max_iterations", 10_000, "the most iterations", integer(1)),
            Option("max_messages", None, "keep to so many messages in all", budget),
            Option("max_rounds", None, "keep to so many rounds", budget),
        ),
        MESSAGE_KINDS,
        lambda job: job.map(_run),
        takes_any_model=True,
    ),
)
