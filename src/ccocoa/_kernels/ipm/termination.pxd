from ccocoa._kernels.ipm.iterate cimport Iterate

# These all speak of the point whose step has been analysed.

# How near to its minimum the cost is to come, in its own units.
cdef double wanted_accuracy(const Iterate* it) noexcept nogil

# Say whether the optimality conditions hold, with tolerances that are so many times the usual.
cdef bint is_optimal(const Iterate* it, double looseness) noexcept nogil

# Say whether the cost falls without end. That means nothing unless some point is feasible.
cdef bint is_diverging(Iterate* it) noexcept nogil

# Keep the point if it is the best feasible one so far.
cdef void note_if_best(Iterate* it) noexcept nogil
