"""Costs written as expressions or text. A row's parameters are the constants in its formula."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccocoa._arrays import Floats, Indices, as_finite_floats
from ccocoa._expressions.compiler import compile_formula
from ccocoa._expressions.formula import Formula, Step, check_labels, checked_formula, flatten
from ccocoa._expressions.nodes import Expression, as_expression, unchecked
from ccocoa._expressions.parser import parse
from ccocoa._expressions.printer import number_text, to_text
from ccocoa._expressions.quadratic import Polynomial, as_polynomial
from ccocoa._model.kinds.base import CompiledBlock, Constraint, Kind, Request, Stored
from ccocoa._model.slips import warn_of_comparison, warn_of_unknown_labels
from ccocoa._model.variables import Variables
from ccocoa.errors import ProblemError


@dataclass(frozen=True)
class FormulaKind(Kind):
    formula: Formula

    file_version = 1

    @classmethod
    def claims(cls, cost: object) -> bool:
        return isinstance(cost, str | Expression | numbers.Real)

    @classmethod
    def read(cls, request: Request) -> Constraint:
        variables, cost = request.variables, request.cost
        if request.gradient is not None:
            raise ProblemError("only a function takes a gradient; formulas are differentiated")
        is_text = isinstance(cost, str)
        root = read_text(cost, request.constants, variables) if is_text else as_expression(cost)
        formula, scope, parameters = flatten(root, variables)
        if scope and max(scope) >= len(variables):
            raise ProblemError(
                f"the expression has a variable at position {max(scope)}, "
                f"but there are {len(variables):,} variables"
            )
        if request.scope is not None and (
            outside := set(scope) - set(variables.scope(request.scope))
        ):
            raise ProblemError(f"{variables.describe(min(outside))} is not in the scope")
        _check_labels(formula, scope, parameters, variables)
        warn_of_comparison(formula, scope, variables)
        warn_of_unknown_labels(formula, scope, parameters, variables)
        if not scope:
            if not len(variables):
                raise ProblemError("add a variable before a constant cost")
            # A constant is carried by the first variable, which does not affect it.
            formula, scope = formula._replace(arity=1), [0]
        return Constraint(cls(formula), scope, _encoded(parameters, variables))

    def lower(self, block: CompiledBlock, variables: Variables) -> CompiledBlock:
        """Parameters that are the same in every row become constants of the program."""
        parameters = block.parameters
        is_constant = np.array([(each == each[0]).all() for each in parameters.T], np.bool_)
        constants = {int(k): float(parameters[0, k]) for k in np.flatnonzero(is_constant)}
        return block._replace(
            parameters=np.ascontiguousarray(parameters[:, ~is_constant]),
            programs=compile_formula(self.formula, constants),
            source=(self.formula, constants),
        )

    def as_polynomial(
        self, parameters: Sequence[Any], would_cancel: Callable[[], bool]
    ) -> Polynomial | None:
        return as_polynomial(self.formula, parameters, would_cancel)

    def weighted(self, parameters: Floats, weight: float) -> tuple[Kind, Floats]:
        steps, arity, column = self.formula
        last = len(steps) - 1
        product = Formula((*steps, ("number", column), ("mul", last + 1, last)), arity, column + 1)
        return FormulaKind(product), np.column_stack([parameters, np.full(len(parameters), weight)])

    def fields(self) -> dict[str, Any]:
        return {"steps": self.formula.steps}

    @classmethod
    def restore(cls, stored: Stored) -> Kind:
        variables, _, fields, scopes, parameters = stored
        formula = checked_formula(fields["steps"], scopes.shape[1], parameters.shape[1])
        checked_columns(formula, list(scopes.T), parameters[0].tolist(), variables)
        return cls(formula)

    def spell(
        self, parameters: Floats, names: list[str], variables: Variables, as_python: bool = False
    ) -> str:
        labels = {step[1] for step in self.formula.steps if step[0] == "label"}
        texts = [
            repr(variables.labels.text(value)) if column in labels else number_text(value)
            for column, value in enumerate(parameters.tolist())
        ]
        return to_text(self.formula, names, texts, as_python)


KIND = FormulaKind


def read_text(text: str, constants: Mapping[str, float | str], variables: Variables) -> Expression:
    def resolve(name: str) -> Expression | None:
        if name in constants:
            return as_expression(constants[name])
        position = variables.find(name)
        return None if position is None else unchecked("variable", (position,))

    return parse(text, resolve)


def checked_columns(
    formula: Formula, scope: list[Any], parameters: list[Any], variables: Variables
) -> list[Any]:
    """Check a flat template's use of labels, and return its parameters with their codes."""
    examples = [-1] * len(scope)  # of each column, a variable with labels
    if variables.labelled:
        for place, positions in enumerate(scope):
            labelled = variables.labelled.keys() & np.ravel(positions).tolist()
            examples[place] = min(labelled, default=-1)
    _check_labels(formula, examples, parameters, variables)
    return _encoded(parameters, variables)


def by_argument(scopes: Indices, arguments: list[str]) -> Indices:
    """Return the scopes with a column for each argument."""
    if scopes.size == 0 or (scopes.ndim == 1 and len(arguments) == 1):
        scopes = scopes.reshape(-1, max(len(arguments), 1))
    if scopes.ndim != 2 or scopes.shape[1] != len(arguments):
        raise ProblemError(
            f"scopes must have a column for each of the arguments {arguments}, "
            f"not shape {scopes.shape}"
        )
    return scopes


def read_in_bulk(
    text: str,
    rows: Indices,
    parameters: Mapping[str, Any],
    arguments: list[str],
    variables: Variables,
) -> tuple[Kind, list[int], list[Any]]:
    """Return the kind, the arguments that it uses, and a number or a column for each parameter."""
    meanings = {name: unchecked("variable", (place,)) for place, name in enumerate(arguments)}
    for name, values in parameters.items():
        column = as_finite_floats(values, f"parameter {name}")
        if column.shape not in ((), (len(rows),)):
            raise ProblemError(
                f"parameter {name} must be one number, or one for each of the {len(rows):,} "
                f"scopes, not of shape {column.shape}"
            )
        meanings[name] = unchecked("number", (column if column.ndim else float(column),))
    if len(meanings) < len(arguments) + len(parameters):
        raise ProblemError("the arguments and parameters must all have different names")
    try:
        root = parse(text, meanings.get)
    except ProblemError as error:
        raise ProblemError(f"{error}; its variables are the arguments {arguments}") from None
    formula, places, columns = flatten(root, variables)
    if not places:
        raise ProblemError(f"the formula uses none of the arguments {arguments}")
    if len(rows):
        columns = checked_columns(formula, list(rows[:, places].T), columns, variables)
    return FormulaKind(formula), places, columns


def _check_labels(
    formula: Formula, scope: list[int], parameters: list[Any], variables: Variables
) -> None:
    def describe_labelled(leaf: Step) -> str | None:
        if leaf[0] == "variable" and scope[leaf[1]] in variables.labelled:
            return variables.describe(scope[leaf[1]])
        return f"the label {parameters[leaf[1]]!r}" if leaf[0] == "label" else None

    if variables.labelled or any(isinstance(value, str) for value in parameters):
        check_labels(formula, describe_labelled)


def _encoded(parameters: list[Any], variables: Variables) -> list[Any]:
    code = variables.labels.code
    return [code(value) if isinstance(value, str) else value for value in parameters]
