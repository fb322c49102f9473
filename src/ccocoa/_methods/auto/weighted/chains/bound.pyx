"""What prices prove: a Lagrangian bound on the cost, and values that cannot be part of the best."""

from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int64_t

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.communicator cimport count_sums
from ccocoa._kernels.graph cimport (
    Graph, endless, index_in_domain, is_discrete, is_finite_variable, is_fixed, value_count,
    values_of,
)
from ccocoa._kernels.sums cimport Sums, is_hidden
from ccocoa._kernels.values cimport best_response


cdef inline double priced_cost(const Chains* chains, Py_ssize_t i, double x) noexcept nogil:
    return (chains.current.graph.square[i] * x + chains.slopes[i]) * x


cdef double find_bound(Chains* chains, const double* prices) noexcept nogil:
    cdef const Graph* graph = chains.current.graph
    cdef const Sums* sums = chains.current.sums
    cdef double limit, bound = 0
    cdef Py_ssize_t i, k
    cdef int64_t e
    for i in range(graph.size):
        if chains.current.roles[i] != 0 or graph.square[i] < 0 or is_hidden(sums, i):
            return -INFINITY
    chains.slopes = <double*>take(&chains.current.search.arena, graph.size, sizeof(double))
    if chains.slopes == NULL:
        return -INFINITY
    for i in range(graph.size):
        chains.slopes[i] = graph.linear[i]
    for k in range(sums.count):
        if not isfinite(prices[k]):
            return -INFINITY
        limit = sums.limits[2 * k + (prices[k] < 0)]
        if -endless() < limit < endless():
            bound += prices[k] * (limit - sums.constant[k])
            for e in range(sums.start[k], sums.start[k + 1]):
                chains.slopes[sums.member[e]] -= prices[k] * sums.coefficient[e]
    for i in range(graph.size):
        bound += priced_cost(chains, i, best_response(graph, i, graph.square[i], chains.slopes[i]))
    return bound


cdef double cheapest_neighbour(const Chains* chains, Py_ssize_t i, double x) noexcept nogil:
    cdef const Graph* graph = chains.current.graph
    cdef double other, least = INFINITY
    cdef Py_ssize_t way, index
    for way in range(-1, 2, 2):
        other = x + way
        if is_finite_variable(graph, i):
            index = index_in_domain(graph, i, x) + way
            other = values_of(graph, i)[index] if 0 <= index < value_count(graph, i) else INFINITY
        if graph.bounds[2 * i] <= other <= graph.bounds[2 * i + 1]:
            least = min(least, priced_cost(chains, i, other))
    return least


cdef void fix_hopeless(Subproblem* run, const Chains* chains, double gap) noexcept nogil:
    cdef Graph* graph = <Graph*>run.search.graph
    cdef Py_ssize_t i
    cdef double x
    for i in range(graph.size):
        if is_discrete(graph, i) and not is_fixed(graph, i):
            x = best_response(graph, i, graph.square[i], chains.slopes[i])
            if x == run.search.x[i] and (
                cheapest_neighbour(chains, i, x) - priced_cost(chains, i, x) > gap
            ):
                graph.bounds[2 * i] = graph.bounds[2 * i + 1] = x
                graph.has_common_bounds = False
    count_sums(&run.comm, 1)
