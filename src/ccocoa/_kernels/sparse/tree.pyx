"""The elimination tree of an order, and the length of each column, in nearly linear time."""

from libc.string cimport memcpy

from ccocoa._kernels.arena cimport take


cdef void list_neighbours(
    Tree* tree, const Matrix* matrix, const int32_t* degree, const int32_t* position, int32_t* end
) noexcept nogil:
    cdef Py_ssize_t i, entry
    cdef int32_t earlier, later
    for i in range(tree.size):
        tree.node[position[i]] = <int32_t>i
    tree.start[0] = 0
    for i in range(tree.size):
        tree.start[i + 1] = tree.start[i] + degree[tree.node[i]]
    memcpy(tree.middle, tree.start, tree.size * sizeof(int32_t))
    memcpy(end, tree.start + 1, tree.size * sizeof(int32_t))
    for i in range(tree.size):
        for entry in range(matrix.start[i], matrix.start[i + 1]):
            earlier = min(position[i], position[matrix.column[entry]])
            later = max(position[i], position[matrix.column[entry]])
            tree.neighbour[tree.middle[later]] = earlier
            tree.source[tree.middle[later]] = <int32_t>entry
            tree.middle[later] += 1
            end[earlier] -= 1
            tree.neighbour[end[earlier]], tree.source[end[earlier]] = later, <int32_t>entry


cdef inline int32_t top_of(int32_t* ancestor, int32_t column) noexcept nogil:
    while ancestor[column] != column:
        ancestor[column] = ancestor[ancestor[column]]
        column = ancestor[column]
    return column


cdef void find_parents(Tree* tree, int32_t* ancestor) noexcept nogil:
    cdef int32_t column, k, top
    for column in range(tree.size):
        tree.parent[column], ancestor[column] = -1, column
        for k in range(tree.start[column], tree.middle[column]):
            top = top_of(ancestor, tree.neighbour[k])
            if top != column:
                tree.parent[top] = ancestor[top] = column


cdef void find_postorder(Tree* tree, int32_t* span, int32_t* largest, int32_t* last) noexcept nogil:
    """Give each subtree a range, which its root ends and its children share out from the back."""
    cdef int32_t column, parent, place, next_root = <int32_t>tree.size - 1
    for column in range(tree.size):
        span[column], largest[column] = 1, -1
    for column in range(tree.size):
        parent = tree.parent[column]
        if parent >= 0:
            span[parent] += span[column]
            if largest[parent] < 0 or span[column] > span[largest[parent]]:
                largest[parent] = column
    for column in range(tree.size - 1, -1, -1):
        parent = tree.parent[column]
        if parent < 0:
            place = next_root
            next_root -= span[column]
        elif column == largest[parent]:
            place = span[parent] + span[column] - 1
        else:
            place = last[parent]
            last[parent] -= span[column]
        tree.postorder[place] = column
        # From here on, `span` is where the range begins.
        last[column], span[column] = place - 1, place - span[column] + 1


cdef void count_below(Tree* tree, int32_t* ancestor, int32_t* previous) noexcept nogil:
    """A row of the factor covers the paths from its entries up to its own column.

    So add one where each path begins, take one away where it joins the path before it, and sum
    over subtrees (Gilbert, Ng and Peyton, 1994).
    """
    cdef int32_t place, column, k, row
    for column in range(tree.size):
        tree.below[column], ancestor[column], previous[column] = 0, column, column
    for place in range(tree.size):
        column = tree.postorder[place]
        tree.below[column] += tree.start[column + 1] - tree.middle[column]
        for k in range(tree.middle[column], tree.start[column + 1]):
            row = tree.neighbour[k]
            tree.below[top_of(ancestor, previous[row])] -= 1
            previous[row] = column
        if tree.parent[column] >= 0:
            ancestor[column] = tree.parent[column]
            tree.below[tree.parent[column]] += tree.below[column]


cdef Tree grow_tree(
    Arena* arena, const Matrix* matrix, const int32_t* degree, const int32_t* position
) noexcept nogil:
    cdef Py_ssize_t size = matrix.size, ends = 2 * matrix.start[size]
    cdef Tree tree
    tree.size = size
    tree.node = <int32_t*>take(arena, size, sizeof(int32_t))
    tree.parent = <int32_t*>take(arena, size, sizeof(int32_t))
    tree.below = <int32_t*>take(arena, size, sizeof(int32_t))
    tree.postorder = <int32_t*>take(arena, size, sizeof(int32_t))
    tree.start = <int32_t*>take(arena, size + 1, sizeof(int32_t))
    tree.middle = <int32_t*>take(arena, size, sizeof(int32_t))
    tree.neighbour = <int32_t*>take(arena, ends, sizeof(int32_t))
    tree.source = <int32_t*>take(arena, ends, sizeof(int32_t))
    cdef int32_t* spare = <int32_t*>take(arena, 2 * size, sizeof(int32_t))
    if not arena.failed:
        list_neighbours(&tree, matrix, degree, position, spare)
        find_parents(&tree, spare)
        find_postorder(&tree, span=spare, largest=spare + size, last=tree.below)
        count_below(&tree, ancestor=spare, previous=spare + size)
    return tree
