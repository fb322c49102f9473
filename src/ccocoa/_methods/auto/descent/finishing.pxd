from ccocoa._kernels.ipm.iterate cimport Ending
from ccocoa._methods.auto.descent.local cimport Movers
from ccocoa._methods.auto.state cimport Subproblem


# Take the trial and its prices to a local minimum by Newton's method, within the true bounds.
cdef Ending descend_trial(Subproblem* run, Movers movers, bint is_near, bint final) noexcept nogil
cdef Ending descend_plainly(Subproblem* run) noexcept nogil  # see the kernel's `Settings`
cdef void offer_descent(Subproblem* run, Ending ending) noexcept nogil

# Set `run.finish` to the usual one for the component.
cdef void choose_finish(Subproblem* run) noexcept nogil

# A large warm search that has found a better answer does without its last digits.
cdef bint ends_roughly(const Subproblem* run) noexcept nogil

# Ways to take the trial downhill and offer it: by single moves, in a box without sums; and by
# Newton's method, from near a minimum or from anywhere.
cdef void finish_by_moves(Subproblem* run) noexcept nogil
cdef void finish_by_descent(Subproblem* run) noexcept nogil
cdef void finish_from_afar(Subproblem* run) noexcept nogil
