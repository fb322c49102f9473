"""Cost maps for constraints of any kind.

A constraint is answered by its undecided variables other than the asking one, in equal shares;
each varies its own value and leaves the others at their stand-ins. A private constraint is
answered by its owner alone.
"""

from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.factors cimport Block, Factors, Probe, add_costs, is_repeat, owner_of, scope_of
from ccocoa._kernels.graph cimport degree, map_slots
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.values cimport least_of

cdef enum:
    PAIRS = 4096  # of candidates, evaluated at once


cdef inline Py_ssize_t list_answerers(
    const Surveyor* surveyor, Py_ssize_t i, Term term, Answer* answers
) noexcept nogil:
    cdef const Factors* factors = surveyor.evaluator.factors
    cdef const Block* block = factors.blocks + term.block
    cdef const int32_t* scope = scope_of(factors, term)
    cdef Py_ssize_t place, count = 0, fallback = owner_of(factors, term)
    if fallback < 0 and block.arity == 2:
        fallback = scope[0] + scope[1] - i
    elif fallback < 0:
        fallback = i
        for place in range(block.arity):
            if scope[place] != i and not is_repeat(block, scope, place):
                fallback = scope[place] if fallback == i else fallback
                if not surveyor.survey.is_decided[scope[place]]:
                    answers[count].slot = surveyor.slot_of[scope[place]]
                    count += 1
    if count == 0:
        answers[0].slot, count = surveyor.slot_of[fallback], 1
    for place in range(count):
        answers[place].term, answers[place].sharers = term, <int32_t>count
    return count


cdef void sort_answers(Surveyor* surveyor, Py_ssize_t i) noexcept nogil:
    cdef const Factors* factors = surveyor.evaluator.factors
    cdef Py_ssize_t t, slot, count = 0, slots = degree(factors.graph, i) + 1
    cdef Py_ssize_t* first = surveyor.first_answer
    map_slots(factors.graph, i, surveyor.slot_of)
    for t in range(factors.first_term[i], factors.first_term[i + 1]):
        count += list_answerers(surveyor, i, factors.terms[t], surveyor.answers + count)
    memset(first, 0, (slots + 2) * sizeof(Py_ssize_t))
    for t in range(count):
        first[surveyor.answers[t].slot + 2] += 1
    for slot in range(slots):
        first[slot + 2] += first[slot + 1]
    for t in range(count):
        slot = surveyor.answers[t].slot
        surveyor.sorted_answers[first[slot + 1]] = surveyor.answers[t]
        first[slot + 1] += 1


cdef void add_outside_quadratics(
    Surveyor* surveyor, Py_ssize_t i, Py_ssize_t edge, const double* values, Py_ssize_t count
) noexcept nogil:
    """Add the neighbour's own quadratic, or for a hub only the part that comes from this edge."""
    cdef const Graph* graph = surveyor.survey.graph
    cdef Py_ssize_t e, k, j = graph.neighbour[edge]
    cdef double square = graph.far_square[edge]
    cdef double field = 0 if graph.far_linear == NULL else graph.far_linear[edge]
    if degree(graph, j) <= surveyor.survey.most_outside_terms:
        square, field = graph.square[j], graph.linear[j]
        for e in range(graph.start[j], graph.start[j + 1]):
            if graph.neighbour[e] != i:
                field += graph.cross[e] * surveyor.x[graph.neighbour[e]]
    for k in range(count):
        surveyor.outside[k] += (square * values[k] + field) * values[k]


cdef void add_outside_terms(
    Surveyor* surveyor, Py_ssize_t i, Py_ssize_t j, const double* values, Py_ssize_t count
) noexcept nogil:
    cdef const Factors* factors = surveyor.evaluator.factors
    cdef Probe probe = Probe(surveyor.x, 1, count, j, -1, values, NULL)
    cdef Py_ssize_t t, place, owner
    cdef bint is_outside
    if factors.first_term[j + 1] - factors.first_term[j] > surveyor.survey.most_outside_terms:
        return
    for t in range(factors.first_term[j], factors.first_term[j + 1]):
        owner = owner_of(factors, factors.terms[t])
        is_outside = owner < 0 or owner == j
        for place in range(factors.blocks[factors.terms[t].block].arity):
            is_outside &= scope_of(factors, factors.terms[t])[place] != i
        if is_outside:
            add_costs(surveyor.evaluator, factors.terms[t], &probe, 1, surveyor.outside)


