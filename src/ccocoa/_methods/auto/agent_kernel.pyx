"""The refinement of one real agent's share."""

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from ccocoa._kernels.arena cimport release, take_zeroed
from ccocoa._kernels.comm.agent cimport AgentEndpoint
from ccocoa._kernels.comm.endpoint cimport Speakers
from ccocoa._kernels.comm.summary cimport BudgetLimits, Summary, adopt_summary
from ccocoa._kernels.factors cimport CompiledFactors, Factors
from ccocoa._kernels.forest cimport Forest, Tree
from ccocoa._kernels.graph cimport CompiledGraph, Graph
from ccocoa._kernels.ipm.solver cimport preview
from ccocoa._kernels.local_costs cimport create_responders
from ccocoa._kernels.monitor cimport Monitor
from ccocoa._kernels.sums cimport CompiledSums, Sums
from ccocoa._kernels.values cimport nearest
from ccocoa._methods.auto.exact.trees cimport is_small_tree
from ccocoa._methods.auto.features cimport HAS_DISCRETE, HAS_SUMS, descends_first, find_features
from ccocoa._methods.auto.owners cimport Inquirer
from ccocoa._methods.auto.preparation cimport connect
from ccocoa._methods.auto.refinement cimport refine
from ccocoa._methods.auto.state cimport Subproblem
from ccocoa._methods.plus.general_pass cimport measure_spreads
from ccocoa._methods.plus.state cimport Search, is_general, stand_in

import numpy as np


cdef bint speaks(const void* solver, Py_ssize_t i, Speakers speakers) noexcept nogil:
    cdef const Search* search = <const Search*>solver
    return search.colour[i] == speakers.colour and is_general(search, i) == speakers.are_general


cdef class AgentKernel:
    """`x` holds the best values that have been assessed."""

    cdef Graph graph
    cdef Factors factors
    cdef Sums sums
    cdef Search search
    cdef Tree tree
    cdef Subproblem run
    cdef const uint8_t* is_doubtful
    cdef list borrowed
    cdef readonly AgentEndpoint link
    cdef readonly Inquirer inquirer
    cdef readonly Monitor monitor
    cdef readonly object x, prices, start, colours, levels, depths, spreads

    def __init__(
        self, *, CompiledGraph graph, CompiledFactors general_factors, CompiledSums sums,
        AgentEndpoint link, const uint8_t[::1] is_doubtful, uint64_t seed, double tolerance,
    ):
        cdef Py_ssize_t size = graph.graph.size, sum_count = 0 if sums is None else sums.sums.count
        self.x, self.start = np.zeros(size), np.full(size, np.nan)
        self.prices = np.full(sum_count + 1, np.nan)
        self.colours, self.levels, self.depths = np.zeros((3, size), np.int32)
        self.spreads = np.zeros(size)
        cdef double[::1] x = self.x, prices = self.prices, spreads = self.spreads
        cdef int32_t[::1] colours = self.colours, levels = self.levels
        self.borrowed = [graph, general_factors, sums, is_doubtful]
        self.link, self.monitor = link, link.monitor
        self.inquirer = Inquirer(general_factors, self.monitor)
        self.link.speaks, self.link.solver = speaks, &self.search
        self.graph, self.factors = graph.graph, general_factors.factors
        self.graph.network, self.graph.constant = &self.link.network, 0
        self.factors.graph = &self.graph
        cdef Search* search = &self.search
        search.graph, search.factors = &self.graph, &self.factors
        search.endpoint = &self.link.endpoint
        search.seed, search.tolerance = seed, tolerance
        search.watch, search.threads = &self.monitor.watch, 1
        search.x, search.colour, search.level = &x[0], &colours[0], &levels[0]
        search.spread = &spreads[0]
        self.run.search, self.run.tree, self.run.prices = search, &self.tree, &prices[0]
        if is_doubtful is not None:
            self.is_doubtful = &is_doubtful[0]
        if sums is not None:
            self.sums, search.sums = sums.sums, &self.sums
            self.sums.terms.graph = &self.graph

    def __dealloc__(self):
        release(&self.search.arena)

    def own_features(self):
        cdef const double[::1] start = self.start
        cdef Forest forest
        self.search.start = &start[0]
        forest.count = 1
        forest.component = <int32_t*>take_zeroed(&self.search.arena, self.graph.size, 4)
        cdef const uint8_t* bits = find_features(
            &self.search, &forest, self.is_doubtful, &self.search.arena
        )
        if bits == NULL:
            raise MemoryError
        return bits[0]

    @staticmethod
    def descends_first(int features):
        return descends_first(features)

    def begin(self, bint has_start):
        """Stand every variable at its start, before the first pass."""
        cdef const double[::1] start = self.start
        cdef Py_ssize_t i
        self.search.start = &start[0] if has_start else NULL
        for i in range(self.graph.size):
            self.search.x[i] = nearest(&self.graph, i, stand_in(&self.search, i))
        self.search.responders = create_responders(
            &self.search.arena, &self.factors, self.search.watch, 1
        )
        if self.search.arena.failed:
            raise MemoryError
        self.search.responders.remote_owners = &self.inquirer.owners

    def measure_spreads(self):
        """For a run that has neither a first pass nor a descent ahead of its search."""
        measure_spreads(&self.search)

    def best_so_far(self):
        """Return values and their violation, which is NaN until the agents have assessed any."""
        values = self.x.copy()
        cdef double[::1] x = values
        cdef double violation = NAN if self.run.finish == NULL else self.run.best.violation
        if self.run.descent.is_from_best:
            violation = preview(self.run.descent.kept, violation, &x[0])
        return values, violation

    def refine(
        self, *, const int64_t[::1] summary, int64_t size, int64_t links,
        int features, Py_ssize_t sum_levels, BudgetLimits limits, double effort, bint is_warm,
    ):
        """Return the status, the violation, and the rounds that the first pass may have taken."""
        cdef Subproblem* run = &self.run
        cdef int32_t[::1] depths = self.depths
        self.search.is_warm = is_warm
        self.graph.whole_size = self.tree.size = size
        self.graph.whole_links = self.tree.links = links
        self.sums.depth, run.features = sum_levels, features
        if not features & HAS_SUMS:
            self.search.sums = NULL
        if features & HAS_DISCRETE:  # only a first descent starts from earlier prices
            self.prices[:] = NAN
        run.effort.factor, run.effort.end_time = effort, INFINITY
        connect(run)
        adopt_summary(&run.comm, &self.tree, <const Summary*>&summary[0], limits, True)
        if is_small_tree(run) and (<const Summary*>&summary[0]).agents == size:
            run.depths = &depths[0]
        with nogil:
            refine(run, NULL)
        self.link.disconnect()
        self.inquirer.consult = None
        if self.monitor.error is not None:
            raise self.monitor.error
        if self.search.arena.failed:
            raise MemoryError("not enough memory for the search")
        status = "iteration_limit" if self.search.ran_out_of_steps else "finished"
        if run.is_unbounded or run.comm.budget.has_cut:
            status = "unbounded" if run.is_unbounded else "budget"
        return status, run.best.violation, run.comm.budget.pass_rounds
