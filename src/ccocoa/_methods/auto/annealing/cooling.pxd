"""How the plain variables of the replicas move as a stage goes on.

With no stiffness, an agent takes its best response to a noisy field. With some it is *relaxed*: a
spring holds it to the middle of its domain, so that it can lean to one side without going there,
as in mean-field annealing, and it overshoots, as in successive over-relaxation. That needs far
fewer sweeps, but replicas come out more alike, and all may miss a narrow basin.
"""

from ccocoa._kernels.graph cimport Graph, is_discrete, is_finite_variable, value_count


cdef struct Cooling:
    # At the start and the end of a stage, relative to the root sum square of an agent's couplings.
    double first_noise, last_noise
    double first_stiffness, last_stiffness
    double overshoot  # a move as a multiple of the way to the response


cdef inline Cooling noisy_cooling() noexcept nogil:
    return Cooling(
        first_noise=0.42, last_noise=0.06, first_stiffness=0, last_stiffness=0, overshoot=1
    )


cdef inline Cooling brief_cooling() noexcept nogil:
    """With enough noise that replicas which agree are evidence. Fitted on generated families."""
    return Cooling(
        first_noise=0.29, last_noise=0.02, first_stiffness=0.85, last_stiffness=0.13, overshoot=1.8
    )


cdef inline Cooling steady_cooling() noexcept nogil:
    """For the best from one short run. Fitted on random graphs and grids."""
    return Cooling(
        first_noise=0.02, last_noise=0.01, first_stiffness=1.7, last_stiffness=0.14, overshoot=1.9
    )


cdef inline Cooling lattice_cooling() noexcept nogil:
    """For one short run that is then merged with its start. Fitted on grids."""
    return Cooling(
        first_noise=0.03, last_noise=0.01, first_stiffness=1.87, last_stiffness=0.18, overshoot=1.85
    )


cdef inline bint has_steps(const Graph* graph, Py_ssize_t i) noexcept nogil:
    """Three or more values, but not a whole interval. Such a variable cannot be relaxed."""
    return value_count(graph, i) > 2 if is_finite_variable(graph, i) else is_discrete(graph, i)
