"""The last few conflicts, by the breakout method (Morris 1993).

Only variables in conflict move. One that has nowhere as good to go adds to the weights of its
conflicts, so the search leaves every local minimum, and hard pairs come to be served first.
"""

from libc.math cimport INFINITY

from ccocoa._kernels.comm.kinds cimport COST_MAP, VALUE
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.graph cimport identity_of
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.tables.state cimport Cost, Link, Mover, paid
from ccocoa._methods.auto.tables.state cimport messages_between


cdef double count_conflicts(const Board* board) noexcept nogil:
    cdef Py_ssize_t t, conflicts = 0
    cdef const Cost* term
    for t in range(board.costs.count):
        term = board.costs.terms + t
        if paid(board, term) > 0:
            if term.arity != 2:
                return INFINITY
            conflicts += 1
    return conflicts


cdef void add_weight(Board* board, Py_ssize_t i, Link* link) noexcept nogil:
    """At this end of the term alone, which keeps the other end's field."""
    cdef const double* row = link.entries + board.choice[i] * link.columns
    cdef double* field = board.movers[link.other].field
    cdef Py_ssize_t v
    link.weight += 1
    for v in range(link.columns):
        field[v] += row[v]


cdef void weigh_conflicts(Board* board, Py_ssize_t i) noexcept nogil:
    cdef Link* link
    cdef Link* twin
    cdef Py_ssize_t k
    for k in range(board.movers[i].link_count):
        link = board.movers[i].links + k
        if link.entries[board.choice[i] * link.columns + board.choice[link.other]] > 0:
            twin = board.movers[link.other].links
            while twin.other != i:
                twin += 1
            add_weight(board, i, link)
            add_weight(board, link.other, twin)
            send(board.traffic, VALUE, messages_between(board, i, link.other), 1)


cdef double true_rise(const Board* board, Py_ssize_t i, Py_ssize_t new) noexcept nogil:
    cdef const Mover* mover = board.movers + i
    cdef Py_ssize_t k, old = board.choice[i]
    cdef const double* column
    cdef const Link* link
    cdef double rise = mover.field[new] - mover.field[old]
    for k in range(mover.link_count):
        link = mover.links + k
        if link.weight > 1:
            column = link.entries + board.choice[link.other]
            rise -= (link.weight - 1) * (column[new * link.columns] - column[old * link.columns])
    return rise


cdef Py_ssize_t best_other(const Mover* mover, Py_ssize_t old, uint64_t bits) noexcept nogil:
    cdef Py_ssize_t v, best = old, equals = 0
    cdef double least = INFINITY
    for v in range(mover.choices):
        if v != old and mover.field[v] <= least:
            equals = 1 if mover.field[v] < least else equals + 1
            least = mover.field[v]
            if equals == 1 or draw(bits, v) % equals == 0:
                best = v
    return best


cdef int64_t break_out(
    Breakout* breakout, Board* board, const Moves* moves, uint64_t key
) noexcept nogil:
    cdef Py_ssize_t turn, i, old, new
    cdef const Mover* mover
    cdef int64_t work = board.turns.count
    for turn in range(board.turns.count):
        i = board.turns.order[turn]
        mover, old = board.movers + i, board.choice[i]
        if mover.field[old] <= breakout.negligible:
            continue
        new = best_other(mover, old, draw(key, identity_of(board.graph, i)))
        work += 2 * (mover.choices + mover.link_count)
        send(board.traffic, COST_MAP, mover.remote_followers, mover.choices)
        if mover.field[new] <= mover.field[old]:
            breakout.cost += true_rise(board, i, new)
            moves.move(board, i, new)
        else:
            weigh_conflicts(board, i)
    board.traffic.rounds += board.turns.depth * board.hops
    return work


cdef void drop_weights(Board* board) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(board.graph.size):
        for k in range(board.movers[i].link_count):
            board.movers[i].links[k].weight = 1
