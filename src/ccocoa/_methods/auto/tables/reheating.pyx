"""Annealing on tables as a sub-solver, for small random regions of a good assignment.

Parts of a component freeze independently, and a run of the whole is seldom lucky in all of them.
"""

from libc.stdint cimport uint64_t

from ccocoa._kernels.arena cimport Arena, take, take_zeroed
from ccocoa._kernels.comm.traffic cimport count_rounds
from ccocoa._kernels.monitor cimport should_stop_after
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.tables.state cimport Cost, Node, Turns
from ccocoa._methods.auto.regions.search cimport (
    Adjacency, Outcome, Region, Sizes, Subsolver, around_random, count_region_sum, create_region,
)
from ccocoa._methods.auto.state cimport Quality, Subproblem

cdef double REHEAT = 1.5  # a region is held by its surroundings, so it takes more heat to melt

cdef enum:
    FEWEST_MEMBERS = 4
    MOST_MEMBERS = 32  # a dense cluster must fit in, and a short run must still do well
    SWEEPS = 15  # and one without noise


cdef Outcome solve(Subproblem* run, void* context, Region* region, uint64_t key) noexcept nogil:
    cdef Reheating* state = <Reheating*>context
    cdef CostNetwork* net = state.net
    cdef Turns turns = Turns(order=state.order, count=region.size, depth=region.size)
    cdef int64_t work = region.size * net.work // net.turns.count
    cdef Py_ssize_t k
    cdef double temperature
    for k in range(region.size):
        state.order[k] = net.turns.order[region.members[k]]
    for k in range(net.moved_count):
        net.nodes[net.moved[k]].previous = -1
    net.moved_count, state.before = 0, net.cost
    for k in range(SWEEPS + 1):
        if not should_stop_after(run.search.watch, 0, &state.unchecked, work):
            temperature = REHEAT * temperature_at(state.cooling, <double>k / SWEEPS) * (k < SWEEPS)
            state.moves.sweep(net, &turns, temperature, draw(key, k))
    count_region_sum(run, region, 1)
    return Outcome(
        Quality(state.before, violation=0), Quality(net.cost, violation=0), work * (SWEEPS + 1)
    )


cdef void undo(Subproblem* run, void* context, Region* region) noexcept nogil:
    """Ejections may have moved variables outside the region too."""
    cdef Reheating* state = <Reheating*>context
    cdef CostNetwork* net = state.net
    cdef Py_ssize_t k, i
    for k in range(net.moved_count):
        i = net.moved[k]
        if net.choice[i] != net.nodes[i].previous:
            state.moves.move(net, i, net.nodes[i].previous)
    net.cost = state.before
    count_rounds(net.traffic, net.hops)


cdef void link_leaders(Adjacency* adjacency, const CostNetwork* net, Arena* arena) noexcept nogil:
    """Nodes are numbered by their turns."""
    cdef Py_ssize_t turn, k, place, end = 0, count = net.turns.count
    cdef const Node* node
    cdef const Cost* term
    for k in range(net.costs.count):
        end += net.costs.terms[k].arity * (net.costs.terms[k].arity - 1)
    cdef int32_t* turn_of = <int32_t*>take(arena, net.graph.size, sizeof(int32_t))
    cdef int32_t* relays = <int32_t*>take(arena, count, sizeof(int32_t))
    adjacency[0] = Adjacency(
        size=count, leaders=net.turns.order, hops=net.hops, relays=relays,
        start=<int64_t*>take_zeroed(arena, count + 1, sizeof(int64_t)),
        neighbours=<int32_t*>take(arena, end, sizeof(int32_t)),
    )
    if arena.failed:
        return
    for turn in range(count):
        turn_of[net.turns.order[turn]] = turn
    for turn in range(count):
        node, end = net.nodes + net.turns.order[turn], adjacency.start[turn]
        for k in range(node.link_count):
            adjacency.neighbours[end], end = turn_of[node.links[k].other], end + 1
        for k in range(node.pin_count):
            term = node.pins[k].term
            for place in range(term.arity):
                if turn_of[term.scope[place]] != turn:
                    adjacency.neighbours[end], end = turn_of[term.scope[place]], end + 1
        adjacency.start[turn + 1], relays[turn] = end, node.remote_followers


cdef void create_reheating(
    Reheating* state, CostNetwork* net, const Moves* moves, const Cooling* cooling, Search* search
) noexcept nogil:
    state.net, state.moves, state.cooling = net, moves, cooling
    state.order = <int32_t*>take(&search.arena, MOST_MEMBERS, sizeof(int32_t))
    state.lns.choose = around_random
    state.lns.solver = Subsolver(state=state, solve=solve, undo=undo, cost_at=NULL)
    state.lns.sizes = Sizes(least=FEWEST_MEMBERS, most=MOST_MEMBERS, skew=0, margin=0)
    link_leaders(&state.lns.adjacency, net, &search.arena)
    create_region(&state.lns, &search.arena)
