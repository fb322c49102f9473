# build: vectorised
"""Moves on a board: a noisy best response, and a move that neighbours make way for.

A move adds the difference of two rows of a table to each neighbour's field. Lanes never mix, so
every vector path gives the same bits.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t, uint64_t

from ccocoa._kernels.comm.kinds cimport COST_MAP, INQUIRY, VALUE
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.graph cimport identity_of
from ccocoa._kernels.lanes cimport WIDTH, add, all_less, load, mul, splat, store, sub, vec
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.tables.state cimport Board, Cost, Link, Mover, Turns, entry_of
from ccocoa._methods.auto.tables.state cimport Moves, messages_between

cdef enum:
    QUANTILES = 1 << 12
    MOST_EVICTED = 3  # a move for which more must make way hardly ever pays

# The least of cost - temperature * GUMBEL is a Boltzmann sample, and a rise below temperature *
# EXPONENTIAL passes Metropolis's test. Floats hide the last digits of the platform's logarithm.
cdef float GUMBEL[QUANTILES]
cdef float EXPONENTIAL[QUANTILES]


cdef void fill_quantiles() noexcept:
    cdef Py_ssize_t k
    for k in range(QUANTILES):
        EXPONENTIAL[k] = <float>-log((k + 0.5) / QUANTILES)
        GUMBEL[k] = <float>-log(-log((k + 0.5) / QUANTILES))


fill_quantiles()


cdef inline void add_difference(
    double* field, const double* added, const double* removed, double weight, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t v = 0
    cdef vec change
    while v + WIDTH <= count:
        change = mul(splat(weight), sub(load(added + v), load(removed + v)))
        store(field + v, add(load(field + v), change))
        v += WIDTH
    while v < count:
        field[v] += weight * (added[v] - removed[v])
        v += 1


cdef void tell_term(Board* board, const Cost* term, Py_ssize_t i, int64_t shift) noexcept nogil:
    """Variable i is about to move the term's entry by `shift`."""
    cdef const double* entries = term.table.entries + entry_of(board, term)
    cdef Py_ssize_t place, j, v
    cdef int64_t offset, stride = 1
    for place in range(term.arity - 1, -1, -1):
        j = term.scope[place]
        if j != i:
            for v in range(board.movers[j].choices):
                offset = (v - board.choice[j]) * stride
                board.movers[j].field[v] += entries[offset + shift] - entries[offset]
        stride *= board.movers[j].choices


cdef void move(Board* board, Py_ssize_t i, Py_ssize_t new) noexcept nogil:
    cdef Mover* mover = board.movers + i
    cdef Py_ssize_t k, old = board.choice[i]
    cdef const Link* link
    cdef double* field
    if mover.home < 0:
        mover.home, board.moved[board.moved_count] = <int32_t>old, <int32_t>i
        board.moved_count += 1
    for k in range(mover.link_count):
        link = mover.links + k
        field = board.movers[link.other].field
        if link.is_diagonal:
            field[new] += link.weight * (link.entries[new * (link.columns + 1)] - link.entries[1])
            field[old] -= link.weight * (link.entries[old * (link.columns + 1)] - link.entries[1])
        else:
            add_difference(
                field, link.entries + new * link.columns, link.entries + old * link.columns,
                link.weight, link.columns,
            )
    for k in range(mover.seat_count):
        tell_term(board, mover.seats[k].term, i, (new - old) * mover.seats[k].stride)
    board.cost += mover.field[new] - mover.field[old]
    board.choice[i] = <int32_t>new
    send(board.traffic, VALUE, mover.audience, 1)


cdef inline void respond(
    Board* board, Py_ssize_t i, double temperature, uint64_t bits
) noexcept nogil:
    cdef const double* field = board.movers[i].field
    cdef Py_ssize_t v, first = 0, count = board.movers[i].choices, old = board.choice[i], best = old
    cdef double cost, least = field[old] - temperature * GUMBEL[bits % QUANTILES]
    cdef double reach = temperature * GUMBEL[QUANTILES - 1]
    while first < count:
        if first + WIDTH > count or not all_less(splat(least + reach), load(field + first)):
            for v in range(first, min(first + WIDTH, count)):
                if field[v] < least + reach and v != old:
                    cost = field[v] - temperature * GUMBEL[draw(bits, v) % QUANTILES]
                    best = v if cost < least else best
                    least = min(cost, least)
        first += WIDTH
    if best != old:
        move(board, i, best)


cdef struct Victim:
    # A neighbour that a proposal hurts, and their term along its choices after and before.
    const double* added
    const double* removed
    int64_t stride
    Py_ssize_t variable, home, escape
    double harm


cdef inline Py_ssize_t note_victim(
    Victim* victims, Py_ssize_t count, const Victim* victim
) noexcept nogil:
    """Keep the worst hit, in order, and return how many they are."""
    cdef Py_ssize_t place = count
    while place > 0 and victims[place - 1].harm < victim.harm:
        victims[place] = victims[place - 1]
        place -= 1
    victims[place] = victim[0]
    return min(count + 1, <Py_ssize_t>MOST_EVICTED)


