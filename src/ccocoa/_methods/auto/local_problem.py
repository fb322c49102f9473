"""What one real agent knows of a problem, in order to run `auto`."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._kernels.comm.topology import SumGroup, tree_node_of
from ccocoa._methods.auto.topology import Overheads, find_sum_groups, overheads_of
from ccocoa._model.model import Model
from ccocoa._model.parts import Piece, cut_out, without
from ccocoa._model.secrets import without_others_terms, without_private_costs
from ccocoa._model.sums import Requirement
from ccocoa.errors import UnsuitableMethodError


class LocalProblem(NamedTuple):
    """Agents go by their *hosts*: the numbers of their first variables."""

    host: int
    piece: Piece  # its variables are named, and its sums are there
    hosts: Indices  # of the piece's variables
    named: int  # how many of those are the problem's own; hidden ones follow
    sum_groups: list[SumGroup]  # with the piece's numbers for the sums
    directory: Mapping[int, Hashable]  # the names of the agents that it may come to talk to
    requirements: dict[str, Requirement]  # that it takes part in
    overheads: Overheads | None  # known only to whoever has the whole problem

    def without(self, lost: frozenset[int]) -> "LocalProblem":
        """Drop the lost agents, with the costs and the terms that involve their variables."""
        if not lost:
            return self

        def is_gone(hosts: Indices) -> NDArray[np.bool_]:
            return hosts != self.host if self.host in lost else np.isin(hosts, list(lost))

        sum_groups = [
            each._replace(hosts=each.hosts[~is_gone(each.hosts)]) for each in self.sum_groups
        ]
        alone = [k for hosts, sums, _ in sum_groups if len(hosts) == 1 for k in sums]
        return self._replace(
            piece=without(self.piece, is_gone(self.hosts), alone), sum_groups=sum_groups
        )

    @property
    def contacts(self) -> list[int]:
        """The hosts that it exchanges messages with."""
        edges = self.piece.quadratics.edges.array
        blocks = self.piece.blocks + (self.piece.sums.blocks if self.piece.sums else [])
        linked = np.concatenate([edges.ravel(), *(block.scopes.ravel() for block in blocks)])
        contacts = set(self.hosts[linked].tolist())
        for group in self.sum_groups:
            node = tree_node_of(group, self.host)
            contacts.update(node.children, [] if node.parent is None else [node.parent])
        return sorted(contacts - {self.host})

    @property
    def names(self) -> list[Hashable]:
        """Those of its own variables."""
        return [self.piece.variables.name(i) for i, _ in self._own()]

    def assignment(self, codes: Mapping[int, float]) -> dict[Hashable, Any]:
        """Turn codes by the variables' numbers into values by their names."""
        variables, assignment = self.piece.variables, {}
        for i, number in self._own():
            if number in codes:
                domain = variables.domains.get(i)
                x = (
                    domain.index_of_code[codes[number]]
                    if i in variables.labelled and domain
                    else codes[number]
                )
                assignment[variables.name(i)] = variables.from_x(i, x)
        return assignment

    def codes(self, assignment: Mapping[Hashable, Any]) -> dict[int, float]:
        """The reverse, for those values that are still in a finite domain."""
        variables, codes = self.piece.variables, {}
        for i, number in self._own():
            value, domain = assignment.get(variables.name(i)), variables.domains.get(i)
            if domain is not None and value in domain.values:
                codes[number] = float(domain.codes[domain.values.index(value)])
            elif domain is None and isinstance(value, int | float):
                codes[number] = float(value)
        return codes

    def prices(self, by_sum: Floats) -> dict[str, Any]:
        prices = {}
        for name, requirement in self.requirements.items():
            sums, elements = self._held_of(requirement)
            own = np.full(requirement.shape, np.nan)
            own.flat[elements] = by_sum[sums]
            prices[name] = own if requirement.shape else own.item()
        return prices

    def by_sum(self, prices: Mapping[str, Any]) -> Floats:
        """The reverse, with NaN for requirements that are new or have another shape."""
        assert self.piece.sums is not None
        by_sum = np.full(len(self.piece.sums.numbers), np.nan)
        for name, requirement in self.requirements.items():
            if name in prices and np.shape(prices[name]) == requirement.shape:
                sums, elements = self._held_of(requirement)
                by_sum[sums] = np.ravel(prices[name])[elements]
        return by_sum

    def initial_numbers(self) -> set[int]:
        """Those of its own variables that have an initial value."""
        return {n for i, n in self._own() if self.piece.variables.initial(i) is not None}

    def _held_of(self, requirement: Requirement) -> tuple[slice, Indices]:
        """Which of the piece's sums are the requirement's, and which of its elements they are."""
        assert self.piece.sums is not None
        numbers = self.piece.sums.numbers
        first, last = np.searchsorted(numbers, [requirement.sums.start, requirement.sums.stop])
        return slice(first, last), numbers[first:last] - requirement.first

    def _own(self) -> Iterator[tuple[int, int]]:
        own = np.flatnonzero(self.hosts[: self.named] == self.host)
        return zip(own.tolist(), self.piece.positions[own].tolist(), strict=True)


class Divider:
    """Cuts local problems out of a whole one, or with `numbers` out of what a device knows."""

    def __init__(self, model: Model, agents: Sequence[Hashable], numbers: Indices | None) -> None:
        if numbers is not None and model.size > len(model.variables):
            raise UnsuitableMethodError("for 'auto', a share with a wide sum must come from split")
        self._model = model
        self._numbers = np.arange(model.size, dtype=np.int32) if numbers is None else numbers
        self._overheads = overheads_of(model) if numbers is None else None
        self._directory = {int(self._numbers[i]): agents[i] for i in np.unique(model.hosts)}
        self._sum_groups_of: dict[int, list[SumGroup]] = {}
        for group in find_sum_groups(model, self._numbers):
            for host in group.hosts.tolist():
                self._sum_groups_of.setdefault(host, []).append(group)

    def local_problem(self, first: int) -> LocalProblem:
        """Return that of the agent whose first variable is at this position."""
        model, numbers, host = self._model, self._numbers, int(self._numbers[first])
        piece = cut_out(model, model.hosts == first, with_sums=True)
        is_own = model.hosts[piece.positions] == first
        piece = without_others_terms(without_private_costs(piece, is_own), is_own)
        assert piece.sums is not None
        held, sums, size = piece.positions, piece.sums.numbers, len(model.variables)
        piece.variables.rename(
            model.variables.name(i) if i < size else "a sum" for i in held.tolist()
        )
        sum_groups = [
            group._replace(sums=np.searchsorted(sums, group.sums).tolist())
            for group in self._sum_groups_of.get(host, ())
        ]
        hosts = numbers[model.hosts[held]]
        directory = self._directory
        if not sum_groups:  # the members of a group may come to need any other's name
            directory = {each: directory[each] for each in hosts.tolist()}
        return LocalProblem(
            host,
            piece._replace(positions=numbers[held]),
            hosts,
            int(np.count_nonzero(held < size)),
            sum_groups,
            directory,
            {
                name: each
                for name, each in model.requirements.items()
                if np.searchsorted(sums, each.sums.start) < np.searchsorted(sums, each.sums.stop)
            },
            self._overheads,
        )
