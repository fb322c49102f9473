"""One run of `admm` on one agent, which may be a real one or one of those that `solve` plays."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ccocoa._arrays import Floats
from ccocoa._kernels.comm.messenger import Messenger
from ccocoa._kernels.comm.yoyo_agent import Aggregate, elect
from ccocoa._kernels.graph import INTEGER_TRAIT, PERIODIC_TRAIT
from ccocoa._kernels.monitor import Monitor
from ccocoa._methods.admm.division import Division
from ccocoa._methods.admm.exchange import Exchange
from ccocoa._methods.admm.sharing import Sharing
from ccocoa._methods.admm.stopping import CONVERGED, GO_ON, Report, StoppingTest
from ccocoa._methods.admm.subproblem import Subproblem
from ccocoa._methods.auto.local_problem import LocalProblem
from ccocoa._model.variables import Variables
from ccocoa.errors import OptionError, UnsuitableMethodError

_TROUBLE = {"converged": 0, "infeasible": 2}  # as in a `Report`; any other ending is 1


class Plan(NamedTuple):
    """The owners' values after one iteration, and what an agent knows of them so far."""

    x: Floats
    prices: Floats
    row_values: Floats
    report: Report


def check_continuous(variables: Variables) -> None:
    discrete = [*variables.domains.positions()[:1], *variables.with_trait(INTEGER_TRAIT)[:1]]
    if discrete:
        raise UnsuitableMethodError(
            f"method 'admm' needs continuous variables, and {variables.describe(min(discrete))} "
            "is finite or an integer; 'auto' takes those"
        )


