"""How far to go along a Newton step: Armijo's rule, and where there are rows a filter.

A *filter* remembers pairs of cost and violation, and accepts a point that beats each of them in one
or the other. It follows Wächter and Biegler (2006).
"""

from libc.math cimport INFINITY, fabs, isfinite, pow

from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.ipm.iterate cimport (
    Analysis, Merit, accept_trial, objective, try_step, weigh_trial,
)
from ccocoa._kernels.ipm.kkt.interface cimport INDEFINITE
from ccocoa._kernels.ipm.newton cimport NOTHING, analyse_step, find_step, longest_steps
from ccocoa._kernels.ipm.nlp cimport evaluate_at, is_running

cdef enum:
    MOST_REJECTIONS = 5  # after which the filter is taken to be out of date

cdef double COST_POWER = 2.3, VIOLATION_POWER = 1.1  # of their switching condition


cdef struct Attempt:
    Pair start
    double slope, rounding
    bint must_gain  # the cost alone judges the trial
    bint is_filtered  # the last trial to be refused was refused by the filter


cdef inline Pair pair_of(const Iterate* it, const Merit* merit) noexcept nogil:
    return Pair(
        cost=objective(it, merit) - it.barrier * merit.logarithms,
        violation=merit.residuals.total if it.nlp.counts_cost else 0,
    )


cdef bint is_acceptable(
    const Iterate* it, const Filter* memory, Attempt* attempt, double length
) noexcept nogil:
    cdef Pair trial = pair_of(it, &it.trial_merit)
    cdef Py_ssize_t k
    cdef double margin = it.settings.filter_margin, violation = attempt.start.violation
    cdef double gain = attempt.start.cost - trial.cost + attempt.rounding
    cdef bint is_progress
    if not (trial.violation <= memory.most_violation and isfinite(gain)):
        return False
    if -gain > it.settings.largest_rise * max(it.merit.magnitude, it.cost_unit):
        return False
    attempt.must_gain = violation == 0 or (
        violation <= memory.small_violation and attempt.slope < 0
        and length * pow(-attempt.slope / it.slope_unit, COST_POWER) > pow(
            violation, VIOLATION_POWER
        )
    )
    if attempt.must_gain:
        is_progress = gain >= -it.settings.armijo * length * attempt.slope
    else:
        is_progress = trial.violation <= (1 - margin) * violation or (
            gain >= margin * violation * it.slope_unit
        )
    if not is_progress:
        attempt.is_filtered = False
        return False
    for k in range(min(memory.count, <Py_ssize_t>FILTER_SIZE)):
        if trial.violation >= memory.entries[k].violation and (
            trial.cost >= memory.entries[k].cost + attempt.rounding
        ):
            attempt.is_filtered = True
            return False
    return True


cdef bint correct_for_curvature(
    Iterate* it, const Filter* memory, Attempt* attempt, Lengths* lengths, double fraction
) noexcept nogil:
    """Aim again at what the rows really were at the first trial. On failure, restore the step."""
    cdef Lengths corrected = lengths[0]
    cdef Analysis analysis = it.analysis
    cdef double* target = it.correction
    cdef double before
    cdef Py_ssize_t p
    for p in range(it.nlp.variables, it.nlp.size):
        target[p] = it.residual[p]
    for _ in range(it.settings.most_corrections):
        for p in range(it.nlp.variables, it.nlp.size):
            target[p] = corrected.primal * target[p] + it.trial_residual[p]
        if find_step(it, it.barrier, target, False, False) >= INDEFINITE:
            break
        analyse_step(it, NOTHING)
        corrected, before = longest_steps(it, fraction), it.trial_merit.residuals.total
        it.analysis = analysis
        try_step(it, corrected.primal)
        if not weigh_trial(it):
            break
        if is_acceptable(it, memory, attempt, lengths.primal):
            lengths[0] = corrected
            return True
        if it.trial_merit.residuals.total > 0.99 * before:
            break
    find_step(it, it.barrier, it.residual, False, False)
    return False


cdef double shortest_length(const Iterate* it, const Attempt* attempt) noexcept nogil:
    """Below this, first derivatives say that no trial can pass, and restoration is due."""
    cdef double violation = attempt.start.violation, slope = -attempt.slope / it.slope_unit
    cdef double length = it.settings.filter_margin
    if slope > 0:
        length = min(
            length, 1e-3 * length * violation / slope,
            pow(violation, VIOLATION_POWER) / pow(slope, COST_POWER),
        )
    return 0.05 * length if it.analysis.most.excess > 1 and violation > 0 else 0


cdef void remember(const Iterate* it, Filter* memory, const Attempt* attempt) noexcept nogil:
    cdef double margin = it.settings.filter_margin * attempt.start.violation
    memory.rejections = memory.rejections + 1 if attempt.is_filtered else 0
    if memory.rejections >= MOST_REJECTIONS:
        memory.count = memory.rejections = 0
    if not attempt.must_gain and attempt.start.violation > 1e-12:
        memory.entries[memory.count % FILTER_SIZE] = Pair(
            cost=attempt.start.cost - margin * it.slope_unit,
            violation=attempt.start.violation - margin
        )
        memory.count += 1


cdef int search_along_step(
    Iterate* it, Filter* memory, bint has_trial, Lengths* lengths
) noexcept nogil:
    cdef double fraction = clamp(1 - it.barrier / it.slope_unit, it.settings.to_boundary, 0.99999)
    cdef Attempt attempt = Attempt(pair_of(it, &it.merit), it.analysis.sums.slope, 0, True, False)
    cdef double shortest = shortest_length(it, &attempt)
    cdef int backtracks
    cdef bint is_accepted
    attempt.rounding = it.settings.rounding * (it.merit.magnitude + fabs(attempt.start.cost))
    lengths[0] = longest_steps(it, fraction)
    it.bends = it.row_count == 0 and lengths.primal < 1 and not it.settings.is_plain
    if it.bends:
        lengths.primal = 1
    if it.nlp.traits.has_sources and it.row_count > 0:
        lengths.primal = min(lengths.primal, it.settings.longest_step / it.analysis.most.length)
    for backtracks in range(it.settings.most_backtracks):
        if lengths.primal < 1 or not has_trial:
            try_step(it, lengths.primal)
            weigh_trial(it)
        is_accepted = is_acceptable(it, memory, &attempt, lengths.primal)
        if not is_accepted and backtracks == 0 and it.nlp.traits.has_sources and (
            attempt.start.violation < pair_of(it, &it.trial_merit).violation < INFINITY
        ):
            is_accepted = correct_for_curvature(it, memory, &attempt, lengths, fraction)
        if is_accepted:
            remember(it, memory, &attempt)
            accept_trial(it, lengths[0])
            return backtracks
        lengths.primal *= 0.5 if backtracks < 4 or it.settings.is_plain else 0.25
        if lengths.primal < shortest or not is_running(&it.nlp):
            break
    lengths.primal = 0
    evaluate_at(&it.nlp, it.point)
    return -1


cdef void reset_filter(const Iterate* it, Filter* memory) noexcept nogil:
    cdef double violation = max(1.0, it.merit.residuals.total)
    memory.small_violation, memory.most_violation = 1e-4 * violation, 1e4 * violation
    memory.count = memory.rejections = 0
