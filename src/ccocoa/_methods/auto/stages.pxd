from ccocoa._methods.auto.state cimport Schedule, Subproblem


# Run one stage from the progress `hottest`, until its sweeps are done or time is up.
cdef void run_stage(
    Subproblem* run, const Schedule* schedule, Py_ssize_t stage, double hottest
) noexcept nogil

# Run stages for as long as the budget says, or until the component is solved or they keep agreeing.
cdef void run_stages(Subproblem* run, Schedule schedule) noexcept nogil
