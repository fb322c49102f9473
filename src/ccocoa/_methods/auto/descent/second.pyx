"""Which valley lies below a start depends on the way down, so a second, plain way is tried."""

from libc.string cimport memcpy

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.ipm.iterate cimport CONVERGED, Ending
from ccocoa._kernels.sums cimport Sums
from ccocoa._methods.auto.descent.finishing cimport descend_plainly, offer_descent
from ccocoa._methods.auto.features cimport HAS_DISCRETE, NOT_CONVEX
from ccocoa._methods.auto.state cimport may_go_on

cdef enum:  # variables of a tiny component
    MOST_WITH_REQUIREMENTS = 32
    MOST_WITHOUT = 128


cdef bint is_tiny(const Subproblem* run) noexcept nogil:
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t k, size = run.tree.size, most = MOST_WITHOUT
    for k in range(0 if sums == NULL else sums.count):
        if sums.hidden[k] >= 0:
            size -= 1
        else:
            most = MOST_WITH_REQUIREMENTS
    return size <= most


cdef const double* keep_start(Subproblem* run) noexcept nogil:
    cdef size_t size = run.search.graph.size * sizeof(double)
    if run.features & HAS_DISCRETE or not run.features & NOT_CONVEX:
        return NULL
    if run.comm.as_agents or run.search.is_warm or run.effort.fills_time:
        return NULL
    cdef void* copy = take(&run.search.arena, 1, size)
    return NULL if copy == NULL else <double*>memcpy(copy, run.trial, size)


cdef void descend_again(Subproblem* run, const double* start) noexcept nogil:
    if run.is_unbounded or not may_go_on(run):
        return
    memcpy(run.trial, start, run.search.graph.size * sizeof(double))
    cdef Ending ending = descend_plainly(run)
    if ending == CONVERGED or not run.is_converged:
        offer_descent(run, ending)
