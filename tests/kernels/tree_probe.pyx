"""Trips over the agents' tree, with Python functions as the callbacks."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from ccocoa._kernels.arena cimport Arena, release
from ccocoa._kernels.comm.agent cimport AgentEndpoint
from ccocoa._kernels.comm.communicator cimport Communicator, Expense
from ccocoa._kernels.comm.kinds cimport ELIMINATION
from ccocoa._kernels.comm.traffic cimport Traffic
from ccocoa._kernels.comm.tree cimport AgentTree, Payload, agent_tree_of, trip
from ccocoa._kernels.forest cimport Tree
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.monitor cimport Watch

import numpy as np


cdef bytes as_bytes(Payload payload):
    return (<const char*>payload.numbers)[:8 * payload.count] if payload.count else b""


cdef Payload up(void* context, Py_ssize_t agent, const Payload* from_children) noexcept with gil:
    cdef Probe probe = <Probe>context
    heard = [as_bytes(from_children[k]) for k in range(len(probe.children(agent)))]
    return probe.keep(probe.up(probe.held.host[agent], heard))


cdef void down(void* context, Py_ssize_t agent, Payload heard, Payload* said) noexcept with gil:
    cdef Probe probe = <Probe>context
    answers = probe.down(probe.held.host[agent], as_bytes(heard), probe.children(agent))
    for k, answer in enumerate(answers):
        said[k] = probe.keep(answer)


cdef void ignore(void* _context) noexcept nogil:
    pass


cdef class Probe:
    """A communicator for the variables that are numbered `identity`."""

    cdef Communicator comm
    cdef Graph graph
    cdef Tree tree
    cdef Traffic traffic
    cdef Watch watch
    cdef Arena arena
    cdef const AgentTree* held
    cdef object up, down
    cdef list kept

    def __init__(
        self, const int32_t[::1] identity, agents, height, const int32_t[::1] host_of=None,
        const int32_t[::1] parent_of=None, AgentEndpoint link=None, trips=np.inf,
    ):
        self.kept = [identity, host_of, parent_of, link]
        self.graph.size, self.graph.identity = identity.shape[0], &identity[0]
        self.tree.remote_links, self.tree.depth = agents - 1, height
        cdef Communicator* comm = &self.comm
        comm.graph, comm.tree, comm.traffic = &self.graph, &self.tree, &self.traffic
        comm.watch, comm.as_agents, comm.budget.on_overrun = &self.watch, True, ignore
        comm.budget.is_limited, comm.budget.left = trips < np.inf, Expense(trips, INFINITY)
        comm.budget.tree_sum = Expense(1, 1)
        if link is None:
            comm.host_of, comm.parent_of = &host_of[0], &parent_of[0]
        else:
            comm.endpoint, self.graph.network = &link.endpoint, &link.network
        self.held = agent_tree_of(comm, &self.arena)

    def __dealloc__(self):
        release(&self.arena)

    cdef Payload keep(self, bytes data):
        self.kept.append(data)
        return Payload(<const double*><const char*>data, len(data) // 8)

    def children(self, agent):
        slots = range(self.held.first_child[agent], self.held.first_child[agent + 1])
        return [self.held.child_host[slot] for slot in slots]

    def owners(self):
        agents = [self.held.agent_of[i] for i in range(self.graph.size)]
        return [-1 if agent < 0 else self.held.host[agent] for agent in agents]

    def trip(self, on_the_way_up, on_the_way_down):
        self.up, self.down = on_the_way_up, on_the_way_down
        return trip(&self.comm, ELIMINATION, up, down, <void*>self)

    def counts(self):
        cdef int kind = ELIMINATION
        return self.traffic.counts[kind], self.traffic.sizes[kind], self.traffic.rounds
