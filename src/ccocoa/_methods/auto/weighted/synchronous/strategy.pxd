from ccocoa._methods.auto.state cimport Schedule, Subproblem


# Prepare for bidding around the trial, with its prices. Needs a box.
cdef void open_auction(Subproblem* run) noexcept nogil

# Round the trial, bid until it is feasible, and offer it.
cdef void repair_by_bids(Subproblem* run) noexcept nogil

cdef Schedule by_bids(const Subproblem* run) noexcept nogil
