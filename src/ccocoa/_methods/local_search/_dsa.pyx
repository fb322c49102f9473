"""DSA: all agents may move at once, each with some probability.

W. Zhang, G. Wang, Z. Xing and L. Wittenburg, "Distributed Stochastic Search and Distributed
Breakout: Properties, Comparison and Applications to Constraint Optimization Problems in Sensor
Networks", 2005.
"""

from libc.stdint cimport uint64_t

from ccocoa._kernels.random cimport draw, uniform
from ccocoa._methods.local_search._anytime cimport Anytime
from ccocoa._methods.local_search._cycles cimport VALUE


cdef class Dsa(Anytime):
    cdef double probability
    cdef bint drifts_in_conflict, drifts_always  # between values that cost the same

    def __init__(self, model, *, options, **arguments):
        super().__init__(model, options=options, **arguments)
        self.probability = options["probability"]
        self.drifts_in_conflict = options["variant"] == "B"
        self.drifts_always = options["variant"] == "C"

    cdef double respond(self, Py_ssize_t i, uint64_t bits) noexcept nogil:
        if self.net.nodes[i].choices == 1 or uniform(bits) >= self.probability:
            return self.x[i]
        if self.is_stale[i]:
            self.weigh(i)
        # Every table's least entry is 0.
        cdef bint has_conflict = self.net.nodes[i].field[self.net.choice[i]] > 0
        if self.gain[i] > 0 or self.drifts_always or (self.drifts_in_conflict and has_conflict):
            return self.pick(i, draw(bits, 0))
        return self.x[i]

    cdef void advance(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint has_moved = False
        self.has_new_answer = False
        if self.net == NULL:
            return
        self.exchange(VALUE, 1)
        for i in range(self.graph.size):
            self.wish[i] = self.respond(i, draw(self.key, i))
            if self.must_stop(1):
                return
        for i in range(self.graph.size):
            has_moved |= self.move(i, self.wish[i])
        if has_moved:
            self.keep_best()
