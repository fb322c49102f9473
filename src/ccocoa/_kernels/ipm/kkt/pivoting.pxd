from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.ipm.kkt.interface cimport Kkt, KktSolver


cdef KktSolver pivoting_solver(const Kkt* kkt, double most_work, Arena* arena) noexcept nogil
