"""An order and a colouring that agents work out with their neighbours alone."""

from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.graph cimport are_remote, identity_of, prefetch_rows
from ccocoa._kernels.machine cimport parallel_for
from ccocoa._kernels.monitor cimport should_stop
from ccocoa._kernels.comm.network cimport ghost_count, is_ghost, refresh_ghosts
from ccocoa._kernels.platform cimport atomic_add64, prefetch
from ccocoa._kernels.random cimport FOR_LEVELS, FOR_ORDER, draw, shuffle, stream
from ccocoa._kernels.waves cimport NEVER, Waves, create_waves, enqueue, run_waves

cdef enum:
    # Levels rise in random steps up to this. Agents two edges apart then seldom decide at the
    # same level, where neither would see what the other does to the neighbour between them.
    LEVEL_STEP = 6
    GRAIN = 1024  # agents that are worth a thread's while
    LOOKAHEAD = 32  # edges, which take about as long as a load from main memory
    WORTH_A_CHECK = 16  # agents; a chain has as many waves as agents, too many to read the clock


cdef struct Rank:
    uint64_t priority  # all different, and higher goes first
    int64_t waiting
    int32_t level, colour, clock


cdef struct Ranking:
    const Graph* graph
    uint64_t seed
    Watch* watch
    int threads
    Rank* ranks
    Waves waves
    char* was_ranked  # by ghost


cdef inline uint64_t priority_of(double strength, uint32_t tie_break) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &strength, sizeof(bits))
    bits = ~bits if bits >> 63 else bits | (<uint64_t>1 << 63)  # now ordered as the numbers are
    return bits >> 32 << 32 | tie_break


cdef inline int32_t level_step(uint64_t key, Py_ssize_t identity) noexcept nogil:
    return 1 + <int32_t>((draw(key, identity) >> 32) * LEVEL_STEP >> 32)


def rank_of(uint64_t seed, Py_ssize_t identity, double strength):
    """Return one agent's priority, and by how much its level exceeds its earlier neighbours'."""
    return (
        priority_of(strength, shuffle(stream(seed, FOR_ORDER), <uint32_t>identity)),
        level_step(stream(seed, FOR_LEVELS), identity),
    )


cdef void count_earlier(
    void* context, Py_ssize_t first, Py_ssize_t last, int worker
) noexcept nogil:
    cdef Ranking* ranking = <Ranking*>context
    cdef const Graph* graph = ranking.graph
    cdef Rank* ranks = ranking.ranks
    cdef Py_ssize_t i, e, waiting, end = graph.start[last]
    cdef int32_t agent
    if should_stop(ranking.watch, worker):
        return
    for i in range(first, last):
        waiting = 0
        for e in range(graph.start[i], graph.start[i + 1]):
            prefetch(ranks + graph.neighbour[min(e + LOOKAHEAD, end - 1)])
            waiting += ranks[graph.neighbour[e]].priority > ranks[i].priority
        if is_ghost(graph.network, i):
            waiting = NEVER
        ranks[i].waiting, agent = waiting, <int32_t>i
        if waiting == 0:
            enqueue(&ranking.waves, &agent, 1)