cdef void total_outside_costs(
    Surveyor* surveyor, Py_ssize_t i, Py_ssize_t edge, const double* values, Py_ssize_t count
) noexcept nogil:
    """Add up what a neighbour knows of its costs without agent i, less their least value."""
    cdef Py_ssize_t k
    memset(surveyor.outside, 0, count * sizeof(double))
    if count == 1:
        return
    add_outside_terms(surveyor, i, surveyor.survey.graph.neighbour[edge], values, count)
    if surveyor.evaluator.factors.omits_quadratics:
        add_outside_quadratics(surveyor, i, edge, values, count)
    cdef double least = surveyor.outside[least_of(surveyor.outside, count)]
    for k in range(count):
        surveyor.outside[k] -= least


cdef void make_cost_map(
    Surveyor* surveyor, Py_ssize_t i, Py_ssize_t slot, double* replies
) noexcept nogil:
    """Procedure 1 of the paper."""
    cdef const Graph* graph = surveyor.survey.graph
    cdef Py_ssize_t j = graph.neighbour[graph.start[i] + slot]
    cdef const double* own
    cdef const double* far
    cdef Py_ssize_t own_count = candidates(surveyor, i, &own)
    cdef Py_ssize_t far_count = candidates(surveyor, j, &far)
    cdef double* own_column = surveyor.pairs
    cdef double* far_column = own_column + surveyor.pair_capacity
    cdef double* costs = far_column + surveyor.pair_capacity
    cdef Probe probe = Probe(surveyor.x, 1, 0, i, j, own_column, far_column)
    cdef Py_ssize_t a, k, p, best, rows, first = 0
    total_outside_costs(surveyor, i, graph.start[i] + slot, far, far_count)
    while first < own_count:
        rows = own_count - first
        if rows * far_count > surveyor.pair_capacity:
            rows = surveyor.pair_capacity // far_count
        probe.count = rows * far_count
        for k in range(rows):
            for p in range(far_count):
                own_column[k * far_count + p] = own[first + k]
                far_column[k * far_count + p] = far[p]
                costs[k * far_count + p] = surveyor.outside[p]
        if surveyor.evaluator.factors.omits_quadratics:
            for k in range(probe.count):
                costs[k] += graph.cross[graph.start[i] + slot] * own_column[k] * far_column[k]
        for a in range(surveyor.first_answer[slot], surveyor.first_answer[slot + 1]):
            add_costs(surveyor.evaluator, surveyor.sorted_answers[a].term, &probe,
                      1.0 / surveyor.sorted_answers[a].sharers, costs)
        for k in range(rows):
            best = least_of(costs + k * far_count, far_count)
            surveyor.least[first + k], replies[first + k] = costs[k * far_count + best], far[best]
        first += rows
        if surveyor.evaluator.watch.verdict != RUNNING:
            for k in range(first, own_count):
                surveyor.least[k], replies[k] = surveyor.least[0], far[0]
            return


