"""The refinement of one connected component: which of descent and annealing, in what order."""

from libc.math cimport INFINITY, NAN, ceil, fabs, floor
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.budget cimport OUT_OF_BUDGET, descent_reserve, has_room, plus
from ccocoa._kernels.comm.communicator cimport Expense
from ccocoa._kernels.comm.exchange cimport add_up, anyone, most_of_all
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.graph cimport INTEGER, Graph, has_trait, is_boxed, is_fixed, set_bounds
from ccocoa._kernels.monitor cimport RUNNING, Watch, elapsed, should_stop
from ccocoa._kernels.sums cimport Sums, is_hidden
from ccocoa._methods.auto.annealing.replicas cimport anneal_replicas
from ccocoa._methods.auto.descent.coordinate cimport settle_roughly
from ccocoa._methods.auto.descent.local cimport (
    CONTINUOUS_ONES, NUMERIC_ONES, Movers, choose_movers, settle,
)
from ccocoa._methods.auto.descent.relaxation cimport free_finite_variables, is_plainly_convex
from ccocoa._methods.auto.exact.moves cimport move_in_windows, solve_exactly
from ccocoa._methods.auto.exact.ranges cimport round_relaxation
from ccocoa._methods.auto.exact.trees cimport choose_along_tree
from ccocoa._methods.auto.features cimport (
    HAS_DISCRETE, HAS_NO_BOX, HAS_START, HAS_SUMS, NOT_CONVEX, NOT_DOMINANT, descends_first,
)
from ccocoa._methods.auto.gathered cimport descend, end_descents, proves_convex
from ccocoa._methods.auto.growing.strategy cimport grow_points
from ccocoa._methods.auto.incumbent cimport assess, close_budget, offer_trial
from ccocoa._methods.auto.newton.barrier cimport BLOCKED, CONVERGED, DIVERGED, UNFINISHED, Ending
from ccocoa._methods.auto.newton.descent cimport Aim
from ccocoa._methods.auto.organising cimport colour_late, form_classes, organise
from ccocoa._methods.auto.regions.restarts cimport loose_limits
from ccocoa._methods.auto.stages cimport run_stages
from ccocoa._methods.auto.state cimport may_go_on
from ccocoa._methods.auto.tables.strategy cimport anneal_tables
from ccocoa._methods.auto.weighted.chains.stage cimport suits_chains
from ccocoa._methods.auto.weighted.chains.strategy cimport by_restarts, search_by_chains
from ccocoa._methods.auto.weighted.synchronous.strategy cimport search_in_rounds
from ccocoa._methods.plus.state cimport Search, has_start, stand_in, sum_count

cdef enum:
    # Random starts in a box that nobody chose are hopeless for more unbounded variables than this,
    # if those are most of the component.
    MOST_UNBOXED = 100
    RELAXING_STEPS = 24  # of a descent; a budget with room for fewer goes to local search alone
    # Of more agents, a few creep on for a hundred sweeps. If a warm search has annealed its way to
    # a better answer, the last digits of the cost are not worth several times its messages.
    MOST_UNHURRIED = 1000

cdef double ROUNDING = 2e-15  # a smaller gain may turn into a loss as the whole cost is added up
cdef double RELAXING_SHARE = 0.4  # of a budget
cdef double LEAST_REACH = 10  # of that box from the best point; more if the point is far from 0


cdef bint is_convex(Subproblem* run) noexcept nogil:
    if not run.features & NOT_CONVEX and run.features & NOT_DOMINANT:
        choose_movers(run, run.search.x, CONTINUOUS_ONES)
        run.features ^= NOT_DOMINANT if proves_convex(run, run.is_free) else NOT_CONVEX
    return not run.features & NOT_CONVEX


