"""MGM: an agent moves if it would gain more than any of its neighbours.

R. T. Maheswaran, J. P. Pearce and M. Tambe, "Distributed Algorithms for DCOP: A
Graphical-Game-Based Approach", 2004.

The paper has no rule for ending. Here, as in distributed breakout, values travel with a counter:
0 after a cycle in which the sender was not idle, and else one more than the least that it heard or
had. Once the elected root's exceeds its tree's height, all were idle at once, and so will stay
idle. The root then names the last cycle, in the counter's place, far enough ahead for all to hear.
"""

from libc.stdint cimport INT64_MAX

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.graph cimport degree
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.tables.terms cimport is_free_interval
from ccocoa._methods.local_search._choosers cimport rounding_of
from ccocoa._methods.local_search._cycles cimport GAIN, VALUE, quadratic_response

import numpy as np


cdef class Mgm(Choosers):
    def __init__(self, model, *, trees, **arguments):
        super().__init__(model, trees=trees, **arguments)
        cdef Py_ssize_t c
        is_general = np.zeros(model.size, np.uint8)
        for block in model.blocks:
            is_general[block.scopes.array] = True
        roots = np.unique(trees.component, return_index=True)[1].astype(np.int64)
        self.is_general, self.root = is_general, roots
        self.height, self.elected_at = trees.height[roots], trees.echo_rounds[roots]
        self.last_busy = <int64_t*>take(&self.arena, self.component_count, sizeof(int64_t))
        self.check_memory()
        for c in range(self.component_count):
            self.last_busy[c] = -1

    cdef void weigh(self, Py_ssize_t i) noexcept nogil:
        if not is_free_interval(self.graph, i):
            Choosers.weigh(self, i)
            return
        self.is_stale[i] = False
        self.evaluator.work += degree(self.graph, i)
        if self.is_general[i]:
            self.wish[i] = self.search_line(i, self.x, self.gain + i)
            return
        self.wish[i] = quadratic_response(self.graph, i, self.x, self.gain + i)
        if self.gain[i] <= rounding_of(self.graph.square[i] * self.x[i] * self.x[i]):
            self.gain[i] = 0

    cdef double best_value(self, Py_ssize_t i) noexcept nogil:
        if is_free_interval(self.graph, i):
            return self.wish[i]
        return self.pick(i, draw(draw(self.key, i), 0))

    cdef bint is_idle(self, Py_ssize_t i) noexcept nogil:
        return self.gain[i] == 0

    cdef bint coordinate(self) noexcept nogil:
        """Agree on who moves, and move. Return false if the run must stop."""
        cdef Py_ssize_t i
        self.exchange(GAIN, 1)
        for i in range(self.graph.size):
            if self.leads(i, self.gain, -1):
                self.has_new_answer |= self.move(i, self.best_value(i))
        return True

    cdef void plan_ends(self) noexcept nogil:
        cdef Py_ssize_t i, c
        for i in range(self.graph.size):
            if self.last_busy[self.component[i]] < self.cycle and not self.is_idle(i):
                self.last_busy[self.component[i]] = self.cycle
        self.has_ended = True
        for c in range(self.component_count):
            if (
                self.last_cycle[c] == INT64_MAX
                and self.cycle - self.last_busy[c] > self.height[c]
                and self.clock[self.root[c]] >= self.elected_at[c]
            ):
                self.last_cycle[c] = self.cycle + self.height[c]
            self.has_ended &= self.last_cycle[c] <= self.cycle

    cdef void advance(self, Py_ssize_t number) noexcept nogil:
        self.has_new_answer = False
        if self.net != NULL:
            self.exchange(VALUE, 2)  # with the counter
            if self.weigh_all() and self.coordinate():
                self.plan_ends()
