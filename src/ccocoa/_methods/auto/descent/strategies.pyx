"""The descents that open and close the plan."""

from libc.math cimport INFINITY, NAN, floor
from libc.string cimport memcpy

from ccocoa._kernels.comm.budget cimport OUT_OF_BUDGET, descent_reserve, has_room, plus
from ccocoa._kernels.comm.communicator cimport Expense
from ccocoa._kernels.comm.exchange cimport anyone
from ccocoa._kernels.graph cimport INTEGER, Graph, has_trait, is_fixed
from ccocoa._kernels.ipm.iterate cimport (
    CONVERGED, DISPROVED, DIVERGED, UNDEFINED, UNFINISHED, Ending,
)
from ccocoa._kernels.monitor cimport RUNNING, Watch, elapsed
from ccocoa._methods.auto.descent.finishing cimport (
    descend_trial, ends_roughly, finish_by_moves, offer_descent,
)
from ccocoa._methods.auto.descent.local cimport (
    CONTINUOUS_ONES, NUMERIC_ONES, descend_locally, mark_movers,
)
from ccocoa._methods.auto.descent.relaxation cimport free_finite_variables
from ccocoa._methods.auto.descent.second cimport descend_again, is_tiny, keep_start
from ccocoa._methods.auto.exact.ranges cimport round_relaxation
from ccocoa._methods.auto.features cimport HAS_DISCRETE, NOT_CONVEX
from ccocoa._methods.auto.incumbent cimport assess, forget_trial_prices, load_start, offer_trial
from ccocoa._methods.auto.state cimport Subproblem
from ccocoa._methods.plus.state cimport Search, sum_count

cdef enum:
    RELAXING_STEPS = 24  # of a descent; a budget with room for fewer goes to the search alone

cdef double RELAXING_SHARE = 0.4  # of a budget


cdef inline void load_best(Subproblem* run) noexcept nogil:
    memcpy(run.trial, run.search.x, run.search.graph.size * sizeof(double))


cdef bint descend_first(Subproblem* run) noexcept nogil:
    """Integers go first to where they would be if they were continuous."""
    cdef Search* search = run.search
    cdef bint is_convex = not run.features & NOT_CONVEX
    cdef Py_ssize_t k
    load_best(run)
    for k in range(sum_count(search)):  # those of an earlier run are only estimates now
        run.trial_prices[k], run.prices[k] = run.prices[k], NAN
    round_relaxation(run)
    cdef const double* start = keep_start(run)
    run.descent.is_from_best = True
    cdef Ending ending = descend_trial(run, CONTINUOUS_ONES, search.is_warm, is_convex)
    offer_descent(run, ending)
    run.descent.is_from_best = False
    if start != NULL and (is_tiny(run) or ending not in (CONVERGED, UNDEFINED)):
        descend_again(run, start)
    if is_convex and ending not in (UNDEFINED, UNFINISHED):
        search.ran_out_of_steps = ending not in (CONVERGED, DIVERGED)
        run.is_solved = run.is_converged = True
        run.is_infeasible = ending == DISPROVED
    run.is_solved |= run.is_unbounded
    return True


cdef Strategy first_descent() noexcept nogil:
    return Strategy(name="descent", agents_can_run=True, applies=NULL, search=descend_first)


cdef bint relax(Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i
    cdef bint has_integers = False
    mark_movers(run, run.trial, NUMERIC_ONES)
    for i in range(graph.size):
        has_integers |= has_trait(graph, i, INTEGER) and not is_fixed(graph, i)
    if not (anyone(&run.comm, has_integers) or free_finite_variables(run)):
        return False
    run.is_unbounded |= descend_trial(run, NUMERIC_ONES, False, False) == DIVERGED
    return True


cdef bint relax_within_budget(Subproblem* run) noexcept nogil:
    """Its answer is of no use until it is rounded and repaired, so most is held back for that."""
    load_best(run)
    forget_trial_prices(run)
    if not has_room(&run.comm, descent_reserve(&run.comm), RELAXING_STEPS):
        return False
    cdef Watch* watch = run.search.watch
    cdef Expense held = run.comm.budget.left
    held.messages = floor((1 - RELAXING_SHARE) * held.messages) if held.messages < INFINITY else 0
    held.rounds = floor((1 - RELAXING_SHARE) * held.rounds) if held.rounds < INFINITY else 0
    run.comm.budget.left = plus(run.comm.budget.left, held, -1)
    cdef bint has_relaxed = relax(run)
    run.comm.budget.left = plus(run.comm.budget.left, held, 1)
    if watch.verdict == OUT_OF_BUDGET and not run.comm.budget.is_spent:
        watch.verdict = RUNNING if watch.is_shared else watch.wish
    if run.is_unbounded:
        load_best(run)
        forget_trial_prices(run)
    return has_relaxed


cdef Strategy relaxation() noexcept nogil:
    return Strategy(
        name="relaxation", agents_can_run=True, applies=NULL, search=relax_within_budget
    )


cdef bint is_not_convex(Subproblem* run) noexcept nogil:
    return run.features & NOT_CONVEX


cdef bint descend_start(Subproblem* run) noexcept nogil:
    if not load_start(run):
        return False
    cdef const double* start = keep_start(run) if is_tiny(run) else NULL
    if run.general_count > 0:  # single moves, which look at whole domains, would leave its basin
        offer_descent(run, descend_trial(run, CONTINUOUS_ONES, False, False))
    descend_locally(run, run.trial, True)
    offer_trial(run, False)
    if start != NULL:
        descend_again(run, start)
    run.search.ran_out_of_steps = False  # the last descent decides that
    return True


cdef Strategy descent_from_start() noexcept nogil:
    return Strategy(
        name="descent from the start", agents_can_run=True, applies=is_not_convex,
        search=descend_start,
    )


cdef bint may_round(Subproblem* run) noexcept nogil:
    return run.features & HAS_DISCRETE and not run.effort.fills_time


cdef bint relax_and_round(Subproblem* run) noexcept nogil:
    load_best(run)
    if not round_relaxation(run):
        return False
    offer_trial(run, False)
    finish_by_moves(run)
    return True


cdef Strategy rounding() noexcept nogil:
    return Strategy(name="rounding", agents_can_run=True, applies=may_round, search=relax_and_round)


cdef bint wants_last_digits(Subproblem* run) noexcept nogil:
    return not (ends_roughly(run) and run.is_converged)


cdef bint descend_in_place(Subproblem* run) noexcept nogil:
    run.effort.overhead -= elapsed(run.search.watch)
    descend_locally(run, run.search.x, True)
    run.effort.overhead += elapsed(run.search.watch)
    if not run.comm.budget.is_limited:
        run.best = assess(run, run.search.x)
    return True


cdef Strategy local_descent() noexcept nogil:
    return Strategy(
        name="local descent", agents_can_run=True, applies=wants_last_digits,
        search=descend_in_place,
    )


cdef bint is_unfinished(Subproblem* run) noexcept nogil:
    return not (run.is_converged or run.is_unbounded)


cdef bint descend_last(Subproblem* run) noexcept nogil:
    load_best(run)
    offer_descent(run, descend_trial(run, CONTINUOUS_ONES, True, True))
    run.search.ran_out_of_steps = is_unfinished(run)
    return True


cdef Strategy last_descent() noexcept nogil:
    return Strategy(
        name="last descent", agents_can_run=True, applies=is_unfinished, search=descend_last
    )
