"""MINRES with a diagonal preconditioner, for any program. It needs no more memory than that."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.communicator cimport count_neighbour_round, count_sums
from ccocoa._kernels.ipm.coupling cimport ROWS, VARIABLES, Coupling, Vector, agree, share_of, summed
from ccocoa._kernels.ipm.kkt.interface cimport (
    INDEFINITE, INEXACT, SOLVED, UNSOLVED, Solution, no_solver,
)
from ccocoa._kernels.ipm.nlp cimport Nlp, is_running
from ccocoa._kernels.sparse.matrix cimport Matrix, multiply
from ccocoa._kernels.sparse.minres cimport Iteration, Spread, minres

cdef enum:
    USEFUL_STEPS = 3  # iterations that meet downward curvature after so many still lead downhill

# A variable with no curvature of its own is held by its rows. For its weight, an equality counts
# as a cost this many times as stiff as the ordinary.
cdef double GRIP = 30
cdef double GIVE = 1e-10  # of a row, lest redundant ones make the iterations wander
cdef double WEAKEST_WEIGHT = 1e-12  # as a fraction of `scale`


cdef struct Iterative:
    Nlp* nlp
    double* shift
    double* weights
    double* right
    double* scratch
    double size  # of the whole system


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
    add_up_copies(nlp, weights, VARIABLES)
    for p in range(nlp.variables):
        weights[p] = max(weights[p], WEAKEST_WEIGHT * kkt.scale[p])
    for p in range(nlp.variables, nlp.size):
        for e in range(matrix.start[p], matrix.start[p + 1]):
            weights[p] += matrix.value[e] * matrix.value[e] / weights[matrix.column[e]]
    if nlp.traits.has_rows:
        add_up_copies(nlp, weights, ROWS)


cdef void multiply_parts(void* state, const double* vector, double* product) noexcept nogil:
    cdef const Iterative* solver = <Iterative*>state
    cdef Py_ssize_t p
    multiply(&solver.nlp.matrix, vector, product)
    for p in range(solver.nlp.size):
        product[p] += solver.shift[p] * vector[p]
    add_up_copies(solver.nlp, product, VARIABLES | ROWS)


cdef double dot_parts(
    void* state, const double* a, const double* b, const double* c
) noexcept nogil:
    cdef Coupling* coupling = &(<Iterative*>state).nlp.coupling
    cdef Py_ssize_t segment, p
    cdef double total
    for segment in range(2 * coupling.parts):
        total = 0
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            if coupling.is_owned[p]:
                total += a[p] * b[p] if c == NULL else a[p] * c[p] * b[p]
        (<double*>share_of(coupling, segment))[0] += total
    agree(coupling, &total, 1, 0, NULL, 0)
    return total


cdef bint curves_upward(Iterative* solver, const double* step) noexcept nogil:
    """Without the inertia, look at the curvature along the step (Chiang and Zavala 2016)."""
    cdef const Nlp* nlp = solver.nlp
    cdef Py_ssize_t p
    cdef double* move = solver.scratch
    cdef double* product = move + nlp.size
    for p in range(nlp.size):
        move[p] = step[p] if p < nlp.variables else 0
    multiply_parts(solver, move, product)
    for p in range(nlp.variables, nlp.size):
        product[p] = -solver.shift[p] * step[p]
    return dot_parts(solver, step, product, NULL) >= 0


cdef Solution solve(
    void* state, const Kkt* kkt, const double* right, double* step, bint is_new
) noexcept nogil:
    cdef Iterative* solver = <Iterative*>state
    cdef Nlp* nlp = kkt.nlp
    cdef bint has_rows = nlp.traits.has_rows > 0, is_whole = nlp.coupling.tree == NULL
    cdef Spread spread = Spread(context=solver, multiply=multiply_parts, dot=dot_parts)
    cdef Py_ssize_t p
    if solver.size == 0:
        for p in range(nlp.size):
            step[p] = 1
        solver.size = dot_parts(solver, step, step, NULL)
    if is_new:
        find_weights(solver, kkt)
    memcpy(solver.right, right, nlp.size * sizeof(double))
    add_up_copies(nlp, solver.right, VARIABLES | ROWS)
    if not is_running(nlp):
        return UNSOLVED
    cdef Iteration iteration = minres(
        &nlp.matrix, solver.shift if is_whole else NULL, solver.weights, solver.right, step,
        kkt.settings.close_iterations if has_rows else kkt.settings.loose_iterations,
        <int64_t>min(50 * solver.size, 5000 + 20 * sqrt(solver.size)),
        not has_rows and not kkt.is_convex, solver.scratch, nlp.watch,
        NULL if is_whole else &spread,
    )
    for _ in range(iteration.steps if is_whole else 0):
        count_neighbour_round(nlp.coupling.comm)
        count_sums(nlp.coupling.comm, 1)
        count_sums(nlp.coupling.comm, 1)
    if not is_running(nlp):
        return UNSOLVED
    if (iteration.met_negative_curvature and iteration.steps < USEFUL_STEPS) or (
        has_rows and not kkt.is_convex and not curves_upward(solver, step)
    ):
        return INDEFINITE
    return SOLVED if iteration.converged else INEXACT


cdef KktSolver minres_solver(const Kkt* kkt, Arena* arena) noexcept nogil:
    cdef Py_ssize_t size = kkt.nlp.size
    cdef Iterative* solver = <Iterative*>take(arena, 1, sizeof(Iterative))
    cdef double* memory = <double*>take(arena, 11 * size, sizeof(double))
    if arena.failed:
        return no_solver()
    solver[0] = Iterative(kkt.nlp, memory, memory + size, memory + 2 * size, memory + 3 * size, 0)
    return KktSolver(state=solver, solve=solve, release=NULL, work=0)
