"""The one pass of `ccocoa+` for general variables, which decide before the plain ones.

Candidates are a grid over the domain. A neighbour answers with its best candidate over all of its
own constraints, and the agent then searches its whole domain with neighbours at those answers.
"""

from libc.math cimport INFINITY, fabs, hypot
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.kinds cimport SET_VALUE
from ccocoa._kernels.comm.network cimport Network, ghost_count, is_ghost, refresh_ghosts
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.cost_maps cimport (
    Survey, Surveyor, candidates, create_surveyor, list_candidates, list_cost_map, total_cost_maps,
)
from ccocoa._kernels.factors cimport (
    CompiledFactors, Factors, Probe, Term, forbidden, owner_of, scope_of,
)
from ccocoa._kernels.graph cimport Graph, are_remote, degree, identity_of, remote_degree
from ccocoa._kernels.groups cimport Groups, group_owned, group_size, members_of
from ccocoa._kernels.local_costs cimport (
    Responder, add_term_costs, ask_owners, create_responders, line_search, note_question,
)
from ccocoa._kernels.machine cimport parallel_for
from ccocoa._kernels.monitor cimport RUNNING, Monitor
from ccocoa._kernels.random cimport FOR_TIES, draw, stream
from ccocoa._kernels.values cimport bounds_of, half_width, middle, nearest
from ccocoa._methods.plus.state cimport collect_inquiries, is_general, sits_out, stand_in

cdef enum:
    POINTS = 9  # both ends, the middle, and enough between them to tell a few valleys apart
    MOST_VALUES = 64  # a finite domain with more is searched like an interval
    MOST_OUTSIDE_TERMS = 64  # beyond it, a hub's replies would take quadratic time in all
    ZOOMS = 4  # these place a value within a millionth of its domain
    GRAIN = 16  # decisions that are worth a thread's while


cdef struct Pass:
    Search* search
    Survey survey
    Surveyor* surveyors  # each with its own copy of x, on which it tries out replies
    uint8_t* is_general  # a part may not hold all the terms of a ghost
    const int32_t* deciders
    double* decisions
    int32_t* clock  # by variable: the hop by which it has heard from all lower levels
    int32_t* decided_at  # by variable: the hop at which it announced its value


