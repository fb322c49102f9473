"""The linear step: by elimination where the graph is narrow, and by neighbour rounds otherwise."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.exchange cimport add_up_sums, charge_tree_sum, count_sum_round
from ccocoa._kernels.comm.kinds cimport ELIMINATION
from ccocoa._kernels.comm.traffic cimport send_mixed
from ccocoa._kernels.exact cimport add_term
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.sparse.elimination cimport Inertia, factorise, plan_elimination, solve_factored
from ccocoa._kernels.sparse.matrix cimport Matrix, multiply
from ccocoa._kernels.sparse.minres cimport Iteration, Spread, minres
from ccocoa._methods.auto.newton.expansion cimport with_ghosts
from ccocoa._methods.auto.newton.totals cimport Total, add, agreed, new_total
from ccocoa._methods.plus.state cimport Search

cdef enum:
    MOST_CORRECTIONS = 8  # of a step that came from regularised factors
    # Elimination may take this many multiply-adds for each entry of the matrix. That admits planar
    # graphs of a million nodes, and costs about as much as iterating on a hard system.
    WORK_PER_ENTRY = 6000
    USEFUL_STEPS = 3  # iterations that meet downward curvature after so many still lead downhill
    MOST_FACTOR_ENTRIES = 400_000_000  # 3 GB

# It may take so many in any case: more where sums or kinks would make iterations slow.
cdef double EASY_WORK = 2e7, HARD_WORK = 2e9
# Without pivoting, the product of a variable's and a sum's diagonal entries must stand out from
# rounding. They are raised to the first of these, and toward the second while that fails.
cdef double LEAST_REGULARITY = 1e-7, MOST_REGULARITY = 1e-3
cdef double ACCURACY = 1e-10  # of a corrected step's residual
cdef double OUT_OF_REACH = 1e-12  # a correction that changes the squared residual this little
# A variable with no curvature of its own is held by its sums. For its weight in the iterations,
# an equality counts as a cost this many times as stiff as the ordinary.
cdef double GRIP = 30
cdef double GIVE = 1e-10  # of a sum in the iterations, lest redundant ones make them wander
cdef double WEAKEST_WEIGHT = 1e-12  # as a fraction of `scale`


cdef const int32_t* hosts_of_nodes(const Expansion* model, Arena* arena) noexcept nogil:
    """A sum's pivot is worked out by its first member."""
    cdef const Search* search = model.run.search
    cdef int32_t* hosts = <int32_t*>take(arena, model.size, sizeof(int32_t))
    cdef Py_ssize_t p, i
    if not arena.failed:
        for p in range(model.size):
            i = model.item[p]
            if p >= model.free_count:
                i = search.sums.member[search.sums.start[i]]
            hosts[p] = <int32_t>i if search.graph.host == NULL else search.graph.host[i]
    return hosts


cdef void create_system(
    System* system, Expansion* model, bint may_eliminate, Arena* arena
) noexcept nogil:
    cdef double entries = model.matrix.start[model.size] + model.size
    cdef bint is_hard = model.size > model.free_count or model.has_kinks
    cdef const int32_t* hosts = hosts_of_nodes(model, arena) if may_eliminate else NULL
    system.model, system.regularity = model, LEAST_REGULARITY
    system.eliminates = may_eliminate and not arena.failed and plan_elimination(
        &system.plan, arena, &model.matrix, hosts,
        (HARD_WORK if is_hard else EASY_WORK) + WORK_PER_ENTRY * entries, MOST_FACTOR_ENTRIES,
        model.run.search.watch,
    )
    system.shift = <double*>take(arena, model.size, sizeof(double))
    system.padded_shift = <double*>take(arena, model.size, sizeof(double))
    system.weights = <double*>take(arena, model.size, sizeof(double))
    # Most of this is never touched, and then takes no memory.
    system.scratch = <double*>take(arena, (2 * MOST_CORRECTIONS + 1) * model.size, sizeof(double))


cdef void add_up_rows(
    const Expansion* model, const double* by_column, bint divides, double* totals
) noexcept nogil:
    """Let each sum's members add up entry * by_column, or entry² / by_column, over its row."""
    cdef const Matrix* matrix = &model.matrix
    cdef Py_ssize_t p, e
    cdef double entry, other
    for p in range(model.free_count, model.size):
        for e in range(matrix.start[p], matrix.start[p + 1]):
            if model.is_counted[matrix.column[e]]:
                entry, other = matrix.value[e], by_column[matrix.column[e]]
                add_term(
                    model.run.comm.partial_sums + model.item[p],
                    entry * entry / other if divides else entry * other,
                )
    add_up_sums(&model.run.comm, model.by_sum)
    for p in range(model.free_count, model.size):
        totals[p] += model.by_sum[model.item[p]]


