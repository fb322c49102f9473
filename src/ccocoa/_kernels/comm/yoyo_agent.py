"""One agent's part in the election of `yoyo.pyx`, and in the convergecast that rides on it."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from ccocoa._kernels.comm.messenger import WHOLE, Messenger, TreeNode, out_of_step
from ccocoa._kernels.comm.rooting import MOST_GATHERED, Records, flattened, parsed, place_agents

_YES, _NO, _DROP, _HANG = range(4)


class Aggregate(NamedTuple):
    """What an agent knows of itself, and then of all that hang from it."""

    agents: int
    settled_agents: int  # that have values from an earlier run
    variables: int
    degrees: int
    links: int
    sum_links: int
    sum_numbers: int
    election_messages: int
    # The largest of each:
    depth: int
    clock: int  # in the end, the rounds of the whole election
    sum_depth: int
    sum_levels: int
    has_start: int
    has_news: int  # its values are not those of a finished run on the same share
    is_unsure_of_starts: int  # its share does not say which neighbours have one
    messages_per_link: float
    # Bits:
    features: int


_MERGES: tuple[Callable[[Any, Any], Any], ...] = (
    (operator.add,) * 8 + (max,) * 8 + (lambda a, b: int(a) | int(b),)
)


def elect(messenger: Messenger, contacts: list[int], own: Aggregate) -> Aggregate:
    """Set the messenger's tree, and return the aggregate of all connected agents."""
    inward = {host for host in contacts if host < messenger.host}
    outward, parent = set(contacts) - inward, None
    lists: Records = {messenger.host: sorted(inward)}
    beneath: dict[int, list[int]] = {}  # by child
    clock = sent = 0
    while inward or outward:
        heard = {host: _hear(messenger, host, "candidate", 2)[0] for host in sorted(inward)}
        candidate = min((number for number, _ in heard.values()), default=messenger.host)
        clock = max([clock, *(int(hop) for _, hop in heard.values())])
        for host in outward:
            messenger.tell_agent(host, "candidate", [candidate, clock + 1])
        sent += len(outward) + len(inward)
        votes = {}
        for host in sorted(outward):
            votes[host], more = _hear(messenger, host, "vote", 2, 2 + len(own))
            if below := votes[host][2:]:
                beneath[host], theirs = list(more), _aggregate(below)
                lists.update(more)
                own = _merged(own, theirs._replace(depth=theirs.depth + 1))
        clock = max([clock, *(int(vote[1]) for vote in votes.values())])
        inward = {host for host, vote in votes.items() if vote[0] == _NO}
        outward = {host for host, vote in votes.items() if vote[0] == _YES}
        first_with = {number: host for host, (number, _) in reversed(heard.items())}
        has_won, is_leaf = not inward, not inward and not outward and len(first_with) == 1
        for host, (number, _) in heard.items():
            if first_with[number] != host:
                messenger.tell_agent(host, "vote", [_DROP, clock + 1])
            elif is_leaf:
                parent = host
                own = own._replace(election_messages=own.election_messages + sent + 1)
                gathered = flattened(lists) if own.agents <= MOST_GATHERED else []
                messenger.tell_agent(host, "vote", [_HANG, clock + 1, *own, *gathered])
            else:
                is_yes = has_won and number == candidate
                messenger.tell_agent(host, "vote", [_YES if is_yes else _NO, clock + 1])
                (inward if is_yes else outward).add(host)
    if parent is None:
        own = own._replace(election_messages=own.election_messages + sent, clock=clock + own.depth)
    return _spread_summary(messenger, parent, beneath, own, lists)


def _spread_summary(
    messenger: Messenger,
    parent: int | None,
    beneath: dict[int, list[int]],
    whole: Aggregate,
    lists: Records,
) -> Aggregate:
    depth, placements = 0.0, Records()
    if parent is not None:
        (depth, *numbers), placements = _hear(messenger, parent, "summary", 1 + len(whole))
        whole = _aggregate(numbers)
    elif whole.agents <= MOST_GATHERED and whole.depth > 1:
        if any(low not in lists for lows in lists.values() for low in lows):
            raise out_of_step("vote", messenger.host)
        placements = place_agents(lists, whole.depth)
        whole = whole._replace(depth=max((p[0] for p in placements.values()), default=whole.depth))
    for child, hosts in beneath.items():
        theirs = flattened({host: placements[host] for host in hosts if host in placements})
        messenger.tell_agent(child, "summary", [depth + 1, *whole, *theirs])
    children = list(beneath)
    if placements:
        if len(place := placements.get(messenger.host, [])) < 2:
            raise out_of_step("summary", messenger.host)
        depth, parent, children = place[0], place[1] if place[0] else None, place[2:]
    messenger.tree = TreeNode(WHOLE, parent, children, 0, int(min(depth, whole.depth)))
    return whole


def _merged(first: Aggregate, second: Aggregate) -> Aggregate:
    return Aggregate(*(merge(a, b) for merge, a, b in zip(_MERGES, first, second, strict=True)))


def _aggregate(numbers: list[float]) -> Aggregate:
    whole = Aggregate(*(int(min(number, 2**62)) for number in numbers))
    return whole._replace(messages_per_link=numbers[Aggregate._fields.index("messages_per_link")])


def _hear(messenger: Messenger, host: int, kind: str, *lengths: int) -> tuple[list[float], Records]:
    """Records follow only an aggregate."""
    numbers = messenger.hear_agent(host, kind)
    head = numbers[: max(lengths)] if max(lengths) > 2 else numbers
    if len(head) not in lengths or not all(number >= 0 for number in numbers):
        raise out_of_step(kind, host)
    try:
        return head, parsed(numbers[len(head) :])
    except ValueError:
        raise out_of_step(kind, host) from None
