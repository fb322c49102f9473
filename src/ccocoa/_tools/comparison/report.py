"""Means, intervals and paired tests over the runs of a comparison."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self, TypeVar

from ccocoa._text import printable
from ccocoa._tools.comparison.rows import Row, read_rows
from ccocoa._tools.comparison.statistics import margin, mean, signed_rank_p
from ccocoa.errors import OptionError

_Item = TypeVar("_Item")
_Key = TypeVar("_Key")
_TIE = 1e-9  # costs that are this close, relatively, differ only by rounding
_TITLES = [
    "method", "solved", "cost", "95% CI", "seconds", "rounds", "messages", "numbers", "won-lost",
    "p",
]  # fmt: skip


class Summary(NamedTuple):
    """One method on one problem or family at one size, over the runs that solved it.

    `refused` counts the others: declined, infeasible or unbounded.
    `cost` ± `margin` is the 95% interval. `wins`, `losses` and `p` are against the baseline.
    `numbers` is how many the messages carried, or None unless all those runs say. Unless
    `counts_are_exact`, it, `messages` and `rounds` include estimates.
    """

    problem: str
    agents: int
    label: str
    runs: int
    refused: int
    cost: float | None
    margin: float | None
    seconds: float | None
    messages: float | None
    wins: int
    losses: int
    p: float | None
    rounds: float | None = None
    numbers: float | None = None
    counts_are_exact: bool = True


@dataclass(frozen=True)
class Comparison:
    """The runs that `compare` made. Printing it gives a table."""

    rows: tuple[Row, ...] = field(repr=False)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.rows):,} runs>"

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Read the CSV file that `compare` wrote."""
        return cls(tuple(read_rows(path, encoding, decimal)))

    def summary(self, baseline: str | None = None) -> list[Summary]:
        """Sum up each method in each setting. `baseline` is a label, by default the first."""
        labels = list(dict.fromkeys(row.label for row in self.rows))
        if baseline is not None and baseline not in labels:
            raise OptionError(f"unknown baseline {baseline!r}; choose from {', '.join(labels)}")
        summaries = []
        for (problem, agents), rows in grouped(self.rows, lambda row: row[:2]).items():
            by_label = grouped(rows, lambda row: row.label)
            # Repeats on one instance are not independent samples of a family.
            by_repeat = len({row.instance for row in rows}) == 1
            base = _samples(by_label.get(baseline or labels[0], []), by_repeat)
            for label, runs in by_label.items():
                samples = _samples(runs, by_repeat)
                solved = [row for row in runs if row.is_solved]
                costs, numbers = list(samples.values()), [row.numbers for row in solved]
                gains = [] if label == (baseline or labels[0]) else _gains(samples, base, runs[0])
                summaries.append(
                    Summary(
                        problem, agents, label, len(runs), len(runs) - len(solved),
                        _mean(costs), margin(costs), _mean(row.seconds for row in solved),
                        _mean(row.messages for row in solved), *_test(gains),
                        rounds=_mean(row.rounds for row in solved),
                        numbers=None if None in numbers else _mean(numbers),
                        counts_are_exact=all(row.counts_are_exact for row in solved),
                    )
                )  # fmt: skip
        return summaries

    def __str__(self) -> str:
        if not self.rows:
            return "no runs"
        lines = []
        settings = grouped(self.summary(), lambda each: each[:2])
        for (problem, agents), summaries in settings.items():
            table = [_TITLES, *map(_cells, summaries)]
            lines += [f"{problem}, {agents:,} agents", *aligned(table), ""]
        baseline = self.rows[0].label
        by_label = grouped(self.rows, lambda row: row.label)
        if len(settings) > 1 and len(by_label) > 1:
            table = [["method", "won-lost", "p"]]
            for label, gains in self._pooled_gains(baseline).items():
                table.append([label, *_test_cells(*_test(gains))])
            lines += ["all problems", *aligned(table), ""]
        if len(by_label) > 1:
            lines.append(f"won-lost and p (Wilcoxon signed-rank, two-sided) are against {baseline}")
        if not all(row.counts_are_exact for row in self.rows if row.is_solved):
            lines.append("~ marks estimated counts; auto:as_agents=true gives those of real agents")
        for label, runs in by_label.items():
            if notes := [row.note for row in runs if row.cost is None]:
                lines.append(f"{label} refused {len(notes):,} of {len(runs):,}; first: {notes[0]}")
            for status in "infeasible", "unbounded":
                if notes := [row.note for row in runs if row.status.lower() == status]:
                    first = f"; first: {notes[0]}" if notes[0] else ""
                    lines.append(
                        f"{label} ended {status} in {len(notes):,} of {len(runs):,}{first}"
                    )
        return "\n".join(map(printable, lines)).rstrip()

    def _pooled_gains(self, baseline: str) -> dict[str, list[float]]:
        pooled: dict[str, list[float]] = {}
        for rows in grouped(self.rows, lambda row: row[:2]).values():
            by_label = grouped(rows, lambda row: row.label)
            base = _samples(by_label.pop(baseline, []), False)
            for label, runs in by_label.items():
                pooled.setdefault(label, []).extend(_gains(_samples(runs, False), base, runs[0]))
        return pooled


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def shown(number: float | None, form: str) -> str:
    return "-" if number is None else format(number, form)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return mean(known) if known else None


def _samples(runs: list[Row], by_repeat: bool) -> dict[int, float]:
    groups = grouped(runs, lambda row: row.repeat if by_repeat else row.instance)
    means = {key: _mean(row.cost for row in rows if row.is_solved) for key, rows in groups.items()}
    return {key: cost for key, cost in means.items() if cost is not None}


def _gains(samples: dict[int, float], base: dict[int, float], example: Row) -> list[float]:
    sign = 1 if example.sense == "min" else -1
    return [
        0.0 if math.isclose(cost, base[key], rel_tol=_TIE) else sign * (base[key] - cost)
        for key, cost in samples.items()
        if key in base
    ]


def _test(gains: list[float]) -> tuple[int, int, float | None]:
    p = signed_rank_p(gains) if len(gains) > 1 else None
    return sum(gain > 0 for gain in gains), sum(gain < 0 for gain in gains), p


def _test_cells(wins: int, losses: int, p: float | None) -> list[str]:
    return [f"{wins}-{losses}" if wins or losses or p else "-", shown(p, ".2g")]


def shown_count(count: float | None, summary: Summary) -> str:
    is_estimate = count is not None and not summary.counts_are_exact
    return "~" * is_estimate + shown(count, ",.0f")


def _cells(each: Summary) -> list[str]:
    return [
        each.label,
        f"{each.runs - each.refused}/{each.runs}",
        shown(each.cost, ",.8g"),
        "-" if each.margin is None else f"±{float(f'{each.margin:.3g}'):,.8g}",
        shown(each.seconds, ".3g"),
        *(shown_count(count, each) for count in (each.rounds, each.messages, each.numbers)),
        *_test_cells(each.wins, each.losses, each.p),
    ]


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join(["", name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in table
    ]
