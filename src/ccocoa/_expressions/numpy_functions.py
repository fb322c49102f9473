"""What NumPy's own functions do when they are given expressions."""

import functools
import inspect
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ccocoa._expressions import reductions
from ccocoa._expressions.arrays import (
    ExpressionArray,
    boxed,
    call_elementwise,
    check_orders,
    concatenated,
    elementwise,
    is_symbolic,
    lifted,
    where,
    wrap,
)
from ccocoa._expressions.nodes import UNARY_FUNCTIONS, ArrayHooks, Expression, as_expression, call
from ccocoa._expressions.quadratic import NUMPY_NAMES

_SCALARS = (Expression, float, int, np.integer)


def _named(name: str) -> Callable[..., Expression]:
    return lambda *operands: call(name, list(operands))


_UFUNCS: dict[np.ufunc, Callable[..., Expression]] = {
    **{
        getattr(np, NUMPY_NAMES.get(name, name)): _named(name)
        for name in (*UNARY_FUNCTIONS, "min", "max", "hypot", "atan2", "pow")
    },
    np.add: operator.add, np.subtract: operator.sub, np.multiply: operator.mul,
    np.divide: operator.truediv, np.floor_divide: operator.floordiv, np.mod: operator.mod,
    np.power: operator.pow, np.negative: operator.neg, np.positive: operator.pos,
    np.less: operator.lt, np.less_equal: operator.le, np.greater: operator.gt,
    np.greater_equal: operator.ge, np.equal: operator.eq, np.not_equal: operator.ne,
    np.bitwise_and: operator.and_, np.bitwise_or: operator.or_, np.invert: operator.invert,
    np.logical_not: operator.invert, np.fabs: operator.abs,
    np.logical_and: lambda a, b: _truth(a) & _truth(b),
    np.logical_or: lambda a, b: _truth(a) | _truth(b),
    np.square: lambda a: a**2,
    np.reciprocal: lambda a: 1 / a,
    np.exp2: lambda a: 2**a,
    np.sign: lambda a: (a > 0) - (a < 0),
    **dict.fromkeys((np.radians, np.deg2rad), lambda a: a * (math.pi / 180)),
    **dict.fromkeys((np.degrees, np.rad2deg), lambda a: a * (180 / math.pi)),
}  # fmt: skip


def _truth(node: Expression) -> Expression:
    return node if node._operation in ("lt", "le", "eq", "ne") else node != 0


def _holds_objects(values: Sequence[Any]) -> bool:
    """Say whether NumPy should go through these one by one, as it does with any objects."""
    return not any(isinstance(each, ExpressionArray) for each in values) and any(
        isinstance(each, np.ndarray) and each.dtype == object for each in values
    )


def _as_objects(value: Any) -> Any:
    return np.asarray(value, object) if isinstance(value, ExpressionArray) else value


