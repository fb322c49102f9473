from libc.math cimport pow
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from ccocoa._kernels.monitor cimport Watch
from ccocoa._kernels.tables.state cimport Board
from ccocoa._methods.auto.tables.state cimport Moves
from ccocoa._methods.plus.state cimport Search


cdef struct Cooling:
    double hot, cold


cdef struct Patch:
    int32_t* members
    uint8_t* is_member  # by variable
    Watch* watch
    int64_t unchecked


cdef void create_patch(Patch* patch, Search* search) noexcept nogil

# Anneal a few neighbouring variables again, and put them back unless the cost is as low as before.
# Return the work that it took.
cdef int64_t reheat_patch(
    Patch* patch, Board* board, const Moves* moves, const Cooling* cooling, uint64_t key
) noexcept nogil


cdef inline double temperature_at(const Cooling* cooling, double progress) noexcept nogil:
    """Every scale of cost gets the same time. A float hides the platform's last digits."""
    if cooling.hot == 0:
        return 0
    return cooling.hot * <float>pow(cooling.cold / cooling.hot, progress)
