"""A stage of trades: the cooling, the repair, and the best assignment that was seen on the way."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, pow
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.communicator cimport count_sums
from ccocoa._kernels.comm.kinds cimport SUM
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.graph cimport INTEGER, Graph, has_trait, identity_of, is_discrete, is_fixed
from ccocoa._kernels.monitor cimport FAILED, should_stop_after
from ccocoa._kernels.random cimport FOR_POINTS, draw, stream
from ccocoa._kernels.sums cimport Sums, is_hidden, remote_links_of
from ccocoa._kernels.values cimport anywhere, nearest
from ccocoa._methods.auto.incumbent cimport offer_trial
from ccocoa._methods.auto.regions.restarts cimport is_curved
from ccocoa._methods.auto.state cimport Quality, may_go_on
from ccocoa._methods.auto.weighted.chains.bound cimport find_bound, fix_hopeless
from ccocoa._methods.auto.weighted.chains.jumps cimport find_landmarks
from ccocoa._methods.auto.weighted.chains.ledger cimport (
    FEEDS_HIDDEN, HAS_COST_TERMS, IS_COUPLED, Ledger, create_ledger, is_feasible, is_violated, keep,
    miss_of, recount,
)
from ccocoa._methods.auto.weighted.chains.partners cimport create_sides, list_sides, update_sides
from ccocoa._methods.auto.weighted.chains.state cimport Market, is_movable
from ccocoa._methods.auto.weighted.chains.trades cimport try_trade
from ccocoa._methods.auto.weighted.chains.weights cimport (
    adapt_weights, measure_scales, reset_weights, set_tolls,
)
from ccocoa._methods.plus.state cimport Search

cdef enum:
    # A sweep is this much work for each variable, use of a sum and term. Trades differ so much in
    # length that a pass over all variables may take several sweeps, or part of one.
    SWEEP_WORK = 40
    PASSES_BETWEEN_RECOUNTS = 16  # which clear the rounding errors of the running totals
    QUENCH = 3  # noiseless passes
    REPAIR_SWEEPS = 30
    LEAST_REPAIR_WORK = 200000
    CURVED_SHARE = 4  # continuous variables for each curved requirement, below which trades stall

# The first and last temperatures, in mean and usual changes of the cost.
cdef double HOT = 0.3, COLD = 0.002
# One stage in four starts cooler, if the best is a relaxation's and worth keeping; one hotter.
cdef double GENTLE = 0.3, FIERCE = 5
# What a pass does to the weights. Decay fades with the noise, unless nothing is violated.
cdef double GROWTH = 0.15, DECAY = 0.03, FEASIBLE_DECAY = 0.03, REPAIR_GROWTH = 0.3
cdef double WARM_TOLL = 0.3  # of the tolls are in force by the end of the cooling
cdef double PROOF_GAP = 1e-9  # of the cost: this near its bound, it is the least
cdef double SAME_COST = 1e-7  # relatively, as far as a descent can tell


cdef struct Record:
    # The best assignment of a stage. It differs from the ledger's only in the `stale` variables.
    double* x
    Quality quality  # with a violation of 0 if it is feasible
    Py_ssize_t violated
    int32_t* stale
    uint8_t* is_stale
    Py_ssize_t stale_count
    int64_t next_look  # the ledger's work at which the largest violation is worth finding again


cdef struct Walk:
    Market market
    Record record
    bint has_cost, has_continuous
    double bound  # on the cost, or -INFINITY
    Py_ssize_t fewest_violated  # in a record that has been adopted for that
    double hot  # the first temperature of the stage
    int64_t sweep_work, due_work, unchecked_work
    Py_ssize_t cursor, passes
    int64_t tree_links  # of all sums


cdef bint suits_trading(const Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t i, k, movable = 0, curved = 0
    for i in range(graph.size):
        if not (is_fixed(graph, i) or is_hidden(sums, i)):
            if is_discrete(graph, i):
                return True
            movable += 1
    for k in range(sums.count):
        curved += sums.hidden[k] < 0 and is_curved(sums, k)
    return CURVED_SHARE * curved <= movable


cdef void place(Walk* walk, const double* best, bint scatters, uint64_t key) noexcept nogil:
    """Integers with wide ranges would not find their way back, so they are never scattered."""
    cdef Ledger* ledger = &walk.market.ledger
    cdef const Graph* graph = ledger.graph
    cdef Py_ssize_t i
    for i in range(graph.size):
        ledger.x[i] = best[i]
        if is_movable(ledger, i):
            ledger.x[i] = nearest(graph, i, best[i])
            if scatters and not has_trait(graph, i, INTEGER):
                ledger.x[i] = anywhere(graph, i, draw(key, identity_of(graph, i)))
    recount(ledger)


cdef void create_trading(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef const Graph* graph = search.graph
    cdef const Sums* sums = search.sums
    cdef Walk* walk = <Walk*>take_zeroed(&search.arena, 1, sizeof(Walk))
    cdef uint64_t key = stream(search.seed, FOR_POINTS)
    cdef Py_ssize_t i, k
    if search.arena.failed:
        return
    cdef Ledger* ledger = &walk.market.ledger
    run.trading, walk.fewest_violated = walk, sums.count + 1
    walk.record.x = <double*>take(&search.arena, graph.size, sizeof(double))
    walk.record.stale = <int32_t*>take(&search.arena, graph.size, sizeof(int32_t))
    walk.record.is_stale = <uint8_t*>take_zeroed(&search.arena, graph.size, 1)
    create_ledger(ledger, search, &run.sum_evaluator)
    create_sides(&walk.market)
    if search.arena.failed:
        return
    for i in range(graph.size):
        if not is_fixed(graph, i):
            walk.has_cost |= graph.square[i] != 0 or graph.linear[i] != 0 or (
                ledger.roles[i] & (IS_COUPLED | HAS_COST_TERMS) != 0
            )
            walk.has_continuous |= is_movable(ledger, i) and not is_discrete(graph, i)
    for k in range(sums.count):
        walk.tree_links += remote_links_of(sums, k)
    walk.sweep_work = SWEEP_WORK * (
        graph.size + sums.start[sums.count] + sums.terms.first_term[graph.size]
        + (search.factors.first_term[graph.size] if search.factors != NULL else 0)
    )
    place(walk, run.trial, True, key)
    find_landmarks(&walk.market)
    measure_scales(&walk.market, run.trial_prices, draw(key, -1))
    walk.bound = find_bound(&walk.market, run.trial_prices)
    count_sums(&run.comm, 5)


cdef double sweep_work(const Subproblem* run) noexcept nogil:
    return (<Walk*>run.trading).sweep_work


cdef bint is_solved(const Subproblem* run) noexcept nogil:
    cdef const Walk* walk = <Walk*>run.trading
    return run.best.violation <= run.search.tolerance and (
        not walk.has_cost or run.best.cost - walk.bound <= PROOF_GAP * fabs(run.best.cost)
    )


# The record

cdef double largest_violation(const Ledger* ledger) noexcept nogil:
    cdef double largest = 0
    cdef Py_ssize_t k
    for k in range(ledger.sums.count):
        largest = max(largest, miss_of(ledger.accounts + k))
    return largest


cdef void update_record(Walk* walk) noexcept nogil:
    cdef Ledger* ledger = &walk.market.ledger
    cdef Record* record = &walk.record
    cdef Quality now = Quality(cost=ledger.balance.cost, violation=0)
    cdef Py_ssize_t n
    if ledger.balance.undefined > 0:
        return
    if ledger.balance.violated > 0:
        if record.quality.violation == 0 or ledger.work < record.next_look:
            return
        now.violation, record.next_look = largest_violation(ledger), ledger.work + ledger.sums.count
    cdef bint is_better = now.violation < record.quality.violation
    if now.violation == record.quality.violation:
        is_better = now.cost < record.quality.cost
        if not walk.has_cost:
            is_better = ledger.balance.violated < record.violated
    if is_better:
        for n in range(record.stale_count):
            record.x[record.stale[n]] = ledger.x[record.stale[n]]
            record.is_stale[record.stale[n]] = False
        record.quality, record.violated, record.stale_count = now, ledger.balance.violated, 0


cdef void keep_trade(Walk* walk) noexcept nogil:
    cdef Ledger* ledger = &walk.market.ledger
    cdef Record* record = &walk.record
    cdef Py_ssize_t n, i
    for n in range(ledger.balance.step_count):
        i = ledger.steps[n].variable
        update_sides(&walk.market, i)
        if not record.is_stale[i]:
            record.stale[record.stale_count], record.is_stale[i] = <int32_t>i, True
            record.stale_count += 1
    keep(ledger)
    update_record(walk)


# Passes

cdef bint is_involved(Ledger* ledger, Py_ssize_t i) noexcept nogil:
    """Say whether variable i may have a part in what is violated."""
    cdef int64_t use
    ledger.work += 1 + (ledger.sums.first_use[i + 1] - ledger.sums.first_use[i]) // 2
    for use in range(ledger.sums.first_use[i], ledger.sums.first_use[i + 1]):
        if is_violated(ledger, ledger.sums.use[use]):
            return True
    return ledger.balance.undefined > 0 or ledger.roles[i] & FEEDS_HIDDEN


cdef void count_pass(Subproblem* run) noexcept nogil:
    """Each sum's weight goes down its tree, and its root has served the trades one at a time."""
    cdef Walk* walk = <Walk*>run.trading
    cdef Ledger* ledger = &walk.market.ledger
    cdef int32_t hops = 0
    cdef Py_ssize_t k
    for k in range(ledger.sums.count):
        hops = max(hops, ledger.accounts[k].queued_hops + ledger.accounts[k].hops)
        ledger.accounts[k].queued_hops = 0
    run.search.traffic.rounds += hops
    send(&run.search.traffic, SUM, walk.tree_links, 3)
    count_sums(&run.comm, 2)


