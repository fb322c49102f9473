"""Steps on a component that spans parts, which the first part runs on a whole copy of it.

The other parts wait, and at every look at the clock all of them agree on whether to stop. Such a
component has a box and no sums, so there are no prices to gather.
"""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport release, take
from ccocoa._kernels.comm.border cimport Border
from ccocoa._kernels.comm.network cimport SUM_OF_INTEGERS, Network, most_over, sum_over
from ccocoa._kernels.comm.traffic cimport add_alongside, no_traffic, resume_at_round
from ccocoa._kernels.factors cimport CompiledFactors, Factors
from ccocoa._kernels.forest cimport Tree
from ccocoa._kernels.graph cimport CompiledGraph, Graph
from ccocoa._kernels.ipm.solver cimport release_solver
from ccocoa._kernels.local_costs cimport create_responders
from ccocoa._kernels.monitor cimport Watch, should_stop
from ccocoa._methods.auto.classes cimport classes_of
from ccocoa._methods.auto.descent.newton cimport descend_here, proves_convex_here
from ccocoa._methods.auto.features cimport descends_first
from ccocoa._methods.auto.preparation cimport connect
from ccocoa._methods.auto.state cimport Effort, Quality
from ccocoa._methods.plus.state cimport Search, collect_inquiries

import numpy as np

from ccocoa._kernels.ipm.terms import add_second_derivatives


cdef enum News:  # from the first part to those that wait
    STILL_WORKING
    IMPROVED
    DONE


cdef struct Copy:
    Subproblem* part  # the same component's refinement on this part
    Subproblem run
    Search search
    Graph graph
    Factors factors
    Tree tree
    Watch watch


cdef struct Status:  # what a step may change, besides arrays and traffic
    Quality best
    Effort effort
    double fraction
    int64_t features, confirmations, rounds
    bint is_converged, is_unbounded, is_solved, ran_out_of_steps


cdef void read_status(const Subproblem* run, Status* status) noexcept nogil:
    status.best, status.effort, status.fraction = run.best, run.effort, run.search.watch.fraction
    status.features, status.confirmations = run.features, run.confirmations
    status.rounds, status.ran_out_of_steps = run.search.traffic.rounds, run.search.ran_out_of_steps
    status.is_converged, status.is_unbounded = run.is_converged, run.is_unbounded
    status.is_solved = run.is_solved


cdef void write_status(Subproblem* run, const Status* status) noexcept nogil:
    run.best, run.effort, run.search.watch.fraction = status.best, status.effort, status.fraction
    run.features, run.confirmations = <int>status.features, status.confirmations
    resume_at_round(&run.search.traffic, status.rounds)
    run.search.ran_out_of_steps = status.ran_out_of_steps
    run.is_converged, run.is_unbounded = status.is_converged, status.is_unbounded
    run.is_solved = status.is_solved


