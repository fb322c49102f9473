"""PCD's rounds. Components cannot hear one another, so each is a swarm of its own."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport take
from ccocoa._kernels.factors cimport Term, scope_of
from ccocoa._kernels.forest cimport Forest, grow_forest
from ccocoa._kernels.graph cimport (
    clamp, index_in_domain, is_finite_variable, is_fixed, remote_degree, value_count,
    values_of,
)
from ccocoa._kernels.programs cimport BATCH
from ccocoa._kernels.random cimport draw, uniform
from ccocoa._kernels.comm.traffic cimport send
from ccocoa._methods._agents cimport Agents

cdef enum:
    VALUE, COST, BEST

cdef enum:
    # The leader's random search, with the thresholds of guaranteed-convergence swarms.
    SUCCESSES_TO_WIDEN = 15
    FAILURES_TO_NARROW = 5

# A customary pull to each best point. The inertia falls over the rounds, so that swarms settle.
cdef double PULL = 1.49, FIRST_INERTIA = 1.4, LAST_INERTIA = 0.4


cdef struct Coordinate:
    # A finite variable flies over [0, its count of values], with a unit interval for each value.
    double position, velocity, best


cdef struct Component:
    const int32_t* members
    Py_ssize_t size
    int64_t links, tree_links  # half-edges and tree edges between agents
    double* least  # the best cost that each particle has had
    Py_ssize_t leader  # the particle with the best of those
    double radius  # of the leader's random search
    int64_t successes, failures  # in a row


cdef class Swarm(Agents):
    cdef Py_ssize_t particles, rounds, component_count
    cdef bint shares_luck  # an agent draws r1 and r2 once in a round, for all its particles
    cdef Coordinate* coordinates  # all particles for each variable in turn
    cdef Component* components
    cdef double* costs

    def __init__(
        self, model, *, seed, monitor, Py_ssize_t particles, Py_ssize_t rounds, bint shares_luck
    ):
        super().__init__(model, seed=seed, monitor=monitor, factors=model.factors)
        cdef Py_ssize_t size = self.graph.size
        self.particles, self.rounds, self.shares_luck = particles, rounds, shares_luck
        self.coordinates = <Coordinate*>take(&self.arena, size * particles, sizeof(Coordinate))
        self.costs = <double*>take(&self.arena, particles, sizeof(double))
        with nogil:
            self.create_components()

    cdef void create_components(self) noexcept nogil:
        cdef Forest forest = grow_forest(self.graph, NULL, False, &self.arena)
        cdef const int32_t* members = forest.order
        cdef Py_ssize_t c, t
        self.components = <Component*>take(&self.arena, forest.count, sizeof(Component))
        if self.arena.failed:
            return
        self.component_count = forest.count
        for c in range(forest.count):
            self.components[c] = Component(
                members=members, size=forest.trees[c].size, links=0,
                tree_links=forest.trees[c].remote_links,
                least=<double*>take(&self.arena, self.particles, sizeof(double)), leader=0,
                radius=1, successes=0, failures=0,
            )
            for t in range(forest.trees[c].size):
                self.components[c].links += remote_degree(self.graph, members[t])
            members += forest.trees[c].size

    cdef bint is_indexed(self, Py_ssize_t i) noexcept nogil:
        return is_finite_variable(self.graph, i) and not is_fixed(self.graph, i)

    cdef (double, double) flight_range(self, Py_ssize_t i) noexcept nogil:
        if self.is_indexed(i):
            return 0.0, <double>value_count(self.graph, i)
        return self.graph.bounds[2 * i], self.graph.bounds[2 * i + 1]

    cdef void to_values(
        self, Py_ssize_t i, Py_ssize_t first, Py_ssize_t count, double* values
    ) noexcept nogil:
        """Write the values of variable i in `count` particles, from `first` on."""
        cdef const Coordinate* own = self.coordinates + i * self.particles + first
        cdef Py_ssize_t k
        for k in range(count):
            values[k] = own[k].position
        if self.is_indexed(i):
            for k in range(count):
                values[k] = values_of(self.graph, i)[
                    min(<Py_ssize_t>values[k], value_count(self.graph, i) - 1)
                ]

    cdef void scatter(self, Py_ssize_t i) noexcept nogil:
        """The first particle is at the agents' starting values."""
        cdef Coordinate* own = self.coordinates + i * self.particles
        cdef double lower, upper, share, position
        cdef Py_ssize_t k
        lower, upper = self.flight_range(i)
        for k in range(1, self.particles):
            share = uniform(draw(draw(self.key, i), k))
            position = clamp((1 - share) * lower + share * upper, lower, upper)
            own[k] = Coordinate(position, 0, position)
        position = self.x[i]
        if self.is_indexed(i):
            position = index_in_domain(self.graph, i, position) + 0.5
        own[0] = Coordinate(position, 0, position)

    cdef void fly(self, const Component* component, Py_ssize_t i, double inertia) noexcept nogil:
        cdef Coordinate* own = self.coordinates + i * self.particles
        cdef double lower, upper, velocity, luck, target = own[component.leader].best
        cdef uint64_t key = draw(self.key, i)
        cdef Py_ssize_t k, drawn
        lower, upper = self.flight_range(i)
        for k in range(self.particles):
            drawn = 0 if self.shares_luck else 2 * k
            velocity, luck = inertia * own[k].velocity, uniform(draw(key, drawn))
            if k == component.leader:
                velocity += target - own[k].position + component.radius * (1 - 2 * luck)
            else:
                velocity += PULL * luck * (target - own[k].position)
                velocity += PULL * uniform(draw(key, drawn + 1)) * (own[k].best - own[k].position)
            # An inertia above 1 would otherwise let velocities grow without end.
            own[k].velocity = clamp(velocity, lower - upper, upper - lower)
            own[k].position = clamp(own[k].position + own[k].velocity, lower, upper)

    cdef void weigh(self, Py_ssize_t i) noexcept nogil:
        """Add to each particle's cost the constraints that begin with variable i."""
        cdef Py_ssize_t t, first, count, place
        cdef const int32_t* scope
        cdef Term term
        for t in range(self.factors.first_term[i], self.factors.first_term[i + 1]):
            term, first = self.factors.terms[t], 0
            scope = scope_of(self.factors, term)
            while scope[0] == i and first < self.particles and not self.must_stop(0):
                count = min(<Py_ssize_t>BATCH, self.particles - first)
                for place in range(self.factors.blocks[term.block].arity):
                    self.to_values(scope[place], first, count, self.argument(place))
                self.add_term(term, count, self.costs + first)
                first += count

    cdef void keep_bests(self, Component* component) noexcept nogil:
        cdef double record = component.least[component.leader]
        cdef Py_ssize_t k, t, i, improved = 0
        cdef Coordinate* coordinate
        for k in range(self.particles):
            if self.costs[k] < component.least[k]:
                improved += 1
                component.least[k] = self.costs[k]
                if self.costs[k] < component.least[component.leader]:
                    component.leader = k
                for t in range(component.size):
                    coordinate = self.coordinates + component.members[t] * self.particles + k
                    coordinate.best = coordinate.position
        send(&self.traffic, BEST, component.tree_links, improved + 1)
        if component.least[component.leader] < record:
            component.successes, component.failures = component.successes + 1, 0
            for t in range(component.size):
                i = component.members[t]
                self.to_values(i, component.leader, 1, self.x + i)
        else:
            component.successes, component.failures = 0, component.failures + 1
        if component.successes > SUCCESSES_TO_WIDEN:
            component.radius *= 2
        elif component.failures > FAILURES_TO_NARROW:
            component.radius /= 2

    cdef void advance(self, Py_ssize_t number) noexcept nogil:
        cdef double progress = number / max(self.rounds - 1.0, 1.0)
        cdef double inertia = FIRST_INERTIA + (LAST_INERTIA - FIRST_INERTIA) * progress
        cdef Component* component
        cdef Py_ssize_t c, t, k
        for c in range(self.component_count):
            component = self.components + c
            if number == 0:
                for k in range(self.particles):
                    component.least[k] = INFINITY
            for t in range(component.size):
                if self.must_stop(self.particles):
                    return
                if number == 0:
                    self.scatter(component.members[t])
                else:
                    self.fly(component, component.members[t], inertia)
            send(&self.traffic, VALUE, component.links, self.particles)
            memset(self.costs, 0, self.particles * sizeof(double))
            for t in range(component.size):
                self.weigh(component.members[t])
            if self.must_stop(0):
                return
            send(&self.traffic, COST, component.tree_links, self.particles)
            self.keep_bests(component)
