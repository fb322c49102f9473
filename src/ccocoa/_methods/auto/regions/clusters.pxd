from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.factors cimport Factors, Term
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.values cimport half_width
from ccocoa._methods.auto.regions.search cimport Adjacency
from ccocoa._methods.auto.state cimport Subproblem


cdef struct Clusters:
    # The free variables, in clusters that share most of their terms, as a point's coordinates do.
    const Graph* graph
    const Factors* factors
    Py_ssize_t count, widest
    int32_t* cluster_of  # by variable; -1 for one that is held
    int64_t* first_variable
    int32_t* variables
    int64_t* first_term
    Term* terms
    # How much each term varies over the box, and by variable the least that is not negligible.
    int64_t* first_row  # by block
    double* spreads
    double* floors
    int32_t* term_counts  # by variable: its terms that are not negligible
    uint8_t* is_leaf  # by cluster: it is one variable, with one such term at most


# Return whether clusters of several continuous variables bear much of the cost, and if so link
# them. Overwrites the trial.
cdef bint find_clusters(
    Clusters* clusters, Adjacency* adjacency, Subproblem* run, Arena* arena
) noexcept nogil


cdef inline Py_ssize_t size_of(const Clusters* clusters, Py_ssize_t c) noexcept nogil:
    return clusters.first_variable[c + 1] - clusters.first_variable[c]


cdef inline const int32_t* variables_of(const Clusters* clusters, Py_ssize_t c) noexcept nogil:
    return clusters.variables + clusters.first_variable[c]


cdef inline bint matters_to(const Clusters* clusters, Term term, Py_ssize_t i) noexcept nogil:
    return clusters.spreads[clusters.first_row[term.block] + term.row] > clusters.floors[i]


cdef inline double edge_spread(const Graph* graph, Py_ssize_t i, Py_ssize_t e) noexcept nogil:
    return 2 * abs(graph.cross[e]) * half_width(graph, i) * half_width(graph, graph.neighbour[e])
