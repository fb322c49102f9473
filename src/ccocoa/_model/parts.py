"""A piece of a problem that kernels can run on, with the results they give on the whole."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._model.blocks import Block
from ccocoa._model.kinds.base import CompiledBlock, Kind
from ccocoa._model.model import Model
from ccocoa._model.names import Names
from ccocoa._model.quadratics import Quadratics
from ccocoa._model.summing import SumsPiece
from ccocoa._model.variables import Variables

Mask = NDArray[np.bool_]


class Piece(NamedTuple):
    """What a `Part` is built from. Variables and constraints keep the order they have in the whole.

    The blocks are cut from the whole problem's compiled ones. Compiling them afresh could fold
    other constants, and round differently.
    """

    positions: Indices
    variables: Variables
    quadratics: Quadratics
    blocks: list[CompiledBlock]
    sign: float
    is_quadratic: bool
    is_continuous_quadratic: bool
    has_start: bool
    in_general_component: Mask | None = None  # None when the piece shows it
    sums: SumsPiece | None = None  # hidden variables are then among the `variables`


class _Lowered(Kind):
    """Stands for whichever kind a piece's block had before the whole problem was compiled."""

    def __init__(self, block: CompiledBlock) -> None:
        self._block = block

    def lower(self, block: CompiledBlock, variables: Variables) -> CompiledBlock:
        return self._block


class Part(Model):
    """Kernels give its values as codes, and leave the cost to the caller."""

    def __init__(self, piece: Piece) -> None:
        outlines = []
        terms = [] if piece.sums is None else piece.sums.blocks
        for block in (block for block in piece.blocks + terms if not block.is_quadratic):
            outlines.append(Block(_Lowered(block), block.scopes.shape[1], 0, -1))
            outlines[-1].scopes.extend(block.scopes)
        sense = "min" if piece.sign > 0 else "max"
        super().__init__(piece.variables, piece.quadratics, outlines, sense)
        self.positions = piece.positions
        self.is_quadratic = piece.is_quadratic
        self.is_continuous_quadratic = piece.is_continuous_quadratic
        if not piece.is_continuous_quadratic:
            self.compiled_blocks = piece.blocks
        self.general_blocks = [block for block in piece.blocks if not block.is_quadratic]
        if piece.in_general_component is not None:
            self.in_general_component = piece.in_general_component
        if piece.has_start and self.start is None:
            self.start = np.full(self.size, np.nan)
        self.graph.set_identity(piece.positions)
        if piece.sums is not None:
            self.limits = piece.sums.limits
            self._compile_sums(piece.sums, piece.sums.blocks)

    def to_x(self, codes: Floats) -> Floats:
        return codes

    def final_cost(self, codes: Floats, known: float = np.nan) -> float:
        return np.nan

    def restricted_like(self, whole: Model) -> Model:
        """Take over what `fixed` and `x0` did to the whole problem."""
        is_unchanged = whole.bounds is whole.unfixed_bounds
        part = self.with_bounds(self.bounds if is_unchanged else whole.bounds[self.positions])
        part.start = None if whole.start is None else whole.start[self.positions]
        return part


def _scopes(model: Model) -> Iterable[Indices]:
    yield model.quadratics.edges.array
    yield from (block.scopes.array for block in model.linking_blocks)


def with_neighbours(model: Model, chosen: Mask) -> Mask:
    grown = chosen.copy()
    for scopes in _scopes(model):
        grown[scopes[_touching(scopes, chosen)]] = True
    return grown


def _touching(scopes: Indices, chosen: Mask) -> Mask:
    touching = np.zeros(len(scopes), np.bool_)
    for column in scopes.T:
        touching |= chosen[column]
    return touching


def _rows(
    blocks: list[CompiledBlock], keep: Callable[[Indices], Mask], local: Indices
) -> list[CompiledBlock]:
    return [
        block._replace(
            scopes=np.ascontiguousarray(local[block.scopes[kept]]),
            parameters=block.parameters[kept],
            targets=None if block.targets is None else block.targets[kept],
        )
        for block in blocks
        if (kept := keep(block.scopes)).any()
    ]


