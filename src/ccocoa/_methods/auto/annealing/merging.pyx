"""Merging replicas, for variables that are tied into clusters which no single move can turn.

Neighbours with a strong bond, on whose relative value the best answer and a few replicas agree,
join into a block. The problem over blocks is annealed in the same lanes, and its own replicas are
merged in turn until they agree. The best answer is among them at every level, so it never gets
worse. The idea is that of Houdayer and Martin's genetic renormalisation (1999). A warm search stops
at the first level.
"""

from libc.math cimport fabs
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.communicator cimport count_sums
from ccocoa._kernels.comm.kinds cimport COLOUR, TREE, VALUE
from ccocoa._kernels.comm.network cimport most_over
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.groups cimport group_by
from ccocoa._kernels.monitor cimport should_stop
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.values cimport bounds_of, nearest
from ccocoa._methods.auto.annealing.blocks cimport Blocks, join_blocks, single_blocks
from ccocoa._methods.auto.annealing.lanes cimport MOST_REPLICAS, Lanes, annealer
from ccocoa._methods.auto.annealing.ranking cimport Ranking, rank, replicas_agree
from ccocoa._methods.auto.gathered cimport run_gathered
from ccocoa._methods.auto.preparation cimport connect
from ccocoa._methods.auto.state cimport may_go_on
from ccocoa._methods.plus.state cimport Search

cdef enum:
    SWEEPS = 15  # of each level; more merges gain more than longer ones
    QUENCH = 3  # noiseless sweeps before replicas are compared
    AGREEING = 8  # replicas at the least cost show that a level is solved

cdef double TIE_BREAK = 2e-6  # of a block's bonds; with no field it would rest between its ends
cdef double MOST_KEPT = 0.9  # a level that keeps more of the blocks is not worth annealing
# A bond that joins is at least this share of its ends' strongest. Each merge draws its own limit,
# so that no cluster is always hidden in a block.
cdef double LEAST_STRENGTH = 0.1, STRENGTH_RANGE = 0.4
# Of the cost that depends on which variables are turned. A first merge gains about 1% or 2% on
# lattices and chains, and up to 0.15% on random graphs, where longer annealing does as well.
cdef double LEAST_GAIN = 2e-3


cdef struct Task:
    uint64_t key
    bint is_shallow, has_paid


cdef struct Level:
    # A problem over blocks, posed to the annealer as a component of its own.
    Subproblem* whole
    Blocks blocks
    Graph perturbed  # the blocks' graph, with ties broken
    Search search
    Subproblem run
    Lanes lanes
    int8_t* spins  # the best answer
    uint8_t* pattern  # as for `merge_replicas`, by block
    double* portions
    Ranking ranking


cdef void count_exchanges(
    Subproblem* whole, const Blocks* blocks, int kind, int64_t times, int64_t steps, int64_t numbers
) noexcept nogil:
    """News goes down each block's tree, over one link to each neighbour, and up that one's tree."""
    cdef Search* search = whole.search
    cdef int64_t links = blocks.graph.start[blocks.graph.size] + 2 * blocks.tree_links
    send(&search.traffic, kind, times * min(links, search.graph.remote_links), numbers)
    count_rounds(&search.traffic, times * steps * (2 * blocks.most_reach + 1))


cdef void colour_blocks(Level* level) noexcept nogil:
    """Each takes the first colour that its earlier neighbours have left."""
    cdef const Graph* graph = &level.blocks.graph
    cdef Arena* arena = &level.search.arena
    cdef int32_t* colour = <int32_t*>take(arena, graph.size, sizeof(int32_t))
    cdef int32_t* turn = <int32_t*>take_zeroed(arena, graph.size, sizeof(int32_t))
    cdef int32_t* barred_for = <int32_t*>take_zeroed(arena, graph.size + 1, sizeof(int32_t))
    cdef int32_t i, j, last_turn = 0
    cdef Py_ssize_t e
    if arena.failed:
        return
    for i in range(graph.size):
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            if j < i:
                barred_for[colour[j]], turn[i] = i + 1, max(turn[i], turn[j] + 1)
        colour[i], last_turn = 0, max(last_turn, turn[i])
        while barred_for[colour[i]] == i + 1:
            colour[i] += 1
    level.search.colour = colour
    level.run.plain_classes = group_by(arena, colour, graph.size, 0, 1)
    count_exchanges(level.whole, &level.blocks, COLOUR, times=1, steps=last_turn + 1, numbers=1)


