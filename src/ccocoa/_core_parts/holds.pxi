# Part of `_core.pyx`: the tie set, HOLD and beta (lines 14 to 17 and 31 to 34, and procedure 2).
#
# Turns are ordered by moment, and then by priority. An idle agent's moment is its priority, in the
# upper half. A held agent takes the moment after that of the neighbour whose turn comes first, so
# it tries again as soon as it hears anything, and before any idle agent that has yet to act.


cdef inline uint64_t moment_of(const Team* team, Py_ssize_t i) noexcept nogil:
    if has_state(team.cells[i], HOLD):
        return team.holdings[i].moment
    return <uint64_t>team.priority[i] << 32


cdef Py_ssize_t stand_back(Schedule* schedule, Team* team, Py_ssize_t i) noexcept nogil:
    """Release the neighbours that now go before held agent i, and return how many they are."""
    cdef const Graph* graph = team.graph
    cdef uint64_t moment = team.holdings[i].moment
    cdef Py_ssize_t e, j, earlier = 0
    cdef int32_t released
    cdef Link link
    for e in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbour[e]
        if is_undecided(team.cells[j]) and (
            moment_of(team, j) < moment
            or (moment_of(team, j) == moment and team.priority[j] < team.priority[i])
        ):
            link.agent = <int32_t>(team.offset + j)
            release_neighbours(schedule, &released, &link, 1)
            earlier += 1
    return earlier


cdef void queue_again(Schedule* schedule, Team* team, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = team.graph
    cdef uint64_t soonest = ~<uint64_t>0
    cdef Py_ssize_t e
    for e in range(graph.start[i], graph.start[i + 1]):
        if is_undecided(team.cells[graph.neighbour[e]]):
            soonest = min(soonest, moment_of(team, graph.neighbour[e]))
    team.holdings[i].moment = soonest + 1
    team.cells[i].bits = undecided_cell(HOLD, stand_back(schedule, team, i))
    schedule.has_holds = True


cdef inline Py_ssize_t count_neighbours(
    const Team* team, Py_ssize_t i, State state
) noexcept nogil:
    cdef Py_ssize_t e, count = 0
    for e in range(team.graph.start[i], team.graph.start[i + 1]):
        count += has_state(team.cells[team.graph.neighbour[e]], state)
    return count


cdef bint try_to_hold(Team* team, Py_ssize_t i, Py_ssize_t points) noexcept nogil:
    """Go on HOLD, unless no neighbour is idle or the agent has held once for each point."""
    cdef int32_t holds = team.holdings[i].count if has_state(team.cells[i], HOLD) else 0
    if holds == points or count_neighbours(team, i, IDLE) == 0:
        return False
    team.holdings[i].count = holds + 1
    team.cells[i].bits = undecided_cell(HOLD, 0)
    atomic_add64(&team.holds, remote_degree(team.graph, i))
    return True


cdef Py_ssize_t break_tie(
    Schedule* schedule, Team* team, Py_ssize_t i, Py_ssize_t ties, Py_ssize_t points, int64_t* beta
) noexcept nogil:
    """Return which of the tied points to take, or -1 after putting the agent on HOLD."""
    cdef Py_ssize_t undecided
    if ties > beta[0]:
        undecided = count_neighbours(team, i, IDLE) + count_neighbours(team, i, HOLD)
        if has_state(team.cells[i], HOLD) and undecided == team.holdings[i].undecided:
            # Only a HOLD woke it. Smaller rises would repeat this turn, with the same ties.
            beta[0] = ties
        elif try_to_hold(team, i, points):
            team.holdings[i].undecided = <int32_t>undecided
            if team.given == NULL:
                queue_again(schedule, team, i)
            return -1
    cdef uint64_t bits = draw(stream(team.seed, FOR_TIES), identity_of(team.graph, i))
    return <Py_ssize_t>(ties * uniform(bits))


cdef inline Py_ssize_t first_least(
    const double* totals, Py_ssize_t count, Py_ssize_t stride, Py_ssize_t* ties
) noexcept nogil:
    cdef Py_ssize_t k, first = 0, found = 0
    cdef double least = INFINITY
    for k in range(count):
        least = min(totals[k * stride], least)
    for k in range(count):
        found += totals[k * stride] == least
        first += found == 0
    ties[0] = found
    return min(first, count - 1)


cdef void log_turn(
    Team* team, Py_ssize_t i, uint64_t moment, int64_t beta, bint has_raised_beta, Py_ssize_t choice
) noexcept nogil:
    team.log[atomic_add64(&team.logged, 1)] = LogEntry(
        lead=moment >> 32, delay=<uint32_t>moment, priority=team.priority[i], agent=i, beta=beta,
        has_raised_beta=has_raised_beta, choice=choice,
    )


cdef inline Py_ssize_t choose(
    Schedule* schedule, Team* team, Py_ssize_t i, const double* totals, Py_ssize_t count,
    Py_ssize_t stride,
) noexcept nogil:
    """Return a point with the least total, or -1 after putting the agent on HOLD."""
    cdef Py_ssize_t ties, skip, choice = first_least(totals, count, stride, &ties)
    cdef uint64_t moment = 0 if team.log == NULL else moment_of(team, i)
    cdef int64_t beta = schedule.settings.beta
    cdef double least
    if ties > 1:
        least, skip = totals[choice * stride], break_tie(schedule, team, i, ties, count, &beta)
        choice = -1 if skip < 0 else choice
        while skip > 0:
            choice += 1
            skip -= totals[choice * stride] == least
    if team.log != NULL:
        log_turn(team, i, moment, beta, beta > schedule.settings.beta, choice)
    return choice
