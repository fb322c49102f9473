from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.tables.pool cimport Pool
from ccocoa._kernels.tables.state cimport CostNetwork, Costs, Link, Node, Pin, Ties, entry_of


# Return a network for the costs, merged by the `ties` if any; or NULL if the pool gives up.
cdef CostNetwork* lay_out(
    const Costs* costs, const Ties* ties, Pool* pool, const Graph* graph
) noexcept nogil


cdef inline bint has_member(const Pin* pin, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t place
    for place in range(pin.term.arity):
        if pin.term.scope[place] == j:
            return True
    return False


cdef inline void add_link_costs(
    const CostNetwork* net, Py_ssize_t i, const Link* link, double* field
) noexcept nogil:
    cdef const double* entries = link.entries + net.choice[link.other]
    cdef Py_ssize_t v
    for v in range(net.nodes[i].choices):
        field[v] += entries[v * link.columns]


cdef inline void add_pin_costs(
    const CostNetwork* net, Py_ssize_t i, const Pin* pin, double* field
) noexcept nogil:
    cdef const double* entries = pin.term.table.entries + entry_of(net, pin.term)
    cdef Py_ssize_t v
    for v in range(net.nodes[i].choices):
        field[v] += entries[(v - net.choice[i]) * pin.stride]


cdef inline void fill_field(
    const CostNetwork* net, Py_ssize_t i, Py_ssize_t without, double* field
) noexcept nogil:
    """Work out the cost of each choice of variable i, in the terms that `without` is not in."""
    cdef const Node* node = net.nodes + i
    cdef Py_ssize_t k, v
    for v in range(node.choices):
        field[v] = 0 if node.own == NULL else node.own[v]
    for k in range(node.link_count):
        if node.links[k].other != without:
            add_link_costs(net, i, node.links + k, field)
    for k in range(node.pin_count):
        if without < 0 or not has_member(node.pins + k, without):
            add_pin_costs(net, i, node.pins + k, field)


cdef inline void add_shared(
    const CostNetwork* net, Py_ssize_t i, Py_ssize_t other, double* field
) noexcept nogil:
    """Add the terms that `fill_field` leaves out without `other`."""
    cdef const Node* node = net.nodes + i
    cdef Py_ssize_t k
    for k in range(node.link_count):
        if node.links[k].other == other:
            add_link_costs(net, i, node.links + k, field)
    for k in range(node.pin_count):
        if has_member(node.pins + k, other):
            add_pin_costs(net, i, node.pins + k, field)