def cut_out(model: Model, chosen: Mask, with_sums: bool = False) -> Piece:
    """Return the chosen variables with all their constraints and neighbours."""
    held, summing = with_neighbours(model, chosen), model._summing
    sums, members = model.memberships()
    own_sums = np.unique(sums[chosen[members]]).astype(np.int32)
    if summing is not None:
        held[summing.hidden[own_sums][summing.hidden[own_sums] >= 0]] = True
    positions = np.flatnonzero(held).astype(np.int32)
    local = np.cumsum(held, dtype=np.int32) - np.int32(1)
    quadratics, edges = Quadratics(), model.quadratics.edges.array
    kept = _touching(edges, chosen)
    quadratics.extend(local[edges[kept]], model.quadratics.coefficients.array[kept])
    blocks = [] if model.is_continuous_quadratic else model.compiled_blocks
    variables = model.variables.subset(positions[positions < len(model.variables)])
    if len(variables) < len(positions):
        variables.bounds.extend(model.bounds[positions[len(variables) :]])
        variables.naming = Names(len(positions))
    return Piece(
        positions, variables, quadratics, _rows(blocks, lambda s: _touching(s, chosen), local),
        model.sign, model.is_quadratic, model.is_continuous_quadratic, model.start is not None,
        model.in_general_component[positions],
        _cut_sums(model, own_sums, chosen, local) if with_sums else None,
    )  # fmt: skip


def _cut_sums(model: Model, numbers: Indices, chosen: Mask, local: Indices) -> SumsPiece:
    none = np.empty(0, np.int32)
    empty = SumsPiece(
        none, np.zeros(1), np.array([[-np.inf, np.inf]]), np.full(1, -1, np.int32), 0, none, none,
        np.empty(0), [],
    )  # fmt: skip
    if (summing := model._summing) is None:
        return empty

    def renumbered(sums: Indices | None) -> Indices:
        return np.searchsorted(numbers, none if sums is None else sums).astype(np.int32)

    kept, hidden = chosen[summing.entry_variables], summing.hidden[numbers]
    blocks = _rows(model.sum_blocks, lambda scopes: _touching(scopes, chosen), local)
    return SumsPiece(
        numbers,
        np.append(summing.constants[numbers], empty.constants),
        np.concatenate([model.limits[numbers], empty.limits]),
        np.append(np.where(hidden < 0, hidden, local[hidden]), empty.hidden),
        summing.depth,
        renumbered(summing.entry_sums[kept]),
        local[summing.entry_variables[kept]],
        summing.coefficients[kept],
        [block._replace(targets=renumbered(block.targets)) for block in blocks],
    )


def without(piece: Piece, is_gone: Mask, alone: list[int]) -> Piece:
    """Drop the costs and terms that involve some ghosts.

    Of the sums that have no other agent left, one that has no term left either is lifted.
    """
    same = np.arange(len(is_gone), dtype=np.int32)

    def stays(scopes: Indices) -> Mask:
        return ~_touching(scopes, is_gone)

    quadratics, edges = Quadratics(), piece.quadratics.edges.array
    quadratics.extend(edges[stays(edges)], piece.quadratics.coefficients.array[stays(edges)])
    assert piece.sums is not None
    terms, limits = _rows(piece.sums.blocks, stays, same), piece.sums.limits.copy()
    used = np.concatenate([piece.sums.entry_sums, *(np.asarray(block.targets) for block in terms)])
    limits[np.setdiff1d(np.array(alone, np.int32), used)] = -np.inf, np.inf
    hidden = np.where(is_gone[piece.sums.hidden], np.int32(-1), piece.sums.hidden)
    return piece._replace(
        quadratics=quadratics,
        blocks=_rows(piece.blocks, stays, same),
        sums=piece.sums._replace(blocks=terms, limits=limits, hidden=hidden),
    )
