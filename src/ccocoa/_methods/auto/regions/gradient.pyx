"""A few projected gradient steps in a region, of Barzilai and Borwein's length (1988).

The Newton descent factorises the whole component; these steps cost only the region's terms.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.factors cimport TABLE, Block, Evaluator, evaluate, penalised, scope_of
from ccocoa._kernels.graph cimport Graph, is_discrete
from ccocoa._kernels.programs cimport BATCH, Register, lane_of
from ccocoa._kernels.values cimport half_width, nearest
from ccocoa._methods.auto.regions.clusters cimport Clusters, size_of, variables_of
from ccocoa._methods.auto.regions.partial cimport count_values, counts_for, quadratics_count
from ccocoa._methods.auto.regions.search cimport count_region_sum

cdef double FIRST_MOVE = 2e-3  # of half the box; this step only serves to measure the curvature
cdef double BACKTRACK = 0.25  # shortens a step that ended above the start


cdef struct Secant:
    double squared, curved  # the last move times itself, and times the gradient's change
    double steepest  # the most of half its box that a variable moves in a step of length 1


cdef void create_descent(GradientDescent* descent, Partial* partial, Arena* arena) noexcept nogil:
    cdef const Clusters* clusters = &partial.clusters
    cdef Py_ssize_t size = clusters.graph.size, terms = clusters.first_term[clusters.count]
    descent.partial = partial
    descent.variables = <int32_t*>take(arena, size, sizeof(int32_t))
    descent.is_moving = <uint8_t*>take_zeroed(arena, clusters.count, 1)
    descent.found = <Term*>take(arena, terms, sizeof(Term))
    descent.terms = <Term*>take(arena, terms, sizeof(Term))
    descent.block_start = <int64_t*>take(arena, clusters.factors.block_count + 1, sizeof(int64_t))
    descent.gradient = <double*>take_zeroed(arena, size, sizeof(double))
    descent.last_gradient = <double*>take_zeroed(arena, size, sizeof(double))
    descent.last_x = <double*>take_zeroed(arena, size, sizeof(double))
    descent.best_x = <double*>take(arena, size, sizeof(double))


cdef void copy_moving(
    const GradientDescent* descent, double* target, const double* source
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(descent.variable_count):
        target[descent.variables[k]] = source[descent.variables[k]]


cdef inline bint is_moving(const GradientDescent* descent, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t c = descent.partial.clusters.cluster_of[i]
    return c >= 0 and descent.is_moving[c]


cdef void add_moving(GradientDescent* descent, Py_ssize_t c) noexcept nogil:
    """List a cluster's variables, and its terms that count and that no earlier cluster has."""
    cdef const Clusters* clusters = &descent.partial.clusters
    cdef Py_ssize_t t, k, i
    cdef Term term
    for t in range(clusters.first_term[c], clusters.first_term[c + 1]):
        term = clusters.terms[t]
        for k in range(clusters.factors.blocks[term.block].arity):
            if is_moving(descent, scope_of(clusters.factors, term)[k]):
                break
        else:
            if counts_for(descent.partial, term, c):
                descent.found[descent.term_count] = term
                descent.block_start[term.block + 1] += 1
                descent.term_count += 1
    for k in range(size_of(clusters, c)):
        i = descent.variables[descent.variable_count] = variables_of(clusters, c)[k]
        descent.variable_count += 1
        descent.has_quadratics &= quadratics_count(descent.partial, i)
    descent.is_moving[c] = True


cdef void list_moving(
    GradientDescent* descent, const int32_t* members, Py_ssize_t size
) noexcept nogil:
    """Terms go in order of block, so that they make long batches."""
    cdef Py_ssize_t k, blocks = descent.partial.clusters.factors.block_count
    cdef Term term
    memset(descent.block_start, 0, (blocks + 1) * sizeof(int64_t))
    descent.variable_count, descent.term_count, descent.has_quadratics = 0, 0, True
    for k in range(size):
        add_moving(descent, members[k])
    for k in range(blocks):
        descent.block_start[k + 1] += descent.block_start[k]
    for k in range(descent.term_count):
        term = descent.found[k]
        descent.terms[descent.block_start[term.block]] = term
        descent.block_start[term.block] += 1


cdef void evaluate_batch(
    Partial* partial, const Block* block, const int32_t* rows, Py_ssize_t count, bint differentiate
) noexcept nogil:
    cdef Py_ssize_t r, lane, arity = block.arity, columns = block.parameter_count
    cdef double* values
    for r in range(arity + (0 if block.kind == TABLE else columns)):
        values = partial.evaluator.storage + r * BATCH
        partial.evaluator.registers[r] = Register(values, 1)
        for lane in range(count):
            if r < arity:
                values[lane] = partial.x[block.scopes[rows[lane] * arity + r]]
            else:
                values[lane] = block.parameters[rows[lane] * columns + r - arity]
    evaluate(partial.evaluator, block, rows, 1, count, differentiate)


