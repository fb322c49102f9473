from ccocoa._methods.auto.state cimport Subproblem


# Search around the trial, with its prices, in a box. Both it and `start`, where the component
# began, are first rounded and repaired.
cdef void search_in_rounds(Subproblem* run, const double* start) noexcept nogil
