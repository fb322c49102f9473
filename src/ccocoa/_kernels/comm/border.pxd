"""What one exchange between neighbours sends.

An agent sends one message to each agent that borders on a variable which speaks. It holds each
such variable's item once, and is padded to whole *words* of eight bytes.
"""

from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.graph cimport Graph

cdef enum:
    WORD = 8


cdef struct Border:
    int64_t messages, items
    int64_t with_remainder[WORD]  # how many messages have so many items, modulo a word


# Add up the exchanges in which this part's variables speak. Variable i speaks in the one numbered
# turns[i], unless that is negative. With no `turns`, all speak in one. Unless it `is_bundled`,
# each link between two agents' variables has a message of its own.
cdef Border measure_border(
    const Graph* graph, const int32_t* turns, bint is_bundled, Arena* arena
) noexcept nogil


cdef inline int64_t words_across(const Border* border, int64_t item_size) noexcept nogil:
    cdef int64_t k, size = border.items * item_size
    for k in range(1, WORD):
        size += border.with_remainder[k] * (-k * item_size & (WORD - 1))
    return size // WORD
