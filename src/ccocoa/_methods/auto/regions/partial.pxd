"""An assignment in which some clusters are not yet placed. Their terms do not count."""

from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.factors cimport Evaluator, Term, scope_of
from ccocoa._methods.auto.regions.clusters cimport Clusters
from ccocoa._methods.auto.state cimport Subproblem


cdef struct Partial:
    Subproblem* run
    Clusters clusters
    Evaluator* evaluator
    double* x
    uint8_t* is_placed  # by cluster
    int64_t* links  # by cluster: the messages that announce its values
    uint8_t* is_coupled  # by variable: it has a quadratic coupling
    int zooms  # of a placement
    double* candidates  # room for a placement's


cdef void create_partial(Partial* partial, Subproblem* run, Arena* arena) noexcept nogil

# Move cluster c to the best place in its whole box.
cdef void place(Partial* partial, Py_ssize_t c, uint64_t key) noexcept nogil

# Return the mean cost of its terms where it stands.
cdef double mean_cost(Partial* partial, Py_ssize_t c) noexcept nogil

# The graph has a variable's quadratic costs only as their sum, so that counts as one term, once
# every neighbour that matters in it is placed or in the same cluster.
cdef bint quadratics_count(const Partial* partial, Py_ssize_t i) noexcept nogil

# Count a round in which so many of a region's first members tell their neighbours their values.
cdef void count_values(Partial* partial, const int32_t* members, Py_ssize_t count) noexcept nogil


cdef inline bint counts_for(const Partial* partial, Term term, Py_ssize_t c) noexcept nogil:
    """Say whether all of a term's clusters other than c are placed."""
    cdef const int32_t* scope = scope_of(partial.clusters.factors, term)
    cdef Py_ssize_t k, other
    for k in range(partial.clusters.factors.blocks[term.block].arity):
        other = partial.clusters.cluster_of[scope[k]]
        if other >= 0 and other != c and not partial.is_placed[other]:
            return False
    return True
