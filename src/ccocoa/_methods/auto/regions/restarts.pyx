"""Fresh starts for the descent, where curved requirements leave no room for trades."""

from libc.math cimport fabs

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.exchange cimport anyone, find_most_of_sums
from ccocoa._kernels.factors cimport Term
from ccocoa._kernels.graph cimport Graph, endless, identity_of, is_fixed
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.sums cimport is_hidden
from ccocoa._kernels.values cimport anywhere, half_width, nearest

cdef enum:
    MOST_SCATTERED = 24  # variables; from a random point, more seldom get back to a feasible one

# Of half a variable's range, or of its value if it has none. A nudge from the loose minimum decides
# on which side each obstacle is passed; a shake of the best point looks for other valleys.
cdef double NUDGE = 0.02, SHAKE = 0.2
cdef double LOOSENING = 1e3  # times the size of an inequality's limit


cdef bint is_small(const Subproblem* run) noexcept nogil:
    return run.tree.size <= MOST_SCATTERED


cdef bint is_curved(const Sums* sums, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t e, t
    cdef Term term
    for e in range(sums.start[k], sums.start[k + 1]):
        for t in range(
            sums.terms.first_term[sums.member[e]], sums.terms.first_term[sums.member[e] + 1]
        ):
            term = sums.terms.terms[t]
            if sums.terms.blocks[term.block].targets[term.row] == k:
                return True
    return False


cdef const double* loose_limits(Subproblem* run) noexcept nogil:
    cdef const Sums* sums = run.search.sums
    cdef double* limits = <double*>take(&run.search.arena, sums.count, 2 * sizeof(double))
    cdef double room, lower, upper
    cdef bint is_looser = False
    cdef Py_ssize_t k
    cdef double* curved = run.sum_values
    if limits == NULL:
        return NULL
    for k in range(sums.count):
        curved[k] = is_curved(sums, k)
    find_most_of_sums(&run.comm, curved)
    for k in range(sums.count):
        lower, upper, room = sums.limits[2 * k], sums.limits[2 * k + 1], 0
        if sums.hidden[k] < 0 and lower < upper and curved[k] > 0:
            room = LOOSENING * (1 + min(fabs(lower), fabs(upper)) + fabs(sums.constant[k]))
            is_looser = True
        limits[2 * k], limits[2 * k + 1] = lower - room, upper + room
    return limits if anyone(&run.comm, is_looser) else NULL


cdef void choose_restart(Subproblem* run, Py_ssize_t stage, uint64_t key) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef bint is_gentle = stage % 4 == 0 if is_small(run) else stage % 3 != 1
    cdef const double* x = run.descended if is_gentle else run.search.x
    cdef const double* bounds = run.true_bounds if run.true_bounds != NULL else graph.bounds
    cdef double reach
    cdef uint64_t bits
    cdef Py_ssize_t i
    for i in range(graph.size):
        run.trial[i] = x[i]
        if is_fixed(graph, i) or is_hidden(run.search.sums, i):
            continue
        bits, reach = draw(key, identity_of(graph, i)), half_width(graph, i)
        if is_small(run) and not is_gentle:
            run.trial[i] = anywhere(graph, i, bits)
            continue
        # An unbounded variable at 0 must be shaken too, if symmetry has held the descent there.
        if bounds[2 * i + 1] - bounds[2 * i] >= endless():
            reach = min(reach, fabs(x[i]) if x[i] != 0 else 1.0)
        reach *= NUDGE if is_gentle else SHAKE
        run.trial[i] = nearest(graph, i, x[i] + reach * (2 * uniform(bits) - 1))
