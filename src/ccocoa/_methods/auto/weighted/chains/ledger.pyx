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
from ccocoa._methods.plus.state cimport is_general

cdef enum:
    FIRST_CAPACITY = 256
    # In the ledger's units of work, of which a use of a sum takes one.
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


cdef void find_roles(Ledger* ledger, Py_ssize_t i) noexcept nogil:
    cdef const Sums* sums = ledger.sums
    cdef int64_t e, use
    cdef Term term
    if is_general(ledger.search, i):
        ledger.roles[i] |= HAS_COST_TERMS
    for e in range(ledger.graph.start[i], ledger.graph.start[i + 1]):
        if ledger.graph.cross[e] != 0:
            ledger.roles[i] |= IS_COUPLED
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        if sums.hidden[sums.use[use]] not in (-1, i):
            ledger.roles[i] |= FEEDS_HIDDEN
    for e in range(sums.terms.first_term[i], sums.terms.first_term[i + 1]):
        term = sums.terms.terms[e]
        use = use_of(sums, i, sums.terms.blocks[term.block].targets[term.row])
        ledger.use_of_term[e], ledger.is_curved[use] = <int32_t>(use - sums.first_use[i]), True
        ledger.roles[i] |= HAS_SUM_TERMS


cdef void create_ledger(Ledger* ledger, Search* search, Evaluator* sum_evaluator) noexcept nogil:
    cdef Arena* arena = &search.arena
    cdef const Sums* sums = search.sums
    cdef Account* account
    cdef Py_ssize_t i, k, size = search.graph.size
    ledger.search, ledger.graph, ledger.sums = search, search.graph, sums
    for i in range(size):
        ledger.most_uses = max(ledger.most_uses, sums.first_use[i + 1] - sums.first_use[i])
    ledger.x = <double*>take(arena, size, sizeof(double))
    ledger.accounts = <Account*>take_zeroed(arena, sums.count, sizeof(Account))
    ledger.roles = <uint8_t*>take_zeroed(arena, size, 1)
    ledger.has_moved = <uint8_t*>take_zeroed(arena, size, 1)
    ledger.fields = <double*>take(arena, size, sizeof(double))
    ledger.is_curved = <uint8_t*>take_zeroed(arena, sums.first_use[size], 1)
    ledger.use_of_term = <int32_t*>take(arena, sums.terms.first_term[size], sizeof(int32_t))
    ledger.shifts = <double*>take(arena, MOST_CANDIDATES * ledger.most_uses, sizeof(double))
    ledger.broken = <int32_t*>take(arena, sums.count, sizeof(int32_t))
    create_cache(&ledger.terms, &sums.terms, sum_evaluator, arena)
    if search.factors != NULL:
        create_cache(&ledger.costs, search.factors, &search.responders.evaluator, arena)
    if arena.failed:
        return
    for i in range(size):
        find_roles(ledger, i)
    for k in range(sums.count):
        account = ledger.accounts + k
        account.lower, account.upper = sums.limits[2 * k], sums.limits[2 * k + 1]
        account.hops = <int32_t>min(<int64_t>tree_depth(sums, k), remote_links_of(sums, k))


cdef inline double defined_part(double value) noexcept nogil:
    return value if value < forbidden() else 0


cdef void fill_cache(Ledger* ledger, TermCache* cache) noexcept nogil:
    """Evaluate every term, and add it to its sum or to the cost."""
    cdef const Block* block
    cdef Py_ssize_t b, first, count, lane
    cdef double value, sign = ledger.graph.sign if cache == &ledger.costs else 1
    for b in range(cache.factors.block_count):
        block, first = cache.factors.blocks + b, 0
        while first < block.count:
            count = min(<Py_ssize_t>BATCH, block.count - first)
            evaluate_rows(cache.evaluator, block, first, count, ledger.x, False)
            for lane in range(count):
                value = penalised(sign * lane_of(cache.evaluator.results[0], lane))
                cache.values[cache.first_row[b] + first + lane] = value
                ledger.balance.undefined += value >= forbidden()
                if cache == &ledger.costs:
                    ledger.balance.cost += defined_part(value)
                else:
                    ledger.accounts[block.targets[first + lane]].value += defined_part(value)
            first += count


cdef void recount(Ledger* ledger) noexcept nogil:
    cdef const Sums* sums = ledger.sums
    cdef Py_ssize_t i, k
    for _ in range(sums.depth + 1):
        ledger.balance = Balance(
            cost=0, rise=0, violated=0, undefined=0, entry_count=0, step_count=0
        )
        for k in range(sums.count):
            ledger.accounts[k].value = 0
        fill_cache(ledger, &ledger.terms)
        for k in range(sums.count):
            ledger.accounts[k].value = linear_value(sums, k, ledger.x, ledger.accounts[k].value)
            ledger.balance.violated += is_violated(ledger, k)
            if sums.hidden[k] >= 0:
                ledger.x[sums.hidden[k]] = ledger.accounts[k].value
    ledger.balance.cost = quadratic_cost(ledger.graph, ledger.x, 1)
    if ledger.costs.factors != NULL:
        fill_cache(ledger, &ledger.costs)
    for i in range(ledger.graph.size):
        ledger.fields[i] = field_at(ledger.graph, i, ledger.x)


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


