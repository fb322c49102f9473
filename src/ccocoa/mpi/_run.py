"""One solve across the ranks."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ccocoa._arrays import Floats, Indices, as_indices, as_integer
from ccocoa._kernels.monitor import Monitor
from ccocoa._methods import find_method
from ccocoa._methods.auto.method import indivisible_variables
from ccocoa._methods.base import FEASIBILITY_TOLERANCE, Job, Method, Outcome
from ccocoa._methods.ccocoa.method import positions_of
from ccocoa._model.model import Model
from ccocoa._model.parts import Mask, Part, cut_out, with_neighbours
from ccocoa.distributed._options import digest, narrow_options
from ccocoa.errors import OptionError, ProblemError
from ccocoa.mpi._blocks import build_blocks
from ccocoa.mpi._gathering import FirstRank, component_of, run_on_first_rank
from ccocoa.mpi._guest import Guest, guest_of
from ccocoa.mpi._hosting import run_agents
from ccocoa.mpi._link import is_watched
from ccocoa.mpi._partition import kept_together, partition_for_locality
from ccocoa.mpi._region import Region, join_region
from ccocoa.mpi._shards import Shard
from ccocoa.mpi._spreading import agree_on_blocks, gathered_component, learn_topology, spread
from ccocoa.mpi._transport import Traffic, abort, together, totals
from ccocoa.problem import Problem
from ccocoa.result import Call, Progress, Result, make_results
from ccocoa.solve import make_job, with_tolerance, without_penalty

_METHODS = ("auto", "ccocoa", "ccocoa+")
_VERDICT = ("feasible", "violation", "worst_requirement", "_requirements")


@dataclasses.dataclass(frozen=True, eq=False)
class DistributedResult(Result):
    """`x` holds the variables at `positions`: all of a problem's, or a shard's own block."""

    positions: range
    traffic: Traffic


def solve(
    problem: Problem | Shard,
    method: str = "auto",
    *,
    comm: MPI.Intracomm | None = None,
    seed: int | None = None,
    partition: ArrayLike | None = None,
    agents: int | None = None,
    threads: int = 1,
    time_limit: float | None = None,
    x0: ArrayLike | Mapping[Any, Any] | None = None,
    fixed: Mapping[Any, Any] | None = None,
    callback: Callable[[Progress], object] | None = None,
    feasibility_tolerance: float = FEASIBILITY_TOLERANCE,
    **options: Any,
) -> DistributedResult:
    """Solve as `ccocoa.solve` does. Every rank calls this with the same arguments.

    Each rank gives the same whole `problem`, or its own `Shard`. `partition` has the rank of each
    of a whole problem's variables; the default keeps neighbours together. The parts are kept for
    later solves of the same problem. An error on any rank is raised on all of them, and so is
    `SystemExit`. No message travels on `comm` itself, and freeing it frees all that was kept.

    With `agents`, shards are never put together. Their variables are cut into that many equal
    blocks, each of which is a real agent on one of the ranks. The answer depends on that number,
    and not on the ranks'.
    """
    guest = guest_of(comm)
    comm, is_sharded = guest.comm, isinstance(problem, Shard)
    with together(comm):
        if method not in _METHODS:
            raise OptionError(f"MPI runs {', '.join(_METHODS)}, not {method!r}")
        if is_sharded and not (partition is x0 is fixed is None):
            raise OptionError("partition, x0 and fixed need a whole problem, not shards")
        if agents is not None:
            if not isinstance(problem, Shard) or method != "auto":
                raise OptionError("agents is for shards, with the method 'auto'")
            if (time_limit, callback, options.get("max_messages")) != (None, None, None):
                raise OptionError("agents take max_rounds, but no other budget and no callback")
            agents = as_integer(agents, "agents", 1, problem.num_variables, OptionError)
        whole = Problem() if isinstance(problem, Shard) else problem
        chosen, options = find_method(method), with_tolerance(options, feasibility_tolerance)
        job = make_job(
            whole,
            chosen,
            seed,
            threads,
            time_limit,
            x0,
            fixed,
            callback,
            options,
            must_prepare=True,
        )
        model = job.models[0]
        if not is_sharded and job.options.get("order") is not None:
            job = job._replace(
                options={**job.options, "order": positions_of(options["order"], model)}
            )
        size = len(model.variables)
        owners = None if partition is None else _checked_partition(partition, size, comm.size)
        call = (
            method,
            seed,
            time_limit,
            job.feasibility_tolerance,
            is_sharded,
            agents,
            digest(owners, model.start, *job.options.values()),
        )
        call += (None if fixed is None else digest(model.bounds),)  # type: ignore[assignment]
    if len(set(comm.allgather(call))) > 1:
        raise OptionError("the ranks were given different methods, seeds or options")
    job = job._replace(seeds=comm.bcast(job.seeds))

    if isinstance(problem, Shard) and agents is not None:
        return _solve_as_agents(guest, problem, agents, job, options)
    if isinstance(problem, Shard):
        is_required = any(each.name is not None for each in problem._formulas)
        is_gathered = method == "auto" and comm.allreduce(is_required, MPI.LOR)
        starts, region, joined = spread(guest, problem, is_gathered)
        positions = range(*starts[comm.rank : comm.rank + 2].tolist())
        if joined is None:
            with together(comm):
                if method == "auto":
                    problem._check_box()
            outcome, status = _run_parts(comm, region, chosen, job, problem)
        else:
            with together(comm):
                model = joined._model()
                prepared = chosen.prepared(model, job.options, Monitor(None, None))
            job = job._replace(models=[prepared], stated=[model])
            if is_gathered:
                outcome, status = run_on_first_rank(comm, chosen, job, callback)
            else:
                owners = np.repeat(np.arange(comm.size, dtype=np.int32), np.diff(starts))
                region, outcome, status = _solve_whole(guest, joined, chosen, job, owners, callback)
    else:
        positions = range(size)
        region, outcome, status = _solve_whole(guest, problem, chosen, job, owners, callback)
    summary = Call(
        method,
        chosen.message_kinds,
        status,
        comm.allreduce(job.monitor.seconds, MPI.MAX),
        job.feasibility_tolerance,
    )
    (plain,) = make_results(summary, job.stated, job.seeds, [outcome])
    result = object.__new__(DistributedResult)
    traffic = Traffic(0, 0, 0, 0) if region is None else region.transport.traffic
    result.__dict__.update(plain.__dict__, positions=positions, traffic=traffic)
    if is_sharded:
        if is_gathered:  # only the first rank could hold the answer against the requirements
            result.__dict__.update(
                comm.bcast({k: v for k, v in vars(plain).items() if k in _VERDICT})
            )
        own = outcome.x if joined is None else outcome.x[positions.start : positions.stop].copy()
        result.__dict__.update(_variables=_Block(positions), _outcome=outcome._replace(x=own))
    with together(comm):
        if callback is not None:
            callback(result.history[-1])
    return result


def _solve_as_agents(
    guest: Guest, shard: Shard, agents: int, job: Job, options: Mapping[str, Any]
) -> DistributedResult:
    comm, tolerance = guest.comm, job.feasibility_tolerance
    starts = agree_on_blocks(comm, shard)
    positions = range(*starts[comm.rank : comm.rank + 2].tolist())
    build = functools.partial(build_blocks, comm, shard, starts, agents)
    blocks = guest.kept(shard, (len(shard._formulas), agents), build)
    options = {**options, "feasibility_tolerance": tolerance}
    outcome, fields = run_agents(comm, blocks, job.seeds[0], options, positions)
    seconds = comm.allreduce(job.monitor.seconds, MPI.MAX)
    summary = Call("auto", outcome.kinds, "finished", seconds, tolerance)
    (plain,) = make_results(summary, job.stated, job.seeds, [outcome])
    result = object.__new__(DistributedResult)
    result.__dict__.update(
        plain.__dict__, **fields, positions=positions, _variables=_Block(positions)
    )
    return result


@dataclasses.dataclass
class _Block:
    positions: range

    def to_assignment(self, x: Floats) -> dict[str, float]:
        return {f"x{i}": value for i, value in zip(self.positions, x.tolist(), strict=True)}


def _checked_partition(partition: ArrayLike, size: int, ranks: int) -> Indices:
    owners = as_indices(partition, "partition", ranks, f"there are {ranks} ranks", OptionError)
    if owners.shape != (size,):
        raise OptionError(f"partition must have shape ({size},), not {owners.shape}")
    return owners


def _solve_whole(
    guest: Guest,
    problem: Problem,
    method: Method,
    job: Job,
    owners: Indices | None,
    callback: Callable[[Progress], object] | None,
) -> tuple[Region | None, Outcome, str]:
    comm, (model,), (stated,) = guest.comm, job.models, job.stated
    with together(comm):
        indivisible = np.zeros(model.size, np.bool_)
        if method.name == "auto":
            indivisible = indivisible_variables(model, job.options)
    if comm.allreduce(2 * np.count_nonzero(indivisible) > model.size, MPI.LOR):
        _check_alike(comm, stated)
        return None, *run_on_first_rank(comm, method, job, callback)
    # The parts of the problem itself serve again, whatever `fixed` and `x0` are next time.
    lasting = problem._model() if method.name == "auto" else problem._model().flattened()
    is_lasting = lasting.variables is model.variables and not stated.requirements
    region = _region_of(guest, lasting if is_lasting else model, owners, indivisible)
    outcome, status = _run_parts(comm, region, method, job, model)
    codes = _gather(comm, region, outcome.x, model.size)
    with together(comm):
        cost = outcome.cost if model.is_quadratic else model.final_cost(codes)
        outcome = without_penalty(stated, model, outcome._replace(x=model.to_x(codes), cost=cost))
    return region, outcome, status


def _check_alike(comm: MPI.Intracomm, model: Model) -> None:
    arrays = [model.bounds, model.quadratics.edges.array, model.quadratics.coefficients.array]
    arrays += [rows.array for b in model.blocks for rows in (b.scopes, b.parameters)]
    if len(set(comm.allgather(digest(model.sign, model.limits, *arrays)))) > 1:
        raise ProblemError("the ranks were given different problems")


def _region_of(
    guest: Guest, model: Model, given: Indices | None, indivisible: Mask
) -> Region | None:
    comm = guest.comm

    def build() -> Region | None:
        _check_alike(comm, model)
        owners = partition_for_locality(comm, model) if given is None else given
        with together(comm):
            owners = kept_together(model, owners, indivisible)
            chosen = owners == comm.rank
            # A general neighbour's reply counts its own constraints, so those must be here too.
            part = Part(
                cut_out(model, chosen if model.is_quadratic else with_neighbours(model, chosen))
            )
            part.graph.set_constant(model.graph.constant)
        return join_region(guest, part, owners[part.positions])

    return guest.kept(model, digest(given, np.flatnonzero(indivisible)), build)


def _run_parts(
    comm: MPI.Intracomm, region: Region | None, method: Method, job: Job, source: Model | Shard
) -> tuple[Outcome, str]:
    """Return an outcome with this rank's own values and all ranks' totals, and the status."""
    outcome = Outcome(np.empty(0), 0.0)
    whole = source if isinstance(source, Model) else None
    with together(comm):
        if region is not None:
            positions = region.part.positions
            part = region.part if whole is None else region.part.restricted_like(whole)
            if isinstance(job.options.get("points"), np.ndarray):
                names = positions.tolist()
                part.variables.rename(whole.variables.name(i) if whole else f"x{i}" for i in names)
            options = narrow_options(job.options, part, positions)
    with together(comm):
        if region is not None:
            if method.name == "auto":
                region.find_components()
                job = job._replace(gathering=_gathering(region, source), whole=whole)
                if whole is None and job.options["as_agents"]:
                    learn_topology(region)
            outcome = _run_part(region, method, job._replace(models=[part], options=options))
    own = outcome.x
    if region is not None:
        cost = part.graph.cost(own) if part.is_quadratic else outcome.cost
        own, outcome = own[region.is_owned], outcome._replace(x=own[:0], cost=cost)
    reports = comm.allgather(region and (outcome, job.monitor.status))
    outcomes, statuses = zip(*(list(filter(None, reports)) or [(outcome, "finished")]), strict=True)
    return outcomes[0]._replace(
        x=own,
        rounds=max(each.rounds for each in outcomes),
        counts=_total(each.counts for each in outcomes),
        sizes=_total(each.sizes for each in outcomes),
    ), statuses[0]


def _run_part(region: Region, method: Method, job: Job) -> Outcome:
    comm, monitor = region.comm, job.monitor
    is_urgent = is_watched(monitor) or job.models[0].calls_python
    clocks, urgent = zip(*comm.allgather((monitor.seconds, is_urgent)), strict=True)
    keeps_time = comm.rank == clocks.index(max(clocks))  # the rank that has least of it left
    region.transport.reset()
    region.link.follow(monitor if comm.size > 1 else None, keeps_time, any(urgent))
    with totals(comm) as total:
        try:
            (outcome,) = method.run(job._replace(total=total))
        except MemoryError as error:
            abort(error) if comm.size > 1 else monitor.abort(error)
        finally:
            region.link.follow(None)
        job.raise_any_error()
    return outcome


def _gathering(region: Region, source: Model | Shard) -> FirstRank:
    if isinstance(source, Model):
        return FirstRank(region.comm, functools.partial(component_of, source))
    return FirstRank(region.comm, functools.partial(gathered_component, region))


def _total(rows: Iterable[tuple[int, ...]]) -> tuple[int, ...]:
    return tuple(map(sum, itertools.zip_longest(*rows, fillvalue=0)))


def _gather(comm: MPI.Intracomm, region: Region | None, own: Floats, size: int) -> Floats:
    mine = np.empty(0, np.int32) if region is None else region.part.positions[region.is_owned]
    counts = comm.allgather(len(own))
    positions, values, codes = np.empty(size, np.int32), np.empty(size), np.empty(size)
    comm.Allgatherv(mine, (positions, counts))
    comm.Allgatherv(own, (values, counts))
    codes[positions] = values
    return codes
