from ccocoa._kernels.factors import CompiledFactors
from ccocoa._model.kinds.base import CompiledBlock

def add_second_derivatives(factors: CompiledFactors, blocks: list[CompiledBlock]) -> None: ...
