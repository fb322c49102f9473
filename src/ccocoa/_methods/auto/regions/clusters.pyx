"""Which variables belong together.

Terms that are negligible beside a variable's strongest are ignored, so adding some changes nothing.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.factors cimport Block, evaluate_rows, is_repeat, scope_of
from ccocoa._kernels.graph cimport are_remote, identity_of, is_discrete, is_fixed
from ccocoa._kernels.programs cimport BATCH, lane_of
from ccocoa._kernels.random cimport FOR_POINTS, draw, stream
from ccocoa._kernels.sums cimport Sums, is_hidden
from ccocoa._kernels.values cimport anywhere
from ccocoa._methods.auto.state cimport may_go_on

cdef enum:
    SAMPLES = 8  # random assignments, over which spreads are measured
    FEWEST_CLUSTERS = 4  # annealing untangles fewer by itself

cdef double NEGLIGIBLE = 1e-4
# Two variables join if each has more than this share of its terms with the other. Less will do for
# several terms on one agent. Neighbours in a chain of first or second differences stay apart.
cdef double SHARED = 0.67, SHARED_ON_AGENT = 0.25
cdef double LEAST_BORNE = 0.1  # of the spread of all couplings


cdef void measure_spreads(Clusters* clusters, Subproblem* run, double* least) noexcept nogil:
    cdef const Graph* graph = clusters.graph
    cdef const Block* block
    cdef Py_ssize_t sample, i, b, row, k, rows = clusters.first_row[clusters.factors.block_count]
    cdef double cost
    cdef double* most = clusters.spreads
    for k in range(rows):
        least[k], most[k] = INFINITY, -INFINITY
    for sample in range(SAMPLES):
        for i in range(graph.size):
            run.trial[i] = run.search.x[i] if is_hidden(run.search.sums, i) else anywhere(
                graph, i,
                draw(draw(stream(run.search.seed, FOR_POINTS), identity_of(graph, i)), sample),
            )
        for b in range(clusters.factors.block_count):
            block, row = clusters.factors.blocks + b, 0
            while row < block.count and may_go_on(run):
                if row % BATCH == 0:
                    evaluate_rows(
                        &run.search.responders.evaluator, block, row,
                        min(<Py_ssize_t>BATCH, block.count - row), run.trial, False,
                    )
                cost = lane_of(run.search.responders.evaluator.results[0], row % BATCH)
                k, row = clusters.first_row[b] + row, row + 1
                if fabs(cost) < INFINITY:
                    least[k], most[k] = min(least[k], cost), max(most[k], cost)
    for k in range(rows):
        most[k] = max(most[k] - least[k], 0.0)


cdef bint couples(const Clusters* clusters, Term term, Py_ssize_t i) noexcept nogil:
    return clusters.factors.blocks[term.block].arity > 1 and matters_to(clusters, term, i)


cdef double weigh_variable(Clusters* clusters, Py_ssize_t i) noexcept nogil:
    """Set its floor and its count of terms. Return the spread of its terms with other variables."""
    cdef const Factors* factors = clusters.factors
    cdef Py_ssize_t t
    cdef double spread, total = 0
    for t in range(factors.first_term[i], factors.first_term[i + 1]):
        if factors.blocks[factors.terms[t].block].arity > 1:
            spread = clusters.spreads[
                clusters.first_row[factors.terms[t].block] + factors.terms[t].row
            ]
            clusters.floors[i], total = max(clusters.floors[i], NEGLIGIBLE * spread), total + spread
    for t in range(factors.first_term[i], factors.first_term[i + 1]):
        clusters.term_counts[i] += couples(clusters, factors.terms[t], i)
    return total


cdef bint belong_together(
    const Clusters* clusters, Py_ssize_t i, Py_ssize_t j, int32_t shared
) noexcept nogil:
    cdef bint is_on_agent = shared > 1 and not are_remote(clusters.graph, i, j)
    return shared > (SHARED_ON_AGENT if is_on_agent else SHARED) * max(
        clusters.term_counts[i], clusters.term_counts[j]
    )


cdef void add_cluster(
    Clusters* clusters, Py_ssize_t i, const uint8_t* is_free, int32_t* shared
) noexcept nogil:
    """Make a cluster of a variable and the neighbours that belong with it. `shared` is all 0."""
    cdef const Graph* graph = clusters.graph
    cdef const Factors* factors = clusters.factors
    cdef const int32_t* scope
    cdef Py_ssize_t t, place, e, j, c = clusters.count, end = clusters.first_variable[c] + 1
    cdef Term term
    for t in range(factors.first_term[i], factors.first_term[i + 1]):
        term, scope = factors.terms[t], scope_of(factors, factors.terms[t])
        if matters_to(clusters, term, i):
            for place in range(factors.blocks[term.block].arity):
                if not is_repeat(factors.blocks + term.block, scope, place):
                    shared[scope[place]] += matters_to(clusters, term, scope[place])
    clusters.variables[end - 1], clusters.cluster_of[i], shared[i] = i, c, 0
    for e in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbour[e]
        if is_free[j] and clusters.cluster_of[j] < 0 and belong_together(clusters, i, j, shared[j]):
            clusters.variables[end], clusters.cluster_of[j] = j, c
            end += 1
        shared[j] = 0
    clusters.first_variable[c + 1], clusters.count = end, c + 1
    clusters.widest = max(clusters.widest, size_of(clusters, c))
    clusters.is_leaf[c] = size_of(clusters, c) == 1 and clusters.term_counts[i] <= 1


cdef bint bears_the_cost(const Clusters* clusters, const double* totals) noexcept nogil:
    cdef const Graph* graph = clusters.graph
    cdef Py_ssize_t c, k, e, i, continuous, joint = 0
    cdef double own, borne = 0, whole = 0
    for c in range(clusters.count):
        own = continuous = 0
        for k in range(size_of(clusters, c)):
            i = variables_of(clusters, c)[k]
            own, continuous = own + totals[i], continuous + (not is_discrete(graph, i))
            for e in range(graph.start[i], graph.start[i + 1]):
                if clusters.cluster_of[graph.neighbour[e]] >= 0:
                    whole += edge_spread(graph, i, e)
        whole += own
        if continuous > 1:
            borne, joint = borne + own, joint + 1
    return joint >= FEWEST_CLUSTERS and borne > LEAST_BORNE * whole


cdef void list_terms(Clusters* clusters, Py_ssize_t c, int32_t* listed_by) noexcept nogil:
    cdef const Factors* factors = clusters.factors
    cdef Py_ssize_t k, i, t, row, end = clusters.first_term[c]
    for k in range(size_of(clusters, c)):
        i = variables_of(clusters, c)[k]
        for t in range(factors.first_term[i], factors.first_term[i + 1]):
            row = clusters.first_row[factors.terms[t].block] + factors.terms[t].row
            if listed_by[row] != c + 1:
                clusters.terms[end], listed_by[row] = factors.terms[t], c + 1
                end += 1
    clusters.first_term[c + 1] = end


cdef void list_neighbours(
    const Clusters* clusters, Py_ssize_t c, Adjacency* adjacency, int32_t* listed_by
) noexcept nogil:
    """Those with which it shares a term that matters to either."""
    cdef const int32_t* scope
    cdef Py_ssize_t t, place, other, end = adjacency.start[c]
    cdef Term term
    listed_by[c] = c + 1
    for t in range(clusters.first_term[c], clusters.first_term[c + 1]):
        term, scope = clusters.terms[t], scope_of(clusters.factors, clusters.terms[t])
        for place in range(clusters.factors.blocks[term.block].arity):
            other = clusters.cluster_of[scope[place]]
            if other >= 0 and listed_by[other] != c + 1 and (
                matters_to(clusters, term, adjacency.leaders[c])
                or matters_to(clusters, term, adjacency.leaders[other])
            ):
                adjacency.neighbours[end], listed_by[other] = other, c + 1
                end += 1
    adjacency.start[c + 1] = end


cdef bint link_clusters(Clusters* clusters, Adjacency* adjacency, Arena* arena) noexcept nogil:
    cdef Py_ssize_t c, count = clusters.count, size = clusters.graph.size
    cdef int32_t* leaders = <int32_t*>take(arena, count, sizeof(int32_t))
    cdef int32_t* neighbour_marks = <int32_t*>take_zeroed(arena, count, sizeof(int32_t))
    cdef int32_t* row_marks = <int32_t*>take_zeroed(
        arena, clusters.first_row[clusters.factors.block_count], sizeof(int32_t)
    )
    clusters.first_term = <int64_t*>take_zeroed(arena, count + 1, sizeof(int64_t))
    clusters.terms = <Term*>take(arena, clusters.factors.first_term[size], sizeof(Term))
    adjacency[0] = Adjacency(
        size=count, leaders=leaders, start=<int64_t*>take_zeroed(arena, count + 1, sizeof(int64_t)),
        neighbours=<int32_t*>take(arena, clusters.graph.start[size], sizeof(int32_t)), hops=1,
        relays=NULL,
    )
    if arena.failed:
        return False
    for c in range(count):
        leaders[c] = variables_of(clusters, c)[0]
        list_terms(clusters, c, row_marks)
    for c in range(count):
        list_neighbours(clusters, c, adjacency, neighbour_marks)
    return True


cdef bint is_held(const Graph* graph, const Sums* sums, Py_ssize_t i) noexcept nogil:
    """Requirements are left to the descent that follows, which cannot mend discrete variables."""
    return is_fixed(graph, i) or is_hidden(sums, i) or (
        sums != NULL and is_discrete(graph, i) and sums.first_use[i + 1] > sums.first_use[i]
    )


cdef bint find_clusters(
    Clusters* clusters, Adjacency* adjacency, Subproblem* run, Arena* arena
) noexcept nogil:
    cdef const Factors* factors = run.search.factors
    cdef Py_ssize_t b, i, size = run.search.graph.size
    clusters.graph, clusters.factors, clusters.count = run.search.graph, factors, 0
    clusters.first_row = <int64_t*>take_zeroed(arena, factors.block_count + 1, sizeof(int64_t))
    if arena.failed:
        return False
    for b in range(factors.block_count):
        clusters.first_row[b + 1] = clusters.first_row[b] + factors.blocks[b].count
    cdef Py_ssize_t rows = clusters.first_row[factors.block_count]
    cdef double* least = <double*>take(arena, rows, sizeof(double))
    cdef int32_t* shared = <int32_t*>take_zeroed(arena, size, sizeof(int32_t))
    clusters.spreads = <double*>take(arena, rows, sizeof(double))
    clusters.floors = <double*>take_zeroed(arena, size, sizeof(double))
    clusters.term_counts = <int32_t*>take_zeroed(arena, size, sizeof(int32_t))
    clusters.cluster_of = <int32_t*>take(arena, size, sizeof(int32_t))
    clusters.variables = <int32_t*>take(arena, size, sizeof(int32_t))
    clusters.first_variable = <int64_t*>take_zeroed(arena, size + 1, sizeof(int64_t))
    clusters.is_leaf = <uint8_t*>take(arena, size, 1)
    if arena.failed:
        return False
    memset(clusters.cluster_of, -1, size * sizeof(int32_t))
    measure_spreads(clusters, run, least)
    for i in range(size):
        run.is_free[i] = not is_held(clusters.graph, run.search.sums, i)
        run.scratch[i] = weigh_variable(clusters, i)
    for i in range(size):
        if run.is_free[i] and clusters.cluster_of[i] < 0:
            add_cluster(clusters, i, run.is_free, shared)
    return may_go_on(run) and bears_the_cost(clusters, run.scratch) and (
        link_clusters(clusters, adjacency, arena)
    )