cdef void find_weights(System* system) noexcept nogil:
    """Estimate the size of each pivot: for a sum, what its variables' elimination would leave."""
    cdef const Matrix* matrix = &system.model.matrix
    cdef Py_ssize_t p, e, free_count = system.model.free_count
    cdef double* weights = system.weights
    cdef double grip
    for p in range(matrix.size):
        weights[p] = fabs(matrix.diagonal[p] + system.shift[p])
    for p in range(free_count, matrix.size):
        grip = 1 / (weights[p] + system.scale[p] / GRIP)
        for e in range(matrix.start[p], matrix.start[p + 1]):
            if matrix.diagonal[matrix.column[e]] == 0:
                weights[matrix.column[e]] += grip * matrix.value[e] * matrix.value[e]
    for p in range(free_count):
        weights[p] = max(weights[p], WEAKEST_WEIGHT * system.scale[p])
    if system.model.has_sums and system.model.run.comm.as_agents:
        add_up_rows(system.model, weights, True, weights)
    elif system.model.has_sums:
        count_sum_round(&system.model.run.comm)
        for p in range(free_count, matrix.size):
            for e in range(matrix.start[p], matrix.start[p + 1]):
                weights[p] += matrix.value[e] * matrix.value[e] / weights[matrix.column[e]]
    for p in range(free_count, matrix.size):
        weights[p] = max(weights[p], 1e-30 * system.scale[p])


cdef void pad_diagonal(System* system) noexcept nogil:
    cdef const Expansion* model = system.model
    cdef Py_ssize_t p
    cdef double lack
    system.is_exact = True
    for p in range(model.size):
        lack = system.regularity * system.scale[p]
        lack -= fabs(model.matrix.diagonal[p] + system.shift[p])
        system.padded_shift[p] = system.shift[p]
        if lack > 0:
            system.padded_shift[p] += lack if p < model.free_count else -lack
            system.is_exact = False


cdef Definiteness prepare(System* system) noexcept nogil:
    cdef Expansion* model = system.model
    cdef Search* search = model.run.search
    cdef Py_ssize_t p, sums = model.size - model.free_count
    cdef Inertia inertia
    if not system.eliminates:
        for p in range(model.free_count, model.size):
            system.shift[p] -= GIVE * system.scale[p]
        find_weights(system)
        return RIGHT
    system.is_exact = True
    while search.watch.verdict == RUNNING:
        if sums > 0:
            pad_diagonal(system)
        inertia = factorise(
            &system.plan, &model.matrix, system.padded_shift if sums > 0 else system.shift,
            model.free_count, True, search.watch, search.threads,
        )
        send_mixed(&search.traffic, ELIMINATION, system.plan.messages, system.plan.factor_numbers)
        search.traffic.rounds += system.plan.depth
        if inertia.positive == model.free_count and inertia.negative == sums:
            return RIGHT
        if sums == 0 or (inertia.negative > sums and not system.is_convex):
            return CURVED
        if system.regularity >= MOST_REGULARITY:
            return CURVED
        system.regularity *= 10
    return UNUSABLE


cdef bint is_semidefinite(System* system) noexcept nogil:
    cdef Expansion* model = system.model
    cdef Search* search = model.run.search
    cdef Matrix* matrix = &model.matrix
    cdef Py_ssize_t p, entries = matrix.start[model.free_count]
    if not system.eliminates:
        return False
    memset(matrix.value, 0, (matrix.start[model.size] + model.size) * sizeof(double))
    memcpy(matrix.value, model.fixed_part, entries * sizeof(double))
    for p in range(model.size):
        system.shift[p] = -1
        if p < model.free_count:
            system.shift[p] = 2 * search.graph.square[model.item[p]] * (1 + 1e-9) + 1e-100
    model.stale_matrix = True
    cdef Inertia inertia = factorise(
        &system.plan, matrix, system.shift, model.free_count, True, search.watch, search.threads
    )
    send_mixed(&search.traffic, ELIMINATION, system.plan.messages, system.plan.factor_numbers)
    search.traffic.rounds += system.plan.depth
    return inertia.positive == model.free_count


cdef void substitute(System* system, const double* right, double* step) noexcept nogil:
    cdef Search* search = system.model.run.search
    memcpy(step, right, system.model.size * sizeof(double))
    solve_factored(&system.plan, step)
    send_mixed(
        &search.traffic, ELIMINATION, 2 * system.plan.messages, 2 * system.plan.solve_numbers
    )
    search.traffic.rounds += 2 * system.plan.depth


cdef void count_steps(Expansion* model, int64_t steps) noexcept nogil:
    """Each step of an iteration is a product with the matrix, and two tree sums."""
    for _ in range(steps):
        with_ghosts(model, NULL)
        if model.has_sums:
            count_sum_round(&model.run.comm)
        charge_tree_sum(&model.run.comm, 1)
        charge_tree_sum(&model.run.comm, 1)


