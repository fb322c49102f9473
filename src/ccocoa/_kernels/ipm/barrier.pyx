"""The primal-dual barrier method, with a line search (Wächter and Biegler 2006).

The problem, with a slack s for each row, and v for x and s together, is

    minimise f(x)  subject to  c(x) - s = 0,  l <= v <= u.

For a weight μ > 0, the minimum of f(x) - μ Σ log(v - l) - μ Σ log(u - v) on the rows has
multipliers y, and duals zₗ and zᵤ, with

    ∇f(x) + Jᵀy - zₗ + zᵤ = 0     for x, where J is the Jacobian of c
              -y - zₗ + zᵤ = 0     for s
                 c(x) - s = 0
    (v - l) zₗ = (u - v) zᵤ = μ.

A Newton step for these, with the steps of z and s eliminated, solves the KKT system

    [ W + Σₓ + δD      Jᵀ     ] [dx]     [ ∇f + Jᵀy - bₓ          ]
    [      J      -Σₛ⁻¹ - E ] [dy] = - [ c - s - Σₛ⁻¹(y + bₛ) - Ey ]

W is the Hessian of f + yᵀc, Σ = zₗ / (v - l) + zᵤ / (u - v), and b = μ / (v - l) - μ / (u - v).
The damping δ grows until the matrix has one negative eigenvalue for each row, so that the step
leads downhill. E is 0, but for restoration, in which f is dropped and a residual r costs r² / 2E.
Each time the point is near the minimum for μ, μ falls, and so does the width of any kinks.

A step takes three trips up and down the agents' tree: to solve, to find how far the bounds let it
go, and to weigh the trial. Without bounds the last two are one.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.ipm.iterate cimport (
    BLOCKED, CONVERGED, DIVERGED, RESTORED, STALLED, UNFINISHED, Lengths, is_restoring, objective,
    reevaluate, try_step,
)
from ccocoa._kernels.ipm.kinks cimport narrow_kinks
from ccocoa._kernels.ipm.line_search cimport Filter, reset_filter, search_along_step
from ccocoa._kernels.ipm.newton cimport (
    NOTHING, THE_RESIDUALS, THE_TRIAL, Weighing, analyse_step, find_direction,
)
from ccocoa._kernels.ipm.nlp cimport Nlp, differentiate, evaluate_at, is_running
from ccocoa._kernels.ipm.plain cimport plain_barrier
from ccocoa._kernels.ipm.scaling cimport measure_units
from ccocoa._kernels.ipm.start cimport estimate_multipliers
from ccocoa._kernels.ipm.termination cimport is_diverging, is_optimal, note_if_best, wanted_accuracy
from ccocoa._kernels.monitor cimport should_stop

cdef enum:
    PLAIN_STEPS = 4  # of Gauss-Newton, after the exact Hessian was found to curve downward

cdef double RUNAWAY = 100  # times the stationarity error that multipliers of 0 would leave
cdef double NARROWING = 0.2  # of the kinks at once; more leaves their dual estimates behind
cdef double SLOW_GAIN = 0.05  # of a sum of squares: below it, Gauss-Newton needs the exact Hessian
cdef double DUAL_RANGE = 1e10  # by which a dual may differ from what the barrier's weight implies
cdef double ON_THE_ROWS = 1e-6  # a residual, in units, with which only the cost shortens a step
cdef double HEAVY_DAMPING = 1e-2  # beyond it, the predicted reduction is no measure of the error
cdef double STALE_DAMPING = 1e8  # the need for more shows that the units are out of date


cdef struct Progress:
    Filter memory
    Weighing weighing  # that the next analysis must catch up on
    Lengths lengths  # of the last step
    int backtracks
    int short_steps
    int plain_steps  # of Gauss-Newton that are still due
    bint allows_gauss_newton
    double kink_error  # the cost that the kinks' width accounts for; infinite if it breaks a row
    double checked_damping  # with which the point last seemed optimal


cdef Ending follow_barrier(Iterate* it, double goal) noexcept nogil:
    cdef Progress progress
    cdef bint is_unbounded = it.bound_count == 0
    cdef double cost
    begin(it, &progress)
    while it.steps_left > 0 and not should_stop(it.nlp.watch, 0):
        it.steps_left -= 1
        if not choose_direction(it, &progress):
            break
        if is_unbounded:
            try_step(it, 1)
        analyse_step(it, THE_TRIAL if is_unbounded else progress.weighing)
        progress.weighing = NOTHING
        note_if_best(it)
        if has_converged(it, &progress):
            evaluate_at(&it.nlp, it.point)
            return CONVERGED
        if is_diverging(it):
            return DIVERGED
        cost = objective(it, &it.merit)
        progress.backtracks = search_along_step(
            it, &progress.memory, is_unbounded, &progress.lengths
        )
        if is_restoring(it) and it.merit.residuals.total <= goal:
            return RESTORED
        if is_stuck(it, &progress, cost - objective(it, &it.merit)):
            break
        adapt_hessian(it, &progress, cost - objective(it, &it.merit))
        tighten(it, &progress)
    if it.steps_left == 0 or not is_running(&it.nlp):
        return UNFINISHED
    return STALLED if is_restoring(it) or it.analysis.most.excess <= 1 else BLOCKED


cdef void begin(Iterate* it, Progress* progress) noexcept nogil:
    memset(progress, 0, sizeof(Progress))
    progress.allows_gauss_newton = (
        (it.nlp.traits.is_least_squares or is_restoring(it)) and not it.system.kkt.is_convex
    ) and not it.settings.is_plain
    it.idle_steps = 0
    progress.checked_damping = it.analysis.most.excess = INFINITY
    if it.nlp.traits.has_kinks:
        progress.kink_error = narrow_kinks(it, 1)
    else:
        reevaluate(it)
    reset_filter(it, &progress.memory)


cdef inline double negligible_damping(const Iterate* it, double error) noexcept nogil:
    """With it, a move of 100 units is worth as much as the error, or the accuracy."""
    return min(1e-4 * max(error, wanted_accuracy(it)) / it.cost_unit, 1e-6)


cdef bint choose_direction(Iterate* it, Progress* progress) noexcept nogil:
    cdef double exactness = it.nlp.batch.exactness
    if it.bound_count > 0 and not is_restoring(it):
        it.row_damping = min(
            it.settings.row_damping,
            it.settings.row_damping_per_barrier * it.barrier / it.slope_unit
        )
    if it.nlp.traits.has_kinks:  # rounded ones slope gently for ever, and would lead it far away
        it.least_damping = max(it.least_damping, negligible_damping(it, progress.kink_error))
    cdef bint is_found = find_direction(it, it.barrier, progress.allows_gauss_newton)
    if it.nlp.batch.exactness < exactness:
        progress.plain_steps = PLAIN_STEPS
    return is_found


cdef bint has_converged(Iterate* it, Progress* progress) noexcept nogil:
    """Damping hides a flat slope, so the point must seem optimal with as little as there can be."""
    cdef double looseness = 1
    if it.idle_steps >= it.settings.patience // 2:
        looseness = it.settings.acceptable
    if not (is_optimal(it, looseness) and progress.kink_error <= looseness * wanted_accuracy(it)):
        return False
    if it.settings.is_plain:  # it has chosen its valley, and is judged as any other
        it.settings.is_plain, it.last_damping = False, 0
        if it.damping > 0:
            return False
    if it.damping <= 2 * negligible_damping(it, 0) or it.damping >= progress.checked_damping:
        return True
    progress.checked_damping, it.least_damping = it.damping, 0
    it.last_damping = 1e-6 * it.damping
    return False


cdef bint is_stuck(Iterate* it, Progress* progress, double gain) noexcept nogil:
    """At a jump, or where rounding hides the gain, steps predict more than they deliver."""
    cdef int patience = it.settings.patience
    cdef bint is_feasible = is_restoring(it) or it.analysis.most.excess <= it.settings.acceptable
    progress.short_steps += 1
    if progress.lengths.primal >= it.settings.short_step:
        progress.short_steps = 0
    it.idle_steps += 1
    if not is_feasible or fabs(gain) > wanted_accuracy(it):
        it.idle_steps = 0
    if not is_feasible:
        return progress.backtracks < 0 or progress.short_steps >= 4 * patience
    return it.idle_steps >= 4 * patience


cdef void adapt_hessian(Iterate* it, Progress* progress, double gain) noexcept nogil:
    """Trust the model less after a step that was far too long, as Levenberg and Marquardt do."""
    cdef int backtracks = progress.backtracks
    if progress.allows_gauss_newton:
        progress.plain_steps -= 1
        it.nlp.batch.exactness = (
            progress.plain_steps <= 0 and gain < SLOW_GAIN * fabs(objective(it, &it.merit))
        )
    if backtracks < 0:
        it.least_damping = max(100 * it.damping, it.settings.first_damping)
    elif it.settings.is_plain:
        it.least_damping = 0
    elif backtracks >= (8 if it.nlp.traits.has_kinks else 3) and (
        it.row_count == 0 or is_restoring(it) or it.merit.residuals.largest < ON_THE_ROWS
    ):
        it.least_damping = max(10 * it.damping, 1e-8)
    elif it.analysis.most.length > it.settings.longest_step and it.nlp.traits.has_sources and (
        it.row_count > 0
    ):
        it.least_damping = max(10 * it.damping, 1e-8)
    elif backtracks == 0:
        it.least_damping = it.least_damping / 10 if it.least_damping > 1e-12 else 0


cdef bint is_centred(const Iterate* it, const Progress* progress) noexcept nogil:
    """Say whether the last step has come near the minimum for this barrier and these kinks."""
    cdef double error = max(it.barrier * it.bound_count, progress.kink_error, wanted_accuracy(it))
    if it.idle_steps >= it.settings.patience // 2:
        return True
    if it.damping > HEAVY_DAMPING and it.analysis.stationarity > 10 * error:
        return False  # the step was short only because it was damped
    return it.analysis.reduction <= error and (
        is_restoring(it) or it.merit.residuals.largest <= 10 * max(error / it.slope_unit, 1e-7)
    )


cdef bint have_run_away(const Iterate* it) noexcept nogil:
    """Damping inflates the multipliers, and they in turn call for more damping."""
    return it.row_count > 0 and not is_restoring(it) and it.damping > 1 and (
        it.analysis.stationarity > RUNAWAY * max(it.analysis.most.force, it.cost_unit)
    )


cdef void tighten(Iterate* it, Progress* progress) noexcept nogil:
    """Lower the barrier and the kinks' width if it is time, and get ready for the next step."""
    cdef Nlp* nlp = &it.nlp
    cdef double barrier = it.barrier, width = nlp.batch.width, accuracy = wanted_accuracy(it)
    cdef double factor = 0.2, central
    cdef double least = 0.1 * accuracy / max(it.bound_count + it.analysis.sums.drift, 1.0)
    cdef Py_ssize_t p
    cdef bint is_plain = it.settings.is_plain and it.idle_steps < it.settings.patience // 2
    if is_centred(it, progress):
        if progress.lengths.primal >= 0.9:
            factor = 0.02
            if it.row_count > 0 and it.analysis.reduction > 0.1 * barrier * it.bound_count:
                factor = 0.1
        if it.bound_count > 0 and barrier > 2 * least and not is_plain:
            it.barrier = max(factor * barrier, least)
        if nlp.traits.has_kinks:
            progress.kink_error = narrow_kinks(it, NARROWING)
    if have_run_away(it):
        memset(it.multiplier + nlp.variables, 0, (nlp.size - nlp.variables) * sizeof(double))
        differentiate(nlp, it.multiplier)
        estimate_multipliers(it)
        it.last_damping = it.least_damping = 0
    differentiate(nlp, it.multiplier)
    if is_plain and it.bound_count > 0:
        it.barrier = plain_barrier(it, least)
    if it.barrier != barrier or nlp.batch.width != width or it.analysis.most.length > 10 or (
        it.damping > STALE_DAMPING
    ):
        if it.barrier != barrier or nlp.batch.width != width:
            it.idle_steps = 0
        measure_units(it, False)
        if it.row_count > 0 and it.bound_count == 0:  # trials are judged with the new weights
            reevaluate(it)
        progress.weighing = THE_RESIDUALS if it.row_count > 0 else NOTHING
        reset_filter(it, &progress.memory)
    for p in range(nlp.size):
        central = it.barrier * it.lower_inverse[p]
        it.lower_dual[p] = clamp(it.lower_dual[p], central / DUAL_RANGE, central * DUAL_RANGE)
        central = it.barrier * it.upper_inverse[p]
        it.upper_dual[p] = clamp(it.upper_dual[p], central / DUAL_RANGE, central * DUAL_RANGE)
