"""One move: a variable jumps, and a chain of partners makes up for it in the sums they share."""

from libc.math cimport fabs, log
from libc.stdint cimport int64_t

from ccocoa._kernels.graph cimport is_discrete
from ccocoa._kernels.sums cimport Sums
from ccocoa._methods.auto.weighted.chains.jumps cimport choose_jump
from ccocoa._methods.auto.weighted.chains.ledger cimport (
    Account, Balance, Candidate, Ledger, change, excess_of, is_violated, note_broken, roll_back,
)
from ccocoa._methods.auto.weighted.chains.partners cimport find_partner
from ccocoa._methods.auto.weighted.chains.state cimport chance, one_of

cdef enum:
    PATIENCE = 2  # choices of a partner in a row that reach no new low
    MOST_STEPS = 256  # in one move; closing a depot takes two for each of its customers
    LOOK_BACK = 4  # broken requirements among which the next to be mended is chosen
    MOST_TAKERS = 3  # of the room that a jump has made in one sum


cdef inline Py_ssize_t choice_in(const Market* market, Py_ssize_t k) noexcept nogil:
    cdef const Account* account = market.ledger.accounts + k
    return market.sides[1 if account.value < account.lower else 0].count[k]


cdef Py_ssize_t next_broken(Market* market) noexcept nogil:
    """Of the latest requirements that are still broken, take off the one with fewest partners."""
    cdef Ledger* ledger = &market.ledger
    cdef Py_ssize_t k, n = ledger.broken_count - 1, best = -1
    while n >= 0 and n >= ledger.broken_count - LOOK_BACK:
        k = ledger.broken[n]
        if not is_violated(ledger, k) or k == best:
            ledger.broken_count -= 1
            ledger.broken[n] = ledger.broken[ledger.broken_count]
        elif best < 0 or choice_in(market, k) < choice_in(market, best):
            best = k
        n -= 1
    if best >= 0:
        n = ledger.broken_count - 1
        while ledger.broken[n] != best:
            n -= 1
        ledger.broken_count -= 1
        ledger.broken[n] = ledger.broken[ledger.broken_count]
    return best


cdef void mend(Market* market) noexcept nogil:
    """Follow broken requirements from partner to partner, and stop where the energy is least."""
    cdef Ledger* ledger = &market.ledger
    cdef Balance best = ledger.balance
    cdef Py_ssize_t k, other, patience = PATIENCE
    cdef Candidate partner
    cdef bint is_forced
    while patience >= 0 and ledger.balance.step_count < MOST_STEPS:
        k = next_broken(market)
        if k < 0:
            break
        other = ledger.broken[ledger.broken_count - 1] if ledger.broken_count > 0 else -1
        if not find_partner(
            market, k, -excess_of(ledger.accounts + k, ledger.accounts[k].value), other, &partner
        ):
            patience -= 1
            continue
        is_forced = choice_in(market, k) == 1
        note_broken(ledger, k)  # in case the partner takes up only a part
        change(ledger, partner.variable, partner.value)
        if ledger.balance.rise < best.rise:
            best, patience = ledger.balance, PATIENCE
        elif not is_forced:
            patience -= 1
    roll_back(ledger, best)
    ledger.broken_count = 0


cdef bint take_room(Market* market, Py_ssize_t k, double gap) noexcept nogil:
    """Let a partner shift a sum that nothing forces to shift, if that pays."""
    cdef Ledger* ledger = &market.ledger
    cdef Balance before = ledger.balance
    cdef Candidate partner
    if before.step_count >= MOST_STEPS or not find_partner(market, k, gap, -1, &partner):
        return False
    change(ledger, partner.variable, partner.value)
    mend(market)
    if ledger.balance.rise < before.rise:
        return True
    roll_back(ledger, before)
    return False


cdef void offer_room(Market* market, Py_ssize_t i, double distance) noexcept nogil:
    """A jump may charge only once others use the room that it made, or restore a hidden variable."""
    cdef Ledger* ledger = &market.ledger
    cdef const Sums* sums = ledger.sums
    cdef const Account* account
    cdef int64_t n, use, count = sums.first_use[i + 1] - sums.first_use[i]
    cdef int64_t first = one_of(market, count)
    cdef double shift, gap
    for n in range(count):
        use = sums.first_use[i] + first + n - (count if first + n >= count else 0)
        account, shift = ledger.accounts + sums.use[use], sums.use_coefficient[use] * distance
        if shift == 0 or ledger.is_curved[use]:
            continue
        if sums.hidden[sums.use[use]] >= 0:
            take_room(market, sums.use[use], -shift)
        elif is_discrete(ledger.graph, i):
            for _ in range(MOST_TAKERS):
                gap = account.upper - account.value if shift < 0 else account.value - account.lower
                # With twice the room that the jump made, others had no need to wait for it.
                if not ledger.search.tolerance < gap < 2 * fabs(shift):
                    break
                if not take_room(market, sums.use[use], gap if shift < 0 else -gap):
                    break


cdef bint try_trade(Market* market, Py_ssize_t i) noexcept nogil:
    cdef Ledger* ledger = &market.ledger
    cdef Balance before = ledger.balance
    cdef double value = choose_jump(market, i), distance = value - ledger.x[i]
    ledger.work += 10
    if distance == 0:
        return False
    cdef double allowed = -market.temperature * log(1 - chance(market))
    ledger.broken_count = 0
    change(ledger, i, value)
    if ledger.search.arena.failed:
        return False
    mend(market)
    if ledger.balance.rise > allowed:
        offer_room(market, i, distance)
    if ledger.balance.rise <= allowed:
        return True
    roll_back(ledger, before)
    return False
