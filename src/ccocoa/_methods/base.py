"""What every method declares, is given and gives back."""

import difflib
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Protocol

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices, as_choice, as_integer, as_number
from ccocoa._kernels.monitor import Monitor, SetUpStopped
from ccocoa._methods.penalties import penalised
from ccocoa._methods.stand_ins import stand_in_codes
from ccocoa._model.model import Model
from ccocoa._trace import Trace
from ccocoa.errors import OptionError

if TYPE_CHECKING:
    from ccocoa.problem import Problem

# No method can have an option with one of these names.
CALL_ARGUMENTS = (
    "problem", "problems", "method", "seed", "threads", "time_limit", "x0", "fixed", "callback",
)  # fmt: skip

# An object of its own, so that `is` tells whether a caller gave the tolerance.
FEASIBILITY_TOLERANCE = float("1e-6")

Check = Callable[[Any, str], Any]


class Option(NamedTuple):
    """`check(value, name)` returns the value to use, or raises an error that names the option."""

    name: str
    default: Any
    help: str
    check: Check | None = None


class Gathering(Protocol):
    """How the parts of a problem bring one component together on the first. All call in step."""

    def component(self, positions: Indices, is_ghost: NDArray[np.bool_]) -> Model | None:
        """Turn to the component of which this part holds these. The first part gets it whole."""

    def collect(self, items: NDArray[Any]) -> NDArray[Any]:
        """Give the first part an item for each variable, from its owner. The others get none."""

    def spread(self, values: Floats) -> Floats:
        """Return the first part's values for the variables that this one holds."""

    def abort(self, error: BaseException) -> NoReturn:
        """End all parts, after an error that leaves them out of step."""


class Job(NamedTuple):
    """The problems of one call, each with its seed. Only users' methods need `problems`."""

    models: list[Model]
    seeds: list[int]
    options: Mapping[str, Any]
    threads: int
    monitor: Monitor
    problems: "Sequence[Problem]" = ()
    time_limit: float | None = None
    feasibility_tolerance: float = FEASIBILITY_TOLERANCE
    stated: Sequence[Model] = ()  # `models` as they were before `Method.prepared`
    colours: Indices | None = None  # a `Solver`'s, which lets `auto` skip its first pass
    prices: Floats | None = None  # a `Solver`'s last, from which a warm descent starts
    gathering: Gathering | None = None  # when the model is one part of a problem
    whole: Model | None = None  # that problem, if it is known
    total: Callable[[int], int] = int  # adds a number up over the parts

    def map(self, run_one: "Callable[[Job, Model, int], Outcome]") -> "list[Outcome]":
        """Solve the problems one by one, or one on each thread: kernels release the GIL."""

        def run(job: Job, k: int) -> Outcome:
            try:
                return run_one(job, self.models[k], self.seeds[k])
            except SetUpStopped:
                return job.stand_in(k)

        count = len(self.models)
        is_serial = count < 2 or any(model.calls_python for model in self.models)
        if is_serial or self.threads == 1:
            return self.in_turn(run)
        from concurrent.futures import ThreadPoolExecutor

        turns = _Turns(self._replace(threads=1), self.threads)
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                return list(pool.map(functools.partial(turns.take, run), range(count)))
            except BaseException as error:
                turns.abort(error)
                raise

    def in_turn(self, run: "Callable[[Job, int], Outcome]") -> "list[Outcome]":
        """Solve the problems, by number, one after another."""
        if len(self.models) == 1:
            return [run(self, 0)]
        turns = _Turns(self, 1)
        return [turns.take(run, k) for k in range(len(self.models))]

    def stand_in(self, k: int) -> "Outcome":
        """Answer a problem whose run was stopped during set-up."""
        self.raise_any_error()
        model = self.models[k]
        codes = stand_in_codes(model, self.seeds[k])
        return Outcome(model.to_x(codes), model.final_cost(codes))

    def raise_any_error(self) -> None:
        """Raise what a user's function or Ctrl-C raised while a kernel ran."""
        if self.monitor.error is not None:
            raise self.monitor.error


class Outcome(NamedTuple):
    """What a method found for one problem.

    `counts` and `sizes` are by kind of message, and unused kinds may be left off the end. `status`
    holds unless the run was cut short. A milestone has the fields of a `Progress`, and may end with
    its `numbers`. `steps` have the fields of a `Step`, with its gain in the place of its cost.
    `counts_are_exact` is None to leave that to the method: all but `auto` count exactly.
    """

    x: Floats
    cost: float
    rounds: int = 0
    counts: tuple[int, ...] = ()
    sizes: tuple[int, ...] = ()
    status: str = "finished"
    milestones: Sequence[tuple[Any, ...]] = ()
    trace: Trace | None = None
    kinds: tuple[str, ...] = ()
    prices: Floats | None = None  # by sum: the slope of the best cost as both its limits rise
    steps: Sequence[tuple[Any, ...]] = ()
    counts_are_exact: bool | None = None
    proven_infeasible: bool = False


