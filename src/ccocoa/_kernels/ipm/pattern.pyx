"""Setting a program up: its sources, and the pattern of its matrix."""

from libc.stdint cimport INT32_MAX, int32_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.communicator cimport Communicator
from ccocoa._kernels.comm.tree cimport agent_tree_of
from ccocoa._kernels.factors cimport Block, Evaluator
from ccocoa._kernels.graph cimport Graph
from ccocoa._kernels.ipm.coupling cimport Coupling
from ccocoa._kernels.ipm.nlp cimport HELD, HeldEntry, Source, Value, node_count, slot_count
from ccocoa._kernels.ipm.nodes cimport node_in, number_nodes, part_of, variable_node
from ccocoa._kernels.ipm.terms cimport list_pairs, pair_count, room_for, state_count
from ccocoa._kernels.programs cimport BATCH, Register
from ccocoa._kernels.sparse.matrix cimport build_matrix
from ccocoa._kernels.sums cimport Sums


cdef struct Pairs:
    # The entries of the matrix as they are listed: first counted, then filled, and then, when they
    # have their slots, given their fixed values.
    int32_t* rows
    int32_t* columns
    int32_t* slots
    double* values
    Py_ssize_t count


cdef inline void add_pair(Pairs* pairs, int32_t row, int32_t column, double value) noexcept nogil:
    if pairs.values != NULL:
        pairs.values[pairs.slots[pairs.count]] += value
    elif pairs.rows != NULL:
        pairs.rows[pairs.count], pairs.columns[pairs.count] = row, column
    pairs.count += 1


cdef void list_fixed_pairs(Nlp* nlp, Pairs* pairs) noexcept nogil:
    """Also count the held entries, or list them if there is room."""
    cdef const Graph* graph = nlp.graph
    cdef const Sums* sums = nlp.sums
    cdef int32_t row
    cdef Py_ssize_t i, j, e, k, part, last
    pairs.count = nlp.held_count = 0
    for i in range(graph.size):
        if nlp.node[i] >= 0:
            for e in range(graph.start[i], graph.start[i + 1]):
                j = graph.neighbour[e]
                if j > i and graph.cross[e] != 0 and nlp.node[j] != HELD:
                    row = variable_node(nlp, part_of(nlp, i), j)
                    add_pair(pairs, row, nlp.node[i], graph.cross[e])
    for k in range(0 if sums == NULL else sums.count):
        last = -1
        for e in range(sums.start[k], sums.start[k + 1]):
            i = sums.member[e]
            part = part_of(nlp, i)
            if part >= 0 and part != last:
                row, last = node_in(nlp, nlp.coupling.parts + part, k), part
            if part < 0 or row == nlp.size or (sums.coefficient[e] == 0 and i != sums.hidden[k]):
                continue
            if nlp.node[i] != HELD:
                add_pair(pairs, row, nlp.node[i], sums.coefficient[e] - (i == sums.hidden[k]))
                continue
            if nlp.held != NULL:
                nlp.held[nlp.held_count] = HeldEntry(entry=e, row=row)
            nlp.held_count += 1


cdef void list_source_pairs(Nlp* nlp, const Source* source, Pairs* pairs) noexcept nogil:
    """A pair with a held variable becomes the diagonal entry of the spare node."""
    cdef const Block* block = source.block
    cdef int32_t* nodes
    cdef Py_ssize_t row, k, part, count = pair_count(block)
    cdef int32_t first, second, spare = <int32_t>nlp.size
    for row in range(block.count):
        nodes, part = source.nodes + row * node_count(block), source.parts[row]
        for k in range(node_count(block)):
            if part < 0:
                nodes[k] = spare
            elif k < block.arity:
                nodes[k] = variable_node(nlp, part, block.scopes[row * block.arity + k])
            else:
                nodes[k] = node_in(nlp, nlp.coupling.parts + part, block.targets[row])
        for k in range(slot_count(block)):
            if k < count:
                first, second = nodes[source.pairs[2 * k]], nodes[source.pairs[2 * k + 1]]
            else:
                first, second = nodes[block.arity], nodes[k - count]
                nlp.is_curved[first] |= second != spare
            if first == spare or second == spare:
                first = second = spare
            add_pair(pairs, first, second, 0)


cdef void build_pattern(Nlp* nlp, Arena* arena) noexcept nogil:
    cdef Arena scratch = new_arena()
    cdef Pairs pairs = Pairs(rows=NULL, columns=NULL, slots=NULL, values=NULL, count=0)
    cdef Source* source
    cdef Py_ssize_t s, p, entries, total
    list_fixed_pairs(nlp, &pairs)
    total = pairs.count
    for s in range(nlp.source_count):
        total += nlp.sources[s].block.count * slot_count(nlp.sources[s].block)
    pairs.rows = <int32_t*>take(&scratch, total, sizeof(int32_t))
    pairs.columns = <int32_t*>take(&scratch, total, sizeof(int32_t))
    pairs.slots = <int32_t*>take(arena, total, sizeof(int32_t))
    nlp.held = <HeldEntry*>take(arena, nlp.held_count, sizeof(HeldEntry))
    if scratch.failed or total > INT32_MAX:
        arena.failed = True
    if not arena.failed:
        list_fixed_pairs(nlp, &pairs)
        for s in range(nlp.source_count):
            source = nlp.sources + s
            source.slots = pairs.slots + pairs.count
            list_source_pairs(nlp, source, &pairs)
        nlp.matrix = build_matrix(
            arena, nlp.size + 1, pairs.rows, pairs.columns, total, pairs.slots
        )
    release(&scratch)
    if arena.failed:
        return
    nlp.matrix.size = nlp.size  # the spare node has no row, so the rest is a matrix too
    entries = nlp.matrix.start[nlp.size]
    nlp.fixed_part = <double*>take_zeroed(arena, entries + nlp.size + 1, sizeof(double))
    pairs.values, nlp.is_stale = nlp.fixed_part, True
    if arena.failed:
        return
    list_fixed_pairs(nlp, &pairs)
    for p in range(nlp.variables):
        nlp.fixed_part[entries + p] = 2 * nlp.graph.square[nlp.item[p]] * nlp.coupling.is_owned[p]
    for p in range(nlp.matrix.start[nlp.variables]):
        nlp.has_products |= nlp.fixed_part[p] != 0


