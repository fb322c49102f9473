"""An assignment whose changes cost their own terms and sums, and can be taken back."""

from libc.string cimport memcpy

from ccocoa._kernels.arena cimport Arena, take, take_zeroed
from ccocoa._kernels.comm.kinds cimport COST_MAP, INQUIRY, SUM, VALUE
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.factors cimport (
    FORMULA, Block, Term, evaluate, evaluate_rows, forbidden, penalised,
)
from ccocoa._kernels.graph cimport degree, quadratic_cost, remote_degree
from ccocoa._kernels.programs cimport BATCH, SPLAT, Register, lane_of
from ccocoa._kernels.sums cimport linear_value, remote_links_of, tree_depth
from ccocoa._kernels.values cimport field_at
from ccocoa._methods.auto.weighted.penalties cimport first_at_least, use_of
from ccocoa._methods.plus.state cimport is_general

cdef enum:
    FIRST_CAPACITY = 256
    # In the solution's units of work, of which a use of a sum takes one.
    CANDIDATE_WORK = 6
    LANE_WORK = 4
    BATCH_WORK = 25


cdef struct Batch:
    # Rows of one block, each with one candidate's value in place of its variable's.
    TermCache* cache
    Candidate* candidates
    bint writes  # the results to the cache
    Py_ssize_t block, count
    int32_t rows[BATCH]
    int32_t candidate[BATCH]
    int64_t term[BATCH]


# Setting up

cdef void create_cache(
    TermCache* cache, const Factors* factors, Evaluator* evaluator, Arena* arena
) noexcept nogil:
    cdef Py_ssize_t b
    cache.factors, cache.evaluator = factors, evaluator
    cache.first_row = <int64_t*>take_zeroed(arena, factors.block_count + 1, sizeof(int64_t))
    if not arena.failed:
        for b in range(factors.block_count):
            cache.first_row[b + 1] = cache.first_row[b] + factors.blocks[b].count
        cache.values = <double*>take(arena, cache.first_row[factors.block_count], sizeof(double))


cdef void find_roles(Solution* current, Py_ssize_t i) noexcept nogil:
    cdef const Sums* sums = current.sums
    cdef int64_t e, use
    cdef Term term
    if is_general(current.search, i):
        current.roles[i] |= HAS_COST_TERMS
    for e in range(current.graph.start[i], current.graph.start[i + 1]):
        if current.graph.cross[e] != 0:
            current.roles[i] |= IS_COUPLED
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        if sums.hidden[sums.use[use]] not in (-1, i):
            current.roles[i] |= FEEDS_HIDDEN
    for e in range(sums.terms.first_term[i], sums.terms.first_term[i + 1]):
        term = sums.terms.terms[e]
        use = use_of(sums, i, sums.terms.blocks[term.block].targets[term.row])
        current.use_of_term[e], current.is_curved[use] = <int32_t>(use - sums.first_use[i]), True
        current.roles[i] |= HAS_SUM_TERMS


cdef void create_solution(
    Solution* current, Search* search, Evaluator* sum_evaluator
) noexcept nogil:
    cdef Arena* arena = &search.arena
    cdef const Sums* sums = search.sums
    cdef Penalty* penalty
    cdef Py_ssize_t i, k, size = search.graph.size
    current.search, current.graph, current.sums = search, search.graph, sums
    for i in range(size):
        current.most_uses = max(current.most_uses, sums.first_use[i + 1] - sums.first_use[i])
    current.x = <double*>take(arena, size, sizeof(double))
    current.penalties = <Penalty*>take_zeroed(arena, sums.count, sizeof(Penalty))
    current.roles = <uint8_t*>take_zeroed(arena, size, 1)
    current.has_moved = <uint8_t*>take_zeroed(arena, size, 1)
    current.fields = <double*>take(arena, size, sizeof(double))
    current.is_curved = <uint8_t*>take_zeroed(arena, sums.first_use[size], 1)
    current.use_of_term = <int32_t*>take(arena, sums.terms.first_term[size], sizeof(int32_t))
    current.shifts = <double*>take(arena, MOST_CANDIDATES * current.most_uses, sizeof(double))
    current.broken = <int32_t*>take(arena, sums.count, sizeof(int32_t))
    create_cache(&current.terms, &sums.terms, sum_evaluator, arena)
    if search.factors != NULL:
        create_cache(&current.costs, search.factors, &search.responders.evaluator, arena)
    if arena.failed:
        return
    for i in range(size):
        find_roles(current, i)
    for k in range(sums.count):
        penalty = current.penalties + k
        penalty.lower, penalty.upper = sums.limits[2 * k], sums.limits[2 * k + 1]
        penalty.hops = <int32_t>min(<int64_t>tree_depth(sums, k), remote_links_of(sums, k))


