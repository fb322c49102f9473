"""What annealing adds to a network: its moves, and the messages that they take."""

from libc.stdint cimport int64_t, uint64_t

from ccocoa._kernels.graph cimport are_remote
from ccocoa._kernels.tables.state cimport CostNetwork, Turns


cdef struct Moves:
    # Each variable takes a noisy best response, and tries a move that neighbours make way for.
    void (*sweep)(
        CostNetwork* net, const Turns* turns, double temperature, uint64_t key
    ) noexcept nogil
    void (*move)(CostNetwork* net, Py_ssize_t i, Py_ssize_t new) noexcept nogil


cdef inline int64_t messages_between(
    const CostNetwork* net, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """From one leader to another, down one group and up the other."""
    return are_remote(net.graph, i, j) + (
        net.nodes[i].remote_followers + net.nodes[j].remote_followers
    )
