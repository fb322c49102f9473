"""Exact best responses of plain variables, from those whose neighbours have moved."""

from libc.math cimport ceil, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.budget cimport has_room
from ccocoa._kernels.comm.endpoint cimport Speakers
from ccocoa._kernels.comm.exchange cimport (
    add_up, anyone, begin_sweep, doubles, next_check, tell_class,
)
from ccocoa._kernels.comm.network cimport Network
from ccocoa._kernels.graph cimport Graph, is_discrete, is_fixed, prefetch_rows
from ccocoa._kernels.groups cimport Groups
from ccocoa._kernels.machine cimport parallel_for
from ccocoa._kernels.monitor cimport should_stop_after
from ccocoa._kernels.platform cimport lowest_bit, prefetch
from ccocoa._kernels.values cimport best_response, bounds_of, field_at, half_width
from ccocoa._methods.auto.descent.conjugate cimport conjugate_descent
from ccocoa._methods.auto.features cimport HAS_DISCRETE, HAS_GENERAL, RELAXATION_NOT_CONVEX
from ccocoa._methods.auto.state cimport may_go_on
from ccocoa._methods.plus.state cimport Search

cdef enum:
    GRAIN = 4096  # agents that are worth a thread's while
    MOVING_WORK = 32  # what one move adds to the work between readings of the clock
    # Rounds of single moves: enough to rank stages; before joint moves, which a convex problem
    # needs anyway and others seldom; and after those have stopped gaining.
    BRIEF_ROUNDS = 30
    CONVEX_ROUNDS = 10
    PATIENT_ROUNDS = 200
    LAST_ROUNDS = 1000
    MOST_ALTERNATIONS = 10000  # between single moves and joint ones

# A move smaller than this fraction of the value is not made: between stages, and at the end.
cdef double COARSE = 1e-3, FINE = 1e-8
# The mean square of a round's moves, in half widths, at which agents are nearly at rest. Such a
# round gains about this fraction of the cost.
cdef double LITTLE_UNREST = 1e-4


cdef struct Agent:
    double x, square, field
    int64_t position  # among the members of the colour classes; others' is past their end


cdef struct Moves:
    Arena arena
    Subproblem* run
    Search* search
    const Groups* classes
    Agent* agents
    uint64_t* is_due  # a bit for each position
    char* is_restless  # moved in the later rounds of the last `move_singly`
    bint is_late
    bint is_rough, is_mostly_held
    int64_t unrest  # if rough: the squares of this round's moves, in units of `LITTLE_UNREST`
    int32_t* movers
    double* changes
    double precision
    const double* x


cdef void measure(void* context, Py_ssize_t first, Py_ssize_t last, int _worker) noexcept nogil:
    cdef Moves* moves = <Moves*>context
    cdef Py_ssize_t i
    for i in range(first, last):
        moves.agents[i].x = moves.x[i]
        moves.agents[i].field = field_at(moves.search.graph, i, moves.x)


cdef inline double next_value(const Moves* moves, Py_ssize_t i) noexcept nogil:
    """Return the best response, or the present value if the move would be lost in rounding."""
    cdef const Graph* graph = moves.search.graph
    cdef const Agent* agent = moves.agents + i
    cdef double x = agent.x, best = best_response(graph, i, agent.square, agent.field)
    cdef double width = half_width(graph, i), pull = agent.square * (best + x)
    if fabs(best - x) <= moves.precision * min(width, fabs(x) + 1e-6 * width) + 1e-15 * fabs(x):
        return x
    return best if fabs(pull + agent.field) > 1e-13 * fabs(pull) else x


cdef inline void mark_due(Moves* moves, Py_ssize_t i) noexcept nogil:
    cdef int64_t position = moves.agents[i].position
    moves.is_due[position >> 6] |= <uint64_t>1 << (position & 63)


