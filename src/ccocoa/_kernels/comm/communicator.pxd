"""How the agents of one connected component reach one another.

There are three back ends. In one process nothing need be sent, and exchanges are only counted. On
an MPI rank they go through the graph's `Network`, and on a real agent through its `Endpoint`.
`exchange.pxd` and `tree.pxd` have the exchanges, and `budget.pxd` the limits on them.
"""

from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.comm.border cimport Border
from ccocoa._kernels.comm.endpoint cimport Endpoint, Payload
from ccocoa._kernels.comm.kinds cimport SUM, VALUE
from ccocoa._kernels.comm.traffic cimport Traffic, count_rounds, send, send_mixed
from ccocoa._kernels.exact cimport ExactSum
from ccocoa._kernels.forest cimport Tree, count_tree_sum
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.monitor cimport Watch
from ccocoa._kernels.sums cimport Sums


cdef struct Expense:
    double messages, rounds


cdef struct Budget:
    # What is left of `max_messages` and `max_rounds`, and what each exchange takes from that.
    bint is_limited
    bint has_cut  # it ended the search early
    bint is_spent
    Expense left
    double pass_rounds  # the most that the first pass can have taken
    double links, general_links  # half-edges between agents, and those from general variables
    double hop  # the rounds in which neighbours hear of a value, with those of private costs
    double hop_messages  # and the messages
    Expense sweep[2]  # of the plain variables, and of the general ones
    Expense tree_sum, sum_round, assessment
    void (*on_overrun)(void* context) noexcept nogil
    void* context


cdef struct SumTrees:
    # The trees over which the members of all sums add them up.
    int64_t links, depth
    int64_t numbers  # that go up those links


cdef enum:
    NO_PARENT = -1
    REMOTE = -2  # an agent that is held elsewhere


cdef struct AgentTree:
    # The elected tree. One process holds all its agents, and a real agent holds one.
    Py_ssize_t count  # of those held; children come before their parents
    Py_ssize_t agents, height  # of the whole tree
    int32_t* host  # the number of an agent's first variable in the whole problem
    int32_t* parent  # an index, NO_PARENT or REMOTE
    int32_t* first_child  # count + 1 offsets into the child slots, which ascend by host
    int32_t* child  # by slot: an index, or REMOTE
    int32_t* child_host  # by slot
    int32_t* agent_of  # by variable: an index, or -1 for a ghost
    Payload* in_transit  # by agent, by slot going up, and by slot going down


cdef struct Communicator:
    const Graph* graph
    const Sums* sums  # or NULL
    const Tree* tree
    const Endpoint* endpoint  # only on a real agent
    Traffic* traffic
    Watch* watch
    # Only what real agents can do is done, with the same results on any division into parts.
    bint as_agents
    # With `as_agents` and no endpoint, by identity: a variable's agent, and that agent's parent.
    const int32_t* host_of
    const int32_t* parent_of
    bint has_groups  # with `as_agents`: some agent has several variables
    const AgentTree* agent_tree  # see `agent_tree_of`
    Budget budget
    SumTrees sum_trees
    ExactSum* partial_sums  # by sum, with `as_agents`
    Border border  # of this part, when all variables speak at once
    Border sweep_borders[2]  # when the plain ones speak by colours, and the general ones
    int64_t most_askers  # of one agent's variables, how many must ask the owners of private costs
    Py_ssize_t colours[2]  # of the plain variables, and of the general ones


cdef inline void count_sums(Communicator* comm, int64_t numbers) noexcept nogil:
    """Count a tree sum that one process has no need to take."""
    count_tree_sum(comm.traffic, SUM, comm.tree, numbers)


cdef inline void count_neighbour_round(Communicator* comm) noexcept nogil:
    """Likewise, count a value from every variable to its neighbours, and a round of the sums."""
    send(comm.traffic, VALUE, comm.graph.remote_links, 1)
    send_mixed(comm.traffic, SUM, 2 * comm.sum_trees.links, 2 * comm.sum_trees.numbers)
    count_rounds(comm.traffic, 1 + 2 * comm.sum_trees.depth)
