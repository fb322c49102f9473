"""Partial LDLᵀ of a dense front, with the threshold pivoting of Duff and Reid (1983)."""

from libc.math cimport INFINITY, fabs

from ccocoa._kernels.arena cimport take_zeroed

cdef double LOST = 2.0 ** -48  # of the terms of an entry: what is smaller is their rounding error
cdef double REPLACEMENT = 2.0 ** -26  # of those terms: it changes as many digits as it loses
cdef double ROW_TERMS = 30  # the least that a row's terms are taken to be, in a scaled matrix


cdef struct Column:
    double largest  # off the diagonal
    Py_ssize_t partner  # the candidate with the largest entry, or -1


cdef Dense new_dense(Arena* arena, Py_ssize_t size, Py_ssize_t candidates) noexcept nogil:
    cdef Dense front
    front.size, front.candidates, front.eliminated = size, candidates, 0
    front.values = <double*>take_zeroed(arena, size * (size + 2), sizeof(double))
    front.terms = front.values + size * size
    front.nodes = <int32_t*>(front.terms + size)
    front.signs = <int8_t*>(front.nodes + size)
    front.is_paired = <uint8_t*>(front.signs + size)
    return front


cdef void extend_add(Dense* front, const Dense* source, const int32_t* places) noexcept nogil:
    cdef Py_ssize_t i, j, first = source.eliminated, count = source.size - first
    cdef const double* column
    for j in range(count):
        column = source.values + (first + j) * source.size + first
        front.terms[places[j]] += source.terms[first + j]
        for i in range(j, count):
            dense_entry(front, places[i], places[j])[0] += column[i]


cdef inline bint is_noise(
    const Dense* front, Py_ssize_t i, Py_ssize_t j, double size
) noexcept nogil:
    """Rows that depend on one another cancel off the diagonal, where ordinary entries are 1."""
    if front.signs[i] != front.signs[j] and size < LOST * ROW_TERMS:
        return True
    return size * size < LOST * LOST * front.terms[i] * front.terms[j]


cdef Column scan(
    const Dense* front, Py_ssize_t j, Py_ssize_t skipped, Py_ssize_t rows
) noexcept nogil:
    cdef Column column = Column(largest=0, partner=-1)
    cdef double size, best = 0
    cdef Py_ssize_t i
    for i in range(front.eliminated, rows):
        size = fabs(dense_entry(front, i, j)[0])
        if i != j and i != skipped and size > 0 and not is_noise(front, i, j, size):
            column.largest = max(column.largest, size)
            if i < front.candidates and size > best:
                column.partner, best = i, size
    return column


cdef inline double pivot_at(const Dense* front, Py_ssize_t j) noexcept nogil:
    cdef double pivot = dense_entry(front, j, j)[0]
    cdef double terms = front.terms[j] + (ROW_TERMS if front.signs[j] < 0 else 1e-280)
    return pivot if fabs(pivot) > LOST * terms else 0


cdef bint is_stable_pair(
    const Dense* front, Py_ssize_t j, Py_ssize_t r, double threshold, Py_ssize_t rows
) noexcept nogil:
    cdef double a = pivot_at(front, j), c = pivot_at(front, r)
    cdef double b = fabs(dense_entry(front, j, r)[0])
    cdef double room = fabs(a * c - b * b) / threshold
    cdef double first = scan(front, j, r, rows).largest, second = scan(front, r, j, rows).largest
    return fabs(a * c - b * b) > 0.5 * b * b and (
        fabs(c) * first + b * second <= room and b * first + fabs(a) * second <= room
    )