cdef void share_status(Copy* copy, bint is_first) noexcept nogil:
    """Give every part the copy's status, and the first its traffic."""
    cdef Search* part = copy.part.search
    cdef const Network* network = part.graph.network
    cdef Status status
    memset(&status, 0, sizeof(Status))  # so that a sum over the parts is the first one's bits
    if is_first:
        read_status(&copy.run, &status)
        add_alongside(&part.traffic, &copy.search.traffic)
        copy.search.traffic = no_traffic()
        resume_at_round(&copy.search.traffic, status.rounds)
    network.reduce(network.link, &status, sizeof(Status) // sizeof(int64_t), SUM_OF_INTEGERS)
    write_status(copy.part, &status)


cdef News exchange_news(Copy* copy, News news) noexcept nogil:
    cdef Search* part = copy.part.search
    part.watch.fraction = max(part.watch.fraction, copy.watch.fraction)
    should_stop(part.watch, 0)
    news = <News>most_over(part.graph.network, news)  # any exchange brings one verdict
    copy.watch.wish = copy.watch.verdict = part.watch.verdict
    return news


cdef void hear_other_parts(void* copy) noexcept nogil:
    exchange_news(<Copy*>copy, STILL_WORKING)


cdef void tell_other_parts(void* gatherer) noexcept with gil:
    try:
        exchange_news(&(<Gatherer>gatherer).copy, IMPROVED)
        (<Gatherer>gatherer).report_improvement()
    except BaseException as error:
        (<Gatherer>gatherer).gathering.abort(error)


cdef void take_step(Subproblem* whole, Step step, void* context) noexcept nogil:
    step(whole, context)
    if whole.search.factors != NULL:
        collect_inquiries(whole.search)


cdef object array_at(const void* items, Py_ssize_t count, dtype):
    return np.frombuffer((<const char*>items)[:count * np.dtype(dtype).itemsize], dtype)


cdef void fill(void* items, array) except *:
    cdef const uint8_t[::1] source = array.view(np.uint8)
    if source.shape[0] > 0:
        memcpy(items, &source[0], source.shape[0])


cdef Border whole_border(const Network* network, Border border) noexcept nogil:
    network.reduce(network.link, &border, sizeof(Border) // sizeof(int64_t), SUM_OF_INTEGERS)
    return border


cdef class Gatherer:
    """Holds the copy of one component at a time, from when it is first needed."""

    cdef object gathering
    cdef object model  # of the copy, on the first part
    cdef Copy copy

    def __init__(self, gathering):
        self.gathering = gathering

    cdef void* collect(self, void* whole, const void* items, dtype) except? NULL:
        """Return the copy's array, which is `whole` if it has one, with all parts' items."""
        cdef const Graph* graph = self.copy.part.search.graph
        if not most_over(graph.network, items != NULL):
            return NULL
        collected = self.gathering.collect(array_at(items, graph.size, dtype))
        if self.model is None:
            return NULL
        if whole == NULL:
            whole = take(&self.copy.search.arena, 1, collected.nbytes)
        if whole == NULL:
            raise MemoryError("not enough memory to gather a component")
        fill(whole, collected)
        return whole

    cdef spread(self, void* items, const void* whole, dtype):
        values = array_at(whole, self.copy.graph.size, dtype).astype(np.float64)
        fill(items, self.gathering.spread(values).astype(dtype))

    cdef gather(self, Subproblem* run):
        cdef Copy* copy = &self.copy
        cdef Search* part = run.search
        cdef Search* search = &copy.search
        cdef const Graph* graph = part.graph
        copy.part, copy.tree = run, run.tree[0]
        copy.tree.remote_links = sum_over(graph.network, run.tree.remote_links)
        self.model = self.gathering.component(
            array_at(graph.identity, graph.size, np.int32),
            array_at(graph.network.is_ghost, graph.size, np.bool_),
        )
        copy.run.comm.border = whole_border(graph.network, run.comm.border)
        for kind in range(2):
            copy.run.comm.sweep_borders[kind] = whole_border(
                graph.network, run.comm.sweep_borders[kind]
            )
        search.start = <double*>self.collect(NULL, part.start, np.float64)
        search.colour = <int32_t*>self.collect(NULL, part.colour, np.int32)
        if self.model is None:
            return
        copy.graph = (<CompiledGraph?>self.model.graph).graph
        copy.graph.constant = 0
        copy.run.search, copy.run.tree, search.graph = search, &copy.tree, &copy.graph
        search.watch, search.threads, search.seed = &copy.watch, part.threads, part.seed
        search.tolerance, search.may_eliminate = part.tolerance, part.may_eliminate
        search.is_warm = part.is_warm
        copy.run.general_count, copy.run.general_links = run.general_count, run.general_links
        if run.improved != NULL:
            copy.run.improved, copy.run.listener = tell_other_parts, <void*>self
        if part.factors != NULL:
            add_second_derivatives(self.model.general_factors, self.model.general_blocks)
            copy.factors = (<CompiledFactors?>self.model.general_factors).factors
            copy.factors.graph, search.factors = &copy.graph, &copy.factors
            # Users' Python functions report errors to the search's own watch.
            search.responders = create_responders(
                &search.arena, &copy.factors, part.watch, part.threads
            )
            copy.run.general_classes = classes_of(search, True)
        copy.run.plain_classes = classes_of(search, False)
        connect(&copy.run)
        copy.run.comm.colours[0] = copy.run.plain_classes.count
        copy.run.comm.colours[1] = copy.run.general_classes.count
        copy.run.scratch = <double*>take(&search.arena, copy.graph.size, sizeof(double))

    cdef begin(self, Subproblem* run):
        cdef Copy* copy = &self.copy
        cdef Status status
        if copy.part == NULL:
            self.gather(run)
        copy.search.x = <double*>self.collect(copy.search.x, run.search.x, np.float64)
        copy.search.spread = <double*>self.collect(
            copy.search.spread, run.search.spread, np.float64
        )
        copy.run.trial = <double*>self.collect(copy.run.trial, run.trial, np.float64)
        copy.run.is_free = <uint8_t*>self.collect(copy.run.is_free, run.is_free, np.uint8)
        copy.run.finish, copy.watch = run.finish, run.search.watch[0]
        copy.watch.is_shared, copy.watch.wish = False, copy.watch.verdict
        copy.watch.visit, copy.watch.monitor = hear_other_parts, copy
        if self.model is not None:
            read_status(run, &status)
            write_status(&copy.run, &status)

    cdef catch_up(self):
        share_status(&self.copy, self.model is not None)
        self.spread(self.copy.part.search.x, self.copy.search.x, np.float64)

    cdef report_improvement(self):
        cdef Subproblem* part = self.copy.part
        self.catch_up()
        with nogil:
            part.improved(part.listener)
            exchange_news(&self.copy, STILL_WORKING)  # a listener may have said stop

    cdef run_step(self, Subproblem* run, Step step, void* context):
        cdef Copy* copy = &self.copy
        cdef News news = STILL_WORKING
        self.begin(run)
        if self.model is not None:
            with nogil:
                if not copy.search.arena.failed:
                    take_step(&copy.run, step, context)
                news = exchange_news(copy, DONE)
        while news != DONE:
            with nogil:
                news = exchange_news(copy, STILL_WORKING)
            if news == IMPROVED:
                self.report_improvement()
        run.search.arena.failed |= most_over(run.search.graph.network, copy.search.arena.failed)
        self.catch_up()
        self.spread(run.trial, copy.run.trial, np.float64)
        self.spread(run.is_free, copy.run.is_free, np.uint8)

    cdef void end(self) noexcept:
        release_solver(self.copy.run.descent.kept)
        release(&self.copy.search.arena)
        memset(&self.copy, 0, sizeof(Copy))
        self.model = None


cdef void run_gathered(Subproblem* run, Step step, void* context) noexcept nogil:
    if run.gatherer == NULL:
        take_step(run, step, context)
        return
    with gil:
        try:
            (<Gatherer>run.gatherer).run_step(run, step, context)
        except BaseException as error:
            (<Gatherer>run.gatherer).gathering.abort(error)


cdef struct Descent:
    Aim aim
    Ending ending


cdef void descend_whole(Subproblem* whole, void* context) noexcept nogil:
    cdef Descent* task = <Descent*>context
    task.aim.is_free = whole.is_free
    task.ending = descend_here(whole, whole.trial, task.aim)


cdef void prove_whole(Subproblem* whole, void* is_convex) noexcept nogil:
    (<bint*>is_convex)[0] = proves_convex_here(whole, whole.is_free)


cdef void run_with(
    Subproblem* run, double* trial, const uint8_t* is_free, Step step, void* context
) noexcept nogil:
    """Run a gathered step with other arrays in the place of the refinement's own."""
    cdef double* own_trial = run.trial
    cdef uint8_t* own_is_free = run.is_free
    run.trial, run.is_free = trial, <uint8_t*>is_free
    run_gathered(run, step, context)
    run.trial, run.is_free = own_trial, own_is_free


cdef Ending descend(Subproblem* run, double* x, Aim aim) noexcept nogil:
    cdef Descent task = Descent(aim=aim, ending=<Ending>0)
    if run.gatherer == NULL:
        return descend_here(run, x, aim)
    run_with(run, x, aim.is_free, descend_whole, &task)
    return <Ending>most_over(run.search.graph.network, task.ending)


cdef bint proves_convex(Subproblem* run, const uint8_t* is_free) noexcept nogil:
    cdef bint is_convex = False
    if run.comm.as_agents:  # annealing needs no trip as large as this one
        return descends_first(run.features) and proves_convex_here(run, is_free)
    if not run.search.may_eliminate:
        return False
    run_with(run, run.trial, is_free, prove_whole, &is_convex)
    return most_over(run.search.graph.network, is_convex)


cdef void end_descents(Subproblem* run) noexcept nogil:
    if run.gatherer == NULL:
        release_solver(run.descent.kept)
    else:
        with gil:
            (<Gatherer>run.gatherer).end()
