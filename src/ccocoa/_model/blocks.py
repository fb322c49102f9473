"""Constraints that are not quadratic, grouped by their kind."""

import copy
from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ccocoa._model.kinds.base import Kind
from ccocoa._model.rows import Rows


def as_rows(array: NDArray[Any]) -> "Rows[Any]":
    rows = Rows(array.dtype.type, array.shape[1])
    rows.extend(array)
    return rows


class Block:
    """`owner` is the place in each scope of the variable that alone knows the cost, or -1."""

    def __init__(
        self,
        kind: Kind,
        arity: int,
        parameters: int,
        owner: int,
        objective: str | None = None,
    ) -> None:
        self.kind = kind
        self.owner, self.objective, self.weight = owner, objective, 1.0
        self.scopes = Rows(np.int32, arity)
        self.parameters = Rows(np.float64, parameters)
        self.names: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self.scopes)

    def frozen(self, weight: float = 1.0) -> Self:
        """Return a copy that later additions leave alone, with its costs multiplied."""
        twin = copy.copy(self)
        twin.scopes, twin.parameters = copy.copy(self.scopes), copy.copy(self.parameters)
        twin.names, twin.weight = dict(self.names), self.weight * weight
        return twin

    def weighted(self, weights: Mapping[str, float]) -> Self | None:
        """Return a copy times its objective's weight and without the label; None if it has none."""
        if self.objective is not None and self.objective not in weights:
            return None
        twin = self.frozen(1 if self.objective is None else weights[self.objective])
        twin.objective = None
        return twin


AnyBlock = TypeVar("AnyBlock", bound=Block)
