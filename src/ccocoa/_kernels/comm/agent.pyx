"""The communicator's back end on a real agent, where a `Messenger` moves the numbers."""

from libc.string cimport memcpy, memset

from ccocoa._kernels.comm.border cimport WORD
from ccocoa._kernels.comm.endpoint cimport DOUBLE, Payload
from ccocoa._kernels.comm.totals cimport TOTAL_WORDS, add_packed, pack_total, unpack_total

import numpy as np

from ccocoa._kernels.comm.kinds import MESSAGE_KINDS
from ccocoa._kernels.comm.messenger import keep_largest
from ccocoa.errors import MessageError

_MISFIT = "a message does not fit the protocol; are the shares of the same problem?"


cdef void tell(void* agent, Items items, Speakers speakers) noexcept with gil:
    try:
        (<AgentEndpoint>agent).tell(items, speakers)
    except BaseException as error:
        (<AgentEndpoint>agent).monitor.abort(error)


cdef void swap(void* agent, Items items, const uint8_t* marks, int kind) noexcept with gil:
    try:
        (<AgentEndpoint>agent).swap(items, marks, MESSAGE_KINDS[kind])
    except BaseException as error:
        (<AgentEndpoint>agent).monitor.abort(error)


cdef void add_up_totals(
    void* agent, ExactSum* totals, Py_ssize_t count, double* maximum
) noexcept with gil:
    try:
        (<AgentEndpoint>agent).add_up_totals(totals, count, maximum)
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
    try:
        numbers = np.frombuffer((<const char*>payload.numbers)[:WORD * payload.count])
        (<AgentEndpoint>agent).messenger.tell_agent(host, "payload", numbers, MESSAGE_KINDS[kind])
    except BaseException as error:
        (<AgentEndpoint>agent).monitor.abort(error)


cdef bint receive(void* agent, int32_t host, Payload* payload) noexcept with gil:
    cdef AgentEndpoint self = <AgentEndpoint>agent
    cdef const double[::1] numbers
    try:
        if self.monitor.error is None:
            numbers = np.append(self.messenger.hear_words(host, "payload"), 0.0)
            self.received.append(numbers)
            payload[0] = Payload(numbers=&numbers[0], count=numbers.shape[0] - 1)
    except BaseException as error:
        self.monitor.abort(error)
    return self.monitor.error is None


cdef void reject(void* agent) noexcept with gil:
    (<AgentEndpoint>agent).monitor.abort(MessageError(_MISFIT))


cdef object packed(const ExactSum* totals, list places):
    words = np.empty(TOTAL_WORDS * len(places))
    cdef double[::1] view = words
    cdef Py_ssize_t k
    for k in range(len(places)):
        pack_total(totals + <Py_ssize_t>places[k], <int64_t*>&view[TOTAL_WORDS * k])
    return words


cdef unpack(ExactSum* totals, list places, const double[::1] words):
    cdef Py_ssize_t k
    for k in range(len(places)):
        if not unpack_total(totals + <Py_ssize_t>places[k], <int64_t*>&words[TOTAL_WORDS * k]):
            raise MessageError(_MISFIT)


def add_totals(double[::1] words, const double[::1] others):
    """Any words that follow the totals are maxima."""
    cdef ExactSum total
    cdef Py_ssize_t k, end = words.shape[0] - words.shape[0] % TOTAL_WORDS
    for k in range(end, words.shape[0]):
        words[k] = max(words[k], others[k])
    for k in range(0, end, <Py_ssize_t>TOTAL_WORDS):
        unpack_total(&total, <int64_t*>&words[k])
        if not add_packed(&total, <int64_t*>&others[k]):
            raise MessageError(_MISFIT)
        pack_total(&total, <int64_t*>&words[k])


