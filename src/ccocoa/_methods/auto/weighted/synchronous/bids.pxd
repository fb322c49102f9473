from libc.stdint cimport uint64_t

from ccocoa._methods.auto.weighted.synchronous.state cimport Auction


# List a variable's present value and some that are a usual move away.
cdef void list_steps(Auction* auction, Py_ssize_t i, uint64_t key) noexcept nogil

# Fill in the candidates' parts, and their costs with what their sums charge.
cdef void weigh(Auction* auction, Py_ssize_t i) noexcept nogil

# Set a variable's bid, and if that is positive, its wish and shifts.
cdef void make_bid(Auction* auction, Py_ssize_t i, uint64_t key) noexcept nogil

# The agent of each hidden variable tells the sum's members a parabola through three of its costs.
cdef void share_models(Auction* auction) noexcept nogil
