"""The refinement of one real agent's share. A Python object, the *mail*, moves the numbers."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t, uint8_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport release, take_zeroed
from ccocoa._kernels.comm.endpoint cimport BYTE, FLOAT, Endpoint, Items, Speakers
from ccocoa._kernels.comm.network cimport Network, Reduction
from ccocoa._kernels.exact cimport LIMBS, ExactSum, clear_sum
from ccocoa._kernels.factors cimport CompiledFactors, Factors
from ccocoa._kernels.forest cimport Forest, Tree
from ccocoa._kernels.graph cimport CompiledGraph, Graph
from ccocoa._kernels.local_costs cimport create_responders
from ccocoa._kernels.monitor cimport Monitor
from ccocoa._kernels.sums cimport CompiledSums, Sums
from ccocoa._kernels.values cimport nearest
from ccocoa._methods.auto.exact.trees cimport is_small_tree
from ccocoa._methods.auto.features cimport HAS_SUMS, descends_first, find_features
from ccocoa._methods.auto.organising cimport Census, Limits, adopt_census
from ccocoa._methods.auto.plan cimport refine
from ccocoa._methods.auto.state cimport Annealer, Subproblem
from ccocoa._methods.plus.general_pass cimport measure_spreads
from ccocoa._methods.plus.state cimport Search, is_general, stand_in

import numpy as np


cdef void tell(void* agent, Items items, Speakers speakers) noexcept with gil:
    try:
        (<AgentKernel>agent).tell(items, speakers)
    except BaseException as error:
        (<AgentKernel>agent).monitor.abort(error)


cdef void add_up(
    void* agent, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count
) noexcept with gil:
    try:
        (<AgentKernel>agent).add_up(integers, count, maxima, maxima_count)
    except BaseException as error:
        (<AgentKernel>agent).monitor.abort(error)


cdef void add_up_sums(void* agent, ExactSum* totals, double* maxima) noexcept with gil:
    try:
        (<AgentKernel>agent).add_up_sums(totals, maxima)
    except BaseException as error:
        (<AgentKernel>agent).monitor.abort(error)


cdef void colour(void* agent) noexcept with gil:
    try:
        if (<AgentKernel>agent).monitor.error is None:
            (<AgentKernel>agent).find_colours()
    except BaseException as error:
        (<AgentKernel>agent).monitor.abort(error)


cdef void reduce(void* agent, void* limbs, Py_ssize_t count, Reduction _sum) noexcept nogil:
    """Of the network's own exchanges, a refinement needs only the exact total of a cost."""
    add_up(agent, <int64_t*>limbs, count, NULL, 0)


cdef inline Py_ssize_t first_number(Items items, Py_ssize_t i) noexcept:
    return items.count * (i if items.position == NULL else items.position[i])


cdef list read_item(Items items, Py_ssize_t i):
    cdef Py_ssize_t k, first = first_number(items, i)
    if items.kind == BYTE:
        return [(<int8_t*>items.numbers)[first + k] for k in range(items.count)]
    if items.kind == FLOAT:
        return [(<float*>items.numbers)[first + k] for k in range(items.count)]
    return [(<double*>items.numbers)[first + k] for k in range(items.count)]


cdef write_item(Items items, Py_ssize_t i, list numbers):
    cdef Py_ssize_t k, first = first_number(items, i)
    for k in range(items.count):
        if items.kind == BYTE:
            (<int8_t*>items.numbers)[first + k] = int(numbers[k])
        elif items.kind == FLOAT:
            (<float*>items.numbers)[first + k] = numbers[k]
        else:
            (<double*>items.numbers)[first + k] = numbers[k]


