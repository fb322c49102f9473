"""When a descent has earned its ending.

A point is optimal if it is feasible, the gradient of the Lagrangian is small beside its terms, and
the cost can gain little: by the complementarity gap, and by the reduction that Newton's step
predicts. The last two are the same in any units.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy

from ccocoa._kernels.graph cimport clamp, endless
from ccocoa._kernels.ipm.coupling cimport ROWS, Vector, agree, share_of, summed
from ccocoa._kernels.ipm.iterate cimport Analysis, StepMaxima, is_restoring, objective
from ccocoa._kernels.ipm.kkt.interface cimport SOLVED
from ccocoa._kernels.ipm.nlp cimport Nlp, Traits
from ccocoa._kernels.ipm.settings cimport Settings
from ccocoa._kernels.sparse.matrix cimport Matrix

cdef double LONG_STEP = 1e3  # units; a shorter step is not worth checking for a ray
cdef double ASTRAY = 1e6  # a residual, in units, beside which rounding may hide a violation
cdef double STRAY = 1e-9  # of the longest entry of a step: a smaller one is no part of its ray


cdef double wanted_accuracy(const Iterate* it) noexcept nogil:
    cdef const Settings* settings = &it.settings
    cdef const Traits* traits = &it.nlp.traits
    cdef double cost = fabs(objective(it, &it.merit))
    cdef double growth = settings.precision_per_variable * it.variable_count
    cdef double precision = clamp(growth, settings.precision, settings.least_precision)
    cdef double least = 1e-12 if it.row_count > 0 else 1e-16
    if is_restoring(it):
        return precision * cost + 1e-30
    if traits.has_kinks:
        precision = clamp(100 * growth, settings.precision_at_kinks, 10 * settings.least_precision)
        least = settings.precision_at_kinks
    elif not (traits.has_rows or traits.has_sources):
        precision *= 1e-4  # for a quadratic in a box, these digits cost one more step
    cost = min(cost, fabs(it.merit.cost + it.merit.completion))
    cost = max(precision * cost, min(1e-4 * precision, 1e-14) * it.merit.magnitude)
    return cost + least * min(it.first_slope_unit, 1.0)


cdef bint is_lost_in_rounding(const Iterate* it) noexcept nogil:
    """Along a kink's flat side a point can drift until its terms are huge and only cancel."""
    cdef double first = fabs(it.first_cost) + it.first_slope_unit * it.variable_count
    return it.nlp.traits.has_kinks and not is_restoring(it) and (
        it.merit.magnitude > max(1e3 * fabs(it.merit.cost), 1e9 * first)
    )


cdef bint is_optimal(const Iterate* it, double looseness) noexcept nogil:
    cdef bint is_idle = it.idle_steps >= 2 * it.settings.patience
    cdef const Analysis* analysis = &it.analysis
    cdef double accuracy = looseness * wanted_accuracy(it), force = analysis.most.force
    cdef double stationarity = it.settings.stationarity
    # Beside a narrow kink, the gradient can jump between two neighbouring numbers.
    cdef bint is_at_rounding = it.nlp.traits.has_kinks and (analysis.most.length < 1e-14 or is_idle)
    if it.nlp.traits.has_kinks:  # their curvature is no measure of anything
        stationarity = it.settings.stationarity_at_kinks / sqrt(looseness)
        force = max(force, it.merit.magnitude / it.variable_count)
    elif not is_restoring(it):
        force = max(force, it.cost_unit)
    if not (it.nlp.traits.has_sources or is_restoring(it)) and wanted_accuracy(it) > 1e-4 * max(
        fabs(it.merit.cost), fabs(it.first_cost), it.first_slope_unit * it.variable_count
    ):
        return False  # a quadratic's terms have grown until their rounding hides any slope
    if not is_restoring(it):
        force = max(force, min(it.first_slope_unit, 1.0))
        if not (analysis.most.excess <= 1 or (
            analysis.most.excess <= looseness
            and analysis.most.violation <= it.nlp.statement.tolerance
        )):
            return False
    # Multipliers can be as large as they like where the rows leave no interior.
    force = clamp(analysis.most.row_force, force, 1e3 * force or INFINITY)
    force += 1e-14 * analysis.most.row_force / stationarity
    stationarity = max(stationarity, min(accuracy / (looseness * force), 1e-3))
    return (
        (analysis.stationarity <= looseness * stationarity * force or is_at_rounding)
        and it.merit.magnitude < 1e130  # beyond that, derivatives are not believed
        and not is_lost_in_rounding(it)
        and analysis.sums.gap + it.barrier * analysis.sums.drift <= accuracy
        and fabs(analysis.sums.along) <= accuracy
        and analysis.sums.across <= it.settings.acceptable * wanted_accuracy(it)
        and (it.solved == SOLVED or analysis.stationarity <= 1e-2 * stationarity * force)
    )


