from ccocoa._methods.auto.state cimport Schedule, Subproblem


# Needs `run.trading`.
cdef Schedule by_trades(Subproblem* run) noexcept nogil

# Each stage is a descent from another point. Needs what `choose_restart` does.
cdef Schedule by_restarts(const Subproblem* run) noexcept nogil
