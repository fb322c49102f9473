"""`ccocoa+` and `auto` from Python."""

from cpython.object cimport PyObject
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport release
from ccocoa._kernels.comm.kinds cimport KINDS
from ccocoa._kernels.comm.summary cimport Summary
from ccocoa._kernels.comm.traffic cimport by_kind
from ccocoa._kernels.factors cimport CompiledFactors
from ccocoa._kernels.graph cimport CompiledGraph
from ccocoa._kernels.monitor cimport Monitor
from ccocoa._kernels.sums cimport CompiledSums
from ccocoa._methods.auto.driver cimport Milestone, Request, run_search
from ccocoa._methods.auto.steps cimport StepTotal
from ccocoa._methods.plus.state cimport Search

from ccocoa._methods.base import Outcome


cdef list steps_of(const Request* request, double sign):
    cdef const StepTotal* step
    cdef Py_ssize_t k
    steps = []
    for k in range(request.step_count):
        step = request.steps + k
        if step.name != NULL:
            name = step.name.decode()
        elif k == 0:
            name = "first pass" if request.has_passed else "start"
        else:
            continue  # the second visit starts from the first one's answer
        steps.append(
            (name, sign * step.gain, step.violation, step.seconds, step.rounds, step.messages)
        )
    return steps


def search(
    *, CompiledGraph graph, CompiledFactors general_factors, CompiledFactors all_factors,
    const double[::1] start, uint64_t seed, Monitor monitor, int threads, bint refines, effort,
    double[::1] x, int32_t[::1] colours, CompiledSums sums, double[::1] prices,
    const uint8_t[::1] is_doubtful, double tolerance, bint may_eliminate, topology, limits,
    gatherer,
):
    """Fill x and the prices, and return an outcome that lacks only its cost.

    With a `topology` and `limits`, the search keeps to rounds.
    """
    cdef const int32_t[::1] group_of, depths, hosts, parents
    cdef const int64_t[:, ::1] summaries
    cdef Search state
    cdef Request request
    cdef Milestone* milestones = request.milestones
    memset(&state, 0, sizeof(state))
    state.graph, state.seed = &graph.graph, seed
    state.watch, state.threads = &monitor.watch, threads
    state.tolerance, state.may_eliminate = tolerance, may_eliminate
    memset(&request, 0, sizeof(request))
    if graph.graph.size > 0:
        state.x = &x[0]
        if colours is not None:
            request.colours = &colours[0]
        if start is not None:
            state.start = &start[0]
        if sums is not None:
            state.sums, request.prices = &sums.sums, &prices[0]
        if is_doubtful is not None:
            request.is_doubtful = &is_doubtful[0]
        if general_factors is not None:
            state.factors, request.all_factors = &general_factors.factors, &all_factors.factors
        if topology is not None:
            group_of, summaries, request.limits = topology.group_of, topology.summaries, limits
            depths, hosts, parents = topology.depths, topology.hosts, topology.parents
            request.depths, request.hosts, request.parents = &depths[0], &hosts[0], &parents[0]
            request.group_of, request.summaries = &group_of[0], <const Summary*>&summaries[0, 0]
    request.refines, request.effort = refines, 1 if effort is None else effort
    request.fills_time = effort is None and monitor.watch.time_limit < INFINITY
    if topology is not None and min(limits.values()) < INFINITY:
        request.fills_time = False
    request.gatherer = <PyObject*>gatherer
    with nogil:
        run_search(&state, &request)
        release(&state.arena)
    if state.arena.failed:
        raise MemoryError("not enough memory for the search")
    status = "iteration_limit" if state.ran_out_of_steps else "finished"
    if request.used_budget:
        status = "budget"
    if request.is_unbounded or request.used_all_time:
        status = "unbounded" if request.is_unbounded else "time_limit"
    return Outcome(
        x=x.base,
        cost=INFINITY,
        rounds=state.traffic.rounds,
        counts=by_kind(state.traffic.counts, KINDS),
        sizes=by_kind(state.traffic.sizes, KINDS),
        status=status,
        proven_infeasible=request.is_infeasible,
        milestones=[
            (each.cost, each.rounds, each.messages, each.seconds, each.fraction, each.numbers)
            for each in milestones[:request.milestone_count]
        ],
        # Agents have no clock to fill, and spend messages of their own on a change.
        counts_are_exact=not refines or (
            topology is not None and not (request.fills_time or state.is_warm)
        ),
        steps=steps_of(&request, graph.graph.sign),
    )
