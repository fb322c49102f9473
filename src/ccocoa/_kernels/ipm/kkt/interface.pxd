"""What a solver of the KKT system is given, and what it answers."""

from ccocoa._kernels.ipm.nlp cimport Nlp
from ccocoa._kernels.ipm.settings cimport Settings


cdef enum Solution:
    SOLVED
    INEXACT  # the step is usable, but its residual is not small
    INDEFINITE  # the cost curves downward where the rows allow a move
    UNSOLVED  # rounding, memory or the watch ended the work


cdef struct Kkt:
    # The system (nlp.matrix + diag(shift)) step = right. The step is consistent, the rest additive.
    Nlp* nlp
    const Settings* settings
    double* shift  # by node: positive for variables, and negative for rows
    const double* scale  # by node: a diagonal entry of ordinary size; positive and consistent
    bint is_convex
    double tolerance  # a relative residual that is small enough, or 0 for what the settings ask


cdef struct KktSolver:
    # `solve` is NULL for a solver that cannot take the system. `is_new` says that the matrix or the
    # shift has changed. `release` is optional, and frees what is not in the solver's arena.
    void* state
    Solution (*solve)(
        void* state, const Kkt* kkt, const double* right, double* step, bint is_new
    ) noexcept nogil
    void (*release)(void* state) noexcept nogil
    double work  # about how many multiply-adds a new system takes


cdef inline KktSolver no_solver() noexcept nogil:
    return KktSolver(state=NULL, solve=NULL, release=NULL, work=0)


cdef inline Solution judge_inertia(
    const Kkt* kkt, double surplus, double lost_positive
) noexcept nogil:
    """A descent direction needs one negative pivot for each row; `surplus` is how many more."""
    if surplus > 0 or (lost_positive > 0 and not kkt.is_convex):
        return INDEFINITE
    return SOLVED if surplus == 0 else INEXACT
