"""A whole search: the first pass, and then the refinement of each connected component.

Small components are refined side by side on the threads, and large ones in turn on all of them.
Each has an effort of its own, and under a time limit a part of the time that fits its size.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport release, take, take_zeroed
from ccocoa._kernels.comm.border cimport Border, measure_border
from ccocoa._kernels.comm.kinds cimport KINDS, VALUE
from ccocoa._kernels.comm.network cimport is_ghost, most_over, sum_over
from ccocoa._kernels.comm.summary cimport adopt_summary
from ccocoa._kernels.comm.traffic cimport (
    Traffic, add_afterwards, add_alongside, count_rounds, message_count, no_traffic,
    resume_at_round, send_mixed,
)
from ccocoa._kernels.components cimport (
    Component, Components, cut_component, end_component, find_components, gather, pick, spans_parts,
)
from ccocoa._kernels.factors cimport Evaluator, create_evaluator, forbidden, total_cost
from ccocoa._kernels.forest cimport Forest, Tree
from ccocoa._kernels.graph cimport Graph, identity_of, quadratic_cost
from ccocoa._kernels.local_costs cimport Responder, create_responders
from ccocoa._kernels.machine cimport parallel_chores
from ccocoa._kernels.monitor cimport FAILED, RUNNING, Watch, elapsed, report, should_stop
from ccocoa._kernels.sums cimport evaluate_sums, is_hidden, violation_of
from ccocoa._kernels.values cimport nearest
from ccocoa._methods.auto.exact.trees cimport is_small_tree
from ccocoa._methods.auto.features cimport (
    HAS_GENERAL, HAS_NO_BOX, HAS_SUMS, descends_first, find_features,
)
from ccocoa._methods.auto.gathered cimport may_gather
from ccocoa._methods.auto.preparation cimport connect, count_election
from ccocoa._methods.auto.refinement cimport refine
from ccocoa._methods.auto.state cimport Effort, Subproblem
from ccocoa._methods.auto.steps cimport StepLog, StepTotal, add_log, clear_log, total_steps
from ccocoa._methods.plus.general_pass cimport measure_spreads
from ccocoa._methods.plus.quadratic_pass cimport colour_agents, run_first_pass
from ccocoa._methods.plus.state cimport has_start, stand_in, sum_count

cdef enum:
    FEWEST_SIDE_BY_SIDE = 4  # small components; fewer are not worth waking a thread for
    NO_COLOUR = -1  # before the first search; any lower number means that the graph has changed

# Fractions of the work, for progress reports.
cdef double AFTER_FIRST_PASS = 0.05, BEFORE_LAST_DESCENT = 0.95
cdef double LARGE = 0.1  # a component with this fraction of the variables gets all the threads
# The small components together may take this fraction of a time limit however small they are, as
# they have more overhead for each variable. What they leave goes to the large ones.
cdef double LEAST_TIME_FOR_SMALL = 0.3
cdef double RESERVE = 0.25  # of the later components' time is kept for them on the first visit


cdef struct Driver:
    Search* search
    Request* request
    Evaluator evaluator, sum_evaluator  # of all constraints, and of the sums' terms
    double* sum_values
    const int32_t* owners  # as in a responder
    Components components
    const uint8_t* features
    int32_t* order  # of the components: the small ones, then the large ones
    double* end_fraction  # in that order: how much of the time each may have used by its end
    Py_ssize_t small_count
    double began
    # With a time limit and no effort, components first get what they would without the limit, and
    # then the rest of the time.
    bint is_second_visit
    # By component: about how long it takes to end a stage and descend; or -1 if it is solved.
    double* overheads
    Worker* workers
    StepLog* logs  # by worker


cdef struct Worker:
    Watch watch  # follows the search's, so that each worker's kernels may act as worker 0
    Driver* driver
    int number
    Component component
    Search search  # of that component
    Traffic traffic  # of those that it has finished
    bint has_log
    bint ran_out_of_steps, used_all_time, used_budget, ran_out_of_memory
    bint is_unbounded, is_infeasible


cdef double whole_cost(Driver* driver, double* x) noexcept nogil:
    """An assignment that misses a requirement is as bad as a forbidden one."""
    cdef Search* search = driver.search
    cdef Py_ssize_t k
    if search.sums != NULL:
        evaluate_sums(search.sums, &driver.sum_evaluator, x, driver.sum_values)
        for k in range(search.sums.count):
            if violation_of(search.sums, k, driver.sum_values[k]) > search.tolerance:
                return forbidden()
    if driver.search.factors == NULL:
        return quadratic_cost(driver.search.graph, x, driver.search.threads)
    return total_cost(&driver.evaluator, x, NULL, NULL, NULL)


cdef void note_progress(Driver* driver, double cost, const Traffic* since) noexcept nogil:
    """Record a better assignment. A long history keeps its start and its latest entry."""
    cdef Search* search = driver.search
    cdef Request* request = driver.request
    cdef Traffic traffic = search.traffic
    cdef int64_t rounds = traffic.rounds, numbers = 0
    cdef int kind
    if since != NULL:
        rounds += since.rounds
        add_alongside(&traffic, since)
    for kind in range(KINDS):
        numbers += traffic.sizes[kind]
    cdef int64_t messages = sum_over(search.graph.network, message_count(&traffic))
    numbers = sum_over(search.graph.network, numbers)
    if search.watch.verdict == FAILED or not cost < 0.1 * forbidden():
        return
    if request.milestone_count > 0 and (
        search.graph.sign * request.milestones[request.milestone_count - 1].cost <= cost
    ):
        return
    cost = search.graph.sign * cost + 0.0
    request.milestone_count = min(request.milestone_count + 1, <Py_ssize_t>MOST_MILESTONES)
    request.milestones[request.milestone_count - 1] = Milestone(
        cost=cost, seconds=elapsed(search.watch), fraction=search.watch.fraction, rounds=rounds,
        messages=messages, numbers=numbers,
    )
    report(search.watch, cost, rounds, messages)


cdef void publish(Worker* worker) noexcept nogil:
    cdef Py_ssize_t m
    if worker.component.members != NULL:
        for m in range(worker.component.graph.size):
            worker.driver.search.x[worker.component.members[m]] = worker.search.x[m]


cdef void note_improvement(void* listener) noexcept nogil:
    cdef Worker* worker = <Worker*>listener
    cdef Driver* driver = worker.driver
    cdef Traffic since = worker.search.traffic
    cdef int number
    publish(worker)
    for number in range(driver.search.threads):
        add_alongside(&since, &driver.workers[number].traffic)
    resume_at_round(&since, worker.search.traffic.rounds)
    note_progress(driver, whole_cost(driver, driver.search.x), &since)


cdef void follow_search(void* follower) noexcept nogil:
    cdef Worker* worker = <Worker*>follower
    cdef Watch* leader = worker.driver.search.watch
    if worker.number == 0:
        leader.fraction = max(leader.fraction, worker.watch.fraction)
    if should_stop(leader, worker.number):
        worker.watch.wish = worker.watch.verdict = leader.verdict


cdef void enter_component(Worker* worker, Py_ssize_t c, Watch* watch, int threads) noexcept nogil:
    cdef const Search* whole = worker.driver.search
    cdef Search* search = &worker.search
    cdef Component* component = &worker.component
    cdef Responder* responder
    cdef int number
    memset(search, 0, sizeof(Search))
    cut_component(component, &worker.driver.components, c, &search.arena)
    search.graph, search.seed, search.is_warm = &component.graph, whole.seed, whole.is_warm
    search.watch, search.threads = watch, threads
    search.tolerance, search.may_eliminate = whole.tolerance, whole.may_eliminate
    if component.sums.count > 0:
        search.sums = &component.sums
    search.x = <double*>gather(component, whole.x, sizeof(double), &search.arena)
    if not worker.driver.is_second_visit:
        search.start = <double*>gather(component, whole.start, sizeof(double), &search.arena)
    search.colour = <int32_t*>gather(component, whole.colour, sizeof(int32_t), &search.arena)
    if worker.driver.request.summaries != NULL:
        search.level = <int32_t*>gather(component, whole.level, sizeof(int32_t), &search.arena)
    if whole.factors == NULL:
        return
    search.factors, search.responders = &component.factors, whole.responders + worker.number
    search.spread = <double*>gather(component, whole.spread, sizeof(double), &search.arena)
    cdef const int32_t* owners = <int32_t*>gather(
        component, worker.driver.owners, sizeof(int32_t), &search.arena
    )
    for number in range(threads):
        responder = search.responders + number
        responder.owners, responder.evaluator.factors = owners, search.factors
        responder.evaluator.watch, responder.evaluator.worker = watch, number


cdef void hold_election(const Request* request, Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i = 0
    if request.summaries == NULL:
        count_election(run)
        return
    # A rank that holds none of the component takes part all the same.
    cdef int64_t group = request.group_of[identity_of(graph, 0)] if graph.size > 0 else 0
    cdef const Summary* summary = request.summaries + most_over(graph.network, group)
    while i < graph.size and (identity_of(graph, i) != summary.root or is_ghost(graph.network, i)):
        i += 1
    run.comm.host_of, run.comm.parent_of = request.hosts, request.parents
    connect(run)
    adopt_summary(&run.comm, <Tree*>run.tree, summary, request.limits, i < graph.size)
    if is_small_tree(run) and summary.agents == run.tree.size:
        run.depths = <int32_t*>pick(
            request.depths, graph.identity, graph.size, sizeof(int32_t), &run.search.arena
        )


cdef StepLog* log_of(Worker* worker) noexcept nogil:
    """Most workers of a small problem have nothing to do, and their logs are never touched."""
    if not worker.has_log:
        clear_log(worker.driver.logs + worker.number)
    worker.has_log = True
    return worker.driver.logs + worker.number


cdef void refine_component(
    Worker* worker, Py_ssize_t turn, Watch* watch, int threads
) noexcept nogil:
    cdef Driver* driver = worker.driver
    cdef Py_ssize_t c = driver.order[turn]
    cdef Subproblem run
    cdef Effort* effort = &run.effort
    cdef const Component* component = &worker.component
    cdef Py_ssize_t k
    if driver.is_second_visit and driver.overheads[c] < 0:
        return
    memset(&run, 0, sizeof(run))
    run.features = driver.features[c]
    run.search, run.tree = &worker.search, driver.components.forest.trees + c
    cdef double part = <double>run.tree.size / driver.search.graph.whole_size
    cdef double time_part = driver.end_fraction[turn]
    if not driver.is_second_visit:  # a component cools faster only when time is really short
        time_part = 1 - RESERVE * (1 - time_part)
    effort.factor, effort.fills_time = driver.request.effort, driver.is_second_visit
    effort.has_second_visit = driver.request.fills_time
    effort.end_time = driver.began + time_part * (watch.time_limit - driver.began)
    effort.overhead = driver.overheads[c] if driver.is_second_visit else driver.began * part
    effort.first_fraction = watch.fraction
    effort.last_fraction = max(BEFORE_LAST_DESCENT * driver.end_fraction[turn], watch.fraction)
    # Working out the whole cost pays only for a component that is most of the problem.
    if part > 0.5 and (driver.search.graph.network == NULL or spans_parts(&driver.components, c)):
        run.improved, run.listener = note_improvement, worker
    if spans_parts(&driver.components, c) and driver.request.summaries == NULL:
        run.gatherer = driver.request.gatherer
    enter_component(worker, c, watch, threads)
    if not run.features & (HAS_GENERAL | HAS_SUMS | HAS_NO_BOX):
        worker.search.may_eliminate &= may_gather(&run)
    run.prices = <double*>pick(
        driver.request.prices, component.sum_members, component.sums.count, sizeof(double),
        &worker.search.arena,
    )
    if not worker.search.arena.failed:
        hold_election(driver.request, &run)
        refine(&run, log_of(worker))
        if run.comm.budget.left.rounds < INFINITY and run.comm.as_agents:
            count_rounds(&worker.search.traffic, <int64_t>min(
                run.comm.budget.pass_rounds, driver.search.traffic.rounds
            ))
        publish(worker)
        if component.sum_members != NULL:
            for k in range(component.sums.count):
                driver.request.prices[component.sum_members[k]] = run.prices[k]
    driver.overheads[c] = -1 if run.is_solved or run.is_unbounded else effort.overhead
    worker.is_unbounded |= run.is_unbounded
    worker.is_infeasible |= run.is_infeasible
    end_component(&worker.component)
    add_alongside(&worker.traffic, &worker.search.traffic)
    worker.ran_out_of_steps |= worker.search.ran_out_of_steps
    worker.used_all_time |= effort.used_all_time
    worker.used_budget |= run.comm.budget.has_cut
    worker.ran_out_of_memory |= worker.search.arena.failed
    release(&worker.search.arena)


cdef void refine_small(void* context, Py_ssize_t turn, Py_ssize_t _end, int number) noexcept nogil:
    cdef Driver* driver = <Driver*>context
    cdef Worker* worker = driver.workers + number
    # Users' Python functions report errors to the search's own watch, and run on one thread.
    cdef Watch* watch = &worker.watch if driver.search.threads > 1 else driver.search.watch
    if watch.verdict == RUNNING and not worker.ran_out_of_memory:
        refine_component(worker, turn, watch, 1)


cdef void order_components(Driver* driver) noexcept nogil:
    """Put small ones first, then large ones, then those on several parts; a dominant one last."""
    cdef const Components* components = &driver.components
    cdef Py_ssize_t c, turn = 0, count = components.forest.count
    cdef double part, small_size = 0, size = 0, whole_size = driver.search.graph.whole_size
    cdef int rank, wanted
    for wanted in range(5):
        for c in range(count):
            part = components.forest.trees[c].size / whole_size
            rank = 3 if spans_parts(components, c) else 1 if part >= LARGE else 0
            if part > 0.5:
                rank += 1
            if rank == wanted:
                size += components.forest.trees[c].size
                driver.order[turn], driver.end_fraction[turn] = <int32_t>c, size
                turn += 1
        if wanted == 0:
            driver.small_count, small_size = turn, size
    cdef double small_time = max(small_size / size, LEAST_TIME_FOR_SMALL) if small_size > 0 else 0
    for turn in range(count):
        part = driver.end_fraction[turn]
        if turn < driver.small_count:
            driver.end_fraction[turn] = small_time * part / small_size
        else:
            driver.end_fraction[turn] = max(small_time, part / size)


cdef void refine_components(Driver* driver) noexcept nogil:
    cdef Search* search = driver.search
    cdef Watch* watch = search.watch
    cdef Py_ssize_t turn, count = driver.components.forest.count
    cdef bint is_shared = watch.is_shared
    cdef int number
    # Parts go their own ways until they come to a component that they have in common.
    watch.is_shared = False
    for number in range(search.threads):
        driver.workers[number].watch = watch[0]
        driver.workers[number].watch.visit = follow_search
        driver.workers[number].watch.monitor = driver.workers + number
        driver.workers[number].driver, driver.workers[number].number = driver, number
    if driver.small_count > 0:
        parallel_chores(
            refine_small, driver, driver.small_count,
            search.threads if driver.small_count >= FEWEST_SIDE_BY_SIDE else 1, watch,
        )
    turn = driver.small_count
    while turn < count and not spans_parts(&driver.components, driver.order[turn]):
        if watch.verdict == RUNNING:
            refine_component(driver.workers, turn, watch, search.threads)
        turn += 1
    if is_shared:
        watch.is_shared, watch.verdict = True, RUNNING
        most_over(search.graph.network, 0)  # any exchange makes the parts agree on the verdict
    while turn < count and watch.verdict == RUNNING:
        refine_component(driver.workers, turn, watch, search.threads)
        turn += 1


cdef void collect_results(Driver* driver) noexcept nogil:
    cdef Search* search = driver.search
    cdef Traffic refining = no_traffic()
    cdef const Worker* worker
    cdef int number
    for number in range(search.threads):
        worker = driver.workers + number
        add_alongside(&refining, &worker.traffic)
        search.ran_out_of_steps |= worker.ran_out_of_steps
        search.arena.failed |= worker.ran_out_of_memory
        driver.request.used_all_time |= worker.used_all_time
        driver.request.used_budget |= worker.used_budget
        driver.request.is_unbounded |= worker.is_unbounded
        driver.request.is_infeasible |= worker.is_infeasible
    if driver.request.summaries != NULL and driver.request.limits.rounds < INFINITY:
        add_alongside(&search.traffic, &refining)  # each has added its own pass
    else:
        add_afterwards(&search.traffic, &refining)
    driver.request.used_budget = most_over(search.graph.network, driver.request.used_budget)
    search.ran_out_of_steps = most_over(search.graph.network, search.ran_out_of_steps)
    driver.request.used_all_time = most_over(search.graph.network, driver.request.used_all_time)
    driver.request.is_unbounded = most_over(search.graph.network, driver.request.is_unbounded)
    driver.request.is_infeasible = most_over(search.graph.network, driver.request.is_infeasible)


cdef void collect_steps(Driver* driver) noexcept nogil:
    cdef Request* request = driver.request
    cdef StepTotal* steps = request.steps + request.step_count
    cdef StepLog* log = log_of(driver.workers)
    cdef int number
    for number in range(1, driver.search.threads):
        if driver.workers[number].has_log:
            add_log(log, driver.logs + number)
    request.step_count += total_steps(log, driver.search.graph.network, steps)
    steps.seconds += driver.began


cdef void visit_components(Driver* driver, bint is_second_visit) noexcept nogil:
    driver.began, driver.is_second_visit = elapsed(driver.search.watch), is_second_visit
    memset(driver.workers, 0, driver.search.threads * sizeof(Worker))
    refine_components(driver)
    collect_results(driver)
    collect_steps(driver)


cdef void fall_back_on_start(Driver* driver) noexcept nogil:
    """A search that was cut short may not have looked at the start in every component."""
    cdef Search* search = driver.search
    cdef double* x = <double*>take(&search.arena, search.graph.size, sizeof(double))
    cdef Py_ssize_t i
    if search.arena.failed:
        return
    for i in range(search.graph.size):
        x[i] = stand_in(search, i) if has_start(search, i) else search.x[i]
    if whole_cost(driver, x) < whole_cost(driver, search.x):
        memcpy(search.x, x, search.graph.size * sizeof(double))


cdef inline bint has_groups(const Driver* driver, Py_ssize_t i) noexcept nogil:
    """Say whether some agent in the component of a variable has several."""
    cdef const Forest* forest = &driver.components.forest
    cdef Py_ssize_t group = driver.request.group_of[identity_of(driver.search.graph, i)]
    return driver.request.summaries[group].agents < forest.trees[forest.component[i]].size


cdef bint survey(Driver* driver) noexcept nogil:
    """Find the components and their features. Return whether any needs the first pass."""
    cdef Search* search = driver.search
    cdef const Forest* forest = &driver.components.forest
    cdef Py_ssize_t i, sitting_out = 0
    driver.components = find_components(
        search.graph, search.factors, search.sums, driver.request.summaries != NULL, &search.arena
    )
    driver.features = find_features(search, forest, driver.request.is_doubtful, &search.arena)
    cdef uint8_t* skips_pass = <uint8_t*>take(&search.arena, forest.count, 1)
    if search.arena.failed:
        return False
    for i in range(forest.count):
        skips_pass[i] = descends_first(driver.features[i]) != 0
    for i in range(0 if driver.request.summaries == NULL else search.graph.size):
        if has_groups(driver, i) and not descends_first(driver.features[forest.component[i]]):
            skips_pass[forest.component[i]] = driver.request.has_passed = True  # by turns
    for i in range(forest.count):
        sitting_out += skips_pass[i]
    cdef uint8_t* sits_out = <uint8_t*>take(&search.arena, search.graph.size, 1)
    if sitting_out > 0 and not search.arena.failed:
        for i in range(search.graph.size):
            sits_out[i] = skips_pass[forest.component[i]]
        search.sits_out = sits_out
    return most_over(search.graph.network, sitting_out < forest.count)


cdef void refine_all(Driver* driver) noexcept nogil:
    cdef Search* search = driver.search
    cdef Py_ssize_t count = driver.components.forest.count
    cdef double began = elapsed(search.watch)
    if search.factors != NULL:
        driver.owners = search.responders.owners
        create_evaluator(
            &driver.evaluator, &search.arena, driver.request.all_factors, search.watch, 0
        )
    if search.sums != NULL:
        create_evaluator(&driver.sum_evaluator, &search.arena, &search.sums.terms, search.watch, 0)
    driver.sum_values = <double*>take(&search.arena, sum_count(search), sizeof(double))
    driver.order = <int32_t*>take(&search.arena, count, sizeof(int32_t))
    driver.end_fraction = <double*>take(&search.arena, count, sizeof(double))
    driver.overheads = <double*>take(&search.arena, count, sizeof(double))
    driver.workers = <Worker*>take_zeroed(&search.arena, search.threads, sizeof(Worker))
    driver.logs = <StepLog*>take(&search.arena, search.threads, sizeof(StepLog))
    if search.arena.failed:
        return
    cdef double cost = forbidden()
    if search.watch.verdict == RUNNING:
        cost = whole_cost(driver, search.x)
    # Leave time to work out the last costs, here and in the caller.
    search.watch.time_limit -= 3 * (elapsed(search.watch) - began)
    search.watch.fraction = AFTER_FIRST_PASS
    note_progress(driver, cost, NULL)
    if not should_stop(search.watch, 0):
        order_components(driver)
        visit_components(driver, False)
        if driver.request.fills_time and (
            search.watch.verdict == RUNNING and not search.arena.failed
        ):
            visit_components(driver, True)
    if search.start != NULL and search.watch.verdict != RUNNING:
        fall_back_on_start(driver)


cdef void announce_start(Search* search, bint as_agents) noexcept nogil:
    cdef int32_t* turns = <int32_t*>take(&search.arena, search.graph.size, sizeof(int32_t))
    cdef Py_ssize_t i
    if search.arena.failed:
        return
    for i in range(search.graph.size):
        turns[i] = 0 if has_start(search, i) and not is_hidden(search.sums, i) else -1
    cdef Border border = measure_border(search.graph, turns, as_agents, &search.arena)
    send_mixed(&search.traffic, VALUE, border.messages, border.items)


cdef void run_search(Search* search, Request* request) noexcept nogil:
    cdef Py_ssize_t i, size = search.graph.size
    cdef Driver driver
    if size == 0:
        return
    driver.search, driver.request = search, request
    if search.factors != NULL:
        search.responders = create_responders(
            &search.arena, search.factors, search.watch, search.threads
        )
    if search.start != NULL:
        announce_start(search, request.summaries != NULL)
    for i in range(size):
        search.x[i] = nearest(search.graph, i, stand_in(search, i))
    cdef bint needs_pass = not request.refines or survey(&driver)
    search.is_warm = request.refines and request.colours != NULL and request.colours[0] != NO_COLOUR
    cdef bint wants_colours = request.colours != NULL and request.colours[0] < 0
    if search.start != NULL and (search.is_warm or not needs_pass):
        count_rounds(&search.traffic, 1)  # the pass counts the start's hop itself
    if needs_pass and search.is_warm and search.factors != NULL:
        measure_spreads(search)
    request.has_passed = (request.has_passed or needs_pass) and not search.is_warm
    if needs_pass and not search.is_warm:
        run_first_pass(search)
    elif wants_colours:
        colour_agents(search)  # if this search does not anneal, a later one may
    elif needs_pass:
        search.colour = request.colours
    if search.arena.failed or not request.refines:
        return
    if wants_colours and search.watch.verdict == RUNNING:
        memcpy(request.colours, search.colour, size * sizeof(int32_t))
    refine_all(&driver)
