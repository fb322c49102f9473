from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.ipm.kkt.interface cimport Kkt, KktSolver, Solution


cdef struct System:
    Kkt kkt
    KktSolver first, careful  # the second takes over if the first loses too many digits
    bint is_direct, has_tried_careful, is_careful
    bint accepts_inexact  # a regularised step is a proximal one, which serves a convex program
    double most_work
    Arena* arena


# `kkt` must be set. With `iterates`, no elimination is tried.
cdef void choose_solvers(System* system, bint iterates, Arena* arena) noexcept nogil

# Solve from now on with pivoting. Return false if that cannot be done, or is being done already.
cdef bint take_care(System* system) noexcept nogil

cdef Solution solve_system(
    System* system, const double* right, double* step, bint is_new
) noexcept nogil

cdef void release_system(System* system) noexcept nogil
