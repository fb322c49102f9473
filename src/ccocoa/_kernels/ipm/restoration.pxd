from ccocoa._kernels.ipm.iterate cimport Ending, Iterate


# Run the barrier method from the point, with the bounds that are set.
cdef Ending minimise(Iterate* it, bint is_near) noexcept nogil

# Ignore the cost until the violation has fallen to a fraction of what it is.
cdef Ending restore(Iterate* it, double fraction) noexcept nogil

# Lower the largest violation, and then the cost without raising that. `spare` is by node.
# Return whether that has proved that no point is feasible.
cdef bint violate_least(Iterate* it, double* spare) noexcept nogil

# In the user's units. It takes a trip.
cdef double largest_violation(Iterate* it) noexcept nogil
