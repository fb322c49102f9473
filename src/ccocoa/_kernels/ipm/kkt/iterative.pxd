from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.ipm.kkt.interface cimport Kkt, KktSolver


cdef KktSolver minres_solver(const Kkt* kkt, Arena* arena) noexcept nogil
