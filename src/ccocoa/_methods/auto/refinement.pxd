from ccocoa._methods.auto.state cimport Subproblem
from ccocoa._methods.auto.steps cimport StepLog


# Needs a zeroed subproblem with its fields up to `listener`, and any `prices`. The log is optional.
cdef void refine(Subproblem* run, StepLog* log) noexcept nogil
