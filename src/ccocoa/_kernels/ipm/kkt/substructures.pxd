from libc.stdint cimport int8_t, int32_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.ipm.kkt.interface cimport Kkt
from ccocoa._kernels.ipm.nlp cimport Nlp
from ccocoa._kernels.sparse.matrix cimport Matrix
from ccocoa._kernels.sparse.pivoted cimport Pivoted


cdef struct Submatrix:
    # Some of one agent's nodes, with their factors.
    Matrix matrix
    Py_ssize_t variables
    int32_t* nodes  # by row
    int32_t* sources  # by entry
    Pivoted plan
    bint is_planned
    double* shift  # by row, as are the rest
    double* scaling
    double* vector
    int8_t* signs


cdef struct Substructure:
    Submatrix interior, whole
    bint is_condensed  # its interior is eliminated
    bint is_indefinite  # that has more negative pivots than rows
    bint preconditions  # with the factors of `whole`, and not with the diagonal


cdef struct Substructures:
    const Nlp* nlp
    Substructure* each  # by part
    uint8_t* is_interior  # by node
    double* fractions  # by node: this copy's share of the weight
    const double* weights


# None of these sends a message. Check `arena.failed`.
cdef Substructures* plan_substructures(const Nlp* nlp, Arena* arena) noexcept nogil
cdef void release_substructures(Substructures* parts) noexcept nogil

# Factorise nlp.matrix + diag(shift). `weights` are consistent estimates of the pivots' sizes, which
# must last, and `own_weights` are what each copy adds to them.
cdef void condense(
    Substructures* parts, const Kkt* kkt, const double* shift, const double* weights,
    const double* own_weights,
) noexcept nogil

# Eliminate nothing and precondition with the diagonal, until the next `condense`.
cdef void keep_all_nodes(Substructures* parts) noexcept nogil

# These write only the entries of eliminated nodes.
cdef void solve_interiors(Substructures* parts, const double* right, double* step) noexcept nogil
cdef void drop_interiors(const Substructures* parts, double* vector) noexcept nogil

# The residual is consistent and the result additive. Both are zero at eliminated nodes.
cdef void precondition_parts(
    Substructures* parts, const double* residual, double* result
) noexcept nogil
