"""Mehrotra's predictor and corrector (1992), which chooses the barrier's weight at every step.

The predictor aims at a weight of 0. How far it gets sets the weight for the corrector, which is the
step that is taken. Each takes one trip to solve and one to analyse.
"""

from libc.math cimport fabs, pow
from libc.string cimport memset

from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.ipm.coupling cimport Coupling, agree, share_of
from ccocoa._kernels.ipm.farkas cimport proves_infeasible
from ccocoa._kernels.ipm.iterate cimport (
    BLOCKED, CONVERGED, DISPROVED, DIVERGED, RESTORED, UNFINISHED, Lengths, accept_trial,
    centre_duals, measure_gaps, try_step,
)
from ccocoa._kernels.ipm.kkt.interface cimport INDEFINITE, SOLVED
from ccocoa._kernels.ipm.kkt.system cimport take_care
from ccocoa._kernels.ipm.newton cimport (
    NOTHING, THE_POINT, analyse_step, find_direction, find_step, gap_after, longest_steps,
)
from ccocoa._kernels.ipm.nlp cimport differentiate, is_running
from ccocoa._kernels.ipm.settings cimport Settings
from ccocoa._kernels.ipm.start cimport enter_interior, inside, load_duals
from ccocoa._kernels.ipm.termination cimport is_diverging, is_optimal, note_if_best, wanted_accuracy
from ccocoa._kernels.monitor cimport should_stop

cdef enum:
    MOST_WIDENINGS = 3
    MOST_PASSES = 3
    RELIEF_STEPS = 3  # after so many inexact steps, the regularisation is about as low as it gets

cdef double TO_BOUNDARY = 0.995
cdef double HEADROOM = 10  # of a start's duals over their estimates; they fall more easily
cdef double ROUGH = 1e-3, FINE = 1e-6, FINAL = 1e-9  # relative residuals of the linear systems
cdef double PULL = 1e-11  # times the barrier: a damping that keeps the point on an endless face
cdef double LONG_STEP = 1e3  # units; it may be a ray, which neither damping nor error must bend
cdef double COVER = 0.3  # of the debt: the least gap to aim at
cdef double HOT_MARGIN = 1e-8  # in units, from the bounds of an earlier answer with its prices
cdef double NEARLY_FEASIBLE = 1e-7  # a residual, in its row's unit


cdef struct Progress:
    int short_steps, idle_steps, inexact_steps, widenings
    double pull
    double travel  # the longest step that was taken, in units
    # By how much removing the residuals may yet change the cost. The predictor cannot tell, since
    # shared rows are added up in the same trip that analyses it.
    double debt


cdef void move(Iterate* it, Lengths lengths) noexcept nogil:
    """The rows' multipliers go as far as the bounds' duals."""
    cdef Py_ssize_t p
    for p in range(it.nlp.variables, it.nlp.size):
        it.multiplier[p] += lengths.dual * it.solution[p]
        it.solution[p] = 0
    try_step(it, lengths.primal)
    accept_trial(it, lengths)


cdef void widen(Iterate* it) noexcept nogil:
    """Start anew where the whole predictor leads, as far inside the bounds as it is long."""
    cdef Coupling* coupling = &it.nlp.coupling
    cdef Py_ssize_t segment, p
    cdef double x, gap, reach, least = max(it.analysis.most.length, it.settings.cold_margin)
    for segment in range(2 * coupling.parts):
        gap = 0
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            if it.is_dropped[p] or not it.lower[p] < it.upper[p]:
                continue
            x = it.point[p] + it.step[p]
            reach = max(least * it.unit[p], it.lower[p] - x, x - it.upper[p])
            reach = min(reach, 0.5 * (it.upper[p] - it.lower[p]))
            x = it.point[p] = clamp(x, it.lower[p] + reach, it.upper[p] - reach)
            if it.lower_inverse[p] > 0:
                gap += (x - it.lower[p]) * fabs(it.lower_dual[p] + it.lower_step[p])
            if it.upper_inverse[p] > 0:
                gap += (it.upper[p] - x) * fabs(it.upper_dual[p] + it.upper_step[p])
        (<double*>share_of(coupling, segment))[0] += gap
    agree(coupling, &gap, 1, 0, NULL, 0)
    it.barrier = max(it.barrier, HEADROOM * gap / it.bound_count)
    centre_duals(it)
    move(it, Lengths(0, 0))


