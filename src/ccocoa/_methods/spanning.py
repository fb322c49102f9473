"""The trees that agents elect before a method starts, and what it costs them to use these."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Indices
from ccocoa._kernels.comm.echo import elect
from ccocoa._kernels.forest import components_of
from ccocoa._kernels.monitor import Monitor
from ccocoa._methods.iterative import Round
from ccocoa._methods.points import Counts
from ccocoa._model.model import Model

START_KINDS = ("election", "start")
BEST_ROUND_KINDS = ("cost", "best")
ELECTION_NUMBERS = 2  # a wave's identity, and whether the message answers a parent


class ElectedTrees(NamedTuple):
    """A breadth-first tree for each component. The arrays are by variable."""

    messages: int  # of the elections
    links: int  # edges of the trees that join different agents
    component: Counts
    depth: Counts
    height: Counts  # of its tree
    echo_rounds: Counts  # from its root to every neighbour of every variable, and back

    @property
    def start_rounds(self) -> Counts:
        """When each variable hears, down the tree, that the election is over."""
        return self.echo_rounds + self.depth

    def after_start(self, played: Round) -> Round:
        """Add the `START_KINDS` to a method's own messages."""
        return played._replace(
            counts=(*played.counts, self.messages, self.links),
            sizes=(*played.sizes, ELECTION_NUMBERS * self.messages, self.links),
        )

    def with_best_round(self, last: Round, round_count: int, ended: Counts) -> Round:
        """Add the `BEST_ROUND_KINDS`: each round's cost goes up, and the best one's number down.

        `ended` is the hop at which each variable finished its last round.
        """
        if round_count == 1:
            return last
        return last._replace(
            counts=(*last.counts, self.links, self.links),
            sizes=(*last.sizes, round_count * self.links, self.links),
            hops=int((ended + self.depth + self.height).max(initial=0)),
        )


def elect_trees(model: Model, monitor: Monitor, roots: Counts | None = None) -> ElectedTrees:
    """`roots` has one variable of each component, by default its first."""
    monitor.checkpoint()
    component = components_of(model.graph).astype(np.int64)
    if roots is None:
        roots = np.unique(component, return_index=True)[1].astype(np.int64)
    messages, (parent, depth, last_heard) = elect(model.graph, roots=roots, monitor=monitor)
    monitor.checkpoint()
    height, echo_rounds = np.zeros((2, len(roots)), np.int64)
    np.maximum.at(height, component, depth.astype(np.int64))
    echo_rounds[component[roots]] = last_heard[roots]
    return ElectedTrees(
        messages=messages,
        links=int(np.count_nonzero(has_remote_parent(model, parent))),
        component=component,
        depth=depth.astype(np.int64),
        height=height[component],
        echo_rounds=echo_rounds[component],
    )


def has_remote_parent(model: Model, parent: Indices) -> NDArray[np.bool_]:
    is_remote: NDArray[np.bool_] = model.hosts != model.hosts[parent]
    return is_remote & (parent >= 0)
