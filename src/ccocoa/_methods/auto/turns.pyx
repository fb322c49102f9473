"""The first pass and the colouring among agents that hold several variables.

The pass of `ccocoa+` goes from variable to variable, and so back and forth across a border. Here
each agent has one turn, after its neighbours that come earlier in a random order (Jones and
Plassmann 1993). It colours all its variables, gives each its best response, and sends each
neighbour one message.
"""

from libc.math cimport floor
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t, uint8_t
from libc.stdlib cimport qsort

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.endpoint cimport DOUBLE, Endpoint, Items
from ccocoa._kernels.comm.kinds cimport LEVEL, SET_VALUE
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.comm.traffic cimport count_rounds, send_mixed
from ccocoa._kernels.comm.tree cimport is_expected
from ccocoa._kernels.graph cimport Graph, degree, identity_of
from ccocoa._kernels.local_costs cimport line_search
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.random cimport FOR_ORDER, shuffle, stream
from ccocoa._kernels.values cimport best_response, field_at, nearest
from ccocoa._methods.plus.state cimport Search, collect_inquiries, is_general

cdef enum:
    ZOOMS = 4
    # An item is a value, if any, after a whole number with the round, the colour and a flag for a
    # general variable.
    ROUND_UNIT = 1 << 24
    MOST_ROUNDS = 1 << 28


cdef struct Seat:
    uint32_t rank  # of the agent
    int32_t variable


cdef struct Pass:
    Subproblem* run
    bint decides
    Seat* seats  # in the order of deciding
    int32_t* taken_for  # by colour: the last variable that found it on a neighbour, plus one
    uint8_t* marks
    double* items


cdef int by_turn(const void* one, const void* other) noexcept nogil:
    cdef const Seat* a = <const Seat*>one
    cdef const Seat* b = <const Seat*>other
    return a.variable - b.variable if a.rank == b.rank else 1 if a.rank > b.rank else -1


cdef void seat_variables(Pass* state) noexcept nogil:
    cdef const Search* search = state.run.search
    cdef uint64_t key = stream(search.seed, FOR_ORDER)
    cdef int32_t i, host
    for i in range(search.graph.size):
        if search.endpoint != NULL:
            host = search.endpoint.hosts[i]
        else:
            host = state.run.comm.host_of[identity_of(search.graph, i)]
        state.seats[i], search.colour[i] = Seat(shuffle(key, <uint32_t>host), i), -1
    qsort(state.seats, search.graph.size, sizeof(Seat), by_turn)


cdef void decide(Search* search, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = search.graph
    cdef double gain
    if not is_general(search, i):
        search.x[i] = best_response(graph, i, graph.square[i], field_at(graph, i, search.x))
    elif search.watch.verdict == RUNNING:
        search.x[i] = line_search(search.responders, search.x, i, ZOOMS, &gain)


cdef int32_t take_turn(Pass* state, const Seat* seats, Py_ssize_t count) noexcept nogil:
    """Return the round in which the agent's messages arrive."""
    cdef Search* search = state.run.search
    cdef const Graph* graph = search.graph
    cdef Py_ssize_t k, e, i, j
    cdef int32_t colour, clock = 0
    cdef int64_t asked = 0 if search.factors == NULL else search.responders.inquiries
    for k in range(count):
        i, colour = seats[k].variable, 0
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            clock = max(clock, search.level[j])
            if 0 <= search.colour[j] <= degree(graph, i):
                state.taken_for[search.colour[j]] = <int32_t>i + 1
        while state.taken_for[colour] == i + 1:
            colour += 1
        search.colour[i] = colour
        if state.decides:
            decide(search, i)
    if search.factors != NULL:  # it has waited for the owners of private costs
        clock += <int32_t>(2 * (search.responders.inquiries - asked))
    for k in range(count):
        search.level[seats[k].variable] = clock + 1
    return clock + 1


cdef void swap_items(Pass* state, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """Send or await the items of the variables in these seats."""
    cdef Search* search = state.run.search
    cdef const Endpoint* endpoint = search.endpoint
    cdef Py_ssize_t k, i, width = 1 + state.decides
    cdef double* item
    for k in range(search.graph.size):
        i = state.seats[k].variable
        item, state.marks[i] = state.items + width * i, first <= k < last
        item[width - 1] = search.x[i]
        item[0] = <double>ROUND_UNIT * search.level[i] + 2 * max(search.colour[i], 0)
        item[0] += is_general(search, i)
    endpoint.swap(
        endpoint.agent, Items(state.items, DOUBLE, width, NULL), state.marks,
        SET_VALUE if state.decides else LEVEL,
    )
    for k in range(first, last):
        i = state.seats[k].variable
        if is_ghost(search.graph.network, i):
            read_item(state, i, state.items + width * i)


cdef void read_item(Pass* state, Py_ssize_t i, const double* item) noexcept nogil:
    cdef Search* search = state.run.search
    if is_expected(&state.run.comm, 0 <= item[0] < <double>ROUND_UNIT * MOST_ROUNDS):
        search.level[i] = <int32_t>floor(item[0] / ROUND_UNIT)
        search.colour[i] = <int64_t>item[0] % ROUND_UNIT // 2
        (<uint8_t*>search.endpoint.is_general)[i] = <int64_t>item[0] % 2
        if state.decides:
            search.x[i] = nearest(search.graph, i, item[1])


cdef void go_round(Pass* state) noexcept nogil:
    cdef Subproblem* run = state.run
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t last, first = 0
    cdef int32_t rounds = 0
    for last in range(1, graph.size + 1):
        if last < graph.size and state.seats[last].rank == state.seats[first].rank:
            continue
        if run.comm.endpoint == NULL:
            rounds = max(rounds, take_turn(state, state.seats + first, last - first))
        elif not is_ghost(graph.network, state.seats[first].variable):
            swap_items(state, 0, first)
            take_turn(state, state.seats + first, last - first)
            swap_items(state, first, graph.size)
        first = last
    if run.comm.border.messages > 0:
        count_rounds(run.comm.traffic, rounds)
    send_mixed(
        run.comm.traffic, SET_VALUE if state.decides else LEVEL, run.comm.border.messages,
        (1 + state.decides) * run.comm.border.items,
    )


cdef void take_turns(Subproblem* run, bint decides) noexcept nogil:
    cdef Search* search = run.search
    cdef Py_ssize_t size = search.graph.size
    cdef Arena scratch = new_arena()
    cdef Pass state = Pass(
        run=run, decides=decides, seats=<Seat*>take(&scratch, size, sizeof(Seat)),
        taken_for=<int32_t*>take_zeroed(&scratch, size + 1, sizeof(int32_t)),
        marks=<uint8_t*>take(&scratch, size, 1),
        items=<double*>take(&scratch, size, 2 * sizeof(double)),
    )
    search.colour = <int32_t*>take(&search.arena, size, sizeof(int32_t))
    search.level = <int32_t*>take_zeroed(&search.arena, size, sizeof(int32_t))
    search.arena.failed |= scratch.failed
    if not search.arena.failed:
        seat_variables(&state)
        go_round(&state)
        if search.factors != NULL:
            collect_inquiries(search)
    release(&scratch)
