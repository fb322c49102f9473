"""Annealing by moves of single agents, in replicas of which the best is kept or merged."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.budget cimport has_room, plus, whole_sweep
from ccocoa._kernels.comm.exchange cimport add_up_exactly, anyone
from ccocoa._kernels.comm.network cimport is_ghost, refresh_ghosts
from ccocoa._kernels.exact cimport ExactSum, add_term, clear_sum, finish_sum
from ccocoa._kernels.graph cimport Graph, clamp
from ccocoa._kernels.monitor cimport RUNNING, STOPPED
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.values cimport middle
from ccocoa._methods.auto.annealing.cooling cimport (
    brief_cooling, has_steps, lattice_cooling, steady_cooling,
)
from ccocoa._methods.auto.annealing.general cimport (
    Sampling, begin_sampling, create_sampling, sweep_general, value_in_replica, weigh_general,
)
from ccocoa._methods.auto.annealing.lanes cimport MOST_REPLICAS, Lanes, annealer
from ccocoa._methods.auto.annealing.merging cimport PARENTS, merge_replicas
from ccocoa._methods.auto.annealing.ranking cimport Ranking, rank, replicas_agree
from ccocoa._methods.auto.features cimport HAS_DISCRETE
from ccocoa._methods.auto.gathered cimport may_gather
from ccocoa._methods.auto.stages cimport run_stage, run_stages
from ccocoa._methods.auto.state cimport Schedule, Subproblem, has_plain, is_mostly_plain, may_go_on
from ccocoa._methods.plus.state cimport Search

cdef enum:
    QUENCH = 5  # noiseless sweeps before replicas are compared
    MOST_REPLICATED = 12000  # agents; the replicas of more would not stay in the cache
    MOST_REPLICATED_WARM = 1000  # a warm search is meant to be quick
    GENERAL_REPLICAS = 8  # with eight candidates each, they make a batch worth interpreting
    MOST_GENERAL_REPLICATED = 2000  # beyond it, one long run does better than several short ones
    MOST_CONFIRMATIONS = 12  # stages that end at the best cost again, after which more seldom help
    MERGING_SWEEPS = 30  # of a stage whose replicas only serve to show where blocks end
    AGREEING = 3  # replicas at the least cost leave nothing to merge for, in a small component
    MOST_TRUSTED = 500  # agents; the replicas of more may have equal costs by chance
    # Brief stages come first in a small component, and are the last if so many of their replicas
    # end at the least cost. Fewer let through optima that are missed once in a hundred.
    BRIEF_STAGES = 6
    BRIEF_SWEEPS = 20
    BRIEF_QUENCH = 3
    CONVINCING = 8
    WARM_SWEEPS = 34  # with those that follow, a tenth of what a large component takes from cold
    MERGED_WARM_SWEEPS = 52  # a cold search that merges takes more, and ends lower
    WARM_QUENCH = 2
    # Up to this mean degree, as on lattices and chains, two answers differ in separate patches.
    PATCHY_DEGREE = 4

# Replicas in one basin differ by what the quench has left to gain: a little of their cost. That
# must also be little beside the range of all, as the cost may be mostly a penalty's constant,
# unless it is lost in the lanes' rounding.
cdef double SAME_MINIMUM = 2e-5, SAME_IN_RANGE = 0.01, ROUNDING = 2e-7


cdef enum Merging:
    USELESS, UNTRIED, USEFUL
    WITH_START  # of a warm search


cdef struct Replicas:
    Py_ssize_t count
    Lanes lanes
    Sampling sampling
    Merging merging
    Ranking ranking
    uint8_t* pattern  # as for `merge_replicas`
    double* portions
    int64_t stride  # general variables move in one sweep of so many
    int64_t quench


cdef Py_ssize_t best_replica(Subproblem* run, Replicas* replicas) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i, r
    cdef double costs[MOST_REPLICAS]
    cdef Ranking* ranking = &replicas.ranking
    cdef double* portions = replicas.portions
    cdef ExactSum totals[MOST_REPLICAS]
    if has_plain(run):
        annealer().weigh(&replicas.lanes, portions)
    if run.general_count > 0:
        weigh_general(&replicas.sampling, portions)
    for r in range(replicas.count):
        clear_sum(totals + r)
    for i in range(graph.size):
        if not is_ghost(graph.network, i):
            for r in range(replicas.count):
                add_term(totals + r, portions[i * replicas.count + r])
    add_up_exactly(&run.comm, totals, replicas.count)
    for r in range(replicas.count):
        costs[r] = finish_sum(totals + r)
    rank(ranking, costs, replicas.count)
    return ranking.order[0]


cdef void pick_replica(Subproblem* run, Replicas* replicas) noexcept nogil:
    """A real agent has heard all its neighbours' replicas. A rank has further ghosts than those."""
    cdef bint is_rank = run.search.endpoint == NULL
    cdef Py_ssize_t i, best = best_replica(run, replicas) if replicas.count > 1 else 0
    for i in range(run.search.graph.size):
        if is_rank and is_ghost(run.search.graph.network, i):
            continue
        if run.general_count > 0:
            run.trial[i] = value_in_replica(&replicas.sampling, i, best)
        else:
            run.trial[i] = annealer().value(&replicas.lanes, i, best)
    if is_rank:
        refresh_ghosts(run.search.graph.network, run.trial, sizeof(double))


