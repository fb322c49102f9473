"""Variables sorted into numbered groups, such as colour classes or components."""

from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport Arena, take, take_zeroed
from ccocoa._kernels.comm.network cimport Network, most_over


cdef struct Groups:
    # Group g is members[first[g]] up to members[first[g + 1]], in ascending order.
    int32_t* members
    int64_t* first
    Py_ssize_t count


cdef inline Py_ssize_t group_size(const Groups* groups, Py_ssize_t g) noexcept nogil:
    return groups.first[g + 1] - groups.first[g]


cdef inline const int32_t* members_of(const Groups* groups, Py_ssize_t g) noexcept nogil:
    return groups.members + groups.first[g]


cdef inline Groups group_by(
    Arena* arena, const int32_t* keys, Py_ssize_t size, Py_ssize_t at_least, Py_ssize_t copies
) noexcept nogil:
    """Put variable i in the group keys[copy * size + i] for each copy, unless that is negative.

    There are `at_least` so many groups, or none if memory runs out.
    """
    cdef Groups groups = Groups(NULL, NULL, 0)
    cdef Py_ssize_t item, g, i, count = at_least
    if arena.failed:
        return groups
    for item in range(size * copies):
        count = max(count, keys[item] + 1)
    groups.first = <int64_t*>take_zeroed(arena, count + 2, sizeof(int64_t))
    groups.members = <int32_t*>take(arena, size * copies, sizeof(int32_t))
    if arena.failed:
        return groups
    for item in range(size * copies):
        if keys[item] >= 0:
            groups.first[keys[item] + 2] += 1
    for g in range(count):
        groups.first[g + 2] += groups.first[g + 1]
    for i in range(size):
        for item in range(copies):
            g = keys[item * size + i]
            if g >= 0:
                groups.members[groups.first[g + 1]] = <int32_t>i
                groups.first[g + 1] += 1
    groups.count = count
    return groups


cdef inline Groups group_owned(
    Arena* arena, int32_t* keys, Py_ssize_t size, const Network* network
) noexcept nogil:
    """Group by key in as many groups on every part, after setting the ghosts' keys to -1."""
    cdef Py_ssize_t i, count = 0
    if network != NULL and not arena.failed:
        for i in range(size):
            count = max(count, keys[i] + 1)
            if network.is_ghost[i]:
                keys[i] = -1
    return group_by(arena, keys, size, most_over(network, count), 1)
