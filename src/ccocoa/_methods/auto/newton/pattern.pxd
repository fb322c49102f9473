from libc.stdint cimport uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._methods.auto.newton.expansion cimport Expansion
from ccocoa._methods.auto.state cimport Subproblem


cdef void create_expansion(
    Expansion* model, Subproblem* run, const uint8_t* is_free, Arena* arena
) noexcept nogil
