"""Annealing of general variables: each samples from a few candidates, by their costs."""

from libc.math cimport ldexp, log
from libc.stdint cimport int32_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.endpoint cimport DOUBLE, Items, Speakers
from ccocoa._kernels.comm.exchange cimport begin_sweep, tell_class
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.factors cimport Probe, total_cost
from ccocoa._kernels.graph cimport (
    INTEGER, Graph, clamp, has_trait, identity_of, index_in_domain, is_finite_variable, is_fixed,
    value_count, values_of,
)
from ccocoa._kernels.groups cimport group_size, members_of
from ccocoa._kernels.local_costs cimport Responder, local_costs
from ccocoa._kernels.machine cimport parallel_for
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.values cimport anywhere, half_width, nearest
from ccocoa._methods.auto.annealing.lanes cimport MOST_REPLICAS, annealer
from ccocoa._methods.auto.state cimport count_inquiries, has_plain
from ccocoa._methods.plus.state cimport Search, is_general

cdef enum:
    TRIES = 8  # candidates of one replica in one move: its value, FAR_TRIES, and nearby ones
    FAR_TRIES = 2
    NOISE_BITS = 10
    GRAIN = 32  # moves that are worth a thread's while

cdef double HOT = 0.15  # the first temperature, as a fraction of an agent's spread

cdef double NOISE[1 << NOISE_BITS]


cdef void fill_noise() noexcept:
    """Quantiles of the Gumbel distribution: the least of cost - T * noise is a Boltzmann sample."""
    cdef Py_ssize_t k
    for k in range(1 << NOISE_BITS):
        NOISE[k] = <float>-log(-log((k + 0.5) / (1 << NOISE_BITS)))


fill_noise()


cdef void create_sampling(Sampling* sampling, Lanes* lanes) noexcept nogil:
    cdef Search* search = lanes.run.search
    cdef Py_ssize_t i, size = search.graph.size
    sampling.run, sampling.lanes, sampling.replicas = lanes.run, lanes, lanes.replicas
    sampling.variables = <int32_t*>take(&search.arena, size, sizeof(int32_t))
    sampling.values = <double*>take(&search.arena, size * sampling.replicas, sizeof(double))
    sampling.x = <double*>take(&search.arena, size, sizeof(double))
    if search.arena.failed:
        return
    for i in range(size):
        if is_general(search, i):
            sampling.variables[sampling.count] = <int32_t>i
            sampling.count += 1


cdef double value_in_replica(
    const Sampling* sampling, Py_ssize_t i, Py_ssize_t replica
) noexcept nogil:
    if is_general(sampling.run.search, i):
        return sampling.values[i * sampling.replicas + replica]
    return annealer().value(sampling.lanes, i, replica)


cdef void tell_plain_neighbours(Sampling* sampling) noexcept nogil:
    cdef Subproblem* run = sampling.run
    cdef Py_ssize_t t, i, r
    if has_plain(run):
        for t in range(sampling.count):
            i = sampling.variables[t]
            for r in range(sampling.replicas):
                annealer().set_value(
                    sampling.lanes, i, r, sampling.values[i * sampling.replicas + r]
                )


cdef void begin_sampling(Sampling* sampling, Py_ssize_t stage, uint64_t key) noexcept nogil:
    """Replicas start at random, except that the very first is the best assignment so far."""
    cdef Subproblem* run = sampling.run
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t t, i, r
    for t in range(sampling.count):
        i = sampling.variables[t]
        for r in range(sampling.replicas):
            sampling.values[i * sampling.replicas + r] = anywhere(
                graph, i, draw(draw(key, identity_of(graph, i)), r)
            )
        if stage == 0 or sampling.replicas == 1:
            sampling.values[i * sampling.replicas] = run.search.x[i]
    tell_plain_neighbours(sampling)


