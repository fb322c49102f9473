# Part of `_core.pyx`: the descent (equation 5), for the agents of a group side by side.


cdef inline void prepare_descent(Group* group, Py_ssize_t points, double rate) noexcept nogil:
    """Start each neighbour at its reply to the chosen point, and fold in the learning rate.

    A neighbour y enters the agent's step only as its pull z = -rate * cross * y, so z is what we
    iterate, which saves a product in each step:

        x' = clip(gain * x + drift + sum z)
        z' = clip(SQUARE * z + CROSS * x + LINEAR)
    """
    cdef Py_ssize_t v, row, b
    cdef double* block
    cdef vec reply, scale, linear, low, high, step = splat(-rate)
    for v in range(group.vectors):
        for row in range(group.depths[v]):
            b = row * group.vectors + v
            block = group.blocks + b * BLOCK
            best_reply(group, b, points, load(group.x + v * WIDTH), &reply)
            scale = mul(step, load(block + CROSS))
            if group.has_common_bounds:
                low, high = load(group.lower + v * WIDTH), load(group.upper + v * WIDTH)
            else:
                low, high = load(block + LOWER), load(block + UPPER)
            store(block + PULL, mul(scale, reply))
            store(block + CROSS, mul(scale, scale))
            store(block + SQUARE, add(splat(1), mul(splat(-2 * rate), load(block + SQUARE))))
            if group.has_linear:
                # Zero stays zero at any rate, or a lane would depend on what the others hold.
                linear = load(block + LINEAR)
                linear = if_equal(linear, splat(0), linear, mul(mul(scale, step), linear))
                store(block + LINEAR, linear)
            store(block + LOWER, minimum(mul(scale, low), mul(scale, high)))
            store(block + UPPER, maximum(mul(scale, low), mul(scale, high)))


cdef inline void step_rows(
    const Group* group, const Span* x, Span* pull, bint has_linear
) noexcept nogil:
    cdef Py_ssize_t v, vectors = sizeof(Span) // sizeof(vec), row = 0, row_size = group.row_size
    cdef double* blocks = group.blocks
    cdef double* block
    cdef vec z, push
    for vectors in range(vectors, 0, -1):
        while row < group.depths[vectors - 1]:
            for v in range(vectors):
                block = blocks + v * BLOCK
                z = (<volatile vec*>(block + PULL))[0]  # or the compiler loads it for each use
                push = mul(load(block + CROSS), x.at[v])
                if has_linear:
                    push = add(push, load(block + LINEAR))
                pull.at[v] = add(pull.at[v], z)
                z = add(mul(load(block + SQUARE), z), push)
                store(block + PULL, clip(z, load(block + LOWER), load(block + UPPER)))
            row, blocks = row + 1, blocks + row_size


cdef void step_span(Span* _shape, Group* group, int64_t iterations) noexcept nogil:
    cdef Py_ssize_t v, vectors = sizeof(Span) // sizeof(vec)
    cdef bint has_linear = group.has_linear, is_hub = vectors * WIDTH == HUB_LANES and group.is_hub
    cdef double pulls[LANES]
    cdef Span x, pull
    for v in range(vectors):
        x.at[v] = load(group.x + v * WIDTH)
    for _ in range(iterations):
        for v in range(vectors):
            pull.at[v] = load(group.drift + v * WIDTH)
        if has_linear:  # compiled separately
            step_rows(group, &x, &pull, True)
        else:
            step_rows(group, &x, &pull, False)
        if is_hub:
            for v in range(vectors):
                store(pulls + v * WIDTH, pull.at[v])
            for v in range(vectors):
                pull.at[v] = splat(sum_hub_lanes(pulls))
        for v in range(vectors):
            x.at[v] = clip(add(mul(load(group.gain + v * WIDTH), x.at[v]), pull.at[v]),
                           load(group.lower + v * WIDTH), load(group.upper + v * WIDTH))
    for v in range(vectors):
        store(group.x + v * WIDTH, x.at[v])


