"""Ranks as hosts of real agents, which eliminate along their tree as they would on devices."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI

from ccocoa._arrays import Floats
from ccocoa._methods.base import Outcome
from ccocoa.distributed import Agent
from ccocoa.errors import MessageError
from ccocoa.mpi._blocks import Blocks
from ccocoa.mpi._spreading import fetch
from ccocoa.mpi._transport import Traffic, together

# The first of these that a connected component has is the whole's. Feasibility is judged apart.
_STATUSES = ("unbounded", "budget", "iteration_limit")


def run_agents(
    comm: MPI.Intracomm, blocks: Blocks, seed: int, options: Mapping[str, Any], positions: range
) -> tuple[Outcome, dict[str, Any]]:
    """Return an outcome with the values at `positions`, and further fields for its result."""
    with together(comm):
        agents = {
            k: Agent(block.share, "auto", seed=seed, **options) for k, block in blocks.own.items()
        }
    rounds, traffic = _play(comm, agents, blocks.ranks)
    x = np.array([value for agent in agents.values() for value in agent.assignment.values()], float)
    cost, violation, worst = _judge(comm, blocks, x)
    reports = _of_all(
        comm, [(a.status, a.message_counts | a.extra_message_counts) for a in agents.values()]
    )
    statuses = [status for status, _ in reports]
    counts = dict(sorted(sum((Counter(each) for _, each in reports), Counter()).items()))
    outcome = Outcome(
        fetch(comm, blocks.hosted, x, np.arange(positions.start, positions.stop)),
        cost,
        rounds,
        tuple(counts.values()),
        status=next((status for status in _STATUSES if status in statuses), "finished"),
        kinds=tuple(counts),
        counts_are_exact=True,
    )
    return outcome, {
        "feasible": violation <= options["feasibility_tolerance"],
        "violation": violation,
        "worst_requirement": worst,
        "prices": _prices(comm, blocks, agents),
        "traffic": traffic,
    }


def _of_all(comm: MPI.Intracomm, own: list[Any]) -> list[Any]:
    return list(itertools.chain.from_iterable(comm.allgather(own)))


def _play(comm: MPI.Intracomm, agents: dict[int, Agent], ranks: list[int]) -> tuple[int, Traffic]:
    """Run in lock-step: one exchange between the ranks is one round."""
    with together(comm):
        flying = [message for agent in agents.values() for message in agent.start()]
    rounds = sent = 0
    while comm.allreduce(bool(flying), MPI.LOR):
        outgoing: list[list[Any]] = [[] for _ in range(comm.size)]
        for receiver, data in flying:
            assert isinstance(receiver, int)
            outgoing[ranks[receiver]].append((receiver, data))
            sent += len(data) * (ranks[receiver] != comm.rank)
        incoming, rounds = itertools.chain.from_iterable(comm.alltoall(outgoing)), rounds + 1
        with together(comm):
            flying = [reply for name, data in incoming for reply in agents[name].receive(data)]
    with together(comm):
        if waiting := [name for name, agent in agents.items() if not agent.done]:
            raise MessageError(f"agent {waiting[0]} waits for a message that nobody sends")
    return rounds, Traffic(0, rounds, sent, 2 * rounds)


def _judge(comm: MPI.Intracomm, blocks: Blocks, x: Floats) -> tuple[float, float, str | None]:
    """Return the cost, the violation and the worst requirement, whatever the agents believe."""
    wanted = np.unique(
        np.concatenate([np.empty(0, np.int32), *(b.held for b in blocks.own.values())])
    )
    values = fetch(comm, blocks.hosted, x, wanted)
    costs, terms, misses = [], [], []
    with together(comm):
        for block in blocks.own.values():
            model, codes = block.counted._model(), values[np.searchsorted(wanted, block.held)]
            costs.append(model.final_cost(codes))
            sums, violations = model.sum_values(codes), model.violations(codes)
            for name, each in model.requirements.items():
                if name in blocks.totals:
                    terms.append((name, float(sums[each.first])))
                else:
                    worst = int(np.argmax(violations[each.sums]))
                    *part, row = np.unravel_index(worst, each.shape)
                    index = ",".join(map(str, (*part, block.counted_rows[name][row])))
                    misses.append((float(violations[each.first + worst]), f"{name}[{index}]"))
    terms, misses = _of_all(comm, terms), _of_all(comm, misses)
    for name, (lower, upper) in blocks.totals.items():
        parts = [part for each, part in terms if each == name]
        total = math.fsum(parts) if np.isfinite(parts).all() else None
        misses.append((math.inf if total is None else max(lower - total, total - upper), name))
    violation, requirement = max([(0.0, None), *misses], key=lambda miss: miss[0])
    return math.fsum(_of_all(comm, costs)), violation, requirement


def _prices(comm: MPI.Intracomm, blocks: Blocks, agents: dict[int, Agent]) -> dict[str, Any]:
    known = [
        (name, blocks.own[k].known_rows.get(name), price)
        for k, agent in agents.items()
        for name, price in agent.prices.items()
    ]
    prices: dict[str, Any] = {name: np.empty(0) for name in blocks.lengths}
    for name, rows, price in _of_all(comm, known):
        if rows is None:
            prices[name] = price
            continue
        if not prices[name].size:
            prices[name] = np.full((*price.shape[:-1], blocks.lengths[name]), np.nan)
        prices[name][..., rows] = price
    return prices
