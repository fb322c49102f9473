from ccocoa._methods.auto.weighted.chains.ledger cimport Candidate
from ccocoa._methods.auto.weighted.chains.state cimport Market


cdef void create_sides(Market* market) noexcept nogil

# List afresh which way every variable can move its sums; or note it for one that has changed.
cdef void list_sides(Market* market) noexcept nogil
cdef void update_sides(Market* market, Py_ssize_t i) noexcept nogil

# Ask a few members of sum k that have not moved to shift it by `gap`, and set `best` to the answer
# that adds least to the energy. Return false if there is none. `other` is a sum that needs a shift
# as well, or -1.
cdef bint find_partner(
    Market* market, Py_ssize_t k, double gap, Py_ssize_t other, Candidate* best
) noexcept nogil
