from libc.stdint cimport int64_t

from ccocoa._kernels.comm.endpoint cimport Endpoint, Items, Speakers
from ccocoa._kernels.comm.network cimport Network
from ccocoa._kernels.exact cimport ExactSum
from ccocoa._kernels.monitor cimport Monitor


cdef class AgentEndpoint:
    cdef Endpoint endpoint
    cdef Network network
    cdef Py_ssize_t size
    # Whether variable i is one of a colour's speakers. The solver that has the colours sets this.
    cdef bint (*speaks)(const void* solver, Py_ssize_t i, Speakers speakers) noexcept nogil
    cdef const void* solver
    cdef object messenger, find_colours, children
    cdef list sum_groups, borrowed, received
    cdef Monitor monitor
    cdef readonly object is_general

    cdef tell(self, Items items, Speakers speakers)
    cdef add_up(self, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count)
    cdef add_up_sums(self, ExactSum* totals, double* maxima)
