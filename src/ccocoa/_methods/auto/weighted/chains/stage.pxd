from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from ccocoa._methods.auto.state cimport Quality, Subproblem
from ccocoa._methods.auto.weighted.chains.state cimport Chains


cdef struct Incumbent:
    # The best assignment of a stage. It differs from the solution's only in the `stale` variables.
    double* x
    Quality quality  # with a violation of 0 if it is feasible
    Py_ssize_t violated
    int32_t* stale
    uint8_t* is_stale
    Py_ssize_t stale_count
    int64_t next_look  # the current's work at which the largest violation is worth finding again


cdef struct ChainSearch:
    Subproblem* run
    Chains chains
    Incumbent incumbent
    bint has_cost, has_continuous
    double bound  # on the cost, or -INFINITY
    Py_ssize_t fewest_violated  # in an incumbent that has been adopted for that
    double hot  # the first temperature of the stage
    int64_t sweep_work, due_work, unchecked_work
    Py_ssize_t cursor, passes
    int64_t tree_links  # of all sums


# Say whether chains can get anywhere in a component with sums, which they cannot among continuous
# variables that many curved requirements tie.
cdef bint suits_chains(const Subproblem* run) noexcept nogil

# Needs a box of its own, which it may narrow. Weights start from `run.trial_prices`, where those
# are not NaN.
cdef void create_chains(ChainSearch* state, Subproblem* run) noexcept nogil

# Make the trial feasible if a few noiseless chains can, and `finish` it.
cdef void repair_trial(ChainSearch* state) noexcept nogil

# Say whether the best assignment is feasible, and known to cost least.
cdef bint is_solved(const ChainSearch* state) noexcept nogil

cdef void begin_stage(ChainSearch* state, Py_ssize_t stage, uint64_t key) noexcept nogil
cdef void sweep_chains(ChainSearch* state, double progress, uint64_t key) noexcept nogil

# Go downhill without noise, repair what is violated, and `finish` the incumbent as a trial.
cdef void end_stage(ChainSearch* state, uint64_t key) noexcept nogil
