from libc.stdint cimport int32_t, int64_t, uint64_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._methods.plus.state cimport Search

cdef enum:
    NONE = -1


cdef struct Choices:
    # A variable's candidates are first + k * step for k below count, or the `values` at those
    # places. With one candidate it is held where it is.
    int64_t count
    double first, step
    const double* values  # optional


cdef struct Member:  # of a bucket's scope
    int32_t variable, bucket
    Member* next  # the same variable's place in an earlier bucket


cdef struct Bucket:
    # One variable's turn: it minimises itself out, leaving a table over the later variables of its
    # scope. The first of those is its parent, which takes the table in.
    int32_t position  # in the order, or NONE
    int32_t parent, first_child, sibling
    int32_t width
    Member* scope  # in the order of elimination


cdef struct Limits:
    double work, entries  # of all tables together
    # With 0, no variable may be left out. Otherwise variables are held, at random by `key`, until
    # no bucket has more combinations of values than this.
    double combinations
    uint64_t key


cdef struct Order:
    Choices* choices  # by variable
    Bucket* buckets  # likewise
    int32_t* turns  # the variables that are not held
    Py_ssize_t turn_count, left_out
    double work  # in steps of about a nanosecond


cdef inline Choices held() noexcept nogil:
    return Choices(count=1, first=0, step=0, values=NULL)


cdef inline double candidate(const Choices* choices, int64_t k) noexcept nogil:
    cdef double place = choices.first + k * choices.step
    return place if choices.values == NULL else choices.values[<int64_t>place]


# Order the variables by least degree, given `order.choices`. Return false as soon as a limit is
# passed, the watch says stop, or memory runs out.
cdef bint find_order(Order* order, const Search* search, Limits limits, Arena* arena) noexcept nogil
