from libc.stdint cimport int64_t

from ccocoa._kernels.monitor cimport Watch
from ccocoa._kernels.sparse.matrix cimport Matrix


cdef struct Iteration:
    int64_t steps
    bint converged, met_negative_curvature


cdef struct Spread:
    # For a matrix of which only a part is here.
    void* context
    # Set product = matrix x - back * previous, and return x · product.
    double (*multiply)(
        void* context, const double* x, double back, const double* previous, double* product
    ) noexcept nogil
    # Apply a positive definite preconditioner, and return residual · result.
    double (*precondition)(void* context, const double* residual, double* result) noexcept nogil


# Solve (matrix + diag(shift)) x = b from x = 0; `shift` may be NULL. `weights` are positive and
# about the diagonal's size, and `tolerance` bounds the relative residual in the norm that divides
# by them. With `needs_positive` it stops at the first sign of curvature that is not positive.
# `scratch` has 8 × size doubles, and `spread`, unless NULL, stands for the matrix and the weights.
cdef Iteration minres(
    const Matrix* matrix, const double* shift, const double* weights, const double* b, double* x,
    double tolerance, int64_t most_steps, bint needs_positive, double* scratch, Watch* watch,
    const Spread* spread,
) noexcept nogil
