from ccocoa._kernels.ipm.kkt.interface cimport Kkt, Solution

ctypedef void (*Substitution)(void* state, const double* right, double* step) noexcept nogil

cdef enum:
    MOST_REFINEMENTS = 8
    REFINEMENT_VECTORS = 2 * MOST_REFINEMENTS + 2


# Improve a step that came from factors of a nearby matrix, in a program with one part. `scratch`
# has REFINEMENT_VECTORS arrays by node; most are seldom touched, and then take no memory.
cdef Solution refine_step(
    const Kkt* kkt, Substitution substitute, void* state, const double* right, double* step,
    double* scratch,
) noexcept nogil