cdef bint merge_group(
    Subproblem* run, Replicas* replicas, Py_ssize_t group, uint64_t key
) noexcept nogil:
    """Merge the trial with one group of the replicas that follow the best; return if it paid."""
    cdef const Graph* graph = run.search.graph
    cdef const int* parents = replicas.ranking.order + 1 + group * PARENTS
    cdef Py_ssize_t i, k
    cdef bint is_high
    cdef double x
    for i in range(graph.size):
        replicas.pattern[i], is_high = 0, run.trial[i] > middle(graph, i)
        for k in range(PARENTS):
            x = annealer().value(&replicas.lanes, i, parents[k])
            if (x > middle(graph, i)) != is_high:
                replicas.pattern[i] |= 1 << k
    return merge_replicas(run, replicas.pattern, draw(key, group))


cdef void merge_with_start(Subproblem* run, Replicas* replicas, uint64_t key) noexcept nogil:
    cdef uint8_t* pattern = replicas.pattern
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i
    for i in range(graph.size):
        pattern[i] = (run.trial[i] > middle(graph, i)) != (run.search.x[i] > middle(graph, i))
    merge_replicas(run, pattern, key)


cdef void merge_groups(Subproblem* run, Replicas* replicas, uint64_t key) noexcept nogil:
    """The first try is on the best replica; from then on the best answer so far is improved."""
    cdef Py_ssize_t group = 0, groups = (replicas.count - 1) // PARENTS
    if replicas.merging == USEFUL:
        run.finish(run)
        memcpy(run.trial, run.search.x, run.search.graph.size * sizeof(double))
        # Unless there is time to spare, a stage of merges that gains nothing is proof enough.
        if not run.effort.fills_time:
            run.confirmations += MOST_CONFIRMATIONS  # a gain sets them back to none
    elif run.tree.size <= MOST_TRUSTED and replicas_agree(&replicas.ranking, AGREEING):
        replicas.merging = USELESS
    else:
        replicas.merging = USEFUL if merge_group(run, replicas, 0, key) else USELESS
        group = 1
    while replicas.merging == USEFUL and group < groups and may_go_on(run):
        merge_group(run, replicas, group, key)
        group += 1


cdef void begin(Subproblem* run, void* state, Py_ssize_t stage, uint64_t key) noexcept nogil:
    cdef Replicas* replicas = <Replicas*>state
    if has_plain(run):
        annealer().begin(&replicas.lanes, key)
    if run.general_count > 0:
        begin_sampling(&replicas.sampling, stage, key)


cdef void sweep(
    Subproblem* run, void* state, double progress, uint64_t key, int64_t number
) noexcept nogil:
    cdef Replicas* replicas = <Replicas*>state
    if has_plain(run):
        annealer().sweep(&replicas.lanes, progress, key)
    if run.general_count > 0 and number % replicas.stride == 0:
        sweep_general(&replicas.sampling, progress, key)


