from ccocoa._kernels.ipm.iterate cimport Ending, Iterate


# For a convex quadratic cost and linear rows, from anywhere.
cdef Ending predict_and_correct(Iterate* it, bint is_near) noexcept nogil
