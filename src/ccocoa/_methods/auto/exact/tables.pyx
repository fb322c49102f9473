"""Bucket elimination (Dechter, 1999): tables of least costs go up a tree, and values come down.

A table's axes are in the order of elimination. Quadratic costs are measured from x, which keeps
their digits however far from 0 the values are.
"""

from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.kinds cimport ELIMINATION
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.factors cimport (
    Block, Evaluator, Term, evaluate, owner_of, penalised, scope_of, set_parameters,
)
from ccocoa._kernels.graph cimport Graph, are_remote
from ccocoa._kernels.monitor cimport RUNNING, should_stop_after
from ccocoa._kernels.programs cimport BATCH, Register, lane_of
from ccocoa._kernels.tables.bucket cimport MOST_BUCKET_AXES, Join, add_input, minimise_out
from ccocoa._kernels.values cimport field_at
from ccocoa._methods.auto.exact.order cimport NONE, Bucket, Choices, candidate
from ccocoa._methods.plus.state cimport is_general


cdef struct Result:  # of one variable's turn, by combination of its scope's values
    double* least
    int32_t* best
    int32_t depth  # of the messages that lead up to it
    int32_t chosen


cdef struct Turn:
    const Order* order
    Search* search
    const double* x
    Result* results
    int32_t* axis_of  # by variable, if it is in this turn
    int64_t unchecked

    Arena arena  # for this turn alone
    Join join
    int32_t variables[MOST_BUCKET_AXES]  # by axis
    double* moves[MOST_BUCKET_AXES]  # from x; those of the scope times their coupling to axis 0
    double square, slope  # of axis 0's own quadratic, at x


cdef void take_in_children(Turn* turn) noexcept nogil:
    cdef const Bucket* buckets = turn.order.buckets
    cdef Result* result = turn.results + turn.variables[0]
    cdef int32_t k, axis, child = buckets[turn.variables[0]].first_child
    cdef int64_t entries
    cdef int64_t* strides
    cdef bint is_remote
    while child != NONE:
        strides, entries = add_input(&turn.join, turn.results[child].least), 1
        for k in range(buckets[child].width):
            axis = turn.axis_of[buckets[child].scope[k].variable]
            strides[axis] = entries
            entries *= turn.join.counts[axis]
        is_remote = are_remote(turn.search.graph, child, turn.variables[0])
        send(&turn.search.traffic, ELIMINATION, is_remote, entries)
        send(&turn.search.traffic, ELIMINATION, is_remote, buckets[child].width)  # the values
        result.depth = max(result.depth, turn.results[child].depth + is_remote)
        child = buckets[child].sibling


cdef void tabulate(
    Turn* turn, Term term, const int64_t* strides, double* table, int64_t entries
) noexcept nogil:
    cdef Evaluator* evaluator = &turn.search.responders.evaluator
    cdef const Block* block = evaluator.factors.blocks + term.block
    cdef const int32_t* scope = scope_of(evaluator.factors, term)
    cdef const Choices* choices
    cdef double* values
    cdef Py_ssize_t place, lane, count, first = 0
    set_parameters(evaluator, block, term.row)
    while first < entries and turn.search.watch.verdict == RUNNING:
        count = min(<Py_ssize_t>BATCH, entries - first)
        for place in range(block.arity):
            values, choices = evaluator.storage + place * BATCH, turn.order.choices + scope[place]
            evaluator.registers[place] = Register(values, 1)
            for lane in range(count):
                values[lane] = turn.x[scope[place]] if choices.count == 1 else candidate(
                    choices, (first + lane) // strides[turn.axis_of[scope[place]]] % choices.count
                )
        evaluate(evaluator, block, &term.row, 0, count, False)
        for lane in range(count):
            table[first + lane] = penalised(
                turn.search.graph.sign * lane_of(evaluator.results[0], lane)
            )
        should_stop_after(turn.search.watch, 0, &turn.unchecked, count * block.arity)
        first += count


cdef void take_in_term(Turn* turn, Term term) noexcept nogil:
    """Unless an earlier variable has. The owner of a private cost sends its table."""
    cdef Search* search = turn.search
    cdef const Bucket* buckets = turn.order.buckets
    cdef const int32_t* scope = scope_of(search.factors, term)
    cdef Py_ssize_t place, axis, arity = search.factors.blocks[term.block].arity
    cdef Py_ssize_t i = turn.variables[0], owner = owner_of(search.factors, term)
    cdef int64_t entries = 1
    for place in range(arity):
        if NONE < buckets[scope[place]].position < buckets[i].position:
            return
    cdef int64_t* strides = add_input(&turn.join, NULL)
    for place in range(arity):
        if buckets[scope[place]].position != NONE:
            strides[turn.axis_of[scope[place]]] = 1
    for axis in range(turn.join.axis_count):
        if strides[axis]:
            strides[axis] = entries
            entries *= turn.join.counts[axis]
    cdef double* table = <double*>take(&turn.arena, entries, sizeof(double))
    turn.join.rows[turn.join.input_count - 1] = table
    if not turn.arena.failed:
        tabulate(turn, term, strides, table, entries)
    if owner >= 0:
        send(&search.traffic, ELIMINATION, are_remote(search.graph, owner, i), entries)


