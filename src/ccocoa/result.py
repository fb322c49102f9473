"""What a solve returns, and what it reports on the way."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import InitVar, dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ccocoa._arrays import Floats
from ccocoa._kernels.comm.wire import size_in_bytes
from ccocoa._methods.base import FEASIBILITY_TOLERANCE, Outcome
from ccocoa._model.answers import value_of
from ccocoa._model.model import Model
from ccocoa._model.sums import Requirement
from ccocoa._model.variables import Variables
from ccocoa._trace import Trace
from ccocoa.errors import ProblemError

_FORBIDDEN = 1e199  # kernels add up an infinite cost as ten times this


class _Moment(NamedTuple):
    cost: float | None
    rounds: int
    messages: int
    seconds: float
    fraction: float


class Progress(_Moment):
    """A moment in a solve.

    `cost`, `rounds` and `messages` belong to the best complete assignment so far; `cost` is None
    until there is one. `fraction` estimates how much of the work is done. In a result's `history`,
    `numbers` is how many those messages carried, or None if the method did not say.
    """

    numbers: int | None = None  # outside the tuple, which callers unpack into five names


class Step(NamedTuple):
    """One strategy's part in a solve, over all the components that it ran on.

    `cost` and `violation` are those of the best assignment once the step had ended. `seconds`,
    `rounds` and `messages` are what it took; the last two add up to the result's.
    """

    name: str
    cost: float
    violation: float
    seconds: float
    rounds: int
    messages: int


@dataclass(frozen=True, eq=False)
class Result:
    """A complete assignment, and what it took to find.

    `x` is in the order the variables were added, and `cost` in the problem's own sense. `status`
    is "finished", "time_limit", "iteration_limit", "stopped" (by the callback), "interrupted" (by
    Ctrl-C on the command line), "budget", "infeasible" or "unbounded". `assignment` has the values
    by name, and `result[key]` those of a variable, an array or an expression. `history` lists each
    improvement, and then the end. `trace` is None unless the option of that name was given.

    If `counts_are_exact`, real agents would send exactly `messages`. Otherwise all the counts are
    estimates, and agents may need many times more; `auto` is exact only with `as_agents=True`.
    `message_counts` and `message_sizes` are totals by kind of message; a size is how many numbers
    were carried, or with `as_agents=True` how many words of eight bytes. `rounds` is the length of
    the longest chain of messages that wait for one another.
    `seconds` is the time that the solve took, and `method` and `seed` reproduce it. `steps` says
    what ran, in order; methods other than `auto` have one.

    `violation` is the most by which a requirement is missed, and `worst_requirement` names that
    one. The result is `feasible` if that is within the tolerance; `cost` never includes a penalty.
    `proven_infeasible` says that no assignment can be, which `auto` shows for convex problems.
    `prices` has, for each requirement, the change in the best cost for each unit added to its
    right-hand side, or NaN where the method does not know it.
    """

    x: Floats = field(repr=False)
    assignment: dict[Hashable, Any] = field(repr=False)
    cost: float
    status: str
    messages: int
    message_counts: dict[str, int] = field(repr=False)
    message_sizes: dict[str, int] = field(repr=False)
    rounds: int
    seconds: float
    method: str
    seed: int
    history: tuple[Progress, ...] = field(repr=False)
    trace: Trace | None = field(repr=False)
    # A plain default would stay on the class, and hide the value that `__getattr__` works out.
    feasible: bool = field(default_factory=lambda: True, kw_only=True, repr=False)
    violation: float = field(default_factory=float, kw_only=True, repr=False)
    worst_requirement: str | None = field(default_factory=lambda: None, kw_only=True, repr=False)
    prices: dict[str, Any] = field(default_factory=dict, kw_only=True, repr=False)
    steps: tuple[Step, ...] = field(default_factory=tuple, kw_only=True, repr=False)
    counts_are_exact: bool = field(default_factory=bool, kw_only=True, repr=False)
    proven_infeasible: bool = field(default_factory=bool, kw_only=True, repr=False)
    _variables: InitVar[Variables | None] = field(default=None, kw_only=True)  # `replace` keeps it

    def __post_init__(self, _variables: Variables | None) -> None:
        self.__dict__["_variables"] = _variables

    @property
    def message_bytes(self) -> int | None:
        """The size of all messages on the wire, with headers; None if their sizes are not known."""
        words = numbers_carried(self)
        return None if words is None else size_in_bytes(self.messages, words)

    def __getitem__(self, key: Any) -> Any:
        """Return the value of a variable, an expression or an array of them, or of a name."""
        variables = self.__dict__["_variables"]
        if isinstance(variables, Variables):
            return value_of(key, variables, self.x)
        if not isinstance(key, Hashable) or key not in self.assignment:
            raise ProblemError(f"this result knows only its variables' names, and not {key!r}")
        return self.assignment[key]

    __iter__ = None  # or Python would take it for a sequence

    def __repr__(self) -> str:
        marks = dict.fromkeys(("messages", "rounds"), estimate_mark(self))
        names = [each.name for each in fields(self) if each.repr]
        shown = [f"{name}={getattr(self, name)!r}{marks.get(name, '')}" for name in names]
        if not self.feasible:
            shown += [f"violation={self.violation!r}, worst_requirement={self.worst_requirement!r}"]
        if self.proven_infeasible:
            shown += ["proven_infeasible=True"]
        return f"{type(self).__name__}({', '.join(shown)})"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in _DEFERRED:
                raise AttributeError(f"'Result' object has no attribute {name!r}")
            return self.__dict__.setdefault(name, _DEFERRED[name](self))


def shortfall(result: Result) -> str:
    return f"misses {result.worst_requirement} by {result.violation:.3g}"


def estimate_mark(result: Result) -> str:
    return "" if result.counts_are_exact else " (estimated)"


def numbers_carried(result: Result) -> int | None:
    """Users' methods count their messages, but not the sizes."""
    is_known = result.message_sizes or not result.messages
    return sum(result.message_sizes.values()) if is_known else None


