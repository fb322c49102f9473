"""Which candidates elimination is given, and how much it may cost."""

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport Arena, new_arena, release, take
from ccocoa._kernels.comm.kinds cimport VALUE
from ccocoa._kernels.comm.network cimport is_ghost, most_over
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.graph cimport (
    INTEGER, PERIODIC, Graph, clamp, degree, has_trait, is_boxed, is_finite_variable, is_fixed,
    remote_degree, value_count, values_of,
)
from ccocoa._kernels.monitor cimport elapsed
from ccocoa._methods.auto.exact.order cimport Choices, Limits, Order, find_order, held
from ccocoa._methods.auto.exact.tables cimport minimise
from ccocoa._methods.auto.features cimport NOT_CONVEX
from ccocoa._methods.auto.gathered cimport may_gather, run_gathered
from ccocoa._methods.auto.incumbent cimport offer_trial
from ccocoa._methods.auto.state cimport may_go_on
from ccocoa._methods.plus.state cimport Search, is_general

cdef enum:
    MOST_CANDIDATES = 1 << 20  # of one variable
    MOST_ENTRIES = 1 << 23  # of all tables, 100 MB, besides a few for each variable
    ENTRIES_EACH = 256
    # Annealing costs about as much as weighing up to so many of a variable's values in each sweep.
    PLAIN_VALUES = 32
    GENERAL_VALUES = 128
    OWN_WORK = 3  # of a variable in a sweep, in edges

# The sweeps that annealing is reckoned at: the most up to a size, and fewer by its root beyond.
cdef double MOST_SWEEPS = 256, FEWEST_SWEEPS = 32, FULL_SIZE = 1000
cdef double LEAST_EFFORT = 1 / 16.0  # for effort=0
cdef double WORK_A_SECOND = 1e8  # of spare time; low, so that what is begun also ends


cdef Choices all_choices(const Search* search, Py_ssize_t i) noexcept nogil:
    """Return candidates among which the optimum lies, or none if there is no such short list."""
    cdef const Graph* graph = search.graph
    cdef const double* bounds = graph.bounds + 2 * i
    if is_fixed(graph, i):
        return held()
    if graph.square[i] <= 0 and is_boxed(graph, i) and not (
        is_general(search, i) or has_trait(graph, i, PERIODIC)
    ):
        return Choices(count=2, first=0, step=1, values=bounds)
    if is_finite_variable(graph, i):
        return Choices(count=value_count(graph, i), first=0, step=1, values=values_of(graph, i))
    if has_trait(graph, i, INTEGER) and bounds[1] - bounds[0] < MOST_CANDIDATES:
        return Choices(<int64_t>(bounds[1] - bounds[0]) + 1, first=bounds[0], step=1, values=NULL)
    return Choices(count=0, first=0, step=0, values=NULL)


cdef double affordable_work(const Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef double values, sweep = 0
    cdef Py_ssize_t i
    for i in range(graph.size):
        values = GENERAL_VALUES if is_general(run.search, i) else PLAIN_VALUES
        sweep += (degree(graph, i) + OWN_WORK) * min(
            values, <double>all_choices(run.search, i).count or values
        )
    return sweep * max(run.effort.factor, LEAST_EFFORT) * clamp(
        MOST_SWEEPS * sqrt(FULL_SIZE / graph.size), FEWEST_SWEEPS, MOST_SWEEPS
    )


cdef bint offer_best(Subproblem* run, Order* order, Limits limits) noexcept nogil:
    cdef Search* search = run.search
    cdef Arena arena = new_arena()
    cdef Py_ssize_t i
    memcpy(run.trial, search.x, search.graph.size * sizeof(double))
    cdef bint is_found = (
        find_order(order, search, limits, &arena) and minimise(order, search, run.trial, &arena)
    )
    search.arena.failed |= arena.failed
    release(&arena)
    if is_found:
        for i in range(search.graph.size):
            if run.trial[i] != search.x[i]:
                send(&search.traffic, VALUE, remote_degree(search.graph, i), 1)
        count_rounds(&search.traffic, 1)
        offer_trial(run, False)
    return is_found


cdef void solve_whole(Subproblem* run, void* _context) noexcept nogil:
    cdef Py_ssize_t i, size = run.search.graph.size
    cdef Order order
    cdef Limits limits = Limits(
        work=affordable_work(run), entries=MOST_ENTRIES + <double>ENTRIES_EACH * size,
        combinations=0, key=0,
    )
    if run.effort.fills_time:
        limits.work = WORK_A_SECOND * (run.effort.end_time - elapsed(run.search.watch))
    order.choices = <Choices*>take(&run.search.arena, size, sizeof(Choices))
    if may_go_on(run):
        for i in range(size):
            order.choices[i] = all_choices(run.search, i)
        run.is_solved = offer_best(run, &order, limits)


cdef bint may_eliminate(Subproblem* run) noexcept nogil:
    return run.search.may_eliminate and may_gather(run) and may_go_on(run)


cdef bint solve_exactly(Subproblem* run) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i = 0
    # A lone plain agent's best response is already the answer.
    if not run.features & NOT_CONVEX or (run.tree.size == 1 and run.general_count == 0):
        return False
    while i < graph.size and (is_ghost(graph.network, i) or all_choices(run.search, i).count > 0):
        i += 1
    if not most_over(graph.network, i < graph.size):
        run_gathered(run, solve_whole, NULL)
    return run.is_solved


cdef Strategy exact_elimination() noexcept nogil:
    return Strategy(
        name="elimination", agents_can_run=False, applies=may_eliminate, search=solve_exactly
    )
