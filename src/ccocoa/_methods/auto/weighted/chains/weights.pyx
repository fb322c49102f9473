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
from ccocoa._methods.auto.weighted.chains.solution cimport (
    Candidate, Penalty, Solution, Totals, change, excess_of, is_violated, miss_of, roll_back,
)
from ccocoa._methods.auto.weighted.chains.state cimport Scale, chance, is_movable
from ccocoa._methods.auto.weighted.penalties cimport full_offset, is_change, start_from_price

cdef enum:
    SAMPLES = 3  # moves of each variable

cdef double MOST_GROWTH = 1e9  # of a weight; beyond it the cost would be lost in rounding
cdef double FIRST_UNDEFINED_WEIGHT = 10  # mean changes of the cost


cdef struct Effects:
    # Of one sum.
    double value, widest, second_widest  # the two largest effects that members' ranges have on it
    double shifts, costs, count, costly_count  # added up over the samples that moved it
    bint has_continuous


cdef void find_widest(const Solution* current, Effects* effect, Py_ssize_t k) noexcept nogil:
    cdef const Sums* sums = current.sums
    cdef double width
    cdef int64_t e
    for e in range(sums.start[k], sums.start[k + 1]):
        if is_movable(current, sums.member[e]):
            effect.has_continuous |= not is_discrete(current.graph, sums.member[e])
            width = 2 * fabs(sums.coefficient[e]) * half_width(current.graph, sums.member[e])
            effect.second_widest = max(effect.second_widest, min(effect.widest, width))
            effect.widest = max(effect.widest, width)


cdef double sample_value(Chains* chains, const Effects* effects, Py_ssize_t i) noexcept nogil:
    """A generous bound is no scale: an integer steps by one, others as far as partners can."""
    cdef const Graph* graph = chains.current.graph
    cdef const Sums* sums = chains.current.sums
    cdef double reach = 0, length = half_width(graph, i), x = chains.current.x[i]
    cdef Candidate other
    cdef int64_t use
    if is_finite_variable(graph, i):
        return other.value if list_values(chains, i, &other, 1) else x
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        if sums.use_coefficient[use] != 0:
            reach = max(
                reach, effects[sums.use[use]].second_widest / fabs(sums.use_coefficient[use])
            )
    length = (min(length, reach) if reach > 0 else length) * chance(chains)
    if has_trait(graph, i, INTEGER):
        length = 1
    if x + length > graph.bounds[2 * i + 1] or (
        x - length >= graph.bounds[2 * i] and chance(chains) < 0.5
    ):
        length = -length
    return nearest(graph, i, x + length)


cdef double sample_move(Chains* chains, Effects* effects, Py_ssize_t i) noexcept nogil:
    """Add a move's effects to the effects, and return the size of its change of the cost."""
    cdef Solution* current = &chains.current
    cdef const Sums* sums = current.sums
    cdef Totals before = current.totals
    cdef Effects* effect
    cdef Py_ssize_t n, j, use
    cdef double shift
    change(current, i, sample_value(chains, effects, i))
    cdef double cost = fabs(current.totals.cost - before.cost)
    if not (isfinite(cost) and is_change(cost, before.cost)):
        cost = 0
    for n in range(current.totals.step_count):
        j = current.steps[n].variable
        for use in range(sums.first_use[j], sums.first_use[j + 1]):
            effect = effects + sums.use[use]
            shift = fabs(current.penalties[sums.use[use]].value - effect.value)
            if shift > 0 and isfinite(shift):
                effect.shifts, effect.count = effect.shifts + shift, effect.count + 1
                effect.costs += cost
                effect.costly_count += cost > 0
    roll_back(current, before)
    return cost


cdef Scale scale_of(
    const Chains* chains, const Effects* effect, const Penalty* penalty, double price
) noexcept nogil:
    cdef Scale scale = Scale(unit=max(miss_of(penalty), 1.0), offset=0, weight=0, price=0)
    if effect.count > 0:
        scale.unit = effect.shifts / effect.count
    if not effect.has_continuous:
        scale.offset = full_offset(scale.unit)
    scale.weight = effect.costs / effect.costly_count if effect.costs > 0 else chains.usual_change
    scale.weight = (scale.weight if scale.weight > 0 else 1) / scale.unit
    if isfinite(price) and chains.usual_change > 0:
        start_from_price(price, penalty.lower == penalty.upper, &scale.weight, &scale.price)
    return scale


cdef void measure_scales(Chains* chains, const double* prices, uint64_t key) noexcept nogil:
    cdef Solution* current = &chains.current
    cdef Arena scratch = new_arena()
    cdef Py_ssize_t i, k, count = 0
    cdef double cost, total = 0, logarithms = 0
    cdef Effects* effects = <Effects*>take_zeroed(&scratch, current.sums.count, sizeof(Effects))
    chains.scales = <Scale*>take_zeroed(&current.search.arena, current.sums.count, sizeof(Scale))
    current.search.arena.failed |= scratch.failed
    if not current.search.arena.failed:
        for k in range(current.sums.count):
            effects[k].value = current.penalties[k].value
            find_widest(current, effects + k, k)
        for i in range(current.graph.size):
            if is_movable(current, i) and current.search.watch.verdict == RUNNING:
                chains.key, chains.draws = draw(key, identity_of(current.graph, i)), 0
                for _ in range(SAMPLES):
                    cost = sample_move(chains, effects, i)
                    if cost > 0:
                        total, logarithms, count = total + cost, logarithms + log(cost), count + 1
        if count > 0:
            chains.mean_change, chains.usual_change = total / count, exp(logarithms / count)
        for k in range(current.sums.count):
            if current.sums.hidden[k] < 0:
                chains.scales[k] = scale_of(chains, effects + k, current.penalties + k, prices[k])
        if count == 0:
            chains.mean_change = chains.usual_change = 1
    release(&scratch)


cdef void reset_weights(Chains* chains) noexcept nogil:
    cdef Py_ssize_t k
    chains.current.undefined_weight = FIRST_UNDEFINED_WEIGHT * chains.mean_change
    for k in range(chains.current.sums.count):
        chains.current.penalties[k].weight = chains.scales[k].weight
        chains.current.penalties[k].price = chains.scales[k].price


cdef void set_offsets(Chains* chains, double fraction) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(chains.current.sums.count):
        chains.current.penalties[k].offset = fraction * chains.scales[k].offset


cdef void adapt_weights(Chains* chains, double growth, double decay) noexcept nogil:
    """An equality's price moves too, so that only the side on which it is missed gets steeper."""
    cdef Solution* current = &chains.current
    cdef const Scale* scale
    cdef Penalty* penalty
    cdef double extra, least = max(chains.temperature, 1e-4 * chains.usual_change)
    cdef Py_ssize_t k
    for k in range(current.sums.count):
        penalty, scale = current.penalties + k, chains.scales + k
        if current.sums.hidden[k] >= 0:
            continue
        if not is_violated(current, k):
            penalty.weight = max(penalty.weight * (1 - decay), least / scale.unit)
        elif penalty.weight < MOST_GROWTH * scale.weight:
            extra = growth * penalty.weight
            penalty.weight += extra
            if penalty.lower == penalty.upper:
                penalty.price += copysign(0.5 * extra, excess_of(penalty, penalty.value))
    if current.totals.undefined > 0 and current.undefined_weight < MOST_GROWTH * chains.mean_change:
        current.undefined_weight *= 1 + growth
    current.work += current.sums.count
