"""What the agents of a component know while they search in synchronous rounds."""

from libc.stdint cimport int64_t

from ccocoa._kernels.comm.communicator cimport Expense
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.graph cimport is_fixed
from ccocoa._kernels.sums cimport is_hidden
from ccocoa._methods.auto.state cimport Quality, Subproblem

cdef enum:
    MOST_CANDIDATES = 32  # of one variable in one round; the first is its present value


cdef struct Penalty:
    # Of one sum. All its members keep the same, since it follows from totals alone.
    double unit  # about how far one member's move shifts it
    # A shift s costs (price + curvature s) s, and a miss m costs weight (offset + m).
    double price, curvature, weight, offset
    double first_price, first_weight
    double last_miss
    bint is_pair  # a requirement of at most two variables, both discrete


cdef struct Candidates:
    # Of the variable that is being weighed.
    Py_ssize_t count
    double values[MOST_CANDIDATES]
    double costs[MOST_CANDIDATES]
    double* parts  # its part of each of its sums in turn, for each candidate


cdef struct Agents:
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
    double* gains  # what its move would gain, or 0
    double* proposals  # where it would move
    int64_t* tabu_until  # a round

    double* shifts  # that the proposals would cause, in the order of `Sums.use`

    # By sum:
    Penalty* penalties
    double* top_gains
    double* totals

    # Of the stage, whose best assignment is the trial:
    int64_t round
    double most_rounds  # that the budget has room for
    bint is_feasible  # x is
    bint seeks_another  # it began at the search's best, which it must not hand in again
    Quality incumbent
    int64_t incumbent_misses  # how many sums it misses


cdef inline bint is_own(const Agents* agents, Py_ssize_t i) noexcept nogil:
    return not is_ghost(agents.run.search.graph.network, i)


cdef inline bint may_move(const Agents* agents, Py_ssize_t i) noexcept nogil:
    return is_own(agents, i) and not (
        is_fixed(agents.run.search.graph, i) or is_hidden(agents.run.search.sums, i)
    )


cdef inline double* parts_of(const Agents* agents, Py_ssize_t i, int64_t use) noexcept nogil:
    return agents.candidates.parts + (use - agents.run.search.sums.first_use[i]) * MOST_CANDIDATES


cdef inline bint is_defined(double number) noexcept nogil:
    return -1e100 < number < 1e100
