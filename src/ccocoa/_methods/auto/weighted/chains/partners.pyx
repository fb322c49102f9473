"""Finding a member of a sum to take up a difference, in a time that its width does not decide."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport Arena, take
from ccocoa._kernels.comm.kinds cimport COST_MAP, INQUIRY
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.graph cimport are_remote, is_discrete, is_finite_variable, value_count
from ccocoa._kernels.sums cimport Sums
from ccocoa._kernels.values cimport nearest
from ccocoa._methods.auto.weighted.chains.jumps cimport (
    list_values, nearest_landmark, rounded, within_room,
)
from ccocoa._methods.auto.weighted.chains.ledger cimport (
    MOST_CANDIDATES, Ledger, first_at_least, rate, use_of,
)
from ccocoa._methods.auto.weighted.chains.state cimport Side, is_movable, one_of

cdef enum:
    MOST_ASKED = 8  # members, for one difference
    MOST_GUESSES = 8  # values of a discrete member whose effect on the sum is not linear
    MOST_LEAPS = 3  # in search of a member that two sums share; a row meets a column in two
    SECANTS = 3  # steps toward the value with which a continuous member meets a curved sum


cdef struct Offers:
    Candidate candidates[MOST_CANDIDATES]
    Py_ssize_t count
    Py_ssize_t curved[MOST_CANDIDATES]  # the candidates that secants improve
    Py_ssize_t curved_count


cdef void create_sides(Market* market) noexcept nogil:
    cdef const Sums* sums = market.ledger.sums
    cdef Arena* arena = &market.ledger.search.arena
    cdef int64_t use, uses = sums.start[sums.count]
    cdef Py_ssize_t i, way
    for way in range(2):
        market.sides[way].listed = <int64_t*>take(arena, uses, sizeof(int64_t))
        market.sides[way].count = <int32_t*>take(arena, sums.count, sizeof(int32_t))
        market.sides[way].place = <int32_t*>take(arena, uses, sizeof(int32_t))
    market.user = <int32_t*>take(arena, uses, sizeof(int32_t))
    if not arena.failed:
        for i in range(market.ledger.graph.size):
            for use in range(sums.first_use[i], sums.first_use[i + 1]):
                market.user[use] = <int32_t>i


cdef inline void set_listed(Side* side, const Sums* sums, int64_t use, bint wanted) noexcept nogil:
    cdef Py_ssize_t k = sums.use[use]
    cdef int64_t* listed = side.listed + sums.start[k]
    if wanted and side.place[use] < 0:
        listed[side.count[k]], side.place[use] = use, side.count[k]
        side.count[k] += 1
    elif not wanted and side.place[use] >= 0:
        side.count[k] -= 1
        listed[side.place[use]] = listed[side.count[k]]
        side.place[listed[side.count[k]]] = side.place[use]
        side.place[use] = -1


cdef void update_sides(Market* market, Py_ssize_t i) noexcept nogil:
    cdef const Ledger* ledger = &market.ledger
    cdef const Sums* sums = ledger.sums
    cdef bint can_fall = ledger.x[i] > ledger.graph.bounds[2 * i]
    cdef bint can_rise = ledger.x[i] < ledger.graph.bounds[2 * i + 1]
    cdef bint is_curved
    cdef double slope
    cdef int64_t use
    if not is_movable(ledger, i):
        return
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        slope, is_curved = sums.use_coefficient[use], ledger.is_curved[use]
        if slope != 0 or is_curved:
            set_listed(&market.sides[<int>(slope < 0)], sums, use, is_curved or can_fall)
            set_listed(&market.sides[<int>(slope >= 0)], sums, use, is_curved or can_rise)


cdef void list_sides(Market* market) noexcept nogil:
    cdef const Sums* sums = market.ledger.sums
    cdef Py_ssize_t i, way
    for way in range(2):
        memset(market.sides[way].count, 0, sums.count * sizeof(int32_t))
        memset(market.sides[way].place, 0xff, sums.start[sums.count] * sizeof(int32_t))
    for i in range(market.ledger.graph.size):
        update_sides(market, i)


cdef int64_t shared_use(const Sums* sums, Py_ssize_t k, Py_ssize_t other) noexcept nogil:
    """Return the use of sum k by a member of the other sum, if a few leaps find one, or -1."""
    cdef int64_t here = sums.start[k], there = sums.start[other]
    for _ in range(MOST_LEAPS):
        there = first_at_least(sums.member, there, sums.start[other + 1], sums.member[here])
        if there == sums.start[other + 1]:
            break
        here = first_at_least(sums.member, here, sums.start[k + 1], sums.member[there])
        if here == sums.start[k + 1]:
            break
        if sums.member[here] == sums.member[there]:
            return use_of(sums, sums.member[here], k)
    return -1


cdef inline void add_offer(
    Offers* offers, const Ledger* ledger, Py_ssize_t i, double value
) noexcept nogil:
    if value != ledger.x[i] and offers.count < MOST_CANDIDATES:
        offers.candidates[offers.count].variable, offers.candidates[offers.count].value = i, value
        offers.count += 1


cdef void ask(Market* market, Offers* offers, int64_t use, double gap) noexcept nogil:
    cdef Ledger* ledger = &market.ledger
    cdef Py_ssize_t i = market.user[use], room = MOST_CANDIDATES - offers.count
    cdef double wanted, whole, other, slope = ledger.sums.use_coefficient[use]
    if ledger.has_moved[i] or room == 0:
        return
    if are_remote(ledger.graph, ledger.steps[ledger.balance.step_count - 1].variable, i):
        send(&ledger.search.traffic, INQUIRY, 1, 1)
        send(&ledger.search.traffic, COST_MAP, 1, 1)
    if ledger.is_curved[use] and is_discrete(ledger.graph, i):
        offers.count += list_values(
            market, i, offers.candidates + offers.count, min(room, <Py_ssize_t>MOST_GUESSES)
        )
        return
    if ledger.is_curved[use]:
        if list_values(market, i, offers.candidates + offers.count, 1):
            offers.curved[offers.curved_count] = offers.count
            offers.count, offers.curved_count = offers.count + 1, offers.curved_count + 1
        return
    cdef bint upward = (gap > 0) == (slope > 0)
    if is_finite_variable(ledger.graph, i) and value_count(ledger.graph, i) == 2:
        add_offer(offers, ledger, i, ledger.graph.bounds[2 * i + upward])
        return
    wanted = ledger.x[i] + gap / slope
    whole = rounded(ledger, i, wanted, upward)
    add_offer(offers, ledger, i, whole)
    # It may be better to take up a part, and leave the rest to another.
    other = within_room(ledger, i, rounded(ledger, i, wanted, not upward), ledger.sums.use[use])
    if other == whole:
        other = nearest_landmark(market, i, whole)
    if other != whole:
        add_offer(offers, ledger, i, other)


cdef void follow_secants(Ledger* ledger, Offers* offers, Py_ssize_t k, double gap) noexcept nogil:
    cdef Candidate points[MOST_CANDIDATES]
    cdef Candidate earlier[MOST_CANDIDATES]
    cdef Candidate latest
    cdef Py_ssize_t n
    for n in range(offers.curved_count):
        points[n] = offers.candidates[offers.curved[n]]
        earlier[n].value, earlier[n].shift = ledger.x[points[n].variable], 0
    for _ in range(SECANTS):
        rate(ledger, points, offers.curved_count, k)
        for n in range(offers.curved_count):
            latest = points[n]
            if latest.shift != earlier[n].shift:
                points[n].value = nearest(
                    ledger.graph, latest.variable, latest.value + (gap - latest.shift)
                    * (latest.value - earlier[n].value) / (latest.shift - earlier[n].shift),
                )
            earlier[n] = latest
    for n in range(offers.curved_count):
        offers.candidates[offers.curved[n]].value = points[n].value


cdef bint find_partner(
    Market* market, Py_ssize_t k, double gap, Py_ssize_t other, Candidate* best
) noexcept nogil:
    cdef Ledger* ledger = &market.ledger
    cdef const Side* side = &market.sides[1 if gap > 0 else 0]
    cdef const int64_t* listed = side.listed + ledger.sums.start[k]
    cdef Py_ssize_t n, count = side.count[k], first = one_of(market, count)
    cdef int64_t use
    cdef Offers offers
    offers.count = offers.curved_count = 0
    if count <= MOST_ASKED:
        for n in range(count):
            ask(market, &offers, listed[first + n - (count if first + n >= count else 0)], gap)
    else:
        use = shared_use(ledger.sums, k, other) if other >= 0 else -1
        if use >= 0 and side.place[use] >= 0:
            ask(market, &offers, use, gap)
        for _ in range(MOST_ASKED):
            ask(market, &offers, listed[one_of(market, count)], gap)
    if offers.curved_count > 0:
        follow_secants(ledger, &offers, k, gap)
    rate(ledger, offers.candidates, offers.count, k)
    ledger.work += 4 + 4 * offers.count
    best.rise = INFINITY
    for n in range(offers.count):
        if offers.candidates[n].shift * gap > 0 and offers.candidates[n].rise < best.rise:
            best[0] = offers.candidates[n]
    return best.rise < INFINITY