cdef inline double defined_part(double value) noexcept nogil:
    return value if value < forbidden() else 0


cdef void fill_cache(Solution* current, TermCache* cache) noexcept nogil:
    """Evaluate every term, and add it to its sum or to the cost."""
    cdef const Block* block
    cdef Py_ssize_t b, first, count, lane
    cdef double value, sign = current.graph.sign if cache == &current.costs else 1
    for b in range(cache.factors.block_count):
        block, first = cache.factors.blocks + b, 0
        while first < block.count:
            count = min(<Py_ssize_t>BATCH, block.count - first)
            evaluate_rows(cache.evaluator, block, first, count, current.x, False)
            for lane in range(count):
                value = penalised(sign * lane_of(cache.evaluator.results[0], lane))
                cache.values[cache.first_row[b] + first + lane] = value
                current.totals.undefined += value >= forbidden()
                if cache == &current.costs:
                    current.totals.cost += defined_part(value)
                else:
                    current.penalties[block.targets[first + lane]].value += defined_part(value)
            first += count


cdef void recount(Solution* current) noexcept nogil:
    cdef const Sums* sums = current.sums
    cdef Py_ssize_t i, k
    for _ in range(sums.depth + 1):
        current.totals = Totals(
            cost=0, rise=0, violated=0, undefined=0, entry_count=0, step_count=0
        )
        for k in range(sums.count):
            current.penalties[k].value = 0
        fill_cache(current, &current.terms)
        for k in range(sums.count):
            current.penalties[k].value = linear_value(
                sums, k, current.x, current.penalties[k].value
            )
            current.totals.violated += is_violated(current, k)
            if sums.hidden[k] >= 0:
                current.x[sums.hidden[k]] = current.penalties[k].value
    current.totals.cost = quadratic_cost(current.graph, current.x, 1)
    if current.costs.factors != NULL:
        fill_cache(current, &current.costs)
    for i in range(current.graph.size):
        current.fields[i] = field_at(current.graph, i, current.x)


# The journal

cdef bint grow(Arena* arena, void** items, Py_ssize_t* capacity, size_t item_size) noexcept nogil:
    cdef Py_ssize_t wanted = max(2 * capacity[0], <Py_ssize_t>FIRST_CAPACITY)
    cdef void* larger = take(arena, wanted, item_size)
    if larger == NULL:
        return False
    if capacity[0] > 0:
        memcpy(larger, items[0], capacity[0] * item_size)
    items[0], capacity[0] = larger, wanted
    return True


cdef inline void write(Solution* current, double* place, double value) noexcept nogil:
    if current.totals.entry_count < current.entry_capacity or grow(
        &current.search.arena, <void**>&current.journal, &current.entry_capacity, sizeof(Entry)
    ):
        current.journal[current.totals.entry_count] = Entry(place=place, before=place[0])
        current.totals.entry_count += 1
        place[0] = value


cdef void roll_back(Solution* current, Totals earlier) noexcept nogil:
    cdef Py_ssize_t n
    for n in range(current.totals.entry_count - 1, earlier.entry_count - 1, -1):
        current.journal[n].place[0] = current.journal[n].before
    for n in range(current.totals.step_count - 1, earlier.step_count - 1, -1):
        current.x[current.steps[n].variable] = current.steps[n].before
        current.has_moved[current.steps[n].variable] = False
    current.totals = earlier


cdef void keep(Solution* current) noexcept nogil:
    cdef const Graph* graph = current.graph
    cdef Py_ssize_t n, i, e
    cdef double distance
    for n in range(current.totals.step_count):
        i, distance = current.steps[n].variable, current.steps[n].after - current.steps[n].before
        current.has_moved[i] = False
        if current.roles[i] & IS_COUPLED:
            for e in range(graph.start[i], graph.start[i + 1]):
                current.fields[graph.neighbour[e]] += graph.cross[e] * distance
            current.work += degree(graph, i) // 4
        send(&current.search.traffic, VALUE, remote_degree(graph, i), 1)
    current.totals.rise = current.totals.entry_count = current.totals.step_count = 0


# Terms, in batches

cdef void set_registers(Solution* current, Batch* batch, const Block* block) noexcept nogil:
    cdef Evaluator* evaluator = batch.cache.evaluator
    cdef Py_ssize_t place, lane, i, inputs = block.arity
    cdef const Candidate* candidate
    cdef double* values
    if block.kind == FORMULA:
        inputs += block.parameter_count
    for place in range(inputs):
        values = evaluator.storage + place * BATCH
        evaluator.registers[place] = Register(values, 1)
        if place < block.arity:
            for lane in range(batch.count):
                i = block.scopes[batch.rows[lane] * block.arity + place]
                candidate = batch.candidates + batch.candidate[lane]
                values[lane] = candidate.value if i == candidate.variable else current.x[i]
        else:
            for lane in range(batch.count):
                values[lane] = block.parameters[
                    batch.rows[lane] * block.parameter_count + place - block.arity
                ]
        # Stale numbers in the rest of a vector could send it down a slow path.
        for lane in range(batch.count, (batch.count + 2 * SPLAT - 1) & -(2 * SPLAT)):
            values[lane] = values[0]


