from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.factors cimport Evaluator, Factors
from ccocoa._kernels.graph cimport Graph, clamp
from ccocoa._kernels.sums cimport Sums
from ccocoa._methods.plus.state cimport Search

cdef enum:
    MOST_CANDIDATES = 32

    # What a variable takes part in, as bits.
    IS_COUPLED = 1  # a product with a neighbour
    HAS_COST_TERMS = 2
    HAS_SUM_TERMS = 4
    FEEDS_HIDDEN = 8


cdef struct Account:
    # Of one sum. Its penalty is  price * excess + weight * (|excess| + toll), with no toll if it
    # is met. The toll keeps discrete members from settling for a near miss.
    double value, lower, upper
    double price, weight, toll
    int32_t hops  # from a member to the root of its tree, between agents
    int32_t queued_hops  # of the messages that its root has handled, one after another


cdef struct Candidate:
    Py_ssize_t variable
    double value
    # What taking it would add to the cost, the energy, the watched sum and the undefined terms.
    double cost, rise, shift
    Py_ssize_t undefined


cdef struct Step:
    Py_ssize_t variable
    double before, after


cdef struct Entry:
    double* place
    double before


cdef struct Balance:
    double cost  # of the terms that are defined
    double rise  # of the energy, which is the cost and the penalties, since the last `keep`
    Py_ssize_t violated, undefined  # requirements and terms
    Py_ssize_t entry_count, step_count


cdef struct TermCache:
    const Factors* factors  # or NULL
    Evaluator* evaluator
    int64_t* first_row  # by block
    double* values  # `penalised`


cdef struct Ledger:
    # One assignment, with the value of every sum and term. Changes are tentative until kept.
    Search* search
    const Graph* graph
    const Sums* sums
    double* x
    Account* accounts
    double veto  # the penalty for each undefined term
    Balance balance
    int64_t work  # in steps of a few nanoseconds

    uint8_t* roles  # by variable
    uint8_t* has_moved  # since the last `keep`
    double* fields  # as of the last `keep`
    uint8_t* is_curved  # by use of a sum: the variable is in its terms
    TermCache costs, terms
    int32_t* use_of_term  # beside `sums.terms.terms`: which of the variable's uses it adds to
    double* shifts  # [candidate][use]
    Py_ssize_t most_uses

    Step* steps
    Entry* journal
    Py_ssize_t step_capacity, entry_capacity
    int32_t* broken  # requirements that changes have made worse, of which there is room for
    Py_ssize_t broken_count  # `sums.count`; the caller takes them off


cdef void create_ledger(Ledger* ledger, Search* search, Evaluator* sum_evaluator) noexcept nogil

# Work everything out afresh from the variables of `ledger.x` that are not hidden.
cdef void recount(Ledger* ledger) noexcept nogil

# Fill in what each candidate alone would do. `watched` is a sum, or -1.
cdef void rate(
    Ledger* ledger, Candidate* candidates, Py_ssize_t count, Py_ssize_t watched
) noexcept nogil

# Give a variable a value, and let the hidden ones follow.
cdef void change(Ledger* ledger, Py_ssize_t i, double value) noexcept nogil

# Return to an earlier `ledger.balance`, from since the last `keep`.
cdef void roll_back(Ledger* ledger, Balance earlier) noexcept nogil
cdef void keep(Ledger* ledger) noexcept nogil


cdef inline double excess_of(const Account* account, double value) noexcept nogil:
    return value - clamp(value, account.lower, account.upper)


cdef inline double miss_of(const Account* account) noexcept nogil:
    return fabs(excess_of(account, account.value))


cdef inline bint is_violated(const Ledger* ledger, Py_ssize_t k) noexcept nogil:
    return miss_of(ledger.accounts + k) > ledger.search.tolerance


cdef inline bint is_feasible(const Ledger* ledger) noexcept nogil:
    return ledger.balance.violated == 0 and ledger.balance.undefined == 0


cdef inline void note_broken(Ledger* ledger, Py_ssize_t k) noexcept nogil:
    if ledger.broken_count < ledger.sums.count:
        ledger.broken[ledger.broken_count] = <int32_t>k
        ledger.broken_count += 1


cdef inline int64_t first_at_least(
    const int32_t* ascending, int64_t first, int64_t last, Py_ssize_t wanted
) noexcept nogil:
    cdef int64_t half
    while first < last:
        half = (first + last) >> 1
        if ascending[half] < wanted:
            first = half + 1
        else:
            last = half
    return first


cdef inline int64_t use_of(const Sums* sums, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    """Return the place among all uses of member i's use of sum k."""
    return first_at_least(sums.use, sums.first_use[i], sums.first_use[i + 1], k)
