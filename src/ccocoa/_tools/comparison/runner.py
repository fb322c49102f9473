"""Run every method on every problem."""

import contextlib
import itertools
import math
import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ccocoa._arrays import as_integer
from ccocoa._methods.base import non_negative
from ccocoa._tools.comparison.entries import (
    Choices,
    Entry,
    Instance,
    Sources,
    generated_instances,
    given_instances,
    method_entries,
)
from ccocoa._tools.comparison.report import Comparison
from ccocoa._tools.comparison.rows import Row, row_writer
from ccocoa.errors import OptionError, ProblemError, UnsuitableMethodError
from ccocoa.result import numbers_carried, shortfall
from ccocoa.solve import solve, thread_count

_MOST = 10**14  # spreadsheets keep 15 digits


def compare(
    methods: Choices,
    problems: Sources = (),
    *,
    families: Choices = (),
    sizes: Iterable[int] = (),
    instances: int = 10,
    repeats: int = 1,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    callback: Callable[[Row], object] | None = None,
) -> Comparison:
    """Run each method `repeats` times on each problem, all with the same seeds.

    A method or a family is a name or a pair `(name, options)`; a mapping gives them labels.
    `problems` are paths or problems, or map a name to one or to a list that is summed up
    together. Each family adds `instances` problems of each size, with seeds from `seed` up.
    Each run is written at once to the CSV file `output`, and then passed to `callback`, which
    may return true to end the comparison there.
    """
    entries = method_entries(methods)
    instances = as_integer(instances, "instances", 1, _MOST, OptionError)
    repeats = as_integer(repeats, "repeats", 1, _MOST, OptionError)
    seed = as_integer(seed, "seed", 0, _MOST, OptionError)
    if time_limit not in (None, math.inf):
        non_negative(time_limit, "time_limit")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    controls = {"threads": thread_count(threads), "time_limit": time_limit}
    given = given_instances(problems)
    generated = generated_instances(
        families, sizes, range(seed, seed + instances), (each.name for each in given)
    )
    if not given and not families:
        raise OptionError("there is no problem to solve; give files, or families and sizes")
    runs = (
        _run(entry, instance, repeat, seed, controls)
        for instance in itertools.chain(given, generated)
        for repeat in range(repeats)
        for entry in entries
    )
    rows = []
    with contextlib.nullcontext() if output is None else row_writer(output, overwrite) as write:
        for row in runs:
            rows.append(row)
            if write:
                write(row)
            if callback and callback(row):
                break
    return Comparison(tuple(rows))


def _run(entry: Entry, instance: Instance, repeat: int, seed: int, controls: dict[str, Any]) -> Row:
    name, number, problem = instance
    # Hashed, or a method could draw the very numbers that its problem was generated from.
    seed = int(np.random.SeedSequence([seed, number, repeat]).generate_state(1)[0])
    row = Row(
        name, problem.num_variables, problem.sense, number, repeat, seed, entry.label, entry.name,
        "refused",
    )  # fmt: skip
    try:
        problem._model()  # or the first method's clock would pay for compiling it
        result = solve(problem, entry.name, seed=seed, **controls, **entry.options)
    except (UnsuitableMethodError, ProblemError, MemoryError) as error:
        return row._replace(note=str(error) or "not enough memory")
    return row._replace(
        status=result.status, cost=result.cost, seconds=result.seconds, messages=result.messages,
        rounds=result.rounds, note="" if result.feasible else shortfall(result),
        numbers=numbers_carried(result), counts_are_exact=result.counts_are_exact,
    )  # fmt: skip