cdef void list_moves(const Turn* turn, Py_ssize_t axis, double scale, double* moves) noexcept nogil:
    cdef Py_ssize_t k, i = turn.variables[axis]
    for k in range(turn.join.counts[axis]):
        moves[k] = scale * (candidate(turn.order.choices + i, k) - turn.x[i])


cdef void expand_quadratics(Turn* turn) noexcept nogil:
    cdef const Graph* graph = turn.search.graph
    cdef Py_ssize_t axis, e, i = turn.variables[0]
    cdef double crosses[MOST_BUCKET_AXES]
    turn.square = graph.square[i]
    turn.slope = 2 * turn.square * turn.x[i] + field_at(graph, i, turn.x)
    for axis in range(turn.join.axis_count):
        crosses[axis] = axis == 0
        turn.moves[axis] = <double*>take(&turn.arena, turn.join.counts[axis], sizeof(double))
    if turn.arena.failed:
        return
    for e in range(graph.start[i], graph.start[i + 1]):
        if turn.order.buckets[graph.neighbour[e]].position > turn.order.buckets[i].position:
            crosses[turn.axis_of[graph.neighbour[e]]] = graph.cross[e]
    for axis in range(turn.join.axis_count):
        list_moves(turn, axis, crosses[axis], turn.moves[axis])


cdef inline void quadratic_costs(void* context, Join* join) noexcept nogil:
    cdef const Turn* turn = <Turn*>context
    cdef const double* moves = turn.moves[0]
    cdef double square = turn.square, slope = turn.slope
    cdef Py_ssize_t k
    for k in range(1, join.axis_count):
        slope += turn.moves[k][join.digits[k]]
    for k in range(join.counts[0]):
        join.costs[k] = (square * moves[k] + slope) * moves[k]


cdef void take_turn(Turn* turn, int32_t i, Arena* lasting) noexcept nogil:
    cdef const Bucket* bucket = turn.order.buckets + i
    cdef Result* result = turn.results + i
    cdef Py_ssize_t axis, t, first_term = 0, end_term = 0, children = 0
    cdef int32_t j, child = bucket.first_child
    cdef int64_t entries = 1
    turn.join.axis_count, turn.join.input_count = bucket.width + 1, 0
    for axis in range(turn.join.axis_count):
        j = i if axis == 0 else bucket.scope[axis - 1].variable
        turn.variables[axis], turn.axis_of[j] = j, <int32_t>axis
        turn.join.counts[axis] = turn.order.choices[j].count
        entries *= 1 if axis == 0 else turn.join.counts[axis]
    while child != NONE:
        child, children = turn.order.buckets[child].sibling, children + 1
    if is_general(turn.search, i):
        first_term = turn.search.factors.first_term[i]
        end_term = turn.search.factors.first_term[i + 1]
    cdef Py_ssize_t inputs = children + end_term - first_term
    turn.join.rows = <const double**>take(&turn.arena, inputs, sizeof(double*))
    turn.join.strides = <int64_t*>take(&turn.arena, inputs * turn.join.axis_count, sizeof(int64_t))
    turn.join.costs = <double*>take(&turn.arena, turn.join.counts[0], sizeof(double))
    result.least = <double*>take(lasting, entries, sizeof(double))
    result.best = <int32_t*>take(lasting, entries, sizeof(int32_t))
    if turn.arena.failed or lasting.failed:
        return
    take_in_children(turn)
    for t in range(first_term, end_term):
        take_in_term(turn, turn.search.factors.terms[t])
    expand_quadratics(turn)
    if turn.search.watch.verdict == RUNNING and not turn.arena.failed:
        minimise_out(
            &turn.join, quadratic_costs, turn, result.least, result.best, turn.search.watch,
            &turn.unchecked,
        )


cdef void choose_values(const Order* order, Result* results, double* x) noexcept nogil:
    cdef Py_ssize_t t, k, i, j
    cdef int64_t entry
    for t in range(order.turn_count - 1, -1, -1):
        i, entry = order.turns[t], 0
        for k in range(order.buckets[i].width - 1, -1, -1):
            j = order.buckets[i].scope[k].variable
            entry = entry * order.choices[j].count + results[j].chosen
        results[i].chosen = results[i].best[entry]
        x[i] = candidate(order.choices + i, results[i].chosen)


cdef bint minimise(const Order* order, Search* search, double* x, Arena* arena) noexcept nogil:
    cdef Turn turn
    cdef Py_ssize_t t
    cdef int32_t depth = 0
    turn.order, turn.search, turn.x, turn.unchecked = order, search, x, 0
    turn.results = <Result*>take_zeroed(arena, search.graph.size, sizeof(Result))
    turn.axis_of = <int32_t*>take(arena, search.graph.size, sizeof(int32_t))
    if arena.failed:
        return False
    for t in range(order.turn_count):
        turn.arena = new_arena()
        take_turn(&turn, order.turns[t], arena)
        arena.failed |= turn.arena.failed
        release(&turn.arena)
        if arena.failed or search.watch.verdict != RUNNING:
            return False
        depth = max(depth, turn.results[order.turns[t]].depth)
    choose_values(order, turn.results, x)
    count_rounds(&search.traffic, 2 * depth)
    return True
