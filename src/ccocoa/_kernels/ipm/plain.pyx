"""The barrier of a *plain* descent, which keeps to Wächter and Biegler's (2006) own rules.

It works in the user's units, but that the cost and each row are scaled down until no slope exceeds
`steepest`. Nothing here is agreed between parts, so it is for one process.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from ccocoa._kernels.sparse.matrix cimport Matrix

cdef double CENTRED = 10  # times the barrier: an error with which it may fall


cdef double row_factor(const Iterate* it, Py_ssize_t p) noexcept nogil:
    cdef const Matrix* matrix = &it.nlp.matrix
    cdef double slope = it.settings.steepest
    cdef Py_ssize_t e
    for e in range(matrix.start[p], matrix.start[p + 1]):
        slope = max(slope, fabs(matrix.value[e]))
    return it.settings.steepest / slope


cdef void start_plainly(Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    cdef double unit = 1, dual
    for p in range(it.nlp.variables):
        if not it.is_dropped[p]:
            unit = max(unit, fabs(it.nlp.gradient[p]) / it.settings.steepest)
    it.settings.plain_unit, it.barrier = unit, it.settings.far_barrier * unit
    for p in range(it.nlp.size):
        dual = unit if p < it.nlp.variables else unit * row_factor(it, p)
        it.lower_dual[p] = dual * (it.lower_inverse[p] > 0)
        it.upper_dual[p] = dual * (it.upper_inverse[p] > 0)


cdef double barrier_error(Iterate* it, double barrier) noexcept nogil:
    """The largest miss of the equations in `barrier.pyx`, in the cost's units."""
    cdef const Matrix* matrix = &it.nlp.matrix
    cdef double* slope = it.target
    cdef double error = 0
    cdef Py_ssize_t p, e
    memcpy(slope, it.nlp.gradient, it.nlp.variables * sizeof(double))
    for p in range(it.nlp.variables, it.nlp.size):
        slope[p] = -it.multiplier[p] * it.has_barrier[p]
        error = max(error, fabs(it.residual[p]) * row_factor(it, p) * it.settings.plain_unit)
        for e in range(matrix.start[p], matrix.start[p + 1]):
            slope[matrix.column[e]] += matrix.value[e] * it.multiplier[p]
    for p in range(it.nlp.size):
        if not it.is_dropped[p]:
            error = max(error, fabs(slope[p] - it.lower_dual[p] + it.upper_dual[p]))
        if it.lower_inverse[p] > 0:
            error = max(error, fabs(it.lower_dual[p] / it.lower_inverse[p] - barrier))
        if it.upper_inverse[p] > 0:
            error = max(error, fabs(it.upper_dual[p] / it.upper_inverse[p] - barrier))
    return error


cdef double plain_barrier(Iterate* it, double least) noexcept nogil:
    cdef double barrier = it.barrier
    while barrier > 2 * least and barrier_error(it, barrier) <= CENTRED * barrier:
        barrier = max(barrier * min(0.2, sqrt(barrier / it.settings.plain_unit)), least)
    return barrier
