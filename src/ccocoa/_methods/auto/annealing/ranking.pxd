"""Replicas in the order of their costs."""

from libc.math cimport INFINITY, fabs

from ccocoa._methods.auto.annealing.lanes cimport MOST_REPLICAS


cdef struct Ranking:
    int order[MOST_REPLICAS]  # best first; of equals, the earlier
    double costs[MOST_REPLICAS]  # in that order


cdef inline void rank(Ranking* ranking, const double* costs, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t replica, place
    cdef double cost
    for replica in range(count):
        place, cost = replica, costs[replica] if costs[replica] < INFINITY else INFINITY  # or NaN
        while place > 0 and cost < ranking.costs[place - 1]:
            ranking.costs[place] = ranking.costs[place - 1]
            ranking.order[place] = ranking.order[place - 1]
            place -= 1
        ranking.costs[place], ranking.order[place] = cost, <int>replica


cdef inline bint replicas_agree(const Ranking* ranking, Py_ssize_t count) noexcept nogil:
    """Do so many have the least cost, as far as the lanes' single precision can tell?"""
    return ranking.costs[count - 1] - ranking.costs[0] <= 2e-5 * fabs(ranking.costs[0])