cdef void back_off(Iterate* it) noexcept nogil:
    """Other bounds bind than before, so keep clear of all, by as much as the predictor is long."""
    cdef double margin = clamp(it.analysis.most.length, HOT_MARGIN, it.settings.cold_margin)
    cdef Py_ssize_t p
    it.barrier = 0.5 * it.slope_unit * margin
    for p in range(it.nlp.size):
        if not it.is_dropped[p]:
            it.point[p] = inside(it, p, it.point[p], margin)
    measure_gaps(it)
    for p in range(it.nlp.size):
        it.lower_dual[p] = max(it.lower_dual[p], it.barrier * it.lower_inverse[p])
        it.upper_dual[p] = max(it.upper_dual[p], it.barrier * it.upper_inverse[p])
    move(it, Lengths(0, 0))


cdef bint begin(Iterate* it, bint is_near) noexcept nogil:
    cdef const Settings* settings = &it.settings
    cdef double margin = HOT_MARGIN if it.has_multipliers else settings.warm_margin
    if not enter_interior(it, margin if is_near else settings.cold_margin):
        return False
    it.first_slope_unit, it.first_cost = it.slope_unit, it.merit.cost
    it.barrier = it.slope_unit * (0.1 * margin if is_near else 1)
    centre_duals(it)
    memset(it.drift, 0, it.nlp.size * sizeof(double))
    if is_near:
        load_duals(it, margin)
    memset(it.step, 0, it.nlp.size * sizeof(double))
    try_step(it, 0)
    accept_trial(it, Lengths(0, 0))
    return True


cdef inline double shorter(Lengths lengths) noexcept nogil:
    return min(lengths.primal, lengths.dual)


cdef bint predict(Iterate* it, Progress* progress) noexcept nogil:
    cdef bint has_bounds = it.bound_count > 0
    differentiate(&it.nlp, it.multiplier)
    it.least_damping = has_bounds * progress.pull * min(it.barrier / it.cost_unit, 1.0)
    it.system.kkt.tolerance = ROUGH if has_bounds else FINAL
    if has_bounds and progress.pull < PULL and it.analysis.most.length > LONG_STEP:
        it.system.kkt.tolerance = FINAL
    if not find_direction(it, 0, False):
        return False
    analyse_step(it, THE_POINT)
    if it.analysis.most.length > LONG_STEP:
        progress.pull *= 0.01
    it.barrier = it.analysis.sums.gap / max(it.bound_count, 1.0)
    return True


cdef bint is_in_debt(const Iterate* it, const Progress* progress) noexcept nogil:
    return it.merit.residuals.largest > NEARLY_FEASIBLE and progress.debt > it.analysis.sums.gap


cdef bint needs_room(const Iterate* it, const Progress* progress, bint is_near) noexcept nogil:
    """A start was too close to its bounds if they block the removal of costly residuals."""
    if it.row_count == 0 or progress.widenings == MOST_WIDENINGS:
        return False
    return (progress.widenings == 0 and not is_near) or (
        is_in_debt(it, progress) and shorter(longest_steps(it, 1)) < it.settings.short_step
    )


cdef bint correct(Iterate* it, const Progress* progress) noexcept nogil:
    """A gap that closes before the residuals do leaves the multipliers no room to grow."""
    cdef Lengths lengths = longest_steps(it, 1)
    cdef double gap = it.analysis.sums.gap, accuracy = wanted_accuracy(it)
    cdef double goal = gap * min(pow(gap_after(it, lengths) / gap, 3), 1.0)
    if it.merit.residuals.largest > it.settings.feasibility:
        goal = max(goal, min(COVER * (1 - lengths.primal) * progress.debt, 100 * gap))
    it.system.kkt.tolerance = FINE if gap > it.settings.acceptable * accuracy else FINAL
    if find_step(
        it, max(goal, 0.01 * accuracy) / it.bound_count, it.residual, True, False
    ) >= INDEFINITE:
        return False
    analyse_step(it, NOTHING)
    return True


