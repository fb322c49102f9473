"""The sparse kernels from Python, for tests and benchmarks."""

from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int8_t, int32_t, int64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport Arena, release
from ccocoa._kernels.monitor cimport Monitor, Watch
from ccocoa._kernels.sparse.dense cimport (
    Pivots, eliminate_dense, substitute_backward, substitute_forward,
)
from ccocoa._kernels.sparse.elimination cimport (
    Elimination, factorise, plan_elimination, solve_factored,
)
from ccocoa._kernels.sparse.matrix cimport Matrix, build_matrix, multiply
from ccocoa._kernels.sparse.minres cimport minres
from ccocoa._kernels.sparse.pivoted cimport (
    Pivoted, factorise_pivoted, plan_pivoted, solve_backward, solve_forward,
)

import numpy as np


cdef class System:
    """The symmetric matrix in which each value adds to the entry of its row and column."""

    cdef Arena arena
    cdef Matrix matrix
    cdef Elimination elimination
    cdef bint is_planned
    cdef public Monitor monitor

    def __init__(self, Py_ssize_t size, rows, columns, const double[::1] values):
        cdef Py_ssize_t k, count = len(values)
        cdef const int32_t[::1] row = np.ascontiguousarray(rows, np.int32)
        cdef const int32_t[::1] column = np.ascontiguousarray(columns, np.int32)
        cdef int32_t[::1] slots = np.empty(count + 1, np.int32)
        self.monitor = Monitor(None, None)
        self.matrix = build_matrix(
            &self.arena, size, &row[0] if count else NULL, &column[0] if count else NULL, count,
            &slots[0],
        )
        if self.arena.failed:
            raise MemoryError
        for k in range(count):
            self.matrix.value[slots[k]] += values[k]

    def __dealloc__(self):
        release(&self.arena)

    def plan(self, int32_t[::1] host=None, double most_work=INFINITY,
             int64_t most_entries=INT64_MAX):
        self.is_planned = plan_elimination(
            &self.elimination, &self.arena, &self.matrix, NULL if host is None else &host[0],
            most_work, most_entries, &self.monitor.watch,
        )
        cdef const Elimination* plan = &self.elimination
        if not self.is_planned:
            return None
        return {
            "work": plan.work, "entries": plan.entries, "messages": plan.messages,
            "factor_numbers": plan.factor_numbers, "solve_numbers": plan.solve_numbers,
            "depth": plan.depth,
        }

    def factorise(self, Py_ssize_t positive_count, double[::1] shift=None,
                  bint stops_early=False, int threads=1):
        if not self.is_planned:
            raise RuntimeError("there is no plan to factorise by")
        inertia = factorise(
            &self.elimination, &self.matrix, NULL if shift is None else &shift[0], positive_count,
            stops_early, &self.monitor.watch, threads,
        )
        return inertia.positive, inertia.negative, inertia.replaced

    def solve(self, b):
        if not self.is_planned:
            raise RuntimeError("there is no factor to solve with")
        cdef double[::1] x = np.array(b, float)
        solve_factored(&self.elimination, &x[0])
        return np.asarray(x)

    def solve_pivoted(self, b, const int8_t[::1] signs, double threshold, Py_ssize_t kept=0):
        """Return the solution, and how many pivots were negative and were lost.

        The last `kept` nodes wait for a dense front of their own, as an agent's shared ones do.
        """
        cdef Pivoted plan
        cdef Pivots pivots = Pivots(0, 0, 0)
        cdef double[::1] x = np.array(b, float)
        cdef double[::1] shift = np.zeros(self.matrix.size), scaling = np.ones(self.matrix.size)
        cdef Watch* watch = &self.monitor.watch
        memset(&plan, 0, sizeof(Pivoted))
        try:
            if not (
                plan_pivoted(&plan, &self.arena, &self.matrix, kept, INFINITY, watch)
                and factorise_pivoted(
                    &plan, &shift[0], &scaling[0], &signs[0], threshold, &pivots, watch
                )
            ):
                raise MemoryError
            plan.remainder.candidates = plan.remainder.size
            eliminate_dense(&plan.remainder, threshold, True, &pivots)
            solve_forward(&plan, &x[0])
            substitute_forward(&plan.remainder, &x[0])
            substitute_backward(&plan.remainder, &x[0])
            solve_backward(&plan, &x[0])
        finally:
            release(&plan.numbers)
        return np.asarray(x), pivots.negative, pivots.lost_positive + pivots.lost_negative

    def multiply(self, const double[::1] x):
        cdef double[::1] product = np.full(self.matrix.size, np.nan)
        multiply(&self.matrix, &x[0], &product[0])
        return np.asarray(product)

    def minres(self, const double[::1] b, const double[::1] weights, double tolerance,
               int64_t most_steps, double[::1] shift=None, bint needs_positive=False):
        cdef double[::1] x = np.full(self.matrix.size, np.nan)
        cdef double[::1] scratch = np.full(8 * self.matrix.size, np.nan)
        outcome = minres(
            &self.matrix, NULL if shift is None else &shift[0], &weights[0], &b[0], &x[0],
            tolerance, most_steps, needs_positive, &scratch[0], &self.monitor.watch, NULL,
        )
        return np.asarray(x), outcome.steps, outcome.converged, outcome.met_negative_curvature
