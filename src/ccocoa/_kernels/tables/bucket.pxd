"""One step of bucket elimination (Dechter, 1999): add up tables, and minimise a variable out.

Axis 0 is that variable, and the others are its separator. In every table the lowest axis varies
fastest, so the variable reads whole rows.
"""

from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.monitor cimport Watch, should_stop_after

cdef enum:
    MOST_BUCKET_AXES = 64  # each at least doubles a table, so no memory comes near


cdef struct Join:
    Py_ssize_t axis_count, input_count
    int64_t counts[MOST_BUCKET_AXES]
    int64_t digits[MOST_BUCKET_AXES]  # the separator's present combination
    const double** rows  # by input table, at that combination
    int64_t* strides  # `axis_count` for each input; 0 for the axes that it lacks
    double* costs  # room for a row


# Set `join.costs` to the variable's costs that are in no input, at the present combination.
ctypedef void (*OwnCosts)(void* context, Join* join) noexcept nogil


cdef inline int64_t* add_input(Join* join, const double* table) noexcept nogil:
    """Return its strides, for the caller to set."""
    cdef int64_t* strides = join.strides + join.input_count * join.axis_count
    cdef Py_ssize_t axis
    for axis in range(join.axis_count):
        strides[axis] = 0
    join.rows[join.input_count] = table
    join.input_count += 1
    return strides


cdef inline Py_ssize_t best_in_row(Join* join, OwnCosts own_costs, void* context) noexcept nogil:
    """Add up the costs at the present combination, and return the first of the least."""
    cdef Py_ssize_t t, k, best = 0, count = join.counts[0]
    cdef double* costs = join.costs
    cdef const double* row
    own_costs(context, join)
    for t in range(join.input_count):
        row = join.rows[t]
        for k in range(count):
            costs[k] += row[k]
    cdef double least = costs[0]  # kept apart, so that no load waits for a comparison
    for k in range(1, count):
        if costs[k] < least:
            best, least = k, costs[k]
    return best


cdef inline bint next_combination(Join* join) noexcept nogil:
    """Return false after the last, back at the first."""
    cdef Py_ssize_t axis, t
    cdef int64_t change
    for axis in range(1, join.axis_count):
        change = 1 if join.digits[axis] + 1 < join.counts[axis] else -join.digits[axis]
        join.digits[axis] += change
        for t in range(join.input_count):
            join.rows[t] += change * join.strides[t * join.axis_count + axis]
        if change == 1:
            return True
    return False


cdef inline bint minimise_out(
    Join* join, OwnCosts own_costs, void* context, double* least, int32_t* best, Watch* watch,
    int64_t* unchecked,
) noexcept nogil:
    """Fill in the least cost of each combination, and optionally the value that has it.

    Return false if the watch, which is optional too, says stop.
    """
    cdef Py_ssize_t k, entry = 0
    for k in range(join.axis_count):
        join.digits[k] = 0
    while True:
        k = best_in_row(join, own_costs, context)
        least[entry] = join.costs[k]
        if best != NULL:
            best[entry] = <int32_t>k
        if watch != NULL and should_stop_after(
            watch, 0, unchecked, join.counts[0] * (1 + join.input_count) + join.axis_count
        ):
            return False
        if not next_combination(join):
            return True
        entry += 1
