"""Users' own methods, and the list of all methods."""

import functools
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccocoa._arrays import Floats, as_integer, as_number
from ccocoa._methods import add_method, find_method, method_names
from ccocoa._methods.base import CALL_ARGUMENTS, Job, Method, Option, Outcome
from ccocoa._model.model import Model
from ccocoa.errors import OptionError, ProblemError

_MAX_COUNT = 2**62


@dataclass(frozen=True, eq=False)
class Answer:
    """Values as for `Problem.cost`, with the messages by kind and the rounds that they took."""

    values: ArrayLike | Mapping[Any, Any]
    messages: Mapping[str, int] = field(default_factory=dict)
    rounds: int = 0


class Task:
    """What a registered method is told about one run. Its constructor is private.

    `seed` is for all its random numbers, and `time_limit` is in seconds or None. `fixed` maps
    names to the values that they must keep, and `bounds` is the problem's, narrowed to those.
    `x0` is None or an array like `Result.x`, with NaN for variables that have no start. An answer
    is feasible if `problem.violation` gives at most `feasibility_tolerance`.
    """

    def __init__(self, name: str, job: Job, model: Model, seed: int) -> None:
        self._name, self._job, self._model = name, job, model
        self._milestones: list[tuple[float, int, int, float, float]] = []
        self.seed, self.threads, self.time_limit = seed, job.threads, job.time_limit
        self.feasibility_tolerance, variables = job.feasibility_tolerance, model.variables
        lowest, highest = model.bounds[: len(variables)].T
        pinned = lowest == highest
        self._pinned_x = np.where(pinned, model.to_x(lowest), np.nan)
        self.bounds: Floats = np.where(
            pinned[:, None], self._pinned_x[:, None], variables.bounds.array
        )
        self.fixed: dict[Hashable, Any] = {
            variables.name(i): variables.from_x(i, float(self._pinned_x[i]))
            for i in np.flatnonzero(pinned).tolist()
        }
        self.x0: Floats | None = None
        if model.start is not None:
            start = model.start[: len(variables)]
            unknown = np.isnan(start)
            self.x0 = model.to_x(np.where(unknown | pinned, lowest, start))
            self.x0[unknown & ~pinned] = np.nan

    def report(self, answer: Answer | ArrayLike | Mapping[Any, Any]) -> None:
        """Show the values so far. A feasible improvement goes to the history and the callback."""
        x, counts, rounds = self._checked(answer)
        model, monitor = self._model, self._job.monitor
        codes = model.to_codes(x)
        if (
            model.requirements
            and model.violations(codes).max(initial=0) > self.feasibility_tolerance
        ):
            return
        try:
            cost = model.cost(codes)
        except ProblemError:
            return
        if not self._milestones or model.sign * cost < model.sign * self._milestones[-1][0]:
            progress = cost, rounds, sum(counts.values())
            monitor.report(*progress)
            self._milestones.append((*progress, *monitor.progress[3:]))

    def should_stop(self, fraction: float = 0.0) -> bool:
        """Whether time is up or the user asked to stop. `fraction` of the work is done."""
        stop = self._job.monitor.should_stop(as_number(fraction, "fraction", OptionError))
        self._job.raise_any_error()
        return bool(stop)

    def _checked(self, answer: Any) -> tuple[Floats, dict[str, int], int]:
        if not isinstance(answer, Answer):
            answer = Answer(answer)
        what, variables = f"the answer of method {self._name!r}", self._model.variables
        if answer.values is None:
            raise TypeError(f"{what} is None; return the values, or a ccocoa.Answer")
        x = variables.to_vector(answer.values, what)
        variables.check_inside(x[:, None], what)
        moved = ~np.isnan(self._pinned_x) & (x != self._pinned_x)
        if moved.any():
            culprit = variables.describe(int(np.argmax(moved)))
            raise ProblemError(f"{what} moves {culprit}, which is fixed")
        messages = answer.messages
        if not isinstance(messages, Mapping) or not all(isinstance(kind, str) for kind in messages):
            raise TypeError(f"the messages in {what} must map names of kinds to counts")
        counts = {
            kind: as_integer(count, f"the count of {kind!r} in {what}", 0, _MAX_COUNT, ProblemError)
            for kind, count in messages.items()
        }
        return (
            x,
            counts,
            as_integer(answer.rounds, f"rounds in {what}", 0, _MAX_COUNT, ProblemError),
        )

    def _outcome(self, answer: Any) -> Outcome:
        x, counts, rounds = self._checked(answer)
        cost = self._model.final_cost(self._model.to_codes(x))
        totals, kinds = tuple(counts.values()), tuple(counts)
        outcome = Outcome(x, cost, rounds, totals, milestones=self._milestones, kinds=kinds)
        return outcome._replace(counts_are_exact=False)  # nothing has checked them


def register_method(
    name: str,
    function: Callable[..., Answer | ArrayLike | Mapping[Any, Any]],
    options: Mapping[str, Any] | None = None,
    summary: str = "",
) -> None:
    """Add a method to `solve`, `solve_many` and `compare`.

    `function(problem, task, **options)` gets a `Task`, and returns values or an `Answer`.
    `options` maps names to defaults. Registering a name again replaces the earlier function,
    but built-in methods cannot be replaced.
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
        raise OptionError(f"a method's name is letters, digits and _ . + -, not {name!r}")
    if not callable(function):
        raise TypeError(f"function must be callable, not {function!r}")
    if not isinstance(summary, str):
        raise TypeError(f"summary must be text, not {summary!r}")
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise TypeError(f"options must map names to defaults, not be a {type(options).__name__}")
    for option in options:
        if not isinstance(option, str) or not option.isidentifier() or option in CALL_ARGUMENTS:
            raise OptionError(
                f"{option!r} cannot name an option; use an identifier other than "
                + ", ".join(CALL_ARGUMENTS)
            )
    declared = tuple(Option(option, default, "") for option, default in options.items())
    add_method(Method(name, summary, declared, (), functools.partial(_run, name, function)))


def list_methods() -> dict[str, dict[str, Any]]:
    """Map each method's name to its "summary" and "options", each with a "default" and "help"."""
    return {
        method.name: {
            "summary": method.summary,
            "options": {
                option.name: {"default": option.default, "help": option.help}
                for option in method.options
            },
        }
        for method in map(find_method, method_names())
    }


def _run(name: str, function: Callable[..., Any], job: Job) -> list[Outcome]:
    def run_one(own: Job, k: int) -> Outcome:
        task = Task(name, own, job.models[k], job.seeds[k])
        return task._outcome(function(job.problems[k], task, **job.options))

    return job.in_turn(run_one)  # the function need not be safe to call from several threads
