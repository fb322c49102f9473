from libc.stdint cimport uint64_t

from ccocoa._methods.auto.weighted.synchronous.state cimport Agents


# List a variable's present value and some that are a usual move away.
cdef void list_steps(Agents* agents, Py_ssize_t i, uint64_t key) noexcept nogil

# Fill in the candidates' parts, and their costs with their sums' penalties.
cdef void weigh(Agents* agents, Py_ssize_t i) noexcept nogil

# Set a variable's gain, and if that is positive, its proposal and shifts.
cdef void propose_move(Agents* agents, Py_ssize_t i, uint64_t key) noexcept nogil

# The agent of each hidden variable tells the sum's members a parabola through three of its costs.
cdef void share_models(Agents* agents) noexcept nogil
