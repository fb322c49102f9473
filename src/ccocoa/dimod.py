"""ccocoa as a dimod sampler. It needs the `dimod` extra."""

import time
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

try:
    import dimod
except ImportError:
    raise ModuleNotFoundError(
        'ccocoa.dimod needs the dimod extra: pip install ".[dimod]"'
    ) from None

from ccocoa._arrays import Floats, as_choice, as_integer
from ccocoa._formats.cqm import read_model
from ccocoa.errors import OptionError
from ccocoa.problem import Problem
from ccocoa.result import Result
from ccocoa.solve import checked_limit, checked_seed, solve, solve_many

__all__ = ["CCoCoASampler", "from_cqm"]

_MAX_READS = 10**7
_AMPLE = 2  # times a read at the default effort; a shorter share of the time might hurry it
_PHASES = "preprocessing_ns", "sampling_ns", "postprocessing_ns"  # as in dwave-samplers


class _Default(int):
    """A number that `is` tells from the same number given by a caller."""


_UNSET = _Default(1)


def from_cqm(cqm: Any) -> Problem:
    """Return a `ConstrainedQuadraticModel` as a problem, with variables named by their labels.

    A hard constraint becomes a requirement named by its label as text, and a soft one a cost.
    """
    if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
        raise TypeError(f"expected a ConstrainedQuadraticModel, not a {type(cqm).__name__}")
    return read_model(cqm)


class CCoCoASampler(dimod.Sampler):  # type: ignore[misc]
    """Minimises binary and constrained quadratic models with `auto`. Each read is a whole solve."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keyword arguments of `sample`, as dimod lists them."""
        names = "num_reads", "seed", "effort", "time_limit", "threads"
        return {name: [] for name in (*names, "initial_states", "initial_states_generator")}

    @property
    def properties(self) -> dict[str, Any]:
        """Empty: this sampler has no hardware to describe."""
        return {}

    def sample(
        self,
        bqm: Any,
        *,
        num_reads: int | None = _UNSET,
        seed: int | None = None,
        effort: float | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        initial_states: Any = None,
        initial_states_generator: str = "random",
        **unknown: Any,
    ) -> Any:
        """Read k uses the seed plus k, and ends no worse than initial state k.

        Unless `num_reads` is given, there is a read for each initial state, or one. `time_limit` is
        for the whole call: reads that do not fit in it are left out, but there is always one.
        """
        reads = _Reads(seed, time_limit, effort=effort, threads=threads)
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(
                f"sample takes a BinaryQuadraticModel (BQM), not a {type(bqm).__name__}; "
                "sample_cqm takes a ConstrainedQuadraticModel"
            )
        self.remove_unknown_kwargs(**unknown)
        labels, (low, high) = list(bqm.variables), sorted(bqm.vartype.value)
        linear, (u, v, biases), _ = bqm.to_numpy_vectors(labels)
        own = np.arange(len(labels))
        coefficients = np.zeros((len(biases) + len(labels), 6))
        coefficients[: len(biases), 1], coefficients[len(biases) :, 3] = biases, linear
        edges = np.column_stack([np.append(u, own), np.append(v, own)])
        problem = Problem.from_edges(edges, coefficients, n=len(labels), values=(low, high))
        states = _states(initial_states, labels)
        if not any(np.isin(states, (off, 1)).all() for off in (0, -1)):
            raise OptionError("initial_states must be all 0 and 1, or all -1 and 1")
        states = np.where(states > 0, high, low)
        samples = reads.run(problem, num_reads, states, initial_states_generator).astype(np.int8)
        return reads.with_info(dimod.SampleSet.from_samples_bqm((samples, labels), bqm))

    def sample_cqm(
        self,
        cqm: Any,
        *,
        num_reads: int | None = _UNSET,
        seed: int | None = None,
        effort: float | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        initial_states: Any = None,
        initial_states_generator: str = "random",
        feasibility_tolerance: float = 1e-6,
        **unknown: Any,
    ) -> Any:
        """Like `sample`. dimod itself works out `is_satisfied`, `is_feasible` and the energies."""
        reads = _Reads(
            seed, time_limit, effort=effort, threads=threads,
            feasibility_tolerance=feasibility_tolerance,
        )  # fmt: skip
        self.remove_unknown_kwargs(**unknown)
        is_empty = isinstance(cqm, dimod.ConstrainedQuadraticModel) and not cqm.variables
        problem, labels = Problem() if is_empty else from_cqm(cqm), list(cqm.variables)
        states = _states(initial_states, labels)
        samples = reads.run(problem, num_reads, states, initial_states_generator)
        return reads.with_info(
            dimod.SampleSet.from_samples_cqm(
                (samples, labels), cqm, rtol=0, atol=feasibility_tolerance
            )
        )


