"""Annealing one small patch of a good assignment at a time.

Parts of a component freeze independently, and a run of the whole is seldom lucky in all of them.
"""

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.kinds cimport SUM, TREE
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.monitor cimport should_stop_after
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.tables.state cimport Cost, Mover, Turns
from ccocoa._methods.auto.tables.state cimport messages_between

cdef double REHEAT = 1.5  # a patch is held by its surroundings, so it takes more heat to melt

cdef enum:
    FEWEST_MEMBERS = 4
    MOST_MEMBERS = 32  # a dense cluster must fit in, and a short run must still do well
    SWEEPS = 15  # and one without noise
    INVITATIONS = 8  # for each place in a patch, before it makes do with fewer members


cdef void create_patch(Patch* patch, Search* search) noexcept nogil:
    patch.members = <int32_t*>take(&search.arena, MOST_MEMBERS, sizeof(int32_t))
    patch.is_member = <uint8_t*>take_zeroed(&search.arena, search.graph.size, 1)
    patch.watch = search.watch


cdef Py_ssize_t any_neighbour(const Board* board, Py_ssize_t i, uint64_t bits) noexcept nogil:
    cdef const Mover* mover = board.movers + i
    if mover.link_count + mover.seat_count == 0:
        return i
    cdef Py_ssize_t k = bits % (mover.link_count + mover.seat_count)
    if k < mover.link_count:
        return mover.links[k].other
    cdef const Cost* term = mover.seats[k - mover.link_count].term
    return term.scope[(bits >> 32) % term.arity]


cdef Py_ssize_t grow(Patch* patch, Board* board, uint64_t key) noexcept nogil:
    """Members invite neighbours at random, so the patch fills a dense cluster before it leaves."""
    cdef Py_ssize_t invitation, i, j, count = 1
    cdef Py_ssize_t wanted = FEWEST_MEMBERS + draw(key, 0) % (MOST_MEMBERS - FEWEST_MEMBERS + 1)
    wanted = min(wanted, board.turns.count)
    patch.members[0] = board.turns.order[draw(key, 1) % board.turns.count]
    patch.is_member[patch.members[0]] = True
    for invitation in range(1, INVITATIONS * wanted):
        if count == wanted:
            break
        i = patch.members[draw(key, 2 * invitation) % count]
        j = any_neighbour(board, i, draw(key, 2 * invitation + 1))
        if j != i:
            send(board.traffic, TREE, 2 * messages_between(board, i, j), 1)
            board.traffic.rounds += 2 * board.hops
        if not patch.is_member[j]:
            patch.members[count], patch.is_member[j] = <int32_t>j, True
            count += 1
            # The change in cost will come back this way, and the verdict go out.
            send(board.traffic, SUM, 2 * messages_between(board, i, j), 1)
            board.traffic.rounds += 2 * board.hops
    for i in range(count):
        patch.is_member[patch.members[i]] = False
    return count


cdef void forget_homes(Board* board) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(board.moved_count):
        board.movers[board.moved[k]].home = -1
    board.moved_count = 0


cdef int64_t reheat_patch(
    Patch* patch, Board* board, const Moves* moves, const Cooling* cooling, uint64_t key
) noexcept nogil:
    cdef Py_ssize_t done, k, i, count = grow(patch, board, draw(key, SWEEPS + 1))
    cdef Turns turns = Turns(order=patch.members, count=count, depth=count)
    cdef double temperature, before = board.cost
    cdef int64_t work = count * board.work // board.turns.count
    forget_homes(board)
    for done in range(SWEEPS + 1):
        if not should_stop_after(patch.watch, 0, &patch.unchecked, work):
            temperature = REHEAT * temperature_at(cooling, <double>done / SWEEPS) * (done < SWEEPS)
            moves.sweep(board, &turns, temperature, draw(key, done))
    if board.cost > before:
        for k in range(board.moved_count):
            i = board.moved[k]
            if board.choice[i] != board.movers[i].home:
                moves.move(board, i, board.movers[i].home)
        board.cost = before
        board.traffic.rounds += board.hops
    return work * (SWEEPS + 1)
