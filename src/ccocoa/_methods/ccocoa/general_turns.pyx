"""C-CoCoA's turns for constraints of any kind: the `Rules` that `_core.pyx` schedules."""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from ccocoa._kernels.arena cimport Arena, new_arena, release, take, take_zeroed
from ccocoa._kernels.comm.traffic cimport Traffic, add_alongside, send, send_mixed
from ccocoa._kernels.cost_maps cimport (
    Survey, Surveyor, candidates, create_surveyor, list_candidates, list_cost_map, total_cost_maps,
)
from ccocoa._kernels.factors cimport (
    CompiledFactors, Evaluator, Factors, count_owners, create_evaluator, owner_of,
)
from ccocoa._kernels.graph cimport (
    Graph, are_remote, degree, identity_of, is_finite_variable, is_fixed, remote_degree,
)
from ccocoa._kernels.monitor cimport Monitor
from ccocoa._kernels.random cimport draw
from ccocoa._kernels.values cimport anywhere
from ccocoa._methods.ccocoa.descents cimport Local, Member, RunDescents
from ccocoa._methods.ccocoa.turns cimport (
    CHECK, CHECK_REPLY, COST_MAP, DERIVATIVE, DERIVATIVE_REQUEST, INQUIRY, Rules, Settings, Team,
    get_points,
)

from ccocoa._kernels.dispatch import vectorised

cdef enum:
    LOCALS = 2048  # local variables that descend together: enough to fill batches, and cached


cdef struct Worker:
    Evaluator evaluator
    Surveyor surveyor
    Traffic traffic
    Member* members
    Local* local
    Py_ssize_t member_count, local_count


cdef struct Shared:
    Survey survey
    Settings settings
    Team* team
    double* first_points
    double* x  # an agent's value, or its first point until it decides
    int64_t* private_trips
    Worker* workers
    int threads
    RunDescents run_descents
    bint out_of_memory


cdef void begin(void* context, Team* team) noexcept nogil:
    cdef Shared* shared = <Shared*>context
    cdef const Graph* graph = shared.survey.graph
    cdef Py_ssize_t i, count = shared.settings.points
    shared.team = team
    for i in range(graph.size):
        get_points(team, i, count, shared.survey.points + i * count, 1)
        shared.x[i] = shared.survey.points[i * count]
        if is_finite_variable(graph, i) and not is_fixed(graph, i):
            if team.start != NULL and team.start[i] == team.start[i]:
                shared.x[i] = team.start[i]
            else:
                shared.x[i] = anywhere(graph, i, draw(team.points_key, identity_of(graph, i)))
        shared.first_points[i] = shared.x[i]


cdef Py_ssize_t weigh(void* context, int number, Py_ssize_t i, double** totals) noexcept nogil:
    cdef Worker* worker = (<Shared*>context).workers + number
    cdef Py_ssize_t count = total_cost_maps(&worker.surveyor, i)
    cdef Py_ssize_t asked = remote_degree(worker.surveyor.survey.graph, i)
    send(&worker.traffic, INQUIRY, asked, count)
    send(&worker.traffic, COST_MAP, asked, 2 * count)
    totals[0] = worker.surveyor.totals
    return count


cdef inline void assign(const Shared* shared, Py_ssize_t i, double value) noexcept nogil:
    shared.x[i] = shared.team.cells[i].value = value + 0.0
    shared.survey.is_decided[i] = True


cdef void hear(void* context, Py_ssize_t i, double value) noexcept nogil:
    assign(<Shared*>context, i, value)


cdef void enlist(void* context, int number, Py_ssize_t i, Py_ssize_t choice) noexcept nogil:
    """Start the agent just weighed at a point. Finite and decided variables do not move."""
    cdef const Shared* shared = <Shared*>context
    cdef const Graph* graph = shared.survey.graph
    cdef Worker* worker = shared.workers + number
    cdef const double* own
    cdef Py_ssize_t j, slot, count = candidates(&worker.surveyor, i, &own)
    cdef Local* local = worker.local + worker.local_count
    cdef double value
    if is_finite_variable(graph, i) or is_fixed(graph, i) or shared.settings.max_iterations == 0:
        assign(shared, i, own[choice])
        return
    worker.members[worker.member_count] = Member(variable=i, local=local, slopes=0, checks=0)
    worker.member_count += 1
    worker.local_count += degree(graph, i) + 1
    for slot in range(degree(graph, i)):
        j = graph.neighbour[graph.start[i] + slot]
        value = worker.surveyor.replies[slot * count + choice]
        if shared.survey.is_decided[j] or is_finite_variable(graph, j):
            local[slot] = Local(value, value, value)
        else:
            local[slot] = Local(value, graph.bounds[2 * j], graph.bounds[2 * j + 1])
    local[degree(graph, i)] = Local(own[choice], graph.bounds[2 * i], graph.bounds[2 * i + 1])
    if worker.local_count >= LOCALS:
        descend(context, number)


cdef void count_private_trips(Shared* shared, Worker* worker, const Member* member) noexcept nogil:
    """Each evaluation sends values to every neighbour with private costs, who answers."""
    cdef const Factors* factors = worker.evaluator.factors
    cdef Py_ssize_t t, owner, i = member.variable
    cdef int64_t arguments, terms = 0
    cdef int64_t owners = count_owners(factors, i, worker.surveyor.slot_of, &arguments)
    cdef Traffic* traffic = &worker.traffic
    if owners == 0:
        return
    for t in range(factors.first_term[i], factors.first_term[i + 1]):
        owner = owner_of(factors, factors.terms[t])
        terms += owner >= 0 and are_remote(factors.graph, i, owner)
    send_mixed(traffic, DERIVATIVE_REQUEST, member.slopes * owners, member.slopes * arguments)
    send_mixed(traffic, DERIVATIVE, member.slopes * owners, member.slopes * arguments)
    send_mixed(traffic, CHECK, member.checks * owners, member.checks * arguments)
    send_mixed(traffic, CHECK_REPLY, member.checks * owners, member.checks * terms)
    shared.private_trips[i] = member.slopes + member.checks