cdef void add_sources(
    Nlp* nlp, Evaluator* evaluator, double sign, const uint8_t* is_free, Arena* arena
) noexcept nogil:
    """Blocks in which nothing can move are left out of the cost, but not out of the rows."""
    cdef const Block* block
    cdef Source* source
    cdef int32_t* pairs
    cdef Py_ssize_t b, k
    for b in range(evaluator.factors.block_count):
        block, k = evaluator.factors.blocks + b, 0
        while k < block.count * block.arity and not is_free[block.scopes[k]]:
            k += 1
        if k == block.count * block.arity and block.targets == NULL:
            continue
        source = nlp.sources + nlp.source_count
        nlp.source_count += 1
        source.block, source.evaluator = block, evaluator
        source.weight = sign if block.smooth == NULL else sign * block.weight
        source.parts = <int32_t*>take(arena, block.count, sizeof(int32_t))
        source.nodes = <int32_t*>take(arena, block.count * node_count(block), sizeof(int32_t))
        source.state = <double*>take(arena, state_count(block) * block.count, sizeof(double))
        source.pairs = pairs = <int32_t*>take(arena, 2 * pair_count(block), sizeof(int32_t))
        if not arena.failed:
            list_pairs(block, pairs)


cdef void create_batch(Nlp* nlp, Arena* arena) noexcept nogil:
    cdef const Block* block
    cdef Py_ssize_t s, registers = 0, numbers = 0, lanes
    for s in range(nlp.source_count):
        block = nlp.sources[s].block
        lanes = BATCH if block.smooth != NULL else min(block.count, <Py_ssize_t>BATCH)
        registers, numbers = max(registers, room_for(block)), max(numbers, room_for(block) * lanes)
    nlp.batch.registers = <Register*>take(arena, registers, sizeof(Register))
    nlp.batch.results = <Register*>take(arena, registers, sizeof(Register))
    nlp.batch.storage = <double*>take(arena, numbers, sizeof(double))


cdef void find_substitutions(Nlp* nlp) noexcept nogil:
    cdef Py_ssize_t p, i, node
    for p in range(nlp.variables, nlp.size):
        i = nlp.sums.hidden[nlp.item[p]]
        node = HELD if i < 0 else nlp.node[i]
        nlp.is_substituted[p] = node >= 0 and not (
            nlp.coupling.is_shared[p] or nlp.coupling.is_shared[node]
        )


cdef void create_nlp(
    Nlp* nlp, Statement statement, const uint8_t* is_free, Arena* arena
) noexcept nogil:
    cdef Communicator* comm = statement.comm
    cdef Coupling* coupling = &nlp.coupling
    cdef Py_ssize_t blocks = 0 if statement.costs == NULL else statement.costs.factors.block_count
    memset(nlp, 0, sizeof(Nlp))
    nlp.statement, nlp.graph, nlp.sums, nlp.watch = statement, comm.graph, comm.sums, comm.watch
    coupling.comm, coupling.tree = comm, agent_tree_of(comm, statement.arena)
    if coupling.tree != NULL and coupling.tree.agents == 1:
        coupling.tree = NULL
    coupling.parts = 1 if coupling.tree == NULL else coupling.tree.count
    blocks += 0 if nlp.sums == NULL else nlp.sums.terms.block_count
    nlp.sources = <Source*>take_zeroed(arena, blocks, sizeof(Source))
    arena.failed |= statement.arena.failed
    if nlp.sums != NULL and not arena.failed:
        add_sources(nlp, statement.terms, 1, is_free, arena)
    if statement.costs != NULL and not arena.failed:
        add_sources(nlp, statement.costs, nlp.graph.sign, is_free, arena)
    if not arena.failed:
        create_batch(nlp, arena)
        number_nodes(nlp, is_free, arena)
    nlp.x = <double*>take(arena, nlp.graph.size, sizeof(double))
    # A variable has a gradient and a row has a value, so one array serves for both.
    nlp.values = <double*>take_zeroed(arena, nlp.size + 1, sizeof(double))
    nlp.gradient = nlp.values
    nlp.linear = <double*>take(arena, nlp.size, sizeof(double))
    nlp.part_values = <Value*>take(arena, coupling.parts, sizeof(Value))
    nlp.completions = <double*>take(arena, coupling.parts, sizeof(double))
    nlp.is_curved = <uint8_t*>take_zeroed(arena, nlp.size + 1, 1)
    nlp.is_substituted = <uint8_t*>take_zeroed(arena, nlp.size, 1)
    if not arena.failed:
        find_substitutions(nlp)
        build_pattern(nlp, arena)
