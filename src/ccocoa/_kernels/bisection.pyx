"""The steps of a multilevel bisection of a weighted graph. `_model/partition.py` runs them.

A graph is four arrays: vertex v weighs `weight[v]`, and its edges e, from `start[v]` on, lead to
`neighbour[e]` with `strength[e]`. Every edge is listed at both ends. All numbers are whole, so that
no result depends on rounding.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

from ccocoa._kernels.random cimport draw

cdef enum:
    ABSENT = -1  # from a heap, as is a vertex that has moved in this pass
    MOVED = -2
    MOST_PASSES = 8
    PATIENCE = 100  # moves in a row that find nothing better


cdef struct Rows:
    Py_ssize_t size
    const int64_t* start
    const int32_t* neighbour
    const int64_t* strength
    const int64_t* weight


cdef Rows rows_of(graph) except *:
    """The graph has a vertex, and outlives the result."""
    cdef const int64_t[::1] start = graph.start, strength = graph.strength, weight = graph.weight
    cdef const int32_t[::1] neighbour = graph.neighbour
    if neighbour.shape[0] == 0:
        return Rows(weight.shape[0], &start[0], NULL, NULL, &weight[0])
    return Rows(weight.shape[0], &start[0], &neighbour[0], &strength[0], &weight[0])


def cluster(graph, int64_t heaviest, uint64_t key):
    """Let each lone vertex join the cluster that it is most tied to. Return each one's leader.

    A vertex stays alone rather than join by a tie of under half its strongest.
    """
    cdef Rows g = rows_of(graph)
    leaders = np.full(g.size, ABSENT, np.int32)
    cdef int32_t[::1] leader = leaders
    cdef int64_t[::1] weight = graph.weight.copy(), tie = np.zeros(g.size, np.int64)
    cdef Py_ssize_t turn, v, e, c, best, first = key % <uint64_t>g.size
    cdef int64_t strongest
    with nogil:
        for turn in range(g.size):
            v, best, strongest = (first + turn) % g.size, ABSENT, 0
            if leader[v] != ABSENT:
                continue
            for e in range(g.start[v], g.start[v + 1]):
                c = g.neighbour[e] if leader[g.neighbour[e]] == ABSENT else leader[g.neighbour[e]]
                tie[c] += g.strength[e]
                strongest = max(strongest, tie[c])
                if weight[c] + weight[v] > heaviest:
                    continue
                if best == ABSENT or tie[c] > tie[best] or (tie[c] == tie[best] and (
                    weight[c] < weight[best]
                    or (weight[c] == weight[best] and draw(key + v, c) < draw(key + v, best))
                )):
                    best = c
            if best != ABSENT and 2 * tie[best] >= strongest:
                leader[v] = leader[best] = <int32_t>best
                weight[best] += weight[v]
            for e in range(g.start[v], g.start[v + 1]):
                c = g.neighbour[e]
                tie[c] = tie[c if leader[c] == ABSENT else leader[c]] = 0
        for v in range(g.size):
            if leader[v] == ABSENT:
                leader[v] = <int32_t>v
    return leaders


def contract(graph, const int32_t[::1] label, Py_ssize_t count):
    """Return the arrays of the graph of `count` labels. A vertex labelled -1 is left out."""
    cdef Rows g = rows_of(graph)
    starts, weights = np.zeros(count + 1, np.int64), np.zeros(count, np.int64)
    neighbours, strengths = np.empty_like(graph.neighbour), np.empty_like(graph.strength)
    cdef int64_t[::1] start = starts, weight = weights, strength = strengths
    cdef int64_t[::1] place = np.full(count, ABSENT, np.int64)
    cdef int32_t[::1] neighbour = neighbours, following = np.empty(g.size, np.int32)
    cdef int32_t[::1] first = np.full(count, ABSENT, np.int32)
    cdef Py_ssize_t v, e, c, other, used = 0
    with nogil:
        for v in range(g.size - 1, -1, -1):
            if label[v] >= 0:
                following[v], first[label[v]] = first[label[v]], <int32_t>v
        for c in range(count):
            v = first[c]
            while v != ABSENT:
                weight[c] += g.weight[v]
                for e in range(g.start[v], g.start[v + 1]):
                    other = label[g.neighbour[e]]
                    if other < 0 or other == c:
                        continue
                    if place[other] < start[c]:
                        place[other], neighbour[used], strength[used] = used, <int32_t>other, 0
                        used += 1
                    strength[place[other]] += g.strength[e]
                v = following[v]
            start[c + 1] = used
    return starts, neighbours[:used].copy(), strengths[:used].copy(), weights


def fragments(graph, const int32_t[::1] side):
    """By side and vertex: the first vertex with weight that it is connected to there, or -1.

    One without weight can be on both sides here, and joins its neighbours on each.
    """
    cdef Rows g = rows_of(graph)
    firsts = np.full((2, g.size), ABSENT, np.int32)
    cdef int32_t[:, ::1] first = firsts
    cdef int32_t[::1] stack = np.empty(g.size, np.int32)
    cdef Py_ssize_t root, v, e, height
    cdef int32_t u, s
    with nogil:
        for root in range(g.size):
            s = side[root]
            if first[s, root] != ABSENT or g.weight[root] == 0:
                continue
            first[s, root], stack[0], height = <int32_t>root, <int32_t>root, 1
            while height > 0:
                v, height = stack[height - 1], height - 1
                for e in range(g.start[v], g.start[v + 1]):
                    u = g.neighbour[e]
                    if first[s, u] == ABSENT and (side[u] == s or g.weight[u] == 0):
                        first[s, u], stack[height], height = <int32_t>root, u, height + 1
    return firsts


cdef struct Sides:
    # Each side has a heap of its vertices on the boundary, by how much their move would gain.
    int32_t* side
    int64_t* gain
    int32_t* place  # in the heap
    int32_t* heap[2]
    Py_ssize_t count[2]
    int64_t weight[2]
    int64_t limit[2]
    int64_t cut


cdef void sift(Sides* sides, int32_t v, Py_ssize_t at) noexcept nogil:
    """Put v where it belongs in its heap, starting from a place that is free."""
    cdef int32_t* heap = sides.heap[sides.side[v]]
    cdef Py_ssize_t child, count = sides.count[sides.side[v]]
    while at > 0 and sides.gain[heap[(at - 1) // 2]] < sides.gain[v]:
        heap[at] = heap[(at - 1) // 2]
        sides.place[heap[at]], at = <int32_t>at, (at - 1) // 2
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and sides.gain[heap[child + 1]] > sides.gain[heap[child]]
        if sides.gain[heap[child]] <= sides.gain[v]:
            break
        heap[at] = heap[child]
        sides.place[heap[at]], at = <int32_t>at, child
    heap[at], sides.place[v] = v, <int32_t>at


cdef inline void offer(Sides* sides, int32_t v) noexcept nogil:
    if sides.place[v] == ABSENT:
        sides.count[sides.side[v]] += 1
        sift(sides, v, sides.count[sides.side[v]] - 1)
    elif sides.place[v] != MOVED:
        sift(sides, v, sides.place[v])


cdef void begin_pass(Sides* sides, const Rows* g) noexcept nogil:
    cdef Py_ssize_t v, e
    cdef int64_t across, within
    sides.count[0] = sides.count[1] = sides.weight[0] = sides.weight[1] = sides.cut = 0
    for v in range(g.size):
        across = within = 0
        for e in range(g.start[v], g.start[v + 1]):
            if sides.side[g.neighbour[e]] == sides.side[v]:
                within += g.strength[e]
            else:
                across += g.strength[e]
        sides.gain[v], sides.place[v] = across - within, ABSENT
        sides.weight[sides.side[v]] += g.weight[v]
        sides.cut += across * sides.side[v]
        if across > 0:
            offer(sides, <int32_t>v)


cdef int32_t next_move(Sides* sides, const Rows* g, Py_ssize_t* unseen) noexcept nogil:
    """A side that is too heavy must give; if it has no boundary, then its next vertex."""
    cdef int s = sides.weight[1] - sides.limit[1] > sides.weight[0] - sides.limit[0]
    cdef int32_t v
    if sides.weight[s] > sides.limit[s]:
        while sides.count[s] == 0 and unseen[s] < g.size:
            if sides.side[unseen[s]] == s:
                offer(sides, <int32_t>unseen[s])
            unseen[s] += 1
    elif sides.count[s] == 0 or (
        sides.count[1 - s] > 0 and sides.gain[sides.heap[1 - s][0]] > sides.gain[sides.heap[s][0]]
    ):
        s = 1 - s
    if sides.count[s] == 0:
        return ABSENT
    v = sides.heap[s][0]
    sides.count[s] -= 1
    sift(sides, sides.heap[s][sides.count[s]], 0)
    return v


cdef void move(Sides* sides, const Rows* g, int32_t v) noexcept nogil:
    cdef Py_ssize_t e
    cdef int32_t u, s = sides.side[v]
    sides.side[v], sides.place[v] = 1 - s, MOVED
    sides.weight[s] -= g.weight[v]
    sides.weight[1 - s] += g.weight[v]
    sides.cut -= sides.gain[v]
    for e in range(g.start[v], g.start[v + 1]):
        u = g.neighbour[e]
        sides.gain[u] += 2 * g.strength[e] if sides.side[u] == s else -2 * g.strength[e]
        offer(sides, u)


cdef inline int64_t excess_of(const Sides* sides) noexcept nogil:
    return max(sides.weight[0] - sides.limit[0], sides.weight[1] - sides.limit[1], 0)


def refine(graph, int32_t[::1] side, limits):
    """Improve `side` by the passes of Fiduccia and Mattheyses. Return the excess and the cut.

    The excess is the weight by which a side is over its limit, and it comes first.
    """
    cdef Rows g = rows_of(graph)
    cdef int64_t[::1] gain = np.empty(g.size, np.int64)
    cdef int32_t[:, ::1] lists = np.empty((4, g.size), np.int32)
    cdef int32_t* moves = &lists[3, 0]
    cdef Sides sides
    cdef Py_ssize_t made, kept, k
    cdef Py_ssize_t[2] unseen
    cdef int64_t excess = 0, cut = 0
    cdef int32_t v
    sides.side, sides.gain, sides.place = &side[0], &gain[0], &lists[2, 0]
    sides.heap[0], sides.heap[1] = &lists[0, 0], &lists[1, 0]
    sides.limit[0], sides.limit[1] = limits
    with nogil:
        for _ in range(MOST_PASSES):
            begin_pass(&sides, &g)
            excess, cut = excess_of(&sides), sides.cut
            made = kept = unseen[0] = unseen[1] = 0
            while made - kept < PATIENCE + g.size // 1000:
                v = next_move(&sides, &g, unseen)
                if v == ABSENT:
                    break
                move(&sides, &g, v)
                moves[made], made = v, made + 1
                if excess_of(&sides) < excess or (excess_of(&sides) == excess and sides.cut < cut):
                    excess, cut, kept = excess_of(&sides), sides.cut, made
            for k in range(kept, made):
                side[moves[k]] = 1 - side[moves[k]]
            if kept == 0:
                break
    return excess, cut
