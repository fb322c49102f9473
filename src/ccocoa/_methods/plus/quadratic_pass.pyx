"""The one pass of `ccocoa+`, and its rules for plain variables.

An undecided agent knows its cost as square x^2 + field x, with each neighbour at the value it last
announced. Its cost map is those two numbers, from which the asking agent works out its exact best
response to any candidate. On the way to its own level, an agent twice announces where it leans.

Each agent has a clock: the hop by which all the messages that it has waited for have reached it.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.kinds cimport COST_MAP, LEANING, LEVEL, PRIORITY, SET_VALUE
from ccocoa._kernels.comm.network cimport Network, is_ghost, most_over, refresh_ghosts
from ccocoa._kernels.comm.traffic cimport count_rounds, send, send_mixed
from ccocoa._kernels.graph cimport (
    CompiledGraph, Graph, clamp, prefetch_neighbours, prefetch_row, prefetch_rows, remote_degree,
)
from ccocoa._kernels.groups cimport Groups, group_by, group_size, members_of
from ccocoa._kernels.machine cimport parallel_for
from ccocoa._kernels.monitor cimport RUNNING, Monitor, should_stop, should_stop_after
from ccocoa._kernels.platform cimport atomic_add64, prefetch
from ccocoa._kernels.ranks cimport rank_variables
from ccocoa._kernels.values cimport best_response, bounds_of, half_width, middle, nearest
from ccocoa._methods.plus.general_pass cimport measure_spreads, run_general_pass
from ccocoa._methods.plus.state cimport has_start, is_general, sits_out, stand_in

cdef enum:
    LEANINGS = 2  # each costs a message to every undecided neighbour
    ALTERNATIONS = 2  # of best responses, from the best candidate
    GRAIN = 512  # agents that are worth a thread's while
    SPEAKING_WORK = 32  # what one agent's turn adds to the work between readings of the clock

# An agent's own curvature counts this much against its couplings in its priority.
cdef double CURVATURE_WEIGHT = 0.5
# A leaning reaches its bound when the field is half the root sum square of the couplings.
cdef double SOFTNESS = 0.25


cdef struct Agent:
    double square, field
    double announced
    int32_t level, clock


cdef struct Move:
    double value
    int32_t clock  # when it was announced


cdef struct Broadcast:
    const Graph* graph
    const int32_t* sent
    int32_t* heard


cdef struct Pass:
    Search* search
    Agent* agents
    double* strength
    double* softness  # curvature added to a leaning, so that a weak field moves it only a little
    int64_t level
    const int32_t* speakers  # the agents that lean or decide at this level
    Py_ssize_t speaker_count
    int32_t* clock  # by variable; an undecided plain one keeps its own in `agents`
    Move* moves  # what each speaker announces
    int64_t leanings, decisions


cdef void size_up(void* context, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    """Strongly coupled and concave agents go first, measured as if every domain were [-1, 1]."""
    cdef Pass* run = <Pass*>context
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i, e, j
    cdef double field, coupling, total, largest, squares, half
    if should_stop(run.search.watch, worker):
        return
    for i in range(first, last):
        field, total, largest, squares = graph.linear[i], 0, 0, 0
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            field += graph.cross[e] * stand_in(run.search, j)
            coupling = fabs(graph.cross[e]) * half_width(graph, j)
            total += coupling
            largest = max(largest, coupling)
        if largest > 0:
            for e in range(graph.start[i], graph.start[i + 1]):
                coupling = graph.cross[e] * half_width(graph, graph.neighbour[e]) / largest
                squares += coupling * coupling
        half = half_width(graph, i)
        run.agents[i] = Agent(graph.square[i], field, stand_in(run.search, i), 0, 0)
        total -= CURVATURE_WEIGHT * graph.square[i] * half
        run.strength[i] = total * half if half > 0 else INFINITY
        run.softness[i] = SOFTNESS * largest * sqrt(squares) / half if half > 0 else 0


cdef inline double outlook(const Pass* run, Py_ssize_t i, double x, double* field) noexcept nogil:
    """Return the cost of x with undecided neighbours at their best responses, up to a constant,
    and the field that they would then exert."""
    cdef const Graph* graph = run.search.graph
    cdef const Agent* own = run.agents + i
    cdef const Agent* other
    cdef double y, slope, change = x - own.announced
    cdef double total = (own.square * (x + own.announced) + own.field) * change
    cdef Py_ssize_t e
    field[0] = own.field
    for e in range(graph.start[i], graph.start[i + 1]):
        other = run.agents + graph.neighbour[e]
        if other.level > own.level:
            slope = other.field + graph.cross[e] * change
            y = best_response(graph, graph.neighbour[e], other.square, slope)
            total += (other.square * (y + other.announced) + slope) * (y - other.announced)
            field[0] += graph.cross[e] * (y - other.announced)
    return total


cdef double decide(const Pass* run, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef double x, cost, field, best = 0, least = INFINITY, best_field = 0
    cdef double own_best = best_response(graph, i, run.agents[i].square, run.agents[i].field)
    cdef int k
    for k in range(4 + ALTERNATIONS):
        if k == 0:
            x = own_best
        elif k < 4:
            x = bounds_of(graph, i)[k - 1] if k < 3 else nearest(graph, i, middle(graph, i))
            if x == own_best:
                continue
        else:
            x = best_response(graph, i, run.agents[i].square, best_field)
            if x == best:
                break
        cost = outlook(run, i, x, &field)
        if k == 0 or cost < least:
            best, least, best_field = x, cost, field
    return best


cdef inline double lean(const Pass* run, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef const Agent* agent = run.agents + i
    cdef double slope = 2 * agent.square * middle(graph, i) + agent.field
    cdef double curvature = 2 * (max(agent.square, 0.0) + run.softness[i])
    if curvature == 0:
        return agent.announced
    cdef const double* bounds = bounds_of(graph, i)
    return clamp(middle(graph, i) - slope / curvature, bounds[0], bounds[1])


cdef inline int32_t hops_between(const int32_t* host, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """`are_remote` for neighbours, which is a constant in a loop with no `host`."""
    return host == NULL or host[i] != host[j]


cdef inline int32_t clock_with_cost_maps(const Pass* run, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef const Agent* other
    cdef Py_ssize_t e
    cdef int32_t clock = run.agents[i].clock
    for e in range(graph.start[i], graph.start[i + 1]):
        other = run.agents + graph.neighbour[e]
        if other.level > run.level:
            clock = max(clock, other.clock + hops_between(graph.host, i, graph.neighbour[e]))
    return clock


cdef void speak(void* context, Py_ssize_t first, Py_ssize_t last, int _worker) noexcept nogil:
    cdef Pass* run = <Pass*>context
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t t, i
    for t in range(first, last):
        if t + 16 < last:
            prefetch(run.agents + run.speakers[t + 16])
            prefetch(run.softness + run.speakers[t + 16])
            prefetch(graph.start + run.speakers[t + 16])
        if t + 10 < last and run.agents[run.speakers[t + 10]].level == run.level:
            prefetch(graph.neighbour + graph.start[run.speakers[t + 10]])
            prefetch_row(graph, run.speakers[t + 10], graph.cross)
        if t + 4 < last and run.agents[run.speakers[t + 4]].level == run.level:
            prefetch_neighbours(graph, run.speakers[t + 4], run.agents, sizeof(Agent))
        i = run.speakers[t]
        if is_ghost(graph.network, i):
            continue
        if run.agents[i].level == run.level:
            run.search.x[i] = decide(run, i)
            run.clock[i] = clock_with_cost_maps(run, i)
            run.moves[i] = Move(run.search.x[i], run.clock[i])
        else:
            run.moves[i] = Move(lean(run, i), run.agents[i].clock)


cdef void listen(void* context, Py_ssize_t first, Py_ssize_t last, int _worker) noexcept nogil:
    """Update the fields of the agents from `first` to `last`, in order of speaker."""
    cdef Pass* run = <Pass*>context
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t t, i, j, e
    cdef int64_t heard, leanings = 0, decisions = 0
    cdef double change
    cdef int32_t sent, hops
    # Copies, which the stores below would otherwise force the compiler to read again.
    cdef Agent* agents = run.agents
    cdef const int32_t* neighbour = graph.neighbour
    cdef const int32_t* host = graph.host
    cdef const double* cross = graph.cross
    cdef const Network* network = graph.network
    cdef int64_t level = run.level
    for t in range(run.speaker_count):
        prefetch_rows(
            graph, run.speakers + t, run.speaker_count - t, run.agents, sizeof(Agent), True
        )
        i, heard = run.speakers[t], 0
        change, sent = run.moves[i].value - run.agents[i].announced, run.moves[i].clock
        for e in range(graph.start[i], graph.start[i + 1]):
            j = neighbour[e]
            if first <= j < last and not is_ghost(network, j):
                # A decided agent never looks at its field or clock again, so it needs no message.
                hops = hops_between(host, i, j)
                agents[j].field += cross[e] * change
                agents[j].clock = max(agents[j].clock, sent + hops)
                heard += (agents[j].level > level) & hops
        if run.agents[i].level == run.level:
            decisions += heard
        else:
            leanings += heard  # even one that has not moved, since silence could be delay
    atomic_add64(&run.leanings, leanings)
    atomic_add64(&run.decisions, decisions)


cdef inline int64_t leaning_time(int64_t level, Py_ssize_t from_last) noexcept nogil:
    return (level * (1 + LEANINGS - from_last) + LEANINGS) // (1 + LEANINGS)


cdef Groups list_speakers(Pass* run, Arena* arena) noexcept nogil:
    cdef Py_ssize_t i, k, size = run.search.graph.size
    cdef int32_t* times = <int32_t*>take(arena, (1 + LEANINGS) * size, sizeof(int32_t))
    cdef int64_t level, time, later, highest = 0
    if arena.failed:
        return Groups(members=NULL, first=NULL, count=0)
    for i in range(size):
        times[i] = later = level = run.agents[i].level
        for k in range(1, 1 + LEANINGS):
            time = leaning_time(level, k)
            times[k * size + i] = <int32_t>time if time < later else -1
            later = time
        highest = max(highest, level)
    highest = most_over(run.search.graph.network, highest)
    return group_by(arena, times, size, highest + 1, 1 + LEANINGS)


cdef void run_levels(Pass* run, Arena* arena) noexcept nogil:
    cdef Search* search = run.search
    cdef Groups speakers = list_speakers(run, arena)
    cdef const Network* network = search.graph.network
    cdef Py_ssize_t t, i, parts, level, size = search.graph.size
    cdef int64_t unchecked = 0
    run.moves = <Move*>take(arena, size, sizeof(Move))
    if arena.failed:
        return
    for level in range(1, speakers.count):
        run.level = level
        run.speakers, run.speaker_count = members_of(&speakers, level), group_size(&speakers, level)
        if not most_over(network, run.speaker_count):
            continue
        refresh_ghosts(network, run.agents, sizeof(Agent))
        parallel_for(speak, run, run.speaker_count, GRAIN, search.threads)
        refresh_ghosts(network, run.moves, sizeof(Move))
        parts = search.threads if run.speaker_count > 2 * GRAIN else 1
        parallel_for(listen, run, size, size // parts + 1, search.threads)
        for t in range(run.speaker_count):
            i = run.speakers[t]
            run.agents[i].announced = run.moves[i].value
        if should_stop_after(search.watch, 0, &unchecked, SPEAKING_WORK * run.speaker_count):
            break
    refresh_ghosts(network, search.x, sizeof(double))
    send(&search.traffic, LEANING, run.leanings, 1)
    send(&search.traffic, COST_MAP, run.decisions, 3)  # one went ahead of each decision
    send(&search.traffic, SET_VALUE, run.decisions, 1)


cdef void hear_broadcast(
    void* context, Py_ssize_t first, Py_ssize_t last, int _worker
) noexcept nogil:
    cdef const Broadcast* news = <Broadcast*>context
    cdef const Graph* graph = news.graph
    cdef Py_ssize_t i, j, e
    cdef int32_t clock
    for i in range(first, last):
        clock = news.sent[i]
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            clock = max(clock, news.sent[j] + hops_between(graph.host, i, j))
        news.heard[i] = clock


cdef void time_broadcast(const Search* search, int32_t* sent, int32_t* heard) noexcept nogil:
    """Work out when each agent has heard from all its neighbours, from when each spoke."""
    cdef Broadcast news = Broadcast(search.graph, sent, heard)
    refresh_ghosts(search.graph.network, sent, sizeof(int32_t))
    parallel_for(hear_broadcast, &news, search.graph.size, 8 * GRAIN, search.threads)


cdef void count_pass_rounds(Search* search, const int32_t* clock) noexcept nogil:
    cdef Py_ssize_t i
    cdef int32_t latest = 0
    for i in range(search.graph.size):
        if not sits_out(search, i) and not is_ghost(search.graph.network, i):
            latest = max(latest, clock[i])
    count_rounds(&search.traffic, most_over(search.graph.network, latest))


cdef void rank_by(
    Search* search, const double* strength, int32_t* clock, Arena* scratch
) noexcept nogil:
    """Agree on levels and colours, and move each clock on until its agent knows its neighbours'."""
    cdef Py_ssize_t i
    cdef int64_t extra, links = search.graph.remote_links
    cdef int32_t* ranked = <int32_t*>take(scratch, search.graph.size, sizeof(int32_t))
    search.level = <int32_t*>take(&search.arena, search.graph.size, sizeof(int32_t))
    search.colour = <int32_t*>take(&search.arena, search.graph.size, sizeof(int32_t))
    search.arena.failed |= scratch.failed
    if search.arena.failed:
        return
    if search.start == NULL and search.factors == NULL and search.graph.network == NULL:
        for i in range(search.graph.size):  # all clocks are at 0, so none needs looking up
            ranked[i] = remote_degree(search.graph, i) > 0
    else:
        time_broadcast(search, clock, ranked)
    search.arena.failed |= not rank_variables(
        search.graph, strength, search.seed, search.watch, search.threads, search.level,
        search.colour, ranked,
    )
    time_broadcast(search, ranked, clock)
    if search.sits_out != NULL:
        for i in range(search.graph.size):
            if search.sits_out[i] and not is_ghost(search.graph.network, i):
                links -= remote_degree(search.graph, i)
    send(&search.traffic, PRIORITY, links, 1)
    for i in range(search.graph.size):  # a general variable says so; a fixed one has no strength
        if is_general(search, i) or not strength[i] < INFINITY:
            if not (sits_out(search, i) or is_ghost(search.graph.network, i)):
                extra = remote_degree(search.graph, i)
                send_mixed(&search.traffic, PRIORITY, 0, extra if is_general(search, i) else -extra)
    send(&search.traffic, LEVEL, links, 1)


