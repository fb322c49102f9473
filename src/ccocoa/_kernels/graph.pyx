"""Edge lists to the flat adjacency arrays that kernels run on; quadratic cost and gradient."""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdlib cimport qsort
from libc.string cimport memset

from ccocoa._kernels.arena cimport new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.network cimport finish_sum_over, is_ghost, sum_over
from ccocoa._kernels.exact cimport ExactSum, add_sum, add_term, clear_sum, finish_sum
from ccocoa._kernels.machine cimport parallel_for
from ccocoa._kernels.magnitudes cimport are_moderate
from ccocoa._kernels.platform cimport prefetch

import numpy as np

cdef enum:
    LOOKAHEAD = 24  # items between asking for a cache line and using it
    MOST_COST_THREADS = 32
    COST_GRAIN = 8192


include "graph_building.pxi"


cdef inline double reach(const Graph* graph, Py_ssize_t i) noexcept nogil:
    """An infinite bound does not count: no search goes near it."""
    cdef double lower = fabs(graph.bounds[2 * i]), upper = fabs(graph.bounds[2 * i + 1])
    return max(lower if lower < INFINITY else 0, upper if upper < INFINITY else 0)


cdef struct Survey:
    const Graph* graph
    bint is_moderate


cdef void survey_rows(void* context, Py_ssize_t first, Py_ssize_t last, int _worker) noexcept nogil:
    cdef const Graph* graph = (<Survey*>context).graph
    if not (
        are_moderate(graph.bounds + 2 * first, 2 * (last - first))
        and are_moderate(graph.square + first, last - first)
        and are_moderate(graph.linear + first, last - first)
        and are_moderate(graph.cross + graph.start[first], graph.start[last] - graph.start[first])
    ):
        (<Survey*>context).is_moderate = False


cdef Py_ssize_t first_overflow(const Graph* graph) noexcept nogil:
    cdef Py_ssize_t i, e
    cdef double slope, far, total = fabs(graph.constant), widest = 0
    # Most problems are cleared by their widest bound, without a look at each neighbour's.
    for i in range(graph.size):
        widest = max(widest, reach(graph, i))
    for i in range(graph.size):
        slope = fabs(graph.square[i]) * reach(graph, i) + fabs(graph.linear[i])
        for e in range(graph.start[i], graph.start[i + 1]):
            far = widest if widest < 1e20 else reach(graph, graph.neighbour[e])
            slope += fabs(graph.cross[e]) * far
        total += (slope + 1) * max(1.0, reach(graph, i))
        if not total < 1e306:
            return i
    return -1


cdef void set_bounds(Graph* graph, const double* bounds) noexcept nogil:
    cdef Py_ssize_t i = 2, count = 2 * graph.size
    while i < count and bounds[i] == bounds[i - 2]:
        i += 1
    graph.bounds, graph.has_common_bounds = <double*>bounds, i >= count


cdef struct CostSum:
    const Graph* graph
    const double* x
    ExactSum parts[MOST_COST_THREADS]


cdef void sum_cost_part(
    void* context, Py_ssize_t first, Py_ssize_t last, int worker
) noexcept nogil:
    cdef CostSum* job = <CostSum*>context
    cdef const Graph* graph = job.graph
    cdef const double* x = job.x
    cdef Py_ssize_t i, e, stop, ahead = graph.start[first], end = graph.start[last]
    cdef double slope
    for i in range(first, last):
        slope = graph.square[i] * x[i] + graph.linear[i]
        e, stop = graph.start[i], graph.start[i + 1]
        if graph.size > 8 * COST_GRAIN:
            while ahead < min(end, stop + 4 * LOOKAHEAD):
                prefetch(x + min(graph.neighbour[ahead], i))
                ahead += 1
        while e < stop and graph.neighbour[e] < i:
            slope += graph.cross[e] * x[graph.neighbour[e]]
            e += 1
        if not is_ghost(graph.network, i):
            add_term(job.parts + worker, slope * x[i])


cdef ExactSum own_quadratic_cost(const Graph* graph, const double* x, int threads) noexcept nogil:
    cdef CostSum job
    cdef int part
    job.graph, job.x, threads = graph, x, min(threads, <int>MOST_COST_THREADS)
    for part in range(threads):
        clear_sum(job.parts + part)
    parallel_for(sum_cost_part, &job, graph.size, COST_GRAIN, threads)
    for part in range(1, threads):
        add_sum(job.parts, job.parts + part)
    return job.parts[0]


cdef double quadratic_cost(const Graph* graph, const double* x, int threads) noexcept nogil:
    cdef ExactSum total = own_quadratic_cost(graph, x, threads)
    return graph.constant + finish_sum_over(graph.network, &total)


INTEGER_TRAIT, PERIODIC_TRAIT, ENDLESS = INTEGER, PERIODIC, endless()


