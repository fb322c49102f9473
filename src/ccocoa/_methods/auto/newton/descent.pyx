"""A whole descent: from any point to a feasible local minimum, or to the least violating point."""

from libc.math cimport INFINITY, NAN, fabs, floor
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy, memset

from ccocoa._kernels.arena cimport Arena, release, take, take_zeroed
from ccocoa._kernels.comm.budget cimport descent_reserve, has_room, stop_for_budget
from ccocoa._kernels.comm.exchange cimport (
    anyone, doubles, find_most_of_sums, most_of_all, tell_neighbours,
)
from ccocoa._kernels.graph cimport PERIODIC, Graph, clamp, endless, has_trait, is_fixed
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.sums cimport Sums, violation_of
from ccocoa._methods.auto.incumbent cimport assess
from ccocoa._methods.auto.newton.barrier cimport (
    BLOCKED, CONVERGED, DIVERGED, RESTORED, UNDEFINED, UNFINISHED, follow_barrier,
    predict_and_correct,
)
from ccocoa._methods.auto.newton.expansion cimport (
    Expansion, differentiate, distance_from_kinks, evaluate_at, restart_expansion,
)
from ccocoa._methods.auto.newton.iterate cimport (
    Iterate, centre_duals, create_iterate, enter_interior, find_step, is_definition, is_equality,
    load_duals, reevaluate, set_diagonal,
)
from ccocoa._methods.auto.newton.line_search cimport scaled_violation
from ccocoa._methods.auto.newton.pattern cimport create_expansion
from ccocoa._methods.auto.newton.system cimport RIGHT, is_semidefinite, prepare
from ccocoa._methods.auto.newton.totals cimport Total, add, agree_on_both, agreed, new_total
from ccocoa._methods.auto.state cimport Quality
from ccocoa._methods.plus.state cimport Search, sum_count

cdef enum:
    MOST_RESTORATIONS = 8
    MOST_ALLOWANCES = 12  # that lead from least squares to the least largest violation
    LAST_STEPS = 100  # for the cost, once no feasible point is left to hope for

# How far inside its bounds a descent starts, in units; and the barrier's weight there, in slopes.
cdef double FAR_MARGIN = 1e-2, NEAR_MARGIN = 1e-4
cdef double FAR_BARRIER = 0.1, NEAR_BARRIER = 1e-5
cdef double NEAR_WIDTH = 1e-2  # of the mean distance from the kinks; from far away it is all of it
cdef double BLIND_WIDTH = 0.03  # of a variable's unit, where there is no such distance
# An inequality is widened by this many units, so that two which leave no room still have an inside.
cdef double ROOM = 1e-11
cdef double LARGEST_ESTIMATE = 1e3  # of a multiplier, in units; more means a degenerate start
cdef double CONFLICT = 1e-4  # of the largest violation; less is left over from the barrier
# Of iterations for a step. Later steps mend a loose one, but a requirement must be met closely.
cdef double LOOSE = 1e-4, CLOSE = 1e-8


cdef struct Workspace:
    Arena arena
    uint8_t* is_free
    Iterate iterate
    double* spare  # by variable
    int64_t steps_left
    Py_ssize_t too_many  # free variables, of which elimination was given up; or 0


cdef void end_descents(Subproblem* run) noexcept nogil:
    if run.descent.kept != NULL:
        release(&(<Workspace*>run.descent.kept).arena)


cdef bint differ(
    const Graph* graph, const void* one, const void* other, size_t size
) noexcept nogil:
    """Compare the items of this part's own variables."""
    cdef Py_ssize_t i
    if graph.network == NULL:
        return memcmp(one, other, graph.size * size) != 0
    for i in range(graph.size):
        if not graph.network.is_ghost[i]:
            if memcmp(<const char*>one + i * size, <const char*>other + i * size, size) != 0:
                return True
    return False


