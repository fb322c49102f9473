from libc.stdint cimport uint8_t

from ccocoa._kernels.ipm.iterate cimport Ending
from ccocoa._kernels.ipm.nlp cimport Statement


cdef struct Aim:
    const uint8_t* is_free  # by variable; the others are held
    bint is_near  # x is close to a minimum, whose valley the descent should keep to
    bint is_convex
    bint is_final  # if no feasible point is found, look for the least violating one
    bint is_plain  # see `Settings`
    bint needs_elimination  # else leave x alone, and end UNFINISHED
    double* prices  # optional, by sum: estimates where they are not NaN, replaced by the answer's


# `kept` starts as NULL, and holds what serves again while the same variables are free.

# Move x to a local minimum that meets the requirements. On agents, only their own entries are set.
cdef Ending find_minimum(Statement statement, void** kept, double* x, Aim aim) noexcept nogil

# While a descent waits for other agents: x is where it began, with that violation. Move x to the
# best point that all have weighed since, if that is better, and return the violation.
cdef double preview(const void* kept, double violation, double* x) noexcept nogil

# Say whether elimination shows the quadratic costs to be convex in the free variables.
cdef bint is_semidefinite(Statement statement, void** kept, const uint8_t* is_free) noexcept nogil

cdef void release_solver(void* kept) noexcept nogil
