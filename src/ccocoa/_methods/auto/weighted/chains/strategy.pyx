"""The stages of a component with sums."""

from libc.stdint cimport int64_t, uint64_t

from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.random cimport draw
from ccocoa._methods.auto.regions.restarts cimport choose_restart, is_small
from ccocoa._methods.auto.state cimport may_go_on
from ccocoa._methods.auto.weighted.chains.walk cimport (
    begin_trading, end_trading, is_solved, sweep_trading, sweep_work,
)

cdef enum:
    CONFIRMATIONS = 8
    # Each is a whole descent, so a component that is not small gets few, and fewer if they agree.
    SMALL_RESTARTS = 24
    LARGE_RESTARTS = 6
    LARGE_CONFIRMATIONS = 2

cdef double TRADING_WORK = 6e7  # a few tenths of a second, which small hard problems need


cdef void begin_trades(
    Subproblem* run, void* _state, Py_ssize_t stage, uint64_t key
) noexcept nogil:
    begin_trading(run, stage, key)


cdef void trade(
    Subproblem* run, void* _state, double progress, uint64_t key, int64_t _number
) noexcept nogil:
    sweep_trading(run, progress, key)


cdef void end_trades(Subproblem* run, void* _state, uint64_t key, bint _has_swept) noexcept nogil:
    end_trading(run, draw(key, -1), run.finish)
    run.is_solved = is_solved(run)


cdef Schedule by_trades(Subproblem* run) noexcept nogil:
    """Trades cool for longer in larger components, until one stage takes all the work.

    Beyond that the work grows fivefold before a stage is cut to its fewest sweeps.
    """
    cdef double total = TRADING_WORK / sweep_work(run)
    cdef double sweeps = min(
        clamp(15.0 * run.tree.size, 60, 1000), max(total, clamp(5 * total, 30, 200))
    )
    run.is_solved = is_solved(run)
    return Schedule(
        stages=clamp(total / sweeps, 1, 32), sweeps=sweeps, longest=20.0 * run.tree.size,
        confirmations=CONFIRMATIONS,
        state=run.trading, begin=begin_trades, sweep=trade, end=end_trades,
    )


cdef void begin_restart(
    Subproblem* run, void* _state, Py_ssize_t stage, uint64_t key
) noexcept nogil:
    choose_restart(run, stage, key)


cdef void rest(
    Subproblem* _run, void* _state, double _progress, uint64_t _key, int64_t _number
) noexcept nogil:
    pass


cdef void end_restart(Subproblem* run, void* _state, uint64_t _key, bint _has_swept) noexcept nogil:
    if may_go_on(run):
        run.finish(run)


cdef Schedule by_restarts(const Subproblem* run) noexcept nogil:
    return Schedule(
        stages=SMALL_RESTARTS if is_small(run) else LARGE_RESTARTS, sweeps=1, longest=1,
        confirmations=CONFIRMATIONS if is_small(run) else LARGE_CONFIRMATIONS,
        state=NULL, begin=begin_restart, sweep=rest, end=end_restart,
    )
