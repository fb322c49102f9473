"""What the election tells every agent of a component."""

from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t

from ccocoa._kernels.comm.communicator cimport Communicator, Expense, SumTrees
from ccocoa._kernels.comm.kinds cimport TREE
from ccocoa._kernels.comm.traffic cimport count_rounds, send, send_mixed
from ccocoa._kernels.forest cimport Tree


cdef struct Summary:
    # See `topology.py`.
    int64_t root, agents, depth, links, sum_links, sum_depth, sum_numbers
    int64_t election_messages, election_rounds, record_numbers


cdef struct BudgetLimits:
    double messages_per_link, rounds  # for refining; infinite where there is none


cdef inline void adopt_summary(
    Communicator* comm, Tree* tree, const Summary* summary, BudgetLimits limits, bint counts_tree
) noexcept nogil:
    """Keep to agents' steps from now on. The part that `counts_tree` counts the tree's messages."""
    cdef double messages = limits.messages_per_link
    if messages < INFINITY:
        messages = floor(messages * (summary.links + summary.sum_links))
    comm.as_agents, comm.has_groups = True, summary.agents < tree.size
    tree.depth, tree.remote_links = summary.depth, counts_tree * (summary.agents - 1)
    comm.sum_trees = SumTrees(
        links=summary.sum_links, depth=summary.sum_depth, numbers=summary.sum_numbers
    )
    send(comm.traffic, TREE, counts_tree * summary.election_messages, 2)
    send_mixed(comm.traffic, TREE, 0, counts_tree * summary.record_numbers)
    count_rounds(comm.traffic, summary.election_rounds)
    comm.budget.is_limited = messages < INFINITY or limits.rounds < INFINITY
    comm.budget.pass_rounds = 1  # for the start
    comm.budget.left = Expense(
        messages=messages, rounds=limits.rounds - summary.election_rounds - 1
    )
    comm.budget.links = summary.links
    comm.budget.tree_sum = Expense(messages=2 * (summary.agents - 1), rounds=2 * summary.depth)
