from ccocoa._methods.auto.state cimport Subproblem

# Both are for components without sums, and collective.

# Say whether some discrete variable's values are points on a scale, and not mere labels.
cdef bint has_ranges(Subproblem* run) noexcept nogil

# Take the trial to a minimum with ranges treated as intervals, and round it. Return false, with the
# trial as it was, if no range has costs that make sense between its values.
cdef bint round_relaxation(Subproblem* run) noexcept nogil