class Call(NamedTuple):
    """What the results of one call have in common."""

    method: str
    message_kinds: tuple[str, ...]
    status: str
    seconds: float
    feasibility_tolerance: float = FEASIBILITY_TOLERANCE


def make_results(
    call: Call, models: Sequence[Model], seeds: list[int], outcomes: list[Outcome]
) -> list[Result]:
    """Leave most fields until they are read: filling them takes as long as a small solve."""
    results = []
    for k, outcome in enumerate(outcomes):
        result, model = object.__new__(Result), models[k]
        known = result.__dict__
        known["cost"], known["seed"], known["_variables"] = outcome.cost, seeds[k], model.variables
        known["_call"], known["_outcome"] = call, outcome
        if model.requirements:
            known |= _verdict(model, outcome.x, call.feasibility_tolerance)
        results.append(result)
    return results


def _verdict(model: Model, x: Floats, tolerance: float) -> dict[str, Any]:
    """Whatever a method believes, its answer is held against the requirements here."""
    misses = model.violations(model.to_codes(x))
    violation = float(misses.max(initial=0))
    return {
        "feasible": violation <= tolerance,
        "violation": violation,
        "worst_requirement": model.describe_sum(int(np.argmax(misses))) if violation else None,
        "_requirements": model.requirements,
    }


def _prices(result: Any) -> dict[str, Any]:
    requirements: Mapping[str, Requirement] = vars(result).get("_requirements", {})
    by_sum, prices = result._outcome.prices, {}
    for name, each in requirements.items():
        own = np.full(each.shape, np.nan) if by_sum is None else by_sum[each.sums] + 0.0
        prices[name] = own.reshape(each.shape) if each.shape else own.item()
    return prices


def _by_kind(result: Any, totals: tuple[int, ...]) -> dict[str, int]:
    rows = zip(result._call.message_kinds, totals, result._outcome.counts, strict=False)
    return {kind: total for kind, total, count in rows if count}


def _status(result: Any) -> Any:
    if not result.feasible:
        return "infeasible"
    status, own = result._call.status, result._outcome.status
    return own if status == "finished" or own == "unbounded" else status


def _history(result: Any) -> tuple[Progress, ...]:
    end = result.cost, result.rounds, result.messages, result.seconds, 1.0, numbers_carried(result)
    return tuple(map(_progress, (*result._outcome.milestones, end)))


def _progress(milestone: tuple[Any, ...]) -> Progress:
    count = len(Progress._fields)
    progress = Progress(*milestone[:count])
    if len(milestone) > count:
        progress.numbers = milestone[count]
    return progress


def _steps(result: Any) -> tuple[Step, ...]:
    """Work back from the end: a gain may be infinite, and the first step has all that is left."""
    outcome = vars(result).get("_outcome")
    first, *later = (outcome and outcome.steps) or [(result.method, 0, 0, result.seconds, 0, 0)]
    cost, rounds, messages = result.cost, result.rounds, result.messages
    steps: list[Step] = []
    for name, gain, violation, seconds, *counts in (*reversed(later), first):
        violation = max(violation, result.violation) if steps else result.violation
        steps.append(Step(name, cost, violation, seconds, *counts))
        cost += gain if abs(gain) < _FORBIDDEN else gain * np.inf
    rounds -= sum(step.rounds for step in steps[:-1])
    messages -= sum(step.messages for step in steps[:-1])
    return (steps.pop()._replace(rounds=rounds, messages=messages), *reversed(steps))


def _counts_are_exact(result: Any) -> bool:
    """Real agents would not be stopped at the same moment."""
    outcome = vars(result).get("_outcome")
    if outcome is None or result._call.status != "finished" or outcome.status == "time_limit":
        return False
    is_exact = outcome.counts_are_exact
    return bool(result.method != "auto" if is_exact is None else is_exact)


def _proven_infeasible(result: Any) -> bool:
    outcome = vars(result).get("_outcome")
    return outcome is not None and outcome.proven_infeasible and not result.feasible


_DEFERRED: dict[str, Callable[[Any], Any]] = {
    "x": lambda result: result._outcome.x.copy(),  # so that changing it changes nothing else
    "assignment": lambda result: result._variables.to_assignment(result._outcome.x),
    "status": _status,
    "messages": lambda result: sum(result._outcome.counts),
    "message_counts": lambda result: _by_kind(result, result._outcome.counts),
    "message_sizes": lambda result: _by_kind(result, result._outcome.sizes),
    "rounds": lambda result: result._outcome.rounds,
    "seconds": lambda result: result._call.seconds,
    "method": lambda result: result._call.method,
    "history": _history,
    "trace": lambda result: result._outcome.trace,
    "feasible": lambda _: True,
    "violation": lambda _: 0.0,
    "worst_requirement": lambda _: None,
    "prices": _prices,
    "steps": _steps,
    "counts_are_exact": _counts_are_exact,
    "proven_infeasible": _proven_infeasible,
}
