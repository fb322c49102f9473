from libc.stdint cimport int32_t

from ccocoa._kernels.factors cimport Block, Evaluator
from ccocoa._kernels.programs cimport Program, Register


cdef struct Smooth:
    # See `SmoothPrograms`. A block without one has its Hessians estimated.
    Program value, derivatives
    Py_ssize_t registers, pair_count, kink_count, state_count
    const int32_t* pairs
    bint uses_width, is_least_squares


cdef struct Batch:
    # Scratch space for up to BATCH rows of one block.
    Evaluator* evaluator
    Register* registers
    double* storage
    Py_ssize_t stride  # of the storage, for a block without a `Smooth`: its rows, or BATCH
    Register* results  # the value; or the gradient, and then the Hessian's entries by pair
    double width, exactness


cdef inline double far() noexcept nogil:
    """A kink's r before it was first seen, which makes its dual estimate 0."""
    return 1e100


cdef inline Py_ssize_t pair_count(const Block* block) noexcept nogil:
    if block.smooth != NULL:
        return (<const Smooth*>block.smooth).pair_count
    return block.arity * (block.arity + 1) // 2


cdef inline Py_ssize_t state_count(const Block* block) noexcept nogil:
    """How many numbers each row remembers from one step to the next."""
    if block.smooth != NULL:
        return (<const Smooth*>block.smooth).state_count
    return 2 * block.arity + pair_count(block)


# Return how many registers, and results, a batch needs for the block.
cdef Py_ssize_t room_for(const Block* block) noexcept nogil

# Write the two places in the scope that each entry of the Hessian belongs to.
cdef void list_pairs(const Block* block, int32_t* pairs) noexcept nogil

cdef void forget(const Block* block, double* state) noexcept nogil

cdef void find_values(
    Batch* batch, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x
) noexcept nogil

# This updates the whole block's `state`, which `forget` must have set first.
cdef void find_derivatives(
    Batch* batch, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x,
    double* state,
) noexcept nogil
