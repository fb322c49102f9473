# build: vectorised
"""Moves on a network: a noisy best response, and a move that neighbours make way for.

A move adds the difference of two rows of a table to each neighbour's field. Lanes never mix, so
every vector path gives the same bits.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t, uint64_t

from ccocoa._kernels.comm.kinds cimport COST_MAP, INQUIRY, VALUE
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.graph cimport identity_of
from ccocoa._kernels.lanes cimport WIDTH, add, all_less, load, mul, splat, store, sub, vec
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.tables.state cimport Cost, CostNetwork, Link, Node, Turns, entry_of
from ccocoa._methods.auto.tables.state cimport Moves, messages_between

cdef enum:
    QUANTILES = 1 << 12
    MOST_EJECTED = 3  # a move for which more must make way hardly ever pays

# The least of cost - temperature * GUMBEL is a Boltzmann sample, and a rise below temperature *
# EXPONENTIAL passes Metropolis's test. Floats hide the last digits of the platform's logarithm.
cdef float GUMBEL[QUANTILES]
cdef float EXPONENTIAL[QUANTILES]


cdef void fill_quantiles() noexcept:
    cdef Py_ssize_t k
    for k in range(QUANTILES):
        EXPONENTIAL[k] = <float>-log((k + 0.5) / QUANTILES)
        GUMBEL[k] = <float>-log(-log((k + 0.5) / QUANTILES))


fill_quantiles()


cdef inline void add_difference(
    double* field, const double* added, const double* removed, double weight, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t v = 0
    cdef vec change
    while v + WIDTH <= count:
        change = mul(splat(weight), sub(load(added + v), load(removed + v)))
        store(field + v, add(load(field + v), change))
        v += WIDTH
    while v < count:
        field[v] += weight * (added[v] - removed[v])
        v += 1


cdef void tell_term(CostNetwork* net, const Cost* term, Py_ssize_t i, int64_t shift) noexcept nogil:
    """Variable i is about to move the term's entry by `shift`."""
    cdef const double* entries = term.table.entries + entry_of(net, term)
    cdef Py_ssize_t place, j, v
    cdef int64_t offset, stride = 1
    for place in range(term.arity - 1, -1, -1):
        j = term.scope[place]
        if j != i:
            for v in range(net.nodes[j].choices):
                offset = (v - net.choice[j]) * stride
                net.nodes[j].field[v] += entries[offset + shift] - entries[offset]
        stride *= net.nodes[j].choices


cdef void move(CostNetwork* net, Py_ssize_t i, Py_ssize_t new) noexcept nogil:
    cdef Node* node = net.nodes + i
    cdef Py_ssize_t k, old = net.choice[i]
    cdef const Link* link
    cdef double* field
    if node.previous < 0:
        node.previous, net.moved[net.moved_count] = <int32_t>old, <int32_t>i
        net.moved_count += 1
    for k in range(node.link_count):
        link = node.links + k
        field = net.nodes[link.other].field
        if link.is_diagonal:
            field[new] += link.weight * (link.entries[new * (link.columns + 1)] - link.entries[1])
            field[old] -= link.weight * (link.entries[old * (link.columns + 1)] - link.entries[1])
        else:
            add_difference(
                field, link.entries + new * link.columns, link.entries + old * link.columns,
                link.weight, link.columns,
            )
    for k in range(node.pin_count):
        tell_term(net, node.pins[k].term, i, (new - old) * node.pins[k].stride)
    net.cost += node.field[new] - node.field[old]
    net.choice[i] = <int32_t>new
    send(net.traffic, VALUE, node.fan_out, 1)


cdef inline void heat_bath(
    CostNetwork* net, Py_ssize_t i, double temperature, uint64_t bits
) noexcept nogil:
    cdef const double* field = net.nodes[i].field
    cdef Py_ssize_t v, first = 0, count = net.nodes[i].choices, old = net.choice[i], best = old
    cdef double cost, least = field[old] - temperature * GUMBEL[bits % QUANTILES]
    cdef double reach = temperature * GUMBEL[QUANTILES - 1]
    while first < count:
        if first + WIDTH > count or not all_less(splat(least + reach), load(field + first)):
            for v in range(first, min(first + WIDTH, count)):
                if field[v] < least + reach and v != old:
                    cost = field[v] - temperature * GUMBEL[draw(bits, v) % QUANTILES]
                    best = v if cost < least else best
                    least = min(cost, least)
        first += WIDTH
    if best != old:
        move(net, i, best)


cdef struct Ejection:
    # A neighbour that a proposal hurts, and their term along its choices after and before.
    const double* added
    const double* removed
    int64_t stride
    Py_ssize_t variable, previous, target
    double penalty


cdef inline Py_ssize_t note_ejection(
    Ejection* ejections, Py_ssize_t count, const Ejection* ejection
) noexcept nogil:
    """Keep the worst hit, in order, and return how many they are."""
    cdef Py_ssize_t place = count
    while place > 0 and ejections[place - 1].penalty < ejection.penalty:
        ejections[place] = ejections[place - 1]
        place -= 1
    ejections[place] = ejection[0]
    return min(count + 1, <Py_ssize_t>MOST_EJECTED)


