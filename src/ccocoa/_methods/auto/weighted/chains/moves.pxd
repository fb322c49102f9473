from ccocoa._methods.auto.weighted.chains.state cimport Chains


# Let variable i jump and partners follow. Return true, with the steps yet to be kept,
# if the temperature allows what that adds to the energy. Otherwise take it all back.
cdef bint try_chain(Chains* chains, Py_ssize_t i) noexcept nogil
