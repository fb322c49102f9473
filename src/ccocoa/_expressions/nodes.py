"""Expression trees, built with operators on variables."""

import numbers
from collections.abc import Callable, Hashable
from typing import Any, NoReturn, Protocol

import numpy as np

from ccocoa._frames import Orders
from ccocoa.errors import ProblemError


class ArrayHooks:
    """How an expression meets arrays, which are made of expressions. `numpy_functions` sets it."""

    ufunc: Callable[..., Any]
    function: Callable[..., Any]
    operator: Callable[..., Any]


class Expression:
    """A formula in a problem's variables.

    Comparisons give 1 or 0, and `&`, `|` and `~` stand for `and`, `or` and `not`. The functions
    are in `ccocoa.math`. Expressions come from variables; the constructor is private.
    """

    __slots__ = ("_operands", "_operation")

    def __init__(self, operation: str, operands: tuple[Any, ...]) -> None:
        self._operands = _checked_operands(operation, operands)
        self._operation = operation

    def __neg__(self) -> "Expression":
        return apply("neg", self)

    def __pos__(self) -> "Expression":
        return self

    def __abs__(self) -> "Expression":
        return apply("abs", self)

    def __invert__(self) -> "Expression":
        return apply("eq", self, 0)

    def __round__(self, digits: int | None = None) -> "Expression":
        return call("round", [self] if digits is None else [self, digits])

    def __and__(self, other: Any) -> "Expression":
        if _is_array(other):
            return np.bitwise_and(self, other)  # type: ignore[call-overload,no-any-return]
        return apply("select", self, other, self)

    def __rand__(self, other: Any) -> "Expression":
        return apply("select", other, self, other)

    def __or__(self, other: Any) -> "Expression":
        if _is_array(other):
            return np.bitwise_or(self, other)  # type: ignore[call-overload,no-any-return]
        return apply("select", self, self, other)

    def __ror__(self, other: Any) -> "Expression":
        return apply("select", other, other, self)

    def __xor__(self, other: Any) -> NoReturn:
        raise TypeError("write a power as **; ^ is a power only in text")

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "an expression has no truth value; use ccocoa.math.where, ccocoa.math.min and "
            "ccocoa.math.max, & and |, or write the formula as text; a <= x <= b is "
            "(a <= x) & (x <= b)"
        )

    def __float__(self) -> NoReturn:
        raise TypeError("an expression is not a number; use the functions in ccocoa.math")

    def __repr__(self) -> str:
        return "<Expression>"

    def __array_ufunc__(self: Any, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        return ArrayHooks.ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self: Any, function: Any, types: Any, given: Any, keywords: Any) -> Any:
        return ArrayHooks.function(function, types, given, keywords)

    @staticmethod
    def _binary(operation: str, swap: bool = False) -> "Callable[[Expression, Any], Any]":
        def method(self: "Expression", other: Any) -> Any:
            if _is_array(other):
                return ArrayHooks.operator(method, self, other)
            if swap and operation in ("lt", "le"):
                return mirrored(operation, other, self)
            return apply(operation, other, self) if swap else apply(operation, self, other)

        return method

    __add__, __radd__ = _binary("add"), _binary("add", swap=True)
    __sub__, __rsub__ = _binary("sub"), _binary("sub", swap=True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul", swap=True)
    __truediv__, __rtruediv__ = _binary("div"), _binary("div", swap=True)
    __floordiv__, __rfloordiv__ = _binary("floordiv"), _binary("floordiv", swap=True)
    __mod__, __rmod__ = _binary("mod"), _binary("mod", swap=True)
    __pow__, __rpow__ = _binary("pow"), _binary("pow", swap=True)
    __lt__, __gt__ = _binary("lt"), _binary("lt", swap=True)
    __le__, __ge__ = _binary("le"), _binary("le", swap=True)
    __eq__, __ne__ = _binary("eq"), _binary("ne")
    __hash__ = object.__hash__


def _is_array(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


class _Compound(Expression):
    """Python would turn `x + y <= z` round if the class of z were derived from that of x + y."""

    __slots__ = ()


class Mirrored(Expression):
    """A comparison a < b or a <= b that was written b > a or b >= a. Its prices depend on that."""

    __slots__ = ()


class VariableTable(Protocol):
    orders: Orders

    def owns(self, leaf: "Variable") -> bool: ...
    def name(self, position: int) -> Hashable: ...
    def limits(self, position: int) -> tuple[float, float]: ...
    def values(self, position: int) -> tuple[Any, ...] | None: ...
    def agent(self, position: int) -> Hashable | None: ...
    def initial(self, position: int) -> Any: ...


class Variable(Expression):
    """What `add_variable` returns. `index` is its place in `x`."""

    __slots__ = ("_table",)

    def __init__(self, table: VariableTable, index: int) -> None:
        if not hasattr(table, "limits"):
            raise TypeError("variables come from Problem.add_variable")
        self._operation, self._operands = "variable", (_checked_position(index),)
        self._table = table

    @property
    def index(self) -> int:
        """Its place in `Result.x`."""
        return int(self._operands[0])

    @property
    def name(self) -> Hashable:
        """Its key in `Result.assignment`."""
        return self._table.name(self.index)

    @property
    def bounds(self) -> tuple[float, float]:
        """The lower and the upper bound."""
        return self._table.limits(self.index)

    @property
    def values(self) -> tuple[Any, ...] | None:
        """The finite domain, or None for an interval."""
        return self._table.values(self.index)

    @property
    def agent(self) -> Hashable | None:
        """The agent that it was given, or None if it is its own."""
        return self._table.agent(self.index)

    @property
    def initial(self) -> Any:
        """The value that a solve starts from, or None."""
        return self._table.initial(self.index)

    def __repr__(self) -> str:
        return f"<Variable {self.name!r}>"


def unchecked(operation: str, operands: tuple[Any, ...]) -> Expression:
    """Make a node that is known to be valid. Its leaves may hold arrays: see `templates.py`."""
    node = object.__new__(_Compound)
    node._operation, node._operands = operation, operands
    return node


def mirrored(operation: str, smaller: Any, larger: Any) -> Expression:
    node = object.__new__(Mirrored)
    node._operation, node._operands = operation, (as_expression(smaller), as_expression(larger))
    return node


def check_owner(node: Expression, table: VariableTable) -> None:
    if isinstance(node, Variable) and not table.owns(node):
        names = [node._table.name(each) for each in np.ravel(node._operands[0])[:1].tolist()]
        raise ProblemError(f"variable {', '.join(map(repr, names))} belongs to another problem")


def _checked_operands(operation: object, operands: object) -> tuple[Any, ...]:
    """Kernels trust the programs that are compiled from nodes, so a bad one stops here."""
    if not isinstance(operation, str) or operation not in OPERAND_COUNTS:
        raise ProblemError(
            f"unknown operation {operation!r}; build expressions from variables, with operators "
            "and ccocoa.math"
        )
    if not isinstance(operands, tuple | list):
        raise TypeError(f"the operands of {operation!r} must be a tuple, not {operands!r}")
    items, count = tuple(operands), OPERAND_COUNTS[operation]
    if len(items) != count:
        raise ProblemError(f"{operation!r} takes {count} operand(s), not {len(items)}")
    if operation == "variable":
        return (_checked_position(items[0]),)
    wanted = {"number": numbers.Real, "label": str}.get(operation, Expression)
    for item in items:
        if not isinstance(item, wanted):
            raise TypeError(
                f"an operand of {operation!r} must be of type {wanted.__name__}, not {item!r}"
            )
    return as_expression(items[0])._operands if operation in LEAVES else items


def _checked_position(position: object) -> int:
    if not isinstance(position, int | numbers.Integral):
        raise TypeError(f"a variable's position must be an integer, not {position!r}")
    if int(position) < 0:
        raise ProblemError(f"a variable's position cannot be negative, as {position} is")
    return int(position)


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        return unchecked("label", (str.__str__(value),))
    if not isinstance(value, float | int | numbers.Real) and type(value).__name__[:4] != "bool":
        raise TypeError(f"an expression cannot contain {value!r}")
    try:
        number = float(value)
    except OverflowError:
        raise ProblemError("a constant is too large for floating point") from None
    if number != number:
        raise ProblemError("a constant is NaN")
    return unchecked("number", (number,))


def apply(operation: str, *operands: Any) -> Expression:
    return unchecked(operation, tuple(map(as_expression, operands)))


UNARY_FUNCTIONS = (
    "abs", "sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tan", "asin",
    "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "round", "floor", "ceil",
    "trunc",
)  # fmt: skip
LEAVES = ("variable", "number", "label")
_BINARY = "add sub mul div floordiv mod pow min max hypot atan2 lt le eq ne"
OPERAND_COUNTS = {
    **dict.fromkeys((*LEAVES, *UNARY_FUNCTIONS, "neg"), 1),
    **dict.fromkeys(_BINARY.split(), 2),
    "select": 3,
}
_FOLDED = {"min": "min", "max": "max", "hypot": "hypot", "sum": "add"}
_SYNONYMS = {
    "fabs": "abs", "int": "trunc", "minimum": "min", "maximum": "max", "arctan2": "atan2",
    **{f"arc{name[1:]}": name for name in UNARY_FUNCTIONS if name[0] == "a" and name != "abs"},
}  # fmt: skip
FUNCTIONS = (*UNARY_FUNCTIONS, *_FOLDED, "atan2", "pow", "float", "where")


def call(name: str, arguments: list[Any]) -> Expression:
    """Apply a function by the name that it has in text."""
    name, count = _SYNONYMS.get(name, name), len(arguments)
    if name not in FUNCTIONS:
        raise ProblemError(f"unknown function {name!r}; the functions are {', '.join(FUNCTIONS)}")
    if name in UNARY_FUNCTIONS and count == 1:
        return apply(name, *arguments)
    if name in _FOLDED and count >= 1:
        result = apply("abs", arguments[0]) if (name, count) == ("hypot", 1) else arguments[0]
        for argument in arguments[1:]:
            result = apply(_FOLDED[name], result, argument)
        return as_expression(result)
    match name, arguments:
        case "atan2" | "pow", [first, second]:
            return apply(name, first, second)
        case "where", [condition, yes, no]:
            return apply("select", condition, yes, no)
        case "float", [value]:
            return as_expression(value)
        case "log", [value, base]:
            return apply("div", apply("log", value), apply("log", base))
        case "round", [value, digits]:
            scale = apply("pow", 10, digits)
            return apply("div", apply("round", value * scale), scale)
    raise ProblemError(f"{name} cannot take {count} arguments")
