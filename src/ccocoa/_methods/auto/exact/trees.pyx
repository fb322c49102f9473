"""Where plain agents form a tree, one wave to the root and one back find their best points exactly.

On the way up, each tells its parent the least cost of all below it for each of the parent's points.
One point is a variable's present value, so the choice is never worse than that.
"""

from libc.stdint cimport int32_t

from ccocoa._kernels.arena cimport Arena, new_arena, release, take
from ccocoa._kernels.comm.endpoint cimport DOUBLE, Items, Speakers
from ccocoa._kernels.comm.exchange cimport begin_waves, doubles, tell_class
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.groups cimport Groups, group_by, group_size, members_of
from ccocoa._kernels.tables.bucket cimport Join, best_in_row, minimise_out
from ccocoa._kernels.values cimport bounds_of, nearest
from ccocoa._methods.auto.descent.finishing cimport finish_by_moves
from ccocoa._methods.plus.state cimport Search

cdef enum:
    POINTS = 32  # as many numbers as a message of replicas has


cdef struct Branch:
    Join join  # of a variable's points and its parent's
    Py_ssize_t parent  # the root is its own, with no coupling
    double cross
    double points[POINTS]
    double below[POINTS]  # the least cost of the branch at each
    double above[POINTS]  # the parent's points
    double costs[POINTS]


cdef void list_points(const Search* search, Py_ssize_t i, double* points) noexcept nogil:
    cdef const double* bounds = bounds_of(search.graph, i)
    cdef Py_ssize_t k
    cdef double along
    points[0] = search.x[i]
    for k in range(1, POINTS):
        along = (k - 1) / (POINTS - 2.0)
        points[k] = nearest(search.graph, i, (1 - along) * bounds[0] + along * bounds[1])


cdef void open_branch(
    const Subproblem* run, const double* tables, Py_ssize_t i, Branch* branch
) noexcept nogil:
    """The children's tables depend on this variable alone, so they are added up once."""
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t k, e
    list_points(run.search, i, branch.points)
    branch.parent, branch.cross = i, 0
    for k in range(POINTS):
        branch.below[k] = (graph.square[i] * branch.points[k] + graph.linear[i]) * branch.points[k]
    for e in range(graph.start[i], graph.start[i + 1]):
        if run.depths[graph.neighbour[e]] < run.depths[i]:
            branch.parent, branch.cross = graph.neighbour[e], graph.cross[e]
        else:
            for k in range(POINTS):
                branch.below[k] += tables[graph.neighbour[e] * POINTS + k]
    branch.join.axis_count, branch.join.input_count, branch.join.costs = 2, 0, branch.costs
    branch.join.counts[0] = branch.join.counts[1] = POINTS


cdef inline void branch_costs(void* context, Join* join) noexcept nogil:
    cdef Branch* branch = <Branch*>context
    cdef double above = branch.above[join.digits[1]]
    cdef Py_ssize_t k
    for k in range(POINTS):
        branch.costs[k] = branch.below[k] + branch.cross * branch.points[k] * above


cdef void fill_table(const Subproblem* run, double* tables, Py_ssize_t i) noexcept nogil:
    cdef Branch branch
    open_branch(run, tables, i, &branch)
    list_points(run.search, branch.parent, branch.above)
    minimise_out(&branch.join, branch_costs, &branch, tables + i * POINTS, NULL, NULL, NULL)


cdef void choose_point(Subproblem* run, const double* tables, Py_ssize_t i) noexcept nogil:
    cdef Branch branch
    open_branch(run, tables, i, &branch)
    branch.join.digits[1] = 0
    branch.above[0] = 0 if branch.parent == i else run.trial[branch.parent]
    run.trial[i] = branch.points[best_in_row(&branch.join, branch_costs, &branch)]


cdef void send_waves(Subproblem* run, const Groups* layers, double* tables) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Items items = Items(numbers=tables, kind=DOUBLE, count=POINTS, position=NULL)
    cdef Py_ssize_t t, i, depth, first = 0
    while run.search.endpoint != NULL and group_size(layers, first) == 0:
        first += 1  # a real agent skips the layers that it is not in or next to
    for depth in range(layers.count - 1, first - 1, -1):
        for t in range(group_size(layers, depth)):
            i = members_of(layers, depth)[t]
            if not is_ghost(graph.network, i):
                fill_table(run, tables, i)
        tell_class(&run.comm, items, Speakers(colour=depth, are_general=False))
    for depth in range(first, layers.count):
        for t in range(group_size(layers, depth)):
            i = members_of(layers, depth)[t]
            if not is_ghost(graph.network, i):
                choose_point(run, tables, i)
        tell_class(&run.comm, doubles(run.trial), Speakers(colour=depth, are_general=False))


cdef bint choose_along_tree(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Arena arena = new_arena()
    cdef int32_t* colour = search.colour
    if run.depths == NULL or run.general_count > 0 or not begin_waves(&run.comm, POINTS):
        return False
    cdef double* tables = <double*>take(&arena, search.graph.size, POINTS * sizeof(double))
    cdef Groups layers = group_by(
        &arena, run.depths, search.graph.size,
        0 if search.endpoint != NULL else run.tree.depth + 1, 1
    )
    if not arena.failed:
        search.colour = run.depths
        send_waves(run, &layers, tables)
        search.colour = colour
    search.arena.failed |= arena.failed
    release(&arena)
    if not search.arena.failed:
        finish_by_moves(run)
    return True


cdef Strategy tree_choice() noexcept nogil:
    return Strategy(
        name="tree elimination", agents_can_run=True, applies=NULL, search=choose_along_tree
    )
