"""MGM2: as MGM, and from the same paper, but two neighbours may move as one.

An offer holds the offerer's costs of all its choices, apart from the constraints that it shares
with the receiver. The paper offers only moves by which the offerer gains, which misses those where
each of the two pays more for the shared constraints than it saves alone.

A pair is *barren* once an offer has shown that it cannot gain, until either's neighbourhood moves.
The reply says so, and gains travel with word of such moves. A variable is idle if all its pairs are
barren and it has no gain of its own.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.traffic cimport send, send_mixed
from ccocoa._kernels.factors cimport Factors, Term, scope_of
from ccocoa._kernels.graph cimport Graph, are_remote, degree, values_of
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.tables.fields cimport add_shared, fill_field
from ccocoa._kernels.tables.state cimport Node
from ccocoa._kernels.values cimport least_of
from ccocoa._methods.local_search._choosers cimport gain_between
from ccocoa._methods.local_search._cycles cimport GAIN, GO, OFFER, REPLY
from ccocoa._methods.local_search._mgm cimport Mgm


cdef struct Deal:
    double gain
    double offerer_value, receiver_value


cdef inline bint involves(const Factors* factors, Term term, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t place
    for place in range(factors.blocks[term.block].arity):
        if scope_of(factors, term)[place] == j:
            return True
    return False


cdef class Mgm2(Mgm):
    cdef double probability
    # By variable:
    cdef int64_t* offer  # the half-edge along which it offers, or -1
    cdef int32_t* partner  # or -1
    cdef double* bid  # the gain that it announces: its pair's, or its own
    cdef int64_t* changed_in  # the last cycle in which it learnt of a move
    cdef int64_t* barren_in  # by half-edge: the last cycle in which an offer showed no gain
    cdef double* scratch  # three rows of costs by choice

    def __init__(self, model, *, options, **arguments):
        super().__init__(model, options=options, **arguments)
        cdef Py_ssize_t e, size = self.graph.size, links = self.graph.start[self.graph.size]
        self.probability = options["probability"]
        self.offer = <int64_t*>take(&self.arena, size, sizeof(int64_t))
        self.partner = <int32_t*>take(&self.arena, size, sizeof(int32_t))
        self.bid = <double*>take(&self.arena, size, sizeof(double))
        self.changed_in = <int64_t*>take(&self.arena, size, sizeof(int64_t))
        self.barren_in = <int64_t*>take(&self.arena, links, sizeof(int64_t))
        self.scratch = <double*>take(&self.arena, 3 * (self.graph.max_values + 1), sizeof(double))
        self.check_memory()
        for e in range(links):
            self.barren_in[e] = -1

    cdef void weigh(self, Py_ssize_t i) noexcept nogil:
        Mgm.weigh(self, i)
        self.changed_in[i] = self.cycle

    cdef inline bint is_barren(self, Py_ssize_t i, Py_ssize_t e) noexcept nogil:
        return self.barren_in[e] >= max(
            self.changed_in[i], self.changed_in[self.graph.neighbour[e]]
        )

    cdef bint is_idle(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t e
        for e in range(self.graph.start[i], self.graph.start[i + 1]):
            if not self.is_barren(i, e):
                return False
        return self.gain[i] == 0

    cdef void fill_apart(self, Py_ssize_t i, Py_ssize_t other, double* costs) noexcept nogil:
        """Work out the cost of each choice of i, in the constraints that `other` is not in."""
        cdef Py_ssize_t t
        fill_field(self.net, i, other, costs)
        for t in range(self.first_computed[i], self.first_computed[i + 1]):
            if not involves(self.factors, self.computed[t], other):
                self.add_computed(self.computed[t], i, costs)

    cdef void fill_shared(self, Py_ssize_t i, Py_ssize_t other, double* costs) noexcept nogil:
        cdef Py_ssize_t t
        memset(costs, 0, self.net.nodes[i].choices * sizeof(double))
        add_shared(self.net, i, other, costs)
        for t in range(self.first_computed[i], self.first_computed[i + 1]):
            if involves(self.factors, self.computed[t], other):
                self.add_computed(self.computed[t], i, costs)

    cdef double lowest_best(self, Py_ssize_t i) noexcept nogil:
        cdef const Node* node = self.net.nodes + i
        if self.gain[i] == 0:
            return self.x[i]
        return values_of(self.graph, i)[least_of(node.field, node.choices)]

    cdef Deal best_deal(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Return the best move of offerer i and receiver j; of equals, the one of lowest values."""
        cdef Py_ssize_t rows = self.net.nodes[i].choices, columns = self.net.nodes[j].choices
        if rows == 1 or columns == 1:  # then the pair's best move is the other's own
            return Deal(self.gain[i] + self.gain[j], self.lowest_best(i), self.lowest_best(j))
        cdef double* offered = self.scratch
        cdef double* own = offered + rows
        cdef double* joint = own + columns
        cdef int32_t home = self.net.choice[i]
        cdef Py_ssize_t v, w
        cdef double present = 0, least = INFINITY, value = self.x[i]
        cdef Deal deal = Deal(0, self.x[i], self.x[j])
        self.fill_apart(i, j, offered)
        self.fill_apart(j, i, own)
        for v in range(rows):
            if self.must_stop(columns + degree(self.graph, j)):
                break
            self.net.choice[i], self.x[i] = <int32_t>v, values_of(self.graph, i)[v]
            self.fill_shared(j, i, joint)
            for w in range(columns):
                joint[w] += offered[v] + own[w]
            if v == home:
                present = joint[self.net.choice[j]]
            w = least_of(joint, columns)
            if joint[w] < least:
                least = joint[w]
                deal.offerer_value, deal.receiver_value = self.x[i], values_of(self.graph, j)[w]
        self.net.choice[i], self.x[i] = home, value
        deal.gain = gain_between(present, least)
        return deal

    cdef void make_offers(self) noexcept nogil:
        """Every other neighbour is told that there is no offer, or it would wait for one."""
        cdef const Graph* graph = self.graph
        cdef Py_ssize_t i
        cdef uint64_t bits
        self.exchange(OFFER, 0)
        for i in range(graph.size):
            self.offer[i], self.partner[i], self.bid[i] = -1, -1, self.gain[i]
            bits = draw(self.key, i)
            if self.is_active(i) and degree(graph, i) > 0 and uniform(bits) < self.probability:
                self.offer[i] = graph.start[i] + <int64_t>(
                    uniform(draw(bits, 1)) * degree(graph, i)
                )
                if are_remote(graph, i, graph.neighbour[self.offer[i]]):
                    send_mixed(&self.traffic, OFFER, 0, self.net.nodes[i].choices)

    cdef void answer_offers(self, Py_ssize_t j) noexcept nogil:
        """Accept the best offer that gains, unless variable j has made one itself."""
        cdef const Graph* graph = self.graph
        cdef Py_ssize_t e, i, chosen = -1
        cdef Deal deal, best = Deal(0, 0, 0)
        for e in range(graph.start[j], graph.start[j + 1]):
            i = graph.neighbour[e]
            if self.offer[i] < 0 or graph.neighbour[self.offer[i]] != j:
                continue
            send(&self.traffic, REPLY, are_remote(graph, i, j), 1)
            if self.is_barren(j, e):
                continue
            deal = self.best_deal(i, j)
            if deal.gain == 0:
                self.barren_in[e] = self.barren_in[self.offer[i]] = self.cycle
            elif deal.gain > best.gain and self.offer[j] < 0:
                best, chosen = deal, i
        if chosen >= 0:
            self.partner[chosen], self.partner[j] = <int32_t>j, <int32_t>chosen
            self.wish[chosen], self.wish[j] = best.offerer_value, best.receiver_value
            self.bid[chosen] = self.bid[j] = best.gain
            send_mixed(&self.traffic, REPLY, 0, are_remote(graph, chosen, j))  # its new value too

    cdef void keep_time(self) noexcept nogil:
        """Let a hop go by, in which only some variables send."""
        cdef Py_ssize_t i
        for i in range(self.graph.size):
            self.clock[i] += self.is_active(i) and degree(self.graph, i) > 0

    cdef bint coordinate(self) noexcept nogil:
        cdef Py_ssize_t i, j
        self.make_offers()
        for j in range(self.graph.size):
            self.answer_offers(j)
            if self.must_stop(1 + degree(self.graph, j)):
                return False
        self.keep_time()
        self.exchange(GAIN, 2)
        self.keep_time()
        for i in range(self.graph.size):
            j = self.partner[i]
            if j < 0:
                if self.leads(i, self.bid, -1):
                    self.has_new_answer |= self.move(i, self.best_value(i))
                continue
            send(&self.traffic, GO, are_remote(self.graph, i, j), 1)
            if self.leads(i, self.bid, j) and self.leads(j, self.bid, i):
                self.has_new_answer |= self.move(i, self.wish[i])
        return True