cdef class CompiledGraph:
    """Owns a `Graph`. Its inputs must be valid already; the bounds are borrowed, not copied."""

    def __cinit__(self):
        self.arena = new_arena()
        self.arena.is_lasting = True

    def __init__(
        self, object[double, ndim=2, mode="c"] bounds not None,
        object[int32_t, ndim=2, mode="c"] edges not None,
        object[double, ndim=2, mode="c"] coefficients not None,
        double sign, bint is_updatable=False, int threads=1,
    ):
        # These buffers are checked as typed views are, but need no objects of their own.
        cdef Py_ssize_t count = len(edges)
        cdef int width = coefficients.shape[1]
        cdef const int32_t* ends = &edges[0, 0] if count else NULL
        cdef const double* rows = &coefficients[0, 0] if count else NULL
        cdef bint built
        self.borrowed = [bounds]
        self.graph.size = len(bounds)
        set_bounds(&self.graph, &bounds[0, 0] if self.graph.size else NULL)
        self.graph.sign = sign
        with nogil:
            built = build_on_threads(
                &self.graph, &self.arena, ends, rows, count, width, is_updatable, threads
            )
        if not built:
            raise MemoryError(f"not enough memory for a graph with {count:,} edges")

    def __dealloc__(self):
        release(&self.arena)

    def set_domains(
        self, const int32_t[::1] domain, const int64_t[::1] first_value, const double[::1] values
    ):
        cdef Py_ssize_t d
        self.borrowed += [domain.base, first_value.base, values.base]
        self.graph.domain, self.graph.first_value = &domain[0], &first_value[0]
        self.graph.values = &values[0]
        for d in range(first_value.shape[0] - 1):
            self.graph.max_values = max(self.graph.max_values, first_value[d + 1] - first_value[d])

    def set_traits(self, const uint8_t[::1] traits):
        self.borrowed.append(traits)
        self.graph.traits = &traits[0]

    def set_hosts(self, const int32_t[::1] host):
        cdef Py_ssize_t i
        self.borrowed.append(host.base)
        self.graph.host, self.graph.remote_links = &host[0], 0
        for i in range(self.graph.size):
            self.graph.remote_links += remote_degree(&self.graph, i)

    def set_identity(self, const int32_t[::1] identity):
        self.borrowed.append(identity.base)
        self.graph.identity = &identity[0]

    def set_constant(self, double constant):
        self.graph.constant = self.graph.sign * constant

    cdef void join(self, const Network* network) noexcept:
        cdef Graph* graph = &self.graph
        cdef Py_ssize_t i
        graph.network, graph.remote_links, graph.whole_links = network, 0, 0
        for i in range(graph.size):
            if not network.is_ghost[i]:
                graph.remote_links += remote_degree(graph, i)
                graph.whole_links += degree(graph, i)
        graph.whole_size = sum_over(network, graph.size - network.ghost_count)
        graph.whole_links = sum_over(network, graph.whole_links)

    def with_bounds(self, const double[:, ::1] bounds):
        """Return a graph that shares everything but its bounds with this one."""
        cdef CompiledGraph other = CompiledGraph.__new__(CompiledGraph)
        other.graph = self.graph
        set_bounds(&other.graph, &bounds[0, 0] if bounds.shape[0] else NULL)
        other.borrowed = [self, bounds.base]
        return other

    @property
    def edge_count(self):
        return self.graph.start[self.graph.size] // 2

    @property
    def constant(self):
        return self.graph.sign * self.graph.constant

    def adjacency(self):
        """Return copies of the rows' starts and of their neighbours."""
        cdef Py_ssize_t size = self.graph.size, links = self.graph.start[size]
        return (
            np.frombuffer((<char*>self.graph.start)[:(size + 1) * sizeof(int64_t)], np.int64),
            np.frombuffer((<char*>self.graph.neighbour)[:links * sizeof(int32_t)], np.int32),
        )

    def coefficients(self):
        """Return copies of `square`, `linear` and `cross`."""
        cdef Py_ssize_t size = self.graph.size, links = self.graph.start[size]
        return (
            np.frombuffer((<char*>self.graph.square)[:size * sizeof(double)]),
            np.frombuffer((<char*>self.graph.linear)[:size * sizeof(double)]),
            np.frombuffer((<char*>self.graph.cross)[:links * sizeof(double)]),
        )

    def neighbours(self, Py_ssize_t i):
        cdef const Graph* graph = &self.graph
        return [graph.neighbour[e] for e in range(graph.start[i], graph.start[i + 1])]

    def couplings(self, Py_ssize_t i):
        cdef const Graph* graph = &self.graph
        return [graph.cross[e] for e in range(graph.start[i], graph.start[i + 1])]

    def first_overflow(self, int threads=1):
        cdef Survey survey = Survey(&self.graph, are_moderate(&self.graph.constant, 1))
        parallel_for(survey_rows, &survey, self.graph.size, COST_GRAIN, threads)
        return -1 if survey.is_moderate else first_overflow(&self.graph)

    def update_edges(
        self, const int32_t[:, ::1] edges, const double[:, ::1] coefficients,
        const int32_t[::1] changed,
    ):
        if changed.shape[0]:
            update_edges(&self.graph, &edges[0, 0], &coefficients[0, 0], edges.shape[0],
                         &changed[0], changed.shape[0])

    def cost(self, const double[::1] x):
        cdef const double* values = &x[0] if x.shape[0] else NULL
        cdef double total
        with nogil:
            total = quadratic_cost(&self.graph, values, 1)
        return self.graph.sign * total + 0.0

    def gradient(self, const double[::1] x, double[::1] out):
        cdef const Graph* graph = &self.graph
        cdef Py_ssize_t i, e
        cdef double slope
        with nogil:
            for i in range(graph.size):
                slope = 2 * graph.square[i] * x[i] + graph.linear[i]
                for e in range(graph.start[i], graph.start[i + 1]):
                    slope += graph.cross[e] * x[graph.neighbour[e]]
                out[i] = graph.sign * slope
