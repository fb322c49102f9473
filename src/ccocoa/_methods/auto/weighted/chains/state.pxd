"""What the parts of the annealer of sums have in common."""

from libc.stdint cimport int32_t, int64_t, uint64_t

from ccocoa._kernels.graph cimport is_fixed
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.sums cimport is_hidden
from ccocoa._methods.auto.weighted.chains.ledger cimport Ledger


cdef struct Side:
    # The members that can move each sum one way. Those of sum k are the `count[k]` uses from
    # listed[sums.start[k]], in any order.
    int64_t* listed
    int32_t* count
    int32_t* place  # by use: where it is among them, or -1


cdef struct Scale:
    # Of one requirement.
    double unit  # about how far one move shifts it
    double toll  # at its highest
    double weight, price  # with which a stage begins


cdef struct Market:
    Ledger ledger
    Side sides[2]  # down and up
    int32_t* user  # by use: the variable

    # The local minima of variable i's own cost are from landmarks[first_landmark[i]], ascending.
    int64_t* first_landmark
    double* landmarks

    Scale* scales
    double usual_change, mean_change  # of the cost in one move: its geometric and plain means
    double temperature
    double* slopes  # by variable: of its cost, less what its sums charge at the relaxation's prices

    uint64_t key, draws  # of the move in hand


cdef inline bint is_movable(const Ledger* ledger, Py_ssize_t i) noexcept nogil:
    return not (is_fixed(ledger.graph, i) or is_hidden(ledger.sums, i))


cdef inline uint64_t next_bits(Market* market) noexcept nogil:
    market.draws += 1
    return draw(market.key, market.draws)


cdef inline double chance(Market* market) noexcept nogil:
    return uniform(next_bits(market))


cdef inline Py_ssize_t one_of(Market* market, Py_ssize_t count) noexcept nogil:
    return <Py_ssize_t>(chance(market) * count)
