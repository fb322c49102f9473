"""DPOP: a UTIL message is the least cost of a subtree for every tuple of its separator."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.graph cimport Graph, degree
from ccocoa._kernels.tables.bucket cimport (
    MOST_BUCKET_AXES, Join, add_input, best_in_row, minimise_out,
)
from ccocoa._methods.dpop._agents cimport (
    Agents, Team, add_own_costs, first_row, point_count, points_of, take_turn,
)
from ccocoa._methods.dpop._tree cimport DfsTree, propagate, separator

from ccocoa._methods.dpop.choices import Choices


cdef struct Utilities:
    # Every variable's UTIL message, and what it takes to make them.
    Agents* agents
    double** tables
    Join join
    int32_t variables[MOST_BUCKET_AXES]  # by axis
    int32_t* axis_of  # by variable, for those


cdef inline void own_costs(void* context, Join* join) noexcept nogil:
    cdef Utilities* utils = <Utilities*>context
    cdef Agents* agents = utils.agents
    cdef Py_ssize_t axis, j
    for axis in range(1, join.axis_count):
        j = utils.variables[axis]
        agents.x[j] = points_of(agents, j)[join.digits[axis]]
    memset(join.costs, 0, join.counts[0] * sizeof(double))
    add_own_costs(agents, points_of(agents, agents.current), join.counts[0], join.costs)


cdef void add_axis(Utilities* utils, int32_t j) noexcept nogil:
    cdef Py_ssize_t axis = utils.join.axis_count
    utils.variables[axis], utils.axis_of[j] = j, axis
    utils.join.counts[axis], utils.join.axis_count = point_count(utils.agents, j), axis + 1


cdef void begin_turn(Utilities* utils, Py_ssize_t i) noexcept nogil:
    take_turn(utils.agents, i)
    utils.join.axis_count = utils.join.input_count = 0
    add_axis(utils, i)


cdef void send_util(void* context, Py_ssize_t i) noexcept nogil:
    cdef Utilities* utils = <Utilities*>context
    cdef Agents* agents = utils.agents
    cdef const DfsTree* tree = agents.tree
    cdef Py_ssize_t k, j, child = tree.first_child[i]
    cdef int64_t entries
    cdef int64_t* strides
    begin_turn(utils, i)
    for k in range(tree.width[i] - 1, -1, -1):
        j = separator(tree, i)[k]
        agents.x[j] = points_of(agents, j)[0]
        if point_count(agents, j) > 1:
            add_axis(utils, j)
    while child >= 0:
        strides, entries = add_input(&utils.join, utils.tables[child]), 1
        for k in range(tree.width[child] - 1, -1, -1):
            j = separator(tree, child)[k]
            if point_count(agents, j) > 1:
                strides[utils.axis_of[j]], entries = entries, entries * point_count(agents, j)
        child = tree.next_sibling[child]
    if minimise_out(
        &utils.join, own_costs, utils, utils.tables[i], NULL, agents.watch, &agents.work
    ):
        agents.sent[i] = <int64_t>tree.tuples[i]


cdef void choose_value(void* context, Py_ssize_t i) noexcept nogil:
    """After a stop, some children have sent nothing."""
    cdef Utilities* utils = <Utilities*>context
    cdef Agents* agents = utils.agents
    cdef Py_ssize_t child = agents.tree.first_child[i]
    begin_turn(utils, i)
    while child >= 0:
        if agents.sent[child]:
            add_input(&utils.join, utils.tables[child] + first_row(agents, child))
        child = agents.tree.next_sibling[child]
    agents.place[i] = <int32_t>best_in_row(&utils.join, own_costs, utils)
    agents.x[i] = points_of(agents, i)[agents.place[i]]


def solve(Team team):
    cdef Agents* agents = &team.agents
    cdef const Graph* graph = agents.tree.graph
    cdef Py_ssize_t i, chosen, strides = 0, size = graph.size
    cdef Utilities utils
    utils.agents = agents
    utils.tables = <double**>take_zeroed(&agents.arena, size, sizeof(double*))
    utils.axis_of = <int32_t*>take(&agents.arena, size, sizeof(int32_t))
    utils.join.costs = <double*>take(&agents.arena, agents.most_points, sizeof(double))
    # A child is a neighbour.
    utils.join.rows = <const double**>take(&agents.arena, graph.max_degree, sizeof(double*))
    for i in range(size):
        strides = max(strides, degree(graph, i) * (agents.tree.width[i] + 1))
    utils.join.strides = <int64_t*>take(&agents.arena, strides, sizeof(int64_t))
    if not agents.arena.failed:
        for i in range(size):
            utils.tables[i] = <double*>take(
                &agents.arena, <int64_t>agents.tree.tuples[i], sizeof(double)
            )
    if agents.arena.failed:
        raise MemoryError("not enough memory for the tables; lower memory_limit")
    with nogil:
        chosen = propagate(agents.tree, agents.watch, send_util, choose_value, &utils)
    return Choices(chosen=chosen, codes=team.x, sent=team.sent)
