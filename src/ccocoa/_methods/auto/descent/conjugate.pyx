"""Conjugate gradients within bounds, in the schedule of Moré and Toraldo.

A step costs one message to each neighbour and two sums over the component's tree.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.budget cimport descent_reserve, has_room
from ccocoa._kernels.comm.exchange cimport add_up_exactly, doubles, most_of_all, tell_neighbours
from ccocoa._kernels.comm.network cimport Network, is_ghost
from ccocoa._kernels.exact cimport ExactSum, add_term, clear_sum, finish_sum
from ccocoa._kernels.graph cimport Graph, are_remote, clamp, is_discrete
from ccocoa._kernels.monitor cimport RUNNING, should_stop
from ccocoa._kernels.values cimport bounds_of, half_width
from ccocoa._methods.plus.state cimport Search, is_general

cdef enum:
    # Rounding makes conjugate gradients lose their way on a badly conditioned problem. Up to this
    # many variables keep all their residuals, and take them out of each new one.
    MOST_REMEMBERED = 600


cdef struct Face:
    # The free variables of the component. All but `spread` is indexed by place in `free`.
    Search* search
    const Network* network
    Subproblem* run
    ExactSum* totals
    Py_ssize_t count
    int64_t whole_count, whole_links  # over all parts
    double* x
    const char* is_chosen
    double* work_left
    int32_t* free
    double* spread  # by variable: 0 except while it is being multiplied
    double* slope
    double* inverse  # of the curvature
    double* step
    double* residual
    double* direction
    double* product
    double* memory
    double* weights
    double magnitude  # of the terms of the cost; gains are measured against it


cdef inline bint is_free(const Face* face, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = face.search.graph
    return ((face.is_chosen == NULL or face.is_chosen[i])
            and bounds_of(graph, i)[0] < face.x[i] < bounds_of(graph, i)[1]
            and graph.square[i] > 0 and not is_discrete(graph, i)
            and not is_general(face.search, i))


cdef void add_products(
    const Face* face, ExactSum* total, const double* a, const double* b, const double* c
) noexcept nogil:
    """Sum a * b, times c unless it is NULL."""
    cdef Py_ssize_t k
    clear_sum(total)
    for k in range(face.count):
        add_term(total, a[k] * b[k] if c == NULL else a[k] * c[k] * b[k])


cdef double dot(Face* face, const double* a, const double* b, const double* c) noexcept nogil:
    add_products(face, face.totals, a, b, c)
    add_up_exactly(&face.run.comm, face.totals, 1)
    return finish_sum(face.totals)


cdef void multiply(Face* face, const double* vector) noexcept nogil:
    """Set `product` to the Hessian times a vector."""
    cdef const Graph* graph = face.search.graph
    cdef Py_ssize_t k, i, e
    cdef double total
    for k in range(face.count):
        face.spread[face.free[k]] = vector[k]
    tell_neighbours(&face.run.comm, doubles(face.spread))
    for k in range(face.count):
        i = face.free[k]
        total = 2 * graph.square[i] * vector[k]
        for e in range(graph.start[i], graph.start[i + 1]):
            total += graph.cross[e] * face.spread[graph.neighbour[e]]
        face.product[k] = total
    for k in range(face.count):
        face.spread[face.free[k]] = 0
    face.work_left[0] -= face.whole_count + face.whole_links / 8.0


cdef void find_face(Face* face) noexcept nogil:
    cdef const Graph* graph = face.search.graph
    cdef const double* x = face.x
    cdef Py_ssize_t i, j, e, k = 0
    cdef double slope, size
    cdef int64_t links = 0
    for e in range(3):
        clear_sum(face.totals + e)
    for i in range(graph.size):
        if is_ghost(face.network, i) or not is_free(face, i):
            continue
        slope = 2 * graph.square[i] * x[i] + graph.linear[i]
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            slope += graph.cross[e] * x[j]
            links += is_free(face, j) and are_remote(graph, i, j)
        size = fabs(x[i]) + 1e-9 * half_width(graph, i)
        face.free[k], face.slope[k], face.inverse[k] = <int32_t>i, slope, 0.5 / graph.square[i]
        add_term(face.totals, graph.square[i] * size * size)
        k += 1
    add_term(face.totals + 1, k)
    add_term(face.totals + 2, links)
    add_up_exactly(&face.run.comm, face.totals, 3)
    face.count, face.magnitude = k, finish_sum(face.totals)
    face.whole_count = <int64_t>finish_sum(face.totals + 1)
    face.whole_links = <int64_t>finish_sum(face.totals + 2)


cdef double room_along(const Face* face, const double* step) noexcept nogil:
    """Return the largest multiple of a step that stays within the bounds."""
    cdef double room = INFINITY
    cdef Py_ssize_t k, i
    for k in range(face.count):
        i = face.free[k]
        if step[k] != 0:
            room = min(room, (bounds_of(face.search.graph, i)[step[k] > 0] - face.x[i]) / step[k])
    return -most_of_all(&face.run.comm, -room)


cdef void forget_directions(Face* face, Py_ssize_t known, double norm) noexcept nogil:
    """Remember the last residual, which had that norm, and take all known ones out of this one."""
    cdef Py_ssize_t old, k
    cdef const double* memory
    face.weights[MOST_REMEMBERED + known] = norm
    for old in range(known + 1):
        memory = face.memory + old * face.count
        add_products(face, face.totals + old, memory, face.residual, face.inverse)
    add_up_exactly(&face.run.comm, face.totals, known + 1)
    for old in range(known + 1):
        memory = face.memory + old * face.count
        face.weights[old] = finish_sum(face.totals + old) / face.weights[MOST_REMEMBERED + old]
        for k in range(face.count):
            face.residual[k] -= face.weights[old] * memory[k]
    face.work_left[0] -= known * face.whole_count / 8.0


cdef bint find_step(Face* face) noexcept nogil:
    """Set `step` to about the minimum on the face, ignoring bounds; false if x is there."""
    cdef Py_ssize_t k, taken = 0, count = face.count
    cdef bint remembers = face.whole_count <= MOST_REMEMBERED
    cdef double length, curvature, previous, best_gain = 0
    for k in range(count):
        face.step[k], face.residual[k] = 0, -face.slope[k]
        face.direction[k] = face.residual[k] * face.inverse[k]
    cdef double norm = dot(face, face.residual, face.direction, NULL)
    while norm > 1e-28 * face.magnitude and not (remembers and taken == face.whole_count):
        if face.work_left[0] < 0 or should_stop(face.search.watch, 0):
            break
        if not has_room(&face.run.comm, descent_reserve(&face.run.comm), 1):
            break
        multiply(face, face.direction)
        curvature = dot(face, face.direction, face.product, NULL)
        taken += 1
        # With no curvature the minimum is at a bound, and twice the room is sure to pass it.
        length = norm / curvature if curvature > 0 else 2 * room_along(face, face.direction)
        for k in range(count):
            face.step[k] += length * face.direction[k]
            if remembers:
                face.memory[(taken - 1) * count + k] = face.residual[k]
            face.residual[k] -= length * face.product[k]
        best_gain = max(best_gain, length * norm)
        if curvature <= 0 or (length * norm < 0.01 * best_gain and room_along(face, face.step) < 1):
            break
        if remembers:
            forget_directions(face, taken - 1, norm)
        previous, norm = norm, dot(face, face.residual, face.residual, face.inverse)
        for k in range(count):
            face.direction[k] = (
                face.residual[k] * face.inverse[k] + norm / previous * face.direction[k]
            )
    return taken > 0


cdef double take_step(Face* face, bint* has_hit_bound) noexcept nogil:
    """Shorten the clipped step until it pays, at most to the first bound; return the gain."""
    cdef const Graph* graph = face.search.graph
    cdef double* trial = face.residual
    cdef double* change = face.direction
    cdef double linear, gain, length = 1, room = room_along(face, face.step) * (1 + 1e-12)
    cdef Py_ssize_t k, i
    has_hit_bound[0] = room < 1
    while True:
        for k in range(face.count):
            i = face.free[k]
            trial[k] = clamp(face.x[i] + length * face.step[k],
                             bounds_of(graph, i)[0], bounds_of(graph, i)[1])
            change[k] = trial[k] - face.x[i]
        multiply(face, change)
        linear = dot(face, face.slope, change, NULL)
        gain = -linear - 0.5 * dot(face, change, face.product, NULL)
        if length <= room or (gain > 0 and gain > -0.01 * linear):
            break
        length = max(length / 2, room) if length > 1e-6 else room
    if not gain > 0:
        has_hit_bound[0] = False
        return 0
    for k in range(face.count):
        face.x[face.free[k]] = trial[k]
    tell_neighbours(&face.run.comm, doubles(face.x))
    return gain


cdef bint conjugate_descent(
    Subproblem* run, double* x, const char* is_chosen, double* work_left
) noexcept nogil:
    cdef Search* search = run.search
    cdef Py_ssize_t size = search.graph.size
    cdef Py_ssize_t remembered = min(search.graph.whole_size, <Py_ssize_t>MOST_REMEMBERED)
    cdef Arena arena = new_arena()
    cdef bint has_hit_bound = run.tree.size > 1, has_gained = False
    cdef Face face
    face.run, face.search, face.network = run, search, search.graph.network
    face.x, face.is_chosen, face.work_left = x, is_chosen, work_left
    face.totals = <ExactSum*>take(&arena, remembered + 3, sizeof(ExactSum))
    face.free = <int32_t*>take(&arena, size, sizeof(int32_t))
    face.spread = <double*>take_zeroed(&arena, size, sizeof(double))
    face.slope = <double*>take(&arena, size, sizeof(double))
    face.inverse = <double*>take(&arena, size, sizeof(double))
    face.step = <double*>take(&arena, size, sizeof(double))
    face.residual = <double*>take(&arena, size, sizeof(double))
    face.direction = <double*>take(&arena, size, sizeof(double))
    face.product = <double*>take(&arena, size, sizeof(double))
    face.memory = <double*>take(&arena, remembered * remembered, sizeof(double))
    face.weights = <double*>take(&arena, 2 * MOST_REMEMBERED, sizeof(double))
    while has_hit_bound and search.watch.verdict == RUNNING and not arena.failed:
        if not has_room(&run.comm, descent_reserve(&run.comm), 1):
            break
        find_face(&face)
        if not find_step(&face):
            break
        has_gained |= take_step(&face, &has_hit_bound) > 1e-18 * face.magnitude
    search.arena.failed |= arena.failed
    release(&arena)
    return has_gained
