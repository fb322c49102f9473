"""A sub-solver that places a region's clusters greedily, outward from what is known.

Moving one variable at a time folds a map over itself. A cluster that waits until enough of its
terms count has only one good place to go.
"""

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport Arena, new_arena, release, take
from ccocoa._kernels.comm.communicator cimport count_sums
from ccocoa._kernels.comm.network cimport most_over
from ccocoa._kernels.graph cimport identity_of
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._methods.auto.gathered cimport may_gather, run_gathered
from ccocoa._methods.auto.incumbent cimport forget_trial_prices
from ccocoa._methods.auto.regions.clusters cimport Clusters, find_clusters, matters_to, size_of
from ccocoa._methods.auto.regions.gradient cimport (
    GradientDescent, copy_moving, create_descent, descend_region,
)
from ccocoa._methods.auto.regions.partial cimport (
    Partial, count_values, counts_for, create_partial, mean_cost, place,
)
from ccocoa._methods.auto.regions.search cimport (
    Adjacency, Outcome, Region, RegionSearch, Sizes, Subsolver, around_costliest, count_region_sum,
    create_region, everything, search_regions,
)
from ccocoa._methods.auto.stages cimport run_stages
from ccocoa._methods.auto.state cimport Quality, Schedule, Subproblem, may_go_on

cdef enum:
    SPARE_SUPPORT = 2  # terms beyond its variables that make a place safe from mirror images
    BRIEF_STEPS = 8  # of descent while a region is built
    LAST_STEPS = 40  # and before it is judged
    DESCENT_GAP = 4  # clusters placed between two descents, and
    DESCENT_SHARE = 8  # one more for so many that are placed already
    SMALLEST_REGION = 3
    LARGEST_REGION = 80  # a larger one is seldom built without a new fold
    STAGES = 4
    CONFIRMATIONS = 2
    FEWEST_REGIONS = 25  # in a stage
    CLUSTERS_PER_REGION = 10

cdef double WAVE_SUPPORT = 0.75  # of the best support, with which a safe cluster joins its wave


cdef struct Construction:
    RegionSearch lns
    Partial partial
    GradientDescent descent
    int32_t* support  # by cluster that waits: how many of its terms wait for it alone
    double* saved  # by variable


cdef void update_support(Construction* state, Py_ssize_t c) noexcept nogil:
    cdef const Clusters* clusters = &state.partial.clusters
    cdef Py_ssize_t t
    state.support[c] = 0
    for t in range(clusters.first_term[c], clusters.first_term[c + 1]):
        if matters_to(clusters, clusters.terms[t], state.lns.adjacency.leaders[c]):
            state.support[c] += counts_for(&state.partial, clusters.terms[t], c)


cdef void mark_placed(Construction* state, Py_ssize_t c) noexcept nogil:
    cdef const Adjacency* adjacency = &state.lns.adjacency
    cdef Py_ssize_t e
    state.partial.is_placed[c] = True
    for e in range(adjacency.start[c], adjacency.start[c + 1]):
        if not state.partial.is_placed[adjacency.neighbours[e]]:
            update_support(state, adjacency.neighbours[e])


cdef Py_ssize_t choose_wave(
    Construction* state, int32_t* members, Py_ssize_t done, Py_ssize_t count, uint64_t key
) noexcept nogil:
    """Bring the next clusters to the front of those that wait, and return where they end.

    The best supported goes, and with it those whose support is safe and nearly as good. If none
    has any, the one with the most terms goes, which all the others may be waiting for.
    """
    cdef const Clusters* clusters = &state.partial.clusters
    cdef Py_ssize_t k, i, c, first = done, end = done + 1
    cdef double priority, best = -1
    for k in range(done, count):
        i = state.lns.adjacency.leaders[members[k]]
        priority = state.support[members[k]] + uniform(draw(key, identity_of(clusters.graph, i)))
        if priority < 1:
            priority = 1 - 1 / (1 + priority + clusters.term_counts[i])
        if priority > best:
            best, first = priority, k
    members[done], members[first] = members[first], members[done]
    for k in range(done + 1, count):
        c = members[k]
        if state.support[c] >= max(WAVE_SUPPORT * best, size_of(clusters, c) + SPARE_SUPPORT):
            members[end], members[k] = c, members[end]
            end += 1
    return end


cdef Py_ssize_t free_clusters(Construction* state, Region* region) noexcept nogil:
    """Bring the free members that are not leaves to the front, as not placed; return how many."""
    cdef int32_t* members = region.members
    cdef Py_ssize_t k, count = 0
    for k in range(region.free):
        if not state.partial.clusters.is_leaf[members[k]]:
            state.partial.is_placed[members[k]] = False
            members[count], members[k] = members[k], members[count]
            count += 1
    for k in range(count):
        update_support(state, members[k])
    return count


