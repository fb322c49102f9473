"""Where plain agents form a tree, one wave to the root and one back find their best points exactly.

On the way up, each tells its parent the least cost of all below it for each of the parent's points.
One point is a variable's present value, so the choice is never worse than that.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from ccocoa._kernels.arena cimport Arena, new_arena, release, take
from ccocoa._kernels.comm.endpoint cimport DOUBLE, Items, Speakers
from ccocoa._kernels.comm.exchange cimport begin_waves, doubles, tell_class
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.groups cimport Groups, group_by, group_size, members_of
from ccocoa._kernels.values cimport bounds_of, nearest
from ccocoa._methods.plus.state cimport Search

cdef enum:
    POINTS = 32  # as many numbers as a message of replicas has


cdef void list_points(const Search* search, Py_ssize_t i, double* points) noexcept nogil:
    cdef const double* bounds = bounds_of(search.graph, i)
    cdef Py_ssize_t k
    cdef double along
    points[0] = search.x[i]
    for k in range(1, POINTS):
        along = (k - 1) / (POINTS - 2.0)
        points[k] = nearest(search.graph, i, (1 - along) * bounds[0] + along * bounds[1])


cdef Py_ssize_t add_up_below(
    const Subproblem* run, const double* tables, Py_ssize_t i, double* points, double* costs
) noexcept nogil:
    """List the points of variable i with the costs of its branch; return its edge to its parent."""
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t k, e, upward = -1
    list_points(run.search, i, points)
    for k in range(POINTS):
        costs[k] = (graph.square[i] * points[k] + graph.linear[i]) * points[k]
    for e in range(graph.start[i], graph.start[i + 1]):
        if run.depths[graph.neighbour[e]] < run.depths[i]:
            upward = e
        else:
            for k in range(POINTS):
                costs[k] += tables[graph.neighbour[e] * POINTS + k]
    return upward


cdef void fill_table(const Subproblem* run, double* tables, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef double points[POINTS]
    cdef double costs[POINTS]
    cdef double above[POINTS]
    cdef double* table = tables + i * POINTS
    cdef Py_ssize_t k, other, upward = add_up_below(run, tables, i, points, costs)
    for other in range(POINTS):
        table[other] = INFINITY
    if upward >= 0:
        list_points(run.search, graph.neighbour[upward], above)
        for k in range(POINTS):
            for other in range(POINTS):
                table[other] = min(
                    table[other], costs[k] + graph.cross[upward] * points[k] * above[other]
                )


cdef void choose_point(Subproblem* run, const double* tables, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef double points[POINTS]
    cdef double costs[POINTS]
    cdef Py_ssize_t k, best = 0, upward = add_up_below(run, tables, i, points, costs)
    for k in range(POINTS):
        if upward >= 0:
            costs[k] += graph.cross[upward] * points[k] * run.trial[graph.neighbour[upward]]
        best = k if costs[k] < costs[best] else best
    run.trial[i] = points[best]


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
    if not begin_waves(&run.comm, POINTS):
        return False
    cdef double* tables = <double*>take(&arena, search.graph.size, POINTS * sizeof(double))
    cdef Groups layers = group_by(
        &arena, run.depths, search.graph.size, 0 if search.endpoint != NULL else run.tree.depth + 1, 1
    )
    if not arena.failed:
        search.colour = run.depths
        send_waves(run, &layers, tables)
        search.colour = colour
    search.arena.failed |= arena.failed
    release(&arena)
    return not search.arena.failed
