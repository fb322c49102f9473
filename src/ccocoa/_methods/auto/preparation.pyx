"""What a component's agents find out before they refine it."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.comm.budget cimport charge, cost_exchanges, cost_sweeps, has_room
from ccocoa._kernels.comm.communicator cimport Communicator, Expense
from ccocoa._kernels.comm.exchange cimport add_up, doubles, tell_neighbours
from ccocoa._kernels.comm.kinds cimport TREE
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.exact cimport ExactSum, clear_sum
from ccocoa._kernels.factors cimport create_evaluator
from ccocoa._kernels.graph cimport Graph, degree, remote_degree
from ccocoa._kernels.sums cimport remote_links_of, tree_depth
from ccocoa._methods.auto.classes cimport classes_of
from ccocoa._methods.auto.features cimport HAS_GENERAL
from ccocoa._methods.auto.incumbent cimport keep_last_answer
from ccocoa._methods.auto.state cimport may_go_on
from ccocoa._methods.plus.general_pass cimport measure_spreads
from ccocoa._methods.plus.quadratic_pass cimport colour_agents
from ccocoa._methods.plus.state cimport Search, is_general, sum_count

cdef enum:
    # A line search asks the owners of private costs up to eleven times, and they answer each time.
    PRIVATE_HOPS = 23


cdef void connect(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Communicator* comm = &run.comm
    comm.graph, comm.sums, comm.tree = search.graph, search.sums, run.tree
    comm.endpoint, comm.traffic, comm.watch = search.endpoint, &search.traffic, search.watch
    comm.budget.on_overrun, comm.budget.context = keep_last_answer, run


cdef void count_election(Subproblem* run) noexcept nogil:
    """Count one trip along every link and back, which is most of any election."""
    cdef Search* search = run.search
    cdef Py_ssize_t k
    for k in range(sum_count(search)):
        run.comm.sum_trees.links += remote_links_of(search.sums, k)
        run.comm.sum_trees.depth = max(run.comm.sum_trees.depth, tree_depth(search.sums, k))
    run.comm.sum_trees.numbers = run.comm.sum_trees.links
    send(
        &search.traffic, TREE,
        search.graph.remote_links + 2 * run.comm.sum_trees.links + run.tree.remote_links, 2,
    )
    count_rounds(&search.traffic, 3 * run.tree.depth)


cdef void count_general(Subproblem* run) noexcept nogil:
    cdef const Search* search = run.search
    cdef const Graph* graph = search.graph
    cdef int64_t[3] counts = [0, 0, 0]
    cdef double is_private = search.factors.has_private_terms
    cdef Py_ssize_t i
    for i in range(graph.size):
        if is_general(search, i) and not is_ghost(graph.network, i):
            counts[0] += 1
            counts[1] += degree(graph, i)
            counts[2] += remote_degree(graph, i)
    run.comm.general_remote_links = counts[2]
    add_up(&run.comm, counts, 3, &is_private, 1)
    run.general_count, run.general_links = counts[0], counts[1]
    run.comm.budget.general_links = counts[2]
    if is_private > 0:
        run.comm.budget.hop = PRIVATE_HOPS


cdef void prepare_sums(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Py_ssize_t k, count = search.sums.count
    create_evaluator(&run.sum_evaluator, &search.arena, &search.sums.terms, search.watch, 0)
    run.sum_values = <double*>take(&search.arena, count, sizeof(double))
    run.trial_prices = <double*>take(&search.arena, count, sizeof(double))
    if run.comm.as_agents:
        run.comm.partial_sums = <ExactSum*>take(&search.arena, count, sizeof(ExactSum))
    if run.comm.partial_sums != NULL:
        for k in range(count):
            clear_sum(run.comm.partial_sums + k)


cdef void prepare(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Py_ssize_t size = search.graph.size
    connect(run)
    run.comm.budget.hop = 1
    if run.features & HAS_GENERAL:
        count_general(run)
    else:
        search.factors = NULL
    run.trial = <double*>take(&search.arena, size, sizeof(double))
    run.scratch = <double*>take(&search.arena, size, sizeof(double))
    run.is_free = <uint8_t*>take(&search.arena, size, 1)
    if search.sums != NULL:
        prepare_sums(run)
    cost_exchanges(&run.comm)


cdef void sort_by_colour(Subproblem* run) noexcept nogil:
    if run.general_count > 0:
        run.general_classes = classes_of(run.search, True)
    run.plain_classes = classes_of(run.search, False)
    run.comm.colours[0], run.comm.colours[1] = run.plain_classes.count, run.general_classes.count


cdef double agree_on_classes(Subproblem* run, const int32_t* level) noexcept nogil:
    """A limit on rounds needs the length of a sweep. Return the highest level, if there are any."""
    cdef const Graph* graph = run.search.graph
    cdef double[3] most = [run.plain_classes.count, run.general_classes.count, 0]
    cdef Py_ssize_t i
    if level != NULL:
        for i in range(graph.size):
            if not is_ghost(graph.network, i):
                most[2] = max(most[2], level[i])
    add_up(&run.comm, NULL, 0, most, 3)
    cost_sweeps(&run.comm, most[0], most[1])
    return most[2]


cdef inline bint limits_rounds(const Subproblem* run) noexcept nogil:
    return run.comm.budget.is_limited and run.comm.budget.left.rounds < INFINITY


cdef void allow_for_pass(Subproblem* run) noexcept nogil:
    """No agent knows how long the first pass took, but its highest level bounds that."""
    # The level itself, a cost map and a value; a general variable's inquiries come on top.
    cdef double each = 3 + (2 + run.comm.budget.hop) * (run.general_count > 0)
    cdef double rounds = run.comm.budget.hop + each * agree_on_classes(run, run.search.level)
    run.comm.budget.pass_rounds += INFINITY if run.comm.budget.is_spent else rounds
    charge(&run.comm, Expense(messages=0, rounds=rounds))


cdef void form_classes(Subproblem* run) noexcept nogil:
    sort_by_colour(run)
    if limits_rounds(run):
        allow_for_pass(run)
    if not run.search.is_warm:  # the pass tells values only to those who have yet to decide
        tell_neighbours(&run.comm, doubles(run.search.x))


cdef bint colour_late(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Expense most = Expense(
        messages=(1 + run.comm.budget.hop) * run.comm.budget.links,
        rounds=run.comm.budget.hop + run.tree.size,
    )
    if run.comm.budget.is_limited and not (
        has_room(&run.comm, most, 1) and charge(&run.comm, most)
    ):
        run.comm.budget.has_cut = True
        return False
    if search.factors != NULL:
        measure_spreads(search)
    if search.endpoint == NULL:
        colour_agents(search)
    else:
        search.endpoint.colour(search.endpoint.agent)
    if may_go_on(run):
        sort_by_colour(run)
        if limits_rounds(run):
            agree_on_classes(run, NULL)
    return may_go_on(run)