class Run:
    """`earlier` has values to start from, by the variables' numbers.

    `values`, `prices` and `violation` are those of the newest plan that all agents have checked.
    """

    def __init__(
        self,
        local: LocalProblem,
        messenger: Messenger,
        options: Mapping[str, Any],
        earlier: Mapping[int, float] | None,
        monitor: Monitor,
    ) -> None:
        variables = local.piece.variables
        check_continuous(variables)
        assert local.piece.sums is not None
        self._local, self._messenger, self._options = local, messenger, options
        self._monitor, self.contacts = monitor, local.contacts
        self._is_own = local.hosts == local.host
        self._bounds = variables.bounds.array.copy()
        self._x = _start(local, self._bounds, earlier or {})
        # A periodic variable is unrolled, so that a copy cannot be a whole turn away.
        periodic = variables.with_trait(PERIODIC_TRAIT)
        self._periodic = periodic[self._bounds[periodic, 0] < self._bounds[periodic, 1]]
        self._periods = self._bounds[self._periodic]
        self._bounds[self._periodic] = -np.inf, np.inf
        self.prices = np.full(len(local.piece.sums.limits), np.nan)
        self.status: str | None = None
        self.ending = "iteration_limit"  # the status, were the plan feasible
        self.violation, self.has_values, self.checked = math.nan, True, 0

    @property
    def values(self) -> dict[int, float]:
        x, (lower, upper) = self._x.copy(), self._periods.T
        x[self._periodic] = lower + (x[self._periodic] - lower) % (upper - lower)
        numbers = self._local.piece.positions[self._is_own].tolist()
        return dict(zip(numbers, x[self._is_own].tolist(), strict=True)) if self.has_values else {}

    def abort(self, error: BaseException) -> None:
        self._monitor.abort(error)

    def __call__(self) -> None:
        """Run to the end, pausing whenever the messenger must."""
        options, messenger = self._options, self._messenger
        nothing = Aggregate(*[0] * len(Aggregate._fields))
        whole = elect(messenger, self.contacts, nothing._replace(agents=1))
        self._division = division = Division(self._local, self._bounds, messenger)
        self._groups = [
            Sharing(rows, options["rho"], options["relaxation"])
            for rows in division.consensus + division.sharing
        ]
        tolerance = options["feasibility_tolerance"]
        self._subproblem = Subproblem(division, self._x, self._is_own, tolerance, self._monitor)
        self._test = StoppingTest(messenger.tree, whole.depth, options["tolerance"], tolerance)
        routes = [group.rows.route for group in self._groups]
        self._exchange = Exchange(messenger, routes, list(self._test.lengths))
        # A plan's formulas can be added up only in the iteration after its own.
        lag = self._test.lag + 1
        wanted, affordable = options["max_iterations"] + lag, self._affordable(whole, lag)
        status = self._iterate(min(wanted, affordable), lag)
        self.ending = status or ("budget" if affordable < wanted else "iteration_limit")
        self.status = self.ending if self.violation <= tolerance else "infeasible"

    @property
    def _start_exchanges(self) -> int:
        assert self._local.piece.sums is not None
        return 1 + self._local.piece.sums.depth

    def _affordable(self, whole: Aggregate, lag: int) -> float:
        """Return how many iterations fit in the budget. Finding that out takes a trip."""
        max_rounds, max_messages = self._options["max_rounds"], self._options["max_messages"]
        if whole.agents == 1 or (max_rounds is None and max_messages is None):
            return math.inf
        own = self._division.survey, self._exchange
        messages, rounds = self._messenger.add_up(
            {k: each.messages for k, each in enumerate(own)}, 2, [each.rounds for each in own]
        )
        affordable, least = math.inf, self._start_exchanges + lag
        if max_rounds is not None:
            spent = whole.clock + 2 * whole.depth + int(rounds[0])
            affordable = (max_rounds - spent) // int(rounds[1])
            _check_budget("max_rounds", max_rounds, spent + least * int(rounds[1]))
        if max_messages is not None:
            # Components that never meet divide the messages as their elections did.
            assert self._local.overheads is not None
            election, elections = whole.election_messages, self._local.overheads.elections
            spent = election + messages.get(0, 0) + 2 * (whole.agents - 1)
            needed = -(-(spent + least * messages[1]) * elections // election)
            _check_budget("max_messages", max_messages, needed)
            allowed = max_messages * election // elections
            affordable = min(affordable, (allowed - spent) // messages[1])
        return affordable - self._start_exchanges

    def _iterate(self, most: float, lag: int) -> str | None:
        """Return a status if the test ends the run."""
        subproblem, plans, count = self._subproblem, deque([self._begin()]), 0
        while count < most:
            count += 1
            if self._groups or count == 1:
                subproblem.minimise(self._groups)
            plan, report, heard = self._share(plans[-1])
            plans.append(plan)
            verdict = self._test.advance(report, heard)
            if count >= lag:
                self._x, self.prices = plans.popleft()[:2]
                self.violation, self.checked = verdict.violation, self.checked + 1
                if verdict.decision != GO_ON:
                    return "finished" if verdict.decision == CONVERGED else "iteration_limit"
        return None

    def _begin(self) -> Plan:
        """Give copies and hidden variables their values, and the first targets to all parts."""
        subproblem, division = self._subproblem, self._division
        x, totals_by_row = subproblem.x, np.zeros(len(self.prices))
        idle = {host: [0.0] for host in self._test.lengths}
        for _ in range(self._start_exchanges):
            values = subproblem.row_values(x)
            for rows in division.sharing:
                x[rows.variables] = np.nan_to_num(values[rows.sums], posinf=0, neginf=0)
            parts = self._parts(values)
            self._slope = subproblem.steepest_slope()
            said = [np.append(part, self._slope) for part in parts]
            totals, _ = self._exchange.add_up(said, idle, dict.fromkeys(idle, 1))
            violation, totals_by_row[:] = 0.0, values
            for group, part, numbers in zip(self._groups, parts, totals, strict=True):
                rows, total = group.rows, numbers[:-1]
                slope = float(numbers[-1] / rows.movers.max(initial=1))
                if len(rows.sums):
                    totals_by_row[rows.sums] = total - rows.limits[:, 0]
                    violation = max(violation, self._linear_violation(group, total))
                    group.begin(part, total, slope)
                else:
                    x[rows.variables] += (rows.signs < 0) * total
                    group.begin(rows.signs * x[rows.variables], np.zeros(len(total)), slope)
            x[division.defined[1]] += totals_by_row[division.defined[0]]
        return self._plan(x[: len(self._x)].copy(), Report(violation=violation))

    def _share(self, last: Plan) -> tuple[Plan, Report, dict[int, list[float]]]:
        """Exchange the new parts. Return the new plan, the last one's report, and the riders."""
        subproblem = self._subproblem
        parts = self._parts(subproblem.row_values(subproblem.x))
        has_diverged = subproblem.ending == "diverged"
        said = [
            np.append(
                last.row_values[group.rows.sums[group.rows.curved]],
                group.contribution(part, has_diverged),
            )
            for group, part in zip(self._groups, parts, strict=True)
        ]
        totals, heard = self._exchange.add_up(said, self._test.riders(), self._test.lengths)
        x, report = subproblem.x[: len(self._x)].copy(), Report(trouble=0)
        violation, last_violation = 0.0, last.report.violation
        for group, part, numbers in zip(self._groups, parts, totals, strict=True):
            rows, total = group.rows, numbers[len(group.rows.curved) :]
            report = report.merged(Report(**group.update(part, total)._asdict(), trouble=0))
            if len(rows.sums):
                violation = max(violation, self._linear_violation(group, total[: len(part)]))
                misses = _misses(numbers[: len(rows.curved)], rows.limits[rows.curved])
                last_violation = max(last_violation, misses)
            else:
                x[rows.variables] += (rows.signs < 0) * total[: len(part)]
        trouble = _TROUBLE.get(subproblem.ending, 1)
        report = report._replace(
            cost=abs(subproblem.cost()), violation=violation, slope=self._slope, trouble=trouble
        )
        return self._plan(x, report), last.report._replace(violation=last_violation), heard

    def _parts(self, values: Floats) -> list[Floats]:
        """A part of a linear row is taken from the variables, so that its total is the plan's."""
        parts = []
        for rows in (group.rows for group in self._groups):
            own = rows.signs * self._subproblem.x[rows.variables]
            if len(rows.sums):
                is_variable = np.zeros(len(own), np.bool_)
                is_variable[rows.curved] = rows.can_move[rows.curved]
                own = np.where(is_variable, own, values[rows.sums])
            parts.append(own)
        return parts

    def _plan(self, x: Floats, report: Report) -> Plan:
        subproblem, is_whole = self._subproblem, self._division.is_whole
        values = subproblem.row_values(x)
        misses = _misses(values[is_whole], self._division.limits[is_whole])
        prices = np.where(is_whole, subproblem.prices, np.nan)
        for group in self._groups[len(self._division.consensus) :]:
            prices[group.rows.sums] = -group.multipliers
        report = report._replace(violation=max(report.violation, misses))
        return Plan(x, self._local.piece.sign * prices + 0.0, values, report)

    @staticmethod
    def _linear_violation(group: Sharing, totals: Floats) -> float:
        curved = group.rows.curved
        if len(curved):
            return _misses(np.delete(totals, curved), np.delete(group.rows.limits, curved, axis=0))
        return _misses(totals, group.rows.limits)


def _start(local: LocalProblem, bounds: Floats, earlier: Mapping[int, float]) -> Floats:
    """A variable that has no value starts in the middle of its bounds, or else nearest to 0."""
    x, is_boxed = np.zeros(len(bounds)), np.isfinite(bounds).all(axis=1)
    x[is_boxed] = bounds[is_boxed].mean(axis=1)
    given = local.piece.variables.initials.entries(len(bounds))
    for i, number in enumerate(local.piece.positions.tolist()):
        given[i] = earlier.get(number, given[i])
    return np.asarray(np.clip(np.where(np.isnan(given), x, given), *bounds.T))


def _misses(values: Floats, limits: Floats) -> float:
    """Return the largest. A value that is undefined misses any limit infinitely."""
    if not (is_defined := np.isfinite(values)).all():
        if np.isfinite(limits[~is_defined]).any():
            return math.inf
        values, limits = values[is_defined], limits[is_defined]
    return float(np.maximum(limits[:, 0] - values, values - limits[:, 1]).max(initial=0))


def _check_budget(name: str, given: int, needed: int) -> None:
    if given < needed:
        raise OptionError(f"{name} is {given:,}, but the agents need {needed:,} to get started")
