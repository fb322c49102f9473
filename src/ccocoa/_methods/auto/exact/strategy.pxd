from ccocoa._methods.auto.exact.order cimport Limits, Order
from ccocoa._methods.auto.state cimport Strategy, Subproblem


# If a finite list of candidates holds the optimum, and elimination costs no more than annealing
# would, it finds that and sets `is_solved`. For components without sums.
cdef Strategy exact_elimination() noexcept nogil

cdef bint may_eliminate(Subproblem* run) noexcept nogil

# Return about what annealing the component would cost, in the steps of `Order.work`.
cdef double affordable_work(const Subproblem* run) noexcept nogil

# Offer the best combination of the order's choices. Return false if it was not found.
cdef bint offer_best(Subproblem* run, Order* order, Limits limits) noexcept nogil
