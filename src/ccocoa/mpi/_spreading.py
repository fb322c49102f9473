"""From the ranks' shards to their parts, and the steps for which shards come together."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._methods.auto.topology import adopt_topology, has_topology, topology_of
from ccocoa._model.model import Model
from ccocoa._model.parts import Part, Piece
from ccocoa._model.quadratics import Quadratics, with_linear_terms
from ccocoa._model.variables import Variables
from ccocoa.errors import ProblemError
from ccocoa.mpi._formulas import add_batches, batches_by_name
from ccocoa.mpi._guest import Guest
from ccocoa.mpi._partition import in_blocks
from ccocoa.mpi._region import Region, join_region
from ccocoa.mpi._shards import Shard
from ccocoa.mpi._transport import all_to_all, to_first_rank, together
from ccocoa.problem import Problem

# Variables, and their places in edges and scopes, that one rank may be asked to hold. Each takes
# something like 100 bytes.
MOST_BROUGHT_TOGETHER = 30_000_000


class Spread(NamedTuple):
    """Quadratic shards become regions. Any others are put together, as one `whole`."""

    starts: Indices  # of the ranks' blocks, and the end
    region: Region | None = None
    whole: Problem | None = None


def spread(guest: Guest, shard: Shard, is_for_first_rank: bool) -> Spread:
    """Later solves find this done. If it is for the first rank, the others' `whole` is empty."""

    def build() -> Spread:
        starts = agree_on_blocks(guest.comm, shard)
        if guest.comm.allreduce(bool(shard._formulas), MPI.LOR):
            return Spread(starts, whole=_put_together(guest.comm, shard, starts, is_for_first_rank))
        return Spread(starts, _build_region(guest, shard, starts))

    return guest.kept(shard, (len(shard._formulas), "spread", is_for_first_rank), build)


def agree_on_blocks(comm: MPI.Intracomm, shard: Shard) -> Indices:
    sizes, senses, blocks = zip(
        *comm.allgather((shard.num_variables, shard.sense, shard.owned)), strict=True
    )
    if len(set(sizes)) > 1 or len(set(senses)) > 1:
        raise ProblemError(f"the shards differ in n or sense: {sizes}, {senses}")
    if all(block is None for block in blocks):
        return in_blocks(shard.num_variables, comm.size)
    starts = [0, *(-1 if block is None else block.stop for block in blocks)]
    if (
        starts[-1] != shard.num_variables
        or starts != sorted(starts)
        or starts[:-1] != [b.start for b in blocks]
    ):
        raise ProblemError(
            f"the owned ranges {blocks} do not cover 0 to {shard.num_variables} in order"
        )
    return np.array(starts, np.int32)


def _check_room(comm: MPI.Intracomm, own: int, what: str) -> None:
    if (count := comm.allreduce(own)) > MOST_BROUGHT_TOGETHER:
        raise ProblemError(
            f"{what}, which is limited to {MOST_BROUGHT_TOGETHER:,} variables and entries of edges "
            f"and scopes in all; these shards have {count:,}"
        )


def _put_together(
    comm: MPI.Intracomm, shard: Shard, starts: Indices, is_for_first_rank: bool
) -> Problem:
    count = int(starts[comm.rank + 1] - starts[comm.rank])
    _check_room(
        comm,
        count + shard._edges.size + sum(each.scopes.size for each in shard._formulas),
        "shards with formulas or requirements are put together unless agents= is given",
    )
    with together(comm):
        own_bounds = Variables.in_bulk(count, shard._bounds, None, None).bounds.array
    own = shard._edges, as_wide_as_any(comm, shard._coefficients), own_bounds
    pieces = (comm.gather if is_for_first_rank else comm.allgather)((*own, shard._formulas))
    whole = Problem()
    with together(comm):
        if pieces:
            *arrays, formulas = zip(*pieces, strict=True)
            edges, rows, bounds = map(np.concatenate, arrays)
            whole = Problem.from_edges(edges, rows, bounds, shard.num_variables, shard.sense)
            for name, batches in batches_by_name(itertools.chain.from_iterable(formulas)).items():
                add_batches(whole, name, batches)
            whole._model()
    return whole


def as_wide_as_any(comm: MPI.Intracomm, coefficients: Floats) -> Floats:
    is_any_wide = comm.allreduce(coefficients.shape[1], MPI.MAX) == 6
    return with_linear_terms(coefficients) if is_any_wide else coefficients