cdef void colour_agents(Search* search) noexcept nogil:
    cdef Arena scratch = new_arena()
    cdef double* strength = <double*>take_zeroed(&scratch, search.graph.size, sizeof(double))
    cdef int32_t* clock = <int32_t*>take_zeroed(&scratch, search.graph.size, sizeof(int32_t))
    rank_by(search, strength, clock, &scratch)
    if not search.arena.failed:
        count_pass_rounds(search, clock)
    release(&scratch)


cdef void time_starts(Pass* run) noexcept nogil:
    """An agent begins once it has heard from the neighbours that have a start."""
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i, j, e
    for i in range(graph.size):
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            if has_start(run.search, j):
                run.clock[i] |= hops_between(graph.host, i, j)


cdef void agree_on_levels(Pass* run, Arena* scratch) noexcept nogil:
    cdef Search* search = run.search
    cdef Py_ssize_t i
    if search.start != NULL:
        time_starts(run)
    if search.factors != NULL:
        for i in range(search.graph.size):
            if is_general(search, i):
                run.strength[i] = search.spread[i]
                run.clock[i] += 2 * (search.responders.owners[i] > 0)  # it had to ask them
    rank_by(search, run.strength, run.clock, scratch)


cdef void take_levels(Pass* run) noexcept nogil:
    """Let the plain variables hear what the general ones chose, which leaves those at level 0."""
    cdef Search* search = run.search
    cdef const Graph* graph = search.graph
    cdef Py_ssize_t i, e
    cdef double change
    for i in range(graph.size):
        run.agents[i].level, run.agents[i].clock = search.level[i], run.clock[i]
        if sits_out(search, i):
            run.agents[i].level = 0
        elif is_general(search, i):
            run.agents[i].level, change = 0, search.x[i] - run.agents[i].announced
            for e in range(graph.start[i], graph.start[i + 1]):
                run.agents[graph.neighbour[e]].field += graph.cross[e] * change
    refresh_ghosts(graph.network, run.agents, sizeof(Agent))


