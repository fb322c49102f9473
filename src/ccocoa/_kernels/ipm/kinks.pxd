from ccocoa._kernels.ipm.iterate cimport Iterate


# Choose the width over which kinks are rounded off, as a fraction of the mean distance from them.
cdef void set_width(Iterate* it, double fraction) noexcept nogil

# Multiply the width by `factor`, unless the kinks are sharp enough already, and weigh the point
# again. Return how much cost the width accounts for: too much to end on, if it hides a missed row.
cdef double narrow_kinks(Iterate* it, double factor) noexcept nogil
