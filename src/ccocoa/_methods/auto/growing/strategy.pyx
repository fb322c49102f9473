"""Stages that grow an answer outward from what is fixed, and regrow its most strained regions."""

from libc.math cimport INFINITY, log2
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.communicator cimport count_sums
from ccocoa._kernels.comm.kinds cimport TREE, VALUE
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.factors cimport Term
from ccocoa._kernels.graph cimport Graph, are_remote, identity_of
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._methods.auto.gathered cimport may_gather, run_gathered
from ccocoa._methods.auto.growing.easing cimport ease
from ccocoa._methods.auto.growing.points cimport find_points
from ccocoa._methods.auto.growing.response cimport respond, strain_of
from ccocoa._methods.auto.growing.state cimport (
    Growth, Point, copy_region, count_round, counts_for, first_term_of, links_of, term_end_of,
)
from ccocoa._methods.auto.stages cimport run_stages
from ccocoa._methods.auto.state cimport Schedule, may_go_on
from ccocoa._methods.plus.state cimport Search

cdef enum:
    SPARE_SUPPORT = 2  # terms beyond its axes that make a point's place safe from mirror images
    FEWEST_ZOOMS = 3  # and more in a larger map, whose features are smaller beside its box
    BRIEF_STEPS = 8  # of easing while a region grows
    LAST_STEPS = 40  # and before it is judged
    EASING_GAP = 4  # points decided between two easings, and
    EASING_SHARE = 8  # one more for so many that are decided already
    SMALLEST_REGION = 3
    LARGEST_REGION = 80  # a larger one seldom grows without a new fold
    RIVALS = 6  # random points, of which the most strained is a region's centre
    STAGES = 4
    CONFIRMATIONS = 2
    FEWEST_SWEEPS = 25  # each regrows one region
    POINTS_PER_SWEEP = 10

cdef double WAVE_SUPPORT = 0.75  # of the best support, with which a safe point joins its wave


