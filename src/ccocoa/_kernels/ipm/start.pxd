from ccocoa._kernels.ipm.iterate cimport Iterate


# Measure the units, move the point `margin` units inside its bounds, set the slacks, and evaluate
# and differentiate there. If something is undefined, look further off, and else return false.
cdef bint enter_interior(Iterate* it, double margin) noexcept nogil

# Let each bound within `margin` units take the force that presses on it, as it would at a minimum.
cdef void load_duals(Iterate* it, double margin) noexcept nogil

# Fit the multipliers to the gradient, since the first Hessian would lack the rows' curvature.
cdef void estimate_multipliers(Iterate* it) noexcept nogil

# The nearest value to x that keeps `margin` units from the bounds of node p, if they allow it.
cdef double inside(const Iterate* it, Py_ssize_t p, double x, double margin) noexcept nogil
