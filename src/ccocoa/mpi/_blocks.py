"""From the ranks' shards to the shares of agents that each have a block of consecutive variables.

The blocks depend on the problem's size and the number of agents alone. Each agent gets its rows in
the order of the whole problem, so its share is the same whichever rank builds it.
"""

import itertools
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ccocoa._arrays import Floats, Indices
from ccocoa._model.blocks import as_rows
from ccocoa._model.variables import Variables
from ccocoa.distributed import Share
from ccocoa.errors import ProblemError
from ccocoa.mpi._formulas import Formulas, add_batches, add_total, batches_by_name
from ccocoa.mpi._partition import in_blocks
from ccocoa.mpi._shards import Shard
from ccocoa.mpi._spreading import as_wide_as_any, fetch, send_to_owners
from ccocoa.mpi._transport import together
from ccocoa.problem import Problem


class Block(NamedTuple):
    """One agent's share, and for judging the answer, the rows whose first variable is its own."""

    share: Share
    held: Indices  # the variables of `counted`
    counted: Problem
    known_rows: dict[str, Indices]  # by requirement: which of its rows the share has
    counted_rows: dict[str, Indices]


class Blocks(NamedTuple):
    hosted: Indices  # where the variables of each rank's agents start, and the end
    ranks: list[int]  # by agent
    own: dict[int, Block]
    lengths: dict[str, int]  # of the requirements that have rows
    totals: dict[str, tuple[float, float]]  # their limits


class _Rows(NamedTuple):
    """Some rows of a problem. `numbers` has their places among all of one requirement's rows."""

    edges: Indices
    coefficients: Floats
    batches: dict[str | None, list[Formulas]]
    numbers: dict[str, Indices]

    def touching(self, first: int, end: int, columns: slice) -> "_Rows":
        def kept(scopes: Indices) -> Indices:
            is_inside = (scopes[:, columns] >= first) & (scopes[:, columns] < end)
            return np.flatnonzero(is_inside.any(axis=1)).astype(np.int32)

        batches = {
            name: [each.rows(kept(each.scopes)) for each in batches]
            for name, batches in self.batches.items()
        }
        numbers = {
            name: rows[kept(self.batches[name][0].scopes)] for name, rows in self.numbers.items()
        }
        edges = kept(self.edges)
        return _Rows(self.edges[edges], self.coefficients[edges], batches, numbers)

    def variables(self) -> Indices:
        scopes = [each.scopes for batches in self.batches.values() for each in batches]
        return np.unique(np.concatenate([each.ravel() for each in (self.edges, *scopes)]))


def build_blocks(comm: MPI.Intracomm, shard: Shard, starts: Indices, agents: int) -> Blocks:
    """`starts` has the blocks that the ranks own, and whose bounds their shards hold."""
    firsts, agent_starts = in_blocks(shard.num_variables, agents), in_blocks(agents, comm.size)
    hosted, own = firsts[agent_starts], range(*agent_starts[comm.rank : comm.rank + 2].tolist())
    rows, lengths = _send_rows(comm, shard, hosted)
    members = _members_of_totals(comm, shard, firsts)
    with together(comm):
        size = int(starts[comm.rank + 1] - starts[comm.rank])
        own_bounds = Variables.in_bulk(size, shard._bounds, None, None).bounds.array
    wanted = np.union1d(
        np.union1d(rows.variables(), firsts[:-1]), np.arange(*hosted[comm.rank :][:2])
    )
    bounds = fetch(comm, starts, own_bounds, wanted)

    def problem_of(rows: _Rows, held: Indices) -> Problem:
        edges, limits = np.searchsorted(held, rows.edges), bounds[np.searchsorted(wanted, held)]
        problem = Problem.from_edges(edges, rows.coefficients, limits, len(held), shard.sense)
        problem._variables.agents.put(np.arange(len(held)), _block_of(held, firsts))
        for name, batches in rows.batches.items():
            local = [
                each._replace(scopes=np.searchsorted(held, each.scopes).astype(np.int32))
                for each in batches
                if len(each.scopes)
            ]
            if local and name in members:
                add_total(problem, str(name), local)
            elif local:
                add_batches(problem, name, local)
        return problem

    parts = {}
    with together(comm):
        for agent in own:
            first, end = firsts[agent : agent + 2].tolist()
            known = rows.touching(first, end, slice(None))
            counted = known.touching(first, end, slice(1))
            used = np.union1d(known.variables(), np.arange(first, end))
            others = [each for each in members.values() if agent in each]
            contacts = np.concatenate([_block_of(used, firsts), *others])
            held = np.union1d(used, firsts[contacts]).astype(np.int32)
            parts[agent] = known, held, problem_of(counted, held), counted.numbers
    constants = _constants_of_totals(comm, [part[2] for part in parts.values()], list(members))

    blocks = {}
    with together(comm):
        for agent, (known, held, problem, numbers) in parts.items():
            whole = problem_of(known, held)
            own_constants = whole._sums.constants.array.copy()
            for name, requirement in whole._sums.requirements.items():
                if name in members:
                    own_constants[requirement.first] = constants[name]
                    scopes = firsts[members[name]][None]
                else:
                    scopes = known.batches[name][0].scopes
                _enrol(whole, name, np.searchsorted(held, scopes))
            whole._sums.constants = as_rows(own_constants)
            blocks[agent] = Block(
                Share(whole, agent, held.tolist()), held, problem, known.numbers, numbers
            )
    totals = {name: rows.batches[name][0].limits or (0, 0) for name in members}
    return Blocks(
        hosted, _block_of(np.arange(agents), agent_starts).tolist(), blocks, lengths, totals
    )


