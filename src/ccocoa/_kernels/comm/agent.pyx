"""The communicator's back end on a real agent, where a `Messenger` moves the numbers."""

from libc.stdint cimport int8_t, int32_t, uint8_t
from libc.string cimport memset

from ccocoa._kernels.comm.endpoint cimport BYTE, FLOAT, Payload
from ccocoa._kernels.comm.network cimport Reduction
from ccocoa._kernels.exact cimport LIMBS, clear_sum

import numpy as np

from ccocoa._kernels.comm.kinds import MESSAGE_KINDS
from ccocoa.errors import MessageError


cdef void tell(void* agent, Items items, Speakers speakers) noexcept with gil:
    try:
        (<AgentEndpoint>agent).tell(items, speakers)
    except BaseException as error:
        (<AgentEndpoint>agent).monitor.abort(error)


cdef void add_up(
    void* agent, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count
) noexcept with gil:
    try:
        (<AgentEndpoint>agent).add_up(integers, count, maxima, maxima_count)
    except BaseException as error:
        (<AgentEndpoint>agent).monitor.abort(error)


cdef void add_up_sums(void* agent, ExactSum* totals, double* maxima) noexcept with gil:
    try:
        (<AgentEndpoint>agent).add_up_sums(totals, maxima)
    except BaseException as error:
        (<AgentEndpoint>agent).monitor.abort(error)


cdef void colour(void* agent) noexcept with gil:
    try:
        if (<AgentEndpoint>agent).monitor.error is None:
            (<AgentEndpoint>agent).find_colours()
    except BaseException as error:
        (<AgentEndpoint>agent).monitor.abort(error)


cdef bint begin_trip(void* agent) noexcept with gil:
    (<AgentEndpoint>agent).received.clear()
    return (<AgentEndpoint>agent).monitor.error is None


cdef void send(void* agent, int32_t host, int kind, Payload payload) noexcept with gil:
    cdef Py_ssize_t k
    try:
        numbers = [payload.numbers[k] for k in range(payload.count)]
        (<AgentEndpoint>agent).messenger.tell_agent(host, "payload", numbers, MESSAGE_KINDS[kind])
    except BaseException as error:
        (<AgentEndpoint>agent).monitor.abort(error)


cdef bint receive(void* agent, int32_t host, Payload* payload) noexcept with gil:
    cdef AgentEndpoint self = <AgentEndpoint>agent
    cdef const double[::1] numbers
    try:
        if self.monitor.error is None:
            numbers = np.array([*self.messenger.hear_agent(host, "payload"), 0.0])
            self.received.append(numbers)
            payload[0] = Payload(numbers=&numbers[0], count=numbers.shape[0] - 1)
    except BaseException as error:
        self.monitor.abort(error)
    return self.monitor.error is None


cdef void reject(void* agent) noexcept with gil:
    (<AgentEndpoint>agent).monitor.abort(
        MessageError("a message does not fit the protocol; are the shares of the same problem?")
    )


cdef void reduce(void* agent, void* limbs, Py_ssize_t count, Reduction _sum) noexcept nogil:
    """Of the network's own exchanges, a refinement needs only the exact total of a cost."""
    add_up(agent, <int64_t*>limbs, count, NULL, 0)


cdef inline Py_ssize_t first_number(Items items, Py_ssize_t i) noexcept:
    return items.count * (i if items.position == NULL else items.position[i])


cdef list read_item(Items items, Py_ssize_t i):
    cdef Py_ssize_t k, first = first_number(items, i)
    if items.kind == BYTE:
        return [(<int8_t*>items.numbers)[first + k] for k in range(items.count)]
    if items.kind == FLOAT:
        return [(<float*>items.numbers)[first + k] for k in range(items.count)]
    return [(<double*>items.numbers)[first + k] for k in range(items.count)]


cdef write_item(Items items, Py_ssize_t i, list numbers):
    cdef Py_ssize_t k, first = first_number(items, i)
    for k in range(items.count):
        if items.kind == BYTE:
            (<int8_t*>items.numbers)[first + k] = int(numbers[k])
        elif items.kind == FLOAT:
            (<float*>items.numbers)[first + k] = numbers[k]
        else:
            (<double*>items.numbers)[first + k] = numbers[k]


