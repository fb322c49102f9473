"""Takes one connected component through the rows of the plan."""

from libc.math cimport INFINITY, ceil, fabs, floor
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.exchange cimport add_up, most_of_all
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.graph cimport Graph, is_boxed, is_fixed, set_bounds
from ccocoa._kernels.monitor cimport should_stop
from ccocoa._kernels.sums cimport is_hidden
from ccocoa._methods.auto.descent.finishing cimport choose_finish
from ccocoa._methods.auto.descent.local cimport test_convexity
from ccocoa._methods.auto.features cimport (
    HAS_DISCRETE, HAS_NO_BOX, HAS_SUMS, NOT_CONVEX, descends_first,
)
from ccocoa._methods.auto.gathered cimport end_descents
from ccocoa._methods.auto.incumbent cimport (
    assess, close_budget, copy_of_best, forget_trial_prices, load_start, offer_trial,
)
from ccocoa._methods.auto.plan cimport (
    ALWAYS, BOXED, CONSTRAINED, FREE, MIXED, OTHERWISE, SEARCHING, Plan, When, the_plan,
)
from ccocoa._methods.auto.preparation cimport colour_late, form_classes, prepare
from ccocoa._methods.auto.state cimport Quality, Strategy, may_go_on
from ccocoa._methods.auto.steps cimport close_steps, note_step, open_steps
from ccocoa._methods.plus.state cimport Search

cdef enum:
    # Random starts in a box that nobody chose are hopeless for more unbounded variables than this,
    # if those are most of the component.
    MOST_UNBOXED = 100

cdef double ROUNDING = 2e-15  # a smaller gain may turn into a loss as the whole cost is added up
cdef double LEAST_REACH = 10  # of that box from the best point; more if the point is far from 0


cdef int class_of(int features) noexcept nogil:
    if features & HAS_SUMS:
        return MIXED if features & HAS_DISCRETE else CONSTRAINED
    return FREE if descends_first(features) else BOXED


cdef void find_first_answer(Subproblem* run, int kind) noexcept nogil:
    run.best = assess(run, run.search.x)
    if not run.best.cost < INFINITY:
        run.best.cost = INFINITY
    if kind == BOXED and load_start(run):
        offer_trial(run, False)
    if kind != BOXED or run.effort.factor > 0:
        test_convexity(run)
    choose_finish(run)


cdef bint is_worth_searching(Subproblem* run, int kind) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i
    cdef int64_t[2] counts = [0, 0]  # of the variables that can move, and of those without a box
    if kind == BOXED:  # a lone plain agent's best response to nothing is already the answer
        return run.effort.factor > 0 and run.features & NOT_CONVEX and (
            run.tree.size > 1 or run.general_count > 0
        )
    if run.features & HAS_DISCRETE or run.effort.factor == 0:
        return run.features & HAS_DISCRETE
    if run.features & NOT_CONVEX and not run.features & HAS_NO_BOX:
        return True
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
    if run.features & HAS_NO_BOX:
        reach = most_of_all(&run.comm, reach)
    for i in range(graph.size):
        if not (is_boxed(graph, i) or is_hidden(run.search.sums, i)):
            box[2 * i] = max(box[2 * i], floor(x[i] - reach))
            box[2 * i + 1] = min(box[2 * i + 1], ceil(x[i] + reach))
    run.true_bounds = graph.bounds
    set_bounds(graph, box)


cdef bint open_search(Subproblem* run, int kind) noexcept nogil:
    """Give the searching rows a box, and colours or a trial. Return whether they can go ahead."""
    if kind == CONSTRAINED:
        memcpy(run.trial, run.search.x, run.search.graph.size * sizeof(double))
        forget_trial_prices(run)  # those of one local minimum say little of the others
    if run.features & HAS_NO_BOX or kind == MIXED:  # whose search may tighten the box
        enter_box(run, run.search.x if kind == FREE else run.trial)
    if kind == FREE:
        return colour_late(run)
    return not (run.search.arena.failed or should_stop(run.search.watch, 0))


cdef bint try_strategy(Subproblem* run, const Strategy* strategy) noexcept nogil:
    if run.comm.as_agents and not strategy.agents_can_run:
        return False
    return (strategy.applies == NULL or strategy.applies(run)) and strategy.search(run)


cdef void follow_plan(Subproblem* run, int kind, StepLog* log) noexcept nogil:
    cdef const Plan* plan = the_plan()
    cdef When when = ALWAYS
    cdef bint has_run = False, has_asked = False, is_worth_it = True, may_search = False
    cdef Py_ssize_t k
    for k in range(plan.count):
        if plan.rows[k].when != OTHERWISE:
            when, has_run = plan.rows[k].when, False
        if has_run or not (plan.rows[k].classes & kind and may_go_on(run)):
            continue
        if run.is_solved and when != ALWAYS:
            continue
        if when == SEARCHING and not has_asked:
            has_asked, is_worth_it = True, is_worth_searching(run, kind)
            may_search = is_worth_it and open_search(run, kind)
        if when != SEARCHING or (may_search and not run.has_agreed):
            has_run = try_strategy(run, &plan.rows[k].strategy)
        if has_run and log != NULL:
            note_step(log, run, 1 + k)
    run.is_solved |= not is_worth_it


cdef void refine(Subproblem* run, StepLog* log) noexcept nogil:
    cdef Search* search = run.search
    cdef int kind = class_of(run.features)
    if log != NULL:
        open_steps(log, run)
    prepare(run)
    if kind == BOXED and not search.arena.failed:
        form_classes(run)
    if search.arena.failed:
        return
    find_first_answer(run, kind)
    cdef Quality first = run.best
    cdef const double* first_x = copy_of_best(run) if kind == BOXED else NULL
    if log != NULL:
        note_step(log, run, 0)
    follow_plan(run, kind, log)
    # Under a budget only moves that gain were made, and nothing may be left to check that with.
    if first_x != NULL and not run.comm.budget.is_limited:
        if not run.best.cost <= first.cost - ROUNDING * fabs(first.cost):
            memcpy(search.x, first_x, search.graph.size * sizeof(double))
            run.best = first
    end_descents(run)
    close_budget(run)
    if log != NULL:
        close_steps(log, run)
