from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.comm.traffic cimport Traffic, count_rounds, send
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.sums cimport Sums


cdef struct Tree:
    # The spanning tree of a connected component, over which its agents add up numbers.
    int64_t depth
    int64_t size, links  # the component's variables and half-edges, on all parts
    int64_t remote_links  # this part's edges of the tree that join different agents


cdef struct Forest:
    # A breadth-first tree for each component, from its first variable. Components that span parts
    # come first; the others are in the order of their first variables.
    const Graph* graph
    const Sums* sums  # optional; each joins its members by a binary tree
    char* has_joined  # by sum
    int32_t* next_on_host  # optional: a ring through the variables of each agent, which joins them
    Tree* trees
    Py_ssize_t count
    int32_t* component  # by variable
    int32_t* depth
    int32_t* order  # the variables, each after its parent
    Py_ssize_t head, tail  # of the layer that is being grown, in `order`


cdef Forest grow_forest(
    const Graph* graph, const Sums* sums, bint joins_hosts, Arena* arena
) noexcept nogil


cdef inline void count_tree_sum(
    Traffic* traffic, int kind, const Tree* tree, int64_t numbers
) noexcept nogil:
    """Count the messages and rounds that take sums up a tree, and the totals back down."""
    send(traffic, kind, 2 * tree.remote_links, numbers)
    count_rounds(traffic, 2 * tree.depth)