cdef inline int32_t free_colour(const Graph* graph, const Rank* ranks, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t e
    cdef uint32_t offset
    cdef int32_t colour = 0
    cdef uint64_t used = ~<uint64_t>0
    while used == ~<uint64_t>0:
        used = 0
        for e in range(graph.start[i], graph.start[i + 1]):
            offset = ranks[graph.neighbour[e]].colour - colour
            used |= <uint64_t>(offset < 64) << (offset & 63)
        colour += 64
    colour -= 64
    while used & 1:
        used, colour = used >> 1, colour + 1
    return colour


cdef void rank_agents(void* context, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    cdef Ranking* ranking = <Ranking*>context
    cdef const Graph* graph = ranking.graph
    cdef const int32_t* turns = ranking.waves.queue
    cdef Rank* ranks = ranking.ranks
    cdef uint64_t key = stream(ranking.seed, FOR_LEVELS)
    cdef Py_ssize_t t, i, e, count = 0
    cdef int32_t j, level, clock
    cdef int32_t ready[GRAIN]
    for t in range(first, last):
        prefetch_rows(graph, turns + t, last - t, ranks, sizeof(Rank), False)
        i, level, clock = turns[t], 0, ranks[turns[t]].clock
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            level = max(level, ranks[j].level)
            clock = max(clock, (ranks[j].clock + are_remote(graph, i, j)) * (ranks[j].level > 0))
            if ranking.threads > 1 and ranks[j].level == 0:
                ready[count] = j
                count += atomic_add64(&ranks[j].waiting, -1) == 1
            elif ranking.threads == 1:
                ready[count] = j
                ranks[j].waiting -= 1
                count += ranks[j].waiting == 0
            if count == GRAIN:
                enqueue(&ranking.waves, ready, count)
                count = 0
        ranks[i].level = level + level_step(key, identity_of(graph, i))
        ranks[i].colour, ranks[i].clock = free_colour(graph, ranks, i), clock
    enqueue(&ranking.waves, ready, count)
    if last - first > WORTH_A_CHECK:
        should_stop(ranking.watch, worker)


cdef void hear_ghosts(void* context) noexcept nogil:
    cdef Ranking* ranking = <Ranking*>context
    cdef const Graph* graph = ranking.graph
    cdef const int32_t* ghosts = graph.network.ghosts
    cdef Rank* ranks = ranking.ranks
    cdef Py_ssize_t g, e
    cdef int32_t j
    refresh_ghosts(graph.network, ranks, sizeof(Rank))
    for g in range(graph.network.ghost_count):
        ranks[ghosts[g]].waiting = NEVER
    for g in range(graph.network.ghost_count):
        if ranks[ghosts[g]].level > 0 and not ranking.was_ranked[g]:
            ranking.was_ranked[g] = True
            for e in range(graph.start[ghosts[g]], graph.start[ghosts[g] + 1]):
                j = graph.neighbour[e]
                ranks[j].waiting -= 1
                enqueue(&ranking.waves, &j, ranks[j].waiting == 0)


cdef bint rank_variables(
    const Graph* graph, const double* strength, uint64_t seed, Watch* watch, int threads,
    int32_t* level, int32_t* colour, int32_t* clock,
) noexcept nogil:
    cdef Py_ssize_t i, size = graph.size
    cdef uint64_t key = stream(seed, FOR_ORDER)
    cdef Arena scratch = new_arena()
    cdef Ranking ranking
    cdef uint32_t tie_break
    ranking.graph, ranking.seed, ranking.watch, ranking.threads = graph, seed, watch, threads
    ranking.ranks = <Rank*>take(&scratch, size, sizeof(Rank))
    create_waves(&ranking.waves, &scratch, size)
    ranking.waves.network, ranking.waves.hear = graph.network, hear_ghosts
    ranking.was_ranked = <char*>take_zeroed(&scratch, ghost_count(graph.network), 1)
    if not scratch.failed:
        for i in range(size):
            tie_break = shuffle(key, <uint32_t>identity_of(graph, i))
            ranking.ranks[i] = Rank(
                priority=priority_of(strength[i], tie_break), waiting=0, level=0, colour=-1,
                clock=clock[i],
            )
        refresh_ghosts(graph.network, ranking.ranks, sizeof(Rank))
        parallel_for(count_earlier, &ranking, size, 4 * GRAIN, threads)
        run_waves(&ranking.waves, rank_agents, &ranking, GRAIN, threads, watch)
        for i in range(size):
            level[i], colour[i] = ranking.ranks[i].level, ranking.ranks[i].colour
            clock[i] = ranking.ranks[i].clock
    release(&scratch)
    return not scratch.failed
