"""A stage of chains: the cooling, the repair, and the best assignment that was seen on the way."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, pow
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.communicator cimport count_sums
from ccocoa._kernels.comm.kinds cimport SUM
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.graph cimport INTEGER, Graph, has_trait, identity_of, is_discrete, is_fixed
from ccocoa._kernels.monitor cimport FAILED, should_stop_after
from ccocoa._kernels.random cimport FOR_POINTS, draw, stream
from ccocoa._kernels.sums cimport Sums, is_hidden, remote_links_of
from ccocoa._kernels.values cimport anywhere, nearest
from ccocoa._methods.auto.incumbent cimport offer_trial
from ccocoa._methods.auto.regions.restarts cimport is_curved
from ccocoa._methods.auto.state cimport Quality, may_go_on
from ccocoa._methods.auto.weighted.chains.bound cimport find_bound, fix_hopeless
from ccocoa._methods.auto.weighted.chains.jumps cimport find_minima
from ccocoa._methods.auto.weighted.chains.moves cimport try_chain
from ccocoa._methods.auto.weighted.chains.partners cimport create_sides, list_sides, update_sides
from ccocoa._methods.auto.weighted.chains.solution cimport (
    FEEDS_HIDDEN, HAS_COST_TERMS, IS_COUPLED, Solution, create_solution, is_feasible, is_violated,
    keep, miss_of, recount,
)
from ccocoa._methods.auto.weighted.chains.state cimport Chains, is_movable
from ccocoa._methods.auto.weighted.chains.weights cimport (
    adapt_weights, measure_scales, reset_weights, set_offsets,
)
from ccocoa._methods.plus.state cimport Search

cdef enum:
    # A sweep is this much work for each variable, use of a sum and term. Chains differ so much in
    # length that a pass over all variables may take several sweeps, or part of one.
    SWEEP_WORK = 40
    PASSES_BETWEEN_RECOUNTS = 16  # which clear the rounding errors of the running totals
    QUENCH = 3  # noiseless passes
    REPAIR_SWEEPS = 30
    LEAST_REPAIR_WORK = 200000
    CURVED_SHARE = 4  # continuous variables for each curved requirement, below which chains stall

# The first and last temperatures, in mean and usual changes of the cost.
cdef double HOT = 0.3, COLD = 0.002
# One stage in four starts cooler, if the best is a relaxation's and worth keeping; one hotter.
cdef double GENTLE = 0.3, FIERCE = 5
# What a pass does to the weights. Decay fades with the noise, unless nothing is violated.
cdef double GROWTH = 0.15, DECAY = 0.03, FEASIBLE_DECAY = 0.03, REPAIR_GROWTH = 0.3
cdef double WARM_OFFSET = 0.3  # of the offsets are in force by the end of the cooling
cdef double PROOF_GAP = 1e-9  # of the cost: this near its bound, it is the least
cdef double SAME_COST = 1e-7  # relatively, as far as a descent can tell


cdef bint suits_chains(const Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t i, k, movable = 0, curved = 0
    for i in range(graph.size):
        if not (is_fixed(graph, i) or is_hidden(sums, i)):
            if is_discrete(graph, i):
                return True
            movable += 1
    for k in range(sums.count):
        curved += sums.hidden[k] < 0 and is_curved(sums, k)
    return CURVED_SHARE * curved <= movable


cdef void place(ChainSearch* state, const double* best, bint scatters, uint64_t key) noexcept nogil:
    """Integers with wide ranges would not find their way back, so they are never scattered."""
    cdef Solution* current = &state.chains.current
    cdef const Graph* graph = current.graph
    cdef Py_ssize_t i
    for i in range(graph.size):
        current.x[i] = best[i]
        if is_movable(current, i):
            current.x[i] = nearest(graph, i, best[i])
            if scatters and not has_trait(graph, i, INTEGER):
                current.x[i] = anywhere(graph, i, draw(key, identity_of(graph, i)))
    recount(current)


cdef void create_chains(ChainSearch* state, Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef const Graph* graph = search.graph
    cdef const Sums* sums = search.sums
    cdef uint64_t key = stream(search.seed, FOR_POINTS)
    cdef Py_ssize_t i, k
    cdef Solution* current = &state.chains.current
    memset(state, 0, sizeof(ChainSearch))
    state.run, state.fewest_violated = run, sums.count + 1
    state.incumbent.x = <double*>take(&search.arena, graph.size, sizeof(double))
    state.incumbent.stale = <int32_t*>take(&search.arena, graph.size, sizeof(int32_t))
    state.incumbent.is_stale = <uint8_t*>take_zeroed(&search.arena, graph.size, 1)
    create_solution(current, search, &run.sum_evaluator)
    create_sides(&state.chains)
    if search.arena.failed:
        return
    for i in range(graph.size):
        if not is_fixed(graph, i):
            state.has_cost |= graph.square[i] != 0 or graph.linear[i] != 0 or (
                current.roles[i] & (IS_COUPLED | HAS_COST_TERMS) != 0
            )
            state.has_continuous |= is_movable(current, i) and not is_discrete(graph, i)
    for k in range(sums.count):
        state.tree_links += remote_links_of(sums, k)
    state.sweep_work = SWEEP_WORK * (
        graph.size + sums.start[sums.count] + sums.terms.first_term[graph.size]
        + (search.factors.first_term[graph.size] if search.factors != NULL else 0)
    )
    place(state, run.trial, True, key)
    find_minima(&state.chains)
    measure_scales(&state.chains, run.trial_prices, draw(key, -1))
    state.bound = find_bound(&state.chains, run.trial_prices)
    count_sums(&run.comm, 5)


cdef bint is_solved(const ChainSearch* state) noexcept nogil:
    cdef const Subproblem* run = state.run
    return run.best.violation <= run.search.tolerance and (
        not state.has_cost or run.best.cost - state.bound <= PROOF_GAP * fabs(run.best.cost)
    )


# The incumbent

cdef double largest_violation(const Solution* current) noexcept nogil:
    cdef double largest = 0
    cdef Py_ssize_t k
    for k in range(current.sums.count):
        largest = max(largest, miss_of(current.penalties + k))
    return largest


cdef void update_incumbent(ChainSearch* state) noexcept nogil:
    cdef Solution* current = &state.chains.current
    cdef Incumbent* incumbent = &state.incumbent
    cdef Quality now = Quality(cost=current.totals.cost, violation=0)
    cdef Py_ssize_t n
    if current.totals.undefined > 0:
        return
    if current.totals.violated > 0:
        if incumbent.quality.violation == 0 or current.work < incumbent.next_look:
            return
        now.violation = largest_violation(current)
        incumbent.next_look = current.work + current.sums.count
    cdef bint is_better = now.violation < incumbent.quality.violation
    if now.violation == incumbent.quality.violation:
        is_better = now.cost < incumbent.quality.cost
        if not state.has_cost:
            is_better = current.totals.violated < incumbent.violated
    if is_better:
        for n in range(incumbent.stale_count):
            incumbent.x[incumbent.stale[n]] = current.x[incumbent.stale[n]]
            incumbent.is_stale[incumbent.stale[n]] = False
        incumbent.quality, incumbent.violated = now, current.totals.violated
        incumbent.stale_count = 0


cdef void keep_chain(ChainSearch* state) noexcept nogil:
    cdef Solution* current = &state.chains.current
    cdef Incumbent* incumbent = &state.incumbent
    cdef Py_ssize_t n, i
    for n in range(current.totals.step_count):
        i = current.steps[n].variable
        update_sides(&state.chains, i)
        if not incumbent.is_stale[i]:
            incumbent.stale[incumbent.stale_count], incumbent.is_stale[i] = <int32_t>i, True
            incumbent.stale_count += 1
    keep(current)
    update_incumbent(state)


# Passes

cdef bint is_involved(Solution* current, Py_ssize_t i) noexcept nogil:
    """Say whether variable i may have a part in what is violated."""
    cdef int64_t use
    current.work += 1 + (current.sums.first_use[i + 1] - current.sums.first_use[i]) // 2
    for use in range(current.sums.first_use[i], current.sums.first_use[i + 1]):
        if is_violated(current, current.sums.use[use]):
            return True
    return current.totals.undefined > 0 or current.roles[i] & FEEDS_HIDDEN


cdef void count_pass(ChainSearch* state) noexcept nogil:
    """Each sum's weight goes down its tree, and its root has served the chains one at a time."""
    cdef Subproblem* run = state.run
    cdef Solution* current = &state.chains.current
    cdef int32_t hops = 0
    cdef Py_ssize_t k
    for k in range(current.sums.count):
        hops = max(hops, current.penalties[k].queued_hops + current.penalties[k].hops)
        current.penalties[k].queued_hops = 0
    count_rounds(&run.search.traffic, hops)
    send(&run.search.traffic, SUM, state.tree_links, 3)
    count_sums(&run.comm, 2)