cdef void bring_forward(Dense* front, Py_ssize_t t, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i
    cdef double* one
    cdef double* other
    if t == j:
        return
    for i in range(front.size):
        if i != j:
            one, other = dense_entry(front, i, t), dense_entry(front, j if i == t else i, j)
            one[0], other[0] = other[0], one[0]
    front.nodes[t], front.nodes[j] = front.nodes[j], front.nodes[t]
    front.signs[t], front.signs[j] = front.signs[j], front.signs[t]
    front.terms[t], front.terms[j] = front.terms[j], front.terms[t]


cdef void take_single(Dense* front, Pivots* pivots) noexcept nogil:
    cdef Py_ssize_t i, j, t = front.eliminated, size = front.size
    cdef double* column = front.values + t * size
    cdef double* target
    cdef double factor, pivot = pivot_at(front, t)
    if pivot == 0:
        pivot = front.terms[t] if 1e-200 < front.terms[t] < INFINITY else 1
        pivot = REPLACEMENT * (pivot if front.signs[t] > 0 else -max(pivot, 1.0))
        pivots.lost_positive += pivot > 0
        pivots.lost_negative += pivot < 0
    pivots.negative += pivot < 0
    column[t] = 1 / pivot
    for j in range(t + 1, size):
        if column[j] != 0:
            factor, target = column[j] * column[t], front.values + j * size
            front.terms[j] += fabs(factor * column[j])
            for i in range(j, size):
                target[i] -= factor * column[i]
            column[j] = factor
    front.eliminated += 1


cdef void take_pair(Dense* front, Pivots* pivots) noexcept nogil:
    cdef Py_ssize_t i, j, t = front.eliminated, size = front.size
    cdef double* first = front.values + t * size
    cdef double* second = first + size
    cdef double* target
    cdef double a = pivot_at(front, t), b = first[t + 1], c = pivot_at(front, t + 1)
    cdef double one, other, determinant = a * c - b * b
    pivots.negative += 1 if determinant < 0 else 2 * (a < 0)
    first[t], first[t + 1], second[t + 1] = c / determinant, -b / determinant, a / determinant
    for j in range(t + 2, size):
        if first[j] != 0 or second[j] != 0:
            one = first[t] * first[j] + first[t + 1] * second[j]
            other = first[t + 1] * first[j] + second[t + 1] * second[j]
            target = front.values + j * size
            front.terms[j] += fabs(one * first[j]) + fabs(other * second[j])
            for i in range(j, size):
                target[i] -= one * first[i] + other * second[i]
            first[j], second[j] = one, other
    front.is_paired[t] = True
    front.eliminated += 2


cdef bint try_pivot(
    Dense* front, Py_ssize_t j, double threshold, Py_ssize_t rows, Pivots* pivots
) noexcept nogil:
    cdef Py_ssize_t t = front.eliminated
    cdef Column column = scan(front, j, -1, rows)
    cdef Py_ssize_t r = column.partner
    if fabs(pivot_at(front, j)) >= threshold * column.largest:
        bring_forward(front, t, j)
        take_single(front, pivots)
    elif r >= 0 and is_stable_pair(front, j, r, threshold, rows):
        bring_forward(front, t, min(j, r))
        bring_forward(front, t + 1, max(j, r))
        take_pair(front, pivots)
    return front.eliminated > t


cdef void eliminate_dense(
    Dense* front, double threshold, bint forces, Pivots* pivots
) noexcept nogil:
    cdef Py_ssize_t failures = 0, j = 0, rows = front.candidates if forces else front.size
    while front.eliminated + failures < front.candidates:
        if not front.eliminated <= j < front.candidates:
            j = front.eliminated
        failures = 0 if try_pivot(front, j, threshold, rows, pivots) else failures + 1
        j += 1
    while forces and front.eliminated < front.candidates:  # only if entries are not finite
        take_single(front, pivots)


cdef void substitute_forward(const Dense* front, double* b) noexcept nogil:
    cdef const int32_t* nodes = front.nodes
    cdef const double* first
    cdef const double* second
    cdef Py_ssize_t i, t = 0, size = front.size
    cdef double one, other
    while t < front.eliminated:
        first, one = front.values + t * size, b[nodes[t]]
        if front.is_paired[t]:
            second, other = first + size, b[nodes[t + 1]]
            for i in range(t + 2, size):
                b[nodes[i]] -= first[i] * one + second[i] * other
            b[nodes[t]] = first[t] * one + first[t + 1] * other
            b[nodes[t + 1]] = first[t + 1] * one + second[t + 1] * other
        else:
            for i in range(t + 1, size):
                b[nodes[i]] -= first[i] * one
            b[nodes[t]] = first[t] * one
        t += 1 + front.is_paired[t]


cdef void substitute_backward(const Dense* front, double* b) noexcept nogil:
    cdef const double* column
    cdef Py_ssize_t i, t
    cdef double total
    for t in range(front.eliminated - 1, -1, -1):
        column, total = front.values + t * front.size, b[front.nodes[t]]
        for i in range(t + 1 + front.is_paired[t], front.size):
            total -= column[i] * b[front.nodes[i]]
        b[front.nodes[t]] = total
