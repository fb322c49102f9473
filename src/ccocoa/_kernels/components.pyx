"""Connected components as problems of their own, so that no kernel need know of the others."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.factors cimport Block
from ccocoa._kernels.forest cimport grow_forest
from ccocoa._kernels.graph cimport degree, identity_of, remote_degree, set_bounds
from ccocoa._kernels.groups cimport group_by, group_size, members_of
from ccocoa._kernels.comm.network cimport is_ghost
from ccocoa._kernels.sums cimport index_uses, width_of


cdef inline bint is_whole(const Components* components) noexcept nogil:
    """Then there is nothing to cut, which spares a large part a copy of its graph."""
    if components.forest.count != 1:
        return False
    return components.forest.graph.network == NULL or spans_parts(components, 0)


cdef SortedRows sort_rows(
    const Factors* factors, const Forest* forest, Arena* arena
) noexcept nogil:
    cdef SortedRows sorted_rows
    cdef const Block* block
    cdef Py_ssize_t b, row, rows = 0
    for b in range(factors.block_count):
        rows += factors.blocks[b].count
    cdef int32_t* keys = <int32_t*>take(arena, rows, sizeof(int32_t))
    cdef int64_t* first_row = <int64_t*>take(arena, factors.block_count + 1, sizeof(int64_t))
    sorted_rows.factors, sorted_rows.first_row = factors, first_row
    sorted_rows.local_term = <Term*>take(arena, rows, sizeof(Term))
    if not arena.failed:
        first_row[0] = 0
        for b in range(factors.block_count):
            block = factors.blocks + b
            first_row[b + 1] = first_row[b] + block.count
            for row in range(block.count):
                keys[first_row[b] + row] = forest.component[block.scopes[row * block.arity]]
    sorted_rows.rows = group_by(arena, keys, rows, forest.count, 1)
    return sorted_rows


cdef int32_t* places_in(const Groups* groups, Py_ssize_t size, Arena* arena) noexcept nogil:
    cdef int32_t* place = <int32_t*>take(arena, size, sizeof(int32_t))
    cdef Py_ssize_t g, m
    if not arena.failed:
        for g in range(groups.count):
            for m in range(group_size(groups, g)):
                place[members_of(groups, g)[m]] = <int32_t>m
    return place


cdef void sort_sums(Components* components, const Sums* sums, Arena* arena) noexcept nogil:
    """A sum with no members belongs to no component."""
    cdef int32_t* keys = <int32_t*>take(arena, sums.count, sizeof(int32_t))
    cdef Py_ssize_t k
    if arena.failed:
        return
    for k in range(sums.count):
        keys[k] = -1
        if width_of(sums, k) > 0:
            keys[k] = components.forest.component[sums.member[sums.start[k]]]
    components.sums = group_by(arena, keys, sums.count, components.forest.count, 1)
    components.sum_place = places_in(&components.sums, sums.count, arena)
    components.terms = sort_rows(&sums.terms, &components.forest, arena)


cdef Components find_components(
    const Graph* graph, const Factors* factors, const Sums* sums, bint joins_hosts, Arena* arena
) noexcept nogil:
    cdef Components components
    memset(&components, 0, sizeof(components))
    components.costs.factors = factors
    components.forest = grow_forest(graph, sums, joins_hosts, arena)
    if is_whole(&components) or arena.failed:
        return components
    components.variables = group_by(
        arena, components.forest.component, graph.size, components.forest.count, 1
    )
    components.place = places_in(&components.variables, graph.size, arena)
    if factors != NULL:
        components.costs = sort_rows(factors, &components.forest, arena)
    if sums != NULL:
        sort_sums(&components, sums, arena)
    return components


cdef void* pick(
    const void* items, const int32_t* chosen, Py_ssize_t count, size_t item_size, Arena* arena
) noexcept nogil:
    if items == NULL or chosen == NULL:
        return <void*>items
    cdef char* copy = <char*>take(arena, count, item_size)
    cdef Py_ssize_t m
    if not arena.failed:
        for m in range(count):
            memcpy(copy + m * item_size, <char*>items + chosen[m] * item_size, item_size)
    return copy


cdef void* gather(
    const Component* component, const void* items, size_t item_size, Arena* arena
) noexcept nogil:
    return pick(items, component.members, component.graph.size, item_size, arena)


cdef void cut_network(
    Component* component, const Components* components, Py_ssize_t c, Arena* arena
) noexcept nogil:
    cdef const Graph* whole = components.forest.graph
    cdef Network* network = &component.network
    cdef int32_t* place = <int32_t*>take(arena, whole.size, sizeof(int32_t))
    cdef int32_t* ghosts = <int32_t*>take(arena, whole.network.ghost_count, sizeof(int32_t))
    cdef Py_ssize_t i
    network[0] = whole.network[0]
    network.is_ghost = <uint8_t*>gather(component, whole.network.is_ghost, 1, arena)
    network.ghosts, network.ghost_count, component.graph.network = ghosts, 0, network
    if arena.failed:
        return
    for i in range(whole.size):
        place[i] = components.place[i] if components.forest.component[i] == c else -1
        if place[i] >= 0 and whole.network.is_ghost[i]:
            ghosts[network.ghost_count] = place[i]
            network.ghost_count += 1
    network.focus(network.link, place)


cdef void cut_graph(
    Component* component, const Components* components, Arena* arena
) noexcept nogil:
    cdef const Graph* whole = components.forest.graph
    cdef Graph* graph = &component.graph
    cdef Py_ssize_t m, i, e, links = 0
    for m in range(graph.size):
        links += degree(whole, component.members[m])
    cdef int32_t* identity = <int32_t*>take(arena, graph.size, sizeof(int32_t))
    cdef double* bounds = <double*>gather(component, whole.bounds, 2 * sizeof(double), arena)
    graph.square = <double*>gather(component, whole.square, sizeof(double), arena)
    graph.linear = <double*>gather(component, whole.linear, sizeof(double), arena)
    graph.domain = <int32_t*>gather(component, whole.domain, sizeof(int32_t), arena)
    graph.traits = <uint8_t*>gather(component, whole.traits, 1, arena)
    graph.host = <int32_t*>gather(component, whole.host, sizeof(int32_t), arena)
    graph.start = <int64_t*>take(arena, graph.size + 1, sizeof(int64_t))
    graph.neighbour = <int32_t*>take(arena, links, sizeof(int32_t))
    graph.cross = <double*>take(arena, links, sizeof(double))
    graph.far_square = graph.far_linear = NULL
    if arena.failed:
        return
    set_bounds(graph, bounds)
    graph.identity, graph.constant, graph.start[0], links = identity, 0, 0, 0
    for m in range(graph.size):
        i = component.members[m]
        for e in range(whole.start[i], whole.start[i + 1]):
            graph.neighbour[links] = components.place[whole.neighbour[e]]
            graph.cross[links] = whole.cross[e]
            links += 1
        identity[m], graph.start[m + 1] = <int32_t>identity_of(whole, i), links
    graph.remote_links = 0
    for m in range(graph.size):
        if not is_ghost(graph.network, m):
            graph.remote_links += remote_degree(graph, m)


cdef Block cut_block(
    const Components* components, const Block* whole, const int32_t* rows, int64_t first_row,
    Py_ssize_t count, Arena* arena,
) noexcept nogil:
    cdef Block block = whole[0]
    cdef Py_ssize_t k, row, place, arity = block.arity, columns = block.parameter_count
    cdef int32_t* scopes = <int32_t*>take(arena, count * (arity + 1), sizeof(int32_t))
    cdef double* parameters = <double*>take(arena, count * columns, sizeof(double))
    cdef int32_t* targets = scopes + count * arity
    block.count, block.scopes, block.parameters = count, scopes, parameters
    if arena.failed:
        return block
    for k in range(count):
        row = rows[k] - first_row
        memcpy(parameters + k * columns, whole.parameters + row * columns, columns * sizeof(double))
        for place in range(arity):
            scopes[k * arity + place] = components.place[whole.scopes[row * arity + place]]
        if whole.targets != NULL:
            block.targets, targets[k] = targets, components.sum_place[whole.targets[row]]
    return block


cdef Py_ssize_t block_of(const SortedRows* source, int64_t row) noexcept nogil:
    cdef Py_ssize_t b = 0, count = source.factors.block_count
    while count > 1:
        b += count // 2 if source.first_row[b + count // 2] <= row else 0
        count -= count // 2
    return b


cdef Factors cut_factors(
    const Component* component, const Components* components, const SortedRows* source,
    Py_ssize_t c, Arena* arena,
) noexcept nogil:
    cdef const Factors* whole = source.factors
    cdef Factors factors = whole[0]
    cdef const int32_t* rows = members_of(&source.rows, c)
    cdef Py_ssize_t b, m, i, t, first = 0, last, terms = 0, count = group_size(&source.rows, c)
    for m in range(component.graph.size):
        terms += whole.first_term[component.members[m] + 1] - whole.first_term[component.members[m]]
    factors.blocks = <Block*>take(arena, min(count, whole.block_count), sizeof(Block))
    factors.first_term = <int64_t*>take(arena, component.graph.size + 1, sizeof(int64_t))
    factors.terms = <Term*>take(arena, terms, sizeof(Term))
    factors.graph, factors.block_count = &component.graph, 0
    while first < count and not arena.failed:
        b, last = block_of(source, rows[first]), first
        while last < count and rows[last] < source.first_row[b + 1]:
            source.local_term[rows[last]] = Term(<int>factors.block_count, <int>(last - first))
            last += 1
        factors.blocks[factors.block_count] = cut_block(
            components, whole.blocks + b, rows + first, source.first_row[b], last - first, arena
        )
        factors.block_count, first = factors.block_count + 1, last
    if arena.failed:
        return factors
    factors.first_term[0], terms = 0, 0
    for m in range(component.graph.size):
        i = component.members[m]
        for t in range(whole.first_term[i], whole.first_term[i + 1]):
            factors.terms[terms] = source.local_term[
                source.first_row[whole.terms[t].block] + whole.terms[t].row
            ]
            terms += 1
        factors.first_term[m + 1] = terms
    return factors


cdef void cut_sums(
    Component* component, const Components* components, Py_ssize_t c, Arena* arena
) noexcept nogil:
    cdef const Sums* whole = components.forest.sums
    cdef Sums* sums = &component.sums
    cdef const int32_t* chosen = members_of(&components.sums, c)
    cdef Py_ssize_t k, e, entries = 0, count = group_size(&components.sums, c)
    sums.count, sums.depth, component.sum_members = count, 0, chosen
    if count == 0:
        return
    for k in range(count):
        entries += width_of(whole, chosen[k])
    cdef int32_t* hidden = <int32_t*>pick(whole.hidden, chosen, count, sizeof(int32_t), arena)
    sums.constant = <double*>pick(whole.constant, chosen, count, sizeof(double), arena)
    sums.limits = <double*>pick(whole.limits, chosen, count, 2 * sizeof(double), arena)
    sums.start = <int64_t*>take(arena, count + 1, sizeof(int64_t))
    sums.member = <int32_t*>take(arena, entries, sizeof(int32_t))
    sums.coefficient = <double*>take(arena, entries, sizeof(double))
    sums.terms = cut_factors(component, components, &components.terms, c, arena)
    if arena.failed:
        return
    sums.hidden, sums.start[0], entries = hidden, 0, 0
    for k in range(count):
        if hidden[k] >= 0:
            hidden[k], sums.depth = components.place[hidden[k]], whole.depth
        for e in range(whole.start[chosen[k]], whole.start[chosen[k] + 1]):
            sums.member[entries] = components.place[whole.member[e]]
            sums.coefficient[entries] = whole.coefficient[e]
            entries += 1
        sums.start[k + 1] = entries
    index_uses(sums, arena)


cdef void cut_component(
    Component* component, const Components* components, Py_ssize_t c, Arena* arena
) noexcept nogil:
    component.graph = components.forest.graph[0]
    component.graph.constant, component.sums.count = 0, 0
    component.graph.whole_size = components.forest.trees[c].size
    component.graph.whole_links = components.forest.trees[c].links
    component.members = component.sum_members = NULL
    if is_whole(components):
        if components.costs.factors != NULL:
            component.factors = components.costs.factors[0]
            component.factors.graph = &component.graph
        if components.forest.sums != NULL:
            component.sums = components.forest.sums[0]
            component.sums.terms.graph = &component.graph
        return
    component.members, component.graph.network = members_of(&components.variables, c), NULL
    component.graph.size = group_size(&components.variables, c)
    if spans_parts(components, c):
        cut_network(component, components, c, arena)
    cut_graph(component, components, arena)
    if components.costs.factors != NULL:
        component.factors = cut_factors(component, components, &components.costs, c, arena)
    if components.forest.sums != NULL:
        cut_sums(component, components, c, arena)


cdef void end_component(const Component* component) noexcept nogil:
    cdef const Network* network = component.graph.network
    if network != NULL:
        network.focus(network.link, NULL)
