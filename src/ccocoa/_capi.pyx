"""The functions behind `include/ccocoa.h`."""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.math cimport INFINITY, NAN, isfinite
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ccocoa cimport capi as c
from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.graph cimport (
    Graph, build_graph, first_overflow, quadratic_cost, set_bounds, update_edges,
)
from ccocoa._kernels.monitor cimport RUNNING, STOPPED, Watch, start_watch, wish_to_stop
from ccocoa._kernels.platform cimport seconds
from ccocoa._kernels.comm.traffic cimport Traffic, message_count
from ccocoa._methods.ccocoa.turns cimport Cell, RunTeams, Settings, Team, traffic_of
from ccocoa._methods.auto.driver cimport Request, run_search
from ccocoa._methods.plus.state cimport Search

from ccocoa._kernels.dispatch import vectorised
from ccocoa._limits import MAX_CONSTRAINTS, MAX_VARIABLES
from ccocoa._methods import find_method


cdef extern from "ccocoa.h":
    ctypedef struct ccocoa_api:
        int32_t version
        void* create
        void* destroy
        void* set_coefficients
        void* set_bounds
        void* solve
        void* cost
        void* error_message


cdef struct Problem:
    Graph graph
    Arena arena
    int32_t* ends
    double* coefficients
    Py_ssize_t edge_count


cdef struct Caller:
    Watch watch
    const c.ccocoa_options* options


cdef int64_t MOST_VARIABLES = MAX_VARIABLES, MOST_EDGES = MAX_CONSTRAINTS
cdef Settings PUBLISHED = find_method("ccocoa").resolve({})
cdef RunTeams run_teams = <RunTeams>PyCapsule_GetPointer(
    vectorised("ccocoa._core").entry_point(), NULL
)


