# build: vectorised
"""Annealed best response for plain variables.

An agent adds logistic noise to its field and takes the exact best response. Domains are mapped to
[-1, 1] and each agent's terms scaled to about 1, so low precision is enough: small problems run 32
replicas in the lanes of single-precision vectors, and large ones run one replica in bytes, so that
it stays in the cache. Agents are renumbered by colour and then degree, with those that this kernel
does not move, ghosts and general ones, at the end.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport fabs, log, sqrt
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint32_t, uint64_t

from ccocoa._kernels.arena cimport Arena, take, take_zeroed
from ccocoa._kernels.comm.endpoint cimport BYTE, FLOAT, Items, Speakers
from ccocoa._kernels.comm.exchange cimport begin_sweep, tell_class
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.graph cimport (
    Graph, clamp, degree, identity_of, is_finite_variable, prefetch_rows, value_count,
)
from ccocoa._kernels.groups cimport Groups, group_by, group_size
from ccocoa._kernels.lanes cimport (
    FLOAT_WIDTH, float_add, float_load, float_max, float_min, float_mul, float_splat, float_store,
    float_vec,
)
from ccocoa._kernels.machine cimport Chore, parallel_for
from ccocoa._kernels.monitor cimport should_stop
from ccocoa._kernels.platform cimport prefetch
from ccocoa._kernels.random cimport draw, mix
from ccocoa._kernels.values cimport bounds_of, half_width, middle, nearest
from ccocoa._methods.auto.annealing.cooling cimport Cooling, has_steps, noisy_cooling
from ccocoa._methods.auto.annealing.lanes cimport MOST_REPLICAS, Annealer, Lanes
from ccocoa._methods.auto.state cimport Subproblem
from ccocoa._methods.plus.state cimport Search, is_general

cdef enum:
    REPLICAS = MOST_REPLICAS  # computed whenever more than one is wanted, since lanes cost little
    VECTORS = REPLICAS // FLOAT_WIDTH
    NOISE_BITS = 12
    BLOCK = 256  # agents of the single replica that respond side by side
    DEGREES = 64  # told apart when sorting

# Agents begin to take sides at a stiffness that rises with their degree, by about its fourth root,
# until it levels off. A cooling gives that of the usual degree.
cdef double USUAL_DEGREE = 10, HIGH_DEGREE = 12
cdef double LINGERING = 0.6  # stiffness falls slowly at first, where sides are chosen
cdef double LEAST_CURVATURE = 1e-30  # for none, so that it can be divided by

cdef float NOISE[(1 << NOISE_BITS) + REPLICAS]


cdef void fill_noise() noexcept:
    """Shuffle the quantiles of the logistic distribution; any stretch is then a random sample."""
    cdef Py_ssize_t k, other, count = sizeof(NOISE) // sizeof(float)
    for k in range(count):
        other = draw(0, k) % <uint64_t>(k + 1)
        NOISE[k] = NOISE[other]
        NOISE[other] = <float>log((k + 0.5) / (count - k - 0.5))


fill_noise()


cdef void describe_agents(
    void* context, Py_ssize_t first, Py_ssize_t last, int _worker
) noexcept nogil:
    cdef Lanes* lanes = <Lanes*>context
    cdef const Graph* graph = lanes.search.graph
    cdef Py_ssize_t p, i, e, at
    cdef double half, square, slope, weight, total, largest, squares, scale, unit
    for p in range(first, last):
        prefetch_rows(
            graph, lanes.variable + p, last - p, lanes.position, sizeof(int32_t), True
        )
        i = lanes.variable[p]
        half, total, largest, squares = half_width(graph, i), 0, 0, 0
        slope = 2 * graph.square[i] * middle(graph, i) + graph.linear[i]
        for e in range(graph.start[i], graph.start[i + 1]):
            weight = fabs(graph.cross[e]) * half_width(graph, graph.neighbour[e])
            slope += graph.cross[e] * middle(graph, graph.neighbour[e])
            total += weight
            largest = max(largest, weight)
        square = graph.square[i] * half
        if is_finite_variable(graph, i) and value_count(graph, i) <= 2:
            square = 0  # it is the same at both ends
        scale = max(total, fabs(slope), fabs(square), 1e-300)
        unit = max(largest / scale / 32767, 1e-30)
        at = lanes.start[p] - graph.start[i]
        for e in range(graph.start[i], graph.start[i + 1]):
            weight = -graph.cross[e] * half_width(graph, graph.neighbour[e]) / scale
            squares += weight * weight
            lanes.neighbour[at + e] = lanes.position[graph.neighbour[e]]
            if lanes.replicas > 1:
                lanes.weight[at + e] = <float>weight
            else:
                lanes.short_weight[at + e] = <int16_t>(weight / unit)
        lanes.scale[p], lanes.unit[p] = scale * half, <float>(unit / 127)
        lanes.bias[p], lanes.square[p] = <float>(-slope / scale), <float>(square / scale)
        lanes.gain[p] = <float>(0.5 / max(square / scale, LEAST_CURVATURE))
        lanes.noise[p] = <float>sqrt(squares)
        lanes.relaxed_gain[p] = <float>(1 / max(LEAST_CURVATURE, sqrt(
            squares * sqrt(min(<double>degree(graph, i), HIGH_DEGREE) / USUAL_DEGREE)
        )))
        lanes.salt[p] = <uint32_t>mix(identity_of(graph, i) + 1)


cdef void create(Lanes* lanes, Subproblem* run, Py_ssize_t replicas) noexcept nogil:
    cdef Search* search = run.search
    cdef const Graph* graph = search.graph
    cdef Arena* arena = &search.arena
    cdef Py_ssize_t i, p, colour, size = graph.size, links = graph.start[graph.size]
    cdef Py_ssize_t degrees = min(size, <Py_ssize_t>DEGREES)
    cdef int32_t* position = <int32_t*>take(arena, size, sizeof(int32_t))
    if arena.failed:
        return
    for i in range(size):
        colour = run.plain_classes.count
        if not (is_ghost(graph.network, i) or is_general(search, i)):
            colour = search.colour[i]
            lanes.has_steps |= has_steps(graph, i)
        position[i] = <int32_t>(colour * degrees + min(degree(graph, i), degrees - 1))
    cdef Groups order = group_by(arena, position, size, 0, 1)
    lanes.run, lanes.search, lanes.cooling = run, search, noisy_cooling()
    lanes.variable, lanes.position = order.members, position
    lanes.replicas = replicas
    lanes.start = <int64_t*>take(arena, size + 1, sizeof(int64_t))
    lanes.neighbour = <int32_t*>take_zeroed(arena, links + BLOCK, sizeof(int32_t))
    lanes.unit = <float*>take(arena, size, sizeof(float))
    lanes.bias = <float*>take(arena, size, sizeof(float))
    lanes.square = <float*>take(arena, size, sizeof(float))
    lanes.gain = <float*>take(arena, size, sizeof(float))
    lanes.noise = <float*>take(arena, size, sizeof(float))
    lanes.relaxed_gain = <float*>take(arena, size, sizeof(float))
    lanes.salt = <uint32_t*>take(arena, size, sizeof(uint32_t))
    lanes.scale = <double*>take(arena, size, sizeof(double))
    if lanes.replicas > 1:
        lanes.weight = <float*>take(arena, links, sizeof(float))
        lanes.values = <float*>take(arena, size * REPLICAS, sizeof(float))
    else:
        lanes.short_weight = <int16_t*>take(arena, links, sizeof(int16_t))
        lanes.bytes = <int8_t*>take(arena, size, 1)
    if arena.failed:
        return
    lanes.start[0] = 0
    for p in range(size):
        position[order.members[p]] = <int32_t>p
        lanes.start[p + 1] = lanes.start[p] + degree(graph, order.members[p])
    parallel_for(describe_agents, lanes, size, 4096, search.threads)


cdef inline const float* noise_for(uint32_t salt, uint32_t key) noexcept nogil:
    cdef uint32_t bits = (salt ^ key) * 0x9E3779B1U
    return NOISE + (<uint32_t>((bits ^ (bits >> 15)) * 0x85EBCA6BU) >> (32 - NOISE_BITS))


cdef inline double to_value(const Lanes* lanes, Py_ssize_t p, double t) noexcept nogil:
    cdef const Graph* graph = lanes.search.graph
    cdef Py_ssize_t i = lanes.variable[p]
    if fabs(t) >= 1:
        return bounds_of(graph, i)[t > 0]
    return nearest(graph, i, middle(graph, i) + t * half_width(graph, i))


cdef inline double to_unit(const Lanes* lanes, Py_ssize_t p, double x) noexcept nogil:
    cdef const Graph* graph = lanes.search.graph
    cdef double half = half_width(graph, lanes.variable[p])
    return clamp((x - middle(graph, lanes.variable[p])) / half, -1, 1) if half > 0 else 0


cdef inline float snapped(const Lanes* lanes, Py_ssize_t p, float t) noexcept nogil:
    cdef const Graph* graph = lanes.search.graph
    if has_steps(graph, lanes.variable[p]):
        return <float>to_unit(lanes, p, to_value(lanes, p, t))
    return t


cdef inline float_vec clipped(float_vec t) noexcept nogil:
    return float_min(float_max(t, float_splat(-1)), float_splat(1))


cdef inline float gain_now(const Lanes* lanes, Py_ssize_t p) noexcept nogil:
    return lanes.overshoot * min(lanes.gain[p], lanes.softness * lanes.relaxed_gain[p])


cdef void begin(Lanes* lanes, uint64_t key) noexcept nogil:
    """Replicas start apart, at random. A single one, or half if warm, start from the best.

    Neighbours know the seed, so they need not be told.
    """
    cdef Search* search = lanes.search
    cdef const float* noise
    cdef double best
    cdef Py_ssize_t p, v, r
    for p in range(search.graph.size):
        best = to_unit(lanes, p, search.x[lanes.variable[p]])
        if lanes.replicas == 1:
            lanes.bytes[p] = <int8_t>(127 * best)
            continue
        noise = noise_for(lanes.salt[p], <uint32_t>key)
        for v in range(VECTORS):
            float_store(
                lanes.values + p * REPLICAS + v * FLOAT_WIDTH,
                clipped(float_load(noise + v * FLOAT_WIDTH)),
            )
        if search.is_warm:
            for r in range(lanes.replicas // 2):
                lanes.values[p * REPLICAS + r] = <float>best


cdef inline void add_pulls(const Lanes* lanes, Py_ssize_t p, float_vec* pull) noexcept nogil:
    cdef const float* values = lanes.values
    cdef const int32_t* neighbour = lanes.neighbour
    cdef const float* weights = lanes.weight
    cdef const float* other
    cdef float_vec weight
    cdef Py_ssize_t e, v
    for v in range(VECTORS):
        pull[v] = float_splat(lanes.bias[p])
    for e in range(lanes.start[p], lanes.start[p + 1]):
        weight, other = float_splat(weights[e]), values + neighbour[e] * <Py_ssize_t>REPLICAS
        for v in range(VECTORS):
            pull[v] = float_add(pull[v], float_mul(weight, float_load(other + v * FLOAT_WIDTH)))


cdef void move_replicas(
    void* context, Py_ssize_t first, Py_ssize_t last, int _worker
) noexcept nogil:
    cdef const Lanes* lanes = <Lanes*>context
    cdef float_vec pull[VECTORS]
    cdef float_vec response, temperature, gain, kept = float_splat(1 - lanes.overshoot)
    cdef const float* noise
    cdef float* own
    cdef Py_ssize_t p, v
    for p in range(lanes.first + first, lanes.first + last):
        add_pulls(lanes, p, pull)
        own, noise = lanes.values + p * REPLICAS, noise_for(lanes.salt[p], lanes.key)
        temperature = float_splat(lanes.temperature * lanes.noise[p])
        gain = float_splat(gain_now(lanes, p))
        for v in range(VECTORS):
            response = float_mul(temperature, float_load(noise + v * FLOAT_WIDTH))
            response = float_mul(gain, float_add(pull[v], response))
            response = float_add(response, float_mul(kept, float_load(own + v * FLOAT_WIDTH)))
            float_store(own + v * FLOAT_WIDTH, clipped(response))
        if lanes.has_steps:
            for v in range(REPLICAS):
                own[v] = snapped(lanes, p, own[v])


cdef void move_block(const Lanes* lanes, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    cdef const int8_t* values = lanes.bytes
    cdef const int32_t* neighbour = lanes.neighbour
    cdef const int16_t* weight = lanes.short_weight
    cdef const int64_t* start = lanes.start + first
    cdef const float* unit = lanes.unit + first
    cdef const float* bias = lanes.bias + first
    cdef const float* scale = lanes.noise + first
    cdef int8_t* own = lanes.bytes + first
    cdef float pull[BLOCK]
    cdef float noise[BLOCK]
    cdef float temperature = lanes.temperature, kept = (1 - lanes.overshoot) / 127
    cdef Py_ssize_t k, e = start[0], stop
    cdef int64_t total
    for k in range(count):
        total, stop = 0, start[k + 1]
        prefetch(neighbour + e + BLOCK)
        prefetch(weight + e + 2 * BLOCK)
        while e + 1 < stop:
            total += weight[e] * values[neighbour[e]] + weight[e + 1] * values[neighbour[e + 1]]
            e += 2
        if e < stop:
            total += weight[e] * values[neighbour[e]]
            e += 1
        pull[k], noise[k] = <float>total, noise_for(lanes.salt[first + k], lanes.key)[0]
    for k in range(count):  # the compiler puts this loop in lanes
        pull[k] = kept * own[k] + gain_now(lanes, first + k) * (
            pull[k] * unit[k] + bias[k] + temperature * scale[k] * noise[k]
        )
    for k in range((count + FLOAT_WIDTH - 1) // FLOAT_WIDTH):
        float_store(pull + k * FLOAT_WIDTH, clipped(float_load(pull + k * FLOAT_WIDTH)))
    if lanes.has_steps:
        for k in range(count):
            pull[k] = snapped(lanes, first + k, pull[k])
    for k in range(count):
        own[k] = <int8_t>(<int32_t>(pull[k] * <float>127 + <float>128.5) - 128)


cdef void move_single(void* context, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    cdef const Lanes* lanes = <Lanes*>context
    if should_stop(lanes.search.watch, worker) and lanes.temperature > 0:
        return
    while first < last:
        move_block(lanes, lanes.first + first, min(<Py_ssize_t>BLOCK, last - first))
        first += BLOCK


cdef void cool(Lanes* lanes, double progress) noexcept nogil:
    cdef const Cooling* cooling = &lanes.cooling
    cdef double noise = 0, stiffness = 0, overshoot = 1
    if progress < 1:
        noise = cooling.first_noise + (cooling.last_noise - cooling.first_noise) * progress
        stiffness = cooling.first_stiffness + (cooling.last_stiffness - cooling.first_stiffness) * (
            progress * (1 - LINGERING * (1 - progress))
        )
        overshoot = cooling.overshoot
    lanes.temperature, lanes.overshoot = <float>noise, <float>overshoot
    lanes.softness = <float>(1 / max(stiffness, LEAST_CURVATURE))


cdef void sweep(Lanes* lanes, double progress, uint64_t key) noexcept nogil:
    cdef Search* search = lanes.search
    cdef const Groups* classes = &lanes.run.plain_classes
    cdef Chore move = move_single
    cdef Py_ssize_t c, grain = 16 * BLOCK
    cdef Items items = Items(numbers=lanes.bytes, kind=BYTE, count=1, position=lanes.position)
    cool(lanes, progress)
    lanes.key, lanes.first = <uint32_t>key, 0
    if lanes.replicas > 1:
        move, grain = move_replicas, 2 * BLOCK
        items.numbers, items.kind, items.count = lanes.values, FLOAT, REPLICAS
    if not begin_sweep(&lanes.run.comm, False, items):
        return
    if lanes.replicas > 1 and search.graph.network == NULL:
        if search.threads == 1 or search.graph.size < 4 * grain:
            move(lanes, 0, classes.first[classes.count], 0)
            return
    for c in range(classes.count):
        lanes.first = classes.first[c]
        parallel_for(move, lanes, group_size(classes, c), grain, search.threads)
        tell_class(&lanes.run.comm, items, Speakers(colour=c, are_general=False))


cdef void weigh(const Lanes* lanes, double* portions) noexcept nogil:
    cdef float_vec pull[VECTORS]
    cdef float pulls[REPLICAS]
    cdef Py_ssize_t p, v, r, replicas = lanes.replicas
    cdef const float* own
    cdef double* row
    cdef double scale, square, bias
    for p in range(lanes.search.graph.size):
        add_pulls(lanes, p, pull)
        for v in range(VECTORS):
            float_store(pulls + v * FLOAT_WIDTH, pull[v])
        own, row = lanes.values + p * REPLICAS, portions + lanes.variable[p] * replicas
        scale, square, bias = lanes.scale[p], lanes.square[p], lanes.bias[p]
        for r in range(replicas):  # the compiler puts this loop in lanes
            row[r] = scale * own[r] * (square * own[r] - 0.5 * (pulls[r] + bias))


cdef double value(const Lanes* lanes, Py_ssize_t i, Py_ssize_t replica) noexcept nogil:
    cdef Py_ssize_t p = lanes.position[i]
    if lanes.replicas == 1:
        return to_value(lanes, p, lanes.bytes[p] / 127.0)
    return to_value(lanes, p, lanes.values[p * REPLICAS + replica])


cdef void set_value(Lanes* lanes, Py_ssize_t i, Py_ssize_t replica, double x) noexcept nogil:
    cdef Py_ssize_t p = lanes.position[i]
    if lanes.replicas == 1:
        lanes.bytes[p] = <int8_t>(127 * to_unit(lanes, p, x))
    else:
        lanes.values[p * REPLICAS + replica] = <float>to_unit(lanes, p, x)


cdef Annealer ANNEALER = Annealer(
    create=create, begin=begin, sweep=sweep, weigh=weigh, value=value, set_value=set_value
)


def entry_point():
    return PyCapsule_New(&ANNEALER, NULL, NULL)
