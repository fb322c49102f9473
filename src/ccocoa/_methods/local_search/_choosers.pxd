from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t, uint8_t

from ccocoa._kernels.components cimport pick
from ccocoa._kernels.factors cimport Term
from ccocoa._kernels.tables.state cimport CostNetwork
from ccocoa._methods.local_search._cycles cimport Cycles


cdef class Choosers(Cycles):
    cdef CostNetwork* net  # NULL if the run was stopped before its tables were built

    # A finite variable's constraints that fit no table are computed[first_computed[i]] up to
    # computed[first_computed[i + 1]].
    cdef int64_t* first_computed
    cdef Term* computed

    # By variable. Its field, gain and wish hold until it or a neighbour moves.
    cdef uint8_t* is_stale
    cdef double* gain  # what its best value would save, or 0
    cdef double* wish  # the value that it would move to

    cdef void list_computed(self) noexcept nogil
    cdef void add_computed(self, Term term, Py_ssize_t i, double* costs) noexcept nogil
    cdef void fill_costs(self, Py_ssize_t i, double* costs) noexcept nogil
    cdef void weigh(self, Py_ssize_t i) noexcept nogil
    cdef bint weigh_all(self) noexcept nogil
    cdef double pick(self, Py_ssize_t i, uint64_t bits) noexcept nogil
    cdef bint leads(self, Py_ssize_t i, const double* gains, Py_ssize_t partner) noexcept nogil
    cdef bint move(self, Py_ssize_t i, double value) noexcept nogil


cdef inline double rounding_of(double cost) noexcept nogil:
    """Sums of the same few hundred terms in another order differ by less than this."""
    return 1e-13 * fabs(cost)


cdef inline double gain_between(double present, double least) noexcept nogil:
    return present - least if present - least > rounding_of(least) else 0
