from libc.stdint cimport int32_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.factors cimport Block
from ccocoa._kernels.ipm.nlp cimport HELD, Nlp


# Number the nodes of a program that has its statement and its sources, and join the parts.
cdef void number_nodes(Nlp* nlp, const uint8_t* is_free, Arena* arena) noexcept nogil


cdef inline Py_ssize_t part_of(const Nlp* nlp, Py_ssize_t i) noexcept nogil:
    """Return the held part that owns a variable, or -1."""
    return 0 if nlp.coupling.tree == NULL else nlp.coupling.tree.agent_of[i]


cdef inline int32_t node_in(const Nlp* nlp, Py_ssize_t segment, Py_ssize_t item) noexcept nogil:
    """Return the node of a variable or a sum in a segment, or the spare one."""
    cdef Py_ssize_t half, first = nlp.coupling.start[segment], end = nlp.coupling.start[segment + 1]
    cdef Py_ssize_t last = end
    if first + item < end and nlp.item[first + item] == item:
        return <int32_t>(first + item)
    while first < last:
        half = (first + last) >> 1
        if nlp.item[half] < item:
            first = half + 1
        else:
            last = half
    return <int32_t>(first if first < end and nlp.item[first] == item else nlp.size)


cdef inline int32_t variable_node(const Nlp* nlp, Py_ssize_t part, Py_ssize_t i) noexcept nogil:
    if nlp.node[i] == HELD:
        return <int32_t>nlp.size
    return nlp.node[i] if part_of(nlp, i) == part else node_in(nlp, part, i)


cdef inline Py_ssize_t evaluating_variable(const Block* block, Py_ssize_t row) noexcept nogil:
    return block.scopes[row * block.arity + max(block.owner, 0)]
