"""Elimination along the agents' tree: one trip solves the system.

An agent first eliminates the nodes that it does not share. In a dense front it then adds its
children's Schur complements, eliminates the nodes whose home it is, and sends its parent what is
left. A pivot that is too small goes along to the parent, so a block that is singular on its own
does no harm. The step comes back down. This is a multifrontal LDLᵀ, and DPOP for quadratics.
"""

from libc.math cimport sqrt
from libc.stdint cimport int8_t, int32_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport release, take, take_zeroed
from ccocoa._kernels.comm.communicator cimport NO_PARENT, Communicator
from ccocoa._kernels.comm.endpoint cimport Payload
from ccocoa._kernels.comm.kinds cimport ELIMINATION
from ccocoa._kernels.comm.tree cimport is_expected, trip
from ccocoa._kernels.graph cimport clamp
from ccocoa._kernels.ipm.coupling cimport Coupling, Junction
from ccocoa._kernels.ipm.kkt.interface cimport (
    INDEFINITE, SOLVED, UNSOLVED, Solution, judge_inertia, no_solver,
)
from ccocoa._kernels.ipm.nlp cimport Nlp, is_running
from ccocoa._kernels.sparse.dense cimport (
    Dense, Pivots, dense_entry, eliminate_dense, extend_add, new_dense, substitute_backward,
    substitute_forward,
)
from ccocoa._kernels.sparse.matrix cimport Matrix, build_matrix
from ccocoa._kernels.sparse.pivoted cimport (
    Pivoted, factorise_pivoted, plan_pivoted, solve_backward, solve_forward,
)

cdef double MOST_WEIGHT = 4e7  # entries of all agents' fronts, which one process may have to hold

cdef enum:
    # A payload that goes up with a new system begins with these, for the sender's subtree. The
    # delayed pivots' signs follow, and then the terms, the lower triangle and the right-hand side.
    SURPLUS, LOST_POSITIVE, FAILURES, DELAYED, HEAD


cdef struct Member:
    # One agent's state. Its local matrix has its unshared nodes first.
    Matrix matrix
    int32_t* nodes  # by row of that
    int32_t* sources  # by entry of that
    Pivoted plan
    double* shift  # by row, as are the next three
    double* scaling
    double* vector
    int8_t* signs
    int32_t* row_at  # by position in the junction: its row in the front, after the delayed pivots

    # The rest lasts until the next factorisation.
    Dense front
    Py_ssize_t delayed  # by itself and its children
    Py_ssize_t* children_delayed
    int32_t* places  # in the front's vector: for each row of the remainder, then for each child's
    Py_ssize_t place_count
    double* front_vector
    double* outgoing


cdef struct TreeSolver:
    Member* members
    Py_ssize_t count
    const Kkt* kkt
    const double* right
    double* step
    bint is_new
    Solution inertia


cdef bint plan_member(
    Member* member, const Nlp* nlp, Py_ssize_t part, int32_t* local, Arena* arena
) noexcept nogil:
    cdef const Coupling* coupling = &nlp.coupling
    cdef const Junction* junction = coupling.junctions + part
    cdef const Matrix* whole = &nlp.matrix
    cdef Py_ssize_t turn, segment, p, e, k, size = 0, entries = 0
    for turn in range(4):
        segment = part + coupling.parts * (turn % 2)
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            if coupling.is_shared[p] == turn // 2:
                local[p], size = <int32_t>size, size + 1
                entries += whole.start[p + 1] - whole.start[p]
    cdef int32_t* rows = <int32_t*>take(arena, 4 * entries + size + junction.size, sizeof(int32_t))
    member.shift = <double*>take(arena, 4 * size, sizeof(double))
    member.children_delayed = <Py_ssize_t*>take(arena, junction.child_count, sizeof(Py_ssize_t))
    if arena.failed:
        return False
    member.scaling, member.vector = member.shift + size, member.shift + 2 * size
    member.signs = <int8_t*>(member.shift + 3 * size)
    member.sources, member.nodes = rows + 3 * entries, rows + 4 * entries
    member.row_at, k = member.nodes + size, 0
    for turn in range(2):
        segment = part + turn * coupling.parts
        for p in range(coupling.start[segment], coupling.start[segment + 1]):
            member.nodes[local[p]], member.signs[local[p]] = p, 1 if p < nlp.variables else -1
            for e in range(whole.start[p], whole.start[p + 1]):
                rows[k], rows[entries + k], k = local[p], local[whole.column[e]], k + 1
    member.matrix = build_matrix(arena, size, rows, rows + entries, entries, rows + 2 * entries)
    if arena.failed:
        return False
    k = 2 * entries
    for turn in range(2):
        segment = part + turn * coupling.parts
        for e in range(
            whole.start[coupling.start[segment]], whole.start[coupling.start[segment + 1]]
        ):
            member.sources[rows[k]], k = <int32_t>e, k + 1
    for k in range(junction.home.count):
        member.row_at[junction.home.at[k]] = <int32_t>k
    for k in range(junction.separator.count):
        member.row_at[junction.separator.at[k]] = <int32_t>(junction.home.count + k)
    return plan_pivoted(&member.plan, arena, &member.matrix, junction.own.count, 1e300, nlp.watch)