def _one_by_one(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Let NumPy work on an object for each element, which is as slow as a loop."""
    result = function(*map(_as_objects, arguments), **keywords)
    array = lifted(result)
    return wrap(array._template, array.shape)


def _apply_ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[Any], keywords: Any) -> Any:
    is_plain = method == "__call__" and not keywords
    if is_plain and ufunc in _UFUNCS and all(isinstance(each, _SCALARS) for each in inputs):
        return _UFUNCS[ufunc](*map(as_expression, inputs))  # a NumPy number times a variable
    has_arrays = any(isinstance(each, ExpressionArray) for each in inputs)
    if _holds_objects([*inputs, *keywords.get("out", ())]) or not (is_plain or has_arrays):
        boxes = [boxed(each) if isinstance(each, Expression) else each for each in inputs]
        return getattr(ufunc, method)(*boxes, **keywords)
    if _holds_objects(keywords.get("out", ())):
        return getattr(ufunc, method)(*map(_as_objects, inputs), **keywords)
    if "out" in keywords:
        raise TypeError("an array of numbers cannot hold expressions; write a = a + x, not a += x")
    if is_plain and ufunc is np.matmul:
        check_orders(inputs)
        return reductions.matmul(*inputs)
    if is_plain and ufunc in _UFUNCS:
        return elementwise(_UFUNCS[ufunc], *inputs)
    name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
    raise _unsupported(name, keywords)


def _unsupported(name: str, keywords: Mapping[str, Any]) -> TypeError:
    given = f" with {', '.join(keywords)}" if keywords else ""
    return TypeError(f"np.{name}{given} is not supported for expressions")


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for name, limit in (("max", a_min), ("max", min), ("min", a_max), ("min", max)):
        if limit is not None:
            a = call_elementwise(name, a, limit)
    return a


def _round(a: Any, decimals: int = 0) -> Any:
    return round(a, decimals) if decimals else round(a)


def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    array = lifted(a).swapaxes(axis, -1)
    if n < 0:
        raise ValueError(f"the order of a difference cannot be negative, as {n} is")
    if n and (prepend is not None or append is not None):
        parts = [lifted(each) for each in (prepend, a, append) if each is not None]
        edge = (*array.shape[:-1], 1)
        parts = [
            part.swapaxes(axis, -1) if part.ndim else ExpressionArray(part._template, edge)
            for part in parts
        ]
        array = _join(np.concatenate, parts, -1)
    for _ in range(n):
        array = array[..., 1:] - array[..., :-1]
    return array.swapaxes(axis, -1)


def _join(function: Callable[..., Any], items: Any, *arguments: Any, **keywords: Any) -> Any:
    """Let NumPy join the elements' numbers, and then look them up."""
    if set(keywords) - {"axis"}:
        raise _unsupported(function.__name__, keywords)
    arrays = [lifted(item) for item in items]
    ends = np.cumsum([array.size for array in arrays])
    numbers = [
        np.arange(end - array.size, end).reshape(array.shape)
        for array, end in zip(arrays, ends, strict=True)
    ]
    return concatenated(arrays)[function(numbers, *arguments, **keywords)]


def _append(arr: Any, values: Any, axis: int | None = None) -> Any:
    return _join(np.concatenate, [arr, values], axis=axis)


def _arrange(function: Callable[..., Any], array: Any, *arguments: Any, **keywords: Any) -> Any:
    if any(map(is_symbolic, (*arguments, *keywords.values()))) or "out" in keywords:
        raise TypeError(f"only the first argument of np.{function.__name__} can hold expressions")
    numbers = np.arange(array.size).reshape(array.shape)
    return array.ravel()[function(numbers, *arguments, **keywords)]


def _diag(v: Any, k: int = 0) -> Any:
    if v.ndim != 1:
        return np.diagonal(v, k)
    return _append(0, v)[np.diag(np.arange(1, v.size + 1), k)]


_OF_SCALARS_TOO: dict[Any, Callable[..., Any]] = {
    np.where: where, np.clip: _clip, np.round: _round, np.around: _round,
}  # fmt: skip
_JOINING = (np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack)
_ARRANGING = (
    np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims,
    np.broadcast_to, np.flip, np.fliplr, np.flipud, np.roll, np.repeat, np.tile, np.take,
    np.take_along_axis, np.delete, np.diagonal, np.atleast_1d, np.atleast_2d, np.copy,
)  # fmt: skip
_ONE_BY_ONE = (np.einsum, np.inner, np.tensordot, np.kron, np.cross, np.average)
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{function: functools.partial(_one_by_one, function) for function in _ONE_BY_ONE},
    **_OF_SCALARS_TOO,
    **{function: functools.partial(_join, function) for function in _JOINING},
    **{function: functools.partial(_arrange, function) for function in _ARRANGING},
    **dict.fromkeys((np.max, np.amax), functools.partial(reductions.folded, "max")),
    **dict.fromkeys((np.min, np.amin), functools.partial(reductions.folded, "min")),
    np.prod: functools.partial(reductions.folded, "mul"),
    np.sum: reductions.total, np.mean: reductions.mean, np.cumsum: reductions.cumsum,
    np.dot: reductions.dot, np.linalg.norm: reductions.norm,
    np.diff: _diff, np.append: _append, np.diag: _diag,
    np.outer: lambda a, b: lifted(a).reshape(-1, 1) * lifted(b).ravel(),
    np.trace: lambda a, offset=0: reductions.total(np.diagonal(a, offset), -1),
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a, axis=None: a.size if axis is None else a.shape[axis],
}  # fmt: skip
_signature = functools.cache(inspect.signature)


def _apply_function(function: Any, types: Any, arguments: Sequence[Any], keywords: Any) -> Any:
    if ExpressionArray not in types and (
        function not in _OF_SCALARS_TOO or _holds_objects(arguments[:1])
    ):
        return function.__wrapped__(*arguments, **keywords)  # to NumPy, a scalar is any object
    if function not in _FUNCTIONS:
        raise _unsupported(function.__name__, {})
    try:
        _signature(_FUNCTIONS[function]).bind(*arguments, **keywords)
    except TypeError as error:
        raise TypeError(f"np.{function.__name__} of expressions: {error}") from None
    check_orders(arguments)
    return _FUNCTIONS[function](*arguments, **keywords)


def _apply_operator(method: Callable[..., Expression], scalar: Expression, array: Any) -> Any:
    is_numbers = isinstance(array, np.ndarray) and array.dtype != object
    if is_numbers or isinstance(array, ExpressionArray):
        return elementwise(method, scalar, array)
    return NotImplemented  # an array of objects takes over


ArrayHooks.ufunc = _apply_ufunc
ArrayHooks.function = _apply_function
ArrayHooks.operator = _apply_operator
