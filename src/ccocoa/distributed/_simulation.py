"""Real agents in one process, on a network that is simulated."""

import dataclasses
import math
import random
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from ccocoa._arrays import as_integer, as_number
from ccocoa._kernels.comm.wire import Outgoing
from ccocoa.distributed._agent import Agent, check_share
from ccocoa.distributed._observer import Observer
from ccocoa.distributed._runner import AgentResult, result_of
from ccocoa.distributed._shares import Share
from ccocoa.errors import MessageError, OptionError

Shares = Mapping[Hashable, Share] | Iterable[Share]

_RETRY_HOPS = 4  # two round trips, as in the runner


class Snapshot(NamedTuple):
    """How far a simulation had come, and the cost and violation of the agents' values then."""

    rounds: int
    messages: int
    bytes: int
    seconds: float
    cost: float
    violation: float


@dataclasses.dataclass(frozen=True)
class Simulation:
    """What `simulate` returns.

    `rounds` is the longest chain of messages, each sent after the one before it had arrived.
    `messages` and `bytes` include the `resent` messages. `seconds` is the time on the network;
    computing takes none. `history` has a snapshot for each moment at which a value changed, from
    when all variables have one, and a last one for the end.
    """

    rounds: int
    messages: int
    bytes: int
    seconds: float
    cost: float
    violation: float
    resent: int
    history: list[Snapshot] = dataclasses.field(repr=False)
    results: dict[Hashable, AgentResult] = dataclasses.field(repr=False)
    _network: "_Network" = dataclasses.field(repr=False, compare=False)

    def update(self, shares: Shares) -> "Simulation":
        """Hand the same agents new shares, as `Agent.update` does, and count from zero again.

        Agents without a share leave, and new ones join. They carry on from their latest run.
        """
        return self._network.run(shares)


def simulate(
    shares: Shares,
    method: str = "auto",
    *,
    seed: int = 0,
    latency: float = 0.0,
    loss: float = 0.0,
    **options: Any,
) -> Simulation:
    """Run an `Agent` on each share until all are done, in this process and in simulated time.

    A message takes `latency` seconds. It is lost with probability `loss`, and so is its
    acknowledgement; in either case it is sent again after two round trips. Acknowledgements are
    not counted. Without loss the agents run in lock-step. `seed` and `options` go to every agent.
    """
    seed = as_integer(seed, "seed", 0, 2**64 - 1, OptionError)
    if not 0 <= as_number(latency, "latency", OptionError) < math.inf:
        raise OptionError(f"latency must be a finite number of seconds from 0 up, not {latency}")
    if not 0 <= as_number(loss, "loss", OptionError) < 1:
        raise OptionError(f"loss must be at least 0 and less than 1, not {loss}")
    return _Network(method, seed, float(latency), float(loss), options).run(shares)


class _Flight(NamedTuple):
    sender: Hashable
    receiver: Hashable
    data: bytes
    chain: int  # the length of the longest chain of messages up to it; 0 for a duplicate


class _Network:
    """Time goes in hops, so that what arrives together does not depend on rounding."""

    def __init__(
        self, method: str, seed: int, latency: float, loss: float, options: dict[str, Any]
    ) -> None:
        self._method, self._seed, self._options = method, seed, options
        self._latency, self._loss, self._random = latency, loss, random.Random(seed)
        self._agents: dict[Hashable, Agent] = {}

    def run(self, given: Shares) -> Simulation:
        shares = _by_agent(given)
        self._arrivals: defaultdict[int, list[_Flight]] = defaultdict(list)
        self._retries: defaultdict[int, list[_Flight]] = defaultdict(list)
        self._chains = dict.fromkeys(shares, 0)
        self._now = self._messages = self._bytes = self._resent = 0
        self._rounds = self._last_news = 0
        self._begin(shares)
        observer, history = Observer(list(shares.values())), []
        active, sent = list(shares), (0, 0)
        while True:
            changes = [observer.see(name, self._agents[name].assignment) for name in active]
            if any(changes) and observer.has_all_values:
                history.append(self._snapshot(sent, observer))
            sent = self._messages, self._bytes  # a snapshot leaves out what is sent at its moment
            if not self._arrivals and not self._retries:
                break
            active = self._advance()
        if waiting := [name for name, agent in self._agents.items() if not agent.done]:
            raise MessageError(
                f"agent {waiting[0]!r} waits for a message that nobody sends; "
                "are all the shares of one problem?"
            )
        end = self._snapshot(sent, observer)
        if end not in history[-1:]:
            history.append(end)
        results = {name: result_of(agent, []) for name, agent in self._agents.items()}
        return Simulation(*end, self._resent, history, results, self)

    def _begin(self, shares: dict[Hashable, Share]) -> None:
        earlier = self._agents
        self._agents = {
            name: earlier.get(name) or Agent(share, self._method, seed=self._seed, **self._options)
            for name, share in shares.items()
        }
        for name, agent in self._agents.items():
            self._post(name, agent.update(shares[name]) if name in earlier else agent.start())

    def _advance(self) -> list[Hashable]:
        """Let one hop's time pass, and return the agents that have heard something."""
        self._now += 1
        arrivals = self._arrivals.pop(self._now, [])
        for sender, receiver, data, chain in arrivals:
            if chain:
                self._chains[receiver] = max(self._chains[receiver], chain)
                self._rounds, self._last_news = max(self._rounds, chain), self._now
            self._post(receiver, self._agents[receiver].receive(data, sender))
        for flight in self._retries.pop(self._now, []):
            self._resent += 1
            self._send(flight)
        return list(dict.fromkeys(flight.receiver for flight in arrivals))

    def _post(self, sender: Hashable, outgoing: Outgoing) -> None:
        for receiver, data in outgoing:
            self._send(_Flight(sender, receiver, data, self._chains[sender] + 1))

    def _send(self, flight: _Flight) -> None:
        self._messages, self._bytes = self._messages + 1, self._bytes + len(flight.data)
        if self._is_lost():
            self._retries[self._now + _RETRY_HOPS].append(flight)
            return
        self._arrivals[self._now + 1].append(flight)
        if self._is_lost():
            self._retries[self._now + _RETRY_HOPS].append(flight._replace(chain=0))

    def _is_lost(self) -> bool:
        return self._random.random() < self._loss

    def _snapshot(self, sent: tuple[int, int], observer: Observer) -> Snapshot:
        return Snapshot(self._rounds, *sent, self._last_news * self._latency, *observer.measure())


def _by_agent(given: Shares) -> dict[Hashable, Share]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise TypeError(
            f"shares must be a mapping or a list, as from split, not a {type(given).__name__}"
        )
    shares: dict[Hashable, Share] = {}
    for share in given.values() if isinstance(given, Mapping) else given:
        check_share(share)
        if share.agent in shares:
            raise OptionError(f"there are two shares of agent {share.agent!r}")
        shares[share.agent] = share
    if not shares:
        raise OptionError("there are no shares, and so no agents")
    for share in shares.values():
        if missing := [name for name in share.neighbours if name not in shares]:
            raise OptionError(f"agent {missing[0]!r}, a neighbour of {share.agent!r}, has no share")
    return shares
