from libc.stdint cimport uint64_t

from ccocoa._kernels.sums cimport Sums
from ccocoa._methods.auto.state cimport Subproblem


# Say whether a component is so small that random points find all its valleys.
cdef bint is_small(const Subproblem* run) noexcept nogil

# Return the sums' limits with every curved inequality far out of the way, or NULL if there is none.
cdef const double* loose_limits(Subproblem* run) noexcept nogil

# Set the trial to a point from which to descend again. Needs a box, and in `run.descended` the
# minimum within the loose limits.
cdef void choose_restart(Subproblem* run, Py_ssize_t stage, uint64_t key) noexcept nogil

# Say whether a sum has formulas among its terms.
cdef bint is_curved(const Sums* sums, Py_ssize_t k) noexcept nogil
