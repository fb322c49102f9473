"""What `auto` works out about a problem's formulas before its kernels run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccocoa._expressions.convexity import Shape, shape_of
from ccocoa._model.kinds.base import CompiledBlock
from ccocoa._model.model import Model


def _shape(block: CompiledBlock, model: Model) -> Shape:
    if block.source is None:
        return Shape()
    formula, constants = block.source
    varying = iter(block.parameters.T)
    parameters = [
        constants[column] if column in constants else next(varying)
        for column in range(formula.parameter_count)
    ]
    lower, upper = model.bounds.T
    return shape_of(formula, parameters, [(lower[each], upper[each]) for each in block.scopes.T])


def doubtful_variables(
    model: Model, is_own: NDArray[np.bool_] | None = None
) -> NDArray[np.uint8] | None:
    """Mark the variables in a formula, table or function that may make the problem non-convex.

    An agent says which variables are its own, and leaves private costs to their owners.
    """
    if not model.general_blocks and model.sums is None:
        return None
    is_doubtful = np.zeros(model.size, np.uint8)

    def doubt(block: CompiledBlock, is_fine: Any) -> None:
        if not np.all(is_fine):
            is_doubtful[block.scopes[~np.broadcast_to(is_fine, len(block.scopes))]] = True

    for block in model.general_blocks:
        shape = _shape(block, model)
        is_secret = (
            is_own is not None and block.owner >= 0 and ~is_own[block.scopes[:, block.owner]]
        )
        doubt(block, (shape.convex if model.sign > 0 else shape.concave) | is_secret)
    for block in model.sum_blocks if model.sums is not None else ():
        shape = _shape(block, model)
        lower, upper = model.limits[block.targets].T
        is_open_below, is_open_above = lower == -np.inf, upper == np.inf
        is_fine = (shape.convex | is_open_above) & (shape.concave | is_open_below)
        # A sum with no limits defines a variable, which the formulas above took to be affine.
        doubt(block, is_fine & (shape.affine | ~(is_open_below & is_open_above)))
    return is_doubtful
