from ccocoa._methods.auto.state cimport Strategy


# Moves many integers at once, each near its value. For components without sums.
cdef Strategy windows() noexcept nogil