def _block_of(positions: Any, firsts: Indices) -> Any:
    return np.searchsorted(firsts, positions, "right") - 1


def _send_rows(comm: MPI.Intracomm, shard: Shard, hosted: Indices) -> tuple[_Rows, dict[str, int]]:
    """Return the rows that touch this rank's agents, and the length of each array requirement."""
    edges, coefficients = send_to_owners(
        comm, hosted, shard._edges, as_wide_as_any(comm, shard._coefficients)
    )
    own = [(each.name, len(each.scopes)) for each in shard._formulas if each.is_array_requirement]
    lengths, offsets = Counter[Any](), []
    for rank, listed in enumerate(comm.allgather(own)):
        for name, length in listed:
            offsets += [lengths[name]] * (rank == comm.rank)
            lengths[name] += length
    outgoing: list[list[tuple[Formulas, Any]]] = [[] for _ in range(comm.size)]
    for each in shard._formulas:  # every rank hears of every call, to see them all in one order
        hosts, offset = _block_of(each.scopes, hosted), each.is_array_requirement and offsets.pop(0)
        for rank, bound_for in enumerate(outgoing):
            kept = np.flatnonzero((hosts == rank).any(axis=1))
            bound_for.append((each.rows(kept), offset + kept))
    incoming = list(itertools.chain.from_iterable(comm.alltoall(outgoing)))
    with together(comm):
        batches = batches_by_name(each for each, _ in incoming)
    numbers = {
        name: np.concatenate([places for each, places in incoming if each.name == name])
        for name in lengths
    }
    return _Rows(edges, coefficients, batches, numbers), dict(lengths)


def _members_of_totals(comm: MPI.Intracomm, shard: Shard, firsts: Indices) -> dict[str, Indices]:
    own = [
        (str(each.name), np.unique(_block_of(each.scopes, firsts)))
        for each in shard._formulas
        if each.limits is not None
    ]
    members: dict[str, Any] = {}
    for name, agents in itertools.chain.from_iterable(comm.allgather(own)):
        members[name] = np.union1d(members.get(name, agents), agents)
    if empty := [name for name, agents in members.items() if not len(agents)]:
        raise ProblemError(f"no shard has a term of the total {empty[0]!r}")
    return members


def _constants_of_totals(
    comm: MPI.Intracomm, counted: list[Problem], names: list[str]
) -> dict[str, float]:
    """Each agent needs the constant parts of all the terms, and not only of its own."""
    own = [
        (name, problem._sums.constants.array[requirement.first].item())
        for problem in counted
        for name, requirement in problem._sums.requirements.items()
        if name in names
    ]
    parts = list(itertools.chain.from_iterable(comm.allgather(own)))
    return {name: math.fsum(part for each, part in parts if each == name) for name in names}


def _enrol(problem: Problem, name: str, scopes: Any) -> None:
    """Enter each row's variables with coefficient 0, so that all agree on who is in its sums."""
    sums = problem._sums
    numbers = np.arange(len(sums))[sums.requirements[name].sums].reshape(-1, len(scopes), 1)
    entries = np.stack(np.broadcast_arrays(numbers, scopes), axis=-1).reshape(-1, 2)
    sums.entries.extend(entries.astype(np.int32))
    sums.coefficients.extend(np.zeros((len(entries), 1)))
