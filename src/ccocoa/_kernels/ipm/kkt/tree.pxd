from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.ipm.kkt.interface cimport Kkt, KktSolver

cdef enum:
    # The widest junction, and so about the most unknowns in a Schur complement that is sent.
    MOST_UNKNOWNS = 1600


cdef KktSolver tree_solver(const Kkt* kkt, Arena* arena) noexcept nogil
