"""Weighted local search by ejection chains, for a component with sums."""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.sums cimport is_hidden
from ccocoa._methods.auto.features cimport HAS_DISCRETE
from ccocoa._methods.auto.incumbent cimport copy_of_best, doubt_unboundedness
from ccocoa._methods.auto.stages cimport run_stages
from ccocoa._methods.auto.state cimport Schedule, Subproblem, may_go_on
from ccocoa._methods.auto.weighted.chains.stage cimport (
    ChainSearch, begin_stage, create_chains, end_stage, is_solved, repair_trial, suits_chains,
    sweep_chains,
)
from ccocoa._methods.auto.weighted.penalties cimport wants_stages
from ccocoa._methods.plus.state cimport Search, has_start

cdef enum:
    CONFIRMATIONS = 8

cdef double WORK = 6e7  # a few tenths of a second, which small hard problems need


cdef void begin(Subproblem* _run, void* state, Py_ssize_t stage, uint64_t key) noexcept nogil:
    begin_stage(<ChainSearch*>state, stage, key)


cdef void sweep(
    Subproblem* _run, void* state, double progress, uint64_t key, int64_t _number
) noexcept nogil:
    sweep_chains(<ChainSearch*>state, progress, key)


cdef void end(Subproblem* run, void* state, uint64_t key, bint _has_swept) noexcept nogil:
    end_stage(<ChainSearch*>state, draw(key, -1))
    run.is_solved = is_solved(<ChainSearch*>state)


cdef Schedule schedule_of(Subproblem* run, ChainSearch* state) noexcept nogil:
    """Chains cool for longer in larger components, until one stage takes all the work.

    Beyond that the work grows fivefold before a stage is cut to its fewest sweeps.
    """
    cdef double total = WORK / state.sweep_work
    cdef double sweeps = min(
        clamp(15.0 * run.tree.size, 60, 1000), max(total, clamp(5 * total, 30, 200))
    )
    run.is_solved = is_solved(state)
    return Schedule(
        stages=clamp(total / sweeps, 1, 32), sweeps=sweeps, longest=20.0 * run.tree.size,
        confirmations=CONFIRMATIONS,
        state=state, begin=begin, sweep=sweep, end=end,
    )


cdef bint has_any_start(const Search* search) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(search.graph.size):
        if has_start(search, i) and not is_hidden(search.sums, i):
            return True
    return False


cdef bint search_by_chains(Subproblem* run) noexcept nogil:
    cdef ChainSearch state
    cdef bint is_discrete = run.features & HAS_DISCRETE
    cdef const double* start = copy_of_best(run)
    create_chains(&state, run)
    if is_discrete and may_go_on(run):
        repair_trial(&state)
        if has_any_start(run.search) and may_go_on(run):
            memcpy(run.trial, start, run.search.graph.size * sizeof(double))
            repair_trial(&state)
    if may_go_on(run) and (not is_discrete or wants_stages(run)):
        run_stages(run, schedule_of(run, &state))
    doubt_unboundedness(run)
    return True


cdef bint applies(Subproblem* run) noexcept nogil:
    return suits_chains(run)


cdef Strategy ejection_chains() noexcept nogil:
    return Strategy(
        name="ejection chains", agents_can_run=False, applies=applies, search=search_by_chains
    )