cdef void update_support(Growth* growth, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t t
    growth.points[p].support = 0
    for t in range(first_term_of(growth, p), term_end_of(growth, p)):
        growth.points[p].support += counts_for(growth, growth.factors.terms[t], p)


cdef void announce(Growth* growth, Py_ssize_t p) noexcept nogil:
    cdef const Graph* graph = growth.graph
    cdef Py_ssize_t e, other, i = growth.points[p].variables[0]
    growth.points[p].is_decided = True
    send(growth.traffic, VALUE, links_of(growth, p), 1)
    for e in range(graph.start[i], graph.start[i + 1]):
        other = growth.point_of[graph.neighbour[e]]
        if other >= 0 and not growth.points[other].is_decided and (
            growth.points[other].variables[0] == graph.neighbour[e]
        ):
            update_support(growth, other)


cdef Py_ssize_t choose_wave(
    Growth* growth, Py_ssize_t done, Py_ssize_t size, uint64_t key
) noexcept nogil:
    """Bring the next points to the front of the undecided ones, and return where they end.

    The best supported goes, and with it those whose support is safe and nearly as good.
    """
    cdef int32_t* region = growth.region
    cdef const Point* point
    cdef Py_ssize_t k, leader = done, end = done + 1
    cdef double claim, best = -1
    for k in range(done, size):
        point = growth.points + region[k]
        claim = point.support + uniform(draw(key, identity_of(growth.graph, point.variables[0])))
        if claim > best:
            best, leader = claim, k
    region[done], region[leader] = region[leader], region[done]
    for k in range(done + 1, size):
        point = growth.points + region[k]
        if point.support >= max(<double>(point.axes + SPARE_SUPPORT), WAVE_SUPPORT * best):
            region[end], region[k] = region[k], region[end]
            end += 1
    count_round(growth, 0, 1)
    return end


cdef void grow(Subproblem* run, Py_ssize_t size, uint64_t key) noexcept nogil:
    """Undo the first `size` points of the region, and decide them anew."""
    cdef Growth* growth = <Growth*>run.staging
    cdef Py_ssize_t k, end, done = 0, eased = 0
    for k in range(size):
        growth.points[growth.region[k]].is_decided = False
    for k in range(size):
        update_support(growth, growth.region[k])
    while done < size and may_go_on(run):
        end = choose_wave(growth, done, size, draw(key, done))
        for k in range(done, end):
            respond(growth, growth.region[k], draw(key, -1))
        for k in range(done, end):
            announce(growth, growth.region[k])
        done = end
        if eased + EASING_GAP + eased // EASING_SHARE <= done < size:
            ease(growth, done, BRIEF_STEPS)
            eased = done
    for k in range(done, size):
        growth.points[growth.region[k]].is_decided = True


cdef Py_ssize_t choose_centre(Subproblem* run, uint64_t key) noexcept nogil:
    cdef Growth* growth = <Growth*>run.staging
    cdef Py_ssize_t rival, p, centre = 0
    cdef double strain, most = -INFINITY
    for rival in range(RIVALS):
        p = draw(key, rival) % <uint64_t>growth.count
        strain = strain_of(growth, p)
        if strain > most:
            most, centre = strain, p
    count_sums(&run.comm, 2)
    return centre


cdef Py_ssize_t spread(Growth* growth, Py_ssize_t centre, Py_ssize_t most) noexcept nogil:
    """Make a region of the points that are fewest links from the centre; return how many."""
    cdef const Graph* graph = growth.graph
    cdef Py_ssize_t e, i, other, k = 0, size = 1, level_end = 0
    growth.region[0], growth.points[centre].is_in_region = centre, True
    growth.region_links = growth.region_depth = 0
    while k < size < most:
        if k == level_end:
            level_end = size
            growth.region_depth += 1
        i = growth.points[growth.region[k]].variables[0]
        for e in range(graph.start[i], graph.start[i + 1]):
            other = growth.point_of[graph.neighbour[e]]
            if other >= 0 and size < most and not growth.points[other].is_in_region:
                growth.region[size], growth.points[other].is_in_region = other, True
                size += 1
        k += 1
    for k in range(size):
        growth.points[growth.region[k]].is_in_region = False
        send(growth.traffic, TREE, links_of(growth, growth.region[k]), 1)
        growth.region_links += remote_axes(growth, growth.region[k], k > 0)
    growth.traffic.rounds += 2 * growth.region_depth
    return size


cdef int64_t remote_axes(const Growth* growth, Py_ssize_t p, bint has_parent) noexcept nogil:
    """Count a point's links in a tree: one to its parent, and one to each twin on another host."""
    cdef const Point* point = growth.points + p
    cdef int64_t links = has_parent and links_of(growth, p) > 0
    cdef Py_ssize_t axis
    for axis in range(1, point.axes):
        links += are_remote(growth.graph, point.variables[0], point.variables[axis])
    return links


cdef void begin(Subproblem* run, void* state, Py_ssize_t stage, uint64_t key) noexcept nogil:
    """The first stage grows everything; the others go on from the best answer."""
    cdef Growth* growth = <Growth*>state
    cdef Py_ssize_t p
    memcpy(growth.x, run.search.x, growth.graph.size * sizeof(double))
    for p in range(growth.count):
        growth.region[p], growth.points[p].is_decided = p, True
    if stage == 0:
        growth.region_links, growth.region_depth = run.tree.remote_links, run.tree.depth
        grow(run, growth.count, draw(key, -1))
        ease(growth, growth.count, LAST_STEPS)


cdef void sweep(
    Subproblem* run, void* state, double progress, uint64_t key, int64_t number
) noexcept nogil:
    """Regrow one region while as many points around it give way; keep it if the cost falls."""
    cdef Growth* growth = <Growth*>state
    cdef double share = uniform(draw(key, 0))
    cdef Py_ssize_t k, undone = SMALLEST_REGION + <Py_ssize_t>(
        share * share * min(growth.count, <Py_ssize_t>LARGEST_REGION)
    )
    cdef Py_ssize_t size = spread(growth, choose_centre(run, draw(key, 1)), 2 * undone)
    cdef double before = ease(growth, size, 0)
    copy_region(growth, size, growth.saved, growth.x)
    grow(run, min(undone, size), draw(key, 2))
    if not ease(growth, size, LAST_STEPS) < before:
        copy_region(growth, size, growth.x, growth.saved)
        for k in range(size):
            send(growth.traffic, VALUE, links_of(growth, growth.region[k]), 1)
        growth.traffic.rounds += 1


cdef void end(Subproblem* run, void* _state, uint64_t key, bint has_swept) noexcept nogil:
    run.finish(run)


cdef void take_room(Growth* growth, Arena* arena) noexcept nogil:
    cdef Py_ssize_t size = growth.graph.size, terms = growth.factors.first_term[size]
    growth.region = <int32_t*>take(arena, growth.count, sizeof(int32_t))
    growth.saved = <double*>take(arena, size, sizeof(double))
    growth.gradient = <double*>take_zeroed(arena, size, sizeof(double))
    growth.last_gradient = <double*>take_zeroed(arena, size, sizeof(double))
    growth.last_x = <double*>take_zeroed(arena, size, sizeof(double))
    growth.best_x = <double*>take(arena, size, sizeof(double))
    growth.found = <Term*>take(arena, terms, sizeof(Term))
    growth.terms = <Term*>take(arena, terms, sizeof(Term))
    growth.block_start = <int64_t*>take(arena, growth.factors.block_count + 1, sizeof(int64_t))


cdef void run_growth(Subproblem* run, Growth* growth) noexcept nogil:
    cdef double last_fraction = run.effort.last_fraction
    cdef double sweeps = max(growth.count // POINTS_PER_SWEEP, <Py_ssize_t>FEWEST_SWEEPS)
    growth.zooms = FEWEST_ZOOMS + <int>(log2(<double>growth.count) / 2)
    run.staging = growth
    run.effort.last_fraction = run.effort.first_fraction  # the annealing that follows reports it
    run_stages(run, Schedule(
        stages=STAGES, sweeps=sweeps, longest=STAGES * sweeps, confirmations=CONFIRMATIONS,
        state=growth, begin=begin, sweep=sweep, end=end,
    ))
    run.effort.last_fraction, run.staging = last_fraction, NULL


cdef void grow_whole(Subproblem* run, void* context) noexcept nogil:
    cdef Search* search = run.search
    cdef Arena arena = new_arena()
    cdef Growth growth
    growth.graph, growth.factors, growth.traffic = search.graph, search.factors, &search.traffic
    growth.evaluator, growth.x, growth.count = &search.responders.evaluator, run.trial, 0
    if find_points(&growth, &arena):
        count_sums(&run.comm, 2)
        take_room(&growth, &arena)
        if not arena.failed:
            run_growth(run, &growth)
    search.arena.failed |= arena.failed
    release(&arena)


cdef void grow_points(Subproblem* run) noexcept nogil:
    # A warm search is meant to be quick, and to keep to its start.
    if run.general_count > 0 and not run.search.is_warm and may_gather(run) and may_go_on(run):
        run_gathered(run, grow_whole, NULL)
