"""Farkas's proof that linear rows contradict one another.

The multipliers of an infeasible program grow without end. Weighted by them, the rows add up to one
that cannot hold anywhere within the variables' bounds.
"""

from libc.math cimport fabs, isfinite
from libc.string cimport memset

from ccocoa._kernels.ipm.coupling cimport VARIABLES, Vector, agree, share_of, summed
from ccocoa._kernels.ipm.nlp cimport Nlp
from ccocoa._kernels.sparse.matrix cimport Matrix

cdef double LARGE = 1e4  # cost units; smaller multipliers are not worth checking
cdef double STRAY = 1e-9  # of the largest multiplier: a smaller one is no part of the proof
cdef double CANCELLED = 1e-7  # of its terms: the most slope that an unbounded variable may keep
cdef double FAR = 1e3  # times its size: how far such a variable is still allowed for


cdef struct Proof:
    double miss  # the least by which the sum of the rows fails
    double doubt  # how much of that the tolerance, rounding and unbounded variables could explain
    double escapes  # variables that can make the sum hold


cdef void add_rows(Iterate* it, Py_ssize_t part, double* slopes, double* terms) noexcept nogil:
    cdef const Nlp* nlp = &it.nlp
    cdef const Matrix* matrix = &nlp.matrix
    cdef const Py_ssize_t* rows = nlp.coupling.start + nlp.coupling.parts + part
    cdef Proof* share = <Proof*>share_of(&nlp.coupling, part)
    cdef Py_ssize_t p, e
    cdef double y, limit
    for p in range(rows[0], rows[1]):
        y = it.multiplier[p]
        if fabs(y) * it.unit[p] <= STRAY * it.analysis.most.row_force:
            continue
        limit = it.upper[p] if y > 0 else it.lower[p]
        if not isfinite(limit):
            share.escapes += nlp.coupling.is_shared[p]  # the other copies cannot know to skip it
            continue
        share.miss += y * (nlp.linear[p] - limit)
        share.doubt += fabs(y) * (nlp.statement.tolerance + 1e-13 * fabs(limit))
        for e in range(matrix.start[p], matrix.start[p + 1]):
            slopes[matrix.column[e]] += y * matrix.value[e]
            terms[matrix.column[e]] += fabs(y * matrix.value[e])


cdef bint proves_infeasible(Iterate* it) noexcept nogil:
    cdef Nlp* nlp = &it.nlp
    cdef double* slopes = it.target
    cdef double* terms = it.trial
    cdef Vector[2] vectors = [summed(slopes, VARIABLES), summed(terms, VARIABLES)]
    cdef Proof rows, variables
    cdef Proof* share
    cdef Py_ssize_t part, p
    cdef double bound
    if it.analysis.most.violation <= nlp.statement.tolerance or not (
        it.analysis.most.row_force > LARGE * it.cost_unit
    ):
        return False
    memset(slopes, 0, nlp.variables * sizeof(double))
    memset(terms, 0, nlp.variables * sizeof(double))
    for part in range(nlp.coupling.parts):
        add_rows(it, part, slopes, terms)
    agree(&nlp.coupling, &rows, 3, 0, vectors, 2)
    for part in range(nlp.coupling.parts):
        share = <Proof*>share_of(&nlp.coupling, part)
        for p in range(nlp.coupling.start[part], nlp.coupling.start[part + 1]):
            if not nlp.coupling.is_owned[p] or terms[p] == 0:
                continue
            bound = it.lower[p] if slopes[p] > 0 else it.upper[p]
            if isfinite(bound):
                share.miss += slopes[p] * bound
                share.doubt += 1e-13 * terms[p] * fabs(bound)
            else:
                share.doubt += FAR * fabs(slopes[p]) * max(fabs(it.point[p]), it.unit[p])
                share.escapes += fabs(slopes[p]) > CANCELLED * terms[p]
    agree(&nlp.coupling, &variables, 3, 0, NULL, 0)
    return rows.escapes + variables.escapes == 0 and (
        rows.miss + variables.miss > rows.doubt + variables.doubt
    )
