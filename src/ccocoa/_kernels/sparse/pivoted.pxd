from libc.stdint cimport int8_t, int32_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.monitor cimport Watch
from ccocoa._kernels.sparse.dense cimport Dense, Pivots
from ccocoa._kernels.sparse.matrix cimport Matrix
from ccocoa._kernels.sparse.tree cimport Tree


cdef struct Pivoted:
    # A multifrontal LDLᵀ in which a pivot that is too small is delayed to the parent's front. The
    # last `kept` nodes of the matrix are not eliminated.
    const Matrix* matrix
    Py_ssize_t kept
    Dense remainder  # the Schur complement: on the pivots that are still delayed, and then the kept
    Arena numbers  # of the last factorisation; the caller releases it

    Tree tree
    Py_ssize_t front_count
    Dense* fronts  # children first
    int32_t* first_column  # by front, into `columns`
    int32_t* columns
    int32_t* first_child  # by front, and then for the remainder; -1 ends a list
    int32_t* sibling
    int32_t* row_of  # by node, while a front is assembled
    int32_t* listed


# False if the work would be too large, the watch says stop, or memory runs out.
cdef bint plan_pivoted(
    Pivoted* plan, Arena* arena, const Matrix* matrix, Py_ssize_t kept, double most_work,
    Watch* watch,
) noexcept nogil

# Factorise S (matrix + diag(shift)) S, where `scaling` is the diagonal of S. `signs` are those that
# the pivots are expected to have. False if the watch says stop, or memory runs out.
cdef bint factorise_pivoted(
    Pivoted* plan, const double* shift, const double* scaling, const int8_t* signs,
    double threshold, Pivots* pivots, Watch* watch,
) noexcept nogil

# In between, the caller solves for the nodes of the remainder.
cdef void solve_forward(const Pivoted* plan, double* b) noexcept nogil
cdef void solve_backward(const Pivoted* plan, double* b) noexcept nogil
