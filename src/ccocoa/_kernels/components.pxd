from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.factors cimport Factors, Term
from ccocoa._kernels.forest cimport Forest
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.groups cimport Groups
from ccocoa._kernels.comm.network cimport Network
from ccocoa._kernels.sums cimport Sums


cdef struct SortedRows:
    const Factors* factors  # or NULL
    Groups rows  # of all blocks, numbered through, by component
    int64_t* first_row  # by block
    Term* local_term  # by row: what its component calls it


cdef struct Components:
    # A problem sorted by connected component. Any number of workers may cut from it at once.
    Forest forest
    Groups variables  # with ghosts
    int32_t* place  # by variable: its number within its component
    Groups sums
    int32_t* sum_place
    SortedRows costs, terms


cdef struct Component:
    # One component as a problem of its own, in which variables and constraints keep their order.
    Graph graph
    Factors factors
    Sums sums  # with a count of 0 if it has none
    Network network
    const int32_t* members  # its variables' numbers in the whole; NULL if it is the whole
    const int32_t* sum_members  # likewise


cdef Components find_components(
    const Graph* graph, const Factors* factors, const Sums* sums, bint joins_hosts, Arena* arena
) noexcept nogil

# A component that spans parts leaves the network focused on it, until `end_component`.
cdef void cut_component(
    Component* component, const Components* components, Py_ssize_t c, Arena* arena
) noexcept nogil

cdef void end_component(const Component* component) noexcept nogil

# Return a copy of the `chosen` items, or with none chosen the items themselves.
cdef void* pick(
    const void* items, const int32_t* chosen, Py_ssize_t count, size_t item_size, Arena* arena
) noexcept nogil

# Return a component's items from an array by variable: a copy, unless it is the whole problem.
cdef void* gather(
    const Component* component, const void* items, size_t item_size, Arena* arena
) noexcept nogil


cdef inline bint spans_parts(const Components* components, Py_ssize_t c) noexcept nogil:
    cdef const Network* network = components.forest.graph.network
    return network != NULL and c < network.spanning_count
