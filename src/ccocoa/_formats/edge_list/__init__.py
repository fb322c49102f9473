"""CSV edge lists: u, v, a, b, c and optionally d, e, f."""

from pathlib import Path

from numpy.typing import ArrayLike

from ccocoa._arrays import as_array, as_choice
from ccocoa._formats.edge_list.cells import read_rows
from ccocoa._formats.edge_list.comments import read_settings, without_comments
from ccocoa._formats.edge_list.ids import to_edges
from ccocoa._formats.edge_list.layout import DEFAULT_BOUNDS, find_layout
from ccocoa._formats.edge_list.writer import write
from ccocoa._formats.files import read_text
from ccocoa.problem import Problem

__all__ = ["read", "write"]


def read(
    path: Path,
    *,
    bounds: ArrayLike | None = None,
    sense: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    ids: str | None = None,
) -> Problem:
    as_choice(decimal, "decimal", (None, ".", ","))
    as_choice(ids, "ids", (None, "positions", "names"))
    text = read_text(path, encoding)
    layout = find_layout(text, path)
    *titles, body = text.split("\n", layout.skipped)
    if len(titles) < layout.skipped:  # the header is the last line
        titles, body = [*titles, body], ""
    body, comments = without_comments(body, layout, path)
    settings = read_settings([*enumerate(titles, 1), *comments], layout, decimal, sense, path)
    ids = ids or settings.get("ids")
    rows = read_rows(body, layout, decimal, keeps_spellings=ids == "names")
    edges, size, names = to_edges(rows, ids, path)
    bounds = settings.get("bounds", DEFAULT_BOUNDS) if bounds is None else bounds
    return Problem.from_edges(
        edges,
        rows.coefficients,
        bounds,
        size if names is not None or _is_one_pair(bounds) else None,
        sense or settings.get("sense", "min"),
        names=names,
    )


def _is_one_pair(bounds: ArrayLike) -> bool:
    """A pair for each variable says how many there are."""
    return as_array(bounds, "bounds").ndim < 2
