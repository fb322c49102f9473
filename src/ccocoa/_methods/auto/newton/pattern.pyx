"""Setting an expansion up: its nodes, its sources, and the pattern of its matrix."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.exchange cimport add_up, find_most_of_sums
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.exact cimport ExactSum, clear_sum
from ccocoa._kernels.factors cimport Block, Evaluator, Factors
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.programs cimport BATCH, Register
from ccocoa._kernels.sparse.matrix cimport Matrix, build_matrix
from ccocoa._kernels.sums cimport Sums
from ccocoa._methods.auto.newton.expansion cimport Source, slot_count
from ccocoa._methods.auto.newton.terms cimport Smooth, list_pairs, pair_count, room_for, state_count
from ccocoa._methods.auto.newton.totals cimport is_counted
from ccocoa._methods.plus.state cimport Search, sum_count


cdef struct Pairs:
    # The entries of the matrix as they are listed: first counted, then filled, and then, when they
    # have their slots, given their fixed values.
    int32_t* rows
    int32_t* columns
    int32_t* slots
    double* values
    Py_ssize_t count


cdef inline void add_pair(Pairs* pairs, int32_t row, int32_t column, double value) noexcept nogil:
    if pairs.values != NULL:
        pairs.values[pairs.slots[pairs.count]] += value
    elif pairs.rows != NULL:
        pairs.rows[pairs.count], pairs.columns[pairs.count] = row, column
    pairs.count += 1


cdef void list_fixed_pairs(const Expansion* model, Pairs* pairs) noexcept nogil:
    cdef const Graph* graph = model.run.search.graph
    cdef const Sums* sums = model.run.search.sums
    cdef int32_t p, other
    cdef Py_ssize_t i, e
    pairs.count = 0
    for p in range(model.free_count):
        i = model.item[p]
        for e in range(graph.start[i], graph.start[i + 1]):
            other = model.node[graph.neighbour[e]]
            if other < p and graph.cross[e] != 0:
                add_pair(pairs, p, other, graph.cross[e])
    for p in range(model.free_count, model.size):
        i = model.item[p]
        for e in range(sums.start[i], sums.start[i + 1]):
            other = model.node[sums.member[e]]
            if other < model.size:
                add_pair(
                    pairs, p, other, -1 if sums.member[e] == sums.hidden[i] else sums.coefficient[e]
                )


cdef void list_source_pairs(
    const Expansion* model, const Source* source, Pairs* pairs
) noexcept nogil:
    """A pair with a held variable becomes the diagonal entry of a spare node."""
    cdef const Block* block = source.block
    cdef const int32_t* scope
    cdef Py_ssize_t row, k, count = pair_count(block)
    cdef int32_t first, second, spare = <int32_t>model.size
    for row in range(block.count):
        scope = block.scopes + row * block.arity
        for k in range(slot_count(block)):
            if k < count:
                first = model.node[scope[source.pairs[2 * k]]]
                second = model.node[scope[source.pairs[2 * k + 1]]]
            else:
                first, second = model.sum_node[block.targets[row]], model.node[scope[k - count]]
            if first == spare or second == spare:
                first = second = spare
            add_pair(pairs, first, second, 0)


cdef void build_pattern(Expansion* model, Arena* arena) noexcept nogil:
    cdef Arena scratch = new_arena()
    cdef Pairs pairs = Pairs(rows=NULL, columns=NULL, slots=NULL, values=NULL, count=0)
    cdef Source* source
    cdef Py_ssize_t s, p, entries, total
    list_fixed_pairs(model, &pairs)
    total = pairs.count
    for s in range(model.source_count):
        total += model.sources[s].block.count * slot_count(model.sources[s].block)
    pairs.rows = <int32_t*>take(&scratch, total, sizeof(int32_t))
    pairs.columns = <int32_t*>take(&scratch, total, sizeof(int32_t))
    pairs.slots = <int32_t*>take(arena, total, sizeof(int32_t))
    if scratch.failed or total > INT32_MAX:
        arena.failed = True
    if not arena.failed:
        list_fixed_pairs(model, &pairs)
        for s in range(model.source_count):
            source = model.sources + s
            source.slots = pairs.slots + pairs.count
            list_source_pairs(model, source, &pairs)
        model.matrix = build_matrix(
            arena, model.size + 1, pairs.rows, pairs.columns, total, pairs.slots
        )
    release(&scratch)
    if arena.failed:
        return
    model.matrix.size = model.size  # the spare node has no row, so the rest is a matrix too
    entries = model.matrix.start[model.size]
    model.fixed_part = <double*>take_zeroed(arena, entries + model.size + 1, sizeof(double))
    pairs.values, model.stale_matrix = model.fixed_part, True
    if arena.failed:
        return
    list_fixed_pairs(model, &pairs)
    for p in range(model.free_count):
        model.fixed_part[entries + p] = 2 * model.run.search.graph.square[model.item[p]]
    for p in range(model.matrix.start[model.free_count]):
        model.has_quadratics |= model.fixed_part[p] != 0


cdef void add_sources(
    Expansion* model, const Factors* factors, Evaluator* evaluator, double sign, Arena* arena
) noexcept nogil:
    """Blocks in which nothing can move are left out of the cost, but not out of the sums.

    Agents could not tell which those are, so a run that keeps to rounds has them all.
    """
    cdef const Block* block
    cdef const Smooth* smooth
    cdef Source* source
    cdef int32_t* pairs
    cdef Py_ssize_t b, k
    cdef bint can_move
    for b in range(factors.block_count):
        block, can_move = factors.blocks + b, False
        for k in range(block.count * block.arity):
            can_move |= model.node[block.scopes[k]] < model.size
        model.has_sources |= can_move or block.targets != NULL
        if not (can_move or block.targets != NULL or model.run.comm.as_agents):
            continue
        source, smooth = model.sources + model.source_count, <const Smooth*>block.smooth
        model.source_count += 1
        model.has_curved_sums |= can_move and block.targets != NULL
        source.block, source.evaluator, source.weight = block, evaluator, sign
        source.pairs = pairs = <int32_t*>take(arena, 2 * pair_count(block), sizeof(int32_t))
        if not arena.failed:
            list_pairs(block, pairs)
        source.state = <double*>take(arena, state_count(block) * block.count, sizeof(double))
        if smooth != NULL:
            source.weight *= block.weight
            model.has_kinks |= smooth.uses_width and can_move
            model.is_least_squares |= smooth.is_least_squares and block.targets == NULL and can_move


cdef void create_batch(Expansion* model, Arena* arena) noexcept nogil:
    cdef const Block* block
    cdef Py_ssize_t s, registers = 0, numbers = 0, lanes
    for s in range(model.source_count):
        block = model.sources[s].block
        lanes = BATCH if block.smooth != NULL else min(block.count, <Py_ssize_t>BATCH)
        registers, numbers = max(registers, room_for(block)), max(numbers, room_for(block) * lanes)
    model.batch.registers = <Register*>take(arena, registers, sizeof(Register))
    model.batch.results = <Register*>take(arena, registers, sizeof(Register))
    model.batch.storage = <double*>take(arena, numbers, sizeof(double))


cdef void number_nodes(Expansion* model, const uint8_t* is_free) noexcept nogil:
    cdef const Search* search = model.run.search
    cdef const Graph* graph = search.graph
    cdef Py_ssize_t i, k, e, count = 0
    for i in range(graph.size):
        if is_free[i]:
            model.item[count] = <int32_t>i
            count += 1
            if search.factors != NULL and not is_ghost(graph.network, i):
                model.owners += search.responders.owners[i]
    model.free_count = count
    for k in range(sum_count(search)):
        e = search.sums.start[k]
        while e < search.sums.start[k + 1] and not is_free[search.sums.member[e]]:
            e += 1
        model.values[k] = e < search.sums.start[k + 1]
    if search.sums != NULL:
        find_most_of_sums(&model.run.comm, model.values)
    for k in range(sum_count(search)):
        if model.values[k] > 0:
            model.item[count] = <int32_t>k
            count += 1
    model.size = count
    for i in range(graph.size + sum_count(search)):
        model.node[i] = <int32_t>count
    for k in range(count):
        (model.node if k < model.free_count else model.sum_node)[model.item[k]] = <int32_t>k


cdef void share_out_nodes(Expansion* model, Arena* arena) noexcept nogil:
    cdef const Search* search = model.run.search
    cdef Py_ssize_t p
    model.is_counted = <uint8_t*>take_zeroed(arena, model.size + 1, 1)
    model.totals = <ExactSum*>take(arena, 2, sizeof(ExactSum))
    model.by_sum = <double*>take_zeroed(arena, sum_count(search), sizeof(double))
    model.spread = <double*>take_zeroed(arena, model.size + 1, sizeof(double))
    if arena.failed:
        return
    for p in range(2):
        clear_sum(model.totals + p)
    for p in range(model.free_count):
        model.is_counted[p] = not is_ghost(search.graph.network, model.item[p])
    for p in range(model.free_count, model.size):
        model.is_counted[p] = search.endpoint == NULL or search.endpoint.owns_sum[model.item[p]]


cdef void measure_whole(Expansion* model) noexcept nogil:
    cdef const Matrix* matrix = &model.matrix
    cdef int64_t[3] counts = [model.free_count, model.size, matrix.start[model.size]]
    cdef double[4] flags = [
        model.has_kinks, model.is_least_squares, model.has_curved_sums, model.has_sources
    ]
    cdef Py_ssize_t p, e
    if model.is_counted != NULL:
        counts[0] = counts[1] = counts[2] = 0
        for p in range(model.size):
            counts[0] += is_counted(model, p) and p < model.free_count
            counts[1] += is_counted(model, p)
            for e in range(matrix.start[p], matrix.start[p + 1]):
                counts[2] += is_counted(model, matrix.column[e])
    add_up(&model.run.comm, counts, 3, flags, 4)
    model.whole_free_count, model.whole_size, model.whole_entries = counts[0], counts[1], counts[2]
    model.has_kinks, model.is_least_squares = flags[0] > 0, flags[1] > 0
    model.has_curved_sums, model.has_sources = flags[2] > 0, flags[3] > 0
    model.has_sums = model.whole_size > model.whole_free_count


cdef void create_expansion(
    Expansion* model, Subproblem* run, const uint8_t* is_free, Arena* arena
) noexcept nogil:
    cdef Search* search = run.search
    cdef Py_ssize_t blocks = 0, size = search.graph.size, sums = sum_count(search)
    memset(model, 0, sizeof(Expansion))
    if search.factors != NULL:
        blocks += search.factors.block_count
    if search.sums != NULL:
        blocks += search.sums.terms.block_count
    model.run, model.item = run, <int32_t*>take(arena, size + sums, sizeof(int32_t))
    model.node = <int32_t*>take(arena, size + sums, sizeof(int32_t))
    model.sum_node = model.node + size
    model.x = <double*>take(arena, size, sizeof(double))
    model.values = <double*>take(arena, sums, sizeof(double))
    model.sources = <Source*>take_zeroed(arena, blocks, sizeof(Source))
    if arena.failed:
        return
    number_nodes(model, is_free)
    model.gradient = <double*>take(arena, model.size + 1, sizeof(double))
    model.linear = <double*>take(arena, model.free_count, sizeof(double))
    if search.sums != NULL:
        add_sources(model, &search.sums.terms, &run.sum_evaluator, 1, arena)
    if search.factors != NULL:
        add_sources(model, search.factors, &search.responders.evaluator, search.graph.sign, arena)
    create_batch(model, arena)
    if run.comm.as_agents:
        share_out_nodes(model, arena)
    if not arena.failed:
        build_pattern(model, arena)
    if not arena.failed:
        measure_whole(model)
