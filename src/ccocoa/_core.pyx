# build: vectorised
"""C-CoCoA (Sarker, Arif, Choudhury and Khan): scheduling, cost maps and descent.

Agents take turns in order of priority. An agent's turn depends only on its neighbours' earlier
turns, so all agents with none left to wait for form a wave and run side by side: in vector lanes,
on threads, and across independent problems. The outcome is that of one agent at a time.

An agent that goes on HOLD takes a new place in that order, right after its next neighbour.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.buffers cimport address_of
from ccocoa._kernels.forest cimport Forest, grow_forest
from ccocoa._kernels.graph cimport (
    CompiledGraph, Graph, are_remote, degree, identity_of, prefetch_row, quadratic_cost,
    remote_degree,
)
from ccocoa._kernels.lanes cimport (
    WIDTH, add, clip, if_equal, if_less, load, maximum, minimum, mul, splat, store, sub, vec,
)
from ccocoa._kernels.machine cimport Chore, parallel_chores, parallel_for
from ccocoa._kernels.monitor cimport (
    RUNNING, WORK_BETWEEN_CHECKS, Monitor, Watch, should_stop, should_stop_after,
)
from ccocoa._kernels.comm.network cimport Network, ghost_count, is_ghost, most_over, refresh_ghosts
from ccocoa._kernels.platform cimport atomic_add64, prefetch
from ccocoa._kernels.random cimport FOR_ORDER, FOR_POINTS, FOR_TIES, draw, shuffle, stream, uniform
from ccocoa._kernels.comm.traffic cimport Traffic, by_kind
from ccocoa._kernels.waves cimport NEVER, Waves, create_waves, enqueue, run_waves
from ccocoa._methods.ccocoa.turns cimport (
    ACTIVATION, CHECK, DERIVATIVE_REQUEST, HOLD, IDLE, KIND_COUNT, Cell, Holding, LogEntry, Rules,
    Settings, State, Team, draw_points, get_points, has_state, is_undecided, traffic_of,
    undecided_cell,
)

import numpy as np

from ccocoa._methods.base import Outcome

include "_core_parts/state.pxi"


# Cost maps (equations 2 and 3)

cdef inline void place_neighbours(
    Group* group, const Active* member, size_t lane, Py_ssize_t first, Py_ssize_t step,
    Py_ssize_t points,
) noexcept nogil:
    """Put the member's links first, first + step, ... down one lane."""
    cdef Team team = member.team[0]  # a copy, which the compiler need not read after each store
    cdef const Graph* graph = team.graph
    cdef double* block = group.blocks + lane // WIDTH * BLOCK + lane % WIDTH
    cdef double* far_points = group.far_points + lane // WIDTH * points * WIDTH + lane % WIDTH
    cdef const Link* link = member.links + first
    cdef const Link* end = member.links + member.undecided
    cdef Py_ssize_t j, vectors = group.vectors, offset = team.offset
    cdef bint is_plain = group.has_common_bounds and not group.has_linear
    while link < end:
        j = link.agent - offset
        block[CROSS], block[SQUARE] = link.cross, link.far_square
        get_points(&team, j, points, far_points, WIDTH)
        if not is_plain:
            if graph.far_linear != NULL:
                block[LINEAR] = graph.far_linear[member.first_edge + link.slot]
            if not group.has_common_bounds:
                block[LOWER], block[UPPER] = graph.bounds[2 * j], graph.bounds[2 * j + 1]
        link += step
        block += vectors * BLOCK
        far_points += vectors * points * WIDTH


cdef inline void fill_lanes(Group* group, Py_ssize_t points) noexcept nogil:
    """Lay out the members, which come in falling order of undecided neighbours."""
    cdef Py_ssize_t lane, v, row, b, p, full_rows
    cdef const Active* member = group.members[0]
    cdef const Graph* graph
    cdef const double* bounds
    cdef double* block
    group.vectors = HUB_LANES // WIDTH if group.is_hub else (group.count + WIDTH - 1) // WIDTH
    group.row_size = group.vectors * BLOCK
    for v in range(group.vectors):
        if group.is_hub:
            group.depths[v] = (member.undecided + HUB_LANES - 1) // HUB_LANES
            full_rows = member.undecided // HUB_LANES
        else:
            group.depths[v], lane = group.members[v * WIDTH].undecided, (v + 1) * WIDTH - 1
            full_rows = group.members[lane].undecided if lane < group.count else 0
        for row in range(group.depths[v]):
            b = row * group.vectors + v
            block = group.blocks + b * BLOCK
            store(block + LINEAR, splat(0))
            if row >= full_rows:
                store(block + CROSS, splat(0))
                store(block + SQUARE, splat(0))
                store(block + LOWER, splat(0))
                store(block + UPPER, splat(0))
                for p in range(points):
                    store(group.far_points + (b * points + p) * WIDTH, splat(0))
    group.depth = group.depths[0]
    group.has_linear, group.has_common_bounds = False, True
    for lane in range(group.vectors * WIDTH):
        # Spare lanes repeat the last member, as a hub needs its own variable in every lane.
        member = group.members[min(lane, group.count - 1)]
        graph = member.team.graph
        group.has_linear |= graph.far_linear != NULL
        group.has_common_bounds &= graph.has_common_bounds
        bounds = graph.bounds + (0 if graph.has_common_bounds else 2 * member.variable)
        group.lower[lane], group.upper[lane] = bounds[0], bounds[1]
        get_points(member.team, member.variable, points, group.points + lane, LANES)
    if group.is_hub:
        for lane in range(HUB_LANES):
            place_neighbours(group, member, lane, lane, HUB_LANES, points)
    else:
        for lane in range(group.count):
            place_neighbours(group, group.members[lane], lane, 0, 1, points)