cdef inline Py_ssize_t find_ejections(
    const CostNetwork* net, Py_ssize_t i, Py_ssize_t new, double tolerated, uint64_t bits,
    Ejection* ejections,
) noexcept nogil:
    """In a term of three or more variables, one of the others is picked at random."""
    cdef const Node* node = net.nodes + i
    cdef Py_ssize_t k, place, count = 0, old = net.choice[i]
    cdef const Link* link
    cdef const Cost* term
    cdef int64_t entry, shift
    cdef Ejection ejection
    ejection.stride, ejection.target = 1, 0
    for k in range(node.link_count):
        link = node.links + k
        ejection.variable, ejection.previous = link.other, net.choice[link.other]
        ejection.added = link.entries + new * link.columns
        ejection.removed = link.entries + old * link.columns
        ejection.penalty = ejection.added[ejection.previous] - ejection.removed[ejection.previous]
        if ejection.penalty > tolerated:
            count = note_ejection(ejections, count, &ejection)
    for k in range(node.pin_count):
        term = node.pins[k].term
        entry, shift = entry_of(net, term), (new - old) * node.pins[k].stride
        ejection.penalty = term.table.entries[entry + shift] - term.table.entries[entry]
        if ejection.penalty > tolerated:
            place = draw(bits, k) % (term.arity - 1)
            place += term.scope[place] >= i
            ejection.variable, ejection.stride = term.scope[place], 1
            for place in range(place + 1, term.arity):
                ejection.stride *= net.nodes[term.scope[place]].choices
            ejection.previous = net.choice[ejection.variable]
            ejection.removed = term.table.entries + entry - ejection.previous * ejection.stride
            ejection.added = ejection.removed + shift
            count = note_ejection(ejections, count, &ejection)
    return count


cdef inline double find_target(
    const CostNetwork* net, Ejection* ejection, uint64_t bits
) noexcept nogil:
    """Return what the neighbour could gain by its best choice once the proposer has moved."""
    cdef const double* field = net.nodes[ejection.variable].field
    cdef Py_ssize_t _step, best = ejection.previous, count = net.nodes[ejection.variable].choices
    cdef Py_ssize_t v = ((bits & 0xFFFF) * count) >> 16  # so that no equal is favoured
    cdef double cost, staying = field[best] + ejection.penalty, least = staying
    for _step in range(count):
        cost = field[v] + (
            ejection.added[v * ejection.stride] - ejection.removed[v * ejection.stride]
        )
        best = v if cost < least else best
        least = min(cost, least)
        v = v + 1 if v + 1 < count else 0
    ejection.target = best
    return staying - least


cdef void count_inquiry(CostNetwork* net, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef int64_t messages = messages_between(net, i, j)
    send(net.traffic, INQUIRY, messages, 1)
    send(net.traffic, COST_MAP, messages, net.nodes[j].choices)


cdef void eject(CostNetwork* net, Py_ssize_t i, double temperature, uint64_t bits) noexcept nogil:
    """Propose a choice, ask the neighbours it hurts most where they would go, and all go or none.

    Their answers ignore each other, so a move that looks good is made, and taken back if it is not.
    """
    cdef const Node* node = net.nodes + i
    cdef Py_ssize_t k, old = net.choice[i], new = ((bits >> 32) * (node.choices - 1)) >> 32
    new += new >= old
    cdef double allowed = temperature * EXPONENTIAL[bits % QUANTILES], before = net.cost
    cdef double rise = node.field[new] - node.field[old]
    cdef Ejection ejections[MOST_EJECTED + 1]  # with room for one to drop off
    if rise <= allowed:  # single moves see to these
        return
    cdef Py_ssize_t count = find_ejections(net, i, new, temperature, bits, ejections)
    for k in range(count):  # hope that each can avoid all of its penalty
        rise -= ejections[k].penalty
    for k in range(count):
        if rise > allowed:
            return
        rise += ejections[k].penalty - find_target(net, ejections + k, bits >> 12)
        count_inquiry(net, i, ejections[k].variable)
        count_rounds(net.traffic, 2 * net.hops)
    if rise > allowed:
        return
    move(net, i, new)
    for k in range(count):
        if ejections[k].target != ejections[k].previous:
            move(net, ejections[k].variable, ejections[k].target)
            count_inquiry(net, i, ejections[k].variable)
    count_rounds(net.traffic, 3 * net.hops)
    if net.cost - before > allowed:
        for k in range(count):
            if net.choice[ejections[k].variable] != ejections[k].previous:
                move(net, ejections[k].variable, ejections[k].previous)
        move(net, i, old)
        count_rounds(net.traffic, 2 * net.hops)


cdef void sweep(
    CostNetwork* net, const Turns* turns, double temperature, uint64_t key
) noexcept nogil:
    cdef Py_ssize_t turn, i
    cdef uint64_t bits
    for turn in range(turns.count):
        i = turns.order[turn]
        bits = draw(key, identity_of(net.graph, i))
        if net.ties != NULL:
            send(net.traffic, COST_MAP, net.nodes[i].remote_followers, net.nodes[i].choices)
        heat_bath(net, i, temperature, bits)
        eject(net, i, temperature, draw(bits, net.nodes[i].choices))
    count_rounds(net.traffic, turns.depth * net.hops)


cdef Moves MOVES = Moves(sweep=sweep, move=move)


def entry_point():
    return PyCapsule_New(&MOVES, NULL, NULL)
