from libc.stdint cimport int64_t, uint64_t

from ccocoa._kernels.tables.state cimport CostNetwork
from ccocoa._methods.auto.tables.state cimport Moves


cdef struct Breakout:
    double cost  # without the weights, which the network's own includes
    double negligible  # a smaller cost is only rounding


# Count the terms of two variables that charge anything, or return infinity if any other does.
cdef double count_conflicts(const CostNetwork* net) noexcept nogil

# Give a turn to each variable that pays anything. Return about how many nanoseconds that took.
cdef int64_t break_out(
    Breakout* breakout, CostNetwork* net, const Moves* moves, uint64_t key
) noexcept nogil

# Set all weights back to 1, after which the network must be refreshed.
cdef void drop_weights(CostNetwork* net) noexcept nogil
