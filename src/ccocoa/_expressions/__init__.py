"""Text and operators to quadratic coefficients, or to a differentiable program."""

from ccocoa._expressions import numpy_functions  # noqa: F401  it sets `nodes.ArrayHooks`
