"""MINRES, for any program.

One part alone has a diagonal preconditioner, and needs no more memory than that. Agents iterate on
what `substructures.pyx` leaves, in two trips a step: for the product and for the preconditioner,
each with its inner product.
"""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.communicator cimport count_neighbour_round, count_sums
from ccocoa._kernels.ipm.coupling cimport (
    ROWS, VARIABLES, Coupling, Vector, agree, measured, share_of, summed,
)
from ccocoa._kernels.ipm.kkt.interface cimport (
    INDEFINITE, INEXACT, SOLVED, UNSOLVED, Solution, no_solver,
)
from ccocoa._kernels.ipm.kkt.substructures cimport (
    Substructures, condense, drop_interiors, keep_all_nodes, plan_substructures,
    precondition_parts, release_substructures, solve_interiors,
)
from ccocoa._kernels.ipm.nlp cimport Nlp, is_running
from ccocoa._kernels.sparse.matrix cimport Matrix, multiply
from ccocoa._kernels.sparse.minres cimport Iteration, Spread, minres

cdef enum:
    USEFUL_STEPS = 3  # iterations that meet downward curvature after so many still lead downhill
    MOST_PASSES = 3  # of agents, each on the residual that the one before has left

# A variable with no curvature of its own is held by its rows. For its weight, an equality counts
# as a cost this many times as stiff as the ordinary.
cdef double GRIP = 30
cdef double GIVE = 1e-10  # of a row, lest redundant ones make the iterations wander
cdef double WEAKEST_WEIGHT = 1e-12  # as a fraction of `scale`
cdef double NEAR_ENOUGH = 10  # times the goal: such a residual is not worth another pass


cdef struct Iterative:
    Nlp* nlp
    double* shift
    double* weights
    double* right
    double* scratch
    double size  # of the whole system
    # The rest is only for agents.
    Substructures* parts
    double* own_weights  # what each copy adds to `weights`
    double* extended
    double* residual  # additive
    double* correction
    bint is_condensed  # some agent has eliminated its interior


cdef void add_up_copies(Nlp* nlp, double* values, int sides) noexcept nogil:
    cdef Vector vector = summed(values, sides)
    if nlp.coupling.tree != NULL:
        agree(&nlp.coupling, NULL, 0, 0, &vector, 1)


cdef void find_weights(Iterative* solver, const Kkt* kkt) noexcept nogil:
    """Estimate the size of each pivot: for a row, what its variables' elimination would leave."""
    cdef Nlp* nlp = kkt.nlp
    cdef const Matrix* matrix = &nlp.matrix
    cdef Py_ssize_t p, e
    cdef double* weights = solver.weights
    cdef double* shift = solver.shift
    cdef double grip
    for p in range(nlp.size):
        shift[p] = kkt.shift[p]
        if p >= nlp.variables and nlp.coupling.is_owned[p]:
            shift[p] -= GIVE * kkt.scale[p]
        weights[p] = fabs(matrix.diagonal[p] + shift[p])
    if nlp.traits.has_rows:
        add_up_copies(nlp, weights, ROWS)
    for p in range(nlp.variables, nlp.size):
        grip, weights[p] = 1 / (weights[p] + kkt.scale[p] / GRIP), fabs(shift[p])
        for e in range(matrix.start[p], matrix.start[p + 1]):
            if matrix.diagonal[matrix.column[e]] == 0:
                weights[matrix.column[e]] += grip * matrix.value[e] * matrix.value[e]
    if solver.parts != NULL:
        memcpy(solver.own_weights, weights, nlp.size * sizeof(double))
    add_up_copies(nlp, weights, VARIABLES)
    for p in range(nlp.variables):
        weights[p] = max(weights[p], WEAKEST_WEIGHT * kkt.scale[p])
    for p in range(nlp.variables, nlp.size):
        for e in range(matrix.start[p], matrix.start[p + 1]):
            weights[p] += matrix.value[e] * matrix.value[e] / weights[matrix.column[e]]
        if solver.parts != NULL:
            solver.own_weights[p] = weights[p]
    if nlp.traits.has_rows:
        add_up_copies(nlp, weights, ROWS)


cdef void multiply_parts(
    const Iterative* solver, const double* vector, double* product
) noexcept nogil:
    """The product is additive."""
    cdef Py_ssize_t p
    multiply(&solver.nlp.matrix, vector, product)
    for p in range(solver.nlp.size):
        product[p] += solver.shift[p] * vector[p]


