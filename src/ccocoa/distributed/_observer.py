"""The cost and violation of what agents hold, seen from outside. No agent could know them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ccocoa._arrays import Indices
from ccocoa._methods.auto.local_problem import LocalProblem
from ccocoa._model.domains import FiniteDomain
from ccocoa._model.kinds.base import CompiledBlock
from ccocoa._model.names import Names
from ccocoa._model.parts import Mask, Part, Piece
from ccocoa._model.quadratics import Quadratics
from ccocoa._model.summing import SumsPiece
from ccocoa._model.variables import Variables
from ccocoa.distributed._shares import Share


class _Placed(NamedTuple):
    """A share's piece, and where its variables are in the whole."""

    piece: Piece
    is_own: Mask
    places: Indices

    def own_rows(self, blocks: list[CompiledBlock]) -> list[CompiledBlock]:
        """Of the agents that hold a row, its owner counts it, or else its first variable's."""
        return [
            block._replace(
                scopes=np.ascontiguousarray(self.places[block.scopes[kept]]),
                parameters=block.parameters[kept],
                targets=None if block.targets is None else block.targets[kept],
            )
            for block in blocks
            if (kept := self.is_own[block.scopes[:, max(block.owner, 0)]]).any()
        ]


class Observer:
    """Joins the shares into one model again, in which each cost and term is there once."""

    def __init__(self, shares: Sequence[Share]) -> None:
        held = [share._held for share in shares if isinstance(share._held, LocalProblem)]
        if len(held) == len(shares):
            pieces = [(local.piece, local.hosts == local.host) for local in held]
        else:
            held = []
            pieces = [
                (share._one_pass_piece(), np.array([name == share.agent for name in share._agents]))
                for share in shares
            ]
        numbers = np.unique(np.concatenate([piece.positions for piece, _ in pieces]))
        placed = [
            _Placed(piece, is_own, np.searchsorted(numbers, piece.positions).astype(np.int32))
            for piece, is_own in pieces
        ]
        self._whole = Part(_joined(placed, len(numbers), _joined_sums(placed, held)))
        self._codes = np.zeros(len(numbers))
        self._slots: dict[Hashable, dict[Hashable, tuple[int, FiniteDomain | None]]] = {}
        for share, (piece, is_own, places) in zip(shares, placed, strict=True):
            own = np.flatnonzero(is_own).tolist()  # hidden variables come last, and have no name
            self._slots[share.agent] = {
                name: (int(places[i]), piece.variables.labelled.get(i))
                for name, i in zip(share.variables, own, strict=False)
            }
        self._seen: dict[Hashable, Mapping[Hashable, Any]] = {}
        self._undecided = set(self._slots)

    def see(self, agent: Hashable, assignment: Mapping[Hashable, Any]) -> bool:
        """Take an agent's present values, and say whether they have changed."""
        if assignment == self._seen.get(agent):
            return False
        self._seen[agent], slots = assignment, self._slots[agent]
        for name, value in assignment.items():
            place, labels = slots[name]
            self._codes[place] = labels.codes[labels.index_of_value[value]] if labels else value
        if len(assignment) == len(slots):
            self._undecided.discard(agent)
        else:
            self._undecided.add(agent)
        return True

    @property
    def has_all_values(self) -> bool:
        return not self._undecided

    def measure(self) -> tuple[float, float]:
        """Return the cost and the violation. Both are NaN until every variable has a value."""
        if self._undecided:
            return math.nan, math.nan
        whole, codes = self._whole, self._codes
        if whole.sums is not None:
            whole.sums.evaluate(codes, np.empty(len(whole.limits)))  # sets the hidden variables
        cost = whole.graph.cost(codes) + whole.general_factors.cost(codes)
        return cost, float(whole.violations(codes).max(initial=0))


def _joined(placed: list[_Placed], size: int, sums: SumsPiece | None) -> Piece:
    variables, quadratics, blocks = Variables(), Quadratics(), []
    bounds = np.empty((size, 2))
    for each in placed:
        piece, is_own, places = each
        bounds[places] = piece.variables.bounds.array
        for i, domain in piece.variables.domains.items():
            if is_own[i]:
                variables.set_domain([places[i]], domain)
        edges = piece.quadratics.edges.array
        kept = is_own[edges[:, 0]]
        quadratics.extend(places[edges[kept]], piece.quadratics.coefficients.array[kept])
        blocks += each.own_rows([block for block in piece.blocks if not block.is_quadratic])
    variables.naming = Names(size)
    variables.bounds.extend(bounds)
    return Piece(
        np.arange(size, dtype=np.int32), variables, quadratics, blocks, placed[0].piece.sign,
        is_quadratic=False, is_continuous_quadratic=False, has_start=False, sums=sums,
    )  # fmt: skip


def _joined_sums(placed: list[_Placed], held: list[LocalProblem]) -> SumsPiece | None:
    """Devices number their sums as they like, so a shared one goes by its place in its group."""
    if not held:
        return None
    numbers: dict[Hashable, int] = {}
    parts, blocks, depth = [], [], 0
    for each, local in zip(placed, held, strict=True):
        sums = local.piece.sums
        assert sums is not None
        keys: list[Hashable] = [(local.host, k) for k in range(len(sums.constants))]
        for group in local.sum_groups:
            members = group.hosts.tobytes()
            for at, k in enumerate(group.sums):
                keys[k] = members, at
        whole = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int32)
        hidden = np.where(sums.hidden < 0, sums.hidden, each.places[sums.hidden])
        entries = whole[sums.entry_sums], each.places[sums.entry_variables], sums.coefficients
        parts.append((whole, sums.constants, sums.limits, hidden, *entries))
        blocks += [row._replace(targets=whole[row.targets]) for row in each.own_rows(sums.blocks)]
        depth = max(depth, sums.depth)
    whole, constants, limits, hidden, *linear = map(np.concatenate, zip(*parts, strict=True))
    first = np.unique(whole, return_index=True)[1]
    entry_sums, entry_variables, coefficients = linear
    return SumsPiece(
        whole[first], constants[first], limits[first], hidden[first], depth, entry_sums,
        entry_variables, coefficients, blocks,
    )  # fmt: skip