cdef Iterate* iterate_for(Subproblem* run, const uint8_t* is_free) noexcept nogil:
    """The order of elimination serves again while the same variables are free."""
    cdef Search* search = run.search
    cdef Py_ssize_t size = search.graph.size
    if run.descent.kept == NULL:
        run.descent.kept = take_zeroed(&search.arena, 1, sizeof(Workspace))
    cdef Workspace* work = <Workspace*>run.descent.kept
    if search.arena.failed:
        return NULL
    if work.is_free != NULL and not anyone(&run.comm, differ(search.graph, work.is_free, is_free, 1)):
        return &work.iterate
    # Finding a graph too wide takes a while, and holding a few variables will not narrow it.
    cdef Py_ssize_t too_many = work.too_many
    release(&work.arena)
    memset(work, 0, sizeof(Workspace))
    work.is_free = <uint8_t*>take(&work.arena, size, 1)
    work.spare = <double*>take(&work.arena, size, sizeof(double))
    if not work.arena.failed:
        memcpy(work.is_free, is_free, size)
        create_expansion(&work.iterate.model, run, is_free, &work.arena)
    if not work.arena.failed:
        size = work.iterate.model.free_count
        create_iterate(
            &work.iterate, search.may_eliminate and not 0 < too_many < 2 * size, &work.arena
        )
        work.too_many = too_many if work.iterate.system.eliminates or too_many else size
    search.arena.failed |= work.arena.failed
    return NULL if work.arena.failed else &work.iterate


cdef bint proves_convex(Subproblem* run, const uint8_t* is_free) noexcept nogil:
    cdef Iterate* it = iterate_for(run, is_free)
    return it != NULL and is_semidefinite(&it.system)


cdef void set_bounds(Iterate* it) noexcept nogil:
    cdef const Search* search = it.model.run.search
    cdef const double* bounds
    cdef Py_ssize_t p, i
    for p in range(it.model.size):
        i = it.model.item[p]
        bounds = (search.graph.bounds if p < it.model.free_count else search.sums.limits) + 2 * i
        it.lower[p] = bounds[0] if bounds[0] > -endless() else -INFINITY
        it.upper[p] = bounds[1] if bounds[1] < endless() else INFINITY
        if p < it.model.free_count:
            if has_trait(search.graph, i, PERIODIC):
                it.lower[p], it.upper[p] = -INFINITY, INFINITY
        elif is_definition(it, p):
            it.lower[p] = it.upper[p] = 0
        elif bounds[0] == bounds[1]:
            it.lower[p] = it.upper[p] = bounds[0]


cdef void start_at(Iterate* it, const double* x, const double* prices) noexcept nogil:
    cdef Expansion* model = &it.model
    cdef Py_ssize_t p
    restart_expansion(model, x)
    memset(it.step, 0, model.size * sizeof(double))
    set_bounds(it)
    for p in range(model.free_count):
        it.point[p] = x[model.item[p]]
    for p in range(model.free_count, model.size):
        it.multiplier[p] = it.softness[p] = 0
        if prices != NULL and prices[model.item[p]] == prices[model.item[p]]:
            it.multiplier[p] = -prices[model.item[p]]
    model.counts_cost = True


