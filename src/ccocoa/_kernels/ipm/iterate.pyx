"""Moving an iterate: trial points, and what they are worth."""

from libc.math cimport INFINITY, isfinite, log
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.ipm.coupling cimport ROWS, Coupling, agree, measured, share_of, summed
from ccocoa._kernels.ipm.kkt.interface cimport Kkt
from ccocoa._kernels.ipm.nlp cimport evaluate_at

cdef double BENT = 0.995  # of its distance to a bound is the most that a bent step moves a node
cdef double EPSILON = 2.3e-16  # the least relative distance from a bound


cdef inline double* by_node(const Iterate* it, Arena* arena) noexcept nogil:
    return <double*>take_zeroed(arena, it.nlp.size + 1, sizeof(double))


cdef inline double* by_row(const Iterate* it, Arena* arena) noexcept nogil:
    """The variables' entries are never touched, and so take no memory."""
    cdef double* values = <double*>take(arena, it.nlp.size + 1, sizeof(double))
    if values != NULL:
        memset(values + it.nlp.variables, 0, (it.nlp.size + 1 - it.nlp.variables) * sizeof(double))
    return values


cdef void create_iterate(Iterate* it, Arena* arena) noexcept nogil:
    it.lower, it.upper, it.point = by_node(it, arena), by_node(it, arena), by_node(it, arena)
    it.lower_dual, it.upper_dual = by_node(it, arena), by_node(it, arena)
    it.lower_inverse, it.upper_inverse = by_node(it, arena), by_node(it, arena)
    it.lower_step, it.upper_step = by_node(it, arena), by_node(it, arena)
    it.unit, it.scale, it.drift = by_node(it, arena), by_node(it, arena), by_node(it, arena)
    it.right, it.solution, it.step = by_node(it, arena), by_node(it, arena), by_node(it, arena)
    it.trial, it.target, it.best = by_node(it, arena), by_node(it, arena), by_node(it, arena)
    it.multiplier, it.weight, it.least_unit = (
        by_row(it, arena), by_row(it, arena), by_row(it, arena)
    )
    it.residual, it.whole_residual = by_row(it, arena), by_row(it, arena)
    it.trial_residual, it.trial_whole_residual = by_row(it, arena), by_row(it, arena)
    it.correction, it.excess = by_row(it, arena), by_row(it, arena)
    it.is_dropped = <uint8_t*>take_zeroed(arena, it.nlp.size, 1)
    it.has_barrier = <uint8_t*>take_zeroed(arena, it.nlp.size, 1)
    it.system.kkt = Kkt(&it.nlp, &it.settings, by_node(it, arena), it.scale, False, 0)


cdef void measure_gaps(Iterate* it) noexcept nogil:
    cdef const double* point = it.point
    cdef const double* lower = it.lower
    cdef const double* upper = it.upper
    cdef const uint8_t* has_barrier = it.has_barrier
    cdef double* lower_inverse = it.lower_inverse
    cdef double* upper_inverse = it.upper_inverse
    cdef Py_ssize_t p
    cdef double least
    for p in range(it.nlp.size):
        least = EPSILON * fabs(point[p]) + 1e-150
        lower_inverse[p] = has_barrier[p] / max(point[p] - lower[p], least)
        upper_inverse[p] = has_barrier[p] / max(upper[p] - point[p], least)


