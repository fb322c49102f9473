"""The stages of bidding: where each begins, how long it may last, and what it hands in."""

from libc.math cimport INFINITY, NAN, floor
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport Arena, take, take_zeroed
from ccocoa._kernels.comm.budget cimport plus, room_for, stop_for_budget, whole_sweep
from ccocoa._kernels.comm.communicator cimport Expense
from ccocoa._kernels.comm.exchange cimport doubles, tell_neighbours
from ccocoa._kernels.graph cimport Graph, clamp, identity_of, is_discrete, is_finite_variable
from ccocoa._kernels.monitor cimport should_stop
from ccocoa._kernels.random cimport FOR_POINTS, draw, stream, uniform
from ccocoa._kernels.sums cimport Sums
from ccocoa._kernels.values cimport anywhere, nearest
from ccocoa._methods.auto.incumbent cimport find_sum_values, offer_trial
from ccocoa._methods.auto.state cimport Quality, may_go_on
from ccocoa._methods.auto.weighted.synchronous.rounds cimport hold_round, take_stock
from ccocoa._methods.auto.weighted.synchronous.scales cimport measure_again, measure_scales
from ccocoa._methods.auto.weighted.synchronous.state cimport (
    MOST_CANDIDATES, Account, Auction, is_bidder,
)

cdef enum:
    MOST_STAGES = 16
    CONFIRMATIONS = 4
    ROUNDS_PER_VARIABLE = 10  # in a stage, since a tight sum lets only one move in each
    FEWEST_ROUNDS = 150
    MOST_ROUNDS = 1500
    FIRST_ROUNDS = 20  # with little noise, after the relaxation is rounded
    MOST_REPAIRS = 500  # rounds

cdef double BIDS = 3e6  # in all stages, unless one takes more: about a second in one process
# Of the rounds that a budget has room for, a stage plans for this part. The rest is for
# repairs, and for the descent if there is one.
cdef double PLANNED = 0.8, PLANNED_BEFORE_DESCENT = 0.3


cdef Expense expense_of_round(const Auction* auction) noexcept nogil:
    """Two hops for bids and values, two sum rounds for bids and two for models, and a assessment."""
    cdef const Subproblem* run = auction.run
    cdef Expense hop = Expense(messages=whole_sweep(&run.comm).messages, rounds=run.comm.budget.hop)
    return plus(
        plus(run.comm.budget.assessment, hop, 2), run.comm.budget.sum_round,
        1 + auction.has_wide_sums + 2 * (run.search.sums.depth > 0),
    )


cdef void place(Auction* auction, const double* x) noexcept nogil:
    cdef const Graph* graph = auction.run.search.graph
    cdef Py_ssize_t i
    for i in range(graph.size):
        auction.x[i] = nearest(graph, i, x[i])


cdef void stand_at(Auction* auction, const double* x) noexcept nogil:
    place(auction, x)
    tell_neighbours(&auction.run.comm, doubles(auction.x))
    find_sum_values(auction.run, auction.x)


cdef void open_auction(Subproblem* run) noexcept nogil:
    cdef Arena* arena = &run.search.arena
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t i, most_uses = 0, size = run.search.graph.size
    cdef Auction* auction = <Auction*>take_zeroed(arena, 1, sizeof(Auction))
    if arena.failed:
        return
    for i in range(size):
        most_uses = max(most_uses, sums.first_use[i + 1] - sums.first_use[i])
    run.trading, auction.run = auction, run
    auction.candidates.parts = <double*>take(arena, most_uses, MOST_CANDIDATES * sizeof(double))
    auction.x = <double*>take(arena, size, sizeof(double))
    auction.origin = <double*>take(arena, size, sizeof(double))
    auction.bids = <double*>take_zeroed(arena, size, sizeof(double))
    auction.wishes = <double*>take(arena, size, sizeof(double))
    auction.rests_until = <int64_t*>take(arena, size, sizeof(int64_t))
    auction.shifts = <double*>take_zeroed(arena, sums.start[sums.count], sizeof(double))
    auction.accounts = <Account*>take_zeroed(arena, sums.count, sizeof(Account))
    auction.top_bids = <double*>take(arena, sums.count, sizeof(double))
    auction.totals = <double*>take(arena, sums.count, sizeof(double))
    if arena.failed:
        return
    memcpy(auction.origin, run.trial, size * sizeof(double))
    stand_at(auction, run.trial)
    measure_scales(auction, draw(stream(run.search.seed, FOR_POINTS), -1))
    auction.round_expense = expense_of_round(auction)
    auction.best_misses = 0 if run.effort.fills_time else INFINITY  # the first visit's answer stays


cdef bint may_bid(Auction* auction) noexcept nogil:
    if room_for(&auction.run.comm, auction.round_expense) < 1:
        auction.run.comm.budget.has_cut = True
        return False
    return may_go_on(auction.run) and not (auction.is_feasible and not auction.has_costs)