cdef struct Ray:
    double slope, slopes, curvature, curvatures  # each beside the size of its terms
    double blocked


cdef bint is_endless_ray(Iterate* it, double stray) noexcept nogil:
    """Say whether a quadratic falls for ever along the step, and no limit is in its way."""
    cdef Nlp* nlp = &it.nlp
    cdef const Matrix* matrix = &nlp.matrix
    cdef double* ray = it.target  # for a row, its change along the ray
    cdef double* terms = it.correction
    cdef double term, least = stray * it.analysis.most.length
    cdef Py_ssize_t segment, p, e
    cdef Ray totals
    cdef Ray* share
    cdef Vector[2] vectors = [summed(ray, ROWS), summed(terms, ROWS)]
    for segment in range(2 * nlp.coupling.parts):
        share = <Ray*>share_of(&nlp.coupling, segment)
        for p in range(nlp.coupling.start[segment], nlp.coupling.start[segment + 1]):
            ray[p] = 0
            if p >= nlp.variables:
                terms[p] = 0
                for e in range(matrix.start[p], matrix.start[p + 1]):
                    term = matrix.value[e] * ray[matrix.column[e]]
                    ray[p], terms[p] = ray[p] + term, terms[p] + fabs(term)
                continue
            if fabs(it.step[p]) > least * it.unit[p]:
                ray[p] = 0 if isfinite(
                    it.upper[p] if it.step[p] > 0 else it.lower[p]
                ) else it.step[p]
            share.slope += nlp.linear[p] * ray[p]
            share.slopes += fabs(nlp.linear[p] * ray[p])
            share.curvature += matrix.diagonal[p] * ray[p] * ray[p]
            share.curvatures += fabs(matrix.diagonal[p]) * ray[p] * ray[p]
            for e in range(matrix.start[p], matrix.start[p + 1]):
                share.curvature += 2 * matrix.value[e] * ray[p] * ray[matrix.column[e]]
    agree(&nlp.coupling, &totals, 4, 0, vectors, 2)
    term = it.settings.flatness * totals.curvatures
    if not (totals.curvature < -term or (
        totals.curvature <= term and totals.slope < -1e-6 * totals.slopes
    )):
        return False
    for segment in range(nlp.coupling.parts, 2 * nlp.coupling.parts):
        for p in range(nlp.coupling.start[segment], nlp.coupling.start[segment + 1]):
            if nlp.coupling.is_owned[p] and not it.is_dropped[p] and (
                isfinite(it.upper[p] if ray[p] > 0 else it.lower[p])
                and fabs(ray[p]) > it.settings.ray_precision * terms[p]
            ):
                (<double*>share_of(&nlp.coupling, segment))[0] = True
    agree(&nlp.coupling, &totals.blocked, 0, 1, NULL, 0)
    return totals.blocked == 0


cdef bint is_diverging(Iterate* it) noexcept nogil:
    """Without a ray, the point must have run away, and be as feasible as rounding lets it."""
    cdef const StepMaxima* most = &it.analysis.most
    if is_restoring(it):
        return False
    if not it.nlp.traits.has_sources and most.length > LONG_STEP and (
        is_endless_ray(it, STRAY) or (most.length > 1e6 and is_endless_ray(it, 1e3 * STRAY))
    ):
        return True
    if not (most.runaway > endless() or it.merit.cost < -1e150):
        return False
    return it.merit.cost < it.first_cost - 1e-10 * it.merit.magnitude and most.violation <= max(
        it.nlp.statement.tolerance, 1e-13 * min(most.runaway, it.first_cost - it.merit.cost)
    )


cdef void note_if_best(Iterate* it) noexcept nogil:
    cdef double violation = it.analysis.most.violation
    if it.merit.residuals.largest > ASTRAY:
        return
    if violation <= 0.5 * it.nlp.statement.tolerance and not is_restoring(it):
        if not it.merit.cost < it.best_cost:
            return
        it.best_cost = it.merit.cost
    elif it.best_cost < INFINITY or not (violation < it.best_violation and isfinite(it.merit.cost)):
        return
    it.best_violation = violation
    memcpy(it.best, it.point, it.nlp.variables * sizeof(double))
