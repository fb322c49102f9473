"""What one variable would gain by moving, from its own costs and the penalties of its sums."""

from libc.math cimport INFINITY, copysign, ldexp, log
from libc.stdint cimport int64_t

from ccocoa._kernels.comm.exchange cimport find_most_of_sums
from ccocoa._kernels.factors cimport Probe, Term, add_costs
from ccocoa._kernels.graph cimport (
    Graph, index_in_domain, is_discrete, is_finite_variable, value_count, values_of,
)
from ccocoa._kernels.local_costs cimport local_costs
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.sums cimport Sums, is_hidden, violation_of
from ccocoa._kernels.values cimport anywhere, bounds_of, field_at, half_width, nearest
from ccocoa._methods.auto.weighted.penalties cimport use_of
from ccocoa._methods.auto.weighted.synchronous.state cimport (
    MOST_CANDIDATES, Candidates, Penalty, is_defined, is_own, parts_of,
)
from ccocoa._methods.plus.state cimport Search, is_general

cdef enum:
    SAMPLES = 6  # random candidates across a range, and as many near the present value
    OCTAVES = 12  # between the longest of the near steps and the shortest

cdef double USUAL_STEP = 0.5  # of half a continuous range
cdef double SLOPE_STEP = 1e-6  # likewise
cdef double WORST_MISS = 1e9  # units, which is also what an undefined sum counts as
cdef double WALL = 10  # usual changes, which stand for an undefined cost in a parabola
cdef double LEAST_GAIN = 1e-6  # usual changes; less is left to the descent


cdef inline void propose(Agents* agents, Py_ssize_t i, double value) noexcept nogil:
    cdef Candidates* candidates = &agents.candidates
    cdef Py_ssize_t c
    value = nearest(agents.run.search.graph, i, value)
    for c in range(candidates.count):
        if candidates.values[c] == value:
            return
    if candidates.count < MOST_CANDIDATES:
        candidates.values[candidates.count] = value
        candidates.count += 1


cdef inline bint has_few_values(const Graph* graph, Py_ssize_t i) noexcept nogil:
    return is_finite_variable(graph, i) and value_count(graph, i) <= MOST_CANDIDATES


cdef void list_steps(Agents* agents, Py_ssize_t i, uint64_t key) noexcept nogil:
    cdef const Search* search = agents.run.search
    cdef const Graph* graph = search.graph
    cdef Candidates* candidates = &agents.candidates
    cdef double step = 1, x = agents.x[i]
    cdef Py_ssize_t c, place, reach
    candidates.values[0], candidates.count = x, 1
    if is_hidden(search.sums, i):
        step = agents.penalties[search.sums.definition[i]].unit
        candidates.values[1], candidates.values[2], candidates.count = x - step, x + step, 3
    elif is_finite_variable(graph, i):
        place = index_in_domain(graph, i, x)
        reach = MOST_CANDIDATES if has_few_values(graph, i) else 1
        for c in range(max(place - reach, 0), min(place + reach + 1, value_count(graph, i))):
            if c != place:
                candidates.values[candidates.count] = values_of(graph, i)[c]
                candidates.count += 1
    else:
        if not is_discrete(graph, i):
            step = USUAL_STEP * half_width(graph, i) * (0.5 + uniform(key))
        propose(agents, i, x - step)
        propose(agents, i, x + step)


cdef inline Probe probe_of(const Agents* agents, Py_ssize_t i) noexcept nogil:
    return Probe(
        x=agents.x, replicas=1, count=agents.candidates.count, first=i, second=-1,
        first_values=&agents.candidates.values[0], second_values=NULL,
    )


cdef void find_parts(Agents* agents, Py_ssize_t i) noexcept nogil:
    cdef const Sums* sums = agents.run.search.sums
    cdef Probe probe = probe_of(agents, i)
    cdef double* parts
    cdef Term term
    cdef int64_t use, t
    cdef Py_ssize_t c
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        parts = parts_of(agents, i, use)
        for c in range(probe.count):
            parts[c] = sums.use_coefficient[use] * probe.first_values[c]
    for t in range(sums.terms.first_term[i], sums.terms.first_term[i + 1]):
        term = sums.terms.terms[t]
        use = use_of(sums, i, sums.terms.blocks[term.block].targets[term.row])
        add_costs(
            &agents.run.sum_evaluator, term, &probe, sums.terms.graph.sign,
            parts_of(agents, i, use),
        )


cdef void add_penalties(Agents* agents, Py_ssize_t k, const double* parts) noexcept nogil:
    cdef const Search* search = agents.run.search
    cdef const Penalty* penalty = agents.penalties + k
    cdef double* costs = agents.candidates.costs
    cdef double shift, miss, value = agents.run.sum_values[k], worst = WORST_MISS * penalty.unit
    cdef Py_ssize_t c
    for c in range(agents.candidates.count):
        if not is_defined(parts[c]):
            costs[c] += WORST_MISS * max(agents.usual_change, penalty.weight * penalty.unit)
        elif is_defined(value):
            shift = parts[c] - parts[0]
            miss = violation_of(search.sums, k, value + shift)
            costs[c] += (penalty.price + penalty.curvature * shift) * shift
            if miss > search.tolerance:
                costs[c] += penalty.weight * (penalty.offset + min(miss, worst))


cdef void weigh(Agents* agents, Py_ssize_t i) noexcept nogil:
    cdef Search* search = agents.run.search
    cdef const Sums* sums = search.sums
    cdef Probe probe = probe_of(agents, i)
    cdef const double* values = probe.first_values
    cdef double* costs = agents.candidates.costs
    cdef double field = field_at(search.graph, i, agents.x)
    cdef Py_ssize_t c
    cdef int64_t use
    if is_general(search, i):
        local_costs(search.responders, &probe, &field)
        for c in range(probe.count):
            costs[c] = search.responders.costs[c]
    else:
        for c in range(probe.count):
            costs[c] = (search.graph.square[i] * values[c] + field) * values[c]
    find_parts(agents, i)
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        if sums.use[use] != sums.definition[i]:
            add_penalties(agents, sums.use[use], parts_of(agents, i, use))


