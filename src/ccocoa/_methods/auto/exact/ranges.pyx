"""Which discrete variables are ranges, whose near values have near costs, and their relaxation."""

from ccocoa._kernels.comm.endpoint cimport BYTE, Items
from ccocoa._kernels.comm.exchange cimport anyone, tell_neighbours
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.factors cimport FORMULA, Factors
from ccocoa._kernels.graph cimport (
    INTEGER, Graph, has_trait, is_boxed, is_discrete, is_finite_variable, is_fixed, value_count,
)
from ccocoa._kernels.ipm.iterate cimport DIVERGED
from ccocoa._kernels.ipm.solver cimport Aim
from ccocoa._kernels.values cimport nearest
from ccocoa._methods.auto.features cimport HAS_DISCRETE, RELAXATION_NOT_CONVEX
from ccocoa._methods.auto.gathered cimport descend
from ccocoa._methods.plus.state cimport Search, is_general

cdef enum:
    MOST_LABELS = 64  # consecutive numbers; a longer run of them is hardly a set of colours


cdef bint is_range(const Subproblem* run, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    if is_fixed(graph, i) or not is_finite_variable(graph, i):
        return has_trait(graph, i, INTEGER) and not is_fixed(graph, i)
    if not run.features & RELAXATION_NOT_CONVEX:
        return value_count(graph, i) > 2
    return MOST_LABELS < value_count(graph, i) == graph.bounds[2 * i + 1] - graph.bounds[2 * i] + 1


cdef bint has_ranges(Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i = 0
    if not run.features & HAS_DISCRETE:
        return False
    while i < graph.size and (is_ghost(graph.network, i) or not is_range(run, i)):
        i += 1
    return anyone(&run.comm, i < graph.size)


cdef bint has_only_formulas(const Search* search, Py_ssize_t i) noexcept nogil:
    cdef const Factors* factors = search.factors
    cdef Py_ssize_t t
    if is_general(search, i):
        for t in range(factors.first_term[i], factors.first_term[i + 1]):
            if factors.blocks[factors.terms[t].block].kind != FORMULA:
                return False
    return True


cdef bint free_ranges(Subproblem* run) noexcept nogil:
    """Return whether there is a range among the variables that the relaxation may move."""
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i
    cdef bint frees_range = False
    for i in range(graph.size):
        if is_fixed(graph, i) or not is_discrete(graph, i):
            run.is_free[i] = not is_fixed(graph, i)
        elif is_range(run, i):
            # Nothing but a descent can find the way for an integer that has no box.
            run.is_free[i] = has_only_formulas(run.search, i) or not is_boxed(graph, i)
            if not is_ghost(graph.network, i):
                frees_range |= run.is_free[i]
        else:
            run.is_free[i] = not run.features & RELAXATION_NOT_CONVEX
    tell_neighbours(&run.comm, Items(numbers=run.is_free, kind=BYTE, count=1, position=NULL))
    return anyone(&run.comm, frees_range)


cdef bint round_relaxation(Subproblem* run) noexcept nogil:
    cdef Py_ssize_t i
    if not (has_ranges(run) and free_ranges(run)):
        return False
    run.is_unbounded |= DIVERGED == descend(run, run.trial, Aim(
        is_free=run.is_free, is_near=run.search.is_warm, is_convex=False, is_final=False,
        is_plain=False, needs_elimination=False, prices=NULL,
    ))
    for i in range(run.search.graph.size):
        run.trial[i] = nearest(run.search.graph, i, run.trial[i])
    return True
