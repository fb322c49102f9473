"""Exact sums as they travel between agents: in a fixed size, and still the same in any order.

Each term is cut at fixed binary places into limbs, and limbs are added without carries. So the
four highest limbs that any term has reached do not depend on how the terms were grouped, and only
those are kept (as in Demmel and Nguyen's reproducible summation). They reach at least 32 bits
below the last place of the largest term.
"""

from libc.stdint cimport int64_t

from ccocoa._kernels.exact cimport LIMBS, ExactSum, clear_sum

cdef enum:
    TOTAL_WORDS = 4
    # The highest limb has bits to spare. The last word has it above this flag and the sum's `high`.
    NOT_FINITE = 128


cdef inline void shorten(ExactSum* total) noexcept nogil:
    while total.low < total.high - TOTAL_WORDS:
        total.limbs[total.low] = 0
        total.low += 1


cdef inline void pack_total(const ExactSum* total, int64_t* words) noexcept nogil:
    cdef int k, high = max(total.high, <int>TOTAL_WORDS)
    for k in range(TOTAL_WORDS):
        words[k] = total.limbs[high - TOTAL_WORDS + k]
    words[TOTAL_WORDS - 1] *= 2 * NOT_FINITE
    words[TOTAL_WORDS - 1] += NOT_FINITE * (total.limbs[LIMBS - 1] != 0) + high


cdef inline bint add_packed(ExactSum* total, const int64_t* words) noexcept nogil:
    """Return false, and add nothing, if the words are no total."""
    cdef int64_t last = words[TOTAL_WORDS - 1]
    cdef int k, high = last & (NOT_FINITE - 1)
    if not TOTAL_WORDS <= high <= LIMBS - 2:
        return False
    for k in range(TOTAL_WORDS - 1):
        total.limbs[high - TOTAL_WORDS + k] += words[k]
    total.limbs[high - 1] += last >> 8
    total.limbs[LIMBS - 1] += last & NOT_FINITE
    total.low, total.high = min(total.low, high - <int>TOTAL_WORDS), max(total.high, high)
    return True


cdef inline bint unpack_total(ExactSum* total, const int64_t* words) noexcept nogil:
    clear_sum(total)
    return add_packed(total, words)
