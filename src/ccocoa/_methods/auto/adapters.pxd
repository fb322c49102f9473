from ccocoa._methods.auto.state cimport Strategy


cdef Strategy exact_elimination() noexcept nogil
cdef Strategy windows() noexcept nogil
cdef Strategy tree_choice() noexcept nogil
cdef Strategy growing() noexcept nogil
cdef Strategy table_annealing() noexcept nogil
cdef Strategy restarts() noexcept nogil