cdef inline double nearby(
    const Graph* graph, Py_ssize_t i, double x, Py_ssize_t attempt, uint64_t bits
) noexcept nogil:
    """Each attempt looks about a third as far as the one before."""
    cdef double offset = (2 * uniform(bits) - 1) * ldexp(1, -<int>(attempt + attempt // 2))
    if not is_finite_variable(graph, i):
        offset *= half_width(graph, i)
        if has_trait(graph, i, INTEGER):
            offset += 0.5 if offset > 0 else -0.5
        return nearest(graph, i, x + offset)
    offset = offset * value_count(graph, i) + (1.5 if offset > 0 else -0.5)
    offset = clamp(index_in_domain(graph, i, x) + offset, 0, value_count(graph, i) - 1)
    return values_of(graph, i)[<Py_ssize_t>offset]


cdef void find_fields(const Sampling* sampling, Py_ssize_t i, double* fields) noexcept nogil:
    cdef const Subproblem* run = sampling.run
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t e, j, r, replicas = sampling.replicas
    for r in range(replicas):
        fields[r] = graph.linear[i]
    for e in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbour[e]
        if graph.cross[e] == 0:
            continue
        if is_general(run.search, j):
            for r in range(replicas):
                fields[r] += graph.cross[e] * sampling.values[j * replicas + r]
        else:
            for r in range(replicas):
                fields[r] += graph.cross[e] * annealer().value(sampling.lanes, j, r)


cdef void move_agent(Sampling* sampling, Responder* responder, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = sampling.run.search.graph
    cdef Py_ssize_t k, r, lane, best, replicas = sampling.replicas, tries = TRIES
    cdef double* own = sampling.values + i * replicas
    cdef double* values = responder.values
    cdef double* costs = responder.costs
    cdef bint tries_all = is_finite_variable(graph, i) and value_count(graph, i) <= 2 * TRIES
    cdef uint64_t key = draw(sampling.key, identity_of(graph, i))
    cdef double temperature = sampling.temperature * sampling.run.search.spread[i]
    cdef double fields[MOST_REPLICAS]
    if tries_all:
        tries = value_count(graph, i)
    for k in range(tries):
        for r in range(replicas):
            lane = k * replicas + r
            if tries_all or k == 0:
                values[lane] = values_of(graph, i)[k] if tries_all else own[r]
            elif k <= FAR_TRIES:
                values[lane] = anywhere(graph, i, draw(key, lane))
            else:
                values[lane] = nearby(graph, i, own[r], k - FAR_TRIES - 1, draw(key, lane))
    cdef Probe probe = Probe(
        x=sampling.values, replicas=replicas, count=tries * replicas, first=i, second=-1,
        first_values=values, second_values=NULL,
    )
    find_fields(sampling, i, fields)
    local_costs(responder, &probe, fields)
    for r in range(replicas):
        best = r
        for k in range(tries):
            lane = k * replicas + r
            costs[lane] -= temperature * NOISE[draw(key, lane) & ((1 << NOISE_BITS) - 1)]
            best = lane if costs[lane] < costs[best] else best
        own[r] = values[best]


cdef void move_agents(void* context, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    cdef Sampling* sampling = <Sampling*>context
    cdef const Search* search = sampling.run.search
    cdef Py_ssize_t t
    for t in range(first, last):
        if search.watch.verdict == RUNNING and not is_fixed(search.graph, sampling.movers[t]):
            move_agent(sampling, search.responders + worker, sampling.movers[t])


cdef void sweep_general(Sampling* sampling, double progress, uint64_t key) noexcept nogil:
    """Cooling slows toward the end, where costs far smaller than the largest come into play."""
    cdef Subproblem* run = sampling.run
    cdef Search* search = run.search
    cdef Py_ssize_t c
    cdef Items items = Items(
        numbers=sampling.values, kind=DOUBLE, count=sampling.replicas, position=NULL
    )
    if not begin_sweep(&run.comm, True, items):
        return
    sampling.temperature, sampling.key = HOT * (1 - progress) * (1 - progress), key
    for c in range(run.general_classes.count):
        sampling.movers = members_of(&run.general_classes, c)
        parallel_for(
            move_agents, sampling, group_size(&run.general_classes, c), GRAIN, search.threads
        )
        tell_class(&run.comm, items, Speakers(colour=c, are_general=True))
    tell_plain_neighbours(sampling)
    count_inquiries(run, run.general_classes.count)


cdef void weigh_general(const Sampling* sampling, double* portions) noexcept nogil:
    cdef const Subproblem* run = sampling.run
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t t, i, r, replicas = sampling.replicas
    cdef double fields[MOST_REPLICAS]
    cdef double x
    if not has_plain(run):
        for i in range(graph.size):
            if is_ghost(graph.network, i):  # its own neighbours may lack their terms here
                continue
            find_fields(sampling, i, fields)
            for r in range(replicas):
                x = sampling.values[i * replicas + r]
                portions[i * replicas + r] = x * (
                    graph.square[i] * x + 0.5 * (fields[r] + graph.linear[i])
                )
    for r in range(replicas):
        memset(run.scratch, 0, graph.size * sizeof(double))
        for t in range(sampling.count):
            i = sampling.variables[t]
            sampling.x[i] = sampling.values[i * replicas + r]
        total_cost(&run.search.responders.evaluator, sampling.x, NULL, NULL, run.scratch)
        for t in range(sampling.count):
            i = sampling.variables[t]
            portions[i * replicas + r] += run.scratch[i]
