"""Exchanges between neighbours, over a component's tree, and among the members of sums."""

from ccocoa._kernels.comm.border cimport Border, words_across
from ccocoa._kernels.comm.budget cimport charge, has_room, stop_for_budget
from ccocoa._kernels.comm.communicator cimport Budget, Expense, count_sums
from ccocoa._kernels.comm.endpoint cimport Endpoint
from ccocoa._kernels.comm.kinds cimport SUM, VALUE
from ccocoa._kernels.comm.network cimport (
    LEAST_OF_DOUBLES, MOST_OF_INTEGERS, SUM_OF_INTEGERS, Network, is_ghost,
)
from ccocoa._kernels.comm.totals cimport TOTAL_WORDS, shorten
from ccocoa._kernels.comm.traffic cimport count_rounds, send, send_mixed
from ccocoa._kernels.exact cimport LIMBS, add_term, finish_sum
from ccocoa._kernels.sums cimport Sums

cdef enum:
    BATCH = 128  # of totals that ranks add up at once


cdef inline int64_t total_size(const Communicator* comm) noexcept nogil:
    return TOTAL_WORDS if comm.as_agents else 1


cdef inline bint may_send(Communicator* comm, Expense expense) noexcept nogil:
    """Ranks stay in step after the budget is spent, but real agents fall silent."""
    return not comm.budget.is_limited or charge(comm, expense) or comm.endpoint == NULL


cdef void tell_class(Communicator* comm, Items items, Speakers speakers) noexcept nogil:
    cdef const Network* network = comm.graph.network
    if comm.endpoint != NULL:
        comm.endpoint.tell(comm.endpoint.agent, items, speakers)
    elif network != NULL:
        network.refresh_ghosts(
            network.link, items.numbers, <size_t>items.kind * items.count, items.position
        )


cdef void count_items(Communicator* comm, const Border* border, Items items) noexcept nogil:
    cdef int64_t numbers = border.items * items.count
    if comm.as_agents:
        numbers = words_across(border, items.kind * items.count)
    send_mixed(comm.traffic, VALUE, border.messages, numbers)


cdef void tell_neighbours(Communicator* comm, Items items) noexcept nogil:
    cdef const Budget* budget = &comm.budget
    if not may_send(comm, Expense(messages=budget.hop_messages, rounds=budget.hop)):
        return
    if not budget.is_spent:
        count_items(comm, &comm.border, items)
        count_rounds(comm.traffic, 1)
    tell_class(comm, items, Speakers(colour=-1, are_general=False))


cdef bint begin_sweep(Communicator* comm, bint is_general, Items items) noexcept nogil:
    cdef Expense expense = comm.budget.sweep[is_general]
    if comm.budget.is_limited:
        if not has_room(comm, expense, 1):
            stop_for_budget(comm)
            return False
        charge(comm, expense)
    count_items(comm, &comm.sweep_borders[is_general], items)
    count_rounds(comm.traffic, comm.colours[is_general])
    return True


cdef bint begin_waves(Communicator* comm, Py_ssize_t numbers) noexcept nogil:
    cdef Expense expense = Expense(messages=2 * comm.budget.links, rounds=2 * comm.tree.depth + 2)
    if not (has_room(comm, expense, 1) and may_send(comm, expense)):
        return False
    send(comm.traffic, VALUE, comm.graph.remote_links, numbers)
    send(comm.traffic, VALUE, comm.graph.remote_links, 1)
    count_rounds(comm.traffic, <int64_t>expense.rounds)
    return True


cdef bint charge_tree_sum(Communicator* comm, int64_t numbers) noexcept nogil:
    cdef bint is_allowed = may_send(comm, comm.budget.tree_sum)
    if not comm.budget.is_spent:
        count_sums(comm, numbers)
    return is_allowed


