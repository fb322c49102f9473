from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._kernels.comm.topology import Topology
from ccocoa._kernels.factors import CompiledFactors
from ccocoa._kernels.graph import CompiledGraph
from ccocoa._kernels.monitor import Monitor
from ccocoa._kernels.sums import CompiledSums
from ccocoa._methods.auto.gathered import Gatherer
from ccocoa._methods.base import Outcome

def search(
    *,
    graph: CompiledGraph,
    general_factors: CompiledFactors | None,
    all_factors: CompiledFactors | None,
    start: Floats | None,
    seed: int,
    monitor: Monitor,
    threads: int,
    refines: bool,
    effort: float | None,
    x: Floats,
    colours: Indices | None,
    sums: CompiledSums | None,
    prices: Floats | None,
    is_doubtful: NDArray[np.uint8] | None,
    tolerance: float,
    may_eliminate: bool,
    topology: Topology | None,
    limits: Mapping[str, float] | None,
    gatherer: Gatherer | None,
) -> Outcome: ...
