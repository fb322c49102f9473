from ccocoa._methods.auto.state cimport Quality, Subproblem


# Set `run.sum_values`, and the hidden variables of x.
cdef void find_sum_values(Subproblem* run, double* x) noexcept nogil

# One tree sum, in which the agents also find the largest `maximum` unless that is NULL.
cdef double add_up_costs(Subproblem* run, const double* x, double* maximum) noexcept nogil

# Judge an assignment of a component, after setting its hidden variables.
cdef Quality assess(Subproblem* run, double* x) noexcept nogil

# If a cold search was given a start, set the trial to it, with its gaps filled from the search's x.
cdef bint load_start(Subproblem* run) noexcept nogil

# A copy of the search's x, or NULL if memory runs out.
cdef const double* copy_of_best(Subproblem* run) noexcept nogil

# A relaxation that falls for ever means something only if there is a feasible point.
cdef void doubt_unboundedness(Subproblem* run) noexcept nogil

cdef void forget_trial_prices(Subproblem* run) noexcept nogil

# Adopt the trial, with its prices, if it is better than the search's x.
cdef void offer_trial(Subproblem* run, bint is_converged) noexcept nogil

# Agents fall silent when they overrun their budget. The first of these remembers the answer of that
# moment. The second returns to it, and lets the watch run again for the next component.
cdef void keep_last_answer(void* subproblem) noexcept nogil
cdef void close_budget(Subproblem* run) noexcept nogil
