from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._kernels.comm.agent import AgentEndpoint
from ccocoa._kernels.factors import CompiledFactors
from ccocoa._kernels.graph import CompiledGraph
from ccocoa._kernels.monitor import Monitor
from ccocoa._kernels.sums import CompiledSums
from ccocoa._methods.auto.owners import Inquirer

class AgentKernel:
    inquirer: Inquirer
    monitor: Monitor
    spreads: NDArray[np.float64]
    link: AgentEndpoint
    x: Floats
    prices: Floats
    start: Floats
    colours: Indices
    levels: Indices
    depths: Indices
    def __init__(
        self,
        *,
        graph: CompiledGraph,
        general_factors: CompiledFactors,
        sums: CompiledSums | None,
        link: AgentEndpoint,
        is_doubtful: NDArray[np.uint8] | None,
        seed: int,
        tolerance: float,
    ) -> None: ...
    def own_features(self) -> int: ...
    @staticmethod
    def descends_first(features: int) -> bool: ...
    def begin(self, has_start: bool) -> None: ...
    def best_so_far(self) -> tuple[Floats, float]: ...
    def measure_spreads(self) -> None: ...
    def refine(
        self,
        *,
        summary: NDArray[np.int64],
        size: int,
        links: int,
        features: int,
        sum_levels: int,
        limits: Mapping[str, float],
        effort: float,
        is_warm: bool,
    ) -> tuple[str, float, float]: ...
