"""How far moves shift each sum and change the cost, which is where the weights start."""

from libc.math cimport exp, fabs, isfinite, log
from libc.stdint cimport int64_t

from ccocoa._kernels.comm.exchange cimport add_up, add_up_exactly, add_up_sums, find_most_of_sums
from ccocoa._kernels.exact cimport ExactSum, add_term, clear_sum, finish_sum
from ccocoa._kernels.graph cimport Graph, identity_of, is_discrete
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.sums cimport Sums, is_hidden
from ccocoa._methods.auto.state cimport Subproblem
from ccocoa._methods.auto.weighted.synchronous.bids cimport list_steps, share_models, weigh
from ccocoa._methods.auto.weighted.synchronous.state cimport (
    Account, is_bidder, is_defined, is_own, parts_of,
)

cdef enum:
    WIDE = 32  # members; where there are more, one move in a round is too few

cdef double ROUNDING = 1e-12  # a smaller part of a cost is no change
cdef double PRICE_MARGIN = 0.25  # of the usual weight, on top of a price that is known
cdef double TOLL = 0.5  # units; without it, the smallest misses would be nearly free


cdef double mean_change(const double* numbers, Py_ssize_t count) noexcept nogil:
    """Return by how much those differ from the first that do, or 0."""
    cdef double change, total = 0, changes = 0
    cdef Py_ssize_t c
    for c in range(1, count):
        change = fabs(numbers[c] - numbers[0])
        if is_defined(change) and change > ROUNDING * fabs(numbers[0]):
            total, changes = total + change, changes + 1
    return total / max(changes, 1.0)


cdef void sample_moves(Auction* auction, uint64_t key) noexcept nogil:
    """Put each variable's usual change of the cost in its bid, and of its sums in its shifts."""
    cdef const Graph* graph = auction.run.search.graph
    cdef const Sums* sums = auction.run.search.sums
    cdef Py_ssize_t i
    cdef int64_t use
    for i in range(graph.size):
        if is_bidder(auction, i) or (is_own(auction, i) and is_hidden(sums, i)):
            list_steps(auction, i, draw(key, identity_of(graph, i)))
            weigh(auction, i)
            auction.bids[i] = mean_change(auction.candidates.costs, auction.candidates.count)
            for use in range(sums.first_use[i], sums.first_use[i + 1]):
                auction.shifts[use] = mean_change(
                    parts_of(auction, i, use), auction.candidates.count
                )


cdef void measure_units(Auction* auction) noexcept nogil:
    """Leave the number of members that shift each sum in `top_bids`."""
    cdef Subproblem* run = auction.run
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t k
    cdef int64_t use, uses = sums.start[sums.count]
    for use in range(uses):
        add_term(run.comm.partial_sums + sums.use[use], auction.shifts[use])
    add_up_sums(&run.comm, auction.totals)
    for use in range(uses):
        add_term(run.comm.partial_sums + sums.use[use], auction.shifts[use] > 0)
    add_up_sums(&run.comm, auction.top_bids)
    for k in range(sums.count):
        if auction.top_bids[k] > 0:
            auction.accounts[k].unit = auction.totals[k] / auction.top_bids[k]


cdef void measure_usual_change(Auction* auction) noexcept nogil:
    """The geometric mean, which a few large penalties do not sway."""
    cdef ExactSum[2] totals
    cdef Py_ssize_t i
    clear_sum(totals)
    clear_sum(totals + 1)
    for i in range(auction.run.search.graph.size):
        if is_bidder(auction, i) and auction.bids[i] > 0:
            add_term(totals, log(auction.bids[i]))
            add_term(totals + 1, 1)
    add_up_exactly(&auction.run.comm, totals, 2)
    auction.usual_change = exp(finish_sum(totals) / max(finish_sum(totals + 1), 1.0))


