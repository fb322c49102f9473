"""For searches that may get worse: each component keeps the best values that it has had.

R. Zivan, S. Okamoto and H. Peled, "Explorative Anytime Local Search for Distributed Constraint
Optimization", 2014.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.factors cimport Probe, add_costs, scope_of
from ccocoa._kernels.tables.state cimport Cost, paid
from ccocoa._methods.local_search._choosers cimport gain_between


cdef inline Py_ssize_t first_free(const int32_t* scope, const int32_t* choices) noexcept nogil:
    while choices[scope[0]] == 1:
        scope += 1
    return scope[0]


cdef class Anytime(Choosers):
    def __init__(self, model, **arguments):
        super().__init__(model, **arguments)
        cdef Py_ssize_t c
        self.best = self.answer = self.codes.copy()
        self.least = <double*>take(&self.arena, self.component_count, sizeof(double))
        self.present = <double*>take(&self.arena, self.component_count, sizeof(double))
        self.check_memory()
        for c in range(self.component_count):
            self.least[c] = INFINITY
        if self.net != NULL:
            with nogil:
                self.keep_best()

    cdef void add_up(self) noexcept nogil:
        cdef const int32_t* choices = self.net.costs.choices
        cdef const Cost* term
        cdef Py_ssize_t t, i
        cdef Probe probe = Probe(
            x=self.x, replicas=1, count=1, first=-1, second=-1, first_values=NULL,
            second_values=NULL,
        )
        memset(self.present, 0, self.component_count * sizeof(double))
        for t in range(self.net.costs.count):
            term = self.net.costs.terms + t
            self.present[self.component[term.scope[0]]] += paid(self.net, term)
        for i in range(self.graph.size):
            for t in range(self.first_computed[i], self.first_computed[i + 1]):
                if i == first_free(scope_of(self.factors, self.computed[t]), choices):
                    add_costs(
                        &self.evaluator, self.computed[t], &probe, 1,
                        self.present + self.component[i],
                    )

    cdef void keep_best(self) noexcept nogil:
        cdef Py_ssize_t i, c
        self.add_up()
        if self.must_stop(0):  # some costs may be missing
            return
        for i in range(self.graph.size):
            c = self.component[i]
            if gain_between(self.least[c], self.present[c]) > 0:
                self.best[i], self.has_new_answer = self.x[i], True
        for c in range(self.component_count):
            if gain_between(self.least[c], self.present[c]) > 0:
                self.least[c] = self.present[c]
