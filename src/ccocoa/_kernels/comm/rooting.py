"""Replacing the elected tree by a shallower one, at no cost in messages or rounds.

Every global sum takes twice the tree's height in rounds, and the election's tree can be as high as
the graph is long. So the last vote of an agent carries the *contact lists* of all that hang from
it. The elected agent finds a central tree, and its summary carries everyone's *placement* in that.
Either is a run of records: a host, how many numbers follow, and those numbers.
"""

import numpy as np

from ccocoa._arrays import Indices
from ccocoa._kernels.comm.centre import central_trees
from ccocoa._kernels.graph import CompiledGraph

MOST_GATHERED = 2048  # agents whose lists one message may carry; more keep the elected tree

Records = dict[int, list[int]]


def contact_graph(size: int, pairs: Indices) -> CompiledGraph:
    edges = np.ascontiguousarray(pairs, np.int32)
    return CompiledGraph(np.zeros((size, 2)), edges, np.zeros((len(edges), 3)), 1.0)


def place_agents(lower_contacts: Records, height: int) -> Records:
    """Return each agent's depth, parent (the root's is itself) and children, if that is lower."""
    hosts = sorted(lower_contacts)
    index = {host: k for k, host in enumerate(hosts)}
    pairs = [(index[low], k) for k, host in enumerate(hosts) for low in lower_contacts[host]]
    graph = contact_graph(len(hosts), np.array(pairs, np.int32).reshape(-1, 2))
    parents, depths = central_trees(graph, np.zeros(1, np.int32)).tolist()
    if max(depths) >= height:
        return {}
    placements = {
        host: [depth, host if parent < 0 else hosts[parent]]
        for host, parent, depth in zip(hosts, parents, depths, strict=True)
    }
    for host, parent in zip(hosts, parents, strict=True):
        if parent >= 0:
            placements[hosts[parent]].append(host)
    return placements


def flattened(records: Records) -> list[float]:
    return [number for host, rest in records.items() for number in (host, len(rest), *rest)]


def parsed(numbers: list[float]) -> Records:
    """Raise ValueError if they are no run of records."""
    records, at = {}, 0
    while at < len(numbers):
        host, count = (int(min(number, 2**31)) for number in numbers[at : at + 2])
        records[host] = [int(min(number, 2**31)) for number in numbers[at + 2 : at + 2 + count]]
        at += 2 + count
    if at != len(numbers):
        raise ValueError("the last record is cut short")
    return records
