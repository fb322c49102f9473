"""Large-neighbourhood search (Shaw, 1998): free a region, solve it again, keep it if no worse."""

from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._methods.auto.exact.order cimport Choices
from ccocoa._methods.auto.state cimport Quality, Subproblem


cdef struct Adjacency:
    # The graph through which a region grows. A node is a variable, or several that move as one.
    Py_ssize_t size
    const int32_t* leaders  # by node: the variable whose agent speaks for it
    int64_t* start
    int32_t* neighbours
    int64_t hops  # that it takes one leader to reach another
    const int32_t* relays  # optional, by node: the further messages that reach all its variables


cdef struct Region:
    # The first `free` members are solved anew. The others are their margin, and may only adjust.
    int32_t* members  # NULL, with a size of 0, if every region is the whole component
    Py_ssize_t size, free
    uint8_t* is_member  # by node, while the region grows
    int32_t* depths  # by member, in the tree along which it grew and adds up numbers
    int64_t links, depth  # of that tree, between agents
    Choices* windows  # optional, by variable: the only values that it may take


cdef struct Outcome:
    Quality before, after  # of the whole, or of all that the region can change
    double work  # in the units of the search's credit


cdef struct Subsolver:
    void* state
    Outcome (*solve)(Subproblem* run, void* state, Region* region, uint64_t key) noexcept nogil
    # Return to where `solve` began. NULL if that works on the trial and ends in `offer_trial`.
    void (*undo)(Subproblem* run, void* state, Region* region) noexcept nogil
    # For `around_costliest`: the mean of what a node pays for its terms.
    double (*cost_at)(void* state, Py_ssize_t node) noexcept nogil


cdef struct Sizes:
    Py_ssize_t least, most  # free members
    double skew  # at 0 all sizes are as likely, and at 1 small ones are favoured
    double margin  # members for each free one


cdef struct RegionSearch:
    void (*choose)(Subproblem* run, RegionSearch* lns, uint64_t key) noexcept nogil
    Subsolver solver
    Adjacency adjacency  # with `sizes`, for the choices that grow a region
    Sizes sizes
    Region region
    double credit  # work that it may yet do
    bint is_exhausted  # the sub-solver has nothing more to try


# Add `work` to the credit, and solve regions until that is spent. Return how many.
cdef Py_ssize_t search_regions(
    Subproblem* run, RegionSearch* lns, double work, uint64_t key
) noexcept nogil

cdef void create_region(RegionSearch* lns, Arena* arena) noexcept nogil

# Ways to choose a region. `windows.pyx` has one more.
cdef void everything(Subproblem* run, RegionSearch* lns, uint64_t key) noexcept nogil
cdef void around_random(Subproblem* run, RegionSearch* lns, uint64_t key) noexcept nogil
cdef void around_costliest(Subproblem* run, RegionSearch* lns, uint64_t key) noexcept nogil

# Count the messages by which a region's members agree on so many numbers.
cdef void count_region_sum(Subproblem* run, const Region* region, int64_t numbers) noexcept nogil