cdef bint factorise_own(Member* member, const Kkt* kkt, Pivots* pivots) noexcept nogil:
    cdef const Matrix* whole = &kkt.nlp.matrix
    cdef Py_ssize_t k, p
    for k in range(member.matrix.start[member.matrix.size]):
        member.matrix.value[k] = whole.value[member.sources[k]]
    for k in range(member.matrix.size):
        p = member.nodes[k]
        member.matrix.diagonal[k], member.shift[k] = whole.diagonal[p], kkt.shift[p]
        member.scaling[k] = 1 / sqrt(kkt.scale[p])
    if not factorise_pivoted(
        &member.plan, member.shift, member.scaling, member.signs, kkt.settings.pivot_threshold,
        pivots, kkt.nlp.watch,
    ):
        return False
    eliminate_dense(&member.plan.remainder, kkt.settings.boundary_threshold, False, pivots)
    return True


cdef inline Py_ssize_t length_of(Py_ssize_t delayed, Py_ssize_t size) noexcept nogil:
    return HEAD + delayed + 2 * size + size * (size + 1) // 2


cdef bint hear_children(
    Member* member, const Junction* junction, const Payload* from_children, double* head,
    Communicator* comm,
) noexcept nogil:
    """Add up their heads, and see how many pivots they have delayed."""
    cdef const double* numbers
    cdef Py_ssize_t c, k, delayed
    member.delayed = member.place_count = 0
    for c in range(junction.child_count):
        numbers = from_children[c].numbers
        if not is_expected(comm, from_children[c].count >= HEAD) or numbers[<int>FAILURES] != 0:
            return False
        delayed = <Py_ssize_t>clamp(numbers[<int>DELAYED], 0, from_children[c].count)
        if not is_expected(
            comm, from_children[c].count == length_of(delayed, delayed + junction.children[c].count)
        ):
            return False
        for k in range(DELAYED):
            head[k] += numbers[k]
        member.children_delayed[c], member.delayed = delayed, member.delayed + delayed
        member.place_count += delayed + junction.children[c].count
    return True


cdef bint open_front(
    Member* member, const Junction* junction, const Payload* from_children
) noexcept nogil:
    cdef const Dense* own = &member.plan.remainder
    cdef Arena* arena = &member.plan.numbers
    cdef Dense* front = &member.front
    cdef Py_ssize_t c, i, j, size, delayed = own.candidates - own.eliminated, taken = delayed
    cdef const double* numbers
    member.delayed += delayed
    member.place_count += own.size - own.eliminated
    size = member.delayed + junction.size
    front[0] = new_dense(arena, size, member.delayed + junction.home.count)
    cdef int32_t* places = <int32_t*>take(arena, member.place_count, sizeof(int32_t))
    member.places, member.front_vector = places, <double*>take(arena, size, sizeof(double))
    if arena.failed:
        return False
    for i in range(size):
        front.nodes[i] = <int32_t>i
    for i in range(junction.home.count):
        front.signs[member.delayed + i] = 1 if i < junction.home.variables else -1
    for i in range(junction.separator.count):
        front.signs[front.candidates + i] = 1 if i < junction.separator.variables else -1
    for i in range(delayed):
        places[i], front.signs[i] = <int32_t>i, own.signs[own.eliminated + i]
    for i in range(junction.own.count):
        places[delayed + i] = <int32_t>member.delayed + member.row_at[junction.own.at[i]]
    extend_add(front, own, places)
    places += own.size - own.eliminated
    for c in range(junction.child_count):
        delayed, numbers = member.children_delayed[c], from_children[c].numbers + <int>HEAD
        size = delayed + junction.children[c].count
        for i in range(delayed):
            places[i], front.signs[taken + i] = <int32_t>(taken + i), 1 if numbers[i] > 0 else -1
        for i in range(delayed, size):
            places[i] = (
                <int32_t>member.delayed + member.row_at[junction.children[c].at[i - delayed]]
            )
        numbers, taken = numbers + delayed, taken + delayed
        for j in range(size):
            front.terms[places[j]] += numbers[j]
        numbers += size
        for j in range(size):
            for i in range(j, size):
                dense_entry(front, places[i], places[j])[0] += numbers[i - j]
            numbers += size - j
        places += size
    return True


