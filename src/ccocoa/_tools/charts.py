"""What all figures share. Without pyplot, they need no display and keep no global state."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ccocoa._formats.files import write_atomically
from ccocoa._text import printable
from ccocoa._tools.comparison.report import Summary
from ccocoa.errors import OptionError

_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")
# What a run spends, and the title of an axis that shows it.
EFFORTS = {
    "messages": "messages",
    "seconds": "seconds",
    "rounds": "rounds",
    "numbers": "numbers carried by messages",
}
_WIDE_RATIO = 30  # efforts that are further apart than this get a logarithmic axis
_MARKERS = "osD^vP*"


def new_figure(columns: int = 1, rows: int = 1) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ModuleNotFoundError(
            'plots need matplotlib, from the plot extra: pip install ".[plot]"',
            name="matplotlib",
        ) from None
    return Figure(figsize=(6.4 * columns, 4.4 * rows), layout="constrained")


def image_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix[1:].lower()
    if suffix not in _FORMATS:
        raise OptionError(f"{path}: a picture's name must end in .{', .'.join(_FORMATS)}")
    return suffix


def finish(figure: Any, path: str | os.PathLike[str] | None) -> Any:
    if path is not None:
        with write_atomically(path) as file:
            figure.savefig(file, format=image_format(path), dpi=150)
    return figure


def literal(name: object) -> str:
    """Keep matplotlib from reading a name as mathematics, or hiding it for its underscore."""
    text = printable(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def style(index: int) -> dict[str, Any]:
    return {"color": f"C{index % 10}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}


def marked(label: str, across: str, counts_are_exact: bool) -> str:
    """Say in the legend that a curve's place along an axis of counts is estimated."""
    is_count = across in EFFORTS and across != "seconds"
    return f"{label} (estimated {across})" if is_count and not counts_are_exact else label


def label_axes(axes: Any, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def scale_effort(axes: Any, spent: Sequence[float]) -> None:
    if spent and max(spent) > _WIDE_RATIO * min(spent) > 0:
        axes.set_xscale("log")


def draw_means(
    axes: Any, curves: Mapping[str, Iterable[tuple[float, Summary]]], across: str
) -> None:
    for index, (label, curve) in enumerate(curves.items()):
        # A mean over only the problems that a method accepted is not comparable with the others.
        points = sorted((x, each.cost, each.margin or 0.0) for x, each in curve if not each.refused)
        if points:
            axes.errorbar(
                *zip(*points, strict=True), label=literal(label), capsize=2, **style(index)
            )
    if across != EFFORTS["seconds"]:
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    label_axes(axes, across, "mean cost, with 95% interval")
