from ccocoa._methods.auto.state cimport Strategy


# Builds an answer cluster by cluster, and then regions of it again. Needs a box and `run.finish`.
cdef Strategy construction() noexcept nogil
