from libc.stdint cimport int32_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.sparse.matrix cimport Matrix


cdef struct Tree:
    # The elimination tree. Its columns are numbered by position, so parents come after children.
    Py_ssize_t size
    int32_t* node
    int32_t* parent  # or -1
    int32_t* below  # the entries of the factor under the diagonal
    int32_t* postorder  # with the largest subtree first, which keeps few fronts open at a time
    # A column's neighbours in the matrix: the earlier from `start`, and the later from `middle`.
    int32_t* start
    int32_t* middle
    int32_t* neighbour
    int32_t* source  # by neighbour: the index of the matrix's value


# Check `arena.failed`.
cdef Tree grow_tree(
    Arena* arena, const Matrix* matrix, const int32_t* degree, const int32_t* position
) noexcept nogil
