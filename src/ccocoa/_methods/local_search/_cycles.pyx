"""What every local search shares: cycles of exchanges between neighbours, and their counts."""

from libc.stdint cimport INT64_MAX

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.graph cimport degree, remote_degree
from ccocoa._kernels.local_costs cimport create_responders, line_search
from ccocoa._kernels.comm.traffic cimport by_kind, send, send_mixed

import numpy as np

from ccocoa._methods.iterative import Round

KINDS = ("value", "inquiry", "cost_map", "gain", "offer", "reply", "go")

cdef enum:
    ZOOMS = 7  # each is eight times finer, which ends below 1e-8 of the interval


cdef class Cycles(Agents):
    """A method's `advance` plays one cycle."""

    def __init__(self, model, *, seed, monitor, factors, trees):
        super().__init__(model, seed=seed, monitor=monitor, factors=factors)
        cdef Py_ssize_t i, size = self.graph.size
        self.answer, self.has_new_answer = self.codes, True
        self.clock = self.clocks = np.zeros(size, np.int64)
        self.component, self.component_count = trees.component, trees.component.max(initial=-1) + 1
        self.last_cycle = <int64_t*>take(&self.arena, self.component_count, sizeof(int64_t))
        self.audience = <int32_t*>take(&self.arena, size, sizeof(int32_t))
        if self.factors != NULL:
            self.responder = create_responders(&self.arena, self.factors, self.watch, 1)
            if self.factors.has_private_terms:
                self.sent_at = <int64_t*>take(&self.arena, size, sizeof(int64_t))
        self.check_memory()
        for i in range(size):
            self.last_cycle[self.component[i]] = INT64_MAX
            self.audience[i] = <int32_t>remote_degree(self.graph, i)

    def play(self, Py_ssize_t number):
        self.cycle = number
        super().play(number)
        return self._progress()

    def share_last_values(self):
        """Nobody knows what the last cycle's values cost until they too have been sent."""
        self.exchange(VALUE, 1)
        return self._progress()

    def _progress(self):
        return Round(
            codes=self.answer,
            counts=by_kind(self.traffic.counts, KIND_COUNT),
            sizes=by_kind(self.traffic.sizes, KIND_COUNT),
            hops=int(self.clocks.max(initial=0)),
            is_new=self.has_new_answer or self.cycle == 0,
            is_last=self.has_ended,
        )

    cdef void exchange(self, int kind, int64_t numbers) noexcept nogil:
        """Each variable sends to all its neighbours, changed or not, and waits for them all."""
        cdef const Graph* graph = self.graph
        cdef Py_ssize_t i, e
        cdef int64_t messages = 0
        if self.sent_at != NULL:
            for i in range(graph.size):
                self.sent_at[i] = self.clock[i]
        for i in range(graph.size):
            if not self.is_active(i):
                continue
            messages += self.audience[i]
            if self.sent_at == NULL:
                self.clock[i] += degree(graph, i) > 0
            else:
                for e in range(graph.start[i], graph.start[i + 1]):
                    self.clock[i] = max(self.clock[i], self.sent_at[graph.neighbour[e]] + 1)
        send(&self.traffic, kind, messages, numbers)

    cdef void count_inquiries(self, Py_ssize_t i, int64_t batches, int64_t points) noexcept nogil:
        """Variable i asks the owners of its private costs about `points`, a batch at a time."""
        cdef int64_t owners = self.responder.owners[i]
        if owners > 0:
            send_mixed(&self.traffic, INQUIRY, owners * batches, owners * points)
            send_mixed(&self.traffic, COST_MAP, owners * batches, owners * points)
            self.clock[i] += 2 * batches

    cdef double search_line(self, Py_ssize_t i, const double* x, double* gain) noexcept nogil:
        cdef Responder* responder = self.responder
        cdef int64_t owners = responder.owners[i]
        responder.inquiries = responder.inquired_points = 0
        cdef double best = line_search(responder, x, i, ZOOMS, gain)
        if owners > 0:
            self.count_inquiries(
                i, responder.inquiries // owners, responder.inquired_points // owners
            )
        return best
