"""The Max-Sum loop, as minimisation. Over the points of variable v, with f one of its factors:

    query[v, f] = the sum of the replies of v's other factors, shifted so that its least is 0
    reply[f, v] = the least, over f's other variables, of f's cost plus their queries

A round sends each of these once, in a sweep against the breadth-first order and a sweep along it.
On the way out each variable chooses a point given the choices before it. On a tree that is dynamic
programming, so one round is exact whatever the depth and the ties.

A factor's head is the first of its variables in the order. In a flood, which HCMS's `variant`
"authors" plays instead of sweeps, all queries are sent at once and then all replies.

Each node and factor has a clock: the longest chain of hops that has reached it.
"""

from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.factors cimport TABLE, Term, forbidden, scope_of
from ccocoa._kernels.graph cimport are_remote, clamp, is_finite_variable, is_fixed, values_of
from ccocoa._kernels.programs cimport BATCH, lane_of
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._kernels.values cimport anywhere
from ccocoa._methods._agents cimport Agents

cdef enum:
    QUERY, REPLY, VALUE

cdef enum Direction:
    # Which factors a variable queries: those that it does not head, those that it does, or all.
    INWARD, OUTWARD, EVERY_WAY


cdef struct Node:
    # A variable.
    double* points
    Py_ssize_t count, choice
    Py_ssize_t stride  # in the table being evaluated
    bint moves
    int64_t* clock
    const int64_t* links
    Py_ssize_t link_count


cdef struct Factor:
    double* table  # in C order, with an axis for each link
    Py_ssize_t size
    Py_ssize_t first_link, end_link
    const Term* terms
    Py_ssize_t term_count
    double spread  # from the least to the most of its costs that are not forbidden
    int64_t clock
    bint is_tabulated  # at the present points
    bint is_remote  # its variables belong to more than one agent


cdef struct Link:
    Factor* factor
    Node* node
    double* query
    double* reply
    double* slopes  # of the factor at each point's minimiser; only for points that move


cdef inline void hop(const Factor* factor, int64_t sender, int64_t* receiver) noexcept nogil:
    """Advance the receiver's clock. A factor on one variable is a part of that variable."""
    receiver[0] = max(receiver[0], sender + (factor.end_link - factor.first_link > 1))


