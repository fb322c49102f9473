"""Expressions in an .nl file: numbered operators, each before its operands."""

import itertools
import math
from collections.abc import Callable

from ccocoa._formats.nl.graph import Graph, Node, constant
from ccocoa._formats.nl.source import Source

_UNARY = {
    13: "floor", 14: "ceil", 15: "abs", 16: "neg", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh",
    41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan",
    50: "asinh", 51: "asin", 52: "acosh", 53: "acos",
}  # fmt: skip
_BINARY = {
    0: "add", 1: "sub", 2: "mul", 3: "div", 5: "pow", 22: "lt", 23: "le", 24: "eq", 30: "ne",
    48: "atan2", 62: "le", 66: "eq", 68: "lt", 69: "ne", 76: "pow", 78: "pow",
}  # fmt: skip
_PLAIN = _UNARY | _BINARY | {35: "select", 72: "select"}
_MIRRORED = {28: "le", 29: "lt", 63: "le", 67: "lt"}
_OTHERS = {
    4: "mod", 6: "less", 11: "min", 12: "max", 20: "or", 21: "and", 34: "not", 54: "sum",
    55: "div", 57: "round", 58: "trunc", 59: "count", 60: "numberof", 70: "and", 71: "or",
    73: "iff", 74: "alldiff", 75: "not alldiff", 77: "square",
}  # fmt: skip
_LISTS = (11, 12, 54, 59, 60, 70, 71, 74, 75)  # their first record says how many operands follow
_COUNTS = (
    dict.fromkeys(_PLAIN | _MIRRORED | _OTHERS, 2)
    | dict.fromkeys((*_UNARY, 34, 77), 1)
    | {35: 3, 72: 3}
)
_PIECEWISE = 64
_REFUSED = {56: "precision", 61: "numberof on strings", 65: "if-then-else on strings"}
_NUMBERS = {"n": "d", "l": "i", "s": "h"}
_MOST_DIFFERENT = 100  # operands of alldiff, which takes a comparison for each pair


def read_expression(source: Source, graph: Graph, look_up: Callable[[int], Node]) -> Node:
    pending: list[tuple[int, int, list[Node]]] = []  # not recursive: a file can nest at will
    while True:
        letter = source.letter()
        if letter == "o":
            (code,) = source.fields("i")
            pending.append((code, _operand_count(source, code), []))
            continue
        if letter == "v":
            node = look_up(*source.fields("i"))
        elif letter in _NUMBERS:
            node = constant(*source.fields(_NUMBERS[letter]))
        elif letter in ("f", "h"):
            what = "imported functions" if letter == "f" else "strings"
            raise source.fault(f"{what} cannot be read")
        elif letter:
            raise source.fault(f"an expression cannot start with {letter!r}")
        else:
            raise source.truncated()
        while pending:
            code, count, operands = pending[-1]
            operands.append(node)
            if len(operands) < count:
                break
            pending.pop()
            if code in _PLAIN:
                node = graph.apply(_PLAIN[code], *operands)
            elif code in _MIRRORED:
                node = graph.apply(_MIRRORED[code], *operands[::-1])
            elif code == _PIECEWISE:
                node = _piecewise_linear(source, graph, operands)
            else:
                node = _rewritten(graph, _OTHERS[code], operands)
        else:
            return node


def _operand_count(source: Source, code: int) -> int:
    if code == _PIECEWISE:
        return 2 * source.count(source.record("i")[0], 1)
    if code in _REFUSED:
        raise source.fault(f"the operator {_REFUSED[code]} (o{code}) cannot be read")
    if code not in _COUNTS:
        raise source.fault(f"o{code} is not a known operator")
    if code not in _LISTS:
        return _COUNTS[code]
    count = source.count(source.record("i")[0], 1)
    if _OTHERS[code].endswith("alldiff") and count > _MOST_DIFFERENT:
        raise source.fault(f"alldiff can have at most {_MOST_DIFFERENT} operands, not {count:,}")
    return count


def _piecewise_linear(source: Source, graph: Graph, operands: list[Node]) -> Node:
    """Slopes and breakpoints take turns, and the argument comes last. The value at 0 is 0."""
    *numbers, argument = operands
    if any(each.variables for each in numbers):
        raise source.fault("the slopes and breakpoints of a piecewise-linear term must be numbers")
    values = [each._operands[0] for each in numbers]
    slopes, breakpoints = values[::2], values[1::2]
    if breakpoints != sorted(breakpoints):
        raise source.fault("the breakpoints of a piecewise-linear term must not decrease")
    # Each hinge opens away from 0, so that none adds a constant for the others to cancel.
    terms = [graph.apply("mul", constant(slopes[sum(at < 0 for at in breakpoints)]), argument)]
    for at, (before, after) in zip(breakpoints, itertools.pairwise(slopes), strict=True):
        ends = (constant(at), argument) if at < 0 else (argument, constant(at))
        hinge = _rewritten(graph, "less", list(ends))
        terms.append(graph.apply("mul", constant(after - before), hinge))
    return graph.fold("add", terms)


def _rewritten(graph: Graph, name: str, operands: list[Node]) -> Node:
    """Spell out an operator that our expressions lack."""
    apply, first, last = graph.apply, operands[0], operands[-1]

    def is_true(node: Node) -> Node:
        return apply("ne", node, constant(0))

    def count(conditions: list[Node]) -> Node:
        return graph.fold("add", conditions or [constant(0)])

    match name:
        case "sum":
            return graph.fold("add", operands)
        case "min" | "max":  # a kink at infinity could not be smoothed
            idle = math.inf if name == "min" else -math.inf
            kept = [each for each in operands if each.variables or each._operands[0] != idle]
            return graph.fold(name, kept or [first])
        case "square":
            return apply("pow", first, constant(2))
        case "less":
            return apply("max", apply("sub", first, last), constant(0))
        case "div":
            return apply("trunc", apply("div", first, last))
        case "mod":  # the remainder has the sign of the dividend, as in C
            divisor = apply("abs", last)
            signed = apply(
                "select", apply("lt", first, constant(0)), apply("neg", divisor), divisor
            )
            return apply("mod", first, signed)
        case "round" | "trunc":
            scale = apply("pow", constant(10), apply("trunc", last))
            return apply("div", apply(name, apply("mul", first, scale)), scale)
        case "not":
            return apply("eq", first, constant(0))
        case "iff":
            return apply("eq", is_true(first), is_true(last))
        case "count":
            return count([*map(is_true, operands)])
        case "or":
            return is_true(count([*map(is_true, operands)]))
        case "and":
            return apply("eq", count([*map(is_true, operands)]), constant(len(operands)))
        case "numberof":
            return count([apply("eq", first, each) for each in operands[1:]])
    equal = count([apply("eq", *pair) for pair in itertools.combinations(operands, 2)])
    return apply("eq" if name == "alldiff" else "ne", equal, constant(0))
