"""The smaller quadratic that is left when neighbours are tied together into blocks."""

from libc.math cimport fabs
from libc.string cimport memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.graph cimport degree, identity_of


cdef Blocks new_blocks(Py_ssize_t size, Py_ssize_t links, Arena* arena) noexcept nogil:
    """Make room for at most so many, with none yet."""
    cdef Blocks blocks
    cdef Graph* graph = &blocks.graph
    memset(&blocks, 0, sizeof(Blocks))
    blocks.block_of = <int32_t*>take(arena, size, sizeof(int32_t))
    blocks.reach = <int64_t*>take_zeroed(arena, size, sizeof(int64_t))
    graph.bounds, graph.has_common_bounds = <double*>take(arena, 2, sizeof(double)), True
    graph.identity = <int32_t*>take(arena, size, sizeof(int32_t))
    graph.start = <int64_t*>take(arena, size + 1, sizeof(int64_t))
    graph.neighbour = <int32_t*>take(arena, links, sizeof(int32_t))
    graph.cross = <double*>take(arena, links, sizeof(double))
    graph.square = <double*>take_zeroed(arena, size, sizeof(double))
    graph.linear = <double*>take_zeroed(arena, size, sizeof(double))
    if not arena.failed:
        graph.bounds[0], graph.bounds[1], graph.start[0] = -1, 1, 0
    return blocks


cdef Blocks single_blocks(
    const Graph* graph, const double* x, const double* turned, Arena* arena
) noexcept nogil:
    cdef Blocks blocks = new_blocks(graph.size, graph.start[graph.size], arena)
    cdef Graph* spins = &blocks.graph
    cdef Py_ssize_t i, j, e, links = 0
    cdef double slope, half, bond
    if arena.failed:
        return blocks
    spins.size = graph.size
    for i in range(graph.size):
        (<int32_t*>spins.identity)[i] = <int32_t>identity_of(graph, i)
        half = 0.5 * (x[i] - turned[i])
        slope = graph.square[i] * (x[i] + turned[i]) + graph.linear[i]
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            slope += graph.cross[e] * (0.5 * (x[j] + turned[j]))
            bond = graph.cross[e] * (half * (0.5 * (x[j] - turned[j])))
            if bond != 0:
                spins.neighbour[links], spins.cross[links] = <int32_t>j, bond
                links += 1
        spins.linear[i], spins.start[i + 1] = slope * half, links
    return blocks


cdef void flood(
    Blocks* coarse, const Blocks* fine, const uint8_t* pattern, const double* least_bond,
    int32_t* members, int64_t* hops,
) noexcept nogil:
    """Grow a tree from each leader in turn. List `members` block by block, ending with -1."""
    cdef const Graph* graph = &fine.graph
    cdef int32_t* block_of = coarse.block_of
    cdef Py_ssize_t leader, i, j, e, head = 0, tail = 0
    cdef int32_t block = 0
    memset(block_of, -1, graph.size * sizeof(int32_t))
    for leader in range(graph.size):
        if block_of[leader] >= 0 or degree(graph, leader) == 0:
            continue
        (<int32_t*>coarse.graph.identity)[block] = graph.identity[leader]
        block_of[leader], members[tail], hops[leader] = block, <int32_t>leader, 0
        tail += 1
        while head < tail:
            i = members[head]
            head += 1
            coarse.reach[block] = max(coarse.reach[block], hops[i] + fine.reach[i])
            for e in range(graph.start[i], graph.start[i + 1]):
                j = graph.neighbour[e]
                if (pattern[j] == pattern[i]) & (block_of[j] < 0) & (
                    fabs(graph.cross[e]) >= max(least_bond[i], least_bond[j])
                ):
                    block_of[j], members[tail] = block, <int32_t>j
                    hops[j] = hops[i] + fine.reach[i] + 1 + fine.reach[j]
                    tail += 1
        coarse.most_reach = max(coarse.most_reach, coarse.reach[block])
        block += 1
    members[tail] = -1
    coarse.graph.size, coarse.tree_links = block, fine.tree_links + tail - block
    coarse.most_reach = min(coarse.most_reach, coarse.tree_links)


cdef void add_up_bonds(
    Blocks* coarse, const Graph* fine, const int8_t* spins, const int32_t* members, int64_t* slot
) noexcept nogil:
    cdef Graph* graph = &coarse.graph
    cdef Py_ssize_t block, other, i, j, e, links = 0
    memset(slot, -1, graph.size * sizeof(int64_t))
    for block in range(graph.size):
        while members[0] >= 0 and coarse.block_of[members[0]] == block:
            i = members[0]
            members += 1
            graph.linear[block] += fine.linear[i] * spins[i]
            for e in range(fine.start[i], fine.start[i + 1]):
                j = fine.neighbour[e]
                other = coarse.block_of[j]
                if other == block or other < 0:
                    continue
                if slot[other] < graph.start[block]:
                    slot[other], graph.neighbour[links], graph.cross[links] = links, other, 0
                    links += 1
                graph.cross[slot[other]] += fine.cross[e] * (spins[i] * spins[j])
        graph.start[block + 1] = links


cdef Blocks join_blocks(
    const Blocks* fine, const int8_t* spins, const uint8_t* pattern, double least_strength,
    Arena* arena,
) noexcept nogil:
    cdef const Graph* graph = &fine.graph
    cdef Blocks coarse = new_blocks(graph.size, graph.start[graph.size], arena)
    cdef double* least_bond = <double*>take(arena, graph.size, sizeof(double))
    cdef int32_t* members = <int32_t*>take(arena, graph.size + 1, sizeof(int32_t))
    cdef int64_t* scratch = <int64_t*>take(arena, graph.size, sizeof(int64_t))
    cdef Py_ssize_t i, e
    cdef double strongest
    if arena.failed:
        return coarse
    for i in range(graph.size):
        strongest = 0
        for e in range(graph.start[i], graph.start[i + 1]):
            strongest = max(strongest, fabs(graph.cross[e]))
        least_bond[i] = least_strength * strongest
    flood(&coarse, fine, pattern, least_bond, members, scratch)
    add_up_bonds(&coarse, graph, spins, members, scratch)
    return coarse
