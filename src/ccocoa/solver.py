"""Set a problem up once, change it in place, and solve again from the last answer."""

import contextlib
import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from threading import RLock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccocoa import _frames as frames
from ccocoa._arrays import Indices, as_finite_floats, as_floats, as_indices, in_order
from ccocoa._expressions.arrays import ExpressionArray, by_element
from ccocoa._expressions.nodes import Variable
from ccocoa._methods import find_method
from ccocoa._methods.base import FEASIBILITY_TOLERANCE
from ccocoa._model import broadcasting
from ccocoa._model.intervals import checked_bounds
from ccocoa._model.quadratics import with_linear_terms
from ccocoa._solving.held import HeldProblem
from ccocoa._solving.state import State
from ccocoa.errors import OptionError, ProblemError
from ccocoa.problem import Problem
from ccocoa.result import Progress, Result
from ccocoa.solve import make_job, run_job, thread_count, with_tolerance


class Solver:
    """Holds its own copy of a problem. The other arguments are as in `solve`.

    With `auto`, every solve after the first skips the first pass and anneals briefly from the last
    answer. Other methods take the last answer as their `x0`.
    """

    def __init__(
        self,
        problem: Problem,
        method: str = "auto",
        *,
        seed: int | None = None,
        threads: int | None = None,
        feasibility_tolerance: float = FEASIBILITY_TOLERANCE,
        **options: Any,
    ) -> None:
        self._method = find_method(method)
        if not self._method.message_kinds:
            raise OptionError(f"a Solver runs built-in methods only, not {method!r}")
        options = with_tolerance(options, feasibility_tolerance)
        job = make_job(problem, self._method, seed, threads, None, None, None, None, options)
        self._seed, self._threads, self._options = job.seeds[0], thread_count(threads), options
        self._state = State(problem, keeps_sums=self._method.takes_any_model)
        self._solves = 0
        self._lock, self._is_busy = RLock(), False

    def variable(self, name: Hashable) -> Variable:
        """Find a variable by its name or its position."""
        return self._state.problem.variable(name)

    def array(self, name: str) -> ExpressionArray:
        """Find an array of variables by its name."""
        return self._state.problem.array(name)

    def add_variable(
        self, name: Hashable, lower: float | None = None, upper: float | None = None, **options: Any
    ) -> Variable:
        """As `Problem.add_variable`."""
        with self._rebuilding() as problem:
            return problem.add_variable(name, lower, upper, **options)

    def add_variables(
        self,
        name: str,
        shape: int | Sequence[int],
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        **options: Any,
    ) -> ExpressionArray:
        """As `Problem.add_variables`."""
        with self._rebuilding() as problem:
            return problem.add_variables(name, shape, lower, upper, **options)

    def add_constraint(
        self,
        cost: Any,
        scope: Sequence[Hashable] | None = None,
        gradient: Any = None,
        **options: Any,
    ) -> None:
        """As `Problem.add_constraint`. It can be removed by its `name`."""
        with self._rebuilding() as problem:
            problem.add_constraint(cost, scope, gradient, **options)

    def add_constraints(
        self,
        formula: str,
        scopes: ArrayLike,
        parameters: Mapping[str, ArrayLike] | None = None,
        *,
        arguments: Sequence[str] = ("u", "v"),
        name: str | None = None,
        owner: str | None = None,
        objective: str | None = None,
    ) -> None:
        """As `Problem.add_constraints`. They can be removed together by their `name`."""
        with self._rebuilding() as problem:
            problem._adder(name, owner, objective).in_bulk(
                formula, scopes, frames.as_mapping(parameters, "parameters"), arguments
            )

    def add_table(
        self, scope: Sequence[Hashable], costs: ArrayLike | Mapping[Any, float], **options: Any
    ) -> None:
        """As `Problem.add_table`. It can be removed by its `name`."""
        with self._rebuilding() as problem:
            problem.add_table(scope, costs, **options)

    def require(self, condition: Any, name: str | None = None, **options: Any) -> str:
        """As `Problem.require`."""
        with self._rebuilding() as problem:
            return problem.require(condition, name, **options)

    def remove_variables(self, variables: Any) -> None:
        """Remove variables with their constraints, and their terms from requirements.

        Each keeps its place in `x`, at its last value, but leaves `assignment` and frees its name.
        """
        with self._rebuilding() as problem:
            problem.remove_variables(self._positions(variables))

    def remove_constraints(self, constraints: str | int | Iterable[str | int]) -> None:
        """Remove costs by their names, or quadratic ones by their rows. Other rows stay put."""
        keys: list[Any] = [constraints]
        if np.iterable(constraints) and not isinstance(constraints, str):
            keys = list(constraints)
        names = {key for key in keys if isinstance(key, str)}
        with self._rebuilding() as problem:
            rows = problem.row_numbers([key for key in keys if not isinstance(key, str)])
            problem.remove_constraints(rows, names)

    def remove_requirement(self, name: str) -> None:
        """Remove what one call of `require` added."""
        with self._rebuilding() as problem:
            problem.remove_requirement(name)
            self._state.forget_requirement(name)

    def set_coefficients(self, rows: ArrayLike, coefficients: ArrayLike) -> None:
        """Give quadratic constraints three or six new numbers each.

        `rows` counts them as they were added, so for `from_edges` it indexes its arrays. In a
        formula, u is the variable that appears first.
        """
        chosen = self._state.problem.row_numbers(rows)
        if frames.is_frame(coefficients):
            coefficients = self._lined_up(
                coefficients, rows, chosen.tolist(), "coefficients", "rows"
            )
        new = frames.in_columns(coefficients, "coefficients", frames.TERMS)
        new = as_finite_floats(new, "coefficients")
        new = new.reshape(0, 6) if new.size == 0 else np.atleast_2d(new)
        if new.shape not in ((len(chosen), 3), (len(chosen), 6)):
            raise ProblemError(
                f"coefficients must have shape ({len(chosen)}, 3) or ({len(chosen)}, 6), "
                f"not {new.shape}"
            )
        with self._alone():
            self._state.set_coefficients(chosen, with_linear_terms(new))

    def set_bounds(self, variables: Iterable[Hashable], bounds: ArrayLike) -> None:
        """Give variables without a finite domain, by name or position, one new pair or one each.

        An integer variable's are rounded inward, and a periodic one's are its new period.
        """
        positions = self._positions(variables)
        if frames.is_frame(bounds):
            names = list(map(self._state.variables.name, positions.tolist()))
            bounds = self._lined_up(bounds, variables, names, "bounds", "the variables")
        pairs = as_floats(frames.in_columns(bounds, "bounds", frames.LIMITS), "bounds")
        if pairs.shape not in ((2,), (len(positions), 2)):
            raise ProblemError(
                f"bounds must be one pair or one for each variable, not {pairs.shape}"
            )
        if pairs.ndim == 2:
            in_order(variables, "variables")
        with self._alone():
            state = self._state.compiled()
            changed, known = state.bounds.copy(), state.variables
            changed[positions] = pairs
            changed = checked_bounds(changed, known.trait_bits(), known.describe)
            for position in positions.tolist():
                self._check_interval(position, *changed[position])
            state.within(changed).check_overflow()
            state.bounds = changed

    def set_right_hand_side(self, name: str, values: ArrayLike) -> None:
        """Replace the constant on the right of a requirement made with ==, <= or >=.

        `values` is broadcast to the requirement's shape. An infinite one lifts an inequality.
        """
        sums = self._state.problem._sums
        requirement = sums.requirements.get(name)
        if requirement is None:
            raise ProblemError(f"there is no requirement {name!r}")
        if name in sums.rewritten:
            raise ProblemError(f"requirement {name!r} must compare numbers by ==, <= or >=")
        what = f"the right-hand sides of {name!r}"
        self._state.variables.orders.check(values, what)
        sides = broadcasting.flat(as_floats(values, what), requirement.shape, what)
        stated = sums.limits.array[requirement.sums]
        is_limit = np.isfinite(stated)
        limits = np.where(is_limit, sides[:, None], stated)

        def refuse(faulty: Any, fault: str) -> None:
            if faulty.any():
                culprit = sums.describe(requirement.first + int(np.argmax(faulty)))
                raise ProblemError(f"requirement {culprit!r} {fault}")

        refuse(
            is_limit.all(axis=1) & (stated[:, 0] < stated[:, 1]),
            "has two limits; to change them, require each by itself",
        )
        refuse(
            ~is_limit.any(axis=1) & ~np.isinf(sides),
            "was made with an infinite limit; make it with a finite one, and then lift that",
        )
        refuse(~(limits[:, 0] < np.inf) | ~(limits[:, 1] > -np.inf), "could never hold with that")
        with self._alone():
            self._state.limits[name] = limits

    def fix(self, values: Mapping[Any, Any]) -> None:
        """Hold variables at values until they are released."""
        values = by_element(values)
        with self._alone():
            state = self._state.compiled()
            variables, x = state.variables, np.full(len(state.fixed), np.nan)
            for position, value in zip(
                self._positions(values).tolist(), values.values(), strict=True
            ):
                entry = variables.to_x(position, value, "fix", tuple(state.bounds[position]))
                if not np.isnan(x[position]) and x[position] != entry:
                    raise ProblemError(f"fix gives {variables.describe(position)} two values")
                x[position] = entry
            state.fixed = np.where(np.isnan(x), state.fixed, state.to_codes(x))

    def release(self, variables: Iterable[Hashable] | None = None) -> None:
        """Free some fixed variables, or all."""
        with self._alone():
            fixed = self._state.compiled().fixed
            fixed[slice(None) if variables is None else self._positions(variables)] = np.nan

    def solve(
        self,
        *,
        warm: bool = True,
        time_limit: float | None = None,
        callback: Callable[[Progress], object] | None = None,
        **options: Any,
    ) -> Result:
        """Solve the problem as it now stands. `warm=False` forgets the last answer.

        Solve number k, from 0, uses the solver's seed plus k.
        """
        with self._alone():
            model = self._state.compiled().posed(warm)
            job = make_job(
                model, self._method, (self._seed + self._solves) % 2**64, self._threads, time_limit,
                None, None, callback, self._options | options,
            )  # fmt: skip
            colours, prices = self._state.colours[: job.models[0].size], self._state.prices(model)
            (result,) = run_job(self._method, job._replace(colours=colours, prices=prices))
            self._state.remember(result)
            self._solves += 1
        if callback is not None:
            callback(result.history[-1])
        return result

    def __getstate__(self) -> dict[str, Any]:
        with self._alone():
            state = vars(self) | {"_method": self._method.name, "_state": copy.copy(self._state)}
        del state["_lock"], state["_is_busy"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _method=find_method(state["_method"]))
        self._lock, self._is_busy = RLock(), False

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        """Other threads wait their turn. The solving thread's own callback would wait forever."""
        with self._lock:
            if self._is_busy:
                raise OptionError("a Solver cannot be used while it solves; stop the solve first")
            self._is_busy = True
            try:
                yield
            finally:
                self._is_busy = False

    @contextlib.contextmanager
    def _rebuilding(self) -> Iterator[HeldProblem]:
        with self._alone():
            self._state.store_coefficients()
            yield self._state.problem
            self._state.note_new_graph()

    def _lined_up(self, frame: Any, keys: Any, names: list[Any], what: str, other: str) -> Any:
        """Give each key its row of a DataFrame, whose labels are `names` or those of the keys."""
        if frame.ndim == 1 or frames.labels_of(frame) == frames.labels_of(keys):
            return frame
        found = frames.by_name(frame, names, what, other)
        if frames.is_frame(keys) and frames.labels_of(frame if found is None else found) != names:
            return frames.like(frame, frames.labels_of(keys), what, other)
        orders = self._state.variables.orders
        return orders.for_others(frame, what, other) if found is None else found

    def _positions(self, keys: Any) -> Indices:
        known = self._state.variables
        if isinstance(keys, ExpressionArray):
            keys = list(keys.ravel())
        keys = known.as_positions([keys] if isinstance(keys, str | Variable) else keys)
        positions = as_indices(keys, "variables", len(known), f"the solver has {len(known):,}")
        known.check_present(positions)
        return positions.ravel()

    def _check_interval(self, position: int, lower: float, upper: float) -> None:
        owner, fixed = self._state.variables.describe(position), self._state.fixed[position]
        if position in self._state.variables.domains:
            raise ProblemError(f"{owner} has a finite domain, so it can only be fixed")
        if fixed < lower or fixed > upper:
            raise ProblemError(f"{owner} is fixed at {fixed}, outside those bounds")
