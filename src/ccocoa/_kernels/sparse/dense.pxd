from libc.stdint cimport int8_t, int32_t, uint8_t

from ccocoa._kernels.arena cimport Arena


cdef struct Dense:
    # A symmetric frontal matrix, of which the lower triangle is stored by columns. Only its first
    # `candidates` rows are fully summed, and so may be pivots. Elimination reorders those.
    Py_ssize_t size, candidates, eliminated
    int32_t* nodes  # by row: its place in the vectors of a solve
    int8_t* signs  # that the pivots are expected to have
    uint8_t* is_paired  # this pivot and the next form a 2 × 2 block
    double* terms  # the size of all that went into each diagonal entry, which sets its rounding
    double* values  # an eliminated column has its pivot's inverse, and then its multipliers


cdef struct Pivots:
    # One that is lost in rounding is replaced by a small one, and counts with its expected sign.
    Py_ssize_t negative, lost_positive, lost_negative


# Return a zero matrix. Check `arena.failed`.
cdef Dense new_dense(Arena* arena, Py_ssize_t size, Py_ssize_t candidates) noexcept nogil

# Add what is left of `source`. The k-th of its remaining rows goes to row `places[k]`.
cdef void extend_add(Dense* front, const Dense* source, const int32_t* places) noexcept nogil

# Take the pivots whose multipliers are at most 1 / `threshold`, and delay the rest. If `forces`,
# only the candidates' multipliers count, and nothing is left over.
cdef void eliminate_dense(
    Dense* front, double threshold, bint forces, Pivots* pivots
) noexcept nogil

# Solve with L and D, and with Lᵀ, in place.
cdef void substitute_forward(const Dense* front, double* b) noexcept nogil
cdef void substitute_backward(const Dense* front, double* b) noexcept nogil


cdef inline double* dense_entry(const Dense* front, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return front.values + min(i, j) * front.size + max(i, j)
