"""What the kernels of the methods with rounds share: values, message totals and evaluation."""

from ccocoa._kernels.arena cimport new_arena, release
from ccocoa._kernels.factors cimport (
    Block, CompiledFactors, create_evaluator, evaluate, penalised, set_parameters,
)
from ccocoa._kernels.graph cimport CompiledGraph
from ccocoa._kernels.monitor cimport Monitor, should_stop_after
from ccocoa._kernels.programs cimport BATCH, Register, lane_of
from ccocoa._kernels.random cimport FOR_RIVALS, draw, stream
from ccocoa._kernels.comm.traffic cimport by_kind
from ccocoa._kernels.values cimport anywhere, nearest

import numpy as np

from ccocoa._methods.iterative import Round

cdef enum:
    KIND_COUNT = 3  # each of these methods has so many kinds of message


cdef class Agents:
    """A method overrides `advance`. Agents begin at the model's start, or else at random."""

    def __cinit__(self):
        self.arena = new_arena()

    def __init__(self, model, *, uint64_t seed, Monitor monitor, CompiledFactors factors):
        cdef CompiledGraph graph = model.graph
        cdef const double[::1] start = model.start
        self.codes = np.empty(model.size)
        cdef double[::1] codes = self.codes
        cdef Py_ssize_t i
        self.borrowed = [model, monitor, factors]
        self.graph, self.watch = &graph.graph, &monitor.watch
        if self.graph.size > 0:
            self.x, self.start = &codes[0], NULL if start is None else &start[0]
        self.run_key = stream(seed, FOR_RIVALS)
        self.key = draw(self.run_key, 0)
        if factors is not None:
            self.factors = &factors.factors
            create_evaluator(&self.evaluator, &self.arena, self.factors, self.watch, 0)
        for i in range(self.graph.size):
            if self.has_start(i):
                self.x[i] = nearest(self.graph, i, self.start[i])
            else:
                self.x[i] = anywhere(self.graph, i, draw(draw(self.key, i), 0))

    def __dealloc__(self):
        release(&self.arena)

    def check_memory(self):
        if self.arena.failed:
            raise MemoryError("not enough memory for the agents")

    def play(self, Py_ssize_t number):
        self.check_memory()
        self.key = draw(self.run_key, number + 1)
        with nogil:
            self.advance(number)
        return Round(
            codes=self.codes,
            counts=by_kind(self.traffic.counts, KIND_COUNT),
            sizes=by_kind(self.traffic.sizes, KIND_COUNT),
        )

    cdef void advance(self, Py_ssize_t number) noexcept nogil:
        pass

    cdef bint has_start(self, Py_ssize_t i) noexcept nogil:
        return self.start != NULL and self.start[i] == self.start[i]

    cdef bint must_stop(self, Py_ssize_t work) noexcept nogil:
        """Look at the clock once enough `work`, in arithmetic operations, has added up."""
        return should_stop_after(self.watch, 0, &self.evaluator.work, work)

    cdef double* argument(self, Py_ssize_t place) noexcept nogil:
        """Return where to write up to BATCH values of one argument of the next evaluation."""
        self.evaluator.registers[place] = Register(self.evaluator.storage + place * BATCH, 1)
        return self.evaluator.registers[place].values

    cdef void evaluate_term(self, Term term, Py_ssize_t count, bint differentiate) noexcept nogil:
        cdef const Block* block = self.factors.blocks + term.block
        set_parameters(&self.evaluator, block, term.row)
        evaluate(&self.evaluator, block, &term.row, 0, count, differentiate)

    cdef void add_term(self, Term term, Py_ssize_t count, double* totals) noexcept nogil:
        """Add the cost to be minimised at each of `count` sets of arguments."""
        cdef Py_ssize_t lane
        self.evaluate_term(term, count, False)
        cdef Register costs = self.evaluator.results[0]
        for lane in range(count):
            totals[lane] += penalised(self.graph.sign * lane_of(costs, lane))
