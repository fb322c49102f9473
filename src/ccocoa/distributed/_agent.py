"""An agent with no I/O of its own: bytes in, bytes out."""

from collections.abc import Hashable
from typing import Any

from ccocoa._arrays import as_integer
from ccocoa._kernels.comm import wire
from ccocoa._kernels.comm.wire import Outgoing
from ccocoa._methods import find_method
from ccocoa.distributed._one_pass import OnePassAgent
from ccocoa.distributed._refining import RefiningAgent
from ccocoa.distributed._shares import Share
from ccocoa.errors import MessageError, OptionError

_METHODS = ("auto", "admm", "ccocoa", "cocoa", "ccocoa+")
_EXTRA_KINDS = ("no_change", "restart")


class Agent:
    """Runs "auto", "admm", "ccocoa", "cocoa" or "ccocoa+" on a share, with `solve`'s values.

    For "auto" those are the values with `as_agents=True`. All agents need the same method, seed
    and options. `start`, `receive`, `lose` and `update` return (neighbour, bytes) pairs for the
    host to deliver. Each must arrive at least once, in any order.
    """

    def __init__(self, share: Share, method: str = "ccocoa", *, seed: int, **options: Any) -> None:
        check_share(share)
        if method not in _METHODS:
            raise OptionError(f"an agent runs {', '.join(_METHODS)}, not {method!r}")
        seed = as_integer(seed, "seed", 0, 2**64 - 1, OptionError)
        chosen = find_method(method)
        given = chosen.resolve(options)
        self._core: OnePassAgent | RefiningAgent
        if method not in ("auto", "admm"):
            self._core = OnePassAgent(share, method, seed, given)
        elif given.get("elimination") or given.get("as_agents") is False:
            raise OptionError("an agent exchanges messages in rounds, so it cannot eliminate")
        else:
            tolerance = {"feasibility_tolerance": chosen.tolerance(options)}
            self._core = RefiningAgent(share, method, seed, {**given, **tolerance})

    @property
    def name(self) -> Hashable:
        """What its neighbours call it: the `agent` of its share."""
        return self._core.share.agent

    @property
    def assignment(self) -> dict[Hashable, Any]:
        """The values of the agent's variables that have decided; with "auto", the best so far."""
        return self._core.assignment

    @property
    def done(self) -> bool:
        """True once its variables have values and no neighbour needs anything more from it.

        With "auto", a change anywhere among the connected agents makes it false again.
        """
        return self._core.done

    @property
    def status(self) -> str | None:
        """As in a `Result`, for the agents that this one is connected to; None until `done`."""
        return self._core.status

    @property
    def violation(self) -> float:
        """The most by which those agents miss a requirement; NaN until they have first checked."""
        return self._core.violation

    @property
    def prices(self) -> dict[str, Any]:
        """As in a `Result`, with NaN for the elements in which the agent has no variable."""
        return self._core.prices

    @property
    def contacts(self) -> list[Hashable]:
        """The agents that it talks to now. After a loss, those of a requirement close ranks."""
        return self._core.contacts

    @property
    def message_counts(self) -> dict[str, int]:
        """What it has sent, by kind. Over all agents this adds up to `Result.message_counts`."""
        return {kind: n for kind, n in self._core.counts.items() if kind not in _EXTRA_KINDS}

    @property
    def extra_message_counts(self) -> dict[str, int]:
        """What it has sent besides, after a change or because a device built its share."""
        return {kind: n for kind, n in self._core.counts.items() if kind in _EXTRA_KINDS}

    def start(self) -> Outgoing:
        """Return the first messages."""
        return self._core.start()

    def receive(self, data: bytes, sender: Hashable | None = None) -> Outgoing:
        """Take one message. Give `sender` if the transport knows it, and it is checked too.

        A bad message raises `MessageError` and changes nothing. A duplicate is ignored.
        """
        return self._core.receive(wire.decode(data), sender)

    def lose(self, neighbour: Hashable) -> Outgoing:
        """Stop waiting for a neighbour.

        In a single pass, its variables stay at the last that was known of them. With "auto" the
        costs and terms that involve them are dropped, and the rest carry on from their values.
        """
        if neighbour not in self._core.share.neighbours and not self._core.knows(neighbour):
            raise MessageError(f"{neighbour!r} is not a neighbour of {self.name!r}")
        return self._core.lose(neighbour)

    def update(self, share: Share) -> Outgoing:
        """Take a new share when costs change, or agents join or leave ("auto" and "admm" only).

        Call it on every agent whose share has changed. All carry on from their present values and
        prices, but a variable that has an `initial` value in the new share starts from that.
        """
        check_share(share)
        if share.agent != self.name:
            raise OptionError(f"the share is of {share.agent!r}, and this agent is {self.name!r}")
        return self._core.update(share)


def check_share(share: object) -> None:
    if not isinstance(share, Share):
        raise TypeError(f"share must be a Share, not a {type(share).__name__}")
