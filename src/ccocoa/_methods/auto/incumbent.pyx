"""How good an assignment of one component is."""

from libc.math cimport NAN, fabs
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.budget cimport OUT_OF_BUDGET
from ccocoa._kernels.comm.exchange cimport (
    add_linear_parts, add_up_exactly, add_up_sums, count_sum_round, doubles, tell_neighbours,
)
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.exact cimport ExactSum, add_term, clear_sum, finish_sum
from ccocoa._kernels.factors cimport Block, Factors, evaluate_rows, own_cost, total_cost
from ccocoa._kernels.graph cimport is_fixed, own_quadratic_cost
from ccocoa._kernels.monitor cimport RUNNING, Watch
from ccocoa._kernels.programs cimport BATCH, lane_of
from ccocoa._kernels.sums cimport Sums, evaluate_sums, violation_of
from ccocoa._methods.auto.features cimport HAS_START, NOT_CONVEX, NOT_DOMINANT
from ccocoa._methods.plus.state cimport Search, has_start, stand_in, sum_count

# Two answers agree if their costs, or violations, are relatively this close. Requirements are met
# only within a tolerance, which is worth a little of the cost.
cdef double SAME_COST = 1e-9, SAME_CONSTRAINED_COST = 1e-7, SAME_VIOLATION = 1e-5


