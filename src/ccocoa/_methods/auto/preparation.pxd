from ccocoa._methods.auto.state cimport Subproblem


# Point the communicator at the run's search and tree.
cdef void connect(Subproblem* run) noexcept nogil

# For a run without `as_agents`, which has a breadth-first tree.
cdef void count_election(Subproblem* run) noexcept nogil


# Learn the component's numbers, and take the memory that all phases use.
cdef void prepare(Subproblem* run) noexcept nogil

# After the first pass, which has left the variables their colours. Agents that hold several
# variables take their own pass here.
cdef void form_classes(Subproblem* run) noexcept nogil

# The same for a component that had no first pass. Return false if the budget forbids it.
cdef bint colour_late(Subproblem* run) noexcept nogil
