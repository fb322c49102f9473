from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.graph cimport Graph


cdef struct Blocks:
    # Connected sets of variables that turn all together or not at all. Their costs are a
    # quadratic in spins of -1 and 1, up to a constant. Its rows are not sorted.
    Graph graph  # a block has the identity of its first variable, which leads it
    int32_t* block_of  # by member, which is a block of the finer level; or -1 if it has no links
    int64_t* reach  # by block: no variable is more hops from the leader than this
    int64_t most_reach
    int64_t tree_links  # the edges of all blocks' trees


# A block for each variable, with a spin of 1 at `x` and -1 at `turned`.
cdef Blocks single_blocks(
    const Graph* graph, const double* x, const double* turned, Arena* arena
) noexcept nogil

# Join neighbours that have the same `pattern`, if their bond is at least `least_strength` of the
# strongest of either. Spins of 1 in the result stand for `spins` here.
cdef Blocks join_blocks(
    const Blocks* fine, const int8_t* spins, const uint8_t* pattern, double least_strength,
    Arena* arena,
) noexcept nogil