cdef inline vec best_reply(
    const Group* group, Py_ssize_t b, Py_ssize_t points, vec x, vec* reply
) noexcept nogil:
    """Return the least cost over the points y of block b, leaving out the terms in x alone."""
    cdef const double* block = group.blocks + b * BLOCK
    cdef const double* far_points = group.far_points + b * points * WIDTH
    cdef vec slope = add(mul(load(block + CROSS), x), load(block + LINEAR))
    cdef vec square = load(block + SQUARE)
    cdef vec y = load(far_points), cost
    cdef vec least = mul(add(mul(square, y), slope), y)
    cdef Py_ssize_t p
    reply[0] = y
    for p in range(1, points):
        y = load(far_points + p * WIDTH)
        cost = mul(add(mul(square, y), slope), y)
        reply[0] = if_less(cost, least, y, reply[0])
        least = minimum(cost, least)
    return least


cdef inline double sum_hub_lanes(const double* lane) noexcept nogil:
    return (((lane[0] + lane[4]) + (lane[2] + lane[6]))
            + ((lane[1] + lane[5]) + (lane[3] + lane[7])))


cdef inline void sum_cost_maps(
    Group* group, Py_ssize_t points, Watch* watch, int worker
) noexcept nogil:
    """Total the undecided neighbours' cost maps, for each of each member's points."""
    cdef Py_ssize_t k, v, row
    cdef vec x, total, reply
    for k in range(points):
        # The work grows with the square of the points.
        if k > QUICK_POINTS and should_stop(watch, worker):
            for v in range(k * LANES, points * LANES):
                group.totals[v] = INFINITY
            return
        for v in range(group.vectors):
            x, total = load(group.points + k * LANES + v * WIDTH), splat(0)
            for row in range(group.depths[v]):
                total = add(total, best_reply(group, row * group.vectors + v, points, x, &reply))
            store(group.totals + k * LANES + v * WIDTH, total)
        if group.is_hub:
            group.totals[k * LANES] = sum_hub_lanes(group.totals + k * LANES)


include "_core_parts/holds.pxi"
include "_core_parts/descent.pxi"


cdef inline void start_descents(
    Schedule* schedule, Group* group, Py_ssize_t points, int worker, bint* decides
) noexcept nogil:
    """Choose each member's point, and note in `decides` which members did not go on HOLD."""
    cdef Py_ssize_t lane, k, choice
    cdef double x, rate = schedule.settings.learning_rate
    cdef const Active* member
    fill_lanes(group, points)
    sum_cost_maps(group, points, schedule.watch, worker)
    for lane in range(group.count):
        member = group.members[lane]
        for k in range(points):
            x = group.points[k * LANES + lane]
            group.totals[k * LANES + lane] += (member.square * x + member.linear) * x
        choice = choose(schedule, member.team, member.variable, group.totals + lane, points, LANES)
        decides[lane] = choice >= 0
        group.x[lane] = group.points[max(choice, 0) * LANES + lane]
        group.gain[lane], group.drift[lane] = 1 - 2 * rate * member.square, -rate * member.linear
    for lane in range(group.count, group.vectors * WIDTH):
        group.x[lane], group.drift[lane] = group.x[lane - 1], 0
        group.gain[lane] = group.gain[0] if group.is_hub else 1
    prepare_descent(group, points, rate)


cdef void decide_group(Schedule* schedule, Workspace* workspace) noexcept nogil:
    """Take the turns of one group, from cost maps to values. Stragglers get theirs later."""
    cdef Group* group = &workspace.group
    cdef const Settings* settings = schedule.settings
    cdef bint decides[LANES]
    cdef double pressure[LANES]
    cdef Py_ssize_t lane, v
    if settings.points == DEFAULT_POINTS:
        start_descents(schedule, group, DEFAULT_POINTS, workspace.worker, decides)
    else:
        start_descents(schedule, group, settings.points, workspace.worker, decides)
    workspace.steps += (group.depth + 1) * settings.points * settings.points
    if group.is_hub or settings.tolerance > 0 or settings.max_iterations < 2 * FIRST_STEPS:
        descend(schedule, workspace, group, settings.max_iterations)
        for lane in range(group.count):
            if decides[lane]:
                assign(group.members[lane], group.x[lane])
        return
    descend(schedule, workspace, group, FIRST_STEPS)
    for v in range(group.vectors):
        store(pressure + v * WIDTH, pressure_on_bounds(group, v))
    for lane in range(group.count):
        if decides[lane] and pressure[lane] > 0:
            assign(group.members[lane], group.x[lane])
        elif decides[lane]:
            add_straggler(&workspace.stragglers, group, lane)
            if workspace.stragglers.count == LANES:
                finish_stragglers(schedule, workspace)


include "_core_parts/turns.pxi"
include "_core_parts/depth_first.pxi"
include "_core_parts/runs.pxi"
include "_core_parts/entries.pxi"
