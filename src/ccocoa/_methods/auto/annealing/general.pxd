from libc.stdint cimport int32_t, uint64_t

from ccocoa._methods.auto.annealing.lanes cimport Lanes
from ccocoa._methods.auto.state cimport Subproblem


cdef struct Sampling:
    Subproblem* run
    Lanes* lanes
    Py_ssize_t replicas
    int32_t* variables  # the general ones, with ghosts
    Py_ssize_t count
    double* values  # [variable][replica]; unset for plain variables
    double* x
    const int32_t* movers
    double temperature
    uint64_t key


# These do for the general variables what an `Annealer` does for the plain ones, which stay in the
# lanes. The weighing adds to the portions that the lanes wrote, if there are any.
cdef void create_sampling(Sampling* sampling, Lanes* lanes) noexcept nogil
cdef void begin_sampling(Sampling* sampling, Py_ssize_t stage, uint64_t key) noexcept nogil
cdef void sweep_general(Sampling* sampling, double progress, uint64_t key) noexcept nogil
cdef void weigh_general(const Sampling* sampling, double* portions) noexcept nogil
cdef double value_in_replica(
    const Sampling* sampling, Py_ssize_t i, Py_ssize_t replica
) noexcept nogil