cdef Py_ssize_t add_ghost_movers(Moves* moves, double* x, Py_ssize_t count) noexcept nogil:
    """Merge in the ghosts that moved, so that fields change in the same order as in one piece."""
    cdef const Network* network = moves.search.graph.network
    cdef Py_ssize_t g, place, total = count
    for g in range(network.ghost_count):
        total += x[network.ghosts[g]] != moves.agents[network.ghosts[g]].x
    place = total
    for g in range(network.ghost_count - 1, -1, -1):
        if x[network.ghosts[g]] != moves.agents[network.ghosts[g]].x:
            while count > 0 and moves.movers[count - 1] > network.ghosts[g]:
                count, place = count - 1, place - 1
                moves.movers[place] = moves.movers[count]
            place -= 1
            moves.movers[place] = network.ghosts[g]
    return total


cdef Py_ssize_t move_class(Moves* moves, Py_ssize_t c, double* x) noexcept nogil:
    """Move the due agents of one colour; return how many moved."""
    cdef Search* search = moves.search
    cdef const Graph* graph = search.graph
    cdef Py_ssize_t t, i, e, word, due = 0, count = 0
    cdef Py_ssize_t first = moves.classes.first[c], last = moves.classes.first[c + 1]
    cdef uint64_t bits
    cdef double value
    for word in range(first >> 6, (last + 63) >> 6):
        bits = moves.is_due[word]
        if word == first >> 6:
            bits &= ~<uint64_t>0 << (first & 63)
        if word == last >> 6:
            bits &= ~(~<uint64_t>0 << (last & 63))
        moves.is_due[word] ^= bits
        while bits:
            moves.movers[due] = moves.classes.members[64 * word + lowest_bit(bits)]
            due += 1
            bits &= bits - 1
    for t in range(due):
        prefetch(moves.agents + moves.movers[min(t + 16, due - 1)])
        i = moves.movers[t]
        value = next_value(moves, i)
        if value != moves.agents[i].x:
            moves.movers[count] = <int32_t>i
            x[i] = value
            count += 1
    if moves.is_rough:
        for t in range(count):
            i = moves.movers[t]
            value = (x[i] - moves.agents[i].x) / half_width(graph, i)
            moves.unrest += <int64_t>ceil(min(value * value, 4.0) / LITTLE_UNREST)
    if graph.network != NULL:
        tell_class(&moves.run.comm, doubles(x), Speakers(colour=c, are_general=False))
        count = add_ghost_movers(moves, x, count)
    for t in range(count):
        i = moves.movers[t]
        moves.changes[t], moves.agents[i].x = x[i] - moves.agents[i].x, x[i]
        if moves.is_late:
            moves.is_restless[i] = True
    for t in range(count):
        prefetch_rows(
            graph, moves.movers + t, count - t, moves.agents, sizeof(Agent), True
        )
        i = moves.movers[t]
        for e in range(graph.start[i], graph.start[i + 1]):
            moves.agents[graph.neighbour[e]].field += graph.cross[e] * moves.changes[t]
            mark_due(moves, graph.neighbour[e])
    return count


cdef bint is_nearly_at_rest(Moves* moves, const double* x) noexcept nogil:
    """Small moves leave little to gain only if bounds cut the free variables into small groups."""
    cdef const Graph* graph = moves.search.graph
    cdef int64_t size = moves.run.tree.size
    cdef int64_t[2] totals = [moves.unrest, 0]
    cdef Py_ssize_t p, i
    for p in range(moves.classes.first[moves.classes.count]):
        i = moves.classes.members[p]
        totals[1] += bounds_of(graph, i)[0] < x[i] < bounds_of(graph, i)[1]
    add_up(&moves.run.comm, totals, 2, NULL, 0)
    moves.is_mostly_held = 2 * totals[1] <= size
    return totals[0] <= (size if moves.is_mostly_held else 0)


cdef bint move_singly(Moves* moves, double* x, Py_ssize_t rounds) noexcept nogil:
    """Return whether the agents came to rest within so many rounds. One that stays says so."""
    cdef Subproblem* run = moves.run
    cdef Search* search = moves.search
    cdef Py_ssize_t i, c, turn, moved = 1, check = 1
    cdef int64_t unchecked = 0
    moves.x = x
    parallel_for(measure, moves, search.graph.size, GRAIN, search.threads)
    for i in range(search.graph.size):
        mark_due(moves, i)
    memset(moves.is_restless, 0, search.graph.size)
    for turn in range(rounds):
        if not begin_sweep(&run.comm, False, doubles(NULL)):
            return False
        moves.unrest = 0
        if moved > 0 or search.graph.network != NULL:
            moved, moves.is_late = 0, turn > rounds // 2
            for c in range(moves.classes.count):
                i = move_class(moves, c, x)
                moved += i
                if should_stop_after(search.watch, 0, &unchecked, MOVING_WORK * (i + 1)):
                    return False
        if turn + 1 == min(check, rounds) and has_room(&run.comm, run.comm.budget.tree_sum, 1):
            if is_nearly_at_rest(moves, x) if moves.is_rough else not anyone(&run.comm, moved > 0):
                return True
            check = next_check(check)
    return False