cdef void end(Subproblem* run, void* state, uint64_t key, bint has_swept) noexcept nogil:
    cdef Replicas* replicas = <Replicas*>state
    cdef int verdict = run.search.watch.verdict
    cdef int64_t done
    # After a request to stop, a little of a quadratic's annealing is still worth saving.
    if verdict == RUNNING or (verdict == STOPPED and run.general_count == 0 and has_swept):
        for done in range(replicas.quench if verdict == RUNNING else 1):
            if has_room(&run.comm, plus(whole_sweep(&run.comm), run.comm.budget.tree_sum, 1), 1):
                sweep(run, state, 1, draw(key, -1 - done), 0)
        pick_replica(run, replicas)
        if replicas.merging == WITH_START and may_go_on(run):
            merge_with_start(run, replicas, draw(key, -1 - QUENCH))
        elif replicas.merging != USELESS and may_go_on(run):
            merge_groups(run, replicas, draw(key, -1 - QUENCH))
        run.finish(run)


cdef Py_ssize_t replicas_for(const Subproblem* run) noexcept nogil:
    if not is_mostly_plain(run):
        if run.general_count > MOST_GENERAL_REPLICATED or run.tree.size > MOST_REPLICATED:
            return 1
        return GENERAL_REPLICAS
    if run.tree.size > (MOST_REPLICATED_WARM if run.search.is_warm else MOST_REPLICATED):
        return 1
    return MOST_REPLICAS


cdef Schedule default_schedule(const Subproblem* run, Replicas* replicas) noexcept nogil:
    """Small components gain most from many short runs, and large ones from one long run.

    The numbers were fitted on the generated families, to where more effort stops paying. `work` is
    the time of a sweep, in edges.
    """
    cdef double size = run.tree.size, work = run.tree.links + 6 * size + 30
    cdef double general_sweeps = clamp(4 * sqrt(<double>run.general_count), 20, 100)
    cdef Schedule schedule = Schedule(
        stages=1, sweeps=general_sweeps, longest=20 * size, confirmations=MOST_CONFIRMATIONS,
        state=replicas, begin=begin, sweep=sweep, end=end,
    )
    if run.general_count <= 1:  # two already make a landscape of any ruggedness
        schedule.confirmations = min(run.tree.size, <int64_t>MOST_CONFIRMATIONS)
    if has_plain(run) and replicas.count > 1:
        schedule.sweeps = clamp(5 * sqrt(size), 30, 400)
        schedule.stages = clamp(2e6 / (work * schedule.sweeps), 3 if size <= 500 else 1, 8)
    elif has_plain(run):
        schedule.sweeps = clamp(8000 / sqrt(sqrt(work)), 100, 500)
    replicas.stride = 1
    if not is_mostly_plain(run):
        schedule.stages = clamp(2e5 / (work * general_sweeps), 1, 32)
        if not run.search.is_warm:
            replicas.stride = max(<int64_t>(schedule.sweeps / general_sweeps), 1)
    return schedule


cdef void merge_in_spare_time(Subproblem* run, Schedule schedule) noexcept nogil:
    """Where a usual stage shows that merging pays, many short stages come before the long ones."""
    cdef Replicas* replicas = <Replicas*>schedule.state
    schedule.stages, run.effort.fills_time = 1, False
    run_stages(run, schedule)
    run.effort.fills_time = True
    if replicas.merging == USEFUL:
        schedule.sweeps = schedule.longest = MERGING_SWEEPS
        run_stages(run, schedule)


