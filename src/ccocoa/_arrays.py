"""Array types, and the checks that turn a user's numbers into them."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccocoa._limits import MAX_CONSTRAINTS, MAX_ENTRIES
from ccocoa.errors import InputError, OptionError, ProblemError

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]


def as_floats(values: object, what: str, error: type[InputError] = ProblemError) -> Floats:
    """Return a new C-ordered array. Text and complex numbers are refused, not converted."""
    array = as_array(values, what, error)
    if array.dtype.kind not in "biuf" and not (
        array.dtype.kind == "O" and all(isinstance(item, numbers.Real) for item in array.flat)
    ):
        kind = {"U": "text", "O": "other objects"}.get(array.dtype.kind, array.dtype.name)
        raise TypeError(f"{what} must hold real numbers, not {kind}")
    try:
        return np.array(array, dtype=np.float64, order="C")
    except OverflowError:
        raise error(f"{what} holds a number too large for floating point") from None


def as_finite_floats(values: object, what: str, error: type[InputError] = ProblemError) -> Floats:
    array = as_floats(values, what, error)
    finite = np.isfinite(array)
    if not finite.all():
        raise error(f"{_first_offender(array, ~finite, what)}, but it must be finite")
    return array


def as_indices(
    values: object, what: str, stop: int, limit: str, error: type[InputError] = ProblemError
) -> Indices:
    """Return a new array of whole numbers below `stop`; `limit` says where that comes from."""
    array = as_array(values, what, error)
    if array.dtype.kind not in "iu":
        if array.dtype.kind == "b":
            raise TypeError(f"{what} must hold integers, not booleans")
        array = as_finite_floats(array, what, error)
        fractional = array != np.floor(array)
        if fractional.any():
            raise error(f"{_first_offender(array, fractional, what)}, but it must be an integer")
    if array.size and array.min() < 0:
        raise error(f"{_first_offender(array, array < 0, what)}, but indices start at 0")
    if array.size and array.max() >= stop:
        raise error(f"{_first_offender(array, array >= stop, what)}, out of range: {limit}")
    return np.array(array, dtype=np.int32, order="C")


def as_integer(value: Any, what: str, least: int, most: int, error: type[InputError]) -> int:
    if type(value) is not int and (
        isinstance(value, bool) or not isinstance(value, numbers.Integral)
    ):
        raise TypeError(f"{what} must be an integer, not {value!r}")
    if not least <= int(value) <= most:
        raise error(f"{what} must be between {least:,} and {most:,}, not {value:,}")
    return int(value)


def as_number(value: Any, what: str, error: type[InputError]) -> float:
    if not isinstance(value, float | int | numbers.Real):
        raise TypeError(f"{what} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        raise error(f"{what} is too large for floating point") from None
    if not math.isfinite(number):
        raise error(f"{what} must be finite, not {number}")
    return number


def as_choice(value: Any, what: str, choices: Sequence[str | None]) -> Any:
    """None among the choices stands for an option that is left out, so the error omits it."""
    if not isinstance(value, str | None) or value not in choices:
        *others, last = (repr(choice) for choice in choices if choice is not None)
        raise OptionError(f"{what} must be {', '.join(others)} or {last}, not {value!r}")
    return value


def as_array(values: object, what: str, error: type[InputError] = ProblemError) -> NDArray[Any]:
    """A broadcast array or a range can be huge at no cost, so its size is checked first."""
    if isinstance(values, range) and values[MAX_CONSTRAINTS:]:
        raise error(f"{what} has more than {MAX_CONSTRAINTS:,} entries")
    if hasattr(type(values), "recordmask") and np.ma.is_masked(values):
        raise error(f"{what} has masked entries; fill them in")
    try:
        array = np.asarray(values)
    except ValueError:
        raise error(f"{what} has rows of different lengths") from None
    if array.size > MAX_CONSTRAINTS and (len(array) > MAX_CONSTRAINTS or array.size > MAX_ENTRIES):
        raise error(
            f"{what} has shape {array.shape}, but an array can have at most {MAX_CONSTRAINTS:,} "
            f"rows and {MAX_ENTRIES:,} entries"
        )
    return array


def in_order(values: Any, what: str) -> Any:
    if isinstance(values, set | frozenset) and len(values) > 1:
        raise TypeError(f"{what} must be a list, as a set has no order")
    return values


def _first_offender(array: NDArray[Any], offends: NDArray[np.bool_], what: str) -> str:
    position = np.unravel_index(np.argmax(offends), array.shape)
    index = f"[{', '.join(map(str, position))}]" if position else ""
    return f"{what}{index} is {array[position]}"