cdef inline bint may_go_on(const Search* search) noexcept nogil:
    return not search.arena.failed and search.watch.verdict == RUNNING


cdef void run_first_pass(Search* search) noexcept nogil:
    cdef Py_ssize_t size = search.graph.size
    cdef Arena scratch = new_arena()
    cdef Pass run
    cdef bint has_general = search.factors != NULL
    run.search, run.leanings, run.decisions = search, 0, 0
    run.agents = <Agent*>take(&scratch, size, sizeof(Agent))
    run.strength = <double*>take(&scratch, size, sizeof(double))
    run.softness = <double*>take(&scratch, size, sizeof(double))
    run.clock = <int32_t*>take_zeroed(&scratch, size, sizeof(int32_t))
    search.arena.failed |= scratch.failed
    if not search.arena.failed:
        parallel_for(size_up, &run, size, 8 * GRAIN, search.threads)
    if has_general:
        measure_spreads(search)
    if may_go_on(search):
        agree_on_levels(&run, &scratch)
    if has_general and may_go_on(search):
        run_general_pass(search, run.clock)
    if may_go_on(search):
        take_levels(&run)
        run_levels(&run, &scratch)
    search.arena.failed |= scratch.failed
    if not search.arena.failed:
        count_pass_rounds(search, run.clock)
    release(&scratch)


