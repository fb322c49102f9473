# Part of `_core.pyx`: whose turn it is, and which kernel takes it (lines 9 to 13 and 28 to 30).


cdef inline void touch(const void* address) noexcept nogil:
    """A load, which unlike a prefetch the processor may not drop."""
    cdef uint8_t _byte = (<volatile uint8_t*>address)[0]


cdef inline void touch_row(const double* column, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    touch(column + first)
    touch(column + (first + stop) // 2)
    touch(column + stop - 1)


cdef void fetch_turns(const Team* team, const int32_t* turns, Py_ssize_t count) noexcept nogil:
    """Bring in what these turns read. Within each pass, no load waits for another."""
    cdef const Graph* graph = team.graph
    cdef Py_ssize_t t, e, stop
    for t in range(count):
        touch(graph.start + turns[t])
        touch(graph.square + turns[t])
        touch(graph.linear + turns[t])
        touch(team.cells + turns[t])
    for t in range(count):
        e, stop = graph.start[turns[t]], graph.start[turns[t] + 1]
        if e < stop:
            touch(graph.neighbour + e)
            touch(graph.neighbour + stop - 1)
            touch_row(graph.cross, e, stop)
            touch_row(graph.far_square, e, stop)
            if graph.far_linear != NULL:
                prefetch_row(graph, turns[t], graph.far_linear)
    for t in range(count):
        for e in range(graph.start[turns[t]], graph.start[turns[t] + 1]):
            touch(team.cells + graph.neighbour[e])


cdef inline void prefetch_batched_turn(const Schedule* schedule, int32_t agent) noexcept nogil:
    """A batch is in the cache, but not in the nearest."""
    cdef const Team* team = schedule.team_of[agent]
    cdef const Graph* graph = team.graph
    cdef Py_ssize_t i = agent - team.offset
    prefetch(graph.square + i)
    prefetch(graph.linear + i)
    prefetch(graph.neighbour + graph.start[i])
    prefetch_row(graph, i, graph.cross)
    prefetch_row(graph, i, graph.far_square)


cdef inline void activate(
    const Schedule* schedule, int32_t agent, Active* active, Link* links
) noexcept nogil:
    """Fold decided neighbours into the agent's own terms, and list the others."""
    cdef Team* team = schedule.teams if schedule.team_of == NULL else schedule.team_of[agent]
    cdef const Graph* graph = team.graph
    cdef const Cell* cells = team.cells
    cdef int32_t offset = team.offset
    cdef Py_ssize_t i = agent - offset, first = graph.start[i], slot, undecided = 0
    cdef const int32_t* neighbour = graph.neighbour + first
    cdef const double* cross = graph.cross + first
    cdef const double* far_square = graph.far_square + first
    cdef double linear = graph.linear[i]
    cdef int64_t is_open
    cdef Cell cell
    for slot in range(degree(graph, i)):
        cell = cells[neighbour[slot]]
        is_open = is_undecided(cell)
        cell.bits &= is_open - 1
        linear += cross[slot] * cell.value
        links[undecided] = Link(
            neighbour[slot] + offset, <int32_t>slot, cross[slot], far_square[slot]
        )
        undecided += is_open
    active[0] = Active(team, links, i, first, undecided, graph.square[i], linear)
    team.last_wave = schedule.waves.number


cdef void release_neighbours(
    Schedule* schedule, int32_t* released, const Link* links, Py_ssize_t count
) noexcept nogil:
    """Queue the neighbours that were waiting only for these turns."""
    cdef Py_ssize_t slot, ready = 0
    cdef int64_t before
    cdef bint is_shared = schedule.threads > 1
    cdef Cell* cells = schedule.cells
    cdef Cell* cell
    for slot in range(count):
        released[ready] = links[slot].agent
        cell = cells + links[slot].agent
        before = cell.bits
        if is_shared and <int32_t>before != 1:
            before = atomic_add64(&cell.bits, -1)
        else:
            cell.bits = before - 1
        ready += <int32_t>before == 1
    enqueue(&schedule.waves, released, ready)


cdef inline void release_if_done(
    Schedule* schedule, Workspace* workspace, const Active* active
) noexcept nogil:
    if not is_undecided(active.team.cells[active.variable]):
        release_neighbours(schedule, workspace.released, active.links, active.undecided)


cdef void take_tuned_turns(
    void* context, Py_ssize_t first, Py_ssize_t last, int worker
) noexcept nogil:
    """Schedule one chunk of a wave, with agents of like degree side by side."""
    cdef Schedule* schedule = <Schedule*>context
    cdef Workspace* workspace = schedule.workspaces[worker]
    cdef Group* group = &workspace.group
    cdef const int32_t* turns = schedule.waves.queue
    cdef Py_ssize_t t, rank, count = 0, used = 0
    cdef bint is_large = schedule.team_of == NULL and schedule.waves.size > CACHED_AGENTS
    cdef int32_t place[HUB + 1]
    cdef Active* active
    memset(place, 0, sizeof(place))
    for t in range(first, last):
        if schedule.watch.verdict != RUNNING:
            return
        if is_large and (t - first) % FETCHED_TURNS == 0:
            fetch_turns(schedule.teams, turns + t, min(<Py_ssize_t>FETCHED_TURNS, last - t))
        elif schedule.team_of != NULL and t + BATCHED_TURNS_AHEAD < last:
            prefetch_batched_turn(schedule, turns[t + BATCHED_TURNS_AHEAD])
        active = workspace.active + count
        activate(schedule, turns[t], active, workspace.links + used)
        if active.undecided < HUB:
            place[HUB - active.undecided] += 1
            used += active.undecided
            count += 1
        else:
            group.members, group.count, group.is_hub = &active, 1, True
            decide_group(schedule, workspace)
            release_if_done(schedule, workspace, active)
    for rank in range(HUB):
        place[rank + 1] += place[rank]
    for t in range(count):
        rank = HUB - 1 - workspace.active[t].undecided
        workspace.by_degree[place[rank]] = workspace.active + t
        place[rank] += 1
    for t in range((count + LANES - 1) // LANES):
        group.members, group.is_hub = workspace.by_degree + t * LANES, False
        group.count = min(<Py_ssize_t>LANES, count - t * LANES)
        if schedule.watch.verdict == RUNNING:
            decide_group(schedule, workspace)
    finish_stragglers(schedule, workspace)
    if schedule.has_holds:
        for t in range(count):
            release_if_done(schedule, workspace, workspace.active + t)
    else:
        release_neighbours(schedule, workspace.released, workspace.links, used)


cdef inline void pass_turn_on(
    Schedule* schedule, Workspace* workspace, int32_t agent
) noexcept nogil:
    """Release the neighbours of an agent that decides without the tuned kernel."""
    activate(schedule, agent, workspace.active, workspace.links)
    release_neighbours(schedule, workspace.released, workspace.links, workspace.active[0].undecided)


cdef void take_general_turns(
    void* context, Py_ssize_t first, Py_ssize_t last, int worker
) noexcept nogil:
    """Schedule one chunk of a wave by the `Rules` of its one team."""
    cdef Schedule* schedule = <Schedule*>context
    cdef Workspace* workspace = schedule.workspaces[worker]
    cdef const Rules* rules = schedule.teams.rules
    cdef Py_ssize_t t, i, count, choice
    cdef double* totals
    for t in range(first, last):
        if schedule.watch.verdict != RUNNING:
            break
        i = schedule.waves.queue[t]
        count = rules.weigh(rules.context, worker, i, &totals)
        choice = choose(schedule, schedule.teams, i, totals, count, 1)
        if choice >= 0:
            pass_turn_on(schedule, workspace, <int32_t>i)
            rules.enlist(rules.context, worker, i, choice)
    rules.descend(rules.context, worker)


cdef void take_mixed_turns(
    void* context, Py_ssize_t first, Py_ssize_t last, int worker
) noexcept nogil:
    """Split one chunk of a wave between the tuned kernel and the `Rules`."""
    cdef Schedule* schedule = <Schedule*>context
    cdef const uint8_t* is_general = schedule.teams.rules.is_general
    cdef int32_t* turns = schedule.waves.queue
    cdef Py_ssize_t t, middle = first
    for t in range(first, last):
        if not is_general[turns[t]]:
            turns[middle], turns[t] = turns[t], turns[middle]
            middle += 1
    if first < middle:
        take_tuned_turns(schedule, first, middle, worker)
    take_general_turns(schedule, middle, last, worker)


cdef inline int64_t hops_of_turn(const Team* team, Py_ssize_t i) noexcept nogil:
    """Count the hops from the inquiries of the turn just taken until it ended."""
    cdef int64_t trips = remote_degree(team.graph, i) > 0
    if team.rules != NULL and team.rules.private_trips != NULL:
        trips += team.rules.private_trips[i]
    return ROUND_TRIP * trips


cdef void take_clocked_turns(
    void* context, Py_ssize_t first, Py_ssize_t last, int worker
) noexcept nogil:
    """Take turns, and note when each ends. It began on the last news from its neighbours."""
    cdef Schedule* schedule = <Schedule*>context
    cdef Py_ssize_t t, i, j, e
    cdef int64_t began
    cdef Team* team
    schedule.take_turns(context, first, last, worker)
    for t in range(first, last):
        i = schedule.waves.queue[t]
        team = schedule.teams if schedule.team_of == NULL else schedule.team_of[i]
        if team.clock != NULL:
            i, began = i - team.offset, 0
            for e in range(team.graph.start[i], team.graph.start[i + 1]):
                j = team.graph.neighbour[e]
                began = max(began, team.clock[j] + are_remote(team.graph, i, j))
            team.clock[i] = began + hops_of_turn(team, i)


cdef void hear_ghosts(void* context) noexcept nogil:
    """Learn which ghosts took their turns in this wave, and release their neighbours here."""
    cdef Schedule* schedule = <Schedule*>context
    cdef const Network* network = schedule.waves.network
    cdef Team* team = schedule.teams
    cdef Py_ssize_t g
    cdef int32_t i
    refresh_ghosts(network, team.cells, sizeof(Cell))
    if most_over(network, schedule.has_holds):
        refresh_ghosts(network, team.holdings, sizeof(Holding))
    if team.clock != NULL:
        refresh_ghosts(network, team.clock, sizeof(int64_t))
    for g in range(network.ghost_count):
        i = network.ghosts[g]
        if is_undecided(team.cells[i]):
            team.cells[i].bits = undecided_cell(<State>(team.cells[i].bits >> 32), NEVER)
        elif team.rules != NULL:
            team.rules.hear(team.rules.context, i, team.cells[i].value)
    for g in range(network.ghost_count):
        i = network.ghosts[g]
        if has_state(team.cells[i], HOLD) and team.holdings[i].count > schedule.holds_heard[g]:
            schedule.holds_heard[g] = team.holdings[i].count
            stand_back(schedule, team, i)
        elif not is_undecided(team.cells[i]) and schedule.holds_heard[g] >= 0:
            schedule.holds_heard[g] = -1
            pass_turn_on(schedule, schedule.workspaces[0], i)


cdef void run_in_waves(Schedule* schedule, bint has_clocks) noexcept nogil:
    cdef const Rules* rules = schedule.teams.rules
    cdef Py_ssize_t grain = CHUNK
    schedule.take_turns = take_tuned_turns
    if rules != NULL and rules.general_count > 0:
        schedule.take_turns = take_mixed_turns
        grain = GENERAL_CHUNK if 2 * rules.general_count > schedule.waves.size else CHUNK
    cdef Chore chore = schedule.take_turns
    if has_clocks:
        chore = take_clocked_turns
    run_waves(&schedule.waves, chore, schedule, grain, schedule.threads, schedule.watch)
