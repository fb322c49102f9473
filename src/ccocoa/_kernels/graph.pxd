from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.comm.network cimport Network
from ccocoa._kernels.exact cimport ExactSum
from ccocoa._kernels.platform cimport prefetch


cdef enum:
    # A variable's traits, as bits.
    INTEGER = 1  # it takes the whole numbers within its bounds, which are too many to list
    PERIODIC = 2  # its upper bound is its lower one again


cdef struct Graph:
    # Variables, who neighbours whom, and the quadratic cost to be minimised:
    #
    #   constant + sum_i (square[i] x_i + linear[i]) x_i + sum_{j < i} cross[i, j] x_i x_j
    #
    # Row i is the half-edges start[i] to start[i + 1], sorted by neighbour. Every pair of
    # neighbours appears once in each of its two rows, and no variable neighbours itself.
    Py_ssize_t size
    Py_ssize_t max_degree
    double* bounds  # lower and upper for each variable in turn
    bint has_common_bounds
    int64_t* start
    int32_t* neighbour

    # Finite domains: variable i has the ascending values from values[first_value[domain[i]]], or
    # an interval if domain[i] is -1. Equal bounds fix a variable, whatever its domain.
    const int32_t* domain  # NULL when all are intervals
    const int64_t* first_value
    const double* values
    Py_ssize_t max_values
    const uint8_t* traits  # NULL when no variable has any

    const int32_t* host  # variables with the same host send no messages; NULL when all differ
    int64_t remote_links  # half-edges between hosts

    # For one part of a larger problem. Its variables keep their order. A ghost's row has only the
    # edges to owned variables, and does not count in `remote_links`.
    const int32_t* identity  # each variable's position in the whole, which keys its random numbers
    const Network* network
    int64_t whole_size, whole_links

    double sign  # -1 when the problem maximises; the coefficients below include it
    double constant
    double* square  # summed over all of a variable's constraints
    double* linear
    double* cross
    double* far_square  # the part of the neighbour's `square` that comes from this edge
    double* far_linear  # likewise; NULL when no edge has linear terms

    # Kept only for `update_edges`: the ends of all edges, grouped by variable.
    int64_t* keys
    int64_t* key_start


cdef class CompiledGraph:
    cdef Graph graph
    cdef Arena arena
    cdef list borrowed  # whatever owns the arrays that are not in the arena

    cdef void join(self, const Network* network) noexcept


# Complete a graph whose size and sign are set, from `width` coefficients for each edge. To be
# updatable it needs six. Return false when memory runs out.
cdef bint build_graph(
    Graph* graph, Arena* arena, const int32_t* ends, const double* coefficients,
    Py_ssize_t edge_count, int width, bint is_updatable,
) noexcept nogil

# Take in the coefficients of the `changed` edges, to the same bits as building afresh.
cdef void update_edges(
    Graph* graph, const int32_t* ends, const double* coefficients, Py_ssize_t edge_count,
    const int32_t* changed, Py_ssize_t count,
) noexcept nogil

cdef void set_bounds(Graph* graph, const double* bounds) noexcept nogil

# Return a variable whose terms can take the cost out of range within the bounds, or -1.
cdef Py_ssize_t first_overflow(const Graph* graph) noexcept nogil

# Return the cost as it is minimised.
cdef double quadratic_cost(const Graph* graph, const double* x, int threads) noexcept nogil

# This part's terms of it, without the constant.
cdef ExactSum own_quadratic_cost(const Graph* graph, const double* x, int threads) noexcept nogil


cdef inline Py_ssize_t degree(const Graph* graph, Py_ssize_t i) noexcept nogil:
    return graph.start[i + 1] - graph.start[i]


cdef inline Py_ssize_t identity_of(const Graph* graph, Py_ssize_t i) noexcept nogil:
    return i if graph.identity == NULL else graph.identity[i]


cdef inline double clamp(double value, double lower, double upper) noexcept nogil:
    """NaN becomes the lower bound."""
    value = value if value > lower else lower
    return value if value < upper else upper


