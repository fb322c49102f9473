"""The state of a C-CoCoA run. `_core.pyx` gives it its behaviour."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.graph cimport Graph, clamp, identity_of
from ccocoa._kernels.monitor cimport Watch
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.comm.traffic cimport Traffic, send

cdef enum:
    # The kinds of message, in the order of `method.py`.
    UPDATE_STATE, INQUIRY, COST_MAP, SET_VALUE
    DERIVATIVE_REQUEST, DERIVATIVE, CHECK, CHECK_REPLY  # only private costs need these
    ACTIVATION  # and only the authors' schedule this
    KIND_COUNT


cdef union Cell:
    # All that neighbours read of an agent, in one word so that a million of them stay in the
    # cache: its value once it is DONE, and until then a NaN. The NaN's upper half is a `State`,
    # and its lower half counts the neighbours whose turns must come first.
    double value
    int64_t bits


cdef enum State:
    # An agent is ACTIVE only during its turn, when none of its neighbours looks.
    IDLE = 0x7FF80000
    HOLD = 0x7FF80001


cdef struct Settings:
    Py_ssize_t points
    int64_t beta
    int64_t max_iterations
    double learning_rate
    double tolerance


cdef struct Holding:
    # Meaningful only while the agent is on HOLD.
    uint64_t moment  # of its next turn
    int32_t count  # of its holds
    int32_t undecided  # how many neighbours were, when it last held


cdef struct LogEntry:
    # One turn. The first three sort the turns into a run in which one agent acts at a time.
    int64_t lead, delay  # the halves of its moment
    int64_t priority, agent, beta, has_raised_beta
    int64_t choice  # the point from which the agent descended, or -1 if it held


cdef struct Rules:
    # Cost maps and descent for the components that are not quadratics on intervals. In the others
    # the rules only look on, for a trace.
    void* context
    const uint8_t* is_general  # by variable: whether the rules take its turns
    Py_ssize_t general_count
    bint as_authors  # whether to follow the authors' program, not the paper
    const int64_t* private_trips  # by variable: round trips to owners in its descent; or NULL
    const double* first_points  # what agents take if the run is stopped before their turns
    void (*begin)(void* context, Team* team) noexcept nogil
    # Return how many points agent i has, and point to their totals.
    Py_ssize_t (*weigh)(void* context, int worker, Py_ssize_t i, double** totals) noexcept nogil
    # Take the chosen point of the agent just weighed. `descend` assigns all that were enlisted.
    void (*enlist)(void* context, int worker, Py_ssize_t i, Py_ssize_t choice) noexcept nogil
    void (*descend)(void* context, int worker) noexcept nogil
    # Learn of a value that was decided elsewhere.
    void (*hear)(void* context, Py_ssize_t i, double value) noexcept nogil
    # Add the inquiries, cost maps and derivatives of the turns that the rules took.
    void (*count_traffic)(void* context, Traffic* traffic) noexcept nogil


cdef struct Team:
    # The agents of one problem. The optional inputs are NULL when they are left to the seed.
    const Graph* graph
    uint64_t seed
    const double* points  # one row per variable
    const int32_t* ranks  # each variable's place in the whole problem's order
    const double* start  # replaces each variable's first random point, unless it is NaN
    const Rules* rules
    const Cell* given  # optional: where all agents stand, so that only one takes a turn
    int32_t only  # that agent, or -1 to set up and no more

    uint64_t points_key
    uint32_t* priority  # all different, and lower goes first
    Holding* holdings
    int64_t* clock  # the hop at which each agent's last turn ended; NULL when waves tell as much
    int32_t offset  # of its first agent among all that run together

    Cell* cells  # the result
    LogEntry* log  # optional: what a trace is replayed from
    int64_t logged
    double cost
    int64_t rounds, last_wave, activations
    int64_t decisions  # like `holds`, summed over the neighbours that hear of each
    int64_t holds


ctypedef bint (*RunTeams)(
    Arena* arena, Team* teams, Py_ssize_t count, const Settings* settings, Watch* watch,
    int threads, int worker,
) noexcept nogil


cdef inline int64_t undecided_cell(State state, int64_t waiting) noexcept nogil:
    return (<int64_t>state << 32) | waiting


cdef inline bint is_undecided(Cell cell) noexcept nogil:
    return cell.bits >= undecided_cell(IDLE, 0)


cdef inline bint has_state(Cell cell, State state) noexcept nogil:
    return cell.bits >> 32 == state


cdef inline Traffic traffic_of(const Team* team, Py_ssize_t points) noexcept nogil:
    """Return what the agents sent in a run that has ended."""
    cdef int64_t turns = team.decisions + team.holds
    cdef Traffic traffic
    memset(&traffic, 0, sizeof(traffic))
    traffic.rounds = team.rounds
    if team.rules != NULL:
        team.rules.count_traffic(team.rules.context, &traffic)
    cdef int64_t tuned_turns = turns - traffic.counts[<int>INQUIRY]
    send(&traffic, UPDATE_STATE, turns + team.decisions, 1)
    send(&traffic, UPDATE_STATE, team.holds, 3)  # with the halves of the next turn's moment
    send(&traffic, ACTIVATION, team.activations, 0)
    send(&traffic, INQUIRY, tuned_turns, points)
    send(&traffic, COST_MAP, tuned_turns, 2 * points)
    send(&traffic, SET_VALUE, team.decisions, 1)
    return traffic


cdef inline void draw_points(
    const Team* team, Py_ssize_t i, Py_ssize_t count, double* target, Py_ssize_t stride
) noexcept nogil:
    """Write the points of variable i (line 1).

    One draw gives three points: rotated, it leaves each its own leading 21 bits.
    """
    cdef const double* bounds = team.graph.bounds + (0 if team.graph.has_common_bounds else 2 * i)
    cdef double lower = bounds[0], upper = bounds[1]
    cdef uint64_t bits = 0
    cdef Py_ssize_t k, name = identity_of(team.graph, i)
    for k in range(count):
        bits = draw(team.points_key, name + (k << 32)) if k % 3 == 0 else bits << 21 | bits >> 43
        target[k * stride] = min(lower + uniform(bits) * (upper - lower), upper)
    if team.start != NULL and team.start[i] == team.start[i]:
        target[0] = clamp(team.start[i], lower, upper)


cdef inline void get_points(
    const Team* team, Py_ssize_t i, Py_ssize_t count, double* target, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t k
    if team.points == NULL:
        draw_points(team, i, count, target, stride)
    else:
        for k in range(count):
            target[k * stride] = team.points[i * count + k]
