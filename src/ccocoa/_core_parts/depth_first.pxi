# Part of `_core.pyx`: the schedule of the authors' program, in which one agent acts at a time.
#
# An agent that is DONE activates each undecided neighbour in turn. One that holds activates each
# held neighbour that has no idle one left, and raises beta first.


cdef struct Visit:
    # A turn whose neighbours are being activated.
    int64_t next_edge
    int32_t agent
    bint has_held


cdef struct Territory:
    # What the agents of one connected component share.
    int64_t beta, hops


cdef struct Walk:
    Team* team
    Territory* territory
    int32_t* idle_neighbours  # by agent
    uint64_t turns


cdef inline Py_ssize_t most_turns(const Graph* graph) noexcept nogil:
    """Under either schedule an agent holds again only after another neighbour is DONE."""
    return 2 * graph.size + graph.start[graph.size]


cdef Visit visit(Walk* walk, Py_ssize_t i, bint raises_beta) noexcept nogil:
    """Take a turn. Of tied points the program takes the first."""
    cdef Team* team = walk.team
    cdef const Graph* graph = team.graph
    cdef const Rules* rules = team.rules
    cdef double* totals
    cdef Py_ssize_t e, ties, count = rules.weigh(rules.context, 0, i, &totals)
    cdef Py_ssize_t choice = first_least(totals, count, 1, &ties)
    walk.territory.beta += raises_beta
    if has_state(team.cells[i], IDLE):
        for e in range(graph.start[i], graph.start[i + 1]):
            walk.idle_neighbours[graph.neighbour[e]] -= 1
    if ties > walk.territory.beta and try_to_hold(team, i, count):
        choice = -1
    else:
        rules.enlist(rules.context, 0, i, choice)
        rules.descend(rules.context, 0)
    if team.log != NULL:
        log_turn(team, i, walk.turns, walk.territory.beta, raises_beta, choice)
    walk.turns += 1
    walk.territory.hops += hops_of_turn(team, i)
    team.rounds = max(team.rounds, walk.territory.hops + (remote_degree(graph, i) > 0))
    return Visit(next_edge=graph.start[i], agent=<int32_t>i, has_held=choice < 0)


cdef inline void pass_activation(Walk* walk, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    if are_remote(walk.team.graph, i, j):
        walk.team.activations += 1
        walk.territory.hops += 1
        walk.team.rounds = max(walk.team.rounds, walk.territory.hops)


cdef void walk_from(Walk* walk, Visit* path, Py_ssize_t root, Watch* watch) noexcept nogil:
    cdef const Graph* graph = walk.team.graph
    cdef const Cell* cells = walk.team.cells
    cdef Py_ssize_t j, depth = 0
    cdef Visit* last
    path[0] = visit(walk, root, False)
    while depth >= 0:
        last = path + depth
        if last.next_edge == graph.start[last.agent + 1]:
            depth -= 1
            if depth >= 0:
                pass_activation(walk, last.agent, path[depth].agent)
            continue
        j = graph.neighbour[last.next_edge]
        last.next_edge += 1
        if last.has_held:
            if not has_state(cells[j], HOLD) or walk.idle_neighbours[j] > 0:
                continue
        elif not is_undecided(cells[j]):
            continue
        if should_stop(watch, 0):
            return
        pass_activation(walk, last.agent, j)
        depth += 1
        path[depth] = visit(walk, j, last.has_held)


cdef int compare_keys(const void* first, const void* second) noexcept nogil:
    cdef uint64_t a = (<const uint64_t*>first)[0], b = (<const uint64_t*>second)[0]
    return (a > b) - (a < b)


cdef void walk_depth_first(Schedule* schedule, Arena* arena) noexcept nogil:
    """Start from each agent that is still idle, in order of priority."""
    cdef Team* team = schedule.teams
    cdef const Graph* graph = team.graph
    cdef Py_ssize_t t, i, size = graph.size
    cdef Forest forest = grow_forest(graph, NULL, False, arena)
    cdef Territory* territories = <Territory*>take(arena, size, sizeof(Territory))
    cdef uint64_t* keys = <uint64_t*>take(arena, size, sizeof(uint64_t))
    cdef Visit* path = <Visit*>take(arena, most_turns(graph), sizeof(Visit))
    cdef Walk walk = Walk(team, NULL, <int32_t*>take(arena, size, sizeof(int32_t)), 0)
    if arena.failed:
        return
    for i in range(size):
        keys[i] = <uint64_t>team.priority[i] << 32 | <uint64_t>i
        walk.idle_neighbours[i] = <int32_t>degree(graph, i)
        territories[forest.component[i]] = Territory(beta=schedule.settings.beta, hops=0)
    qsort(keys, size, sizeof(uint64_t), compare_keys)
    for t in range(size):
        i = <uint32_t>keys[t]
        if has_state(team.cells[i], IDLE) and not should_stop(schedule.watch, 0):
            walk.territory = territories + forest.component[i]
            walk_from(&walk, path, i, schedule.watch)
            schedule.watch.fraction = min(<double>walk.turns / size, 1.0)
