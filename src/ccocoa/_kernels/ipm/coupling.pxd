"""How the agents' parts of a nonlinear program fit together.

Each agent has a *node* for every variable and row that its own terms involve. A node that several
agents have is *shared*, and one of them *owns* it. A vector is *consistent* if all copies of a node
have the same entry, and *additive* if their entries add up to it. Copies meet at their *home*: the
lowest agent in the tree that has all of them below it. What an agent shares with any outside its
subtree is its *separator*. Without `as_agents` there is one part, and nothing is shared.
"""

from libc.stdint cimport int32_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.comm.communicator cimport AgentTree, Communicator

cdef enum:
    VARIABLES = 1
    ROWS = 2
    MOST_VECTORS = 3
    MOST_TOTALS = 24


cdef struct Places:
    # Positions among the nodes of a junction. Those of variables come first.
    int32_t* at
    Py_ssize_t variables, count


cdef struct Junction:
    # The shared nodes that pass through one agent: its own, and its children's separators.
    Py_ssize_t size, child_count
    Places own, home, separator
    int32_t* own_nodes  # beside `own`
    Places* children
    double* values
    double* outgoing


cdef struct Coupling:
    Communicator* comm
    const AgentTree* tree  # or NULL
    Py_ssize_t parts  # that are held here
    # Segment s has the nodes from start[s]: the variables of each part, and then the rows of each.
    Py_ssize_t* start
    uint8_t* is_shared  # by node
    uint8_t* is_owned
    Junction* junctions
    double* shares  # by part: what it will add to the next totals
    double widest, weight  # of all junctions: the largest size, and the sum of the sizes' squares


cdef struct Norms:
    double total, squares, largest


cdef struct Vector:
    # With `weights`, which are consistent, the `norms` of weights * values are found. Without, the
    # values become consistent: each is replaced by the sum, or the largest, of its copies.
    double* values
    int sides  # VARIABLES, ROWS or both
    bint takes_largest
    const double* weights
    Norms norms


# Build the junctions, in one trip. A shared node has a `key` that all agents know it by, with rows
# after variables, and a `balance`: for its owner the number of other copies, and for those -1. The
# first `count` of each part's `shares` are maxima, as for `agree`.
cdef void join_parts(
    Coupling* coupling, const double* keys, const int32_t* balances, Arena* arena, void* maxima,
    Py_ssize_t count,
) noexcept nogil

# One trip. Each part's shares are `sums` numbers to add and then `maxima` that are not negative.
# Combine them into `totals`, clear them, and do what the vectors ask for.
cdef void agree(
    Coupling* coupling, void* totals, Py_ssize_t sums, Py_ssize_t maxima, Vector* vectors,
    Py_ssize_t count,
) noexcept nogil


cdef inline void* share_of(const Coupling* coupling, Py_ssize_t segment) noexcept nogil:
    return coupling.shares + MOST_TOTALS * (segment % coupling.parts)


cdef inline Vector summed(double* values, int sides) noexcept nogil:
    return Vector(values, sides, False, NULL, Norms(0, 0, 0))


cdef inline Vector measured(double* values, int sides, const double* weights) noexcept nogil:
    return Vector(values, sides, False, weights, Norms(0, 0, 0))


cdef inline double first_row_key() noexcept nogil:
    return 2147483648.0
