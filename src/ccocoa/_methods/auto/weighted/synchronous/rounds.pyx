"""One round: all propose a move, those that gain more than their rivals make it, weights adapt."""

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
from ccocoa._methods.auto.state cimport Quality, Subproblem, count_inquiries
from ccocoa._methods.auto.weighted.synchronous.moves cimport propose_move, share_models
from ccocoa._methods.auto.weighted.synchronous.state cimport Penalty, may_move

cdef enum:
    LONGEST_TENURE = 4  # rounds; shorter ones undo the first half of a swap too often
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
cdef double CAUTION = 0.5  # the part of a sum's room that lucky movers are expected to use


cdef bint beats_incumbent(const Agents* agents, Quality quality, int64_t misses) noexcept nogil:
    if quality.violation != agents.incumbent.violation:
        return quality.violation < agents.incumbent.violation
    return misses < agents.incumbent_misses or quality.cost < agents.incumbent.cost


cdef void evaluate_point(Agents* agents) noexcept nogil:
    cdef Subproblem* run = agents.run
    cdef const Graph* graph = run.search.graph
    cdef const Sums* sums = run.search.sums
    cdef double[2] most = [0, not agents.seeks_another]  # the miss, and whether x is new
    cdef Quality quality
    cdef double miss
    cdef int64_t misses = 0
    cdef Py_ssize_t i, k
    if run.tree.links > 0:
        tell_neighbours(&run.comm, doubles(agents.x))
    find_sum_values(run, agents.x)
    for k in range(sums.count):
        miss = violation_of(sums, k, run.sum_values[k])
        most[0] = max(most[0], miss)
        if run.search.endpoint == NULL or run.search.endpoint.owns_sum[k]:
            misses += miss > run.search.tolerance
    for i in range(graph.size):
        if may_move(agents, i) and is_discrete(graph, i) and agents.x[i] != run.search.x[i]:
            most[1] = 1
    add_up(&run.comm, &misses, 1, most, 2)
    agents.is_feasible = most[0] <= run.search.tolerance
    quality = Quality(cost=INFINITY, violation=0 if agents.is_feasible else most[0])
    if most[1] == 0 or quality.violation > agents.incumbent.violation:
        return
    if agents.is_feasible and agents.has_costs:
        quality.cost = add_up_costs(run, agents.x, NULL)
    if beats_incumbent(agents, quality, misses):
        agents.incumbent, agents.incumbent_misses = quality, misses
        memcpy(run.trial, agents.x, graph.size * sizeof(double))


cdef void compare_gains(Agents* agents, uint64_t key) noexcept nogil:
    """Neighbours hear each gain. The members of a sum hear the highest that would shift it."""
    cdef Subproblem* run = agents.run
    cdef const Graph* graph = run.search.graph
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t i, k
    cdef int64_t use
    for k in range(sums.count):
        agents.top_gains[k] = 0
    for i in range(graph.size):
        agents.gains[i] = 0
        if may_move(agents, i) and agents.tabu_until[i] <= agents.round:
            propose_move(agents, i, draw(key, identity_of(graph, i)))
        if agents.gains[i] == 0:
            continue
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            k = sums.use[use]
            if agents.shifts[use] != 0:
                agents.top_gains[k] = max(agents.top_gains[k], agents.gains[i])
                if agents.has_wide_sums:
                    add_term(run.comm.partial_sums + k, fabs(agents.shifts[use]))
    if run.tree.links > 0:
        tell_neighbours(&run.comm, doubles(agents.gains))
    find_most_of_sums(&run.comm, agents.top_gains)
    if agents.has_wide_sums:
        add_up_sums(&run.comm, agents.totals)


cdef double room_of(const Agents* agents, Py_ssize_t k, double shift) noexcept nogil:
    """Return how far a sum can go this way before what its members were told stops being true."""
    cdef const Penalty* penalty = agents.penalties + k
    cdef const double* limits = agents.run.search.sums.limits + 2 * k
    cdef double value = agents.run.sum_values[k], room
    if agents.run.search.sums.hidden[k] >= 0:
        if penalty.curvature == 0:
            return penalty.unit * sqrt(agents.totals[k] / penalty.unit)
        room = -penalty.price / (2 * fabs(penalty.curvature)) * (1 if shift > 0 else -1)
        return room + 2 * sqrt(agents.temperature / fabs(penalty.curvature))
    if shift > 0:
        return limits[value >= limits[0]] - value
    return value - limits[value > limits[1]]


