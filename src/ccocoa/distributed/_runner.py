"""One agent, run to its end over ZeroMQ."""

import dataclasses
import os
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any

from ccocoa._arrays import as_number
from ccocoa._kernels.comm.wire import Outgoing
from ccocoa._text import warn
from ccocoa.distributed._agent import Agent
from ccocoa.distributed._ending import Ending, Tag, is_note
from ccocoa.distributed._exchange import Exchange
from ccocoa.distributed._peers import as_peers, check_exposure, checked_key, listening_address
from ccocoa.distributed._shares import Share
from ccocoa.errors import MessageError, OptionError

TIMEOUT, WAIT = 10.0, 60.0  # seconds
# Time-outs for which an agent with a final answer stays, if a failure keeps it from learning that
# all have one. The others take one to notice the failure, and then come asking.
_LINGER = 3
_LONGEST = 1e6  # seconds; timers overflow not far beyond


@dataclasses.dataclass(frozen=True)
class AgentResult:
    """One agent's answer. The fields are those of `Agent`, when it was done."""

    agent: Hashable
    assignment: dict[Hashable, Any]
    status: str
    violation: float
    prices: dict[str, Any]
    message_counts: dict[str, int]
    lost: list[Hashable]  # those of the agents it knows that the answer does without


def result_of(agent: Agent, lost: list[Hashable]) -> AgentResult:
    return AgentResult(
        agent.name, agent.assignment, str(agent.status), agent.violation, agent.prices,
        agent.message_counts, list(lost),
    )  # fmt: skip


def run_agent(
    share: Share,
    peers: Mapping[Hashable, str | tuple[str, str]] | str | os.PathLike[str],
    method: str = "auto",
    *,
    seed: int = 0,
    secret_key: str | None = None,
    listen: str | None = None,
    insecure: bool = False,
    timeout: float = TIMEOUT,
    wait: float = WAIT,
    drop: float = 0.0,
    callback: Callable[[Agent], object] | None = None,
    **options: Any,
) -> AgentResult:
    """Run one agent until it and all that it is connected to have finished. Needs the zmq extra.

    `peers` is a peers file, or maps agents to addresses such as "tcp://127.0.0.1:5000", or to pairs
    of an address and a CURVE public key; this agent's `secret_key` is then needed too. The agent
    listens at its own address if that is a loopback one, and otherwise needs `listen`. Any other
    address needs keys, or `insecure`.

    A neighbour is lost after `timeout` seconds of silence, or `wait` if it was never heard. `drop`
    throws away that part of what is sent, as a trial. `callback` gets the `Agent` to look at,
    whenever it has taken messages. All agents need the same method, seed and options.
    """
    from ccocoa.distributed._sockets import Sockets

    agent, listed = Agent(share, method, seed=seed, **options), as_peers(peers)
    timeout, wait = _seconds(timeout, "timeout"), _seconds(wait, "wait")
    if not 0 <= as_number(drop, "drop", OptionError) < 1:
        raise OptionError(f"drop must be at least 0 and less than 1, not {drop}")
    names = share._reach()
    if missing := [name for name in (share.agent, *names) if name not in listed]:
        raise OptionError(f"the peers have no address for agent {missing[0]!r}")
    own, others = listed[share.agent], {name: listed[name] for name in names}
    if (own.public_key is None) != (secret_key is None):
        raise OptionError("public keys among the peers and a secret key go only together")
    if secret_key is not None:
        checked_key(secret_key, "secret_key")
    address = listening_address(own.address, listen)
    addresses = [address, *(peer.address for peer in others.values())]
    check_exposure(addresses, secret_key is not None, insecure)
    sockets = Sockets(address, others, own.public_key, secret_key)
    exchange = Exchange(sockets, share.agent, others, timeout, float(drop))
    return Runner(agent, exchange, timeout, wait, callback).run()


def _seconds(value: object, what: str) -> float:
    seconds = as_number(value, what, OptionError)
    if not 0 < seconds <= _LONGEST:
        raise OptionError(
            f"{what} must be above 0 and at most {_LONGEST:,.0f} seconds, not {value}"
        )
    return seconds


class Runner:
    def __init__(
        self, agent: Agent, exchange: Exchange, timeout: float, wait: float,
        callback: Callable[[Agent], object] | None,
    ) -> None:  # fmt: skip
        self._agent, self._exchange, self._callback = agent, exchange, callback
        self._timeout, self._all_started_by = timeout, time.monotonic() + wait
        self._ending = Ending[AgentResult](exchange.post)
        self._tag: Tag | None = None
        self._contacts: set[Hashable] = set()
        self._lost: list[Hashable] = []

    def run(self) -> AgentResult:
        has_finished = False
        try:
            self._post(self._agent.start())
            while (answer := self._ending.answer) is None:
                self._take_turn()
            self._linger()
            has_finished = True
        finally:
            self._exchange.close(has_finished)
        return answer

    def _take_turn(self) -> None:
        messages = self._exchange.trade()
        for sender, message in messages:
            try:
                if is_note(message):
                    self._ending.hear(sender, message)
                elif self._ending.answer is None and sender not in self._lost:
                    self._post(self._agent.receive(message, sender))
            except MessageError as error:
                raise MessageError(f"from agent {sender!r}: {error}") from None
        if messages and self._callback is not None:
            self._callback(self._agent)
        while self._ending.answer is None and (absent := self._absent()):
            self._note_loss(absent[0])
            self._post(self._agent.lose(absent[0]))

    def _absent(self) -> list[Hashable]:
        """A neighbour that has finished is missed only if this agent is in another run by now."""
        retired = self._ending.retired
        names = [name for name in self._exchange.silent() if name not in retired]
        names += self._exchange.quitters - retired.keys()
        names += [name for name, tag in retired.items() if tag != self._tag]
        return [name for name in names if name in self._contacts]

    def _note_loss(self, name: Hashable) -> None:
        self._contacts.discard(name)
        if name not in self._lost:
            self._lost.append(name)
            self._exchange.hang_up(name)
            warn(f"agent {self._agent.name!r} carries on without agent {name!r}, which is lost")

    def _post(self, outgoing: Outgoing) -> None:
        agent, core = self._agent, self._agent._core
        if core.tag != self._tag:
            self._begin_run(core.tag)
        for name, message in outgoing:
            self._exchange.post(name, message)
        if agent.done and not self._ending.has_finished(core.tag):
            self._ending.finish(core.place, result_of(agent, self._lost))

    def _begin_run(self, tag: Tag) -> None:
        """The agents have all been heard from if an earlier run got as far as values."""
        have_all_started = self._tag is not None and bool(self._agent.assignment)
        wait = 0 if have_all_started else self._all_started_by - time.monotonic()
        patience = wait if self._tag is None else max(wait, self._timeout)
        self._tag, self._contacts = tag, set(self._agent.contacts)
        for name in self._agent._core.lost:
            self._note_loss(name)
        for name in self._contacts:
            self._exchange.expect(name, patience)

    def _linger(self) -> None:
        exchange, ending = self._exchange, self._ending
        deadline = time.monotonic() + _LINGER * self._timeout
        while True:
            for name in exchange.peers:
                ending.announce(name)
            exchange.hurry()
            if (ending.may_leave or time.monotonic() > deadline) and exchange.is_flushed():
                return
            for sender, message in exchange.trade():
                if is_note(message):
                    ending.hear(sender, message)