class _Turns:
    """Gives each problem of a job a part of the time that is left, in proportion to its size."""

    def __init__(self, job: Job, side_by_side: int) -> None:
        self._job, self._side_by_side = job, side_by_side
        self._sizes = [1 + model.size + model.graph.edge_count for model in job.models]
        self._sizes_left = list(itertools.accumulate(reversed(self._sizes)))[::-1]
        self._monitors = [job.monitor]

    def take(self, run: Callable[[Job, int], Outcome], k: int) -> Outcome:
        job = self._job
        if job.time_limit is None:
            return run(job, k)
        part = min(self._side_by_side * self._sizes[k] / self._sizes_left[k], 1)
        limit = part * max(job.time_limit - job.monitor.seconds, 0)
        own = job._replace(monitor=Monitor(limit, None), time_limit=limit)
        self._monitors.append(own.monitor)
        job.raise_any_error()
        outcome = run(own, k)
        own.raise_any_error()
        status = own.monitor.status
        return outcome if status == "finished" else outcome._replace(status=status)

    def abort(self, error: BaseException) -> None:
        for monitor in self._monitors:
            monitor.abort(error)


@dataclass(frozen=True)
class Method:
    """With no `message_kinds`, each outcome names its own `kinds`.

    Under `VARIANT` "authors", `authors_defaults` stand in for the options that are not given.
    `reconcile` checks the options against each other, and returns those to use.
    """

    name: str
    summary: str
    options: tuple[Option, ...]
    message_kinds: tuple[str, ...]
    run: Callable[[Job], list[Outcome]]
    authors_defaults: Mapping[str, Any] = field(default_factory=dict)
    reconcile: Callable[[dict[str, Any]], dict[str, Any]] | None = None
    takes_any_model: bool = False  # else requirements become penalties, and sums are written out

    @cached_property
    def _defaults(self) -> dict[str, Any]:
        return {option.name: option.default for option in self.options}

    def prepared(self, model: Model, options: Mapping[str, Any], monitor: Monitor) -> Model:
        """Return the model as this method needs it. Users' methods take any.

        If the monitor stops the run first, the model comes back as it was.
        """
        if model.suits_any_method or self.takes_any_model or not self.message_kinds:
            return model
        try:
            return penalised(model, options["penalty"], f"method {self.name!r}", monitor.checkpoint)
        except SetUpStopped:
            return model

    def tolerance(self, given: Mapping[str, Any]) -> float:
        """Return the feasibility tolerance. A user's method may mean anything by that name."""
        name = "feasibility_tolerance"
        if name not in given:
            return FEASIBILITY_TOLERANCE
        try:
            return positive(given[name], name)
        except (OptionError, TypeError):
            if name in self._defaults:
                return FEASIBILITY_TOLERANCE
            raise

    def resolve(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """Check the given options and fill in the rest."""
        if not given:
            return self._defaults
        if "feasibility_tolerance" not in self._defaults:
            self.tolerance(given)
            given = {key: value for key, value in given.items() if key != "feasibility_tolerance"}
        for name in given:
            if name not in self._defaults:
                valid = ", ".join(self._defaults) or "none"
                if name in CALL_ARGUMENTS:
                    valid += f" ({name} is an argument of solve, and cannot be given here)"
                elif meant := difflib.get_close_matches(name, CALL_ARGUMENTS, 1, 0.8):
                    valid += f" (did you mean {meant[0]}?)"
                raise OptionError(
                    f"method {self.name!r} has no option {name!r}; its options are: {valid}"
                )
        resolved = self._defaults | dict(given)
        for option in self.options:
            if option.check and option.name in given and given[option.name] is not option.default:
                resolved[option.name] = option.check(given[option.name], option.name)
        if self.authors_defaults and resolved["variant"] == "authors":
            resolved |= {k: v for k, v in self.authors_defaults.items() if k not in given}
        return resolved if self.reconcile is None else self.reconcile(resolved)


def integer(least: int, most: int = 2**62) -> Check:
    return lambda value, name: as_integer(value, name, least, most, OptionError)


def budget(value: Any, name: str) -> Any:
    """Budgets are large, so people write them as 1e6."""
    is_whole = isinstance(value, float) and value.is_integer()
    return integer(0)(int(value) if is_whole else value, name)


def non_negative(value: Any, name: str) -> float:
    number = as_number(value, name, OptionError)
    if number < 0:
        raise OptionError(f"{name} must not be negative, not {value}")
    return number


def positive(value: Any, name: str) -> float:
    number = as_number(value, name, OptionError)
    if number <= 0:
        raise OptionError(f"{name} must be positive, not {value}")
    return number


def flag(value: Any, name: str) -> bool:
    if value not in (True, False):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(*choices: str) -> Check:
    return lambda value, name: as_choice(value, name, choices)


VARIANT = Option(
    "variant",
    "paper",
    "'paper', or 'authors' for what the authors' program does",
    one_of("paper", "authors"),
)
