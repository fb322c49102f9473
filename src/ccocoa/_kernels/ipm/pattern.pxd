from libc.stdint cimport uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.ipm.nlp cimport Nlp, Statement


# It takes one trip. Check `arena.failed`, and the watch.
cdef void create_nlp(
    Nlp* nlp, Statement statement, const uint8_t* is_free, Arena* arena
) noexcept nogil
