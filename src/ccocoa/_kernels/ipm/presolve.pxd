from libc.stdint cimport int32_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.ipm.iterate cimport Iterate
from ccocoa._kernels.ipm.nlp cimport Nlp


cdef struct Reductions:
    # The rows that have become bounds, in order, and by variable the rows behind its two bounds.
    int32_t* rows
    int32_t* entries  # beside the rows: the matrix's entry for the one variable
    Py_ssize_t count
    int32_t* causes


cdef void create_reductions(Reductions* reductions, const Nlp* nlp, Arena* arena) noexcept nogil

# Give all nodes the user's bounds, and drop the rows that have none.
cdef void set_bounds(Iterate* it) noexcept nogil

# Turn linear rows with one variable into bounds, and fix a variable whose bounds meet.
cdef void presolve(Iterate* it, Reductions* reductions) noexcept nogil

# Give those rows their multipliers. It needs the derivatives at the point.
cdef void postsolve(Iterate* it, const Reductions* reductions) noexcept nogil
