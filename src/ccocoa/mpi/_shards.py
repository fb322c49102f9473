"""One rank's share of a problem that is too large to build in one place."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccocoa._arrays import as_finite_floats, as_indices, as_integer
from ccocoa._formats.files import write_atomically
from ccocoa._formats.npz.archive import open_arrays
from ccocoa._frames import as_mapping
from ccocoa._kernels.graph import ENDLESS
from ccocoa._limits import MAX_SHARDED_VARIABLES
from ccocoa._model.edge_lists import edges_lined_up
from ccocoa._model.quadratics import checked_edges
from ccocoa.errors import FormatError, ProblemError, UnsuitableMethodError
from ccocoa.mpi._formulas import Formulas, checked_formulas, restored, stored

_QUADRATIC_VERSION, _NEWEST_VERSION = 1, 2


class Shard:
    """Some of a problem's edges, as for `Problem.from_edges`; the ranks' shards make the whole.

    `n` is the whole problem's size, and `edges` number variables within it. Each rank owns a block
    of consecutive variables, in order of rank: `owned`, or else an equal share. `bounds` is one
    pair, or one for each owned variable. Any rank may supply any edge, but less has to move if it
    supplies those of its own variables.

    Once any shard has a formula or a requirement, a solve puts the whole problem together, unless
    it is given `agents`.
    """

    def __init__(
        self,
        edges: ArrayLike,
        coefficients: ArrayLike,
        bounds: ArrayLike = (-50, 50),
        *,
        n: int,
        sense: str = "min",
        owned: range | None = None,
    ) -> None:
        self._size = as_integer(n, "n", 0, MAX_SHARDED_VARIABLES, ProblemError)
        if sense not in ("min", "max"):
            raise ProblemError(f"sense must be 'min' or 'max', not {sense!r}")
        if owned is not None and not (isinstance(owned, range) and owned.step == 1):
            raise ProblemError(f"owned must be a range of consecutive variables, not {owned!r}")
        self._sense, self._owned = sense, owned
        edges, coefficients = edges_lined_up(edges, coefficients)
        self._edges, self._coefficients = checked_edges(
            as_indices(edges, "edges", n, f"there are {n:,} variables"), coefficients
        )
        self._bounds = as_finite_floats(bounds, "bounds")
        self._formulas: tuple[Formulas, ...] = ()

    def add_constraints(
        self,
        formula: str,
        scopes: ArrayLike,
        parameters: Mapping[str, ArrayLike] | None = None,
        *,
        arguments: Sequence[str] = ("u", "v"),
    ) -> None:
        """Add a cost for each row of `scopes`, as `Problem.add_constraints` does."""
        self._add(formula, scopes, parameters, arguments)

    def require(
        self,
        condition: str,
        scopes: ArrayLike,
        parameters: Mapping[str, ArrayLike] | None = None,
        *,
        name: str,
        arguments: Sequence[str] = ("u", "v"),
    ) -> None:
        """Require a comparison of each row of `scopes`.

        All shards' rows of one `name` make one array of requirements, in order of rank.
        """
        if name is None:
            raise TypeError("the name of a requirement must be text, not None")
        self._add(condition, scopes, parameters, arguments, name)

    def require_total(
        self,
        term: str,
        scopes: ArrayLike,
        parameters: Mapping[str, ArrayLike] | None = None,
        *,
        name: str,
        lower: float = -math.inf,
        upper: float = math.inf,
        arguments: Sequence[str] = ("u",),
    ) -> None:
        """Add a term for each row of `scopes` to the total `name`, which all shards add to.

        It must lie from `lower` to `upper`, and every call for it must give the same two.
        """
        self._add(term, scopes, parameters, arguments, name, (lower, upper))

    def _add(self, text: str, scopes: ArrayLike, parameters: Any, *rest: Any) -> None:
        columns = as_mapping(parameters, "parameters")
        self._formulas += (checked_formulas(self._size, text, scopes, columns, *rest),)

    @property
    def num_variables(self) -> int:
        """The number of variables in the whole problem."""
        return self._size

    @property
    def sense(self) -> str:
        """Whether the cost is to be least, "min", or greatest, "max"."""
        return self._sense

    @property
    def owned(self) -> range | None:
        """The block of variables that this rank owns, or None if none was given."""
        return self._owned

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this shard to an .npz file, atomically."""
        owned = [] if self.owned is None else [self.owned.start, self.owned.stop]
        arrays: dict[str, Any] = {}
        if self._formulas:
            entries = [
                stored(each, f"formulas_{k}", arrays) for k, each in enumerate(self._formulas)
            ]
            arrays["header"] = np.frombuffer(json.dumps({"formulas": entries}).encode(), np.uint8)
        with write_atomically(path) as file:
            np.savez(
                file,
                shard_version=_NEWEST_VERSION if self._formulas else _QUADRATIC_VERSION,
                n=self.num_variables,
                maximise=self.sense == "max",
                owned=owned,
                edges=self._edges,
                coefficients=self._coefficients,
                bounds=self._bounds,
                **arrays,
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Shard":
        """Read a file that `save` wrote."""
        try:
            with open_arrays(Path(path)) as array:
                version = array("shard_version").item()
                if version not in (_QUADRATIC_VERSION, _NEWEST_VERSION):
                    raise FormatError(
                        f"shard version {version}, but this ccocoa reads {_NEWEST_VERSION} at most"
                    )
                ends = array("owned").tolist()
                shard = cls(
                    array("edges"),
                    array("coefficients"),
                    array("bounds"),
                    n=array("n").item(),
                    sense="max" if array("maximise") else "min",
                    owned=range(*ends) if ends else None,
                )
                if version > _QUADRATIC_VERSION:
                    entries = json.loads(array("header").tobytes())["formulas"]
                    shard._formulas = tuple(
                        restored(shard.num_variables, entry, f"formulas_{k}", array)
                        for k, entry in enumerate(entries)
                    )
                return shard
        except (FormatError, ProblemError) as error:
            raise FormatError(f"{path}: {error}") from None

    def _check_box(self) -> None:
        if (np.abs(self._bounds) >= ENDLESS).any():
            raise UnsuitableMethodError(
                f"'auto' takes a bound of {ENDLESS:g} or more for none, and needs shards to have "
                "bounds; narrow them, or give every rank the whole problem"
            )