cdef inline void write(Ledger* ledger, double* place, double value) noexcept nogil:
    if ledger.balance.entry_count < ledger.entry_capacity or grow(
        &ledger.search.arena, <void**>&ledger.journal, &ledger.entry_capacity, sizeof(Entry)
    ):
        ledger.journal[ledger.balance.entry_count] = Entry(place=place, before=place[0])
        ledger.balance.entry_count += 1
        place[0] = value


cdef void roll_back(Ledger* ledger, Balance earlier) noexcept nogil:
    cdef Py_ssize_t n
    for n in range(ledger.balance.entry_count - 1, earlier.entry_count - 1, -1):
        ledger.journal[n].place[0] = ledger.journal[n].before
    for n in range(ledger.balance.step_count - 1, earlier.step_count - 1, -1):
        ledger.x[ledger.steps[n].variable] = ledger.steps[n].before
        ledger.has_moved[ledger.steps[n].variable] = False
    ledger.balance = earlier


cdef void keep(Ledger* ledger) noexcept nogil:
    cdef const Graph* graph = ledger.graph
    cdef Py_ssize_t n, i, e
    cdef double distance
    for n in range(ledger.balance.step_count):
        i, distance = ledger.steps[n].variable, ledger.steps[n].after - ledger.steps[n].before
        ledger.has_moved[i] = False
        if ledger.roles[i] & IS_COUPLED:
            for e in range(graph.start[i], graph.start[i + 1]):
                ledger.fields[graph.neighbour[e]] += graph.cross[e] * distance
            ledger.work += degree(graph, i) // 4
        send(&ledger.search.traffic, VALUE, remote_degree(graph, i), 1)
    ledger.balance.rise = ledger.balance.entry_count = ledger.balance.step_count = 0


# Terms, in batches

cdef void set_registers(Ledger* ledger, Batch* batch, const Block* block) noexcept nogil:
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
                values[lane] = candidate.value if i == candidate.variable else ledger.x[i]
        else:
            for lane in range(batch.count):
                values[lane] = block.parameters[
                    batch.rows[lane] * block.parameter_count + place - block.arity
                ]
        # Stale numbers in the rest of a vector could send it down a slow path.
        for lane in range(batch.count, (batch.count + 2 * SPLAT - 1) & -(2 * SPLAT)):
            values[lane] = values[0]


cdef void flush(Ledger* ledger, Batch* batch) noexcept nogil:
    cdef TermCache* cache = batch.cache
    cdef const Block* block = cache.factors.blocks + batch.block
    cdef double* cached = cache.values + cache.first_row[batch.block]
    cdef bint is_cost = cache == &ledger.costs
    cdef double old, new, sign = ledger.graph.sign if is_cost else 1
    cdef Py_ssize_t lane, c
    set_registers(ledger, batch, block)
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
            ledger.shifts[c * ledger.most_uses + ledger.use_of_term[batch.term[lane]]] += (
                defined_part(new) - defined_part(old)
            )
        if batch.writes:
            write(ledger, cached + batch.rows[lane], new)
    ledger.work += BATCH_WORK + LANE_WORK * batch.count
    batch.count = 0


