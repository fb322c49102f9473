"""GDBA: MGM on costs that each agent raises wherever it and its neighbours are stuck.

S. Okamoto, R. Zivan and A. Nahon, "Distributed Breakout: Beyond Satisfaction", 2016.

Each variable has its own modifiers for each of its constraints. All entries in one scope rise
together, so they share one modifier.
"""

from libc.stdint cimport int64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.factors cimport forbidden
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.tables.state cimport Cost, Table, entry_of
from ccocoa._methods.local_search._anytime cimport Anytime
from ccocoa._methods.local_search._cycles cimport GAIN, VALUE

from ccocoa.errors import UnsuitableMethodError

MANNERS, VIOLATIONS, SCOPES = ("A", "M"), ("NZ", "NM", "MX"), ("E", "R", "C", "T")

cdef enum:
    NON_ZERO, NON_MINIMUM, MAXIMUM

cdef enum:
    ENTRY, ROW, COLUMN, WHOLE


cdef struct Burden:
    # One variable's side of a constraint.
    const Cost* term  # NULL if it is computed
    int64_t source  # then its place in `computed`
    int64_t stride  # of the variable in the table
    double* modifiers


cdef struct Line:
    # A burden along the variable's choices, with the other variables as they are.
    const double* costs
    double* modifiers
    int64_t cost_stride, modifier_stride
    double least  # to add to the costs


