"""A whole descent: from any point to a feasible local minimum, or to the least violating point."""

from libc.math cimport INFINITY, NAN, fabs, floor, isfinite
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport Arena, release, take, take_zeroed
from ccocoa._kernels.graph cimport PERIODIC, Graph, clamp, has_trait
from ccocoa._kernels.ipm.coupling cimport ROWS, VARIABLES, Vector, agree, share_of, summed
from ccocoa._kernels.ipm.iterate cimport (
    BLOCKED, CONVERGED, DISPROVED, DIVERGED, RESTORED, STALLED, UNDEFINED, UNFINISHED, Iterate,
    create_iterate, is_pressed, reevaluate, try_step, weigh_trial,
)
from ccocoa._kernels.ipm.kinks cimport set_width
from ccocoa._kernels.ipm.kkt.interface cimport SOLVED
from ccocoa._kernels.ipm.kkt.system cimport choose_solvers, release_system, solve_system, take_care
from ccocoa._kernels.ipm.mehrotra cimport predict_and_correct
from ccocoa._kernels.ipm.nlp cimport Nlp, is_running, restart_nlp
from ccocoa._kernels.ipm.nodes cimport part_of
from ccocoa._kernels.ipm.pattern cimport create_nlp
from ccocoa._kernels.ipm.presolve cimport (
    Reductions, create_reductions, postsolve, presolve, set_bounds,
)
from ccocoa._kernels.ipm.restoration cimport largest_violation, minimise, restore, violate_least
from ccocoa._kernels.ipm.settings cimport Settings, be_cautious, be_plain, default_settings, loosen
from ccocoa._kernels.ipm.start cimport enter_interior
from ccocoa._kernels.ipm.termination cimport wanted_accuracy

cdef enum:
    MOST_PLAIN_STEPS = 500  # since such a descent is only a second opinion


cdef struct Workspace:
    Arena arena
    uint8_t* is_free
    Iterate iterate
    Reductions reductions
    double* spare  # by node
    Py_ssize_t too_many  # free variables, of which elimination was given up; or 0


cdef void release_solver(void* kept) noexcept nogil:
    if kept != NULL:
        release_system(&(<Workspace*>kept).iterate.system)
        release(&(<Workspace*>kept).arena)


cdef Settings settings_for(const Nlp* nlp) noexcept nogil:
    """Among agents every digit costs rounds, so a looser tolerance loosens optimality too."""
    cdef Settings settings = default_settings()
    if nlp.coupling.comm.as_agents:
        loosen(&settings, nlp.statement.tolerance)
    return settings


cdef bint serves_again(Workspace* work, const uint8_t* is_free) noexcept nogil:
    cdef Nlp* nlp = &work.iterate.nlp
    cdef Py_ssize_t i
    cdef double differs = 1
    if work.is_free != NULL:
        for i in range(nlp.graph.size):
            if (work.is_free[i] != 0) != (is_free[i] != 0) and part_of(nlp, i) >= 0:
                (<double*>share_of(&nlp.coupling, part_of(nlp, i)))[0] = True
        agree(&nlp.coupling, &differs, 0, 1, NULL, 0)
    return differs == 0


cdef Workspace* workspace_for(
    Statement statement, void** kept, const uint8_t* is_free
) noexcept nogil:
    cdef Py_ssize_t size = statement.comm.graph.size
    if kept[0] == NULL:
        kept[0] = take_zeroed(statement.arena, 1, sizeof(Workspace))
    cdef Workspace* work = <Workspace*>kept[0]
    if statement.arena.failed:
        return NULL
    if serves_again(work, is_free):
        return work
    # Finding a graph too wide takes a while, and holding a few variables will not narrow it.
    cdef Py_ssize_t too_many = work.too_many
    cdef Iterate* it = &work.iterate
    release_solver(work)
    memset(work, 0, sizeof(Workspace))
    create_nlp(&it.nlp, statement, is_free, &work.arena)
    if not work.arena.failed and is_running(&it.nlp):
        it.settings, work.spare = settings_for(&it.nlp), <double*>take(&work.arena, it.nlp.size, 8)
        create_iterate(it, &work.arena)
        create_reductions(&work.reductions, &it.nlp, &work.arena)
    if not work.arena.failed and is_running(&it.nlp):
        choose_solvers(
            &it.system, not statement.may_eliminate or 0 < too_many < 2 * it.nlp.variables,
            &work.arena,
        )
        work.too_many = too_many if it.system.is_direct or too_many else it.nlp.variables
        work.is_free = <uint8_t*>take(&work.arena, size, 1)
    statement.arena.failed |= work.arena.failed
    if work.is_free == NULL:
        return NULL
    memcpy(work.is_free, is_free, size)
    return work


