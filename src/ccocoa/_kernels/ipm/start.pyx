"""From any point to one from which Newton steps can begin."""

from libc.math cimport fabs, isfinite, pow
from libc.string cimport memcpy, memset

from ccocoa._kernels.graph cimport clamp, identity_of
from ccocoa._kernels.ipm.iterate cimport measure_gaps, reevaluate
from ccocoa._kernels.ipm.kkt.interface cimport INDEFINITE, Solution
from ccocoa._kernels.ipm.newton cimport find_damped_step
from ccocoa._kernels.ipm.nlp cimport Nlp, differentiate, evaluate_at, is_running
from ccocoa._kernels.ipm.scaling cimport measure_units
from ccocoa._kernels.random cimport draw, mix, uniform
from ccocoa._kernels.sparse.matrix cimport Matrix

cdef enum:
    MOST_RETREATS = 4  # to a thousandth of the margin, if the functions overflow that far inside
    DISTANCES = 5  # from an undefined start, each ten times the last
    DIRECTIONS = 6


cdef double inside(const Iterate* it, Py_ssize_t p, double x, double margin) noexcept nogil:
    cdef double lower = it.lower[p], upper = it.upper[p]
    cdef double unit = it.unit[p]
    if it.settings.is_plain and (isfinite(lower) or isfinite(upper)):
        unit = max(1.0, fabs(lower if x - lower < upper - x else upper))
    margin = min(margin * unit, min(margin, 0.5) * (upper - lower))
    return clamp(x, lower + margin, upper - margin)


cdef void set_slacks(Iterate* it, double margin) noexcept nogil:
    """The point must have been weighed with slacks of 0."""
    cdef Py_ssize_t p
    cdef double room
    for p in range(it.nlp.variables, it.nlp.size):
        if it.has_barrier[p]:
            room = min(it.settings.room * it.unit[p], 1e-3 * it.nlp.statement.tolerance)
            it.lower[p], it.upper[p] = it.lower[p] - room, it.upper[p] + room
        if not it.is_dropped[p]:
            it.point[p] = inside(it, p, it.whole_residual[p], margin)
            it.residual[p] -= it.point[p]
            it.whole_residual[p] -= it.point[p]


cdef bint find_defined_point(Iterate* it, double margin) noexcept nogil:
    """Look ever further from the start, in `step`: up, down, and in mixed directions."""
    cdef const Nlp* nlp = &it.nlp
    cdef Py_ssize_t turn, p
    cdef double shift
    for turn in range(DISTANCES * DIRECTIONS):
        for p in range(nlp.variables):
            shift = 2 * uniform(draw(mix(turn + 1), identity_of(nlp.graph, nlp.item[p]))) - 1
            if turn % DIRECTIONS < 2:
                shift = (1 + 0.5 * shift) * (1 - 2 * (turn % DIRECTIONS))
            shift *= pow(10, turn // DIRECTIONS - 1) * max(1.0, fabs(it.step[p]))
            it.point[p] = inside(it, p, it.step[p] + shift, margin)
        if reevaluate(it):
            return True
        if not is_running(nlp):
            break
    return False


cdef bint move_inside(Iterate* it, double margin) noexcept nogil:
    """Leave the start in `step`, and return whether the new point is defined."""
    cdef Nlp* nlp = &it.nlp
    cdef double* start = it.step
    cdef double retreat = 1
    cdef Py_ssize_t p
    for p in range(nlp.size):
        start[p] = it.point[p] = clamp(it.point[p], it.lower[p], it.upper[p]) * (p < nlp.variables)
        it.drift[p] = it.lower_inverse[p] = it.upper_inverse[p] = 0
    evaluate_at(nlp, it.point)
    differentiate(nlp, it.multiplier)
    measure_units(it, True)
    for _ in range(MOST_RETREATS):
        for p in range(nlp.variables):
            it.point[p] = inside(it, p, start[p], retreat * margin)
        if reevaluate(it) or not is_running(nlp):
            break
        retreat *= 1e-3
    return isfinite(it.merit.cost + it.merit.residuals.total)


cdef bint enter_interior(Iterate* it, double margin) noexcept nogil:
    cdef Nlp* nlp = &it.nlp
    cdef Py_ssize_t p
    if not move_inside(it, margin):
        if not (is_running(nlp) and find_defined_point(it, margin)):
            return False
        if not move_inside(it, margin):  # for its units
            return False
    set_slacks(it, margin)
    measure_gaps(it)
    for p in range(nlp.size):
        it.drift[p] = it.settings.drift / it.unit[p] * (
            <int>(it.lower_inverse[p] > 0) - <int>(it.upper_inverse[p] > 0)
        )
    differentiate(nlp, it.multiplier)
    it.damping = it.least_damping = it.last_damping = it.row_damping = 0
    it.bends = False
    return True


cdef void load_duals(Iterate* it, double margin) noexcept nogil:
    cdef const Matrix* matrix = &it.nlp.matrix
    cdef double* slope = it.right
    cdef Py_ssize_t p, e
    memcpy(slope, it.nlp.gradient, it.nlp.variables * sizeof(double))
    for p in range(it.nlp.variables, it.nlp.size):
        slope[p] = -it.multiplier[p]
        for e in range(matrix.start[p], matrix.start[p + 1]):
            slope[matrix.column[e]] += matrix.value[e] * it.multiplier[p]
    for p in range(it.nlp.size):
        if it.lower_inverse[p] * margin * it.unit[p] > 0.5:
            it.lower_dual[p] = max(it.lower_dual[p], slope[p])
        if it.upper_inverse[p] * margin * it.unit[p] > 0.5:
            it.upper_dual[p] = max(it.upper_dual[p], -slope[p])


cdef void estimate_multipliers(Iterate* it) noexcept nogil:
    """So much damping makes the step close to a least-squares fit."""
    cdef Py_ssize_t p, rows = it.nlp.size - it.nlp.variables
    cdef double* residual = it.residual
    it.residual = it.target
    memset(it.residual + it.nlp.variables, 0, rows * sizeof(double))
    cdef Solution solved = find_damped_step(it, it.barrier, 1)
    it.residual = residual
    if solved < INDEFINITE:
        for p in range(it.nlp.variables, it.nlp.size):
            if fabs(it.solution[p]) * it.unit[p] < it.settings.largest_estimate * it.cost_unit:
                it.multiplier[p] += it.solution[p]
        differentiate(&it.nlp, it.multiplier)
