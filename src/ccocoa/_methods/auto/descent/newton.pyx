"""Hands a component to the interior-point method, within its budget."""

from ccocoa._kernels.comm.budget cimport has_room, stop_for_budget
from ccocoa._kernels.comm.exchange cimport doubles, tell_neighbours
from ccocoa._kernels.factors cimport Evaluator
from ccocoa._kernels.ipm.iterate cimport UNFINISHED
from ccocoa._kernels.ipm.nlp cimport Statement
from ccocoa._kernels.ipm.solver cimport find_minimum, is_semidefinite
from ccocoa._methods.plus.state cimport Search

cdef enum:
    FEWEST_TRIPS = 8  # to set out and take a step


cdef Statement statement_of(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Evaluator* costs = NULL
    if search.factors != NULL:
        costs = &search.responders.evaluator
    return Statement(
        comm=&run.comm, arena=&search.arena, costs=costs, terms=&run.sum_evaluator,
        tolerance=search.tolerance, threads=search.threads,
        may_eliminate=search.may_eliminate or run.comm.as_agents,
    )


cdef Ending descend_here(Subproblem* run, double* x, Aim aim) noexcept nogil:
    if not has_room(&run.comm, run.comm.budget.tree_sum, FEWEST_TRIPS):
        stop_for_budget(&run.comm)
        return UNFINISHED
    cdef Ending ending = find_minimum(statement_of(run), &run.descent.kept, x, aim)
    tell_neighbours(&run.comm, doubles(x))
    return ending


cdef bint proves_convex_here(Subproblem* run, const uint8_t* is_free) noexcept nogil:
    return is_semidefinite(statement_of(run), &run.descent.kept, is_free)