cdef void open_level(Level* level, Subproblem* whole) noexcept nogil:
    memset(level, 0, sizeof(Level))
    level.whole, level.run.search = whole, &level.search
    level.search.graph, level.search.threads = &level.perturbed, 1
    level.search.watch = whole.search.watch
    connect(&level.run)


cdef bint create_lanes(Level* level, uint64_t key) noexcept nogil:
    """Return false if memory runs out."""
    cdef const Graph* graph = &level.blocks.graph
    cdef Arena* arena = &level.search.arena
    cdef Py_ssize_t i, e
    cdef double bonds
    level.perturbed = level.blocks.graph
    level.perturbed.linear = <double*>take(arena, graph.size, sizeof(double))
    level.spins = <int8_t*>take(arena, graph.size, 1)
    level.search.x = <double*>take_zeroed(arena, graph.size, sizeof(double))
    level.pattern = <uint8_t*>take(arena, graph.size, 1)
    level.portions = <double*>take(arena, graph.size * MOST_REPLICAS, sizeof(double))
    colour_blocks(level)
    if arena.failed:
        return False
    for i in range(graph.size):
        bonds = 0
        for e in range(graph.start[i], graph.start[i + 1]):
            bonds += fabs(graph.cross[e])
        level.perturbed.linear[i] = graph.linear[i] + bonds * (
            TIE_BREAK if draw(key, graph.identity[i]) & 1 else -TIE_BREAK
        )
    annealer().create(&level.lanes, &level.run, MOST_REPLICAS)
    return not arena.failed


cdef void rank_replicas(Level* level) noexcept nogil:
    cdef Py_ssize_t i, r
    cdef double costs[MOST_REPLICAS]
    annealer().weigh(&level.lanes, level.portions)
    memset(costs, 0, sizeof(costs))
    for i in range(level.perturbed.size):
        for r in range(MOST_REPLICAS):
            costs[r] += level.portions[i * MOST_REPLICAS + r]
    rank(&level.ranking, costs, MOST_REPLICAS)
    count_sums(&level.whole.comm, MOST_REPLICAS)


cdef inline int8_t spin_in(const Level* level, Py_ssize_t i, Py_ssize_t place) noexcept nogil:
    return 1 if annealer().value(&level.lanes, i, level.ranking.order[place]) > 0 else -1


cdef void anneal_level(Level* level, uint64_t key) noexcept nogil:
    """Anneal replicas afresh, put the best answer among them, and take their best and parents."""
    cdef Lanes* lanes = &level.lanes
    cdef Py_ssize_t i, k, done = 0
    annealer().begin(lanes, key)
    while done < SWEEPS and not should_stop(level.search.watch, 0):
        annealer().sweep(lanes, done / <double>SWEEPS, draw(key, done))
        done += 1
    for i in range(level.perturbed.size):
        annealer().set_value(lanes, i, 0, 1)
    for _ in range(QUENCH):
        annealer().sweep(lanes, 1, key)
    count_exchanges(
        level.whole, &level.blocks, VALUE, times=1 + done + QUENCH,
        steps=level.run.plain_classes.count, numbers=MOST_REPLICAS,
    )
    rank_replicas(level)
    for i in range(level.perturbed.size):
        level.spins[i], level.pattern[i] = spin_in(level, i, 0), 0
        for k in range(PARENTS):
            level.pattern[i] |= (spin_in(level, i, 1 + k) != level.spins[i]) << k


