from libc.stdint cimport uint64_t

from ccocoa._methods.auto.weighted.chains.state cimport Chains


# Find the scales of the cost and of each requirement, from a few moves around the solution's
# assignment. `prices` are a relaxation's, by sum, or NaN.
cdef void measure_scales(Chains* chains, const double* prices, uint64_t key) noexcept nogil

cdef void reset_weights(Chains* chains) noexcept nogil
cdef void set_offsets(Chains* chains, double fraction) noexcept nogil

# Raise the weights of the violated requirements, and lower the others, by these fractions.
cdef void adapt_weights(Chains* chains, double growth, double decay) noexcept nogil
