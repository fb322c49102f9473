from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ccocoa._kernels.comm.messenger import Messenger
from ccocoa._kernels.monitor import Monitor

class AgentEndpoint:
    is_general: NDArray[np.uint8]
    def __init__(
        self,
        *,
        is_ghost: NDArray[np.uint8],
        owns_sum: NDArray[np.uint8],
        sum_agents: NDArray[np.int32],
        sum_numbers: NDArray[np.int32],
        sum_groups: list[list[int]],
        monitor: Monitor,
        hosts: NDArray[np.int32],
        links: NDArray[np.int32],
    ) -> None: ...
    def swap_values(
        self, values: NDArray[np.float64], marks: NDArray[np.uint8], counted_as: str
    ) -> None: ...
    def connect(self, messenger: Messenger, find_colours: Callable[[], None]) -> None: ...
    def disconnect(self) -> None: ...