cdef inline double grid_point(const Graph* graph, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    cdef double along = k / (POINTS - 1.0)
    return nearest(graph, i, (1 - along) * bounds_of(graph, i)[0] + along * bounds_of(graph, i)[1])


cdef double quadratic_spread(const Graph* graph, Py_ssize_t i) noexcept nogil:
    """Measure from the middle of the domains, so that their distance from 0 does not count."""
    cdef double half = half_width(graph, i), spread = fabs(graph.square[i]) * half
    cdef double slope = 2 * graph.square[i] * middle(graph, i) + graph.linear[i]
    cdef Py_ssize_t e
    for e in range(graph.start[i], graph.start[i + 1]):
        if graph.cross[e] != 0:
            slope += graph.cross[e] * middle(graph, graph.neighbour[e])
            spread = hypot(spread, 2 * graph.cross[e] * half_width(graph, graph.neighbour[e]))
    return hypot(spread, 2 * slope) * half


cdef void scatter_other(
    const Search* search, Term term, Probe* probe, double* others
) noexcept nogil:
    """Each own point meets the like one of another variable of the term, and a scattered one."""
    cdef const int32_t* scope = scope_of(search.factors, term)
    cdef Py_ssize_t k, last = search.factors.blocks[term.block].arity - 1
    probe.second, probe.second_values = scope[last if scope[0] == probe.first else 0], others
    for k in range(2 * POINTS):
        others[k] = grid_point(
            search.graph, probe.second, k // 2 if k % 2 else (2 * k + 5) % POINTS
        )


cdef double spread_of(const Search* search, Responder* responder, Py_ssize_t i) noexcept nogil:
    """See how far each term's finite costs range as the agent and one neighbour vary."""
    cdef const Factors* factors = search.factors
    cdef double others[2 * POINTS]
    cdef Probe probe = Probe(
        x=search.x, replicas=1, count=2 * POINTS, first=i, second=-1,
        first_values=responder.values, second_values=NULL,
    )
    cdef Py_ssize_t t, k
    cdef double low, high, spread = quadratic_spread(search.graph, i)
    for k in range(2 * POINTS):
        responder.values[k] = grid_point(search.graph, i, k // 2)
    if responder.owners[i] > 0:
        for t in range(factors.first_term[i], factors.first_term[i + 1]):
            scatter_other(search, factors.terms[t], &probe, others)
            note_question(responder, factors.terms[t], &probe)
        ask_owners(responder, i, probe.count)
    for t in range(factors.first_term[i], factors.first_term[i + 1]):
        scatter_other(search, factors.terms[t], &probe, others)
        memset(responder.costs, 0, 2 * POINTS * sizeof(double))
        add_term_costs(responder, factors.terms[t], &probe)
        low, high = INFINITY, -INFINITY
        for k in range(2 * POINTS):
            if responder.costs[k] < forbidden():
                low, high = min(low, responder.costs[k]), max(high, responder.costs[k])
        spread = hypot(spread, max(high - low, 0.0))
    return spread


cdef void measure_some(void* context, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    cdef Search* search = <Search*>context
    cdef Py_ssize_t i
    for i in range(first, last):
        if is_general(search, i) and not is_ghost(search.graph.network, i):
            if search.watch.verdict == RUNNING and not sits_out(search, i):
                search.spread[i] = spread_of(search, search.responders + worker, i)


cdef void measure_spreads(Search* search) noexcept nogil:
    search.spread = <double*>take_zeroed(&search.arena, search.graph.size, sizeof(double))
    if not search.arena.failed:
        parallel_for(measure_some, search, search.graph.size, 16 * GRAIN, search.threads)
        collect_inquiries(search)


cdef bint must_ask(const Surveyor* surveyor, Py_ssize_t j, Py_ssize_t slot) noexcept nogil:
    """A neighbour that has decided has nothing to add, unless it holds a private cost."""
    cdef Py_ssize_t a
    for a in range(surveyor.first_answer[slot], surveyor.first_answer[slot + 1]):
        if owner_of(surveyor.evaluator.factors, surveyor.sorted_answers[a].term) == j:
            return True
    return not surveyor.survey.is_decided[j]


cdef double decide(Pass* run, int number, Py_ssize_t i, int64_t* trips) noexcept nogil:
    """Return the value of agent i, and count its line search's `trips` to private owners."""
    cdef Search* search = run.search
    cdef const Graph* graph = search.graph
    cdef Surveyor* surveyor = run.surveyors + number
    cdef const double* own
    cdef Py_ssize_t k, e, j, choice, count = total_cost_maps(surveyor, i)
    cdef Responder* responder = search.responders + number
    cdef int64_t asked = 0
    cdef double value, gain
    candidates(surveyor, i, &own)
    choice = draw(stream(search.seed, FOR_TIES), identity_of(graph, i)) % <uint64_t>count
    for k in range(count):
        choice = k if surveyor.totals[k] < surveyor.totals[choice] else choice
    value = own[choice]
    for e in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbour[e]
        asked += are_remote(graph, i, j) and must_ask(surveyor, j, e - graph.start[i])
    responder.inquiries += asked
    responder.asked_numbers += asked * count
    responder.answered_numbers += 2 * asked * count  # a reply and a cost for each
    trips[0] = 0
    if own != run.survey.points + i * POINTS:
        return value  # every value of the domain was a candidate
    surveyor.x[i] = value
    for k in range(degree(graph, i)):
        surveyor.x[graph.neighbour[graph.start[i] + k]] = surveyor.replies[k * count + choice]
    cdef int64_t before = responder.inquiries
    value = line_search(responder, surveyor.x, i, ZOOMS, &gain)
    trips[0] = (responder.inquiries - before) // max(responder.owners[i], 1)
    surveyor.x[i] = search.x[i]
    for e in range(graph.start[i], graph.start[i + 1]):
        surveyor.x[graph.neighbour[e]] = search.x[graph.neighbour[e]]
    return value


cdef int32_t clock_with_cost_maps(
    const Pass* run, const Surveyor* surveyor, Py_ssize_t i
) noexcept nogil:
    """A neighbour answers once it too has heard from all lower levels."""
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t e, j
    cdef int32_t hop, clock = run.clock[i]
    for e in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbour[e]
        if must_ask(surveyor, j, e - graph.start[i]):
            hop = are_remote(graph, i, j)
            clock = max(clock, max(run.clock[i] + hop, run.clock[j]) + hop)
    return clock


cdef void decide_some(void* context, Py_ssize_t first, Py_ssize_t last, int number) noexcept nogil:
    cdef Pass* run = <Pass*>context
    cdef Py_ssize_t t, i
    cdef int64_t trips
    for t in range(first, last):
        if run.search.watch.verdict == RUNNING:
            i = run.deciders[t]
            run.decisions[t] = decide(run, number, i, &trips)
            run.decided_at[i] = clock_with_cost_maps(run, run.surveyors + number, i) + 2 * trips


cdef void publish(Pass* run, Py_ssize_t i) noexcept nogil:
    cdef int number
    run.survey.is_decided[i] = True
    for number in range(run.search.threads):
        run.surveyors[number].x[i] = run.search.x[i]


cdef void deliver(Pass* run, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t e, j
    publish(run, i)
    for e in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbour[e]
        run.clock[j] = max(run.clock[j], run.decided_at[i] + are_remote(graph, i, j))


cdef void run_levels(Pass* run, Arena* arena) noexcept nogil:
    cdef Search* search = run.search
    cdef const Network* network = search.graph.network
    cdef Py_ssize_t level, t, i, size = search.graph.size
    cdef int32_t* turns = <int32_t*>take(arena, size, sizeof(int32_t))
    run.decisions = <double*>take(arena, size, sizeof(double))
    run.decided_at = <int32_t*>take_zeroed(arena, size, sizeof(int32_t))
    if arena.failed:
        return
    for i in range(size):
        turns[i] = search.level[i] if run.is_general[i] else -1
    cdef Groups levels = group_owned(arena, turns, size, network)
    for level in range(levels.count):
        run.deciders = members_of(&levels, level)
        refresh_ghosts(network, run.clock, sizeof(int32_t))
        parallel_for(decide_some, run, group_size(&levels, level), GRAIN, search.threads)
        if search.watch.verdict != RUNNING:
            break
        for t in range(group_size(&levels, level)):
            search.x[run.deciders[t]] = run.decisions[t]
            send(&search.traffic, SET_VALUE, remote_degree(search.graph, run.deciders[t]), 1)
            deliver(run, run.deciders[t])
        refresh_ghosts(network, search.x, sizeof(double))
        refresh_ghosts(network, run.decided_at, sizeof(int32_t))
        for t in range(ghost_count(network)):
            i = network.ghosts[t]
            if search.level[i] == level and run.is_general[i]:
                deliver(run, i)


cdef void create_pass(Pass* run, Search* search, Arena* arena) noexcept nogil:
    cdef const Graph* graph = search.graph
    cdef Py_ssize_t i, k
    cdef double* x
    cdef int number
    run.search, run.is_general = search, <uint8_t*>take(arena, graph.size, 1)
    run.survey = Survey(
        graph=graph, points=<double*>take(arena, graph.size * POINTS, sizeof(double)),
        point_count=POINTS, most_values=MOST_VALUES,
        is_decided=<uint8_t*>take_zeroed(arena, graph.size, 1),
        most_outside_terms=MOST_OUTSIDE_TERMS,
    )
    run.surveyors = <Surveyor*>take(arena, search.threads, sizeof(Surveyor))
    if arena.failed:
        return
    for i in range(graph.size):
        run.is_general[i] = is_general(search, i) and not sits_out(search, i)
        for k in range(POINTS):
            run.survey.points[i * POINTS + k] = grid_point(graph, i, k)
    refresh_ghosts(graph.network, run.is_general, 1)
    for number in range(search.threads):
        x = <double*>take(arena, graph.size, sizeof(double))
        if not arena.failed:
            memcpy(x, search.x, graph.size * sizeof(double))
            create_surveyor(
                run.surveyors + number, arena, &run.survey, &search.responders[number].evaluator, x
            )


cdef void run_general_pass(Search* search, int32_t* clock) noexcept nogil:
    cdef Arena scratch = new_arena()
    cdef Pass run
    run.clock = clock
    create_pass(&run, search, &scratch)
    run_levels(&run, &scratch)
    collect_inquiries(search)
    search.arena.failed |= scratch.failed
    release(&scratch)


cdef class LoneStep:
    """One step of the pass, among neighbours that have `values` or else are undecided."""

    cdef Search search
    cdef Pass run
    cdef object borrowed

    def __init__(
        self, CompiledFactors factors, const double[::1] start, uint64_t seed, Monitor monitor,
        dict values,
    ):
        cdef Search* search = &self.search
        cdef Py_ssize_t j
        self.borrowed = factors, start, monitor
        search.graph, search.factors = factors.factors.graph, &factors.factors
        search.start = NULL if start is None else &start[0]
        search.seed, search.watch, search.threads = seed, &monitor.watch, 1
        search.x = <double*>take(&search.arena, search.graph.size, sizeof(double))
        search.responders = create_responders(&search.arena, search.factors, search.watch, 1)
        if not search.arena.failed:
            for j in range(search.graph.size):
                search.x[j] = nearest(search.graph, j, stand_in(search, j))
            create_pass(&self.run, search, &search.arena)
        if search.arena.failed:
            raise MemoryError
        for j in values:
            search.x[j] = values[j]
            publish(&self.run, j)

    def __dealloc__(self):
        release(&self.search.arena)

    def strength(self, Py_ssize_t i):
        return spread_of(&self.search, self.search.responders, i)

    def candidates(self, Py_ssize_t i):
        return list_candidates(self.run.surveyors, i)

    def cost_map(self, Py_ssize_t i, Py_ssize_t slot):
        return list_cost_map(self.run.surveyors, i, slot)

    def decide(self, Py_ssize_t i, const double[:, :, ::1] maps):
        self.run.surveyors.given = &maps[0, 0, 0] if maps.shape[0] else NULL
        cdef int64_t trips
        return decide(&self.run, 0, i, &trips)
