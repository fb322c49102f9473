"""The cost of one agent's candidates, and its search for the best, for constraints of any kind."""

from libc.math cimport fabs
from libc.string cimport memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.factors cimport add_costs, count_owners, create_evaluator, owner_of
from ccocoa._kernels.graph cimport (
    Graph, are_remote, is_finite_variable, is_fixed, value_count, values_of,
)
from ccocoa._kernels.programs cimport BATCH
from ccocoa._kernels.values cimport bounds_of, field_at, half_width, least_of, nearest

cdef enum:
    GRID = 127  # candidates across a whole interval; with the present value they fill whole vectors
    ZOOM = 16  # candidates around the best so far
    QUESTION_HEAD = 2  # numbers: whether derivatives are wanted, and at how many points

cdef double ROUNDING = 1e-13  # a gain below this fraction of the cost may be no gain


cdef Responder* create_responders(
    Arena* arena, const Factors* factors, Watch* watch, int threads
) noexcept nogil:
    cdef Py_ssize_t i, size = factors.graph.size
    # Annealing tries up to 16 values in each of up to 32 replicas.
    cdef Py_ssize_t most = max(<Py_ssize_t>(2 * BATCH), factors.graph.max_values + 1)
    cdef Responder* responders = <Responder*>take_zeroed(arena, threads, sizeof(Responder))
    cdef int32_t* owners = <int32_t*>take(arena, size, sizeof(int32_t))
    cdef int32_t* scratch = <int32_t*>take(arena, size, sizeof(int32_t))
    cdef int64_t arguments
    cdef int worker
    if arena.failed:
        return NULL
    for i in range(size):
        owners[i] = <int32_t>count_owners(factors, i, scratch, &arguments)
    for worker in range(threads):
        create_evaluator(&responders[worker].evaluator, arena, factors, watch, worker)
        responders[worker].values = <double*>take(arena, most, sizeof(double))
        responders[worker].costs = <double*>take(arena, most, sizeof(double))
        responders[worker].owners = owners
    return NULL if arena.failed else responders


cdef inline bint is_secret(const Factors* factors, Term term, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t owner = owner_of(factors, term)
    return owner >= 0 and are_remote(factors.graph, i, owner)


cdef void note_question(Responder* responder, Term term, const Probe* probe) noexcept nogil:
    cdef const Factors* factors = responder.evaluator.factors
    if is_secret(factors, term, probe.first):
        responder.asked_numbers += probe.count * factors.blocks[term.block].arity
        responder.answered_numbers += probe.count
        if responder.remote_owners != NULL:
            responder.remote_owners.note(responder.remote_owners.agent, term, probe)


cdef void ask_owners(Responder* responder, Py_ssize_t i, Py_ssize_t points) noexcept nogil:
    responder.inquiries += responder.owners[i]
    responder.inquired_points += responder.owners[i] * points
    responder.asked_numbers += responder.owners[i] * QUESTION_HEAD
    if responder.remote_owners != NULL:
        responder.remote_owners.ask(responder.remote_owners.agent, i)


cdef void add_term_costs(Responder* responder, Term term, const Probe* probe) noexcept nogil:
    cdef const Owners* owners = responder.remote_owners
    if owners != NULL and is_secret(responder.evaluator.factors, term, probe.first):
        owners.add_answer(owners.agent, term, responder.costs)
    else:
        add_costs(&responder.evaluator, term, probe, 1, responder.costs)


cdef void local_costs(
    Responder* responder, const Probe* probe, const double* fields
) noexcept nogil:
    cdef const Factors* factors = responder.evaluator.factors
    cdef Py_ssize_t t, k, i = probe.first
    cdef const double* values = probe.first_values
    cdef double square = factors.graph.square[i]
    if factors.omits_quadratics:
        for k in range(probe.count):
            responder.costs[k] = (square * values[k] + fields[k & (probe.replicas - 1)]) * values[k]
    else:
        memset(responder.costs, 0, probe.count * sizeof(double))
    if responder.owners[i] > 0:
        for t in range(factors.first_term[i], factors.first_term[i + 1]):
            note_question(responder, factors.terms[t], probe)
        ask_owners(responder, i, probe.count)
    for t in range(factors.first_term[i], factors.first_term[i + 1]):
        add_term_costs(responder, factors.terms[t], probe)


cdef double line_search(
    Responder* responder, const double* x, Py_ssize_t i, int zooms, double* gain
) noexcept nogil:
    cdef const Graph* graph = responder.evaluator.factors.graph
    cdef double* values = responder.values
    cdef Probe probe = Probe(
        x=x, replicas=1, count=GRID + 1, first=i, second=-1, first_values=values, second_values=NULL
    )
    cdef double field = field_at(graph, i, x)
    cdef double lower = bounds_of(graph, i)[0], upper = bounds_of(graph, i)[1]
    cdef double best, least, present, along, spacing = half_width(graph, i) * (2.0 / (GRID - 1))
    cdef Py_ssize_t k
    gain[0], values[0] = 0, x[i]
    if is_fixed(graph, i):
        return x[i]
    if is_finite_variable(graph, i):
        probe.count, zooms = value_count(graph, i) + 1, 0
        for k in range(1, probe.count):
            values[k] = values_of(graph, i)[k - 1]
    else:
        for k in range(GRID):
            along = k / (GRID - 1.0)
            values[k + 1] = nearest(graph, i, (1 - along) * lower + along * upper)
    local_costs(responder, &probe, &field)
    k = least_of(responder.costs, probe.count)
    best, least, present = values[k], responder.costs[k], responder.costs[0]
    probe.count = ZOOM
    for _ in range(zooms):
        spacing *= 2.0 / ZOOM
        for k in range(ZOOM):
            values[k] = nearest(graph, i, best + (k - ZOOM // 2 + (k >= ZOOM // 2)) * spacing)
        local_costs(responder, &probe, &field)
        k = least_of(responder.costs, ZOOM)
        if responder.costs[k] < least:
            best, least = values[k], responder.costs[k]
    if present - least <= ROUNDING * fabs(present):
        return x[i]
    gain[0] = present - least
    return best
