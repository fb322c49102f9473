from ccocoa._methods.auto.state cimport Strategy


# Newton's method from the start. It solves a convex component.
cdef Strategy first_descent() noexcept nogil

# Leave in the trial, and its prices, the minimum with continuous variables in discrete ones' place.
cdef Strategy relaxation() noexcept nogil

# Where the first pass has given an answer: from the given start, and from a rounded relaxation.
cdef Strategy descent_from_start() noexcept nogil
cdef Strategy rounding() noexcept nogil

# Take the best answer to a local minimum: in a box without sums, and anywhere else.
cdef Strategy local_descent() noexcept nogil
cdef Strategy last_descent() noexcept nogil
