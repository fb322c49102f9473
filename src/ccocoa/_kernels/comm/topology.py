"""Who talks to whom among real agents, and what their election tells each component.

An agent is numbered by its first variable, its *host*. The agents of a sum add it up over a wide
tree in the order of their numbers. Sums with the same agents form a *sum group*, and share
messages.
"""

import functools
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ccocoa._arrays import Indices
from ccocoa._kernels.comm.centre import central_trees
from ccocoa._kernels.comm.messenger import TreeNode
from ccocoa._kernels.comm.rooting import MOST_GATHERED, contact_graph
from ccocoa._kernels.comm.yoyo import elect
from ccocoa._kernels.comm.yoyo_agent import Aggregate
from ccocoa._kernels.graph import CompiledGraph

_MOST_CHILDREN = 128  # in a sum's tree


class Summary(NamedTuple):
    """Totals of one component, in the order of the struct in `summary.pxd`."""

    root: int
    agents: int
    depth: int
    links: int  # between variables of different agents, counted at both ends
    sum_links: int
    sum_depth: int
    sum_numbers: int
    election_messages: int
    election_rounds: int
    record_numbers: int  # that ride on the election; see `rooting.py`


class SumGroup(NamedTuple):
    hosts: Indices  # ascending; the parent of number k is number (k - 1) // fan_out
    sums: list[int]
    name: int  # a checksum of the agents that it began with


class Topology(NamedTuple):
    group_of: Indices  # by variable
    hosts: Indices  # by variable
    depths: Indices  # by variable: of its agent in the tree
    parents: Indices  # likewise; -1 at a root
    summaries: NDArray[np.int64]  # a row for each component


@functools.lru_cache(256)
def tree_shape(agents: int) -> tuple[int, int]:
    """Return the height of a sum's tree, and the least fan-out that gives it."""
    height, fan_out = 0, 1
    while _capacity(_MOST_CHILDREN, height) < agents:
        height += 1
    while _capacity(fan_out, height) < agents:
        fan_out += 1
    return height, fan_out


def _capacity(fan_out: int, height: int) -> int:
    return sum(int(fan_out**depth) for depth in range(height + 1))


def tree_node_of(group: SumGroup, host: int) -> TreeNode:
    """Find an agent's place in the tree of a group."""
    hosts, _, name = group
    place, (height, fan_out) = int(np.searchsorted(hosts, host)), tree_shape(len(hosts))
    depth = next(level for level in range(height + 1) if place < _capacity(fan_out, level))
    return TreeNode(
        name,
        parent=int(hosts[(place - 1) // fan_out]) if place else None,
        children=hosts[fan_out * place + 1 : fan_out * (place + 1) + 1].tolist(),
        height=height - depth,
        depth=depth,
    )


def group_sums(sums: NDArray[np.int64], members: Indices, numbers: Indices) -> list[SumGroup]:
    """`members[k]` is a host in `sums[k]`, and `numbers` has what all agents call each variable."""
    sums, hosts = np.divmod(np.unique(sums * len(numbers) + members), len(numbers))
    hosts = numbers[hosts]
    distinct, firsts, widths = np.unique(sums, return_index=True, return_counts=True)
    sum_groups: dict[bytes, SumGroup] = {}
    for k, first, width in np.column_stack([distinct, firsts, widths])[widths > 1].tolist():
        own = hosts[first : first + width]
        if (key := own.astype("<i4").tobytes()) not in sum_groups:
            sum_groups[key] = SumGroup(own, [], zlib.crc32(key))
        sum_groups[key].sums.append(k)
    return list(sum_groups.values())


def simulate_elections(
    graph: CompiledGraph, hosts: Indices, sum_groups: list[SumGroup]
) -> Topology:
    """Work out in one process what real agents would elect, and what that would take."""
    size, (start, neighbour) = len(hosts), graph.adjacency()
    ends = np.column_stack([np.repeat(hosts, np.diff(start)), hosts[neighbour]])
    ends = ends[ends[:, 0] != ends[:, 1]]
    pairs = [ends[ends[:, 0] < ends[:, 1]]]
    shapes = np.array([tree_shape(len(group.hosts)) for group in sum_groups], np.int64)
    heights, fan_outs = shapes.reshape(-1, 2).T
    steps = [np.empty((0, 3), np.int64)]  # a child, its parent and its depth share one message
    for (members, _, _), levels, fan_out in zip(sum_groups, heights, fan_outs, strict=True):
        places = np.arange(len(members) - 1)
        ends_of_levels = [_capacity(fan_out, level) - 1 for level in range(levels)]
        depths = np.searchsorted(ends_of_levels, places, "right")
        steps.append(np.column_stack([members[1:], members[places // fan_out], depths]))
    sum_links = np.unique(np.concatenate(steps), axis=0).astype(np.int32)
    contacts = contact_graph(size, np.concatenate([*pairs, sum_links[:, :2]]))
    root, depth, messages, clock, parent, gathered = elect(contacts, MOST_GATHERED)
    roots, group_of = np.unique(root[hosts], return_inverse=True)

    def total(
        members: Indices, amounts: ArrayLike, combine: np.ufunc = np.add
    ) -> NDArray[np.int64]:
        totals = np.zeros(len(roots), np.int64)
        combine.at(totals, group_of[members], amounts)
        return totals

    own = np.flatnonzero(hosts == np.arange(size)).astype(np.int32)
    leaders = np.array([group.hosts[0] for group in sum_groups], np.int32)
    links = np.array([len(group.hosts) - 1 for group in sum_groups], np.int64)
    agents, height = total(own, 1), total(own, depth[own], np.maximum)
    candidates = roots[(agents <= MOST_GATHERED) & (height > 1)].astype(np.int32)
    new_parent, new_depth = central_trees(contacts, candidates)
    new_height = total(own, new_depth[own], np.maximum)
    moves = (new_height > 0) & (new_height < height)
    moved = own[moves[group_of[own]]]
    below = moved[new_parent[moved] >= 0]
    # A placement travels down to its agent: four numbers, and one for each child.
    records = total(own, gathered[own]) + total(moved, 4 * depth[moved])
    records += total(below, depth[new_parent[below]])
    # An agent's last vote and its summary have an aggregate, and one number less besides.
    records += (agents - 1) * (2 * len(Aggregate._fields) - 1)
    parent[moved], depth[moved] = new_parent[moved], new_depth[moved]
    columns = [
        roots, agents, np.where(moves, new_height, height), total(ends[:, 0], 1),
        total(sum_links[:, 0], 1), total(leaders, heights, np.maximum),
        total(leaders, links * np.array([len(group.sums) for group in sum_groups], np.int64)),
        total(own, messages[own]) + agents - 1,  # the root tells all what it has learnt
        clock[roots] + height, records,
    ]  # fmt: skip
    groups, hosts, depths, parents = np.array(
        [group_of, hosts, depth[hosts], parent[hosts]], np.int32
    )
    return Topology(groups, hosts, depths, parents, np.column_stack(columns))