cdef double dot_parts(
    Nlp* nlp, const double* consistent, double* additive, bint adds_up
) noexcept nogil:
    """With `adds_up`, the same trip makes the additive vector consistent."""
    cdef Coupling* coupling = &nlp.coupling
    cdef Vector vector = summed(additive, VARIABLES | ROWS)
    cdef Py_ssize_t segment, p
    cdef double total
    for segment in range(2 * coupling.parts):
        total = 0
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            total += consistent[p] * additive[p]
        (<double*>share_of(coupling, segment))[0] += total
    agree(coupling, &total, 1, 0, &vector, adds_up)
    return total


cdef void extend(Iterative* solver, const double* right, double* vector) noexcept nogil:
    """Fill in the interiors, which are zero, so that their equations hold. `right` may be NULL."""
    cdef Py_ssize_t p
    multiply_parts(solver, vector, solver.right)
    for p in range(solver.nlp.size):
        solver.right[p] = (0 if right == NULL else right[p]) - solver.right[p]
    solve_interiors(solver.parts, solver.right, vector)


cdef double multiply_complement(
    void* state, const double* vector, double back, const double* previous, double* product
) noexcept nogil:
    cdef Iterative* solver = <Iterative*>state
    cdef Py_ssize_t p
    memcpy(solver.extended, vector, solver.nlp.size * sizeof(double))
    extend(solver, NULL, solver.extended)
    multiply_parts(solver, solver.extended, product)
    drop_interiors(solver.parts, product)
    for p in range(solver.nlp.size):
        if solver.nlp.coupling.is_owned[p]:
            product[p] -= back * previous[p]
    return dot_parts(solver.nlp, vector, product, True)


cdef double precondition(void* state, const double* residual, double* result) noexcept nogil:
    cdef Iterative* solver = <Iterative*>state
    precondition_parts(solver.parts, residual, result)
    return dot_parts(solver.nlp, residual, result, True)


cdef bint curves_upward(Iterative* solver, const double* step) noexcept nogil:
    """Without the inertia, look at the curvature along the step (Chiang and Zavala 2016)."""
    cdef Nlp* nlp = solver.nlp
    cdef Py_ssize_t p
    cdef double* move = solver.scratch
    cdef double* product = move + nlp.size
    for p in range(nlp.size):
        move[p] = step[p] if p < nlp.variables else 0
    multiply_parts(solver, move, product)
    for p in range(nlp.variables, nlp.size):
        product[p] = -solver.shift[p] * step[p]
    return dot_parts(nlp, step, product, False) >= 0


cdef inline double tolerance_for(const Kkt* kkt) noexcept nogil:
    if kkt.nlp.traits.has_rows:
        return kkt.settings.close_iterations
    return kkt.settings.loose_iterations


cdef Iteration iterate(
    Iterative* solver, const Kkt* kkt, const double* right, double* step, const Spread* spread
) noexcept nogil:
    cdef Nlp* nlp = solver.nlp
    return minres(
        &nlp.matrix, solver.shift, solver.weights, right, step, tolerance_for(kkt),
        <int64_t>min(50 * solver.size, 5000 + 20 * sqrt(solver.size)),
        not nlp.traits.has_rows and not kkt.is_convex, solver.scratch, nlp.watch, spread,
    )


cdef double update_residual(Iterative* solver) noexcept nogil:
    """Take off the correction's product, and return the fraction of the norm that is left."""
    cdef Nlp* nlp = solver.nlp
    cdef double* left = solver.scratch
    cdef double* units = solver.scratch + nlp.size
    cdef Vector[2] vectors
    cdef Py_ssize_t p
    multiply_parts(solver, solver.correction, left)
    for p in range(nlp.size):
        left[p], units[p] = solver.residual[p] - left[p], 1 / sqrt(solver.weights[p])
    vectors[0] = measured(left, VARIABLES | ROWS, units)
    vectors[1] = measured(solver.residual, VARIABLES | ROWS, units)
    agree(&nlp.coupling, NULL, 0, 0, vectors, 2)
    memcpy(solver.residual, left, nlp.size * sizeof(double))
    if vectors[0].norms.squares == 0:
        return 0
    return sqrt(vectors[0].norms.squares / vectors[1].norms.squares)


cdef Iteration iterate_on_complement(
    Iterative* solver, const Kkt* kkt, const double* right, double* step
) noexcept nogil:
    cdef Nlp* nlp = solver.nlp
    cdef Spread spread = Spread(solver, multiply_complement, precondition)
    cdef Vector condensed = summed(solver.extended, VARIABLES | ROWS)
    cdef double[2] counts  # of parts that are condensed, and of those with an indefinite interior
    cdef Py_ssize_t p
    memset(step, 0, nlp.size * sizeof(double))
    extend(solver, right, step)
    multiply_parts(solver, step, condensed.values)
    for p in range(nlp.size):
        condensed.values[p] = right[p] - condensed.values[p]
    drop_interiors(solver.parts, condensed.values)
    for p in range(nlp.coupling.parts):
        (<double*>share_of(&nlp.coupling, p))[0] = solver.parts.each[p].is_condensed
        (<double*>share_of(&nlp.coupling, p))[1] = solver.parts.each[p].is_indefinite
    agree(&nlp.coupling, counts, 2, 0, &condensed, 1)
    if not is_running(nlp):
        return Iteration(0, False, False)
    solver.is_condensed = counts[0] > 0
    if counts[1] > 0 and not nlp.traits.has_rows and not kkt.is_convex:
        return Iteration(0, False, True)  # the whole is no more definite than a block of it
    cdef Iteration iteration = iterate(solver, kkt, condensed.values, step, &spread)
    extend(solver, right, step)
    return iteration


