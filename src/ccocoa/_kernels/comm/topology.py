"""Who talks to whom among real agents, and what their election tells each component.

An agent is numbered by its first variable, its *host*. The agents of a sum add it up over a binary
tree in the order of their numbers. Sums with the same agents form a *sum group*, and share
messages.
"""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ccocoa._arrays import Indices
from ccocoa._kernels.comm.messenger import TreeNode
from ccocoa._kernels.comm.yoyo import elect
from ccocoa._kernels.graph import CompiledGraph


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


class SumGroup(NamedTuple):
    hosts: Indices  # ascending; the parent of number k is number (k - 1) // 2
    sums: list[int]
    name: int  # a checksum of the agents that it began with


class Topology(NamedTuple):
    group_of: Indices  # by variable
    hosts: Indices  # by variable
    depths: Indices  # by variable: of its agent in the tree
    parents: Indices  # likewise; -1 at a root
    summaries: NDArray[np.int64]  # a row for each component


def tree_node_of(group: SumGroup, host: int) -> TreeNode:
    """Find an agent's place in the binary tree of a group."""
    hosts, _, name = group
    place = int(np.searchsorted(hosts, host))
    return TreeNode(
        name,
        parent=int(hosts[(place - 1) // 2]) if place else None,
        children=hosts[2 * place + 1 : 2 * place + 3].tolist(),
        height=(len(hosts) // (place + 1)).bit_length() - 1,
        depth=(place + 1).bit_length() - 1,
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
    pairs += [np.column_stack([h[1:], h[np.arange(len(h) - 1) // 2]]) for h, _, _ in sum_groups]
    edges = np.ascontiguousarray(np.concatenate(pairs), np.int32)
    contacts = CompiledGraph(np.zeros((size, 2)), edges, np.zeros((len(edges), 3)), 1.0)
    root, depth, messages, clock, parent = elect(contacts)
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
    columns = [
        roots, agents, height, total(ends[:, 0], 1), total(leaders, links),
        total(leaders, np.log2(links + 1).astype(np.int64), np.maximum),
        total(leaders, links * np.array([len(group.sums) for group in sum_groups], np.int64)),
        total(own, messages[own]) + agents - 1,  # the root tells all what it has learnt
        clock[roots] + height,
    ]  # fmt: skip
    groups, hosts, depths, parents = np.array(
        [group_of, hosts, depth[hosts], parent[hosts]], np.int32
    )
    return Topology(groups, hosts, depths, parents, np.column_stack(columns))
