"""One agent's share of a problem: its variables, its constraints and its neighbours' domains."""

import copy
import io
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import BinaryIO

import numpy as np

from ccocoa._arrays import Indices, as_indices, as_integer
from ccocoa._formats.files import as_path, write_atomically
from ccocoa._limits import MAX_VARIABLES
from ccocoa._methods.auto.local_problem import Divider, LocalProblem
from ccocoa._model.boxes import boxed, without_sums
from ccocoa._model.columns import Objects
from ccocoa._model.model import Model
from ccocoa._model.partition import partition
from ccocoa._model.parts import Mask, Piece, cut_out
from ccocoa._model.secrets import is_separable, without_private_costs
from ccocoa.distributed import _share_file
from ccocoa.errors import FormatError, OptionError, ProblemError, UnsuitableMethodError
from ccocoa.problem import Problem


class Share:
    """What `agent` knows. `split` makes shares; a device can also build its own.

    `problem` then holds the agent's variables, their constraints and the other variables in those
    constraints. A variable's agent is its `agent`, or else its name. `numbers` maps the variables'
    names to numbers on which all agents agree, and the variables must have been added in that
    order. A neighbour's private constraint is added with its `owner` and any cost, which is never
    used. If some agents have only quadratics on intervals and others that they are connected to,
    however distantly, do not, all of those must say `general=True`. For "auto", `problem` also
    holds the whole of each requirement that the agent is in, and each neighbour's first variable.
    """

    # For the methods with one pass, and for `auto`; or why those cannot take the problem.
    _piece: Piece | UnsuitableMethodError
    _held: LocalProblem | UnsuitableMethodError
    _agent: Hashable
    _variables: list[Hashable]
    _neighbours: list[Hashable]
    _names: list[Hashable]  # of the variables in `_piece`
    _agents: list[Hashable]
    _knows_starts = False  # whether it can tell which neighbours have initial values

    def __init__(
        self,
        problem: Problem,
        agent: Hashable,
        numbers: Mapping[Hashable, int] | Sequence[int],
        *,
        general: bool = False,
    ) -> None:
        model = problem._model()
        if isinstance(numbers, Mapping):
            if missing := [name for name in problem.names if name not in numbers]:
                raise ProblemError(f"numbers has no entry for variable {missing[0]!r}")
            numbers = [numbers[name] for name in problem.names]
        positions = as_indices(numbers, "numbers", MAX_VARIABLES, f"the limit is {MAX_VARIABLES:,}")
        if positions.shape != (len(model.variables),) or (np.diff(positions) <= 0).any():
            raise ProblemError(
                "numbers must give each variable one, rising in the order they were added"
            )
        if model.variables.labelled:
            # Labels travel as codes, which follow the order in which a problem first met them.
            raise ProblemError("shares with labelled variables must come from split")
        splitter = _Splitter(model, positions, general)
        if agent not in splitter.firsts:
            raise ProblemError(f"agent {agent!r} has no variables")
        splitter.fill(self, agent)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the share to a file, atomically. Costs given as functions cannot be saved."""
        with write_atomically(path) as file:
            self._write(file)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Share":
        """Read what `save` or `ccocoa split` wrote. A damaged file raises `FormatError`."""
        share = object.__new__(cls)
        contents = _share_file.read(as_path(path))
        share._agent, share._knows_starts, share._held, share._piece = contents
        share._names, share._agents = [], []
        if isinstance(share._piece, Piece):
            share._names = list(share._piece.variables.naming.given)
            share._agents = _share_file.agents_of(share._piece.variables)
        share._list_members()
        return share

    def _write(self, file: BinaryIO) -> None:
        contents = _share_file.Contents(self._agent, self._knows_starts, self._held, self._piece)
        _share_file.write(contents, file)

    def _is_like(self, other: "Share") -> bool:
        """Shares that cannot be saved cannot be compared either."""
        mine, theirs = io.BytesIO(), io.BytesIO()
        try:
            self._write(mine)
            other._write(theirs)
        except FormatError:
            return False
        return mine.getvalue() == theirs.getvalue()

    def _list_members(self) -> None:
        """Find its variables and neighbours in its pieces."""
        agents = list(self._agents)
        if isinstance(held := self._held, LocalProblem):
            self._variables = held.names
            agents += [held.directory[host] for host in held.contacts]
        else:
            pairs = zip(self._names, self._agents, strict=True)
            self._variables = [name for name, agent in pairs if agent == self._agent]
        self._neighbours = [agent for agent in dict.fromkeys(agents) if agent != self._agent]

    def _reach(self) -> list[Hashable]:
        """List the agents that it may come to talk to, whoever is lost."""
        agents = list(self._neighbours)
        if isinstance(held := self._held, LocalProblem):
            agents += [held.directory[host] for c in held.sum_groups for host in c.hosts.tolist()]
        return [agent for agent in dict.fromkeys(agents) if agent != self._agent]

    def _one_pass_piece(self) -> Piece:
        if isinstance(self._piece, UnsuitableMethodError):
            raise UnsuitableMethodError(*self._piece.args)
        return self._piece

    def _local_problem(self) -> LocalProblem:
        if isinstance(self._held, UnsuitableMethodError):
            raise UnsuitableMethodError(*self._held.args)
        return self._held

    @property
    def agent(self) -> Hashable:
        """The name of the agent whose share this is."""
        return self._agent

    @property
    def variables(self) -> list[Hashable]:
        """The names of the agent's own variables."""
        return list(self._variables)

    @property
    def neighbours(self) -> list[Hashable]:
        """The agents that this one exchanges messages with."""
        return list(self._neighbours)

    def __repr__(self) -> str:
        return f"<Share of {self.agent!r}: {self.variables}, next to {self.neighbours}>"


