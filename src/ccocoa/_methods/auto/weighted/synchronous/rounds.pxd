from libc.stdint cimport uint64_t

from ccocoa._methods.auto.weighted.synchronous.state cimport Agents


# Tell the neighbours x, add up the sums, and keep x as the trial if it is the stage's best.
cdef void evaluate_point(Agents* agents) noexcept nogil

# Propose, compare and move. Noise and the fall of weights fade as `progress` goes from 0 to 1.
cdef void run_round(Agents* agents, double progress, uint64_t key) noexcept nogil
