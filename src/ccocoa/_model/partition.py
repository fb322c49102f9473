"""Cut a model's variables into parts of about one size, with few costs and sums between them.

This is multilevel recursive bisection: merge neighbours until the graph is small, halve that, and
improve the halves as the merges are undone. It is a pure function of who is linked to whom.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Indices
from ccocoa._kernels.bisection import cluster, contract, fragments, refine
from ccocoa._model.model import Model

_IMBALANCE = 0.03  # by which a part may be larger than its due
_LINK = 1 << 20  # the strength of the edge between two neighbours
_COARSEST = 32  # a merged vertex has at most one such share of the weight
_GROWTH = 3  # of that bound, from level to level
_DETOUR = 1.5  # times the least cut is allowed, for halves that are better connected
_ATTEMPTS, _REPAIRS = 8, 3
_WORK = 400_000  # vertices and edges of all attempts; a large graph gets one
_KEY = 0x9E3779B97F4A7C15  # its multiples spread evenly


class WeightedGraph(NamedTuple):
    """As `_kernels/bisection.pyx` describes."""

    start: NDArray[np.int64]
    neighbour: Indices
    strength: NDArray[np.int64]
    weight: NDArray[np.int64]

    def merged(self, leaders: Indices) -> tuple["WeightedGraph", Indices]:
        """Return the graph of the leaders, and each vertex's place in it. -1 leaves one out."""
        is_leader = np.zeros(len(leaders), np.bool_)
        is_leader[leaders[leaders >= 0]] = True
        places = np.where(leaders < 0, leaders, (np.cumsum(is_leader, dtype=np.int32) - 1)[leaders])
        return WeightedGraph(*contract(self, places, int(is_leader.sum()))), places

    @property
    def attempts(self) -> int:
        return min(max(_WORK // (len(self.weight) + len(self.neighbour)), 1), _ATTEMPTS)


class _Halves(NamedTuple):
    excess: int
    fragments: int
    cut: int
    side: Indices


def partition(model: Model, parts: int, leaders: Indices | None = None) -> Indices:
    """Return each variable's part. Those with the same one of the `leaders` stay together.

    No part is empty, so there must be enough variables or leaders. Parts are numbered in the order
    of their first variables.
    """
    graph = _graph_of(model, parts)
    places = np.arange(len(graph.weight), dtype=np.int32)
    if leaders is not None:
        places[: len(leaders)] = leaders
        graph, places = graph.merged(places)
    slack = (1 + _IMBALANCE) ** (1 / max(math.ceil(math.log2(parts)), 1))
    found = _divide(graph, parts, slack)[places[: model.size]]
    firsts = np.unique(found, return_index=True)[1]
    return np.argsort(np.argsort(firsts)).astype(np.int32)[found]


def _graph_of(model: Model, parts: int) -> WeightedGraph:
    """A sum is a vertex without weight, whose ties to its members come to two links in all.

    Cutting it in half then costs one link however wide it is, as it costs the agents one shared
    number. A sum with more members than a part will be cut anyway, and is left out.
    """
    start, neighbour = model.graph.adjacency()
    strength = np.full(len(neighbour), _LINK, np.int64)
    sums, members = model.memberships()
    sums, members = np.divmod(np.unique(sums * model.size + members), model.size)
    widths = np.bincount(sums)[sums]
    is_kept = (widths > 1) & (widths <= (1 + _IMBALANCE) * len(model.variables) / parts + 1)
    size = model.size
    if is_kept.any():
        kept, sums = np.unique(sums[is_kept], return_inverse=True)
        sums, members, size = sums + size, members[is_kept], size + len(kept)
        ties = np.maximum(2 * _LINK // widths[is_kept], 1)
        ends = np.concatenate([np.repeat(np.arange(model.size), np.diff(start)), members, sums])
        order = np.argsort(ends, kind="stable")
        start = np.searchsorted(ends[order], np.arange(size + 1)).astype(np.int64)
        neighbour = np.concatenate([neighbour, sums, members])[order].astype(np.int32)
        strength = np.concatenate([strength, ties, ties])[order]
    weight = (np.arange(size) < len(model.variables)).astype(np.int64)
    return WeightedGraph(start, neighbour, strength, weight)


def _divide(graph: WeightedGraph, parts: int, slack: float) -> Indices:
    found = np.zeros(len(graph.weight), np.int32)
    if parts == 1:
        return found
    total, first = int(graph.weight.sum()), parts // 2
    dues = total * first / parts, total * (parts - first) / parts
    left, right = (max(math.ceil(due), math.floor(slack * due)) for due in dues)
    side = _bisect(graph, (left, right))
    # Heavy vertices may leave a side with fewer of them than it was to have parts.
    weighty = np.flatnonzero(graph.weight)
    if len(np.unique(side[weighty])) == 1:
        side[weighty[0]] ^= 1
    counts = np.bincount(side[weighty]).tolist()
    first = min(max(first, parts - counts[1]), counts[0])
    is_reached = fragments(graph, side) >= 0  # a sum that is cut goes on in both halves
    for s, (offset, count) in enumerate([(0, first), (first, parts - first)]):
        found[side == s] = offset
        if count > 1:
            chosen = np.where(is_reached[s], np.arange(len(side), dtype=np.int32), np.int32(-1))
            half, places = graph.merged(chosen)
            stays = is_reached[s] & (side == s)
            found[stays] += _divide(half, count, slack)[places[stays]]
    return found


def _bisect(graph: WeightedGraph, limits: tuple[int, int]) -> Indices:
    """Balance comes first. Of the halves with a small cut, those in fewest fragments win."""
    due = graph.weight.sum() * limits[0] / sum(limits)
    in_order = (np.cumsum(graph.weight) > due).astype(np.int32)
    starts = [in_order]
    starts += [_by_levels(graph, limits, 1, turn) for turn in range(graph.attempts)]
    components = fragments(graph, np.zeros_like(in_order))[0]
    tried = []
    for side in starts:
        for _ in range(_REPAIRS + 1):
            excess, cut = refine(graph, side, limits)
            pieces = np.where(graph.weight > 0, fragments(graph, side).max(axis=0), -1)
            firsts = np.flatnonzero(pieces == np.arange(len(pieces)))
            tried.append(_Halves(excess, len(firsts), cut, side))
            # On each side of each component the heaviest fragment stays, and the others cross.
            weights = np.bincount(pieces + 1, graph.weight)[firsts + 1]
            firsts = firsts[np.argsort(-weights, kind="stable")]
            homes = 2 * components[firsts].astype(np.int64) + side[firsts]
            staying = firsts[np.unique(homes, return_index=True)[1]]
            if len(staying) == len(firsts):
                break
            side = np.where(np.isin(pieces, staying) | (pieces < 0), side, 1 - side)
    excess, cut = min((halves.excess, halves.cut) for halves in tried)
    good = [each for each in tried if each.excess == excess and each.cut <= _DETOUR * cut + _LINK]
    return min(good, key=lambda halves: (halves.fragments, halves.cut)).side


def _by_levels(graph: WeightedGraph, limits: tuple[int, int], heaviest: int, turn: int) -> Indices:
    """`heaviest` bounds the vertices that were merged to make this graph.

    Even turns let a side be over its limit by one of them, which finds smaller cuts. Odd turns do
    not, as the last levels restore the balance by breaking up what belongs together.
    """
    key, spare = _KEY * (turn + 1) % 2**64, 0 if turn % 2 else heaviest - 1
    size, bound = len(graph.weight), sum(limits) // _COARSEST
    loose = limits[0] + spare, limits[1] + spare
    heaviest = min(_GROWTH * heaviest, bound)
    if heaviest > 1 and size > _COARSEST:
        coarse, places = graph.merged(cluster(graph, heaviest, key))
        if heaviest < bound or len(coarse.weight) < 0.9 * size:
            side = _by_levels(coarse, limits, heaviest, turn)[places]
            refine(graph, side, loose)
            return side
    grown = []
    for attempt in range(graph.attempts):  # a side that is too light grows from one vertex
        side = np.ones(size, np.int32)
        side[(key + attempt * _KEY) % 2**64 * size >> 64] = 0
        grown.append((refine(graph, side, loose), side))
    return min(grown, key=lambda each: each[0])[1]
