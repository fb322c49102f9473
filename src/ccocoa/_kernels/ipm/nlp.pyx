"""The cost and the rows around one point, as values, a gradient and one sparse matrix."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

from ccocoa._kernels.comm.communicator cimport count_neighbour_round
from ccocoa._kernels.ipm.coupling cimport agree, share_of
from ccocoa._kernels.ipm.terms cimport Smooth, far, find_derivatives, find_values, forget
from ccocoa._kernels.programs cimport BATCH, Register, lane_of


cdef void forget_steps(Nlp* nlp) noexcept nogil:
    cdef Py_ssize_t s
    for s in range(nlp.source_count):
        forget(nlp.sources[s].block, nlp.sources[s].state)


cdef void restart_nlp(Nlp* nlp, const double* x) noexcept nogil:
    cdef const Graph* graph = nlp.graph
    cdef const Sums* sums = nlp.sums
    cdef const Coupling* coupling = &nlp.coupling
    cdef Py_ssize_t part, p, i, e, j
    memcpy(nlp.x, x, graph.size * sizeof(double))
    memset(nlp.linear, 0, nlp.size * sizeof(double))
    for part in range(coupling.parts):
        nlp.completions[part] = 0
        for p in range(coupling.start[part], coupling.start[part + 1]):
            i = nlp.item[p]
            if not coupling.is_owned[p]:
                continue
            nlp.linear[p] = graph.linear[i]
            if graph.square[i] > 0:
                nlp.completions[part] += 0.25 * graph.linear[i] * graph.linear[i] / graph.square[i]
            for e in range(graph.start[i], graph.start[i + 1]):
                if nlp.node[graph.neighbour[e]] == HELD and graph.cross[e] != 0:
                    nlp.linear[p] += graph.cross[e] * x[graph.neighbour[e]]
    for p in range(nlp.variables, nlp.size):
        if coupling.is_owned[p]:
            nlp.linear[p] = sums.constant[nlp.item[p]]
    for e in range(nlp.held_count):
        p, j = nlp.held[e].row, nlp.held[e].entry
        nlp.linear[p] += sums.coefficient[j] * x[sums.member[j]]
    forget_steps(nlp)


cdef inline Py_ssize_t enter_batch(Nlp* nlp, const Source* source, Py_ssize_t first) noexcept nogil:
    nlp.batch.evaluator = source.evaluator
    nlp.batch.stride = min(source.block.count, <Py_ssize_t>BATCH)
    return min(source.block.count - first, <Py_ssize_t>BATCH)


cdef void add_values(Nlp* nlp, const Source* source) noexcept nogil:
    cdef const Block* block = source.block
    cdef Py_ssize_t lane, count, width = node_count(block), first = 0
    cdef const int32_t* parts
    cdef double term, total, magnitude
    cdef Register result
    while first < block.count:
        count, parts = enter_batch(nlp, source, first), source.parts + first
        find_values(&nlp.batch, block, first, count, nlp.x)
        result, total, magnitude = nlp.batch.results[0], 0, 0
        if block.targets != NULL:
            for lane in range(count):
                nlp.values[source.nodes[(first + lane + 1) * width - 1]] += (
                    source.weight * lane_of(result, lane)
                )
        elif nlp.coupling.tree == NULL:  # in pieces, a million terms round as a few thousand do
            for lane in range(count):
                term = lane_of(result, lane) if parts[lane] >= 0 else 0
                total, magnitude = total + term, magnitude + fabs(term)
            nlp.part_values.cost += source.weight * total
            nlp.part_values.magnitude += fabs(source.weight) * magnitude
        else:
            for lane in range(count):
                if parts[lane] >= 0:
                    term = source.weight * lane_of(result, lane)
                    nlp.part_values[parts[lane]].cost += term
                    nlp.part_values[parts[lane]].magnitude += fabs(term)
        first += count


cdef Value quadratic_value(const Nlp* nlp, Py_ssize_t part, const double* point) noexcept nogil:
    cdef const Matrix* matrix = &nlp.matrix
    cdef const double* diagonal = nlp.fixed_part + matrix.start[nlp.size]
    cdef Py_ssize_t p, e, first = nlp.coupling.start[part]
    cdef double slope, own, piece = 0, total = 0, magnitude = 0
    for p in range(first, nlp.coupling.start[part + 1]):
        own = 0.5 * diagonal[p] * point[p]
        slope = own + nlp.linear[p]
        if nlp.has_products:
            for e in range(matrix.start[p], matrix.start[p + 1]):
                slope += nlp.fixed_part[e] * point[matrix.column[e]]
        piece += slope * point[p]
        magnitude += (fabs(own) + fabs(nlp.linear[p])) * fabs(point[p])
        if (p - first) & (BATCH - 1) == BATCH - 1:
            total, piece = total + piece, 0
    return Value(total + piece, magnitude)


cdef void evaluate_row_values(Nlp* nlp, const double* point) noexcept nogil:
    cdef const Matrix* matrix = &nlp.matrix
    cdef Py_ssize_t s, p, e
    cdef double term, total, grown, lost, part
    memcpy(
        nlp.values + nlp.variables, nlp.linear + nlp.variables,
        (nlp.size - nlp.variables) * sizeof(double),
    )
    for s in range(nlp.source_count):
        if nlp.sources[s].block.targets != NULL:
            add_values(nlp, nlp.sources + s)
    for p in range(nlp.variables, nlp.size):
        total, lost = nlp.values[p], 0
        for e in range(matrix.start[p], matrix.start[p + 1]):  # with Knuth's two-sum
            term = nlp.fixed_part[e] * point[matrix.column[e]]
            grown = total + term
            part = grown - total
            total, lost = grown, lost + ((total - (grown - part)) + (term - part))
        nlp.values[p] = total + lost


cdef void evaluate_at(Nlp* nlp, double* point) noexcept nogil:
    cdef const Coupling* coupling = &nlp.coupling
    cdef Py_ssize_t part, p, s, i, levels = 0 if nlp.sums == NULL else nlp.sums.depth
    for p in range(nlp.variables):
        nlp.x[nlp.item[p]] = point[p]
    for _ in range(levels):
        for p in range(nlp.variables, nlp.size):
            if nlp.is_substituted[p] and not isfinite(
                point[nlp.node[nlp.sums.hidden[nlp.item[p]]]]
            ):
                point[nlp.node[nlp.sums.hidden[nlp.item[p]]]] = 0
        evaluate_row_values(nlp, point)
        for p in range(nlp.variables, nlp.size):
            if nlp.is_substituted[p]:
                i = nlp.sums.hidden[nlp.item[p]]
                nlp.x[i] = point[nlp.node[i]] = point[nlp.node[i]] + nlp.values[p]
    evaluate_row_values(nlp, point)
    for part in range(coupling.parts):
        nlp.part_values[part] = Value(0, 0)
        if nlp.counts_cost:
            nlp.part_values[part] = quadratic_value(nlp, part, point)
        s = coupling.parts + part
        for p in range(coupling.start[s], coupling.start[s + 1]):
            if not isfinite(nlp.values[p]):
                nlp.part_values[part].cost, nlp.values[p] = INFINITY, 0
    for s in range(nlp.source_count):
        if nlp.counts_cost and nlp.sources[s].block.targets == NULL:
            add_values(nlp, nlp.sources + s)
    if coupling.tree == NULL:
        count_neighbour_round(coupling.comm)


cdef inline double tamed(double derivative) noexcept nogil:
    """At the edge of a formula's domain a derivative can be infinite or undefined."""
    return derivative if fabs(derivative) < 1e140 else 0