cdef inline bint is_done(const Walk* walk) noexcept nogil:
    return not walk.has_cost and walk.record.quality.violation == 0


cdef bint go_on_with_pass(
    Subproblem* run, uint64_t key, bint only_involved, double due_work
) noexcept nogil:
    """Let variables open trades in turn until the work is done. Return whether the pass ended."""
    cdef Walk* walk = <Walk*>run.trading
    cdef Market* market = &walk.market
    cdef Ledger* ledger = &market.ledger
    cdef int64_t work
    cdef Py_ssize_t i
    key = draw(key, walk.passes)
    while walk.cursor < ledger.graph.size:
        if ledger.work >= due_work or not may_go_on(run) or is_done(walk):
            return False
        i, work = walk.cursor, ledger.work
        walk.cursor += 1
        if is_movable(ledger, i) and (not only_involved or is_involved(ledger, i)):
            market.key, market.draws = draw(key, identity_of(ledger.graph, i)), 0
            if try_trade(market, i):
                keep_trade(walk)
        should_stop_after(run.search.watch, 0, &walk.unchecked_work, ledger.work - work)
    walk.cursor, walk.passes = 0, walk.passes + 1
    if walk.passes % PASSES_BETWEEN_RECOUNTS == 0:
        recount(ledger)
    count_pass(run)
    return True


