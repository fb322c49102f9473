from ccocoa._methods.auto.state cimport Strategy


# Search around the trial, in a box. With discrete variables, it and any start are first rounded and
# repaired.
cdef Strategy ejection_chains() noexcept nogil
