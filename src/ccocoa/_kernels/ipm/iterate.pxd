"""A point strictly within its bounds, its multipliers, and a Newton step for all of them."""

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.ipm.coupling cimport Norms, Vector
from ccocoa._kernels.ipm.kkt.interface cimport Solution
from ccocoa._kernels.ipm.kkt.system cimport System
from ccocoa._kernels.ipm.nlp cimport Nlp
from ccocoa._kernels.ipm.settings cimport Settings
from ccocoa._kernels.sums cimport violation_of


cdef enum Ending:
    CONVERGED  # the optimality conditions hold
    RESTORED  # the violation fell to its goal
    BLOCKED  # no step lowers the violation
    DISPROVED  # the problem is convex, and its least violation is too large
    DIVERGED  # the cost falls without end
    STALLED  # at a feasible point where no step gains
    UNDEFINED  # at the start
    UNFINISHED  # it ran out of steps, or the watch said stop


cdef struct Merit:
    # Of a point. The first four are added up over the parts.
    double cost, magnitude
    double logarithms  # what the barrier's weight multiplies
    double completion  # see `Nlp`
    Norms residuals  # in the rows' units


cdef struct StepSums:
    double along, across  # the two parts of the predicted reduction
    double slope  # of the barrier function along the step
    double gap, gap_by_primal, gap_by_dual, gap_by_both  # see `gap_after`
    double drift  # the cost that it may account for, over the barrier's weight


cdef struct StepMaxima:
    double primal, dual  # how much of the way to a bound a full step covers
    double violation  # in the user's units
    double excess  # a residual over what it may be at a minimum
    double force, row_force  # an entry of the cost's gradient, and a multiplier, times its unit
    double length  # of a variable's step, in units
    double runaway  # a variable that is moving away downhill, with no bound ahead


cdef struct Analysis:
    # Of the point and its step.
    StepSums sums
    StepMaxima most
    double reduction  # of the cost, as far as first derivatives tell, with no gains set off
    double stationarity  # the largest entry of the Lagrangian's gradient, times its unit


cdef struct Lengths:
    double primal, dual


cdef struct Iterate:
    # Arrays are by node. A row's entry in `point` is its *slack*: a value within its limits that
    # the row is being led to. Only a node's owner has its slack and its bounds' duals.
    Nlp nlp
    Settings settings
    System system
    double* lower
    double* upper
    double* point
    double* multiplier  # of each row's equality with its slack
    bint has_multipliers  # from an earlier descent
    double* lower_dual
    double* upper_dual
    double* residual  # each row less its slack; additive
    double* whole_residual  # the same, but consistent
    double* excess  # additive: what rounding off kinks adds to a row, and is taken off again
    uint8_t* is_dropped  # a variable that presolve has fixed, or a row that cannot bind
    uint8_t* has_barrier
    Merit merit

    double* lower_inverse  # of the distance to the bound; 0 where there is none
    double* upper_inverse
    double* drift  # the slope that keeps a node with one bound from being pushed away for ever
    double bound_count, row_count, variable_count, entry_count  # on all parts

    double* unit
    double* least_unit  # of a row
    double* weight  # of a row's residual: usually the inverse of its unit
    double* scale  # see `Kkt`
    double cost_unit, slope_unit, first_slope_unit

    double barrier  # the weight of the logarithms that keep the point inside
    double damping, least_damping, last_damping  # added to the Hessian, as fractions of `scale`
    double row_damping  # likewise, taken off the rows' diagonal

    double* right
    double* solution  # the variables' step, then the multipliers'
    double* step
    double* lower_step
    double* upper_step
    Solution solved
    Analysis analysis

    double* trial
    double* trial_residual
    double* trial_whole_residual
    double* target  # scratch space
    double* correction  # other residuals for a step to remove
    Merit trial_merit
    bint bends  # each node stops short of its bounds by itself, and does not hold up the others

    # In case it is stopped: the feasible point of least cost, or else the least violating one.
    double* best
    double best_cost, best_violation  # the cost is infinite until a point is feasible
    double given_cost, first_cost  # at the point that it was given, and once that is inside
    int64_t steps_left
    int idle_steps  # in a row, that were feasible and gained nothing


cdef void create_iterate(Iterate* it, Arena* arena) noexcept nogil

# After the point or its bounds have changed.
cdef void measure_gaps(Iterate* it) noexcept nogil

# Give every bound the dual that suits the barrier's weight.
cdef void centre_duals(Iterate* it) noexcept nogil

# Set the trial, and evaluate it as far as one part can. `share_merit` adds it to the parts' first
# shares, and gives the two vectors that a trip needs for the rest. `weigh_trial` does all that.
cdef void try_step(Iterate* it, double length) noexcept nogil
cdef void share_merit(Iterate* it, bint is_trial, Vector* vectors) noexcept nogil
cdef bint weigh_trial(Iterate* it) noexcept nogil

cdef void accept_trial(Iterate* it, Lengths lengths) noexcept nogil

# Evaluate and weigh the point again. Return whether all is finite.
cdef bint reevaluate(Iterate* it) noexcept nogil


cdef inline bint is_restoring(const Iterate* it) noexcept nogil:
    return not it.nlp.counts_cost


cdef inline double softness(const Iterate* it, Py_ssize_t p) noexcept nogil:
    """While it only looks for a feasible point, a residual r costs r² / (2 softness)."""
    if it.nlp.counts_cost or it.nlp.is_substituted[p] or not it.nlp.coupling.is_owned[p]:
        return 0
    return 1 / (it.weight[p] * it.weight[p])


cdef inline double objective(const Iterate* it, const Merit* merit) noexcept nogil:
    return merit.cost if it.nlp.counts_cost else merit.cost + 0.5 * merit.residuals.squares


cdef inline double violation_at(const Iterate* it, Py_ssize_t p) noexcept nogil:
    """Of a row that is owned, in the user's units."""
    if it.is_dropped[p]:
        return 0
    if it.nlp.sums.hidden[it.nlp.item[p]] >= 0:
        return fabs(it.whole_residual[p])
    return violation_of(it.nlp.sums, it.nlp.item[p], it.whole_residual[p] + it.point[p])


cdef inline bint is_pressed(const Iterate* it, Py_ssize_t p, bint is_upper) noexcept nogil:
    """Of a bound's distance and its dual, each in its units, one tends to 0 and one does not."""
    cdef double ratio = it.upper_dual[p] * it.upper_inverse[p] if is_upper else (
        it.lower_dual[p] * it.lower_inverse[p]
    )
    return ratio * it.unit[p] * it.unit[p] > it.slope_unit
