"""What a reader must check when it fills a problem's stores itself. Kernels check nothing."""

import math
from typing import Any

import numpy as np

from ccocoa._arrays import Floats, Indices
from ccocoa._limits import MAX_VARIABLES
from ccocoa._model import broadcasting
from ccocoa._model.drafts import check_arity
from ccocoa._model.sums import Sums
from ccocoa._model.variables import Variables
from ccocoa.errors import ProblemError


def checked_shape(lengths: Any, owner: str) -> tuple[int, ...]:
    """NumPy limits the other lengths even where one is 0."""
    shape = broadcasting.checked_shape(lengths, owner)
    if math.prod(filter(None, shape)) > MAX_VARIABLES:
        raise ProblemError(f"the shape of {owner} has more than {MAX_VARIABLES:,} elements")
    return shape


def check_numeric(positions: Indices, variables: Variables) -> None:
    if variables.labelled and (faults := np.isin(positions, list(variables.labelled))).any():
        raise ProblemError(
            f"{variables.describe(int(positions[faults][0]))} is not numeric, so it can only be "
            "compared with == or !="
        )


def check_quadratics(edges: Indices, coefficients: Floats, variables: Variables) -> None:
    """A variable with labels may carry a constant."""
    if variables.labelled:
        check_numeric(edges[coefficients[:, :5].any(axis=1)], variables)


def check_sums(sums: Sums, variables: Variables) -> None:
    """The stores' shapes must match already, and each position be a variable's or a sum's."""
    if not (np.isfinite(sums.constants.array).all() and np.isfinite(sums.coefficients.array).all()):
        raise ProblemError("a sum has a coefficient that is infinite or undefined")
    is_hidden = np.zeros(len(sums), np.bool_)
    is_hidden[sums.hidden()] = True
    lower, upper = sums.limits.array.T
    is_valid = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    is_valid &= ~is_hidden | (np.isinf(lower) & np.isinf(upper))
    if not is_valid.all():
        k = int(np.argmin(is_valid))
        limits = sums.limits.array[k].tolist()
        raise ProblemError(f"{sums.describe(k)!r} cannot have the limits {limits}")
    check_numeric(sums.entries.array[:, 1], variables)
    above, beneath = sums.memberships()
    for positions in (beneath, *(block.scopes.array for block in sums.costs.values())):
        if not is_hidden[~positions[positions < 0]].all():
            raise ProblemError("a formula reads a requirement as if it were a variable")
    for block in (*sums.terms.values(), *sums.costs.values()):
        check_arity(block.scopes.width)
        if block.owner >= 0:
            raise ProblemError("a cost that reads a sum cannot have an owner")
    _check_acyclic(above[beneath < 0], ~beneath[beneath < 0], len(sums))


def _check_acyclic(above: Indices, beneath: Indices, count: int) -> None:
    """Take away the sums that read no other, until none is left."""
    readers: dict[int, list[int]] = {}
    for reader, read in zip(above.tolist(), beneath.tolist(), strict=True):
        readers.setdefault(read, []).append(reader)
    waiting = np.bincount(above, minlength=count).tolist()
    ready = [k for k in readers if not waiting[k]]
    while ready:
        for reader in readers.pop(ready.pop(), ()):
            waiting[reader] -= 1
            if not waiting[reader]:
                ready.append(reader)
    if readers:
        raise ProblemError("a sum is defined in terms of itself")
