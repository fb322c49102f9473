from libc.stdint cimport uint64_t

from ccocoa._methods.auto.state cimport Subproblem


# Say whether trades can get anywhere in a component with sums, which they cannot among continuous
# variables that many curved requirements tie.
cdef bint suits_trading(const Subproblem* run) noexcept nogil

# Needs a box of its own, which it may narrow. Weights start from `run.trial_prices`, where those
# are not NaN.
cdef void create_trading(Subproblem* run) noexcept nogil

# Make the trial feasible if a few noiseless trades can, and `finish` it.
cdef void repair_trial(
    Subproblem* run, void (*finish)(Subproblem* run) noexcept nogil
) noexcept nogil

# Return about how long a sweep takes, in steps of a few nanoseconds.
cdef double sweep_work(const Subproblem* run) noexcept nogil

# Say whether the best assignment is feasible, and known to cost least.
cdef bint is_solved(const Subproblem* run) noexcept nogil

cdef void begin_trading(Subproblem* run, Py_ssize_t stage, uint64_t key) noexcept nogil
cdef void sweep_trading(Subproblem* run, double progress, uint64_t key) noexcept nogil

# Go downhill without noise, repair what is violated, and `finish` the best of the stage as a trial.
cdef void end_trading(
    Subproblem* run, uint64_t key, void (*finish)(Subproblem* run) noexcept nogil
) noexcept nogil
