"""The experiments of the C-CoCoA paper in both variants, with `ccocoa+` and `auto` added."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ccocoa import plot
from ccocoa._formats.files import write_atomically
from ccocoa._tools import charts
from ccocoa._tools.comparison.entries import Choice, Choices, method_entries
from ccocoa._tools.comparison.report import Comparison, Summary, shown, shown_count
from ccocoa._tools.comparison.runner import compare
from ccocoa._tools.generators import generate
from ccocoa.errors import OptionError
from ccocoa.problem import Problem


class Scale(NamedTuple):
    instances: int
    sizes: tuple[int, ...]
    points: tuple[int, ...]


FULL = Scale(50, (5, 10, 15, 20, 30, 40, 50), (2, 3, 5, 10, 20))
QUICK = Scale(3, (5, 10, 20), (2, 3, 5))

_FAMILIES = ("sparse", "dense", "scale-free", "tree")
_TABLE_AGENTS = {"sparse": 50, "dense": 30, "scale-free": 50}
_OURS: dict[str, Choice] = {"ccocoa+": "ccocoa+", "auto": "auto"}
_AUTHORS = " (authors')"  # ends the label of a method in its authors' variant
# AF-DPOP's time grows with its tables, so this limit also bounds how long the experiments take.
_AF_DPOP_BYTES = 2**24

# The paper's Table 1: cost, seconds and messages.
_PUBLISHED = {
    ("sparse", "C-CoCoA"): (-1266521.13, 53.85, 2510),
    ("sparse", "HCMS"): (-1064611.6, 66.61, 98464),
    ("dense", "C-CoCoA"): (-282012.78, 275.66, 2603),
    ("dense", "HCMS"): (-260016.83, 340.75, 519440),
    ("scale-free", "C-CoCoA"): (-713674.37, 38.95, 725),
    ("scale-free", "HCMS"): (-575538.56, 131.51, 195040),
    ("scale-free", "AF-DPOP"): (-306311.19, 185.87, 100),
}
_TABLES = {
    "table1": "Coefficients uniform in [-5, 5], as the paper states",
    "table1-integer": "Integer coefficients from -5 to 4, as in the authors' sample input",
}


def run_experiments(
    folder: Path, scale: Scale, seed: int, overwrite: bool, announce: Callable[[str], None]
) -> str:
    """Write the runs, figures and tables to `folder`, and return the tables as Markdown."""
    # Fail before the long part.
    charts.new_figure()
    method_entries(_methods(1))
    if not overwrite and folder.is_dir() and any(folder.iterdir()):
        raise OptionError(f"{folder} is not empty; name another folder, or use --overwrite")
    seeds = range(seed, seed + scale.instances)
    problems = {
        family: [generate(family, agents, each) for each in seeds]
        for family, agents in _TABLE_AGENTS.items()
    }
    folder.mkdir(parents=True, exist_ok=True)

    def run(name: str, methods: Choices, **sources: Any) -> Comparison:
        output = folder / f"{name}.csv"
        announce(f"writing {output}")
        # One thread, so that times compare the methods and not their parallelism.
        return compare(methods, seed=seed, threads=1, output=output, overwrite=overwrite, **sources)

    for family in _FAMILIES:
        runs = run(
            family, _methods(100), families=[family], sizes=scale.sizes, instances=scale.instances
        )
        plot.costs(runs, folder / f"{family}.png")

    rounded = {family: [*map(_with_integers, group)] for family, group in problems.items()}
    tables = "\n".join(
        _table(title, run(name, _methods(500), problems=group))
        for (name, title), group in zip(_TABLES.items(), (problems, rounded), strict=True)
    )
    with write_atomically(folder / "table1.md") as file:
        file.write(tables.encode())

    sweep = {_swept(k): ("ccocoa", {"points": k}) for k in scale.points}
    summaries = run("points", {**sweep, **_as_authors(sweep), **_OURS}, problems=problems).summary()
    _draw_sweep(summaries, scale.points, folder / "points.png")
    return tables


def _methods(hcms_rounds: int) -> dict[str, Choice]:
    published: dict[str, tuple[str, dict[str, Any]]] = {
        "C-CoCoA": ("ccocoa", {}),
        "HCMS": ("hcms", {"max_rounds": hcms_rounds}),
        "AF-DPOP": ("af-dpop", {"memory_limit": _AF_DPOP_BYTES}),
    }
    return {**published, **_OURS, **_as_authors(published)}


def _as_authors(methods: Mapping[str, tuple[str, dict[str, Any]]]) -> dict[str, Choice]:
    return {
        label + _AUTHORS: (name, options | {"variant": "authors"})
        for label, (name, options) in methods.items()
    }


def _swept(points: int) -> str:
    return f"C-CoCoA, {points} points"


def _with_integers(problem: Problem) -> Problem:
    """Rounding down turns uniform numbers in [-5, 5) into uniform integers from -5 to 4."""
    quadratics = problem._quadratics
    coefficients = np.floor(quadratics.coefficients.array)
    return Problem.from_edges(quadratics.edges.array, coefficients, problem.bounds)


def _table(title: str, comparison: Comparison) -> str:
    """Each method is tested against the C-CoCoA of its own variant."""
    rows = [
        ["Graph", "Method", "Solved", "Cost", "95% CI ±", "Paper's cost", "Seconds",
         "Paper's seconds", "Messages", "Paper's messages", "Won-lost against C-CoCoA", "p",
         "Rounds", "Numbers carried"],
        ["---"] * 2 + ["---:"] * 12,
    ]  # fmt: skip
    both = zip(comparison.summary("C-CoCoA"), comparison.summary("C-CoCoA" + _AUTHORS), strict=True)
    for against_paper, against_authors in both:
        each = against_authors if against_paper.label.endswith(_AUTHORS) else against_paper
        setting = each.problem, each.label.removesuffix(_AUTHORS)
        cost, seconds, messages = _PUBLISHED.get(setting, (None, None, None))
        rows.append([
            f"{each.problem}, {each.agents} agents", each.label,
            f"{each.runs - each.refused}/{each.runs}",
            shown(each.cost, ",.0f"), shown(each.margin, ",.0f"), shown(cost, ",.0f"),
            shown(each.seconds, ".2g"), shown(seconds, ".2f"),
            shown_count(each.messages, each), shown(messages, ","),
            "-" if each.p is None else f"{each.wins}-{each.losses}", shown(each.p, ".2g"),
            shown_count(each.rounds, each), shown_count(each.numbers, each),
        ])  # fmt: skip
    return f"### {title}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _draw_sweep(summaries: Iterable[Summary], points: Sequence[int], path: Path) -> None:
    found = {(each.problem, each.label): each for each in summaries}
    figure = charts.new_figure(len(_TABLE_AGENTS))
    for number, (family, agents) in enumerate(_TABLE_AGENTS.items(), 1):
        axes = figure.add_subplot(1, len(_TABLE_AGENTS), number, title=f"{family}, {agents} agents")
        curves = {
            "C-CoCoA" + ending: [(k, found[family, _swept(k) + ending]) for k in points]
            for ending in ("", _AUTHORS)
        }
        for label in _OURS:
            curves[f"{label} (takes no points)"] = [(k, found[family, label]) for k in points]
        charts.draw_means(axes, curves, "points per domain")
    charts.finish(figure, path)
