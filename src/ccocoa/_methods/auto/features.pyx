"""What kind of problem each component is, which decides how it is solved."""

from libc.math cimport fabs
from libc.string cimport memset

from ccocoa._kernels.arena cimport new_arena, release, take_zeroed
from ccocoa._kernels.comm.network cimport is_ghost, most_over
from ccocoa._kernels.factors cimport CompiledFactors
from ccocoa._kernels.forest cimport grow_forest
from ccocoa._kernels.graph cimport (
    PERIODIC, CompiledGraph, Graph, has_trait, is_boxed, is_discrete, is_fixed,
)
from ccocoa._methods.plus.state cimport has_start, is_general

cdef double SLACK = 1e-12  # for the rounding of coefficients that were added up


cdef inline int own_bits(
    const Search* search, const uint8_t* is_doubtful, Py_ssize_t i
) noexcept nogil:
    cdef const Graph* graph = search.graph
    cdef int bits = HAS_GENERAL if is_general(search, i) else 0
    if has_start(search, i):
        bits |= HAS_START
    if search.sums != NULL and search.sums.first_use[i + 1] > search.sums.first_use[i]:
        bits |= HAS_SUMS
    if is_fixed(graph, i):
        return bits
    if not is_boxed(graph, i):
        bits |= HAS_NO_BOX
    if is_discrete(graph, i):
        bits |= NOT_CONVEX | HAS_DISCRETE
    if graph.square[i] < 0 or has_trait(graph, i, PERIODIC):
        bits |= NOT_CONVEX | RELAXATION_NOT_CONVEX
    if is_doubtful != NULL and is_doubtful[i]:
        bits |= NOT_CONVEX | RELAXATION_NOT_CONVEX
    return bits


cdef int coupling_bits(const Graph* graph, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t e
    cdef double total = 0
    for e in range(graph.start[i], graph.start[i + 1]):
        if not is_fixed(graph, graph.neighbour[e]):
            total += fabs(graph.cross[e])
    if graph.square[i] == 0 and total > 0:
        return NOT_CONVEX
    return NOT_DOMINANT if (1 - SLACK) * total > 2 * graph.square[i] else 0


cdef void agree_on_bits(const Graph* graph, uint8_t* features) noexcept nogil:
    cdef Py_ssize_t c
    cdef int bit
    if graph.network != NULL:
        for c in range(graph.network.spanning_count):
            for bit in range(8):
                features[c] |= most_over(graph.network, features[c] & (1 << bit))


cdef uint8_t* find_features(
    const Search* search, const Forest* forest, const uint8_t* is_doubtful, Arena* arena
) noexcept nogil:
    cdef const Graph* graph = search.graph
    cdef uint8_t* features = <uint8_t*>take_zeroed(arena, forest.count, 1)
    cdef Py_ssize_t i
    if arena.failed:
        return NULL
    for i in range(graph.size):
        if not is_ghost(graph.network, i):
            features[forest.component[i]] |= own_bits(search, is_doubtful, i)
    for i in range(graph.size):
        if not (features[forest.component[i]] & NOT_CONVEX or is_fixed(graph, i)):
            if not is_ghost(graph.network, i):
                features[forest.component[i]] |= coupling_bits(graph, i)
    agree_on_bits(graph, features)
    return features


def mark_descending(
    CompiledGraph graph, CompiledFactors general_factors, const uint8_t[::1] is_doubtful,
    uint8_t[::1] marks,
):
    """Mark the variables whose components descend first, in a problem that has no sums."""
    cdef Arena arena = new_arena()
    cdef Search search
    cdef Py_ssize_t i
    cdef const uint8_t* doubts = NULL
    if is_doubtful is not None:
        doubts = &is_doubtful[0]
    memset(&search, 0, sizeof(search))
    search.graph = &graph.graph
    if general_factors is not None:
        search.factors = &general_factors.factors
    cdef Forest forest = grow_forest(search.graph, NULL, False, &arena)
    cdef const uint8_t* features = find_features(&search, &forest, doubts, &arena)
    if not arena.failed:
        for i in range(graph.graph.size):
            marks[i] = descends_first(features[forest.component[i]]) != 0
    release(&arena)
    if arena.failed:
        raise MemoryError("not enough memory to find the components")