cdef inline void step_in_registers(
    Group* group, int64_t iterations, Py_ssize_t depth
) noexcept nogil:
    """One vector waits for its own last step, and for longer if its pulls go through memory."""
    cdef Py_ssize_t row
    cdef const double* block
    cdef vec z[SHALLOW]
    cdef vec x = load(group.x), pull
    for row in range(depth):
        z[row] = load(group.blocks + row * group.row_size + PULL)
    for _ in range(iterations):
        pull = load(group.drift)
        for row in range(depth):
            block = group.blocks + row * group.row_size
            pull = add(pull, z[row])
            z[row] = clip(add(mul(load(block + SQUARE), z[row]), mul(load(block + CROSS), x)),
                          load(block + LOWER), load(block + UPPER))
        x = clip(add(mul(load(group.gain), x), pull), load(group.lower), load(group.upper))
    for row in range(depth):
        store(group.blocks + row * group.row_size + PULL, z[row])
    store(group.x, x)


cdef void step_shallow(Group* group, int64_t iterations) noexcept nogil:
    """Each depth is compiled separately."""
    if group.depth == 1:
        step_in_registers(group, iterations, 1)
    elif group.depth == 2:
        step_in_registers(group, iterations, 2)
    elif group.depth == 3:
        step_in_registers(group, iterations, 3)
    elif group.depth == 4:
        step_in_registers(group, iterations, 4)
    elif group.depth == 5:
        step_in_registers(group, iterations, 5)
    elif group.depth == 6:
        step_in_registers(group, iterations, 6)
    elif group.depth == 7:
        step_in_registers(group, iterations, 7)
    else:
        step_in_registers(group, iterations, SHALLOW)


cdef inline void step(Group* group, int64_t iterations) noexcept nogil:
    if group.vectors == 1 and 0 < group.depth <= SHALLOW and not (group.has_linear or group.is_hub):
        step_shallow(group, iterations)
    elif group.vectors == 1:
        step_span(<OneVector*>NULL, group, iterations)
    elif group.vectors == 2:
        step_span(<TwoVectors*>NULL, group, iterations)
    elif group.vectors == 3:
        step_span(<ThreeVectors*>NULL, group, iterations)
    else:
        step_span(<FourVectors*>NULL, group, iterations)


cdef bint step_until_settled(Group* group, double tolerance) noexcept nogil:
    """Take one step, pin each member whose variables all moved within the tolerance, and return
    whether all are pinned."""
    cdef Py_ssize_t v, row, b, lane, lanes = group.vectors * WIDTH
    cdef double before[LANES]
    cdef bint moved[LANES]
    cdef const double* block
    cdef double change
    cdef bint any_moved = False, settled = True
    memcpy(before, group.x, sizeof(before))
    for v in range(group.vectors):
        for row in range(group.depths[v]):
            b = row * group.vectors + v
            store(group.before + b * WIDTH, load(group.blocks + b * BLOCK + PULL))
    step(group, 1)
    for lane in range(lanes):
        moved[lane] = fabs(group.x[lane] - before[lane]) > tolerance
    for lane in range(lanes):
        v = lane // WIDTH
        for row in range(group.depths[v]):
            b = row * group.vectors + v
            block = group.blocks + b * BLOCK + lane % WIDTH
            change = block[PULL] - group.before[b * WIDTH + lane % WIDTH]
            if change * change > tolerance * tolerance * block[CROSS]:
                moved[lane] = True
    for lane in range(lanes):
        any_moved |= moved[lane]
    for lane in range(lanes):
        if not (any_moved if group.is_hub else moved[lane]):
            group.lower[lane] = group.upper[lane] = group.x[lane]
        settled &= group.lower[lane] == group.upper[lane]
    return settled


