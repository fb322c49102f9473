from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.tables.state cimport CostNetwork, Ties


# Return the groups that strong bonds tie on a network without any, or NULL if there are none.
cdef Ties* find_ties(const CostNetwork* net, Arena* arena, double fine) noexcept nogil