cdef class AgentKernel:
    """`x` always holds the best values so far. `circles` lists the sums of each, by number here."""

    cdef Graph graph
    cdef Factors factors
    cdef Sums sums
    cdef Network network
    cdef Endpoint endpoint
    cdef Search search
    cdef Tree tree
    cdef Subproblem run
    cdef const uint8_t* is_doubtful
    cdef object mail, find_colours
    cdef list circles, borrowed
    cdef readonly Monitor monitor
    cdef readonly object x, prices, start, colours, levels, depths, is_general

    def __init__(
        self, *, CompiledGraph graph, CompiledFactors general_factors, CompiledSums sums,
        const uint8_t[::1] is_ghost, const uint8_t[::1] owns_sum, const uint8_t[::1] is_doubtful,
        list circles, uint64_t seed, double tolerance,
    ):
        cdef Py_ssize_t size = graph.graph.size, sum_count = 0 if sums is None else sums.sums.count
        cdef const int32_t[::1] ghosts = np.append(np.flatnonzero(is_ghost), 0).astype(np.int32)
        self.x, self.start = np.zeros(size), np.full(size, np.nan)
        self.prices, self.is_general = np.full(sum_count + 1, np.nan), np.zeros(size, np.uint8)
        self.colours, self.levels, self.depths = np.zeros((3, size), np.int32)
        cdef double[::1] x = self.x, prices = self.prices
        cdef int32_t[::1] colours = self.colours, levels = self.levels
        cdef uint8_t[::1] general = self.is_general
        self.borrowed = [graph, general_factors, sums, is_ghost, owns_sum, is_doubtful, ghosts]
        self.monitor, self.circles = Monitor(None, None), circles
        self.network.is_ghost, self.network.ghosts = &is_ghost[0], &ghosts[0]
        self.network.ghost_count = ghosts.shape[0] - 1
        self.network.link, self.network.reduce = <void*>self, reduce
        self.endpoint = Endpoint(
            agent=<void*>self, owns_sum=NULL, is_general=&general[0], tell=tell, add_up=add_up,
            add_up_sums=add_up_sums, colour=colour,
        )
        self.graph, self.factors = graph.graph, general_factors.factors
        self.graph.network, self.graph.constant, self.factors.graph = &self.network, 0, &self.graph
        cdef Search* search = &self.search
        search.graph, search.factors, search.endpoint = &self.graph, &self.factors, &self.endpoint
        search.seed, search.tolerance = seed, tolerance
        search.watch, search.threads = &self.monitor.watch, 1
        search.x, search.colour, search.level = &x[0], &colours[0], &levels[0]
        self.run.search, self.run.tree, self.run.prices = search, &self.tree, &prices[0]
        if is_doubtful is not None:
            self.is_doubtful = &is_doubtful[0]
        if sums is not None:
            self.sums, self.endpoint.owns_sum, search.sums = sums.sums, &owns_sum[0], &self.sums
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
        measure_spreads(&self.search)

    def refine(
        self, *, mail, find_colours, const int64_t[::1] census, int64_t size, int64_t links,
        int features, Py_ssize_t sum_levels, Limits limits, double effort, bint is_warm, annealer,
    ):
        """Return the status, the violation, and the rounds that the first pass may have taken."""
        cdef Subproblem* run = &self.run
        cdef int32_t[::1] depths = self.depths
        self.mail, self.find_colours, self.search.is_warm = mail, find_colours, is_warm
        self.graph.whole_size = self.tree.size = size
        self.graph.whole_links = self.tree.links = links
        self.sums.depth, run.features = sum_levels, features
        if not features & HAS_SUMS:
            self.search.sums = NULL
        run.effort.factor, run.effort.end_time = effort, INFINITY
        run.annealer = <Annealer*>PyCapsule_GetPointer(annealer, NULL)
        adopt_census(run, &self.tree, <const Census*>&census[0], limits, True)
        if is_small_tree(run) and (<const Census*>&census[0]).agents == size:
            run.depths = &depths[0]
        with nogil:
            refine(run)
        self.mail = self.find_colours = None
        if self.monitor.error is not None:
            raise self.monitor.error
        if self.search.arena.failed:
            raise MemoryError("not enough memory for the search")
        status = "iteration_limit" if self.search.ran_out_of_steps else "finished"
        if run.is_unbounded or run.comm.budget.has_cut:
            status = "unbounded" if run.is_unbounded else "budget"
        return status, run.best.violation, run.comm.budget.pass_rounds

    cdef tell(self, Items items, Speakers speakers):
        cdef Py_ssize_t i
        if self.monitor.error is not None:
            return
        said, awaited = {}, []
        for i in range(self.graph.size):
            if speakers.colour < 0 or (
                self.search.colour[i] == speakers.colour
                and is_general(&self.search, i) == speakers.are_general
            ):
                if self.network.is_ghost[i]:
                    awaited.append(i)
                else:
                    said[i] = read_item(items, i)
        for i, numbers in self.mail.swap(said, awaited, items.count).items():
            write_item(items, i, numbers)

    cdef add_up(self, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count):
        cdef Py_ssize_t k
        if self.monitor.error is not None:
            return
        own = {k: integers[k] for k in range(count) if integers[k]}
        totals, most = self.mail.add_up(own, count, [maxima[k] for k in range(maxima_count)])
        if count > 0:
            memset(integers, 0, count * sizeof(int64_t))
        for k, total in totals.items():
            integers[k] = total
        for k in range(maxima_count):
            maxima[k] = most[k]

    cdef add_up_sums(self, ExactSum* totals, double* maxima):
        cdef Py_ssize_t k, place, limb
        cdef ExactSum* total
        if self.monitor.error is not None:
            return
        tallies = []
        for sums in self.circles:
            if totals == NULL:
                tallies.append(({}, 0, [maxima[k] for k in sums]))
                continue
            own = {}
            for place, k in enumerate(sums):
                for limb in range(LIMBS):
                    if totals[k].limbs[limb]:
                        own[place * LIMBS + limb] = totals[k].limbs[limb]
            tallies.append((own, len(sums) * LIMBS, []))
        for sums, (limbs, most) in zip(self.circles, self.mail.add_up_circles(tallies)):
            for place, k in enumerate(sums):
                if totals == NULL:
                    maxima[k] = most[place]
                else:
                    clear_sum(totals + k)
            for place, digits in limbs.items():
                total, limb = totals + <Py_ssize_t>sums[place // LIMBS], place % LIMBS
                total.limbs[limb] = digits
                if limb < LIMBS - 1:  # the last one counts infinities
                    total.low = min(total.low, <int>limb)
                    total.high = max(total.high, <int>min(limb + 1, LIMBS - 2))