cdef void flush(Solution* current, Batch* batch) noexcept nogil:
    cdef TermCache* cache = batch.cache
    cdef const Block* block = cache.factors.blocks + batch.block
    cdef double* cached = cache.values + cache.first_row[batch.block]
    cdef bint is_cost = cache == &current.costs
    cdef double old, new, sign = current.graph.sign if is_cost else 1
    cdef Py_ssize_t lane, c
    set_registers(current, batch, block)
    evaluate(cache.evaluator, block, batch.rows, 1, batch.count, False)
    for lane in range(batch.count):
        c, old = batch.candidate[lane], cached[batch.rows[lane]]
        new = penalised(sign * lane_of(cache.evaluator.results[0], lane))
        if new == old:
            continue
        batch.candidates[c].undefined += <int>(new >= forbidden()) - <int>(old >= forbidden())
        if is_cost:
            batch.candidates[c].cost += defined_part(new) - defined_part(old)
        else:
            current.shifts[c * current.most_uses + current.use_of_term[batch.term[lane]]] += (
                defined_part(new) - defined_part(old)
            )
        if batch.writes:
            write(current, cached + batch.rows[lane], new)
    current.work += BATCH_WORK + LANE_WORK * batch.count
    batch.count = 0


cdef void evaluate_terms(
    Solution* current, TermCache* cache, Candidate* candidates, Py_ssize_t count, bint writes
) noexcept nogil:
    """Go block by block, so that the terms of all the candidates share the batches."""
    cdef const Factors* factors = cache.factors
    cdef int64_t cursors[MOST_CANDIDATES]
    cdef int64_t t, last
    cdef Py_ssize_t c, next_block = -1
    cdef Batch batch
    batch.cache, batch.candidates, batch.writes, batch.count = cache, candidates, writes, 0
    for c in range(count):
        cursors[c] = factors.first_term[candidates[c].variable]
    while next_block < factors.block_count:
        batch.block, next_block = next_block, factors.block_count
        for c in range(count):
            t, last = cursors[c], factors.first_term[candidates[c].variable + 1]
            while t < last and factors.terms[t].block == batch.block:
                batch.rows[batch.count], batch.term[batch.count] = factors.terms[t].row, t
                batch.candidate[batch.count] = <int32_t>c
                t, batch.count = t + 1, batch.count + 1
                if batch.count == BATCH:
                    flush(current, &batch)
            cursors[c] = t
            if t < last:
                next_block = min(next_block, <Py_ssize_t>factors.terms[t].block)
        if batch.count > 0:
            flush(current, &batch)


# Changes

cdef inline double field_now(Solution* current, Py_ssize_t i) noexcept nogil:
    """Most tentative steps are taken back, so they do not visit their neighbours' fields."""
    cdef const Graph* graph = current.graph
    cdef double field = current.fields[i]
    cdef const Step* step
    cdef Py_ssize_t n, e
    if current.roles[i] & IS_COUPLED:
        for n in range(current.totals.step_count):
            step = current.steps + n
            e = first_at_least(graph.neighbour, graph.start[i], graph.start[i + 1], step.variable)
            if e < graph.start[i + 1] and graph.neighbour[e] == step.variable:
                field += graph.cross[e] * (step.after - step.before)
        current.work += 4 * current.totals.step_count
    return field


cdef inline void find_effects(
    Solution* current, Candidate* candidates, Py_ssize_t count, bint writes
) noexcept nogil:
    """Set the candidates' `cost`, `undefined` and `shifts`, with the hidden variables held."""
    cdef const Sums* sums = current.sums
    cdef Py_ssize_t c, i, u, uses
    cdef double distance
    cdef int roles = 0
    for c in range(count):
        i = candidates[c].variable
        distance = candidates[c].value - current.x[i]
        uses = sums.first_use[i + 1] - sums.first_use[i]
        candidates[c].undefined, candidates[c].cost = 0, distance * (
            current.graph.square[i] * (candidates[c].value + current.x[i]) + field_now(current, i)
        )
        for u in range(uses):
            current.shifts[c * current.most_uses + u] = (
                sums.use_coefficient[sums.first_use[i] + u] * distance
            )
        roles |= current.roles[i]
        current.work += CANDIDATE_WORK + uses
    if roles & HAS_SUM_TERMS:
        evaluate_terms(current, &current.terms, candidates, count, writes)
    if roles & HAS_COST_TERMS:
        evaluate_terms(current, &current.costs, candidates, count, writes)
        if current.costs.factors.has_private_terms:
            ask_owners(current, candidates, count)