cdef void add_own_terms(Subproblem* run, const double* x) noexcept nogil:
    """A term is added by the agent of its first variable."""
    cdef const Factors* terms = &run.search.sums.terms
    cdef const Block* block
    cdef Py_ssize_t b, piece, first, count, row
    for b in range(terms.block_count):
        block = terms.blocks + b
        for piece in range((block.count + BATCH - 1) // BATCH):
            first = piece * BATCH
            count = min(<Py_ssize_t>BATCH, block.count - first)
            evaluate_rows(&run.sum_evaluator, block, first, count, x, False)
            for row in range(first, first + count):
                if not is_ghost(run.search.graph.network, block.scopes[row * block.arity]):
                    add_term(
                        run.comm.partial_sums + block.targets[row],
                        lane_of(run.sum_evaluator.results[0], row - first),
                    )


cdef void find_sum_values(Subproblem* run, double* x) noexcept nogil:
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t k, level
    if not run.comm.as_agents:
        evaluate_sums(sums, &run.sum_evaluator, x, run.sum_values)
        count_sum_round(&run.comm)
        return
    for level in range(sums.depth + 1):
        add_own_terms(run, x)
        add_linear_parts(&run.comm, x)
        add_up_sums(&run.comm, run.sum_values)
        if level < sums.depth:
            for k in range(sums.count):
                if sums.hidden[k] >= 0:
                    x[sums.hidden[k]] = run.sum_values[k]
            tell_neighbours(&run.comm, doubles(x))


cdef double add_up_costs(Subproblem* run, const double* x, double* maximum) noexcept nogil:
    cdef Search* search = run.search
    cdef ExactSum totals[2]
    totals[0] = own_quadratic_cost(search.graph, x, search.threads)
    clear_sum(totals + 1)
    if search.factors != NULL and (run.comm.as_agents or search.graph.network != NULL):
        totals[1] = own_cost(&search.responders.evaluator, x)
    elif search.factors != NULL:  # which is quicker
        add_term(totals + 1, total_cost(&search.responders.evaluator, x, NULL, NULL, NULL))
    add_up_exactly(&run.comm, totals, 1 + (search.factors != NULL), maximum)
    return search.graph.constant + finish_sum(totals) + finish_sum(totals + 1)


cdef Quality assess(Subproblem* run, double* x) noexcept nogil:
    cdef Search* search = run.search
    cdef Quality quality = Quality(cost=0, violation=0)
    cdef Py_ssize_t k
    if search.sums != NULL:
        find_sum_values(run, x)
        for k in range(search.sums.count):
            quality.violation = max(
                quality.violation, violation_of(search.sums, k, run.sum_values[k])
            )
    quality.cost = add_up_costs(run, x, NULL if search.sums == NULL else &quality.violation)
    return quality


cdef bint load_start(Subproblem* run) noexcept nogil:
    cdef const Search* search = run.search
    cdef Py_ssize_t i
    if search.start == NULL or search.is_warm or not run.features & HAS_START:
        return False
    for i in range(search.graph.size):
        run.trial[i] = stand_in(search, i) if has_start(search, i) else search.x[i]
    return True


cdef const double* copy_of_best(Subproblem* run) noexcept nogil:
    cdef size_t size = run.search.graph.size * sizeof(double)
    cdef void* copy = take(&run.search.arena, 1, size)
    return NULL if copy == NULL else <double*>memcpy(copy, run.search.x, size)


cdef void doubt_unboundedness(Subproblem* run) noexcept nogil:
    run.is_unbounded &= run.best.violation <= run.search.tolerance


cdef void forget_trial_prices(Subproblem* run) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(sum_count(run.search)):
        run.trial_prices[k] = NAN


cdef bint is_equally_feasible(Quality first, Quality second, double tolerance) noexcept nogil:
    cdef double worse = max(first.violation, second.violation)
    cdef double better = min(first.violation, second.violation)
    return worse <= tolerance or (better > tolerance and better > (1 - SAME_VIOLATION) * worse)


cdef void adopt_prices(Subproblem* run) noexcept nogil:
    """A sum that is fixed strictly within its limits is no row of a descent, and has no price."""
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t k, e
    for k in range(sums.count):
        run.prices[k], e = run.trial_prices[k], sums.start[k]
        while e < sums.start[k + 1] and is_fixed(run.search.graph, sums.member[e]):
            e += 1
        if run.is_converged and e == sums.start[k + 1]:
            if sums.limits[2 * k] < run.sum_values[k] < sums.limits[2 * k + 1]:
                run.prices[k] = 0


cdef void offer_trial(Subproblem* run, bint is_converged) noexcept nogil:
    """Any feasible assignment beats any other; of two others, the less violating wins."""
    cdef Search* search = run.search
    cdef Quality trial = assess(run, run.trial)
    cdef bint is_better = trial.violation < run.best.violation, is_alike = False
    if search.arena.failed or run.comm.budget.is_spent:
        return
    if is_equally_feasible(trial, run.best, search.tolerance):
        is_better = trial.cost < run.best.cost
        is_alike = fabs(trial.cost - run.best.cost) <= fabs(trial.cost) * (
            SAME_COST if search.sums == NULL else SAME_CONSTRAINED_COST
        )
        if is_converged and not is_better and search.sums != NULL:
            # The start was a minimum already, perhaps at a cost of 0, and still needs its prices.
            is_alike |= trial.cost - run.best.cost <= SAME_COST or not (
                run.features & (NOT_CONVEX | NOT_DOMINANT)
            )
    if is_alike:
        run.confirmations += 1
    elif is_better:
        run.confirmations, run.is_converged = 0, False
    if (is_better and not is_alike) or (is_alike and is_converged):
        run.is_converged = is_converged
        if search.sums != NULL:
            adopt_prices(run)
    if is_better:
        run.best = trial
        memcpy(search.x, run.trial, search.graph.size * sizeof(double))
        if run.improved != NULL:
            run.improved(run.listener)


cdef void keep_last_answer(void* subproblem) noexcept nogil:
    cdef Subproblem* run = <Subproblem*>subproblem
    cdef Search* search = run.search
    cdef Py_ssize_t size = search.graph.size, sums = sum_count(search)
    cdef double* kept = <double*>take(&search.arena, size + sums, sizeof(double))
    run.last_answer, run.last_quality = kept, run.best
    if kept != NULL:
        memcpy(kept, search.x, size * sizeof(double))
        if sums > 0:
            memcpy(kept + size, run.prices, sums * sizeof(double))


cdef void close_budget(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Watch* watch = search.watch
    cdef const double* kept = run.last_answer
    if kept != NULL:
        memcpy(search.x, kept, search.graph.size * sizeof(double))
        if search.sums != NULL:
            memcpy(run.prices, kept + search.graph.size, search.sums.count * sizeof(double))
        run.best, run.is_unbounded = run.last_quality, False
    if watch.verdict == OUT_OF_BUDGET:
        watch.verdict = RUNNING if watch.is_shared else watch.wish
