"""Mehrotra's predictor and corrector (1992), which chooses the barrier's weight at every step."""

from libc.math cimport INFINITY, fabs, pow
from libc.string cimport memset

from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.ipm.coupling cimport Coupling, agree, share_of
from ccocoa._kernels.ipm.iterate cimport (
    BLOCKED, CONVERGED, DIVERGED, UNFINISHED, Lengths, accept_trial, centre_duals, try_step,
)
from ccocoa._kernels.ipm.kkt.interface cimport INDEFINITE
from ccocoa._kernels.ipm.newton cimport (
    NOTHING, THE_POINT, analyse_step, find_direction, find_step, gap_after, longest_steps,
)
from ccocoa._kernels.ipm.nlp cimport differentiate, is_running
from ccocoa._kernels.ipm.settings cimport Settings
from ccocoa._kernels.ipm.start cimport enter_interior, load_duals
from ccocoa._kernels.ipm.termination cimport is_diverging, is_optimal, note_if_best, wanted_accuracy
from ccocoa._kernels.monitor cimport should_stop

cdef double TO_BOUNDARY = 0.995
cdef double REACH = 0.3  # of the first step's length: the least distance from a lone bound


cdef bint widen_start(Iterate* it) noexcept nogil:
    """Let one full step show how far the answer is, and start as far from every lone bound."""
    cdef Coupling* coupling = &it.nlp.coupling
    cdef Py_ssize_t segment, p
    cdef double x, gap, reach
    if not find_direction(it, 0, False):
        return False
    analyse_step(it, NOTHING)
    for segment in range(2 * coupling.parts):
        gap = 0
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            x, reach = it.point[p] + it.step[p], REACH * it.analysis.most.length * it.unit[p]
            if it.upper[p] == INFINITY and it.lower[p] > -INFINITY:
                it.point[p] = max(
                    it.point[p], it.lower[p] + clamp(fabs(x - it.lower[p]), reach, 1e12)
                )
            elif it.lower[p] == -INFINITY and it.upper[p] < INFINITY:
                it.point[p] = min(
                    it.point[p], it.upper[p] - clamp(fabs(it.upper[p] - x), reach, 1e12)
                )
            if it.lower_inverse[p] > 0:
                gap += (it.point[p] - it.lower[p]) * fabs(it.lower_dual[p] + it.lower_step[p])
            if it.upper_inverse[p] > 0:
                gap += (it.upper[p] - it.point[p]) * fabs(it.upper_dual[p] + it.upper_step[p])
        (<double*>share_of(coupling, segment))[0] += gap
    agree(coupling, &gap, 1, 0, NULL, 0)
    it.barrier = max(it.barrier, gap / it.bound_count)
    centre_duals(it)
    return True


cdef bint begin(Iterate* it, bint is_near) noexcept nogil:
    cdef const Settings* settings = &it.settings
    if not enter_interior(it, settings.warm_margin if is_near else settings.cold_margin):
        return False
    it.first_slope_unit, it.first_cost = it.slope_unit, it.merit.cost
    it.barrier = it.slope_unit * (0.1 * settings.warm_margin if is_near else 1)
    centre_duals(it)
    memset(it.drift, 0, it.nlp.size * sizeof(double))
    if is_near:
        load_duals(it, settings.warm_margin)
    elif it.row_count > 0 and it.bound_count > 0 and not widen_start(it):
        return False
    memset(it.step, 0, it.nlp.size * sizeof(double))
    try_step(it, 0)
    accept_trial(it, Lengths(0, 0))
    return True


cdef Ending predict_and_correct(Iterate* it, bint is_near) noexcept nogil:
    cdef const Settings* settings = &it.settings
    cdef double gap, centring, accuracy
    cdef Lengths lengths
    cdef int short_steps = 0, idle_steps = 0
    if not begin(it, is_near):
        return BLOCKED
    while it.steps_left > 0 and not should_stop(it.nlp.watch, 0):
        it.steps_left -= 1
        differentiate(&it.nlp, it.multiplier)
        if not find_direction(it, 0, False):
            break
        analyse_step(it, THE_POINT)
        gap, accuracy = it.analysis.sums.gap, wanted_accuracy(it)
        it.barrier = gap / max(it.bound_count, 1.0)
        if it.bound_count > 0:
            centring = min(pow(gap_after(it, longest_steps(it, 1)) / gap, 3), 1.0)
            gap = max(centring * gap, 0.01 * accuracy)
            if find_step(it, gap / it.bound_count, it.residual, True, False) >= INDEFINITE:
                break
        analyse_step(it, NOTHING)
        note_if_best(it)
        if is_optimal(it, 1):
            return CONVERGED
        if is_diverging(it):
            return DIVERGED
        lengths = longest_steps(it, TO_BOUNDARY)
        lengths.primal = lengths.dual = min(lengths.primal, lengths.dual)
        short_steps = 0 if lengths.primal >= settings.short_step else short_steps + 1
        idle_steps += it.analysis.sums.gap <= accuracy
        if (lengths.primal < 0.5 or idle_steps > 1) and is_optimal(it, settings.acceptable):
            return CONVERGED
        if max(short_steps, idle_steps) >= settings.patience or not gap < 1e30 * it.cost_unit:
            return BLOCKED
        if lengths.primal < settings.short_step:  # as when rows that leave no interior blow it up
            it.row_damping = clamp(100 * it.row_damping, 1e-12, settings.row_damping)
        elif lengths.primal > 0.5:
            it.row_damping *= 0.1
        try_step(it, lengths.primal)
        accept_trial(it, lengths)
    return BLOCKED if it.steps_left > 0 and is_running(&it.nlp) else UNFINISHED
