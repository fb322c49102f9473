"""How much it costs to miss each requirement: found from the problem's scales, and then adapted."""

from libc.math cimport copysign, exp, fabs, isfinite, log
from libc.stdint cimport int64_t

from ccocoa._kernels.arena cimport Arena, new_arena, release, take_zeroed
from ccocoa._kernels.graph cimport (
    INTEGER, Graph, has_trait, identity_of, is_discrete, is_finite_variable,
)
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.sums cimport Sums
from ccocoa._kernels.values cimport half_width, nearest
from ccocoa._methods.auto.weighted.chains.jumps cimport list_values
from ccocoa._methods.auto.weighted.chains.ledger cimport (
    Account, Balance, Candidate, Ledger, change, excess_of, is_violated, miss_of, roll_back,
)
from ccocoa._methods.auto.weighted.chains.state cimport Scale, chance, is_movable

cdef enum:
    SAMPLES = 3  # moves of each variable

cdef double ROUNDING = 1e-12  # a smaller part of the cost is no change
cdef double MOST_GROWTH = 1e9  # of a weight; beyond it the cost would be lost in rounding
cdef double PRICE_MARGIN = 0.25  # of the usual weight, on top of a price that is known
cdef double TOLL = 0.5  # units
cdef double FIRST_VETO = 10  # mean changes of the cost


cdef struct Tally:
    # Of one sum.
    double value, widest, second_widest  # the two largest effects that members' ranges have on it
    double shifts, costs, count, costly_count  # added up over the samples that moved it
    bint has_continuous


cdef void find_widest(const Ledger* ledger, Tally* tally, Py_ssize_t k) noexcept nogil:
    cdef const Sums* sums = ledger.sums
    cdef double width
    cdef int64_t e
    for e in range(sums.start[k], sums.start[k + 1]):
        if is_movable(ledger, sums.member[e]):
            tally.has_continuous |= not is_discrete(ledger.graph, sums.member[e])
            width = 2 * fabs(sums.coefficient[e]) * half_width(ledger.graph, sums.member[e])
            tally.second_widest = max(tally.second_widest, min(tally.widest, width))
            tally.widest = max(tally.widest, width)


cdef double sample_value(Market* market, const Tally* tallies, Py_ssize_t i) noexcept nogil:
    """A generous bound is no scale: an integer steps by one, others as far as partners can."""
    cdef const Graph* graph = market.ledger.graph
    cdef const Sums* sums = market.ledger.sums
    cdef double reach = 0, length = half_width(graph, i), x = market.ledger.x[i]
    cdef Candidate other
    cdef int64_t use
    if is_finite_variable(graph, i):
        return other.value if list_values(market, i, &other, 1) else x
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        if sums.use_coefficient[use] != 0:
            reach = max(
                reach, tallies[sums.use[use]].second_widest / fabs(sums.use_coefficient[use])
            )
    length = (min(length, reach) if reach > 0 else length) * chance(market)
    if has_trait(graph, i, INTEGER):
        length = 1
    if x + length > graph.bounds[2 * i + 1] or (
        x - length >= graph.bounds[2 * i] and chance(market) < 0.5
    ):
        length = -length
    return nearest(graph, i, x + length)


cdef double sample_move(Market* market, Tally* tallies, Py_ssize_t i) noexcept nogil:
    """Add a move's effects to the tallies, and return the size of its change of the cost."""
    cdef Ledger* ledger = &market.ledger
    cdef const Sums* sums = ledger.sums
    cdef Balance before = ledger.balance
    cdef Tally* tally
    cdef Py_ssize_t n, j, use
    cdef double shift
    change(ledger, i, sample_value(market, tallies, i))
    cdef double cost = fabs(ledger.balance.cost - before.cost)
    if not (isfinite(cost) and cost > ROUNDING * fabs(before.cost)):
        cost = 0
    for n in range(ledger.balance.step_count):
        j = ledger.steps[n].variable
        for use in range(sums.first_use[j], sums.first_use[j + 1]):
            tally = tallies + sums.use[use]
            shift = fabs(ledger.accounts[sums.use[use]].value - tally.value)
            if shift > 0 and isfinite(shift):
                tally.shifts, tally.count = tally.shifts + shift, tally.count + 1
                tally.costs += cost
                tally.costly_count += cost > 0
    roll_back(ledger, before)
    return cost


