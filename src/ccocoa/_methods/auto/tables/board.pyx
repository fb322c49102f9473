"""A board for annealing: whom each move concerns, and the order in which variables take turns."""

from libc.stdint cimport int32_t, uint64_t

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.kinds cimport VALUE
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.graph cimport identity_of, remote_degree
from ccocoa._kernels.groups cimport Groups, group_owned, members_of
from ccocoa._kernels.random cimport FOR_ORDER, draw, stream
from ccocoa._kernels.tables.fields cimport fill_field, lay_out
from ccocoa._kernels.tables.state cimport Mover, paid

cdef enum:
    PRIORITIES = 16  # enough to keep chains of waiting neighbours short
    TURN_WORK = 20  # nanoseconds, beside one for each choice and each link


cdef void order_turns(Board* board, Search* search) noexcept nogil:
    """By random priority. A variable waits only for its neighbours that come before it."""
    cdef Py_ssize_t i, turn, k, place, size = board.graph.size
    cdef uint64_t key = stream(search.seed, FOR_ORDER)
    cdef int32_t* priority = <int32_t*>take(&search.arena, size, sizeof(int32_t))
    cdef int32_t* level = <int32_t*>take_zeroed(&search.arena, size, sizeof(int32_t))
    cdef const Mover* mover
    if search.arena.failed:
        return
    for i in range(size):
        priority[i] = -1
        if board.movers[i].choices > 1:
            priority[i] = draw(key, identity_of(board.graph, i)) % PRIORITIES
            board.turns.count += 1
    cdef Groups groups = group_owned(&search.arena, priority, size, NULL)
    if search.arena.failed:
        return
    board.turns.order = members_of(&groups, 0)
    for turn in range(board.turns.count):
        i = board.turns.order[turn]
        mover = board.movers + i
        for k in range(mover.link_count):
            level[i] = max(level[i], level[mover.links[k].other])
        for k in range(mover.seat_count):
            for place in range(mover.seats[k].term.arity):
                level[i] = max(level[i], level[mover.seats[k].term.scope[place]])
        level[i] += 1
        board.turns.depth = max(board.turns.depth, level[i])
    board.work += TURN_WORK * board.turns.count


cdef Board* create_board(
    const Costs* costs, const Ties* ties, Pool* pool, Search* search
) noexcept nogil:
    cdef Py_ssize_t i, leader, size = search.graph.size
    cdef const Mover* mover
    cdef Board* board = lay_out(costs, ties, pool, search.graph)
    if board == NULL:
        return NULL
    board.traffic, board.hops = &search.traffic, 1
    board.moved = <int32_t*>take(pool.arena, size, sizeof(int32_t))
    for i in range(size):
        mover = board.movers + i
        board.work += mover.choices + mover.link_count + TURN_WORK * mover.seat_count
        leader = i if ties == NULL else ties.leader[i]
        board.movers[leader].audience += <int32_t>remote_degree(search.graph, i)
        if ties != NULL:
            board.movers[i].remote_followers = ties.remote_followers[i]
    if ties != NULL:
        board.hops += 2 * ties.depth
    order_turns(board, search)
    return NULL if pool.arena.failed or pool.has_given_up else board


cdef double exact_cost(const Board* board) noexcept nogil:
    cdef Py_ssize_t t
    cdef double cost = 0
    for t in range(board.costs.count):
        cost += paid(board, board.costs.terms + t)
    return cost


cdef void refresh(Board* board) noexcept nogil:
    cdef Py_ssize_t turn, i
    cdef Mover* mover
    for turn in range(board.turns.count):
        i = board.turns.order[turn]
        mover = board.movers + i
        fill_field(board, i, -1, mover.field)
        send(board.traffic, VALUE, mover.audience, 1)
    board.traffic.rounds += board.hops
    board.cost = exact_cost(board)