cdef inline void map_slots(const Graph* graph, Py_ssize_t i, int32_t* slot_of) noexcept nogil:
    """Note where each neighbour stands in row i, and put i itself after them."""
    cdef Py_ssize_t slot
    for slot in range(degree(graph, i)):
        slot_of[graph.neighbour[graph.start[i] + slot]] = <int32_t>slot
    slot_of[i] = <int32_t>degree(graph, i)


cdef inline bint are_remote(const Graph* graph, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return i != j if graph.host == NULL else graph.host[i] != graph.host[j]


cdef inline Py_ssize_t remote_degree(const Graph* graph, Py_ssize_t i) noexcept nogil:
    """Count the neighbours that it takes a message to reach."""
    cdef Py_ssize_t e, count = 0
    if graph.host == NULL:
        return degree(graph, i)
    for e in range(graph.start[i], graph.start[i + 1]):
        count += graph.host[graph.neighbour[e]] != graph.host[i]
    return count


cdef inline bint is_fixed(const Graph* graph, Py_ssize_t i) noexcept nogil:
    return graph.bounds[2 * i] == graph.bounds[2 * i + 1]


cdef inline bint is_finite_variable(const Graph* graph, Py_ssize_t i) noexcept nogil:
    return graph.domain != NULL and graph.domain[i] >= 0


cdef inline bint has_trait(const Graph* graph, Py_ssize_t i, int trait) noexcept nogil:
    return graph.traits != NULL and graph.traits[i] & trait


cdef inline bint is_discrete(const Graph* graph, Py_ssize_t i) noexcept nogil:
    return is_finite_variable(graph, i) or has_trait(graph, i, INTEGER)


cdef inline double endless() noexcept nogil:
    """A bound this far out stands for none, as 1e20 and 1e30 do in other solvers' files."""
    return 1e19


cdef inline bint is_boxed(const Graph* graph, Py_ssize_t i) noexcept nogil:
    return is_fixed(graph, i) or is_finite_variable(graph, i) or (
        -endless() < graph.bounds[2 * i] and graph.bounds[2 * i + 1] < endless()
    )


cdef inline const double* values_of(const Graph* graph, Py_ssize_t i) noexcept nogil:
    return graph.values + graph.first_value[graph.domain[i]]


cdef inline Py_ssize_t value_count(const Graph* graph, Py_ssize_t i) noexcept nogil:
    return graph.first_value[graph.domain[i] + 1] - graph.first_value[graph.domain[i]]


cdef inline Py_ssize_t index_in_domain(const Graph* graph, Py_ssize_t i, double x) noexcept nogil:
    """Return the index of the last value that is at most x, or 0."""
    cdef const double* values = values_of(graph, i)
    cdef Py_ssize_t index = 0, count = value_count(graph, i)
    while count > 1:
        index += count // 2 if values[index + count // 2] <= x else 0
        count -= count // 2
    return index


cdef inline void prefetch_neighbours(
    const Graph* graph, Py_ssize_t i, const void* records, size_t record_size
) noexcept nogil:
    cdef Py_ssize_t e
    for e in range(graph.start[i], graph.start[i + 1]):
        prefetch(<const char*>records + graph.neighbour[e] * record_size)


cdef inline void prefetch_row(
    const Graph* graph, Py_ssize_t i, const double* column
) noexcept nogil:
    prefetch(column + graph.start[i])
    prefetch(column + graph.start[i + 1] - 1)


cdef inline void prefetch_rows(
    const Graph* graph, const int32_t* coming, Py_ssize_t count, const void* records,
    size_t record_size, bint with_cross,
) noexcept nogil:
    """Ask for the rows of the `count` variables to come, and for their neighbours' records.

    Each stage needs the memory that the one before it asked for. Small graphs are in the cache.
    """
    if graph.size < 4096:
        return
    if count > 12:
        prefetch(graph.start + coming[12])
        prefetch(<const char*>records + coming[12] * record_size)
    if count > 8:
        prefetch(graph.neighbour + graph.start[coming[8]])
        prefetch(graph.neighbour + graph.start[coming[8] + 1] - 1)
        if with_cross:
            prefetch_row(graph, coming[8], graph.cross)
    if count > 3:
        prefetch_neighbours(graph, coming[3], records, record_size)