cdef void write_complement(const Dense* front, double* numbers) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(front.eliminated, front.candidates):
        numbers[0], numbers = front.signs[j], numbers + 1
    memcpy(
        numbers, front.terms + front.eliminated, (front.size - front.eliminated) * sizeof(double)
    )
    numbers += front.size - front.eliminated
    for j in range(front.eliminated, front.size):
        memcpy(numbers, dense_entry(front, j, j), (front.size - j) * sizeof(double))
        numbers += front.size - j


cdef double[4] FAILURE = [0, 0, 1, 0]


cdef Py_ssize_t factorise_member(
    TreeSolver* solver, Py_ssize_t agent, const Payload* from_children
) noexcept nogil:
    """Write the payload but for its right-hand side, and return its whole length, or 0."""
    cdef Member* member = solver.members + agent
    cdef const Coupling* coupling = &solver.kkt.nlp.coupling
    cdef const Junction* junction = coupling.junctions + agent
    cdef Dense* front = &member.front
    cdef Pivots pivots = Pivots(0, 0, 0)
    cdef double[4] head = [0, 0, 0, 0]
    cdef Py_ssize_t p, rows = coupling.parts + agent
    if not (
        hear_children(member, junction, from_children, head, coupling.comm)
        and factorise_own(member, solver.kkt, &pivots)
        and open_front(member, junction, from_children)
    ):
        return 0
    eliminate_dense(front, solver.kkt.settings.pivot_threshold, False, &pivots)
    eliminate_dense(front, solver.kkt.settings.boundary_threshold, False, &pivots)
    if junction.separator.count == 0 or front.size - front.eliminated > 2 * MOST_UNKNOWNS:
        eliminate_dense(front, solver.kkt.settings.pivot_threshold, True, &pivots)
    for p in range(coupling.start[rows], coupling.start[rows + 1]):
        pivots.negative -= coupling.is_owned[p]
    head[<int>SURPLUS] += pivots.negative
    head[<int>LOST_POSITIVE] += pivots.lost_positive
    head[<int>DELAYED] = front.candidates - front.eliminated
    cdef Py_ssize_t length = length_of(
        front.candidates - front.eliminated, front.size - front.eliminated
    )
    member.outgoing = <double*>take(
        &member.plan.numbers, length + member.place_count + junction.child_count, sizeof(double)
    )
    if member.outgoing == NULL:
        return 0
    memcpy(member.outgoing, head, sizeof(head))
    write_complement(front, member.outgoing + <int>HEAD)
    return length


cdef Payload solve_upward(
    void* context, Py_ssize_t agent, const Payload* from_children
) noexcept nogil:
    """With an old system, a payload is the right-hand side alone."""
    cdef TreeSolver* solver = <TreeSolver*>context
    cdef Member* member = solver.members + agent
    cdef const Coupling* coupling = &solver.kkt.nlp.coupling
    cdef const Junction* junction = coupling.junctions + agent
    cdef const Dense* own = &member.plan.remainder
    cdef const Dense* front = &member.front
    cdef Py_ssize_t c, k, size, length = front.size - front.eliminated
    if solver.is_new:
        length = factorise_member(solver, agent, from_children)
        if length == 0:
            return Payload(&FAILURE[0], HEAD)
    cdef const int32_t* places = member.places + own.size - own.eliminated
    for k in range(member.matrix.size):
        member.vector[k] = solver.right[member.nodes[k]] * member.scaling[k]
    solve_forward(&member.plan, member.vector)
    substitute_forward(own, member.vector)
    memset(member.front_vector, 0, front.size * sizeof(double))
    for k in range(own.eliminated, own.size):
        member.front_vector[member.places[k - own.eliminated]] = member.vector[own.nodes[k]]
    for c in range(junction.child_count):
        size = member.children_delayed[c] + junction.children[c].count
        if is_expected(coupling.comm, from_children[c].count >= size):
            for k in range(size):
                member.front_vector[places[k]] += (
                    from_children[c].numbers[from_children[c].count - size + k]
                )
        places += size
    substitute_forward(front, member.front_vector)
    for k in range(front.eliminated, front.size):
        member.outgoing[length - front.size + k] = member.front_vector[front.nodes[k]]
    return Payload(member.outgoing, length)


