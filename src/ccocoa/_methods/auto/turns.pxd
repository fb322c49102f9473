from ccocoa._methods.auto.state cimport Subproblem


# Give the variables their colours, and if it `decides` their values. Set `search.level` to the
# round in which each variable's agent has spoken.
cdef void take_turns(Subproblem* run, bint decides) noexcept nogil