cdef class Gdba(Anytime):
    cdef bint multiplies
    cdef int violation, scope
    cdef int64_t* first_burden  # by variable, and one more
    cdef Burden* burdens
    cdef double* scratch  # costs by choice

    def __init__(self, model, *, options, **arguments):
        super().__init__(model, options=options, **arguments)
        self.multiplies = options["manner"] == "M"
        self.violation = VIOLATIONS.index(options["violation"])
        self.scope = SCOPES.index(options["scope"])
        if self.net == NULL:
            return
        needs_tables = self.violation == MAXIMUM or self.scope in (ENTRY, COLUMN)
        if needs_tables and self.first_computed[self.graph.size] > 0:
            raise UnsuitableMethodError(
                "gdba needs a table of every constraint for violation 'MX' and for scopes 'E' and "
                "'C', but one has too many entries; use other options, or method 'mgm' or 'auto'"
            )
        self.scratch = <double*>take(&self.arena, self.graph.max_values, sizeof(double))
        self.list_burdens()
        self.create_modifiers(options["max_entries"])

    cdef list_burdens(self):
        cdef Py_ssize_t i, t, place, size = self.graph.size
        cdef const Cost* term
        cdef int64_t stride
        cdef int64_t* first = <int64_t*>take_zeroed(&self.arena, size + 2, sizeof(int64_t))
        self.check_memory()
        for i in range(size):
            first[i + 2] = first[i + 1] + (self.net.nodes[i].own != NULL) + (
                self.net.nodes[i].link_count + self.net.nodes[i].pin_count
                + self.first_computed[i + 1] - self.first_computed[i]
            )
        self.first_burden = first
        self.burdens = <Burden*>take(&self.arena, first[size + 1], sizeof(Burden))
        self.check_memory()
        for t in range(self.net.costs.count):
            term, stride = self.net.costs.terms + t, 1
            for place in range(term.arity - 1, -1, -1):
                i = term.scope[place]
                self.burdens[first[i + 1]] = Burden(
                    term=term, source=-1, stride=stride, modifiers=NULL
                )
                first[i + 1] += 1
                stride *= self.net.nodes[i].choices
        for i in range(size):
            for t in range(self.first_computed[i], self.first_computed[i + 1]):
                self.burdens[first[i + 1]] = Burden(term=NULL, source=t, stride=1, modifiers=NULL)
                first[i + 1] += 1

    cdef int64_t modifier_count(self, Py_ssize_t i, const Burden* burden) noexcept:
        if self.scope == WHOLE:
            return 1
        if self.scope == ROW:
            return self.net.nodes[i].choices
        if self.scope == COLUMN:
            return burden.term.table.size // self.net.nodes[i].choices
        return burden.term.table.size

    cdef create_modifiers(self, int64_t most):
        cdef Py_ssize_t i, b
        cdef int64_t count = 0
        for i in range(self.graph.size):
            for b in range(self.first_burden[i], self.first_burden[i + 1]):
                count += self.modifier_count(i, self.burdens + b)
        if count > most:
            raise UnsuitableMethodError(
                f"gdba would keep {count:,} modifiers, but max_entries is {most:,}; "
                "raise it, or use scope 'T'"
            )
        cdef double* modifiers = <double*>take_zeroed(&self.arena, count, sizeof(double))
        self.check_memory()
        for i in range(self.graph.size):
            for b in range(self.first_burden[i], self.first_burden[i + 1]):
                self.burdens[b].modifiers = modifiers
                modifiers += self.modifier_count(i, self.burdens + b)

    cdef Line line_of(self, Py_ssize_t i, const Burden* burden) noexcept nogil:
        cdef int64_t entry, stride = burden.stride, choices = self.net.nodes[i].choices
        cdef Line line = Line(
            costs=self.scratch, modifiers=burden.modifiers, cost_stride=stride,
            modifier_stride=self.scope == ROW, least=0,
        )
        if burden.term == NULL:
            memset(self.scratch, 0, choices * sizeof(double))
            self.add_computed(self.computed[burden.source], i, self.scratch)
            return line
        entry = entry_of(self.net, burden.term) - self.net.choice[i] * stride
        line.costs = burden.term.table.entries + entry
        line.least = max(burden.term.least, 0.0)  # the paper's costs are never negative
        if self.scope == ENTRY:
            line.modifiers, line.modifier_stride = burden.modifiers + entry, stride
        elif self.scope == COLUMN:
            line.modifiers += entry // (stride * choices) * stride + entry % stride
        return line

    cdef void fill_costs(self, Py_ssize_t i, double* costs) noexcept nogil:
        cdef Py_ssize_t b, v, choices = self.net.nodes[i].choices
        cdef double cost, modifier
        cdef Line line
        memset(costs, 0, choices * sizeof(double))
        for b in range(self.first_burden[i], self.first_burden[i + 1]):
            line = self.line_of(i, self.burdens + b)
            for v in range(choices):
                cost = line.costs[v * line.cost_stride] + line.least
                modifier = line.modifiers[v * line.modifier_stride]
                costs[v] += cost * (modifier + 1) if self.multiplies else cost + modifier

    cdef bint is_violated(self, const Burden* burden, double cost, double least) noexcept nogil:
        cdef const Table* table
        if self.violation == MAXIMUM:
            table = burden.term.table
            return cost >= (forbidden() if table.has_forbidden else table.most)
        return cost > 0 or (self.violation == NON_ZERO and cost + least > 0)

    cdef bint is_stuck(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t e
        for e in range(self.graph.start[i], self.graph.start[i + 1]):
            if self.gain[self.graph.neighbour[e]] > 0:
                return False
        return self.gain[i] == 0

    cdef void break_out(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t b, v = self.net.choice[i]
        cdef Line line
        for b in range(self.first_burden[i], self.first_burden[i + 1]):
            line = self.line_of(i, self.burdens + b)
            if self.is_violated(self.burdens + b, line.costs[v * line.cost_stride], line.least):
                line.modifiers[v * line.modifier_stride] += 1
                self.is_stale[i] = True

    cdef void advance(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint has_moved = False
        self.has_new_answer = False
        if self.net == NULL:
            return
        self.exchange(VALUE, 1)
        if not self.weigh_all():
            return
        self.exchange(GAIN, 1)
        for i in range(self.graph.size):  # no neighbour of a stuck variable moves
            if self.is_stuck(i):
                self.break_out(i)
            elif self.leads(i, self.gain, -1):
                has_moved |= self.move(i, self.pick(i, draw(draw(self.key, i), 0)))
        if has_moved:
            self.keep_best()
