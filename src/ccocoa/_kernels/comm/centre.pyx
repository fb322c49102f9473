"""A spanning tree of least height: breadth first from a centre of the graph.

A vertex's *eccentricity* is its greatest distance from another, and a centre has the least. A
search from any vertex gives every other a lower bound, so a few suffice (Takes and Kosters 2013).
"""

from libc.stdint cimport int32_t

from ccocoa._kernels.graph cimport CompiledGraph, Graph

import numpy as np

cdef enum:
    MOST_CANDIDATES = 12  # on a ring, all would be tried for nothing


cdef struct Sweep:
    const Graph* graph
    int32_t* parent
    int32_t* depth  # -1 before a vertex is first reached
    int32_t* bound  # on the eccentricity
    int32_t* queue
    Py_ssize_t count


cdef int32_t search_from(Sweep* sweep, int32_t source) noexcept nogil:
    """Return the furthest vertex."""
    cdef const Graph* graph = sweep.graph
    cdef Py_ssize_t k, e
    cdef int32_t i, j
    for k in range(sweep.count):
        sweep.depth[sweep.queue[k]] = -1
    sweep.queue[0], sweep.parent[source], sweep.depth[source], sweep.count = source, -1, 0, 1
    k = 0
    while k < sweep.count:
        i, k = sweep.queue[k], k + 1
        sweep.bound[i] = max(sweep.bound[i], sweep.depth[i])
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            if sweep.depth[j] < 0:
                sweep.parent[j], sweep.depth[j], sweep.queue[sweep.count] = i, sweep.depth[i] + 1, j
                sweep.count += 1
    sweep.bound[source] = sweep.depth[i]
    return i


cdef void grow_tree(Sweep* sweep, int32_t first) noexcept nogil:
    cdef int32_t candidate = first, centre = first, furthest, least = 2**31 - 1
    cdef Py_ssize_t k
    sweep.count = 0
    for _ in range(MOST_CANDIDATES):
        furthest = search_from(sweep, candidate)
        if sweep.depth[furthest] < least:
            centre, least = candidate, sweep.depth[furthest]
        search_from(sweep, furthest)
        for k in range(sweep.count):
            if sweep.bound[sweep.queue[k]] < sweep.bound[candidate]:
                candidate = sweep.queue[k]
        if sweep.bound[candidate] >= least:
            break
    search_from(sweep, centre)


def central_trees(CompiledGraph contacts, const int32_t[::1] firsts):
    """Return rows of parents and depths, for the components of those vertices; elsewhere -1."""
    cdef int32_t[:, ::1] rows = np.full((4, contacts.graph.size), -1, np.int32)
    cdef Sweep sweep = Sweep(&contacts.graph, &rows[0, 0], &rows[1, 0], &rows[2, 0], &rows[3, 0], 0)
    cdef Py_ssize_t k
    with nogil:
        for k in range(firsts.shape[0]):
            grow_tree(&sweep, firsts[k])
    return rows.base[:2]
