"""What it takes agents to elect the lowest-numbered one, by N. Santoro's Yo-Yo algorithm.

Unlike flooding, it sends the same messages however they are delayed. Links point from lower numbers
to higher ones. Candidates, to which no link points, send their numbers along the links, and each
agent passes on the lowest. Votes come back, and a link that carried a loser turns round. A link
that repeats another's number is dropped. An agent with one link left hangs from it and retires, and
those links form the spanning tree. `voting.py` has the same for one agent.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.graph cimport CompiledGraph, Graph, degree

import numpy as np


cdef enum Link:
    DROPPED, INWARD, OUTWARD


cdef struct Voter:
    int32_t candidate, awaited
    int32_t heard_by  # the last agent that was sent this one's number
    int32_t parent
    int64_t clock, messages


cdef struct Poll:
    const Graph* graph
    Voter* voters
    uint8_t* links  # by half-edge
    uint8_t* next_links
    int64_t* twin
    int32_t* active
    int32_t* order  # of the active agents, along the links
    int32_t* retired
    Py_ssize_t active_count, retired_count


cdef void pass_numbers_on(Poll* poll) noexcept nogil:
    cdef const Graph* graph = poll.graph
    cdef Py_ssize_t t, e, ready = 0
    cdef int32_t i
    cdef Voter* voter
    cdef Voter* other
    for t in range(poll.active_count):
        i = poll.active[t]
        voter = poll.voters + i
        voter.awaited, voter.heard_by = 0, -1
        for e in range(graph.start[i], graph.start[i + 1]):
            voter.awaited += poll.links[e] == INWARD
        voter.candidate, poll.order[ready] = i if voter.awaited == 0 else <int32_t>graph.size, i
        ready += voter.awaited == 0
    for t in range(poll.active_count):
        i = poll.order[t]
        voter = poll.voters + i
        for e in range(graph.start[i], graph.start[i + 1]):
            if poll.links[e] == OUTWARD:
                other = poll.voters + graph.neighbour[e]
                other.candidate = min(other.candidate, voter.candidate)
                other.clock, other.awaited = max(other.clock, voter.clock + 1), other.awaited - 1
                voter.messages += 2  # with the vote
                if other.awaited == 0:
                    poll.order[ready] = graph.neighbour[e]
                    ready += 1


cdef bint vote(Poll* poll, int32_t i) noexcept nogil:
    """Answer the inward links, once the outward ones have. Return whether the agent stays on."""
    cdef const Graph* graph = poll.graph
    cdef Voter* voter = poll.voters + i
    cdef Voter* other
    cdef Py_ssize_t e, last = -1, kept = 0
    cdef bint has_won = True
    cdef uint8_t link
    for e in range(graph.start[i], graph.start[i + 1]):
        if poll.links[e] == OUTWARD:
            has_won &= poll.next_links[e] != INWARD
            kept += poll.next_links[e] != DROPPED
    for e in range(graph.start[i], graph.start[i + 1]):
        if poll.links[e] == INWARD:
            other = poll.voters + graph.neighbour[e]
            other.clock, link = max(other.clock, voter.clock + 1), DROPPED
            if poll.voters[other.candidate].heard_by != i:
                poll.voters[other.candidate].heard_by, last, kept = i, e, kept + 1
                link = INWARD if has_won and other.candidate == voter.candidate else OUTWARD
            poll.next_links[e] = link
            poll.next_links[poll.twin[e]] = DROPPED if link == DROPPED else INWARD + OUTWARD - link
    if kept == 1 and last >= 0:
        poll.next_links[last] = poll.next_links[poll.twin[last]] = DROPPED
        voter.parent = graph.neighbour[last]
    return kept > 0 and voter.parent < 0


cdef void hold_poll(Poll* poll) noexcept nogil:
    cdef const Graph* graph = poll.graph
    cdef Py_ssize_t t, count
    cdef int32_t i
    while poll.active_count > 0:
        pass_numbers_on(poll)
        count, poll.active_count = poll.active_count, 0
        for t in range(count - 1, -1, -1):
            i = poll.order[t]
            if vote(poll, i):
                poll.active[poll.active_count] = i
                poll.active_count += 1
            else:
                poll.retired[poll.retired_count] = i
                poll.retired_count += 1
        for t in range(poll.active_count):
            i = poll.active[t]
            memcpy(poll.links + graph.start[i], poll.next_links + graph.start[i], degree(graph, i))


cdef void open_poll(Poll* poll) noexcept nogil:
    cdef const Graph* graph = poll.graph
    cdef Py_ssize_t e, j
    cdef int32_t i
    for i in range(graph.size):
        poll.active[i], poll.voters[i].parent = i, -1
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            poll.links[e] = INWARD if j < i else OUTWARD
            poll.twin[e] = graph.start[j] + poll.voters[j].awaited  # rows are sorted
            poll.voters[j].awaited += 1


def elect(CompiledGraph contacts):
    """Return rows with each agent's root, depth, links' messages, last hop, and parent or -1."""
    cdef const Graph* graph = &contacts.graph
    cdef Py_ssize_t t, i, parent, size = graph.size, links = graph.start[size]
    cdef int64_t[:, ::1] rows = np.empty((5, size), np.int64)
    cdef Arena arena = new_arena()
    cdef Poll poll = Poll(
        graph=graph, voters=<Voter*>take_zeroed(&arena, size, sizeof(Voter)),
        links=<uint8_t*>take(&arena, links, 1), next_links=<uint8_t*>take_zeroed(&arena, links, 1),
        twin=<int64_t*>take(&arena, links, sizeof(int64_t)),
        active=<int32_t*>take(&arena, size, sizeof(int32_t)),
        order=<int32_t*>take(&arena, size + 1, sizeof(int32_t)),
        retired=<int32_t*>take(&arena, size, sizeof(int32_t)), active_count=size, retired_count=0,
    )
    if not arena.failed:
        with nogil:
            open_poll(&poll)
            hold_poll(&poll)
            for t in range(size - 1, -1, -1):
                i = poll.retired[t]
                parent = poll.voters[i].parent
                rows[0, i] = i if parent < 0 else rows[0, parent]
                rows[1, i] = 0 if parent < 0 else rows[1, parent] + 1
                rows[2, i], rows[3, i] = poll.voters[i].messages, poll.voters[i].clock
                rows[4, i] = parent
    release(&arena)
    if arena.failed:
        raise MemoryError("not enough memory to elect the roots")
    return rows.base
