from ccocoa._methods.auto.state cimport Subproblem


# Run stages of growing if the component is made of points. Needs a box, no sums, and `run.finish`.
cdef void grow_points(Subproblem* run) noexcept nogil
