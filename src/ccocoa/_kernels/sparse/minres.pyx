"""MINRES (Paige and Saunders, 1975). Each step is one round between neighbours and two sums."""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

from ccocoa._kernels.monitor cimport should_stop_after
from ccocoa._kernels.sparse.matrix cimport multiply


cdef Iteration minres(
    const Matrix* matrix, const double* shift, const double* weights, const double* b, double* x,
    double tolerance, int64_t most_steps, bint needs_positive, double* scratch, Watch* watch,
    const Spread* spread,
) noexcept nogil:
    cdef Py_ssize_t i, size = matrix.size
    cdef Iteration outcome = Iteration(0, False, False)
    # Lanczos vectors before weighting and scaling, and the last two directions in which x moved.
    cdef double* previous = scratch
    cdef double* move = scratch + size
    cdef double* older_move = scratch + 2 * size
    cdef double* current = scratch + 3 * size
    cdef double* product = scratch + 4 * size
    cdef double* basis = scratch + 5 * size
    cdef double* inverse = scratch + 6 * size
    cdef double* preconditioned = scratch + 7 * size
    memset(x, 0, size * sizeof(double))
    memset(scratch, 0, 3 * size * sizeof(double))
    memcpy(current, b, size * sizeof(double))

    cdef double squares = 0
    if spread == NULL:
        for i in range(size):
            inverse[i] = 1 / weights[i]
            squares += b[i] * inverse[i] * b[i]
    else:
        squares = spread.precondition(spread.context, b, preconditioned)
    cdef double beta = sqrt(squares), residual = beta, goal = tolerance * beta
    if not 0 < beta < INFINITY:
        outcome.converged = beta == 0
        return outcome

    cdef double alpha, next_beta, scale, back = 0, curvature = INFINITY, entry
    cdef double cosine = -1, sine = 0, near = 0, far = 0, delta, epsilon, slanted, gamma, length
    cdef int64_t unchecked = 0
    while outcome.steps < most_steps:
        outcome.steps += 1
        scale = 1 / beta
        if spread == NULL:
            for i in range(size):
                basis[i] = current[i] * inverse[i] * scale
            multiply(matrix, basis, product)
            alpha = 0
            for i in range(size):
                entry = product[i] - back * previous[i]
                if shift != NULL:
                    entry += shift[i] * basis[i]
                product[i] = entry
                alpha += entry * basis[i]
        else:
            for i in range(size):
                basis[i] = preconditioned[i] * scale
            alpha = spread.multiply(spread.context, basis, back, previous, product)

        if needs_positive:
            # The pivots of the Lanczos matrix are all positive just when it is positive definite.
            curvature = alpha - beta * (beta / curvature)
            if curvature <= 0:
                outcome.met_negative_curvature = True
                break

        squares, scale = 0, alpha / beta
        if spread == NULL:
            for i in range(size):
                entry = product[i] - scale * current[i]
                previous[i] = entry
                squares += entry * inverse[i] * entry
        else:
            for i in range(size):
                previous[i] = product[i] - scale * current[i]
            squares = spread.precondition(spread.context, previous, preconditioned)
        previous, current = current, previous
        next_beta = sqrt(squares)
        back, beta = next_beta / beta, next_beta

        # Rotations keep the Lanczos matrix triangular, with gamma, delta and epsilon in a column.
        epsilon, delta = far, cosine * near + sine * alpha
        slanted = sine * near - cosine * alpha
        far, near = sine * beta, -cosine * beta
        gamma = sqrt(slanted * slanted + beta * beta)
        if not 0 < gamma < INFINITY:
            break
        cosine, sine, scale = slanted / gamma, beta / gamma, 1 / gamma
        length, residual = cosine * residual, sine * residual
        for i in range(size):
            entry = (basis[i] - epsilon * older_move[i] - delta * move[i]) * scale
            older_move[i] = entry
            x[i] += length * entry
        move, older_move = older_move, move

        outcome.converged = residual <= goal
        if outcome.converged or should_stop_after(watch, 0, &unchecked, size + matrix.start[size]):
            break
    return outcome
