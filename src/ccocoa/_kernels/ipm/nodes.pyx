"""Which variables and rows each agent has a node for. An agent can tell from its share alone."""

from libc.stdint cimport int64_t
from libc.stdlib cimport qsort

from ccocoa._kernels.arena cimport new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.endpoint cimport Endpoint
from ccocoa._kernels.graph cimport Graph, are_remote, identity_of
from ccocoa._kernels.ipm.coupling cimport MOST_TOTALS, Coupling, first_row_key, join_parts, share_of
from ccocoa._kernels.ipm.nlp cimport REMOTE, Source, Traits
from ccocoa._kernels.ipm.terms cimport Smooth
from ccocoa._kernels.sums cimport Sums


cdef struct Keys:
    # Each packs an agent and an item. With no `packed` array they are only counted.
    int64_t* packed
    Py_ssize_t count


cdef inline void add_key(Keys* keys, int64_t agent, int64_t item) noexcept nogil:
    if keys.packed != NULL:
        keys.packed[keys.count] = agent << 32 | item
    keys.count += 1


cdef int ascending(const void* one, const void* other) noexcept nogil:
    cdef int64_t first = (<const int64_t*>one)[0], second = (<const int64_t*>other)[0]
    return <int>(first > second) - <int>(first < second)


cdef void sort_distinct(Keys* keys) noexcept nogil:
    cdef Py_ssize_t k = 1, kept = 0
    while k < keys.count and keys.packed[k - 1] <= keys.packed[k]:
        k += 1
    if k < keys.count:
        qsort(keys.packed, keys.count, sizeof(int64_t), ascending)
    for k in range(keys.count):
        if k == 0 or keys.packed[k] != keys.packed[k - 1]:
            keys.packed[kept], kept = keys.packed[k], kept + 1
    keys.count = kept


cdef struct Listing:
    const Nlp* nlp
    const uint8_t* is_free
    Keys nodes  # by segment
    Keys copies  # by host: of variables that an agent needs and does not own


cdef inline void need(Listing* listing, Py_ssize_t evaluating, Py_ssize_t i) noexcept nogil:
    cdef const Graph* graph = listing.nlp.graph
    if listing.is_free[i] and are_remote(graph, evaluating, i):
        add_key(&listing.copies, evaluating if graph.host == NULL else graph.host[evaluating], i)
        if part_of(listing.nlp, evaluating) >= 0:
            add_key(&listing.nodes, part_of(listing.nlp, evaluating), i)


cdef void list_copies(Listing* listing) noexcept nogil:
    """A product of two variables is worked out by the agent of the first."""
    cdef const Nlp* nlp = listing.nlp
    cdef const Block* block
    cdef Py_ssize_t i, e, s, row, k
    for i in range(nlp.graph.size):
        for e in range(nlp.graph.start[i], nlp.graph.start[i + 1]):
            if listing.is_free[i] and nlp.graph.neighbour[e] > i and nlp.graph.cross[e] != 0:
                need(listing, i, nlp.graph.neighbour[e])
    for s in range(nlp.source_count):
        block = nlp.sources[s].block
        for row in range(block.count):
            for k in range(block.arity):
                need(listing, evaluating_variable(block, row), block.scopes[row * block.arity + k])


cdef void list_rows(Listing* listing) noexcept nogil:
    """A row in which nothing can move is left out, unless only a message could tell."""
    cdef const Nlp* nlp = listing.nlp
    cdef const Sums* sums = nlp.sums
    cdef const Endpoint* endpoint = nlp.coupling.comm.endpoint
    cdef Py_ssize_t k, e, part, last, before
    cdef bint can_move
    for k in range(sums.count):
        can_move, last, before = False, -1, listing.nodes.count
        for e in range(sums.start[k], sums.start[k + 1]):
            part = part_of(nlp, sums.member[e])
            can_move |= listing.is_free[sums.member[e]] != 0 or (0 <= last != part)
            if part >= 0 and part != last and endpoint == NULL:
                add_key(&listing.nodes, nlp.coupling.parts + part, k)
                last = part
        if endpoint != NULL and (can_move or endpoint.sum_agents[k] > 1):
            add_key(&listing.nodes, 1, k)
        elif not can_move:
            listing.nodes.count -= listing.nodes.count > before


cdef void list_all(Listing* listing) noexcept nogil:
    cdef Py_ssize_t i
    listing.nodes.count = listing.copies.count = 0
    for i in range(listing.nlp.graph.size):
        if listing.is_free[i] and part_of(listing.nlp, i) >= 0:
            add_key(&listing.nodes, part_of(listing.nlp, i), i)
    if listing.nlp.coupling.tree != NULL:
        list_copies(listing)
    if listing.nlp.sums != NULL:
        list_rows(listing)


