from ccocoa._methods.auto.state cimport Schedule, Strategy, Subproblem


# Search around the trial, in a box. With discrete variables, it and any start are first rounded and
# repaired.
cdef Strategy ejection_chains() noexcept nogil

# Each stage is a descent from another point. Needs what `choose_restart` does.
cdef Schedule by_restarts(const Subproblem* run) noexcept nogil
