"""What a component's agents find out before they refine it."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.border cimport measure_border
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
from ccocoa._methods.auto.turns cimport take_turns
from ccocoa._methods.plus.general_pass cimport measure_spreads
from ccocoa._methods.plus.quadratic_pass cimport colour_agents
from ccocoa._methods.plus.state cimport Search, is_general, sum_count

cdef enum:
    # A line search asks the owners of private costs up to eleven times, and they answer each time.
    PRIVATE_HOPS = 22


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


cdef double most_askers(Search* search) noexcept nogil:
    """Return the most variables that share costs with their owners, of any agent held here."""
    cdef const Graph* graph = search.graph
    cdef Py_ssize_t i, hosts = graph.size
    cdef int32_t most = 0
    if graph.host != NULL:
        for i in range(graph.size):
            hosts = max(hosts, graph.host[i] + 1)
    cdef int32_t* askers = <int32_t*>take_zeroed(&search.arena, hosts, sizeof(int32_t))
    cdef int32_t* own
    for i in range(0 if search.arena.failed else graph.size):
        if search.responders.owners[i] > 0 and not is_ghost(graph.network, i):
            own = askers + (i if graph.host == NULL else graph.host[i])
            own[0] += 1
            most = max(most, own[0])
    return most


cdef void count_general(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef const Graph* graph = search.graph
    cdef int64_t[3] counts = [0, 0, 0]
    cdef double askers = 0
    cdef Py_ssize_t i
    for i in range(graph.size):
        if is_general(search, i) and not is_ghost(graph.network, i):
            counts[0] += 1
            counts[1] += degree(graph, i)
            counts[2] += remote_degree(graph, i)
    if run.comm.as_agents and search.factors.has_private_terms:
        askers = most_askers(search)
    add_up(&run.comm, counts, 3, &askers, 1)
    run.general_count, run.general_links = counts[0], counts[1]
    run.comm.budget.general_links, run.comm.most_askers = counts[2], <int64_t>askers
    run.comm.budget.hop += PRIVATE_HOPS * askers


cdef inline double private_messages(const Communicator* comm) noexcept nogil:
    """The most that pass to and from the owners of private costs while all variables move once."""
    return PRIVATE_HOPS * comm.budget.general_links if comm.most_askers > 0 else 0


cdef inline bint must_count_bundles(const Communicator* comm) noexcept nogil:
    """Where agents have one variable each, the election has told them all that a budget needs."""
    return comm.has_groups and comm.budget.is_limited and comm.budget.left.messages < INFINITY


cdef void measure_hop(Subproblem* run) noexcept nogil:
    cdef Communicator* comm = &run.comm
    cdef int64_t messages = <int64_t>comm.budget.links
    comm.border = measure_border(comm.graph, NULL, comm.has_groups, &run.search.arena)
    if must_count_bundles(comm):
        messages = comm.border.messages
        add_up(comm, &messages, 1, NULL, 0)
    comm.budget.hop_messages = messages + private_messages(comm)
    comm.budget.sweep[0].messages = comm.budget.links - comm.budget.general_links
    comm.budget.sweep[1].messages = comm.budget.general_links + private_messages(comm)


cdef void measure_sweeps(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Communicator* comm = &run.comm
    cdef int32_t* turns = <int32_t*>run.scratch
    cdef int64_t messages[2]
    cdef Py_ssize_t i, general
    if not comm.has_groups and run.general_count == 0:
        comm.sweep_borders[0] = comm.border
        return
    for general in range(2):
        for i in range(search.graph.size):
            turns[i] = search.colour[i] if is_general(search, i) == general else -1
        comm.sweep_borders[general] = measure_border(
            search.graph, turns, comm.has_groups, &search.arena
        )
        messages[general] = comm.sweep_borders[general].messages
    if must_count_bundles(comm):
        add_up(comm, messages, 2, NULL, 0)
        comm.budget.sweep[0].messages = messages[0]
        comm.budget.sweep[1].messages = messages[1] + private_messages(comm)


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
    measure_hop(run)
    cost_exchanges(&run.comm)


cdef void sort_by_colour(Subproblem* run) noexcept nogil:
    if run.general_count > 0:
        run.general_classes = classes_of(run.search, True)
    run.plain_classes = classes_of(run.search, False)
    run.comm.colours[0], run.comm.colours[1] = run.plain_classes.count, run.general_classes.count
    measure_sweeps(run)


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


cdef void measure_component(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    if search.factors != NULL:
        count_rounds(&search.traffic, 2 * run.comm.most_askers)
        measure_spreads(search)


cdef void pass_by_turns(Subproblem* run) noexcept nogil:
    """The rounds are counted as they are taken, and charged once the agents know how many."""
    cdef double rounds = 2 * run.comm.most_askers
    measure_component(run)
    take_turns(run, not run.search.is_warm)
    if run.search.arena.failed:
        return
    sort_by_colour(run)
    if limits_rounds(run):
        rounds += agree_on_classes(run, run.search.level)
        if not charge(&run.comm, Expense(messages=0, rounds=rounds)):
            run.comm.budget.pass_rounds = INFINITY


cdef void form_classes(Subproblem* run) noexcept nogil:
    if run.comm.has_groups:
        pass_by_turns(run)
        return
    sort_by_colour(run)
    if limits_rounds(run):
        allow_for_pass(run)
    if not run.search.is_warm:  # the pass tells values only to those who have yet to decide
        tell_neighbours(&run.comm, doubles(run.search.x))


cdef bint colour_late(Subproblem* run) noexcept nogil:
    cdef Search* search = run.search
    cdef Expense most = Expense(
        messages=2 * run.comm.budget.hop_messages, rounds=run.comm.budget.hop + run.tree.size
    )
    if run.comm.has_groups and run.comm.budget.is_limited:
        most.rounds = run.comm.budget.hop + run.comm.budget.tree_sum.messages / 2  # the agents
    if run.comm.budget.is_limited and not (
        has_room(&run.comm, most, 1) and charge(&run.comm, most)
    ):
        run.comm.budget.has_cut = True
        return False
    measure_component(run)
    if run.comm.has_groups:
        take_turns(run, False)
    elif search.endpoint == NULL:
        colour_agents(search)
    else:
        search.endpoint.colour(search.endpoint.agent)
    if may_go_on(run):
        sort_by_colour(run)
        if limits_rounds(run):
            agree_on_classes(run, NULL)
    return may_go_on(run)
