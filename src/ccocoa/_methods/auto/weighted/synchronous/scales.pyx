"""How far moves shift each sum and change the cost, which is where the weights start."""

from libc.math cimport exp, fabs, isfinite, log
from libc.stdint cimport int64_t

from ccocoa._kernels.comm.exchange cimport add_up, add_up_exactly, add_up_sums, find_most_of_sums
from ccocoa._kernels.exact cimport ExactSum, add_term, clear_sum, finish_sum
from ccocoa._kernels.graph cimport Graph, identity_of, is_discrete
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.sums cimport Sums, is_hidden
from ccocoa._methods.auto.state cimport Subproblem
from ccocoa._methods.auto.weighted.penalties cimport full_offset, is_change, start_from_price
from ccocoa._methods.auto.weighted.synchronous.moves cimport list_steps, share_models, weigh
from ccocoa._methods.auto.weighted.synchronous.state cimport (
    Penalty, is_defined, is_own, may_move, parts_of,
)

cdef enum:
    WIDE = 32  # members; where there are more, one move in a round is too few


cdef double mean_change(const double* numbers, Py_ssize_t count) noexcept nogil:
    """Return by how much those differ from the first that do, or 0."""
    cdef double change, total = 0, changes = 0
    cdef Py_ssize_t c
    for c in range(1, count):
        change = fabs(numbers[c] - numbers[0])
        if is_defined(change) and is_change(change, numbers[0]):
            total, changes = total + change, changes + 1
    return total / max(changes, 1.0)


cdef void sample_moves(Agents* agents, uint64_t key) noexcept nogil:
    """Put each variable's usual change of the cost in its gain, and of its sums in its shifts."""
    cdef const Graph* graph = agents.run.search.graph
    cdef const Sums* sums = agents.run.search.sums
    cdef Py_ssize_t i
    cdef int64_t use
    for i in range(graph.size):
        if may_move(agents, i) or (is_own(agents, i) and is_hidden(sums, i)):
            list_steps(agents, i, draw(key, identity_of(graph, i)))
            weigh(agents, i)
            agents.gains[i] = mean_change(agents.candidates.costs, agents.candidates.count)
            for use in range(sums.first_use[i], sums.first_use[i + 1]):
                agents.shifts[use] = mean_change(
                    parts_of(agents, i, use), agents.candidates.count
                )


cdef void measure_units(Agents* agents) noexcept nogil:
    """Leave the number of members that shift each sum in `top_gains`."""
    cdef Subproblem* run = agents.run
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t k
    cdef int64_t use, uses = sums.start[sums.count]
    for use in range(uses):
        add_term(run.comm.partial_sums + sums.use[use], agents.shifts[use])
    add_up_sums(&run.comm, agents.totals)
    for use in range(uses):
        add_term(run.comm.partial_sums + sums.use[use], agents.shifts[use] > 0)
    add_up_sums(&run.comm, agents.top_gains)
    for k in range(sums.count):
        if agents.top_gains[k] > 0:
            agents.penalties[k].unit = agents.totals[k] / agents.top_gains[k]


cdef void measure_usual_change(Agents* agents) noexcept nogil:
    """The geometric mean, which a few large penalties do not sway."""
    cdef ExactSum[2] totals
    cdef Py_ssize_t i
    clear_sum(totals)
    clear_sum(totals + 1)
    for i in range(agents.run.search.graph.size):
        if may_move(agents, i) and agents.gains[i] > 0:
            add_term(totals, log(agents.gains[i]))
            add_term(totals + 1, 1)
    add_up_exactly(&agents.run.comm, totals, 2)
    agents.usual_change = exp(finish_sum(totals) / max(finish_sum(totals + 1), 1.0))


cdef void set_first_weights(Agents* agents, const double* members) noexcept nogil:
    cdef Subproblem* run = agents.run
    cdef const Sums* sums = run.search.sums
    cdef Penalty* penalty
    cdef Py_ssize_t i, k
    cdef int64_t use
    cdef double change, price
    for i in range(run.search.graph.size):
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            if agents.shifts[use] > 0:
                add_term(run.comm.partial_sums + sums.use[use], agents.gains[i])
    add_up_sums(&run.comm, agents.totals)
    for k in range(sums.count):
        penalty, price = agents.penalties + k, run.trial_prices[k]
        if sums.hidden[k] >= 0:
            continue
        change = agents.totals[k] / members[k] if agents.totals[k] > 0 else agents.usual_change
        penalty.first_weight = change / penalty.unit
        if isfinite(price) and agents.has_costs:
            start_from_price(
                price, sums.limits[2 * k] == sums.limits[2 * k + 1], &penalty.first_weight,
                &penalty.first_price,
            )


cdef void set_offsets(Agents* agents, const double* members) noexcept nogil:
    """A continuous member can make up for any miss, so its sums need none."""
    cdef const Graph* graph = agents.run.search.graph
    cdef const Sums* sums = agents.run.search.sums
    cdef Py_ssize_t i, k
    cdef int64_t use
    for k in range(sums.count):
        agents.totals[k] = 0
    for i in range(graph.size):
        if may_move(agents, i) and not is_discrete(graph, i):
            for use in range(sums.first_use[i], sums.first_use[i + 1]):
                agents.totals[sums.use[use]] = 1
    if agents.has_continuous:
        find_most_of_sums(&agents.run.comm, agents.totals)
    for k in range(sums.count):
        agents.penalties[k].offset = (1 - agents.totals[k]) * full_offset(agents.penalties[k].unit)
        agents.penalties[k].is_pair = (
            agents.totals[k] == 0 and members[k] <= 2 and sums.hidden[k] < 0
        )


cdef void find_traits(Agents* agents, const double* members) noexcept nogil:
    cdef Subproblem* run = agents.run
    cdef const Graph* graph = run.search.graph
    cdef double[3] most = [run.general_count > 0, 0, 0]
    cdef Py_ssize_t i, e, k
    for i in range(graph.size):
        if may_move(agents, i):
            most[0] += graph.square[i] != 0 or graph.linear[i] != 0
            for e in range(graph.start[i], graph.start[i + 1]):
                most[0] += graph.cross[e] != 0
            most[1] += not is_discrete(graph, i)
    for k in range(run.search.sums.count):
        most[2] = max(most[2], members[k])
    add_up(&run.comm, NULL, 0, most, 3)
    agents.has_costs, agents.has_continuous = most[0] > 0, most[1] > 0
    agents.has_wide_sums = most[2] > WIDE


cdef void measure_scales(Agents* agents, uint64_t key) noexcept nogil:
    """Each level of hidden variables needs the units of the one below, and the costs above."""
    cdef const Sums* sums = agents.run.search.sums
    cdef Py_ssize_t k
    agents.usual_change = 1
    for k in range(sums.count):
        agents.penalties[k].unit = 1
    for _ in range(sums.depth):
        sample_moves(agents, key)
        measure_units(agents)
    for _ in range(sums.depth):
        share_models(agents)
    sample_moves(agents, key)
    measure_units(agents)
    find_traits(agents, agents.top_gains)
    measure_usual_change(agents)
    set_first_weights(agents, agents.top_gains)
    set_offsets(agents, agents.top_gains)


cdef void measure_again(Agents* agents, uint64_t key) noexcept nogil:
    cdef const Sums* sums = agents.run.search.sums
    cdef Py_ssize_t k
    for k in range(sums.count):
        agents.penalties[k].weight = agents.penalties[k].price = 0
    for _ in range(sums.depth):
        share_models(agents)
    sample_moves(agents, key)
    measure_usual_change(agents)
