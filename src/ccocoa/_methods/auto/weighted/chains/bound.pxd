from ccocoa._methods.auto.state cimport Subproblem
from ccocoa._methods.auto.weighted.chains.state cimport Chains


# Where costs are separate and sums linear, any prices give a cost that no feasible assignment
# beats. Return it, or -INFINITY. `prices` are by sum, and `chains.slopes` is set from them.
cdef double find_bound(Chains* chains, const double* prices) noexcept nogil

# Fix, in the box that `run` has entered, the discrete variables whose every other value would add
# more than `gap` to that bound.
cdef void fix_hopeless(Subproblem* run, const Chains* chains, double gap) noexcept nogil
