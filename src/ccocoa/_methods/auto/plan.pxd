from ccocoa._methods.auto.state cimport Strategy

cdef enum:
    MOST_ROWS = 31

cdef enum:
    # The classes of component, as bits.
    BOXED = 1  # no sums, and a box; the first pass has given it an answer
    FREE = 2  # no sums, and either a missing bound or only convex formulas
    CONSTRAINED = 4  # sums, of continuous variables
    MIXED = 8  # sums, and discrete variables


cdef enum When:
    UNSOLVED  # no earlier row has proved its answer the best
    SEARCHING  # that, and the component is worth a search for better local minima
    OTHERWISE  # as the row above, whose substitute it is: only if that has not run
    ALWAYS


cdef struct Row:
    Strategy strategy
    int classes
    When when


cdef struct Plan:
    Row rows[MOST_ROWS]
    Py_ssize_t count


cdef const Plan* the_plan() noexcept nogil
