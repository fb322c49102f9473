"""One Newton step of a primal-dual barrier method."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport take_zeroed
from ccocoa._kernels.comm.exchange cimport add_up, count_sum_round, find_most_of_sums
from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.sparse.matrix cimport Matrix
from ccocoa._methods.auto.newton.expansion cimport differentiate, evaluate_at
from ccocoa._methods.auto.newton.system cimport RIGHT, create_system, solve
from ccocoa._methods.auto.newton.totals cimport Total, add, agree_on_both, is_counted, new_total

cdef double DRIFT = 1e-2  # with nothing else to hold it, a node comes to rest 100 units away
cdef double BENT = 0.995  # of its distance to a bound is the most that a bent step moves a node
cdef double EPSILON = 2.3e-16  # the least relative distance from a bound


cdef inline double* by_node(const Iterate* it, Arena* arena) noexcept nogil:
    return <double*>take_zeroed(arena, it.model.size + 1, sizeof(double))


cdef void create_iterate(Iterate* it, bint may_eliminate, Arena* arena) noexcept nogil:
    create_system(&it.system, &it.model, may_eliminate, arena)
    it.lower, it.upper, it.point = by_node(it, arena), by_node(it, arena), by_node(it, arena)
    it.lower_dual, it.upper_dual = by_node(it, arena), by_node(it, arena)
    it.lower_inverse, it.upper_inverse = by_node(it, arena), by_node(it, arena)
    it.lower_step, it.upper_step = by_node(it, arena), by_node(it, arena)
    it.unit, it.scale, it.drift = by_node(it, arena), by_node(it, arena), by_node(it, arena)
    it.right, it.solution, it.step = by_node(it, arena), by_node(it, arena), by_node(it, arena)
    it.trial, it.system.scale = by_node(it, arena), it.scale
    # Only the sums' entries of these are used.
    it.multiplier, it.softness = by_node(it, arena), by_node(it, arena)
    it.residual, it.trial_residual = by_node(it, arena), by_node(it, arena)
    it.target = by_node(it, arena)


cdef inline double variable_unit(const Iterate* it, Py_ssize_t p) noexcept nogil:
    return min(it.upper[p] - it.lower[p], max(1.0, fabs(it.point[p])))


cdef void measure_sums(Iterate* it) noexcept nogil:
    """Set each sum's unit to the most that one variable's unit changes it."""
    cdef const Expansion* model = &it.model
    cdef const Matrix* matrix = &model.matrix
    cdef Py_ssize_t p, e
    cdef double unit
    for p in range(model.free_count, model.size):
        unit = 0
        for e in range(matrix.start[p], matrix.start[p + 1]):
            if is_counted(model, matrix.column[e]):
                unit = max(unit, fabs(matrix.value[e]) * it.unit[matrix.column[e]])
        it.unit[p] = unit
    if model.by_sum == NULL:
        count_sum_round(&model.run.comm)
        return
    for p in range(model.free_count, model.size):
        model.by_sum[model.item[p]] = it.unit[p]
    find_most_of_sums(&model.run.comm, model.by_sum)
    for p in range(model.free_count, model.size):
        it.unit[p] = model.by_sum[model.item[p]]


cdef void measure_units(Iterate* it) noexcept nogil:
    cdef const Expansion* model = &it.model
    cdef Py_ssize_t p
    cdef double unit
    cdef Total slopes = new_total(model, 0), curvatures = new_total(model, 1)
    for p in range(model.free_count):
        unit = it.unit[p] = variable_unit(it, p)
        add(&slopes, p, fabs(model.gradient[p]) * unit)
        add(&curvatures, p, fabs(model.matrix.diagonal[p]) * unit * unit)
    agree_on_both(model, &slopes, &curvatures)
    it.cost_unit = (slopes.value + curvatures.value) / model.whole_free_count
    if not (model.counts_cost and 1e-200 < it.cost_unit < 1e200):
        it.cost_unit, slopes.value = 1, 0
    it.slope_unit = max(slopes.value / model.whole_free_count, 1e-6 * it.cost_unit)
    for p in range(model.free_count):
        it.scale[p] = it.cost_unit / (it.unit[p] * it.unit[p])
    if model.has_sums:
        measure_sums(it)
    for p in range(model.free_count, model.size):
        # Where a sum's gradient vanishes, its distance from its limits is the better measure.
        unit = max(it.unit[p], 1e-3 * fabs(it.residual[p]))
        it.unit[p] = unit if unit > 1e-100 else 1
        it.scale[p] = it.unit[p] * it.unit[p] / it.cost_unit


cdef inline double inside(const Iterate* it, Py_ssize_t p, double x, double margin) noexcept nogil:
    cdef double lower = it.lower[p], upper = it.upper[p]
    margin = min(margin * it.unit[p], min(margin, 0.5) * (upper - lower))
    return clamp(x, lower + margin, upper - margin)


cdef void measure_gaps(Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    cdef double least
    for p in range(it.model.size):
        least = EPSILON * fabs(it.point[p]) + 1e-150
        it.lower_inverse[p] = 1 / max(it.point[p] - it.lower[p], least)
        it.upper_inverse[p] = 1 / max(it.upper[p] - it.point[p], least)
    for p in range(it.model.free_count, it.model.size):
        if is_equality(it, p):
            it.lower_inverse[p] = it.upper_inverse[p] = 0


cdef void find_residuals(const Iterate* it, const double* point, double* residual) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(it.model.free_count, it.model.size):
        residual[p] = 0 if is_definition(it, p) else it.model.values[it.model.item[p]] - point[p]


cdef bint reevaluate(Iterate* it) noexcept nogil:
    cdef bint is_finite = evaluate_at(&it.model, it.point)
    find_residuals(it, it.point, it.residual)
    return is_finite


cdef bint enter_interior(Iterate* it, double margin) noexcept nogil:
    cdef Expansion* model = &it.model
    cdef Py_ssize_t p
    for p in range(model.free_count):
        it.unit[p] = variable_unit(it, p)
        it.point[p] = inside(it, p, it.point[p], margin)
    if not evaluate_at(model, it.point):
        return False
    differentiate(model, it.multiplier)
    for p in range(model.free_count, model.size):
        it.point[p] = clamp(model.values[model.item[p]], it.lower[p], it.upper[p])
    find_residuals(it, it.point, it.residual)
    measure_units(it)
    for p in range(model.free_count, model.size):
        it.point[p] = inside(it, p, it.point[p], margin)
    find_residuals(it, it.point, it.residual)
    measure_gaps(it)
    cdef int64_t[2] counts = [0, 0]
    for p in range(model.size):
        it.drift[p] = ((it.lower_inverse[p] > 0) - (it.upper_inverse[p] > 0)) * DRIFT / it.unit[p]
        if is_counted(model, p):
            counts[0] += (it.lower_inverse[p] > 0) + (it.upper_inverse[p] > 0)
            counts[1] += p >= model.free_count and not is_definition(it, p)
    add_up(&model.run.comm, counts, 2, NULL, 0)
    it.bound_count, it.required_count = counts[0], counts[1]
    it.damping = it.least_damping = it.last_damping = 0
    it.bends = False
    return True


cdef void centre_duals(Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    measure_gaps(it)
    for p in range(it.model.size):
        it.lower_dual[p] = it.barrier * it.lower_inverse[p]
        it.upper_dual[p] = it.barrier * it.upper_inverse[p]


cdef void load_duals(Iterate* it, double margin) noexcept nogil:
    cdef const Matrix* matrix = &it.model.matrix
    cdef double* slope = it.right
    cdef Py_ssize_t p, e
    memcpy(slope, it.model.gradient, it.model.free_count * sizeof(double))
    for p in range(it.model.free_count, it.model.size):
        slope[p] = -it.multiplier[p]
        for e in range(matrix.start[p], matrix.start[p + 1]):
            slope[matrix.column[e]] += matrix.value[e] * it.multiplier[p]
    for p in range(it.model.size):
        if it.lower_inverse[p] * margin * it.unit[p] > 0.5:
            it.lower_dual[p] = max(it.lower_dual[p], slope[p])
        if it.upper_inverse[p] * margin * it.unit[p] > 0.5:
            it.upper_dual[p] = max(it.upper_dual[p], -slope[p])


cdef inline double stiffness(const Iterate* it, Py_ssize_t p) noexcept nogil:
    return it.lower_dual[p] * it.lower_inverse[p] + it.upper_dual[p] * it.upper_inverse[p]


cdef inline double give(const Iterate* it, Py_ssize_t p) noexcept nogil:
    """How far a slack moves for each unit of force on it."""
    return 0 if is_equality(it, p) else 1 / max(stiffness(it, p), 1e-200)


cdef void set_diagonal(Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(it.model.free_count):
        it.system.shift[p] = stiffness(it, p) + it.damping * it.scale[p]
    for p in range(it.model.free_count, it.model.size):
        it.system.shift[p] = -give(it, p) - it.softness[p]


cdef int find_step(
    Iterate* it, double weight, const double* residual, bint corrects
) noexcept nogil:
    cdef const Matrix* matrix = &it.model.matrix
    cdef Py_ssize_t p, e, size = it.model.size, free_count = it.model.free_count
    cdef double* right = it.right
    cdef double* step = it.step
    cdef double* from_lower = it.lower_step  # first the bounds' forces, and then the duals' steps
    cdef double* from_upper = it.upper_step
    if corrects:
        for p in range(size):
            from_lower[p] = (weight - step[p] * from_lower[p]) * it.lower_inverse[p]
            from_upper[p] = (weight + step[p] * from_upper[p]) * it.upper_inverse[p]
    else:
        for p in range(size):
            from_lower[p] = weight * it.lower_inverse[p]
            from_upper[p] = weight * it.upper_inverse[p]
    for p in range(free_count):
        right[p] = from_lower[p] - from_upper[p] - weight * it.drift[p] - it.model.gradient[p]
    for p in range(free_count, size):
        for e in range(matrix.start[p], matrix.start[p + 1]):
            right[matrix.column[e]] -= matrix.value[e] * it.multiplier[p]
        step[p] = it.multiplier[p] + from_lower[p] - from_upper[p] - weight * it.drift[p]
        right[p] = it.softness[p] * it.multiplier[p] - residual[p] + step[p] * give(it, p)
    cdef int definiteness = solve(&it.system, right, it.solution)
    if definiteness != RIGHT:
        return definiteness
    memcpy(step, it.solution, free_count * sizeof(double))
    for p in range(free_count, size):
        right[p] = step[p]  # the force on the slack, for `promise`
        step[p] = (step[p] + it.solution[p]) * give(it, p)
    for p in range(size):
        from_lower[p] -= it.lower_dual[p] * (1 + step[p] * it.lower_inverse[p])
        from_upper[p] -= it.upper_dual[p] * (1 - step[p] * it.upper_inverse[p])
    return RIGHT


cdef double promise(const Iterate* it) noexcept nogil:
    cdef Py_ssize_t p
    cdef Total along = new_total(&it.model, 0), across = new_total(&it.model, 1)
    cdef double residual
    for p in range(it.model.size):
        add(&along, p, it.right[p] * it.step[p])
    for p in range(it.model.free_count, it.model.size):
        residual = it.residual[p] - it.softness[p] * it.multiplier[p]
        add(&across, p, fabs(residual * it.solution[p]))
    agree_on_both(&it.model, &along, &across)
    return fabs(along.value) + across.value


cdef Lengths longest_steps(const Iterate* it, double fraction) noexcept nogil:
    cdef Py_ssize_t p
    cdef double primal = fraction, dual = fraction  # the most that a full step would cover
    for p in range(it.model.size):
        if not is_counted(&it.model, p):
            continue
        primal = max(primal, -it.step[p] * it.lower_inverse[p], it.step[p] * it.upper_inverse[p])
        if -it.lower_step[p] > fraction * it.lower_dual[p]:
            dual = max(dual, -it.lower_step[p] / it.lower_dual[p])
        if -it.upper_step[p] > fraction * it.upper_dual[p]:
            dual = max(dual, -it.upper_step[p] / it.upper_dual[p])
    cdef double[2] most = [primal, dual]
    add_up(&it.model.run.comm, NULL, 0, most, 2)
    return Lengths(primal=fraction / most[0], dual=fraction / most[1])


cdef bint try_step(Iterate* it, double length) noexcept nogil:
    cdef Expansion* model = &it.model
    cdef Py_ssize_t p
    for p in range(model.size):
        it.trial[p] = it.point[p] + length * it.step[p]
    if it.bends:
        for p in range(model.size):
            it.trial[p] = clamp(
                it.trial[p], it.point[p] - BENT * (it.point[p] - it.lower[p]),
                it.point[p] + BENT * (it.upper[p] - it.point[p]),
            )
    for p in range(model.size):
        it.trial[p] = clamp(it.trial[p], it.lower[p], it.upper[p])
    if not evaluate_at(model, it.trial):
        return False
    if model.has_sources:  # a curved sum may be further inside its one limit than its slack
        for p in range(model.free_count, model.size):
            if it.upper[p] == INFINITY:
                it.trial[p] = max(it.trial[p], model.values[model.item[p]])
            elif it.lower[p] == -INFINITY:
                it.trial[p] = min(it.trial[p], model.values[model.item[p]])
    find_residuals(it, it.trial, it.trial_residual)
    return True


cdef void accept_trial(Iterate* it, Lengths lengths) noexcept nogil:
    cdef Py_ssize_t p
    it.point, it.trial = it.trial, it.point
    it.residual, it.trial_residual = it.trial_residual, it.residual
    for p in range(it.model.size):
        it.lower_dual[p] += lengths.dual * it.lower_step[p]
        it.upper_dual[p] += lengths.dual * it.upper_step[p]
    for p in range(it.model.free_count, it.model.size):
        it.multiplier[p] += (1 if is_definition(it, p) else lengths.primal) * it.solution[p]
    measure_gaps(it)
