from collections.abc import Callable

from ccocoa._arrays import Floats
from ccocoa._kernels.factors import CompiledFactors

class Inquirer:
    consult: Callable[[int, dict[int, Floats]], dict[int, Floats]] | None

def answer(factors: CompiledFactors, owner: int, asker: int, question: Floats) -> Floats | None: ...
