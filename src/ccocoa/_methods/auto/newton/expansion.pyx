"""The cost and the sums of a component around one point, as a gradient and one sparse matrix."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

from ccocoa._kernels.comm.endpoint cimport Items
from ccocoa._kernels.comm.exchange cimport (
    add_linear_parts, add_up_sums, count_sum_round, doubles, tell_neighbours,
)
from ccocoa._kernels.comm.kinds cimport DERIVATIVE
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.exact cimport add_term
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.programs cimport BATCH, Register, lane_of
from ccocoa._kernels.sums cimport Sums, linear_value
from ccocoa._methods.auto.newton.terms cimport Smooth, far, find_derivatives, find_values, forget
from ccocoa._methods.auto.newton.totals cimport (
    Total, add, add_anyway, agree_on_both, agreed, new_total,
)


cdef void forget_steps(Expansion* model) noexcept nogil:
    cdef Py_ssize_t s
    for s in range(model.source_count):
        forget(model.sources[s].block, model.sources[s].state)


cdef void restart_expansion(Expansion* model, const double* x) noexcept nogil:
    cdef const Graph* graph = model.run.search.graph
    cdef Py_ssize_t p, i, e
    memcpy(model.x, x, graph.size * sizeof(double))
    cdef Total constant = new_total(model, 0)
    for p in range(model.free_count):
        i = model.item[p]
        model.linear[p] = graph.linear[i]
        if graph.square[i] > 0:
            add(&constant, p, 0.25 * graph.linear[i] * graph.linear[i] / graph.square[i])
        if model.free_count < graph.size:
            for e in range(graph.start[i], graph.start[i + 1]):
                if model.node[graph.neighbour[e]] == model.size:
                    model.linear[p] += graph.cross[e] * x[graph.neighbour[e]]
    model.constant = agreed(model, constant)
    forget_steps(model)


cdef inline Py_ssize_t enter_batch(
    Expansion* model, const Source* source, Py_ssize_t first
) noexcept nogil:
    model.batch.evaluator = source.evaluator
    model.batch.stride = min(source.block.count, <Py_ssize_t>BATCH)
    return min(source.block.count - first, <Py_ssize_t>BATCH)


cdef void add_own_values(
    Expansion* model, const Source* source, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    """Add a batch's results exactly. A term is added by the agent of its first variable."""
    cdef const Block* block = source.block
    cdef Py_ssize_t row
    cdef double value
    for row in range(first, first + count):
        if not is_ghost(model.run.search.graph.network, block.scopes[row * block.arity]):
            value = source.weight * lane_of(model.batch.results[0], row - first)
            if block.targets != NULL:
                add_term(model.run.comm.partial_sums + block.targets[row], value)
            else:
                add_term(model.totals, value)
                add_term(model.totals + 1, fabs(value))


cdef void add_values(Expansion* model, const Source* source) noexcept nogil:
    cdef const Block* block = source.block
    cdef Py_ssize_t lane, count, first = 0
    cdef double total, magnitude
    cdef Register result
    while first < block.count:
        count, total, magnitude = enter_batch(model, source, first), 0, 0
        find_values(&model.batch, block, first, count, model.x)
        result = model.batch.results[0]
        if model.totals != NULL:
            add_own_values(model, source, first, count)
        elif block.targets != NULL:
            for lane in range(count):
                model.values[block.targets[first + lane]] += source.weight * lane_of(result, lane)
        else:
            for lane in range(count):
                total += lane_of(result, lane)
                magnitude += fabs(lane_of(result, lane))
            model.cost += source.weight * total
            model.magnitude += fabs(source.weight) * magnitude
        first += count


