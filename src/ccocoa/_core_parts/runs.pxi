# Part of `_core.pyx`: setting runs up, and batching small problems.


cdef void draw_priorities(
    void* context, Py_ssize_t first, Py_ssize_t last, int _worker
) noexcept nogil:
    cdef Team* team = (<TeamSlice*>context).team
    cdef uint32_t* priority = team.priority
    cdef uint64_t key = stream(team.seed, FOR_ORDER)
    cdef Py_ssize_t i
    if team.ranks == NULL:
        for i in range(first, last):
            priority[i] = shuffle(key, <uint32_t>identity_of(team.graph, i))
    else:
        for i in range(first, last):
            priority[i] = <uint32_t>team.ranks[i]


cdef void create_agents(
    void* context, Py_ssize_t first, Py_ssize_t last, int _worker
) noexcept nogil:
    """Make every agent IDLE, and queue those that go before all their neighbours."""
    cdef Team* team = (<TeamSlice*>context).team
    cdef const Graph* graph = team.graph
    cdef const int32_t* neighbour = graph.neighbour
    cdef const uint32_t* priority = team.priority
    cdef Py_ssize_t i, e = graph.start[first], stop, waiting, ready = 0
    cdef bint is_large = graph.size > CACHED_PRIORITIES
    cdef Py_ssize_t prefetch_stop = graph.start[last] - EDGES_AHEAD if is_large else 0
    cdef int32_t first_wave[SETUP_GRAIN]
    for i in range(first, last):
        waiting, stop = 0, graph.start[i + 1]
        while e != stop:
            if e < prefetch_stop:
                prefetch(priority + neighbour[e + EDGES_AHEAD])
            waiting += priority[neighbour[e]] < priority[i]
            e += 1
        if is_ghost(graph.network, i):
            waiting = NEVER
        team.cells[i].bits = undecided_cell(IDLE, waiting)
        first_wave[ready] = <int32_t>(team.offset + i)
        ready += waiting == 0
    enqueue(&(<TeamSlice*>context).schedule.waves, first_wave, ready)