cdef void add_derivatives(
    Nlp* nlp, const Source* source, const double* multipliers, double curving
) noexcept nogil:
    cdef const Block* block = source.block
    cdef Py_ssize_t lane, k, count, first = 0, arity = block.arity
    cdef Py_ssize_t pairs = pair_count(block), width = slot_count(block)
    cdef const Register* results = nlp.batch.results
    cdef const int32_t* slots
    cdef const int32_t* nodes
    cdef double* values = nlp.matrix.value
    cdef double weight, entry
    while first < block.count:
        count = enter_batch(nlp, source, first)
        find_derivatives(&nlp.batch, block, first, count, nlp.x, source.state)
        for lane in range(count):
            slots, weight = source.slots + (first + lane) * width, source.weight
            nodes = source.nodes + (first + lane) * node_count(block)
            for k in range(arity):
                entry = weight * tamed(lane_of(results[k], lane))
                if block.targets == NULL:
                    nlp.gradient[nodes[k]] += entry
                else:
                    values[slots[pairs + k]] += entry
            if block.targets != NULL:
                weight *= multipliers[nodes[arity]] * curving
            for k in range(pairs):
                entry = weight * tamed(lane_of(results[arity + k], lane))
                if block.has_repeats and source.pairs[2 * k] != source.pairs[2 * k + 1]:
                    if nodes[source.pairs[2 * k]] == nodes[source.pairs[2 * k + 1]]:
                        entry *= 2  # it stands for its mirror image too
                values[slots[k]] += entry
        first += count


