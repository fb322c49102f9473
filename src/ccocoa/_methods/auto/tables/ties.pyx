"""Variables that can only move together, as the copies of one meeting's time do.

A bond ties two variables if it pairs each choice of one with a choice of the other, and any other
pair costs far more than the component's small steps, and about as much as any term at either end.
"""

from libc.stdint cimport int32_t

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.graph cimport are_remote
from ccocoa._kernels.tables.state cimport Cost, Link

cdef double ABOVE_FINE = 16, OF_STRONGEST = 0.5


cdef bint pairs_off(const Link* link, double strong, int32_t* partner) noexcept nogil:
    """For a square table: does every row and every column have just one entry below `strong`?"""
    cdef Py_ssize_t row, column, cheap, count = link.columns
    for row in range(count):
        cheap = 0
        for column in range(count):
            if link.entries[row * count + column] < strong:
                cheap, partner[row] = cheap + 1, <int32_t>column
        if cheap != 1:
            return False
        for column in range(row):
            if partner[column] == partner[row]:
                return False
    return True


cdef Ties* find_ties(const CostNetwork* net, Arena* arena, double fine) noexcept nogil:
    cdef Py_ssize_t t, place, first, head, tail, i, j, k, v, size = net.graph.size
    cdef const Cost* term
    cdef const Link* link
    cdef double strong
    cdef Ties* ties = <Ties*>take_zeroed(arena, 1, sizeof(Ties))
    cdef double* strongest = <double*>take_zeroed(arena, size, sizeof(double))
    cdef int32_t* queue = <int32_t*>take(arena, size, sizeof(int32_t))
    cdef int32_t* depth = <int32_t*>take_zeroed(arena, size, sizeof(int32_t))
    cdef int32_t* partner = <int32_t*>take(arena, net.graph.max_values, sizeof(int32_t))
    if arena.failed:
        return NULL
    ties.leader = <int32_t*>take(arena, size, sizeof(int32_t))
    ties.follows = <int32_t**>take_zeroed(arena, size, sizeof(int32_t*))
    ties.remote_followers = <int32_t*>take_zeroed(arena, size, sizeof(int32_t))
    if arena.failed:
        return NULL
    for t in range(net.costs.count):
        term = net.costs.terms + t
        for place in range(term.arity):
            strongest[term.scope[place]] = max(strongest[term.scope[place]], term.table.most)
    for first in range(size):
        if ties.follows[first] != NULL:
            continue
        ties.leader[first], queue[0], head, tail = <int32_t>first, <int32_t>first, 0, 1
        while head < tail:
            i, head = queue[head], head + 1
            for k in range(net.nodes[i].link_count):
                link = net.nodes[i].links + k
                j = link.other
                if j <= first or ties.follows[j] != NULL or link.columns != net.nodes[i].choices:
                    continue
                strong = max(ABOVE_FINE * fine, OF_STRONGEST * max(strongest[i], strongest[j]))
                if not pairs_off(link, strong, partner):
                    continue
                ties.follows[j] = <int32_t*>take(arena, link.columns, sizeof(int32_t))
                if arena.failed:
                    return NULL
                for v in range(link.columns):
                    ties.follows[j][v] = partner[v if i == first else ties.follows[i][v]]
                ties.leader[j], depth[j] = <int32_t>first, depth[i] + 1
                ties.depth = max(ties.depth, depth[j])
                ties.remote_followers[first] += are_remote(net.graph, i, j)
                queue[tail], tail = <int32_t>j, tail + 1
    return ties if ties.depth > 0 else NULL
