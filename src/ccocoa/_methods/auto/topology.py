"""A model's agents: the trees that they would elect, and what they need to get started."""

from typing import NamedTuple

import numpy as np

from ccocoa._arrays import Indices
from ccocoa._kernels.comm.topology import (
    SumGroup,
    Summary,
    Topology,
    group_sums,
    simulate_elections,
)
from ccocoa._model.model import Model
from ccocoa.errors import OptionError

# The most that the first pass sends over one link: a priority, a level, two leanings, and a cost
# map or a value. Owners of private costs are also asked up to eight times, and answer.
_PASS_MESSAGES, _PRIVATE_MESSAGES = 5, 16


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


def has_topology(model: Model) -> bool:
    return "topology" in model.structure


def adopt_topology(model: Model, topology: Topology) -> None:
    """A part that stands in for a problem which nobody holds whole is given the whole one's."""
    model.structure["topology"] = topology


def topology_of(model: Model) -> Topology:
    if not has_topology(model):
        sum_groups = find_sum_groups(model, np.arange(model.size, dtype=np.int32))
        adopt_topology(model, simulate_elections(model.graph, model.hosts, sum_groups))
    topology: Topology = model.structure["topology"]
    return topology


def overheads_of(model: Model) -> Overheads:
    topology = topology_of(model)
    totals = Summary(*topology.summaries.sum(axis=0).tolist())
    is_private = any(block.owner >= 0 for block in model.blocks)
    each = _PASS_MESSAGES + _PRIVATE_MESSAGES * is_private + (model.start is not None)
    return Overheads(
        first_pass=each * totals.links,
        elections=totals.election_messages,
        links=totals.links + totals.sum_links,
        may_pass_alone=model.sums is None and bool(np.isfinite(model.bounds).all()),
    )


def find_sum_groups(model: Model, numbers: Indices) -> list[SumGroup]:
    """`numbers` has what all agents call each variable."""
    sums, variables = model.memberships()
    return group_sums(sums, model.hosts[variables], numbers)
