"""A network for annealing: whom each move concerns, and the order in which variables take turns."""

from libc.stdint cimport int32_t, uint64_t

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.kinds cimport VALUE
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.graph cimport identity_of, remote_degree
from ccocoa._kernels.groups cimport Groups, group_owned, members_of
from ccocoa._kernels.random cimport FOR_ORDER, draw, stream
from ccocoa._kernels.tables.fields cimport fill_field, lay_out
from ccocoa._kernels.tables.state cimport Node, paid

cdef enum:
    PRIORITIES = 16  # enough to keep chains of waiting neighbours short
    TURN_WORK = 20  # nanoseconds, beside one for each choice and each link


cdef void order_turns(CostNetwork* net, Search* search) noexcept nogil:
    """By random priority. A variable waits only for its neighbours that come before it."""
    cdef Py_ssize_t i, turn, k, place, size = net.graph.size
    cdef uint64_t key = stream(search.seed, FOR_ORDER)
    cdef int32_t* priority = <int32_t*>take(&search.arena, size, sizeof(int32_t))
    cdef int32_t* level = <int32_t*>take_zeroed(&search.arena, size, sizeof(int32_t))
    cdef const Node* node
    if search.arena.failed:
        return
    for i in range(size):
        priority[i] = -1
        if net.nodes[i].choices > 1:
            priority[i] = draw(key, identity_of(net.graph, i)) % PRIORITIES
            net.turns.count += 1
    cdef Groups groups = group_owned(&search.arena, priority, size, NULL)
    if search.arena.failed:
        return
    net.turns.order = members_of(&groups, 0)
    for turn in range(net.turns.count):
        i = net.turns.order[turn]
        node = net.nodes + i
        for k in range(node.link_count):
            level[i] = max(level[i], level[node.links[k].other])
        for k in range(node.pin_count):
            for place in range(node.pins[k].term.arity):
                level[i] = max(level[i], level[node.pins[k].term.scope[place]])
        level[i] += 1
        net.turns.depth = max(net.turns.depth, level[i])
    net.work += TURN_WORK * net.turns.count


cdef CostNetwork* create_network(
    const Costs* costs, const Ties* ties, Pool* pool, Search* search
) noexcept nogil:
    cdef Py_ssize_t i, leader, size = search.graph.size
    cdef const Node* node
    cdef CostNetwork* net = lay_out(costs, ties, pool, search.graph)
    if net == NULL:
        return NULL
    net.traffic, net.hops = &search.traffic, 1
    net.moved = <int32_t*>take(pool.arena, size, sizeof(int32_t))
    for i in range(size):
        node = net.nodes + i
        net.work += node.choices + node.link_count + TURN_WORK * node.pin_count
        leader = i if ties == NULL else ties.leader[i]
        net.nodes[leader].fan_out += <int32_t>remote_degree(search.graph, i)
        if ties != NULL:
            net.nodes[i].remote_followers = ties.remote_followers[i]
    if ties != NULL:
        net.hops += 2 * ties.depth
    order_turns(net, search)
    return NULL if pool.arena.failed or pool.has_given_up else net


cdef double exact_cost(const CostNetwork* net) noexcept nogil:
    cdef Py_ssize_t t
    cdef double cost = 0
    for t in range(net.costs.count):
        cost += paid(net, net.costs.terms + t)
    return cost


cdef void refresh(CostNetwork* net) noexcept nogil:
    cdef Py_ssize_t turn, i
    cdef Node* node
    for turn in range(net.turns.count):
        i = net.turns.order[turn]
        node = net.nodes + i
        fill_field(net, i, -1, node.field)
        send(net.traffic, VALUE, node.fan_out, 1)
    count_rounds(net.traffic, net.hops)
    net.cost = exact_cost(net)
