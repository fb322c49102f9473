"""What the two weighted local searches have in common.

Both minimise the cost plus a penalty for each requirement: weight * (offset + miss) if it is
missed, and for an equality a price on either side. Weights rise while their requirements are
missed, which leads the search out of local minima.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.sums cimport Sums
from ccocoa._methods.auto.state cimport Subproblem


cdef inline bint wants_stages(const Subproblem* run) noexcept nogil:
    """With a feasible point, a relaxation that falls for ever leaves nothing to look for."""
    return run.effort.factor > 0 and not (
        run.is_unbounded and run.best.violation <= run.search.tolerance
    )


cdef inline bint is_change(double change, double before) noexcept nogil:
    """Say whether a change of this size is more than rounding."""
    return change > 1e-12 * fabs(before)


cdef inline double full_offset(double unit) noexcept nogil:
    """For a sum that one move shifts by `unit`. Without it, near misses would be nearly free."""
    return 0.5 * unit


cdef inline void start_from_price(
    double known, bint is_equality, double* weight, double* price
) noexcept nogil:
    """Where a relaxation has priced a requirement, part of the usual weight is margin enough."""
    weight[0] *= 0.25
    if is_equality:
        price[0] = -known
    else:
        weight[0] += fabs(known)


cdef inline int64_t first_at_least(
    const int32_t* ascending, int64_t first, int64_t last, Py_ssize_t wanted
) noexcept nogil:
    cdef int64_t half
    while first < last:
        half = (first + last) >> 1
        if ascending[half] < wanted:
            first = half + 1
        else:
            last = half
    return first


cdef inline int64_t use_of(const Sums* sums, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    """Return the place among all uses of member i's use of sum k."""
    return first_at_least(sums.use, sums.first_use[i], sums.first_use[i + 1], k)
