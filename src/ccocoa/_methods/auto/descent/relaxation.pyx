"""When a component with sums is worth solving as if its finite variables were continuous."""

from libc.stdint cimport int64_t

from ccocoa._kernels.comm.exchange cimport add_up, anyone
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.graph cimport PERIODIC, Graph, has_trait, is_finite_variable, is_fixed
from ccocoa._methods.plus.state cimport is_general


cdef bint is_simple(const Subproblem* run, Py_ssize_t i) noexcept nogil:
    cdef const int64_t* first_term = run.search.sums.terms.first_term
    cdef const Graph* graph = run.search.graph
    return graph.square[i] >= 0 and first_term[i + 1] == first_term[i] and not (
        is_general(run.search, i) or has_trait(graph, i, PERIODIC)
    )


cdef bint free_finite_variables(Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i, e
    cdef int64_t[2] counts = [0, 0]  # of finite variables, and of reasons against
    for i in range(graph.size):
        if is_finite_variable(graph, i) and not (is_fixed(graph, i) or is_ghost(graph.network, i)):
            counts[0] += 1
            counts[1] += not is_simple(run, i)
            for e in range(graph.start[i], graph.start[i + 1]):
                counts[1] += graph.cross[e] != 0 and not is_fixed(graph, graph.neighbour[e])
    add_up(&run.comm, counts, 2, NULL, 0)
    if counts[1] > 0:
        return False
    for i in range(graph.size):
        run.is_free[i] |= is_finite_variable(graph, i) and not is_fixed(graph, i)
    return counts[0] > 0


cdef bint is_plainly_convex(Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i, e
    cdef bint is_doubtful = False
    for i in range(graph.size):
        if run.is_free[i] and not is_ghost(graph.network, i):
            is_doubtful |= not is_simple(run, i)
            for e in range(graph.start[i], graph.start[i + 1]):
                is_doubtful |= graph.cross[e] != 0 and run.is_free[graph.neighbour[e]] != 0
    return not anyone(&run.comm, is_doubtful)
