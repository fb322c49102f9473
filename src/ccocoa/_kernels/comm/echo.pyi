import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Indices
from ccocoa._kernels.graph import CompiledGraph
from ccocoa._kernels.monitor import Monitor

def elect(
    compiled: CompiledGraph, *, roots: NDArray[np.int64], monitor: Monitor
) -> tuple[int, Indices]: ...
