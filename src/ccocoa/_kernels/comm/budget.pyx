"""The account of what a component may still send."""

from libc.math cimport INFINITY

from ccocoa._kernels.comm.communicator cimport Budget
from ccocoa._kernels.monitor cimport RUNNING

cdef enum:
    # The most exchanges between a request to stop a descent and its end.
    LAST_TREE_SUMS = 24
    LAST_EVALUATIONS = 6


cdef void cost_exchanges(Communicator* comm) noexcept nogil:
    cdef Budget* budget = &comm.budget
    budget.sum_round = Expense(messages=2 * comm.sum_trees.links, rounds=2 * comm.sum_trees.depth)
    budget.assessment = budget.tree_sum
    if comm.sums != NULL:
        budget.assessment = plus(
            plus(budget.assessment, budget.sum_round, comm.sums.depth + 1),
            Expense(messages=budget.hop_messages, rounds=budget.hop), comm.sums.depth,
        )


cdef void cost_sweeps(
    Communicator* comm, double plain_classes, double general_classes
) noexcept nogil:
    comm.budget.sweep[0].rounds = plain_classes
    comm.budget.sweep[1].rounds = general_classes * comm.budget.hop


cdef inline double times_within(double left, double each) noexcept nogil:
    return -1 if left < 0 else left / each if each > 0 else INFINITY


cdef double room_for(const Communicator* comm, Expense expense) noexcept nogil:
    cdef Expense left = plus(comm.budget.left, comm.budget.assessment, -1)
    if not comm.budget.is_limited:
        return INFINITY
    if comm.budget.is_spent:
        return -1
    return min(
        times_within(left.messages, expense.messages), times_within(left.rounds, expense.rounds)
    )


cdef inline Expense hop_of(const Communicator* comm) noexcept nogil:
    return Expense(messages=comm.budget.hop_messages, rounds=comm.budget.hop)


cdef bint charge_trip(Communicator* comm) noexcept nogil:
    if has_room(comm, plus(comm.budget.tree_sum, hop_of(comm), 1), 1):
        return charge(comm, comm.budget.tree_sum)
    stop_for_budget(comm)
    return False


cdef Expense descent_reserve(const Communicator* comm) noexcept nogil:
    return plus(
        plus(Expense(messages=0, rounds=0), comm.budget.tree_sum, LAST_TREE_SUMS),
        plus(hop_of(comm), comm.budget.assessment, 1), LAST_EVALUATIONS,
    )


cdef void stop_for_budget(Communicator* comm) noexcept nogil:
    comm.budget.has_cut = True
    if comm.watch.verdict == RUNNING:
        comm.watch.verdict = OUT_OF_BUDGET


cdef bint charge(Communicator* comm, Expense expense) noexcept nogil:
    cdef Budget* budget = &comm.budget
    cdef Expense left = plus(budget.left, expense, -1)
    if budget.is_spent:
        return False
    if left.messages < 0 or left.rounds < 0:
        budget.is_spent = True
        budget.on_overrun(budget.context)
        stop_for_budget(comm)
        return False
    budget.left = left
    return True
