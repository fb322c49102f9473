"""Payloads of any size, up and down the tree that a component's agents have elected."""

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.comm.communicator cimport AgentTree, Communicator
from ccocoa._kernels.comm.endpoint cimport Payload

# `agent` is an index into the `AgentTree`, and both arrays are in the order of its child slots. A
# callback owns the numbers that it hands over, and leaves them alone until the trip ends. Those
# that it is given last as long.
ctypedef Payload (*Gather)(
    void* context, Py_ssize_t agent, const Payload* from_children
) noexcept nogil
ctypedef void (*Scatter)(
    void* context, Py_ssize_t agent, Payload from_parent, Payload* to_children
) noexcept nogil


# Return `comm.agent_tree`, which the first call builds in an arena that must last as long as the
# communicator. It is NULL without `as_agents`, for a component that spans ranks, and if the arena
# has failed.
cdef const AgentTree* agent_tree_of(Communicator* comm, Arena* arena) noexcept nogil

# Call `up` for each held agent, children first, and send the result to its parent. Then call
# `down`, parents first; the root is given its own result, and `to_children` begin empty. Return
# false, with the callbacks left out that would lack data, if the budget runs short or the run is
# aborted. `agent_tree_of` must have returned a tree.
cdef bint trip(Communicator* comm, int kind, Gather up, Scatter down, void* context) noexcept nogil


cdef inline bint is_expected(const Communicator* comm, bint fits) noexcept nogil:
    """Abort a real agent's run unless a payload `fits`. Its sender may have another problem."""
    if not fits and comm.endpoint != NULL:
        comm.endpoint.reject(comm.endpoint.agent)
    return fits
