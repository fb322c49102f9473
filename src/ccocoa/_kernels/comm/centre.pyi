from ccocoa._arrays import Indices
from ccocoa._kernels.graph import CompiledGraph

def central_trees(contacts: CompiledGraph, firsts: Indices) -> Indices: ...
