"""What a list of weighted pairs can stand for. The pairs themselves do not say."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ccocoa._arrays import Floats, Indices, as_choice, as_integer
from ccocoa._limits import MAX_VALUES
from ccocoa._text import warn
from ccocoa.errors import OptionError
from ccocoa.problem import Problem

MEANINGS = ("cut", "qubo", "ising", "quadratic", "colouring")
_VALUES = {"cut": (0, 1), "qubo": (0, 1), "ising": (-1, 1), "quadratic": None}


class Entries(NamedTuple):
    """Pairs of positions among `size` variables. Without `weights`, each has the weight 1."""

    size: int
    pairs: Indices
    weights: Floats | None
    names: list[str] | None = None


def pair_keys(pairs: Indices) -> NDArray[np.int64]:
    """Return a number for each pair, which is the same both ways round."""
    u, v = pairs.T.astype(np.int64, order="C")
    return np.asarray(np.minimum(u, v) << 32 | np.maximum(u, v))


def are_mirrored(pairs: Indices, weights: Floats | None) -> bool:
    """Say whether every edge is there in both directions, with one weight."""
    forward, backward = pairs[:, 0] < pairs[:, 1], pairs[:, 0] > pairs[:, 1]
    if not 0 < np.count_nonzero(backward) == np.count_nonzero(forward):
        return False
    keys = pair_keys(pairs)
    there, back = (np.flatnonzero(way)[np.argsort(keys[way])] for way in (forward, backward))
    return all(each is None or (each[there] == each[back]).all() for each in (keys, weights))


class Meaning(NamedTuple):
    name: str
    sense: str
    bounds: ArrayLike | None = None
    colours: int = 0

    @classmethod
    def checked(
        cls, name: str | None, sense: str | None, bounds: ArrayLike | None, colours: int | None
    ) -> "Meaning":
        if name not in MEANINGS:
            fault = f"unknown meaning {name!r}" if name else "the file does not say what it means"
            raise OptionError(f"{fault}; give meaning= or --meaning: {', '.join(MEANINGS)}")
        if name == "colouring" and colours is None:
            raise OptionError("a graph does not say how many colours; give colours= or --colours")
        if name == "quadratic" and bounds is None:
            raise OptionError("the file has no bounds; give bounds= or --bounds")
        if name != "colouring" and colours is not None:
            raise OptionError(f"colours go with the meaning 'colouring', not {name!r}")
        if name != "quadratic" and bounds is not None:
            raise OptionError(f"bounds go with the meaning 'quadratic', not {name!r}")
        count = 0 if colours is None else as_integer(colours, "colours", 1, MAX_VALUES, OptionError)
        return cls(name, checked_sense(sense, "max" if name == "cut" else "min"), bounds, count)

    @property
    def is_of_a_graph(self) -> bool:
        """If so, (u, v) and (v, u) are one edge. Otherwise they are two entries of a matrix."""
        return self.name in ("cut", "ising", "colouring")

    def problem(self, entries: Entries, path: Path) -> Problem:
        size, pairs, weights, names = entries
        is_loop = pairs[:, 0] == pairs[:, 1]
        if self.name == "colouring":
            return self._conflicts(entries, is_loop, path)
        weights = np.ones(len(pairs)) if weights is None else weights
        rows = np.zeros((len(pairs), 3 if self.name in ("qubo", "quadratic") else 6))
        if self.name == "cut":  # with sides 0 and 1, an edge is cut by w·(u + v - 2·u·v)
            with np.errstate(over="ignore"):  # which is refused later
                rows[:, 1], rows[:, 3], rows[:, 4] = -2 * weights, weights, weights
        elif self.name == "ising":
            rows[:, 1], rows[:, 3] = weights * ~is_loop, weights * is_loop
        else:
            rows[:, 1] = weights
        bounds = (0, 1) if self.bounds is None else self.bounds
        values = _VALUES[self.name]
        return Problem.from_edges(pairs, rows, bounds, size, self.sense, names=names, values=values)

    def _conflicts(self, entries: Entries, is_loop: NDArray[np.bool_], path: Path) -> Problem:
        size, pairs, weights, names = entries
        if is_loop.any():
            at = pairs[is_loop][0, 0]
            vertex = repr(names[at]) if names else at + 1
            warn(f"{path}: the loop at vertex {vertex} is left out")
            pairs, weights = pairs[~is_loop], None if weights is None else weights[~is_loop]
        colours = range(self.colours)
        problem = Problem.from_edges([], [], n=size, sense=self.sense, names=names, values=colours)
        if weights is None:
            problem.add_constraints("u == v", pairs)
        else:
            problem.add_constraints("w * (u == v)", pairs, {"w": weights})
        return problem


def checked_sense(sense: str | None, default: str) -> str:
    as_choice(sense, "sense", (None, "min", "max"))
    return sense or default


def warn_if_doubled(entries: Entries, path: Path) -> None:
    if are_mirrored(entries.pairs, entries.weights):
        warn(f"{path}: every edge is listed in both directions, and so counts twice")
