"""The strategies that their own folders do not declare."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ccocoa._kernels.sums cimport Sums
from ccocoa._methods.auto.descent.finishing cimport descend_trial, finish_by_moves, finish_from_afar
from ccocoa._methods.auto.descent.local cimport CONTINUOUS_ONES
from ccocoa._methods.auto.exact.moves cimport move_in_windows, solve_exactly
from ccocoa._methods.auto.exact.ranges cimport has_ranges
from ccocoa._methods.auto.exact.trees cimport choose_along_tree
from ccocoa._methods.auto.features cimport NOT_CONVEX
from ccocoa._methods.auto.growing.strategy cimport grow_points
from ccocoa._methods.auto.regions.restarts cimport loose_limits
from ccocoa._methods.auto.stages cimport run_stages
from ccocoa._methods.auto.state cimport Subproblem
from ccocoa._methods.auto.tables.strategy cimport anneal_tables
from ccocoa._methods.auto.weighted.chains.strategy cimport by_restarts


cdef bint eliminate(Subproblem* run) noexcept nogil:
    return run.features & NOT_CONVEX and solve_exactly(run)


cdef Strategy exact_elimination() noexcept nogil:
    return Strategy(name="elimination", agents_can_run=False, applies=NULL, search=eliminate)


cdef bint search_windows(Subproblem* run) noexcept nogil:
    move_in_windows(run)
    return True


cdef Strategy windows() noexcept nogil:
    return Strategy(name="windows", agents_can_run=False, applies=has_ranges, search=search_windows)


cdef bint choose_on_tree(Subproblem* run) noexcept nogil:
    if run.depths == NULL or run.general_count > 0 or not choose_along_tree(run):
        return False
    finish_by_moves(run)
    return True


cdef Strategy tree_choice() noexcept nogil:
    return Strategy(
        name="tree elimination", agents_can_run=True, applies=NULL, search=choose_on_tree
    )


cdef bint grow(Subproblem* run) noexcept nogil:
    cdef int64_t rounds = run.search.traffic.rounds
    grow_points(run)
    return run.search.traffic.rounds > rounds


cdef Strategy growing() noexcept nogil:
    return Strategy(name="growing", agents_can_run=False, applies=NULL, search=grow)


cdef Strategy table_annealing() noexcept nogil:
    return Strategy(
        name="table annealing", agents_can_run=False, applies=NULL, search=anneal_tables
    )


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


cdef bint restart(Subproblem* run) noexcept nogil:
    descend_loosely(run)
    run.finish = finish_from_afar
    run_stages(run, by_restarts(run))
    return True


cdef Strategy restarts() noexcept nogil:
    return Strategy(name="restarts", agents_can_run=True, applies=NULL, search=restart)
