"""Finite variables that weigh their choices on tables, and again only when a neighbour has moved.

Local costs are worked out afresh rather than adjusted, so they depend on the present values alone:
ties stay ties, and a forbidden entry leaves no rounding behind.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.factors cimport Factors, Probe, add_costs
from ccocoa._kernels.graph cimport Graph, degree, index_in_domain, values_of
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.random cimport uniform
from ccocoa._kernels.tables.fields cimport fill_field, lay_out
from ccocoa._kernels.tables.pool cimport Pool
from ccocoa._kernels.tables.state cimport Costs, Node
from ccocoa._kernels.tables.terms cimport fits_table, tabulate
from ccocoa._kernels.values cimport least_of

from ccocoa.errors import UnsuitableMethodError


cdef class Choosers(Cycles):
    def __init__(self, model, *, seed, monitor, trees, options):
        super().__init__(model, seed=seed, monitor=monitor, factors=model.factors, trees=trees)
        cdef Py_ssize_t i, size = self.graph.size
        cdef Pool pool
        cdef Costs costs
        memset(&pool, 0, sizeof(pool))
        memset(&costs, 0, sizeof(costs))
        pool.arena, pool.watch = &self.arena, self.watch
        pool.most_stored, pool.most_drafted = options["max_entries"], INFINITY
        self.is_stale = <uint8_t*>take(&self.arena, size, sizeof(uint8_t))
        self.gain = <double*>take_zeroed(&self.arena, size, sizeof(double))
        self.wish = <double*>take(&self.arena, size, sizeof(double))
        with nogil:
            if tabulate(&costs, &pool, &self.evaluator, self.x, needs_all=False):
                self.net = lay_out(&costs, NULL, &pool, self.graph)
            if self.net != NULL:
                self.list_computed()
        self.check_memory()
        if self.watch.verdict != RUNNING:
            self.net = NULL
            return
        if self.net == NULL:
            raise UnsuitableMethodError(
                f"the tables of this problem need more than max_entries, {options['max_entries']:,}"
                "; raise it, or use method 'c-dsa' or 'auto'"
            )
        for i in range(size):
            self.is_stale[i] = True
            if self.net.nodes[i].choices > 1:
                self.net.choice[i] = <int32_t>index_in_domain(self.graph, i, self.x[i])

    cdef void list_computed(self) noexcept nogil:
        cdef const Factors* factors = self.factors
        cdef const int32_t* choices = self.net.costs.choices
        cdef Py_ssize_t i, t, count = 0, size = self.graph.size
        self.first_computed = <int64_t*>take_zeroed(&self.arena, size + 1, sizeof(int64_t))
        self.computed = <Term*>take(&self.arena, factors.first_term[size], sizeof(Term))
        if self.arena.failed:
            return
        for i in range(size):
            for t in range(factors.first_term[i], factors.first_term[i + 1]):
                if choices[i] > 1 and not fits_table(factors, choices, factors.terms[t]):
                    self.computed[count] = factors.terms[t]
                    count += 1
            self.first_computed[i + 1] = count

    cdef void add_computed(self, Term term, Py_ssize_t i, double* costs) noexcept nogil:
        """Add what the constraint costs at each choice of variable i."""
        cdef Probe probe = Probe(
            x=self.x, replicas=1, count=self.net.nodes[i].choices, first=i, second=-1,
            first_values=values_of(self.graph, i), second_values=NULL,
        )
        add_costs(&self.evaluator, term, &probe, 1, costs)

    cdef void fill_costs(self, Py_ssize_t i, double* costs) noexcept nogil:
        cdef Py_ssize_t t
        fill_field(self.net, i, -1, costs)
        for t in range(self.first_computed[i], self.first_computed[i + 1]):
            self.add_computed(self.computed[t], i, costs)

    cdef void weigh(self, Py_ssize_t i) noexcept nogil:
        """Bring the variable's field and gain up to date."""
        cdef Node* node = self.net.nodes + i
        self.is_stale[i] = False
        if node.choices > 1:
            self.fill_costs(i, node.field)
            self.count_inquiries(i, batches=1, points=node.choices)
            self.gain[i] = gain_between(
                node.field[self.net.choice[i]], node.field[least_of(node.field, node.choices)]
            )
        self.evaluator.work += node.choices * (1 + degree(self.graph, i))

    cdef bint weigh_all(self) noexcept nogil:
        """Return false if the run must stop."""
        cdef Py_ssize_t i
        for i in range(self.graph.size):
            if self.is_stale[i]:
                self.weigh(i)
                if self.must_stop(1):
                    return False
        return True

    cdef double pick(self, Py_ssize_t i, uint64_t bits) noexcept nogil:
        """Return one of the best values at random: not the present one, if there is another."""
        cdef const Node* node = self.net.nodes + i
        cdef Py_ssize_t v, equals = 0, present = self.net.choice[i]
        cdef double least = node.field[least_of(node.field, node.choices)]
        for v in range(node.choices):
            equals += v != present and gain_between(node.field[v], least) == 0
        cdef Py_ssize_t to_skip = <Py_ssize_t>(uniform(bits) * equals)
        for v in range(node.choices):
            if v != present and gain_between(node.field[v], least) == 0:
                if to_skip == 0:
                    return values_of(self.graph, i)[v]
                to_skip -= 1
        return self.x[i]

    cdef bint leads(self, Py_ssize_t i, const double* gains, Py_ssize_t partner) noexcept nogil:
        """Is its gain above 0 and every neighbour's but a partner's? The first wins a tie."""
        cdef const Graph* graph = self.graph
        cdef Py_ssize_t e, j
        if gains[i] == 0:
            return False
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            if j != partner and (gains[j] > gains[i] or (gains[j] == gains[i] and j < i)):
                return False
        return True

    cdef bint move(self, Py_ssize_t i, double value) noexcept nogil:
        """Return whether the value is a new one."""
        cdef const Graph* graph = self.graph
        cdef Py_ssize_t e
        if value == self.x[i]:
            return False
        self.x[i], self.is_stale[i] = value, True
        if self.net.nodes[i].choices > 1:
            self.net.choice[i] = <int32_t>index_in_domain(graph, i, value)
        for e in range(graph.start[i], graph.start[i + 1]):
            self.is_stale[graph.neighbour[e]] = True
        return True
