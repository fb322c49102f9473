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


cdef struct Penalty:
    # Of one sum. Its penalty is  price * excess + weight * (|excess| + offset), with no offset if
    # it is met. The offset keeps discrete members from settling for a near miss.
    double value, lower, upper
    double price, weight, offset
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


cdef struct Totals:
    double cost  # of the terms that are defined
    double rise  # of the energy, which is the cost and the penalties, since the last `keep`
    Py_ssize_t violated, undefined  # requirements and terms
    Py_ssize_t entry_count, step_count


cdef struct TermCache:
    const Factors* factors  # or NULL
    Evaluator* evaluator
    int64_t* first_row  # by block
    double* values  # `penalised`


cdef struct Solution:
    # One assignment, with the value of every sum and term. Changes are tentative until kept.
    Search* search
    const Graph* graph
    const Sums* sums
    double* x
    Penalty* penalties
    double undefined_weight  # the penalty for each undefined term
    Totals totals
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


cdef void create_solution(
    Solution* current, Search* search, Evaluator* sum_evaluator
) noexcept nogil

# Work everything out afresh from the variables of `current.x` that are not hidden.
cdef void recount(Solution* current) noexcept nogil

# Fill in what each candidate alone would do. `watched` is a sum, or -1.
cdef void rate(
    Solution* current, Candidate* candidates, Py_ssize_t count, Py_ssize_t watched
) noexcept nogil

# Give a variable a value, and let the hidden ones follow.
cdef void change(Solution* current, Py_ssize_t i, double value) noexcept nogil

# Return to an earlier `current.totals`, from since the last `keep`.
cdef void roll_back(Solution* current, Totals earlier) noexcept nogil
cdef void keep(Solution* current) noexcept nogil


cdef inline double excess_of(const Penalty* penalty, double value) noexcept nogil:
    return value - clamp(value, penalty.lower, penalty.upper)


cdef inline double miss_of(const Penalty* penalty) noexcept nogil:
    return fabs(excess_of(penalty, penalty.value))


cdef inline bint is_violated(const Solution* current, Py_ssize_t k) noexcept nogil:
    return miss_of(current.penalties + k) > current.search.tolerance


cdef inline bint is_feasible(const Solution* current) noexcept nogil:
    return current.totals.violated == 0 and current.totals.undefined == 0


cdef inline void note_broken(Solution* current, Py_ssize_t k) noexcept nogil:
    if current.broken_count < current.sums.count:
        current.broken[current.broken_count] = <int32_t>k
        current.broken_count += 1
