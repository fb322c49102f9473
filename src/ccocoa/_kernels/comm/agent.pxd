from libc.stdint cimport int32_t, int64_t, uint8_t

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
    # List 2k has its own variables that border on neighbour k, and list 2k + 1 the reverse.
    cdef list neighbours
    cdef const int32_t[::1] border
    cdef const int64_t[::1] first_of_list
    cdef uint8_t[::1] marks
    cdef Monitor monitor
    cdef readonly object is_general

    cdef tell(self, Items items, Speakers speakers)
    cdef swap(self, Items items, const uint8_t* marks, str counted_as)
    cdef Py_ssize_t copy_items(
        self, Py_ssize_t number, Items items, const uint8_t* marks, char* body, bint is_incoming
    ) noexcept
    cdef add_up(self, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count)
    cdef add_up_totals(self, ExactSum* totals, Py_ssize_t count, double* maximum)
    cdef add_up_sums(self, ExactSum* totals, double* maxima)