cdef double add_batch(
    GradientDescent* descent, const Block* block, const int32_t* rows, Py_ssize_t count
) noexcept nogil:
    """Return the rows' cost, and add to the gradient wherever it is defined."""
    cdef Evaluator* evaluator = descent.partial.evaluator
    cdef Py_ssize_t lane, k
    cdef double slope, cost = 0, sign = descent.partial.clusters.graph.sign
    evaluate_batch(descent.partial, block, rows, count, False)
    for lane in range(count):
        cost += penalised(sign * lane_of(evaluator.results[0], lane))
    if block.kind == TABLE:
        return cost
    evaluate_batch(descent.partial, block, rows, count, True)
    for k in range(block.arity):
        for lane in range(count):
            slope = sign * lane_of(evaluator.results[k], lane)
            if fabs(slope) < INFINITY:
                descent.gradient[block.scopes[rows[lane] * block.arity + k]] += slope
    return cost


cdef double add_quadratics(GradientDescent* descent, Py_ssize_t i) noexcept nogil:
    """Return a variable's share of the cost, and add to its gradient."""
    cdef const Graph* graph = descent.partial.clusters.graph
    cdef const double* x = descent.partial.x
    cdef Py_ssize_t e
    cdef double pull, linear = graph.linear[i], shared = 0
    for e in range(graph.start[i], graph.start[i + descent.partial.is_coupled[i]]):
        if graph.cross[e] != 0:
            pull = graph.cross[e] * x[graph.neighbour[e]]
            linear += pull
            shared += 0.5 * pull * is_moving(descent, graph.neighbour[e])
    descent.gradient[i] += 2 * graph.square[i] * x[i] + linear
    return (graph.square[i] * x[i] + linear - shared) * x[i]


cdef double measure(GradientDescent* descent) noexcept nogil:
    """Return the cost, and set the gradient of the moving variables."""
    cdef int32_t rows[BATCH]
    cdef Py_ssize_t k, block, count, t = 0
    cdef double cost = 0
    for k in range(descent.variable_count):
        descent.gradient[descent.variables[k]] = 0
        if descent.has_quadratics:
            cost += add_quadratics(descent, descent.variables[k])
    while t < descent.term_count:
        block, count = descent.terms[t].block, 0
        while count < BATCH and t < descent.term_count and descent.terms[t].block == block:
            rows[count] = descent.terms[t].row
            count, t = count + 1, t + 1
        cost += add_batch(descent, descent.partial.clusters.factors.blocks + block, rows, count)
    return cost


cdef inline double curvature_of(const Clusters* clusters, Py_ssize_t i) noexcept nogil:
    """A guess, up to a common factor: each term varies about as much across the box."""
    cdef double half = half_width(clusters.graph, i)
    return max(clusters.term_counts[i], 1) / (half * half)


cdef Secant secant_of(const GradientDescent* descent) noexcept nogil:
    cdef const Clusters* clusters = &descent.partial.clusters
    cdef Secant secant = Secant(squared=0, curved=0, steepest=0)
    cdef Py_ssize_t k, i
    cdef double curvature, move
    for k in range(descent.variable_count):
        i = descent.variables[k]
        if not is_discrete(clusters.graph, i):
            curvature, move = curvature_of(clusters, i), descent.partial.x[i] - descent.last_x[i]
            secant.squared += curvature * move * move
            secant.curved += move * (descent.gradient[i] - descent.last_gradient[i])
            secant.steepest = max(
                secant.steepest,
                fabs(descent.gradient[i]) / (curvature * half_width(clusters.graph, i)),
            )
    return secant


cdef void step_from_last(GradientDescent* descent, double length) noexcept nogil:
    cdef const Clusters* clusters = &descent.partial.clusters
    cdef Py_ssize_t k, i
    for k in range(descent.variable_count):
        i = descent.variables[k]
        if not is_discrete(clusters.graph, i):
            descent.partial.x[i] = nearest(clusters.graph, i, descent.last_x[i] - (
                length * descent.last_gradient[i] / curvature_of(clusters, i)
            ))


cdef double descend_region(
    GradientDescent* descent, const Region* region, Py_ssize_t size, Py_ssize_t steps
) noexcept nogil:
    cdef Partial* partial = descent.partial
    cdef Py_ssize_t k, step
    cdef Secant secant
    cdef double length = 0
    list_moving(descent, region.members, size)
    cdef double start = measure(descent), least = start, cost = start
    count_region_sum(partial.run, region, 2)
    copy_moving(descent, descent.best_x, partial.x)
    for step in range(steps):
        if cost <= start:
            secant = secant_of(descent)
            if not 0 < secant.steepest < INFINITY:
                break
            if step == 0:
                length = FIRST_MOVE / secant.steepest
            elif secant.curved > 0:
                length = secant.squared / secant.curved
            copy_moving(descent, descent.last_x, partial.x)
            copy_moving(descent, descent.last_gradient, descent.gradient)
        else:
            length *= BACKTRACK
        step_from_last(descent, length)
        cost = measure(descent)
        count_values(partial, region.members, size)
        count_region_sum(partial.run, region, 4)
        if cost < least:
            least = cost
            copy_moving(descent, descent.best_x, partial.x)
    copy_moving(descent, partial.x, descent.best_x)
    for k in range(size):
        descent.is_moving[region.members[k]] = False
    return least