cdef bint is_semidefinite(Statement statement, void** kept, const uint8_t* is_free) noexcept nogil:
    cdef Workspace* work = workspace_for(statement, kept, is_free)
    if work == NULL or not work.iterate.system.is_direct:
        return False
    cdef Iterate* it = &work.iterate
    cdef Nlp* nlp = &it.nlp
    cdef const double* diagonal = nlp.fixed_part + nlp.matrix.start[nlp.size]
    cdef Py_ssize_t p
    memset(nlp.matrix.value, 0, (nlp.matrix.start[nlp.size] + nlp.size) * sizeof(double))
    memcpy(nlp.matrix.value, nlp.fixed_part, nlp.matrix.start[nlp.variables] * sizeof(double))
    for p in range(nlp.size):
        it.system.kkt.shift[p] = diagonal[p] * (1 + 1e-9) + 1e-100 if p < nlp.variables else -1
        it.scale[p], it.right[p] = 1e-100, 0
    nlp.is_stale, it.system.kkt.is_convex, it.system.is_careful = True, False, False
    return solve_system(&it.system, it.right, it.solution, True) == SOLVED


cdef bint share_prices(Iterate* it) noexcept nogil:
    """An agent that is new has none, so a row's owner tells the others. Say if there are any."""
    cdef Nlp* nlp = &it.nlp
    cdef Vector vector = summed(it.multiplier, ROWS)
    cdef Py_ssize_t segment, p
    cdef double has_any
    for segment in range(nlp.coupling.parts, 2 * nlp.coupling.parts):
        for p in range(nlp.coupling.start[segment], nlp.coupling.start[segment + 1]):
            it.multiplier[p] *= nlp.coupling.is_owned[p]
            if it.multiplier[p] != 0:
                (<double*>share_of(&nlp.coupling, segment))[0] = True
    agree(&nlp.coupling, &has_any, 0, 1, &vector, 1)
    return has_any > 0


cdef void start_at(Workspace* work, const double* x, const double* prices) noexcept nogil:
    cdef Iterate* it = &work.iterate
    cdef Nlp* nlp = &it.nlp
    cdef Py_ssize_t p
    restart_nlp(nlp, x)
    set_bounds(it)
    presolve(it, &work.reductions)
    for p in range(nlp.variables):
        it.point[p] = x[nlp.item[p]]
    for p in range(nlp.variables, nlp.size):
        it.multiplier[p] = it.excess[p] = 0
        if prices != NULL and isfinite(prices[nlp.item[p]]) and not it.is_dropped[p]:
            it.multiplier[p] = -prices[nlp.item[p]]
    nlp.counts_cost, nlp.batch.width, it.first_slope_unit = True, 0, 0
    it.has_multipliers = prices != NULL and nlp.traits.has_rows and share_prices(it)


cdef void copy_out(const Iterate* it, const double* point, double* x) noexcept nogil:
    cdef const Graph* graph = it.nlp.graph
    cdef const double* bounds
    cdef Py_ssize_t p, i
    cdef double value, period
    for p in range(it.nlp.variables):
        i, value = it.nlp.item[p], point[p]
        bounds = graph.bounds + 2 * i
        if has_trait(graph, i, PERIODIC):
            period = bounds[1] - bounds[0]
            value -= period * floor((value - bounds[0]) / period)
        if it.nlp.coupling.is_owned[p]:
            x[i] = clamp(value, bounds[0], bounds[1])


