# Part of `factors.pyx`: the cost and the gradient of a whole problem.

cdef Instruction CONDENSE = Instruction(opcode=OPCODES["condense"], target=1, a=0, b=0, c=0)


cdef Py_ssize_t add_in_lanes(
    const Evaluator* evaluator, Py_ssize_t count, double sign, ExactSum* total
) noexcept nogil:
    """Add as many of the first costs as can be added quickly, and return how many that is.

    None of those is one that `penalised` would change.
    """
    cdef Program program = Program(
        code=&CONDENSE, length=1, constants=NULL, constant_count=0, outputs=NULL
    )
    cdef Register registers[2]
    cdef double storage[BATCH + 2]
    registers[0] = evaluator.results[0]
    count -= count % (2 * SPLAT)
    if count == 0 or not registers[0].varies:
        return 0
    evaluator.factors.interpret(&program, registers, 1, storage, count)
    if isnan(registers[1].values[0]):
        return 0
    add_term(total, sign * registers[1].values[0])
    add_term(total, sign * registers[1].values[1])
    return count


cdef ExactSum add_rows(
    Evaluator* evaluator, const double* x, double* portions, bint may_condense
) noexcept nogil:
    cdef const Factors* factors = evaluator.factors
    cdef const Block* block
    cdef Py_ssize_t b, piece, first, count, lane, payer, added = 0
    cdef double cost, sign = factors.graph.sign
    cdef bint may_stop = portions != NULL
    cdef ExactSum total
    clear_sum(&total)
    for b in range(factors.block_count):
        block = factors.blocks + b
        for piece in range((block.count + BATCH - 1) // BATCH):
            first = piece * BATCH
            count = min(<Py_ssize_t>BATCH, block.count - first)
            evaluate_at(evaluator, block, first, count, x, False, may_stop)
            if may_condense:
                added = add_in_lanes(evaluator, count, sign, &total)
            for lane in range(added, count):
                cost = penalised(sign * lane_of(evaluator.results[0], lane))
                payer = block.scopes[(first + lane) * block.arity + max(block.owner, 0)]
                if portions != NULL:
                    portions[payer] += cost
                elif not is_ghost(factors.graph.network, payer):
                    add_term(&total, cost)
    return total


cdef ExactSum own_cost(Evaluator* evaluator, const double* x) noexcept nogil:
    return add_rows(evaluator, x, NULL, may_condense=False)


cdef double total_cost(
    Evaluator* evaluator, const double* x, double* gradient, double* costs, double* portions
) noexcept nogil:
    cdef const Network* network = evaluator.factors.graph.network
    if gradient != NULL:
        add_slopes(evaluator, x, gradient)
    if costs != NULL:
        plain_cost(evaluator, x, costs)
    cdef ExactSum total = add_rows(evaluator, x, portions, portions == NULL and network == NULL)
    return finish_sum_over(network, &total) if portions == NULL else 0


cdef double plain_cost(Evaluator* evaluator, const double* x, double* costs) noexcept nogil:
    """Return the sum of the costs as they are, and list them unless `costs` is NULL."""
    cdef const Block* block
    cdef Py_ssize_t b, piece, count, lane
    cdef ExactSum total
    clear_sum(&total)
    for b in range(evaluator.factors.block_count):
        block = evaluator.factors.blocks + b
        for piece in range((block.count + BATCH - 1) // BATCH):
            count = min(<Py_ssize_t>BATCH, block.count - piece * BATCH)
            evaluate_at(evaluator, block, piece * BATCH, count, x, False, may_stop=False)
            for lane in range(add_in_lanes(evaluator, count, 1, &total), count):
                add_term(&total, lane_of(evaluator.results[0], lane))
            if costs != NULL:
                for lane in range(count):
                    costs[lane] = lane_of(evaluator.results[0], lane)
                costs += count
    return finish_sum(&total)


cdef inline void scatter_narrow(
    const Register* slopes, const int32_t* scopes, Py_ssize_t arity, Py_ssize_t count,
    double* gradient,
) noexcept nogil:
    """For up to four slopes that all vary, whose addresses then stay in registers."""
    cdef const double* values[4]
    cdef Py_ssize_t lane, place
    for place in range(arity):
        values[place] = slopes[place].values
    for lane in range(count):
        for place in range(arity):
            gradient[scopes[lane * arity + place]] += values[place][lane]


cdef void scatter(
    const Register* slopes, const int32_t* scopes, Py_ssize_t arity, Py_ssize_t count,
    double* gradient,
) noexcept nogil:
    """Go row by row, so that the rounding does not depend on the size of a batch."""
    cdef Py_ssize_t lane, place
    cdef bint all_vary = True
    for place in range(arity):
        all_vary &= slopes[place].varies != 0
    if all_vary and arity == 2:  # the usual arities are compiled separately
        scatter_narrow(slopes, scopes, 2, count, gradient)
    elif all_vary and arity == 3:
        scatter_narrow(slopes, scopes, 3, count, gradient)
    elif all_vary and arity == 4:
        scatter_narrow(slopes, scopes, 4, count, gradient)
    else:
        for lane in range(count):
            for place in range(arity):
                gradient[scopes[lane * arity + place]] += lane_of(slopes[place], lane)


cdef void add_slopes(Evaluator* evaluator, const double* x, double* gradient) noexcept nogil:
    cdef const Block* block
    cdef Py_ssize_t b, piece, first, count
    for b in range(evaluator.factors.block_count):
        block = evaluator.factors.blocks + b
        if block.kind == TABLE:
            continue
        for piece in range((block.count + BATCH - 1) // BATCH):
            first = piece * BATCH
            count = min(<Py_ssize_t>BATCH, block.count - first)
            evaluate_at(evaluator, block, first, count, x, True, may_stop=False)
            scatter(
                evaluator.results, block.scopes + first * block.arity, block.arity, count, gradient
            )
