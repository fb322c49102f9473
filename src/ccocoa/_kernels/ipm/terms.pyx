"""Smoothed values, gradients and Hessians of a batch of constraints of any kind."""

from libc.math cimport NAN, fabs
from libc.string cimport memcpy

from ccocoa._kernels.differences cimport difference_step
from ccocoa._kernels.factors cimport FORMULA, CompiledFactors, as_program, evaluate, evaluate_rows
from ccocoa._kernels.graph cimport Graph, is_discrete
from ccocoa._kernels.monitor cimport should_stop_after
from ccocoa._kernels.programs cimport BATCH, SPLAT, lane_of

from ccocoa._expressions.smooth import smooth_programs

# A gradient may itself be a difference, so its own step must be wider: the fourth root of the
# machine's precision, not the cube root.
cdef double WIDER = 16
cdef double CANCELLED = 0.01  # an update whose denominator has cancelled this far would be wild


cdef Py_ssize_t room_for(const Block* block) noexcept nogil:
    cdef const Smooth* smooth = <const Smooth*>block.smooth
    if smooth == NULL:
        return block.arity + pair_count(block)
    return max(smooth.registers, block.arity + smooth.pair_count)


cdef void list_pairs(const Block* block, int32_t* pairs) noexcept nogil:
    cdef Py_ssize_t i, j, k = 0
    if block.smooth != NULL:
        memcpy(pairs, (<const Smooth*>block.smooth).pairs, 2 * pair_count(block) * sizeof(int32_t))
        return
    for i in range(block.arity):
        for j in range(i + 1):
            pairs[k], pairs[k + 1] = <int32_t>i, <int32_t>j
            k += 2


cdef void forget(const Block* block, double* state) noexcept nogil:
    """A formula's state has a row for each of its parts."""
    cdef const Smooth* smooth = <const Smooth*>block.smooth
    cdef Py_ssize_t k
    for k in range(state_count(block) * block.count):
        state[k] = NAN if smooth == NULL else far() if k < smooth.kink_count * block.count else 0


