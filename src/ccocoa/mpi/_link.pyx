"""A kernel's `Network`, on top of a Python object that moves the bytes."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.graph cimport CompiledGraph
from ccocoa._kernels.monitor cimport FAILED, RUNNING, Monitor
from ccocoa._kernels.comm.network cimport LEAST_OF_DOUBLES, MOST_OF_INTEGERS, Network, Reduction

import numpy as np

cdef enum:
    # Every reduction also carries the time, in nanoseconds, and a flag for each reason to stop.
    CLOCK = 0
    NEWS = 4
    # When only Ctrl-C can stop a run, so many exchanges may go by before the parts hear of it.
    MOST_UNHEARD = 16


cdef void refresh_ghosts(
    void* link, void* items, size_t size, const int32_t* position
) noexcept nogil:
    with gil:
        try:
            (<Link>link).refresh_ghosts(<char*>items, size, position)
        except BaseException as error:
            (<Link>link).transport.abort(error)


cdef void reduce(void* link, void* numbers, Py_ssize_t count, Reduction reduction) noexcept nogil:
    with gil:
        try:
            (<Link>link).reduce(numbers, count, reduction)
        except BaseException as error:
            (<Link>link).transport.abort(error)


cdef void focus(void* link, const int32_t* place) noexcept nogil:
    with gil:
        (<Link>link).place = place


def is_watched(Monitor monitor):
    """Say whether a time limit or a callback may stop the run."""
    return monitor.watch.has_listener or monitor.watch.time_limit < INFINITY


cdef class Link:
    """`sent` lists the variables whose items go out, in order; `received` those that come in."""

    cdef Network network
    cdef object transport
    cdef Monitor monitor
    cdef bint keeps_time
    cdef int unheard, most_unheard
    cdef const int32_t[::1] sent, received
    cdef const int32_t* place
    cdef list borrowed

    def __init__(
        self, transport, const uint8_t[::1] is_ghost, const int32_t[::1] sent,
        const int32_t[::1] received,
    ):
        cdef const int32_t[::1] ghosts = np.append(np.sort(received), np.int32(0))
        self.transport, self.sent, self.received = transport, sent, received
        self.borrowed = [is_ghost.base, ghosts.base]
        self.network.is_ghost, self.network.ghosts = &is_ghost[0], &ghosts[0]
        self.network.ghost_count = received.shape[0]
        self.network.link, self.network.focus = <void*>self, focus
        self.network.refresh_ghosts, self.network.reduce = refresh_ghosts, reduce

    def attach(self, CompiledGraph graph):
        graph.borrowed.append(self)
        graph.join(&self.network)

    def set_spanning(self, const int32_t[::1] component, const int32_t[::1] roots, count):
        self.borrowed += [component.base, roots.base]
        self.network.spanning_component, self.network.spanning_count = &component[0], count
        self.network.spanning_roots = &roots[0] if roots.shape[0] else NULL
        self.network.root_count = roots.shape[0]

    def follow(self, Monitor monitor, bint keeps_time=False, bint is_urgent=True):
        """From now on, the monitor stops its kernel only when all parts have heard why.

        One part `keeps_time` for all. If it `is_urgent`, on all parts, they hear at every exchange.
        """
        self.monitor, self.keeps_time = monitor, keeps_time
        self.unheard, self.most_unheard = 0, 1 if is_urgent else MOST_UNHEARD
        if monitor is not None:
            monitor.watch.is_shared = True

    cdef reduce(self, void* numbers, Py_ssize_t count, Reduction reduction):
        """News is never negative, and 0 from a part that has none, so any reduction can take it."""
        cdef int64_t[::1] items = np.zeros(NEWS + count, np.int64)
        cdef double* doubles = <double*>&items[0]
        cdef int64_t news[NEWS]
        cdef Py_ssize_t k
        self.tell(news)
        for k in range(NEWS):
            if reduction == LEAST_OF_DOUBLES:
                doubles[k] = -news[k]
            else:
                items[k] = news[k]
        if count > 0:
            memcpy(&items[NEWS], numbers, count * sizeof(int64_t))
        self.transport.reduce(items.base, <int>reduction)
        if count > 0:
            memcpy(numbers, &items[NEWS], count * sizeof(int64_t))
        for k in range(NEWS):
            news[k] = <int64_t>-doubles[k] if reduction == LEAST_OF_DOUBLES else items[k]
        self.hear(news)

    cdef tell(self, int64_t* news):
        memset(news, 0, NEWS * sizeof(int64_t))
        if self.monitor is None:
            return
        if self.keeps_time:
            news[CLOCK] = <int64_t>(1e9 * <double>self.monitor.seconds)
        if self.monitor.watch.wish != RUNNING:
            news[self.monitor.watch.wish] = 1

    cdef hear(self, const int64_t* news):
        cdef int reason
        self.unheard = 0
        if self.monitor is None:
            return
        self.monitor.watch.agreed_elapsed = 1e-9 * news[CLOCK]
        for reason in range(<int>FAILED, <int>RUNNING, -1):
            if news[reason] and self.monitor.watch.verdict == RUNNING:
                self.monitor.watch.verdict = reason

    cdef Py_ssize_t locate(self, Py_ssize_t i, const int32_t* position) noexcept:
        i = i if self.place == NULL else self.place[i]
        return i if i < 0 or position == NULL else position[i]

    cdef refresh_ghosts(self, char* items, size_t size, const int32_t* position):
        cdef uint8_t[::1] out = np.zeros(self.sent.shape[0] * size, np.uint8)
        cdef uint8_t[::1] back = np.empty(self.received.shape[0] * size, np.uint8)
        cdef Py_ssize_t k, i
        for k in range(self.sent.shape[0]):
            i = self.locate(self.sent[k], position)
            if i >= 0:
                memcpy(&out[k * size], items + i * size, size)
        self.transport.exchange(out.base, back.base, size)
        for k in range(self.received.shape[0]):
            i = self.locate(self.received[k], position)
            if i >= 0:
                memcpy(items + i * size, &back[k * size], size)
        self.unheard += 1
        if self.monitor is not None and self.unheard >= self.most_unheard:
            self.reduce(NULL, 0, MOST_OF_INTEGERS)

    def refresh_array(self, array):
        cdef uint8_t[::1] raw = array.reshape(-1).view(np.uint8)
        self.refresh_ghosts(<char*>&raw[0], array.nbytes // len(array), NULL)
