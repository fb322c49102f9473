from ccocoa._methods.auto.weighted.chains.solution cimport Candidate
from ccocoa._methods.auto.weighted.chains.state cimport Chains


cdef void create_sides(Chains* chains) noexcept nogil

# List afresh which way every variable can move its sums; or note it for one that has changed.
cdef void list_sides(Chains* chains) noexcept nogil
cdef void update_sides(Chains* chains, Py_ssize_t i) noexcept nogil

# Ask a few members of sum k that have not moved to shift it by `gap`, and set `best` to the answer
# that adds least to the energy. Return false if there is none. `other` is a sum that needs a shift
# as well, or -1.
cdef bint find_partner(
    Chains* chains, Py_ssize_t k, double gap, Py_ssize_t other, Candidate* best
) noexcept nogil