cdef class AgentEndpoint:
    """`sum_groups` lists the sums of each group, by their numbers here. Errors go to `monitor`."""

    def __init__(
        self, *, const uint8_t[::1] is_ghost, const uint8_t[::1] owns_sum,
        const int32_t[::1] sum_agents, const int32_t[::1] sum_numbers, list sum_groups,
        Monitor monitor,
    ):
        self.size, self.sum_groups, self.monitor = is_ghost.shape[0], sum_groups, monitor
        self.is_general, self.received = np.zeros(self.size, np.uint8), []
        cdef const int32_t[::1] ghosts = np.append(np.flatnonzero(is_ghost), 0).astype(np.int32)
        cdef const uint8_t[::1] is_general = self.is_general
        self.borrowed = [is_ghost, owns_sum, sum_agents, sum_numbers, ghosts]
        self.network.is_ghost, self.network.ghosts = &is_ghost[0], &ghosts[0]
        self.network.ghost_count = ghosts.shape[0] - 1
        self.network.link, self.network.reduce = <void*>self, reduce
        self.endpoint = Endpoint(
            agent=<void*>self, owns_sum=NULL, is_general=&is_general[0], tell=tell, add_up=add_up,
            add_up_sums=add_up_sums, colour=colour, host=0, parent=-1, children=NULL,
            child_count=0, begin_trip=begin_trip, send=send, receive=receive, reject=reject,
            sum_agents=NULL, sum_numbers=NULL,
        )
        if owns_sum.shape[0] > 0:
            self.endpoint.owns_sum = &owns_sum[0]
            self.endpoint.sum_agents, self.endpoint.sum_numbers = &sum_agents[0], &sum_numbers[0]

    def connect(self, messenger, find_colours):
        """Call this once the messenger's tree is elected."""
        tree = messenger.tree
        self.messenger, self.find_colours = messenger, find_colours
        self.children = np.array([*sorted(tree.children), 0], np.int32)
        cdef const int32_t[::1] children = self.children
        self.endpoint.host = messenger.host
        self.endpoint.parent = -1 if tree.parent is None else tree.parent
        self.endpoint.children, self.endpoint.child_count = &children[0], len(tree.children)

    def disconnect(self):
        self.messenger = self.find_colours = None

    cdef tell(self, Items items, Speakers speakers):
        cdef Py_ssize_t i
        if self.monitor.error is not None:
            return
        said, awaited = {}, []
        for i in range(self.size):
            if speakers.colour < 0 or self.speaks(self.solver, i, speakers):
                if self.network.is_ghost[i]:
                    awaited.append(i)
                else:
                    said[i] = read_item(items, i)
        for i, numbers in self.messenger.swap(said, awaited, items.count).items():
            write_item(items, i, numbers)

    cdef add_up(self, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count):
        cdef Py_ssize_t k
        if self.monitor.error is not None:
            return
        own = {k: integers[k] for k in range(count) if integers[k]}
        totals, most = self.messenger.add_up(own, count, [maxima[k] for k in range(maxima_count)])
        if count > 0:
            memset(integers, 0, count * sizeof(int64_t))
        for k, total in totals.items():
            integers[k] = total
        for k in range(maxima_count):
            maxima[k] = most[k]

    cdef add_up_sums(self, ExactSum* totals, double* maxima):
        cdef Py_ssize_t k, place, limb
        cdef ExactSum* total
        if self.monitor.error is not None:
            return
        tallies = []
        for sums in self.sum_groups:
            if totals == NULL:
                tallies.append(({}, 0, [maxima[k] for k in sums]))
                continue
            own = {}
            for place, k in enumerate(sums):
                for limb in range(LIMBS):
                    if totals[k].limbs[limb]:
                        own[place * LIMBS + limb] = totals[k].limbs[limb]
            tallies.append((own, len(sums) * LIMBS, []))
        for sums, (limbs, most) in zip(self.sum_groups, self.messenger.add_up_groups(tallies)):
            for place, k in enumerate(sums):
                if totals == NULL:
                    maxima[k] = most[place]
                else:
                    clear_sum(totals + k)
            for place, digits in limbs.items():
                total, limb = totals + <Py_ssize_t>sums[place // LIMBS], place % LIMBS
                total.limbs[limb] = digits
                if limb < LIMBS - 1:  # the last one counts infinities
                    total.low = min(total.low, <int>limb)
                    total.high = max(total.high, <int>min(limb + 1, LIMBS - 2))
