"""Sparse LDLᵀ with pivoting, for a program with one part whose curvature regularisation swamps."""

from libc.math cimport sqrt
from libc.stdint cimport int8_t

from ccocoa._kernels.arena cimport release, take
from ccocoa._kernels.ipm.kkt.interface cimport (
    INDEFINITE, UNSOLVED, Solution, judge_inertia, no_solver,
)
from ccocoa._kernels.ipm.kkt.refinement cimport REFINEMENT_VECTORS, refine_step
from ccocoa._kernels.ipm.nlp cimport Nlp
from ccocoa._kernels.sparse.dense cimport Pivots
from ccocoa._kernels.sparse.pivoted cimport (
    Pivoted, factorise_pivoted, plan_pivoted, solve_backward, solve_forward,
)


cdef struct Pivoting:
    Pivoted plan
    double* scaling
    int8_t* signs
    double* scratch
    Solution inertia


cdef void substitute(void* state, const double* right, double* step) noexcept nogil:
    cdef const Pivoting* solver = <Pivoting*>state
    cdef Py_ssize_t p
    for p in range(solver.plan.matrix.size):
        step[p] = right[p] * solver.scaling[p]
    solve_forward(&solver.plan, step)
    solve_backward(&solver.plan, step)
    for p in range(solver.plan.matrix.size):
        step[p] *= solver.scaling[p]


cdef Solution solve(
    void* state, const Kkt* kkt, const double* right, double* step, bint is_new
) noexcept nogil:
    cdef Pivoting* solver = <Pivoting*>state
    cdef const Nlp* nlp = kkt.nlp
    cdef Pivots pivots = Pivots(0, 0, 0)
    cdef Py_ssize_t p
    if is_new:
        for p in range(nlp.size):
            solver.scaling[p], solver.signs[p] = (
                1 / sqrt(kkt.scale[p]), 1 if p < nlp.variables else -1
            )
        solver.inertia = UNSOLVED
        if factorise_pivoted(
            &solver.plan, kkt.shift, solver.scaling, solver.signs, kkt.settings.pivot_threshold,
            &pivots, nlp.watch,
        ):
            solver.inertia = judge_inertia(
                kkt, pivots.negative - (nlp.size - nlp.variables), pivots.lost_positive
            )
    if solver.inertia >= INDEFINITE:
        return solver.inertia
    substitute(solver, right, step)
    return refine_step(kkt, substitute, solver, right, step, solver.scratch)


cdef void release_factors(void* state) noexcept nogil:
    release(&(<Pivoting*>state).plan.numbers)


cdef KktSolver pivoting_solver(const Kkt* kkt, double most_work, Arena* arena) noexcept nogil:
    cdef const Nlp* nlp = kkt.nlp
    cdef Pivoting* solver = <Pivoting*>take(arena, 1, sizeof(Pivoting))
    if arena.failed or not plan_pivoted(&solver.plan, arena, &nlp.matrix, 0, most_work, nlp.watch):
        return no_solver()
    solver.scaling = <double*>take(arena, nlp.size, sizeof(double))
    solver.signs = <int8_t*>take(arena, nlp.size, 1)
    solver.scratch = <double*>take(arena, REFINEMENT_VECTORS * nlp.size, sizeof(double))
    if arena.failed:
        return no_solver()
    return KktSolver(state=solver, solve=solve, release=release_factors, work=0)
