"""Exchanges between neighbours, over a component's tree, and among the members of sums."""

from ccocoa._kernels.comm.budget cimport charge, has_room, stop_for_budget
from ccocoa._kernels.comm.communicator cimport Budget, Expense, count_sums
from ccocoa._kernels.comm.endpoint cimport Endpoint
from ccocoa._kernels.comm.kinds cimport SUM, VALUE
from ccocoa._kernels.comm.network cimport LEAST_OF_DOUBLES, SUM_OF_INTEGERS, Network, is_ghost
from ccocoa._kernels.comm.traffic cimport count_rounds, send, send_mixed
from ccocoa._kernels.exact cimport LIMBS, add_term, finish_sum
from ccocoa._kernels.sums cimport Sums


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


cdef void tell_neighbours(Communicator* comm, Items items) noexcept nogil:
    cdef const Budget* budget = &comm.budget
    cdef double links = budget.sweep[0].messages + budget.sweep[1].messages
    if not may_send(comm, Expense(messages=links, rounds=budget.hop)):
        return
    if not budget.is_spent:
        send(comm.traffic, VALUE, comm.graph.remote_links, items.count)
        count_rounds(comm.traffic, 1)
    tell_class(comm, items, Speakers(colour=-1, are_general=False))


cdef bint begin_sweep(Communicator* comm, bint is_general, Py_ssize_t numbers) noexcept nogil:
    cdef Expense expense = comm.budget.sweep[is_general]
    cdef int64_t links = comm.general_remote_links
    if comm.budget.is_limited:
        if not has_room(comm, expense, 1):
            stop_for_budget(comm)
            return False
        charge(comm, expense)
    if not is_general:
        links = comm.graph.remote_links - links
    send(comm.traffic, VALUE, links, numbers)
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


cdef void add_up_exactly(
    Communicator* comm, ExactSum* totals, Py_ssize_t count, double* maximum=NULL
) noexcept nogil:
    cdef Py_ssize_t k, maxima = maximum != NULL
    if not charge_tree_sum(comm, count + maxima) or comm.graph.network == NULL:
        return
    for k in range(count):
        totals[k].low = totals[k].high = 0  # so that the totals are nothing but limbs
    combine(comm, <int64_t*>totals, count * sizeof(ExactSum) // sizeof(int64_t), maximum, maxima)
    for k in range(count):
        totals[k].high = LIMBS - 2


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
    if may_send(comm, comm.budget.sum_round) and endpoint != NULL:
        endpoint.add_up_sums(endpoint.agent, totals, maxima)
    if not comm.budget.is_spent:
        send_mixed(comm.traffic, SUM, 2 * comm.sum_trees.links, 2 * comm.sum_trees.numbers)
        count_rounds(comm.traffic, 2 * comm.sum_trees.depth)


cdef void add_up_sums(Communicator* comm, double* values) noexcept nogil:
    cdef Py_ssize_t k
    send_sum_round(comm, comm.partial_sums, NULL)
    for k in range(comm.sums.count):
        values[k] = finish_sum(comm.partial_sums + k)


cdef void find_most_of_sums(Communicator* comm, double* values) noexcept nogil:
    send_sum_round(comm, NULL, values)
