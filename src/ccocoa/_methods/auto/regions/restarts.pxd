from ccocoa._kernels.sums cimport Sums
from ccocoa._methods.auto.state cimport Strategy


# Descends again from other points. Needs a box.
cdef Strategy restarts() noexcept nogil

# Say whether a sum has formulas among its terms.
cdef bint is_curved(const Sums* sums, Py_ssize_t k) noexcept nogil
