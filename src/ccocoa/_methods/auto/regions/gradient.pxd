from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.factors cimport Term
from ccocoa._methods.auto.regions.partial cimport Partial
from ccocoa._methods.auto.regions.search cimport Region


cdef struct GradientDescent:
    Partial* partial
    bint has_quadratics
    int32_t* variables  # of the moving clusters
    Py_ssize_t variable_count, term_count
    uint8_t* is_moving  # by cluster
    Term* found
    Term* terms  # the same in order of block
    int64_t* block_start
    double* gradient  # by variable, as are the next three
    double* last_gradient
    double* last_x
    double* best_x


cdef void create_descent(GradientDescent* descent, Partial* partial, Arena* arena) noexcept nogil

# Take the region's first `size` members, which must be placed, so many steps downhill together.
# Return the least cost seen of their terms that count, and leave x there.
cdef double descend_region(
    GradientDescent* descent, const Region* region, Py_ssize_t size, Py_ssize_t steps
) noexcept nogil

# Copy the values of the variables that last descended.
cdef void copy_moving(
    const GradientDescent* descent, double* target, const double* source
) noexcept nogil
