from ccocoa._methods.auto.state cimport Subproblem


# Move the plain variables of x a little way downhill.
cdef void nudge_plain(Subproblem* run, double* x) noexcept nogil

# Move them to a local minimum, unless their joint moves need more than so many steps of single
# agents. Return whether they got there.
cdef bint settle_plain(Subproblem* run, double* x, double most_work) noexcept nogil

# As `nudge_plain`, but stop once moves gain little. Return whether that is near enough to end at.
cdef bint settle_roughly(Subproblem* run, double* x) noexcept nogil