cdef void combine(
    Communicator* comm, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count
) noexcept nogil:
    cdef const Network* network = comm.graph.network
    cdef const Endpoint* endpoint = comm.endpoint
    cdef Py_ssize_t k
    if endpoint != NULL:
        endpoint.add_up(endpoint.agent, integers, count, maxima, maxima_count)
        return
    if count > 0:
        network.reduce(network.link, integers, count, SUM_OF_INTEGERS)
    if maxima_count > 0:
        for k in range(maxima_count):
            maxima[k] = -maxima[k]
        network.reduce(network.link, maxima, maxima_count, LEAST_OF_DOUBLES)
        for k in range(maxima_count):
            maxima[k] = -maxima[k]


cdef void add_up(
    Communicator* comm, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count
) noexcept nogil:
    if charge_tree_sum(comm, count + maxima_count) and comm.graph.network != NULL:
        combine(comm, integers, count, maxima, maxima_count)


cdef void add_up_over_ranks(Communicator* comm, ExactSum* totals, Py_ssize_t count) noexcept nogil:
    cdef const Network* network = comm.graph.network
    cdef int64_t highs[BATCH]
    cdef Py_ssize_t k
    for k in range(count):
        highs[k] = totals[k].high if comm.as_agents else LIMBS - 2
        totals[k].low = totals[k].high = 0  # so that the totals are nothing but limbs
    if comm.as_agents:
        network.reduce(network.link, highs, count, MOST_OF_INTEGERS)
    combine(comm, <int64_t*>totals, count * sizeof(ExactSum) // sizeof(int64_t), NULL, 0)
    for k in range(count):
        totals[k].high = <int>highs[k]


cdef void add_up_exactly(
    Communicator* comm, ExactSum* totals, Py_ssize_t count, double* maximum=NULL
) noexcept nogil:
    cdef Py_ssize_t k
    if not charge_tree_sum(comm, count * total_size(comm) + (maximum != NULL)):
        return
    if comm.endpoint != NULL:
        comm.endpoint.add_up_totals(comm.endpoint.agent, totals, count, maximum)
    elif comm.graph.network != NULL:
        for k in range((count + BATCH - 1) // BATCH):
            add_up_over_ranks(comm, totals + k * BATCH, min(<Py_ssize_t>BATCH, count - k * BATCH))
        combine(comm, NULL, 0, maximum, maximum != NULL)
    if comm.as_agents:
        for k in range(count):
            shorten(totals + k)


cdef void add_linear_parts(Communicator* comm, const double* x) noexcept nogil:
    cdef const Sums* sums = comm.sums
    cdef const Network* network = comm.graph.network
    cdef Py_ssize_t k, e
    for k in range(sums.count):
        if comm.endpoint == NULL or comm.endpoint.owns_sum[k]:
            add_term(comm.partial_sums + k, sums.constant[k])
        for e in range(sums.start[k], sums.start[k + 1]):
            if sums.coefficient[e] != 0 and not is_ghost(network, sums.member[e]):
                add_term(comm.partial_sums + k, sums.coefficient[e] * x[sums.member[e]])


cdef void count_sum_round(Communicator* comm) noexcept nogil:
    send_sum_round(comm, NULL, NULL)


cdef void send_sum_round(Communicator* comm, ExactSum* totals, double* maxima) noexcept nogil:
    cdef const Endpoint* endpoint = comm.endpoint
    cdef int64_t size = total_size(comm) if maxima == NULL else 1
    if may_send(comm, comm.budget.sum_round) and endpoint != NULL:
        endpoint.add_up_sums(endpoint.agent, totals, maxima)
    if not comm.budget.is_spent:
        send_mixed(comm.traffic, SUM, 2 * comm.sum_trees.links, 2 * comm.sum_trees.numbers * size)
        count_rounds(comm.traffic, 2 * comm.sum_trees.depth)


cdef void add_up_sums(Communicator* comm, double* values) noexcept nogil:
    cdef Py_ssize_t k
    send_sum_round(comm, comm.partial_sums, NULL)
    for k in range(comm.sums.count):
        shorten(comm.partial_sums + k)
        values[k] = finish_sum(comm.partial_sums + k)


cdef void find_most_of_sums(Communicator* comm, double* values) noexcept nogil:
    send_sum_round(comm, NULL, values)
