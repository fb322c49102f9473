"""Who talks to whom among real agents, and what their election tells each connected group.

An agent is numbered by its first variable, its *host*. The agents of a sum add it up over a binary
tree in the order of their numbers. Sums with the same agents form a *circle*, and share messages.
"""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ccocoa._arrays import Indices
from ccocoa._kernels.comm.election import elect
from ccocoa._kernels.graph import CompiledGraph
from ccocoa._model.model import Model
from ccocoa.errors import OptionError

# The most that the first pass sends over one link: a priority, a level, two leanings, and a cost
# map or a value. Owners of private costs are also asked up to eight times, and answer.
_PASS_MESSAGES, _PRIVATE_MESSAGES = 5, 16


class Census(NamedTuple):
    """Totals of one connected group, in the order of the struct in `organising.pxd`."""

    root: int
    agents: int
    depth: int
    links: int  # between variables of different agents, counted at both ends
    sum_links: int
    sum_depth: int
    sum_numbers: int
    election_messages: int
    election_rounds: int


class Circle(NamedTuple):
    hosts: Indices  # ascending; the parent of number k is number (k - 1) // 2
    sums: list[int]
    name: int  # a checksum of the agents that it began with


class Overheads(NamedTuple):
    """What dividing `max_messages` needs to know of the whole problem."""

    first_pass: int  # at most
    elections: int
    links: int  # of all kinds
    may_pass_alone: bool  # the first pass gives every variable a value

    def messages_per_link(self, max_messages: int | None) -> float | None:
        """Return what is left for refining, or None if only the first pass fits."""
        if max_messages is None:
            return np.inf
        spare = max_messages - self.first_pass - self.elections
        if spare >= self.links:
            return spare / max(self.links, 1)
        if not self.may_pass_alone:
            raise OptionError(
                f"max_messages is {max_messages:,}, but the agents need "
                f"{self.first_pass + self.elections + self.links:,} to get started"
            )
        return None

    def check(self, max_messages: int) -> None:
        """For an agent, which cannot find out afterwards what the first pass took."""
        if self.messages_per_link(max_messages) is None and max_messages < self.first_pass:
            raise OptionError(
                f"max_messages is {max_messages:,}, but the first pass may need {self.first_pass:,}"
            )


class Topology(NamedTuple):
    group_of: Indices  # by variable
    hosts: Indices  # by variable
    depths: Indices  # by variable: of its agent in the tree
    parents: Indices  # likewise; -1 at a root
    censuses: NDArray[np.int64]  # a row for each group


def has_topology(model: Model) -> bool:
    return "topology" in model.structure


def adopt_topology(model: Model, topology: Topology) -> None:
    """A part that stands in for a problem which nobody holds whole is given the whole one's."""
    model.structure["topology"] = topology


def topology_of(model: Model) -> Topology:
    if not has_topology(model):
        adopt_topology(model, _survey(model))
    topology: Topology = model.structure["topology"]
    return topology


def overheads_of(model: Model) -> Overheads:
    topology = topology_of(model)
    totals = Census(*topology.censuses.sum(axis=0).tolist())
    is_private = any(block.owner >= 0 for block in model.blocks)
    each = _PASS_MESSAGES + _PRIVATE_MESSAGES * is_private + (model.start is not None)
    return Overheads(
        first_pass=each * totals.links,
        elections=totals.election_messages,
        links=totals.links + totals.sum_links,
        may_pass_alone=model.sums is None and bool(np.isfinite(model.bounds).all()),
    )


def find_circles(model: Model, numbers: Indices) -> list[Circle]:
    """`numbers` has what all agents call each variable."""
    sums, variables = model.memberships()
    sums, hosts = np.divmod(np.unique(sums * model.size + model.hosts[variables]), model.size)
    hosts = numbers[hosts]
    distinct, firsts, widths = np.unique(sums, return_index=True, return_counts=True)
    circles: dict[bytes, Circle] = {}
    for k, first, width in np.column_stack([distinct, firsts, widths])[widths > 1].tolist():
        own = hosts[first : first + width]
        if (key := own.astype("<i4").tobytes()) not in circles:
            circles[key] = Circle(own, [], zlib.crc32(key))
        circles[key].sums.append(k)
    return list(circles.values())


def _survey(model: Model) -> Topology:
    hosts, circles = model.hosts, find_circles(model, np.arange(model.size, dtype=np.int32))
    start, neighbour = model.graph.adjacency()
    ends = np.column_stack([np.repeat(hosts, np.diff(start)), hosts[neighbour]])
    ends = ends[ends[:, 0] != ends[:, 1]]
    pairs = [ends[ends[:, 0] < ends[:, 1]]]
    pairs += [np.column_stack([h[1:], h[np.arange(len(h) - 1) // 2]]) for h, _, _ in circles]
    edges = np.ascontiguousarray(np.concatenate(pairs), np.int32)
    contacts = CompiledGraph(np.zeros((model.size, 2)), edges, np.zeros((len(edges), 3)), 1.0)
    root, depth, messages, clock, parent = elect(contacts)
    roots, group_of = np.unique(root[hosts], return_inverse=True)

    def total(
        members: Indices, amounts: ArrayLike, combine: np.ufunc = np.add
    ) -> NDArray[np.int64]:
        totals = np.zeros(len(roots), np.int64)
        combine.at(totals, group_of[members], amounts)
        return totals

    own = np.flatnonzero(hosts == np.arange(model.size)).astype(np.int32)
    leaders = np.array([circle.hosts[0] for circle in circles], np.int32)
    links = np.array([len(circle.hosts) - 1 for circle in circles], np.int64)
    agents, height = total(own, 1), total(own, depth[own], np.maximum)
    columns = [
        roots, agents, height, total(ends[:, 0], 1), total(leaders, links),
        total(leaders, np.log2(links + 1).astype(np.int64), np.maximum),
        total(leaders, links * np.array([len(circle.sums) for circle in circles], np.int64)),
        total(own, messages[own]) + agents - 1,  # the root tells all what it has learnt
        clock[roots] + height,
    ]  # fmt: skip
    groups, hosts, depths, parents = np.array(
        [group_of, hosts, depth[hosts], parent[hosts]], np.int32
    )
    return Topology(groups, hosts, depths, parents, np.column_stack(columns))