cdef class MaxSum(Agents):
    """`clocks` holds the hop at which each variable starts, and is kept up to date."""

    cdef bint is_flood
    cdef double damping, noise, learning_rate
    cdef uint64_t taste_key
    cdef const int32_t* order
    cdef Node* nodes
    cdef Link* links

    # Scratch space. For the axes before and after one link's: each entry's sum of queries.
    cdef double* before
    cdef double* after
    # With a place for each point of one variable:
    cdef int64_t* minimisers
    cdef double* belief
    cdef double* running
    cdef double* sums  # for each of its links

    def __init__(self, model, *, seed, monitor, layout, points, clocks, is_flood, options):
        super().__init__(model, seed=seed, monitor=monitor, factors=model.factors)
        cdef const int32_t[::1] order = layout.order
        self.borrowed += [layout, clocks]
        self.is_flood = is_flood
        self.damping, self.noise = options["damping"], options["noise"]
        self.learning_rate = options.get("learning_rate", 0.0)
        self.order = &order[0] if len(order) else NULL
        self.taste_key = draw(self.key, self.graph.size)
        self.create_nodes(layout, points, clocks)
        self.create_factors(layout)

    cdef double* take_numbers(self, Py_ssize_t count) noexcept nogil:
        return <double*>take(&self.arena, count, sizeof(double))

    cdef void create_nodes(self, layout, const double[:, ::1] given, int64_t[::1] clocks) except *:
        cdef const int64_t[::1] first_point = layout.first_point, own_links = layout.own_links
        cdef const int64_t[::1] first_own_link = layout.first_own_link
        cdef Py_ssize_t i, k, most = 0, most_sums = 0, size = self.graph.size
        cdef double* points = self.take_numbers(first_point[size])
        cdef const int64_t* links = &own_links[0] if len(own_links) else NULL
        cdef Node* node
        self.nodes = <Node*>take_zeroed(&self.arena, size, sizeof(Node))
        if self.arena.failed:
            return
        for i in range(size):
            node = self.nodes + i
            node.points, node.count = points + first_point[i], first_point[i + 1] - first_point[i]
            node.links, node.clock = links + first_own_link[i], &clocks[i]
            node.link_count = first_own_link[i + 1] - first_own_link[i]
            most, most_sums = max(most, node.count), max(most_sums, node.count * node.link_count)
            if is_fixed(self.graph, i):
                node.points[0] = self.x[i]
                continue
            if is_finite_variable(self.graph, i):
                memcpy(node.points, values_of(self.graph, i), node.count * sizeof(double))
                continue
            node.moves = self.learning_rate > 0
            if given is None:
                node.points[0] = self.x[i]
                for k in range(1, node.count):
                    node.points[k] = anywhere(self.graph, i, draw(draw(self.key, i), k))
            else:
                node.points[node.count - 1] = self.x[i]  # stays if there is a place for the start
                memcpy(node.points, &given[i, 0], given.shape[1] * sizeof(double))
                self.x[i] = node.points[node.count - 1]
        self.minimisers = <int64_t*>take(&self.arena, most, sizeof(int64_t))
        self.belief, self.running = self.take_numbers(most), self.take_numbers(most)
        self.sums = self.take_numbers(most_sums)

    cdef void create_factors(self, layout) except *:
        cdef const int64_t[::1] first_link = layout.first_link, first_term = layout.first_term
        cdef const int32_t[::1] variable_of = layout.variable_of
        cdef const int32_t[:, ::1] terms = layout.terms
        cdef const double[::1] sizes = layout.table_sizes
        cdef Py_ssize_t f, e, count, numbers = 0, largest = 0
        cdef Factor* factors = <Factor*>take(&self.arena, len(sizes), sizeof(Factor))
        cdef double* table = self.take_numbers(int(layout.table_sizes.sum()))
        self.links = <Link*>take(&self.arena, len(variable_of), sizeof(Link))
        if self.arena.failed:
            return
        for e in range(len(variable_of)):
            numbers += 3 * self.nodes[variable_of[e]].count
        cdef double* spare = <double*>take_zeroed(&self.arena, numbers, sizeof(double))
        if self.arena.failed:
            return
        for f in range(len(sizes)):
            factors[f] = Factor(
                table=table, size=<Py_ssize_t>sizes[f], first_link=first_link[f],
                end_link=first_link[f + 1], terms=<const Term*>&terms[first_term[f], 0],
                term_count=first_term[f + 1] - first_term[f],
                spread=0, clock=0, is_tabulated=False, is_remote=False,
            )
            table += factors[f].size
            largest = max(largest, factors[f].size)
            for e in range(first_link[f], first_link[f + 1]):
                count = self.nodes[variable_of[e]].count
                self.links[e] = Link(
                    factors + f, self.nodes + variable_of[e], spare, spare + count,
                    spare + 2 * count,
                )
                spare += 3 * count
                if are_remote(self.graph, variable_of[first_link[f]], variable_of[e]):
                    factors[f].is_remote = True
        self.before, self.after = self.take_numbers(largest), self.take_numbers(largest)

    # Factors

    cdef void set_strides(self, const Factor* factor) noexcept nogil:
        cdef Py_ssize_t e, stride = 1
        for e in range(factor.end_link - 1, factor.first_link - 1, -1):
            self.links[e].node.stride = stride
            stride *= self.links[e].node.count

    cdef void set_arguments(self, Term term, const int64_t* entries, int count) noexcept nogil:
        cdef Py_ssize_t place, lane
        cdef const Node* node
        cdef double* values
        for place in range(self.factors.blocks[term.block].arity):
            node, values = self.nodes + scope_of(self.factors, term)[place], self.argument(place)
            for lane in range(count):
                values[lane] = node.points[entries[lane] // node.stride % node.count]

    cdef void tabulate(self, Factor* factor) noexcept nogil:
        cdef int64_t entries[BATCH]
        cdef Py_ssize_t t, lane, first = 0
        cdef double least = INFINITY, most = -INFINITY
        cdef int count
        while first < factor.size:
            count = <int>min(<Py_ssize_t>BATCH, factor.size - first)
            for lane in range(count):
                entries[lane], factor.table[first + lane] = first + lane, 0
            for t in range(factor.term_count):
                if self.must_stop(count):
                    return
                self.set_arguments(factor.terms[t], &entries[0], count)
                self.add_term(factor.terms[t], count, factor.table + first)
            for lane in range(first, first + count):
                if factor.table[lane] < forbidden():
                    least, most = min(least, factor.table[lane]), max(most, factor.table[lane])
            first += count
        factor.spread, factor.is_tabulated = max(most - least, 0.0), True

    cdef void differentiate(self, const Link* link) noexcept nogil:
        """Set the link's slopes from the minimisers just found."""
        cdef Py_ssize_t t, first, place, lane
        cdef int count
        cdef Term term
        memset(link.slopes, 0, link.node.count * sizeof(double))
        for t in range(link.factor.term_count):
            term, first = link.factor.terms[t], 0
            while first < link.node.count and self.factors.blocks[term.block].kind != TABLE:
                count = <int>min(<Py_ssize_t>BATCH, link.node.count - first)
                if self.must_stop(count):
                    return
                self.set_arguments(term, self.minimisers + first, count)
                self.evaluate_term(term, count, True)
                for place in range(self.factors.blocks[term.block].arity):
                    if self.nodes + scope_of(self.factors, term)[place] == link.node:
                        for lane in range(count):
                            link.slopes[first + lane] += self.graph.sign * lane_of(
                                self.evaluator.results[place], lane
                            )
                first += count

    cdef Py_ssize_t add_queries(self, Py_ssize_t first, Py_ssize_t end, double* out) noexcept nogil:
        """Write the outer sum of the queries on a range of links, and return its size."""
        cdef Py_ssize_t e, entry, k, count, size = 1
        cdef double partial
        out[0] = 0
        for e in range(first, end):
            count = self.links[e].node.count
            for entry in range(size - 1, -1, -1):
                partial = out[entry]
                for k in range(count):
                    out[entry * count + k] = partial + self.links[e].query[k]
            size *= count
        return size

    cdef void minimise(
        self, const Node* node, const double* table, Py_ssize_t rows, double* least
    ) noexcept nogil:
        """Minimise `before` + table + `after` over all axes but the node's."""
        cdef Py_ssize_t row, k, column, entry = 0
        cdef double cost
        for k in range(node.count):
            least[k], self.minimisers[k] = INFINITY, 0
        for row in range(rows):
            for k in range(node.count):
                for column in range(node.stride):
                    cost = table[entry] + self.before[row] + self.after[column]
                    if cost < least[k]:
                        least[k], self.minimisers[k] = cost, entry
                    entry += 1

    cdef void reply(self, Py_ssize_t e) noexcept nogil:
        """Send the reply on a link, and add to the belief what it is given the earlier choices."""
        cdef Link* link = self.links + e
        cdef Factor* factor = link.factor
        cdef const Node* node = link.node
        cdef Py_ssize_t earlier, k, chosen = 0
        cdef bint follows_choices = e > factor.first_link and not self.is_flood
        self.set_strides(factor)
        if not factor.is_tabulated:
            self.tabulate(factor)
        if self.must_stop(factor.size):
            return
        self.add_queries(e + 1, factor.end_link, self.after)
        self.minimise(
            node, factor.table, self.add_queries(factor.first_link, e, self.before), link.reply
        )
        if node.moves:
            self.differentiate(link)
        send(
            &self.traffic, REPLY, factor.is_remote, (1 + node.moves + follows_choices) * node.count
        )
        hop(factor, factor.clock, node.clock)
        if not follows_choices:
            return
        for earlier in range(factor.first_link, e):
            chosen += self.links[earlier].node.choice * self.links[earlier].node.stride
        self.before[0] = 0
        self.minimise(node, factor.table + chosen, 1, self.running)
        for k in range(node.count):
            self.belief[k] += self.running[k]

    # Variables

    cdef bint heads(self, Py_ssize_t e) noexcept nogil:
        return e == self.links[e].factor.first_link

    cdef void query(self, const Node* node, Direction way, Py_ssize_t number) noexcept nogil:
        """Query the factors that lie this way.

        Sums run from both ends: taking one reply off a total would lose all digits to a forbidden
        cost. After the first round the variable adds a faint, lasting taste for some points.
        Without it, the messages of a symmetric problem stay symmetric and say nothing.
        """
        cdef Py_ssize_t slot, k, count = node.count
        cdef double least, kept = self.damping if number else 0
        cdef double noise = self.noise if number else 0
        cdef uint64_t tastes = draw(self.taste_key, node - self.nodes)
        cdef double* others
        cdef Link* link
        memset(self.running, 0, count * sizeof(double))
        for slot in range(node.link_count):
            for k in range(count):
                self.sums[slot * count + k] = self.running[k]
                self.running[k] += self.links[node.links[slot]].reply[k]
        memset(self.running, 0, count * sizeof(double))
        for slot in range(node.link_count - 1, -1, -1):
            link, others, least = self.links + node.links[slot], self.sums + slot * count, INFINITY
            for k in range(count):
                others[k] += self.running[k]
                others[k] += noise * link.factor.spread * uniform(draw(tastes, k))
                self.running[k] += link.reply[k]
                least = min(least, others[k])
            if way == EVERY_WAY or self.heads(node.links[slot]) == (way == OUTWARD):
                for k in range(count):
                    link.query[k] = kept * link.query[k] + (1 - kept) * (others[k] - least)
                # Points that stay put are sent once. A head adds its choice.
                send(
                    &self.traffic, QUERY, link.factor.is_remote,
                    (1 + (node.moves or number == 0)) * count + (way == OUTWARD),
                )
                hop(link.factor, node.clock[0], &link.factor.clock)

    cdef void choose(self, Py_ssize_t i, Py_ssize_t number) noexcept nogil:
        """Take the point of least belief. Ties go to the start at first, and then at random."""
        cdef Node* node = self.nodes + i
        cdef uint64_t key = draw(self.key, i)
        cdef Py_ssize_t k, best = 0
        for k in range(1, node.count):
            if self.belief[k] < self.belief[best] or (
                self.belief[k] == self.belief[best] and draw(key, k) < draw(key, best)
            ):
                best = k
        if number == 0 and self.has_start(i):
            for k in range(node.count):
                if node.points[k] == self.x[i] and self.belief[k] == self.belief[best]:
                    best = k
        node.choice = best

    cdef void move_points(self, Py_ssize_t i) noexcept nogil:
        cdef Node* node = self.nodes + i
        cdef const double* bounds = self.graph.bounds + 2 * i
        cdef Py_ssize_t k, slot
        cdef double slope, aim, moved
        cdef bint has_moved = False
        for k in range(node.count):
            slope = 0
            for slot in range(node.link_count):
                slope += self.links[node.links[slot]].slopes[k]
            aim = node.points[k] - self.learning_rate * slope
            moved = clamp(aim, bounds[0], bounds[1])
            # In a flood a move out of bounds is dropped, not clipped.
            if isfinite(slope) and (moved == aim or not self.is_flood):
                has_moved |= moved != node.points[k]
                node.points[k] = moved
        if has_moved:
            for slot in range(node.link_count):
                self.links[node.links[slot]].factor.is_tabulated = False

    cdef void visit_inward(self, Py_ssize_t i, Py_ssize_t number) noexcept nogil:
        cdef const Node* node = self.nodes + i
        cdef Py_ssize_t slot
        for slot in range(node.link_count):
            if self.heads(node.links[slot]):
                self.reply(node.links[slot])
        if not self.must_stop(node.count * node.link_count):
            self.query(node, INWARD, number)

    cdef void visit_outward(self, Py_ssize_t i, Py_ssize_t number) noexcept nogil:
        cdef const Node* node = self.nodes + i
        cdef Factor* factor
        cdef Py_ssize_t slot, e, k
        memset(self.belief, 0, node.count * sizeof(double))
        for slot in range(node.link_count):
            e = node.links[slot]
            if self.heads(e):
                for k in range(node.count):
                    self.belief[k] += self.links[e].reply[k]
            else:
                self.reply(e)
        if self.must_stop(node.count * node.link_count):
            return
        self.choose(i, number)
        if node.moves:
            self.move_points(i)
        self.x[i] = node.points[node.choice]
        self.query(node, OUTWARD, number)
        for slot in range(node.link_count):
            # The later variables of a wide factor wait for this choice, and no query carries it.
            e, factor = node.links[slot], self.links[node.links[slot]].factor
            if factor.first_link < e < factor.end_link - 1:
                send(&self.traffic, VALUE, factor.is_remote, 1 + node.moves * node.count)
                hop(factor, node.clock[0], &factor.clock)

    cdef void sweep(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t t
        for t in range(self.graph.size - 1, -1, -1):
            if self.must_stop(1):
                return
            self.visit_inward(self.order[t], number)
        for t in range(self.graph.size):
            if self.must_stop(1):
                return
            self.visit_outward(self.order[t], number)

    cdef void flood(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t i, slot, k
        cdef const Node* node
        for i in range(self.graph.size):
            node = self.nodes + i
            if self.must_stop(1 + node.count * node.link_count):
                return
            if node.moves and number > 0:
                self.move_points(i)
            self.query(node, EVERY_WAY, number)
        for i in range(self.graph.size):
            node = self.nodes + i
            memset(self.belief, 0, node.count * sizeof(double))
            for slot in range(node.link_count):
                self.reply(node.links[slot])
                for k in range(node.count):
                    self.belief[k] += self.links[node.links[slot]].reply[k]
            if self.must_stop(1 + node.count * node.link_count):
                return
            self.choose(i, number)
            self.x[i] = node.points[node.choice]

    cdef void advance(self, Py_ssize_t number) noexcept nogil:
        if self.is_flood:
            self.flood(number)
        else:
            self.sweep(number)