cdef double wanted_shift(const Agents* agents, Py_ssize_t k, uint64_t bits) noexcept nogil:
    """Return what would take a sum to a limit, or to the bottom of its parabola."""
    cdef const Penalty* penalty = agents.penalties + k
    cdef const double* limits = agents.run.search.sums.limits + 2 * k
    cdef double value = agents.run.sum_values[k]
    if penalty.curvature > 0:
        return -penalty.price / (2 * penalty.curvature)
    if value < limits[0] or limits[1] == INFINITY:
        return limits[0] - value
    if value > limits[1] or limits[0] == -INFINITY:
        return limits[1] - value
    return limits[bits & 1] - value


cdef void list_jumps(Agents* agents, Py_ssize_t i, uint64_t key) noexcept nogil:
    """For a range: values that would just meet each sum, by its slope, and random ones."""
    cdef const Graph* graph = agents.run.search.graph
    cdef const Sums* sums = agents.run.search.sums
    cdef Candidates* candidates = &agents.candidates
    cdef double x = agents.x[i], reach = half_width(graph, i), jump
    cdef double step = 1 if is_discrete(graph, i) else SLOPE_STEP * reach
    cdef int64_t use, t, first = sums.first_use[i], uses = sums.first_use[i + 1] - first
    cdef bint is_curved = sums.terms.first_term[i + 1] > sums.terms.first_term[i]
    cdef double slope
    cdef uint64_t bits
    if is_curved:
        candidates.values[0], candidates.count = x, 1
        propose(agents, i, x + step if x + step <= bounds_of(graph, i)[1] else x - step)
        step = candidates.values[candidates.count - 1] - x
        is_curved = step != 0
        find_parts(agents, i)
    list_steps(agents, i, draw(key, 0))
    propose(agents, i, bounds_of(graph, i)[0])
    propose(agents, i, bounds_of(graph, i)[1])
    for t in range(SAMPLES):
        bits = draw(key, 1 + t)
        propose(agents, i, anywhere(graph, i, bits))
        jump = ldexp(reach, -<int>(bits % OCTAVES)) * (uniform(draw(bits, 0)) - 0.5)
        propose(agents, i, x + jump)
    for t in range(uses):  # from a random one on, since not all may fit
        use = first + (t + <int64_t>(key >> 33)) % uses
        bits, slope = draw(key, 1 + SAMPLES + t), sums.use_coefficient[use]
        if is_curved:
            slope = (parts_of(agents, i, use)[1] - parts_of(agents, i, use)[0]) / step
        jump = wanted_shift(agents, sums.use[use], bits) / slope if slope != 0 else 0
        if is_defined(jump) and is_discrete(graph, i):
            propose(agents, i, x + jump + uniform(bits) - 0.5)
        elif is_defined(jump):
            propose(agents, i, x + jump)


cdef void propose_move(Agents* agents, Py_ssize_t i, uint64_t key) noexcept nogil:
    """Continuous variables get no noise, or they would never leave an equality alone."""
    cdef const Graph* graph = agents.run.search.graph
    cdef const Sums* sums = agents.run.search.sums
    cdef Candidates* candidates = &agents.candidates
    cdef double gain, best = 0
    cdef const double* parts
    cdef Py_ssize_t c, chosen = 0
    cdef int64_t use
    if has_few_values(graph, i):
        list_steps(agents, i, key)
    else:
        list_jumps(agents, i, draw(key, 0))
    weigh(agents, i)
    for c in range(1, candidates.count):
        gain = candidates.costs[0] - candidates.costs[c]
        if is_discrete(graph, i):
            gain -= agents.temperature * log(1 - uniform(draw(key, c)))
        else:  # with just enough chance to break ties
            gain -= LEAST_GAIN * agents.usual_change * (1 + uniform(draw(key, c)))
        if gain > best:
            best, chosen = gain, c
    agents.gains[i], agents.proposals[i] = min(best, 1e300), candidates.values[chosen]
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        parts = parts_of(agents, i, use)
        agents.shifts[use] = parts[chosen] - parts[0]


cdef void share_models(Agents* agents) noexcept nogil:
    cdef const Sums* sums = agents.run.search.sums
    cdef const double* costs = agents.candidates.costs
    cdef double* slopes = agents.totals
    cdef double* curvatures = agents.top_gains
    cdef double down, up, unit, wall = WALL * agents.usual_change
    cdef Py_ssize_t k
    for k in range(sums.count):
        slopes[k] = curvatures[k] = -1e300
        if sums.hidden[k] >= 0 and is_own(agents, sums.hidden[k]):
            list_steps(agents, sums.hidden[k], 0)
            weigh(agents, sums.hidden[k])
            down, up, unit = costs[1] - costs[0], costs[2] - costs[0], agents.penalties[k].unit
            down = down if is_defined(down) else copysign(wall, down)
            up = up if is_defined(up) else copysign(wall, up)
            slopes[k], curvatures[k] = (up - down) / (2 * unit), (up + down) / (2 * unit * unit)
    find_most_of_sums(&agents.run.comm, slopes)
    find_most_of_sums(&agents.run.comm, curvatures)
    for k in range(sums.count):
        if sums.hidden[k] >= 0 and is_defined(slopes[k]) and is_defined(curvatures[k]):
            agents.penalties[k].price, agents.penalties[k].curvature = slopes[k], curvatures[k]
