"""Units: what counts as a large change, so that no decision depends on the user's own units.

A variable's unit is its size, at least 1 and at most its range, and less if that would change the
cost or a row by very much. A row's unit is the most that one variable's unit changes it. The cost
has two: the mean change from its slopes, and that from its slopes and curvatures together. Nothing
is ever multiplied by them, so they can change on the way.
"""

from libc.math cimport INFINITY, fabs, isnan, sqrt

from ccocoa._kernels.ipm.coupling cimport ROWS, VARIABLES, Vector, agree, share_of, summed
from ccocoa._kernels.ipm.nlp cimport Nlp
from ccocoa._kernels.sparse.matrix cimport Matrix


cdef struct Census:
    double slopes, curvatures, variables, rows, bounds, entries, cost


cdef inline double distance_to_limit(const Iterate* it, Py_ssize_t p) noexcept nogil:
    cdef const double* limits = it.nlp.sums.limits + 2 * it.nlp.item[p]
    return min(fabs(it.nlp.values[p] - limits[0]), fabs(it.nlp.values[p] - limits[1]))


cdef void measure_variables(Iterate* it, Py_ssize_t part, bint first) noexcept nogil:
    """Leave the inverses of the units in their place."""
    cdef const Nlp* nlp = &it.nlp
    cdef const Matrix* matrix = &nlp.matrix
    cdef const Py_ssize_t* rows = nlp.coupling.start + nlp.coupling.parts + part
    cdef double* inverse = it.unit
    cdef double size, reach = it.settings.steepest * max(nlp.part_values[part].magnitude, 1.0)
    cdef double curved_reach = reach * it.settings.steepest
    cdef Py_ssize_t p, e
    cdef bint is_curved = not nlp.traits.has_kinks and (first or not nlp.traits.has_curved_rows)
    for p in range(nlp.coupling.start[part], nlp.coupling.start[part + 1]):
        size = max(1.0, fabs(it.point[p]))
        if not it.is_dropped[p]:
            size = min(size, it.upper[p] - it.lower[p])
        inverse[p] = max(1 / size, fabs(nlp.gradient[p]) / reach)
        if is_curved and matrix.diagonal[p] > inverse[p] * inverse[p] * curved_reach:
            inverse[p] = sqrt(matrix.diagonal[p] / curved_reach)
    for p in range(rows[0], rows[1]):
        size = distance_to_limit(it, p)
        reach = it.settings.steepest * max(1.0, fabs(nlp.values[p]), size if size < 1e19 else 0)
        for e in range(matrix.start[p], matrix.start[p + 1]):
            inverse[matrix.column[e]] = max(
                inverse[matrix.column[e]], fabs(matrix.value[e]) / reach
            )


cdef void widen_units(Iterate* it, Py_ssize_t part, const Census* census) noexcept nogil:
    """Where derivatives are constant, let every variable matter to a row or to the cost."""
    cdef const Nlp* nlp = &it.nlp
    cdef const Matrix* matrix = &nlp.matrix
    cdef const Py_ssize_t* rows = nlp.coupling.start + nlp.coupling.parts + part
    cdef double* inverse = it.target
    cdef double cost_unit = (census.slopes + census.curvatures) / max(
        census.variables, 1.0
    ) + 1e-200
    cdef Py_ssize_t p, e
    for p in range(nlp.coupling.start[part], nlp.coupling.start[part + 1]):
        inverse[p] = max(
            fabs(nlp.gradient[p]) / cost_unit, sqrt(fabs(matrix.diagonal[p]) / cost_unit),
            1 / (it.upper[p] - it.lower[p]),
        )
    for p in range(rows[0], rows[1]):
        for e in range(matrix.start[p], matrix.start[p + 1] if it.unit[p] > 0 else 0):
            inverse[matrix.column[e]] = max(
                inverse[matrix.column[e]], fabs(matrix.value[e]) / it.unit[p]
            )
    for p in range(nlp.coupling.start[part], nlp.coupling.start[part + 1]):
        if 0 < inverse[p] < it.unit[p]:
            it.unit[p] = inverse[p]