cdef void begin_at_x(Auction* auction, bint seeks_another) noexcept nogil:
    cdef Subproblem* run = auction.run
    cdef Account* account
    cdef Py_ssize_t k
    for k in range(run.search.sums.count):
        account = auction.accounts + k
        account.weight, account.price = account.first_weight, account.first_price
        account.curvature, account.last_miss = 0, INFINITY
    memset(auction.rests_until, 0, run.search.graph.size * sizeof(int64_t))
    auction.round, auction.seeks_another, auction.is_feasible = 0, seeks_another, False
    auction.kept = Quality(cost=INFINITY, violation=INFINITY)
    auction.most_rounds = floor(room_for(&run.comm, auction.round_expense) * (
        PLANNED_BEFORE_DESCENT if auction.has_continuous else PLANNED
    ))
    if may_bid(auction):
        take_stock(auction)
    else:
        stop_for_budget(&run.comm)


cdef void offer_discrete(Auction* auction) noexcept nogil:
    """Every faulty colouring has the same violation, so the number of misses comes before cost."""
    cdef Subproblem* run = auction.run
    if auction.kept.violation > run.best.violation:
        return
    if auction.kept.violation > 0 and auction.kept.violation == run.best.violation:
        if auction.kept_misses > auction.best_misses:
            return
        if auction.kept_misses < auction.best_misses:
            run.best.cost = INFINITY
    auction.best_misses = auction.kept_misses
    offer_trial(run, False)


cdef void hand_in(Auction* auction, uint64_t key) noexcept nogil:
    """A stage that ends infeasible goes on until it is not."""
    cdef Subproblem* run = auction.run
    cdef Py_ssize_t k, repairs = 0
    while repairs < MOST_REPAIRS and not auction.is_feasible and may_bid(auction):
        if not should_stop(run.search.watch, 0):
            hold_round(auction, 1, draw(key, repairs))
        repairs += 1
    if auction.kept.violation == INFINITY:
        return
    for k in range(run.search.sums.count):
        run.trial_prices[k] = NAN
    if auction.has_continuous:
        if run.comm.budget.is_limited:  # a descent may take all that is left
            offer_trial(run, False)
        run.finish(run)
    else:
        offer_discrete(auction)
    run.is_solved = not auction.has_costs and run.best.violation <= run.search.tolerance


cdef void repair_by_bids(Subproblem* run) noexcept nogil:
    cdef Auction* auction = <Auction*>run.trading
    cdef uint64_t key = draw(stream(run.search.seed, FOR_POINTS), -2)
    cdef int64_t number
    place(auction, run.trial)
    begin_at_x(auction, False)
    for number in range(FIRST_ROUNDS):
        bid(run, auction, 1, draw(key, number), number)
    end_stage(run, auction, key, True)


cdef void scatter(Auction* auction, uint64_t key) noexcept nogil:
    """Integers with wide ranges would not find their way back, so they are only rounded."""
    cdef const Graph* graph = auction.run.search.graph
    cdef Py_ssize_t i
    cdef uint64_t bits
    for i in range(graph.size):
        bits = draw(key, identity_of(graph, i))
        if is_bidder(auction, i) and is_finite_variable(graph, i):
            auction.x[i] = anywhere(graph, i, bits)
        elif is_bidder(auction, i) and is_discrete(graph, i):
            auction.x[i] = nearest(graph, i, auction.origin[i] + uniform(bits) - 0.5)


cdef void begin_stage(Subproblem* run, void* state, Py_ssize_t stage, uint64_t key) noexcept nogil:
    """Stages begin in turn at the best point, the relaxation, the best point, and anywhere."""
    cdef Auction* auction = <Auction*>state
    cdef bint is_from_best = stage % 2 == 0
    if run.search.sums.depth > 0 and room_for(&run.comm, auction.round_expense) > FIRST_ROUNDS:
        stand_at(auction, run.search.x)
        measure_again(auction, draw(key, -3))
    place(auction, run.search.x if is_from_best else auction.origin)
    if stage % 4 == 3:
        scatter(auction, draw(key, -2))
    begin_at_x(auction, is_from_best)


cdef void bid(
    Subproblem* run, void* state, double progress, uint64_t key, int64_t number
) noexcept nogil:
    cdef Auction* auction = <Auction*>state
    if number >= auction.most_rounds:
        run.comm.budget.has_cut = True
    elif may_bid(auction):
        hold_round(auction, max(progress, number / auction.most_rounds), key)


cdef void end_stage(Subproblem* run, void* state, uint64_t key, bint _has_swept) noexcept nogil:
    hand_in(<Auction*>state, draw(key, -1))


cdef Schedule by_bids(const Subproblem* run) noexcept nogil:
    cdef double wanted = <double>ROUNDS_PER_VARIABLE * run.tree.size
    cdef double all_rounds = BIDS / run.tree.size
    cdef double rounds = clamp(min(wanted, all_rounds), FEWEST_ROUNDS, MOST_ROUNDS)
    return Schedule(
        stages=clamp(floor(all_rounds / rounds), 1, MOST_STAGES), sweeps=rounds, longest=4 * wanted,
        confirmations=CONFIRMATIONS,
        state=run.trading, begin=begin_stage, sweep=bid, end=end_stage,
    )
