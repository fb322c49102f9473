"""Placing one cluster: a random search of its box, in which several candidates zoom in apart."""

from libc.math cimport INFINITY, log2
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.kinds cimport COST_MAP, INQUIRY, VALUE
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.factors cimport (
    Block, evaluate, owner_of, penalised, set_constant, set_parameters,
)
from ccocoa._kernels.graph cimport Graph, are_remote, identity_of, is_discrete, remote_degree
from ccocoa._kernels.programs cimport BATCH, Register, lane_of
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.values cimport anywhere, half_width, nearest
from ccocoa._methods.auto.regions.clusters cimport edge_spread, size_of, variables_of

cdef enum:
    ELITES = 8  # close in on valleys separately, since a mirror image may look as good at first
    TRIES = 16  # near each elite at each zoom
    FEWEST_ZOOMS = 3  # and more among many clusters, whose features are smaller beside the box
    AT_ONCE = 3  # variables that a try changes on average; a larger cluster takes more zooms

cdef double FIRST_REACH = 0.4, SHRINKAGE = 0.55  # of the tries, in halves of the box


cdef struct Candidates:
    Py_ssize_t count
    double* costs
    double* values  # a row of BATCH for each variable of the cluster


cdef void create_partial(Partial* partial, Subproblem* run, Arena* arena) noexcept nogil:
    cdef const Clusters* clusters = &partial.clusters
    cdef Py_ssize_t i, e
    partial.run, partial.evaluator, partial.x = run, &run.search.responders.evaluator, run.trial
    partial.zooms = FEWEST_ZOOMS + <int>(log2(<double>clusters.count) / 2)
    partial.candidates = <double*>take(arena, 2 * (clusters.widest + 1), BATCH * sizeof(double))
    partial.is_placed = <uint8_t*>take(arena, clusters.count, 1)
    partial.links = <int64_t*>take_zeroed(arena, clusters.count, sizeof(int64_t))
    partial.is_coupled = <uint8_t*>take_zeroed(arena, clusters.graph.size, 1)
    if arena.failed:
        return
    memset(partial.is_placed, True, clusters.count)
    for i in range(clusters.graph.size):
        if clusters.cluster_of[i] >= 0:
            partial.links[clusters.cluster_of[i]] += remote_degree(clusters.graph, i)
        for e in range(clusters.graph.start[i], clusters.graph.start[i + 1]):
            partial.is_coupled[i] |= clusters.graph.cross[e] != 0


