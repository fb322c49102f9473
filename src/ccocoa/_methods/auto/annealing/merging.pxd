from libc.stdint cimport uint64_t, uint8_t

from ccocoa._methods.auto.state cimport Subproblem

cdef enum:
    # Replicas that are merged with an answer at a time. With fewer, blocks swallow the clusters
    # that should turn; with more, the problem hardly shrinks.
    PARENTS = 5


# Improve the trial by turning blocks of variables, in a quadratic that may be gathered. By
# variable, `pattern` has a bit for each parent that is on the other side of its middle than the
# trial. Return whether the gain shows that merging suits the component.
cdef bint merge_replicas(Subproblem* run, uint8_t* pattern, uint64_t key) noexcept nogil
