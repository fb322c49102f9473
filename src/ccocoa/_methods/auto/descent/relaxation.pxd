from ccocoa._methods.auto.state cimport Subproblem


# Add the finite variables to `run.is_free`, if there are some and all of them have a meaning
# between their values, with a convex cost there. Return whether it did.
cdef bint free_finite_variables(Subproblem* run) noexcept nogil

# Say whether the variables in `run.is_free` have only linear sums and their own upward parabolas.
cdef bint is_plainly_convex(Subproblem* run) noexcept nogil