cdef void balance_rows(Nlp* nlp, double* keys, int32_t* balances, Arena* scratch) noexcept nogil:
    """A row belongs to the agent with the lowest number."""
    cdef Coupling* coupling = &nlp.coupling
    cdef const Endpoint* endpoint = coupling.comm.endpoint
    cdef int32_t* agents = <int32_t*>take_zeroed(scratch, 2 * nlp.sums.count, sizeof(int32_t))
    cdef int32_t* lowest = agents + nlp.sums.count
    cdef Py_ssize_t turn, part, p, k
    cdef int32_t host
    for turn in range(2 * coupling.parts if agents != NULL else 0):
        part = turn % coupling.parts
        host = coupling.tree.host[part]
        for p in range(
            coupling.start[coupling.parts + part], coupling.start[coupling.parts + part + 1]
        ):
            k = nlp.item[p]
            if turn < coupling.parts:
                lowest[k] = host if agents[k] == 0 else min(lowest[k], host)
                agents[k] += 1 if endpoint == NULL else endpoint.sum_agents[k]
            else:
                keys[p] = first_row_key() + (k if endpoint == NULL else endpoint.sum_numbers[k])
                coupling.is_owned[p] = lowest[k] == host and (
                    endpoint == NULL or endpoint.owns_sum[k]
                )
                balances[p] = agents[k] - 1 if coupling.is_owned[p] else -1


cdef void find_traits(Nlp* nlp) noexcept nogil:
    cdef const Source* source
    cdef const Smooth* smooth
    cdef Traits* traits
    cdef Py_ssize_t s, row, k, part, parts = nlp.coupling.parts
    cdef bint can_move
    for s in range(2 * parts):
        traits = <Traits*>share_of(&nlp.coupling, s)
        (&traits.has_variables)[s // parts] = nlp.coupling.start[s + 1] > nlp.coupling.start[s]
    for s in range(nlp.source_count):
        source = nlp.sources + s
        smooth = <const Smooth*>source.block.smooth
        for row in range(source.block.count):
            part, can_move = part_of(nlp, evaluating_variable(source.block, row)), False
            for k in range(row * source.block.arity, (row + 1) * source.block.arity):
                can_move |= nlp.node[source.block.scopes[k]] != HELD
            source.parts[row] = <int32_t>part if can_move or source.block.targets != NULL else -1
            if part >= 0 and can_move:
                traits = <Traits*>share_of(&nlp.coupling, part)
                traits.has_sources = True
                if source.block.targets != NULL:
                    traits.has_curved_rows = True
                elif smooth != NULL and smooth.is_least_squares:
                    traits.is_least_squares = True
                if smooth != NULL and smooth.uses_width:
                    traits.has_kinks = True


cdef void lay_out(Nlp* nlp, Listing* listing, Arena* arena, Arena* scratch) noexcept nogil:
    cdef Coupling* coupling = &nlp.coupling
    cdef Py_ssize_t p, k, i, segment, size = listing.nodes.count
    cdef double* keys = <double*>take(scratch, size, sizeof(double))
    cdef int32_t* balances = <int32_t*>take_zeroed(scratch, size, sizeof(int32_t))
    nlp.size, nlp.item = size, <int32_t*>take(arena, size, sizeof(int32_t))
    nlp.node = <int32_t*>take(arena, nlp.graph.size, sizeof(int32_t))
    coupling.start = <Py_ssize_t*>take_zeroed(arena, 2 * coupling.parts + 1, sizeof(Py_ssize_t))
    coupling.is_shared = <uint8_t*>take(arena, size, 1)
    coupling.is_owned = <uint8_t*>take(arena, size, 1)
    coupling.shares = <double*>take_zeroed(arena, coupling.parts, MOST_TOTALS * sizeof(double))
    if arena.failed or scratch.failed:
        return
    for i in range(nlp.graph.size):
        nlp.node[i] = REMOTE if listing.is_free[i] else HELD
    for p in range(size):
        segment, i = listing.nodes.packed[p] >> 32, <int32_t>listing.nodes.packed[p]
        nlp.item[p], coupling.is_owned[p] = <int32_t>i, True
        coupling.start[segment + 1] += 1
        if segment < coupling.parts and part_of(nlp, i) == segment:
            nlp.node[i] = <int32_t>p
        elif segment < coupling.parts:
            coupling.is_owned[p], balances[p] = False, -1
    for segment in range(2 * coupling.parts):
        coupling.start[segment + 1] += coupling.start[segment]
    nlp.variables = coupling.start[coupling.parts]
    if coupling.tree != NULL:
        for p in range(nlp.variables):
            keys[p] = identity_of(nlp.graph, nlp.item[p])
        for k in range(listing.copies.count):
            p = nlp.node[<int32_t>listing.copies.packed[k]]
            if p >= 0:
                balances[p] += 1
        if nlp.sums != NULL:
            balance_rows(nlp, keys, balances, scratch)
    for p in range(size):
        coupling.is_shared[p] = balances[p] != 0
    find_traits(nlp)
    if not scratch.failed:
        join_parts(coupling, keys, balances, arena, &nlp.traits, sizeof(Traits) // sizeof(double))


cdef void number_nodes(Nlp* nlp, const uint8_t* is_free, Arena* arena) noexcept nogil:
    cdef Arena scratch = new_arena()
    cdef Listing listing = Listing(nlp, is_free, Keys(NULL, 0), Keys(NULL, 0))
    list_all(&listing)
    listing.nodes.packed = <int64_t*>take(&scratch, listing.nodes.count + 1, sizeof(int64_t))
    listing.copies.packed = <int64_t*>take(&scratch, listing.copies.count, sizeof(int64_t))
    if not scratch.failed:
        list_all(&listing)
        sort_distinct(&listing.nodes)
        sort_distinct(&listing.copies)
        lay_out(nlp, &listing, arena, &scratch)
    arena.failed |= scratch.failed
    release(&scratch)
