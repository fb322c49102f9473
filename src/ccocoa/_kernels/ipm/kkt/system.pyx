"""Which solver takes a KKT system."""

from ccocoa._kernels.ipm.kkt.interface cimport INEXACT, UNSOLVED, no_solver
from ccocoa._kernels.ipm.kkt.iterative cimport minres_solver
from ccocoa._kernels.ipm.kkt.ldl cimport ldl_solver
from ccocoa._kernels.ipm.kkt.pivoting cimport pivoting_solver
from ccocoa._kernels.ipm.kkt.tree cimport tree_solver
from ccocoa._kernels.ipm.nlp cimport Nlp, is_running

# Elimination may take this many multiply-adds for each entry of the matrix. That admits planar
# graphs of a million nodes, and costs about as much as iterating on a hard system.
cdef double WORK_PER_ENTRY = 6000
# It may take so many in any case: more where rows or kinks would make iterations slow.
cdef double EASY_WORK = 2e7, HARD_WORK = 2e9


cdef void choose_solvers(System* system, bint iterates, Arena* arena) noexcept nogil:
    cdef const Nlp* nlp = system.kkt.nlp
    cdef bint is_hard = nlp.traits.has_rows or nlp.traits.has_kinks
    system.arena, system.first, system.careful = arena, no_solver(), no_solver()
    system.most_work = (HARD_WORK if is_hard else EASY_WORK) + WORK_PER_ENTRY * (
        nlp.matrix.start[nlp.size] + nlp.size
    )
    if nlp.coupling.tree != NULL:
        system.first = tree_solver(&system.kkt, arena)
    elif not iterates:
        system.first = ldl_solver(&system.kkt, system.most_work, arena)
    system.is_direct = system.first.solve != NULL
    system.has_tried_careful = not system.is_direct or nlp.coupling.tree != NULL
    if not system.is_direct:
        system.first = minres_solver(&system.kkt, arena)


cdef bint take_care(System* system) noexcept nogil:
    if not system.has_tried_careful:
        system.has_tried_careful = True
        system.careful = pivoting_solver(&system.kkt, HARD_WORK, system.arena)
    if system.is_careful or system.careful.solve == NULL:
        return False
    system.is_careful = True
    return True


cdef Solution solve_system(
    System* system, const double* right, double* step, bint is_new
) noexcept nogil:
    cdef const KktSolver* solver = &system.careful if system.is_careful else &system.first
    cdef Solution solution = solver.solve(solver.state, &system.kkt, right, step, is_new)
    cdef bint has_failed = solution == UNSOLVED or (
        solution == INEXACT and not system.accepts_inexact
    )
    if has_failed and is_running(system.kkt.nlp) and take_care(system):
        return solve_system(system, right, step, True)
    return solution


cdef void release_system(System* system) noexcept nogil:
    if system.first.release != NULL:
        system.first.release(system.first.state)
    if system.careful.release != NULL:
        system.careful.release(system.careful.state)