cdef void evaluate_terms(
    Ledger* ledger, TermCache* cache, Candidate* candidates, Py_ssize_t count, bint writes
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
                    flush(ledger, &batch)
            cursors[c] = t
            if t < last:
                next_block = min(next_block, <Py_ssize_t>factors.terms[t].block)
        if batch.count > 0:
            flush(ledger, &batch)


# Changes

cdef inline double field_now(Ledger* ledger, Py_ssize_t i) noexcept nogil:
    """Most tentative steps are taken back, so they do not visit their neighbours' fields."""
    cdef const Graph* graph = ledger.graph
    cdef double field = ledger.fields[i]
    cdef const Step* step
    cdef Py_ssize_t n, e
    if ledger.roles[i] & IS_COUPLED:
        for n in range(ledger.balance.step_count):
            step = ledger.steps + n
            e = first_at_least(graph.neighbour, graph.start[i], graph.start[i + 1], step.variable)
            if e < graph.start[i + 1] and graph.neighbour[e] == step.variable:
                field += graph.cross[e] * (step.after - step.before)
        ledger.work += 4 * ledger.balance.step_count
    return field


cdef inline void find_effects(
    Ledger* ledger, Candidate* candidates, Py_ssize_t count, bint writes
) noexcept nogil:
    """Set the candidates' `cost`, `undefined` and `shifts`, with the hidden variables held."""
    cdef const Sums* sums = ledger.sums
    cdef Py_ssize_t c, i, u, uses
    cdef double distance
    cdef int roles = 0
    for c in range(count):
        i = candidates[c].variable
        distance = candidates[c].value - ledger.x[i]
        uses = sums.first_use[i + 1] - sums.first_use[i]
        candidates[c].undefined, candidates[c].cost = 0, distance * (
            ledger.graph.square[i] * (candidates[c].value + ledger.x[i]) + field_now(ledger, i)
        )
        for u in range(uses):
            ledger.shifts[c * ledger.most_uses + u] = (
                sums.use_coefficient[sums.first_use[i] + u] * distance
            )
        roles |= ledger.roles[i]
        ledger.work += CANDIDATE_WORK + uses
    if roles & HAS_SUM_TERMS:
        evaluate_terms(ledger, &ledger.terms, candidates, count, writes)
    if roles & HAS_COST_TERMS:
        evaluate_terms(ledger, &ledger.costs, candidates, count, writes)
        if ledger.costs.factors.has_private_terms:
            ask_owners(ledger, candidates, count)


cdef void ask_owners(Ledger* ledger, const Candidate* candidates, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t c
    cdef int64_t owners
    for c in range(count):
        owners = ledger.search.responders.owners[candidates[c].variable]
        send(&ledger.search.traffic, INQUIRY, owners, 1)
        send(&ledger.search.traffic, COST_MAP, owners, 1)


cdef inline double added_penalty(
    const Account* account, double shift, double tolerance
) noexcept nogil:
    cdef double old = excess_of(account, account.value)
    cdef double new = excess_of(account, account.value + shift)
    cdef int tolls = <int>(fabs(new) > tolerance) - <int>(fabs(old) > tolerance)
    return account.price * (new - old) + account.weight * (
        fabs(new) - fabs(old) + tolls * account.toll
    )


cdef void change(Ledger* ledger, Py_ssize_t i, double value) noexcept nogil:
    cdef const Sums* sums = ledger.sums
    cdef Balance* balance = &ledger.balance
    cdef Candidate effect
    cdef Account* account
    cdef Py_ssize_t use, k, hops = 0
    cdef double shift, old, new, tolerance = ledger.search.tolerance
    if balance.step_count == ledger.step_capacity and not grow(
        &ledger.search.arena, <void**>&ledger.steps, &ledger.step_capacity, sizeof(Step)
    ):
        return
    effect.variable, effect.value = i, value
    find_effects(ledger, &effect, 1, True)
    ledger.steps[balance.step_count] = Step(variable=i, before=ledger.x[i], after=value)
    ledger.x[i], ledger.has_moved[i] = value, True
    balance.step_count += 1
    balance.cost += effect.cost
    balance.undefined += effect.undefined
    balance.rise += effect.cost + ledger.veto * effect.undefined
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        k, shift = sums.use[use], ledger.shifts[use - sums.first_use[i]]
        if shift != 0:
            account = ledger.accounts + k
            balance.rise += added_penalty(account, shift, tolerance)
            old = miss_of(account)
            write(ledger, &account.value, account.value + shift)
            new = miss_of(account)
            balance.violated += <int>(new > tolerance) - <int>(old > tolerance)
            if new > max(old, tolerance):
                note_broken(ledger, k)
            hops += 2 * account.hops  # up to the root, which answers with the new value
            account.queued_hops += 2 * account.hops
            ledger.work += 2
    send(&ledger.search.traffic, SUM, hops, 1)
    if ledger.roles[i] & FEEDS_HIDDEN:
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            k, new = sums.use[use], ledger.accounts[sums.use[use]].value
            if sums.hidden[k] not in (-1, i) and ledger.x[sums.hidden[k]] != new:
                change(ledger, sums.hidden[k], new)


cdef void rate_by_trying(Ledger* ledger, Candidate* candidate, Py_ssize_t watched) noexcept nogil:
    cdef Balance before = ledger.balance
    cdef Py_ssize_t broken_count = ledger.broken_count
    cdef double value = ledger.accounts[watched].value if watched >= 0 else 0
    change(ledger, candidate.variable, candidate.value)
    candidate.cost = ledger.balance.cost - before.cost
    candidate.rise = ledger.balance.rise - before.rise
    candidate.undefined = ledger.balance.undefined - before.undefined
    candidate.shift = ledger.accounts[watched].value - value if watched >= 0 else 0
    roll_back(ledger, before)
    ledger.broken_count = broken_count


cdef void rate(
    Ledger* ledger, Candidate* candidates, Py_ssize_t count, Py_ssize_t watched
) noexcept nogil:
    cdef const Sums* sums = ledger.sums
    cdef Py_ssize_t c, i, use
    cdef double shift, rise, tolerance = ledger.search.tolerance
    cdef int roles = 0
    for c in range(count):
        roles |= ledger.roles[candidates[c].variable]
    if roles & FEEDS_HIDDEN:
        for c in range(count):
            rate_by_trying(ledger, candidates + c, watched)
        return
    find_effects(ledger, candidates, count, False)
    for c in range(count):
        i, candidates[c].shift = candidates[c].variable, 0
        rise = candidates[c].cost + ledger.veto * candidates[c].undefined
        for use in range(sums.first_use[i], sums.first_use[i + 1]):
            shift = ledger.shifts[c * ledger.most_uses + use - sums.first_use[i]]
            if shift != 0:
                rise += added_penalty(ledger.accounts + sums.use[use], shift, tolerance)
                if sums.use[use] == watched:
                    candidates[c].shift = shift
        candidates[c].rise = rise
