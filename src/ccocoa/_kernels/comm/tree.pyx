"""The agents' tree as one process or one real agent holds it, and trips over it."""

from libc.stdint cimport int32_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.comm.budget cimport charge_trip
from ccocoa._kernels.comm.communicator cimport NO_PARENT, REMOTE
from ccocoa._kernels.comm.endpoint cimport Endpoint
from ccocoa._kernels.comm.traffic cimport count_rounds, send
from ccocoa._kernels.graph cimport Graph, identity_of
from ccocoa._kernels.groups cimport Groups, group_by, group_size, members_of


cdef inline int32_t* take_indices(Arena* arena, Py_ssize_t count) noexcept nogil:
    return <int32_t*>take_zeroed(arena, count, sizeof(int32_t))


cdef Py_ssize_t variable_numbered(const Graph* graph, Py_ssize_t identity) noexcept nogil:
    """A part's variables keep the order that they have in the whole."""
    cdef Py_ssize_t i = 0, count = graph.size
    while count > 1:
        i += count // 2 if identity_of(graph, i + count // 2) <= identity else 0
        count -= count // 2
    return i


cdef void hold_one_agent(AgentTree* tree, const Communicator* comm) noexcept nogil:
    cdef const Endpoint* endpoint = comm.endpoint
    cdef Py_ssize_t k
    tree.host[0], tree.parent[0] = endpoint.host, NO_PARENT if endpoint.parent < 0 else REMOTE
    tree.first_child[1] = <int32_t>endpoint.child_count
    for k in range(endpoint.child_count):
        tree.child[k], tree.child_host[k] = REMOTE, endpoint.children[k]
    for k in range(comm.graph.size):
        tree.agent_of[k] = -1 if comm.graph.network.is_ghost[k] else 0


cdef void hold_all_agents(AgentTree* tree, const Communicator* comm, Arena* arena) noexcept nogil:
    """Number the agents downward from the last, breadth first."""
    cdef const Graph* graph = comm.graph
    cdef Py_ssize_t i, k, agent, slot = tree.count - 1, unnumbered = tree.count - 1
    cdef int32_t* first_variable = take_indices(arena, tree.count)
    cdef int32_t* above = take_indices(arena, graph.size)
    cdef int32_t number
    if arena.failed:
        return
    for i in range(graph.size):
        number, above[i] = <int32_t>identity_of(graph, i), -1
        if comm.host_of[number] == number and comm.parent_of[number] >= 0:
            above[i] = <int32_t>variable_numbered(graph, comm.parent_of[number])
        elif comm.host_of[number] == number:
            first_variable[tree.count - 1], tree.parent[tree.count - 1] = <int32_t>i, NO_PARENT
    cdef Groups children = group_by(arena, above, graph.size, graph.size, 1)
    if arena.failed:
        return
    tree.first_child[tree.count] = <int32_t>slot
    for agent in range(tree.count - 1, -1, -1):
        i = first_variable[agent]
        tree.host[agent], tree.agent_of[i] = <int32_t>identity_of(graph, i), <int32_t>agent
        for k in range(group_size(&children, i) - 1, -1, -1):
            slot, unnumbered = slot - 1, unnumbered - 1
            first_variable[unnumbered] = members_of(&children, i)[k]
            tree.parent[unnumbered], tree.child[slot] = <int32_t>agent, <int32_t>unnumbered
            tree.child_host[slot] = <int32_t>identity_of(graph, first_variable[unnumbered])
        tree.first_child[agent] = <int32_t>slot
    for i in range(graph.size):
        k = variable_numbered(graph, comm.host_of[identity_of(graph, i)])
        tree.agent_of[i] = tree.agent_of[k]


cdef const AgentTree* agent_tree_of(Communicator* comm, Arena* arena) noexcept nogil:
    cdef const Endpoint* endpoint = comm.endpoint
    if comm.agent_tree != NULL or not comm.as_agents:
        return comm.agent_tree
    if endpoint == NULL and comm.graph.network != NULL:
        return NULL
    cdef Py_ssize_t agents = comm.tree.remote_links + 1
    cdef Py_ssize_t count = agents if endpoint == NULL else 1
    cdef Py_ssize_t slots = agents - 1 if endpoint == NULL else endpoint.child_count
    cdef AgentTree* tree = <AgentTree*>take(arena, 1, sizeof(AgentTree))
    if tree == NULL:
        return NULL
    tree[0] = AgentTree(
        count=count, agents=agents, height=comm.tree.depth, host=take_indices(arena, count),
        parent=take_indices(arena, count), first_child=take_indices(arena, count + 1),
        child=take_indices(arena, slots), child_host=take_indices(arena, slots),
        agent_of=take_indices(arena, comm.graph.size),
        in_transit=<Payload*>take(arena, count + 2 * slots, sizeof(Payload)),
    )
    if arena.failed:
        return NULL
    if endpoint == NULL:
        hold_all_agents(tree, comm, arena)
    else:
        hold_one_agent(tree, comm)
    if not arena.failed:
        comm.agent_tree = tree
    return comm.agent_tree


cdef bint go_up(Communicator* comm, int kind, Gather up, void* context) noexcept nogil:
    cdef const AgentTree* tree = comm.agent_tree
    cdef const Endpoint* endpoint = comm.endpoint
    cdef Payload* by_agent = tree.in_transit
    cdef Payload* by_slot = by_agent + tree.count
    cdef Py_ssize_t agent, slot
    for agent in range(tree.count):
        for slot in range(tree.first_child[agent], tree.first_child[agent + 1]):
            if tree.child[slot] != REMOTE:
                by_slot[slot] = by_agent[tree.child[slot]]
            elif not endpoint.receive(endpoint.agent, tree.child_host[slot], by_slot + slot):
                return False
        by_agent[agent] = up(context, agent, by_slot + tree.first_child[agent])
        if tree.parent[agent] != NO_PARENT:
            send(comm.traffic, kind, 1, by_agent[agent].count)
        if tree.parent[agent] == REMOTE:
            endpoint.send(endpoint.agent, endpoint.parent, kind, by_agent[agent])
    return True


cdef bint go_down(Communicator* comm, int kind, Scatter down, void* context) noexcept nogil:
    cdef const AgentTree* tree = comm.agent_tree
    cdef const Endpoint* endpoint = comm.endpoint
    cdef Py_ssize_t agent, slot, slots = tree.first_child[tree.count]
    cdef Payload* by_agent = tree.in_transit
    cdef Payload* by_slot = by_agent + tree.count + slots
    memset(by_slot, 0, slots * sizeof(Payload))
    for agent in range(tree.count - 1, -1, -1):
        if tree.parent[agent] == REMOTE:
            if not endpoint.receive(endpoint.agent, endpoint.parent, by_agent + agent):
                return False
        down(context, agent, by_agent[agent], by_slot + tree.first_child[agent])
        for slot in range(tree.first_child[agent], tree.first_child[agent + 1]):
            send(comm.traffic, kind, 1, by_slot[slot].count)
            if tree.child[slot] == REMOTE:
                endpoint.send(endpoint.agent, tree.child_host[slot], kind, by_slot[slot])
            else:
                by_agent[tree.child[slot]] = by_slot[slot]
    return True


cdef bint trip(Communicator* comm, int kind, Gather up, Scatter down, void* context) noexcept nogil:
    if comm.budget.is_limited and not charge_trip(comm):
        return False
    if comm.endpoint != NULL and not comm.endpoint.begin_trip(comm.endpoint.agent):
        return False
    count_rounds(comm.traffic, 2 * comm.agent_tree.height)
    return go_up(comm, kind, up, context) and go_down(comm, kind, down, context)
