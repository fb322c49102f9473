"""Newton steps along the barrier's path to a minimum.

A convex quadratic program takes Mehrotra's predictor and corrector. Anything else takes a line
search, and lowers the barrier and the kinks' width each time it has come near their minimum.
"""

from libc.math cimport fabs, isfinite, pow

from ccocoa._kernels.comm.exchange cimport anyone, most_of_all
from ccocoa._kernels.graph cimport clamp, endless
from ccocoa._kernels.monitor cimport RUNNING, should_stop
from ccocoa._kernels.sparse.matrix cimport Matrix
from ccocoa._methods.auto.newton.expansion cimport Expansion, differentiate, with_ghosts
from ccocoa._methods.auto.newton.iterate cimport (
    Lengths, accept_trial, centre_duals, enter_interior, find_step, is_equality, load_duals,
    longest_steps, measure_units, promise, reevaluate, set_diagonal, try_step,
)
from ccocoa._methods.auto.newton.line_search cimport (
    Filter, reset_filter, scaled_violation, search_along_step, soft_cost,
)
from ccocoa._methods.auto.newton.system cimport CURVED, RIGHT, prepare
from ccocoa._methods.auto.newton.totals cimport (
    Total, add, agree_on_both, agreed, is_counted, new_total,
)

cdef enum:
    PATIENCE = 8  # steps in a row that are short, or gain nothing
    PLAIN_STEPS = 4  # of Gauss-Newton, after the exact Hessian was found to curve downward

cdef double FIRST_DAMPING = 1e-4, MOST_DAMPING = 1e20
cdef double FLAT = 4e-15  # curvature that is lost in the rounding of its terms
cdef double ACCEPTABLE = 1e4  # times the wanted accuracy, if rounding allows no more
cdef double NARROWING = 0.2  # of the kinks at once; more leaves their dual estimates behind
cdef double WARM = 1e-3, COLD_MARGIN = 0.25  # units from the bounds at which Mehrotra's starts
cdef double LONG_STEP = 1e3  # units; a shorter step is not worth checking for a ray
cdef double SHORT = 0.02  # a step that is no longer makes little progress
cdef double SLOW_GAIN = 0.05  # of a sum of squares: below it, Gauss-Newton needs the exact Hessian


cdef double wanted_accuracy(const Iterate* it, double cost) noexcept nogil:
    """In units of cost. A larger problem is asked for fewer digits: from ten down to seven."""
    cdef const Expansion* model = &it.model
    cdef double precision = clamp(1e-12 * model.whole_free_count, 1e-10, 1e-7)
    cdef double least = 1e-12 if it.required_count > 0 else 1e-16
    if model.has_kinks:
        precision = clamp(1e-10 * model.whole_free_count, 1e-10, 1e-6)
    elif not model.counts_cost:
        least = 1e-30
    elif not (model.has_sums or model.has_sources):
        precision *= 1e-4  # for a quadratic in a box, these cost one more step
    if model.counts_cost:
        cost = min(fabs(cost), fabs(cost + model.constant))
    return precision * max(cost, 1e-4 * model.magnitude) + least * min(it.cost_unit, 1.0)


cdef bint is_feasible(const Iterate* it, bint strictly) noexcept nogil:
    cdef double allowed, tolerance = it.model.run.search.tolerance
    cdef Py_ssize_t p
    cdef bint is_missed = False
    for p in range(it.model.free_count, it.model.size):
        allowed = min(0.01 * tolerance, 1e-8 * it.unit[p]) if strictly else 0.5 * tolerance
        is_missed |= fabs(it.residual[p]) > max(allowed, 4e-16 * (fabs(it.point[p]) + it.unit[p]))
    return not (it.model.has_sums and anyone(&it.model.run.comm, is_missed))


cdef bint is_endless_ray(const Iterate* it) noexcept nogil:
    """Say whether a quadratic falls for ever along the step. Far out, rounding would hide that."""
    cdef const Expansion* model = &it.model
    cdef const Matrix* matrix = &model.matrix
    cdef const double* step = it.step
    cdef Py_ssize_t p, e
    cdef double longest = 0
    cdef bint is_blocked = False
    for p in range(model.free_count):
        if is_counted(model, p):
            longest = max(longest, fabs(step[p]) / it.unit[p])
    longest = most_of_all(&model.run.comm, longest)
    if longest < LONG_STEP:
        return False
    for p in range(model.size):
        if is_counted(model, p) and isfinite(it.upper[p] if step[p] > 0 else it.lower[p]):
            is_blocked |= fabs(step[p]) > 1e-10 * longest * it.unit[p]
    if anyone(&model.run.comm, is_blocked):
        return False
    step = with_ghosts(model, step)
    cdef Total curvature = new_total(model, 0), size = new_total(model, 1)
    for p in range(model.free_count):
        add(&size, p, matrix.diagonal[p] * step[p] * step[p])
        for e in range(matrix.start[p], matrix.start[p + 1]):
            add(&curvature, p, 2 * matrix.value[e] * step[p] * step[matrix.column[e]])
    agree_on_both(model, &curvature, &size)
    cdef Total slope = new_total(model, 0)
    for p in range(model.free_count):
        add(&slope, p, model.gradient[p] * step[p])
    return agreed(model, slope) < 0 and curvature.value + size.value <= FLAT * fabs(size.value)


