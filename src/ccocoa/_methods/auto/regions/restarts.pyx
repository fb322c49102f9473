"""The whole component as a region, with a descent from a perturbed point as the sub-solver.

This is for curved requirements, which leave no room for local search.
"""

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.exchange cimport anyone, find_most_of_sums
from ccocoa._kernels.factors cimport Term
from ccocoa._kernels.graph cimport Graph, endless, identity_of, is_fixed
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.sums cimport is_hidden
from ccocoa._kernels.values cimport anywhere, half_width, nearest
from ccocoa._methods.auto.descent.finishing cimport descend_trial, finish_from_afar
from ccocoa._methods.auto.descent.local cimport CONTINUOUS_ONES
from ccocoa._methods.auto.regions.search cimport (
    Outcome, Region, RegionSearch, Subsolver, everything, search_regions,
)
from ccocoa._methods.auto.stages cimport run_stages
from ccocoa._methods.auto.state cimport Quality, Schedule, Subproblem

cdef enum:
    MOST_SCATTERED = 24  # variables; from a random point, more seldom get back to a feasible one
    # Each is a whole descent, so a component that is not small gets few, and fewer if they agree.
    SMALL_RESTARTS = 24
    SMALL_CONFIRMATIONS = 8
    LARGE_RESTARTS = 6
    LARGE_CONFIRMATIONS = 2

# Of half a variable's range, or of its value if it has none. A nudge from the loose minimum decides
# on which side each obstacle is passed; a shake of the best point looks for other valleys.
cdef double NUDGE = 0.02, SHAKE = 0.2
cdef double LOOSENING = 1e3  # times the size of an inequality's limit


cdef struct Restarts:
    RegionSearch lns
    Py_ssize_t stage
    double* loose_minimum  # that there would be without the curved inequalities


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
    """Return limits with every curved inequality far out of the way, or NULL if there is none."""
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


cdef void perturb(Subproblem* run, const Restarts* state, uint64_t key) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef bint is_gentle = state.stage % 4 == 0 if is_small(run) else state.stage % 3 != 1
    cdef const double* x = state.loose_minimum if is_gentle else run.search.x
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


cdef Outcome solve(Subproblem* run, void* state, Region* region, uint64_t key) noexcept nogil:
    cdef Quality before = run.best
    perturb(run, <Restarts*>state, key)
    finish_from_afar(run)
    return Outcome(before, after=run.best, work=1)


cdef void begin(Subproblem* run, void* state, Py_ssize_t stage, uint64_t key) noexcept nogil:
    (<Restarts*>state).stage = stage


cdef void rest(
    Subproblem* run, void* state, double progress, uint64_t key, int64_t number
) noexcept nogil:
    pass


cdef void end(Subproblem* run, void* state, uint64_t key, bint has_swept) noexcept nogil:
    """A stage is one restart, however many sweeps the effort gives it."""
    search_regions(run, &(<Restarts*>state).lns, 1, key)


cdef void descend_loosely(Subproblem* run) noexcept nogil:
    cdef Sums* sums = <Sums*>run.search.sums
    cdef const double* limits = sums.limits
    cdef const double* looser = loose_limits(run)
    if looser != NULL:
        sums.limits = looser
        descend_trial(run, CONTINUOUS_ONES, False, False)
        sums.limits = limits


cdef bint restart(Subproblem* run) noexcept nogil:
    cdef Restarts state
    memset(&state, 0, sizeof(state))
    descend_loosely(run)
    state.loose_minimum = <double*>take(&run.search.arena, run.search.graph.size, sizeof(double))
    if run.search.arena.failed:
        return False
    state.lns.choose = everything
    memcpy(state.loose_minimum, run.trial, run.search.graph.size * sizeof(double))
    state.lns.solver = Subsolver(state=&state, solve=solve, undo=NULL, cost_at=NULL)
    run_stages(run, Schedule(
        stages=SMALL_RESTARTS if is_small(run) else LARGE_RESTARTS, sweeps=1, longest=1,
        confirmations=SMALL_CONFIRMATIONS if is_small(run) else LARGE_CONFIRMATIONS,
        state=&state, begin=begin, sweep=rest, end=end,
    ))
    return True


cdef Strategy restarts() noexcept nogil:
    return Strategy(name="restarts", agents_can_run=True, applies=NULL, search=restart)
