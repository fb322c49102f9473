"""Sparse LDLᵀ with pivoting. It is slower than `elimination.pyx`, but needs no regularisation."""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport release, take, take_zeroed
from ccocoa._kernels.monitor cimport should_stop_after
from ccocoa._kernels.sparse.dense cimport (
    eliminate_dense, dense_entry, extend_add, new_dense, substitute_backward, substitute_forward,
)
from ccocoa._kernels.sparse.ordering cimport order_by_degree
from ccocoa._kernels.sparse.tree cimport grow_tree

cdef enum:
    SMALL_FRONT = 8  # up to this height, a front takes in its child whatever zeros that adds
    MOST_DELAYED = 300  # in one front; a dense row could otherwise collect every variable
    MOST_STORED = 200_000_000  # entries of all fronts


cdef Tree order_interior(
    Arena* arena, const Matrix* matrix, Py_ssize_t kept, double most_work, Watch* watch
) noexcept nogil:
    """The tree has no nodes if there is no order."""
    cdef Matrix interior = matrix[0]
    cdef Py_ssize_t i, e
    cdef int32_t* degree = <int32_t*>take_zeroed(arena, 2 * matrix.size, sizeof(int32_t))
    cdef int32_t* position = degree + matrix.size
    cdef Tree none
    none.size, interior.size = 0, matrix.size - kept
    if arena.failed:
        return none
    for i in range(matrix.size):
        if i == interior.size and not order_by_degree(
            &interior, degree, position, most_work, MOST_STORED, watch
        ):
            return none
        position[i] = <int32_t>i
        degree[i] += <int32_t>(matrix.start[i + 1] - matrix.start[i])
        for e in range(matrix.start[i], matrix.start[i + 1]):
            degree[matrix.column[e]] += 1
    if kept == 0 and not order_by_degree(matrix, degree, position, most_work, MOST_STORED, watch):
        return none
    return grow_tree(arena, matrix, degree, position)


cdef bint plan_pivoted(
    Pivoted* plan, Arena* arena, const Matrix* matrix, Py_ssize_t kept, double most_work,
    Watch* watch,
) noexcept nogil:
    cdef Py_ssize_t size = matrix.size, interior = size - kept
    cdef int32_t k, column, parent, f, previous = -1, count = 0, listed = 0
    cdef double height, stored = 0
    memset(plan, 0, sizeof(Pivoted))
    plan.matrix, plan.kept = matrix, kept
    if size > 0:
        plan.tree = order_interior(arena, matrix, kept, most_work, watch)
    plan.first_column = <int32_t*>take(arena, 6 * (size + 1), sizeof(int32_t))
    if arena.failed or plan.tree.size < size:
        return False
    plan.columns, plan.first_child = plan.first_column + size + 1, plan.first_column + 2 * size + 2
    plan.sibling, plan.row_of = plan.first_child + size + 1, plan.first_child + 2 * size + 2
    plan.listed = plan.row_of + size + 1
    cdef const Tree* tree = &plan.tree
    cdef int32_t* front_of = plan.listed
    for k in range(size):
        column = tree.postorder[k]
        if column >= interior:
            continue
        if not (previous >= 0 and tree.parent[previous] == column and (
            tree.below[column] < tree.below[previous] + tree.below[previous] // 16
            or listed - plan.first_column[count - 1] + tree.below[column] < SMALL_FRONT
        )):
            plan.first_column[count], count = listed, count + 1
        plan.columns[listed], front_of[column] = column, count - 1
        previous, listed = column, listed + 1
    plan.first_column[count], plan.front_count = listed, count
    memset(plan.first_child, -1, (count + 1) * sizeof(int32_t))
    memset(plan.row_of, -1, size * sizeof(int32_t))
    for f in range(count):
        column = plan.columns[plan.first_column[f + 1] - 1]
        parent = front_of[tree.parent[column]] if 0 <= tree.parent[column] < interior else count
        plan.sibling[f], plan.first_child[parent] = plan.first_child[parent], f
        height = plan.first_column[f + 1] - plan.first_column[f] + tree.below[column]
        stored += height * height
    plan.fronts = <Dense*>take(arena, count, sizeof(Dense))
    return not arena.failed and stored <= MOST_STORED


cdef inline Py_ssize_t list_node(Pivoted* plan, int32_t node, Py_ssize_t count) noexcept nogil:
    if plan.row_of[node] >= 0:
        return count
    plan.row_of[node], plan.listed[count] = <int32_t>count, node
    return count + 1


cdef inline int32_t column_of(const Pivoted* plan, Py_ssize_t f, Py_ssize_t k) noexcept nogil:
    if f == plan.front_count:
        return <int32_t>(plan.matrix.size - plan.kept + k)
    return plan.columns[plan.first_column[f] + k]


