"""Run agents in waves: all whose turn has come go at once."""

from libc.string cimport memmove, memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.machine cimport parallel_for
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.comm.network cimport most_over

cdef enum:
    DIGIT_BITS = 10
    DIGITS = 1 << DIGIT_BITS
    CACHED_AGENTS = 8192  # fewer than this stay in the cache, whatever their order


cdef void create_waves(Waves* waves, Arena* arena, Py_ssize_t size) noexcept nogil:
    waves.queue = <int32_t*>take(arena, size, sizeof(int32_t))
    waves.spare = <int32_t*>take(arena, size, sizeof(int32_t)) if size > CACHED_AGENTS else NULL
    waves.size, waves.queued, waves.number = size, 0, 0
    waves.network = NULL


cdef void sort_by_digit(
    const int32_t* source, int32_t* target, Py_ssize_t count, int shift
) noexcept nogil:
    cdef int32_t place[DIGITS + 1]
    cdef Py_ssize_t t, digit
    memset(place, 0, sizeof(place))
    for t in range(count):
        place[((source[t] >> shift) & (DIGITS - 1)) + 1] += 1
    for digit in range(DIGITS):
        place[digit + 1] += place[digit]
    for t in range(count):
        digit = (source[t] >> shift) & (DIGITS - 1)
        target[place[digit]] = source[t]
        place[digit] += 1


cdef void sort_wave(Waves* waves, Py_ssize_t count) noexcept nogil:
    """Order a wave by its agents' leading bits, so that it reads their rows front to back."""
    cdef int shift = 0
    while waves.size >> shift > DIGITS * DIGITS:
        shift += 1
    sort_by_digit(waves.queue, waves.spare, count, shift)
    sort_by_digit(waves.spare, waves.queue, count, shift + DIGIT_BITS)


cdef void run_waves(
    Waves* waves, Chore chore, void* context, Py_ssize_t grain, int threads, Watch* watch
) noexcept nogil:
    cdef Py_ssize_t count, turns = 0
    while most_over(waves.network, waves.queued) and watch.verdict == RUNNING:
        count = waves.queued
        waves.number += 1
        if waves.spare != NULL and count > DIGITS // 2:
            sort_wave(waves, count)
        parallel_for(chore, context, count, grain, threads)
        waves.queued -= count
        memmove(waves.queue, waves.queue + count, waves.queued * sizeof(int32_t))
        if waves.network != NULL:
            waves.hear(context)
        turns += count
        watch.fraction = min(<double>turns / waves.size, 1.0)