cdef void begin_at(Walk* walk, const double* x, bint scatters, uint64_t key) noexcept nogil:
    cdef Ledger* ledger = &walk.market.ledger
    place(walk, x, scatters, key)
    list_sides(&walk.market)
    reset_weights(&walk.market)
    memcpy(walk.record.x, ledger.x, ledger.graph.size * sizeof(double))
    walk.record.quality = Quality(cost=INFINITY, violation=INFINITY)
    walk.cursor, walk.due_work = 0, ledger.work


cdef void begin_trading(Subproblem* run, Py_ssize_t stage, uint64_t key) noexcept nogil:
    """Stages start in turn from the best assignment and from a random one."""
    cdef Walk* walk = <Walk*>run.trading
    walk.hot = HOT * walk.market.mean_change
    if walk.bound > -INFINITY and run.best.violation <= run.search.tolerance:
        fix_hopeless(run, &walk.market, run.best.cost - walk.bound)
        if stage % 4 == 0:
            walk.hot *= GENTLE
    if stage % 4 == 3:
        walk.hot *= FIERCE
    begin_at(walk, run.search.x, stage % 2 == 1, key)


cdef void sweep_trading(Subproblem* run, double progress, uint64_t key) noexcept nogil:
    cdef Walk* walk = <Walk*>run.trading
    cdef Market* market = &walk.market
    market.temperature = walk.hot * pow(COLD * market.usual_change / walk.hot, progress)
    set_tolls(market, WARM_TOLL * progress)
    walk.due_work += walk.sweep_work
    while go_on_with_pass(run, key, not walk.has_cost, walk.due_work):
        adapt_weights(
            market, GROWTH,
            FEASIBLE_DECAY if is_feasible(&market.ledger) else DECAY * (1 - progress),
        )