cdef inline Py_ssize_t find_victims(
    const Board* board, Py_ssize_t i, Py_ssize_t new, double bearable, uint64_t bits,
    Victim* victims,
) noexcept nogil:
    """In a term of three or more variables, one of the others is picked at random."""
    cdef const Mover* mover = board.movers + i
    cdef Py_ssize_t k, place, count = 0, old = board.choice[i]
    cdef const Link* link
    cdef const Cost* term
    cdef int64_t entry, shift
    cdef Victim victim
    victim.stride, victim.escape = 1, 0
    for k in range(mover.link_count):
        link = mover.links + k
        victim.variable, victim.home = link.other, board.choice[link.other]
        victim.added = link.entries + new * link.columns
        victim.removed = link.entries + old * link.columns
        victim.harm = victim.added[victim.home] - victim.removed[victim.home]
        if victim.harm > bearable:
            count = note_victim(victims, count, &victim)
    for k in range(mover.seat_count):
        term = mover.seats[k].term
        entry, shift = entry_of(board, term), (new - old) * mover.seats[k].stride
        victim.harm = term.table.entries[entry + shift] - term.table.entries[entry]
        if victim.harm > bearable:
            place = draw(bits, k) % (term.arity - 1)
            place += term.scope[place] >= i
            victim.variable, victim.stride = term.scope[place], 1
            for place in range(place + 1, term.arity):
                victim.stride *= board.movers[term.scope[place]].choices
            victim.home = board.choice[victim.variable]
            victim.removed = term.table.entries + entry - victim.home * victim.stride
            victim.added = victim.removed + shift
            count = note_victim(victims, count, &victim)
    return count


cdef inline double find_escape(const Board* board, Victim* victim, uint64_t bits) noexcept nogil:
    """Return what the victim could gain by its best choice once the proposer has moved."""
    cdef const double* field = board.movers[victim.variable].field
    cdef Py_ssize_t _step, best = victim.home, count = board.movers[victim.variable].choices
    cdef Py_ssize_t v = ((bits & 0xFFFF) * count) >> 16  # so that no equal is favoured
    cdef double cost, staying = field[best] + victim.harm, least = staying
    for _step in range(count):
        cost = field[v] + (victim.added[v * victim.stride] - victim.removed[v * victim.stride])
        best = v if cost < least else best
        least = min(cost, least)
        v = v + 1 if v + 1 < count else 0
    victim.escape = best
    return staying - least


cdef void count_inquiry(Board* board, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef int64_t messages = messages_between(board, i, j)
    send(board.traffic, INQUIRY, messages, 1)
    send(board.traffic, COST_MAP, messages, board.movers[j].choices)


cdef void evict(Board* board, Py_ssize_t i, double temperature, uint64_t bits) noexcept nogil:
    """Propose a choice, ask the neighbours it hurts most where they would go, and all go or none.

    Their answers ignore each other, so a move that looks good is made, and taken back if it is not.
    """
    cdef const Mover* mover = board.movers + i
    cdef Py_ssize_t k, old = board.choice[i], new = ((bits >> 32) * (mover.choices - 1)) >> 32
    new += new >= old
    cdef double allowed = temperature * EXPONENTIAL[bits % QUANTILES], before = board.cost
    cdef double rise = mover.field[new] - mover.field[old]
    cdef Victim victims[MOST_EVICTED + 1]  # with room for one to drop off
    if rise <= allowed:  # single moves see to these
        return
    cdef Py_ssize_t count = find_victims(board, i, new, temperature, bits, victims)
    for k in range(count):  # hope that each can escape all of its harm
        rise -= victims[k].harm
    for k in range(count):
        if rise > allowed:
            return
        rise += victims[k].harm - find_escape(board, victims + k, bits >> 12)
        count_inquiry(board, i, victims[k].variable)
        board.traffic.rounds += 2 * board.hops
    if rise > allowed:
        return
    move(board, i, new)
    for k in range(count):
        if victims[k].escape != victims[k].home:
            move(board, victims[k].variable, victims[k].escape)
            count_inquiry(board, i, victims[k].variable)
    board.traffic.rounds += 3 * board.hops
    if board.cost - before > allowed:
        for k in range(count):
            if board.choice[victims[k].variable] != victims[k].home:
                move(board, victims[k].variable, victims[k].home)
        move(board, i, old)
        board.traffic.rounds += 2 * board.hops


cdef void sweep(Board* board, const Turns* turns, double temperature, uint64_t key) noexcept nogil:
    cdef Py_ssize_t turn, i
    cdef uint64_t bits
    for turn in range(turns.count):
        i = turns.order[turn]
        bits = draw(key, identity_of(board.graph, i))
        if board.ties != NULL:
            send(board.traffic, COST_MAP, board.movers[i].remote_followers, board.movers[i].choices)
        respond(board, i, temperature, bits)
        evict(board, i, temperature, draw(bits, board.movers[i].choices))
    board.traffic.rounds += turns.depth * board.hops


cdef Moves MOVES = Moves(sweep=sweep, move=move)


def entry_point():
    return PyCapsule_New(&MOVES, NULL, NULL)
