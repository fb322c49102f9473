"""What the phases of one search have in common. Each leaves `x` complete and within its domains.

A variable is *plain* if all its constraints are quadratic, and *general* otherwise. Plain ones
have their own, faster kernels, whatever else is in the problem.
"""

from libc.stdint cimport int32_t, uint64_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.comm.endpoint cimport Endpoint
from ccocoa._kernels.comm.kinds cimport COST_MAP, INQUIRY
from ccocoa._kernels.comm.traffic cimport Traffic, send_mixed
from ccocoa._kernels.factors cimport Factors
from ccocoa._kernels.graph cimport Graph, is_boxed
from ccocoa._kernels.local_costs cimport Responder
from ccocoa._kernels.monitor cimport Watch
from ccocoa._kernels.sums cimport Sums
from ccocoa._kernels.values cimport middle, nearest


cdef struct Search:
    const Graph* graph
    const Factors* factors  # the constraints that are not quadratic, or NULL
    const Sums* sums  # or NULL
    const double* start  # optional, and NaN where it gives no value
    double tolerance  # by which a requirement may be missed
    bint may_eliminate
    const Endpoint* endpoint  # only on a real agent
    uint64_t seed
    Watch* watch
    int threads
    Arena arena  # once it has failed, every phase returns at once
    Traffic traffic
    double* x  # the best assignment so far
    bint ran_out_of_steps
    bint is_warm  # the start is a good answer to nearly this problem

    const uint8_t* sits_out  # optional, by variable: its component takes no part in the first pass

    # An agent decides at its level, which is above those of its neighbours with more priority.
    # Neighbours differ in colour, so a colour class can move all at once.
    int32_t* level
    int32_t* colour

    # Only with factors:
    Responder* responders  # one for each thread
    double* spread  # by general variable: about how much its costs vary


cdef inline bint is_general(const Search* search, Py_ssize_t i) noexcept nogil:
    return search.factors != NULL and (
        search.factors.first_term[i + 1] > search.factors.first_term[i]
        or (search.endpoint != NULL and search.endpoint.is_general[i])
    )


cdef inline Py_ssize_t sum_count(const Search* search) noexcept nogil:
    return 0 if search.sums == NULL else search.sums.count


cdef inline bint sits_out(const Search* search, Py_ssize_t i) noexcept nogil:
    return search.sits_out != NULL and search.sits_out[i]


cdef inline bint has_start(const Search* search, Py_ssize_t i) noexcept nogil:
    return search.start != NULL and search.start[i] == search.start[i]


cdef inline double stand_in(const Search* search, Py_ssize_t i) noexcept nogil:
    """Return what neighbours assume of an agent until they hear from it."""
    if has_start(search, i):
        return nearest(search.graph, i, search.start[i])
    return middle(search.graph, i) if is_boxed(search.graph, i) else nearest(search.graph, i, 0)


cdef inline void collect_inquiries(Search* search) noexcept nogil:
    """Move the responders' counts of inquiries, and of the answers, to the search's traffic."""
    cdef Responder* responder
    cdef int worker
    for worker in range(search.threads):
        responder = search.responders + worker
        send_mixed(&search.traffic, INQUIRY, responder.inquiries, responder.asked_numbers)
        send_mixed(&search.traffic, COST_MAP, responder.inquiries, responder.answered_numbers)
        responder.inquiries = responder.asked_numbers = responder.answered_numbers = 0