cdef class AgentEndpoint:
    """`sum_groups` lists the sums of each group, by their numbers here. Errors go to `monitor`.

    `hosts` is by variable, and `links` has rows of one of its own and a ghost next to that.
    """

    def __init__(
        self, *, const uint8_t[::1] is_ghost, const uint8_t[::1] owns_sum,
        const int32_t[::1] sum_agents, const int32_t[::1] sum_numbers, list sum_groups,
        Monitor monitor, const int32_t[::1] hosts, links,
    ):
        self.size, self.sum_groups, self.monitor = is_ghost.shape[0], sum_groups, monitor
        self.is_general, self.received = np.zeros(self.size, np.uint8), []
        cdef const int32_t[::1] ghosts = np.append(np.flatnonzero(is_ghost), 0).astype(np.int32)
        cdef const uint8_t[::1] is_general = self.is_general
        self.borrowed = [is_ghost, owns_sum, sum_agents, sum_numbers, ghosts, hosts]
        self.network.is_ghost, self.network.ghosts = &is_ghost[0], &ghosts[0]
        self.network.ghost_count = ghosts.shape[0] - 1
        self.marks = np.zeros(self.size, np.uint8)
        self._list_borders(np.asarray(hosts), links)
        self.endpoint = Endpoint(
            agent=<void*>self, owns_sum=NULL, is_general=&is_general[0], tell=tell, add_up=add_up,
            add_up_sums=add_up_sums, colour=colour, host=0, parent=-1, children=NULL,
            child_count=0, begin_trip=begin_trip, send=send, receive=receive, reject=reject,
            sum_agents=NULL, sum_numbers=NULL, hosts=&hosts[0], swap=swap,
            add_up_totals=add_up_totals,
        )
        if owns_sum.shape[0] > 0:
            self.endpoint.owns_sum = &owns_sum[0]
            self.endpoint.sum_agents, self.endpoint.sum_numbers = &sum_agents[0], &sum_numbers[0]

    def _list_borders(self, hosts, links):
        neighbours, places = np.unique(hosts[links[:, 1]], return_inverse=True)
        lists = np.column_stack([2 * places, 2 * places + 1]).astype(np.int64)
        lists, variables = np.divmod(np.unique(lists * self.size + links), self.size)
        self.neighbours, self.border = neighbours.tolist(), variables.astype(np.int32)
        self.first_of_list = np.searchsorted(lists, np.arange(2 * len(neighbours) + 1))

    def swap_values(self, double[::1] values, const uint8_t[::1] marks, str counted_as):
        """Send those of its own marked variables, and wait for those of the marked ghosts."""
        self.swap(Items(&values[0], DOUBLE, 1, NULL), &marks[0], counted_as)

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
        cdef Py_ssize_t i, k
        for k in range(self.border.shape[0]):
            i = self.border[k]
            self.marks[i] = speakers.colour < 0 or self.speaks(self.solver, i, speakers)
        self.swap(items, &self.marks[0], "value")

    cdef Py_ssize_t copy_items(
        self, Py_ssize_t number, Items items, const uint8_t* marks, char* body, bint is_incoming
    ) noexcept:
        """Return the words that the marked variables of a list fill. `body` may be NULL."""
        cdef Py_ssize_t i, k, filled = 0, size = items.kind * items.count
        cdef char* item
        for k in range(self.first_of_list[number], self.first_of_list[number + 1]):
            i = self.border[k]
            if not marks[i]:
                continue
            item = <char*>items.numbers + size * (items.position[i] if items.position else i)
            if body != NULL and is_incoming:
                memcpy(item, body + filled, size)
            elif body != NULL:
                memcpy(body + filled, item, size)
            filled += size
        return (filled + WORD - 1) // WORD

    cdef swap(self, Items items, const uint8_t* marks, str counted_as):
        cdef Py_ssize_t k, count
        cdef const double[::1] body
        if self.monitor.error is not None:
            return
        for k, host in enumerate(self.neighbours):
            count = self.copy_items(2 * k, items, marks, NULL, False)
            if count > 0:
                body = words = np.zeros(count)
                self.copy_items(2 * k, items, marks, <char*>&body[0], False)
                self.messenger.tell_agent(host, "values", words, counted_as)
        for k, host in enumerate(self.neighbours):
            count = self.copy_items(2 * k + 1, items, marks, NULL, True)
            if count > 0:
                body = self.messenger.hear_words(host, "values", count)
                self.copy_items(2 * k + 1, items, marks, <char*>&body[0], True)

    cdef add_up(self, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count):
        cdef Py_ssize_t k
        if self.monitor.error is not None:
            return
        own = {k: integers[k] for k in range(count)}
        totals, most = self.messenger.add_up(own, count, [maxima[k] for k in range(maxima_count)])
        if count > 0:
            memset(integers, 0, count * sizeof(int64_t))
        for k, total in totals.items():
            integers[k] = total
        for k in range(maxima_count):
            maxima[k] = most[k]

    cdef add_up_totals(self, ExactSum* totals, Py_ssize_t count, double* maximum):
        if self.monitor.error is None:
            places = list(range(count))
            words = np.append(packed(totals, places), [] if maximum == NULL else [maximum[0]])
            self.messenger.combine([self.messenger.tree], [words], add_totals)
            unpack(totals, places, words)
            if maximum != NULL:
                maximum[0] = words[TOTAL_WORDS * count]

    cdef add_up_sums(self, ExactSum* totals, double* maxima):
        cdef Py_ssize_t k
        if self.monitor.error is not None:
            return
        if totals != NULL:
            own = [packed(totals, sums) for sums in self.sum_groups]
            self.messenger.combine(self.messenger.sum_groups, own, add_totals)
            for sums, words in zip(self.sum_groups, own):
                unpack(totals, sums, words)
            return
        own = []
        for sums in self.sum_groups:
            own.append(np.array([maxima[k] for k in sums]))
        self.messenger.combine(self.messenger.sum_groups, own, keep_largest)
        for sums, most in zip(self.sum_groups, own):
            for k, number in zip(sums, most):
                maxima[k] = number
