"""How many stages of annealing a component gets, and how long each takes."""

from libc.math cimport INFINITY, floor, sqrt
from libc.stdint cimport int64_t, uint64_t

from ccocoa._kernels.comm.budget cimport room_for, stop_for_budget, whole_sweep
from ccocoa._kernels.monitor cimport RUNNING, Watch, elapsed, should_stop
from ccocoa._kernels.random cimport FOR_NOISE, draw, stream
from ccocoa._methods.auto.state cimport Effort, may_go_on

cdef enum:
    LATER_STAGES = 1 << 20  # the first number of those that fill a time limit, so that they differ
    PATIENCE = 4  # times as many stages must agree before time that was offered is given up

# A warm search begins this far into the cooling, where most of its start survives, and is shorter.
cdef double WARM_PROGRESS = 0.5, WARM_LENGTH = 1 / 9.0, FEWEST_WARM_SWEEPS = 10
# A stage cools faster only once it is this far behind the clock, so a pause changes no result.
cdef double GRACE = 0.1
# Of the sweeps that a budget has room for, so many are kept for coming to rest; more where
# that takes a descent.
cdef double RESTING = 0.3, GENERAL_RESTING = 0.5


cdef inline double progress_by_clock(double began, double now, double end_time) noexcept nogil:
    return ((now - began) / (end_time - began) - GRACE) / (1 - GRACE) if now < end_time else 1


cdef double sweeps_allowed(const Subproblem* run) noexcept nogil:
    if not run.comm.budget.is_limited:
        return INFINITY
    cdef double resting = GENERAL_RESTING if run.general_count > 0 else RESTING
    return floor((1 - resting) * room_for(&run.comm, whole_sweep(&run.comm)))


cdef void run_stage(
    Subproblem* run, const Schedule* schedule, Py_ssize_t stage, double hottest
) noexcept nogil:
    cdef Effort* effort = &run.effort
    cdef Watch* watch = run.search.watch
    cdef uint64_t key = draw(stream(run.search.seed, FOR_NOISE), stage)
    cdef double began = elapsed(watch), now = began, progress = 0
    cdef double end_time = effort.end_time - effort.overhead
    cdef int64_t done = 0
    cdef double sweeps = min(schedule.sweeps, sweeps_allowed(run))
    if not sweeps_allowed(run) >= 1:
        stop_for_budget(&run.comm)
        return
    schedule.begin(run, schedule.state, stage, key)
    while progress < 1 and not run.is_solved and not should_stop(watch, 0):
        schedule.sweep(
            run, schedule.state, hottest + (1 - hottest) * progress, draw(key, done), done
        )
        done += 1
        now = elapsed(watch)
        progress = max(done / sweeps, progress_by_clock(began, now, end_time))
        if effort.fills_time:
            watch.fraction = max(watch.fraction, now / watch.time_limit)
        elif not effort.has_second_visit:
            watch.fraction = max(watch.fraction, effort.first_fraction + (
                effort.last_fraction - effort.first_fraction
            ) * (stage + min(progress, 1.0)) / schedule.stages)
    effort.used_all_time |= progress >= 1 and done < sweeps and watch.verdict == RUNNING
    schedule.end(run, schedule.state, key, done > 0)
    effort.overhead = max(effort.overhead, 2 * (elapsed(watch) - now))


cdef inline bint may_gain(const Subproblem* run, double confirmations) noexcept nogil:
    return may_go_on(run) and not run.is_solved and run.confirmations < confirmations


cdef void spend_effort(Subproblem* run, Schedule schedule) noexcept nogil:
    cdef double effort = run.effort.factor, sweeps = schedule.stages * schedule.sweeps * effort
    cdef Py_ssize_t stage = 0
    if schedule.stages > 1:
        schedule.stages = max(<int64_t>(schedule.stages * sqrt(effort) + 0.5), 1)
    schedule.sweeps = sweeps / schedule.stages
    while stage < schedule.stages and not run.effort.used_all_time and (
        may_gain(run, schedule.confirmations * max(effort, 1.0))
    ):
        run_stage(run, &schedule, stage, WARM_PROGRESS if run.search.is_warm else 0)
        stage += 1


cdef void spend_time(Subproblem* run, Schedule schedule) noexcept nogil:
    cdef Effort* effort = &run.effort
    cdef Py_ssize_t stage = LATER_STAGES
    schedule.sweeps = max(schedule.sweeps, schedule.longest)
    while may_gain(run, PATIENCE * schedule.confirmations):
        if elapsed(run.search.watch) >= effort.end_time - 2 * effort.overhead:
            effort.used_all_time = True
            return
        run_stage(run, &schedule, stage, WARM_PROGRESS if run.search.is_warm else 0)
        stage += 1


cdef void run_stages(Subproblem* run, Schedule schedule) noexcept nogil:
    run.confirmations = 0
    if run.search.is_warm:
        schedule.stages, schedule.sweeps = 1, max(schedule.sweeps * WARM_LENGTH, FEWEST_WARM_SWEEPS)
    if run.effort.fills_time:
        spend_time(run, schedule)
    else:
        spend_effort(run, schedule)
