"""How agents who know only their neighbours elect a root and build a breadth-first tree.

This is the echo algorithm with extinction (G. Tel, "Introduction to Distributed Algorithms", 2000),
in lock-step. Every variable starts a wave that bears its identity. One that hears of a lower
identity joins that wave: it takes a sender as its parent and tells its other neighbours. Once all
its neighbours have sent it that wave, it answers its parent. Only the lowest wave gets all answers.

Identities are in a scrambled order, so that a variable joins about log n waves and not up to n.
"""

from libc.stdint cimport int32_t, int64_t, uint64_t

from ccocoa._kernels.arena cimport Arena, new_arena, release, take
from ccocoa._kernels.graph cimport CompiledGraph, Graph, are_remote, degree
from ccocoa._kernels.monitor cimport Monitor, Watch, should_stop_after
from ccocoa._kernels.random cimport draw

import numpy as np


cdef struct Message:
    uint64_t wave
    int32_t sender, receiver


cdef struct Voter:
    uint64_t wave
    int32_t parent  # -1 in its own wave
    int32_t joined_at  # a round; every wave set out in round 0, so this is also its depth
    int32_t heard_at
    int32_t awaited  # neighbours that have yet to send it its wave


cdef struct Election:
    const Graph* graph
    Voter* voters
    Message* post  # what is on its way: at most one message for each half-edge
    Py_ssize_t posted
    int32_t* woken  # the variables that joined or heard their wave in this round
    Py_ssize_t woken_count
    int64_t messages


cdef inline void post(Election* state, int32_t sender, int32_t receiver) noexcept nogil:
    state.post[state.posted] = Message(state.voters[sender].wave, sender, receiver)
    state.posted += 1
    state.messages += are_remote(state.graph, sender, receiver)


cdef void speak(Election* state, int32_t i, int32_t now) noexcept nogil:
    cdef const Graph* graph = state.graph
    cdef const Voter* voter = state.voters + i
    cdef Py_ssize_t e
    if voter.joined_at == now:
        for e in range(graph.start[i], graph.start[i + 1]):
            if graph.neighbour[e] != voter.parent:
                post(state, i, graph.neighbour[e])
    if voter.awaited == 0 and voter.parent >= 0:
        post(state, i, voter.parent)


cdef inline bint is_better_parent(
    const Graph* graph, int32_t i, int32_t one, int32_t other
) noexcept nogil:
    """As in `forest.pyx`, a parent in the variable's own agent comes first."""
    if are_remote(graph, i, one) != are_remote(graph, i, other):
        return are_remote(graph, i, other)
    return one < other


cdef void deliver(Election* state, Message message, int32_t now) noexcept nogil:
    cdef int32_t i = message.receiver
    cdef Voter* voter = state.voters + i
    if message.wave > voter.wave:
        return
    if message.wave < voter.wave:
        voter.wave, voter.parent, voter.joined_at = message.wave, message.sender, now
        voter.awaited = <int32_t>degree(state.graph, i)
    elif voter.joined_at == now and is_better_parent(state.graph, i, message.sender, voter.parent):
        voter.parent = message.sender
    voter.awaited -= 1
    if voter.heard_at < now:
        voter.heard_at, state.woken[state.woken_count] = now, i
        state.woken_count += 1


cdef void run_election(Election* state, Watch* watch) noexcept nogil:
    cdef Py_ssize_t k
    cdef int32_t now = 0
    cdef int64_t work = 0
    while state.woken_count:
        state.posted = 0
        for k in range(state.woken_count):
            speak(state, state.woken[k], now)
        now, state.woken_count = now + 1, 0
        for k in range(state.posted):
            deliver(state, state.post[k], now)
        if should_stop_after(watch, 0, &work, state.posted):
            return


def elect(CompiledGraph compiled, *, const int64_t[::1] roots, Monitor monitor):
    """Hold the elections that `roots`, one for each component, win by having the lowest identity.

    Return the messages between agents, and then rows with each variable's parent, its depth, and
    the round in which it last heard of its wave.
    """
    cdef const Graph* graph = &compiled.graph
    cdef int32_t[:, ::1] rows = np.empty((3, graph.size), np.int32)
    cdef Arena arena = new_arena()
    cdef Election state = Election(
        graph=graph, voters=<Voter*>take(&arena, graph.size, sizeof(Voter)),
        post=<Message*>take(&arena, graph.start[graph.size], sizeof(Message)), posted=0,
        woken=<int32_t*>take(&arena, graph.size, sizeof(int32_t)), woken_count=graph.size,
        messages=0,
    )
    cdef Py_ssize_t i
    if arena.failed:
        release(&arena)
        raise MemoryError("not enough memory to elect the roots")
    with nogil:
        for i in range(graph.size):
            state.woken[i] = <int32_t>i
            state.voters[i] = Voter(
                wave=draw(0, i), parent=-1, joined_at=0, heard_at=0,
                awaited=<int32_t>degree(graph, i),
            )
        for i in range(roots.shape[0]):
            state.voters[roots[i]].wave = 0
        run_election(&state, &monitor.watch)
        for i in range(graph.size):
            rows[0, i], rows[1, i] = state.voters[i].parent, state.voters[i].joined_at
            rows[2, i] = state.voters[i].heard_at
        release(&arena)
    return state.messages, np.asarray(rows)