cdef void find_quadratic_gradient(Nlp* nlp) noexcept nogil:
    cdef const Matrix* matrix = &nlp.matrix
    cdef const double* diagonal = nlp.fixed_part + matrix.start[nlp.size]
    cdef double* gradient = nlp.gradient
    cdef Py_ssize_t p, e
    cdef double own, slope
    for p in range(nlp.variables):
        own = nlp.x[nlp.item[p]]
        slope = diagonal[p] * own + nlp.linear[p]
        if nlp.has_products:
            for e in range(matrix.start[p], matrix.start[p + 1]):
                slope += nlp.fixed_part[e] * nlp.x[nlp.item[matrix.column[e]]]
                gradient[matrix.column[e]] += nlp.fixed_part[e] * own
        gradient[p] = slope


cdef void differentiate(Nlp* nlp, const double* multipliers) noexcept nogil:
    cdef Matrix* matrix = &nlp.matrix
    cdef Py_ssize_t s
    cdef double exactness = nlp.batch.exactness
    if nlp.is_stale or nlp.source_count > 0:
        memcpy(
            matrix.value, nlp.fixed_part, (matrix.start[nlp.size] + nlp.size + 1) * sizeof(double)
        )
    nlp.is_stale = not nlp.counts_cost
    if nlp.counts_cost:
        find_quadratic_gradient(nlp)
    else:
        memset(nlp.gradient, 0, nlp.variables * sizeof(double))
        memset(matrix.value, 0, matrix.start[nlp.variables] * sizeof(double))
        memset(matrix.diagonal, 0, nlp.variables * sizeof(double))
    for s in range(nlp.source_count):
        nlp.batch.exactness = 1 if nlp.sources[s].block.targets != NULL else exactness
        if nlp.counts_cost or nlp.sources[s].block.targets != NULL:
            add_derivatives(nlp, nlp.sources + s, multipliers, 1 if nlp.counts_cost else exactness)
    nlp.batch.exactness = exactness


cdef double distance_from_kinks(Nlp* nlp, const double* multipliers) noexcept nogil:
    cdef const Source* source
    cdef Py_ssize_t s, k, part
    cdef double* share
    cdef double[2] totals  # of the distances, and their number
    differentiate(nlp, multipliers)
    for s in range(nlp.source_count):
        source = nlp.sources + s
        if source.block.smooth == NULL:
            continue
        for k in range((<const Smooth*>source.block.smooth).kink_count * source.block.count):
            part = source.parts[k % source.block.count]
            if source.state[k] < far() and part >= 0:
                share = <double*>share_of(&nlp.coupling, part)
                share[0], share[1] = share[0] + source.state[k], share[1] + 1
    forget_steps(nlp)
    agree(&nlp.coupling, totals, 2, 0, NULL, 0)
    return totals[0] / max(totals[1], 1.0)
