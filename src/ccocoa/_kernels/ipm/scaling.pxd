from ccocoa._kernels.ipm.iterate cimport Iterate


# Set all units from the derivatives at the point, in one trip. The `first` call of a descent also
# counts its nodes, and drops the rows in which nothing can move. The point is not weighed again.
cdef void measure_units(Iterate* it, bint first) noexcept nogil