cdef bint open_moves(Moves* moves, Subproblem* run, double precision) noexcept nogil:
    """Return false if memory runs out. Either way, the caller releases the arena."""
    cdef const Graph* graph = run.search.graph
    cdef Arena* arena = &moves.arena
    cdef Py_ssize_t p, i, size = graph.size
    memset(moves, 0, sizeof(Moves))
    moves.run, moves.search, moves.classes = run, run.search, &run.plain_classes
    moves.arena, moves.precision, moves.changes = new_arena(), precision, run.scratch
    moves.agents = <Agent*>take(arena, size, sizeof(Agent))
    moves.is_due = <uint64_t*>take_zeroed(arena, size // 64 + 1, sizeof(uint64_t))
    moves.movers = <int32_t*>take(arena, size, sizeof(int32_t))
    moves.is_restless = <char*>take(arena, size, 1)
    run.search.arena.failed |= arena.failed
    if run.search.arena.failed:
        return False
    for i in range(size):
        moves.agents[i] = Agent(x=0, square=graph.square[i], field=0, position=size)
    for p in range(run.plain_classes.first[run.plain_classes.count]):
        moves.agents[run.plain_classes.members[p]].position = p
    return True


cdef bint has_concave(Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t p, i
    cdef bint is_found = False
    if not (run.features & RELAXATION_NOT_CONVEX and run.features & (HAS_GENERAL | HAS_DISCRETE)):
        return run.features & RELAXATION_NOT_CONVEX
    for p in range(run.plain_classes.first[run.plain_classes.count]):
        i = run.plain_classes.members[p]
        is_found |= graph.square[i] < 0 and not (is_fixed(graph, i) or is_discrete(graph, i))
    return anyone(&run.comm, is_found)


cdef void descend_briefly(Subproblem* run, double* x) noexcept nogil:
    cdef Moves moves
    if open_moves(&moves, run, COARSE):
        move_singly(&moves, x, BRIEF_ROUNDS)
    release(&moves.arena)


cdef bint descend_roughly(Subproblem* run, double* x) noexcept nogil:
    cdef Moves moves
    cdef bint is_open = open_moves(&moves, run, COARSE)
    moves.is_rough = True
    cdef bint is_at_rest = is_open and move_singly(&moves, x, BRIEF_ROUNDS)
    release(&moves.arena)
    return is_at_rest and moves.is_mostly_held


cdef bint alternate(Moves* moves, double* x, double most_work) noexcept nogil:
    cdef Subproblem* run = moves.run
    cdef bint is_at_rest, has_gained, may_be_convex = not has_concave(run)
    # In a narrow valley single moves crawl, or become too small to notice, far from the minimum.
    # Only a convex problem promises that minimum; elsewhere it is enough to help those that crawl.
    for _ in range(MOST_ALTERNATIONS):
        is_at_rest = move_singly(moves, x, CONVEX_ROUNDS if may_be_convex else PATIENT_ROUNDS)
        if not may_go_on(run) or (is_at_rest and not may_be_convex):
            return True
        has_gained = conjugate_descent(
            run, x, NULL if may_be_convex else moves.is_restless, &most_work
        )
        if most_work < 0:
            return False
        if not has_gained:
            if not is_at_rest:
                move_singly(moves, x, LAST_ROUNDS)
            return True
    return False


cdef bint descend_fully(Subproblem* run, double* x, double most_work) noexcept nogil:
    cdef Moves moves
    cdef bint has_ended = not open_moves(&moves, run, FINE) or alternate(&moves, x, most_work)
    release(&moves.arena)
    return has_ended
