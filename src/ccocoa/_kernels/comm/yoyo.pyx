"""What it takes agents to elect the lowest-numbered one, by N. Santoro's Yo-Yo algorithm.

Unlike flooding, it sends the same messages however they are delayed. Links point from lower numbers
to higher ones. Candidates, to which no link points, send their numbers along the links, and each
agent passes on the lowest. Votes come back, and a link that carried a loser turns round. A link
that repeats another's number is dropped. An agent with one link left hangs from it and retires, and
those links form the spanning tree. `yoyo_agent.py` has the same for one agent.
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
    int64_t agents, listed  # that hang from it, with itself, and their contact lists' length


cdef struct Election:
    const Graph* graph
    Voter* voters
    uint8_t* links  # by half-edge
    uint8_t* next_links
    int64_t* twin
    int32_t* active
    int32_t* order  # of the active agents, along the links
    int32_t* retired
    Py_ssize_t active_count, retired_count


cdef void pass_numbers_on(Election* state) noexcept nogil:
    cdef const Graph* graph = state.graph
    cdef Py_ssize_t t, e, ready = 0
    cdef int32_t i
    cdef Voter* voter
    cdef Voter* other
    for t in range(state.active_count):
        i = state.active[t]
        voter = state.voters + i
        voter.awaited, voter.heard_by = 0, -1
        for e in range(graph.start[i], graph.start[i + 1]):
            voter.awaited += state.links[e] == INWARD
        voter.candidate, state.order[ready] = i if voter.awaited == 0 else <int32_t>graph.size, i
        ready += voter.awaited == 0
    for t in range(state.active_count):
        i = state.order[t]
        voter = state.voters + i
        for e in range(graph.start[i], graph.start[i + 1]):
            if state.links[e] == OUTWARD:
                other = state.voters + graph.neighbour[e]
                other.candidate = min(other.candidate, voter.candidate)
                other.clock, other.awaited = max(other.clock, voter.clock + 1), other.awaited - 1
                voter.messages += 2  # with the vote
                if other.awaited == 0:
                    state.order[ready] = graph.neighbour[e]
                    ready += 1


cdef bint vote(Election* state, int32_t i) noexcept nogil:
    """Answer the inward links, once the outward ones have. Return whether the agent stays on."""
    cdef const Graph* graph = state.graph
    cdef Voter* voter = state.voters + i
    cdef Voter* other
    cdef Py_ssize_t e, last = -1, kept = 0
    cdef bint has_won = True
    cdef uint8_t link
    for e in range(graph.start[i], graph.start[i + 1]):
        if state.links[e] == OUTWARD:
            has_won &= state.next_links[e] != INWARD
            kept += state.next_links[e] != DROPPED
    for e in range(graph.start[i], graph.start[i + 1]):
        if state.links[e] == INWARD:
            other = state.voters + graph.neighbour[e]
            other.clock, link = max(other.clock, voter.clock + 1), DROPPED
            if state.voters[other.candidate].heard_by != i:
                state.voters[other.candidate].heard_by, last, kept = i, e, kept + 1
                link = INWARD if has_won and other.candidate == voter.candidate else OUTWARD
            state.next_links[e] = link
            link = DROPPED if link == DROPPED else INWARD + OUTWARD - link
            state.next_links[state.twin[e]] = link
    if kept == 1 and last >= 0:
        state.next_links[last] = state.next_links[state.twin[last]] = DROPPED
        voter.parent = graph.neighbour[last]
        state.voters[voter.parent].agents += voter.agents
        state.voters[voter.parent].listed += voter.listed
    return kept > 0 and voter.parent < 0


cdef void hold_election(Election* state) noexcept nogil:
    cdef const Graph* graph = state.graph
    cdef Py_ssize_t t, count
    cdef int32_t i
    while state.active_count > 0:
        pass_numbers_on(state)
        count, state.active_count = state.active_count, 0
        for t in range(count - 1, -1, -1):
            i = state.order[t]
            if vote(state, i):
                state.active[state.active_count] = i
                state.active_count += 1
            else:
                state.retired[state.retired_count] = i
                state.retired_count += 1
        for t in range(state.active_count):
            i = state.active[t]
            memcpy(
                state.links + graph.start[i], state.next_links + graph.start[i], degree(graph, i)
            )


cdef void open_election(Election* state) noexcept nogil:
    cdef const Graph* graph = state.graph
    cdef Py_ssize_t e, j
    cdef int32_t i
    for i in range(graph.size):
        state.active[i], state.voters[i].parent = i, -1
        state.voters[i].agents, state.voters[i].listed = 1, 2
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            state.links[e] = INWARD if j < i else OUTWARD
            state.voters[i].listed += j < i
            state.twin[e] = graph.start[j] + state.voters[j].awaited  # rows are sorted
            state.voters[j].awaited += 1


def elect(CompiledGraph contacts, int64_t most_gathered):
    """Return rows with each agent's root, depth, links' messages, last hop, and parent or -1.

    A sixth has the length of the contact lists in its last vote.
    """
    cdef const Graph* graph = &contacts.graph
    cdef Py_ssize_t t, i, parent, size = graph.size, links = graph.start[size]
    cdef int64_t[:, ::1] rows = np.empty((6, size), np.int64)
    cdef Arena arena = new_arena()
    cdef Election state = Election(
        graph=graph, voters=<Voter*>take_zeroed(&arena, size, sizeof(Voter)),
        links=<uint8_t*>take(&arena, links, 1), next_links=<uint8_t*>take_zeroed(&arena, links, 1),
        twin=<int64_t*>take(&arena, links, sizeof(int64_t)),
        active=<int32_t*>take(&arena, size, sizeof(int32_t)),
        order=<int32_t*>take(&arena, size + 1, sizeof(int32_t)),
        retired=<int32_t*>take(&arena, size, sizeof(int32_t)), active_count=size, retired_count=0,
    )
    if not arena.failed:
        with nogil:
            open_election(&state)
            hold_election(&state)
            for t in range(size - 1, -1, -1):
                i = state.retired[t]
                parent = state.voters[i].parent
                rows[0, i] = i if parent < 0 else rows[0, parent]
                rows[1, i] = 0 if parent < 0 else rows[1, parent] + 1
                rows[2, i], rows[3, i] = state.voters[i].messages, state.voters[i].clock
                rows[4, i] = parent
                rows[5, i] = state.voters[i].listed * (
                    parent >= 0 and state.voters[i].agents <= most_gathered
                )
    release(&arena)
    if arena.failed:
        raise MemoryError("not enough memory to elect the roots")
    return rows.base
