from ccocoa._methods.auto.weighted.chains.ledger cimport Candidate, Ledger
from ccocoa._methods.auto.weighted.chains.state cimport Market


# Needs a ledger that has been counted.
cdef void find_landmarks(Market* market) noexcept nogil

# Return the landmark of variable i that is closest to a value, or that value if it has none.
cdef double nearest_landmark(const Market* market, Py_ssize_t i, double value) noexcept nogil

# Return the first value of variable i from `value` on, going up or down; or else its last.
cdef double rounded(const Ledger* ledger, Py_ssize_t i, double value, bint upward) noexcept nogil

# Return how far toward `value` variable i can go before it breaks a linear sum other than `spared`.
cdef double within_room(
    Ledger* ledger, Py_ssize_t i, double value, Py_ssize_t spared
) noexcept nogil

# List up to `most` other values of variable i, and return how many.
cdef Py_ssize_t list_values(
    Market* market, Py_ssize_t i, Candidate* candidates, Py_ssize_t most
) noexcept nogil

# Return the value with which variable i opens a move. It may be the present one.
cdef double choose_jump(Market* market, Py_ssize_t i) noexcept nogil
