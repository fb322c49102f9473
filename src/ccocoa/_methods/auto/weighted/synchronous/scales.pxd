from libc.stdint cimport uint64_t

from ccocoa._methods.auto.weighted.synchronous.state cimport Agents


# Set the first penalties, from moves around x and from the trial's prices where those are known.
cdef void measure_scales(Agents* agents, uint64_t key) noexcept nogil

# A cost of a wide sum is steep far from its minimum, so the usual change is measured again near it.
cdef void measure_again(Agents* agents, uint64_t key) noexcept nogil
