"""One Newton step for the equations in `barrier.pyx`, and what can be told from it."""

from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

from ccocoa._kernels.ipm.coupling cimport (
    ROWS, VARIABLES, Coupling, Vector, agree, measured, share_of,
)
from ccocoa._kernels.ipm.iterate cimport (
    Analysis, Merit, StepMaxima, share_merit, softness, violation_at,
)
from ccocoa._kernels.ipm.kkt.interface cimport INDEFINITE
from ccocoa._kernels.ipm.kkt.system cimport solve_system
from ccocoa._kernels.ipm.nlp cimport Nlp, differentiate, is_running
from ccocoa._kernels.ipm.settings cimport Settings
from ccocoa._kernels.sparse.matrix cimport Matrix

cdef double RIGID = 1e40  # times `scale`: a diagonal entry that takes a node out of the system


cdef inline double stiffness(const Iterate* it, Py_ssize_t p) noexcept nogil:
    return it.lower_dual[p] * it.lower_inverse[p] + it.upper_dual[p] * it.upper_inverse[p]


cdef inline double give(const Iterate* it, Py_ssize_t p) noexcept nogil:
    """How far a slack moves for each unit of force on it."""
    return 1 / max(stiffness(it, p), 1e-200) if it.has_barrier[p] else 0


cdef void set_diagonal(Iterate* it) noexcept nogil:
    """Damping also lifts a singular Hessian clear of its own rounding, whatever the units."""
    cdef const Nlp* nlp = &it.nlp
    cdef double* shift = it.system.kkt.shift
    cdef double scale, damping = it.damping, lift = 1e-14 if it.damping > 0 else 0
    cdef Py_ssize_t p
    for p in range(nlp.variables):
        scale = it.settings.plain_unit if it.settings.is_plain else it.scale[p]
        shift[p] = stiffness(it, p) + lift * fabs(nlp.matrix.diagonal[p]) + (
            RIGID * it.scale[p] if it.is_dropped[p] else damping * scale * nlp.coupling.is_owned[p]
        )
    damping = it.row_damping
    for p in range(nlp.variables, nlp.size):
        shift[p] = -give(it, p) - softness(it, p) - it.scale[p] * (
            RIGID if it.is_dropped[p] else damping * nlp.coupling.is_owned[p]
        )


cdef Solution find_step(
    Iterate* it, double weight, const double* residual, bint corrects, bint is_new
) noexcept nogil:
    cdef const Matrix* matrix = &it.nlp.matrix
    cdef Py_ssize_t p, e, size = it.nlp.size, variables = it.nlp.variables
    cdef const double* lower_inverse = it.lower_inverse
    cdef const double* upper_inverse = it.upper_inverse
    cdef double* right = it.right
    cdef double* step = it.step
    cdef double* from_lower = it.lower_step  # first the bounds' forces, and then the duals' steps
    cdef double* from_upper = it.upper_step
    if corrects:
        for p in range(size):
            from_lower[p] = (weight - step[p] * from_lower[p]) * lower_inverse[p]
            from_upper[p] = (weight + step[p] * from_upper[p]) * upper_inverse[p]
    else:
        for p in range(size):
            from_lower[p], from_upper[p] = weight * lower_inverse[p], weight * upper_inverse[p]
    for p in range(variables):
        right[p] = from_lower[p] - from_upper[p] - weight * it.drift[p] - it.nlp.gradient[p]
    for p in range(variables, size):
        for e in range(matrix.start[p], matrix.start[p + 1]):
            right[matrix.column[e]] -= matrix.value[e] * it.multiplier[p]
        step[p] = it.multiplier[p] + from_lower[p] - from_upper[p] - weight * it.drift[p]
        right[p] = softness(it, p) * it.multiplier[p] - residual[p] + step[p] * give(it, p)
    it.solved = solve_system(&it.system, right, it.solution, is_new)
    if it.solved >= INDEFINITE:
        return it.solved
    for p in range(size):
        it.solution[p] = 0 if it.is_dropped[p] else it.solution[p]
    memcpy(step, it.solution, variables * sizeof(double))
    for p in range(variables, size):
        right[p] = step[p]  # the force on the slack, for `analyse_step`
        step[p] = (step[p] + it.solution[p]) * give(it, p)
    for p in range(size):
        from_lower[p] -= it.lower_dual[p] * (1 + step[p] * lower_inverse[p])
        from_upper[p] -= it.upper_dual[p] * (1 - step[p] * upper_inverse[p])
    return it.solved


cdef Solution find_damped_step(Iterate* it, double weight, double damping) noexcept nogil:
    it.damping = damping
    set_diagonal(it)
    return find_step(it, weight, it.residual, False, True)


cdef bint find_direction(Iterate* it, double weight, bint tries_gauss_newton) noexcept nogil:
    cdef const Settings* settings = &it.settings
    cdef double damping = it.least_damping
    while damping < settings.most_damping and is_running(&it.nlp):
        if find_damped_step(it, weight, damping) < INDEFINITE:
            if damping > 0:
                it.last_damping = damping
            return True
        if tries_gauss_newton and it.nlp.batch.exactness > 0:
            it.nlp.batch.exactness = 0
            differentiate(&it.nlp, it.multiplier)
        elif damping > 0:
            damping *= 8 if it.last_damping > 0 else 100
        elif it.last_damping > 0:
            damping = max(it.last_damping / 3, settings.least_damping)
        else:
            damping = 1e-10 if it.system.kkt.is_convex else settings.first_damping
    return False


cdef struct Shares:
    double merit[4]
    StepSums sums
    StepMaxima most


