from libc.stdint cimport int64_t

from ccocoa._kernels.comm.network cimport Network
from ccocoa._kernels.exact cimport ExactSum
from ccocoa._methods.auto.plan cimport MOST_ROWS
from ccocoa._methods.auto.state cimport Quality, Subproblem

cdef enum:
    MOST_STEPS = 1 + MOST_ROWS  # step 0 is all that comes before the plan's first row


cdef struct Peaks:
    # The most over components or workers. None is negative, so all compare as integers.
    int64_t has_run, last_round
    double violation, seconds


cdef struct StepLog:
    # What one worker's components have done, by step.
    Peaks peaks[MOST_STEPS]
    ExactSum gains[MOST_STEPS]  # exact, as workers take components in no fixed order
    int64_t messages[MOST_STEPS]

    # Of the component under way, at the end of its latest step.
    Py_ssize_t step
    Quality best
    double seconds
    int64_t sent, rounds
    bint counts_gains  # one part does, of all that the component spans


cdef struct StepTotal:
    const char* name
    double gain, violation, seconds
    int64_t rounds, messages


cdef void clear_log(StepLog* log) noexcept nogil

# Call these before a component is refined, after each step that it takes, and at its end.
cdef void open_steps(StepLog* log, const Subproblem* run) noexcept nogil
cdef void note_step(StepLog* log, const Subproblem* run, Py_ssize_t step) noexcept nogil
cdef void close_steps(StepLog* log, Subproblem* run) noexcept nogil

cdef void add_log(StepLog* log, const StepLog* other) noexcept nogil

# Write step 0 and the others that ran on any part, and return how many they are. Collective.
cdef Py_ssize_t total_steps(StepLog* log, const Network* network, StepTotal* totals) noexcept nogil
