from ccocoa._methods.auto.state cimport Subproblem

cdef enum Movers:
    GENERAL_ONES
    INNER_ONES  # also the plain variables that are strictly within their bounds
    CONTINUOUS_ONES
    NUMERIC_ONES  # also the integers, as if they were continuous


# Set `is_free`, and return whether any of this part's own variables is.
cdef bint mark_movers(Subproblem* run, const double* x, Movers movers) noexcept nogil

# Move x downhill in a component with a box and no sums: a little, or to a local minimum.
cdef void descend_locally(Subproblem* run, double* x, bint final) noexcept nogil

# Decide by elimination whether quadratic costs that may be convex are so, and set the features.
cdef void test_convexity(Subproblem* run) noexcept nogil
