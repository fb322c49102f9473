"""Loads the build of the annealer that suits the processor."""

from cpython.pycapsule cimport PyCapsule_GetPointer

from ccocoa._kernels.dispatch import vectorised

cdef const Annealer* ANNEALER = <Annealer*>PyCapsule_GetPointer(
    vectorised("ccocoa._methods.auto.annealing.plain").entry_point(), NULL
)


cdef const Annealer* annealer() noexcept nogil:
    return ANNEALER