cdef Ending descend_trial(Subproblem* run, Movers movers, bint is_near, bint final) noexcept nogil:
    cdef Graph* graph = <Graph*>run.search.graph
    cdef const double* box = graph.bounds
    cdef Ending ending
    cdef bint is_known_convex = not run.features & NOT_CONVEX
    if run.true_bounds != NULL:
        set_bounds(graph, run.true_bounds)
    choose_movers(run, run.trial, movers)
    if run.features & HAS_SUMS:
        if movers == NUMERIC_ONES:
            free_finite_variables(run)
        is_known_convex = is_known_convex or is_plainly_convex(run)
    ending = descend(run, run.trial, Aim(
        is_free=run.is_free, is_near=is_near, is_convex=is_known_convex,
        is_final=final, needs_elimination=False, prices=run.trial_prices,
    ))
    if run.true_bounds != NULL:
        set_bounds(graph, box)
    return ending


cdef void offer_descent(Subproblem* run, Ending ending) noexcept nogil:
    offer_trial(run, ending == CONVERGED)
    run.is_unbounded |= ending == DIVERGED


cdef inline bint is_hurried(const Subproblem* run) noexcept nogil:
    return (
        run.search.is_warm and run.tree.size > MOST_UNHURRIED and run.general_count == 0
        and run.effort.factor <= 1 and not run.effort.fills_time
    )


cdef void finish_in_a_hurry(Subproblem* run) noexcept nogil:
    offer_trial(run, may_go_on(run) and settle_roughly(run, run.trial))


cdef void finish_by_settling(Subproblem* run) noexcept nogil:
    if run.comm.budget.is_limited and run.general_count > 0:  # a descent may take all that is left
        offer_trial(run, False)
    if may_go_on(run):
        settle(run, run.trial, False)
    offer_trial(run, False)


cdef void forget_trial_prices(Subproblem* run) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(sum_count(run.search)):
        run.trial_prices[k] = NAN


cdef void finish_from(Subproblem* run, bint is_near) noexcept nogil:
    cdef Ending ending = UNFINISHED
    forget_trial_prices(run)
    if may_go_on(run) and run.search.sums == NULL:
        settle(run, run.trial, False)
    if may_go_on(run):
        ending = descend_trial(run, CONTINUOUS_ONES, is_near, False)
    offer_descent(run, ending)


cdef void finish_by_descent(Subproblem* run) noexcept nogil:
    finish_from(run, True)


cdef void finish_from_afar(Subproblem* run) noexcept nogil:
    finish_from(run, False)


cdef void complete_start(const Search* search, double* x) noexcept nogil:
    """Fill the start's gaps from the best assignment."""
    cdef Py_ssize_t i
    for i in range(search.graph.size):
        x[i] = stand_in(search, i) if has_start(search, i) else search.x[i]


cdef void start_from_relaxation(Subproblem* run) noexcept nogil:
    memcpy(run.trial, run.search.x, run.search.graph.size * sizeof(double))
    if round_relaxation(run):
        offer_trial(run, False)
        finish_by_settling(run)
    move_in_windows(run)


