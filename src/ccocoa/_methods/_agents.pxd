from libc.stdint cimport uint64_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.factors cimport Evaluator, Factors, Term
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.monitor cimport Watch
from ccocoa._kernels.comm.traffic cimport Traffic


cdef class Agents:
    cdef const Graph* graph
    cdef const Factors* factors  # NULL when the method reads the quadratic in `graph`
    cdef Watch* watch
    cdef Arena arena
    cdef Evaluator evaluator
    cdef list borrowed
    cdef uint64_t key  # of the round being played; before that, of the start
    cdef uint64_t run_key

    cdef readonly object codes
    cdef double* x  # the data of `codes`: always complete and within the domains
    cdef const double* start  # NULL, or NaN where it gives no value
    cdef Traffic traffic

    cdef void advance(self, Py_ssize_t number) noexcept nogil
    cdef bint has_start(self, Py_ssize_t i) noexcept nogil
    cdef bint must_stop(self, Py_ssize_t work) noexcept nogil
    cdef double* argument(self, Py_ssize_t place) noexcept nogil
    cdef void evaluate_term(self, Term term, Py_ssize_t count, bint differentiate) noexcept nogil
    cdef void add_term(self, Term term, Py_ssize_t count, double* totals) noexcept nogil