cdef inline bint is_done(const ChainSearch* state) noexcept nogil:
    return not state.has_cost and state.incumbent.quality.violation == 0


cdef bint go_on_with_pass(
    ChainSearch* state, uint64_t key, bint only_involved, double due_work
) noexcept nogil:
    """Let variables open chains in turn until the work is done. Return whether the pass ended."""
    cdef Subproblem* run = state.run
    cdef Chains* chains = &state.chains
    cdef Solution* current = &chains.current
    cdef int64_t work
    cdef Py_ssize_t i
    key = draw(key, state.passes)
    while state.cursor < current.graph.size:
        if current.work >= due_work or not may_go_on(run) or is_done(state):
            return False
        i, work = state.cursor, current.work
        state.cursor += 1
        if is_movable(current, i) and (not only_involved or is_involved(current, i)):
            chains.key, chains.draws = draw(key, identity_of(current.graph, i)), 0
            if try_chain(chains, i):
                keep_chain(state)
        should_stop_after(run.search.watch, 0, &state.unchecked_work, current.work - work)
    state.cursor, state.passes = 0, state.passes + 1
    if state.passes % PASSES_BETWEEN_RECOUNTS == 0:
        recount(current)
    count_pass(state)
    return True


cdef void begin_at(ChainSearch* state, const double* x, bint scatters, uint64_t key) noexcept nogil:
    cdef Solution* current = &state.chains.current
    place(state, x, scatters, key)
    list_sides(&state.chains)
    reset_weights(&state.chains)
    memcpy(state.incumbent.x, current.x, current.graph.size * sizeof(double))
    state.incumbent.quality = Quality(cost=INFINITY, violation=INFINITY)
    state.cursor, state.due_work = 0, current.work


