"""Connected components and their spanning trees."""

from libc.stdint cimport uint32_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport new_arena, release, take, take_zeroed
from ccocoa._kernels.graph cimport CompiledGraph, are_remote, degree, prefetch_rows
from ccocoa._kernels.comm.network cimport Network, is_ghost, most_over, refresh_ghosts, sum_over
from ccocoa._kernels.sums cimport tree_depth

import numpy as np

cdef enum:
    # A part tells the others how far it has come after this fraction of its variables, so that
    # they need not wait for all of it; but not before its work outweighs an exchange.
    STRETCHES = 16
    SHORTEST_STRETCH = 4096


cdef struct Front:
    # Where a part's search goes on from: variables whose neighbours have not heard of their depth.
    int64_t* entries  # a depth in the high half, and a variable in the low one
    Py_ssize_t count
    int32_t* ghost_depths  # as last heard


cdef inline void reach(
    Forest* forest, Py_ssize_t i, int32_t depth, int32_t component
) noexcept nogil:
    forest.depth[i], forest.component[i], forest.order[forest.tail] = depth, component, <int32_t>i
    forest.tail += 1


cdef void cross_sums(Forest* forest, Py_ssize_t i) noexcept nogil:
    cdef const Sums* sums = forest.sums
    cdef Py_ssize_t u, k, e
    cdef int32_t depth
    for u in range(sums.first_use[i], sums.first_use[i + 1]):
        k = sums.use[u]
        if not forest.has_joined[k]:
            forest.has_joined[k], depth = True, forest.depth[i] + tree_depth(sums, k)
            for e in range(sums.start[k], sums.start[k + 1]):
                if forest.depth[sums.member[e]] < 0:
                    reach(forest, sums.member[e], depth, forest.component[i])


cdef void grow_layer(Forest* forest) noexcept nogil:
    cdef const Graph* graph = forest.graph
    cdef Py_ssize_t t, i, e, j, first = forest.head, last = forest.tail
    forest.head = last
    for t in range(first, last):
        prefetch_rows(graph, forest.order + t, last - t, forest.depth, sizeof(int32_t), False)
        i = forest.order[t]
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            if forest.depth[j] < 0 and not is_ghost(graph.network, j):
                reach(forest, j, forest.depth[i] + 1, forest.component[i])
        if forest.sums != NULL:
            cross_sums(forest, i)
        if forest.next_on_host != NULL and forest.depth[forest.next_on_host[i]] < 0:
            reach(forest, forest.next_on_host[i], forest.depth[i], forest.component[i])


cdef int compare_entries(const void* first, const void* second) noexcept nogil:
    cdef int64_t a = (<const int64_t*>first)[0], b = (<const int64_t*>second)[0]
    return (a > b) - (a < b)


cdef inline void add_to_front(Front* front, const Forest* forest, Py_ssize_t i) noexcept nogil:
    front.entries[front.count] = <int64_t>forest.depth[i] << 32 | i
    front.count += 1