cdef double[4] SOLUTIONS = [0, 1, 2, 3]  # as payloads


cdef void solve_downward(
    void* context, Py_ssize_t agent, Payload from_parent, Payload* to_children
) noexcept nogil:
    """A payload is a `Solution`, and if there is a step, its entries for what the child sent."""
    cdef TreeSolver* solver = <TreeSolver*>context
    cdef Member* member = solver.members + agent
    cdef const Coupling* coupling = &solver.kkt.nlp.coupling
    cdef const Junction* junction = coupling.junctions + agent
    cdef const Dense* own = &member.plan.remainder
    cdef const Dense* front = &member.front
    cdef const double* numbers = from_parent.numbers
    cdef Py_ssize_t c, k, size = front.size - front.eliminated
    if coupling.tree.parent[agent] != NO_PARENT:
        solver.inertia = UNSOLVED
        if is_expected(coupling.comm, from_parent.count > 0 and (
            numbers[0] >= <int>INDEFINITE or (member.outgoing != NULL and from_parent.count > size)
        )):
            solver.inertia = <Solution><int>clamp(numbers[0], <int>SOLVED, <int>UNSOLVED)
    elif solver.is_new:
        solver.inertia = UNSOLVED if numbers[<int>FAILURES] != 0 else judge_inertia(
            solver.kkt, numbers[<int>SURPLUS], numbers[<int>LOST_POSITIVE]
        )
    if solver.inertia >= INDEFINITE:
        for c in range(junction.child_count):
            to_children[c] = Payload(&SOLUTIONS[<int>solver.inertia], 1)
        return
    for k in range(size):
        member.front_vector[front.nodes[front.eliminated + k]] = numbers[1 + k]
    substitute_backward(front, member.front_vector)
    for k in range(own.eliminated, own.size):
        member.vector[own.nodes[k]] = member.front_vector[member.places[k - own.eliminated]]
    substitute_backward(own, member.vector)
    solve_backward(&member.plan, member.vector)
    for k in range(member.matrix.size):
        solver.step[member.nodes[k]] = member.vector[k] * member.scaling[k]
    cdef const int32_t* places = member.places + own.size - own.eliminated
    cdef double* message = member.outgoing + length_of(front.candidates - front.eliminated, size)
    for c in range(junction.child_count):
        size = member.children_delayed[c] + junction.children[c].count
        to_children[c], message[0] = Payload(message, 1 + size), <int>solver.inertia
        for k in range(size):
            message[1 + k] = member.front_vector[places[k]]
        message, places = message + 1 + size, places + size


cdef Solution solve(
    void* state, const Kkt* kkt, const double* right, double* step, bint is_new
) noexcept nogil:
    cdef TreeSolver* solver = <TreeSolver*>state
    cdef Py_ssize_t k
    solver.kkt, solver.right, solver.step, solver.is_new = kkt, right, step, is_new
    for k in range(solver.count if is_new else 0):
        solver.members[k].outgoing = NULL
    if (is_new or solver.inertia < INDEFINITE) and not trip(
        kkt.nlp.coupling.comm, ELIMINATION, solve_upward, solve_downward, solver
    ):
        solver.inertia = UNSOLVED
    return solver.inertia


cdef void release_factors(void* state) noexcept nogil:
    cdef TreeSolver* solver = <TreeSolver*>state
    cdef Py_ssize_t k
    for k in range(solver.count):
        release(&solver.members[k].plan.numbers)


cdef KktSolver tree_solver(const Kkt* kkt, Arena* arena) noexcept nogil:
    cdef const Nlp* nlp = kkt.nlp
    cdef Py_ssize_t part, parts = nlp.coupling.parts
    if nlp.coupling.widest > MOST_UNKNOWNS or nlp.coupling.weight > MOST_WEIGHT:
        return no_solver()
    cdef TreeSolver* solver = <TreeSolver*>take_zeroed(arena, 1, sizeof(TreeSolver))
    cdef Member* members = <Member*>take_zeroed(arena, parts, sizeof(Member))
    cdef int32_t* local = <int32_t*>take(arena, nlp.size, sizeof(int32_t))
    for part in range(parts):
        if arena.failed or not plan_member(members + part, nlp, part, local, arena):
            arena.failed |= is_running(nlp)  # the others could not know to iterate
            return no_solver()
    solver.members, solver.count = members, parts
    return KktSolver(state=solver, solve=solve, release=release_factors, work=0)
