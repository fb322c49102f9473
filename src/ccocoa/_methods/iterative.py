"""The loop that every method with synchronous rounds shares."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ccocoa._arrays import Floats
from ccocoa._methods.base import Job, Option, Outcome, integer
from ccocoa._model.model import Model
from ccocoa.errors import ProblemError

MAX_ROUNDS = Option("max_rounds", 100, "the most rounds", integer(1))
MAX_ENTRIES = Option("max_entries", 50_000_000, "the most numbers in all tables", integer(1, 2**46))


class Round(NamedTuple):
    """The agents' values after a round, and all messages so far, by kind."""

    codes: Floats
    counts: tuple[int, ...]
    sizes: tuple[int, ...]
    hops: int | None = None  # the longest chain so far; None when each round is one hop
    is_new: bool = True  # false if the values are known to be those of the round before
    is_last: bool = False  # the agents have agreed to end


def run_rounds(
    job: Job,
    model: Model,
    play: Callable[[int], Round],
    *,
    conclude: Callable[[Round, int], Round] | None = None,
    keeps_last: bool = False,
) -> Outcome:
    """Call `play(0)`, `play(1)`, ... and return the best round's values, or else the last one's.

    A round that is cut short must still leave valid values. `conclude(last, round_count)` adds the
    messages that follow the last round.
    """
    monitor, limit = job.monitor, job.options["max_rounds"]
    best, least, milestones = None, math.inf, []
    for number in range(limit):
        played = play(number)
        job.raise_any_error()
        if played.is_new:
            cost = _cost_or_worst(model, played.codes)
        if model.sign * cost < least or (keeps_last and least < model.sign * cost < math.inf):
            best, least = played.codes.copy(), model.sign * cost
            progress = cost, _hops(played, number + 1), sum(played.counts)
            milestones.append((*progress, monitor.seconds, (number + 1) / limit, sum(played.sizes)))
            monitor.report(*progress)
        if played.is_last or (number + 1 < limit and monitor.should_stop((number + 1) / limit)):
            break
    job.raise_any_error()
    if conclude is not None:
        played = conclude(played, number + 1)
    if best is not None and not keeps_last:
        cost = model.final_cost(best, known=model.sign * least)
    else:
        best, cost = played.codes, model.final_cost(played.codes, known=cost)
    return Outcome(
        model.to_x(best), cost, _hops(played, number + 1), played.counts,
        played.sizes, milestones=milestones,
    )  # fmt: skip


def _cost_or_worst(model: Model, codes: Floats) -> float:
    try:
        return model.cost(codes)
    except ProblemError:
        return model.sign * math.inf


def _hops(played: Round, round_count: int) -> int:
    return round_count if played.hops is None else played.hops
