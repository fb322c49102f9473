from ccocoa._methods.auto.state cimport Subproblem


# Move the chosen plain variables that are inside their bounds, or all if `is_chosen` is NULL, to
# their joint minimum. Take the steps of single agents off `work_left`, and stop if none are left.
# Return whether it gained anything.
cdef bint conjugate_descent(
    Subproblem* run, double* x, const char* is_chosen, double* work_left
) noexcept nogil
