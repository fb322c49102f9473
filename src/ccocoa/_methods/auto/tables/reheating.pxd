from libc.math cimport pow
from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.tables.state cimport CostNetwork
from ccocoa._methods.auto.regions.search cimport RegionSearch
from ccocoa._methods.auto.tables.state cimport Moves
from ccocoa._methods.plus.state cimport Search


cdef struct Cooling:
    double hot, cold


cdef struct Reheating:
    RegionSearch lns
    CostNetwork* net
    const Moves* moves
    const Cooling* cooling
    int32_t* order  # the variables of the region
    double before  # the cost
    int64_t unchecked


cdef void create_reheating(
    Reheating* state, CostNetwork* net, const Moves* moves, const Cooling* cooling, Search* search
) noexcept nogil


cdef inline double temperature_at(const Cooling* cooling, double progress) noexcept nogil:
    """Every scale of cost gets the same time. A float hides the platform's last digits."""
    if cooling.hot == 0:
        return 0
    return cooling.hot * <float>pow(cooling.cold / cooling.hot, progress)