def _states(given: Any, labels: list[Hashable]) -> Floats:
    """Return anything that dimod takes for samples as rows, with columns in the model's order."""
    states, theirs = (np.empty((0, 0)), []) if given is None else dimod.as_samples(given)
    if not len(states):
        return np.empty((0, len(labels)))
    columns = {label: column for column, label in enumerate(theirs)}
    if strays := columns.keys() ^ set(labels):
        raise OptionError(
            f"initial_states must have the model's variables, but only one has {strays.pop()!r}"
        )
    return np.asarray(states[:, [columns[label] for label in labels]], float)


class _Reads:
    """The solves of one call, whose clock starts here."""

    def __init__(self, seed: int | None, time_limit: float | None, **options: Any) -> None:
        self._moments = [time.perf_counter_ns()]  # at which each of `_PHASES` began
        self._seed, self._time_limit = checked_seed(seed), checked_limit(time_limit)
        self._options, self._messages, self._counts_are_exact = options, 0, False

    def run(self, problem: Problem, count: int | None, states: Floats, generator: str) -> Floats:
        if count is None or count is _UNSET:
            count = len(states) or 1
        count = as_integer(count, "num_reads", 1, _MAX_READS, OptionError)
        as_choice(generator, "initial_states_generator", ("none", "tile", "random"))
        if len(states) < {"none": count, "tile": 1, "random": 0}[generator]:
            raise OptionError(
                f"{len(states):,} initial_states are too few for {count:,} reads "
                f"with initial_states_generator={generator!r}"
            )

        def read(k: int, **controls: Any) -> Result:
            x0 = states[k % len(states)] if k < len(states) or generator == "tile" else None
            return solve(problem, seed=self._seed_of(k), x0=x0, **self._options | controls)

        self._moments.append(time.perf_counter_ns())
        if self._time_limit is not None:
            results = list(self._in_time(read, count))
        elif len(states):
            results = [read(k) for k in range(count)]
        else:
            seeds = [self._seed_of(k) for k in range(count)]
            results = solve_many([problem] * count, seed=seeds, **self._options)
        self._moments.append(time.perf_counter_ns())
        self._messages = sum(result.messages for result in results)
        self._counts_are_exact = all(result.counts_are_exact for result in results)
        return np.array([result.x for result in results])

    def with_info(self, samples: Any) -> Any:
        spans = np.diff([*self._moments, time.perf_counter_ns()]).tolist()
        timing = dict(zip(_PHASES, spans, strict=True))
        samples.info.update(seed=self._seed, messages=self._messages, timing=timing)
        samples.info["counts_are_exact"] = self._counts_are_exact
        return samples

    def _in_time(self, read: Callable[..., Result], count: int) -> Iterator[Result]:
        """Reads fill equal shares of the time if those are ample, and else take what they need.

        Squeezing them all in would leave none the time to anneal.
        """
        if count == 1:
            yield read(0, time_limit=self._time_left())
            return
        given = self._options["effort"]
        effort = 1 if given is None else given
        first = read(0, time_limit=self._time_left(), effort=effort)
        if given is None and self._time_left() / count > _AMPLE * first.seconds:
            for k in range(count):
                yield read(k, time_limit=self._time_left() / (count - k))
            return
        yield first
        for k in range(1, count):
            result = read(k, time_limit=self._time_left(), effort=effort)
            if result.status == "time_limit" or not self._time_left():
                return
            yield result

    def _time_left(self) -> float:
        assert self._time_limit is not None
        return max(self._time_limit - (time.perf_counter_ns() - self._moments[0]) / 1e9, 0)

    def _seed_of(self, k: int) -> int:
        return (self._seed + k) % 2**64