cdef void refine_after_pass(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef size_t size = search.graph.size * sizeof(double)
    cdef double* fallback = <double*>take(&search.arena, 1, size)
    if search.arena.failed:
        return
    cdef bint was_started = search.start != NULL and run.features & HAS_START != 0
    was_started &= not search.is_warm
    if was_started:
        complete_start(search, run.trial)
        offer_trial(run, False)
    if run.features & NOT_CONVEX and solve_exactly(run):
        return
    cdef double ceiling = run.best.cost
    memcpy(fallback, search.x, size)
    cdef bint anneals = run.effort.factor > 0 and not is_convex(run)
    # A lone plain agent's best response to nothing is already the answer.
    anneals &= run.tree.size > 1 or run.general_count > 0
    if was_started and run.features & NOT_CONVEX and may_go_on(run):
        if run.general_count > 0:  # single moves, which look at whole domains, would leave it
            offer_descent(run, descend_trial(run, CONTINUOUS_ONES, False, False))
        settle(run, run.trial, True)
        offer_trial(run, False)
    if run.features & NOT_CONVEX and may_go_on(run) and not run.effort.fills_time:
        start_from_relaxation(run)
    if anneals and not should_stop(search.watch, 0):
        run.finish = finish_in_a_hurry if is_hurried(run) else finish_by_settling
        if run.depths != NULL and run.general_count == 0 and choose_along_tree(run):
            finish_by_settling(run)
        grow_points(run)
        if not anneal_tables(run):
            anneal_replicas(run)
        move_in_windows(run)
    search.ran_out_of_steps = False
    if may_go_on(run) and not (is_hurried(run) and run.is_converged):
        run.effort.overhead -= elapsed(search.watch)
        settle(run, search.x, True)
        run.effort.overhead += elapsed(search.watch)
    run.is_solved |= run.effort.factor > 0 and not anneals
    if run.comm.budget.is_limited:
        return  # only moves that gain were made, and there may be nothing left to check that with
    if not assess(run, search.x).cost <= ceiling - ROUNDING * fabs(ceiling):
        memcpy(search.x, fallback, size)


cdef bint is_worth_annealing(Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i
    cdef int64_t[2] counts = [0, 0]  # of the variables that can move, and of those without a box
    if run.features & HAS_DISCRETE or run.effort.factor == 0:
        return run.features & HAS_DISCRETE
    for i in range(graph.size):
        if not (is_fixed(graph, i) or is_hidden(run.search.sums, i) or is_ghost(graph.network, i)):
            counts[0] += 1
            counts[1] += not is_boxed(graph, i)
    add_up(&run.comm, counts, 2, NULL, 0)
    return counts[0] > 0 and counts[1] <= max(counts[0] // 2, MOST_UNBOXED)


cdef void enter_box(Subproblem* run, const double* x) noexcept nogil:
    cdef Graph* graph = <Graph*>run.search.graph
    cdef double* box = <double*>take(&run.search.arena, graph.size, 2 * sizeof(double))
    cdef double reach = LEAST_REACH
    cdef Py_ssize_t i
    if run.search.arena.failed:
        return
    memcpy(box, graph.bounds, graph.size * 2 * sizeof(double))
    for i in range(graph.size):
        if not (is_boxed(graph, i) or is_hidden(run.search.sums, i) or is_ghost(graph.network, i)):
            reach = max(reach, min(2 * fabs(x[i]), 1e15))
    reach = most_of_all(&run.comm, reach)
    for i in range(graph.size):
        if not (is_boxed(graph, i) or is_hidden(run.search.sums, i)):
            box[2 * i] = max(box[2 * i], floor(x[i] - reach))
            box[2 * i + 1] = min(box[2 * i + 1], ceil(x[i] + reach))
    run.true_bounds = graph.bounds
    set_bounds(graph, box)


cdef Ending descend_from_start(Subproblem* run) noexcept nogil:
    """Integers go first to where they would be if they were continuous."""
    cdef Search* search = run.search
    cdef const Graph* graph = search.graph
    memcpy(run.trial, search.x, graph.size * sizeof(double))
    if search.sums != NULL:
        memcpy(run.trial_prices, run.prices, search.sums.count * sizeof(double))
    round_relaxation(run)
    return descend_trial(run, CONTINUOUS_ONES, search.is_warm, not run.features & NOT_CONVEX)


cdef void relax(Subproblem* run) noexcept nogil:
    """Move the trial and its prices to those of continuous variables in discrete ones' place."""
    cdef Search* search = run.search
    cdef Py_ssize_t i
    cdef bint is_relaxable = False
    choose_movers(run, run.trial, NUMERIC_ONES)
    for i in range(search.graph.size):
        is_relaxable |= has_trait(search.graph, i, INTEGER) and not is_fixed(search.graph, i)
    if run.comm.as_agents:
        is_relaxable = anyone(&run.comm, is_relaxable)
    if is_relaxable or free_finite_variables(run):
        run.is_unbounded |= descend_trial(run, NUMERIC_ONES, False, False) == DIVERGED


cdef void relax_within_budget(Subproblem* run) noexcept nogil:
    """Its answer is of no use until it is rounded and repaired, so most is held back for that."""
    cdef Watch* watch = run.search.watch
    cdef Expense held = run.comm.budget.left
    held.messages = floor((1 - RELAXING_SHARE) * held.messages) if held.messages < INFINITY else 0
    held.rounds = floor((1 - RELAXING_SHARE) * held.rounds) if held.rounds < INFINITY else 0
    run.comm.budget.left = plus(run.comm.budget.left, held, -1)
    relax(run)
    run.comm.budget.left = plus(run.comm.budget.left, held, 1)
    if watch.verdict == OUT_OF_BUDGET and not run.comm.budget.is_spent:
        watch.verdict = RUNNING if watch.is_shared else watch.wish


cdef bint is_known_unbounded(const Subproblem* run) noexcept nogil:
    """A relaxation that falls for ever means something only if there is a feasible point."""
    return run.is_unbounded and run.best.violation <= run.search.tolerance


cdef void refine_discrete(Subproblem* run) noexcept nogil:
    """The relaxation is rounded and repaired, whatever the effort; and so is a start."""
    cdef Search* search = run.search
    cdef size_t size = search.graph.size * sizeof(double)
    cdef double* start = <double*>take(&search.arena, 1, size)
    if search.arena.failed:
        return
    memcpy(start, search.x, size)
    memcpy(run.trial, search.x, size)
    forget_trial_prices(run)
    if not run.comm.as_agents:
        relax(run)
    elif has_room(&run.comm, descent_reserve(&run.comm), RELAXING_STEPS):
        relax_within_budget(run)
    if run.is_unbounded:
        memcpy(run.trial, start, size)
        forget_trial_prices(run)
    if may_go_on(run):
        enter_box(run, run.trial)
        if run.comm.as_agents:
            search_in_rounds(run, start)
        else:
            search_by_chains(run, start)
    run.is_unbounded = is_known_unbounded(run)


cdef void descend_loosely(Subproblem* run) noexcept nogil:
    """Set `run.descended` to the minimum that there would be without the curved inequalities."""
    cdef Sums* sums = <Sums*>run.search.sums
    cdef const double* limits = sums.limits
    cdef const double* looser = loose_limits(run)
    if looser != NULL:
        sums.limits = looser
        descend_trial(run, CONTINUOUS_ONES, False, False)
        sums.limits = limits
    memcpy(run.descended, run.trial, run.search.graph.size * sizeof(double))


cdef void anneal_after_descent(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    if not run.features & HAS_SUMS:
        move_in_windows(run)
    if run.features & HAS_NO_BOX:
        enter_box(run, search.x)
    if not run.features & HAS_SUMS:
        if not colour_late(run):
            return
        grow_points(run)
        if may_go_on(run):
            anneal_replicas(run)
        move_in_windows(run)
        return
    memcpy(run.trial, search.x, search.graph.size * sizeof(double))
    forget_trial_prices(run)  # those of one valley say little of the others
    if not run.comm.as_agents and suits_chains(run):
        search_by_chains(run, NULL)
    else:
        descend_loosely(run)
        run.finish = finish_from_afar
        run_stages(run, by_restarts(run))


cdef void refine_by_descent(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef bint is_known_convex = is_convex(run)
    cdef Ending ending
    run.finish = finish_by_descent
    if run.features & HAS_SUMS and run.features & HAS_DISCRETE:
        refine_discrete(run)
    else:
        ending = descend_from_start(run)
        offer_descent(run, ending)
        if is_known_convex and ending in (CONVERGED, BLOCKED, DIVERGED):
            search.ran_out_of_steps = ending == BLOCKED and run.best.violation <= search.tolerance
            run.is_solved = True
            return
        run.is_solved = run.is_unbounded or not is_worth_annealing(run)
        if may_go_on(run) and not run.is_solved:
            anneal_after_descent(run)
    if may_go_on(run) and not (run.is_converged or run.is_unbounded):
        memcpy(run.trial, search.x, search.graph.size * sizeof(double))
        offer_descent(run, descend_trial(run, CONTINUOUS_ONES, True, True))
        search.ran_out_of_steps = not (run.is_converged or run.is_unbounded)


cdef void refine(Subproblem* run) noexcept nogil:
    organise(run)
    if not (descends_first(run.features) or run.search.arena.failed):
        form_classes(run)
    if run.search.arena.failed:
        return
    run.best = assess(run, run.search.x)
    if not run.best.cost < INFINITY:
        run.best.cost = INFINITY
    if descends_first(run.features):
        refine_by_descent(run)
    else:
        refine_after_pass(run)
    end_descents(run)
    close_budget(run)
