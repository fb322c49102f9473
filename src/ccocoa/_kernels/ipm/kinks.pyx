"""Kinks, such as those of abs and max, are rounded off over a width that shrinks to nothing.

Rounding raises a convex row, and could hide all its feasible points. So each time the width
changes, every row is shifted to its exact value at the point.
"""

from libc.math cimport fabs

from ccocoa._kernels.ipm.coupling cimport Coupling, agree, share_of
from ccocoa._kernels.ipm.iterate cimport is_restoring, reevaluate, violation_at
from ccocoa._kernels.ipm.nlp cimport Nlp, distance_from_kinks, evaluate_at
from ccocoa._kernels.ipm.termination cimport wanted_accuracy

cdef double BLIND_WIDTH = 0.03  # if the start is on all the kinks
cdef double SHARP = 1e-6  # of the width


cdef void set_width(Iterate* it, double fraction) noexcept nogil:
    it.nlp.batch.width = 1e-9
    evaluate_at(&it.nlp, it.point)
    cdef double distance = distance_from_kinks(&it.nlp, it.multiplier)
    it.nlp.batch.width = fraction * (distance if distance >= 1e-8 else BLIND_WIDTH)


cdef double error_in_rows(Iterate* it, double* misses) noexcept nogil:
    """The point has sharp kinks, `correction` its residuals before, and `target` the shifts."""
    cdef Coupling* coupling = &it.nlp.coupling
    cdef double[2] totals
    cdef double* share
    cdef double change
    cdef Py_ssize_t segment, p
    for segment in range(coupling.parts, 2 * coupling.parts):
        share = <double*>share_of(coupling, segment)
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            if coupling.is_owned[p]:
                change = fabs(it.correction[p] - it.whole_residual[p])
                share[0] += change * fabs(it.multiplier[p])
                share[1] = max(share[1], min(change, violation_at(it, p)))
            share[0] += fabs(it.target[p] * it.multiplier[p])
    agree(coupling, totals, 1, 1, NULL, 0)
    misses[0] = totals[1]
    return totals[0]


cdef double narrow_kinks(Iterate* it, double factor) noexcept nogil:
    cdef Nlp* nlp = &it.nlp
    cdef double width = nlp.batch.width, cost = it.merit.cost, accuracy = wanted_accuracy(it)
    cdef double misses = 0
    cdef Py_ssize_t p
    for p in range(nlp.variables, nlp.size):
        it.correction[p], it.target[p], it.excess[p] = it.whole_residual[p], it.excess[p], 0
    nlp.batch.width = SHARP * width
    reevaluate(it)
    cdef double error = fabs(cost - it.merit.cost)
    if nlp.traits.has_rows:
        error += error_in_rows(it, &misses)
    if misses > 0.01 * nlp.statement.tolerance and not is_restoring(it):
        error = max(error, 2 * it.settings.acceptable * accuracy / factor)
    nlp.batch.width = width
    if error > accuracy and width > 1e-100:
        nlp.batch.width, error = factor * width, max(factor * error, 1.01 * accuracy)
    if nlp.traits.has_rows:
        for p in range(nlp.variables, nlp.size):
            it.excess[p] = nlp.values[p]
        evaluate_at(nlp, it.point)
        for p in range(nlp.variables, nlp.size):
            it.excess[p] = nlp.values[p] - it.excess[p] if nlp.is_curved[p] else 0
            it.excess[p] *= not nlp.is_substituted[p]
    reevaluate(it)
    return error
