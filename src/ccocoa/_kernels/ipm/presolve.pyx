"""Rows that are really bounds, and variables that they fix. They would leave no interior.

The nodes stay, and are only marked as dropped, so that one analysis of the matrix serves whatever
the held variables are. Shared nodes are left alone, so this needs no message.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.graph cimport PERIODIC, clamp, endless, has_trait
from ccocoa._kernels.ipm.iterate cimport is_pressed
from ccocoa._kernels.sparse.matrix cimport Matrix
from ccocoa._kernels.sums cimport is_hidden, violation_of

cdef enum:
    MOST_PASSES = 8  # each can fix variables that leave further rows with one


cdef void create_reductions(Reductions* reductions, const Nlp* nlp, Arena* arena) noexcept nogil:
    cdef Py_ssize_t rows = nlp.size - nlp.variables
    reductions.rows = <int32_t*>take(arena, rows, sizeof(int32_t))
    reductions.entries = <int32_t*>take(arena, rows, sizeof(int32_t))
    reductions.causes = <int32_t*>take(arena, 2 * nlp.variables, sizeof(int32_t))


cdef void set_bounds(Iterate* it) noexcept nogil:
    cdef const Nlp* nlp = &it.nlp
    cdef const double* bounds
    cdef Py_ssize_t p, i
    for p in range(nlp.size):
        i = nlp.item[p]
        bounds = (nlp.graph.bounds if p < nlp.variables else nlp.sums.limits) + 2 * i
        it.lower[p] = bounds[0] if bounds[0] > -endless() else -INFINITY
        it.upper[p] = bounds[1] if bounds[1] < endless() else INFINITY
        it.is_dropped[p] = False
        if p < nlp.variables:
            if has_trait(nlp.graph, i, PERIODIC):
                it.lower[p], it.upper[p] = -INFINITY, INFINITY
            it.is_dropped[p] = it.lower[p] == it.upper[p]
        elif nlp.sums.hidden[i] >= 0:
            it.lower[p] = it.upper[p] = 0
        else:
            if bounds[0] == bounds[1]:
                it.lower[p] = it.upper[p] = bounds[0]
            it.is_dropped[p] = it.lower[p] == -INFINITY and it.upper[p] == INFINITY
            if not nlp.coupling.is_owned[p]:
                it.lower[p] = it.upper[p] = 0
        it.has_barrier[p] = (
            nlp.coupling.is_owned[p] and it.lower[p] < it.upper[p] and not it.is_dropped[p]
        )


cdef bint make_bound(Iterate* it, Reductions* reductions, Py_ssize_t row) noexcept nogil:
    """Return whether it has fixed a variable."""
    cdef const Nlp* nlp = &it.nlp
    cdef Py_ssize_t e, p, only = -1
    cdef double rest = nlp.linear[row]
    for e in range(nlp.matrix.start[row], nlp.matrix.start[row + 1]):
        if it.is_dropped[nlp.matrix.column[e]]:
            rest += nlp.fixed_part[e] * it.lower[nlp.matrix.column[e]]
        elif only >= 0:
            return False
        else:
            only = e
    if only < 0:
        if violation_of(nlp.sums, nlp.item[row], rest) <= 0.1 * nlp.statement.tolerance:
            it.is_dropped[row], it.has_barrier[row] = True, False
        return False
    p = nlp.matrix.column[only]
    if nlp.coupling.is_shared[p] or has_trait(nlp.graph, nlp.item[p], PERIODIC) or (
        is_hidden(nlp.sums, nlp.item[p])
    ):
        return False
    cdef double factor = nlp.fixed_part[only]
    cdef double lower = ((it.lower[row] if factor > 0 else it.upper[row]) - rest) / factor
    cdef double upper = ((it.upper[row] if factor > 0 else it.lower[row]) - rest) / factor
    cdef double lowest = max(lower, it.lower[p]), highest = min(upper, it.upper[p])
    if not (lowest - highest) * fabs(factor) <= 1e-3 * nlp.statement.tolerance:
        return False  # a contradiction is left to the search for the least violation
    if lower >= it.lower[p]:
        reductions.causes[2 * p] = <int32_t>row
    if upper <= it.upper[p]:
        reductions.causes[2 * p + 1] = <int32_t>row
    if highest - lowest <= 1e-14 * min(fabs(lowest), fabs(highest)):
        lowest = highest = clamp(lowest, it.lower[p], it.upper[p])
        it.is_dropped[p], it.has_barrier[p] = True, False
    it.lower[p], it.upper[p] = lowest, highest
    it.is_dropped[row], it.has_barrier[row] = True, False
    reductions.rows[reductions.count], reductions.entries[reductions.count] = row, only
    reductions.count += 1
    return it.is_dropped[p]


cdef void presolve(Iterate* it, Reductions* reductions) noexcept nogil:
    cdef const Nlp* nlp = &it.nlp
    cdef Py_ssize_t p
    cdef bint has_fixed
    reductions.count = 0
    if nlp.size == nlp.variables:
        return
    memset(reductions.causes, -1, 2 * nlp.variables * sizeof(int32_t))
    for _ in range(MOST_PASSES):
        has_fixed = False
        for p in range(nlp.variables, nlp.size):
            if not (
                it.is_dropped[p] or nlp.is_curved[p] or nlp.coupling.is_shared[p]
                or nlp.sums.hidden[nlp.item[p]] >= 0
            ):
                has_fixed |= make_bound(it, reductions, p)
        if not has_fixed:
            return


cdef void postsolve(Iterate* it, const Reductions* reductions) noexcept nogil:
    """A row takes the force on the bound that it set, and passes that on to earlier ones."""
    cdef const Matrix* matrix = &it.nlp.matrix
    cdef double* force = it.target
    cdef Py_ssize_t k, p, e, row
    if reductions.count == 0:
        return
    memcpy(force, it.nlp.gradient, it.nlp.variables * sizeof(double))
    for row in range(it.nlp.variables, it.nlp.size):
        for e in range(matrix.start[row], matrix.start[row + 1]):
            force[matrix.column[e]] += matrix.value[e] * it.multiplier[row]
    for k in range(reductions.count - 1, -1, -1):
        row, p = reductions.rows[k], matrix.column[reductions.entries[k]]
        if reductions.causes[2 * p + (force[p] < 0)] == row and (
            it.is_dropped[p] or is_pressed(it, p, force[p] < 0)
        ):
            it.multiplier[row] = -force[p] / matrix.value[reductions.entries[k]]
            for e in range(matrix.start[row], matrix.start[row + 1]):
                force[matrix.column[e]] += matrix.value[e] * it.multiplier[row]
