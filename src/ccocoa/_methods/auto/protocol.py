"""One run of `auto` on one real agent: the election, the first pass, and the refinement."""

import functools
import math
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ccocoa._arrays import Floats, Indices
from ccocoa._kernels.comm.agent import AgentEndpoint
from ccocoa._kernels.comm.messenger import Message, Messenger, out_of_step
from ccocoa._kernels.comm.topology import Summary, tree_node_of, tree_shape
from ccocoa._kernels.comm.yoyo_agent import Aggregate, elect
from ccocoa._kernels.ipm.terms import add_second_derivatives
from ccocoa._kernels.monitor import Monitor
from ccocoa._methods.auto.agent_kernel import AgentKernel
from ccocoa._methods.auto.consultation import Consultation
from ccocoa._methods.auto.landscape import doubtful_variables
from ccocoa._methods.auto.local_problem import LocalProblem
from ccocoa._methods.plus.protocol import PlusNode
from ccocoa._methods.private_costs import PrivateCosts
from ccocoa._methods.protocol import Context, Waiting
from ccocoa._model.parts import Part
from ccocoa._model.secrets import with_stand_ins
from ccocoa.errors import OptionError

_LEVELS = 2**31  # a colour travels as a multiple of this, added to its level


class _Node(PlusNode):
    """A level comes with a colour: the first that no earlier neighbour has."""

    def __init__(self, context: Context, i: int, steps: tuple[str, ...]) -> None:
        self._steps = steps
        self.colours: dict[int, int] = {}
        self._strength = 0.0
        super().__init__(context, i)

    def protocol(self) -> Waiting[None]:
        if "starts" in self._steps:
            yield from self._exchange_starts()
        if "colours" in self._steps:
            yield from self._agree_on_levels(0.0)
        if "values" in self._steps:
            yield from self._decide()

    def _agree_on_levels(self, strength: float) -> Waiting[None]:
        self._strength = strength
        return super()._agree_on_levels(strength)

    def _announce_level(self, level: int) -> None:
        taken = set(self.colours.values())
        self.colours[self.i] = min(set(range(len(taken) + 1)) - taken)
        self.broadcast("level", [level + _LEVELS * self.colours[self.i]])

    def _hear_level(self, j: int) -> Waiting[int]:
        numbers = yield from self.receive(j, "level")
        assert numbers is not None  # a loss starts a new run
        self.colours[j], level = divmod(int(numbers[0]), _LEVELS)
        return level

    def expects(self, j: int, kind: str, numbers: list[float]) -> bool:
        if kind == "level" and len(numbers) == 1:
            colour, level = divmod(numbers[0], _LEVELS)
            return 0 <= colour < level and super().expects(j, kind, [level])
        return super().expects(j, kind, numbers)

    def report_to(self, kernel: AgentKernel) -> None:
        if "starts" in self._steps and self._start is not None:
            kernel.start[self.neighbours] = self._start[self.neighbours]
        for j, colour in self.colours.items():
            kernel.colours[j], kernel.levels[j] = colour, self._levels[j]
            kernel.link.is_general[j] = j in self._general
        if self.value is not None:
            kernel.x[self.i], kernel.spreads[self.i] = self.value, self._strength


class Earlier(NamedTuple):
    """What an agent had before a change."""

    values: Mapping[int, float]  # by the variables' numbers
    prices: Mapping[str, Any]  # by the requirements' names
    violation: float  # NaN unless they are the answer of a finished run on the same share


