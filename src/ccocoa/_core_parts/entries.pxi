# Part of `_core.pyx`: the entry points from Python.

cdef tuple OTHER_FIELDS = Outcome(x=None, cost=0)[Outcome._fields.index("sizes") + 1:]
cdef object empty = np.empty, new_tuple = tuple.__new__


cdef object outcome(const Team* team, object x, Py_ssize_t points):
    cdef Traffic traffic = traffic_of(team, points)
    cdef bint has_rare_kinds = traffic.counts[<int>CHECK] or traffic.counts[<int>ACTIVATION]
    cdef int kinds = KIND_COUNT if has_rare_kinds else DERIVATIVE_REQUEST
    counts, sizes = by_kind(traffic.counts, kinds), by_kind(traffic.sizes, kinds)
    # This takes a fifth of the time of Outcome's own constructor, which a batch would notice.
    return new_tuple(Outcome, (x, team.cost, team.rounds, counts, sizes) + OTHER_FIELDS)


def solve(
    list graphs, list seeds, *, Settings settings, Monitor monitor, int threads,
    const double[:, ::1] points=None, const int32_t[::1] ranks=None, const double[::1] start=None,
    int64_t[:, ::1] log=None, rules=None,
):
    """Solve each graph with its seed, and list the outcomes.

    The inputs must be valid already. Those from `points` on need one graph.
    """
    cdef Py_ssize_t t, first, size = 0, count = len(graphs)
    for t in range(count):
        size += (<CompiledGraph?>graphs[t]).graph.size
    x = empty(size)
    cdef Cell* cells = <Cell*>address_of(x)
    cdef Arena arena = new_arena()
    cdef Team* teams = <Team*>take_zeroed(&arena, count, sizeof(Team))
    cdef Team* team
    cdef bint solved = False
    try:
        if not arena.failed:
            for t in range(count):
                team = teams + t
                team.graph, team.seed = &(<CompiledGraph>graphs[t]).graph, seeds[t]
                team.cells = cells
                cells += team.graph.size
                if team.graph.size > 0:
                    team.points = NULL if points is None else &points[0, 0]
                    team.ranks = NULL if ranks is None else &ranks[0]
                    team.start = NULL if start is None else &start[0]
                    team.log = NULL if log is None else <LogEntry*>&log[0, 0]
                    if rules is not None:
                        team.rules = <Rules*>PyCapsule_GetPointer(rules, NULL)
            with nogil:
                solved = run_in_batches(&arena, teams, count, &settings, &monitor.watch, threads)
        if not solved:
            raise MemoryError(f"not enough memory for {settings.points:,} points per variable")
        outcomes, first = [], 0
        for t in range(count):
            own = x if count == 1 else x[first:first + teams[t].graph.size]
            outcomes.append(outcome(teams + t, own, settings.points))
            first += teams[t].graph.size
        return outcomes
    finally:
        release(&arena)


def take_one_turn(
    CompiledGraph graph, *, int32_t agent, dict values, idle, uint64_t seed, Settings settings,
    Monitor monitor, rules, const double[:, ::1] points, const double[::1] start,
):
    """Let one agent act, among neighbours that have `values`, are `idle`, or else hold.

    Return its value, or None if it holds. If `agent` is -1, only tell the rules where all stand.
    """
    cdef Py_ssize_t j, size = graph.graph.size
    cdef Arena arena = new_arena()
    cdef Team team
    cdef Cell* cells = <Cell*>take(&arena, 2 * size, sizeof(Cell))
    try:
        if arena.failed:
            raise MemoryError
        memset(&team, 0, sizeof(team))
        team.graph, team.seed, team.given, team.only = &graph.graph, seed, cells, agent
        team.cells, team.rules = cells + size, <Rules*>PyCapsule_GetPointer(rules, NULL)
        team.points = NULL if points is None else &points[0, 0]
        team.start = NULL if start is None else &start[0]
        for j in range(size):
            cells[j].bits = undecided_cell(IDLE if j in idle or j == agent else HOLD, NEVER)
            if j in values:
                cells[j].value = values[j]
        if not run_teams(&arena, &team, 1, &settings, &monitor.watch, 1, 0):
            raise MemoryError
        return None if agent < 0 or is_undecided(team.cells[agent]) else team.cells[agent].value
    finally:
        release(&arena)


def quadratic_cost_map(
    CompiledGraph graph, *, Py_ssize_t agent, Py_ssize_t slot, list points, list far_points
):
    """For each of the agent's points, list the best of the neighbour in `slot`, and its cost."""
    cdef Py_ssize_t e = graph.graph.start[agent] + slot
    cdef double[::1] lanes = np.repeat(np.array([0.0] * (BLOCK // WIDTH) + far_points), <int>WIDTH)
    cdef Group group
    cdef vec reply
    group.blocks, group.far_points = &lanes[0], &lanes[BLOCK]
    lanes[CROSS], lanes[SQUARE] = graph.graph.cross[e], graph.graph.far_square[e]
    lanes[LINEAR] = 0 if graph.graph.far_linear == NULL else graph.graph.far_linear[e]
    cost_map = []
    for x in points:
        store(&lanes[LOWER], best_reply(&group, 0, len(far_points), splat(x), &reply))
        store(&lanes[PULL], reply)
        cost_map.append((lanes[PULL], lanes[LOWER]))
    return cost_map


def new_log(CompiledGraph graph):
    """Return a row for each `LogEntry` that a run can write, filled with -1."""
    return np.full((most_turns(&graph.graph), sizeof(LogEntry) // sizeof(int64_t)), -1, np.int64)


def common_draws(uint64_t seed, Py_ssize_t count):
    """List numbers in [0, 1) that are the same for all agents."""
    cdef Py_ssize_t k
    return [uniform(draw(stream(seed, FOR_POINTS), k)) for k in range(count)]


def priority_of(uint64_t seed, uint32_t identity):
    return shuffle(stream(seed, FOR_ORDER), identity)


def entry_point():
    return PyCapsule_New(<void*>run_teams, NULL, NULL)