cdef void add_quadratic_cost(Expansion* model, const double* point) noexcept nogil:
    """In pieces, so that a million terms round no worse than a few thousand."""
    cdef const Matrix* matrix = &model.matrix
    cdef const double* diagonal = model.fixed_part + matrix.start[model.size]
    cdef Py_ssize_t p, e
    cdef double slope, own
    cdef Total total = new_total(model, 0), magnitude = new_total(model, 1)
    for p in range(model.free_count):
        own = 0.5 * diagonal[p] * point[p]
        slope = own + model.linear[p]
        if model.has_quadratics:
            for e in range(matrix.start[p], matrix.start[p + 1]):
                slope += model.fixed_part[e] * point[matrix.column[e]]
        add(&total, p, slope * point[p])
        add(&magnitude, p, (fabs(own) + fabs(model.linear[p])) * fabs(point[p]))
        if p % BATCH == BATCH - 1:
            model.cost, total.value = model.cost + total.value, 0
    model.cost += total.value
    model.magnitude += magnitude.value


cdef const double* with_ghosts(const Expansion* model, const double* vector) noexcept nogil:
    cdef Items items = doubles(model.spread)
    items.position = model.node
    if model.run.search.graph.network != NULL:
        vector = <double*>memcpy(model.spread, vector, model.size * sizeof(double))
    tell_neighbours(&model.run.comm, items)
    return vector


cdef void tell_point(Expansion* model, double* point) noexcept nogil:
    cdef Py_ssize_t p
    tell_neighbours(&model.run.comm, doubles(model.x))
    if model.run.search.graph.network != NULL:
        for p in range(model.free_count):
            point[p] = model.x[model.item[p]]


cdef void add_up_values(Expansion* model) noexcept nogil:
    cdef const Sums* sums = model.run.search.sums
    cdef Py_ssize_t s, p, k
    memset(model.values, 0, sums.count * sizeof(double))
    for s in range(model.source_count):
        if model.sources[s].block.targets != NULL:
            add_values(model, model.sources + s)
    if model.totals != NULL:
        add_linear_parts(&model.run.comm, model.x)
        add_up_sums(&model.run.comm, model.values)
        return
    count_sum_round(&model.run.comm)
    for p in range(model.free_count, model.size):
        k = model.item[p]
        model.values[k] = linear_value(sums, k, model.x, model.values[k])


cdef void evaluate_sum_nodes(Expansion* model, double* point) noexcept nogil:
    cdef const Sums* sums = model.run.search.sums
    cdef Py_ssize_t p, k, level
    for level in range(sums.depth + 1):
        add_up_values(model)
        if level < sums.depth:
            for p in range(model.free_count, model.size):
                k = model.item[p]
                if sums.hidden[k] >= 0:
                    point[model.node[sums.hidden[k]]] = model.x[sums.hidden[k]] = model.values[k]
            tell_point(model, point)


cdef bint evaluate_at(Expansion* model, double* point) noexcept nogil:
    cdef Py_ssize_t p, s
    cdef Total cost = new_total(model, 0), magnitude = new_total(model, 1)
    for p in range(model.free_count):
        model.x[model.item[p]] = point[p]
    tell_point(model, point)
    model.cost = model.magnitude = 0
    if model.has_sums:
        evaluate_sum_nodes(model, point)
    if model.counts_cost:
        add_quadratic_cost(model, point)
        for s in range(model.source_count):
            if model.sources[s].block.targets == NULL:
                add_values(model, model.sources + s)
    cost.value, magnitude.value = model.cost, model.magnitude
    for p in range(model.free_count, model.size):
        if not isfinite(model.values[model.item[p]]):
            add(&cost, p, INFINITY)
    agree_on_both(model, &cost, &magnitude)
    model.cost, model.magnitude = cost.value, magnitude.value
    return isfinite(model.cost)


cdef inline double tamed(double derivative) noexcept nogil:
    """At the edge of a formula's domain a derivative can be infinite or undefined."""
    return derivative if fabs(derivative) < 1e140 else 0


