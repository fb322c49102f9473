"""Take flat templates apart: into the terms of their sums, and into formulas of few variables."""

import functools
import operator
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ccocoa._expressions.formula import leaf_key
from ccocoa._expressions.nodes import Expression, unchecked
from ccocoa._expressions.quadratic import calculate
from ccocoa._expressions.templates import (
    COMPOSITES,
    ENDS,
    Positions,
    column,
    gathered,
    groups,
    leaves,
    number,
    postorder,
    with_leaves,
    with_operands,
)

# A sum of more variables is wide. Written into a formula, it makes them all neighbours; up to
# here that costs less than a hidden variable and a tree of messages.
NARROW = 16

# Given a wide sum, and whether it differs by element, return the variable that stands for it.
Hide = Callable[[Expression, bool], Expression]


class _Summary(NamedTuple):
    node: Expression
    variables: frozenset[Hashable] | None  # None for more than NARROW
    is_sum: bool
    varies: bool

    @property
    def is_wide_sum(self) -> bool:
        return self.is_sum and self.variables is None


def hide_wide_sums(root: Expression, count: int, hide: Hide) -> tuple[Expression, bool]:
    """Replace the wide sums that are inside formulas, and say whether the rest is a wide sum.

    One that is used many times is replaced too, as otherwise its terms would be copied. Constant
    parts are worked out.
    """
    order = postorder(root)
    uses = Counter(
        id(each) for node in order if node._operation not in ENDS for each in node._operands
    )
    found: dict[int, _Summary] = {}

    def hidden(summary: _Summary) -> _Summary:
        return _of_leaf(hide(summary.node, summary.varies))

    for node in order:
        if node._operation in ENDS:
            summary = _of_leaf(node)
            is_reused = summary.is_wide_sum and count > 1 and _has_repeated_rows(node)
        else:
            read = [found[id(each)] for each in node._operands]
            keeps_sums = is_linear(node._operation, [each.node for each in read])
            spreads = count > 1 and any(each.varies for each in read)
            read = [
                hidden(each)
                if each.is_wide_sum and (not keeps_sums or (spreads and not each.varies))
                else each
                for each in read
            ]
            summary, is_reused = _of_operation(node, read, keeps_sums), False
        is_reused |= uses[id(node)] > 1
        found[id(node)] = hidden(summary) if is_reused and summary.is_wide_sum else summary
    return found[id(root)].node, found[id(root)].is_wide_sum


def has_wide_sum(root: Expression) -> bool:
    found: list[Expression] = []

    def note(node: Expression, varies: bool) -> Expression:
        found.append(node)
        return unchecked("variable", (-len(found),))

    return hide_wide_sums(root, 1, note)[1] or bool(found)


def _has_repeated_rows(leaf: Expression) -> bool:
    if leaf._operation != "sum":
        return False
    rows = np.sort(leaf._operands[0], axis=None)
    return bool((rows[1:] == rows[:-1]).any())


def _of_leaf(leaf: Expression) -> _Summary:
    values = leaf._operands[0]
    varies = isinstance(values, np.ndarray)
    if leaf._operation in COMPOSITES:
        width = leaf._operands[1].width(values)
        keys = None if width > NARROW else frozenset((id(leaf), k) for k in range(width))
        return _Summary(leaf, keys, True, varies)
    own = [leaf_key(values)] if leaf._operation == "variable" else []
    return _Summary(leaf, frozenset(own), False, varies)


def _of_operation(node: Expression, read: list[_Summary], keeps_sums: bool) -> _Summary:
    operands = [each.node for each in read]
    unknown = [each for each in read if each.node._operation != "number"]
    if not unknown:
        with np.errstate(all="ignore"):  # what is undefined is refused where it is stored
            value = calculate(node._operation, [each._operands[0] for each in operands])
        return _of_leaf(number(value if np.ndim(value) else float(value)))
    variables = unknown[0].variables
    for each in unknown[1:]:
        if variables is not None:
            variables = None if each.variables is None else variables | each.variables
    if variables is not None and len(variables) > NARROW:
        variables = None
    is_sum = keeps_sums and (len(unknown) > 1 or unknown[0].is_sum)
    varies = any(each.varies for each in read)
    return _Summary(with_operands(node, operands), variables, is_sum, varies)


def is_linear(operation: str, operands: Any) -> bool:
    if operation == "mul":
        return "number" in (operands[0]._operation, operands[1]._operation)
    if operation == "div":
        return bool(operands[1]._operation == "number")
    return operation in ("add", "sub", "neg")


def linear_parts(
    root: Expression, weight: Any, order: list[Expression] | None = None
) -> list[tuple[Expression, Any]]:
    """Write weight times root as a sum of weights times nodes that are not themselves linear.

    `order` is the root's `postorder`, if that is at hand.
    """
    weights, parts = {id(root): weight}, []
    with np.errstate(all="ignore"):
        for node in reversed(order or postorder(root)):  # by then a node's uses are added up
            if id(node) not in weights:
                continue
            weight, operation, operands = weights.pop(id(node)), node._operation, node._operands
            if not is_linear(operation, operands):
                parts.append((node, weight))
                continue
            if operation == "mul":
                factor, other = operands if operands[0]._operation == "number" else operands[::-1]
                shares = [(other, weight * factor._operands[0])]
            elif operation == "div":
                shares = [(operands[0], np.divide(weight, operands[1]._operands[0]))]
            elif operation == "neg":
                shares = [(operands[0], -weight)]
            else:
                second = weight if operation == "add" else -weight
                shares = [(operands[0], weight), (operands[1], second)]
            for operand, share in shares:
                earlier = weights.get(id(operand))
                weights[id(operand)] = share if earlier is None else earlier + share
    return parts[::-1]


def opened(leaf: Expression, count: int) -> Iterator[tuple[Expression, Positions]]:
    """Yield what a sum or a pick refers to, and the element that each part of it belongs to."""
    rows, source = column(leaf._operands[0], count), leaf._operands[1]
    if leaf._operation == "sum":
        entries, elements = source.entries(rows)
        yield gathered(source.terms, entries), elements
        return
    pieces = source.piece_of(rows)
    for elements in groups(pieces):
        yield source.within(pieces[elements[0]], rows[elements]), elements


def inlined(root: Expression, count: int) -> Iterator[tuple[Expression, Positions]]:
    """Write out one level of sums and picks, for each group of elements that have one shape."""
    shapes = []
    for leaf in leaves(root):
        if leaf._operation in COMPOSITES:
            rows, source = column(leaf._operands[0], count), leaf._operands[1]
            shapes.append(
                source.lengths(rows) if leaf._operation == "sum" else source.piece_of(rows)
            )
    for elements in groups(np.column_stack(shapes)):
        yield _written_out(gathered(root, elements)), elements


def _written_out(root: Expression) -> Expression:
    known: dict[Hashable, Expression] = {}  # or sums of sums would double with each level

    def replace(leaf: Expression) -> Expression:
        if leaf._operation not in COMPOSITES:
            return leaf
        key = leaf._operands[1], leaf_key(leaf._operands[0])
        if key not in known:
            known[key] = _contents(leaf)
        return known[key]

    return with_leaves(root, replace)


def _contents(leaf: Expression) -> Expression:
    rows, source = leaf._operands
    first = np.ravel(rows)[0]
    if leaf._operation == "pick":
        return source.within(source.piece_of(first), rows)  # type: ignore[no-any-return]
    start = source.start[rows]
    terms = [gathered(source.terms, start + k) for k in range(source.lengths(first))]
    return functools.reduce(operator.add, terms) if terms else number(0.0)
