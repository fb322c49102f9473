"""All agents of a model in one process. What one sends in a round arrives in the next."""

import contextlib
from collections import Counter
from collections.abc import Generator, Mapping
from typing import Any

import numpy as np

from ccocoa._arrays import Floats
from ccocoa._kernels.comm.messenger import Message, Messenger
from ccocoa._kernels.comm.transport import counted_kind
from ccocoa._kernels.comm.turns import Pausable
from ccocoa._kernels.monitor import Monitor
from ccocoa._methods.admm.protocol import Run
from ccocoa._methods.auto.local_problem import Divider, LocalProblem
from ccocoa._model.model import Model
from ccocoa._model.rows import Rows


class LockStep:
    def __init__(self, model: Model, options: Mapping[str, Any], monitor: Monitor) -> None:
        self._model, self._monitor = model, monitor
        self.rounds, self.counts, self.sizes = 0, Counter[str](), Counter[str]()
        self.runs: dict[int, Run] = {}
        self._agents: dict[int, tuple[LocalProblem, Messenger, Pausable]] = {}
        self._flying: list[tuple[Message, int]] = []
        divider = Divider(model, range(model.size), None)
        for host in np.unique(model.hosts).tolist():
            monitor.checkpoint()
            local, turns = divider.local_problem(host), Pausable()
            start = _adopt_bounds_and_start(local, model)
            messenger = Messenger(host, self._send, turns.pause)
            self._agents[host] = local, messenger, turns
            self.runs[host] = Run(local, messenger, options, start, monitor)

    def play(self) -> Generator[None, None, None]:
        """Yield after each round, until all agents are done or the monitor says stop."""
        with contextlib.ExitStack() as stack:
            for host, (_, _, turns) in self._agents.items():
                if self._monitor.status != "finished":
                    return
                stack.callback(turns.cancel)
                turns.start(self.runs[host])
            while self._flying and not self._monitor.should_stop(0):
                arrived, self._flying = self._flying, []
                self.rounds += 1
                woken = {host for each, host in arrived if self._agents[host][1].deliver(each)}
                for host in sorted(woken):
                    if self._monitor.status != "finished":
                        return
                    self._agents[host][2].resume()
                yield

    def codes(self) -> Floats:
        codes = np.zeros(self._model.size)
        for run in self.runs.values():
            values = run.values
            codes[list(values)] = list(values.values())
        return codes

    def prices(self) -> Floats:
        prices = np.full(len(self._model.limits), np.nan)
        for host, (local, _, _) in self._agents.items():
            assert local.piece.sums is not None
            own = self.runs[host].prices[:-1]
            prices[local.piece.sums.numbers[~np.isnan(own)]] = own[~np.isnan(own)]
        return prices

    def _send(self, message: Message, host: int) -> None:
        self._flying.append((message, host))
        self.counts[counted_kind(message)] += 1
        self.sizes[counted_kind(message)] += len(message.numbers)


def _adopt_bounds_and_start(local: LocalProblem, model: Model) -> dict[int, float]:
    """Take over what `fixed` and `x0` did to the whole problem, and return the start."""
    positions, variables = local.piece.positions, local.piece.variables
    variables.bounds = Rows(np.float64, 2)
    variables.bounds.extend(model.bounds[positions])
    if model.start is None:
        return {}
    named = positions[: local.named]
    return dict(zip(named.tolist(), model.start[named].tolist(), strict=True))
