from libc.stdint cimport uint64_t

from ccocoa._methods.auto.weighted.chains.state cimport Market


# Find the scales of the cost and of each requirement, from a few moves around the ledger's
# assignment. `prices` are a relaxation's, by sum, or NaN.
cdef void measure_scales(Market* market, const double* prices, uint64_t key) noexcept nogil

cdef void reset_weights(Market* market) noexcept nogil
cdef void set_tolls(Market* market, double fraction) noexcept nogil

# Raise the weights of the violated requirements, and lower the others, by these fractions.
cdef void adapt_weights(Market* market, double growth, double decay) noexcept nogil
