from ccocoa._methods.auto.state cimport Subproblem


# Needs a zeroed refinement with its fields up to `listener`, and any `prices`.
cdef void refine(Subproblem* run) noexcept nogil
