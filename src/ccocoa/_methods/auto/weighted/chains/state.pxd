"""What the parts of the search by ejection chains have in common."""

from libc.stdint cimport int32_t, int64_t, uint64_t

from ccocoa._kernels.graph cimport is_fixed
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.sums cimport is_hidden
from ccocoa._methods.auto.weighted.chains.solution cimport Solution


cdef struct Side:
    # The members that can move each sum one way. Those of sum k are the `count[k]` uses from
    # listed[sums.start[k]], in any order.
    int64_t* listed
    int32_t* count
    int32_t* place  # by use: where it is among them, or -1


cdef struct Scale:
    # Of one requirement.
    double unit  # about how far one move shifts it
    double offset  # at its highest
    double weight, price  # with which a stage begins


cdef struct Chains:
    Solution current
    Side sides[2]  # down and up
    int32_t* user  # by use: the variable

    # The local minima of variable i's own cost are from minima[first_minimum[i]], ascending.
    int64_t* first_minimum
    double* minima

    Scale* scales
    double usual_change, mean_change  # of the cost in one move: its geometric and plain means
    double temperature
    double* slopes  # by variable: of its cost, less its sums' shifts at the relaxation's prices

    uint64_t key, draws  # of the move in hand


cdef inline bint is_movable(const Solution* current, Py_ssize_t i) noexcept nogil:
    return not (is_fixed(current.graph, i) or is_hidden(current.sums, i))


cdef inline uint64_t next_bits(Chains* chains) noexcept nogil:
    chains.draws += 1
    return draw(chains.key, chains.draws)


cdef inline double chance(Chains* chains) noexcept nogil:
    return uniform(next_bits(chains))


cdef inline Py_ssize_t one_of(Chains* chains, Py_ssize_t count) noexcept nogil:
    return <Py_ssize_t>(chance(chains) * count)
