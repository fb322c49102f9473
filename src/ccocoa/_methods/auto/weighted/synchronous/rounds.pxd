from libc.stdint cimport uint64_t

from ccocoa._methods.auto.weighted.synchronous.state cimport Auction


# Tell the neighbours x, add up the sums, and keep x as the trial if it is the stage's best.
cdef void take_stock(Auction* auction) noexcept nogil

# One round of bids and moves. Noise and the fall of weights fade as `progress` goes from 0 to 1.
cdef void hold_round(Auction* auction, double progress, uint64_t key) noexcept nogil
