"""Costs as tables. A variable's *choice* is the position of its value in its domain."""

from libc.stdint cimport int32_t, int64_t, uint64_t

from ccocoa._kernels.comm.traffic cimport Traffic
from ccocoa._kernels.graph cimport Graph

cdef enum:
    MOST_AXES = 24  # of a table, each with two choices or more


cdef struct Table:
    # Its least entry is 0, and the last axis, of `columns` entries, varies fastest.
    double* entries
    int64_t size, columns
    uint64_t hash
    double most, step  # the largest and the least positive entry that are not forbidden, or 0
    bint has_forbidden
    bint is_diagonal  # it is square, and the same everywhere off its diagonal
    Table* transposed  # once somebody has needed it


cdef struct Cost:
    const int32_t* scope  # ascending, and without fixed variables
    Py_ssize_t arity
    Table* table
    double least  # what was taken off every entry


cdef struct Costs:
    Cost* terms
    Py_ssize_t count
    const int32_t* choices  # by variable: how many it has, or 1 if it does not move by itself
    double floor  # what ties have added to the sum of the terms' least entries


cdef struct Ties:
    # Groups of variables in which the leader's choice decides the others'. All are by variable.
    int32_t* leader
    int32_t** follows  # its choice for each of the leader's; NULL for a leader
    int32_t* remote_followers  # of a leader: the bonds in its group that join different agents
    int64_t depth  # the most bonds between a variable and its leader


cdef struct Link:
    # One end of a term of two variables. The table has a row for each choice at this end.
    const double* entries
    float weight  # of the table in the fields; 1 except during a breakout
    int32_t other, columns
    bint is_diagonal


cdef struct Pin:
    # One variable's place in a term of three or more.
    const Cost* term
    int64_t stride


cdef struct Node:
    double* field  # by choice: the cost of its terms given the others' choices
    const double* own  # by choice: the cost of its term of one variable; or NULL
    Link* links
    Pin* pins
    int32_t choices, link_count, pin_count
    int32_t fan_out  # the messages that announce a move
    int32_t remote_followers
    int32_t previous  # its choice when `moved` was last emptied, or -1 if it has not moved since


cdef struct Turns:
    const int32_t* order
    Py_ssize_t count
    int64_t depth  # the longest chain of neighbours in that order


cdef struct CostNetwork:
    # A cost function network and one assignment, with every variable's local costs kept up to date.
    const Graph* graph
    Traffic* traffic
    Costs costs
    const Ties* ties  # or NULL
    Node* nodes  # by variable
    int32_t* choice
    # The rest is for annealing.
    Turns turns  # of all that can move
    int32_t* moved  # those that have a `previous` choice
    Py_ssize_t moved_count
    int64_t hops  # that it takes one leader to reach another
    int64_t work  # about how many nanoseconds a sweep takes
    double cost  # the sum of the terms


cdef inline int64_t entry_of(const CostNetwork* net, const Cost* term) noexcept nogil:
    cdef Py_ssize_t place
    cdef int64_t entry = 0
    for place in range(term.arity):
        entry = entry * net.costs.choices[term.scope[place]] + net.choice[term.scope[place]]
    return entry


cdef inline double paid(const CostNetwork* net, const Cost* term) noexcept nogil:
    return term.table.entries[entry_of(net, term)]