def leaning_levels(int64_t level):
    """List the levels at which an agent announces where it leans, before its own."""
    return sorted({leaning_time(level, k) for k in range(1, 1 + LEANINGS)} - {level})


cdef class LoneAgent:
    """The steps of variable i by itself, for an agent that carries its own messages."""

    cdef Search search
    cdef Pass run
    cdef Py_ssize_t i
    cdef object borrowed

    def __init__(self, CompiledGraph graph, const double[::1] start, Py_ssize_t i):
        cdef Monitor monitor = Monitor(None, None)
        cdef Arena* arena = &self.search.arena
        self.borrowed, self.i, self.run.search = (graph, start, monitor), i, &self.search
        self.search.graph, self.search.watch = &graph.graph, &monitor.watch
        self.search.start = NULL if start is None else &start[0]
        self.run.agents = <Agent*>take_zeroed(arena, graph.graph.size, sizeof(Agent))
        self.run.strength = <double*>take(arena, graph.graph.size, sizeof(double))
        self.run.softness = <double*>take(arena, graph.graph.size, sizeof(double))
        if arena.failed:
            raise MemoryError
        size_up(&self.run, i, i + 1, 0)

    def __dealloc__(self):
        release(&self.search.arena)

    @property
    def strength(self):
        return self.run.strength[self.i]

    @property
    def cost_map(self):
        cdef const Agent* own = self.run.agents + self.i
        return [own.square, own.field, own.announced]

    def stand_in(self, Py_ssize_t j):
        return stand_in(&self.search, j)

    def hear(self, double cross, double change):
        self.run.agents[self.i].field += cross * change

    def lean(self):
        self.run.agents[self.i].announced = lean(&self.run, self.i)
        return self.run.agents[self.i].announced

    def decide(self, dict cost_maps):
        """Take the cost maps of the undecided neighbours."""
        cdef Py_ssize_t j
        for j, (square, field, announced) in cost_maps.items():
            self.run.agents[j] = Agent(square, field, announced, 1, 0)
        return decide(&self.run, self.i)
