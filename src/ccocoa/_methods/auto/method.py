"""`ccocoa+` and `auto`, this library's own methods."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccocoa._kernels.comm.kinds import MESSAGE_KINDS
from ccocoa._kernels.comm.topology import Topology
from ccocoa._kernels.graph import ENDLESS
from ccocoa._kernels.ipm.terms import add_second_derivatives
from ccocoa._methods.auto import entry
from ccocoa._methods.auto.features import mark_descending
from ccocoa._methods.auto.gathered import Gatherer
from ccocoa._methods.auto.landscape import doubtful_variables
from ccocoa._methods.auto.topology import overheads_of, topology_of
from ccocoa._methods.base import Job, Method, Option, Outcome, budget, flag, non_negative
from ccocoa._model.model import Model
from ccocoa.errors import OptionError

_MAX_EFFORT = 1e9


def _check_effort(value: object, name: str) -> float:
    effort = non_negative(value, name)
    if effort > _MAX_EFFORT:
        raise OptionError(f"{name} must be at most {_MAX_EFFORT:g}, not {value}")
    return effort


def _reconcile(options: dict[str, Any]) -> dict[str, Any]:
    """`elimination=False` and a budget both mean `as_agents=True`."""
    wanted, elimination = options["as_agents"], options["elimination"]
    if wanted is not None and wanted == elimination:
        raise OptionError(
            f"as_agents={wanted} conflicts with elimination={elimination}; give only as_agents"
        )
    budgets = [name for name in ("max_messages", "max_rounds") if options[name] is not None]
    if budgets and wanted is False:
        raise OptionError(f"as_agents=False conflicts with {budgets[0]}, which only agents keep to")
    if wanted or budgets or elimination is False:
        return options | {"as_agents": True, "elimination": elimination or None}
    return options


def indivisible_variables(model: Model, options: Mapping[str, Any]) -> NDArray[np.bool_]:
    """Mark the variables whose components `auto` cannot refine on several parts at once."""
    # An agent's variables are one component, and a descent on formulas needs the agents' tree.
    has_groups = (model.hosts != np.arange(model.size)).any()
    if options["as_agents"] and (has_groups or not model.is_quadratic):
        return np.ones(model.size, np.bool_)
    marks = np.full(model.size, model.sums is not None)
    is_plain = model.is_quadratic and (np.abs(model.bounds) < ENDLESS).all()
    if model.sums is None and not is_plain:
        factors = None if model.is_quadratic else model.general_factors
        mark_descending(model.graph, factors, doubtful_variables(model), marks.view(np.uint8))
    return marks


def _run_auto(job: Job, model: Model, seed: int) -> Outcome:
    if not job.options["as_agents"] or model.size == 0:
        return _search(job, model, seed, refines=True)
    max_messages, max_rounds = job.options["max_messages"], job.options["max_rounds"]
    whole = job.whole or model
    overheads = overheads_of(whole)
    if (each := overheads.messages_per_link(max_messages)) is not None:
        limits = {"messages_per_link": each, "rounds": np.inf if max_rounds is None else max_rounds}
        outcome = _search(job, model, seed, True, topology_of(whole), limits)
        # Electing a root can be the step too many, and no agent can tell before it has tried.
        if not job.total(outcome.rounds > limits["rounds"]) or not overheads.may_pass_alone:
            return _within_budget(job, outcome, "to get started")
    outcome = _search(job._replace(colours=None), model, seed, refines=False)
    outcome = outcome._replace(status="budget", counts_are_exact=each is None)
    return _within_budget(job, outcome, "for the first pass")


def _within_budget(job: Job, outcome: Outcome, purpose: str) -> Outcome:
    messages = job.total(sum(outcome.counts))
    for name, needed in (("max_messages", messages), ("max_rounds", outcome.rounds)):
        if job.options[name] is not None and needed > job.options[name]:
            raise OptionError(
                f"{name} is {job.options[name]:,}, but the agents need {needed:,} {purpose}"
            )
    return outcome


def _search(
    job: Job,
    model: Model,
    seed: int,
    refines: bool,
    topology: Topology | None = None,
    limits: Mapping[str, float] | None = None,
) -> Outcome:
    prices = None
    if refines and not model.is_quadratic:
        add_second_derivatives(model.general_factors, model.general_blocks)
    if refines and model.sum_terms is not None:
        add_second_derivatives(model.sum_terms, model.sum_blocks)
        prices = np.full(len(model.limits), np.nan)
        if job.prices is not None:
            prices = model.sign * job.prices
    outcome = entry.search(
        graph=model.graph,
        general_factors=None if model.is_quadratic else model.general_factors,
        all_factors=None if model.is_quadratic else model.factors,
        start=model.start,
        seed=seed,
        monitor=job.monitor,
        threads=1 if model.calls_python else job.threads,
        refines=refines,
        effort=job.options.get("effort"),
        x=np.empty(model.size),
        colours=job.colours,
        sums=model.sums,
        prices=prices,
        is_doubtful=doubtful_variables(model) if refines else None,
        tolerance=job.feasibility_tolerance,
        may_eliminate=topology is None,
        topology=topology,
        limits=limits,
        gatherer=None if job.gathering is None else Gatherer(job.gathering),
    )
    job.raise_any_error()
    return outcome._replace(
        x=model.to_x(outcome.x),
        cost=model.final_cost(outcome.x),
        prices=None if prices is None else model.sign * prices + 0.0,
    )


_PLUS = Method(
    "ccocoa+",
    "one pass like C-CoCoA's, with stronger replies, a better order and no learning rate",
    (),
    MESSAGE_KINDS,
    lambda job: job.map(functools.partial(_search, refines=False)),
)

_AUTO = Method(
    "auto",
    "the pass of ccocoa+, then annealed best response and local descent",
    (
        Option(
            "effort",
            None,
            "a multiple of the default amount of annealing; unless given, a time limit is filled",
            _check_effort,
        ),
        Option(
            "elimination", None, "the older way to say as_agents: False means as_agents=True", flag
        ),
        Option("max_messages", None, "plan for, and keep to, so many messages in all", budget),
        Option("max_rounds", None, "plan for, and keep to, so many rounds", budget),
        Option(
            "as_agents", None, "take only the steps of real agents, and count them exactly", flag
        ),
    ),
    MESSAGE_KINDS,
    lambda job: job.map(_run_auto),
    reconcile=_reconcile,
    takes_any_model=True,
)

METHODS = (_AUTO, _PLUS)
