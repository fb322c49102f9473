"""How a kernel that holds one part of a problem keeps in step with the other parts.

A part owns some variables. Their neighbours elsewhere are its ghosts, for which it only holds
copies. Every function here is collective: all parts must call them in the same order. With no
network they do nothing, so that one code serves both.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.exact cimport LIMBS, ExactSum, finish_sum


cdef enum Reduction:
    SUM_OF_INTEGERS
    MOST_OF_INTEGERS
    LEAST_OF_DOUBLES


cdef struct Network:
    const uint8_t* is_ghost
    const int32_t* ghosts
    Py_ssize_t ghost_count

    # The components that span parts are numbered alike on all of them. Other variables have -1.
    const int32_t* spanning_component
    const int32_t* spanning_roots  # those that this part holds, ghosts included
    Py_ssize_t spanning_count, root_count

    void* link
    # Overwrite ghosts' items with their owners'. The item of variable i is at position[i], or at i.
    void (*refresh_ghosts)(
        void* link, void* items, size_t item_size, const int32_t* position
    ) noexcept nogil
    # Until called with NULL, refresh one component alone, in which variable i is number place[i].
    # The variables of other components have -1.
    void (*focus)(void* link, const int32_t* place) noexcept nogil
    void (*reduce)(void* link, void* numbers, Py_ssize_t count, Reduction reduction) noexcept nogil


cdef inline bint is_ghost(const Network* network, Py_ssize_t i) noexcept nogil:
    return network != NULL and network.is_ghost[i]


cdef inline Py_ssize_t ghost_count(const Network* network) noexcept nogil:
    return 0 if network == NULL else network.ghost_count


cdef inline void refresh_ghosts(
    const Network* network, void* items, size_t item_size
) noexcept nogil:
    if network != NULL:
        network.refresh_ghosts(network.link, items, item_size, NULL)


cdef inline int64_t sum_over(const Network* network, int64_t number) noexcept nogil:
    if network != NULL:
        network.reduce(network.link, &number, 1, SUM_OF_INTEGERS)
    return number


cdef inline int64_t most_over(const Network* network, int64_t number) noexcept nogil:
    if network != NULL:
        network.reduce(network.link, &number, 1, MOST_OF_INTEGERS)
    return number


cdef inline double finish_sum_over(const Network* network, ExactSum* total) noexcept nogil:
    if network != NULL:
        network.reduce(network.link, total.limbs, LIMBS, SUM_OF_INTEGERS)
        total.low, total.high = 0, LIMBS - 2
    return finish_sum(total)