cdef void add_derivatives(
    Expansion* model, const Source* source, const double* multipliers
) noexcept nogil:
    cdef const Block* block = source.block
    cdef Py_ssize_t lane, k, count, first = 0, arity = block.arity
    cdef Py_ssize_t pairs = pair_count(block), width = slot_count(block)
    cdef const Register* results = model.batch.results
    cdef const int32_t* slots
    cdef const int32_t* scope
    cdef double* values = model.matrix.value
    cdef double weight, entry
    while first < block.count:
        count = enter_batch(model, source, first)
        find_derivatives(&model.batch, block, first, count, model.x, source.state)
        for lane in range(count):
            slots, weight = source.slots + (first + lane) * width, source.weight
            scope = block.scopes + (first + lane) * arity
            for k in range(arity):
                entry = weight * tamed(lane_of(results[k], lane))
                if block.targets == NULL:
                    model.gradient[model.node[scope[k]]] += entry
                else:
                    values[slots[pairs + k]] += entry
            if block.targets != NULL:
                weight *= multipliers[model.sum_node[block.targets[first + lane]]]
            for k in range(pairs):
                entry = weight * tamed(lane_of(results[arity + k], lane))
                if block.has_repeats and source.pairs[2 * k] != source.pairs[2 * k + 1]:
                    if scope[source.pairs[2 * k]] == scope[source.pairs[2 * k + 1]]:
                        entry *= 2  # it stands for its mirror image too
                values[slots[k]] += entry
        first += count


cdef void find_quadratic_gradient(Expansion* model) noexcept nogil:
    cdef const Matrix* matrix = &model.matrix
    cdef const double* diagonal = model.fixed_part + matrix.start[model.size]
    cdef double* gradient = model.gradient
    cdef Py_ssize_t p, e
    cdef double own, slope
    for p in range(model.free_count):
        own = model.x[model.item[p]]
        slope = diagonal[p] * own + model.linear[p]
        if model.has_quadratics:
            for e in range(matrix.start[p], matrix.start[p + 1]):
                slope += model.fixed_part[e] * model.x[model.item[matrix.column[e]]]
                gradient[matrix.column[e]] += model.fixed_part[e] * own
        gradient[p] = slope


cdef void differentiate(Expansion* model, const double* multipliers) noexcept nogil:
    cdef Matrix* matrix = &model.matrix
    cdef Py_ssize_t s
    cdef double exactness = model.batch.exactness
    if model.stale_matrix or model.source_count > 0:
        memcpy(
            matrix.value, model.fixed_part,
            (matrix.start[model.size] + model.size + 1) * sizeof(double),
        )
    model.stale_matrix = not model.counts_cost
    if model.counts_cost:
        find_quadratic_gradient(model)
    else:
        memset(model.gradient, 0, model.free_count * sizeof(double))
        memset(matrix.value, 0, matrix.start[model.free_count] * sizeof(double))
        memset(matrix.diagonal, 0, model.free_count * sizeof(double))
    for s in range(model.source_count):
        model.batch.exactness = 1 if model.sources[s].block.targets != NULL else exactness
        if model.counts_cost or model.sources[s].block.targets != NULL:
            add_derivatives(model, model.sources + s, multipliers)
    model.batch.exactness = exactness
    send(&model.run.search.traffic, DERIVATIVE, model.owners, 1)


cdef double distance_from_kinks(Expansion* model, const double* multipliers) noexcept nogil:
    cdef const Block* block
    cdef const double* state
    cdef Py_ssize_t s, k, first
    cdef Total total = new_total(model, 0), count = new_total(model, 1)
    differentiate(model, multipliers)
    for s in range(model.source_count):
        block, state = model.sources[s].block, model.sources[s].state
        if block.smooth == NULL:
            continue
        for k in range((<const Smooth*>block.smooth).kink_count * block.count):
            first = block.scopes[k % block.count * block.arity]
            if state[k] < far() and not is_ghost(model.run.search.graph.network, first):
                add_anyway(&total, state[k])
                add_anyway(&count, 1)
    forget_steps(model)
    agree_on_both(model, &total, &count)
    return total.value / max(count.value, 1.0)
