"""Stages of annealing on tables: which network, how hot, and for how long."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.communicator cimport count_sums
from ccocoa._kernels.comm.kinds cimport TREE
from ccocoa._kernels.comm.network cimport is_ghost, most_over
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.factors cimport Block, forbidden
from ccocoa._kernels.graph cimport (
    Graph, clamp, identity_of, index_in_domain, is_finite_variable, is_fixed, values_of,
)
from ccocoa._kernels.monitor cimport FAILED, RUNNING, should_stop_after
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.tables.pool cimport Pool
from ccocoa._kernels.tables.state cimport CostNetwork, Costs, Node, Table, Ties, paid
from ccocoa._kernels.tables.terms cimport tabulate
from ccocoa._methods.auto.gathered cimport may_gather, run_gathered
from ccocoa._methods.auto.incumbent cimport offer_trial
from ccocoa._methods.auto.regions.search cimport search_regions
from ccocoa._methods.auto.stages cimport run_stages
from ccocoa._methods.auto.state cimport Schedule, Subproblem, is_mostly_plain, may_go_on
from ccocoa._methods.auto.tables.breakout cimport Breakout, break_out, count_conflicts, drop_weights
from ccocoa._methods.auto.tables.network cimport create_network, exact_cost, refresh
from ccocoa._methods.auto.tables.reheating cimport (
    Cooling, Reheating, create_reheating, temperature_at,
)
from ccocoa._methods.auto.tables.scales cimport Scales, note_scale, quantile
from ccocoa._methods.auto.tables.state cimport Moves
from ccocoa._methods.auto.tables.ties cimport find_ties
from ccocoa._methods.plus.state cimport Search

from ccocoa._kernels.dispatch import vectorised

cdef const Moves* MOVES = <Moves*>PyCapsule_GetPointer(
    vectorised("ccocoa._methods.auto.tables.moves").entry_point(), NULL
)

cdef enum:
    LOOSE, TIED  # the networks

cdef enum:
    MOST_STORED = 1 << 24  # entries: 128 MB
    MOST_DRAFTED = 1 << 27  # entries: about a second

cdef enum:
    QUENCH = 4  # sweeps without noise
    EXPLORATION = 8  # one stage in so many goes to the network that has done worse
    CONFIRMATIONS = 8  # stages that end at the best cost again, after which more seldom help

# A stage cools from HOT times the most that a local minimum pays for one term, to COLD times its
# small gaps and payments, which are the lowest SMALL of them.
cdef double HOT = 0.3, COLD = 0.08, SMALL = 0.2
# The fraction of a stage that anneals the whole: short after regions have gained, and else long.
cdef double SHORT_WHOLE = 0.4, LONG_WHOLE = 0.9
cdef double BEFORE_BREAKOUT = 0.2  # its weights take long to learn
cdef double FEW_CONFLICTS = 0.25  # for each variable; more are unlikely ever to be resolved
# The default effort, as a network counts work, to where more stops paying. A stage has a sweep for
# each choice of each variable, but no more than lets FEWEST_STAGES fit, down to LARGE_SWEEPS.
cdef double WORK = 3e7, FEWEST_SWEEPS = 20, LARGE_SWEEPS = 120, FEWEST_STAGES = 4, MOST_STAGES = 32
cdef double ROUNDING = 1e-3  # of the last temperature
cdef double FINE_STEPS = 0.1  # this fraction of the terms has steps below the fine scale
# Local costs are kept by adding and subtracting, which loses steps this far below the largest.
cdef double WIDEST_RANGE = 1e13
cdef double LONGEST = 10  # sweeps for each choice, when there is time to spare


cdef enum Phase:  # a stage has the first, and then one of the others
    WHOLE, REGIONS, BREAKOUT


cdef struct Annealing:
    CostNetwork* nets[2]
    double records[2]  # the least cost that each has reached
    Py_ssize_t stages  # so far
    int current
    Cooling cooling
    Reheating reheatings[2]
    double whole  # the fraction of a stage that anneals the whole, before another phase takes over
    double after_whole  # the cost then
    Breakout breakout
    Phase phase
    bint wants_breakout, is_far_from_zero, have_regions_gained
    int64_t credit  # work that a breakout may yet do
    int32_t* best  # the stage's best choices
    double least  # and their cost
    int64_t unchecked


cdef void note_cost(Subproblem* run, Annealing* annealing) noexcept nogil:
    cdef CostNetwork* net = annealing.nets[annealing.current]
    count_sums(&run.comm, 1)
    if net.cost < annealing.least:
        if net.cost <= annealing.cooling.cold:  # rounding must neither fake nor hide a proof
            net.cost = exact_cost(net)
            run.is_solved |= net.cost == 0 and (net.ties == NULL or net.costs.floor == 0)
        annealing.least = net.cost
        memcpy(annealing.best, net.choice, net.graph.size * sizeof(int32_t))


cdef void quench(Subproblem* run, Annealing* annealing, uint64_t key) noexcept nogil:
    cdef CostNetwork* net = annealing.nets[annealing.current]
    cdef int64_t done
    for done in range(QUENCH):
        if not should_stop_after(run.search.watch, 0, &annealing.unchecked, net.work):
            MOVES.sweep(net, &net.turns, 0, draw(key, -1 - done))


cdef void return_to_best(Subproblem* run, Annealing* annealing, uint64_t key) noexcept nogil:
    cdef CostNetwork* net = annealing.nets[annealing.current]
    memcpy(net.choice, annealing.best, net.graph.size * sizeof(int32_t))
    refresh(net)
    annealing.least = INFINITY
    quench(run, annealing, key)
    note_cost(run, annealing)


cdef void set_temperatures(Subproblem* run, Annealing* annealing) noexcept nogil:
    """From a local minimum. A penalty that nobody pays there says nothing about the temperature."""
    cdef const CostNetwork* net = annealing.nets[annealing.current]
    cdef const Node* node
    cdef Py_ssize_t t, i, v
    cdef double gap, rise, most_paid = 0, stiffness = 0
    cdef Scales gaps, payments
    memset(&gaps, 0, sizeof(gaps))
    memset(&payments, 0, sizeof(payments))
    memset(run.scratch, 0, net.graph.size * sizeof(double))
    for t in range(net.costs.count):
        rise = paid(net, net.costs.terms + t)
        most_paid = max(most_paid, rise)
        note_scale(&payments, rise)
        for v in range(net.costs.terms[t].arity):
            run.scratch[net.costs.terms[t].scope[v]] += rise
    for t in range(net.turns.count):
        i, gap = net.turns.order[t], INFINITY
        node = net.nodes + i
        for v in range(node.choices):
            rise = node.field[v] - node.field[net.choice[i]]
            gap = rise if 1e-9 * most_paid < rise < gap else gap
        if gap < INFINITY:
            note_scale(&gaps, gap)
            stiffness += min(gap, run.scratch[i]) / net.turns.count
    annealing.cooling.hot = HOT * max(most_paid, stiffness)
    annealing.cooling.cold = COLD * quantile(&payments, SMALL)
    if gaps.total > 0:
        annealing.cooling.cold = min(annealing.cooling.cold, COLD * quantile(&gaps, SMALL))
    count_sums(&run.comm, 3 + gaps.used + payments.used)


cdef int better_network(const Annealing* annealing) noexcept nogil:
    if annealing.nets[TIED] == NULL or annealing.records[LOOSE] < annealing.records[TIED]:
        return LOOSE
    return TIED


cdef int choose_network(const Annealing* annealing) noexcept nogil:
    """Ties are a guess, so now and then the other network has a try."""
    if annealing.nets[TIED] != NULL and annealing.stages % EXPLORATION == 1:
        return LOOSE if better_network(annealing) == TIED else TIED
    return better_network(annealing)


cdef void plan_phases(Annealing* annealing) noexcept nogil:
    """Where only pairs charge, every other stage aims at no cost, until that proves far off."""
    annealing.wants_breakout = annealing.stages % 2 == 0 and not annealing.is_far_from_zero and (
        count_conflicts(annealing.nets[annealing.current]) < INFINITY
    )
    annealing.whole = SHORT_WHOLE if annealing.have_regions_gained else LONG_WHOLE
    if annealing.wants_breakout:
        annealing.whole = BEFORE_BREAKOUT


cdef void begin(Subproblem* run, void* state, Py_ssize_t stage, uint64_t key) noexcept nogil:
    cdef Annealing* annealing = <Annealing*>state
    annealing.current, annealing.least = choose_network(annealing), INFINITY
    annealing.phase = WHOLE
    cdef CostNetwork* net = annealing.nets[annealing.current]
    cdef Py_ssize_t turn, i
    for turn in range(net.turns.count):
        i = net.turns.order[turn]
        net.choice[i] = draw(key, identity_of(net.graph, i)) % net.nodes[i].choices
    refresh(net)
    quench(run, annealing, key)
    set_temperatures(run, annealing)
    plan_phases(annealing)
    net.cost = exact_cost(net)
    note_cost(run, annealing)
    if run.search.is_warm:
        for turn in range(net.turns.count):
            i = net.turns.order[turn]
            net.choice[i] = <int32_t>index_in_domain(net.graph, i, run.search.x[i])
        refresh(net)


cdef void begin_second_phase(Subproblem* run, Annealing* annealing, uint64_t key) noexcept nogil:
    cdef CostNetwork* net = annealing.nets[annealing.current]
    return_to_best(run, annealing, key)
    annealing.phase, annealing.credit, annealing.after_whole = REGIONS, 0, annealing.least
    annealing.reheatings[annealing.current].lns.credit = 0
    annealing.is_far_from_zero |= count_conflicts(net) > FEW_CONFLICTS * net.turns.count
    if annealing.wants_breakout and not annealing.is_far_from_zero:
        annealing.phase = BREAKOUT
        annealing.breakout = Breakout(cost=net.cost, negligible=ROUNDING * annealing.cooling.cold)
    count_sums(&run.comm, 1)


cdef void sweep(
    Subproblem* run, void* state, double progress, uint64_t key, int64_t number
) noexcept nogil:
    """Regions and breakouts go on for about as long as a sweep of the whole would take."""
    cdef Annealing* annealing = <Annealing*>state
    cdef CostNetwork* net = annealing.nets[annealing.current]
    cdef int64_t done = 0
    if progress < annealing.whole:
        MOVES.sweep(
            net, &net.turns, temperature_at(&annealing.cooling, progress / annealing.whole), key
        )
        note_cost(run, annealing)
        return
    if annealing.phase == WHOLE:
        begin_second_phase(run, annealing, key)
    if annealing.phase == REGIONS:
        if search_regions(run, &annealing.reheatings[annealing.current].lns, net.work, key) > 0:
            note_cost(run, annealing)  # they never raise the cost, so one look will do
        return
    annealing.credit += net.work
    while annealing.credit > 0 and may_go_on(run) and not run.is_solved:
        annealing.credit -= break_out(&annealing.breakout, net, MOVES, draw(key, done))
        net.cost, done = annealing.breakout.cost, done + 1
        note_cost(run, annealing)


cdef void end(Subproblem* run, void* state, uint64_t key, bint has_swept) noexcept nogil:
    cdef Annealing* annealing = <Annealing*>state
    cdef CostNetwork* net = annealing.nets[annealing.current]
    cdef const Graph* graph = net.graph
    cdef const Ties* ties = net.ties
    cdef Py_ssize_t i, choice
    if annealing.phase == BREAKOUT:
        drop_weights(net)
    if run.search.watch.verdict == FAILED:
        return
    if run.search.watch.verdict == RUNNING and not run.is_solved:
        return_to_best(run, annealing, draw(key, -1 - QUENCH))
    for i in range(graph.size):
        choice = annealing.best[i]
        if ties != NULL and ties.follows[i] != NULL:
            choice = ties.follows[i][annealing.best[ties.leader[i]]]
        run.trial[i] = run.search.x[i] if is_fixed(graph, i) else values_of(graph, i)[choice]
    annealing.records[annealing.current] = min(
        annealing.records[annealing.current], annealing.least + net.costs.floor
    )
    annealing.stages += 1
    if annealing.phase == REGIONS and annealing.current == better_network(annealing):
        annealing.have_regions_gained = (
            annealing.least < annealing.after_whole - annealing.cooling.cold
        )
    offer_trial(run, False)


cdef bint suits_tables(Subproblem* run) noexcept nogil:
    """A private cost stays with its owner, who would have to answer for every move."""
    cdef const Graph* graph = run.search.graph
    cdef const Block* block
    cdef Py_ssize_t i, b
    cdef bint has_free = False, has_misfit = False
    if is_mostly_plain(run) or not may_gather(run):
        return False
    for i in range(graph.size):
        if not (is_fixed(graph, i) or is_ghost(graph.network, i)):
            has_free = True
            has_misfit |= not is_finite_variable(graph, i)
    if run.search.factors != NULL:
        for b in range(run.search.factors.block_count):
            block = run.search.factors.blocks + b
            has_misfit |= block.count > 0 and block.arity > 1 and block.owner >= 0
    return most_over(graph.network, has_free) and not most_over(graph.network, has_misfit)


cdef bint price_forbidden(const Costs* costs, Pool* pool, double* fine) noexcept nogil:
    """Make a forbidden entry cost more than all others together, but no more than that needs."""
    cdef Scales steps
    cdef Table* table
    cdef Py_ssize_t t, k
    cdef double total = 0, most = 0
    memset(&steps, 0, sizeof(steps))
    for t in range(costs.count):
        table = costs.terms[t].table
        total, most = total + table.most, max(most, table.most)
        note_scale(&steps, table.step)
    fine[0] = quantile(&steps, FINE_STEPS)
    for t in range(pool.slot_count):
        table = pool.slots[t]
        if table != NULL:
            for k in range(table.size):
                if table.entries[k] >= forbidden():
                    table.entries[k] = table.most = 2 * total if total > 0 else 1
    return most <= WIDEST_RANGE * fine[0] and total < forbidden() / WIDEST_RANGE


cdef bint create_networks(Annealing* annealing, Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Pool pool
    cdef Costs costs
    cdef double fine
    cdef int k
    memset(&pool, 0, sizeof(pool))
    memset(&costs, 0, sizeof(costs))
    pool.arena, pool.watch = &search.arena, search.watch
    pool.most_stored, pool.most_drafted = MOST_STORED, MOST_DRAFTED
    if not tabulate(&costs, &pool, &search.responders.evaluator, search.x, needs_all=True):
        return False
    if not price_forbidden(&costs, &pool, &fine):
        return False
    cdef CostNetwork* loose = create_network(&costs, NULL, &pool, search)
    if loose == NULL:
        return False
    loose.costs.floor = 0
    cdef const Ties* ties = find_ties(loose, &search.arena, fine)
    count_sums(&run.comm, 3)
    send(&search.traffic, TREE, search.graph.remote_links, 2)  # its strongest term, and its leader
    annealing.nets[LOOSE] = loose
    if ties != NULL:
        annealing.nets[TIED] = create_network(&loose.costs, ties, &pool, search)
        count_rounds(&search.traffic, 2 * ties.depth)
    for k in range(2):
        if annealing.nets[k] != NULL:
            create_reheating(
                annealing.reheatings + k, annealing.nets[k], MOVES, &annealing.cooling, search
            )
    return not search.arena.failed


cdef void anneal_whole(Subproblem* run, void* has_annealed) noexcept nogil:
    cdef Annealing* annealing = <Annealing*>take_zeroed(&run.search.arena, 1, sizeof(Annealing))
    cdef int32_t* best = <int32_t*>take(&run.search.arena, run.search.graph.size, sizeof(int32_t))
    if run.search.arena.failed or not create_networks(annealing, run):
        return
    annealing.best = best
    annealing.records[LOOSE] = annealing.records[TIED] = INFINITY
    cdef const CostNetwork* net = annealing.nets[choose_network(annealing)]
    cdef double choices = 0
    cdef Py_ssize_t turn
    for turn in range(net.turns.count):
        choices += net.nodes[net.turns.order[turn]].choices
    cdef double sweeps = clamp(
        choices, FEWEST_SWEEPS, max(WORK / (FEWEST_STAGES * net.work), LARGE_SWEEPS)
    )
    run_stages(run, Schedule(
        stages=clamp(WORK / (sweeps * net.work), 1, MOST_STAGES), sweeps=sweeps,
        confirmations=min(2 * net.turns.count, <Py_ssize_t>CONFIRMATIONS),
        longest=LONGEST * choices,
        state=annealing, begin=begin, sweep=sweep, end=end,
    ))
    (<bint*>has_annealed)[0] = True


cdef bint anneal_tables(Subproblem* run) noexcept nogil:
    cdef bint has_annealed = False
    run_gathered(run, anneal_whole, &has_annealed)
    return most_over(run.search.graph.network, has_annealed)


cdef Strategy table_annealing() noexcept nogil:
    return Strategy(
        name="table annealing", agents_can_run=False, applies=suits_tables, search=anneal_tables
    )
