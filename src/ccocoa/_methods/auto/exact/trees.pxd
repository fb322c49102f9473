from ccocoa._methods.auto.state cimport Subproblem

cdef enum:
    MOST_TREE_SIZE = 12000  # agents; a larger tree's tables would not stay in the cache


cdef inline bint is_small_tree(const Subproblem* run) noexcept nogil:
    return 1 < run.tree.size <= MOST_TREE_SIZE and run.tree.links == 2 * (run.tree.size - 1)


# Set the trial to the best choice among points across all domains. It needs `run.depths`. Return
# false if the budget has no room.
cdef bint choose_along_tree(Subproblem* run) noexcept nogil
