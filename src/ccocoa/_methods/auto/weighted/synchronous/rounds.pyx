"""One round: all variables bid, those that outbid their rivals move, and the weights adapt."""

from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ccocoa._kernels.comm.exchange cimport (
    add_up, add_up_sums, doubles, find_most_of_sums, tell_neighbours,
)
from ccocoa._kernels.exact cimport add_term
from ccocoa._kernels.graph cimport Graph, clamp, identity_of, is_discrete
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.sums cimport Sums, violation_of
from ccocoa._methods.auto.incumbent cimport add_up_costs, find_sum_values
from ccocoa._methods.auto.state cimport Quality, Subproblem
from ccocoa._methods.auto.weighted.synchronous.bids cimport make_bid, share_models
from ccocoa._methods.auto.weighted.synchronous.state cimport Account, is_bidder
from ccocoa._methods.plus.state cimport collect_inquiries

cdef enum:
    LONGEST_REST = 4  # rounds; shorter ones undo the first half of a swap too often
    UNHURRIED = 300  # rounds that a stage has room for

cdef double HOT = 0.2, COLD = 0.02  # a stage's temperatures, in usual changes
# A weight grows by a part of itself, but counted as at most so many first weights: were growth
# to compound for ever, the oldest conflicts would rule out every move.
cdef double GROWTH = 0.2, COMPOUNDING = 10
cdef double HASTE = 6, MOST_HASTE = 2  # the growth over the rounds that are left, and in one
cdef double TIE_GROWTH = 0.05  # copies of one value need time to follow each other
cdef double FORGETTING = 0.02  # of what a weight has grown by, in each round that its sum is met
# Weights fall while all sums are met, and slowly while their own is, so that costs count again.
cdef double DECAY = 0.3, SLOW_DECAY = 0.02, LEAST_WEIGHT = 0.01
cdef double CAUTION = 0.5  # the part of a sum's room that lucky bidders are expected to use


cdef bint beats_kept(const Auction* auction, Quality quality, int64_t misses) noexcept nogil:
    if quality.violation != auction.kept.violation:
        return quality.violation < auction.kept.violation
    return misses < auction.kept_misses or quality.cost < auction.kept.cost


cdef void take_stock(Auction* auction) noexcept nogil:
    cdef Subproblem* run = auction.run
    cdef const Graph* graph = run.search.graph
    cdef const Sums* sums = run.search.sums
    cdef double[2] most = [0, not auction.seeks_another]  # the miss, and whether x is new
    cdef Quality quality
    cdef double miss
    cdef int64_t misses = 0
    cdef Py_ssize_t i, k
    if run.tree.links > 0:
        tell_neighbours(&run.comm, doubles(auction.x))
    find_sum_values(run, auction.x)
    for k in range(sums.count):
        miss = violation_of(sums, k, run.sum_values[k])
        most[0] = max(most[0], miss)
        if run.search.endpoint == NULL or run.search.endpoint.owns_sum[k]:
            misses += miss > run.search.tolerance
    for i in range(graph.size):
        if is_bidder(auction, i) and is_discrete(graph, i) and auction.x[i] != run.search.x[i]:
            most[1] = 1
    add_up(&run.comm, &misses, 1, most, 2)
    auction.is_feasible = most[0] <= run.search.tolerance
    quality = Quality(cost=INFINITY, violation=0 if auction.is_feasible else most[0])
    if most[1] == 0 or quality.violation > auction.kept.violation:
        return
    if auction.is_feasible and auction.has_costs:
        quality.cost = add_up_costs(run, auction.x)
    if beats_kept(auction, quality, misses):
        auction.kept, auction.kept_misses = quality, misses
        memcpy(run.trial, auction.x, graph.size * sizeof(double))


cdef void collect_bids(Auction* auction, uint64_t key) noexcept nogil:
    """Neighbours hear each bid. The members of a sum hear the highest that would shift it."""
    cdef Subproblem* run = auction.run
    cdef const Graph* graph = run.search.graph
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t i, k
    cdef int64_t use
    for k in range(sums.count):
        auction.top_bids[k] = 0
    for i in range(graph.size):
        auction.bids[i] = 0
        if is_bidder(auction, i) and auction.rests_until[i] <= auction.round:
            make_bid(auction, i, draw(key, identity_of(graph, i)))
        if auction.bids[i] == 0:
            continue
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            k = sums.use[use]
            if auction.shifts[use] != 0:
                auction.top_bids[k] = max(auction.top_bids[k], auction.bids[i])
                if auction.has_wide_sums:
                    add_term(run.comm.partial_sums + k, fabs(auction.shifts[use]))
    if run.tree.links > 0:
        tell_neighbours(&run.comm, doubles(auction.bids))
    find_most_of_sums(&run.comm, auction.top_bids)
    if auction.has_wide_sums:
        add_up_sums(&run.comm, auction.totals)


