from libc.stdint cimport uint8_t

from ccocoa._kernels.ipm.iterate cimport Ending
from ccocoa._kernels.ipm.solver cimport Aim
from ccocoa._methods.auto.state cimport Subproblem

cdef enum:
    # A quadratic in a box may come as shards, of which one rank can hold only so much.
    MOST_GATHERED = 3_000_000
    MOST_GATHERED_LINKS = 50_000_000

ctypedef void (*Step)(Subproblem* whole, void* context) noexcept nogil


cdef inline bint may_gather(const Subproblem* run) noexcept nogil:
    """A larger component goes without gathered steps, in one process too, so results agree."""
    return not run.comm.as_agents and (
        run.tree.size <= MOST_GATHERED and run.tree.links <= MOST_GATHERED_LINKS
    )


# Run a step that needs the whole component, and so no ghosts and no network. Where there is no
# network `whole` is `run`. Otherwise all parts must call this together, with a `run.gatherer`
# each, and the first runs the step on a copy, to the same bits as in one process.
#
# - The step may do all that a refinement does: offer trials, descend, run stages. It must
#   look at the clock now and then, and take its arrays from `whole`, never from the context.
# - In and out go `search.x`, `trial`, `is_free`, `best`, `budget`, `features`, `confirmations`,
#   the flags and the traffic. Each improvement is reported as it happens.
# - In alone go the start, colours, classes, spreads, seed and `finish`.
# - What the step writes to its context, or to a strategy's state, stays on the first part. So
#   create a schedule inside the step that runs it, and share a number by `most_over`.
cdef void run_gathered(Subproblem* run, Step step, void* context) noexcept nogil

# As in `descent/newton.pxd`, for any component. They are gathered if it spans ranks.
cdef Ending descend(Subproblem* run, double* x, Aim aim) noexcept nogil
cdef bint proves_convex(Subproblem* run, const uint8_t* is_free) noexcept nogil

# Free what descents keep from call to call, and the copy.
cdef void end_descents(Subproblem* run) noexcept nogil
