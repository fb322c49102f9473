from libc.stdint cimport uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.forest cimport Forest
from ccocoa._methods.plus.state cimport Search

cdef enum:
    # What a component has in it, as bits.
    HAS_GENERAL = 1
    HAS_SUMS = 2
    HAS_NO_BOX = 4  # some variable lacks a bound
    NOT_CONVEX = 8  # or not recognised as such
    NOT_DOMINANT = 16  # some couplings outweigh a variable's own curvature, so only a proof will do
    RELAXATION_NOT_CONVEX = 32  # not even if its discrete variables were continuous
    HAS_DISCRETE = 64  # that are not fixed
    HAS_START = 128


# Return the bits of each component. `is_doubtful` marks variables in formulas that may not be
# convex, and is NULL if there are no formulas.
cdef uint8_t* find_features(
    const Search* search, const Forest* forest, const uint8_t* is_doubtful, Arena* arena
) noexcept nogil


cdef inline bint descends_first(int features) noexcept nogil:
    """The first pass cannot take such a component, or would be wasted on it."""
    return features & (HAS_SUMS | HAS_NO_BOX) or features & ~HAS_START == HAS_GENERAL