cdef void centre_duals(Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    measure_gaps(it)
    for p in range(it.nlp.size):
        it.lower_dual[p] = it.barrier * it.lower_inverse[p]
        it.upper_dual[p] = it.barrier * it.upper_inverse[p]


cdef void evaluate_trial(Iterate* it, bint resets_slacks) noexcept nogil:
    cdef Nlp* nlp = &it.nlp
    cdef Py_ssize_t p
    evaluate_at(nlp, it.trial)
    for p in range(nlp.variables, nlp.size):
        nlp.values[p] -= it.excess[p]
        # A curved row may be further inside its one limit than its slack.
        if resets_slacks and nlp.is_curved[p] and not nlp.coupling.is_shared[p]:
            if it.upper[p] == INFINITY:
                it.trial[p] = max(it.trial[p], nlp.values[p])
            elif it.lower[p] == -INFINITY:
                it.trial[p] = min(it.trial[p], nlp.values[p])
        it.trial_residual[p] = it.trial_whole_residual[p] = (
            0 if it.is_dropped[p] or nlp.is_substituted[p] else nlp.values[p] - it.trial[p]
        )


cdef void try_step(Iterate* it, double length) noexcept nogil:
    cdef const double* point = it.point
    cdef const double* step = it.step
    cdef const double* lower = it.lower
    cdef const double* upper = it.upper
    cdef double* trial = it.trial
    cdef Py_ssize_t p
    if it.bends:
        for p in range(it.nlp.size):
            trial[p] = clamp(
                point[p] + length * step[p], point[p] - BENT * (point[p] - lower[p]),
                point[p] + BENT * (upper[p] - point[p]),
            )
    else:
        for p in range(it.nlp.size):
            trial[p] = clamp(point[p] + length * step[p], lower[p], upper[p])
    evaluate_trial(it, True)


cdef double logarithms_of(const Iterate* it, Py_ssize_t segment) noexcept nogil:
    """One logarithm serves many distances."""
    cdef const double* trial = it.trial
    cdef Py_ssize_t p
    cdef double least, product = 1, total = 0
    for p in range(it.nlp.coupling.start[segment], it.nlp.coupling.start[segment + 1]):
        least = EPSILON * fabs(trial[p]) + 1e-60
        if it.lower_inverse[p] > 0:
            product *= max(trial[p] - it.lower[p], least)
        if it.upper_inverse[p] > 0:
            product *= max(it.upper[p] - trial[p], least)
        total -= it.drift[p] * trial[p]
        if not 1e-150 < product < 1e150:
            total, product = total + log(product), 1
    return total + log(product)


cdef void share_merit(Iterate* it, bint is_trial, Vector* vectors) noexcept nogil:
    cdef const Coupling* coupling = &it.nlp.coupling
    cdef Merit* share
    cdef Py_ssize_t part
    for part in range(coupling.parts):
        share = <Merit*>share_of(coupling, part)
        share.cost, share.magnitude = (
            it.nlp.part_values[part].cost, it.nlp.part_values[part].magnitude
        )
        if is_trial:  # only a line search needs them
            share.logarithms = logarithms_of(it, part) + logarithms_of(it, coupling.parts + part)
        share.completion = it.nlp.completions[part]
    vectors[0] = measured(it.trial_residual if is_trial else it.residual, ROWS, it.weight)
    vectors[1] = summed(it.trial_whole_residual if is_trial else it.whole_residual, ROWS)


cdef bint weigh_trial(Iterate* it) noexcept nogil:
    cdef Vector[2] vectors
    share_merit(it, True, vectors)
    agree(&it.nlp.coupling, &it.trial_merit, 4, 0, vectors, 2)
    it.trial_merit.residuals = vectors[0].norms
    return isfinite(it.trial_merit.cost + it.trial_merit.residuals.total)


cdef void move_to_trial(Iterate* it) noexcept nogil:
    it.point, it.trial, it.merit = it.trial, it.point, it.trial_merit
    it.residual, it.trial_residual = it.trial_residual, it.residual
    it.whole_residual, it.trial_whole_residual = it.trial_whole_residual, it.whole_residual
    measure_gaps(it)


cdef void accept_trial(Iterate* it, Lengths lengths) noexcept nogil:
    cdef double* lower_dual = it.lower_dual
    cdef double* upper_dual = it.upper_dual
    cdef const double* lower_step = it.lower_step
    cdef const double* upper_step = it.upper_step
    cdef Py_ssize_t p
    for p in range(it.nlp.size):
        lower_dual[p] += lengths.dual * lower_step[p]
        upper_dual[p] += lengths.dual * upper_step[p]
    for p in range(it.nlp.variables, it.nlp.size):
        it.multiplier[p] += (1 if it.nlp.is_substituted[p] else lengths.primal) * it.solution[p]
    move_to_trial(it)


cdef bint reevaluate(Iterate* it) noexcept nogil:
    memcpy(it.trial, it.point, it.nlp.size * sizeof(double))
    evaluate_trial(it, False)
    cdef bint is_finite = weigh_trial(it)
    move_to_trial(it)
    return is_finite
