from ccocoa._kernels.ipm.iterate cimport Iterate


# Say whether the multipliers after the analysed step show that no point meets the linear rows. It
# takes two trips, but only once they have grown very large.
cdef bint proves_infeasible(Iterate* it) noexcept nogil
