"""Which agent takes each cost and row, and so what ties an agent to the others.

A cost goes to its owner, or else to the agent of its first variable, which keeps *copies* of the
others' variables in it. A row goes whole to an agent that knows all of it. Otherwise it is
*shared*: its terms are divided like costs, and each agent has a new variable for its part.
"""

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._kernels.comm.messenger import Messenger
from ccocoa._methods.admm.exchange import Exchange, route_between, route_within
from ccocoa._methods.admm.sharing import Rows
from ccocoa._methods.auto.local_problem import LocalProblem
from ccocoa._model.kinds.base import CompiledBlock
from ccocoa._model.names import Names
from ccocoa._model.parts import Piece
from ccocoa._model.quadratics import Quadratics
from ccocoa._model.summing import SumsPiece
from ccocoa._model.variables import Variables

_SHARED = -1  # in place of the host that takes a row
_HOSTS = 2.0**31  # more than there can be, so that one number holds a count and a host


class Division:
    """Making one takes a trip within each group of agents that have rows in common."""

    def __init__(self, local: LocalProblem, bounds: Floats, messenger: Messenger) -> None:
        assert local.piece.sums is not None
        self._local, self._hosts, self._host = local, local.hosts, local.host
        self._is_free = bounds[:, 0] < bounds[:, 1]
        self._groups = [group for group in local.sum_groups if len(group.hosts) > 1]
        self._sums = sums = self._with_definitions_as_rows(local.piece.sums)
        self._costs = [block for block in local.piece.blocks if not block.is_quadratic]
        self._routes = [route_within(group, local.host) for group in self._groups]
        self.survey = Exchange(messenger, self._routes)
        self._survey_rows(self.survey)
        self._is_shared = (self._takers == _SHARED) & np.isfinite(sums.limits).any(axis=1)
        self.shared = np.flatnonzero(self._is_shared).astype(np.int32)
        self.is_whole, self.limits = self._takers == self._host, sums.limits
        # The variable for a shared row's part is held at 0 if the part cannot change.
        self._part_of = len(bounds) + np.cumsum(self._is_shared, dtype=np.int32) - np.int32(1)
        reach = np.where(self._can_move[self.shared], np.inf, 0.0)
        self.bounds = np.concatenate([bounds, np.column_stack([-reach, reach])])
        self.consensus = self._consensus_rows()
        self.sharing = self._shared_rows()

    def subproblem(self) -> Piece:
        """Return the agent's own costs and rows, with no penalties yet."""
        piece, size = self._local.piece, len(self.bounds)
        variables, quadratics = Variables(), Quadratics()
        variables.bounds.extend(self.bounds)
        variables.naming = Names(size)
        edges = piece.quadratics.edges.array
        kept = self._hosts[edges[:, 0]] == self._host
        quadratics.extend(edges[kept], piece.quadratics.coefficients.array[kept])
        blocks = self._own_rows(self._costs)
        return Piece(
            np.arange(size, dtype=np.int32), variables, quadratics, blocks, piece.sign,
            not blocks, not blocks, False, sums=self._own_sums(),
        )  # fmt: skip

    def _with_definitions_as_rows(self, sums: SumsPiece) -> SumsPiece:
        """A hidden variable that several agents define becomes a plain one, in an equality."""
        rows = np.array([k for group in self._groups for k in group.sums], np.int32)
        rows = rows[sums.hidden[rows] >= 0]
        own = rows[self._hosts[sums.hidden[rows]] == self._host]
        self.defined = own, sums.hidden[own]
        limits, hidden = sums.limits.copy(), sums.hidden.copy()
        limits[rows], hidden[rows] = 0, -1
        return _with_entries(sums._replace(limits=limits, hidden=hidden), *self.defined)

    def _survey_rows(self, exchange: Exchange) -> None:
        sums, count = self._sums, len(self._sums.limits)
        entries = np.bincount(sums.entry_sums, minlength=count)
        slopes = sums.coefficients * self._is_free[sums.entry_variables]
        squares = np.bincount(sums.entry_sums, slopes**2, count)
        known, taken, movable = np.zeros((3, count))
        for block in sums.blocks:
            is_taken = self._hosts[block.scopes[:, 0]] == self._host
            np.add.at(known, _targets(block), 1)
            np.add.at(taken, _targets(block), is_taken)
            np.add.at(movable, _targets(block), is_taken & self._is_free[block.scopes].any(axis=1))
        self._can_move = (squares > 0) | (movable > 0)
        claims = (entries + known) * _HOSTS + (_HOSTS - 1 - self._host)
        table = np.column_stack([entries, taken, self._can_move, squares, claims])
        totals, _ = exchange.add_up([table[group.sums] for group in self._groups], combine=_merged)
        for group, total in zip(self._groups, totals, strict=True):
            table[group.sums] = total
        entries, terms, self._movers, self._squares, claims = table.T
        most, host = np.divmod(claims, _HOSTS)
        self._takers = np.where(most == entries + terms, _HOSTS - 1 - host, _SHARED).astype(int)
        self._is_curved = terms > 0

    def _evaluators(self, block: CompiledBlock) -> NDArray[np.int64]:
        """Return the host that takes each of a block's constraints, or -1 for none."""
        hosts = self._hosts[block.scopes[:, max(block.owner, 0)]].astype(np.int64)
        if block.targets is None:
            return hosts
        return np.where(self._is_shared[block.targets], hosts, self._takers[block.targets])

    def _own_rows(self, blocks: list[CompiledBlock]) -> list[CompiledBlock]:
        return [
            block._replace(
                scopes=block.scopes[kept],
                parameters=block.parameters[kept],
                targets=None if block.targets is None else block.targets[kept],
            )
            for block in blocks
            if (kept := self._evaluators(block) == self._host).any()
        ]

    def _own_sums(self) -> SumsPiece:
        """A part with formulas only bounds its variable if it can, which keeps it convex."""
        sums, moving = self._sums, self._is_shared & self._can_move
        limits = np.where(self.is_whole[:, None], sums.limits, [-np.inf, np.inf])
        is_open = np.isinf(sums.limits) & self._is_curved[:, None]
        limits[moving] = np.where(is_open, sums.limits, 0.0)[moving]
        own = sums._replace(
            constants=sums.constants * self.is_whole,
            limits=limits,
            blocks=self._own_rows(sums.blocks),
        )
        return _with_entries(own, self.shared, self._part_of[self.shared])

    def _consensus_rows(self) -> list[Rows]:
        """There is a row for each copy: the variable less the copy is 0."""
        edges = self._local.piece.quadratics.edges.array
        uses = [np.column_stack([self._hosts[edges[:, 0]], edges[:, 1]])]
        for block in self._costs + self._sums.blocks:
            users = np.repeat(self._evaluators(block), block.scopes.shape[1])
            uses.append(np.column_stack([users, block.scopes.ravel()]))
        users, variables = np.unique(np.concatenate(uses), axis=0).T
        owners = self._hosts[variables]
        is_copy = (users >= 0) & (users != owners) & self._is_free[variables]
        is_copy &= (users == self._host) | (owners == self._host)
        variables, partners = variables[is_copy], (users + owners - self._host)[is_copy]
        groups, none = [], np.empty(0, np.int32)
        for partner in np.unique(partners).tolist():
            own = np.sort(variables[partners == partner]).astype(np.int32)
            signs, ones = np.where(self._hosts[own] == self._host, 1.0, -1.0), np.ones(len(own))
            limits, route = np.zeros((len(own), 2)), route_between(partner)
            groups.append(Rows(route, own, signs, limits, ones, 2 * ones, ones > 0, none, none))
        return groups

    def _shared_rows(self) -> list[Rows]:
        """A row's weight makes up for the size of its coefficients."""
        groups, sums = [], self._sums
        for group, route in zip(self._groups, self._routes, strict=True):
            rows = np.array([k for k in group.sums if self._is_shared[k]], np.int32)
            movers, squares = self._movers[rows], self._squares[rows]
            is_linear = ~self._is_curved[rows] & (squares > 0)
            weights = np.divide(movers, squares, out=np.ones(len(rows)), where=is_linear)
            limits = sums.limits[rows] - sums.constants[rows, None]
            curved = np.flatnonzero(self._is_curved[rows]).astype(np.int32)
            groups.append(
                Rows(
                    route, self._part_of[rows], np.ones(len(rows)), limits, weights, movers,
                    self._can_move[rows], rows, curved,
                )
            )  # fmt: skip
        return [rows for rows in groups if len(rows.sums)]


def _targets(block: CompiledBlock) -> Indices:
    assert block.targets is not None
    return block.targets


def _merged(first: Floats, second: Floats) -> Floats:
    """Add all columns but the last, in which the best claim wins."""
    return np.column_stack([(first + second)[:, :-1], np.maximum(first, second)[:, -1]])


def _with_entries(sums: SumsPiece, rows: Indices, variables: Indices) -> SumsPiece:
    """Take a variable away from each of these rows."""
    return sums._replace(
        entry_sums=np.concatenate([sums.entry_sums, rows]),
        entry_variables=np.concatenate([sums.entry_variables, variables]),
        coefficients=np.concatenate([sums.coefficients, np.full(len(rows), -1.0)]),
    )