cdef double room_of(const Auction* auction, Py_ssize_t k, double shift) noexcept nogil:
    """Return how far a sum can go this way before what its members were told stops being true."""
    cdef const Account* account = auction.accounts + k
    cdef const double* limits = auction.run.search.sums.limits + 2 * k
    cdef double value = auction.run.sum_values[k], room
    if auction.run.search.sums.hidden[k] >= 0:
        if account.curvature == 0:
            return account.unit * sqrt(auction.totals[k] / account.unit)
        room = -account.price / (2 * fabs(account.curvature)) * (1 if shift > 0 else -1)
        return room + 2 * sqrt(auction.temperature / fabs(account.curvature))
    if shift > 0:
        return limits[value >= limits[0]] - value
    return value - limits[value > limits[1]]


cdef bint wins(const Auction* auction, Py_ssize_t i, double luck) noexcept nogil:
    """Where a sum has room for several moves, others than its top bidder may be lucky."""
    cdef const Graph* graph = auction.run.search.graph
    cdef const Sums* sums = auction.run.search.sums
    cdef Py_ssize_t k
    cdef int64_t e, use
    cdef double room
    for e in range(graph.start[i], graph.start[i + 1]):
        if auction.bids[graph.neighbour[e]] > auction.bids[i]:
            return False
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        k = sums.use[use]
        if auction.shifts[use] == 0 or auction.bids[i] >= auction.top_bids[k]:
            continue
        if not auction.has_wide_sums:
            return False
        room = room_of(auction, k, auction.shifts[use]) - fabs(auction.shifts[use])
        if not luck * auction.totals[k] < CAUTION * (room - auction.accounts[k].unit):
            return False
    return True


cdef int64_t rest_after_move(const Auction* auction, Py_ssize_t i, uint64_t bits) noexcept nogil:
    """While it rests, others must mend what it broke: that makes swaps. Pairs need none."""
    cdef const Sums* sums = auction.run.search.sums
    cdef int64_t use
    if is_discrete(auction.run.search.graph, i):
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            if not auction.accounts[sums.use[use]].is_pair:
                return 1 + <int64_t>(bits % LONGEST_REST)
    return 1


cdef void move_winners(Auction* auction, uint64_t key) noexcept nogil:
    cdef const Graph* graph = auction.run.search.graph
    cdef Py_ssize_t i
    cdef uint64_t bits
    for i in range(graph.size):
        if auction.bids[i] > 0 and is_bidder(auction, i):
            bits = draw(key, identity_of(graph, i))
            if wins(auction, i, uniform(bits)):
                auction.x[i] = auction.wishes[i]
                auction.rests_until[i] = auction.round + 1 + rest_after_move(auction, i, bits)


cdef double growth_of(const Auction* auction, Py_ssize_t k) noexcept nogil:
    """As a budget runs out with nothing feasible, the requirements take over from the costs."""
    cdef const double* limits = auction.run.search.sums.limits + 2 * k
    cdef double rounds_left = max(auction.most_rounds - auction.round, 1.0)
    if min(auction.kept.violation, auction.run.best.violation) > auction.run.search.tolerance:
        return clamp(HASTE / rounds_left, GROWTH, MOST_HASTE)
    if auction.accounts[k].is_pair and limits[0] == limits[1] and auction.most_rounds >= UNHURRIED:
        return TIE_GROWTH
    return GROWTH


cdef void adapt_weights(Auction* auction, double progress) noexcept nogil:
    """An equality's price moves too, so that only the side on which it is missed gets steeper."""
    cdef const Sums* sums = auction.run.search.sums
    cdef const double* values = auction.run.sum_values
    cdef double miss, extra, decay = DECAY if auction.is_feasible else SLOW_DECAY * (1 - progress)
    cdef Account* account
    cdef Py_ssize_t k
    for k in range(sums.count):
        account, miss = auction.accounts + k, violation_of(sums, k, values[k])
        if miss <= auction.run.search.tolerance:
            account.weight -= FORGETTING * max(account.weight - account.first_weight, 0.0)
            if auction.has_costs:
                account.weight = max(
                    (1 - decay) * account.weight, LEAST_WEIGHT * account.first_weight
                )
        elif miss >= account.last_miss:
            extra = growth_of(auction, k) * min(account.weight, COMPOUNDING * account.first_weight)
            account.weight += extra
            if sums.limits[2 * k] == sums.limits[2 * k + 1]:
                account.price += extra / 2 if values[k] > sums.limits[2 * k] else -extra / 2
        account.last_miss = miss


cdef void hold_round(Auction* auction, double progress, uint64_t key) noexcept nogil:
    cdef Subproblem* run = auction.run
    auction.temperature = auction.usual_change * HOT * pow(COLD / HOT, progress)
    if run.search.sums.depth > 0:
        share_models(auction)
    collect_bids(auction, draw(key, 0))
    move_winners(auction, draw(key, 1))
    take_stock(auction)
    adapt_weights(auction, progress)
    auction.round += 1
    if run.search.factors != NULL:
        collect_inquiries(run.search)
