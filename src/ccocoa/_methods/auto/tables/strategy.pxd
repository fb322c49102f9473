from ccocoa._methods.auto.state cimport Subproblem


# Run the component's stages, or return false if it does not suit.
cdef bint anneal_tables(Subproblem* run) noexcept nogil