cdef void build(Subproblem* run, Construction* state, Region* region, uint64_t key) noexcept nogil:
    """A leaf, such as a switch on one term, keeps its value until the rest is placed."""
    cdef int32_t* members = region.members
    cdef Py_ssize_t k, end, done = 0, descended = 0, count = free_clusters(state, region)
    while done < count and may_go_on(run):
        end = choose_wave(state, members, done, count, draw(key, done + 1))
        count_region_sum(run, region, 1)
        for k in range(done, end):
            if state.support[members[k]] > 0:
                place(&state.partial, members[k], draw(key, 0))
        for k in range(done, end):
            mark_placed(state, members[k])
        count_values(&state.partial, members + done, end - done)
        done = end
        if descended + DESCENT_GAP + descended // DESCENT_SHARE <= done < count:
            descend_region(&state.descent, region, done, BRIEF_STEPS)
            descended = done
    for k in range(done, count):
        state.partial.is_placed[members[k]] = True
    for k in range(count, region.free):
        if may_go_on(run):
            place(&state.partial, members[k], draw(key, 0))
            count_values(&state.partial, members + k, 1)


cdef Outcome solve(Subproblem* run, void* context, Region* region, uint64_t key) noexcept nogil:
    cdef Construction* state = <Construction*>context
    cdef double before = descend_region(&state.descent, region, region.size, 0)
    copy_moving(&state.descent, state.saved, state.partial.x)
    build(run, state, region, key)
    cdef double after = descend_region(&state.descent, region, region.size, LAST_STEPS)
    return Outcome(Quality(before, violation=0), Quality(after, violation=0), work=1)


cdef void undo(Subproblem* run, void* context, Region* region) noexcept nogil:
    cdef Construction* state = <Construction*>context
    copy_moving(&state.descent, state.partial.x, state.saved)
    count_values(&state.partial, region.members, region.size)


cdef double cost_at(void* context, Py_ssize_t c) noexcept nogil:
    return mean_cost(&(<Construction*>context).partial, c)


cdef void begin(Subproblem* run, void* context, Py_ssize_t stage, uint64_t key) noexcept nogil:
    """The first stage builds everything, and keeps that even if it is worse: it has fewer folds."""
    cdef Construction* state = <Construction*>context
    memcpy(run.trial, run.search.x, run.search.graph.size * sizeof(double))
    if stage == 0:
        everything(run, &state.lns, key)
        solve(run, state, &state.lns.region, draw(key, -1))


cdef void sweep(
    Subproblem* run, void* context, double progress, uint64_t key, int64_t number
) noexcept nogil:
    search_regions(run, &(<Construction*>context).lns, 1, key)


cdef void end(Subproblem* run, void* context, uint64_t key, bint has_swept) noexcept nogil:
    run.finish(run)


cdef void run_construction(Subproblem* run, Construction* state, Arena* arena) noexcept nogil:
    cdef Py_ssize_t count = state.partial.clusters.count
    cdef double last_fraction = run.effort.last_fraction
    cdef double regions = max(count // CLUSTERS_PER_REGION, <Py_ssize_t>FEWEST_REGIONS)
    state.lns.choose = around_costliest
    state.lns.solver = Subsolver(state=state, solve=solve, undo=undo, cost_at=cost_at)
    state.lns.sizes = Sizes(
        least=SMALLEST_REGION, most=min(count, <Py_ssize_t>LARGEST_REGION), skew=1, margin=1
    )
    state.support = <int32_t*>take(arena, count, sizeof(int32_t))
    state.saved = <double*>take(arena, run.search.graph.size, sizeof(double))
    create_region(&state.lns, arena)
    create_partial(&state.partial, run, arena)
    create_descent(&state.descent, &state.partial, arena)
    if arena.failed:
        return
    count_sums(&run.comm, 3)
    run.effort.last_fraction = run.effort.first_fraction  # the strategy that follows reports it
    run_stages(run, Schedule(
        stages=STAGES, sweeps=regions, longest=STAGES * regions, confirmations=CONFIRMATIONS,
        state=state, begin=begin, sweep=sweep, end=end,
    ))
    run.effort.last_fraction = last_fraction


cdef void construct_whole(Subproblem* run, void* has_clusters) noexcept nogil:
    cdef Arena arena = new_arena()
    cdef Construction state
    memset(&state, 0, sizeof(state))
    if find_clusters(&state.partial.clusters, &state.lns.adjacency, run, &arena):
        run_construction(run, &state, &arena)
        (<bint*>has_clusters)[0] = True
    memcpy(run.trial, run.search.x, run.search.graph.size * sizeof(double))
    forget_trial_prices(run)
    run.search.arena.failed |= arena.failed
    release(&arena)


cdef bint applies(Subproblem* run) noexcept nogil:
    """A warm search is meant to be quick, and to keep to its start."""
    return run.general_count > 0 and not run.search.is_warm and may_gather(run)


cdef bint construct(Subproblem* run) noexcept nogil:
    cdef bint has_clusters = False
    run_gathered(run, construct_whole, &has_clusters)
    return most_over(run.search.graph.network, has_clusters)


cdef Strategy construction() noexcept nogil:
    return Strategy(name="construction", agents_can_run=False, applies=applies, search=construct)