cdef void shorten_paths_through(Forest* forest, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = forest.graph
    cdef int32_t j, depth = forest.depth[i] + 1
    cdef Py_ssize_t e
    for e in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbour[e]
        # Without its sign, the -1 of a variable that has not been reached is the greatest depth.
        if <uint32_t>forest.depth[j] > <uint32_t>depth and not graph.network.is_ghost[j]:
            forest.depth[j], forest.order[forest.tail] = depth, j
            forest.tail += 1


cdef void advance_front(Forest* forest, Front* front) noexcept nogil:
    """Search on for one stretch, least depth first, so that no variable is queued twice."""
    cdef const Graph* graph = forest.graph
    cdef Py_ssize_t t, i, taken = 0, count = front.count
    cdef Py_ssize_t stretch = max(graph.size // STRETCHES, <Py_ssize_t>SHORTEST_STRETCH)
    qsort(front.entries, count, sizeof(int64_t), compare_entries)
    while forest.head < stretch and (forest.head < forest.tail or taken < count):
        if taken < count and (
            forest.head == forest.tail
            or front.entries[taken] >> 32 <= forest.depth[forest.order[forest.head]]
        ):
            i = <int32_t>front.entries[taken]
            if forest.depth[i] == front.entries[taken] >> 32:
                shorten_paths_through(forest, i)
            taken += 1
        else:
            prefetch_rows(
                graph, forest.order + forest.head, forest.tail - forest.head, forest.depth,
                sizeof(int32_t), False,
            )
            shorten_paths_through(forest, forest.order[forest.head])
            forest.head += 1
    front.count = 0
    for t in range(taken, count):
        i = <int32_t>front.entries[t]
        if forest.depth[i] == front.entries[t] >> 32:
            add_to_front(front, forest, i)
    for t in range(forest.head, forest.tail):
        add_to_front(front, forest, forest.order[t])
    forest.head = forest.tail = 0


cdef void grow_spanning_trees(Forest* forest, Front* front) noexcept nogil:
    """Find the depths in the components that span parts, which are left out of `order`.

    Each part searches on by itself, and corrects its depths when it hears of a shorter way. So the
    exchanges go with how often the shortest paths cross between parts, and not with their length.
    """
    cdef const Network* network = forest.graph.network
    cdef Py_ssize_t k, i
    forest.count = network.spanning_count
    if forest.count == 0:
        return
    memcpy(forest.component, network.spanning_component, forest.graph.size * sizeof(int32_t))
    memset(front.ghost_depths, 0xff, network.ghost_count * sizeof(int32_t))
    for k in range(network.root_count):
        i = network.spanning_roots[k]
        if not network.is_ghost[i]:
            forest.depth[i] = 0
            add_to_front(front, forest, i)
    while most_over(network, front.count):
        advance_front(forest, front)
        refresh_ghosts(network, forest.depth, sizeof(int32_t))
        for k in range(network.ghost_count):
            i = network.ghosts[k]
            if forest.depth[i] != front.ghost_depths[k]:
                front.ghost_depths[k] = forest.depth[i]
                add_to_front(front, forest, i)


cdef bint has_remote_parent(const Forest* forest, Py_ssize_t i) noexcept nogil:
    """A variable takes a parent from its own agent if there is one."""
    cdef const Graph* graph = forest.graph
    cdef Py_ssize_t e, j
    if graph.host != NULL:
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            if forest.depth[j] < forest.depth[i] and not are_remote(graph, i, j):
                return False
        # Through a sum, only an agent's first variable needs a parent elsewhere.
        if forest.sums != NULL and graph.host[i] != i:
            return forest.component[graph.host[i]] != forest.component[i] and forest.depth[i] > 0
    return forest.depth[i] > 0


cdef void measure_trees(Forest* forest) noexcept nogil:
    cdef const Network* network = forest.graph.network
    cdef Py_ssize_t i, c
    cdef Tree* tree
    for i in range(forest.graph.size):
        if not is_ghost(network, i):
            tree = forest.trees + forest.component[i]
            tree.depth = max(tree.depth, forest.depth[i])
            tree.size += 1
            tree.links += degree(forest.graph, i)
            tree.remote_links += has_remote_parent(forest, i)
    if network != NULL:
        for c in range(network.spanning_count):
            tree = forest.trees + c
            tree.depth = most_over(network, tree.depth)
            tree.size, tree.links = sum_over(network, tree.size), sum_over(network, tree.links)


cdef int32_t* ring_hosts(const Graph* graph, Arena* arena) noexcept nogil:
    cdef int32_t* ring = <int32_t*>take(arena, graph.size, sizeof(int32_t))
    cdef int32_t i
    if ring != NULL:
        for i in range(graph.size):
            ring[i] = i if graph.host[i] == i else ring[graph.host[i]]
            ring[graph.host[i]] = i
    return ring


cdef Forest grow_forest(
    const Graph* graph, const Sums* sums, bint joins_hosts, Arena* arena
) noexcept nogil:
    cdef Py_ssize_t i, size = graph.size
    cdef int32_t* columns = <int32_t*>take(arena, 3 * size, sizeof(int32_t))
    cdef Forest forest = Forest(
        graph=graph, sums=sums, has_joined=NULL, next_on_host=NULL, trees=NULL, count=0,
        component=columns, depth=columns + size, order=columns + 2 * size, head=0, tail=0,
    )
    cdef Front front = Front(entries=NULL, count=0, ghost_depths=NULL)
    if graph.network != NULL:
        # A ghost may be on the front with both its last depth and a new one.
        front.entries = <int64_t*>take(arena, size + graph.network.ghost_count, sizeof(int64_t))
        front.ghost_depths = <int32_t*>take(arena, graph.network.ghost_count, sizeof(int32_t))
    if joins_hosts and graph.host != NULL:
        forest.next_on_host = ring_hosts(graph, arena)
    if sums != NULL:
        forest.has_joined = <char*>take_zeroed(arena, sums.count, 1)
    if arena.failed:
        return forest
    memset(forest.depth, 0xff, size * sizeof(int32_t))
    if graph.network != NULL:
        grow_spanning_trees(&forest, &front)
    for i in range(size):
        if forest.depth[i] < 0:
            reach(&forest, i, 0, <int32_t>forest.count)
            forest.count += 1
            while forest.head < forest.tail:
                grow_layer(&forest)
    forest.trees = <Tree*>take_zeroed(arena, forest.count, sizeof(Tree))
    if arena.failed:
        forest.count = 0
    else:
        measure_trees(&forest)
    return forest


cdef object copy_column(CompiledGraph compiled, bint wants_order):
    """Grow the forest of this graph alone, and return its `order` or its `component`."""
    cdef Graph alone = compiled.graph
    cdef Arena arena = new_arena()
    cdef Forest forest
    alone.network = NULL
    with nogil:
        forest = grow_forest(&alone, NULL, False, &arena)
    cdef const int32_t* column = forest.order if wants_order else forest.component
    try:
        if arena.failed:
            raise MemoryError("not enough memory to find the components")
        return np.frombuffer((<char*>column)[:alone.size * sizeof(int32_t)], np.int32)
    finally:
        release(&arena)


def components_of(CompiledGraph compiled):
    """Number each variable's component within this graph, in order of first variables."""
    return copy_column(compiled, wants_order=False)


def breadth_first_order(CompiledGraph compiled):
    """List the variables one component after another, each from its first variable."""
    return copy_column(compiled, wants_order=True)
