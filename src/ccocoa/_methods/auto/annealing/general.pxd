from libc.stdint cimport uint64_t

from ccocoa._methods.auto.state cimport Annealer, Subproblem


# These do for the general variables what an `Annealer` does for the plain ones, which stay in its
# `lanes`. The weighing adds to the portions that the lanes wrote, if there are any.
cdef void create_sampling(Subproblem* run, const Annealer* lanes) noexcept nogil
cdef void begin_sampling(Subproblem* run, Py_ssize_t stage, uint64_t key) noexcept nogil
cdef void sweep_general(Subproblem* run, double progress, uint64_t key) noexcept nogil
cdef void weigh_general(const Subproblem* run, double* portions) noexcept nogil
cdef double value_in_replica(const Subproblem* run, Py_ssize_t i, Py_ssize_t replica) noexcept nogil
