from ccocoa._kernels.tables.pool cimport Pool
from ccocoa._kernels.tables.state cimport CostNetwork, Costs, Ties
from ccocoa._methods.plus.state cimport Search


# Return a network for the costs, merged by the `ties` if any; or NULL if the pool gives up.
cdef CostNetwork* create_network(
    const Costs* costs, const Ties* ties, Pool* pool, Search* search
) noexcept nogil

# Work out the fields and the cost afresh from the choices, which the variables announce.
cdef void refresh(CostNetwork* net) noexcept nogil

cdef double exact_cost(const CostNetwork* net) noexcept nogil
