"""A problem's sums, with their hidden variables given positions, for `_kernels/sums.pyx`."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccocoa._arrays import Floats, Indices
from ccocoa._kernels.factors import CompiledFactors
from ccocoa._model.blocks import AnyBlock, Block, as_rows
from ccocoa._model.kinds.base import CompiledBlock
from ccocoa._model.lowering import lower_block
from ccocoa._model.sums import Sums
from ccocoa._model.variables import Variables
from ccocoa.errors import ProblemError

Compile = Callable[[list[CompiledBlock]], CompiledFactors]


class SumsPiece(NamedTuple):
    """The sums that some variables are in, with those variables' entries and terms alone.

    They end with one that is empty and free, as kernels need at least one.
    """

    numbers: Indices  # in the whole problem
    constants: Floats
    limits: Floats
    hidden: Indices
    depth: int
    entry_sums: Indices
    entry_variables: Indices
    coefficients: Floats
    blocks: list[CompiledBlock]


class Summing:
    """`defining` lists the hidden variables' sums, and `hidden` gives each sum's variable or -1."""

    def __init__(self, sums: Sums, variables: Variables) -> None:
        self._sums, self._variables = sums, variables
        self.defining = sums.hidden()
        self.hidden = np.full(len(sums), -1, np.int32)
        self.hidden[self.defining] = len(variables) + np.arange(len(self.defining))
        self.constants = sums.constants.array[:, 0]
        self.entry_sums = np.ascontiguousarray(sums.entries.array[:, 0])
        self.entry_variables = self._placed(sums.entries.array[:, 1])
        self.coefficients = sums.coefficients.array[:, 0]
        self.terms = [self._with_positions(block) for block in sums.terms.values()]
        self.costs = [self._with_positions(block) for block in sums.costs.values()]

    def _placed(self, positions: Indices) -> Indices:
        placed = positions.copy()
        placed[positions < 0] = self.hidden[~positions[positions < 0]]
        return placed

    def _with_positions(self, block: AnyBlock) -> AnyBlock:
        twin = block.frozen()
        twin.scopes = as_rows(self._placed(block.scopes.array))
        return twin

    def memberships(self) -> tuple[Indices, Indices]:
        readers, read = self._sums.memberships()
        return readers, self._placed(read)

    @cached_property
    def depth(self) -> int:
        return int(self.levels()[self.defining].max(initial=-1)) + 1

    def levels(self) -> Indices:
        """For each sum, how many definitions lie in a row beneath it."""
        first = len(self._variables)
        readers, positions = self.memberships()
        above = readers[positions >= first]
        beneath = self.defining[positions[positions >= first] - first]
        levels = np.zeros(len(self.hidden), np.int32)
        for _ in range(len(self.defining) + 1):
            if not (is_low := levels[above] <= levels[beneath]).any():
                return levels
            np.maximum.at(levels, above[is_low], levels[beneath[is_low]] + 1)
        raise ProblemError("a sum is defined in terms of itself")

    def compiled_blocks(self) -> list[CompiledBlock]:
        return [
            lower_block(block, self._variables)._replace(targets=block.targets.array[:, 0])
            for block in self.terms
        ]

    def pass_slopes_on(self, codes: Floats, slopes: Floats, compile: Compile) -> None:
        """Add the slopes by the hidden variables to those by the variables that define them."""
        levels = self.levels()
        for level in np.unique(levels[self.defining])[::-1]:
            weights = np.zeros(len(self.hidden))
            sums = self.defining[levels[self.defining] == level]
            weights[sums] = slopes[self.hidden[sums]]
            np.add.at(slopes, self.entry_variables, weights[self.entry_sums] * self.coefficients)
            if blocks := self._weighted_terms(weights):
                compile(blocks).add_gradient(codes, slopes)

    def _weighted_terms(self, weights: Floats) -> list[CompiledBlock]:
        blocks = []
        for terms in self.terms:
            own = weights[terms.targets.array[:, 0]]
            if len(kept := np.flatnonzero(own)):
                kind, parameters = terms.kind.weighted(terms.parameters.array[kept], 1.0)
                parameters[:, -1] = own[kept]
                block = Block(kind, terms.scopes.width, parameters.shape[1], -1)
                block.scopes.extend(terms.scopes.array[kept])
                block.parameters.extend(parameters)
                blocks.append(lower_block(block, self._variables))
        return blocks
