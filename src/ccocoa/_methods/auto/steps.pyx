"""What each row of the plan gained and sent, over all components, for `result.steps`."""

from libc.string cimport memset

from ccocoa._kernels.comm.network cimport (
    MOST_OF_INTEGERS, SUM_OF_INTEGERS, finish_sum_over, is_ghost, most_over,
)
from ccocoa._kernels.comm.traffic cimport message_count
from ccocoa._kernels.exact cimport add_sum, add_term, clear_sum
from ccocoa._kernels.factors cimport total_cost
from ccocoa._kernels.graph cimport Graph, identity_of, quadratic_cost
from ccocoa._kernels.monitor cimport elapsed
from ccocoa._methods.auto.plan cimport the_plan
from ccocoa._methods.plus.state cimport Search


cdef inline Py_ssize_t step_count() noexcept nogil:
    return 1 + the_plan().count


cdef void clear_log(StepLog* log) noexcept nogil:
    cdef Py_ssize_t k
    memset(log.peaks, 0, sizeof(log.peaks))
    memset(log.messages, 0, sizeof(log.messages))
    for k in range(step_count()):
        clear_sum(log.gains + k)


cdef void open_steps(StepLog* log, const Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef int64_t i, highest = -1
    if graph.network != NULL:
        for i in range(graph.size):
            if not is_ghost(graph.network, i):
                highest = max(highest, identity_of(graph, i))
    log.counts_gains = highest == most_over(graph.network, highest)
    log.step, log.best, log.sent, log.rounds = 0, run.best, 0, 0
    log.seconds = elapsed(run.search.watch)


cdef void hold_until(StepLog* log, Py_ssize_t step) noexcept nogil:
    """During the steps that a component sits out, it stays as its latest one left it."""
    cdef Py_ssize_t k
    for k in range(log.step, step):
        log.peaks[k].violation = max(log.peaks[k].violation, log.best.violation)
        log.peaks[k].last_round = max(log.peaks[k].last_round, log.rounds)


cdef void note_step(StepLog* log, const Subproblem* run, Py_ssize_t step) noexcept nogil:
    cdef double now = elapsed(run.search.watch)
    cdef int64_t sent = message_count(&run.search.traffic)
    hold_until(log, step)
    if log.counts_gains and run.best.cost != log.best.cost:
        add_term(log.gains + step, log.best.cost)
        add_term(log.gains + step, -run.best.cost)
    log.messages[step] += sent - log.sent
    log.peaks[step].has_run = True
    log.peaks[step].seconds += now - log.seconds
    log.step, log.best, log.seconds = step, run.best, now
    log.sent, log.rounds = sent, run.search.traffic.rounds


cdef void close_steps(StepLog* log, Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    if run.comm.budget.is_limited:  # agents may not have spent a tree sum on their last cost
        run.best.cost = quadratic_cost(search.graph, search.x, search.threads)
        if search.factors != NULL:
            run.best.cost += total_cost(&search.responders.evaluator, search.x, NULL, NULL, NULL)
    note_step(log, run, log.step)
    hold_until(log, step_count())


cdef void add_log(StepLog* log, const StepLog* other) noexcept nogil:
    cdef Py_ssize_t k
    cdef Peaks* peaks
    for k in range(step_count()):
        peaks = log.peaks + k
        peaks.has_run |= other.peaks[k].has_run
        peaks.last_round = max(peaks.last_round, other.peaks[k].last_round)
        peaks.violation = max(peaks.violation, other.peaks[k].violation)
        peaks.seconds = max(peaks.seconds, other.peaks[k].seconds)
        add_sum(log.gains + k, other.gains + k)
        log.messages[k] += other.messages[k]


cdef Py_ssize_t total_steps(StepLog* log, const Network* network, StepTotal* totals) noexcept nogil:
    cdef Py_ssize_t k, count = 0
    cdef const Peaks* peaks = log.peaks
    cdef const char* name = NULL
    if network != NULL:
        network.reduce(network.link, log.peaks, sizeof(log.peaks) // 8, MOST_OF_INTEGERS)
        network.reduce(network.link, log.messages, MOST_STEPS, SUM_OF_INTEGERS)
    for k in range(step_count()):
        if k == 0 or peaks[k].has_run:
            if k > 0:
                name = the_plan().rows[k - 1].strategy.name
            totals[count] = StepTotal(
                name=name, gain=finish_sum_over(network, log.gains + k), messages=log.messages[k],
                violation=peaks[k].violation, seconds=peaks[k].seconds,
                rounds=peaks[k].last_round - (peaks[k - 1].last_round if k > 0 else 0),
            )
            count += 1
    return count