cdef void set_first_weights(Auction* auction, const double* members) noexcept nogil:
    cdef Subproblem* run = auction.run
    cdef const Sums* sums = run.search.sums
    cdef Account* account
    cdef Py_ssize_t i, k
    cdef int64_t use
    cdef double change, price
    for i in range(run.search.graph.size):
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            if auction.shifts[use] > 0:
                add_term(run.comm.partial_sums + sums.use[use], auction.bids[i])
    add_up_sums(&run.comm, auction.totals)
    for k in range(sums.count):
        account, price = auction.accounts + k, run.trial_prices[k]
        if sums.hidden[k] >= 0:
            continue
        change = auction.totals[k] / members[k] if auction.totals[k] > 0 else auction.usual_change
        account.first_weight = change / account.unit
        if isfinite(price) and auction.has_costs:
            account.first_weight *= PRICE_MARGIN
            if sums.limits[2 * k] == sums.limits[2 * k + 1]:
                account.first_price = -price
            else:
                account.first_weight += fabs(price)


cdef void set_tolls(Auction* auction, const double* members) noexcept nogil:
    """A continuous member can make up for any miss, so its sums need none."""
    cdef const Graph* graph = auction.run.search.graph
    cdef const Sums* sums = auction.run.search.sums
    cdef Py_ssize_t i, k
    cdef int64_t use
    for k in range(sums.count):
        auction.totals[k] = 0
    for i in range(graph.size):
        if is_bidder(auction, i) and not is_discrete(graph, i):
            for use in range(sums.first_use[i], sums.first_use[i + 1]):
                auction.totals[sums.use[use]] = 1
    if auction.has_continuous:
        find_most_of_sums(&auction.run.comm, auction.totals)
    for k in range(sums.count):
        auction.accounts[k].toll = (1 - auction.totals[k]) * TOLL * auction.accounts[k].unit
        auction.accounts[k].is_pair = (
            auction.totals[k] == 0 and members[k] <= 2 and sums.hidden[k] < 0
        )


cdef void find_traits(Auction* auction, const double* members) noexcept nogil:
    cdef Subproblem* run = auction.run
    cdef const Graph* graph = run.search.graph
    cdef double[3] most = [run.general_count > 0, 0, 0]
    cdef Py_ssize_t i, e, k
    for i in range(graph.size):
        if is_bidder(auction, i):
            most[0] += graph.square[i] != 0 or graph.linear[i] != 0
            for e in range(graph.start[i], graph.start[i + 1]):
                most[0] += graph.cross[e] != 0
            most[1] += not is_discrete(graph, i)
    for k in range(run.search.sums.count):
        most[2] = max(most[2], members[k])
    add_up(&run.comm, NULL, 0, most, 3)
    auction.has_costs, auction.has_continuous = most[0] > 0, most[1] > 0
    auction.has_wide_sums = most[2] > WIDE


cdef void measure_scales(Auction* auction, uint64_t key) noexcept nogil:
    """Each level of hidden variables needs the units of the one below, and the costs above."""
    cdef const Sums* sums = auction.run.search.sums
    cdef Py_ssize_t k
    auction.usual_change = 1
    for k in range(sums.count):
        auction.accounts[k].unit = 1
    for _ in range(sums.depth):
        sample_moves(auction, key)
        measure_units(auction)
    for _ in range(sums.depth):
        share_models(auction)
    sample_moves(auction, key)
    measure_units(auction)
    find_traits(auction, auction.top_bids)
    measure_usual_change(auction)
    set_first_weights(auction, auction.top_bids)
    set_tolls(auction, auction.top_bids)


cdef void measure_again(Auction* auction, uint64_t key) noexcept nogil:
    cdef const Sums* sums = auction.run.search.sums
    cdef Py_ssize_t k
    for k in range(sums.count):
        auction.accounts[k].weight = auction.accounts[k].price = 0
    for _ in range(sums.depth):
        share_models(auction)
    sample_moves(auction, key)
    measure_usual_change(auction)
