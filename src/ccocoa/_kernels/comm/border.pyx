"""Counting the messages between agents that hold several variables each."""

from libc.stdlib cimport qsort
from libc.string cimport memset

from ccocoa._kernels.arena cimport new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.graph cimport remote_degree


cdef struct Item:
    int32_t turn, sender, receiver


cdef int by_message(const void* one, const void* other) noexcept nogil:
    cdef const Item* a = <const Item*>one
    cdef const Item* b = <const Item*>other
    if a.turn != b.turn:
        return a.turn - b.turn
    return a.sender - b.sender if a.sender != b.sender else a.receiver - b.receiver


cdef inline bint speaks(const Graph* graph, const int32_t* turns, Py_ssize_t i) noexcept nogil:
    return not is_ghost(graph.network, i) and (turns == NULL or turns[i] >= 0)


cdef Py_ssize_t list_items(
    const Graph* graph, const int32_t* turns, Item* items, int32_t* last_speaker
) noexcept nogil:
    cdef Py_ssize_t i, e, count = 0
    cdef int32_t host
    for i in range(graph.size):
        if speaks(graph, turns, i):
            for e in range(graph.start[i], graph.start[i + 1]):
                host = graph.host[graph.neighbour[e]]
                if host != graph.host[i] and last_speaker[host] != i + 1:
                    last_speaker[host] = <int32_t>i + 1
                    items[count] = Item(0 if turns == NULL else turns[i], graph.host[i], host)
                    count += 1
    return count


cdef Border measure_border(
    const Graph* graph, const int32_t* turns, bint is_bundled, Arena* arena
) noexcept nogil:
    cdef Border border
    cdef Py_ssize_t i, k, hosts = 0, first = 0
    memset(&border, 0, sizeof(border))
    for i in range(graph.size):
        if speaks(graph, turns, i):
            border.items += remote_degree(graph, i)
    if graph.host == NULL or not is_bundled or border.items == 0:
        border.messages = border.with_remainder[1] = border.items
        return border
    for i in range(graph.size):
        hosts = max(hosts, graph.host[i] + 1)
    cdef Arena scratch = new_arena()
    cdef Item* items = <Item*>take(&scratch, border.items, sizeof(Item))
    cdef int32_t* last_speaker = <int32_t*>take_zeroed(&scratch, hosts, sizeof(int32_t))
    if not scratch.failed:
        border.items = list_items(graph, turns, items, last_speaker)
        qsort(items, border.items, sizeof(Item), by_message)
        for k in range(1, border.items + 1):
            if k == border.items or by_message(items + first, items + k) != 0:
                border.messages += 1
                border.with_remainder[(k - first) % WORD] += 1
                first = k
    arena.failed |= scratch.failed
    release(&scratch)
    return border
