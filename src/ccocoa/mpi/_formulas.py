"""A shard's formulas and requirements, and the problem that all ranks' make together."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices, as_finite_floats, as_floats, as_indices, in_order
from ccocoa._expressions.arrays import ExpressionArray, flat_template, lifted
from ccocoa._expressions.nodes import unchecked
from ccocoa._expressions.parser import parse
from ccocoa._formats.npz.archive import Reader
from ccocoa._frames import ENDS, in_columns
from ccocoa._model.adder import lined_up
from ccocoa._model.drafts import Draft
from ccocoa._model.kinds.formula import by_argument, read_in_bulk
from ccocoa._model.sums import Requirement
from ccocoa._model.variables import Variables
from ccocoa.errors import ProblemError
from ccocoa.problem import Problem


class Formulas(NamedTuple):
    """One text, applied to each row of `scopes`.

    With no `name` the rows are costs. With one they are required to hold, or if there are `limits`,
    they are terms of one total that is required to lie within those.
    """

    text: str
    arguments: tuple[str, ...]
    scopes: Indices
    parameters: Mapping[str, Floats]
    name: str | None
    limits: tuple[float, float] | None

    @property
    def form(self) -> Hashable:
        return self.text, self.arguments, tuple(sorted(self.parameters))

    @property
    def is_array_requirement(self) -> bool:
        return self.name is not None and self.limits is None

    def rows(self, kept: NDArray[Any]) -> "Formulas":
        columns = {key: each[kept] if each.ndim else each for key, each in self.parameters.items()}
        return self._replace(scopes=self.scopes[kept], parameters=columns)


def checked_formulas(
    size: int, text: Any, scopes: Any, parameters: Mapping[str, Any], arguments: Sequence[str],
    name: Any = None, limits: Any = None,
) -> Formulas:  # fmt: skip
    """Check all that does not depend on the other ranks' shards."""
    if not isinstance(text, str):
        raise TypeError(f"the formula must be text, not {text!r}")
    if not isinstance(name, str) and (name is not None or limits is not None):
        raise TypeError(f"the name of a requirement must be text, not {name!r}")
    names = list(in_order(arguments, "arguments"))
    if not all(isinstance(each, str) for each in (*names, *parameters)):
        raise TypeError("the names of arguments and parameters must be text")
    scopes = in_columns(scopes, "scopes", ENDS if names == ["u", "v"] else [names])
    parameters = lined_up(parameters, scopes)
    rows = by_argument(as_indices(scopes, "scopes", size, f"there are {size:,} variables"), names)
    columns = {key: as_finite_floats(each, f"parameter {key}") for key, each in parameters.items()}
    read_in_bulk(text, rows, columns, names, Variables())
    if limits is not None:
        pair = as_floats(limits, f"the limits of {name!r}")
        if pair.shape != (2,) or not pair[0] <= pair[1] or not np.isfinite(pair).any():
            raise ProblemError(
                f"{name!r} needs a lower limit, an upper one or both, in order, not {pair.tolist()}"
            )
        limits = tuple(pair.tolist())
    return Formulas(text, tuple(names), rows, columns, name, limits)


def stored(formulas: Formulas, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add the numbers to `arrays`, and return the rest in JSON's types."""
    arrays[f"{prefix}_scopes"] = formulas.scopes
    if formulas.limits is not None:
        arrays[f"{prefix}_limits"] = np.array(formulas.limits)
    for k, column in enumerate(formulas.parameters.values()):
        arrays[f"{prefix}_parameter_{k}"] = column
    return {
        "text": formulas.text,
        "arguments": formulas.arguments,
        "parameters": list(formulas.parameters),
        "name": formulas.name,
        "is_total": formulas.limits is not None,
    }


def restored(size: int, entry: Mapping[str, Any], prefix: str, array: Reader) -> Formulas:
    columns = {key: array(f"{prefix}_parameter_{k}") for k, key in enumerate(entry["parameters"])}
    return checked_formulas(
        size, entry["text"], array(f"{prefix}_scopes"), columns, entry["arguments"], entry["name"],
        array(f"{prefix}_limits") if entry["is_total"] else None,
    )  # fmt: skip


def batches_by_name(given: Iterable[Formulas]) -> dict[str | None, list[Formulas]]:
    """Join the rows of one form, so that how ranks share them out changes nothing."""
    by_name: dict[str | None, dict[Hashable, list[Formulas]]] = {}
    for each in given:
        by_name.setdefault(each.name, {}).setdefault((each.form, each.limits), []).append(each)
    joined = {name: list(map(_joined, by_form.values())) for name, by_form in by_name.items()}
    for name, (first, *others) in joined.items():
        if name is not None and any(not e.limits or e.limits != first.limits for e in others):
            told = [each.limits or each.text for each in (first, *others)]
            raise ProblemError(
                f"the shards give the requirement {name!r} in different ways: {told}"
            )
    return joined


def add_batches(problem: Problem, name: str | None, batches: list[Formulas]) -> None:
    if name is None:
        for text, arguments, scopes, parameters, _, _ in batches:
            problem.add_constraints(text, scopes, parameters, arguments=arguments)
    else:
        problem.require(_condition(name, batches), name)


def add_total(problem: Problem, name: str, batches: list[Formulas]) -> None:
    """Add some of a total's terms. `require` would refuse them if they could not meet it alone."""
    sums, limits = problem._sums, batches[0].limits
    assert limits is not None
    draft = Draft(problem._variables, len(sums))
    target = draft.new_sums(1)
    draft.add_to_sums(flat_template(lifted(_total(batches))), target)
    draft.set_limits(target, *limits)
    draft.sums().add_to(sums)
    sums.requirements[name] = Requirement(draft.first, ())


def _joined(alike: list[Formulas]) -> Formulas:
    parameters = {}
    for key, first in alike[0].parameters.items():
        columns = [each.parameters[key] for each in alike]
        if all(column.ndim == 0 and np.array_equal(column, first) for column in columns):
            parameters[key] = first
        else:
            parameters[key] = np.concatenate(
                [np.broadcast_to(each.parameters[key], len(each.scopes)) for each in alike]
            )
    scopes = np.concatenate([each.scopes for each in alike])
    return alike[0]._replace(scopes=scopes, parameters=parameters)


def _condition(name: str, batches: list[Formulas]) -> Any:
    limits = batches[0].limits
    if limits is None:
        return _as_array(batches[0])
    if not any(len(each.scopes) for each in batches):
        raise ProblemError(f"no shard has a term of the total {name!r}")
    total, (lower, upper) = _total(batches), limits
    if lower == upper:
        return total == lower
    if lower == -np.inf or upper == np.inf:
        return total <= upper if lower == -np.inf else total >= lower
    return (total >= lower) & (total <= upper)


def _total(batches: list[Formulas]) -> Any:
    first, *others = (_as_array(each).sum() for each in batches if len(each.scopes))
    return sum(others, first)


def _as_array(formulas: Formulas) -> Any:
    meanings = {
        argument: unchecked("variable", (column.astype(np.intp),))
        for argument, column in zip(formulas.arguments, formulas.scopes.T, strict=True)
    }
    for key, column in formulas.parameters.items():
        meanings[key] = unchecked("number", (column if column.ndim else float(column),))
    return ExpressionArray(parse(formulas.text, meanings.get), (len(formulas.scopes),))
