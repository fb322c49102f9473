"""What the parts of growing have in common."""

from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.comm.kinds cimport SUM, VALUE
from ccocoa._kernels.comm.traffic cimport Traffic, send
from ccocoa._kernels.factors cimport Evaluator, Factors, Term, scope_of
from ccocoa._kernels.graph cimport Graph, remote_degree

cdef enum:
    MOST_AXES = 3  # random candidates would cover a point of more variables too thinly


cdef struct Point:
    # Variables that are free and have the same general costs, such as a sensor's coordinates.
    int32_t axes
    int32_t variables[MOST_AXES]
    int32_t support  # while it is undecided: how many of its costs wait for it alone
    bint is_decided, is_moving, is_in_region


cdef struct Growth:
    const Graph* graph
    const Factors* factors
    Evaluator* evaluator
    Traffic* traffic
    double* x
    Point* points
    Py_ssize_t count
    int32_t* point_of  # by variable; -1 for a fixed one
    int zooms  # of a joint response

    # The points being grown come first in the region, and then those that only give way to them.
    int32_t* region
    int64_t region_links, region_depth  # of the tree along which it adds up numbers
    double* saved  # by variable, as are the next four
    double* gradient
    double* last_gradient
    double* last_x
    double* best_x
    Term* found
    Term* terms  # the same in order of block
    Py_ssize_t term_count
    int64_t* block_start


cdef inline Py_ssize_t first_term_of(const Growth* growth, Py_ssize_t p) noexcept nogil:
    return growth.factors.first_term[growth.points[p].variables[0]]


cdef inline Py_ssize_t term_end_of(const Growth* growth, Py_ssize_t p) noexcept nogil:
    return growth.factors.first_term[growth.points[p].variables[0] + 1]


cdef inline bint counts_for(const Growth* growth, Term term, Py_ssize_t p) noexcept nogil:
    """Say whether all of a term's points other than p are decided."""
    cdef const int32_t* scope = scope_of(growth.factors, term)
    cdef Py_ssize_t place, other
    for place in range(growth.factors.blocks[term.block].arity):
        other = growth.point_of[scope[place]]
        if other >= 0 and other != p and not growth.points[other].is_decided:
            return False
    return True


cdef inline void copy_region(
    const Growth* growth, Py_ssize_t size, double* target, const double* source
) noexcept nogil:
    cdef const Point* point
    cdef Py_ssize_t k, axis
    for k in range(size):
        point = growth.points + growth.region[k]
        for axis in range(point.axes):
            target[point.variables[axis]] = source[point.variables[axis]]


cdef inline int64_t links_of(const Growth* growth, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t axis
    cdef int64_t links = 0
    for axis in range(growth.points[p].axes):
        links += remote_degree(growth.graph, growth.points[p].variables[axis])
    return links


cdef inline void count_round(Growth* growth, int64_t values, int64_t summed) noexcept nogil:
    """Count values sent to neighbours, and then numbers that the region agrees on."""
    send(growth.traffic, VALUE, values, 1)
    send(growth.traffic, SUM, 2 * growth.region_links, summed)
    growth.traffic.rounds += 1 + 2 * growth.region_depth
