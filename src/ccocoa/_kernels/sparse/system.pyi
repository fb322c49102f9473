from numpy.typing import ArrayLike

from ccocoa._arrays import Floats, Indices
from ccocoa._kernels.monitor import Monitor

class System:
    monitor: Monitor
    def __init__(self, size: int, rows: ArrayLike, columns: ArrayLike, values: Floats) -> None: ...
    def plan(
        self, host: Indices | None = None, most_work: float = ..., most_entries: int = ...
    ) -> dict[str, float] | None: ...
    def factorise(
        self,
        positive_count: int,
        shift: Floats | None = None,
        stops_early: bool = False,
        threads: int = 1,
    ) -> tuple[int, int, int]: ...
    def solve(self, b: ArrayLike) -> Floats: ...
    def solve_pivoted(
        self, b: ArrayLike, signs: ArrayLike, threshold: float, kept: int = 0
    ) -> tuple[Floats, int, int]: ...
    def multiply(self, x: Floats) -> Floats: ...
    def minres(
        self,
        b: Floats,
        weights: Floats,
        tolerance: float,
        most_steps: int,
        shift: Floats | None = None,
        needs_positive: bool = False,
    ) -> tuple[Floats, int, bool, bool]: ...
