from ccocoa._kernels.ipm.iterate cimport Iterate, Lengths

cdef enum:
    FILTER_SIZE = 64  # older entries give way


cdef struct Pair:
    double cost  # with the barrier
    double violation  # 0 while restoring


cdef struct Filter:
    Pair entries[FILTER_SIZE]
    Py_ssize_t count
    double small_violation, most_violation
    int rejections  # searches in a row in which it was the filter that refused a step last


cdef void reset_filter(const Iterate* it, Filter* memory) noexcept nogil

# Move along the analysed step, and return how often it was shortened; or stay, and return -1. With
# `has_trial`, the full step has been weighed already.
cdef int search_along_step(
    Iterate* it, Filter* memory, bint has_trial, Lengths* lengths
) noexcept nogil
