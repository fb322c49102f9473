"""Solvers for continuous distributed constraint optimisation problems.

The names in `__all__` are the public interface; so are the modules `dimod`, `distributed`, `mpi`
and `scip`, which load on first use. Every other module is private.
"""

import importlib
import pathlib

from ccocoa import math, plot
from ccocoa._expressions.arrays import ExpressionArray
from ccocoa._expressions.nodes import Expression, Variable
from ccocoa._formats import load
from ccocoa._kernels.dispatch import build_info
from ccocoa._methods.registered import Answer, Task, list_methods, register_method
from ccocoa._tools.comparison.report import Comparison
from ccocoa._tools.comparison.runner import compare
from ccocoa._tools.generators import generate
from ccocoa._tools.objectives import Front, pareto
from ccocoa._trace import Event, Trace
from ccocoa.errors import FormatError, InputError, OptionError, ProblemError, UnsuitableMethodError
from ccocoa.problem import Problem
from ccocoa.result import Progress, Result, Step
from ccocoa.solve import solve, solve_many
from ccocoa.solver import Solver

__version__ = "0.1.0"

__all__ = [
    "Answer",
    "Comparison",
    "Event",
    "Expression",
    "ExpressionArray",
    "FormatError",
    "Front",
    "InputError",
    "OptionError",
    "Problem",
    "ProblemError",
    "Progress",
    "Result",
    "Solver",
    "Step",
    "Task",
    "Trace",
    "UnsuitableMethodError",
    "Variable",
    "build_info",
    "compare",
    "generate",
    "get_include",
    "list_methods",
    "load",
    "math",
    "pareto",
    "plot",
    "register_method",
    "solve",
    "solve_many",
]


def get_include() -> str:
    """Return the folder that holds `ccocoa.h`, for compiling against the C interface."""
    return str(pathlib.Path(__file__).with_name("include"))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> object:
    if name in ("dimod", "distributed", "mpi", "scip"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