cdef bint are_finite(const double* numbers, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if not isfinite(numbers[k]):
            return False
    return True


cdef bint are_indices(const int32_t* indices, Py_ssize_t count, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if not 0 <= indices[k] < stop:
            return False
    return True


cdef bint are_bounds(const double* bounds, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if not -INFINITY < bounds[2 * k] <= bounds[2 * k + 1] < INFINITY:
            return False
    return True


cdef void* copy_of(Arena* arena, const void* items, Py_ssize_t count, size_t size) noexcept nogil:
    cdef void* copy = take(arena, count, size)
    if copy != NULL and count > 0:
        memcpy(copy, items, count * size)
    return copy


cdef int create(
    c.ccocoa_problem** handle, int64_t size, int64_t count, const int32_t* ends,
    const double* coefficients, const double* bounds, int sense,
) noexcept nogil:
    if handle == NULL:
        return c.CCOCOA_BAD_ARGUMENT
    handle[0] = NULL
    if (not (0 <= size <= MOST_VARIABLES and 0 <= count <= MOST_EDGES and 0 <= sense <= 1)
            or (size > 0 and bounds == NULL)
            or (count > 0 and (ends == NULL or coefficients == NULL))):
        return c.CCOCOA_BAD_ARGUMENT
    if not are_indices(ends, 2 * count, size):
        return c.CCOCOA_BAD_INDEX
    if not are_finite(coefficients, 6 * count):
        return c.CCOCOA_NOT_FINITE
    if not are_bounds(bounds, size):
        return c.CCOCOA_BAD_BOUNDS
    cdef Arena arena = new_arena()
    cdef Problem* problem = <Problem*>take_zeroed(&arena, 1, sizeof(Problem))
    if problem != NULL:
        problem.ends = <int32_t*>copy_of(&arena, ends, 2 * count, sizeof(int32_t))
        problem.coefficients = <double*>copy_of(&arena, coefficients, 6 * count, sizeof(double))
        problem.graph.bounds = <double*>copy_of(&arena, bounds, 2 * size, sizeof(double))
        problem.edge_count, problem.graph.size, problem.graph.sign = count, size, 1 - 2 * sense
    if arena.failed or not build_graph(&problem.graph, &arena, ends, coefficients, count, 6, True):
        release(&arena)
        return c.CCOCOA_NO_MEMORY
    set_bounds(&problem.graph, problem.graph.bounds)
    if first_overflow(&problem.graph) >= 0:
        release(&arena)
        return c.CCOCOA_OVERFLOW
    problem.arena, handle[0] = arena, <c.ccocoa_problem*>problem
    return c.CCOCOA_OK


cdef void destroy(c.ccocoa_problem* handle) noexcept nogil:
    cdef Arena arena
    if handle != NULL:
        arena = (<Problem*>handle).arena  # the problem itself lies in it
        release(&arena)


cdef void refresh(
    Problem* problem, double* table, const int32_t* rows, int64_t count
) noexcept nogil:
    if table == problem.coefficients:
        update_edges(&problem.graph, problem.ends, table, problem.edge_count, rows, count)
    else:
        set_bounds(&problem.graph, table)


cdef int replace_rows(
    Problem* problem, double* table, Py_ssize_t width, int64_t count, const int32_t* rows,
    const double* numbers,
) noexcept nogil:
    """Change rows of the coefficients or the bounds, and change them back if the cost overflows."""
    cdef Arena arena = new_arena()
    cdef double* old = <double*>take(&arena, count * width, sizeof(double))
    cdef size_t size = width * sizeof(double)
    cdef Py_ssize_t k
    cdef int error = c.CCOCOA_OK
    if arena.failed:
        return c.CCOCOA_NO_MEMORY
    for k in range(count):
        memcpy(old + k * width, table + rows[k] * width, size)
        memcpy(table + rows[k] * width, numbers + k * width, size)
    refresh(problem, table, rows, count)
    if first_overflow(&problem.graph) >= 0:
        error = c.CCOCOA_OVERFLOW
        for k in range(count - 1, -1, -1):
            memcpy(table + rows[k] * width, old + k * width, size)
        refresh(problem, table, rows, count)
    release(&arena)
    return error


cdef inline bint is_update(
    const void* handle, int64_t count, const void* rows, const void* numbers
) noexcept nogil:
    return handle != NULL and (count == 0 or (count > 0 and rows != NULL and numbers != NULL))


cdef int set_coefficients(
    c.ccocoa_problem* handle, int64_t count, const int32_t* edges, const double* coefficients
) noexcept nogil:
    cdef Problem* problem = <Problem*>handle
    if not is_update(handle, count, edges, coefficients):
        return c.CCOCOA_BAD_ARGUMENT
    if not are_indices(edges, count, problem.edge_count):
        return c.CCOCOA_BAD_INDEX
    if not are_finite(coefficients, 6 * count):
        return c.CCOCOA_NOT_FINITE
    return replace_rows(problem, problem.coefficients, 6, count, edges, coefficients)


cdef int set_variable_bounds(
    c.ccocoa_problem* handle, int64_t count, const int32_t* variables, const double* bounds
) noexcept nogil:
    cdef Problem* problem = <Problem*>handle
    if not is_update(handle, count, variables, bounds):
        return c.CCOCOA_BAD_ARGUMENT
    if not are_indices(variables, count, problem.graph.size):
        return c.CCOCOA_BAD_INDEX
    if not are_bounds(bounds, count):
        return c.CCOCOA_BAD_BOUNDS
    return replace_rows(problem, problem.graph.bounds, 2, count, variables, bounds)


cdef void ask_caller(void* context) noexcept nogil:
    cdef Caller* caller = <Caller*>context
    if caller.options.should_stop != NULL and caller.options.should_stop(caller.options.context):
        wish_to_stop(&caller.watch, STOPPED)


cdef bint run_published(
    Search* search, const c.ccocoa_options* options, c.ccocoa_result* result
) noexcept nogil:
    cdef Team team
    memset(&team, 0, sizeof(team))
    team.graph, team.seed, team.start = search.graph, options.seed, search.start
    team.cells = <Cell*>search.x
    cdef bint is_solved = run_teams(
        &search.arena, &team, 1, &PUBLISHED, search.watch, search.threads, 0
    )
    cdef Traffic traffic = traffic_of(&team, PUBLISHED.points)
    result.messages, result.rounds = message_count(&traffic), traffic.rounds
    return is_solved


cdef bint run_own(
    Search* search, const c.ccocoa_options* options, c.ccocoa_result* result
) noexcept nogil:
    cdef Request request
    memset(&request, 0, sizeof(request))
    request.refines = options.method == c.CCOCOA_AUTO
    request.effort = 1 if options.effort == 0 else max(options.effort, 0.0)
    request.fills_time = options.effort == 0 and search.watch.time_limit < INFINITY
    search.may_eliminate = True
    run_search(search, &request)
    result.messages, result.rounds = message_count(&search.traffic), search.traffic.rounds
    if request.used_all_time or search.ran_out_of_steps:
        result.status = c.CCOCOA_TIME_LIMIT if request.used_all_time else c.CCOCOA_ITERATION_LIMIT
    return not search.arena.failed


cdef int solve(
    const c.ccocoa_problem* handle, const c.ccocoa_options* options, double* x,
    c.ccocoa_result* result,
) noexcept nogil:
    cdef c.ccocoa_options defaults
    cdef c.ccocoa_result unwanted
    cdef Caller caller
    cdef Search search
    cdef Py_ssize_t i
    memset(&defaults, 0, sizeof(defaults))
    options, result = options if options else &defaults, result if result else &unwanted
    if handle == NULL or not (
        0 <= options.method <= c.CCOCOA_PLUS and 0 <= options.threads <= 1024
        and options.time_limit >= 0 and options.effort <= 1e9
    ):
        return c.CCOCOA_BAD_ARGUMENT
    cdef const Graph* graph = &(<const Problem*>handle).graph
    if x == NULL and graph.size > 0:
        return c.CCOCOA_BAD_ARGUMENT
    if options.x0 != NULL:
        for i in range(graph.size):
            if not graph.bounds[2 * i] <= options.x0[i] <= graph.bounds[2 * i + 1]:
                return c.CCOCOA_BAD_BOUNDS

    memset(result, 0, sizeof(c.ccocoa_result))
    memset(&search, 0, sizeof(search))
    caller.options = options
    start_watch(&caller.watch, options.time_limit or INFINITY, ask_caller, &caller)
    search.graph, search.seed, search.watch, search.x = graph, options.seed, &caller.watch, x
    search.threads = max(options.threads, 1)
    if options.x0 != NULL:
        search.start = <double*>copy_of(&search.arena, options.x0, graph.size, sizeof(double))
    cdef bint is_solved = (
        run_published(&search, options, result) if options.method == c.CCOCOA_PUBLISHED
        else run_own(&search, options, result)
    )
    release(&search.arena)
    if not is_solved:
        return c.CCOCOA_NO_MEMORY
    if caller.watch.verdict != RUNNING:
        result.status = c.CCOCOA_STOPPED if caller.watch.verdict == STOPPED else c.CCOCOA_TIME_LIMIT
    result.cost = graph.sign * quadratic_cost(graph, x, search.threads) + 0.0
    result.seconds = seconds() - caller.watch.started
    return c.CCOCOA_OK


cdef int cost(const c.ccocoa_problem* handle, const double* x, double* value) noexcept nogil:
    cdef const Graph* graph = &(<const Problem*>handle).graph if handle != NULL else NULL
    if graph == NULL or value == NULL or (x == NULL and graph.size > 0):
        return c.CCOCOA_BAD_ARGUMENT
    value[0] = graph.sign * quadratic_cost(graph, x, 1) + 0.0 if are_finite(x, graph.size) else NAN
    return c.CCOCOA_OK if isfinite(value[0]) else c.CCOCOA_NOT_FINITE


cdef const char* error_message(int error) noexcept nogil:
    if error == c.CCOCOA_OK:
        return "no error"
    if error == c.CCOCOA_BAD_ARGUMENT:
        return "a pointer is null, or a size, sense or option is out of range"
    if error == c.CCOCOA_BAD_INDEX:
        return "an index is out of range"
    if error == c.CCOCOA_BAD_BOUNDS:
        return "bounds are reversed or not finite, or x0 is outside them"
    if error == c.CCOCOA_NOT_FINITE:
        return "a number is NaN or infinite"
    if error == c.CCOCOA_OVERFLOW:
        return "the cost can overflow within the bounds"
    if error == c.CCOCOA_NO_MEMORY:
        return "not enough memory"
    return "unknown error"


cdef ccocoa_api API
API.version, API.create, API.destroy = c.CCOCOA_API_VERSION, <void*>create, <void*>destroy
API.set_coefficients, API.set_bounds = <void*>set_coefficients, <void*>set_variable_bounds
API.solve, API.cost, API.error_message = <void*>solve, <void*>cost, <void*>error_message
table = PyCapsule_New(&API, "ccocoa._capi.table", NULL)
