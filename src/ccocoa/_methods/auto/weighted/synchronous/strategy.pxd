from ccocoa._methods.auto.state cimport Strategy


# Search around the trial, with its prices, in a box. It and any start are first rounded and
# repaired.
cdef Strategy synchronous_search() noexcept nogil