def split(problem: Problem, agents: int | None = None) -> dict[Hashable, Share]:
    """Return each agent's share. Other agents' private costs are left out of it.

    With `agents`, the variables are dealt to that many agents, named 0, 1 and so on, in parts of
    about one size with few links between them. Variables that had one agent stay together.
    """
    if agents is not None:
        problem = _with_agents(problem, agents)
    splitter = _Splitter(problem._model(), None, False)
    shares = {agent: object.__new__(Share) for agent in splitter.firsts}
    for agent, share in shares.items():
        splitter.fill(share, agent)
    return shares


def _with_agents(problem: Problem, count: int) -> Problem:
    model, size = problem._model(), problem.num_variables
    count = as_integer(count, "agents", 1, MAX_VARIABLES, OptionError)
    if count > (most := len(np.unique(model.hosts[:size]))):
        what = "variables" if most == size else "agents, whose variables stay together"
        raise OptionError(f"agents is {count:,}, but the problem has only {most:,} {what}")
    parts = partition(model, count, model.hosts[:size])
    twin = copy.copy(problem)
    twin._variables.agents = Objects()
    twin._variables.agents.put(np.arange(size), parts[:size].astype(np.int64))
    return twin


class _Splitter:
    """With `numbers`, the model is only what one device knows of the problem."""

    def __init__(self, model: Model, numbers: Indices | None, general: bool) -> None:
        self._model, self._numbers, self._agents = model, numbers, _agents(model)
        self.firsts: dict[Hashable, int] = {}
        for position, agent in enumerate(self._agents):
            self.firsts.setdefault(agent, position)
        # C-CoCoA weighs a constraint as a whole, so its piece keeps both halves of a separable one.
        self._has_one_piece = numbers is None and not is_separable(model.quadratics).any()
        self._flat: Model | UnsuitableMethodError
        self._divider: Divider | UnsuitableMethodError
        try:
            who = "agents that run a single pass"
            self._flat = boxed(without_sums(model, who), "an agent that runs a single pass")
            if numbers is not None and (general or not self._flat.is_continuous_quadratic):
                self._flat = self._flat.as_general()  # it may be connected beyond this share
        except UnsuitableMethodError as error:
            self._flat = error
        try:
            self._divider = Divider(model, self._agents, numbers)
        except UnsuitableMethodError as error:
            if isinstance(self._flat, UnsuitableMethodError):
                raise
            self._divider = error

    def fill(self, share: Share, agent: Hashable) -> None:
        first, variables = self.firsts[agent], self._model.variables
        is_own = self._model.hosts[: len(variables)] == first
        share._agent, share._knows_starts = agent, self._numbers is None
        share._names, share._agents = [], []
        if isinstance(self._divider, UnsuitableMethodError):
            share._held = self._divider
        else:
            share._held = self._divider.local_problem(first)
        if isinstance(self._flat, UnsuitableMethodError):
            share._piece = self._flat
        else:
            self._fill_one_pass(share, self._flat, is_own)
        share._list_members()

    def _fill_one_pass(self, share: Share, model: Model, is_own: Mask) -> None:
        if model is self._model and self._has_one_piece and isinstance(share._held, LocalProblem):
            piece = share._held.piece._replace(sums=None)
        else:
            piece = cut_out(model, is_own)
            piece = without_private_costs(piece, is_own[piece.positions])
        held = piece.positions.tolist()
        share._names = [model.variables.name(position) for position in held]
        piece.variables.rename(share._names)
        share._agents = [self._agents[position] for position in held]
        share._piece = piece._replace(
            positions=piece.positions if self._numbers is None else self._numbers[held]
        )


def _agents(model: Model) -> list[Hashable]:
    variables = model.variables
    named = set(variables.agents.values())
    for position, name in enumerate(variables.names()):
        if position not in variables.agents and name in named:
            raise ProblemError(f"variable {name!r} has no agent, and another agent has its name")
    return [variables.agents.get(i, name) for i, name in enumerate(variables.names())]