def _build_region(guest: Guest, shard: Shard, starts: Indices) -> Region | None:
    """Send each edge to the owners of its ends."""
    comm = guest.comm
    owned = range(*starts[comm.rank : comm.rank + 2].tolist())
    coefficients = as_wide_as_any(comm, shard._coefficients)
    edges, rows = send_to_owners(comm, starts, shard._edges, coefficients)
    is_foreign = (edges < owned.start) | (edges >= owned.stop)
    ghosts = np.unique(edges[is_foreign])
    below = int(np.searchsorted(ghosts, owned.start))
    positions = np.insert(ghosts, below, np.arange(owned.start, owned.stop, dtype=np.int32))
    local = edges - np.int32(owned.start - below)
    local[is_foreign] = np.searchsorted(positions, edges[is_foreign])
    del edges, is_foreign

    with together(comm):
        own_bounds = Variables.in_bulk(len(owned), shard._bounds, None, None).bounds.array
    far_bounds = fetch(comm, starts, own_bounds, ghosts)
    with together(comm):
        bounds = np.concatenate([far_bounds[:below], own_bounds, far_bounds[below:]])
        variables, quadratics = Variables.in_bulk(len(bounds), bounds, None, None), Quadratics()
        del bounds, own_bounds
        quadratics.extend(local, rows)
        sign = 1.0 if shard.sense == "min" else -1.0
        part = Part(Piece(positions, variables, quadratics, [], sign, True, True, False))
        part.quadratics = Quadratics()  # the graph has all that the kernels need
    constants = coefficients[:, 5] if coefficients.shape[1] == 6 else np.empty(0)
    part.graph.set_constant(exact_sum(comm, constants))
    owners = (np.searchsorted(starts, positions, "right") - 1).astype(np.int32)
    return join_region(guest, part, owners)


def fetch(comm: MPI.Intracomm, starts: Indices, own: Floats, wanted: NDArray[Any]) -> Floats:
    """Return the items at `wanted`, which rise, of an array whose blocks the ranks hold."""
    wanted = wanted.astype(np.int32, copy=False)
    asked = all_to_all(comm, np.split(wanted, np.searchsorted(wanted, starts[1:-1])))
    return np.concatenate(all_to_all(comm, [own[each - starts[comm.rank]] for each in asked]))


def learn_topology(region: Region) -> None:
    """Tell a shard's part what the agents' election would, which the first rank works out."""
    comm, part = region.comm, region.part
    if has_topology(part):
        return
    start, far = part.graph.adjacency()
    near = np.repeat(np.arange(part.size, dtype=np.int32), np.diff(start))
    is_sent = region.is_owned[near] & (far < near)
    ends = part.positions[np.column_stack([near[is_sent], far[is_sent]])]
    count = int(np.count_nonzero(region.is_owned))
    _check_room(
        comm,
        count + ends.size,
        "with a budget or as_agents=True, the first rank works out the agents' election",
    )
    size, edges, topology = comm.allreduce(count), to_first_rank(comm, ends), None
    with together(comm):
        if comm.rank == 0:
            quadratics = Quadratics()
            quadratics.extend(edges, np.zeros((len(edges), 3)))
            variables = Variables.in_bulk(size, (0, 0), None, None)
            topology = topology_of(Model(variables, quadratics, [], "min"))
    adopt_topology(part, comm.bcast(topology))


def gathered_component(region: Region, positions: Indices) -> Part | None:
    """Build a component whole on the first rank, which alone is given its `positions`.

    Each variable's row of the graph travels as it is: adding up its edges again could round
    differently.
    """
    comm, part = region.comm, region.part
    members = comm.bcast(positions)
    is_sent = region.is_owned & np.isin(part.positions, members)
    start, far = part.graph.adjacency()
    near = np.repeat(np.arange(part.size, dtype=np.int32), np.diff(start))
    own, links = np.flatnonzero(is_sent), np.flatnonzero(is_sent[near] & (far < near))
    square, linear, cross = part.graph.coefficients()
    rows = np.zeros((len(own) + len(links), 6))
    rows[: len(own), 0], rows[: len(own), 3] = square[own], linear[own]
    rows[len(own) :, 1] = cross[links]
    ends = np.column_stack([np.append(own, near[links]), np.append(own, far[links])])
    edges, rows = to_first_rank(comm, part.positions[ends]), to_first_rank(comm, rows)
    bounds = to_first_rank(comm, part.bounds[own])  # ranks own blocks, so these are in order
    if comm.rank > 0:
        return None
    variables, quadratics = Variables.in_bulk(len(bounds), bounds, None, None), Quadratics()
    quadratics.extend(np.searchsorted(members, edges).astype(np.int32), rows)
    return Part(Piece(members, variables, quadratics, [], 1.0, True, True, False))


def exact_sum(comm: MPI.Intracomm, terms: Floats) -> float:
    """Add up all ranks' terms with one rounding. Each rank's sum travels as what it rounds to,
    what is then left, and so on."""
    pieces: list[float] = []
    while piece := math.fsum(itertools.chain(terms[terms != 0], (-each for each in pieces))):
        pieces.append(piece)
    return math.fsum(itertools.chain(*comm.allgather(pieces)))


def send_to_owners(
    comm: MPI.Intracomm, starts: Indices, edges: Indices, coefficients: Floats
) -> tuple[Indices, Floats]:
    """Return the edges that touch this rank's variables, in the order of the whole problem."""
    owners = (np.searchsorted(starts, edges, "right") - 1).astype(np.int32)
    has_u, has_v = (owners == comm.rank).T
    is_mine, leaving = has_u | has_v, np.flatnonzero(~(has_u & has_v))
    owners = owners[leaving]
    bound_for = [
        leaving[(owners == rank).any(axis=1) & (rank != comm.rank)] for rank in range(comm.size)
    ]

    def moved(array: Any) -> Any:
        parts = all_to_all(comm, [array[rows] for rows in bound_for])
        parts[comm.rank] = array if is_mine.all() else array[is_mine]
        return np.concatenate(parts)

    return moved(edges), moved(coefficients)
