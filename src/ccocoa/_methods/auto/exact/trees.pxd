from ccocoa._methods.auto.state cimport Strategy, Subproblem

cdef enum:
    MOST_TREE_SIZE = 12000  # agents; a larger tree's tables would not stay in the cache


cdef inline bint is_small_tree(const Subproblem* run) noexcept nogil:
    return 1 < run.tree.size <= MOST_TREE_SIZE and run.tree.links == 2 * (run.tree.size - 1)


# Offers the best choice among points across all domains, if there are `run.depths`.
cdef Strategy tree_choice() noexcept nogil
