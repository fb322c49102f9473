from ccocoa._methods.auto.state cimport Subproblem


# Anneal replicas by moves of single agents. Needs colour classes, and no sums.
cdef void anneal_replicas(Subproblem* run) noexcept nogil
