from cpython.object cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.comm.summary cimport BudgetLimits, Summary
from ccocoa._kernels.factors cimport Factors
from ccocoa._methods.auto.steps cimport MOST_STEPS, StepTotal
from ccocoa._methods.plus.state cimport Search

cdef enum:
    MOST_MILESTONES = 256


cdef struct Milestone:
    double cost, seconds, fraction
    int64_t rounds, messages, numbers


cdef struct Request:
    bint refines  # false for `ccocoa+`
    bint fills_time  # after the effort has been spent, anneal until the deadline
    double effort
    int32_t* colours  # optional, and kept from search to search; -1 until one has filled it
    # With factors in the search: all constraints, so that a milestone rounds as the result will.
    const Factors* all_factors
    const uint8_t* is_doubtful  # see `find_features`
    double* prices  # with sums: estimates or NaN, and then the answer's
    PyObject* gatherer  # with a network: a `Gatherer`

    # To keep to rounds: see `topology.py`.
    const int32_t* group_of  # by identity
    const int32_t* depths  # likewise
    const int32_t* hosts
    const int32_t* parents
    const Summary* summaries
    BudgetLimits limits

    Milestone milestones[MOST_MILESTONES]
    Py_ssize_t milestone_count
    StepTotal steps[2 * MOST_STEPS]  # of both visits
    Py_ssize_t step_count
    bint has_passed
    bint used_all_time, used_budget, is_unbounded, is_infeasible


# Needs a zeroed search with its fields up to `threads`, and `x`. The caller releases its arena.
cdef void run_search(Search* search, Request* request) noexcept nogil
