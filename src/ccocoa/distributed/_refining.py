"""An agent that runs `auto` or `admm`, and again from its present values after any change.

Runs are told apart by their *epoch*: how many updates there have been, and who has been lost since.
An agent that learns of a later epoch passes the news to its neighbours, and starts over in it.
The news also carries a number that each agent draws when it is made, its *incarnation*. One that
has rebooted counts its epochs from the start, and its neighbours begin a new one to take it in.
"""

import contextlib
import math
import random
import weakref
import zlib
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ccocoa._kernels.comm import messenger, wire
from ccocoa._kernels.comm.transport import Transport, check_sender
from ccocoa._kernels.comm.turns import Pausable
from ccocoa._kernels.monitor import Monitor
from ccocoa._methods.admm import protocol as admm
from ccocoa._methods.auto.protocol import Earlier, Run
from ccocoa.distributed._ending import Place, Tag
from ccocoa.distributed._fingerprints import link_fingerprints
from ccocoa.distributed._options import digest
from ccocoa.distributed._shares import Share
from ccocoa.errors import MessageError, OptionError

_MOST_HELD = 100_000  # messages of epochs that the agent has not heard of yet


class Epoch(NamedTuple):
    updates: int
    lost: frozenset[int]

    @property
    def tag(self) -> tuple[float, float]:
        return self.updates, zlib.crc32(np.array(sorted(self.lost), "<i8").tobytes())

    @property
    def checksum(self) -> int:
        """What every message of the epoch carries."""
        return zlib.crc32(np.array([self.updates, *sorted(self.lost)], "<i8").tobytes())


class _MisfitError(MessageError):
    pass


