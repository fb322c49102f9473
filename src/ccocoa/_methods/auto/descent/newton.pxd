from libc.stdint cimport uint8_t

from ccocoa._kernels.ipm.iterate cimport Ending
from ccocoa._kernels.ipm.solver cimport Aim
from ccocoa._methods.auto.state cimport Subproblem

# The interior-point method, on a component that is all here or on real agents.

cdef Ending descend_here(Subproblem* run, double* x, Aim aim) noexcept nogil
cdef bint proves_convex_here(Subproblem* run, const uint8_t* is_free) noexcept nogil
