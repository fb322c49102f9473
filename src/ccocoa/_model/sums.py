"""A problem's sums. Each is either required to lie within limits, or defines a hidden variable.

Sum k is a constant, plus linear entries, plus formula terms. Variables can still be added later,
so in these stores the hidden variable of sum k has the position ~k, which is negative.
"""

import bisect
import copy
import math
from collections.abc import Hashable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._model.blocks import Block, as_rows
from ccocoa._model.kinds.base import Kind
from ccocoa._model.rows import Rows


class Requirement(NamedTuple):
    """What one call of `require` added: a sum for each element, in a row, last axis fastest."""

    first: int
    shape: tuple[int, ...]

    @property
    def sums(self) -> slice:
        return slice(self.first, self.first + math.prod(self.shape))


class Terms(Block):
    """A block whose rows are not costs: each adds to the sum that is its target."""

    def __init__(self, kind: Kind, arity: int, parameters: int) -> None:
        super().__init__(kind, arity, parameters, -1)
        self.targets = Rows(np.int32, 1)

    def frozen(self, weight: float = 1.0) -> Self:
        twin = super().frozen(weight)
        twin.targets = copy.copy(self.targets)
        return twin


class Sums:
    def __init__(self) -> None:
        self.constants = Rows(np.float64, 1)
        self.limits = Rows(np.float64, 2)  # infinite where there is none
        self.entries = Rows(np.int32, 2)  # a sum and a variable; pairs may repeat
        self.coefficients = Rows(np.float64, 1)  # of the entries
        self.terms: dict[Hashable, Terms] = {}
        self.costs: dict[Hashable, Block] = {}  # those that read a hidden variable
        self.requirements: dict[str, Requirement] = {}  # in order; all other sums are hidden
        self.rewritten: set[str] = set()  # those whose limits are not the user's right-hand sides

    def __len__(self) -> int:
        return len(self.constants)

    def add_terms(self, kind: Kind, scopes: Indices, parameters: Floats, targets: Indices) -> None:
        if kind not in self.terms:
            self.terms[kind] = Terms(kind, scopes.shape[1], parameters.shape[1])
        self.terms[kind].scopes.extend(scopes)
        self.terms[kind].parameters.extend(parameters)
        self.terms[kind].targets.extend(targets.reshape(-1, 1))

    def frozen(self) -> "Sums":
        """Return a copy that later additions leave alone."""
        twin = Sums()
        twin.__dict__.update({name: copy.copy(value) for name, value in vars(self).items()})
        twin.terms = {key: block.frozen() for key, block in self.terms.items()}
        twin.costs = {key: block.frozen() for key, block in self.costs.items()}
        return twin

    def memberships(self) -> tuple[Indices, Indices]:
        """List sums beside the variables, hidden or not, that they read. The entries come first."""
        readers, read = [self.entries.array[:, 0]], [self.entries.array[:, 1]]
        for terms in self.terms.values():
            readers.append(np.repeat(terms.targets.array, terms.scopes.width))
            read.append(terms.scopes.array.ravel())
        return np.concatenate(readers), np.concatenate(read)

    def renumber(self, order: NDArray[Any]) -> None:
        """Keep these sums, in this order. Nothing may refer to another; `requirements` stay."""
        numbers = np.zeros(len(self), np.int32)
        numbers[order] = np.arange(len(order))

        def moved(positions: Indices) -> Indices:
            return np.where(positions < 0, ~numbers[np.maximum(~positions, 0)], positions)

        targets, members = self.entries.array.T
        self.constants = as_rows(self.constants.array[order])
        self.limits = as_rows(self.limits.array[order])
        self.entries = as_rows(np.column_stack([numbers[targets], moved(members)]))
        for terms in self.terms.values():
            terms.targets = as_rows(numbers[terms.targets.array])
        for block in (*self.terms.values(), *self.costs.values()):
            block.scopes = as_rows(moved(block.scopes.array))

    def hidden(self) -> Indices:
        """List the sums that define hidden variables, which come in this order after the others."""
        is_hidden = np.ones(len(self), np.bool_)
        for requirement in self.requirements.values():
            is_hidden[requirement.sums] = False
        return np.flatnonzero(is_hidden).astype(np.int32)

    def describe(self, k: int) -> str:
        """Name a sum as its user would: "balance", or "feeder[17]"."""
        names, requirements = list(self.requirements), list(self.requirements.values())
        at = bisect.bisect_right(requirements, k, key=lambda each: each.first) - 1
        if at < 0 or k >= requirements[at].sums.stop:
            return "a wide sum"
        first, shape = requirements[at]
        index = ",".join(map(str, np.unravel_index(k - first, shape))) if shape else ""
        return f"{names[at]}[{index}]" if shape else names[at]