cdef bint has_diverged(const Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    cdef bint is_far = it.model.cost < -1e150
    if not it.model.has_sources and it.model.counts_cost and is_endless_ray(it):
        return True
    for p in range(it.model.free_count):
        if fabs(it.point[p]) > endless() and not isfinite(it.upper[p] - it.lower[p]):
            if it.point[p] * it.step[p] > 0 and it.model.gradient[p] * it.step[p] < 0:
                is_far |= is_counted(&it.model, p)
    return anyone(&it.model.run.comm, is_far)


cdef bint find_direction(Iterate* it, double weight) noexcept nogil:
    """Damp the Hessian until the step leads downhill. Gauss-Newton is the first resort."""
    cdef Expansion* model = &it.model
    cdef int definiteness
    it.damping = it.least_damping
    while it.damping < MOST_DAMPING:
        set_diagonal(it)
        definiteness = prepare(&it.system)
        if definiteness == RIGHT:
            definiteness = find_step(it, weight, it.residual, False)
        if model.run.search.watch.verdict != RUNNING:
            return False
        if definiteness == RIGHT and isfinite(promise(it)):
            if it.damping > 0:
                it.last_damping = it.damping
            return True
        if definiteness == CURVED and model.batch.exactness > 0 and it.allows_gauss_newton:
            model.batch.exactness, it.plain_steps = 0, PLAIN_STEPS
            differentiate(model, it.multiplier)
        elif it.damping > 0:
            it.damping *= 8
        elif it.last_damping > 0:
            it.damping = max(it.last_damping / 4, 1e-20)
        else:
            it.damping = 1e-10 if it.system.is_convex else FIRST_DAMPING
    return False


# Mehrotra's method

cdef double complementarity(const Iterate* it, Lengths lengths) noexcept nogil:
    """Add up each bound's distance times its dual, after a step of these lengths."""
    cdef Py_ssize_t p
    cdef double x
    cdef Total total = new_total(&it.model, 0)
    for p in range(it.model.size):
        x = it.point[p] + lengths.primal * it.step[p]
        if it.lower_inverse[p] > 0:
            add(&total, p, (x - it.lower[p]) * (it.lower_dual[p] + lengths.dual * it.lower_step[p]))
        if it.upper_inverse[p] > 0:
            add(&total, p, (it.upper[p] - x) * (it.upper_dual[p] + lengths.dual * it.upper_step[p]))
    return agreed(&it.model, total)


cdef bint widen_start(Iterate* it) noexcept nogil:
    """Let one full step show how far the answer is, and start as far from each lone bound."""
    cdef Py_ssize_t p
    cdef double x
    cdef Total total = new_total(&it.model, 0)
    if not find_direction(it, 0):
        return False
    for p in range(it.model.size):
        x = it.point[p] + it.step[p]
        if it.lower_inverse[p] > 0 and it.upper_inverse[p] == 0:
            it.point[p] = max(it.point[p], it.lower[p] + min(fabs(x - it.lower[p]), 1e12))
        elif it.upper_inverse[p] > 0 and it.lower_inverse[p] == 0:
            it.point[p] = min(it.point[p], it.upper[p] - min(fabs(it.upper[p] - x), 1e12))
        if it.lower_inverse[p] > 0:
            add(&total, p, (it.point[p] - it.lower[p]) * fabs(it.lower_dual[p] + it.lower_step[p]))
        if it.upper_inverse[p] > 0:
            add(&total, p, (it.upper[p] - it.point[p]) * fabs(it.upper_dual[p] + it.upper_step[p]))
    it.barrier = max(it.barrier, agreed(&it.model, total) / it.bound_count)
    centre_duals(it)
    return reevaluate(it)


cdef Ending predict_and_correct(Iterate* it, bint is_near, int64_t* steps_left) noexcept nogil:
    cdef Expansion* model = &it.model
    cdef double gap, weight, change, accuracy
    cdef Lengths lengths, none = Lengths(primal=0, dual=0)
    cdef Py_ssize_t p, short_steps = 0, idle_steps = 0
    if not enter_interior(it, WARM if is_near else COLD_MARGIN):
        return UNDEFINED
    it.barrier = it.slope_unit * (0.1 * WARM if is_near else 1)
    centre_duals(it)
    if is_near:
        load_duals(it, WARM)
    for p in range(model.size):
        it.drift[p] = 0
    if it.required_count > 0 and it.bound_count > 0 and not is_near and not widen_start(it):
        return UNFINISHED
    gap = complementarity(it, none)
    while steps_left[0] > 0 and not should_stop(model.run.search.watch, 0):
        steps_left[0] -= 1
        differentiate(model, it.multiplier)
        measure_units(it)
        accuracy = wanted_accuracy(it, model.cost)
        if not find_direction(it, 0):
            return UNFINISHED
        if it.bound_count > 0:
            weight = pow(complementarity(it, longest_steps(it, 1)) / gap, 3)
            weight = max(min(weight, 1.0) * gap, 0.01 * accuracy) / it.bound_count
            if find_step(it, weight, it.residual, True) != RIGHT:
                return UNFINISHED
        change = promise(it)
        lengths = longest_steps(it, 0.995)
        lengths.primal = lengths.dual = min(lengths.primal, lengths.dual)
        if not try_step(it, lengths.primal):
            return BLOCKED
        accept_trial(it, lengths)
        gap = complementarity(it, none)
        it.barrier = gap / max(it.bound_count, 1)
        if max(gap, change) <= accuracy and is_feasible(it, True):
            return CONVERGED
        if has_diverged(it):
            return DIVERGED
        short_steps = short_steps + 1 if lengths.primal < SHORT else 0
        idle_steps += gap <= accuracy
        if short_steps >= PATIENCE or idle_steps >= PATIENCE or not gap < 1e15 * it.cost_unit:
            if max(gap, change) <= ACCEPTABLE * accuracy and is_feasible(it, False):
                return CONVERGED
            return BLOCKED
    return UNFINISHED


# Following the barrier

cdef void rein_in_duals(Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    cdef double central
    for p in range(it.model.size):
        central = it.barrier * it.lower_inverse[p]
        it.lower_dual[p] = clamp(it.lower_dual[p], 1e-10 * central, 1e10 * central)
        central = it.barrier * it.upper_inverse[p]
        it.upper_dual[p] = clamp(it.upper_dual[p], 1e-10 * central, 1e10 * central)


cdef double rounding_of_kinks(Iterate* it) noexcept nogil:
    """Return how much cost the kinks' width accounts for, directly and through the sums."""
    cdef Expansion* model = &it.model
    cdef double width = model.batch.width, cost = model.cost
    cdef Py_ssize_t p
    for p in range(model.free_count, model.size):
        it.target[p] = it.residual[p]
    model.batch.width = 1e-6 * width
    reevaluate(it)
    cdef Total error = new_total(model, 0)
    for p in range(model.free_count, model.size):
        add(&error, p, fabs((it.target[p] - it.residual[p]) * it.multiplier[p]))
        if is_equality(it, p) or not it.lower[p] <= model.values[model.item[p]] <= it.upper[p]:
            if fabs(it.target[p] - it.residual[p]) > 0.01 * model.run.search.tolerance:
                it.is_too_round = True
    model.batch.width = width
    if not model.has_sums:
        return fabs(cost - model.cost)
    it.is_too_round = anyone(&model.run.comm, it.is_too_round)
    return fabs(cost - model.cost) + agreed(model, error)


cdef bint tighten(
    Iterate* it, double change, double accuracy, double length, double* kink_error
) noexcept nogil:
    """Lower the barrier and the kinks' width if the step has come near enough to their minimum.

    Return false if both are already as low as they need be.
    """
    cdef double least = 0.1 * accuracy / max(it.bound_count, 1), factor = 0.2
    cdef double barrier_error = it.barrier * it.bound_count
    cdef bint has_barrier = it.bound_count > 0 and it.barrier > 2 * least
    cdef bint has_width = it.model.has_kinks and it.model.batch.width > 1e-100
    cdef double error = max(barrier_error, kink_error[0], accuracy)
    if change > error or not (has_barrier or has_width):
        return has_barrier or has_width
    if scaled_violation(it, it.residual) > 10 * max(error / it.slope_unit, 1e-7):
        if it.model.counts_cost:
            return True
    if length >= 0.9:
        factor = 0.1 if it.required_count > 0 and change > 0.1 * error else 0.02
    if has_width:
        it.is_too_round = False
        kink_error[0] = rounding_of_kinks(it)
        has_width = kink_error[0] > accuracy or it.is_too_round
        if has_width:
            it.model.batch.width *= max(factor, NARROWING)
            kink_error[0] = max(kink_error[0] * max(factor, NARROWING), 0.0)
        reevaluate(it)
    if has_barrier:
        it.barrier = max(factor * it.barrier, least)
    return has_barrier or has_width


cdef bint weaken_drift(Iterate* it, double accuracy) noexcept nogil:
    """Return whether it was strong enough to hold some node back against the cost."""
    cdef Py_ssize_t p
    cdef bint was_strong = False
    for p in range(it.model.size):
        if it.barrier * fabs(it.drift[p]) > (
            accuracy * max(it.lower_inverse[p], it.upper_inverse[p]) * 10
        ):
            it.drift[p] *= 1e-6
            was_strong |= is_counted(&it.model, p)
    return anyone(&it.model.run.comm, was_strong)


cdef void adapt_hessian(Iterate* it, int halvings, double gain) noexcept nogil:
    """Trust the model less after a step that was far too long, as Levenberg and Marquardt do."""
    if it.allows_gauss_newton:
        it.plain_steps -= 1
        it.model.batch.exactness = it.plain_steps <= 0 and gain < SLOW_GAIN * fabs(it.model.cost)
    if halvings < 0 or (halvings >= 3 and not it.model.has_kinks and it.required_count == 0):
        it.least_damping = max(10 * it.damping, 1e-8 if halvings >= 0 else FIRST_DAMPING)
    elif halvings == 0:
        it.least_damping = it.least_damping / 10 if it.least_damping > 1e-12 else 0


cdef Ending follow_barrier(Iterate* it, double goal, int64_t* steps_left) noexcept nogil:
    cdef Expansion* model = &it.model
    cdef Filter memory
    cdef Lengths lengths
    cdef double change, accuracy, cost, barrier, width
    cdef double kink_error = 0
    cdef int halvings
    cdef Py_ssize_t short_steps = 0, idle_steps = 0
    cdef bint is_loose, is_near_enough
    it.allows_gauss_newton = model.is_least_squares and not it.system.is_convex
    it.plain_steps, it.is_too_round = 0, False
    if model.has_kinks:
        kink_error = rounding_of_kinks(it)
        reevaluate(it)
    reset_filter(it, &memory)
    while steps_left[0] > 0 and not should_stop(model.run.search.watch, 0):
        steps_left[0] -= 1
        if not find_direction(it, it.barrier):
            return UNFINISHED if model.run.search.watch.verdict != RUNNING else BLOCKED
        change, cost = promise(it), model.cost
        halvings = search_along_step(it, &memory, &lengths)
        if has_diverged(it):
            return DIVERGED
        if not model.counts_cost and scaled_violation(it, it.residual) <= goal:
            return RESTORED
        accuracy = wanted_accuracy(it, model.cost + soft_cost(it, it.residual))
        is_near_enough = not model.counts_cost or is_feasible(it, False)
        short_steps = short_steps + 1 if lengths.primal < SHORT else 0
        if not is_near_enough and (halvings < 0 or short_steps >= 2 * PATIENCE):
            return BLOCKED
        # At a jump, or where rounding hides the gain, steps promise more than they keep.
        idle_steps += 1
        if not is_near_enough or fabs(cost - model.cost) > accuracy or (
            not model.counts_cost and halvings == 0 and change > accuracy
        ):
            idle_steps = 0
        if idle_steps >= PATIENCE // 2:
            change = 0
        adapt_hessian(it, halvings, cost - model.cost)
        barrier, width = it.barrier, model.batch.width
        is_loose = tighten(it, change, accuracy, lengths.primal, &kink_error)
        if not is_loose and change <= accuracy and is_near_enough and (
            idle_steps >= PATIENCE or (
                (it.least_damping == 0 or change < 1e-3 * accuracy)
                and (not model.counts_cost or is_feasible(it, True))
            )
        ):
            if not weaken_drift(it, accuracy):
                return CONVERGED
        differentiate(model, it.multiplier)
        if it.barrier != barrier or model.batch.width != width or it.required_count == 0:
            measure_units(it)
            reset_filter(it, &memory)
        rein_in_duals(it)
    return UNFINISHED
