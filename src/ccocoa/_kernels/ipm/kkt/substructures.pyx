"""What an agent can do alone for an iteration on the coupling unknowns.

Its *interior* is its unshared nodes, less the rows that have a shared variable: those could leave
the block singular. It eliminates the interior, so the iteration sees only the Schur complement on
the rest, which is never formed. The factors of its whole matrix precondition that, as in the
Neumann-Neumann method (Bourgat, Glowinski, Le Tallec and Vidrascu 1989), with springs in place of
the other agents. One that has no interior, or cannot factorise it, keeps all of its nodes.
"""

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport release, take, take_zeroed
from ccocoa._kernels.ipm.coupling cimport Coupling
from ccocoa._kernels.sparse.dense cimport Pivots
from ccocoa._kernels.sparse.pivoted cimport (
    factorise_pivoted, plan_pivoted, solve_backward, solve_forward,
)

# As a fraction of the weight. The others give way, so they hold far less than their diagonal.
cdef double SPRING = 0.01
cdef double ROW_SPRING = 0.1  # of its own weight; without, a row would pin its variables
cdef double LEAST_FRACTION = 1e-3  # so that some copy answers for a node without weight
cdef double WORK_PER_ENTRY = 6000  # multiply-adds of a factorisation, which bounds its memory too


cdef void find_interior(const Nlp* nlp, uint8_t* is_interior) noexcept nogil:
    cdef Py_ssize_t p, e
    for p in range(nlp.size):
        is_interior[p] = not nlp.coupling.is_shared[p]
    for p in range(nlp.variables, nlp.size):
        for e in range(nlp.matrix.start[p], nlp.matrix.start[p + 1]):
            is_interior[p] &= is_interior[nlp.matrix.column[e]]


cdef void plan_submatrix(
    Submatrix* block, const Nlp* nlp, Py_ssize_t part, const uint8_t* is_taken, int32_t* local,
    Arena* arena,
) noexcept nogil:
    """Without `is_taken`, it has all nodes of the part."""
    cdef const Coupling* coupling = &nlp.coupling
    cdef const Matrix* whole = &nlp.matrix
    cdef Matrix* matrix = &block.matrix
    cdef Py_ssize_t side, segment, p, e, k, size = 0, entries = 0
    for side in range(2):
        segment, block.variables = part + side * coupling.parts, size
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            local[p] = -1
            if is_taken == NULL or is_taken[p]:
                local[p], size = <int32_t>size, size + 1
                entries += whole.start[p + 1] - whole.start[p]
    if size == 0:
        return
    matrix.start = <int64_t*>take_zeroed(arena, size + 1, sizeof(int64_t))
    matrix.column = <int32_t*>take(arena, 2 * entries + size, sizeof(int32_t))
    matrix.value = <double*>take_zeroed(arena, entries + 5 * size, sizeof(double))
    if arena.failed:
        return
    block.sources, block.nodes, k = matrix.column + entries, matrix.column + 2 * entries, 0
    for side in range(2):
        segment = part + side * coupling.parts
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            if local[p] < 0:
                continue
            for e in range(whole.start[p], whole.start[p + 1]):
                if local[whole.column[e]] >= 0:
                    matrix.column[k], block.sources[k] = local[whole.column[e]], <int32_t>e
                    k += 1
            block.nodes[local[p]], matrix.start[local[p] + 1] = <int32_t>p, k
    matrix.size, matrix.diagonal = size, matrix.value + k
    block.shift, block.scaling = matrix.diagonal + size, matrix.diagonal + 2 * size
    block.vector, block.signs = matrix.diagonal + 3 * size, <int8_t*>(matrix.diagonal + 4 * size)
    block.is_planned = plan_pivoted(
        &block.plan, arena, matrix, 0, WORK_PER_ENTRY * (k + size), nlp.watch
    )


cdef Substructures* plan_substructures(const Nlp* nlp, Arena* arena) noexcept nogil:
    cdef Substructures* parts = <Substructures*>take_zeroed(arena, 1, sizeof(Substructures))
    cdef int32_t* local = <int32_t*>take(arena, nlp.size, sizeof(int32_t))
    cdef Py_ssize_t part
    if arena.failed:
        return NULL
    parts.nlp = nlp
    parts.each = <Substructure*>take_zeroed(arena, nlp.coupling.parts, sizeof(Substructure))
    parts.is_interior = <uint8_t*>take(arena, nlp.size, sizeof(uint8_t))
    parts.fractions = <double*>take(arena, nlp.size, sizeof(double))
    if arena.failed:
        return NULL
    find_interior(nlp, parts.is_interior)
    for part in range(nlp.coupling.parts):
        plan_submatrix(&parts.each[part].interior, nlp, part, parts.is_interior, local, arena)
        if parts.each[part].interior.is_planned:
            plan_submatrix(&parts.each[part].whole, nlp, part, NULL, local, arena)
    return parts


cdef void release_substructures(Substructures* parts) noexcept nogil:
    cdef Py_ssize_t part
    for part in range(parts.nlp.coupling.parts):
        release(&parts.each[part].interior.plan.numbers)
        release(&parts.each[part].whole.plan.numbers)