cdef void prefetch_graph(const Graph* graph) noexcept nogil:
    """One of many small graphs comes from main memory, and does so fastest front to back."""
    cdef Py_ssize_t line
    prefetch(graph.bounds)
    for line in range(graph.size // LINE + 1):
        prefetch(graph.start + LINE * line)
        prefetch(graph.square + LINE * line)
        prefetch(graph.linear + LINE * line)
    for line in range(graph.remote_links // (2 * LINE) + 1):
        prefetch(graph.neighbour + 2 * LINE * line)
    for line in range(graph.remote_links // LINE + 1):
        prefetch(graph.cross + LINE * line)
        prefetch(graph.far_square + LINE * line)


cdef inline void fill_table(Team team, Py_ssize_t points, double* table) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(team.graph.size):
        draw_points(&team, i, points, table + i * points, 1)


cdef void start_team(Schedule* schedule, Team* team, double* table) noexcept nogil:
    """Points are drawn afresh when needed, unless there is room for a `table` in the cache."""
    cdef Py_ssize_t i, size = team.graph.size, points = schedule.settings.points
    cdef TeamSlice piece = TeamSlice(schedule, team)
    team.points_key = stream(team.seed, FOR_POINTS)
    if team.points == NULL and table != NULL:
        if points == DEFAULT_POINTS:
            fill_table(team[0], DEFAULT_POINTS, table)
        else:
            fill_table(team[0], points, table)
        team.points = table
    if team.rules != NULL:
        team.rules.begin(team.rules.context, team)
    if schedule.team_of != NULL:
        for i in range(size):
            schedule.team_of[team.offset + i] = team
    if team.given != NULL:
        memcpy(team.cells, team.given, size * sizeof(Cell))
        for i in range(size):
            if not is_undecided(team.cells[i]):
                team.rules.hear(team.rules.context, i, team.cells[i].value)
        enqueue(&schedule.waves, &team.only, team.only >= 0)
        return
    parallel_for(draw_priorities, &piece, size, SETUP_GRAIN, schedule.threads)
    parallel_for(create_agents, &piece, size, SETUP_GRAIN, schedule.threads)


cdef void start_clock(Team* team, Arena* arena) noexcept nogil:
    """Turns take equally many hops, except with private costs or several variables in an agent."""
    cdef const Graph* graph = team.graph
    cdef Py_ssize_t i
    cdef bint has_private_costs = team.rules != NULL and team.rules.private_trips != NULL
    if most_over(graph.network, has_private_costs or graph.host != NULL):
        team.clock = <int64_t*>take(arena, graph.size, sizeof(int64_t))
    if team.clock != NULL:
        for i in range(graph.size):
            team.clock[i] = -1


cdef int64_t longest_chain(const Team* team) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t hops = 0
    if team.clock == NULL:
        return TURN_HOPS * team.last_wave if team.graph.remote_links > 0 else 0
    for i in range(team.graph.size):
        hops = max(hops, team.clock[i] + (remote_degree(team.graph, i) > 0))
    return hops


cdef void finish_team(Schedule* schedule, Team* team) noexcept nogil:
    """Total the messages and the cost. After a stop, undecided agents take their first point."""
    cdef const Graph* graph = team.graph
    cdef Py_ssize_t i, points = schedule.settings.points
    cdef double* scratch = schedule.workspaces[0].group.points
    team.decisions = graph.remote_links
    if schedule.watch.verdict != RUNNING:
        for i in range(graph.size):
            if is_undecided(team.cells[i]):
                get_points(team, i, 1 if team.points == NULL else points, scratch, 1)
                team.cells[i].value = team.rules.first_points[i] if team.rules else scratch[0]
                team.decisions -= 0 if is_ghost(graph.network, i) else remote_degree(graph, i)
    team.cost = graph.sign * quadratic_cost(graph, <double*>team.cells, schedule.threads) + 0.0


cdef Workspace* new_workspace(
    Arena* arena, Py_ssize_t points, Py_ssize_t max_degree, Py_ssize_t size, int worker
) noexcept nogil:
    cdef Py_ssize_t depth = min(<Py_ssize_t>HUB, max_degree)
    cdef Py_ssize_t links = min(<Py_ssize_t>CHUNK, size) * depth + max_degree + 1
    cdef Py_ssize_t places = max(depth * LANES, max_degree + HUB_LANES)
    cdef Workspace* workspace = <Workspace*>take(arena, 1, sizeof(Workspace))
    if workspace != NULL:
        workspace.group.blocks = <double*>take(arena, places * BLOCK // WIDTH, sizeof(double))
        workspace.group.far_points = <double*>take(arena, places * points, sizeof(double))
        workspace.group.before = <double*>take(arena, places, sizeof(double))
        workspace.group.points = <double*>take(arena, points * LANES, sizeof(double))
        workspace.group.totals = <double*>take(arena, points * LANES, sizeof(double))
        workspace.stragglers.blocks = <double*>take(arena, depth * FULL_ROW, sizeof(double))
        workspace.stragglers.members, workspace.stragglers.is_hub = workspace.straggling, False
        workspace.stragglers.count, workspace.stragglers.row_size = 0, FULL_ROW
        workspace.links = <Link*>take(arena, links, sizeof(Link))
        workspace.released = <int32_t*>take(arena, links, sizeof(int32_t))
        workspace.steps, workspace.worker = 0, worker
    return workspace


cdef bint run_teams(
    Arena* arena, Team* teams, Py_ssize_t count, const Settings* settings, Watch* watch,
    int threads, int worker,
) noexcept nogil:
    """Solve problems whose cells follow one another, on `threads` workers from `worker` on.

    Return false when memory runs out.
    """
    cdef Py_ssize_t t, size = 0, max_degree = 0
    cdef double* table = NULL
    cdef Schedule schedule
    cdef bint has_clocks = False, is_depth_first = teams.rules != NULL and teams.rules.as_authors
    for t in range(count):
        teams[t].offset = <int32_t>size
        size += teams[t].graph.size
        max_degree = max(max_degree, teams[t].graph.max_degree)
    schedule.settings, schedule.watch = settings, watch
    schedule.teams, schedule.cells, schedule.has_holds = teams, teams[0].cells, False
    schedule.threads = threads if size > 4 * CHUNK else 1
    schedule.team_of = <Team**>take(arena, size, sizeof(Team*)) if count > 1 else NULL
    schedule.workspaces = <Workspace**>take(arena, schedule.threads, sizeof(Workspace*))
    create_waves(&schedule.waves, arena, size)
    schedule.waves.network, schedule.waves.hear = teams.graph.network, hear_ghosts
    schedule.holds_heard = <int32_t*>take_zeroed(
        arena, ghost_count(schedule.waves.network), sizeof(int32_t)
    )
    cdef Holding* holdings = <Holding*>take(arena, size, sizeof(Holding))
    cdef uint32_t* priority = <uint32_t*>take(arena, size, sizeof(uint32_t))
    if size * settings.points <= CACHED_POINTS:
        table = <double*>take(arena, size * settings.points, sizeof(double))
    for t in range(schedule.threads):
        if not arena.failed:
            schedule.workspaces[t] = new_workspace(
                arena, settings.points, max_degree, size, worker + <int>t
            )
    for t in range(count):
        start_clock(teams + t, arena)
        has_clocks |= teams[t].clock != NULL
    if arena.failed:
        return False

    for t in range(count):
        if t + 1 < count:
            prefetch_graph(teams[t + 1].graph)
        teams[t].priority = priority + teams[t].offset
        teams[t].holdings = holdings + teams[t].offset
        start_team(
            &schedule, teams + t, table + teams[t].offset * settings.points if table else NULL
        )
    if is_depth_first:
        walk_depth_first(&schedule, arena)
    else:
        run_in_waves(&schedule, has_clocks)
    if teams.given != NULL or arena.failed:
        return not arena.failed
    for t in range(count):
        if not is_depth_first:
            teams[t].rounds = longest_chain(teams + t)
        finish_team(&schedule, teams + t)
    return True


cdef struct Batches:
    Team* teams
    Py_ssize_t* first  # batch b is the teams from first[b] to first[b + 1]
    const Settings* settings
    Watch* watch
    int threads_each
    bint out_of_memory


cdef void run_batch(void* context, Py_ssize_t b, Py_ssize_t _last, int worker) noexcept nogil:
    cdef Batches* batches = <Batches*>context
    cdef Arena arena = new_arena()
    if should_stop(batches.watch, worker) and b > 0:
        return  # only an exception stops a run of several batches, so no result is needed
    if not run_teams(&arena, batches.teams + batches.first[b],
                     batches.first[b + 1] - batches.first[b], batches.settings, batches.watch,
                     batches.threads_each, worker):
        batches.out_of_memory = True
    release(&arena)


cdef bint run_in_batches(
    Arena* arena, Team* teams, Py_ssize_t count, const Settings* settings, Watch* watch, int threads
) noexcept nogil:
    """Give threads whole batches when there are enough of them, and parts of waves otherwise."""
    cdef Batches batches = Batches(teams, NULL, settings, watch, 1, False)
    cdef Py_ssize_t t, filled = 0, batch_count = 0
    if count == 1:
        should_stop(watch, 0)
        return run_teams(arena, teams, 1, settings, watch, threads, 0)
    batches.first = <Py_ssize_t*>take(arena, count + 1, sizeof(Py_ssize_t))
    if arena.failed:
        return False
    for t in range(count):
        if t == 0 or filled + teams[t].graph.size > BATCH_AGENTS:
            batches.first[batch_count], filled = t, 0
            batch_count += 1
        filled += teams[t].graph.size
    batches.first[batch_count] = count
    if batch_count < threads:
        batches.threads_each, threads = threads, 1
    parallel_chores(run_batch, &batches, batch_count, threads, watch)
    return not batches.out_of_memory