cdef void descend(void* context, int number) noexcept nogil:
    """Run the descents of all enlisted agents together, and assign their values."""
    cdef Shared* shared = <Shared*>context
    cdef Worker* worker = shared.workers + number
    cdef Member* member
    cdef Py_ssize_t m, i
    if worker.member_count > 0 and not shared.run_descents(
        &worker.evaluator, &shared.settings, worker.members, worker.member_count,
        worker.surveyor.slot_of, shared.team.rules.as_authors,
    ):
        shared.out_of_memory = True
    for m in range(worker.member_count):
        member, i = worker.members + m, worker.members[m].variable
        assign(shared, i, member.local[degree(shared.survey.graph, i)].value)
        count_private_trips(shared, worker, member)
    worker.member_count = worker.local_count = 0


cdef void count_traffic(void* context, Traffic* traffic) noexcept nogil:
    cdef const Shared* shared = <Shared*>context
    cdef int number
    for number in range(shared.threads):
        add_alongside(traffic, &shared.workers[number].traffic)


cdef class GeneralTurns:
    """The `Rules` for one run of `_core.solve`. Afterwards it can take the turns again, slowly."""

    cdef Shared shared
    cdef Rules rules
    cdef Arena arena
    cdef object borrowed

    def __cinit__(self):
        self.arena = new_arena()

    def __init__(
        self, CompiledFactors factors, *, const uint8_t[::1] is_general, Settings settings,
        Monitor monitor, int threads, bint as_authors=False,
    ):
        cdef Shared* shared = &self.shared
        cdef Arena* arena = &self.arena
        cdef const Graph* graph = factors.factors.graph
        cdef Worker* worker
        cdef int number
        cdef Py_ssize_t i, general_count = 0
        cdef const uint8_t* flags = &is_general[0] if graph.size else NULL
        self.borrowed = (factors, is_general, monitor)
        shared.threads, shared.settings = threads, settings
        shared.run_descents = <RunDescents>PyCapsule_GetPointer(
            vectorised("ccocoa._methods.ccocoa.general_descent").entry_point(), NULL
        )
        shared.survey = Survey(
            graph, <double*>take(arena, graph.size * settings.points, sizeof(double)),
            settings.points, graph.max_values, <uint8_t*>take_zeroed(arena, graph.size, 1), 0,
        )
        shared.first_points = <double*>take(arena, graph.size, sizeof(double))
        shared.x = <double*>take(arena, graph.size, sizeof(double))
        if factors.factors.has_private_terms:
            shared.private_trips = <int64_t*>take_zeroed(arena, graph.size, sizeof(int64_t))
        shared.workers = <Worker*>take_zeroed(arena, threads, sizeof(Worker))
        for number in range(threads):
            if arena.failed:
                break
            worker = shared.workers + number
            create_evaluator(&worker.evaluator, arena, &factors.factors, &monitor.watch, number)
            create_surveyor(&worker.surveyor, arena, &shared.survey, &worker.evaluator, shared.x)
            worker.members = <Member*>take(arena, LOCALS, sizeof(Member))
            worker.local = <Local*>take(arena, LOCALS + graph.max_degree + 1, sizeof(Local))
        if arena.failed:
            raise MemoryError("not enough memory for the cost maps")
        for i in range(graph.size):
            general_count += is_general[i]
        self.rules = Rules(
            context=shared, is_general=flags, general_count=general_count, as_authors=as_authors,
            private_trips=shared.private_trips, first_points=shared.first_points, begin=begin,
            weigh=weigh, enlist=enlist, descend=descend, hear=hear, count_traffic=count_traffic,
        )

    def __dealloc__(self):
        release(&self.arena)

    def capsule(self):
        return PyCapsule_New(&self.rules, NULL, NULL)

    def check_memory(self):
        if self.shared.out_of_memory:
            raise MemoryError("not enough memory for the descents")

    def rewind(self):
        cdef Py_ssize_t size = self.shared.survey.graph.size
        memcpy(self.shared.x, self.shared.first_points, size * sizeof(double))
        memset(self.shared.survey.is_decided, 0, size)

    def decide(self, Py_ssize_t i, double value):
        self.shared.x[i], self.shared.survey.is_decided[i] = value, True

    def give_cost_maps(self, const double[:, :, ::1] maps):
        """Use these in the next turn: [slot][replies, costs][candidate], or NaN for none."""
        self.borrowed += (maps,)
        self.shared.workers.surveyor.given = &maps[0, 0, 0] if maps.shape[0] else NULL

    def candidates(self, Py_ssize_t i):
        return list_candidates(&self.shared.workers.surveyor, i)

    def cost_map(self, Py_ssize_t i, Py_ssize_t slot):
        return list_cost_map(&self.shared.workers.surveyor, i, slot)

    def totals(self, Py_ssize_t i):
        cdef Surveyor* surveyor = &self.shared.workers.surveyor
        cdef Py_ssize_t k, count = total_cost_maps(surveyor, i)
        return [surveyor.totals[k] for k in range(count)]
