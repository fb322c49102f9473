"""Holding back the exact totals that kernels would add up one by one, so that one trip takes all.

Between `defer` and `resume`, such a kernel returns only its own part's total.
"""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ccocoa._kernels.comm.network cimport Network, Reduction
from ccocoa._kernels.exact cimport LIMBS, ExactSum, clear_sum

cdef enum:
    MOST_DEFERRED = 2


cdef struct Deferral:
    Network original
    ExactSum totals[MOST_DEFERRED]
    Py_ssize_t count


cdef inline void keep(void* link, void* limbs, Py_ssize_t count, Reduction _) noexcept nogil:
    cdef Deferral* deferral = <Deferral*>link
    memcpy(deferral.totals[deferral.count].limbs, limbs, LIMBS * sizeof(int64_t))
    deferral.count += 1


cdef inline void defer(Deferral* deferral, const Network* network) noexcept nogil:
    cdef Py_ssize_t k
    if network != NULL:
        for k in range(MOST_DEFERRED):
            clear_sum(deferral.totals + k)
        deferral.original, deferral.count = network[0], 0
        (<Network*>network).link, (<Network*>network).reduce = deferral, keep


cdef inline void resume(const Deferral* deferral, const Network* network) noexcept nogil:
    if network != NULL:
        (<Network*>network)[0] = deferral.original
