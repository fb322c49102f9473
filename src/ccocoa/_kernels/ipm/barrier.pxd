from ccocoa._kernels.ipm.iterate cimport Ending, Iterate


# From an interior point with its barrier and duals set. While restoring, it ends once the sum of
# the weighted residuals is at most `goal`.
cdef Ending follow_barrier(Iterate* it, double goal) noexcept nogil
