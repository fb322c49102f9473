from ccocoa._kernels.ipm.iterate cimport Iterate, Lengths, StepSums
from ccocoa._kernels.ipm.kkt.interface cimport Solution


cdef enum Weighing:  # what else is weighed in the trip that analyses a step
    NOTHING
    THE_TRIAL
    THE_RESIDUALS  # of the point, after their weights have changed
    THE_POINT  # which was accepted without that


# Aim at the barrier's minimum for this `weight`, with the factors of the last direction. The step
# removes the additive `residual`, and if it `corrects`, the last step's second-order error too.
cdef Solution find_step(
    Iterate* it, double weight, const double* residual, bint corrects, bint is_new
) noexcept nogil

# Find a step at the last derivatives, with so much damping.
cdef Solution find_damped_step(Iterate* it, double weight, double damping) noexcept nogil

# Damp the Hessian until the step leads downhill. Return false if it never does.
cdef bint find_direction(Iterate* it, double weight, bint tries_gauss_newton) noexcept nogil

# Set `analysis`, in one trip.
cdef void analyse_step(Iterate* it, Weighing weighs) noexcept nogil


cdef inline Lengths longest_steps(const Iterate* it, double fraction) noexcept nogil:
    """Up to 1, and covering at most this fraction of any distance to a bound."""
    return Lengths(
        primal=fraction / max(it.analysis.most.primal, fraction),
        dual=fraction / max(it.analysis.most.dual, fraction),
    )


cdef inline double gap_after(const Iterate* it, Lengths lengths) noexcept nogil:
    """Add up each bound's distance times its dual, after a step of these lengths."""
    cdef const StepSums* sums = &it.analysis.sums
    return sums.gap + lengths.primal * sums.gap_by_primal + lengths.dual * (
        sums.gap_by_dual + lengths.primal * sums.gap_by_both
    )
