"""What a run has sent, by kind of message. Each method numbers its own kinds."""

from libc.stdint cimport int64_t
from libc.string cimport memset

cdef enum:
    MOST_KINDS = 16


cdef struct Traffic:
    int64_t counts[MOST_KINDS]
    int64_t sizes[MOST_KINDS]  # how many numbers the messages carried
    int64_t rounds


cdef inline void send(Traffic* traffic, int kind, int64_t count, int64_t size) noexcept nogil:
    """Count messages that carry `size` numbers each."""
    send_mixed(traffic, kind, count, count * size)


cdef inline void send_mixed(
    Traffic* traffic, int kind, int64_t count, int64_t numbers
) noexcept nogil:
    """Count messages that carry so many `numbers` in all."""
    traffic.counts[kind] += count
    traffic.sizes[kind] += numbers


cdef inline void count_rounds(Traffic* traffic, int64_t rounds) noexcept nogil:
    """Count hops that follow all those so far."""
    traffic.rounds += rounds


cdef inline void add_alongside(Traffic* traffic, const Traffic* other) noexcept nogil:
    """Add what other agents sent at the same time."""
    cdef int kind
    for kind in range(MOST_KINDS):
        send_mixed(traffic, kind, other.counts[kind], other.sizes[kind])
    traffic.rounds = max(traffic.rounds, other.rounds)


cdef inline void add_afterwards(Traffic* traffic, const Traffic* other) noexcept nogil:
    cdef int64_t rounds = traffic.rounds + other.rounds
    add_alongside(traffic, other)
    traffic.rounds = rounds


cdef inline void resume_at_round(Traffic* traffic, int64_t rounds) noexcept nogil:
    """For a copy of a run, which takes up the original's count."""
    traffic.rounds = rounds


cdef inline Traffic no_traffic() noexcept nogil:
    cdef Traffic traffic
    memset(&traffic, 0, sizeof(Traffic))
    return traffic


cdef inline int64_t message_count(const Traffic* traffic) noexcept nogil:
    cdef int64_t total = 0
    cdef int kind
    for kind in range(MOST_KINDS):
        total += traffic.counts[kind]
    return total


cdef inline tuple by_kind(const int64_t* totals, int kinds):
    cdef int kind
    return tuple([totals[kind] for kind in range(kinds)])
