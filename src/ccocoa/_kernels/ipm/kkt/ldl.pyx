"""Sparse LDLᵀ in a fixed order: the quickest solver, for a program with one part.

Without pivoting, the product of a variable's and a row's diagonal entries must stand out from
rounding. So the factors are those of a regularised matrix, and refinement makes up for that.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.communicator cimport Communicator
from ccocoa._kernels.comm.kinds cimport ELIMINATION
from ccocoa._kernels.comm.traffic cimport count_rounds, send_mixed
from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.ipm.kkt.interface cimport (
    INDEFINITE, INEXACT, SOLVED, UNSOLVED, Solution, no_solver,
)
from ccocoa._kernels.ipm.kkt.refinement cimport REFINEMENT_VECTORS, refine_step
from ccocoa._kernels.ipm.nlp cimport Nlp, is_running
from ccocoa._kernels.sparse.elimination cimport (
    Elimination, Inertia, factorise, plan_elimination, solve_factored,
)
from ccocoa._kernels.sparse.matrix cimport Matrix

cdef enum:
    MOST_FACTOR_ENTRIES = 400_000_000  # 3 GB

cdef double LEAST_RELIEF = 1e-8
cdef double VISIBLE = 1e-15  # of a sum: the least term that rounding leaves a digit of


cdef struct Ldl:
    Elimination plan
    Communicator* comm
    Py_ssize_t size
    double regularisation  # what the diagonal is raised to, as a fraction of `scale`
    # The least share of that which any node gets. It falls while a convex program's steps are
    # inexact, and rises for good when rounding spoils the factors.
    double relief, least_relief
    bint is_regularised
    double* shift
    double* scratch


cdef void regularise(Ldl* ldl, const Kkt* kkt) noexcept nogil:
    cdef const Nlp* nlp = kkt.nlp
    cdef Py_ssize_t p
    cdef double lack
    ldl.is_regularised = False
    for p in range(nlp.size):
        lack = ldl.regularisation * kkt.scale[p] - fabs(nlp.matrix.diagonal[p] + kkt.shift[p])
        ldl.shift[p] = kkt.shift[p]
        if lack > 0:
            ldl.shift[p] += lack if p < nlp.variables else -lack
            ldl.is_regularised = True


cdef void relieve(Ldl* ldl, const Kkt* kkt, bint of_rows) noexcept nogil:
    """A node needs only so much that it stands out from what its neighbours' pivots add to it."""
    cdef const Matrix* matrix = &kkt.nlp.matrix
    cdef Py_ssize_t p, e, q, variables = kkt.nlp.variables
    cdef double* added = ldl.scratch
    cdef double square, diagonal
    memset(added, 0, ldl.size * sizeof(double))
    for p in range(variables, ldl.size):
        for e in range(matrix.start[p], matrix.start[p + 1]):
            q, square = matrix.column[e], matrix.value[e] * matrix.value[e]
            if of_rows:
                added[p] += square / fabs(matrix.diagonal[q] + ldl.shift[q])
            else:
                added[q] -= square / ldl.shift[p]
    for p in range(variables if of_rows else 0, ldl.size if of_rows else variables):
        diagonal = ldl.regularisation * kkt.scale[p]
        diagonal = clamp(VISIBLE * added[p], ldl.relief * diagonal, diagonal)
        diagonal = max(diagonal - fabs(matrix.diagonal[p] + kkt.shift[p]), 0.0)
        ldl.shift[p] = kkt.shift[p] + (-diagonal if of_rows else diagonal)


cdef Solution find_factors(Ldl* ldl, const Kkt* kkt) noexcept nogil:
    cdef const Nlp* nlp = kkt.nlp
    cdef Py_ssize_t rows = nlp.size - nlp.variables
    cdef Inertia inertia
    while is_running(nlp):
        if rows > 0:
            regularise(ldl, kkt)
        if ldl.is_regularised and ldl.relief < 1:
            relieve(ldl, kkt, True)
            relieve(ldl, kkt, False)
        inertia = factorise(
            &ldl.plan, &nlp.matrix, ldl.shift if rows > 0 else kkt.shift, nlp.variables, True,
            nlp.watch, nlp.statement.threads,
        )
        send_mixed(ldl.comm.traffic, ELIMINATION, ldl.plan.messages, ldl.plan.factor_numbers)
        count_rounds(ldl.comm.traffic, ldl.plan.depth)
        if inertia.positive == nlp.variables and inertia.negative == rows:
            return SOLVED
        if rows == 0 or (inertia.negative > rows and not kkt.is_convex):
            return INDEFINITE
        if ldl.relief < 1:
            ldl.relief = ldl.least_relief = min(100 * ldl.relief, 1.0)
            continue
        if ldl.regularisation >= kkt.settings.most_regularisation:
            break
        ldl.regularisation *= 10
    return UNSOLVED


cdef void substitute(void* state, const double* right, double* step) noexcept nogil:
    cdef Ldl* ldl = <Ldl*>state
    memcpy(step, right, ldl.size * sizeof(double))
    solve_factored(&ldl.plan, step)
    send_mixed(ldl.comm.traffic, ELIMINATION, 2 * ldl.plan.messages, 2 * ldl.plan.solve_numbers)
    count_rounds(ldl.comm.traffic, 2 * ldl.plan.depth)


cdef Solution solve(
    void* state, const Kkt* kkt, const double* right, double* step, bint is_new
) noexcept nogil:
    cdef Ldl* ldl = <Ldl*>state
    if is_new and kkt.tolerance == 0:
        ldl.relief = 1
    cdef Solution solution = find_factors(ldl, kkt) if is_new else SOLVED
    if solution != SOLVED:
        return solution
    substitute(ldl, right, step)
    if ldl.is_regularised:
        solution = refine_step(kkt, substitute, ldl, right, step, ldl.scratch)
    if solution == INEXACT and kkt.tolerance > 0:
        ldl.relief = max(0.01 * ldl.relief, ldl.least_relief)
    return solution


cdef const int32_t* hosts_of_nodes(const Nlp* nlp, Arena* arena) noexcept nogil:
    """For the estimate of messages. A row's pivot is worked out by its first member."""
    cdef int32_t* hosts = <int32_t*>take(arena, nlp.size, sizeof(int32_t))
    cdef Py_ssize_t p, i
    for p in range(0 if arena.failed else nlp.size):
        i = nlp.item[p] if p < nlp.variables else nlp.sums.member[nlp.sums.start[nlp.item[p]]]
        hosts[p] = <int32_t>i if nlp.graph.host == NULL else nlp.graph.host[i]
    return hosts


cdef KktSolver ldl_solver(const Kkt* kkt, double most_work, Arena* arena) noexcept nogil:
    cdef const Nlp* nlp = kkt.nlp
    cdef Ldl* ldl = <Ldl*>take_zeroed(arena, 1, sizeof(Ldl))
    cdef const int32_t* hosts = hosts_of_nodes(nlp, arena)
    if arena.failed or not plan_elimination(
        &ldl.plan, arena, &nlp.matrix, hosts, most_work, MOST_FACTOR_ENTRIES, nlp.watch
    ):
        return no_solver()
    ldl.comm, ldl.size = nlp.coupling.comm, nlp.size
    ldl.regularisation = kkt.settings.least_regularisation
    ldl.relief, ldl.least_relief = 1, LEAST_RELIEF
    ldl.shift = <double*>take(arena, nlp.size, sizeof(double))
    ldl.scratch = <double*>take(arena, REFINEMENT_VECTORS * nlp.size, sizeof(double))
    return KktSolver(state=ldl, solve=solve, release=NULL, work=ldl.plan.work)