cdef const double* snapped(Iterate* it) noexcept nogil:
    """A barrier keeps a hair's breadth from the bounds that the answer lies on."""
    cdef Nlp* nlp = &it.nlp
    cdef Vector vector = summed(it.step, VARIABLES)
    cdef Py_ssize_t p
    if it.bound_count == 0:
        return it.point
    for p in range(nlp.size):
        it.step[p] = 0
        if p < nlp.variables and (is_pressed(it, p, False) or is_pressed(it, p, True)):
            it.step[p] = 2 * (
                (it.upper[p] if is_pressed(it, p, True) else it.lower[p]) - it.point[p]
            )
    if nlp.coupling.widest > 0:
        agree(&nlp.coupling, NULL, 0, 0, &vector, 1)
    it.bends = False
    try_step(it, 1)
    weigh_trial(it)
    it.point, it.trial = it.trial, it.point
    it.whole_residual, it.trial_whole_residual = it.trial_whole_residual, it.whole_residual
    if it.trial_merit.cost <= it.merit.cost + 1e-9 * fabs(it.merit.cost) * (it.row_count > 0) and (
        it.row_count == 0
        or largest_violation(it) <= max(it.analysis.most.violation, 0.1 * nlp.statement.tolerance)
    ):
        return it.point
    return it.trial


cdef bint is_best_safer(const Iterate* it) noexcept nogil:
    """Far out on a face of minima, rounding alone can break a row that an earlier point met."""
    return it.analysis.most.violation > 0.5 * it.nlp.statement.tolerance and (
        it.best_cost <= it.merit.cost + wanted_accuracy(it)
    )


cdef void set_prices(Workspace* work, double* prices) noexcept nogil:
    """A row that does not bind has none, and nor has one in which nothing can move."""
    cdef Iterate* it = &work.iterate
    cdef const Nlp* nlp = &it.nlp
    cdef Py_ssize_t p
    postsolve(it, &work.reductions)
    for p in range(nlp.variables, nlp.size):
        prices[nlp.item[p]] = 0.0 - it.multiplier[p]
        if it.has_barrier[p] and not nlp.coupling.is_shared[p] and not (
            is_pressed(it, p, False) or is_pressed(it, p, True)
        ) and fabs(it.multiplier[p]) * it.unit[p] < 1e-6 * it.slope_unit:
            prices[nlp.item[p]] = 0


cdef int64_t most_steps(const Iterate* it) noexcept nogil:
    """A curved valley takes steps in proportion to its length, which only a small one can have."""
    cdef double work = it.system.first.work + 100.0 * it.nlp.coupling.comm.tree.links
    return <int64_t>clamp(2e11 / (work + 1e3), 500, 3000 + 5 * it.nlp.coupling.comm.tree.size)


cdef Ending alternate_phases(Iterate* it, bint is_near) noexcept nogil:
    """Kinks that are rounded off too widely can hide all the feasible points."""
    cdef Ending ending = minimise(it, is_near)
    cdef int turn
    for turn in range(it.settings.most_restorations):
        if ending != BLOCKED or it.row_count == 0:
            break
        it.nlp.batch.width *= 0.1
        ending = restore(it, it.settings.restored if turn == 0 else it.settings.restored ** 2)
        if ending != RESTORED and not largest_violation(it) <= it.nlp.statement.tolerance:
            return DISPROVED if ending == CONVERGED and it.system.kkt.is_convex else BLOCKED
        ending = minimise(it, turn > 0)
    return ending


cdef Ending persevere(Workspace* work, const double* x, Aim aim, Ending ending) noexcept nogil:
    """Try again in turn from the best feasible point, if there is one, and afresh with care."""
    cdef Iterate* it = &work.iterate
    cdef int attempt
    cdef bint is_resumed
    for attempt in range(it.settings.most_retries if aim.is_final else 0):
        if ending in (CONVERGED, DIVERGED, UNDEFINED) or not is_running(&it.nlp) or (
            ending == DISPROVED and (attempt > 0 or not it.nlp.traits.has_sources)
        ):
            break
        is_resumed = attempt % 2 == 0 and it.best_cost < INFINITY
        start_at(work, x, NULL)
        if is_resumed:
            memcpy(it.point, it.best, it.nlp.variables * sizeof(double))
        else:
            take_care(&it.system)
            be_cautious(&it.settings)
        it.steps_left = most_steps(it) // 4
        ending = alternate_phases(it, is_resumed)
    it.settings = settings_for(&it.nlp)
    return ending


