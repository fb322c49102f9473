"""An ejection chain: a variable jumps, and a chain of partners makes up for it in shared sums."""

from libc.math cimport fabs, log
from libc.stdint cimport int64_t

from ccocoa._kernels.graph cimport is_discrete
from ccocoa._kernels.sums cimport Sums
from ccocoa._methods.auto.weighted.chains.jumps cimport choose_jump
from ccocoa._methods.auto.weighted.chains.partners cimport find_partner
from ccocoa._methods.auto.weighted.chains.solution cimport (
    Candidate, Penalty, Solution, Totals, change, excess_of, is_violated, note_broken, roll_back,
)
from ccocoa._methods.auto.weighted.chains.state cimport chance, one_of

cdef enum:
    PATIENCE = 2  # choices of a partner in a row that reach no new low
    MOST_STEPS = 256  # in one move; closing a depot takes two for each of its customers
    LOOK_BACK = 4  # broken requirements among which the next to be repaired is chosen
    MOST_TAKERS = 3  # of the room that a jump has made in one sum


cdef inline Py_ssize_t choice_in(const Chains* chains, Py_ssize_t k) noexcept nogil:
    cdef const Penalty* penalty = chains.current.penalties + k
    return chains.sides[1 if penalty.value < penalty.lower else 0].count[k]


cdef Py_ssize_t next_broken(Chains* chains) noexcept nogil:
    """Of the latest requirements that are still broken, take off the one with fewest partners."""
    cdef Solution* current = &chains.current
    cdef Py_ssize_t k, n = current.broken_count - 1, best = -1
    while n >= 0 and n >= current.broken_count - LOOK_BACK:
        k = current.broken[n]
        if not is_violated(current, k) or k == best:
            current.broken_count -= 1
            current.broken[n] = current.broken[current.broken_count]
        elif best < 0 or choice_in(chains, k) < choice_in(chains, best):
            best = k
        n -= 1
    if best >= 0:
        n = current.broken_count - 1
        while current.broken[n] != best:
            n -= 1
        current.broken_count -= 1
        current.broken[n] = current.broken[current.broken_count]
    return best


cdef void extend_chain(Chains* chains) noexcept nogil:
    """Follow broken requirements from partner to partner, and stop where the energy is least."""
    cdef Solution* current = &chains.current
    cdef Totals best = current.totals
    cdef Py_ssize_t k, other, patience = PATIENCE
    cdef Candidate partner
    cdef bint is_forced
    cdef double gap
    while patience >= 0 and current.totals.step_count < MOST_STEPS:
        k = next_broken(chains)
        if k < 0:
            break
        other = current.broken[current.broken_count - 1] if current.broken_count > 0 else -1
        gap = -excess_of(current.penalties + k, current.penalties[k].value)
        if not find_partner(chains, k, gap, other, &partner):
            patience -= 1
            continue
        is_forced = choice_in(chains, k) == 1
        note_broken(current, k)  # in case the partner takes up only a part
        change(current, partner.variable, partner.value)
        if current.totals.rise < best.rise:
            best, patience = current.totals, PATIENCE
        elif not is_forced:
            patience -= 1
    roll_back(current, best)
    current.broken_count = 0


cdef bint take_slack(Chains* chains, Py_ssize_t k, double gap) noexcept nogil:
    """Let a partner shift a sum that nothing forces to shift, if that pays."""
    cdef Solution* current = &chains.current
    cdef Totals before = current.totals
    cdef Candidate partner
    if before.step_count >= MOST_STEPS or not find_partner(chains, k, gap, -1, &partner):
        return False
    change(current, partner.variable, partner.value)
    extend_chain(chains)
    if current.totals.rise < before.rise:
        return True
    roll_back(current, before)
    return False


cdef void use_slack(Chains* chains, Py_ssize_t i, double distance) noexcept nogil:
    """A jump may pay only once others use the slack that it made, or restore a hidden variable."""
    cdef Solution* current = &chains.current
    cdef const Sums* sums = current.sums
    cdef const Penalty* penalty
    cdef int64_t n, use, count = sums.first_use[i + 1] - sums.first_use[i]
    cdef int64_t first = one_of(chains, count)
    cdef double shift, gap
    for n in range(count):
        use = sums.first_use[i] + first + n - (count if first + n >= count else 0)
        penalty, shift = current.penalties + sums.use[use], sums.use_coefficient[use] * distance
        if shift == 0 or current.is_curved[use]:
            continue
        if sums.hidden[sums.use[use]] >= 0:
            take_slack(chains, sums.use[use], -shift)
        elif is_discrete(current.graph, i):
            for _ in range(MOST_TAKERS):
                gap = penalty.upper - penalty.value if shift < 0 else penalty.value - penalty.lower
                # With twice the room that the jump made, others had no need to wait for it.
                if not current.search.tolerance < gap < 2 * fabs(shift):
                    break
                if not take_slack(chains, sums.use[use], gap if shift < 0 else -gap):
                    break


cdef bint try_chain(Chains* chains, Py_ssize_t i) noexcept nogil:
    cdef Solution* current = &chains.current
    cdef Totals before = current.totals
    cdef double value = choose_jump(chains, i), distance = value - current.x[i]
    current.work += 10
    if distance == 0:
        return False
    cdef double allowed = -chains.temperature * log(1 - chance(chains))
    current.broken_count = 0
    change(current, i, value)
    if current.search.arena.failed:
        return False
    extend_chain(chains)
    if current.totals.rise > allowed:
        use_slack(chains, i, distance)
    if current.totals.rise <= allowed:
        return True
    roll_back(current, before)
    return False
