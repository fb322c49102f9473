"""Totals within several groups of agents at once, with one message to a neighbour in a round."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ccocoa._arrays import Floats
from ccocoa._kernels.comm.messenger import Messenger, out_of_step
from ccocoa._kernels.comm.topology import SumGroup, tree_node_of


class Hop(NamedTuple):
    round: int
    host: int  # at the other end
    is_total: bool  # it carries the whole group's, and not a part


class Route(NamedTuple):
    """One agent's hops in one group, and the rounds that the whole group takes."""

    sent: list[Hop]
    heard: list[Hop]
    rounds: int


def route_between(host: int) -> Route:
    """Two agents swap their parts, and each adds them up."""
    return Route([Hop(0, host, False)], [Hop(0, host, False)], 1)


def route_within(group: SumGroup, host: int) -> Route:
    """More than two add theirs up a tree, and the total comes back down."""
    if len(group.hosts) == 2:
        return route_between(int(group.hosts[group.hosts != host][0]))
    node, height = tree_node_of(group, host), tree_node_of(group, int(group.hosts[0])).height
    up, down = height - node.depth, height + node.depth
    sent = [Hop(down, child, True) for child in node.children]
    heard = [Hop(up - 1, child, False) for child in node.children]
    if node.parent is not None:
        sent.append(Hop(up, node.parent, False))
        heard.append(Hop(down - 1, node.parent, True))
    return Route(sent, heard, 2 * height)


_Timetable = dict[int, dict[int, list[tuple[int, bool]]]]  # by round and host: groups, `is_total`


class Exchange:
    """The first message to each of the `escorts` has a *rider* too, and so has that from each.

    Both ends of a link must list the groups that they have in common in the same order.
    """

    def __init__(
        self, messenger: Messenger, routes: Sequence[Route], escorts: Sequence[int] = ()
    ) -> None:
        self._messenger = messenger
        self._sent = _timetable([route.sent for route in routes], escorts)
        self._heard = _timetable([route.heard for route in routes], escorts)
        self.rounds = max([route.rounds for route in routes], default=int(bool(escorts)))
        self.messages = sum(map(len, self._sent.values()))

    def add_up(
        self,
        parts: list[Floats],
        riders: Mapping[int, list[float]] | None = None,
        lengths: Mapping[int, int] | None = None,
        combine: Callable[[Floats, Floats], Floats] = np.add,
    ) -> tuple[list[Floats], dict[int, list[float]]]:
        """Return each group's total, and the riders that came, which have those `lengths`."""
        totals, unsent, awaited, came = list(parts), dict(riders or {}), dict(lengths or {}), {}
        for number in range(self.rounds):
            for host, groups in self._sent.get(number, {}).items():
                numbers = [each for k, _ in groups for each in totals[k].ravel().tolist()]
                self._messenger.tell_agent(host, "payload", numbers + unsent.pop(host, []), "value")
            for host, groups in self._heard.get(number, {}).items():
                numbers, first = self._messenger.hear_agent(host, "payload"), 0
                if len(numbers) != sum(totals[k].size for k, _ in groups) + awaited.get(host, 0):
                    raise out_of_step("payload", host)
                for k, is_total in groups:
                    theirs = np.reshape(numbers[first : first + totals[k].size], totals[k].shape)
                    totals[k] = theirs if is_total else combine(totals[k], theirs)
                    first += theirs.size
                if awaited.pop(host, 0):
                    came[host] = numbers[first:]
        return totals, came


def _timetable(hops_by_group: list[list[Hop]], escorts: Sequence[int]) -> _Timetable:
    table: _Timetable = {}
    for k, hops in enumerate(hops_by_group):
        for number, host, is_total in hops:
            table.setdefault(number, {}).setdefault(host, []).append((k, is_total))
    for host in sorted(set(escorts) - {host for hosts in table.values() for host in hosts}):
        table.setdefault(0, {})[host] = []
    return table
