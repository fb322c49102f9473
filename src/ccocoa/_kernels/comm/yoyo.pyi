import numpy as np
from numpy.typing import NDArray

from ccocoa._kernels.graph import CompiledGraph

def elect(contacts: CompiledGraph, most_gathered: int) -> NDArray[np.int64]: ...