cdef Iteration iterate_among_agents(
    Iterative* solver, const Kkt* kkt, const double* right, double* step
) noexcept nogil:
    """The iteration has its own norm and sees no error in the interiors, so check its answer."""
    cdef Nlp* nlp = solver.nlp
    cdef double left = 1, goal = max(tolerance_for(kkt), kkt.settings.solved)
    cdef Iteration iteration
    cdef Py_ssize_t p
    memcpy(solver.residual, right, nlp.size * sizeof(double))
    add_up_copies(nlp, solver.residual, VARIABLES | ROWS)  # first, as the copies nearly cancel
    for p in range(nlp.size):
        step[p], solver.residual[p] = 0, solver.residual[p] if nlp.coupling.is_owned[p] else 0
    for _ in range(MOST_PASSES):
        iteration = iterate_on_complement(solver, kkt, solver.residual, solver.correction)
        for p in range(nlp.size):
            step[p] += solver.correction[p]
        if iteration.met_negative_curvature or not is_running(nlp):
            return iteration
        left *= update_residual(solver)
        if not (iteration.converged and NEAR_ENOUGH * goal < left < 1):
            break
    if solver.is_condensed and not left <= sqrt(goal) and is_running(nlp):
        keep_all_nodes(solver.parts)
        return iterate_among_agents(solver, kkt, right, step)
    iteration.converged = left <= goal
    return iteration


cdef Solution solve(
    void* state, const Kkt* kkt, const double* right, double* step, bint is_new
) noexcept nogil:
    cdef Iterative* solver = <Iterative*>state
    cdef Nlp* nlp = kkt.nlp
    cdef Iteration iteration
    cdef Py_ssize_t p
    if solver.size == 0:
        for p in range(nlp.size):
            step[p] = nlp.coupling.is_owned[p]
        solver.size = dot_parts(nlp, step, step, False)
    if is_new:
        find_weights(solver, kkt)
    if not is_running(nlp):
        return UNSOLVED
    if solver.parts == NULL:
        memcpy(solver.right, right, nlp.size * sizeof(double))
        iteration = iterate(solver, kkt, solver.right, step, NULL)
        for _ in range(iteration.steps):
            count_neighbour_round(nlp.coupling.comm)
            count_sums(nlp.coupling.comm, 1)
            count_sums(nlp.coupling.comm, 1)
    else:
        if is_new:
            condense(solver.parts, kkt, solver.shift, solver.weights, solver.own_weights)
        iteration = iterate_among_agents(solver, kkt, right, step)
    if not is_running(nlp):
        return UNSOLVED
    if (iteration.met_negative_curvature and iteration.steps < USEFUL_STEPS) or (
        nlp.traits.has_rows and not kkt.is_convex and not curves_upward(solver, step)
    ):
        return INDEFINITE
    return SOLVED if iteration.converged else INEXACT


cdef void release_factors(void* state) noexcept nogil:
    if (<Iterative*>state).parts != NULL:
        release_substructures((<Iterative*>state).parts)


cdef KktSolver minres_solver(const Kkt* kkt, Arena* arena) noexcept nogil:
    cdef Py_ssize_t size = kkt.nlp.size
    cdef bint has_agents = kkt.nlp.coupling.tree != NULL
    cdef Iterative* solver = <Iterative*>take_zeroed(arena, 1, sizeof(Iterative))
    cdef double* memory = <double*>take(arena, (11 + 4 * has_agents) * size, sizeof(double))
    if arena.failed:
        return no_solver()
    solver.nlp, solver.shift, solver.weights = kkt.nlp, memory, memory + size
    solver.right, solver.scratch = memory + 2 * size, memory + 3 * size
    if has_agents:
        solver.own_weights, solver.extended = memory + 11 * size, memory + 12 * size
        solver.residual, solver.correction = memory + 13 * size, memory + 14 * size
        solver.parts = plan_substructures(kkt.nlp, arena)
    if arena.failed:
        return no_solver()
    return KktSolver(state=solver, solve=solve, release=release_factors, work=0)
