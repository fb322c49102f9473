"""All that a component's agents tell one another while they solve it.

Each function counts its messages, charges them to the budget, and on a rank or a real agent
sends them. All parts must call the same ones in the same order.
"""

from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.comm.communicator cimport Communicator
from ccocoa._kernels.comm.endpoint cimport DOUBLE, Items, Speakers
from ccocoa._kernels.exact cimport ExactSum


# Between neighbours

cdef void tell_neighbours(Communicator* comm, Items items) noexcept nogil

# Count a sweep of the plain or the general variables, whose classes each then call `tell_class`.
# Return false, and stop the search, if the budget has no room for it.
cdef bint begin_sweep(Communicator* comm, bint is_general, Items items) noexcept nogil

# The same for a sweep up the tree, in which the depths are the classes, and for one back down.
cdef bint begin_waves(Communicator* comm, Py_ssize_t numbers) noexcept nogil
cdef void tell_class(Communicator* comm, Items items, Speakers speakers) noexcept nogil


# Over the component's tree. Arguments come in as a part's, and go out as the whole's.

cdef void add_up(
    Communicator* comm, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count
) noexcept nogil

# With `as_agents` the totals are shortened, as `totals.pxd` explains.
cdef void add_up_exactly(
    Communicator* comm, ExactSum* totals, Py_ssize_t count, double* maximum=*
) noexcept nogil


# Over the members of each sum

# Add the part's linear entries and constants to `comm.partial_sums`.
cdef void add_linear_parts(Communicator* comm, const double* x) noexcept nogil

# Set each value to the total of all parts' `comm.partial_sums`, and clear those.
cdef void add_up_sums(Communicator* comm, double* values) noexcept nogil
cdef void find_most_of_sums(Communicator* comm, double* values) noexcept nogil

# For a run that has all its sums in one place.
cdef void count_sum_round(Communicator* comm) noexcept nogil


cdef inline Items doubles(double* numbers) noexcept nogil:
    return Items(numbers=numbers, kind=DOUBLE, count=1, position=NULL)


cdef inline double most_of_all(Communicator* comm, double number) noexcept nogil:
    add_up(comm, NULL, 0, &number, 1)
    return number


cdef inline bint anyone(Communicator* comm, bint flag) noexcept nogil:
    return most_of_all(comm, flag != 0) > 0


cdef inline int32_t next_check(int32_t sweeps) noexcept nogil:
    """Asking whether all are at rest takes a tree sum, so the sweeps between such checks grow."""
    return sweeps + 1 + sweeps // 2
