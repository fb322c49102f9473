"""The last few conflicts, by the breakout method (Morris 1993).

Only variables in conflict move. One that has nowhere as good to go adds to the weights of its
conflicts, so the search leaves every local minimum, and hard pairs come to be served first.
"""

from libc.math cimport INFINITY

from ccocoa._kernels.comm.kinds cimport COST_MAP, VALUE
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.graph cimport identity_of
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.tables.state cimport Cost, Link, Node, paid
from ccocoa._methods.auto.tables.state cimport messages_between


cdef double count_conflicts(const CostNetwork* net) noexcept nogil:
    cdef Py_ssize_t t, conflicts = 0
    cdef const Cost* term
    for t in range(net.costs.count):
        term = net.costs.terms + t
        if paid(net, term) > 0:
            if term.arity != 2:
                return INFINITY
            conflicts += 1
    return conflicts


cdef void add_weight(CostNetwork* net, Py_ssize_t i, Link* link) noexcept nogil:
    """At this end of the term alone, which keeps the other end's field."""
    cdef const double* row = link.entries + net.choice[i] * link.columns
    cdef double* field = net.nodes[link.other].field
    cdef Py_ssize_t v
    link.weight += 1
    for v in range(link.columns):
        field[v] += row[v]


cdef void weigh_conflicts(CostNetwork* net, Py_ssize_t i) noexcept nogil:
    cdef Link* link
    cdef Link* twin
    cdef Py_ssize_t k
    for k in range(net.nodes[i].link_count):
        link = net.nodes[i].links + k
        if link.entries[net.choice[i] * link.columns + net.choice[link.other]] > 0:
            twin = net.nodes[link.other].links
            while twin.other != i:
                twin += 1
            add_weight(net, i, link)
            add_weight(net, link.other, twin)
            send(net.traffic, VALUE, messages_between(net, i, link.other), 1)


cdef double true_rise(const CostNetwork* net, Py_ssize_t i, Py_ssize_t new) noexcept nogil:
    cdef const Node* node = net.nodes + i
    cdef Py_ssize_t k, old = net.choice[i]
    cdef const double* column
    cdef const Link* link
    cdef double rise = node.field[new] - node.field[old]
    for k in range(node.link_count):
        link = node.links + k
        if link.weight > 1:
            column = link.entries + net.choice[link.other]
            rise -= (link.weight - 1) * (column[new * link.columns] - column[old * link.columns])
    return rise


cdef Py_ssize_t best_other(const Node* node, Py_ssize_t old, uint64_t bits) noexcept nogil:
    cdef Py_ssize_t v, best = old, equals = 0
    cdef double least = INFINITY
    for v in range(node.choices):
        if v != old and node.field[v] <= least:
            equals = 1 if node.field[v] < least else equals + 1
            least = node.field[v]
            if equals == 1 or draw(bits, v) % equals == 0:
                best = v
    return best


cdef int64_t break_out(
    Breakout* breakout, CostNetwork* net, const Moves* moves, uint64_t key
) noexcept nogil:
    cdef Py_ssize_t turn, i, old, new
    cdef const Node* node
    cdef int64_t work = net.turns.count
    for turn in range(net.turns.count):
        i = net.turns.order[turn]
        node, old = net.nodes + i, net.choice[i]
        if node.field[old] <= breakout.negligible:
            continue
        new = best_other(node, old, draw(key, identity_of(net.graph, i)))
        work += 2 * (node.choices + node.link_count)
        send(net.traffic, COST_MAP, node.remote_followers, node.choices)
        if node.field[new] <= node.field[old]:
            breakout.cost += true_rise(net, i, new)
            moves.move(net, i, new)
        else:
            weigh_conflicts(net, i)
    count_rounds(net.traffic, net.turns.depth * net.hops)
    return work


cdef void drop_weights(CostNetwork* net) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(net.graph.size):
        for k in range(net.nodes[i].link_count):
            net.nodes[i].links[k].weight = 1
