from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.exact cimport ExactSum
from ccocoa._kernels.graph cimport CompiledGraph, Graph
from ccocoa._kernels.monitor cimport Watch
from ccocoa._kernels.programs cimport BATCH, SPLAT, Interpreter, Program, Register


cdef enum Kind:
    FORMULA
    TABLE
    FUNCTION


cdef struct Routine:
    int convention
    void* address  # of C code, or of a Python object; NULL for a gradient that was not given
    void* context


cdef struct Block:
    # Constraints with the same function. Row r has the variables scopes[r] and the numbers
    # parameters[r], which for a table are its entries, with each axis in ascending order of value.
    Kind kind
    Py_ssize_t count, arity, parameter_count
    Py_ssize_t owner  # the place in each scope of the variable that alone knows the cost, or -1
    double weight  # multiplies the costs
    bint has_repeats  # some scope lists a variable twice
    const int32_t* scopes
    const double* parameters
    const int32_t* targets  # for the terms of sums: the sum that each row adds to; else NULL
    const void* smooth  # a `Smooth`, once a descent has asked for second derivatives
    Program programs[2]  # the value and the gradient
    Routine function, derivative


cdef struct Term:
    int32_t block, row


cdef struct Factors:
    # Any problem, as a list of constraints. Those of variable i are terms[first_term[i]] up to
    # terms[first_term[i + 1]], in order of block and row.
    const Graph* graph
    Block* blocks
    Py_ssize_t block_count
    int64_t* first_term
    Term* terms
    Py_ssize_t max_arguments  # the most that the scopes of one variable's terms add up to
    Py_ssize_t max_arity, max_registers
    bint has_private_terms
    bint omits_quadratics  # which its kernels then read in the graph
    Interpreter interpret
    void* domain_objects  # what Python functions are given for finite values


cdef struct Evaluator:
    # One worker's scratch space for evaluating up to BATCH rows of a block at once.
    const Factors* factors
    Watch* watch
    int worker
    Register* registers  # the arguments, then a formula's parameters
    Register* results
    double* storage
    double* point  # the arguments and the gradient of one call
    int64_t work  # since the last look at the clock


cdef struct Probe:
    # `count` assignments that differ from x in one or two variables; `second` may be -1. x holds
    # `replicas` values for each variable, and assignment k uses replica k % replicas.
    const double* x
    Py_ssize_t replicas, count
    Py_ssize_t first, second
    const double* first_values
    const double* second_values


cdef class CompiledFactors:
    cdef Factors factors
    cdef Arena arena
    cdef CompiledGraph graph
    cdef list borrowed


cdef void create_evaluator(
    Evaluator* evaluator, Arena* arena, const Factors* factors, Watch* watch, int worker
) noexcept nogil

# Point at the arrays of a `compiler.Program`, which the caller keeps alive.
cdef Program as_program(object program) except *

# With the input registers set, put the cost or each partial derivative in `results`, in the
# problem's own sense. Lane k belongs to rows[k * rows_vary].
cdef void evaluate(
    Evaluator* evaluator, const Block* block, const int32_t* rows, Py_ssize_t rows_vary,
    Py_ssize_t count, bint differentiate,
) noexcept nogil

# The same for up to BATCH consecutive rows, at x.
cdef void evaluate_rows(
    Evaluator* evaluator, const Block* block, Py_ssize_t first, Py_ssize_t count, const double* x,
    bint differentiate,
) noexcept nogil

# Add weight * `penalised` cost of a term to one total for each assignment of the probe.
cdef void add_costs(
    Evaluator* evaluator, Term term, const Probe* probe, double weight, double* totals
) noexcept nogil

# Return the whole `penalised` cost at x, or if there are `portions`, add each constraint's to that
# of its owner or first variable. Unless they are NULL, also add to a gradient and list raw costs.
cdef double total_cost(
    Evaluator* evaluator, const double* x, double* gradient, double* costs, double* portions
) noexcept nogil

# This part's terms of that cost, one by one.
cdef ExactSum own_cost(Evaluator* evaluator, const double* x) noexcept nogil

# Count the other agents that hold private costs of variable i, and set `arguments` to how many
# arguments those costs have. `scratch` has an entry for every variable.
cdef Py_ssize_t count_owners(
    const Factors* factors, Py_ssize_t i, int32_t* scratch, int64_t* arguments
) noexcept nogil


cdef inline double forbidden() noexcept nogil:
    return 1e200


cdef inline double penalised(double cost) noexcept nogil:
    """An undefined or infinite cost is huge but finite, so that fewer of them is better."""
    return cost if -1e308 < cost < forbidden() else forbidden()


cdef inline const int32_t* scope_of(const Factors* factors, Term term) noexcept nogil:
    return factors.blocks[term.block].scopes + term.row * factors.blocks[term.block].arity


cdef inline Py_ssize_t owner_of(const Factors* factors, Term term) noexcept nogil:
    cdef Py_ssize_t place = factors.blocks[term.block].owner
    return -1 if place < 0 else scope_of(factors, term)[place]


cdef inline bint is_repeat(
    const Block* block, const int32_t* scope, Py_ssize_t place
) noexcept nogil:
    cdef Py_ssize_t earlier
    if not block.has_repeats:
        return False
    for earlier in range(place):
        if scope[earlier] == scope[place]:
            return True
    return False


cdef inline void set_constant(Evaluator* evaluator, Py_ssize_t r, double value) noexcept nogil:
    cdef double* values = evaluator.storage + r * BATCH
    cdef Py_ssize_t lane
    for lane in range(SPLAT):
        values[lane] = value
    evaluator.registers[r] = Register(values, 0)


cdef inline void set_parameters(
    Evaluator* evaluator, const Block* block, Py_ssize_t row
) noexcept nogil:
    cdef Py_ssize_t column
    if block.kind != FORMULA:
        return
    for column in range(block.parameter_count):
        set_constant(
            evaluator, block.arity + column, block.parameters[row * block.parameter_count + column]
        )
