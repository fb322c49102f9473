from ccocoa._kernels.ipm.iterate cimport Iterate


# Set the cost's unit, the barrier and the duals, at a point that has been differentiated.
cdef void start_plainly(Iterate* it) noexcept nogil

# Return the barrier's next weight, at a point that has been differentiated.
cdef double plain_barrier(Iterate* it, double least) noexcept nogil