cdef bint may_relax(Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i
    cdef bint is_found = False
    if run.general_count > 0 or run.effort.fills_time:
        return False
    if not run.features & HAS_DISCRETE:
        return True
    for i in range(graph.size):
        is_found |= has_steps(graph, i) and not is_ghost(graph.network, i)
    return not anyone(&run.comm, is_found)


cdef void recover(Subproblem* run, Schedule schedule) noexcept nogil:
    """One relaxed stage, which is stiff enough at first to undo what earlier changes have left."""
    cdef Replicas* replicas = <Replicas*>schedule.state
    if run.tree.size <= MOST_TRUSTED:
        replicas.lanes.cooling = brief_cooling()
        schedule.sweeps, replicas.quench = BRIEF_SWEEPS, BRIEF_QUENCH
    else:
        replicas.lanes.cooling = steady_cooling()
        schedule.sweeps, replicas.quench = WARM_SWEEPS, WARM_QUENCH
    if replicas.merging == WITH_START and run.tree.size > MOST_TRUSTED:
        replicas.lanes.cooling = lattice_cooling()
        schedule.sweeps = MERGED_WARM_SWEEPS
    schedule.stages, schedule.sweeps = 1, schedule.sweeps * run.effort.factor
    run_stage(run, &schedule, 0, 0)


cdef bint may_agree_soon(Subproblem* run) noexcept nogil:
    """On a tree replicas seldom do, as each goes wrong in a different branch."""
    if run.search.is_warm or run.tree.links < 2 * run.tree.size:
        return False
    return run.tree.size <= MOST_TRUSTED and run.effort.factor <= 1 and may_relax(run)


cdef bint agree_soon(Subproblem* run, Schedule schedule) noexcept nogil:
    """Run brief stages for as long as each adds a replica to those at the least cost, on average.

    Return whether enough have ended there.
    """
    cdef Replicas* replicas = <Replicas*>schedule.state
    cdef const double* costs = replicas.ranking.costs
    cdef double margin, least = INFINITY, scale = sqrt(run.effort.factor)
    cdef Py_ssize_t r, stage = 0, agreeing = 0
    replicas.lanes.cooling = brief_cooling()
    replicas.quench = BRIEF_QUENCH
    schedule.stages, schedule.sweeps = schedule.stages * BRIEF_STAGES, BRIEF_SWEEPS * scale
    while stage < BRIEF_STAGES * scale and stage <= agreeing < CONVINCING * scale:
        run_stage(run, &schedule, stage, 0)
        if run.effort.used_all_time or not may_go_on(run):
            break
        margin = max(ROUNDING * fabs(costs[0]), min(
            SAME_MINIMUM * fabs(costs[0]), SAME_IN_RANGE * (costs[replicas.count - 1] - costs[0])
        ))
        if costs[0] < least - margin:
            least, agreeing = costs[0], 0
        for r in range(replicas.count):
            agreeing += costs[r] <= least + margin
        stage += 1
    return agreeing >= CONVINCING * scale


cdef Schedule by_replicas(Subproblem* run, Replicas* replicas, Merging merging) noexcept nogil:
    cdef Search* search = run.search
    memset(replicas, 0, sizeof(Replicas))
    replicas.count, replicas.merging, replicas.quench = replicas_for(run), merging, QUENCH
    replicas.lanes.run, replicas.lanes.replicas = run, replicas.count
    replicas.pattern = <uint8_t*>take(&search.arena, search.graph.size, 1)
    if has_plain(run):
        annealer().create(&replicas.lanes, run, replicas.count)
    if run.general_count > 0:
        create_sampling(&replicas.sampling, &replicas.lanes)
    if replicas.count > 1:
        replicas.portions = <double*>take(
            &search.arena, search.graph.size * replicas.count, sizeof(double)
        )
    return default_schedule(run, replicas)


cdef bint anneal_briefly(Subproblem* run) noexcept nogil:
    cdef Replicas replicas
    cdef Schedule schedule = by_replicas(run, &replicas, USELESS)
    run.has_agreed = may_go_on(run) and agree_soon(run, schedule)
    return True


cdef Strategy brief_annealing() noexcept nogil:
    return Strategy(
        name="brief annealing", agents_can_run=True, applies=may_agree_soon, search=anneal_briefly
    )


cdef bint may_merge(Subproblem* run) noexcept nogil:
    if run.general_count > 0 or not may_gather(run):
        return False
    if run.search.is_warm:
        return run.tree.links <= PATCHY_DEGREE * run.tree.size and may_relax(run)
    return replicas_for(run) > 1


cdef bint anneal_and_merge(Subproblem* run) noexcept nogil:
    cdef Replicas replicas
    cdef Merging merging = WITH_START if run.search.is_warm else UNTRIED
    cdef Schedule schedule = by_replicas(run, &replicas, merging)
    if not may_go_on(run):
        return False
    if run.search.is_warm:
        recover(run, schedule)
        return True
    if run.effort.fills_time:
        merge_in_spare_time(run, schedule)
    run_stages(run, schedule)
    return True


cdef Strategy merged_annealing() noexcept nogil:
    return Strategy(
        name="annealing and merging", agents_can_run=False, applies=may_merge,
        search=anneal_and_merge,
    )


cdef bint anneal(Subproblem* run) noexcept nogil:
    cdef Replicas replicas
    cdef Schedule schedule = by_replicas(run, &replicas, USELESS)
    if not may_go_on(run):
        return False
    if run.search.is_warm and may_relax(run):
        recover(run, schedule)
    else:
        run_stages(run, schedule)
    return True


cdef Strategy annealing() noexcept nogil:
    return Strategy(name="annealing", agents_can_run=True, applies=NULL, search=anneal)