cdef bint wins(const Agents* agents, Py_ssize_t i, double luck) noexcept nogil:
    """Where a sum has room for several moves, those without the top gain may be lucky."""
    cdef const Graph* graph = agents.run.search.graph
    cdef const Sums* sums = agents.run.search.sums
    cdef Py_ssize_t k
    cdef int64_t e, use
    cdef double room
    for e in range(graph.start[i], graph.start[i + 1]):
        if agents.gains[graph.neighbour[e]] > agents.gains[i]:
            return False
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        k = sums.use[use]
        if agents.shifts[use] == 0 or agents.gains[i] >= agents.top_gains[k]:
            continue
        if not agents.has_wide_sums:
            return False
        room = room_of(agents, k, agents.shifts[use]) - fabs(agents.shifts[use])
        if not luck * agents.totals[k] < CAUTION * (room - agents.penalties[k].unit):
            return False
    return True


cdef int64_t tabu_tenure(const Agents* agents, Py_ssize_t i, uint64_t bits) noexcept nogil:
    """While it is tabu, others must repair what it broke: that makes swaps. Pairs need none."""
    cdef const Sums* sums = agents.run.search.sums
    cdef int64_t use
    if is_discrete(agents.run.search.graph, i):
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            if not agents.penalties[sums.use[use]].is_pair:
                return 1 + <int64_t>(bits % LONGEST_TENURE)
    return 1


cdef void move_winners(Agents* agents, uint64_t key) noexcept nogil:
    cdef const Graph* graph = agents.run.search.graph
    cdef Py_ssize_t i
    cdef uint64_t bits
    for i in range(graph.size):
        if agents.gains[i] > 0 and may_move(agents, i):
            bits = draw(key, identity_of(graph, i))
            if wins(agents, i, uniform(bits)):
                agents.x[i] = agents.proposals[i]
                agents.tabu_until[i] = agents.round + 1 + tabu_tenure(agents, i, bits)


cdef double growth_of(const Agents* agents, Py_ssize_t k) noexcept nogil:
    """As a budget runs out with nothing feasible, the requirements take over from the costs."""
    cdef const double* limits = agents.run.search.sums.limits + 2 * k
    cdef double rounds_left = max(agents.most_rounds - agents.round, 1.0)
    if min(agents.incumbent.violation, agents.run.best.violation) > agents.run.search.tolerance:
        return clamp(HASTE / rounds_left, GROWTH, MOST_HASTE)
    if agents.penalties[k].is_pair and limits[0] == limits[1] and agents.most_rounds >= UNHURRIED:
        return TIE_GROWTH
    return GROWTH


cdef void adapt_weights(Agents* agents, double progress) noexcept nogil:
    """An equality's price moves too, so that only the side on which it is missed gets steeper."""
    cdef const Sums* sums = agents.run.search.sums
    cdef const double* values = agents.run.sum_values
    cdef double miss, extra, decay = DECAY if agents.is_feasible else SLOW_DECAY * (1 - progress)
    cdef Penalty* penalty
    cdef Py_ssize_t k
    for k in range(sums.count):
        penalty, miss = agents.penalties + k, violation_of(sums, k, values[k])
        if miss <= agents.run.search.tolerance:
            penalty.weight -= FORGETTING * max(penalty.weight - penalty.first_weight, 0.0)
            if agents.has_costs:
                penalty.weight = max(
                    (1 - decay) * penalty.weight, LEAST_WEIGHT * penalty.first_weight
                )
        elif miss >= penalty.last_miss:
            extra = growth_of(agents, k) * min(penalty.weight, COMPOUNDING * penalty.first_weight)
            penalty.weight += extra
            if sums.limits[2 * k] == sums.limits[2 * k + 1]:
                penalty.price += extra / 2 if values[k] > sums.limits[2 * k] else -extra / 2
        penalty.last_miss = miss


cdef void run_round(Agents* agents, double progress, uint64_t key) noexcept nogil:
    cdef Subproblem* run = agents.run
    agents.temperature = agents.usual_change * HOT * pow(COLD / HOT, progress)
    if run.search.sums.depth > 0:
        share_models(agents)
    compare_gains(agents, draw(key, 0))
    move_winners(agents, draw(key, 1))
    evaluate_point(agents)
    adapt_weights(agents, progress)
    agents.round += 1
    if run.search.factors != NULL:
        count_inquiries(run, 3)  # for a move, for a sum's model, and at first for the scales
