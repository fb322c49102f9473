import numpy as np
from numpy.typing import NDArray

from ccocoa._kernels.graph import CompiledGraph

def elect(contacts: CompiledGraph) -> NDArray[np.int64]: ...
