"""Each variable's terms, laid out for working out its local costs."""

from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport Arena, take, take_zeroed
from ccocoa._kernels.tables.pool cimport transposed
from ccocoa._kernels.tables.state cimport Cost, Table
from ccocoa._kernels.tables.terms cimport merge


cdef void make_room(CostNetwork* net, Arena* arena) noexcept nogil:
    cdef Py_ssize_t i, t, place, choices = 0, links = 0, pins = 0
    cdef const Cost* term
    cdef Node* node
    for t in range(net.costs.count):
        term = net.costs.terms + t
        for place in range(term.arity):
            net.nodes[term.scope[place]].link_count += term.arity == 2
            net.nodes[term.scope[place]].pin_count += term.arity > 2
            links, pins = links + (term.arity == 2), pins + (term.arity > 2)
    for i in range(net.graph.size):
        choices += net.costs.choices[i]
    cdef double* field = <double*>take(arena, choices, sizeof(double))
    cdef Link* link = <Link*>take(arena, links, sizeof(Link))
    cdef Pin* pin = <Pin*>take(arena, pins, sizeof(Pin))
    if arena.failed:
        return
    for i in range(net.graph.size):
        node = net.nodes + i
        node.choices, node.previous = net.costs.choices[i], -1
        node.field, node.links, node.pins = field, link, pin
        field, link, pin = field + node.choices, link + node.link_count, pin + node.pin_count
        node.link_count = node.pin_count = 0


cdef void add_link(Node* node, int32_t other, const Table* table) noexcept nogil:
    if table != NULL:
        node.links[node.link_count] = Link(
            entries=table.entries, weight=1, other=other, columns=<int32_t>table.columns,
            is_diagonal=table.is_diagonal,
        )
        node.link_count += 1


cdef void add_term(CostNetwork* net, Pool* pool, const Cost* term) noexcept nogil:
    cdef Py_ssize_t place
    cdef int64_t stride = term.table.size
    cdef Node* node = net.nodes + term.scope[0]
    if term.arity == 1:
        node.own = term.table.entries
    elif term.arity == 2:
        add_link(node, term.scope[1], term.table)
        add_link(net.nodes + term.scope[1], term.scope[0], transposed(pool, term.table))
    else:
        for place in range(term.arity):
            node = net.nodes + term.scope[place]
            stride //= node.choices
            node.pins[node.pin_count] = Pin(term=term, stride=stride)
            node.pin_count += 1


cdef CostNetwork* lay_out(
    const Costs* costs, const Ties* ties, Pool* pool, const Graph* graph
) noexcept nogil:
    cdef Py_ssize_t t, size = graph.size
    cdef CostNetwork* net = <CostNetwork*>take_zeroed(pool.arena, 1, sizeof(CostNetwork))
    if net == NULL:
        return NULL
    net.graph, net.ties, net.costs = graph, ties, merge(costs, pool, size, ties)
    net.nodes = <Node*>take_zeroed(pool.arena, size, sizeof(Node))
    net.choice = <int32_t*>take_zeroed(pool.arena, size, sizeof(int32_t))
    if pool.arena.failed or pool.has_given_up:
        return NULL
    make_room(net, pool.arena)
    if pool.arena.failed:
        return NULL
    for t in range(net.costs.count):
        add_term(net, pool, net.costs.terms + t)
    return NULL if pool.has_given_up else net