cdef inline Py_ssize_t width_of_front(const Pivoted* plan, Py_ssize_t f) noexcept nogil:
    return plan.kept if f == plan.front_count else plan.first_column[f + 1] - plan.first_column[f]


cdef Dense open_front(Pivoted* plan, Py_ssize_t f, const int8_t* signs) noexcept nogil:
    """Its rows are the pivots that its children have delayed, its own, and then all the others."""
    cdef const Tree* tree = &plan.tree
    cdef const Dense* child
    cdef Py_ssize_t k, e, candidates, count = 0
    cdef int32_t column, c = plan.first_child[f]
    while c >= 0:
        child, c = plan.fronts + c, plan.sibling[c]
        for k in range(child.eliminated, child.candidates):
            count = list_node(plan, child.nodes[k], count)
    candidates = count + (width_of_front(plan, f) if f < plan.front_count else 0)
    for k in range(width_of_front(plan, f)):
        count = list_node(plan, tree.node[column_of(plan, f, k)], count)
    for k in range(width_of_front(plan, f)):
        column = column_of(plan, f, k)
        for e in range(tree.middle[column], tree.start[column + 1]):
            count = list_node(plan, tree.node[tree.neighbour[e]], count)
    c = plan.first_child[f]
    while c >= 0:
        child, c = plan.fronts + c, plan.sibling[c]
        for k in range(child.candidates, child.size):
            count = list_node(plan, child.nodes[k], count)
    cdef Dense front = new_dense(&plan.numbers, count, candidates)
    if not plan.numbers.failed:
        for k in range(count):
            front.nodes[k], front.signs[k] = plan.listed[k], signs[plan.listed[k]]
    return front


cdef void assemble(
    Pivoted* plan, Py_ssize_t f, Dense* front, const double* shift, const double* scaling
) noexcept nogil:
    cdef const Tree* tree = &plan.tree
    cdef const Matrix* matrix = plan.matrix
    cdef const Dense* child
    cdef Py_ssize_t k, e
    cdef int32_t column, node, other, row, c = plan.first_child[f]
    for k in range(width_of_front(plan, f)):
        column = column_of(plan, f, k)
        node = tree.node[column]
        row = plan.row_of[node]
        dense_entry(front, row, row)[0] = (matrix.diagonal[node] + shift[node]) * scaling[node] ** 2
        front.terms[row] = (fabs(matrix.diagonal[node]) + fabs(shift[node])) * scaling[node] ** 2
        for e in range(tree.middle[column], tree.start[column + 1]):
            other = tree.node[tree.neighbour[e]]
            dense_entry(front, row, plan.row_of[other])[0] = (
                matrix.value[tree.source[e]] * scaling[node] * scaling[other]
            )
    while c >= 0:
        child, c = plan.fronts + c, plan.sibling[c]
        for k in range(child.eliminated, child.size):
            plan.listed[k - child.eliminated] = plan.row_of[child.nodes[k]]
        extend_add(front, child, plan.listed)
    for k in range(front.size):
        plan.row_of[front.nodes[k]] = -1


cdef bint factorise_pivoted(
    Pivoted* plan, const double* shift, const double* scaling, const int8_t* signs,
    double threshold, Pivots* pivots, Watch* watch,
) noexcept nogil:
    cdef Dense* front
    cdef Py_ssize_t f
    cdef int64_t unchecked = 0, delayed = 0
    release(&plan.numbers)
    for f in range(plan.front_count + 1):
        front = plan.fronts + f if f < plan.front_count else &plan.remainder
        front[0] = open_front(plan, f, signs)
        if plan.numbers.failed:
            return False
        assemble(plan, f, front, shift, scaling)
        if f == plan.front_count:
            break
        delayed -= front.candidates - width_of_front(plan, f)
        eliminate_dense(front, threshold, False, pivots)
        if front.size == front.candidates or (
            delayed + front.candidates - front.eliminated > MOST_DELAYED
        ):
            eliminate_dense(front, threshold, True, pivots)
        delayed += front.candidates - front.eliminated
        if should_stop_after(watch, 0, &unchecked, front.size * front.size):
            return False
    return True


cdef void solve_forward(const Pivoted* plan, double* b) noexcept nogil:
    cdef Py_ssize_t f
    for f in range(plan.front_count):
        substitute_forward(plan.fronts + f, b)


cdef void solve_backward(const Pivoted* plan, double* b) noexcept nogil:
    cdef Py_ssize_t f
    for f in range(plan.front_count - 1, -1, -1):
        substitute_backward(plan.fronts + f, b)
