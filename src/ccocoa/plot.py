"""Pictures of comparisons and results. They need the `plot` extra.

Each function returns a matplotlib `Figure`, and also saves it if it is given a `path`.
"""

import contextlib
import itertools
import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from ccocoa._arrays import as_choice
from ccocoa._model import networks
from ccocoa._tools import charts
from ccocoa._tools.comparison.report import Comparison, grouped
from ccocoa._tools.objectives import Front
from ccocoa.errors import OptionError
from ccocoa.problem import Problem
from ccocoa.result import Result, shortfall

__all__ = ["convergence", "costs", "front", "graph"]

_Path = str | os.PathLike[str]
_MOST_PANELS = 24
_MOST_NAMED = 60
_MOST_SPRUNG = 2000
_MOST_DRAWN_EDGES = 100_000


def costs(
    comparison: Comparison | _Path, path: _Path | None = None, *, against: str = "agents"
) -> Any:
    """Draw mean cost against the number of agents, with a panel for each problem or family.

    `against` may instead be the mean "messages", "seconds", "rounds" or "numbers" carried.
    """
    as_choice(against, "against", ["agents", *charts.EFFORTS])
    if not isinstance(comparison, Comparison):
        comparison = Comparison.load(comparison)
    summaries = comparison.summary()
    panels = grouped(summaries, lambda each: each.problem)
    if not 1 <= len(panels) <= _MOST_PANELS:
        raise OptionError(
            f"a figure takes from 1 to {_MOST_PANELS} problems or families, not {len(panels):,}"
        )
    if against == "numbers" and all(each.numbers is None for each in summaries):
        raise OptionError("no run of this comparison records the numbers that its messages carried")
    columns = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    figure = charts.new_figure(columns, rows)
    labels = dict.fromkeys(each.label for each in summaries)
    for number, (problem, panel) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, number, title=charts.literal(problem))
        points = [(x, each) for each in panel if (x := getattr(each, against)) is not None]
        inexact = {each.label for each in panel if not each.counts_are_exact}
        curves = {
            charts.marked(label, against, label not in inexact): [
                point for point in points if point[1].label == label
            ]
            for label in labels
        }
        charts.draw_means(axes, curves, charts.EFFORTS.get(against, against))
        if against != "agents":
            charts.scale_effort(axes, [x for x, _ in points])
    return charts.finish(figure, path)


def convergence(
    results: Result | Iterable[Result] | Mapping[str, Result],
    path: _Path | None = None,
    *,
    against: str = "messages",
) -> Any:
    """Draw the best cost so far against "messages", "seconds", "rounds" or "numbers" carried.

    An infeasible result has no such cost, and appears in the legend alone. Moments whose
    numbers are not known are left out.
    """
    as_choice(against, "against", [*charts.EFFORTS])
    if isinstance(results, Mapping):
        labelled = list(results.items())
    else:
        listed = results if isinstance(results, Iterable) else [results]
        labelled = [(_checked(result).method, result) for result in listed]
    if not labelled:
        raise OptionError("there is no result to draw")
    figure = charts.new_figure()
    axes = figure.add_subplot()
    spent = []
    for index, (label, result) in enumerate(labelled):
        history = [
            moment
            for moment in _checked(result).history
            if moment.cost is not None and getattr(moment, against) is not None
        ]
        if not result.feasible:
            label, history = f"{label} (infeasible)", []
        elif not history:
            label = f"{label} ({against} not known)"
        else:
            label = charts.marked(label, against, result.counts_are_exact)
        across = [getattr(moment, against) for moment in history]
        axes.step(
            across, [moment.cost for moment in history], where="post",
            label=charts.literal(label), **charts.style(index),
        )  # fmt: skip
        spent += across
    charts.scale_effort(axes, spent)
    charts.label_axes(axes, charts.EFFORTS[against], "best cost so far")
    return charts.finish(figure, path)


