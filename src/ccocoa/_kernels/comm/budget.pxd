"""Keeping a component within its share of `max_messages`, and within `max_rounds`.

Every agent knows what each kind of exchange costs the component, so all keep the same account.
Phases ask whether they have room, and plan for it. If one overruns all the same, the search ends
with the values that it had at that moment.
"""

from ccocoa._kernels.comm.communicator cimport Communicator, Expense
from ccocoa._kernels.monitor cimport FAILED

cdef enum:
    OUT_OF_BUDGET = FAILED + 1  # a verdict that lasts only until the component's end


# Work out what exchanges take, once the component has its tree, and again once it has its colours.
cdef void cost_exchanges(Communicator* comm) noexcept nogil
cdef void cost_sweeps(
    Communicator* comm, double plain_classes, double general_classes
) noexcept nogil

# How many times the expense fits, with enough left to assess an assignment.
cdef double room_for(const Communicator* comm, Expense expense) noexcept nogil

# Take the expense off the budget. If it does not fit, end the search and return false.
cdef bint charge(Communicator* comm, Expense expense) noexcept nogil

# Likewise for a trip, but stop while there is room to tell neighbours an answer and assess it.
cdef bint charge_trip(Communicator* comm) noexcept nogil

cdef void stop_for_budget(Communicator* comm) noexcept nogil

# What a descent by local moves may need, to end properly after it was told to stop.
cdef Expense descent_reserve(const Communicator* comm) noexcept nogil


cdef inline bint has_room(const Communicator* comm, Expense expense, double times) noexcept nogil:
    return not comm.budget.is_limited or room_for(comm, expense) >= times


cdef inline Expense plus(Expense first, Expense second, double times) noexcept nogil:
    return Expense(
        messages=first.messages + times * second.messages,
        rounds=first.rounds + times * second.rounds,
    )


cdef inline Expense whole_sweep(const Communicator* comm) noexcept nogil:
    return plus(comm.budget.sweep[0], comm.budget.sweep[1], 1)