cdef void measure_part(Iterate* it, Py_ssize_t part, bint first) noexcept nogil:
    cdef const Nlp* nlp = &it.nlp
    cdef const Matrix* matrix = &nlp.matrix
    cdef const Py_ssize_t* rows = nlp.coupling.start + nlp.coupling.parts + part
    cdef Census census = Census(0, 0, 0, 0, 0, 0, nlp.part_values[part].cost)
    cdef Py_ssize_t p, e, turn, segment
    cdef double unit
    measure_variables(it, part, first)
    for p in range(nlp.coupling.start[part], nlp.coupling.start[part + 1]):
        if not it.is_dropped[p]:
            unit = 1 / it.unit[p]
            census.slopes += fabs(nlp.gradient[p]) * unit
            census.curvatures += fabs(matrix.diagonal[p]) * unit * unit
            census.variables += nlp.coupling.is_owned[p]
    for p in range(rows[0], rows[1]):
        unit, it.target[p] = 0, matrix.start[p + 1] - matrix.start[p]
        for e in range(matrix.start[p], matrix.start[p + 1]):
            if not it.is_dropped[matrix.column[e]]:
                unit = max(unit, fabs(matrix.value[e]) / it.unit[matrix.column[e]])
        if first:  # a curved row may be flat here, and must not be scaled up for that
            it.least_unit[p] = nlp.is_curved[p] * min(max(unit, distance_to_limit(it, p)) or 1, 1.0)
        it.unit[p] = max(unit, it.least_unit[p])
        if nlp.coupling.is_owned[p] and not (it.is_dropped[p] or nlp.is_substituted[p]):
            census.rows += 1
    for turn in range(2):
        segment = part + turn * nlp.coupling.parts
        for p in range(nlp.coupling.start[segment], nlp.coupling.start[segment + 1]):
            census.entries += 1 + matrix.start[p + 1] - matrix.start[p]
            if it.has_barrier[p]:
                census.bounds += <int>(it.lower[p] > -INFINITY) + <int>(it.upper[p] < INFINITY)
    if nlp.traits.has_rows and not nlp.traits.has_sources:
        widen_units(it, part, &census)
    (<Census*>share_of(&nlp.coupling, part))[0] = census


cdef void measure_units(Iterate* it, bint first) noexcept nogil:
    cdef Nlp* nlp = &it.nlp
    cdef Py_ssize_t p
    cdef Census census
    cdef Vector[2] vectors = [summed(it.unit, VARIABLES | ROWS), summed(it.target, ROWS)]
    vectors[0].takes_largest = True
    for p in range(nlp.coupling.parts):
        measure_part(it, p, first)
    agree(&nlp.coupling, &census, 7, 0, vectors, 1 + first)
    it.variable_count, it.row_count, it.bound_count = census.variables, census.rows, census.bounds
    it.entry_count = census.entries
    if isnan(it.given_cost):
        it.given_cost = census.cost
    if nlp.traits.has_kinks:  # whose curvature is no measure of anything
        census.curvatures = min(census.curvatures, it.merit.magnitude * (not first))
    # The slopes may vanish at the minimum.
    census.slopes = max(census.slopes, 1e-4 * min(it.first_slope_unit, 1.0) * census.variables)
    it.cost_unit = (census.slopes + census.curvatures) / census.variables
    if not (nlp.counts_cost and 1e-200 < it.cost_unit < 1e200):
        it.cost_unit, census.slopes = 1, census.variables * nlp.counts_cost
    it.slope_unit = max(census.slopes / max(census.variables, 1.0), 1e-6 * it.cost_unit)
    for p in range(nlp.variables):
        it.scale[p], it.unit[p] = it.cost_unit * it.unit[p] * it.unit[p], 1 / it.unit[p]
    for p in range(nlp.variables, nlp.size):
        if first and it.target[p] == 0:
            it.is_dropped[p], it.has_barrier[p], it.multiplier[p] = True, False, 0
        it.unit[p] = it.unit[p] if it.unit[p] > 1e-100 else 1
        it.scale[p] = it.unit[p] * it.unit[p] / it.cost_unit
        if nlp.counts_cost:
            it.weight[p] = 1 / it.unit[p]
