from ccocoa._methods.auto.state cimport Subproblem

# Both are for components without sums, collective, and do nothing unless they may eliminate.

# If a finite list of candidates holds the optimum, and elimination costs no more than annealing
# would, find it and set `is_solved`. Return whether it did.
cdef bint solve_exactly(Subproblem* run) noexcept nogil

# If there are integer ranges, improve the best assignment by exact moves of many of them at once,
# each within a window around its value.
cdef void move_in_windows(Subproblem* run) noexcept nogil
