"""Constraints of any kind behind one way to evaluate them: formulas, tables and functions."""

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_New, PyTuple_SET_ITEM
from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.network cimport Network, finish_sum_over, is_ghost
from ccocoa._kernels.differences cimport difference_step
from ccocoa._kernels.exact cimport ExactSum, add_term, clear_sum, finish_sum
from ccocoa._kernels.graph cimport are_remote, index_in_domain, is_finite_variable, value_count
from ccocoa._kernels.monitor cimport RUNNING, STOPPED, Monitor, should_stop, should_stop_after
from ccocoa._kernels.platform cimport seconds
from ccocoa._kernels.programs cimport BATCH, SPLAT, Instruction, lane_of

from ccocoa._kernels.interpreter import OPCODES

cdef enum:
    CALL_PYTHON, CALL_SCALARS, CALL_SCALAR_AND_CONTEXT, CALL_ARRAY, CALL_ARRAY_AND_CONTEXT
    CALL_PYTHON_BATCH  # function(rows, arguments, differentiate), with a list for each lane

PYTHON, SCALARS, SCALAR_AND_CONTEXT = CALL_PYTHON, CALL_SCALARS, CALL_SCALAR_AND_CONTEXT
ARRAY, ARRAY_AND_CONTEXT, PYTHON_BATCH = CALL_ARRAY, CALL_ARRAY_AND_CONTEXT, CALL_PYTHON_BATCH

ctypedef double (*OfOne)(double) noexcept nogil
ctypedef double (*OfTwo)(double, double) noexcept nogil
ctypedef double (*OfThree)(double, double, double) noexcept nogil
ctypedef double (*OfFour)(double, double, double, double) noexcept nogil
ctypedef double (*OfOneAndContext)(double, void*) noexcept nogil
ctypedef double (*OfArray)(int, double*) noexcept nogil
ctypedef double (*OfArrayAndContext)(int, double*, void*) noexcept nogil
ctypedef void (*Gradient)(int, double*, double*) noexcept nogil
ctypedef void (*GradientAndContext)(int, double*, double*, void*) noexcept nogil


include "calls.pxi"


# Evaluation

cdef void look_up(
    Evaluator* evaluator, const Block* block, const int32_t* rows, Py_ssize_t rows_vary,
    Py_ssize_t count,
) noexcept nogil:
    cdef const Graph* graph = evaluator.factors.graph
    cdef Py_ssize_t lane, place, row, i, entry
    for lane in range(count):
        row, entry = rows[lane * rows_vary], 0
        for place in range(block.arity):
            i = block.scopes[row * block.arity + place]
            entry = entry * value_count(graph, i) + index_in_domain(
                graph, i, lane_of(evaluator.registers[place], lane)
            )
        evaluator.results[0].values[lane] = block.parameters[row * block.parameter_count + entry]


cdef void apply_weight(
    Evaluator* evaluator, double weight, Py_ssize_t outputs, Py_ssize_t count
) noexcept nogil:
    """Results may lie in constants or arguments, so the products go to the last registers."""
    cdef Py_ssize_t place, lane
    cdef double* products
    cdef double value
    for place in range(outputs):
        products = evaluator.storage + (evaluator.factors.max_registers - 1 - place) * BATCH
        for lane in range(count):
            value = lane_of(evaluator.results[place], lane)
            products[lane] = weight * value if fabs(value) < INFINITY else value
        evaluator.results[place] = Register(products, 1)


