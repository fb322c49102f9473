"""The agents of one colour, which may all move at once."""

from libc.stdint cimport int32_t

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.network cimport is_ghost, most_over
from ccocoa._kernels.groups cimport Groups, group_by
from ccocoa._methods.plus.state cimport Search, is_general


cdef inline Groups classes_of(Search* search, bint general) noexcept nogil:
    """Ranks all have as many classes. A real agent needs only its own and its neighbours'."""
    cdef Py_ssize_t i, count = 0, size = search.graph.size
    cdef int32_t* keys = <int32_t*>take(&search.arena, size, sizeof(int32_t))
    cdef bint is_held
    if not search.arena.failed:
        for i in range(size):
            keys[i] = search.colour[i] if is_general(search, i) == general else -1
            is_held = not is_ghost(search.graph.network, i)
            if is_held or search.endpoint != NULL:
                count = max(count, keys[i] + 1)
            if not is_held:
                keys[i] = -1
    if search.endpoint == NULL:
        count = most_over(search.graph.network, count)
    return group_by(&search.arena, keys, size, count, 1)
