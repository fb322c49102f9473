from libc.stdint cimport uint8_t

from ccocoa._methods.auto.newton.barrier cimport Ending
from ccocoa._methods.auto.state cimport Subproblem


cdef struct Aim:
    const uint8_t* is_free  # by variable; the others are held
    bint is_near  # x is close to a minimum, whose valley the descent should keep to
    bint is_convex
    bint is_final  # if no feasible point is found, look for the least violating one
    bint needs_elimination  # else leave x alone, and end UNFINISHED
    double* prices  # optional, by sum: estimates where they are not NaN, replaced by the answer's


# Move x to a local minimum that meets the requirements. BLOCKED means that none was found.
cdef Ending descend(Subproblem* run, double* x, Aim aim) noexcept nogil

# Say whether elimination shows the quadratic costs to be convex in the free variables.
cdef bint proves_convex(Subproblem* run, const uint8_t* is_free) noexcept nogil

# Free what the two keep from call to call.
cdef void end_descents(Subproblem* run) noexcept nogil
