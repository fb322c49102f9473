from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.machine cimport Chore
from ccocoa._kernels.monitor cimport Watch
from ccocoa._kernels.comm.network cimport Network
from ccocoa._kernels.platform cimport atomic_add64


cdef enum:
    NEVER = 1 << 30  # so many neighbours to wait for that a ghost is never queued


cdef struct Waves:
    # A queue of agents in which those that one wave adds form the next wave. The order within a
    # wave is arbitrary, so a wave must hold only agents that do not depend on each other.
    int32_t* queue
    int32_t* spare
    Py_ssize_t size
    int64_t queued  # the running wave comes first in the queue
    int64_t number  # of the running wave, from 1

    # With a network, all parts run their waves together, and `hear` follows each of them.
    const Network* network
    void (*hear)(void* context) noexcept nogil


cdef void create_waves(Waves* waves, Arena* arena, Py_ssize_t size) noexcept nogil

# Run `chore` on slices of each wave until none is left. An agent may return, but not in the very
# next wave.
cdef void run_waves(
    Waves* waves, Chore chore, void* context, Py_ssize_t grain, int threads, Watch* watch
) noexcept nogil


cdef inline void enqueue(Waves* waves, const int32_t* agents, Py_ssize_t count) noexcept nogil:
    """Any worker may call this."""
    memcpy(waves.queue + atomic_add64(&waves.queued, count), agents, count * sizeof(int32_t))
