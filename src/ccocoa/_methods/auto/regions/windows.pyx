"""Regions that are a window of values around every integer, with elimination as the sub-solver."""

from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport uint64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.graph cimport (
    Graph, clamp, index_in_domain, is_discrete, is_finite_variable, is_fixed, value_count,
    values_of,
)
from ccocoa._kernels.random cimport FOR_NOISE, draw, stream
from ccocoa._methods.auto.exact.order cimport Choices, Limits, Order, held
from ccocoa._methods.auto.exact.ranges cimport has_ranges
from ccocoa._methods.auto.exact.strategy cimport affordable_work, may_eliminate, offer_best
from ccocoa._methods.auto.gathered cimport run_gathered
from ccocoa._methods.auto.regions.search cimport (
    Outcome, Region, RegionSearch, Subsolver, search_regions,
)
from ccocoa._methods.auto.state cimport Quality, Subproblem
from ccocoa._methods.plus.state cimport Search

cdef enum:
    WIDEST, UP, DOWN, SHAPES  # of windows; the others have one step

cdef enum:
    REACH = 2  # of the widest window, in steps to either side
    PATIENCE = 4 * SHAPES  # moves over different subgraphs that may fail in a row
    MOST_COMBINATIONS = 2048  # in a subgraph's bucket: width 3 for the widest windows, else 10


cdef struct Windows:
    RegionSearch lns
    Py_ssize_t shape, failures
    double step


cdef Choices window(
    const Graph* graph, Py_ssize_t i, double x, double step, int below, int above
) noexcept nogil:
    """Return x with so many steps to either side as its domain has room for."""
    cdef double lowest = graph.bounds[2 * i], highest = graph.bounds[2 * i + 1]
    cdef const double* values = NULL
    if is_fixed(graph, i) or not is_discrete(graph, i):
        return held()
    if is_finite_variable(graph, i):
        x, values = index_in_domain(graph, i, x), values_of(graph, i)
        lowest, highest = 0, value_count(graph, i) - 1
    below = <int>clamp(floor((x - lowest) / step), 0, below)
    above = <int>clamp(floor((highest - x) / step), 0, above)
    return Choices(count=below + above + 1, first=x - below * step, step=step, values=values)


cdef bint reaches_edge(const Subproblem* run, const Choices* choices) noexcept nogil:
    """Say whether a variable's best value is at the end of a window of full width."""
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i
    cdef double place
    for i in range(graph.size):
        if choices[i].count == 2 * REACH + 1:
            place = run.search.x[i]
            if choices[i].values != NULL:
                place = index_in_domain(graph, i, place)
            if fabs((place - choices[i].first) / choices[i].step - REACH) == REACH:
                return True
    return False


cdef void near_values(Subproblem* run, RegionSearch* lns, uint64_t key) noexcept nogil:
    cdef const Windows* state = <Windows*>lns.solver.state
    cdef Py_ssize_t i
    for i in range(run.search.graph.size):
        lns.region.windows[i] = window(
            run.search.graph, i, run.search.x[i], state.step,
            below=REACH if state.shape == WIDEST else state.shape == DOWN,
            above=REACH if state.shape == WIDEST else state.shape == UP,
        )


cdef void adapt(
    Subproblem* run, Windows* state, const Order* order, bint has_gained
) noexcept nogil:
    """The widest windows' steps double while they fall short. Narrower windows allow larger
    subgraphs, so they take turns with those once the graph has proved too wide."""
    cdef bint was_whole = state.shape == WIDEST and order.left_out == 0
    if has_gained:
        state.failures = 0
    elif state.step == 1:
        state.failures += PATIENCE if was_whole else 1
    if state.shape == WIDEST:
        state.step = (
            2 * state.step if reaches_edge(run, order.choices) else max(floor(state.step / 2), 1.0)
        )
    if not was_whole:
        state.shape = (state.shape + 1) % SHAPES


cdef Outcome solve(Subproblem* run, void* context, Region* region, uint64_t key) noexcept nogil:
    cdef Windows* state = <Windows*>context
    cdef Quality before = run.best
    cdef Order order
    order.choices, order.work = region.windows, 0
    cdef bint is_found = offer_best(run, &order, Limits(
        work=INFINITY, entries=INFINITY, combinations=MOST_COMBINATIONS, key=key
    ))
    if is_found:
        adapt(run, state, &order, run.best.cost < before.cost)
    state.lns.is_exhausted = not is_found or state.failures >= PATIENCE
    return Outcome(before, after=run.best, work=order.work + run.search.graph.size)


cdef void search_whole(Subproblem* run, void* _context) noexcept nogil:
    cdef Search* search = run.search
    cdef Windows state
    memset(&state, 0, sizeof(state))
    state.shape, state.step, state.lns.choose = WIDEST, 1, near_values
    state.lns.solver = Subsolver(state=&state, solve=solve, undo=NULL, cost_at=NULL)
    state.lns.region.windows = <Choices*>take(&search.arena, search.graph.size, sizeof(Choices))
    search_regions(run, &state.lns, affordable_work(run), draw(stream(search.seed, FOR_NOISE), -1))


cdef bint applies(Subproblem* run) noexcept nogil:
    return may_eliminate(run) and has_ranges(run)


cdef bint search_windows(Subproblem* run) noexcept nogil:
    run_gathered(run, search_whole, NULL)
    return True


cdef Strategy windows() noexcept nogil:
    return Strategy(name="windows", agents_can_run=False, applies=applies, search=search_windows)
