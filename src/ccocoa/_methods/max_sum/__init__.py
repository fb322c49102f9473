"""Max-Sum and its two continuous forms, which differ only in their points. See `_sweeps.pyx`.

A. Farinelli, A. Rogers, A. Petcu and N. R. Jennings, "Decentralised Coordination of Low-Power
Embedded Devices Using the Max-Sum Algorithm", 2008.

T. Voice, R. Stranders, A. Rogers and N. R. Jennings, "A Hybrid Continuous Max-Sum Algorithm for
Decentralised Coordination", 2010.

R. Stranders, A. Farinelli, A. Rogers and N. R. Jennings, "Decentralised Coordination of
Continuously Valued Control Parameters Using the Max-Sum Algorithm", 2009.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from ccocoa._methods.base import (
    VARIANT,
    Job,
    Method,
    Option,
    Outcome,
    non_negative,
    positive,
)
from ccocoa._methods.iterative import MAX_ENTRIES, MAX_ROUNDS, Round, run_rounds
from ccocoa._methods.max_sum._sweeps import MaxSum
from ccocoa._methods.max_sum.factor_graph import FactorGraph, build_factor_graph
from ccocoa._methods.points import (
    cell_midpoints,
    check_points,
    count_points,
    even_shares,
    given_points,
    points_at,
)
from ccocoa._methods.spanning import BEST_ROUND_KINDS, START_KINDS, elect_trees
from ccocoa._model.model import Model
from ccocoa.errors import OptionError, UnsuitableMethodError


def _check_share(value: Any, name: str) -> float:
    share = non_negative(value, name)
    if share >= 1:
        raise OptionError(f"{name} must be below 1, not {value}")
    return share


def _refuse_if_unsuitable(name: str, layout: FactorGraph, limit: int) -> None:
    if name == "cms" and layout.widest > 2:
        raise UnsuitableMethodError(
            f"cms takes constraints on one or two variables, but one has {layout.widest:,}; "
            "use method 'hcms' or 'auto'"
        )
    entries = max(sum(layout.table_sizes.tolist()), layout.first_point[-1])
    if entries > limit:
        raise UnsuitableMethodError(
            f"{name} would need tables of {entries:.3g} entries, but max_entries is {limit:,}; "
            "raise it, use fewer points, or use method 'c-dsa' or 'auto'"
        )


def _run_one(job: Job, model: Model, seed: int, name: str) -> Outcome:
    options, count, points = job.options, job.options["points"], None
    if not isinstance(count, int):
        points = np.ascontiguousarray(given_points(count, model))
        count = points.shape[1]
    is_flood = options.get("variant") == "authors"
    is_drawn = points is None and name != "cms" and not is_flood
    counts = count_points(model, count, adds_start=not is_drawn)
    layout = build_factor_graph(model, counts, job.monitor)
    _refuse_if_unsuitable(name, layout, options["max_entries"])
    if points is None and not is_drawn:
        # On a triangulated grid every message of CMS is concave between two knots. So each minimum
        # is at a knot, and messages need to carry nothing but their values at the knots.
        points = points_at(model, cell_midpoints(count) if is_flood else even_shares(count))
    if layout.is_forest and name != "hcms":  # the first round is exact
        job = job._replace(options={**options, "max_rounds": 1})
    trees = None if is_flood else elect_trees(model, job.monitor)
    clocks = np.zeros(model.size, np.int64) if trees is None else trees.start_rounds
    job.monitor.checkpoint()
    agents = MaxSum(
        model, seed=seed, monitor=job.monitor, layout=layout, points=points, clocks=clocks,
        is_flood=is_flood, options=options,
    )  # fmt: skip

    def play(number: int) -> Round:
        played = agents.play(number)._replace(hops=int(clocks.max(initial=0)))
        return played if trees is None else trees.after_start(played)

    if trees is None:
        return run_rounds(job, model, play, keeps_last=True)
    return run_rounds(
        job, model, play, conclude=functools.partial(trees.with_best_round, ended=clocks)
    )


def _method(name: str, summary: str, points: str, *own_options: Option) -> Method:
    return Method(
        name,
        summary,
        (
            MAX_ROUNDS,
            Option("points", 3, f"{points} per interval, or an (n, k) array of them", check_points),
            *own_options,
            Option("damping", 0.5, "the share of a variable's last message kept", _check_share),
            Option("noise", 1e-3, "random tastes, as a share of a factor's range", _check_share),
            MAX_ENTRIES,
        ),
        ("variable_to_factor", "factor_to_variable", "value", *START_KINDS, *BEST_ROUND_KINDS),
        lambda job: job.map(functools.partial(_run_one, name=name)),
    )


METHODS = (
    _method("maxsum", "Max-Sum over fixed points; exact over them on trees", "random points"),
    dataclasses.replace(
        _method(
            "hcms",
            "Max-Sum whose points move down the gradient",
            "random points",
            Option("learning_rate", 0.01, "the step of the points", positive),
            VARIANT,
        ),
        authors_defaults={"learning_rate": 0.001, "damping": 0.0, "noise": 0.0},
    ),
    _method("cms", "Max-Sum on costs that are piecewise linear over a grid", "evenly spaced knots"),
)
