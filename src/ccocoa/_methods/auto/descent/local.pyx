"""Local minima of components with a box and no sums, by moves of single agents and joint ones.

A single move looks at an agent's whole domain, so it can leave a local minimum; a joint one
reaches that minimum, however badly it is conditioned.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.budget cimport descent_reserve, has_room
from ccocoa._kernels.comm.endpoint cimport Speakers
from ccocoa._kernels.comm.exchange cimport anyone, begin_sweep, doubles, next_check, tell_class
from ccocoa._kernels.comm.network cimport Network, ghost_count, is_ghost
from ccocoa._kernels.graph cimport Graph, is_discrete, is_finite_variable, is_fixed
from ccocoa._kernels.groups cimport Groups, group_size, members_of
from ccocoa._kernels.ipm.iterate cimport CONVERGED, UNFINISHED, Ending
from ccocoa._kernels.ipm.solver cimport Aim
from ccocoa._kernels.local_costs cimport line_search
from ccocoa._kernels.machine cimport parallel_for
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.values cimport bounds_of
from ccocoa._methods.auto.descent.coordinate cimport descend_briefly, descend_fully
from ccocoa._methods.auto.features cimport NOT_CONVEX, NOT_DOMINANT
from ccocoa._methods.auto.gathered cimport descend, proves_convex
from ccocoa._methods.auto.incumbent cimport assess
from ccocoa._methods.auto.state cimport count_inquiries, has_plain, is_mostly_plain, may_go_on
from ccocoa._methods.plus.state cimport Search, is_general

cdef enum:
    GRAIN = 16  # line searches that are worth a thread's while
    MOST_ALTERNATIONS = 300  # between single moves and joint ones
    SEPARATE_ALTERNATIONS = 3  # after these, a few general variables' joint moves take in the rest
    # Rounds of single moves between two joint ones; more once it is clear that those do not help.
    FEW_ROUNDS = 3
    MANY_ROUNDS = 30
    EARLY_ALTERNATIONS = 10
    COARSE_ZOOMS = 2
    FINE_ZOOMS = 10

# A single move must gain this fraction of the agent's spread: between stages, and at the end.
cdef double COARSE = 1e-9, FINE = 1e-13
# Conjugate gradients, in steps of single agents. They get the first amount for each variable and
# edge, which suffices where the problem is well conditioned, before elimination is tried; a small
# problem gets the second. Without elimination they get the last two.
cdef double BRIEF_WORK = 10, SMALL_WORK = 1e5, LONG_WORK = 5e3, LEAST_LONG_WORK = 5e8


cdef struct Singles:
    Subproblem* subproblem
    Search* search
    const Groups* classes
    double* x
    uint8_t* is_due
    uint8_t* has_moved
    double* heard  # by ghost
    const int32_t* members
    int zooms
    double precision  # a gain counts above this fraction of the agent's spread


cdef void search_lines(
    void* context, Py_ssize_t first, Py_ssize_t last, int worker
) noexcept nogil:
    cdef Singles* run = <Singles*>context
    cdef Search* search = run.search
    cdef Py_ssize_t t, i
    cdef double gain, value
    for t in range(first, last):
        i = run.members[t]
        run.has_moved[i] = False
        if run.is_due[i] and search.watch.verdict == RUNNING:
            value = line_search(search.responders + worker, run.x, i, run.zooms, &gain)
            run.is_due[i] = False
            if gain > run.precision * search.spread[i] or (
                gain > 0 and is_discrete(search.graph, i)
            ):
                run.x[i], run.has_moved[i] = value, True


cdef inline void wake_neighbours(Singles* run, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t e
    for e in range(graph.start[i], graph.start[i + 1]):
        run.is_due[graph.neighbour[e]] = True


cdef bint move_singly(Singles* run) noexcept nogil:
    """Give each due agent one line search; return whether any on this part moved."""
    cdef Search* search = run.search
    cdef const Network* network = search.graph.network
    cdef Py_ssize_t c, t, i
    cdef bint any_moved = False
    for c in range(run.classes.count):
        run.members = members_of(run.classes, c)
        parallel_for(search_lines, run, group_size(run.classes, c), GRAIN, search.threads)
        for t in range(group_size(run.classes, c)):
            i = run.members[t]
            if run.has_moved[i]:
                any_moved = True
                wake_neighbours(run, i)
        for t in range(ghost_count(network)):
            run.heard[t] = run.x[network.ghosts[t]]
        tell_class(&run.subproblem.comm, doubles(run.x), Speakers(colour=c, are_general=True))
        for t in range(ghost_count(network)):
            if run.heard[t] != run.x[network.ghosts[t]]:
                wake_neighbours(run, network.ghosts[t])
    count_inquiries(run.subproblem, run.classes.count * (1 + run.zooms))
    return any_moved


cdef bint mark_movers(Subproblem* run, const double* x, Movers movers) noexcept nogil:
    cdef const Graph* graph = run.search.graph
    cdef Py_ssize_t i
    cdef bint is_free, any_is_free = False
    for i in range(graph.size):
        is_free = not (is_fixed(graph, i) or is_discrete(graph, i))
        if movers == NUMERIC_ONES:
            is_free = not (is_fixed(graph, i) or is_finite_variable(graph, i))
        elif movers != CONTINUOUS_ONES and not is_general(run.search, i):
            is_free &= movers == INNER_ONES
            is_free &= bounds_of(graph, i)[0] < x[i] < bounds_of(graph, i)[1]
        run.is_free[i] = is_free
        any_is_free |= is_free and not is_ghost(graph.network, i)
    return any_is_free


cdef inline bint choose_movers(Subproblem* run, const double* x, Movers movers) noexcept nogil:
    return anyone(&run.comm, mark_movers(run, x, movers))


cdef Ending descend_jointly(Subproblem* run, double* x, Movers movers) noexcept nogil:
    """Descend from x, which is near a minimum, and keep what comes of it unless that is worse."""
    cdef size_t size = run.search.graph.size * sizeof(double)
    cdef bint is_convex = not run.features & (NOT_CONVEX | NOT_DOMINANT)
    if not has_room(&run.comm, descent_reserve(&run.comm), 2):
        return UNFINISHED
    if not choose_movers(run, x, CONTINUOUS_ONES if is_convex else movers):
        return CONVERGED
    memcpy(run.scratch, x, size)
    cdef Ending ending = descend(run, run.scratch, Aim(
        is_free=run.is_free, is_near=not is_convex, is_convex=is_convex, is_final=False,
        is_plain=False, needs_elimination=run.general_count == 0, prices=NULL,
    ))
    if assess(run, run.scratch).cost <= assess(run, x).cost:
        memcpy(x, run.scratch, size)
    return ending


cdef void test_convexity(Subproblem* run) noexcept nogil:
    if not run.features & NOT_CONVEX and run.features & NOT_DOMINANT:
        mark_movers(run, run.search.x, CONTINUOUS_ONES)
        run.features ^= NOT_DOMINANT if proves_convex(run, run.is_free) else NOT_CONVEX


cdef bint finish_plain(Subproblem* run, double* x) noexcept nogil:
    """Return whether the plain variables reached their minimum."""
    cdef double cost, brief = BRIEF_WORK * (run.tree.size + run.tree.links) + SMALL_WORK
    if run.search.may_eliminate:
        if descend_fully(run, x, brief):
            return True
        test_convexity(run)
        for _ in range(MOST_ALTERNATIONS):
            if descend_jointly(run, x, INNER_ONES) != CONVERGED:
                break
            if not run.features & NOT_CONVEX:
                return True
            cost = assess(run, x).cost  # those at a bound may now want to move
            if descend_fully(run, x, brief) or assess(run, x).cost >= cost - COARSE * fabs(cost):
                return True
    return descend_fully(run, x, max(LEAST_LONG_WORK, LONG_WORK * run.tree.size))


cdef bint move_all_singly(Singles* singles, Py_ssize_t rounds) noexcept nogil:
    """Return whether any agent moved."""
    cdef Subproblem* run = singles.subproblem
    cdef Py_ssize_t turn, check = 1
    cdef bint has_moved
    memset(singles.is_due, 1, singles.search.graph.size)
    for turn in range(1 + rounds):
        if not begin_sweep(&run.comm, True, doubles(NULL)):
            break
        has_moved = move_singly(singles)
        if turn + 1 == check and turn < rounds and has_room(&run.comm, run.comm.budget.tree_sum, 1):
            if not anyone(&run.comm, has_moved):
                return turn > 0
            check = next_check(check)
    return True


cdef bint alternate(Subproblem* run, Singles* singles, Movers movers) noexcept nogil:
    """Return whether it came to rest where neither kind of move gains."""
    cdef bint is_finished, any_is_free = choose_movers(run, singles.x, GENERAL_ONES)
    cdef Py_ssize_t turn
    for turn in range(MOST_ALTERNATIONS):
        if turn >= SEPARATE_ALTERNATIONS:
            movers = INNER_ONES
        is_finished = not any_is_free or descend_jointly(run, singles.x, movers) != UNFINISHED
        if has_plain(run) and may_go_on(run):
            is_finished &= finish_plain(run, singles.x)
        if not may_go_on(run):
            break
        if not move_all_singly(
            singles, FEW_ROUNDS if any_is_free and turn < EARLY_ALTERNATIONS else MANY_ROUNDS
        ):
            return is_finished
    return False


cdef void descend_general(Subproblem* run, double* x, bint final) noexcept nogil:
    cdef Search* search = run.search
    cdef Arena arena = new_arena()
    cdef Movers movers = GENERAL_ONES if is_mostly_plain(run) else INNER_ONES
    cdef Singles singles = Singles(
        subproblem=run, search=search, classes=&run.general_classes, x=x, members=NULL,
        is_due=<uint8_t*>take(&arena, search.graph.size, 1),
        has_moved=<uint8_t*>take_zeroed(&arena, search.graph.size, 1),
        heard=<double*>take(&arena, ghost_count(search.graph.network), sizeof(double)),
        zooms=FINE_ZOOMS if final else COARSE_ZOOMS, precision=FINE if final else COARSE,
    )
    search.arena.failed |= arena.failed
    if final and may_go_on(run):
        search.ran_out_of_steps |= not alternate(run, &singles, movers) and may_go_on(run)
    elif may_go_on(run):
        if has_plain(run):
            descend_briefly(run, x)
        if choose_movers(run, x, GENERAL_ONES):
            move_all_singly(&singles, FEW_ROUNDS)
            descend_jointly(run, x, movers)
        else:
            move_all_singly(&singles, MANY_ROUNDS)
    release(&arena)


cdef void descend_locally(Subproblem* run, double* x, bint final) noexcept nogil:
    if run.general_count > 0:
        descend_general(run, x, final)
    elif final:
        run.search.ran_out_of_steps |= not finish_plain(run, x)
    else:
        descend_briefly(run, x)
