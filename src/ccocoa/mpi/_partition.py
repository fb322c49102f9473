"""Decide which rank owns which variable."""

import numpy as np
from mpi4py import MPI

from ccocoa._arrays import Indices
from ccocoa._kernels.forest import components_of
from ccocoa._model.lowering import neighbour_pairs
from ccocoa._model.model import Model
from ccocoa._model.partition import partition
from ccocoa._model.parts import Mask
from ccocoa.mpi._transport import together

_GOOD_CUT = 0.02  # of the edges
_FEWEST_TO_PARTITION = 16  # variables for each rank


def in_blocks(size: int, ranks: int) -> Indices:
    """Return where each rank's block of consecutive variables starts, and the end."""
    return (np.arange(ranks + 1, dtype=np.int64) * size // ranks).astype(np.int32)


def partition_for_locality(comm: MPI.Intracomm, model: Model) -> Indices:
    """Keep the variables' own order if that cuts few edges, and otherwise look for a small cut."""
    owners = np.repeat(
        np.arange(comm.size, dtype=np.int32), np.diff(in_blocks(model.size, comm.size))
    )
    if comm.size == 1 or model.size < _FEWEST_TO_PARTITION * comm.size:
        return owners
    with together(comm):
        if comm.rank == 0:
            edges = model.quadratics.edges.array
            if model.blocks:
                edges = np.concatenate([edges, neighbour_pairs(model.blocks)])
            if np.count_nonzero(owners[edges[:, 0]] != owners[edges[:, 1]]) > _GOOD_CUT * len(
                edges
            ):
                owners = partition(model, comm.size)
    comm.Bcast(owners)
    return owners


def kept_together(model: Model, owners: Indices, indivisible: Mask) -> Indices:
    """Give each indivisible component to the owner of its first variable."""
    if not indivisible.any():
        return owners
    component = components_of(model.graph)
    first = np.unique(component, return_index=True)[1]
    return np.where(indivisible, owners[first][component], owners)
