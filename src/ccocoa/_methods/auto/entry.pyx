"""`ccocoa+` and `auto` from Python."""

from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t
from libc.string cimport memset

from ccocoa._kernels.arena cimport release
from ccocoa._kernels.comm.kinds cimport KINDS
from ccocoa._kernels.comm.traffic cimport by_kind
from ccocoa._kernels.factors cimport CompiledFactors
from ccocoa._kernels.graph cimport CompiledGraph
from ccocoa._kernels.monitor cimport Monitor
from ccocoa._kernels.sums cimport CompiledSums
from ccocoa._methods.auto.driver cimport Milestone, Plan, run_search
from ccocoa._methods.auto.organising cimport Census
from ccocoa._methods.auto.state cimport Annealer
from ccocoa._methods.plus.state cimport Search

from ccocoa._methods.base import Outcome


def search(
    *, CompiledGraph graph, CompiledFactors general_factors, CompiledFactors all_factors,
    const double[::1] start, uint64_t seed, Monitor monitor, int threads, bint refines, effort,
    annealer, double[::1] x, int32_t[::1] colours, CompiledSums sums, double[::1] prices,
    const uint8_t[::1] is_doubtful, double tolerance, bint may_eliminate, topology, limits,
    gatherer,
):
    """Fill x and the prices, and return an outcome that lacks only its cost.

    With a `topology` and `limits`, the search keeps to rounds.
    """
    cdef const int32_t[::1] group_of, depths, hosts, parents
    cdef const int64_t[:, ::1] censuses
    cdef Search state
    cdef Plan plan
    cdef Milestone* milestones = plan.milestones
    memset(&state, 0, sizeof(state))
    state.graph, state.seed = &graph.graph, seed
    state.watch, state.threads = &monitor.watch, threads
    state.tolerance, state.may_eliminate = tolerance, may_eliminate
    memset(&plan, 0, sizeof(plan))
    if graph.graph.size > 0:
        state.x = &x[0]
        if colours is not None:
            plan.colours = &colours[0]
        if start is not None:
            state.start = &start[0]
        if sums is not None:
            state.sums, plan.prices = &sums.sums, &prices[0]
        if is_doubtful is not None:
            plan.is_doubtful = &is_doubtful[0]
        if general_factors is not None:
            state.factors, plan.all_factors = &general_factors.factors, &all_factors.factors
        if topology is not None:
            group_of, censuses, plan.limits = topology.group_of, topology.censuses, limits
            depths, hosts, parents = topology.depths, topology.hosts, topology.parents
            plan.depths, plan.hosts, plan.parents = &depths[0], &hosts[0], &parents[0]
            plan.group_of, plan.censuses = &group_of[0], <const Census*>&censuses[0, 0]
    plan.refines, plan.effort = refines, 1 if effort is None else effort
    plan.fills_time = effort is None and monitor.watch.time_limit < INFINITY
    if topology is not None and min(limits.values()) < INFINITY:
        plan.fills_time = False
    plan.gatherer = <PyObject*>gatherer
    plan.annealer = <Annealer*>PyCapsule_GetPointer(annealer, NULL)
    with nogil:
        run_search(&state, &plan)
        release(&state.arena)
    if state.arena.failed:
        raise MemoryError("not enough memory for the search")
    status = "iteration_limit" if state.ran_out_of_steps else "finished"
    if plan.used_budget:
        status = "budget"
    if plan.is_unbounded or plan.used_all_time:
        status = "unbounded" if plan.is_unbounded else "time_limit"
    return Outcome(
        x=x.base,
        cost=INFINITY,
        rounds=state.traffic.rounds,
        counts=by_kind(state.traffic.counts, KINDS),
        sizes=by_kind(state.traffic.sizes, KINDS),
        status=status,
        milestones=[
            (each.cost, each.rounds, each.messages, each.seconds, each.fraction, each.numbers)
            for each in milestones[:plan.milestone_count]
        ],
    )