cdef bint factorise(Submatrix* block, const Kkt* kkt, Py_ssize_t* surplus) noexcept nogil:
    """Its shift is set. Return whether it is regular, and count negative pivots beyond its rows."""
    cdef const Matrix* whole = &kkt.nlp.matrix
    cdef Pivots pivots = Pivots(0, 0, 0)
    cdef Py_ssize_t k
    if not block.is_planned:
        return False
    for k in range(block.matrix.start[block.matrix.size]):
        block.matrix.value[k] = whole.value[block.sources[k]]
    for k in range(block.matrix.size):
        block.matrix.diagonal[k] = whole.diagonal[block.nodes[k]]
        block.scaling[k] = 1 / sqrt(kkt.scale[block.nodes[k]])
        block.signs[k] = 1 if k < block.variables else -1
    if not factorise_pivoted(
        &block.plan, block.shift, block.scaling, block.signs, kkt.settings.pivot_threshold, &pivots,
        kkt.nlp.watch,
    ):
        return False
    surplus[0] = pivots.negative - (block.matrix.size - block.variables)
    return pivots.lost_positive + pivots.lost_negative == 0


cdef void condense(
    Substructures* parts, const Kkt* kkt, const double* shift, const double* weights,
    const double* own_weights,
) noexcept nogil:
    cdef Substructure* part
    cdef Py_ssize_t agent, k, p, surplus = 0
    cdef double spring
    parts.weights = weights
    for p in range(parts.nlp.size):
        parts.fractions[p] = 1
        if parts.nlp.coupling.is_shared[p]:
            parts.fractions[p] = max(own_weights[p] / weights[p], LEAST_FRACTION)
    keep_all_nodes(parts)
    for agent in range(parts.nlp.coupling.parts):
        part = parts.each + agent
        for k in range(part.interior.matrix.size):
            part.interior.shift[k] = shift[part.interior.nodes[k]]
        part.is_condensed = factorise(&part.interior, kkt, &surplus)
        part.is_indefinite = part.is_condensed and surplus > 0
        if not part.is_condensed or surplus != 0:
            continue
        for k in range(part.whole.matrix.size):
            p = part.whole.nodes[k]
            spring = SPRING if k < part.whole.variables else -ROW_SPRING * parts.fractions[p]
            part.whole.shift[k] = shift[p] + (0 if parts.is_interior[p] else spring * weights[p])
        part.preconditions = factorise(&part.whole, kkt, &surplus) and surplus == 0


cdef void keep_all_nodes(Substructures* parts) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(parts.nlp.coupling.parts):
        parts.each[k].is_condensed = parts.each[k].is_indefinite = False
        parts.each[k].preconditions = False


cdef void solve_interiors(Substructures* parts, const double* right, double* step) noexcept nogil:
    cdef Submatrix* block
    cdef Py_ssize_t part, k
    for part in range(parts.nlp.coupling.parts):
        if parts.each[part].is_condensed:
            block = &parts.each[part].interior
            for k in range(block.matrix.size):
                block.vector[k] = right[block.nodes[k]] * block.scaling[k]
            solve_forward(&block.plan, block.vector)
            solve_backward(&block.plan, block.vector)
            for k in range(block.matrix.size):
                step[block.nodes[k]] = block.vector[k] * block.scaling[k]


cdef void drop_interiors(const Substructures* parts, double* vector) noexcept nogil:
    cdef Py_ssize_t part, k
    for part in range(parts.nlp.coupling.parts):
        if parts.each[part].is_condensed:
            for k in range(parts.each[part].interior.matrix.size):
                vector[parts.each[part].interior.nodes[k]] = 0


cdef void precondition_side(
    const Substructures* parts, Submatrix* block, Py_ssize_t first, Py_ssize_t last,
    const double* residual, double* result,
) noexcept nogil:
    """The inverse is positive on the variables and negative on the rows, so each goes alone."""
    cdef Py_ssize_t k, p
    memset(block.vector, 0, block.matrix.size * sizeof(double))
    for k in range(first, last):
        p = block.nodes[k]
        block.vector[k] = residual[p] * parts.fractions[p] * block.scaling[k]
    solve_forward(&block.plan, block.vector)
    solve_backward(&block.plan, block.vector)
    for k in range(first, last):
        p = block.nodes[k]
        result[p] = block.signs[k] * block.vector[k] * block.scaling[k] * parts.fractions[p]


cdef void precondition_parts(
    Substructures* parts, const double* residual, double* result
) noexcept nogil:
    cdef Submatrix* block
    cdef Py_ssize_t part, p
    for p in range(parts.nlp.size):
        result[p] = residual[p] * parts.fractions[p] / parts.weights[p]
    for part in range(parts.nlp.coupling.parts):
        if parts.each[part].preconditions:
            block = &parts.each[part].whole
            precondition_side(parts, block, 0, block.variables, residual, result)
            if block.variables < block.matrix.size:
                precondition_side(
                    parts, block, block.variables, block.matrix.size, residual, result
                )
    drop_interiors(parts, result)