cdef void merge(
    Subproblem* whole, const Blocks* fine, int8_t* spins, const uint8_t* pattern, uint64_t key,
    bint is_shallow,
) noexcept nogil:
    cdef Level level
    cdef Py_ssize_t i
    cdef double strength = LEAST_STRENGTH + STRENGTH_RANGE * uniform(draw(key, -1))
    open_level(&level, whole)
    level.blocks = join_blocks(fine, spins, pattern, strength, &level.search.arena)
    # Blocks learn their neighbours' patterns and strongest bonds, their leaders, and their bonds.
    count_exchanges(whole, fine, TREE, times=1, steps=1, numbers=2)
    count_exchanges(whole, fine, TREE, times=1, steps=1, numbers=1)
    count_rounds(&whole.search.traffic, level.blocks.most_reach)
    count_exchanges(whole, &level.blocks, TREE, times=1, steps=1, numbers=2)
    count_sums(&whole.comm, 1)  # of the blocks
    if 0 < level.blocks.graph.size <= MOST_KEPT * fine.graph.size and (
        create_lanes(&level, draw(key, -2))
    ):
        anneal_level(&level, key)
        if may_go_on(whole) and not (is_shallow or replicas_agree(&level.ranking, AGREEING)):
            merge(whole, &level.blocks, level.spins, level.pattern, draw(key, -3), False)
        for i in range(fine.graph.size):
            if level.blocks.block_of[i] >= 0:
                spins[i] *= level.spins[level.blocks.block_of[i]]
    whole.search.arena.failed |= level.search.arena.failed
    release(&level.search.arena)


cdef double cost_of(const Graph* graph, const int8_t* spins) noexcept nogil:
    cdef Py_ssize_t i, e
    cdef double pull, cost = 0
    for i in range(graph.size):
        pull = 0
        for e in range(graph.start[i], graph.start[i + 1]):
            pull += graph.cross[e] * spins[graph.neighbour[e]]
        cost += spins[i] * (graph.linear[i] + 0.5 * pull)
    return cost


cdef inline double mirrored(const Graph* graph, Py_ssize_t i, double x) noexcept nogil:
    """A variable turns to its other end, or as far beyond its middle as it was short of it."""
    cdef double lower = bounds_of(graph, i)[0], upper = bounds_of(graph, i)[1]
    return nearest(graph, i, upper - (x - lower) if x - lower < upper - x else lower + (upper - x))


cdef void merge_whole(Subproblem* run, void* context) noexcept nogil:
    cdef Task* task = <Task*>context
    cdef const Graph* graph = run.search.graph
    cdef double* x = run.trial
    cdef Arena arena = new_arena()
    cdef double* turned = run.scratch
    cdef Py_ssize_t i
    cdef double before = 0, after = 0
    for i in range(graph.size):
        turned[i] = mirrored(graph, i, x[i])
    cdef Blocks singles = single_blocks(graph, x, turned, &arena)
    cdef int8_t* spins = <int8_t*>take(&arena, graph.size, 1)
    if not arena.failed:
        memset(spins, 1, graph.size)
        before = cost_of(&singles.graph, spins)
        merge(run, &singles, spins, run.is_free, task.key, task.is_shallow)
        after = cost_of(&singles.graph, spins)
        count_sums(&run.comm, 2)
    if after <= before and not arena.failed:  # an equal answer may lead on to a better one
        for i in range(graph.size):
            if spins[i] < 0:
                x[i] = turned[i]
    run.search.arena.failed |= arena.failed
    release(&arena)
    task.has_paid = before - after > LEAST_GAIN * fabs(after)


cdef bint merge_replicas(Subproblem* run, uint8_t* pattern, uint64_t key) noexcept nogil:
    cdef Task task = Task(key=key, is_shallow=run.search.is_warm, has_paid=False)
    cdef uint8_t* is_free = run.is_free
    run.is_free = pattern  # the one array of bytes that a gathered step takes along
    run_gathered(run, merge_whole, &task)
    run.is_free = is_free
    return most_over(run.search.graph.network, task.has_paid)