cdef Ending descend_from(Workspace* work, const double* x, Aim aim) noexcept nogil:
    """A convex problem that ends badly is tried again, in a more cautious way."""
    cdef Iterate* it = &work.iterate
    cdef Ending ending = BLOCKED
    it.system.kkt.is_convex, it.system.is_careful = aim.is_convex, False
    it.steps_left, it.given_cost = most_steps(it), NAN
    it.best_cost = it.best_violation = INFINITY
    if aim.is_plain and not aim.is_convex:
        be_plain(&it.settings)
        it.steps_left = min(it.steps_left, MOST_PLAIN_STEPS)
    start_at(work, x, aim.prices if aim.is_near else NULL)
    if aim.is_convex and not it.nlp.traits.has_sources:
        it.system.accepts_inexact = True
        ending = predict_and_correct(it, aim.is_near)
        it.system.accepts_inexact = False
        if ending == BLOCKED and take_care(&it.system):
            start_at(work, x, NULL)
            ending = predict_and_correct(it, False)
        if ending == BLOCKED:
            it.system.is_careful = False
            start_at(work, x, NULL)
    if ending == BLOCKED:
        ending = persevere(work, x, aim, alternate_phases(it, aim.is_near))
    if ending == DIVERGED and it.row_count > 0 and it.best_cost == INFINITY:
        start_at(work, x, NULL)  # that means nothing if there is no way in
        it.steps_left = most_steps(it)
        if it.nlp.traits.has_kinks:
            set_width(it, it.settings.near_width)
        enter_interior(it, it.settings.far_margin)
        ending = restore(it, 0)
        if not largest_violation(it) <= it.nlp.statement.tolerance:
            return DISPROVED if ending == CONVERGED and aim.is_convex else BLOCKED
        memcpy(it.best, it.point, it.nlp.variables * sizeof(double))
        it.best_cost, ending = it.first_cost, DIVERGED
    return ending


cdef Ending find_minimum(Statement statement, void** kept, double* x, Aim aim) noexcept nogil:
    cdef Workspace* work = workspace_for(statement, kept, aim.is_free)
    if work == NULL or (aim.needs_elimination and not work.iterate.system.is_direct):
        return UNFINISHED
    cdef Iterate* it = &work.iterate
    cdef Ending ending = descend_from(work, x, aim) if it.nlp.traits.has_variables else CONVERGED
    cdef Py_ssize_t k
    for k in range(0 if aim.prices == NULL or it.nlp.sums == NULL else it.nlp.sums.count):
        aim.prices[k] = NAN
    if ending == UNDEFINED or not it.nlp.traits.has_variables:
        return ending
    if ending == CONVERGED:
        if aim.prices != NULL:
            set_prices(work, aim.prices)
        copy_out(it, it.best if is_best_safer(it) else snapped(it), x)
        return ending
    if it.best_cost < INFINITY:
        copy_out(it, it.best, x)
        return STALLED if ending in (BLOCKED, DISPROVED) else ending
    cdef bint is_proven = False
    if aim.is_final and is_running(&it.nlp) and ending != DIVERGED:
        if reevaluate(it) and largest_violation(it) > statement.tolerance:
            it.steps_left = most_steps(it)
            is_proven = violate_least(it, work.spare)
    if ending == DISPROVED and not is_proven:  # it must hold in the user's units too
        ending = BLOCKED
    if is_running(&it.nlp):
        copy_out(it, it.point, x)
    elif it.best_violation < INFINITY:
        copy_out(it, it.best, x)
    return ending if is_running(&it.nlp) else UNFINISHED


cdef double preview(const void* kept, double violation, double* x) noexcept nogil:
    cdef const Iterate* it = NULL if kept == NULL else &(<const Workspace*>kept).iterate
    if it == NULL or it.variable_count == 0 or (it.nlp.traits.has_kinks and it.nlp.traits.has_rows):
        return violation  # rounded kinks would misstate it
    if it.best_cost < it.given_cost if violation <= it.nlp.statement.tolerance else (
        it.best_violation < violation
    ):
        copy_out(it, it.best, x)
        return it.best_violation
    return violation