cdef inline Register padded(double* values, Py_ssize_t count) noexcept nogil:
    """The interpreter computes whole pairs of vectors, and a stray number could slow it down."""
    cdef Py_ssize_t lane
    for lane in range(count, (count + 2 * SPLAT - 1) // (2 * SPLAT) * (2 * SPLAT)):
        values[lane] = values[0]
    return Register(values, 1)


cdef inline Register repeated(double* values, double value) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(SPLAT):
        values[lane] = value
    return Register(values, 0)


cdef void run(
    Batch* batch, const Block* block, const Program* program, Py_ssize_t first, Py_ssize_t count,
    const double* x,
) noexcept nogil:
    """The state's registers must be set already."""
    cdef Evaluator* evaluator = batch.evaluator
    cdef Py_ssize_t r, lane, arity = block.arity, columns = block.parameter_count
    cdef const int32_t* scopes = block.scopes + first * arity
    cdef const double* parameters = block.parameters + first * columns
    cdef double* values
    for r in range(arity + columns):
        values = batch.storage + r * BATCH
        if r < arity:
            for lane in range(count):
                values[lane] = x[scopes[lane * arity + r]]
        else:
            for lane in range(count):
                values[lane] = parameters[lane * columns + r - arity]
        batch.registers[r] = padded(values, count)
    r = arity + columns
    batch.registers[r] = repeated(batch.storage + r * BATCH, batch.width)
    batch.registers[r + 1] = repeated(batch.storage + (r + 1) * BATCH, batch.exactness)
    r += 2 + (<const Smooth*>block.smooth).state_count
    evaluator.factors.interpret(program, batch.registers, r, batch.storage, count)
    should_stop_after(
        evaluator.watch, evaluator.worker, &evaluator.work, (1 + count // SPLAT) * program.length
    )


cdef void find_values(
    Batch* batch, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x
) noexcept nogil:
    cdef const Smooth* smooth = <const Smooth*>block.smooth
    if smooth == NULL:
        evaluate_rows(batch.evaluator, block, first, count, x, False)
        batch.results[0] = batch.evaluator.results[0]
    else:
        run(batch, block, &smooth.value, first, count, x)
        batch.results[0] = batch.registers[smooth.value.outputs[0]]


cdef void difference_gradients(
    Batch* batch, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x
) noexcept nogil:
    """The evaluator has just found the gradients, and the results hold them."""
    cdef Evaluator* evaluator = batch.evaluator
    cdef const Graph* graph = evaluator.factors.graph
    cdef Py_ssize_t lane, i, j, k, variable
    cdef int32_t rows[BATCH]
    cdef double steps[BATCH]
    cdef double* moved
    cdef double lower, upper, step
    for lane in range(count):
        rows[lane] = <int32_t>(first + lane)
    k = block.arity
    for i in range(block.arity):
        moved = evaluator.registers[i].values
        for lane in range(count):
            variable = block.scopes[rows[lane] * block.arity + i]
            lower, upper = graph.bounds[2 * variable], graph.bounds[2 * variable + 1]
            step = min(WIDER * difference_step(x[variable], lower, upper), 0.5 * (upper - lower))
            if not is_discrete(graph, variable):
                moved[lane] += step if x[variable] + step <= upper else -step
            steps[lane] = moved[lane] - x[variable]
        evaluate(evaluator, block, rows, 1, count, True)
        for j in range(i + 1):
            for lane in range(count):
                step = lane_of(evaluator.results[j], lane) - batch.results[j].values[lane]
                batch.results[k].values[lane] = step / steps[lane] if steps[lane] != 0 else 0
            k += 1
        for lane in range(count):
            moved[lane] = x[block.scopes[rows[lane] * block.arity + i]]


cdef void update_by_secant(
    Py_ssize_t arity, double* moves, double* misses, double* hessian
) noexcept nogil:
    """The symmetric update of rank one. `misses` come in as the gradient's changes."""
    cdef Py_ssize_t i, j, k = 0
    cdef double along = 0, size = 0
    for i in range(arity):
        for j in range(i + 1):
            misses[i] -= hessian[k] * moves[j]
            if j < i:
                misses[j] -= hessian[k] * moves[i]
            k += 1
    for i in range(arity):
        along, size = along + misses[i] * moves[i], size + fabs(misses[i] * moves[i])
    if fabs(along) > CANCELLED * size:
        k = 0
        for i in range(arity):
            for j in range(i + 1):
                hessian[k] += misses[i] * misses[j] / along
                k += 1


cdef void estimate_derivatives(
    Batch* batch, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x,
    double* state,
) noexcept nogil:
    """Difference the gradients once, and then learn from how they change from step to step.

    A row's state is its last arguments, which are NaN at first, its gradient and its Hessian.
    """
    cdef Evaluator* evaluator = batch.evaluator
    cdef Py_ssize_t lane, k, arity = block.arity, width = state_count(block)
    cdef const int32_t* scope
    cdef double* row
    cdef bint is_known = state[first * width] == state[first * width]
    evaluate_rows(evaluator, block, first, count, x, True)
    for k in range(room_for(block)):
        batch.results[k] = Register(batch.storage + k * batch.stride, 1)
    for lane in range(count):
        for k in range(arity):
            batch.results[k].values[lane] = lane_of(evaluator.results[k], lane)
    if not is_known:
        difference_gradients(batch, block, first, count, x)
    for lane in range(count):
        row, scope = state + (first + lane) * width, block.scopes + (first + lane) * arity
        if is_known:
            for k in range(arity):
                row[k] = x[scope[k]] - row[k]
                row[arity + k] = batch.results[k].values[lane] - row[arity + k]
            update_by_secant(arity, row, row + arity, row + 2 * arity)
            for k in range(arity, room_for(block)):
                batch.results[k].values[lane] = row[arity + k]
        for k in range(arity):
            row[k] = x[scope[k]]
        for k in range(room_for(block)):
            row[arity + k] = batch.results[k].values[lane]


cdef void find_derivatives(
    Batch* batch, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x,
    double* state,
) noexcept nogil:
    cdef const Smooth* smooth = <const Smooth*>block.smooth
    if smooth == NULL:
        estimate_derivatives(batch, block, first, count, x, state)
        return
    cdef Py_ssize_t k, lane, r, outputs = block.arity + smooth.pair_count
    cdef Register source
    for k in range(smooth.state_count):
        r = block.arity + block.parameter_count + 2 + k
        memcpy(batch.storage + r * BATCH, state + k * block.count + first, count * sizeof(double))
        batch.registers[r] = padded(batch.storage + r * BATCH, count)
    run(batch, block, &smooth.derivatives, first, count, x)
    for k in range(outputs):
        batch.results[k] = batch.registers[smooth.derivatives.outputs[k]]
    for k in range(smooth.state_count):
        source = batch.registers[smooth.derivatives.outputs[outputs + k]]
        for lane in range(count):
            state[k * block.count + first + lane] = lane_of(source, lane)


cdef class CompiledSmooth:
    cdef Smooth smooth
    cdef object programs

    def __init__(self, programs):
        cdef const int32_t[:, ::1] pairs = programs.pairs
        self.programs = programs
        self.smooth = Smooth(
            value=as_program(programs.value),
            derivatives=as_program(programs.derivatives),
            registers=max(programs.value.registers, programs.derivatives.registers),
            pair_count=pairs.shape[0],
            kink_count=programs.kink_count,
            state_count=programs.state_count,
            pairs=NULL,
            uses_width=programs.uses_width,
            is_least_squares=programs.is_least_squares,
        )
        if pairs.shape[0] > 0:
            self.smooth.pairs = &pairs[0, 0]


def add_second_derivatives(CompiledFactors factors, list blocks):
    """Compile them for those of the factors' `blocks` that have none yet."""
    cdef CompiledFactors owner = factors
    cdef CompiledSmooth compiled
    cdef Block* block
    while isinstance(owner.borrowed[0], CompiledFactors):  # views share their blocks with it
        owner = owner.borrowed[0]
    for number, source in enumerate(blocks):
        block = factors.factors.blocks + <Py_ssize_t>number
        if block.kind == FORMULA and block.smooth == NULL and source.source is not None:
            programs = smooth_programs(*source.source)
            if programs is not None and block.smooth == NULL:
                compiled = CompiledSmooth(programs)
                owner.borrowed.append(compiled)
                block.smooth = &compiled.smooth
