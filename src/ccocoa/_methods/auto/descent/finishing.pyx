"""How a trial is taken downhill before it is offered."""

from ccocoa._kernels.graph cimport Graph, set_bounds
from ccocoa._kernels.ipm.iterate cimport CONVERGED, DIVERGED, UNFINISHED
from ccocoa._kernels.ipm.solver cimport Aim
from ccocoa._methods.auto.descent.coordinate cimport descend_roughly
from ccocoa._methods.auto.descent.local cimport (
    CONTINUOUS_ONES, NUMERIC_ONES, descend_locally, mark_movers,
)
from ccocoa._methods.auto.descent.relaxation cimport free_finite_variables, is_plainly_convex
from ccocoa._methods.auto.features cimport HAS_SUMS, NOT_CONVEX, descends_first
from ccocoa._methods.auto.gathered cimport descend
from ccocoa._methods.auto.incumbent cimport forget_trial_prices, offer_trial
from ccocoa._methods.auto.state cimport Subproblem, may_go_on

cdef enum:
    # Of more agents, a few creep on for a hundred sweeps. If a warm search has annealed its way to
    # a better answer, the last digits of the cost are not worth several times its messages.
    MOST_EXACT = 1000


cdef Ending descend_within_bounds(
    Subproblem* run, Movers movers, bint is_near, bint final, bint is_plain
) noexcept nogil:
    cdef Graph* graph = <Graph*>run.search.graph
    cdef const double* box = graph.bounds
    cdef Ending ending
    cdef bint is_known_convex = not run.features & NOT_CONVEX
    if run.true_bounds != NULL:
        set_bounds(graph, run.true_bounds)
    mark_movers(run, run.trial, movers)
    if run.features & HAS_SUMS:
        if movers == NUMERIC_ONES:
            free_finite_variables(run)
        is_known_convex = is_known_convex or is_plainly_convex(run)
    ending = descend(run, run.trial, Aim(
        is_free=run.is_free, is_near=is_near, is_convex=is_known_convex,
        is_final=final, is_plain=is_plain, needs_elimination=False, prices=run.trial_prices,
    ))
    if run.true_bounds != NULL:
        set_bounds(graph, box)
    return ending


cdef Ending descend_trial(Subproblem* run, Movers movers, bint is_near, bint final) noexcept nogil:
    return descend_within_bounds(run, movers, is_near, final, False)


cdef Ending descend_plainly(Subproblem* run) noexcept nogil:
    forget_trial_prices(run)
    return descend_within_bounds(run, CONTINUOUS_ONES, False, False, True)


cdef void offer_descent(Subproblem* run, Ending ending) noexcept nogil:
    offer_trial(run, ending == CONVERGED)
    run.is_unbounded |= ending == DIVERGED


cdef bint ends_roughly(const Subproblem* run) noexcept nogil:
    return (
        run.search.is_warm and run.tree.size > MOST_EXACT and run.general_count == 0
        and run.effort.factor <= 1 and not run.effort.fills_time
    )


cdef void finish_roughly(Subproblem* run) noexcept nogil:
    offer_trial(run, may_go_on(run) and descend_roughly(run, run.trial))


cdef void finish_by_moves(Subproblem* run) noexcept nogil:
    if run.comm.budget.is_limited and run.general_count > 0:  # a descent may take all that is left
        offer_trial(run, False)
    if may_go_on(run):
        descend_locally(run, run.trial, False)
    offer_trial(run, False)


cdef void finish_from(Subproblem* run, bint is_near) noexcept nogil:
    cdef Ending ending = UNFINISHED
    forget_trial_prices(run)
    if may_go_on(run) and run.search.sums == NULL:
        descend_locally(run, run.trial, False)
    if may_go_on(run):
        ending = descend_trial(run, CONTINUOUS_ONES, is_near, False)
    offer_descent(run, ending)


cdef void finish_by_descent(Subproblem* run) noexcept nogil:
    finish_from(run, True)


cdef void finish_from_afar(Subproblem* run) noexcept nogil:
    finish_from(run, False)


cdef void choose_finish(Subproblem* run) noexcept nogil:
    if descends_first(run.features):
        run.finish = finish_by_descent
    else:
        run.finish = finish_roughly if ends_roughly(run) else finish_by_moves
