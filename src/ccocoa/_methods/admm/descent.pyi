import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats
from ccocoa._kernels.factors import CompiledFactors
from ccocoa._kernels.graph import CompiledGraph
from ccocoa._kernels.monitor import Monitor
from ccocoa._kernels.sums import CompiledSums

class Descent:
    def __init__(
        self,
        *,
        graph: CompiledGraph,
        general_factors: CompiledFactors | None,
        sums: CompiledSums,
        is_free: NDArray[np.uint8],
        has_convex_formulas: bool,
        tolerance: float,
        monitor: Monitor,
    ) -> None: ...
    def set_squares(self, square: Floats) -> None: ...
    def minimise(self, linear: Floats, x: Floats, prices: Floats, is_near: bool) -> str: ...
