from ccocoa._methods.auto.state cimport Strategy


# Anneals a component whose variables are all finite, on the tables of their costs.
cdef Strategy table_annealing() noexcept nogil
