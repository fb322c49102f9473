"""Iterative refinement by generalised conjugate residuals, which also removes regularisation."""

from libc.math cimport fabs

from ccocoa._kernels.ipm.kkt.interface cimport INEXACT, SOLVED
from ccocoa._kernels.sparse.matrix cimport multiply

cdef double OUT_OF_REACH = 1e-12  # a correction that changes the squared residual this little


cdef void apply(const Kkt* kkt, const double* vector, double* product) noexcept nogil:
    cdef Py_ssize_t p
    multiply(&kkt.nlp.matrix, vector, product)
    for p in range(kkt.nlp.size):
        product[p] += kkt.shift[p] * vector[p]


cdef double dot(
    const double* weights, const double* a, const double* b, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t p
    cdef double total = 0
    for p in range(size):
        total += a[p] * b[p] * weights[p]
    return total


cdef inline void add_scaled(
    double* total, double factor, const double* vector, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(size):
        total[p] += factor * vector[p]


cdef Solution refine_step(
    const Kkt* kkt, Substitution substitute, void* state, const double* right, double* step,
    double* scratch,
) noexcept nogil:
    cdef Py_ssize_t p, k, old, size = kkt.nlp.size
    cdef double* weights = scratch
    cdef double* residual = scratch + size
    cdef double* direction
    cdef double* image
    cdef double* earlier
    cdef double along, before, left = 0, whole = 0
    cdef double lengths[MOST_REFINEMENTS]
    apply(kkt, step, residual)
    for p in range(size):
        residual[p] = right[p] - residual[p]
        weights[p] = 1 / max(kkt.scale[p], fabs(kkt.shift[p]))
        left += residual[p] * residual[p] * weights[p]
        whole += right[p] * right[p] * weights[p]
    for k in range(MOST_REFINEMENTS):
        if not left > max(kkt.settings.refined, kkt.tolerance) ** 2 * whole:
            break
        direction = residual + (2 * k + 1) * size
        image = direction + size
        substitute(state, residual, direction)
        apply(kkt, direction, image)
        before = dot(weights, image, image, size)
        for old in range(k):
            earlier = residual + (2 * old + 1) * size
            along = dot(weights, image, earlier + size, size) / lengths[old]
            add_scaled(direction, -along, earlier, 2 * size)
        lengths[k] = dot(weights, image, image, size) if k > 0 else before
        # What is left is beyond the matrix's reach, as when rows contradict one another.
        if not lengths[k] > max(1e-20 * before, OUT_OF_REACH * left):
            break
        along = dot(weights, image, residual, size) / lengths[k]
        add_scaled(step, along, direction, size)
        add_scaled(residual, -along, image, size)
        left = dot(weights, residual, residual, size)
    return SOLVED if left <= max(kkt.settings.solved, kkt.tolerance) ** 2 * whole else INEXACT
