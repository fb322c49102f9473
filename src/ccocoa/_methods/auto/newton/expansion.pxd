from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.exact cimport ExactSum
from ccocoa._kernels.factors cimport Block, Evaluator
from ccocoa._kernels.sparse.matrix cimport Matrix
from ccocoa._methods.auto.newton.terms cimport Batch, pair_count
from ccocoa._methods.auto.state cimport Subproblem


cdef struct Source:
    # A block of costs or of sums' terms, and where in the matrix its derivatives go.
    const Block* block
    Evaluator* evaluator
    double weight
    const int32_t* slots  # by row: for each pair, and then for a term for each argument
    const int32_t* pairs
    double* state


cdef struct Expansion:
    # A component's cost and sums to second order, in the variables that are free to move. *Nodes*
    # are those variables, and after them the sums that involve one. The matrix has the Hessian of
    # the Lagrangian among the variables, and in each sum's row its gradient.
    Subproblem* run
    Py_ssize_t free_count, size
    int32_t* item  # by node: its variable or sum
    int32_t* node  # by variable; `size` for one that is held
    int32_t* sum_node
    Matrix matrix
    int64_t whole_free_count, whole_size, whole_entries  # on all parts

    # Only if the run keeps to rounds. A ghost's node is then good for nothing but its value.
    uint8_t* is_counted  # by node: this part answers for it
    ExactSum* totals  # see `totals.pxd`
    double* by_sum
    double* spread  # by node

    double* x  # by variable
    double* values  # by sum
    double cost
    double magnitude  # of the cost's terms, which sets its rounding
    double constant  # that would complete the variables' own squares, as the user's may have
    double* gradient  # by node

    Batch batch  # with the width of kinks, and the exactness of the Hessian
    bint counts_cost  # false while it only looks for a feasible point
    bint has_kinks, is_least_squares, has_sums, has_curved_sums, has_sources  # on any part
    bint has_quadratics

    double* linear  # by node, with the held variables' pull
    double* fixed_part  # of the matrix
    bint stale_matrix  # it differs from that part, even if there are no sources
    Source* sources
    Py_ssize_t source_count
    int64_t owners  # who send derivatives of their private costs


# Take the held variables' values from x, and forget what was learnt from earlier steps.
cdef void restart_expansion(Expansion* model, const double* x) noexcept nogil

# Set `x`, `values` and `cost` from the free variables in `point`, and fill in its hidden ones.
# Return whether all is finite.
cdef bint evaluate_at(Expansion* model, double* point) noexcept nogil

# Set `gradient` and `matrix` at the last point. `multipliers` are by node.
cdef void differentiate(Expansion* model, const double* multipliers) noexcept nogil

# Return the mean distance of the last point from the kinks, or 0 if it cannot tell.
cdef double distance_from_kinks(Expansion* model, const double* multipliers) noexcept nogil

# Return the vector, which is by node, with the ghosts' entries as their owners have them.
cdef const double* with_ghosts(const Expansion* model, const double* vector) noexcept nogil


cdef inline Py_ssize_t slot_count(const Block* block) noexcept nogil:
    return pair_count(block) + (0 if block.targets == NULL else block.arity)
