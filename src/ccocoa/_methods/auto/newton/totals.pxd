"""Totals over the nodes of an expansion.

Between real agents they are exact, so that the order of the terms does not matter, and each node
counts on one agent alone. Otherwise plain sums are quicker.
"""

from libc.stdint cimport uint8_t

from ccocoa._kernels.comm.exchange cimport add_up_exactly, charge_tree_sum
from ccocoa._kernels.exact cimport ExactSum, add_term, finish_sum
from ccocoa._methods.auto.newton.expansion cimport Expansion


cdef struct Total:
    double value
    ExactSum* exact  # or NULL
    const uint8_t* is_counted


cdef inline bint is_counted(const Expansion* model, Py_ssize_t p) noexcept nogil:
    return model.is_counted == NULL or model.is_counted[p]


cdef inline Total new_total(const Expansion* model, int slot) noexcept nogil:
    """Two may be open at a time, in slots 0 and 1."""
    cdef Total total
    total.value, total.exact, total.is_counted = 0, model.totals, model.is_counted
    if total.exact != NULL:
        total.exact += slot
    return total


cdef inline void add(Total* total, Py_ssize_t p, double term) noexcept nogil:
    if total.exact == NULL:
        total.value += term
    elif total.is_counted[p]:
        add_term(total.exact, term)


cdef inline void add_anyway(Total* total, double term) noexcept nogil:
    """For a term that belongs to no node."""
    if total.exact == NULL:
        total.value += term
    else:
        add_term(total.exact, term)


cdef inline double agreed(const Expansion* model, Total total) noexcept nogil:
    if total.exact == NULL:
        charge_tree_sum(&model.run.comm, 1)
        return total.value
    add_up_exactly(&model.run.comm, total.exact, 1)
    return finish_sum(total.exact)


cdef inline void agree_on_both(const Expansion* model, Total* first, Total* second) noexcept nogil:
    """Set the values of the totals in slots 0 and 1."""
    if first.exact == NULL:
        charge_tree_sum(&model.run.comm, 2)
    else:
        add_up_exactly(&model.run.comm, first.exact, 2)
        first.value, second.value = finish_sum(first.exact), finish_sum(second.exact)
