"""The trips up and down the tree in which agents agree on totals and on their shared nodes."""

from libc.math cimport NAN, fabs
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport release, take, take_zeroed
from ccocoa._kernels.comm.communicator cimport count_sums
from ccocoa._kernels.comm.endpoint cimport Payload
from ccocoa._kernels.comm.kinds cimport ELIMINATION, SUM
from ccocoa._kernels.comm.tree cimport is_expected, trip

cdef enum:
    NORMS = 3
    HEAD = MOST_TOTALS + NORMS * MOST_VECTORS  # the most numbers that come before the vectors


cdef struct Joining:
    Coupling* coupling
    const double* keys
    const int32_t* balances
    Arena* arena
    Arena scratch
    Py_ssize_t maxima
    double result[HEAD]


cdef struct Member:
    double key, balance
    int32_t* place  # to be told its position in the junction


cdef int by_key(const void* one, const void* other) noexcept nogil:
    cdef double first = (<const Member*>one).key, second = (<const Member*>other).key
    return <int>(first > second) - <int>(first < second)


cdef inline void append(Places* places, Py_ssize_t position, double key) noexcept nogil:
    places.at[places.count] = <int32_t>position
    places.count += 1
    places.variables += key < first_row_key()


cdef Member* list_members(
    Joining* task, Py_ssize_t agent, const Payload* from_children, Py_ssize_t* count
) noexcept nogil:
    cdef Coupling* coupling = task.coupling
    cdef Junction* junction = coupling.junctions + agent
    cdef Py_ssize_t turn, side, p, c, k, head = 2 + task.maxima, own = 0, listed = 0
    cdef const double* pair
    for turn in range(2):
        side = agent + turn * coupling.parts
        for p in range(coupling.start[side], coupling.start[side + 1]):
            own += coupling.is_shared[p]
    count[0] = own
    for c in range(junction.child_count):
        count[0] += (from_children[c].count - head) // 2
    cdef Member* members = <Member*>take(&task.scratch, count[0], sizeof(Member))
    cdef int32_t* places = <int32_t*>take(task.arena, 3 * count[0] + own, sizeof(int32_t))
    junction.children = <Places*>take_zeroed(task.arena, junction.child_count, sizeof(Places))
    if task.scratch.failed or task.arena.failed:
        return NULL
    junction.own.at, junction.home.at = places, places + count[0]
    junction.separator.at, junction.own_nodes = places + 2 * count[0], places + 3 * count[0]
    for turn in range(2):
        side = agent + turn * coupling.parts
        for p in range(coupling.start[side], coupling.start[side + 1]):
            if coupling.is_shared[p]:
                members[listed] = Member(task.keys[p], task.balances[p], places + listed)
                junction.own_nodes[listed] = <int32_t>p
                append(&junction.own, 0, task.keys[p])
                listed += 1
    for c in range(junction.child_count):
        junction.children[c].at = places + listed
        for k in range((from_children[c].count - head) // 2):
            pair = from_children[c].numbers + head + 2 * k
            members[listed] = Member(pair[0] if pair[0] >= 0 else 0, pair[1], places + listed)
            append(junction.children + c, 0, pair[0])
            listed += 1
    qsort(members, listed, sizeof(Member), by_key)
    return members


cdef Payload join_upward(
    void* context, Py_ssize_t agent, const Payload* from_children
) noexcept nogil:
    """A payload has the weight, the widest, the maxima, and the separator's keys and balances."""
    cdef Joining* task = <Joining*>context
    cdef Coupling* coupling = task.coupling
    cdef Junction* junction = coupling.junctions + agent
    cdef Py_ssize_t c, k, count, head = 2 + task.maxima, passing = 0
    cdef double balance = 0
    junction.child_count = coupling.tree.first_child[agent + 1] - coupling.tree.first_child[agent]
    for c in range(junction.child_count):
        if not is_expected(coupling.comm, from_children[c].count >= head):
            return Payload(NULL, 0)
    cdef Member* members = list_members(task, agent, from_children, &count)
    cdef double* message = <double*>take_zeroed(&task.scratch, head + 2 * count, sizeof(double))
    if members == NULL or message == NULL:
        task.arena.failed = True
        return Payload(NULL, 0)
    for k in range(count):
        members[k].place[0], balance = <int32_t>junction.size, balance + members[k].balance
        if k + 1 < count and members[k + 1].key == members[k].key:
            continue
        if balance == 0 or coupling.tree.parent[agent] == -1:
            append(&junction.home, junction.size, members[k].key)
        else:
            message[head + 2 * junction.separator.count] = members[k].key
            message[head + 2 * junction.separator.count + 1] = balance
            append(&junction.separator, junction.size, members[k].key)
        junction.size, balance = junction.size + 1, 0
    message[0], message[1] = <double>junction.size * junction.size, junction.size
    memcpy(message + 2, share_of(coupling, agent), task.maxima * sizeof(double))
    for c in range(junction.child_count):
        passing += junction.children[c].count
        combine(message, from_children[c].numbers, 1, head)
    junction.values = <double*>take(task.arena, MOST_VECTORS * junction.size, sizeof(double))
    junction.outgoing = <double*>take(task.arena, (
        HEAD * (1 + junction.child_count) + MOST_VECTORS * (junction.separator.count + passing)
    ), sizeof(double))
    return Payload(message, head + 2 * junction.separator.count)


cdef void join_downward(
    void* context, Py_ssize_t agent, Payload from_parent, Payload* to_children
) noexcept nogil:
    cdef Joining* task = <Joining*>context
    cdef Py_ssize_t c
    if is_expected(task.coupling.comm, from_parent.count == 2 + task.maxima):
        memcpy(task.result, from_parent.numbers, from_parent.count * sizeof(double))
        for c in range(task.coupling.junctions[agent].child_count):
            to_children[c] = from_parent


cdef void join_parts(
    Coupling* coupling, const double* keys, const int32_t* balances, Arena* arena, void* maxima,
    Py_ssize_t count,
) noexcept nogil:
    cdef Joining task
    if coupling.tree == NULL:
        agree(coupling, maxima, 0, count, NULL, 0)
        return
    memset(&task, 0, sizeof(task))
    task.coupling, task.keys, task.balances, task.arena = coupling, keys, balances, arena
    task.maxima = count
    coupling.junctions = <Junction*>take_zeroed(arena, coupling.parts, sizeof(Junction))
    if not arena.failed:
        trip(coupling.comm, ELIMINATION, join_upward, join_downward, &task)
    release(&task.scratch)
    coupling.weight, coupling.widest = task.result[0], task.result[1]
    memcpy(maxima, task.result + 2, count * sizeof(double))
    memset(coupling.shares, 0, coupling.parts * MOST_TOTALS * sizeof(double))


cdef struct Agreement:
    # A payload has the sums, the maxima, the norms, and then each vector on the separator.
    Coupling* coupling
    Vector* vectors
    Py_ssize_t sums, totals, head, count
    double result[HEAD]


cdef inline void combine(
    double* totals, const double* others, Py_ssize_t sums, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        totals[k] = totals[k] + others[k] if k < sums else max(totals[k], others[k])


cdef inline void note_entry(Norms* norms, double entry) noexcept nogil:
    norms.total += fabs(entry)
    norms.squares += entry * entry
    norms.largest = max(norms.largest, fabs(entry))


cdef inline Py_ssize_t begin_of(const Places* places, const Vector* vector) noexcept nogil:
    return 0 if vector.sides & VARIABLES else places.variables


cdef inline Py_ssize_t end_of(const Places* places, const Vector* vector) noexcept nogil:
    return places.count if vector.sides & ROWS else places.variables


cdef Py_ssize_t length_on(const Agreement* task, const Places* places, bint is_up) noexcept nogil:
    cdef Py_ssize_t v, length = task.head
    for v in range(task.count):
        if is_up or task.vectors[v].weights == NULL:
            length += end_of(places, task.vectors + v) - begin_of(places, task.vectors + v)
    return length


cdef void take_own_share(Agreement* task, Py_ssize_t part, double* head) noexcept nogil:
    cdef const Coupling* coupling = task.coupling
    cdef const Vector* vector
    cdef Py_ssize_t v, side, p, segment
    cdef Norms norms
    cdef Norms* found = <Norms*>(head + task.totals)
    memcpy(head, share_of(coupling, part), task.totals * sizeof(double))
    memset(share_of(coupling, part), 0, task.totals * sizeof(double))
    for v in range(task.count):
        vector, norms = task.vectors + v, Norms(0, 0, 0)
        if vector.weights == NULL:
            continue
        for side in range(2):
            segment = side * coupling.parts + part
            if vector.sides & (1 << side):
                for p in range(coupling.start[segment], coupling.start[segment + 1]):
                    if not coupling.is_shared[p]:
                        note_entry(&norms, vector.weights[p] * vector.values[p])
        found[0], found = norms, found + 1


cdef Payload agree_upward(
    void* context, Py_ssize_t agent, const Payload* from_children
) noexcept nogil:
    cdef Agreement* task = <Agreement*>context
    cdef const Junction* junction = task.coupling.junctions + agent
    cdef const Places* places
    cdef const Vector* vector
    cdef const double* numbers
    cdef double* message = junction.outgoing
    cdef double* values
    cdef Norms* norms = <Norms*>(message + task.totals)
    cdef Py_ssize_t c, v, k, p, length = task.head
    take_own_share(task, agent, message)
    memset(junction.values, 0, task.count * junction.size * sizeof(double))
    for v in range(task.count):
        vector, values = task.vectors + v, junction.values + v * junction.size
        for k in range(begin_of(&junction.own, vector), end_of(&junction.own, vector)):
            p = junction.own_nodes[k]
            values[junction.own.at[k]] = vector.values[p]
            if vector.weights != NULL:
                values[junction.own.at[k]] *= vector.weights[p]
    for c in range(junction.child_count):
        places, numbers = junction.children + c, from_children[c].numbers
        if not is_expected(
            task.coupling.comm, from_children[c].count == length_on(task, places, True)
        ):
            break
        combine(message, numbers, task.sums, task.totals)
        for k in range(task.totals, task.head):
            combine(message + k, numbers + k, (k - task.totals) % NORMS < NORMS - 1, 1)
        numbers += task.head
        for v in range(task.count):
            vector, values = task.vectors + v, junction.values + v * junction.size
            for k in range(begin_of(places, vector), end_of(places, vector)):
                combine(values + places.at[k], numbers, not vector.takes_largest, 1)
                numbers += 1
    for v in range(task.count):
        vector, values = task.vectors + v, junction.values + v * junction.size
        for k in range(begin_of(&junction.separator, vector), end_of(&junction.separator, vector)):
            message[length], length = values[junction.separator.at[k]], length + 1
        if vector.weights != NULL:
            for k in range(begin_of(&junction.home, vector), end_of(&junction.home, vector)):
                note_entry(norms, values[junction.home.at[k]])
            norms += 1
    return Payload(message, length)


cdef void agree_downward(
    void* context, Py_ssize_t agent, Payload from_parent, Payload* to_children
) noexcept nogil:
    cdef Agreement* task = <Agreement*>context
    cdef const Junction* junction = task.coupling.junctions + agent
    cdef const Places* places = &junction.separator
    cdef const Vector* vector
    cdef const double* numbers = from_parent.numbers + task.head
    cdef double* message = junction.outgoing + length_on(task, places, True)
    cdef double* values
    cdef Py_ssize_t c, v, k
    if not is_expected(task.coupling.comm, from_parent.count == length_on(task, places, False)):
        return
    memcpy(task.result, from_parent.numbers, task.head * sizeof(double))
    for v in range(task.count):
        vector, values = task.vectors + v, junction.values + v * junction.size
        if vector.weights == NULL:
            for k in range(begin_of(places, vector), end_of(places, vector)):
                values[places.at[k]], numbers = numbers[0], numbers + 1
            for k in range(begin_of(&junction.own, vector), end_of(&junction.own, vector)):
                vector.values[junction.own_nodes[k]] = values[junction.own.at[k]]
    for c in range(junction.child_count):
        places = junction.children + c
        to_children[c] = Payload(message, length_on(task, places, False))
        memcpy(message, from_parent.numbers, task.head * sizeof(double))
        message += task.head
        for v in range(task.count):
            vector, values = task.vectors + v, junction.values + v * junction.size
            if vector.weights == NULL:
                for k in range(begin_of(places, vector), end_of(places, vector)):
                    message[0], message = values[places.at[k]], message + 1


cdef void agree(
    Coupling* coupling, void* totals, Py_ssize_t sums, Py_ssize_t maxima, Vector* vectors,
    Py_ssize_t count,
) noexcept nogil:
    cdef Agreement task
    cdef Py_ssize_t v
    task.coupling, task.vectors, task.count = coupling, vectors, count
    task.sums, task.totals, task.head = sums, sums + maxima, sums + maxima
    for v in range(count):
        task.head += NORMS * (vectors[v].weights != NULL)
    if coupling.tree == NULL:
        take_own_share(&task, 0, task.result)
        count_sums(coupling.comm, task.head + count)
    elif not trip(coupling.comm, SUM, agree_upward, agree_downward, &task):
        memset(coupling.shares, 0, coupling.parts * MOST_TOTALS * sizeof(double))
        for v in range(task.head):
            task.result[v] = NAN  # which passes no test
    if task.totals > 0:
        memcpy(totals, task.result, task.totals * sizeof(double))
    cdef const Norms* norms = <Norms*>(task.result + task.totals)
    for v in range(count):
        if vectors[v].weights != NULL:
            vectors[v].norms, norms = norms[0], norms + 1
