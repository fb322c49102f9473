from ccocoa._methods.auto.state cimport Subproblem


# Say whether a second descent costs so little that it is made however the first one ended.
cdef bint is_tiny(const Subproblem* run) noexcept nogil

# Return a copy of the trial, or NULL if there can be no second descent from it.
cdef const double* keep_start(Subproblem* run) noexcept nogil

cdef void descend_again(Subproblem* run, const double* start) noexcept nogil