cdef void begin_stage(ChainSearch* state, Py_ssize_t stage, uint64_t key) noexcept nogil:
    """Stages start in turn from the best assignment and from a random one."""
    cdef Subproblem* run = state.run
    state.hot = HOT * state.chains.mean_change
    if state.bound > -INFINITY and run.best.violation <= run.search.tolerance:
        fix_hopeless(run, &state.chains, run.best.cost - state.bound)
        if stage % 4 == 0:
            state.hot *= GENTLE
    if stage % 4 == 3:
        state.hot *= FIERCE
    begin_at(state, run.search.x, stage % 2 == 1, key)


cdef void sweep_chains(ChainSearch* state, double progress, uint64_t key) noexcept nogil:
    cdef Chains* chains = &state.chains
    chains.temperature = state.hot * pow(COLD * chains.usual_change / state.hot, progress)
    set_offsets(chains, WARM_OFFSET * progress)
    state.due_work += state.sweep_work
    while go_on_with_pass(state, key, not state.has_cost, state.due_work):
        adapt_weights(
            chains, GROWTH,
            FEASIBLE_DECAY if is_feasible(&chains.current) else DECAY * (1 - progress),
        )


cdef void quench(ChainSearch* state, uint64_t key) noexcept nogil:
    cdef Solution* current = &state.chains.current
    cdef double due_work
    cdef Py_ssize_t turn
    state.chains.temperature, state.cursor = 0, 0
    set_offsets(&state.chains, 1)
    for turn in range(QUENCH):
        if go_on_with_pass(state, key, not state.has_cost, INFINITY):
            adapt_weights(&state.chains, REPAIR_GROWTH, 0)
        due_work = current.work + max(REPAIR_SWEEPS * state.sweep_work, <int64_t>LEAST_REPAIR_WORK)
        while turn == 0 and not is_feasible(current) and go_on_with_pass(
            state, key, True, due_work
        ):
            adapt_weights(&state.chains, REPAIR_GROWTH, DECAY)
    state.incumbent.next_look = 0
    update_incumbent(state)


cdef double gain_from_tolerance(const Subproblem* run) noexcept nogil:
    """Return how much an incumbent may seem to gain by only nearly meeting requirements."""
    cdef double gain = SAME_COST * fabs(run.best.cost)
    cdef Py_ssize_t k
    for k in range(run.search.sums.count):
        if isfinite(run.prices[k]):
            gain += 2 * run.search.tolerance * fabs(run.prices[k])
    return gain


cdef void end_stage(ChainSearch* state, uint64_t key) noexcept nogil:
    cdef Subproblem* run = state.run
    cdef Solution* current = &state.chains.current
    cdef Quality* incumbent = &state.incumbent.quality
    cdef size_t size = current.graph.size * sizeof(double)
    cdef Py_ssize_t k
    quench(state, key)
    if run.search.watch.verdict == FAILED or run.search.arena.failed:
        return
    # Any conflict of colours is the same largest violation, but fewer are better.
    if not (state.has_cost or state.has_continuous) and incumbent.violation > 0:
        if incumbent.violation < run.best.violation or (
            incumbent.violation == run.best.violation
            and state.incumbent.violated < state.fewest_violated
        ):
            state.fewest_violated, run.best.cost = state.incumbent.violated, INFINITY
    memcpy(run.trial, state.incumbent.x, size)
    run.finish(run)
    if not state.has_continuous:
        return
    if incumbent.violation == 0 and (
        run.best.violation > run.search.tolerance
        or incumbent.cost < run.best.cost - gain_from_tolerance(run)
    ):  # the descent has lost its way
        memcpy(run.trial, state.incumbent.x, size)
        for k in range(current.sums.count):
            run.trial_prices[k] = NAN
        offer_trial(run, False)
    # Chains meet curved requirements only roughly, so the incumbent may miss the best valley.
    if current.totals.violated > 0 and current.totals.cost < incumbent.cost and may_go_on(run):
        memcpy(run.trial, current.x, size)
        run.finish(run)


cdef void repair_trial(ChainSearch* state) noexcept nogil:
    cdef uint64_t key = draw(stream(state.run.search.seed, FOR_POINTS), -2)
    begin_at(state, state.run.trial, False, key)
    end_stage(state, key)