cdef void add_own_costs(Surveyor* surveyor, Py_ssize_t i) noexcept nogil:
    """Add what only agent i knows, with one undecided neighbour of each term at its replies."""
    cdef const Factors* factors = surveyor.evaluator.factors
    cdef Probe probe = Probe(surveyor.x, 1, 0, i, -1, NULL, NULL)
    cdef Py_ssize_t a, j, place, own_slot = surveyor.slot_of[i]
    cdef Term term
    cdef const Graph* graph = factors.graph
    cdef double value
    probe.count = candidates(surveyor, i, &probe.first_values)
    if surveyor.evaluator.factors.omits_quadratics:
        for a in range(probe.count):
            value = probe.first_values[a]
            surveyor.totals[a] += (graph.square[i] * value + graph.linear[i]) * value
    for a in range(surveyor.first_answer[own_slot], surveyor.first_answer[own_slot + 1]):
        term, probe.second = surveyor.sorted_answers[a].term, -1
        for place in range(factors.blocks[term.block].arity):
            j = scope_of(factors, term)[place]
            if probe.second < 0 and j != i and not surveyor.survey.is_decided[j]:
                probe.second = j
                probe.second_values = surveyor.replies + surveyor.slot_of[j] * probe.count
        add_costs(surveyor.evaluator, term, &probe, 1, surveyor.totals)


cdef Py_ssize_t total_cost_maps(Surveyor* surveyor, Py_ssize_t i) noexcept nogil:
    cdef const double* own
    cdef const double* given
    cdef Py_ssize_t slot, k, count = candidates(surveyor, i, &own)
    sort_answers(surveyor, i)
    memset(surveyor.totals, 0, count * sizeof(double))
    for slot in range(degree(surveyor.survey.graph, i)):
        given = surveyor.given + 2 * slot * count if surveyor.given != NULL else NULL
        if given != NULL and given[0] == given[0]:
            memcpy(surveyor.replies + slot * count, given, count * sizeof(double))
            memcpy(surveyor.least, given + count, count * sizeof(double))
        else:
            make_cost_map(surveyor, i, slot, surveyor.replies + slot * count)
        for k in range(count):
            surveyor.totals[k] += surveyor.least[k]
    add_own_costs(surveyor, i)
    return count


cdef list list_candidates(const Surveyor* surveyor, Py_ssize_t i):
    cdef const double* own
    cdef Py_ssize_t k, count = candidates(surveyor, i, &own)
    return [own[k] for k in range(count)]


cdef list list_cost_map(Surveyor* surveyor, Py_ssize_t i, Py_ssize_t slot):
    cdef const double* own
    cdef Py_ssize_t k, count = candidates(surveyor, i, &own)
    sort_answers(surveyor, i)
    make_cost_map(surveyor, i, slot, surveyor.replies)
    return [(surveyor.replies[k], surveyor.least[k]) for k in range(count)]


cdef void create_surveyor(
    Surveyor* surveyor, Arena* arena, const Survey* survey, Evaluator* evaluator, double* x
) noexcept nogil:
    cdef const Graph* graph = survey.graph
    cdef Py_ssize_t i, count, replies = 0, arguments = evaluator.factors.max_arguments
    cdef Py_ssize_t most = max(survey.point_count, min(graph.max_values, survey.most_values))
    for i in range(graph.size):
        count = min(value_count(graph, i), most) if is_finite_variable(graph, i) else 0
        replies = max(replies, max(count, survey.point_count) * degree(graph, i))
    surveyor.survey, surveyor.evaluator, surveyor.x = survey, evaluator, x
    surveyor.given = NULL
    surveyor.pair_capacity = max(<Py_ssize_t>PAIRS, most)
    surveyor.slot_of = <int32_t*>take(arena, graph.size, sizeof(int32_t))
    surveyor.totals = <double*>take(arena, most, sizeof(double))
    surveyor.replies = <double*>take(arena, replies, sizeof(double))
    surveyor.least = <double*>take(arena, most, sizeof(double))
    surveyor.answers = <Answer*>take(arena, arguments, sizeof(Answer))
    surveyor.sorted_answers = <Answer*>take(arena, arguments, sizeof(Answer))
    surveyor.first_answer = <Py_ssize_t*>take(arena, graph.max_degree + 3, sizeof(Py_ssize_t))
    surveyor.outside = <double*>take(arena, most, sizeof(double))
    surveyor.pairs = <double*>take(arena, 3 * surveyor.pair_capacity, sizeof(double))
