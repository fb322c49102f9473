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
    list_values, nearest_minimum, rounded, within_room,
)
from ccocoa._methods.auto.weighted.chains.solution cimport MOST_CANDIDATES, Solution, rate
from ccocoa._methods.auto.weighted.chains.state cimport Side, is_movable, one_of
from ccocoa._methods.auto.weighted.penalties cimport first_at_least, use_of

cdef enum:
    MOST_ASKED = 8  # members, for one difference
    MOST_GUESSES = 8  # values of a discrete member whose effect on the sum is not linear
    MOST_LEAPS = 3  # in search of a member that two sums share; a row meets a column in two
    SECANTS = 3  # steps toward the value with which a continuous member meets a curved sum


cdef struct Replies:
    Candidate candidates[MOST_CANDIDATES]
    Py_ssize_t count
    Py_ssize_t curved[MOST_CANDIDATES]  # the candidates that secants improve
    Py_ssize_t curved_count


cdef void create_sides(Chains* chains) noexcept nogil:
    cdef const Sums* sums = chains.current.sums
    cdef Arena* arena = &chains.current.search.arena
    cdef int64_t use, uses = sums.start[sums.count]
    cdef Py_ssize_t i, way
    for way in range(2):
        chains.sides[way].listed = <int64_t*>take(arena, uses, sizeof(int64_t))
        chains.sides[way].count = <int32_t*>take(arena, sums.count, sizeof(int32_t))
        chains.sides[way].place = <int32_t*>take(arena, uses, sizeof(int32_t))
    chains.user = <int32_t*>take(arena, uses, sizeof(int32_t))
    if not arena.failed:
        for i in range(chains.current.graph.size):
            for use in range(sums.first_use[i], sums.first_use[i + 1]):
                chains.user[use] = <int32_t>i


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


cdef void update_sides(Chains* chains, Py_ssize_t i) noexcept nogil:
    cdef const Solution* current = &chains.current
    cdef const Sums* sums = current.sums
    cdef bint can_fall = current.x[i] > current.graph.bounds[2 * i]
    cdef bint can_rise = current.x[i] < current.graph.bounds[2 * i + 1]
    cdef bint is_curved
    cdef double slope
    cdef int64_t use
    if not is_movable(current, i):
        return
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        slope, is_curved = sums.use_coefficient[use], current.is_curved[use]
        if slope != 0 or is_curved:
            set_listed(&chains.sides[<int>(slope < 0)], sums, use, is_curved or can_fall)
            set_listed(&chains.sides[<int>(slope >= 0)], sums, use, is_curved or can_rise)


cdef void list_sides(Chains* chains) noexcept nogil:
    cdef const Sums* sums = chains.current.sums
    cdef Py_ssize_t i, way
    for way in range(2):
        memset(chains.sides[way].count, 0, sums.count * sizeof(int32_t))
        memset(chains.sides[way].place, 0xff, sums.start[sums.count] * sizeof(int32_t))
    for i in range(chains.current.graph.size):
        update_sides(chains, i)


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


cdef inline void add_reply(
    Replies* replies, const Solution* current, Py_ssize_t i, double value
) noexcept nogil:
    if value != current.x[i] and replies.count < MOST_CANDIDATES:
        replies.candidates[replies.count].variable = i
        replies.candidates[replies.count].value = value
        replies.count += 1


cdef void ask(Chains* chains, Replies* replies, int64_t use, double gap) noexcept nogil:
    cdef Solution* current = &chains.current
    cdef Py_ssize_t i = chains.user[use], room = MOST_CANDIDATES - replies.count
    cdef double wanted, whole, other, slope = current.sums.use_coefficient[use]
    if current.has_moved[i] or room == 0:
        return
    if are_remote(current.graph, current.steps[current.totals.step_count - 1].variable, i):
        send(&current.search.traffic, INQUIRY, 1, 1)
        send(&current.search.traffic, COST_MAP, 1, 1)
    if current.is_curved[use] and is_discrete(current.graph, i):
        replies.count += list_values(
            chains, i, replies.candidates + replies.count, min(room, <Py_ssize_t>MOST_GUESSES)
        )
        return
    if current.is_curved[use]:
        if list_values(chains, i, replies.candidates + replies.count, 1):
            replies.curved[replies.curved_count] = replies.count
            replies.count, replies.curved_count = replies.count + 1, replies.curved_count + 1
        return
    cdef bint upward = (gap > 0) == (slope > 0)
    if is_finite_variable(current.graph, i) and value_count(current.graph, i) == 2:
        add_reply(replies, current, i, current.graph.bounds[2 * i + upward])
        return
    wanted = current.x[i] + gap / slope
    whole = rounded(current, i, wanted, upward)
    add_reply(replies, current, i, whole)
    # It may be better to take up a part, and leave the rest to another.
    other = within_room(current, i, rounded(current, i, wanted, not upward), current.sums.use[use])
    if other == whole:
        other = nearest_minimum(chains, i, whole)
    if other != whole:
        add_reply(replies, current, i, other)


cdef void follow_secants(
    Solution* current, Replies* replies, Py_ssize_t k, double gap
) noexcept nogil:
    cdef Candidate points[MOST_CANDIDATES]
    cdef Candidate earlier[MOST_CANDIDATES]
    cdef Candidate latest
    cdef Py_ssize_t n
    for n in range(replies.curved_count):
        points[n] = replies.candidates[replies.curved[n]]
        earlier[n].value, earlier[n].shift = current.x[points[n].variable], 0
    for _ in range(SECANTS):
        rate(current, points, replies.curved_count, k)
        for n in range(replies.curved_count):
            latest = points[n]
            if latest.shift != earlier[n].shift:
                points[n].value = nearest(
                    current.graph, latest.variable, latest.value + (gap - latest.shift)
                    * (latest.value - earlier[n].value) / (latest.shift - earlier[n].shift),
                )
            earlier[n] = latest
    for n in range(replies.curved_count):
        replies.candidates[replies.curved[n]].value = points[n].value


cdef bint find_partner(
    Chains* chains, Py_ssize_t k, double gap, Py_ssize_t other, Candidate* best
) noexcept nogil:
    cdef Solution* current = &chains.current
    cdef const Side* side = &chains.sides[1 if gap > 0 else 0]
    cdef const int64_t* listed = side.listed + current.sums.start[k]
    cdef Py_ssize_t n, count = side.count[k], first = one_of(chains, count)
    cdef int64_t use
    cdef Replies replies
    replies.count = replies.curved_count = 0
    if count <= MOST_ASKED:
        for n in range(count):
            ask(chains, &replies, listed[first + n - (count if first + n >= count else 0)], gap)
    else:
        use = shared_use(current.sums, k, other) if other >= 0 else -1
        if use >= 0 and side.place[use] >= 0:
            ask(chains, &replies, use, gap)
        for _ in range(MOST_ASKED):
            ask(chains, &replies, listed[one_of(chains, count)], gap)
    if replies.curved_count > 0:
        follow_secants(current, &replies, k, gap)
    rate(current, replies.candidates, replies.count, k)
    current.work += 4 + 4 * replies.count
    best.rise = INFINITY
    for n in range(replies.count):
        if replies.candidates[n].shift * gap > 0 and replies.candidates[n].rise < best.rise:
            best[0] = replies.candidates[n]
    return best.rise < INFINITY
