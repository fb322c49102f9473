"""A component as a nonlinear program in the variables that are free to move."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.comm.communicator cimport Communicator
from ccocoa._kernels.factors cimport Block, Evaluator
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.ipm.coupling cimport Coupling
from ccocoa._kernels.ipm.terms cimport Batch, pair_count
from ccocoa._kernels.monitor cimport RUNNING, Watch
from ccocoa._kernels.sparse.matrix cimport Matrix
from ccocoa._kernels.sums cimport Sums

cdef enum:
    HELD = -1  # in place of a node: the variable does not move
    REMOTE = -2  # its owner is not here


cdef struct Statement:
    # What the program is made from. Its rows are the sums.
    Communicator* comm  # with the graph, the sums and the watch
    Arena* arena  # lasts as long as that
    Evaluator* costs  # of those that are not quadratic, or NULL
    Evaluator* terms  # of the sums
    double tolerance  # by which a requirement may be missed
    int threads
    bint may_eliminate  # across agents, without `as_agents`


cdef struct Source:
    # A block of costs or of rows' terms, and where its values and derivatives go. Each of its
    # constraints is worked out by one agent: its owner, or that of its first variable.
    const Block* block
    Evaluator* evaluator
    double weight
    int32_t* parts  # by constraint; -1 if none of the held parts needs it
    int32_t* nodes  # by constraint: of each argument, and then for a term of its row
    const int32_t* slots  # by constraint: for each pair, and then for a term for each argument
    const int32_t* pairs
    double* state


cdef struct Traits:  # of all parts together; doubles, so that they can travel
    double has_variables, has_rows, has_sources, has_curved_rows, has_kinks, is_least_squares


cdef struct HeldEntry:
    int64_t entry  # of the sums, whose member does not move
    int32_t row  # the node that it adds to


cdef struct Value:
    double cost
    double magnitude  # of the cost's terms, which sets its rounding


cdef struct Nlp:
    # The matrix has the Hessian of the Lagrangian among the variables, and in each row its
    # gradient. It is additive, as are `gradient` and `values`. There is one spare node, number
    # `size`, for what belongs to held variables.
    Statement statement
    const Graph* graph
    const Sums* sums
    Watch* watch
    Coupling coupling
    Traits traits
    Py_ssize_t variables, size
    int32_t* item  # by node: its variable or sum
    int32_t* node  # by variable: its owner's node
    Matrix matrix

    double* x  # by variable
    double* values  # by node: of the rows
    double* gradient  # by node: of the cost
    Value* part_values
    double* completions  # by part: the constant that would complete its variables' own squares
    uint8_t* is_curved  # by node: a row that has a term here
    uint8_t* is_substituted  # by node: a row that only defines a variable, and is not shared

    Batch batch  # with the width of kinks, and the exactness of the Hessian
    bint counts_cost  # false while it only looks for a feasible point

    double* linear  # by node: a variable's slope at 0, or a row's value there
    HeldEntry* held
    Py_ssize_t held_count
    double* fixed_part  # of the matrix
    bint has_products, is_stale  # the matrix differs from that part, even if there are no sources
    Source* sources
    Py_ssize_t source_count


# Take the held variables' values from x, and forget what was learnt from earlier steps.
cdef void restart_nlp(Nlp* nlp, const double* x) noexcept nogil

# Set `x`, `values` and `part_values` from the variables in `point`, and fill in the substituted
# ones. A part's cost is infinite if any of its values is not finite.
cdef void evaluate_at(Nlp* nlp, double* point) noexcept nogil

# Set `gradient` and `matrix` at the last point. `multipliers` are by node.
cdef void differentiate(Nlp* nlp, const double* multipliers) noexcept nogil

# Return the mean distance of the last point from the kinks, or 0 if it cannot tell. One trip.
cdef double distance_from_kinks(Nlp* nlp, const double* multipliers) noexcept nogil


cdef inline Py_ssize_t node_count(const Block* block) noexcept nogil:
    return block.arity + (block.targets != NULL)


cdef inline Py_ssize_t slot_count(const Block* block) noexcept nogil:
    return pair_count(block) + (0 if block.targets == NULL else block.arity)


cdef inline bint is_running(const Nlp* nlp) noexcept nogil:
    return nlp.watch.verdict == RUNNING