def front(solutions: Front, path: _Path | None = None) -> Any:
    """Draw the non-dominated costs, with a panel for each two objectives."""
    if not isinstance(solutions, Front):
        raise TypeError(f"expected a ccocoa.Front, not a {type(solutions).__name__}")
    pairs = list(itertools.combinations(enumerate(solutions.objectives), 2))[:_MOST_PANELS]
    columns = min(len(pairs), 3)
    rows = math.ceil(len(pairs) / columns)
    figure = charts.new_figure(columns, rows)
    for number, ((across, x_label), (up, y_label)) in enumerate(pairs, 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.plot(solutions.costs[:, across], solutions.costs[:, up], "o")
        charts.label_axes(axes, charts.literal(x_label), charts.literal(y_label))
    return charts.finish(figure, path)


def graph(
    problem: Problem,
    result: Result,
    path: _Path | None = None,
    *,
    positions: Mapping[Hashable, Sequence[float]] | None = None,
) -> Any:
    """Draw the constraint graph, coloured by value. `positions` maps names to points."""
    import networkx

    if not isinstance(problem, Problem):
        raise TypeError(f"expected a ccocoa.Problem, not a {type(problem).__name__}")
    values = _checked(result).assignment
    if list(values) != problem.names:
        raise OptionError("the result belongs to a problem with other variables")
    if max(problem.num_edges, len(values)) > _MOST_DRAWN_EDGES:
        raise OptionError(f"a picture takes at most {_MOST_DRAWN_EDGES:,} variables or edges")
    figure = charts.new_figure()
    figure.set_size_inches(8, 6.5)
    verdict = f"cost {result.cost:,.8g}" if result.feasible else f"infeasible, {shortfall(result)}"
    axes = figure.add_subplot(title=charts.literal(f"{result.method}: {verdict}"))
    axes.set_axis_off()
    network = networks.write_graph(problem._model().flattened(), problem.sense)
    positions = _layout(network) if positions is None else positions
    if missing := [name for name in values if name not in positions]:
        raise OptionError(f"positions has no point for variable {missing[0]!r}")
    networkx.draw_networkx_edges(network, positions, ax=axes, edge_color="0.65", width=0.6)
    _draw_values(axes, values, positions)
    return charts.finish(figure, path)


def _layout(network: Any) -> Any:
    import networkx

    if len(network) <= _MOST_SPRUNG:
        # An invisible hub keeps separate parts from flying apart.
        joined, hub = networkx.Graph(network), object()
        order = {name: index for index, name in enumerate(network)}
        for part in networkx.connected_components(network):
            joined.add_edge(hub, min(part, key=order.__getitem__))
        with contextlib.suppress(ImportError):  # from 500 nodes on, networkx needs SciPy
            return networkx.spring_layout(joined, seed=0, iterations=150)
    return networkx.circular_layout(network)


def _draw_values(
    axes: Any, values: Mapping[Hashable, Any], positions: Mapping[Hashable, Sequence[float]]
) -> None:
    """Numbers share a colour bar, and labels get a legend."""
    from matplotlib.patheffects import withStroke

    named = len(values) <= _MOST_NAMED
    look = {"s": 260 if named else max(4, 8000 / len(values)), "edgecolors": "0.3", "zorder": 2}
    look["linewidths"] = 0.5 if named else 0
    groups = grouped(values, lambda name: values[name] if isinstance(values[name], str) else None)
    for label, names in groups.items():
        points = zip(*(positions[name] for name in names), strict=True)
        if label is None:
            dots = axes.scatter(
                *points, c=[values[name] for name in names], cmap="coolwarm", **look
            )
            axes.figure.colorbar(dots, ax=axes, label="value", shrink=0.8)
        else:
            axes.scatter(*points, marker="s", label=charts.literal(label), **look)
    if groups.keys() - {None}:
        axes.figure.legend(loc="outside lower center", ncols=8, markerscale=0.6 if named else 1)
    halo = [withStroke(linewidth=1.8, foreground="white")]
    for name in values if named else ():
        axes.text(
            *positions[name],
            charts.literal(name),
            ha="center",
            va="center",
            size=7,
            path_effects=halo,
        )


def _checked(result: object) -> Result:
    if not isinstance(result, Result):
        raise TypeError(f"expected a ccocoa.Result, not a {type(result).__name__}")
    return result