class RefiningAgent:
    _run: Run | admm.Run

    def __init__(self, share: Share, method: str, seed: int, options: Mapping[str, Any]) -> None:
        self._method, self._seed, self._options = method, seed, options
        settings = [options[name] for name in sorted(options.keys() - {"as_agents", "elimination"})]
        self._fingerprint = digest(method, seed, share._local_problem().piece.sign, *settings)
        self._transport = Transport()
        self.counts = self._transport.counts
        self._epoch, self._past = Epoch(0, frozenset()), set[int]()
        self._held: list[wire.Bundle] = []
        self._incarnation = random.SystemRandom().randrange(2**32)
        self._incarnations: dict[int, set[int]] = {}  # that it has heard of, by host
        self._values: dict[int, float] = {}
        self._prices: dict[str, Any] = {}
        self._violation = math.nan
        self._is_settled = self._has_started = False
        self._failure: BaseException | None = None
        self._take_share(share)
        self._prepare(is_repeat=False)

    @property
    def assignment(self) -> dict[Hashable, Any]:
        return self.share._local_problem().assignment(self._values | self._run.values)

    @property
    def done(self) -> bool:
        return self._run.status is not None

    @property
    def status(self) -> str | None:
        return self._run.status

    @property
    def violation(self) -> float:
        return self._run.violation

    @property
    def prices(self) -> dict[str, Any]:
        return self.share._local_problem().prices(self._run.prices)

    @property
    def contacts(self) -> list[Hashable]:
        return [self._names[host] for host in self._run.contacts]

    @property
    def tag(self) -> Tag:
        return self._epoch.tag

    @property
    def lost(self) -> list[Hashable]:
        """Those of the agents that it knows which the present run does without."""
        hosts = sorted(self._epoch.lost & self._names.keys() - {self._messenger.host})
        return [self._names[host] for host in hosts]

    @property
    def place(self) -> Place:
        """In the tree of the present run, once that is elected."""
        tree, names = self._messenger.tree, self._names
        parent = None if tree.parent is None else names[tree.parent]
        return Place(self.tag, parent, [names[child] for child in tree.children])

    def knows(self, agent: Hashable) -> bool:
        return agent != self.share.agent and agent in self._names.values()

    def start(self) -> wire.Outgoing:
        self._advance()
        return self._transport.flush()

    def receive(self, message: wire.Packet | wire.Bundle, sender: Hashable | None) -> wire.Outgoing:
        if not isinstance(message, wire.Bundle):
            raise MessageError("the sender runs another method, or an older version of this one")
        if message.kind not in (*messenger.KINDS, "restart"):
            raise MessageError(f"the {message.kind} message does not fit the protocol")
        host = self._host_of.get(message.sender)
        if host is not None:
            check_sender(sender, self._names[host])
        if message.kind == "restart":
            self._hear_restart(message, host)
        elif message.epoch == self._checksum:
            self._deliver(message)
        elif message.epoch not in self._past:
            if len(self._held) >= _MOST_HELD:
                raise MessageError("too many messages have come from runs that were not announced")
            self._held.append(message)
        return self._transport.flush()

    def lose(self, neighbour: Hashable) -> wire.Outgoing:
        self._lost_here.update(h for h, name in self._names.items() if name == neighbour)
        self._enter(self._epoch._replace(lost=self._epoch.lost | self._lost_here))
        return self._transport.flush()

    def update(self, share: Share) -> wire.Outgoing:
        local, assignment = share._local_problem(), self.assignment
        is_same = not self._epoch.lost and share._is_like(self.share)
        self._keep_answer(stands=is_same)
        self._take_share(share)
        self._values = local.codes(assignment)
        # Under a budget, the others may need this agent at its initial values to be feasible.
        is_limited = (self._options["max_rounds"], self._options["max_messages"]) != (None, None)
        if is_limited or not is_same:
            for number in local.initial_numbers() & self._values.keys():
                del self._values[number]
                self._violation = math.nan
        with contextlib.suppress(_MisfitError):  # a neighbour's update may be yet to come
            self._restart(Epoch(self._epoch.updates + 1, frozenset()))
        return self._transport.flush()

    def _keep_answer(self, stands: bool) -> None:
        self._values |= self._run.values
        self._violation = self.violation if stands and self.status == "finished" else math.nan
        if self.done:
            self._prices, self._is_settled = self.prices, True

    def _take_share(self, share: Share) -> None:
        local = share._local_problem()
        if self._options["max_messages"] is not None:
            if local.overheads is None:
                raise OptionError(
                    "max_messages is for the whole problem, so it needs a share from split"
                )
            if self._method == "auto":
                local.overheads.check(self._options["max_messages"])
        self.share, self._lost_here = share, set[int]()
        self._names, self._link_fingerprints = local.directory, link_fingerprints(local)
        self._host_of = {host: host for host in local.directory}
        self._host_of.update(zip(local.piece.positions.tolist(), local.hosts.tolist(), strict=True))

    def _hear_restart(self, message: wire.Bundle, sender: int | None) -> None:
        if message.address ^ self._fingerprint != self._messenger.host:
            raise self._misfit(sender)
        numbers = message.words.tolist()
        if len(numbers) < 2 or not all(0 <= n < 2**32 and n.is_integer() for n in numbers):
            raise MessageError("the restart message does not fit the protocol")
        incarnation, updates, *lost = map(int, numbers)
        theirs, own = Epoch(updates, frozenset(lost)), self._epoch
        known = self._incarnations.setdefault(message.sender, set())
        is_rebooted = incarnation not in known and updates < own.updates + bool(known)
        known.add(incarnation)
        if is_rebooted and sender in self._contacts:
            self._enter(Epoch(own.updates + 1, frozenset(self._lost_here)))
        elif updates > own.updates:
            self._enter(Epoch(updates, theirs.lost | self._lost_here))
        elif updates == own.updates and sender not in own.lost:
            self._enter(Epoch(updates, theirs.lost | own.lost))
        now = self._epoch
        if updates < now.updates or (updates == now.updates and theirs.lost < now.lost):
            self._past.add(theirs.checksum)
            self._held = [each for each in self._held if each.epoch != theirs.checksum]

    def _enter(self, epoch: Epoch) -> None:
        if epoch != self._epoch:
            self._keep_answer(stands=not (epoch.lost or self._epoch.lost))
            self._restart(epoch)

    def _restart(self, epoch: Epoch) -> None:
        self._stop()
        self._past.add(self._epoch.checksum)
        self._epoch, self._failure = epoch, None
        self._prepare(is_repeat=True)
        for host in self._run.contacts:
            self._messenger.tell_agent(
                host, "restart", [self._incarnation, epoch.updates, *sorted(epoch.lost)]
            )
        held, misfit = self._held, None
        self._held = [each for each in held if each.epoch != self._checksum]
        for message in held:
            if message.epoch == self._checksum and self._is_from_contact(message):
                try:
                    self._deliver(message)
                except _MisfitError as error:
                    misfit = error
        self._advance()
        if misfit is not None:
            raise misfit

    def _prepare(self, is_repeat: bool) -> None:
        local, epoch = self.share._local_problem().without(self._epoch.lost), self._epoch
        self._transport.begin_run()
        # A run's thread must not see the agent, or that could not be collected while it is paused.
        transport, names, checksum = self._transport, self._names, epoch.checksum
        own, by_link, self._checksum = self._fingerprint, self._link_fingerprints, checksum

        def send(message: messenger.Message, host: int) -> None:
            fingerprint = own if message.kind == "restart" else own ^ by_link[host]
            transport.send_bundle(message, names[host], fingerprint, checksum)

        self._turns, self._has_started = Pausable(), False
        self._messenger = messenger.Messenger(local.host, send, self._turns.pause)
        seed = (self._seed + epoch.updates + len(epoch.lost)) % 2**64
        earlier = Earlier(self._values, self._prices, self._violation) if is_repeat else None
        if self._method == "admm":
            values = self._values if is_repeat else None
            self._run = admm.Run(local, self._messenger, self._options, values, Monitor(None, None))
        else:
            self._run = Run(local, self._messenger, seed, self._options, earlier, self._is_settled)
        self._contacts = set(self._run.contacts)
        self._stop = weakref.finalize(self, self._turns.cancel)

    def _is_from_contact(self, message: wire.Bundle) -> bool:
        return self._host_of.get(message.sender) in self._contacts

    def _misfit(self, sender: int | None) -> MessageError:
        name = "an unknown agent" if sender is None else repr(self._names[sender])
        return _MisfitError(
            f"the message from {name} is not for agent {self.share.agent!r}: the sender runs "
            "another method, seed or options, its share is of another version of the problem, "
            "or the message has gone astray"
        )

    def _deliver(self, message: wire.Bundle) -> None:
        if not self._is_from_contact(message):
            raise MessageError(
                f"the message is not for agent {self.share.agent!r}: variable number "
                f"{message.sender} is not a neighbour"
            )
        host = self._host_of[message.sender]
        receiver = message.address ^ self._fingerprint ^ self._link_fingerprints[host]
        if self._host_of.get(receiver) != self._messenger.host:
            raise self._misfit(host)
        taken = messenger.Message(message.sender, receiver, message.kind, message.words)
        is_awaited = False
        for due in self._transport.admit(taken, message.sequence):
            is_awaited |= self._messenger.deliver(due)
        if is_awaited or not self._has_started:
            self._advance()

    def _advance(self) -> None:
        """A run that has failed cannot resume, and must not pass for one that is waiting."""
        if self._failure is not None:
            raise self._failure
        try:
            if self._has_started:
                self._turns.resume()
            else:
                self._has_started = True
                self._turns.start(self._run)
        except BaseException as error:
            self._failure = error
            self._run.abort(error)
            raise
