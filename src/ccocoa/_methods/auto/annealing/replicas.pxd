from ccocoa._methods.auto.state cimport Strategy

# All three anneal replicas by moves of single agents. They need colour classes, and no sums.

# Short stages for a small quadratic, which end the search if enough replicas agree.
cdef Strategy brief_annealing() noexcept nogil
cdef Strategy merged_annealing() noexcept nogil
cdef Strategy annealing() noexcept nogil
