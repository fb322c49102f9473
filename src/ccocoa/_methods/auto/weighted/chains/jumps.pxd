from ccocoa._methods.auto.weighted.chains.solution cimport Candidate, Solution
from ccocoa._methods.auto.weighted.chains.state cimport Chains


# Needs a solution that has been counted.
cdef void find_minima(Chains* chains) noexcept nogil

# Return the minimum of variable i that is closest to a value, or that value if it has none.
cdef double nearest_minimum(const Chains* chains, Py_ssize_t i, double value) noexcept nogil

# Return the first value of variable i from `value` on, going up or down; or else its last.
cdef double rounded(const Solution* current, Py_ssize_t i, double value, bint upward) noexcept nogil

# Return how far toward `value` variable i can go before it breaks a linear sum other than `spared`.
cdef double within_room(
    Solution* current, Py_ssize_t i, double value, Py_ssize_t spared
) noexcept nogil

# List up to `most` other values of variable i, and return how many.
cdef Py_ssize_t list_values(
    Chains* chains, Py_ssize_t i, Candidate* candidates, Py_ssize_t most
) noexcept nogil

# Return the value with which variable i opens a move. It may be the present one.
cdef double choose_jump(Chains* chains, Py_ssize_t i) noexcept nogil
