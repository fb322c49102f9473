from ccocoa._methods.auto.state cimport Schedule, Subproblem


# Search around the trial, in a box. With discrete variables, `start` is where the component began,
# and both it and the trial are first rounded and repaired. Otherwise it is NULL.
cdef void search_by_chains(Subproblem* run, const double* start) noexcept nogil

# Each stage is a descent from another point. Needs what `choose_restart` does.
cdef Schedule by_restarts(const Subproblem* run) noexcept nogil
