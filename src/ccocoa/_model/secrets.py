"""Keeping other agents' numbers out of one agent's piece of a problem."""

import numpy as np

from ccocoa._expressions.compiler import compile_formula
from ccocoa._expressions.formula import Formula
from ccocoa._model.kinds.base import CompiledBlock
from ccocoa._model.lowering import lower_quadratics
from ccocoa._model.parts import Mask, Piece
from ccocoa._model.quadratics import Quadratics, with_linear_terms


def without_private_costs(piece: Piece, is_own: Mask) -> Piece:
    """Of others' private costs, leave only the scopes."""
    return piece._replace(blocks=[_without_private_rows(block, is_own) for block in piece.blocks])


def is_separable(quadratics: Quadratics) -> Mask:
    """Mark the rows on two variables that have no product of them, and so are two costs."""
    edges = quadratics.edges.array
    marks: Mask = (edges[:, 0] != edges[:, 1]) & (quadratics.coefficients.array[:, 1] == 0)
    return marks


def without_others_terms(piece: Piece, is_own: Mask) -> Piece:
    """Of a separable row that crosses the border, keep the agent's own cost, as a loop.

    An empty row keeps the edge, so that the graph is still that of the whole problem.
    """
    edges = piece.quadratics.edges.array
    is_split = is_separable(piece.quadratics) & (is_own[edges[:, 0]] != is_own[edges[:, 1]])
    if not is_split.any():
        return piece
    loops, rows = edges.copy(), with_linear_terms(piece.quadratics.coefficients.array).copy()
    is_first, is_second = is_split & is_own[edges[:, 0]], is_split & is_own[edges[:, 1]]
    loops[is_first, 1], loops[is_second, 0] = edges[is_first, 0], edges[is_second, 1]
    rows[np.ix_(is_first, [2, 4])] = rows[np.ix_(is_second, [0, 3, 5])] = 0
    quadratics = Quadratics()
    quadratics.extend(loops, rows)
    quadratics.extend(edges[is_split], np.zeros((int(is_split.sum()), 6)))
    blocks = [block for block in piece.blocks if not block.is_quadratic]
    if len(blocks) < len(piece.blocks):
        blocks += lower_quadratics(quadratics, piece.variables)
    return piece._replace(quadratics=quadratics, blocks=blocks)


def with_stand_ins(piece: Piece) -> Piece:
    """Let the blocks of which only the scopes are known be 0, so that kernels can run over them."""
    return piece._replace(
        blocks=[_zero(block) if _is_unknown(block) else block for block in piece.blocks]
    )


def _without_private_rows(block: CompiledBlock, is_own: Mask) -> CompiledBlock:
    if block.owner < 0:
        return block
    is_known = is_own[block.scopes[:, block.owner]]
    if is_known.any():
        return block._replace(parameters=np.where(is_known[:, None], block.parameters, 0.0))
    nothing = np.empty((len(block.scopes), 0))
    return block._replace(parameters=nothing, programs=None, function=None, source=None, weight=1.0)


def _is_unknown(block: CompiledBlock) -> bool:
    return not (block.programs or block.function or block.parameters.size)


def _zero(block: CompiledBlock) -> CompiledBlock:
    source = Formula((("number", 0),), block.scopes.shape[1], 1), {0: 0.0}
    return block._replace(programs=compile_formula(*source), source=source)
