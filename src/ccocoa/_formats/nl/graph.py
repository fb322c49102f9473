"""A file's expressions, as sums of terms that are each small enough to differentiate twice.

An operand that is a wide sum, or that would make its term too large, becomes a hidden variable.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ccocoa._expressions.formula import Formula, flatten
from ccocoa._expressions.nodes import Expression
from ccocoa._expressions.quadratic import calculate
from ccocoa._expressions.splitting import NARROW, is_linear, linear_parts
from ccocoa._expressions.templates import postorder
from ccocoa._limits import MAX_COPIED_STEPS
from ccocoa._model.variables import Variables
from ccocoa.errors import FormatError

# Of one term, with a margin below what `smooth.py` takes: its steps, and the products that its
# second derivatives need.
_MOST_STEPS, _MOST_WORK = 1500, 12_000
_WIDEST = 64  # variables; beyond, they are not counted, as no term can have so many
_WORK_OF_A_CURVE, _WORK_OF_A_KINK = 8, 40
_KINKS = ("abs", "min", "max")
_NO_VARIABLES = frozenset[int]()


class Node(Expression):
    """`steps` and `work` count a shared operand once for each use, so they are upper bounds."""

    __slots__ = ("is_sum", "steps", "variables", "work")

    def __init__(
        self, operation: str, operands: tuple[Any, ...], variables: frozenset[int],
        steps: int = 1, work: int = 0, is_sum: bool = False,
    ) -> None:  # fmt: skip
        self._operation, self._operands, self.variables = operation, operands, variables
        self.steps, self.work, self.is_sum = steps, work, is_sum

    @property
    def is_wide_sum(self) -> bool:
        return self.is_sum and len(self.variables) > NARROW

    @property
    def load(self) -> float:
        """Above 1, it is too large for one term."""
        return max(self.steps / _MOST_STEPS, self.work / _MOST_WORK, len(self.variables) / _WIDEST)


class Term(NamedTuple):
    weight: float
    formula: Formula
    scope: tuple[int, ...]
    parameters: tuple[float, ...]


class Sum(NamedTuple):
    """Hidden variable k has the position ~k. An entry is a position and its coefficient."""

    constant: float
    entries: tuple[tuple[int, float], ...]
    terms: tuple[Term, ...]


def constant(value: float) -> Node:
    return Node("number", (float(value),), _NO_VARIABLES)


def variable(position: int) -> Node:
    return Node("variable", (position,), frozenset((position,)))


class Graph:
    """`hidden` numbers the sums that define hidden variables. Each reads only earlier ones."""

    def __init__(self) -> None:
        self.hidden: dict[Sum, int] = {}
        self._stand_ins: dict[int, tuple[Node, Node]] = {}  # the first keeps its id in use
        self._formulas: dict[Formula, Formula] = {}
        self._table = Variables()  # for `flatten`, which asks it nothing about plain leaves
        self._allowance = MAX_COPIED_STEPS

    def apply(self, operation: str, *operands: Node) -> Node:
        self._allowance += 1 + len(operands)
        if not any(each.variables for each in operands):
            with np.errstate(all="ignore"):  # it may be on a branch that is never taken
                return constant(calculate(operation, [each._operands[0] for each in operands]))
        if operation == "select" and not operands[0].variables:
            return operands[1 if operands[0]._operands[0] else 2]
        if operation == "pow" and not operands[1].variables and operands[1]._operands[0] == 1:
            return operands[0]
        if is_linear(operation, operands):
            return _joined(operation, operands, is_curved=False)
        parts = [self._hide(each) if each.is_wide_sum else each for each in operands]
        node = _joined(operation, parts, is_curved=True)
        while node.load > 1:
            largest = max(parts, key=lambda each: each.load)
            parts = [self._hide(each) if each is largest else each for each in parts]
            node = _joined(operation, parts, is_curved=True)
        return node

    def fold(self, operation: str, operands: list[Node]) -> Node:
        """Join them in pairs, so that a long list is not deep."""
        while len(operands) > 1:
            pairs = zip(operands[::2], operands[1::2], strict=False)
            odd = operands[len(operands) & ~1 :]
            operands = [self.apply(operation, *pair) for pair in pairs] + odd
        return operands[0]

    def shared(self, node: Node) -> Node:
        """Return what to use for a node that several rows read, so as not to copy a long sum."""
        return self._hide(node) if node.is_wide_sum or node.load > 1 else node

    def _hide(self, node: Node) -> Node:
        if id(node) not in self._stand_ins:
            number = self.hidden.setdefault(self.split(node), len(self.hidden))
            self._stand_ins[id(node)] = node, variable(~number)
        return self._stand_ins[id(node)][1]

    def split(self, root: Node) -> Sum:
        if root._operation == "number" and math.isfinite(root._operands[0]):
            return Sum(root._operands[0], (), ())
        order = postorder(root)
        self._spend(len(order))
        total, entries, terms = 0.0, [], []
        for node, weight in linear_parts(root, 1.0, order):
            if node._operation == "number":
                total += float(weight) * node._operands[0]
            elif weight and node._operation == "variable":
                entries.append((node._operands[0], float(weight)))
            elif weight:
                formula, scope, parameters = flatten(node, self._table)
                self._spend(len(formula.steps))
                formula = self._formulas.setdefault(formula, formula)
                terms.append(Term(float(weight), formula, tuple(scope), tuple(parameters)))
        return Sum(total, tuple(entries), tuple(terms))

    def _spend(self, steps: int) -> None:
        """A step that the file spells out is met twice: in its sum, and in its term."""
        self._allowance -= (steps + 1) // 2
        if self._allowance < 0:
            raise FormatError(
                f"writing out its defined variables takes more than {MAX_COPIED_STEPS:,} steps"
            )


def _joined(operation: str, operands: Any, is_curved: bool) -> Node:
    variables, steps, work, varying, is_sum = _NO_VARIABLES, 1, 0, 0, False
    for each in operands:
        steps, work, is_sum = steps + each.steps, work + each.work, is_sum or each.is_sum
        if each.variables:
            varying += 1
            if len(variables) <= _WIDEST:
                variables = variables | each.variables if variables else each.variables
    work += len(variables)
    if is_curved:
        work += len(variables) ** 2 + (_WORK_OF_A_KINK if operation in _KINKS else _WORK_OF_A_CURVE)
        work += steps if varying == 1 else 0  # the chain rule multiplies all the way down
    is_sum = not is_curved and (is_sum or varying > 1)
    steps, work = min(steps, 2 * _MOST_STEPS), min(work, 2 * _MOST_WORK)  # sharing can double them
    return Node(operation, tuple(operands), variables, steps, work, is_sum)