cdef void ask_owners(
    Solution* current, const Candidate* candidates, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t c
    cdef int64_t owners
    for c in range(count):
        owners = current.search.responders.owners[candidates[c].variable]
        send(&current.search.traffic, INQUIRY, owners, 1)
        send(&current.search.traffic, COST_MAP, owners, 1)


cdef inline double added_penalty(
    const Penalty* penalty, double shift, double tolerance
) noexcept nogil:
    cdef double old = excess_of(penalty, penalty.value)
    cdef double new = excess_of(penalty, penalty.value + shift)
    cdef int offsets = <int>(fabs(new) > tolerance) - <int>(fabs(old) > tolerance)
    return penalty.price * (new - old) + penalty.weight * (
        fabs(new) - fabs(old) + offsets * penalty.offset
    )


cdef void change(Solution* current, Py_ssize_t i, double value) noexcept nogil:
    cdef const Sums* sums = current.sums
    cdef Totals* totals = &current.totals
    cdef Candidate effect
    cdef Penalty* penalty
    cdef Py_ssize_t use, k, hops = 0
    cdef double shift, old, new, tolerance = current.search.tolerance
    if totals.step_count == current.step_capacity and not grow(
        &current.search.arena, <void**>&current.steps, &current.step_capacity, sizeof(Step)
    ):
        return
    effect.variable, effect.value = i, value
    find_effects(current, &effect, 1, True)
    current.steps[totals.step_count] = Step(variable=i, before=current.x[i], after=value)
    current.x[i], current.has_moved[i] = value, True
    totals.step_count += 1
    totals.cost += effect.cost
    totals.undefined += effect.undefined
    totals.rise += effect.cost + current.undefined_weight * effect.undefined
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        k, shift = sums.use[use], current.shifts[use - sums.first_use[i]]
        if shift != 0:
            penalty = current.penalties + k
            totals.rise += added_penalty(penalty, shift, tolerance)
            old = miss_of(penalty)
            write(current, &penalty.value, penalty.value + shift)
            new = miss_of(penalty)
            totals.violated += <int>(new > tolerance) - <int>(old > tolerance)
            if new > max(old, tolerance):
                note_broken(current, k)
            hops += 2 * penalty.hops  # up to the root, which answers with the new value
            penalty.queued_hops += 2 * penalty.hops
            current.work += 2
    send(&current.search.traffic, SUM, hops, 1)
    if current.roles[i] & FEEDS_HIDDEN:
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            k, new = sums.use[use], current.penalties[sums.use[use]].value
            if sums.hidden[k] not in (-1, i) and current.x[sums.hidden[k]] != new:
                change(current, sums.hidden[k], new)


cdef void rate_by_trying(
    Solution* current, Candidate* candidate, Py_ssize_t watched
) noexcept nogil:
    cdef Totals before = current.totals
    cdef Py_ssize_t broken_count = current.broken_count
    cdef double value = current.penalties[watched].value if watched >= 0 else 0
    change(current, candidate.variable, candidate.value)
    candidate.cost = current.totals.cost - before.cost
    candidate.rise = current.totals.rise - before.rise
    candidate.undefined = current.totals.undefined - before.undefined
    candidate.shift = current.penalties[watched].value - value if watched >= 0 else 0
    roll_back(current, before)
    current.broken_count = broken_count


cdef void rate(
    Solution* current, Candidate* candidates, Py_ssize_t count, Py_ssize_t watched
) noexcept nogil:
    cdef const Sums* sums = current.sums
    cdef Py_ssize_t c, i, use
    cdef double shift, rise, tolerance = current.search.tolerance
    cdef int roles = 0
    for c in range(count):
        roles |= current.roles[candidates[c].variable]
    if roles & FEEDS_HIDDEN:
        for c in range(count):
            rate_by_trying(current, candidates + c, watched)
        return
    find_effects(current, candidates, count, False)
    for c in range(count):
        i, candidates[c].shift = candidates[c].variable, 0
        rise = candidates[c].cost + current.undefined_weight * candidates[c].undefined
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            shift = current.shifts[c * current.most_uses + use - sums.first_use[i]]
            if shift != 0:
                rise += added_penalty(current.penalties + sums.use[use], shift, tolerance)
                if sums.use[use] == watched:
                    candidates[c].shift = shift
        candidates[c].rise = rise