cdef void analyse_bounds(const Iterate* it, Py_ssize_t segment, Shares* share) noexcept nogil:
    cdef StepSums sums = share.sums
    cdef StepMaxima most = share.most
    cdef Py_ssize_t p, side
    cdef double step, inverse, distance, dual, dual_step
    for p in range(it.nlp.coupling.start[segment], it.nlp.coupling.start[segment + 1]):
        sums.along += it.right[p] * it.step[p]
        for side in range(2):
            inverse = it.upper_inverse[p] if side else it.lower_inverse[p]
            if inverse > 0:
                step = -it.step[p] if side else it.step[p]
                distance = it.upper[p] - it.point[p] if side else it.point[p] - it.lower[p]
                dual = it.upper_dual[p] if side else it.lower_dual[p]
                dual_step = it.upper_step[p] if side else it.lower_step[p]
                sums.gap += distance * dual
                sums.gap_by_primal += step * dual
                sums.gap_by_dual += distance * dual_step
                sums.gap_by_both += step * dual_step
                sums.drift += distance * fabs(it.drift[p])
                sums.slope += it.barrier * step * (fabs(it.drift[p]) - inverse)
                most.primal = max(most.primal, -step * inverse)
                if -dual_step > most.dual * dual:
                    most.dual = -dual_step / dual
    share.sums, share.most = sums, most


cdef void analyse_variables(Iterate* it, Py_ssize_t part, Shares* share) noexcept nogil:
    cdef const Nlp* nlp = &it.nlp
    cdef StepMaxima most = share.most
    cdef Py_ssize_t p
    cdef double slope = 0, step, gradient
    for p in range(nlp.coupling.start[part], nlp.coupling.start[part + 1]):
        step, gradient = it.step[p], nlp.gradient[p]
        it.target[p] = gradient - it.lower_dual[p] + it.upper_dual[p] + it.barrier * it.drift[p]
        slope += gradient * step
        if not it.is_dropped[p]:
            most.force = max(most.force, fabs(gradient) * it.unit[p])
        if fabs(step) > most.length * it.unit[p]:
            most.length = fabs(step) / it.unit[p]
        if fabs(it.point[p]) > most.runaway and it.point[p] * step > 0 and gradient * step < 0:
            if not isfinite(it.upper[p] if step > 0 else it.lower[p]):
                most.runaway = fabs(it.point[p])
    share.sums.slope += slope
    share.most = most


cdef void analyse_rows(Iterate* it, Py_ssize_t segment, Shares* share) noexcept nogil:
    cdef const Nlp* nlp = &it.nlp
    cdef const Matrix* matrix = &nlp.matrix
    cdef Py_ssize_t p, e
    cdef double y, residual, soft, allowed
    for p in range(nlp.coupling.start[segment], nlp.coupling.start[segment + 1]):
        y, residual, soft = it.multiplier[p], it.whole_residual[p], softness(it, p)
        for e in range(matrix.start[p], matrix.start[p + 1]):
            it.target[matrix.column[e]] += matrix.value[e] * y
        it.target[p] = 0
        if it.has_barrier[p]:
            it.target[p] = it.upper_dual[p] - it.lower_dual[p] + it.barrier * it.drift[p] - y
        if not nlp.coupling.is_owned[p]:
            continue
        share.sums.across += fabs((residual - soft * y) * it.solution[p])
        if soft > 0:
            share.sums.slope += residual * (y + it.solution[p] - residual / soft)
        allowed = max(
            min(0.01 * nlp.statement.tolerance, it.settings.feasibility * it.unit[p]),
            4e-16 * (fabs(it.point[p]) + it.unit[p]),
        )
        share.most.excess = max(share.most.excess, fabs(residual) / allowed)
        share.most.violation = max(share.most.violation, violation_at(it, p))
        share.most.row_force = max(share.most.row_force, fabs(y) * it.unit[p])


cdef void analyse_step(Iterate* it, Weighing weighs) noexcept nogil:
    cdef Coupling* coupling = &it.nlp.coupling
    cdef Py_ssize_t part, p
    cdef Shares totals
    cdef Shares* share
    cdef Vector[3] vectors
    cdef Merit* merit = &it.trial_merit if weighs == THE_TRIAL else &it.merit
    for part in range(coupling.parts):
        share = <Shares*>share_of(coupling, part)
        analyse_variables(it, part, share)
        analyse_rows(it, coupling.parts + part, share)
        analyse_bounds(it, part, share)
        analyse_bounds(it, coupling.parts + part, share)
    for p in range(it.nlp.variables):
        it.target[p] = 0 if it.is_dropped[p] else it.target[p]
    vectors[0] = measured(it.target, VARIABLES | ROWS, it.unit)
    cdef bint has_merit = weighs == THE_POINT or weighs == THE_TRIAL
    if has_merit:
        share_merit(it, weighs == THE_TRIAL, vectors + 1)
    else:
        vectors[1] = measured(it.residual, ROWS, it.weight)
    agree(
        coupling, &totals, 4 + sizeof(StepSums) // sizeof(double),
        sizeof(StepMaxima) // sizeof(double), vectors, 1 + (weighs != NOTHING) + has_merit,
    )
    it.analysis = Analysis(
        sums=totals.sums, most=totals.most, reduction=fabs(totals.sums.along) + totals.sums.across,
        stationarity=vectors[0].norms.largest,
    )
    if has_merit:
        memcpy(merit, totals.merit, sizeof(totals.merit))
    if weighs != NOTHING:
        merit.residuals = vectors[1].norms