cdef Scale scale_of(
    const Market* market, const Tally* tally, const Account* account, double price
) noexcept nogil:
    cdef Scale scale = Scale(unit=max(miss_of(account), 1.0), toll=0, weight=0, price=0)
    if tally.count > 0:
        scale.unit = tally.shifts / tally.count
    if not tally.has_continuous:
        scale.toll = TOLL * scale.unit
    scale.weight = tally.costs / tally.costly_count if tally.costs > 0 else market.usual_change
    scale.weight = (scale.weight if scale.weight > 0 else 1) / scale.unit
    if isfinite(price) and market.usual_change > 0:
        scale.weight *= PRICE_MARGIN
        if account.lower == account.upper:
            scale.price = -price
        else:
            scale.weight += fabs(price)
    return scale


cdef void measure_scales(Market* market, const double* prices, uint64_t key) noexcept nogil:
    cdef Ledger* ledger = &market.ledger
    cdef Arena scratch = new_arena()
    cdef Py_ssize_t i, k, count = 0
    cdef double cost, total = 0, logarithms = 0
    cdef Tally* tallies = <Tally*>take_zeroed(&scratch, ledger.sums.count, sizeof(Tally))
    market.scales = <Scale*>take_zeroed(&ledger.search.arena, ledger.sums.count, sizeof(Scale))
    ledger.search.arena.failed |= scratch.failed
    if not ledger.search.arena.failed:
        for k in range(ledger.sums.count):
            tallies[k].value = ledger.accounts[k].value
            find_widest(ledger, tallies + k, k)
        for i in range(ledger.graph.size):
            if is_movable(ledger, i) and ledger.search.watch.verdict == RUNNING:
                market.key, market.draws = draw(key, identity_of(ledger.graph, i)), 0
                for _ in range(SAMPLES):
                    cost = sample_move(market, tallies, i)
                    if cost > 0:
                        total, logarithms, count = total + cost, logarithms + log(cost), count + 1
        if count > 0:
            market.mean_change, market.usual_change = total / count, exp(logarithms / count)
        for k in range(ledger.sums.count):
            if ledger.sums.hidden[k] < 0:
                market.scales[k] = scale_of(market, tallies + k, ledger.accounts + k, prices[k])
        if count == 0:
            market.mean_change = market.usual_change = 1
    release(&scratch)


cdef void reset_weights(Market* market) noexcept nogil:
    cdef Py_ssize_t k
    market.ledger.veto = FIRST_VETO * market.mean_change
    for k in range(market.ledger.sums.count):
        market.ledger.accounts[k].weight = market.scales[k].weight
        market.ledger.accounts[k].price = market.scales[k].price


cdef void set_tolls(Market* market, double fraction) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(market.ledger.sums.count):
        market.ledger.accounts[k].toll = fraction * market.scales[k].toll


cdef void adapt_weights(Market* market, double growth, double decay) noexcept nogil:
    """An equality's price moves too, so that only the side on which it is missed gets steeper."""
    cdef Ledger* ledger = &market.ledger
    cdef const Scale* scale
    cdef Account* account
    cdef double extra, least = max(market.temperature, 1e-4 * market.usual_change)
    cdef Py_ssize_t k
    for k in range(ledger.sums.count):
        account, scale = ledger.accounts + k, market.scales + k
        if ledger.sums.hidden[k] >= 0:
            continue
        if not is_violated(ledger, k):
            account.weight = max(account.weight * (1 - decay), least / scale.unit)
        elif account.weight < MOST_GROWTH * scale.weight:
            extra = growth * account.weight
            account.weight += extra
            if account.lower == account.upper:
                account.price += copysign(0.5 * extra, excess_of(account, account.value))
    if ledger.balance.undefined > 0 and ledger.veto < MOST_GROWTH * market.mean_change:
        ledger.veto *= 1 + growth
    ledger.work += ledger.sums.count