cdef void descend(
    Schedule* schedule, Workspace* workspace, Group* group, int64_t remaining
) noexcept nogil:
    cdef double tolerance = schedule.settings.tolerance
    cdef int64_t iterations
    while True:
        iterations = min(remaining, WORK_BETWEEN_CHECKS // (group.depth + 1) + 1)
        if tolerance > 0 and iterations > 0:
            iterations = 1
            if step_until_settled(group, tolerance):
                remaining = 1
        else:
            step(group, iterations)
        remaining -= iterations
        if should_stop_after(
            schedule.watch, workspace.worker, &workspace.steps, iterations * (group.depth + 1)
        ):
            break
        if remaining == 0:
            break


cdef inline void assign(const Active* member, double x) noexcept nogil:
    # Adding zero clears the sign of a zero, which unused rows can flip.
    member.team.cells[member.variable].value = x + 0.0


cdef inline vec pressure_on_bounds(const Group* group, Py_ssize_t v) noexcept nogil:
    """Return a positive number for each agent that stands at a bound and can never leave it.

    While x stands still and SQUARE is positive, a step is a rising function of the pull, rounding
    included. So a pull never gets behind a place from which a step goes outward. If x is pressed
    outward even with each pull at such a place, all further steps leave its bits as they are.
    """
    cdef Py_ssize_t row
    cdef const double* block
    cdef vec x = load(group.x + v * WIDTH), total = load(group.drift + v * WIDTH), zero = splat(0)
    cdef vec outward = if_equal(x, load(group.lower + v * WIDTH), splat(-1), zero)
    outward = if_equal(x, load(group.upper + v * WIDTH), splat(1), outward)
    cdef vec z, push, low, high, innermost, weakest, gains
    for row in range(group.depths[v]):
        block = group.blocks + row * group.row_size + v * BLOCK
        z, low, high = load(block + PULL), load(block + LOWER), load(block + UPPER)
        push = mul(load(block + CROSS), x)
        if group.has_linear:
            push = add(push, load(block + LINEAR))
        innermost = if_less(outward, zero, high, low)
        # Such a place is the pull itself, or else zero, or else the end of its range.
        gains = minimum(mul(outward, z), mul(outward, clip(push, low, high)))
        weakest = if_less(zero, gains, zero, innermost)
        gains = mul(outward, sub(clip(add(mul(load(block + SQUARE), z), push), low, high), z))
        weakest = if_less(gains, zero, weakest, z)
        total = add(total, if_less(zero, load(block + SQUARE), weakest, innermost))
    return mul(outward, sub(add(mul(load(group.gain + v * WIDTH), x), total), x))


cdef void finish_stragglers(Schedule* schedule, Workspace* workspace) noexcept nogil:
    cdef Group* group = &workspace.stragglers
    cdef Py_ssize_t lane
    if group.count > 0:
        descend(schedule, workspace, group, schedule.settings.max_iterations - FIRST_STEPS)
    for lane in range(group.count):
        assign(group.members[lane], group.x[lane])
    group.count = 0


cdef inline void add_straggler(Group* stragglers, const Group* group, size_t lane) noexcept nogil:
    """Move an agent in mid-descent. They come in falling order of undecided neighbours."""
    cdef size_t place = stragglers.count
    cdef Py_ssize_t row, field
    cdef const double* source = group.blocks + lane // WIDTH * BLOCK + lane % WIDTH
    cdef double* target = stragglers.blocks + place // WIDTH * BLOCK + place % WIDTH
    if place == 0:
        stragglers.depth, stragglers.has_linear = group.members[lane].undecided, False
    if place % WIDTH == 0:
        stragglers.vectors = place // WIDTH + 1
        stragglers.depths[place // WIDTH] = group.members[lane].undecided
        for row in range(group.members[lane].undecided):
            for field in range(BLOCK // WIDTH):
                store(target + row * FULL_ROW + field * WIDTH, splat(0))
        store(stragglers.x + place, splat(0))
        store(stragglers.gain + place, splat(0))
        store(stragglers.drift + place, splat(0))
        store(stragglers.lower + place, splat(0))
        store(stragglers.upper + place, splat(0))
    for row in range(group.members[lane].undecided):
        for field in range(BLOCK // WIDTH):
            target[field * WIDTH] = source[field * WIDTH]
        source, target = source + group.row_size, target + FULL_ROW
    stragglers.members[place], stragglers.x[place] = group.members[lane], group.x[lane]
    stragglers.gain[place], stragglers.drift[place] = group.gain[lane], group.drift[lane]
    stragglers.lower[place], stragglers.upper[place] = group.lower[lane], group.upper[lane]
    stragglers.has_linear |= group.has_linear
    stragglers.count += 1