cdef void multiply_in_rounds(void* expansion, const double* vector, double* product) noexcept nogil:
    cdef const Expansion* model = <Expansion*>expansion
    multiply(&model.matrix, with_ghosts(model, vector), product)
    if model.has_sums:
        memset(product + model.free_count, 0, (model.size - model.free_count) * sizeof(double))
        add_up_rows(model, vector, False, product)


cdef double dot_in_rounds(
    void* expansion, const double* a, const double* b, const double* c
) noexcept nogil:
    cdef const Expansion* model = <Expansion*>expansion
    cdef Total total = new_total(model, 0)
    cdef Py_ssize_t p
    for p in range(model.size):
        add(&total, p, a[p] * b[p] if c == NULL else a[p] * c[p] * b[p])
    return agreed(model, total)


cdef void apply(System* system, const double* vector, double* product) noexcept nogil:
    cdef Py_ssize_t p
    if system.model.run.comm.as_agents:
        multiply_in_rounds(system.model, vector, product)
    else:
        multiply(&system.model.matrix, vector, product)
        count_steps(system.model, 1)
    for p in range(system.model.size):
        product[p] += system.shift[p] * vector[p]


cdef double dot(const System* system, const double* a, const double* b) noexcept nogil:
    cdef Py_ssize_t p
    cdef double total = 0
    for p in range(system.model.size):
        total += a[p] * b[p] * system.weights[p]
    return total


cdef inline void add_scaled(
    double* total, double factor, const double* vector, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(size):
        total[p] += factor * vector[p]


cdef void correct(System* system, const double* right, double* step) noexcept nogil:
    """Take the regularisation out of a step, by generalised conjugate residuals."""
    cdef Py_ssize_t p, k, old, size = system.model.size
    cdef double* residual = system.scratch
    cdef double* direction
    cdef double* image
    cdef double* earlier
    cdef double along, before, left, goal
    cdef double lengths[MOST_CORRECTIONS]
    apply(system, step, residual)
    for p in range(size):
        residual[p] = right[p] - residual[p]
        system.weights[p] = 1 / max(system.scale[p], fabs(system.shift[p]))
    left, goal = dot(system, residual, residual), ACCURACY**2 * dot(system, right, right)
    for k in range(MOST_CORRECTIONS):
        if not left > goal:
            return
        direction = residual + (2 * k + 1) * size
        image = direction + size
        substitute(system, residual, direction)
        apply(system, direction, image)
        before = dot(system, image, image)
        for old in range(k):
            earlier = residual + (2 * old + 1) * size
            along = dot(system, image, earlier + size) / lengths[old]
            add_scaled(direction, -along, earlier, 2 * size)
        lengths[k] = dot(system, image, image)
        # What is left is beyond the matrix's reach, as when sums contradict one another.
        if not lengths[k] > max(1e-20 * before, OUT_OF_REACH * left):
            return
        along = dot(system, image, residual) / lengths[k]
        add_scaled(step, along, direction, size)
        add_scaled(residual, -along, image, size)
        left = dot(system, residual, residual)


cdef bint curves_upward(System* system, const double* step) noexcept nogil:
    """Without the inertia, look at the curvature along the step (Chiang and Zavala 2016)."""
    cdef Py_ssize_t p, size = system.model.size, free_count = system.model.free_count
    cdef double* move = system.scratch
    cdef double* product = move + size
    cdef Total curvature = new_total(system.model, 0)
    memcpy(move, step, free_count * sizeof(double))
    memset(move + free_count, 0, (size - free_count) * sizeof(double))
    apply(system, move, product)
    for p in range(free_count):
        add(&curvature, p, move[p] * product[p])
    for p in range(free_count, size):
        add(&curvature, p, -system.shift[p] * step[p] * step[p])
    return agreed(system.model, curvature) >= 0


cdef Definiteness solve(System* system, const double* right, double* step) noexcept nogil:
    cdef Expansion* model = system.model
    cdef bint has_sums = model.has_sums, in_rounds = model.run.comm.as_agents
    cdef Iteration iteration
    cdef Spread spread = Spread(context=model, multiply=multiply_in_rounds, dot=dot_in_rounds)
    if system.eliminates:
        substitute(system, right, step)
        if not system.is_exact:
            correct(system, right, step)
        return RIGHT
    iteration = minres(
        &model.matrix, system.shift, system.weights, right, step, system.tolerance,
        <int64_t>min(50.0 * model.whole_size, 5000 + 20 * sqrt(<double>model.whole_size)),
        not has_sums and not system.is_convex, system.scratch, model.run.search.watch,
        &spread if in_rounds else NULL,
    )
    if not in_rounds:
        count_steps(model, iteration.steps)
    if model.run.search.watch.verdict != RUNNING:
        return UNUSABLE
    if (iteration.met_negative_curvature and iteration.steps < USEFUL_STEPS) or (
        has_sums and not system.is_convex and not curves_upward(system, step)
    ):
        return CURVED
    return RIGHT
