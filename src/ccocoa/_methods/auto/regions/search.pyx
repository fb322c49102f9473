"""The loop of the large-neighbourhood search, and the ways to choose a region."""

from libc.math cimport INFINITY

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.communicator cimport count_sums
from ccocoa._kernels.comm.kinds cimport SUM, TREE
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.graph cimport are_remote
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._methods.auto.state cimport may_go_on

cdef enum:
    INVITATIONS = 8  # for each place in a region, before it makes do with fewer members
    TOURNAMENT = 6  # random nodes, of which the costliest is a region's centre


cdef bint is_better(Quality first, Quality second, double tolerance) noexcept nogil:
    if max(first.violation, second.violation) > tolerance and first.violation != second.violation:
        return first.violation < second.violation
    return first.cost < second.cost


cdef Py_ssize_t search_regions(
    Subproblem* run, RegionSearch* lns, double work, uint64_t key
) noexcept nogil:
    cdef Subsolver* solver = &lns.solver
    cdef Outcome outcome
    cdef Py_ssize_t done = 0
    lns.credit += work
    while lns.credit > 0 and may_go_on(run) and not (run.is_solved or lns.is_exhausted):
        lns.choose(run, lns, draw(key, -2))
        outcome = solver.solve(run, solver.state, &lns.region, key)
        if is_better(outcome.before, outcome.after, run.search.tolerance) and solver.undo != NULL:
            solver.undo(run, solver.state, &lns.region)
        lns.credit -= outcome.work
        key, done = draw(key, -1), done + 1
    return done


cdef void count_region_sum(Subproblem* run, const Region* region, int64_t numbers) noexcept nogil:
    send(&run.search.traffic, SUM, 2 * region.links, numbers)
    count_rounds(&run.search.traffic, 2 * region.depth)


cdef void create_region(RegionSearch* lns, Arena* arena) noexcept nogil:
    lns.region.members = <int32_t*>take(arena, lns.adjacency.size, sizeof(int32_t))
    lns.region.depths = <int32_t*>take(arena, lns.adjacency.size, sizeof(int32_t))
    lns.region.is_member = <uint8_t*>take_zeroed(arena, lns.adjacency.size, 1)


cdef void grow_region(
    Subproblem* run, RegionSearch* lns, Py_ssize_t centre, uint64_t key
) noexcept nogil:
    """Members invite neighbours at random, so a region fills a dense cluster before it leaves."""
    cdef const Adjacency* graph = &lns.adjacency
    cdef Region* region = &lns.region
    cdef double share = uniform(draw(key, 0))
    share *= 1 - lns.sizes.skew * (1 - share)
    cdef Py_ssize_t free = lns.sizes.least + <Py_ssize_t>(
        share * (lns.sizes.most - lns.sizes.least + 1)
    )
    cdef Py_ssize_t wanted = min(free + <Py_ssize_t>(lns.sizes.margin * free), graph.size)
    cdef Py_ssize_t invitation, k, i, j
    cdef uint64_t choices
    cdef int64_t messages
    region.members[0], region.depths[0], region.is_member[centre] = centre, 0, True
    region.size, region.links, region.depth = 1, 0, 0
    for invitation in range(1, INVITATIONS * wanted):
        k = draw(key, 2 * invitation) % <uint64_t>region.size
        i = region.members[k]
        choices = graph.start[i + 1] - graph.start[i]
        if region.size == wanted or choices == 0:
            break
        j = graph.neighbours[graph.start[i] + draw(key, 2 * invitation + 1) % choices]
        messages = are_remote(run.search.graph, graph.leaders[i], graph.leaders[j])
        if graph.relays != NULL:
            messages += graph.relays[i] + graph.relays[j]
        send(&run.search.traffic, TREE, 2 * messages, 1)
        count_rounds(&run.search.traffic, 2 * graph.hops)
        if not region.is_member[j]:
            region.members[region.size], region.is_member[j] = j, True
            region.depths[region.size] = region.depths[k] + graph.hops
            region.depth = max(region.depth, region.depths[region.size])
            region.size, region.links = region.size + 1, region.links + messages
    region.free = min(free, region.size)
    for k in range(region.size):
        region.is_member[region.members[k]] = False


cdef void everything(Subproblem* run, RegionSearch* lns, uint64_t key) noexcept nogil:
    cdef Region* region = &lns.region
    cdef Py_ssize_t k
    region.size = region.free = lns.adjacency.size
    region.links, region.depth = run.tree.remote_links, run.tree.depth
    for k in range(region.size):
        region.members[k] = k


cdef void around_random(Subproblem* run, RegionSearch* lns, uint64_t key) noexcept nogil:
    grow_region(run, lns, draw(key, 1) % <uint64_t>lns.adjacency.size, key)


cdef void around_costliest(Subproblem* run, RegionSearch* lns, uint64_t key) noexcept nogil:
    cdef Py_ssize_t k, node, centre = 0
    cdef double cost, most = -INFINITY
    for k in range(TOURNAMENT):
        node = draw(draw(key, 1), k) % <uint64_t>lns.adjacency.size
        cost = lns.solver.cost_at(lns.solver.state, node)
        if cost > most:
            most, centre = cost, node
    count_sums(&run.comm, 2)
    grow_region(run, lns, centre, key)