cdef void count_values(Partial* partial, const int32_t* members, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    cdef int64_t links = 0
    for k in range(count):
        links += partial.links[members[k]]
    send(&partial.run.search.traffic, VALUE, links, 1)
    count_rounds(&partial.run.search.traffic, 1)


cdef bint quadratics_count(const Partial* partial, Py_ssize_t i) noexcept nogil:
    cdef const Clusters* clusters = &partial.clusters
    cdef Py_ssize_t e, other
    if not partial.is_coupled[i]:
        return True
    for e in range(clusters.graph.start[i], clusters.graph.start[i + 1]):
        other = clusters.cluster_of[clusters.graph.neighbour[e]]
        if clusters.graph.cross[e] != 0 and other >= 0 and other != clusters.cluster_of[i]:
            if not partial.is_placed[other] and (
                edge_spread(clusters.graph, i, e) > clusters.floors[i]
            ):
                return False
    return True


cdef inline double* row_of(
    const Partial* partial, const Candidates* tried, Py_ssize_t c, Py_ssize_t i
) noexcept nogil:
    cdef Py_ssize_t axis = 0
    while variables_of(&partial.clusters, c)[axis] != i:
        axis += 1
    return tried.values + axis * BATCH


cdef void add_term(Partial* partial, Py_ssize_t c, Term term, Candidates* tried) noexcept nogil:
    """The owner of a private cost is asked."""
    cdef const Clusters* clusters = &partial.clusters
    cdef Evaluator* evaluator = partial.evaluator
    cdef const Block* block = clusters.factors.blocks + term.block
    cdef Py_ssize_t k, i, owner = owner_of(clusters.factors, term)
    cdef double sign = clusters.graph.sign
    set_parameters(evaluator, block, term.row)
    for k in range(block.arity):
        i = scope_of(clusters.factors, term)[k]
        if clusters.cluster_of[i] == c:
            evaluator.registers[k] = Register(evaluator.storage + k * BATCH, 1)
            memcpy(
                evaluator.storage + k * BATCH, row_of(partial, tried, c, i),
                tried.count * sizeof(double),
            )
        else:
            set_constant(evaluator, k, partial.x[i])
    evaluate(evaluator, block, &term.row, 0, tried.count, False)
    cdef Register result = evaluator.results[0]
    for k in range(tried.count):
        tried.costs[k] += penalised(sign * lane_of(result, k))
    if owner >= 0 and are_remote(clusters.graph, owner, variables_of(clusters, c)[0]):
        send(&partial.run.search.traffic, INQUIRY, 1, tried.count * size_of(clusters, c))
        send(&partial.run.search.traffic, COST_MAP, 1, tried.count)


cdef void add_quadratics(
    Partial* partial, Py_ssize_t c, Py_ssize_t i, Candidates* tried
) noexcept nogil:
    cdef const Graph* graph = partial.clusters.graph
    cdef const double* own = row_of(partial, tried, c, i)
    cdef const double* other
    cdef Py_ssize_t e, j, k
    cdef double linear = graph.linear[i]
    for e in range(graph.start[i], graph.start[i + partial.is_coupled[i]]):
        j = graph.neighbour[e]
        if partial.clusters.cluster_of[j] != c:
            linear += graph.cross[e] * partial.x[j]
        elif j < i and graph.cross[e] != 0:
            other = row_of(partial, tried, c, j)
            for k in range(tried.count):
                tried.costs[k] += graph.cross[e] * own[k] * other[k]
    for k in range(tried.count):
        tried.costs[k] += (graph.square[i] * own[k] + linear) * own[k]


cdef void add_terms(Partial* partial, Py_ssize_t c, Candidates* tried) noexcept nogil:
    cdef const Clusters* clusters = &partial.clusters
    cdef Py_ssize_t t
    memset(tried.costs, 0, tried.count * sizeof(double))
    for t in range(clusters.first_term[c], clusters.first_term[c + 1]):
        if counts_for(partial, clusters.terms[t], c):
            add_term(partial, c, clusters.terms[t], tried)


cdef Candidates where_it_stands(
    const Partial* partial, Py_ssize_t c, Py_ssize_t count, double* room
) noexcept nogil:
    cdef Py_ssize_t k, axis
    for k in range(count):
        room[k] = INFINITY
        for axis in range(size_of(&partial.clusters, c)):
            room[(axis + 1) * BATCH + k] = partial.x[variables_of(&partial.clusters, c)[axis]]
    return Candidates(count=count, costs=room, values=room + BATCH)


cdef void keep_best(const Candidates* tried, Candidates* kept, Py_ssize_t axes) noexcept nogil:
    """Each kept candidate takes the best of its share of those tried, if that is no worse."""
    cdef Py_ssize_t k, axis, keeper, share = tried.count // kept.count
    for keeper in range(kept.count):
        for k in range(keeper * share, (keeper + 1) * share):
            if tried.costs[k] <= kept.costs[keeper]:
                kept.costs[keeper] = tried.costs[k]
                for axis in range(axes):
                    kept.values[axis * BATCH + keeper] = tried.values[axis * BATCH + k]


cdef void draw_near(
    const Graph* graph, Py_ssize_t i, const double* elites, double reach, uint64_t one_in,
    uint64_t key, double* values,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef uint64_t bits
    for k in range(ELITES * TRIES):
        bits, values[k] = draw(key, k), elites[k // TRIES]
        if one_in == 1 or bits % one_in == 0:
            values[k] = nearest(graph, i, values[k] + (uniform(bits) - 0.5) * reach)


cdef void place(Partial* partial, Py_ssize_t c, uint64_t key) noexcept nogil:
    cdef const Graph* graph = partial.clusters.graph
    cdef const int32_t* variables = variables_of(&partial.clusters, c)
    cdef Py_ssize_t zoom, axis, k, i, axes = size_of(&partial.clusters, c)
    cdef Py_ssize_t repeats = (axes + AT_ONCE - 1) // AT_ONCE, zooms = partial.zooms * repeats
    cdef Candidates tried = where_it_stands(partial, c, 0, partial.candidates)
    cdef Candidates elites = where_it_stands(partial, c, ELITES, tried.values + axes * BATCH)
    cdef double reach = FIRST_REACH
    cdef bint has_quadratics = True
    cdef uint64_t own
    for axis in range(axes):
        has_quadratics &= quadratics_count(partial, variables[axis])
    if axes == 1 and is_discrete(graph, variables[0]) and half_width(graph, variables[0]) < TRIES:
        zooms = 0  # the first draw has seen every value
    for zoom in range(zooms + 1):
        tried.count = BATCH if zoom == 0 else ELITES * TRIES
        for axis in range(axes):
            i = variables[axis]
            own = draw(draw(key, identity_of(graph, i)), zoom)
            if zoom == 0:
                for k in range(BATCH):
                    tried.values[axis * BATCH + k] = anywhere(graph, i, draw(own, k))
            else:
                draw_near(
                    graph, i, elites.values + axis * BATCH, reach * half_width(graph, i), repeats,
                    own, tried.values + axis * BATCH,
                )
        add_terms(partial, c, &tried)
        for axis in range(axes * has_quadratics):
            add_quadratics(partial, c, variables[axis], &tried)
        keep_best(&tried, &elites, axes)
        if zoom > 0 and zoom % repeats == 0:
            reach *= SHRINKAGE
    tried = where_it_stands(partial, c, 1, partial.candidates)
    keep_best(&elites, &tried, axes)
    for axis in range(axes):
        partial.x[variables[axis]] = tried.values[axis * BATCH]


cdef double mean_cost(Partial* partial, Py_ssize_t c) noexcept nogil:
    cdef Candidates here = where_it_stands(partial, c, 1, partial.candidates)
    add_terms(partial, c, &here)
    cdef Py_ssize_t leader = variables_of(&partial.clusters, c)[0]
    return here.costs[0] / max(partial.clusters.term_counts[leader], 1)