cdef inline void evaluate_lanes(
    Evaluator* evaluator, const Block* block, const int32_t* rows, Py_ssize_t rows_vary,
    Py_ssize_t count, bint differentiate, bint may_stop,
) noexcept nogil:
    cdef const Program* program = &block.programs[1 if differentiate else 0]
    cdef Py_ssize_t place, outputs = block.arity if differentiate else 1
    cdef Py_ssize_t inputs = block.arity + block.parameter_count
    if block.kind == FORMULA:
        evaluator.factors.interpret(program, evaluator.registers, inputs, evaluator.storage, count)
        for place in range(outputs):
            evaluator.results[place] = evaluator.registers[program.outputs[place]]
        evaluator.work += (1 + count // SPLAT) * program.length
    else:
        for place in range(outputs):
            evaluator.results[place].values = evaluator.storage + (block.arity + place) * BATCH
            evaluator.results[place].varies = 1
        if block.kind == TABLE:
            look_up(evaluator, block, rows, rows_vary, count)
        elif differentiate and block.derivative.address == NULL:
            take_differences(evaluator, block, rows, rows_vary, count, may_stop)
        else:
            call(evaluator, block, rows, rows_vary, count, differentiate, may_stop)
    if block.weight != 1:
        apply_weight(evaluator, block.weight, outputs, count)
    should_stop_after(evaluator.watch, evaluator.worker, &evaluator.work, count)


cdef void evaluate(
    Evaluator* evaluator, const Block* block, const int32_t* rows, Py_ssize_t rows_vary,
    Py_ssize_t count, bint differentiate,
) noexcept nogil:
    evaluate_lanes(evaluator, block, rows, rows_vary, count, differentiate, may_stop=True)


cdef void set_arguments(
    Evaluator* evaluator, const int32_t* scope, Py_ssize_t arity, const Probe* probe,
    Py_ssize_t start, Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t place, lane, i, replicas = probe.replicas
    cdef double* values
    for place in range(arity):
        i, values = scope[place], evaluator.storage + place * BATCH
        evaluator.registers[place] = Register(values, 1)
        if i == probe.first:
            memcpy(values, probe.first_values + start, count * sizeof(double))
        elif i == probe.second:
            memcpy(values, probe.second_values + start, count * sizeof(double))
        elif replicas == 1:
            set_constant(evaluator, place, probe.x[i])
        else:
            for lane in range(count // SPLAT):
                memcpy(values + lane * SPLAT,
                       probe.x + i * replicas + (lane * SPLAT & (replicas - 1)),
                       SPLAT * sizeof(double))


cdef void add_costs(
    Evaluator* evaluator, Term term, const Probe* probe, double weight, double* totals
) noexcept nogil:
    cdef const Block* block = evaluator.factors.blocks + term.block
    cdef Py_ssize_t lane, count, start = 0
    cdef double sign = evaluator.factors.graph.sign
    cdef const int32_t* scope = scope_of(evaluator.factors, term)
    cdef const double* costs
    set_parameters(evaluator, block, term.row)
    while start < probe.count:
        count = min(<Py_ssize_t>BATCH, probe.count - start)
        set_arguments(evaluator, scope, block.arity, probe, start, count)
        evaluate(evaluator, block, &term.row, 0, count, False)
        costs = evaluator.results[0].values
        if evaluator.results[0].varies:
            for lane in range(count):
                totals[start + lane] += weight * penalised(sign * costs[lane])
        else:
            for lane in range(count):
                totals[start + lane] += weight * penalised(sign * costs[0])
        start += count


cdef inline void gather(
    double* values, const double* x, const int32_t* scopes, Py_ssize_t arity, Py_ssize_t count
) noexcept nogil:
    """Take two rows at a time, which compilers store as one vector: stores are the limit."""
    cdef Py_ssize_t pair, place
    cdef const int32_t* scope
    cdef double* target
    for pair in range(count // 2):
        for place in range(arity):
            scope, target = scopes + 2 * pair * arity + place, values + place * BATCH + 2 * pair
            target[0], target[1] = x[scope[0]], x[scope[arity]]
    if count % 2:
        for place in range(arity):
            values[place * BATCH + count - 1] = x[scopes[(count - 1) * arity + place]]


cdef inline void transpose(
    double* values, const double* rows, Py_ssize_t columns, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t lane, column
    for lane in range(count):
        for column in range(columns):
            values[column * BATCH + lane] = rows[lane * columns + column]


cdef void set_rows(
    Evaluator* evaluator, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x
) noexcept nogil:
    cdef Py_ssize_t r, arity = block.arity
    cdef Py_ssize_t columns = block.parameter_count if block.kind == FORMULA else 0
    cdef const double* parameters = block.parameters + first * columns
    cdef double* storage = evaluator.storage
    for r in range(arity + columns):
        evaluator.registers[r] = Register(storage + r * BATCH, 1)
    if arity == 1:  # the usual arities are compiled separately
        gather(storage, x, block.scopes + first, 1, count)
    elif arity == 2:
        gather(storage, x, block.scopes + first * 2, 2, count)
    elif arity == 3:
        gather(storage, x, block.scopes + first * 3, 3, count)
    elif arity == 4:
        gather(storage, x, block.scopes + first * 4, 4, count)
    else:
        gather(storage, x, block.scopes + first * arity, arity, count)
    storage += arity * BATCH
    if columns == 1:  # and so are the usual numbers of parameters
        transpose(storage, parameters, 1, count)
    elif columns == 2:
        transpose(storage, parameters, 2, count)
    elif columns == 3:
        transpose(storage, parameters, 3, count)
    else:
        transpose(storage, parameters, columns, count)


cdef void evaluate_at(
    Evaluator* evaluator, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x,
    bint differentiate, bint may_stop,
) noexcept nogil:
    cdef int32_t rows[BATCH]
    cdef Py_ssize_t lane
    if block.kind != FORMULA:
        for lane in range(count):
            rows[lane] = <int32_t>(first + lane)
    set_rows(evaluator, block, first, count, x)
    evaluate_lanes(evaluator, block, rows, 1, count, differentiate, may_stop)


cdef void evaluate_rows(
    Evaluator* evaluator, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x,
    bint differentiate,
) noexcept nogil:
    evaluate_at(evaluator, block, first, count, x, differentiate, may_stop=True)


include "totals.pxi"


cdef Py_ssize_t count_owners(
    const Factors* factors, Py_ssize_t i, int32_t* scratch, int64_t* arguments
) noexcept nogil:
    cdef const Graph* graph = factors.graph
    cdef Py_ssize_t e, t, owner, count = 0
    arguments[0] = 0
    if not factors.has_private_terms:
        return 0
    for e in range(graph.start[i], graph.start[i + 1]):
        scratch[graph.neighbour[e]] = 1
    for t in range(factors.first_term[i], factors.first_term[i + 1]):
        owner = owner_of(factors, factors.terms[t])
        if owner >= 0 and are_remote(graph, i, owner):
            count += scratch[owner]
            scratch[owner] = 0
            arguments[0] += factors.blocks[factors.terms[t].block].arity
    return count


cdef void create_evaluator(
    Evaluator* evaluator, Arena* arena, const Factors* factors, Watch* watch, int worker
) noexcept nogil:
    cdef Py_ssize_t lane, size = factors.max_registers * BATCH
    evaluator.factors, evaluator.watch, evaluator.worker, evaluator.work = factors, watch, worker, 0
    evaluator.registers = <Register*>take(arena, factors.max_registers, sizeof(Register))
    evaluator.results = <Register*>take(arena, factors.max_arity + 1, sizeof(Register))
    evaluator.point = <double*>take_zeroed(arena, 2 * factors.max_arity, sizeof(double))
    evaluator.storage = <double*>take(arena, size, sizeof(double))
    if arena.failed:
        return
    for lane in range(size):
        evaluator.storage[lane] = 1  # unused lanes are computed too, and 1 is quick for anything


# Construction

cdef const void* address_of(object array) except? NULL:
    return <const void*><size_t>array.__array_interface__["data"][0]


cdef Program as_program(object program) except *:
    return Program(
        <const Instruction*>address_of(program.code), len(program.code),
        <const double*>address_of(program.constants), len(program.constants) // SPLAT,
        <const int32_t*>address_of(program.outputs),
    )


cdef Routine as_routine(object routine) except *:
    if routine is None:
        return Routine(CALL_PYTHON, NULL, NULL)
    source = routine.source
    if not routine.address:
        return Routine(routine.convention, <void*>source, NULL)
    return Routine(
        routine.convention, <void*><size_t>routine.address, <void*><size_t>routine.context
    )


cdef void list_terms(Factors* factors, bint is_counting) noexcept nogil:
    """Count each variable's terms, or file them, moving its `first_term` up by one for each."""
    cdef Py_ssize_t b, row, place
    cdef const Block* block
    cdef const int32_t* scope
    for b in range(factors.block_count):
        block = factors.blocks + b
        for row in range(block.count):
            scope = block.scopes + row * block.arity
            for place in range(block.arity):
                if is_repeat(block, scope, place):
                    continue
                if not is_counting:
                    factors.terms[factors.first_term[scope[place] + 1]] = Term(<int>b, <int>row)
                factors.first_term[scope[place] + 1 + is_counting] += 1


cdef bint index_terms(Factors* factors, Arena* arena) noexcept nogil:
    cdef Py_ssize_t i, t, arguments, size = factors.graph.size
    factors.first_term = <int64_t*>take_zeroed(arena, size + 2, sizeof(int64_t))
    if arena.failed:
        return False
    list_terms(factors, True)
    for i in range(size + 1):
        factors.first_term[i + 1] += factors.first_term[i]
    factors.terms = <Term*>take(arena, factors.first_term[size + 1], sizeof(Term))
    if arena.failed:
        return False
    list_terms(factors, False)
    for i in range(size):
        arguments = 0
        for t in range(factors.first_term[i], factors.first_term[i + 1]):
            arguments += factors.blocks[factors.terms[t].block].arity
        factors.max_arguments = max(factors.max_arguments, arguments)
    return True


cdef class CompiledFactors:
    """Owns a `Factors`. It borrows the arrays of `blocks`, which are `CompiledBlock`s."""

    def __cinit__(self):
        self.arena = new_arena()
        self.arena.is_lasting = True

    def __init__(self, CompiledGraph graph, list blocks, list domain_objects, interpreter):
        cdef Factors* factors = &self.factors
        cdef Block* block
        self.graph, self.borrowed = graph, [blocks, domain_objects]
        factors.graph, factors.domain_objects = &graph.graph, <void*>domain_objects
        factors.interpret = <Interpreter>PyCapsule_GetPointer(interpreter, NULL)
        factors.blocks = <Block*>take_zeroed(&self.arena, len(blocks), sizeof(Block))
        if self.arena.failed:
            raise MemoryError("not enough memory to index the constraints")
        for source in blocks:
            block = factors.blocks + factors.block_count
            factors.block_count += 1
            block.count, block.arity = source.scopes.shape
            block.parameter_count = source.parameters.shape[1]
            block.owner, block.has_repeats = source.owner, source.has_repeats
            block.weight = source.weight
            block.scopes = <const int32_t*>address_of(source.scopes)
            block.parameters = <const double*>address_of(source.parameters)
            if source.targets is not None:
                block.targets = <const int32_t*>address_of(source.targets)
            block.kind = FORMULA if source.programs else FUNCTION if source.function else TABLE
            if block.kind == FORMULA:
                for number, program in enumerate(source.programs):
                    block.programs[number] = as_program(program)
                    factors.max_registers = max(factors.max_registers, program.registers)
            elif block.kind == FUNCTION:
                block.function = as_routine(source.function.value)
                block.derivative = as_routine(source.function.gradient)
            factors.has_private_terms |= block.owner >= 0
            factors.max_arity = max(factors.max_arity, block.arity)
        factors.max_registers = max(factors.max_registers, 2 * factors.max_arity)
        factors.max_registers += factors.max_arity  # for `apply_weight`
        if not index_terms(factors, &self.arena):
            raise MemoryError("not enough memory to index the constraints")

    def __dealloc__(self):
        release(&self.arena)

    def omitting_quadratics(self):
        """Tell kernels that these constraints are not all: the quadratic ones are in the graph."""
        self.factors.omits_quadratics = True
        return self

    def on_graph(self, CompiledGraph graph):
        """Return the same constraints with the bounds of `graph`."""
        cdef CompiledFactors other = CompiledFactors.__new__(CompiledFactors)
        other.factors, other.graph, other.borrowed = self.factors, graph, [self]
        other.factors.graph = &graph.graph
        return other

    def cost(self, const double[::1] x, double[::1] costs=None):
        """Return the sum of the costs, correctly rounded, and list them if there is an array.

        The sum is infinite if any cost is not finite.
        """
        cdef Evaluation evaluation = Evaluation(self)
        cdef double* listed = NULL if costs is None else &costs[0]
        cdef double cost
        with nogil:
            cost = plain_cost(&evaluation.evaluator, &x[0], listed)
        evaluation.finish()
        return cost

    def add_gradient(self, const double[::1] x, double[::1] gradient):
        """Add the gradient of the cost, in the problem's own sense."""
        cdef Evaluation evaluation = Evaluation(self)
        with nogil:
            add_slopes(&evaluation.evaluator, &x[0], &gradient[0])
        evaluation.finish()

    def evaluate_row(self, Py_ssize_t number, int32_t row, list arguments, bint differentiate):
        """Return a list of one constraint's cost, or of its derivatives."""
        cdef Evaluation evaluation = Evaluation(self)
        cdef Evaluator* evaluator = &evaluation.evaluator
        cdef const Block* block = self.factors.blocks + number
        cdef Py_ssize_t place
        set_parameters(evaluator, block, row)
        for place in range(block.arity):
            set_constant(evaluator, place, arguments[place])
        evaluate(evaluator, block, &row, 0, 1, differentiate)
        evaluation.finish()
        if not differentiate:
            return [evaluator.results[0].values[0]]
        return [evaluator.results[place].values[0] for place in range(block.arity)]


cdef class Evaluation:
    """An evaluator for one call from Python."""

    cdef Evaluator evaluator
    cdef Arena arena
    cdef Monitor monitor

    def __init__(self, CompiledFactors factors):
        self.monitor = Monitor(None, None)
        create_evaluator(&self.evaluator, &self.arena, &factors.factors, &self.monitor.watch, 0)
        if self.arena.failed:
            raise MemoryError("not enough memory to evaluate the constraints")

    def __dealloc__(self):
        release(&self.arena)

    cdef finish(self):
        if self.monitor.error is not None:
            raise self.monitor.error


def open_capsule(capsule):
    """Return the addresses of the function and the context in a `scipy.LowLevelCallable`."""
    return (
        <size_t>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)),
        <size_t>PyCapsule_GetContext(capsule),
    )
