from ccocoa._methods.auto.state cimport Subproblem


# Move the plain variables of x a little way downhill.
cdef void descend_briefly(Subproblem* run, double* x) noexcept nogil

# Move them to a local minimum, unless their joint moves need more than so many steps of single
# agents. Return whether they got there.
cdef bint descend_fully(Subproblem* run, double* x, double most_work) noexcept nogil

# As `descend_briefly`, but stop once moves gain little. Return whether that will do as the end.
cdef bint descend_roughly(Subproblem* run, double* x) noexcept nogil
