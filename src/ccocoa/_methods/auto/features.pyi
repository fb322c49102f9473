import numpy as np
from numpy.typing import NDArray

from ccocoa._kernels.factors import CompiledFactors
from ccocoa._kernels.graph import CompiledGraph

def mark_descending(
    graph: CompiledGraph,
    general_factors: CompiledFactors | None,
    is_doubtful: NDArray[np.uint8] | None,
    marks: NDArray[np.uint8],
) -> None: ...