cdef bint has_converged(const Iterate* it, const Progress* progress, double length) noexcept nogil:
    """Regularisation can hide a slope, and so can the rounding at a point that has run away."""
    if it.solved != SOLVED and progress.inexact_steps < RELIEF_STEPS:
        return False
    if it.analysis.most.length > LONG_STEP and wanted_accuracy(it) > 1e-4 * max(
        fabs(it.merit.cost), it.cost_unit
    ):
        return False
    return is_optimal(it, it.settings.acceptable if length < 0.5 or progress.idle_steps > 1 else 1)


cdef void adapt_system(Iterate* it, const Progress* progress, double length) noexcept nogil:
    """Rows that leave no interior blow their multipliers up. Those in debt do need large ones."""
    if progress.inexact_steps > RELIEF_STEPS:
        take_care(&it.system)
    if length > 0.5 or is_in_debt(it, progress):
        it.row_damping *= 0.1
    elif length < it.settings.short_step:
        it.row_damping = clamp(100 * it.row_damping, 1e-12, it.settings.row_damping)


cdef Ending take_steps(Iterate* it, bint is_near) noexcept nogil:
    cdef Progress progress = Progress(0, 0, 0, 0, PULL, 0, 0)
    cdef Lengths lengths
    cdef double length
    cdef bint is_hot = it.has_multipliers
    while it.steps_left > 0 and not should_stop(it.nlp.watch, 0):
        it.steps_left -= 1
        if not predict(it, &progress):
            break
        if it.bound_count > 0:
            if is_diverging(it):
                return DIVERGED
            if is_hot and shorter(longest_steps(it, 1)) < 0.5:
                is_hot = False
                back_off(it)
                continue
            is_hot = False
            if needs_room(it, &progress, is_near):
                progress.widenings, progress.debt = progress.widenings + 1, 0
                widen(it)
                continue
            if not correct(it, &progress):
                break
        else:
            analyse_step(it, NOTHING)
        note_if_best(it)
        lengths = longest_steps(it, TO_BOUNDARY)
        length = shorter(lengths)
        progress.short_steps = 0 if length >= it.settings.short_step else progress.short_steps + 1
        progress.idle_steps += it.analysis.sums.gap <= wanted_accuracy(it)
        progress.inexact_steps = 0 if it.solved == SOLVED else progress.inexact_steps + 1
        progress.debt = (1 - lengths.primal) * it.analysis.sums.across
        if is_diverging(it):
            return DIVERGED
        if has_converged(it, &progress, length):
            return CONVERGED if progress.travel < LONG_STEP else RESTORED
        if proves_infeasible(it):
            return DISPROVED
        if max(progress.short_steps, progress.idle_steps) >= it.settings.patience or not (
            it.analysis.sums.gap < 1e30 * it.cost_unit
        ):
            break
        adapt_system(it, &progress, length)
        progress.travel = max(progress.travel, lengths.primal * it.analysis.most.length)
        move(it, lengths)
    return BLOCKED if it.steps_left > 0 and is_running(&it.nlp) else UNFINISHED


cdef Ending predict_and_correct(Iterate* it, bint is_near) noexcept nogil:
    """A point far from where the units were measured is judged again, in units of its own."""
    cdef Ending ending = RESTORED
    for _ in range(MOST_PASSES):
        ending = take_steps(it, is_near) if begin(it, is_near) else BLOCKED
        if ending != RESTORED:
            break
        ending, is_near, it.has_multipliers = BLOCKED, True, False
    it.system.kkt.tolerance = 0
    return ending