cdef void quench(Subproblem* run, uint64_t key) noexcept nogil:
    cdef Walk* walk = <Walk*>run.trading
    cdef Ledger* ledger = &walk.market.ledger
    cdef double due_work
    cdef Py_ssize_t turn
    walk.market.temperature, walk.cursor = 0, 0
    set_tolls(&walk.market, 1)
    for turn in range(QUENCH):
        if go_on_with_pass(run, key, not walk.has_cost, INFINITY):
            adapt_weights(&walk.market, REPAIR_GROWTH, 0)
        due_work = ledger.work + max(REPAIR_SWEEPS * walk.sweep_work, <int64_t>LEAST_REPAIR_WORK)
        while turn == 0 and not is_feasible(ledger) and go_on_with_pass(run, key, True, due_work):
            adapt_weights(&walk.market, REPAIR_GROWTH, DECAY)
    walk.record.next_look = 0
    update_record(walk)


cdef double worth_of_tolerance(const Subproblem* run) noexcept nogil:
    """Return how much a record may seem to gain on the best by only nearly meeting requirements."""
    cdef double worth = SAME_COST * fabs(run.best.cost)
    cdef Py_ssize_t k
    for k in range(run.search.sums.count):
        if isfinite(run.prices[k]):
            worth += 2 * run.search.tolerance * fabs(run.prices[k])
    return worth


cdef void end_trading(
    Subproblem* run, uint64_t key, void (*finish)(Subproblem* run) noexcept nogil
) noexcept nogil:
    cdef Walk* walk = <Walk*>run.trading
    cdef Ledger* ledger = &walk.market.ledger
    cdef Quality* record = &walk.record.quality
    cdef size_t size = ledger.graph.size * sizeof(double)
    cdef Py_ssize_t k
    quench(run, key)
    if run.search.watch.verdict == FAILED or run.search.arena.failed:
        return
    # Any conflict of colours is the same largest violation, but fewer are better.
    if not (walk.has_cost or walk.has_continuous) and 0 < record.violation <= run.best.violation:
        if record.violation < run.best.violation or walk.record.violated < walk.fewest_violated:
            walk.fewest_violated, run.best.cost = walk.record.violated, INFINITY
    memcpy(run.trial, walk.record.x, size)
    finish(run)
    if not walk.has_continuous:
        return
    if record.violation == 0 and (
        run.best.violation > run.search.tolerance
        or record.cost < run.best.cost - worth_of_tolerance(run)
    ):  # the descent has lost its way
        memcpy(run.trial, walk.record.x, size)
        for k in range(ledger.sums.count):
            run.trial_prices[k] = NAN
        offer_trial(run, False)
    # Trades meet curved requirements only roughly, so the record may have missed the best valley.
    if ledger.balance.violated > 0 and ledger.balance.cost < record.cost and may_go_on(run):
        memcpy(run.trial, ledger.x, size)
        finish(run)


cdef void repair_trial(
    Subproblem* run, void (*finish)(Subproblem* run) noexcept nogil
) noexcept nogil:
    cdef uint64_t key = draw(stream(run.search.seed, FOR_POINTS), -2)
    begin_at(<Walk*>run.trading, run.trial, False, key)
    end_trading(run, key, finish)