class Run:
    def __init__(
        self,
        local: LocalProblem,
        messenger: Messenger,
        seed: int,
        options: Mapping[str, Any],
        earlier: Earlier | None,
        is_settled: bool,
    ) -> None:
        self._local, self._messenger, self._seed, self._options = (
            local,
            messenger,
            seed,
            options,
        )
        self._is_repeat, self._is_settled = earlier is not None, is_settled
        self._earlier_violation = math.nan if earlier is None else earlier.violation
        self._part = part = Part(with_stand_ins(local.piece))
        self._is_own = local.hosts == local.host
        self._own = np.flatnonzero(self._is_own).tolist()
        self._numbers = part.positions.tolist()
        self._sum_groups = [group for group in local.sum_groups if len(group.hosts) > 1]
        self._knows_starts = local.overheads is not None and not self._is_repeat
        self.status: str | None = None
        self._violation, self.has_values = math.nan, False
        _, leaders, groups = np.unique(local.hosts, return_index=True, return_inverse=True)
        part.graph.set_hosts(leaders[groups].astype(np.int32))
        self._links = self._find_links()
        self._kernel = self._new_kernel()
        if part.start is not None:
            self._kernel.start[:] = part.start
        if earlier is not None:
            for i in self._own:
                self._kernel.start[i] = earlier.values.get(self._numbers[i], self._kernel.start[i])
            prices = local.by_sum(earlier.prices)
            self._kernel.prices[: len(prices)] = part.sign * prices
        self.contacts = local.contacts
        messenger.sum_groups = [tree_node_of(group, local.host) for group in self._sum_groups]
        consultation = Consultation(part, local.hosts, messenger)
        messenger.answer, self._kernel.inquirer.consult = consultation.answer, consultation.ask

    @property
    def values(self) -> dict[int, float]:
        """The best so far, by the variables' numbers."""
        x, _ = self._kernel.best_so_far()
        return {self._numbers[i]: float(x[i]) for i in self._own if self.has_values}

    @property
    def violation(self) -> float:
        """Of `values`, with those of all connected agents."""
        return self._kernel.best_so_far()[1] if self.status is None else self._violation

    @property
    def prices(self) -> Floats:
        return (math.nan if self.status is None else self._part.sign) * self._kernel.prices + 0.0

    def abort(self, error: BaseException) -> None:
        self._kernel.monitor.abort(error)

    def __call__(self) -> None:
        """Run to the end, pausing whenever the messenger must."""
        each = self._messages_per_link()
        if each is None and not self._is_repeat:
            self._first_pass(self._part.start is not None)
            self.status, self._violation = "budget", 0.0
            return
        whole = elect(self._messenger, self.contacts, self._own_aggregate(each or 0.0))
        has_start, is_warm = bool(whole.has_start), 2 * whole.settled_agents > whole.agents
        self._knows_starts = not whole.is_unsure_of_starts
        if AgentKernel.descends_first(whole.features) and not whole.has_news:
            self._kernel.x[self._own], self.has_values = self._kernel.start[self._own], True
            self.status, self._violation = "finished", self._earlier_violation
            return
        find_colours = functools.partial(self._run_nodes, has_start, "colours")
        self._kernel.link.connect(self._messenger, find_colours)
        if whole.variables > whole.agents:  # the kernel takes the first pass, agent by agent
            self._swap_starts(has_start)
            self._kernel.begin(has_start)
        elif AgentKernel.descends_first(whole.features):
            self._run_nodes(has_start, "starts")
            self._kernel.begin(has_start)
        elif is_warm:
            self._run_nodes(has_start, "starts", "colours")
            self._kernel.begin(has_start)
            self._kernel.measure_spreads()
        else:
            self._first_pass(has_start)
        self.has_values = True
        self._refine(whole, has_start, is_warm)

    def _messages_per_link(self) -> float | None:
        overheads = self._local.overheads
        return (
            math.inf
            if overheads is None
            else overheads.messages_per_link(self._options["max_messages"])
        )

    def _first_pass(self, has_start: bool) -> None:
        self._run_nodes(has_start, "starts", "values")
        values = self._kernel.x[self._own]
        self._kernel.begin(has_start)
        self._kernel.x[self._own], self.has_values = values, True

    def _refine(self, whole: Aggregate, has_start: bool, is_warm: bool) -> None:
        max_rounds, effort = self._options["max_rounds"], self._options["effort"]
        rounds = math.inf if max_rounds is None else max_rounds
        summary = Summary(
            0, whole.agents, whole.depth, whole.links, whole.sum_links, whole.sum_depth,
            whole.sum_numbers, whole.election_messages, whole.clock, 0,
        )  # fmt: skip
        tree = self._messenger.tree
        self._kernel.depths[:] = tree.depth + ~self._is_own - 2 * (self._local.hosts == tree.parent)
        status, self._violation, pass_rounds = self._kernel.refine(
            summary=np.array(summary, np.int64),
            size=whole.variables,
            links=whole.degrees,
            features=whole.features,
            sum_levels=whole.sum_levels,
            limits={"messages_per_link": whole.messages_per_link, "rounds": rounds},
            effort=1.0 if effort is None else effort,
            is_warm=is_warm,
        )
        if summary.election_rounds + pass_rounds > rounds:
            raise OptionError(
                f"max_rounds is {max_rounds:,}, and the election and first pass may take more"
            )
        is_feasible = self._violation <= self._options["feasibility_tolerance"]
        self.status = status if is_feasible or status == "unbounded" else "infeasible"

    def _new_kernel(self) -> AgentKernel:
        part = self._part
        assert part.sum_terms is not None
        add_second_derivatives(part.general_factors, part.general_blocks)
        add_second_derivatives(part.sum_terms, part.sum_blocks)
        owns_sum = np.ones(len(part.limits), np.uint8)
        sum_agents = np.ones(len(part.limits), np.int32)
        for hosts, sums, _ in self._sum_groups:
            owns_sum[sums], sum_agents[sums] = hosts[0] == self._local.host, len(hosts)
        assert self._local.piece.sums is not None
        sum_numbers = np.append(self._local.piece.sums.numbers, np.int32(0))
        if self._local.overheads is None:  # each device numbers its sums as it likes
            for _, sums, name in self._sum_groups:
                sum_numbers[sums] = (name + np.arange(len(sums))) % 2**31
        link = AgentEndpoint(
            is_ghost=(~self._is_own).view(np.uint8),
            owns_sum=owns_sum,
            sum_agents=sum_agents,
            sum_numbers=sum_numbers,
            sum_groups=[group.sums for group in self._sum_groups],
            monitor=Monitor(None, None),
            hosts=np.ascontiguousarray(self._local.hosts, np.int32),
            links=self._links,
        )
        return AgentKernel(
            graph=part.graph,
            general_factors=part.general_factors,
            sums=part.sums,
            link=link,
            is_doubtful=doubtful_variables(part, self._is_own),
            seed=self._seed,
            tolerance=self._options["feasibility_tolerance"],
        )

    def _find_links(self) -> Indices:
        """List the pairs of one of its variables and a neighbour that another agent has."""
        start, neighbour = self._part.graph.adjacency()
        ends = np.column_stack([np.repeat(np.arange(self._part.size), np.diff(start)), neighbour])
        return np.asarray(ends[self._is_own[ends[:, 0]] & ~self._is_own[ends[:, 1]]], np.int32)

    def _swap_starts(self, has_start: bool) -> None:
        """A share from `split` says who has a start. Without one, all speak, with NaN for none."""
        start = self._kernel.start
        if has_start:
            speaks = ~np.isnan(start) | (not self._knows_starts)
            self._kernel.link.swap_values(start, speaks.view(np.uint8), "value")

    def _own_aggregate(self, messages_per_link: float) -> Aggregate:
        sums = self._local.piece.sums
        assert sums is not None
        led = [group for group in self._sum_groups if group.hosts[0] == self._local.host]
        return Aggregate(
            agents=1,
            settled_agents=self._is_settled,
            variables=len(self._own),
            degrees=sum(len(self._part.graph.neighbours(i)) for i in self._own),
            links=len(self._links),
            sum_links=len({(n.parent, n.depth) for n in self._messenger.sum_groups if n.depth}),
            sum_numbers=sum((len(hosts) - 1) * len(sums) for hosts, sums, _ in led),
            election_messages=0,
            depth=0,
            clock=0,
            sum_depth=max((tree_shape(len(hosts))[0] for hosts, _, _ in led), default=0),
            sum_levels=sums.depth if (sums.hidden >= 0).any() else 0,
            has_start=self._is_repeat or self._part.start is not None,
            has_news=math.isnan(self._earlier_violation),
            is_unsure_of_starts=not self._knows_starts,
            messages_per_link=messages_per_link,
            features=self._kernel.own_features(),
        )

    def _run_nodes(self, has_start: bool, *steps: str) -> None:
        """Let each of the agent's variables run a protocol of its own, as in `ccocoa+`."""
        part, numbers, hosts = self._part, self._numbers, self._local.hosts.tolist()
        part.start = self._kernel.start if has_start else None
        local = {number: i for i, number in enumerate(numbers)}
        inside: deque[tuple[int, int, str, list[float]]] = deque()

        def send(i: int, j: int, kind: str, content: list[float], counted_as: str) -> None:
            if j in nodes:
                inside.append((i, j, kind, content))
            else:
                message = Message(numbers[i], numbers[j], kind, content, counted_as)
                self._messenger.send(message, hosts[j])

        costs = PrivateCosts(part, self._is_own.tolist(), set())
        context = Context(
            part, costs, self._seed, {"knows_starts": self._knows_starts}, set(), send
        )
        nodes = {i: _Node(context, i, steps) for i in self._own}
        for node in nodes.values():
            node.advance()
        while inside or not all(node.is_finished for node in nodes.values()):
            if inside:
                j, i, kind, content = inside.popleft()
            else:
                sender, receiver, kind, words, _ = self._messenger.next_for_nodes()
                content = np.asarray(words).tolist()
                j, i = local.get(sender, -1), local.get(receiver, -1)
                if not (
                    i in nodes and j in nodes[i].neighbours and nodes[i].accepts(j, kind, content)
                ):
                    raise out_of_step(kind, sender)
            nodes[i].deliver(j, kind, content)
        for node in nodes.values():
            node.report_to(self._kernel)
