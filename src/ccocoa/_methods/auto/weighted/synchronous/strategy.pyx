"""Weighted local search in synchronous rounds: where each stage begins, and how long it lasts."""

from libc.math cimport INFINITY, NAN, floor
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport Arena, take, take_zeroed
from ccocoa._kernels.comm.budget cimport plus, room_for, stop_for_budget
from ccocoa._kernels.comm.communicator cimport Expense
from ccocoa._kernels.comm.exchange cimport doubles, tell_neighbours
from ccocoa._kernels.graph cimport Graph, clamp, identity_of, is_discrete, is_finite_variable
from ccocoa._kernels.monitor cimport should_stop
from ccocoa._kernels.random cimport FOR_POINTS, draw, stream, uniform
from ccocoa._kernels.sums cimport Sums
from ccocoa._kernels.values cimport anywhere, nearest
from ccocoa._methods.auto.features cimport HAS_START
from ccocoa._methods.auto.incumbent cimport (
    copy_of_best, doubt_unboundedness, find_sum_values, offer_trial,
)
from ccocoa._methods.auto.stages cimport run_stages
from ccocoa._methods.auto.state cimport Quality, Schedule, Subproblem, may_go_on
from ccocoa._methods.auto.weighted.penalties cimport wants_stages
from ccocoa._methods.auto.weighted.synchronous.rounds cimport evaluate_point, run_round
from ccocoa._methods.auto.weighted.synchronous.scales cimport measure_again, measure_scales
from ccocoa._methods.auto.weighted.synchronous.state cimport (
    MOST_CANDIDATES, Agents, Penalty, may_move,
)

cdef enum:
    MOST_STAGES = 16
    CONFIRMATIONS = 4
    ROUNDS_PER_VARIABLE = 10  # in a stage, since a tight sum lets only one move in each
    FEWEST_ROUNDS = 150
    MOST_ROUNDS = 1500
    FIRST_ROUNDS = 20  # with little noise, after the relaxation is rounded
    MOST_REPAIRS = 500  # rounds

cdef double PROPOSALS = 3e6  # in all stages, unless one takes more: about a second in one process
# Of the rounds that a budget has room for, a stage plans for this part. The rest is for
# repairs, and for the descent if there is one.
cdef double PLANNED = 0.8, PLANNED_BEFORE_DESCENT = 0.3


cdef Expense expense_of_round(const Agents* agents) noexcept nogil:
    """Two hops for gains and values, up to four sum rounds, and an assessment."""
    cdef const Subproblem* run = agents.run
    cdef Expense hop = Expense(messages=run.comm.budget.hop_messages, rounds=run.comm.budget.hop)
    return plus(
        plus(run.comm.budget.assessment, hop, 2), run.comm.budget.sum_round,
        1 + agents.has_wide_sums + 2 * (run.search.sums.depth > 0),
    )


cdef void place(Agents* agents, const double* x) noexcept nogil:
    cdef const Graph* graph = agents.run.search.graph
    cdef Py_ssize_t i
    for i in range(graph.size):
        agents.x[i] = nearest(graph, i, x[i])


cdef void stand_at(Agents* agents, const double* x) noexcept nogil:
    place(agents, x)
    tell_neighbours(&agents.run.comm, doubles(agents.x))
    find_sum_values(agents.run, agents.x)


cdef void create_agents(Agents* agents, Subproblem* run) noexcept nogil:
    cdef Arena* arena = &run.search.arena
    cdef const Sums* sums = run.search.sums
    cdef Py_ssize_t i, most_uses = 0, size = run.search.graph.size
    memset(agents, 0, sizeof(Agents))
    for i in range(size):
        most_uses = max(most_uses, sums.first_use[i + 1] - sums.first_use[i])
    agents.run = run
    agents.candidates.parts = <double*>take(arena, most_uses, MOST_CANDIDATES * sizeof(double))
    agents.x = <double*>take(arena, size, sizeof(double))
    agents.origin = <double*>take(arena, size, sizeof(double))
    agents.gains = <double*>take_zeroed(arena, size, sizeof(double))
    agents.proposals = <double*>take(arena, size, sizeof(double))
    agents.tabu_until = <int64_t*>take(arena, size, sizeof(int64_t))
    agents.shifts = <double*>take_zeroed(arena, sums.start[sums.count], sizeof(double))
    agents.penalties = <Penalty*>take_zeroed(arena, sums.count, sizeof(Penalty))
    agents.top_gains = <double*>take(arena, sums.count, sizeof(double))
    agents.totals = <double*>take(arena, sums.count, sizeof(double))
    if arena.failed:
        return
    memcpy(agents.origin, run.trial, size * sizeof(double))
    stand_at(agents, run.trial)
    measure_scales(agents, draw(stream(run.search.seed, FOR_POINTS), -1))
    agents.round_expense = expense_of_round(agents)
    agents.best_misses = 0 if run.effort.fills_time else INFINITY  # the first visit's answer stays


cdef bint has_another_round(Agents* agents) noexcept nogil:
    if room_for(&agents.run.comm, agents.round_expense) < 1:
        agents.run.comm.budget.has_cut = True
        return False
    return may_go_on(agents.run) and not (agents.is_feasible and not agents.has_costs)


