from libc.stdint cimport int64_t

from ccocoa._kernels.forest cimport Tree
from ccocoa._methods.auto.state cimport Subproblem


cdef struct Census:
    # See `topology.py`.
    int64_t root, agents, depth, links, sum_links, sum_depth, sum_numbers
    int64_t election_messages, election_rounds


cdef struct Limits:
    double messages_per_link, rounds  # for refining; infinite where there is none


# Point the communicator at the run's search and tree.
cdef void connect(Subproblem* run) noexcept nogil

# Make the run keep to rounds, over the tree of its election. Only the part that `counts_tree`
# counts that tree's messages.
cdef void adopt_census(
    Subproblem* run, Tree* tree, const Census* census, Limits limits, bint counts_tree
) noexcept nogil

# For any other run, which has a breadth-first tree.
cdef void count_election(Subproblem* run) noexcept nogil


# Learn the component's numbers, and take the memory that all phases use.
cdef void organise(Subproblem* run) noexcept nogil

# After the first pass, which has left the agents their colours.
cdef void form_classes(Subproblem* run) noexcept nogil

# The same for a component that had no first pass. Return false if the budget forbids it.
cdef bint colour_late(Subproblem* run) noexcept nogil
