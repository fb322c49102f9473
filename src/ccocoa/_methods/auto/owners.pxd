from ccocoa._kernels.factors cimport Factors
from ccocoa._kernels.local_costs cimport Owners
from ccocoa._kernels.monitor cimport Monitor


cdef class Inquirer:
    cdef Owners owners
    cdef const Factors* factors
    cdef Monitor monitor
    cdef dict questions, answers  # by owner
    cdef Py_ssize_t points
    cdef public object consult