cdef void begin_at_x(Agents* agents, bint seeks_another) noexcept nogil:
    cdef Subproblem* run = agents.run
    cdef Penalty* penalty
    cdef Py_ssize_t k
    for k in range(run.search.sums.count):
        penalty = agents.penalties + k
        penalty.weight, penalty.price = penalty.first_weight, penalty.first_price
        penalty.curvature, penalty.last_miss = 0, INFINITY
    memset(agents.tabu_until, 0, run.search.graph.size * sizeof(int64_t))
    agents.round, agents.seeks_another, agents.is_feasible = 0, seeks_another, False
    agents.incumbent = Quality(cost=INFINITY, violation=INFINITY)
    agents.most_rounds = floor(room_for(&run.comm, agents.round_expense) * (
        PLANNED_BEFORE_DESCENT if agents.has_continuous else PLANNED
    ))
    if has_another_round(agents):
        evaluate_point(agents)
    else:
        stop_for_budget(&run.comm)


cdef void offer_discrete(Agents* agents) noexcept nogil:
    """Every faulty colouring has the same violation, so the number of misses comes before cost."""
    cdef Subproblem* run = agents.run
    if agents.incumbent.violation > run.best.violation:
        return
    if agents.incumbent.violation > 0 and agents.incumbent.violation == run.best.violation:
        if agents.incumbent_misses > agents.best_misses:
            return
        if agents.incumbent_misses < agents.best_misses:
            run.best.cost = INFINITY
    agents.best_misses = agents.incumbent_misses
    offer_trial(run, False)


cdef void offer_incumbent(Agents* agents, uint64_t key) noexcept nogil:
    """A stage that ends infeasible goes on until it is not."""
    cdef Subproblem* run = agents.run
    cdef Py_ssize_t k, repairs = 0
    while repairs < MOST_REPAIRS and not agents.is_feasible and has_another_round(agents):
        if not should_stop(run.search.watch, 0):
            run_round(agents, 1, draw(key, repairs))
        repairs += 1
    if agents.incumbent.violation == INFINITY:
        return
    for k in range(run.search.sums.count):
        run.trial_prices[k] = NAN
    if agents.has_continuous:
        if run.comm.budget.is_limited:  # a descent may take all that is left
            offer_trial(run, False)
        run.finish(run)
    else:
        offer_discrete(agents)
    run.is_solved = not agents.has_costs and run.best.violation <= run.search.tolerance


cdef void repair_trial(Agents* agents) noexcept nogil:
    cdef Subproblem* run = agents.run
    cdef uint64_t key = draw(stream(run.search.seed, FOR_POINTS), -2)
    cdef int64_t number
    place(agents, run.trial)
    begin_at_x(agents, False)
    for number in range(FIRST_ROUNDS):
        sweep(run, agents, 1, draw(key, number), number)
    end_stage(run, agents, key, True)


cdef void scatter(Agents* agents, uint64_t key) noexcept nogil:
    """Integers with wide ranges would not find their way back, so they are only rounded."""
    cdef const Graph* graph = agents.run.search.graph
    cdef Py_ssize_t i
    cdef uint64_t bits
    for i in range(graph.size):
        bits = draw(key, identity_of(graph, i))
        if may_move(agents, i) and is_finite_variable(graph, i):
            agents.x[i] = anywhere(graph, i, bits)
        elif may_move(agents, i) and is_discrete(graph, i):
            agents.x[i] = nearest(graph, i, agents.origin[i] + uniform(bits) - 0.5)


cdef void begin_stage(Subproblem* run, void* state, Py_ssize_t stage, uint64_t key) noexcept nogil:
    """Stages begin in turn at the best point, the relaxation, the best point, and anywhere."""
    cdef Agents* agents = <Agents*>state
    cdef bint is_from_best = stage % 2 == 0
    if run.search.sums.depth > 0 and room_for(&run.comm, agents.round_expense) > FIRST_ROUNDS:
        stand_at(agents, run.search.x)
        measure_again(agents, draw(key, -3))
    place(agents, run.search.x if is_from_best else agents.origin)
    if stage % 4 == 3:
        scatter(agents, draw(key, -2))
    begin_at_x(agents, is_from_best)


cdef void sweep(
    Subproblem* run, void* state, double progress, uint64_t key, int64_t number
) noexcept nogil:
    cdef Agents* agents = <Agents*>state
    if number >= agents.most_rounds:
        run.comm.budget.has_cut = True
    elif has_another_round(agents):
        run_round(agents, max(progress, number / agents.most_rounds), key)


cdef void end_stage(Subproblem* run, void* state, uint64_t key, bint _has_swept) noexcept nogil:
    offer_incumbent(<Agents*>state, draw(key, -1))


cdef Schedule schedule_of(const Subproblem* run, Agents* agents) noexcept nogil:
    cdef double wanted = <double>ROUNDS_PER_VARIABLE * run.tree.size
    cdef double all_rounds = PROPOSALS / run.tree.size
    cdef double rounds = clamp(min(wanted, all_rounds), FEWEST_ROUNDS, MOST_ROUNDS)
    return Schedule(
        stages=clamp(floor(all_rounds / rounds), 1, MOST_STAGES), sweeps=rounds, longest=4 * wanted,
        confirmations=CONFIRMATIONS,
        state=agents, begin=begin_stage, sweep=sweep, end=end_stage,
    )


cdef bint search_in_rounds(Subproblem* run) noexcept nogil:
    cdef const double* start = copy_of_best(run)
    cdef Agents agents
    create_agents(&agents, run)
    if may_go_on(run):
        repair_trial(&agents)
    if run.features & HAS_START and may_go_on(run) and not run.is_solved:
        memcpy(run.trial, start, run.search.graph.size * sizeof(double))
        repair_trial(&agents)
    if may_go_on(run) and wants_stages(run):
        run_stages(run, schedule_of(run, &agents))
    doubt_unboundedness(run)
    return True


cdef Strategy synchronous_search() noexcept nogil:
    return Strategy(
        name="synchronous search", agents_can_run=True, applies=NULL, search=search_in_rounds
    )