cdef void make_room(Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    cdef double room
    for p in range(it.model.free_count, it.model.size):
        if not is_equality(it, p):
            room = min(ROOM * it.unit[p], 1e-3 * it.model.run.search.tolerance)
            it.lower[p], it.upper[p] = it.lower[p] - room, it.upper[p] + room


cdef bint set_width(Iterate* it, bint is_near) noexcept nogil:
    cdef Expansion* model = &it.model
    cdef Py_ssize_t p
    cdef Total units = new_total(model, 0)
    model.batch.width = 1e-9
    if not evaluate_at(model, it.point):
        return False
    cdef double distance = distance_from_kinks(model, it.multiplier)
    if distance < 1e-8:  # a start that is on every kink says nothing of their scale
        for p in range(model.free_count):
            add(&units, p, min(it.upper[p] - it.lower[p], 1.0))
        distance = BLIND_WIDTH * agreed(model, units) / model.whole_free_count
    model.batch.width = distance
    if is_near:
        model.batch.width *= NEAR_WIDTH
    return True


cdef void estimate_multipliers(Iterate* it) noexcept nogil:
    """Without them the first Hessian would lack the sums' curvature. Keep any that were given."""
    cdef Py_ssize_t p
    cdef bint is_given = False
    for p in range(it.model.free_count, it.model.size):
        is_given |= it.multiplier[p] != 0
        it.target[p] = 0
    if anyone(&it.model.run.comm, is_given):
        return
    it.damping = 1  # so much that the step is close to a least-squares fit of the gradient
    set_diagonal(it)
    if prepare(&it.system) == RIGHT and find_step(it, it.barrier, it.target, False) == RIGHT:
        for p in range(it.model.free_count, it.model.size):
            if fabs(it.solution[p]) * it.unit[p] < LARGEST_ESTIMATE * it.cost_unit:
                it.multiplier[p] = it.solution[p]
        differentiate(&it.model, it.multiplier)


cdef Ending minimise(Iterate* it, bint is_near, int64_t* steps_left) noexcept nogil:
    cdef Expansion* model = &it.model
    cdef bint stays_close = is_near or not (it.system.is_convex or model.has_sums)
    model.counts_cost, model.batch.exactness = True, it.system.is_convex or is_near
    if model.has_kinks and not set_width(it, stays_close and not it.system.is_convex):
        model.batch.width = 1e-3
    if not enter_interior(it, NEAR_MARGIN if stays_close else FAR_MARGIN):
        return UNDEFINED
    make_room(it)
    it.barrier = it.slope_unit * (NEAR_BARRIER if stays_close else FAR_BARRIER)
    if is_near and it.required_count > 0:
        it.barrier *= 100  # the multipliers are yet to be found
    centre_duals(it)
    if model.has_curved_sums:
        estimate_multipliers(it)
    if is_near:
        load_duals(it, NEAR_MARGIN)
    return follow_barrier(it, 0, steps_left)


cdef Ending soften(Iterate* it, double goal, double margin, int64_t* steps_left) noexcept nogil:
    """Minimise the squared violations, for the softness that has been set."""
    cdef Expansion* model = &it.model
    cdef Py_ssize_t p
    cdef Total total = new_total(model, 0)
    model.counts_cost, model.batch.exactness = False, 1
    if not enter_interior(it, margin):
        return UNDEFINED
    for p in range(model.free_count, model.size):
        it.multiplier[p] = it.residual[p] / it.softness[p] if it.softness[p] > 0 else 0
        add(&total, p, it.multiplier[p] * it.residual[p])
    it.barrier = 0.01 * agreed(model, total) / max(it.bound_count, 1) + 1e-30
    it.least_damping = 1e-6
    centre_duals(it)
    differentiate(model, it.multiplier)
    cdef Ending ending = follow_barrier(it, goal, steps_left)
    model.counts_cost = True
    return ending


cdef void harden(Iterate* it) noexcept nogil:
    memset(it.multiplier, 0, it.model.size * sizeof(double))
    memset(it.softness, 0, it.model.size * sizeof(double))


cdef Ending restore(Iterate* it, double fraction, int64_t* steps_left) noexcept nogil:
    """Ignore the cost until the violation has fallen to a fraction of what it is."""
    cdef Py_ssize_t p
    cdef double enough = 1e-10
    harden(it)
    for p in range(it.model.free_count, it.model.size):
        it.softness[p] = 0 if is_definition(it, p) else it.unit[p] * it.unit[p]
        enough = min(enough, 0.1 * it.model.run.search.tolerance / it.unit[p])
    enough = -most_of_all(&it.model.run.comm, -enough)
    cdef double goal = max(fraction * scaled_violation(it, it.residual), enough, 1e-15)
    cdef Ending ending = soften(it, goal, FAR_MARGIN, steps_left)
    harden(it)
    return ending


cdef inline double violation_at(const Iterate* it, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t k = it.model.item[p]
    return violation_of(it.model.run.search.sums, k, it.model.values[k])


cdef double largest_violation(const Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    cdef double largest = 0
    for p in range(it.model.free_count, it.model.size):
        largest = max(largest, violation_at(it, p))
    return most_of_all(&it.model.run.comm, largest)


cdef void allow_violations(Iterate* it, double least, double allowance) noexcept nogil:
    """Widen the limits of the sums that miss them by more than `least`."""
    cdef Py_ssize_t p
    set_bounds(it)
    for p in range(it.model.free_count, it.model.size):
        if violation_at(it, p) > least:
            it.lower[p], it.upper[p] = it.lower[p] - allowance, it.upper[p] + allowance


cdef void violate_least(Workspace* work) noexcept nogil:
    """Lower the largest violation, and then the cost without raising that.

    The least squares beyond a budget show by how much the budget falls short: a Newton step
    toward the least one that can be met. Only sums that are in conflict get it.
    """
    cdef Iterate* it = &work.iterate
    cdef Expansion* model = &it.model
    cdef Py_ssize_t p, size = model.free_count * sizeof(double)
    cdef double largest = largest_violation(it), least = largest, allowance = 0
    cdef Total pull, total
    memcpy(work.spare, it.point, size)
    for _ in range(MOST_ALLOWANCES):
        for p in range(model.free_count, model.size):
            it.softness[p] = 0 if is_definition(it, p) else largest * largest
        if soften(it, 0, NEAR_MARGIN, &work.steps_left) == UNDEFINED:
            break
        largest, pull, total = largest_violation(it), new_total(model, 0), new_total(model, 1)
        if largest < least:
            least = largest
            memcpy(work.spare, it.point, size)
        if largest <= max(allowance * (1 + 1e-6), 0.01 * model.run.search.tolerance):
            break
        for p in range(model.free_count, model.size):
            add(&pull, p, fabs(it.residual[p]))
            add(&total, p, fabs(it.residual[p]) * violation_at(it, p))
        agree_on_both(model, &pull, &total)
        allowance = total.value / max(pull.value, 1e-300)
        allow_violations(it, CONFLICT * largest, allowance)
    harden(it)
    memcpy(it.point, work.spare, size)
    reevaluate(it)
    allow_violations(it, CONFLICT * least, least * (1 + 1e-7))
    work.steps_left = min(work.steps_left, LAST_STEPS)
    if minimise(it, False, &work.steps_left) != CONVERGED or not (
        largest_violation(it) <= least * (1 + 1e-6)
    ):
        memcpy(it.point, work.spare, size)


cdef void copy_out(const Iterate* it, double* x, bint snaps) noexcept nogil:
    """A barrier keeps a hair's breadth from the bounds that the answer lies on."""
    cdef const Graph* graph = it.model.run.search.graph
    cdef const double* bounds
    cdef Py_ssize_t p, i
    cdef double value, period
    for p in range(it.model.free_count):
        i, value = it.model.item[p], it.point[p]
        bounds = graph.bounds + 2 * i
        if has_trait(graph, i, PERIODIC):
            period = bounds[1] - bounds[0]
            value -= period * floor((value - bounds[0]) / period)
        elif snaps and is_pressed(it, p, it.lower_dual[p], it.lower_inverse[p]):
            value = bounds[0]
        elif snaps and is_pressed(it, p, it.upper_dual[p], it.upper_inverse[p]):
            value = bounds[1]
        x[i] = clamp(value, bounds[0], bounds[1])


cdef inline bint is_pressed(
    const Iterate* it, Py_ssize_t p, double dual, double inverse_distance
) noexcept nogil:
    """Of a bound's distance and its dual, each in its units, one tends to 0 and one does not."""
    return dual * inverse_distance * it.unit[p] * it.unit[p] > it.slope_unit


cdef void price_idle_sums(Subproblem* run, double* can_move, double* prices) noexcept nogil:
    """A sum that was just judged to be fixed strictly within its limits has no price."""
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t k, e
    for k in range(sums.count):
        e = sums.start[k]
        while e < sums.start[k + 1] and is_fixed(run.search.graph, sums.member[e]):
            e += 1
        can_move[k] = e < sums.start[k + 1]
    find_most_of_sums(&run.comm, can_move)
    for k in range(sums.count):
        if can_move[k] == 0 and sums.limits[2 * k] < run.sum_values[k] < sums.limits[2 * k + 1]:
            prices[k] = 0


cdef void finish(Workspace* work, double* x, double* prices) noexcept nogil:
    cdef Iterate* it = &work.iterate
    cdef Subproblem* run = it.model.run
    cdef Py_ssize_t p, size = run.search.graph.size * sizeof(double)
    copy_out(it, x, False)
    memcpy(work.spare, x, size)
    copy_out(it, work.spare, True)
    cdef Quality inner, snapped
    if anyone(&run.comm, differ(run.search.graph, x, work.spare, sizeof(double))):
        tell_neighbours(&run.comm, doubles(work.spare))
        inner = assess(run, x)
        snapped = assess(run, work.spare)
        if snapped.violation <= max(inner.violation, 0.1 * run.search.tolerance) and (
            snapped.cost <= inner.cost + 1e-9 * fabs(inner.cost) * (it.required_count > 0)
        ):
            memcpy(x, work.spare, size)
    if prices == NULL or run.search.sums == NULL:
        return
    assess(run, x)
    price_idle_sums(run, it.model.values, prices)
    for p in range(it.model.free_count, it.model.size):
        prices[it.model.item[p]] = 0.0 - it.multiplier[p]
        if not is_equality(it, p) and fabs(it.multiplier[p]) * it.unit[p] < 1e-6 * it.slope_unit:
            if not is_pressed(
                it, p, fabs(it.multiplier[p]), max(it.lower_inverse[p], it.upper_inverse[p])
            ):
                prices[it.model.item[p]] = 0


cdef int64_t most_steps(const Iterate* it) noexcept nogil:
    """A curved valley takes steps in proportion to its length, which only a small one can have."""
    cdef double work = 100.0 * (it.model.whole_entries + it.model.whole_size)
    if it.system.eliminates:
        work += it.system.plan.work
    return <int64_t>clamp(2e11 / work, 500, 1000 + 5 * it.model.whole_free_count)


cdef Ending run_descent(Subproblem* run, double* x, Aim aim) noexcept nogil:
    cdef Iterate* it = iterate_for(run, aim.is_free)
    cdef Workspace* work = <Workspace*>run.descent.kept
    cdef Ending ending = BLOCKED
    cdef Py_ssize_t k
    if it == NULL or (aim.needs_elimination and not it.system.eliminates):
        return UNFINISHED
    start_at(it, x, aim.prices)
    if aim.prices != NULL:
        for k in range(sum_count(run.search)):
            aim.prices[k] = NAN
    if it.model.whole_free_count == 0:
        return CONVERGED
    it.system.is_convex = aim.is_convex
    it.system.tolerance = CLOSE if it.model.has_sums else LOOSE
    work.steps_left = most_steps(it)
    if aim.is_convex and not it.model.has_sources:
        ending = predict_and_correct(it, aim.is_near, &work.steps_left)
        if ending == BLOCKED:
            start_at(it, x, NULL)
    if ending == BLOCKED:
        ending = minimise(it, aim.is_near, &work.steps_left)
    for k in range(MOST_RESTORATIONS):
        if ending != BLOCKED or it.required_count == 0:
            break
        if restore(it, 0.1 ** (k + 1), &work.steps_left) != RESTORED:
            break
        ending = minimise(it, k > 0, &work.steps_left)
    if ending == DIVERGED and it.required_count > 0:  # which means nothing if there is no way in
        start_at(it, x, NULL)
        enter_interior(it, FAR_MARGIN)
        work.steps_left = most_steps(it)
        restore(it, 0, &work.steps_left)
        ending = DIVERGED if largest_violation(it) <= run.search.tolerance else BLOCKED
    if ending == UNDEFINED:
        return ending
    if ending == CONVERGED:
        finish(work, x, aim.prices)
        return ending
    if aim.is_final and run.search.watch.verdict == RUNNING and ending != DIVERGED:
        if reevaluate(it) and largest_violation(it) > run.search.tolerance:
            work.steps_left = most_steps(it)
            violate_least(work)
    copy_out(it, x, False)
    return UNFINISHED if run.search.watch.verdict != RUNNING else ending


cdef Ending descend(Subproblem* run, double* x, Aim aim) noexcept nogil:
    if not has_room(&run.comm, descent_reserve(&run.comm), 2):
        stop_for_budget(&run.comm)
        return UNFINISHED
    run.comm.budget.is_descending = True
    cdef Ending ending = run_descent(run, x, aim)
    run.comm.budget.is_descending = False
    return ending
