"""The two phases of a descent, for the cost and for feasibility, and the least violation."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ccocoa._kernels.ipm.barrier cimport follow_barrier
from ccocoa._kernels.ipm.coupling cimport ROWS, Coupling, Vector, agree, share_of, summed
from ccocoa._kernels.ipm.iterate cimport (
    CONVERGED, UNDEFINED, centre_duals, reevaluate, violation_at,
)
from ccocoa._kernels.ipm.kinks cimport set_width
from ccocoa._kernels.ipm.nlp cimport Nlp, differentiate
from ccocoa._kernels.ipm.plain cimport start_plainly
from ccocoa._kernels.ipm.presolve cimport set_bounds
from ccocoa._kernels.ipm.settings cimport Settings, default_settings
from ccocoa._kernels.ipm.start cimport enter_interior, estimate_multipliers, load_duals

cdef enum:
    MOST_ALLOWANCES = 12  # that lead from least squares to the least largest violation
    LAST_STEPS = 100  # for the cost, once no feasible point is left to hope for

cdef double CONFLICT = 1e-4  # of the largest violation; less is left over from the barrier
cdef double PROOF_MARGIN = 10  # times the tolerance: a violation that rounding cannot account for


cdef Ending minimise(Iterate* it, bint is_near) noexcept nogil:
    cdef const Settings* settings = &it.settings
    cdef Nlp* nlp = &it.nlp
    cdef bint is_convex = it.system.kkt.is_convex
    cdef bint stays_close = is_near or not (is_convex or nlp.traits.has_rows or settings.is_plain)
    nlp.counts_cost, nlp.batch.exactness = True, is_convex or is_near or settings.is_plain
    if nlp.traits.has_kinks and nlp.batch.width == 0:
        set_width(it, settings.near_width if stays_close else settings.far_width)
    if not enter_interior(it, settings.near_margin if stays_close else settings.far_margin):
        return UNDEFINED
    if it.first_slope_unit == 0:
        it.first_slope_unit, it.first_cost = it.slope_unit, it.merit.cost
    it.barrier = it.slope_unit * (settings.near_barrier if stays_close else settings.far_barrier)
    if is_near and it.row_count > 0:
        it.barrier *= 100  # the multipliers are yet to be found
    centre_duals(it)
    if settings.is_plain:
        start_plainly(it)
    # A poor estimate bends the Hessian for many steps, so none is made where bounds curve it.
    if nlp.traits.has_curved_rows and not it.has_multipliers and (
        is_near or settings.is_plain or it.bound_count < it.variable_count
    ):
        estimate_multipliers(it)
    if is_near:
        load_duals(it, settings.near_margin)
    return follow_barrier(it, 0)


cdef void forget_multipliers(Iterate* it) noexcept nogil:
    memset(it.multiplier + it.nlp.variables, 0, (it.nlp.size - it.nlp.variables) * sizeof(double))
    it.has_multipliers = False


cdef Ending minimise_squares(Iterate* it, double fraction, double margin) noexcept nogil:
    """Minimise the squares of the weighted residuals, with a goal unless `fraction` is negative."""
    cdef Nlp* nlp = &it.nlp
    cdef Py_ssize_t p
    cdef Ending ending = UNDEFINED
    if it.settings.is_plain:
        it.settings = default_settings()
    nlp.counts_cost, nlp.batch.exactness = False, it.system.kkt.is_convex
    forget_multipliers(it)
    cdef double goal = max(fraction * it.merit.residuals.total, 1e-12) * (fraction >= 0)
    if enter_interior(it, margin) and reevaluate(it):
        for p in range(nlp.variables, nlp.size):
            it.multiplier[p] = it.residual[p] * it.weight[p] * it.weight[p]
        share_multipliers(it)
        it.barrier = 0.01 * it.merit.residuals.squares / max(it.bound_count, 1.0) + 1e-30
        it.least_damping = 1e-6 * it.merit.residuals.largest
        centre_duals(it)
        differentiate(nlp, it.multiplier)
        ending = follow_barrier(it, goal)
    nlp.counts_cost = True
    forget_multipliers(it)
    return ending


cdef void share_multipliers(Iterate* it) noexcept nogil:
    cdef Vector vector = summed(it.multiplier, ROWS)
    agree(&it.nlp.coupling, NULL, 0, 0, &vector, 1)


cdef Ending restore(Iterate* it, double fraction) noexcept nogil:
    return minimise_squares(
        it, fraction, it.settings.far_margin * min(it.merit.residuals.largest, 1)
    )


cdef double largest_violation(Iterate* it) noexcept nogil:
    cdef Coupling* coupling = &it.nlp.coupling
    cdef Py_ssize_t segment, p
    cdef double largest
    cdef double* share
    for segment in range(coupling.parts, 2 * coupling.parts):
        share = <double*>share_of(coupling, segment)
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            if coupling.is_owned[p]:
                share[0] = max(share[0], violation_at(it, p))
    agree(coupling, &largest, 0, 1, NULL, 0)
    return largest


cdef void allow_violations(Iterate* it, double least, double allowance) noexcept nogil:
    """Widen the limits of the rows that miss them by more than `least`."""
    cdef Nlp* nlp = &it.nlp
    cdef Py_ssize_t p
    for p in range(nlp.variables, nlp.size):
        it.correction[p] = nlp.coupling.is_owned[p] and violation_at(it, p) > least
    set_bounds(it)
    for p in range(nlp.variables, nlp.size):
        if it.correction[p] and nlp.sums.hidden[nlp.item[p]] < 0:
            it.lower[p], it.upper[p] = it.lower[p] - allowance, it.upper[p] + allowance
            it.has_barrier[p] = it.lower[p] < it.upper[p]


cdef double next_allowance(Iterate* it) noexcept nogil:
    """The least squares beyond an allowance show by how much it falls short: a Newton step."""
    cdef Coupling* coupling = &it.nlp.coupling
    cdef Py_ssize_t segment, p
    cdef double[2] totals
    cdef double* share
    for segment in range(coupling.parts, 2 * coupling.parts):
        share = <double*>share_of(coupling, segment)
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            if coupling.is_owned[p]:
                share[0] += fabs(it.whole_residual[p]) * violation_at(it, p)
                share[1] += fabs(it.whole_residual[p])
    agree(coupling, totals, 2, 0, NULL, 0)
    return totals[0] / max(totals[1], 1e-300)


cdef bint violate_least(Iterate* it, double* spare) noexcept nogil:
    """Only the rows that are in conflict get an allowance.

    At the least squares r of convex rows, the rows' mean with weights |r| is least too. So no point
    has a largest violation below that mean, which is the first allowance (Farkas's lemma).
    """
    cdef Nlp* nlp = &it.nlp
    cdef Py_ssize_t p, turn, size = nlp.size * sizeof(double)
    cdef double largest = largest_violation(it), least = largest, allowance = 0
    cdef bint is_proven = False
    cdef Ending ending
    memcpy(spare, it.point, size)
    set_bounds(it)
    for turn in range(MOST_ALLOWANCES):
        for p in range(nlp.variables, nlp.size):
            it.weight[p] = (1 if nlp.sums.hidden[nlp.item[p]] < 0 else 1e4) / largest
        ending = minimise_squares(it, -1, it.settings.near_margin)
        if ending == UNDEFINED:
            break
        largest = largest_violation(it)
        if largest < least:
            least = largest
            memcpy(spare, it.point, size)
        if not largest > max(allowance * (1 + 1e-6), 0.01 * nlp.statement.tolerance):
            break
        allowance = next_allowance(it)
        if turn == 0 and ending == CONVERGED and it.system.kkt.is_convex:
            is_proven = allowance > PROOF_MARGIN * max(nlp.statement.tolerance, 1e-6)
        allow_violations(it, CONFLICT * largest, allowance)
    memcpy(it.point, spare, size)
    reevaluate(it)
    allow_violations(it, CONFLICT * least, least * (1 + 1e-7))
    it.steps_left = min(it.steps_left, LAST_STEPS)
    if minimise(it, False) != CONVERGED or not largest_violation(it) <= least * (1 + 1e-6):
        memcpy(it.point, spare, size)
    return is_proven and least > nlp.statement.tolerance
