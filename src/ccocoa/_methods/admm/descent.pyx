"""The interior-point method on one agent's problem, kept set up while its penalties change."""

from libc.stdint cimport uint8_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport Arena, release
from ccocoa._kernels.comm.communicator cimport Communicator
from ccocoa._kernels.comm.traffic cimport Traffic
from ccocoa._kernels.factors cimport CompiledFactors, Evaluator, create_evaluator
from ccocoa._kernels.forest cimport Tree
from ccocoa._kernels.graph cimport CompiledGraph
from ccocoa._kernels.ipm.iterate cimport CONVERGED, DISPROVED, DIVERGED, UNDEFINED, Ending
from ccocoa._kernels.ipm.nlp cimport Statement
from ccocoa._kernels.ipm.solver cimport Aim, find_minimum, is_semidefinite, release_solver
from ccocoa._kernels.monitor cimport Monitor
from ccocoa._kernels.sums cimport CompiledSums

ENDINGS = {
    CONVERGED: "converged", DISPROVED: "infeasible", DIVERGED: "diverged", UNDEFINED: "undefined",
}


cdef class Descent:
    """It writes to the graph's coefficients, so nothing else may use that graph."""

    cdef CompiledGraph graph
    cdef const uint8_t[::1] is_free
    cdef tuple borrowed
    cdef Arena arena
    cdef Tree tree
    cdef Traffic traffic  # nobody reads it: work within one agent sends nothing
    cdef Communicator comm
    cdef Evaluator costs, terms
    cdef Statement statement
    cdef void* kept
    cdef bint has_convex_formulas, is_convex

    def __init__(
        self, *, CompiledGraph graph, CompiledFactors general_factors, CompiledSums sums,
        const uint8_t[::1] is_free, bint has_convex_formulas, double tolerance, Monitor monitor,
    ):
        self.graph, self.is_free, self.borrowed = graph, is_free, (general_factors, sums, monitor)
        self.has_convex_formulas = has_convex_formulas
        self.tree.size, self.tree.links = graph.graph.size, graph.graph.start[graph.graph.size]
        memset(&self.comm, 0, sizeof(Communicator))
        self.comm.graph, self.comm.sums, self.comm.tree = &graph.graph, &sums.sums, &self.tree
        self.comm.traffic, self.comm.watch = &self.traffic, &monitor.watch
        self.statement.comm, self.statement.arena = &self.comm, &self.arena
        self.statement.terms, self.statement.tolerance = &self.terms, tolerance
        self.statement.threads, self.statement.may_eliminate = 1, True
        create_evaluator(&self.terms, &self.arena, &sums.sums.terms, &monitor.watch, 0)
        if general_factors is not None:
            create_evaluator(&self.costs, &self.arena, &general_factors.factors, &monitor.watch, 0)
            self.statement.costs = &self.costs
        self.check_memory()

    def __dealloc__(self):
        release_solver(self.kept)
        release(&self.arena)

    cdef int check_memory(self) except -1:
        if self.arena.failed:
            raise MemoryError("not enough memory for an agent's descent")

    def set_squares(self, const double[::1] square):
        """The solver holds a copy of these, so it is set up again."""
        cdef Py_ssize_t i
        for i in range(self.graph.graph.size):
            self.graph.graph.square[i] = square[i]
        release_solver(self.kept)
        self.kept = NULL
        with nogil:
            self.is_convex = self.has_convex_formulas and is_semidefinite(
                self.statement, &self.kept, &self.is_free[0]
            )
        self.check_memory()

    def minimise(self, const double[::1] linear, double[::1] x, double[::1] prices, bint is_near):
        """Move x and the prices to a local minimum, and say how that ended."""
        cdef Aim aim
        cdef Ending ending
        cdef Py_ssize_t i
        memset(&aim, 0, sizeof(Aim))
        aim.is_free, aim.prices = &self.is_free[0], &prices[0]
        aim.is_near, aim.is_convex, aim.is_final = is_near, self.is_convex, True
        with nogil:
            for i in range(self.graph.graph.size):
                self.graph.graph.linear[i] = linear[i]
            ending = find_minimum(self.statement, &self.kept, &x[0], aim)
        self.check_memory()
        return ENDINGS.get(ending, "stalled")
