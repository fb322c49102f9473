"""What the agents of a component know while they bid for moves."""

from libc.stdint cimport int64_t

from ccocoa._kernels.comm.communicator cimport Expense
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.graph cimport is_fixed
from ccocoa._kernels.sums cimport is_hidden
from ccocoa._methods.auto.state cimport Quality, Subproblem

cdef enum:
    MOST_CANDIDATES = 32  # of one variable in one round; the first is its present value


cdef struct Account:
    # Of one sum. All its members keep the same, since it follows from totals alone.
    double unit  # about how far one member's move shifts it
    # A shift s costs (price + curvature s) s, and a miss m costs weight (toll + m).
    double price, curvature, weight, toll
    double first_price, first_weight
    double last_miss
    bint is_pair  # a requirement of at most two variables, both discrete


cdef struct Candidates:
    # Of the variable that is being weighed.
    Py_ssize_t count
    double values[MOST_CANDIDATES]
    double costs[MOST_CANDIDATES]
    double* parts  # its part of each of its sums in turn, for each candidate


cdef struct Auction:
    Subproblem* run
    Candidates candidates
    double usual_change  # of the cost, by one move
    double temperature
    bint has_costs, has_continuous, has_wide_sums
    Expense round_expense  # at most
    double best_misses  # how many sums the search's best misses, if that is known

    # By variable:
    double* x
    double* origin  # the relaxation's answer
    double* bids  # what its move would gain, or 0
    double* wishes  # where it would move
    int64_t* rests_until  # a round

    double* shifts  # that the wishes would cause, in the order of `Sums.use`

    # By sum:
    Account* accounts
    double* top_bids
    double* totals

    # Of the stage, whose best assignment is the trial:
    int64_t round
    double most_rounds  # that the budget has room for
    bint is_feasible  # x is
    bint seeks_another  # it began at the search's best, which it must not hand in again
    Quality kept
    int64_t kept_misses  # how many sums it misses


cdef inline bint is_own(const Auction* auction, Py_ssize_t i) noexcept nogil:
    return not is_ghost(auction.run.search.graph.network, i)


cdef inline bint is_bidder(const Auction* auction, Py_ssize_t i) noexcept nogil:
    return is_own(auction, i) and not (
        is_fixed(auction.run.search.graph, i) or is_hidden(auction.run.search.sums, i)
    )


cdef inline double* parts_of(const Auction* auction, Py_ssize_t i, int64_t use) noexcept nogil:
    return auction.candidates.parts + (use - auction.run.search.sums.first_use[i]) * MOST_CANDIDATES


cdef inline bint is_defined(double number) noexcept nogil:
    return -1e100 < number < 1e100
