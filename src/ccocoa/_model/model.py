"""A problem compiled to the flat arrays that kernels run on."""

import copy
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._expressions.arrays import by_element
from ccocoa._frames import is_frame
from ccocoa._kernels.dispatch import vectorised
from ccocoa._kernels.factors import CompiledFactors
from ccocoa._kernels.forest import components_of
from ccocoa._kernels.graph import INTEGER_TRAIT, CompiledGraph
from ccocoa._kernels.sums import CompiledSums
from ccocoa._limits import MAX_ARITY
from ccocoa._model import wide
from ccocoa._model.blocks import Block
from ccocoa._model.domains import FiniteDomain
from ccocoa._model.drafts import TooWideError
from ccocoa._model.lowering import CompiledBlock, lower_block, lower_quadratics, neighbour_pairs
from ccocoa._model.quadratics import Quadratics
from ccocoa._model.summing import Summing, SumsPiece
from ccocoa._model.sums import Sums
from ccocoa._model.variables import Variables
from ccocoa.errors import ProblemError, UnsuitableMethodError

_WORST_COST = 1e199  # below `forbidden` in `factors.pxd`
_VALUES_SHOWN = 8  # of a constraint's variables, so that an error fits a line or two
_NO_SUMS = Sums()  # for all models without any; nothing adds to a model's


class Model:
    """Unless it is updatable it never changes, so threads may solve it at once.

    `graph` holds the quadratic constraints, and who neighbours whom through any constraint.
    `factors` lists all constraints for the kernels that take any kind. Here, as in the kernels,
    labels are codes: see `domains.py`.

    `sums` holds the requirements, and the wide sums that define hidden variables. Those follow the
    problem's own variables in `size`, `graph`, `bounds` and codes, but are not in `variables` or x.
    `is_quadratic` speaks of the costs alone. `stored_sums` has no costs: those are in `blocks`.
    """

    size: int
    bounds: Floats
    suits_any_method = False  # it is known to need no preparing, which a batch would notice

    # These hold for quadratics on intervals, and `__init__` replaces those that do not.
    is_quadratic = is_continuous_quadratic = True
    stored_sums, requirements, limits = _NO_SUMS, _NO_SUMS.requirements, _NO_SUMS.limits.array
    start: Floats | None = None
    sums: CompiledSums | None = None
    sum_terms: CompiledFactors | None = None
    sum_blocks: list[CompiledBlock] = []  # noqa: RUF012  it never changes
    _domains: Sequence[FiniteDomain] = ()
    _summing: Summing | None = None
    _as_written: wide.Stores | None = None  # if wide costs were split to make this
    _graph_rows: tuple[Indices, Floats] | None = None  # if it is updatable

    def __init__(
        self,
        variables: Variables,
        quadratics: Quadratics,
        blocks: list[Block],
        sense: str,
        is_updatable: bool = False,
        sums: Sums | None = None,
        threads: int = 1,
    ) -> None:
        self._begin(variables, quadratics, blocks, sense)
        count = self.size
        if sums is not None and (sums.requirements or len(sums.constants)):
            self.stored_sums = sums.frozen()
            self.requirements = self.stored_sums.requirements
            self.limits = self.stored_sums.limits.array
        if len(self.limits):
            self._summing = Summing(self.stored_sums, variables)
            self.size += len(self._summing.defining)
            self.blocks, self.stored_sums.costs = [*blocks, *self._summing.costs], {}
        self.is_quadratic = not self.blocks and not variables.labelled
        has_integers = variables.traits and len(variables.with_trait(INTEGER_TRAIT)) > 0
        is_continuous = not variables.domains and not has_integers
        self.is_continuous_quadratic = self.is_quadratic and is_continuous
        self._domains = list(variables.domains.distinct)
        if variables.labelled:
            self.bounds = self.bounds.copy()
            self.bounds[list(variables.labelled)] = [
                domain.code_bounds for domain in variables.labelled.values()
            ]
        if self.size > count:
            endless = np.tile([-np.inf, np.inf], (self.size - count, 1))
            self.bounds = np.concatenate([self.bounds, endless])
        self.unfixed_bounds = self.bounds
        self.graph = self._build_graph(is_updatable, threads)
        self.check_overflow(threads)
        if self._summing is not None:
            self._compile_sums(self._summing, self._summing.compiled_blocks())
        if variables.initials:
            self.start = self.to_codes(variables.initials.entries(count))

    def _begin(
        self, variables: Variables, quadratics: Quadratics, blocks: list[Block], sense: str
    ) -> None:
        self.variables, self.quadratics, self.blocks = variables, quadratics, blocks
        self.bounds = self.unfixed_bounds = variables.bounds.array
        self.size, self.sign = len(self.bounds), 1.0 if sense == "min" else -1.0
        self._flat: list[Model] = []  # once it is known; copies with other bounds share the list
        self.structure: dict[str, Any] = {}  # what methods work out from who is linked to whom

    @classmethod
    def of_edges(cls, variables: Variables, quadratics: Quadratics, sense: str) -> "Model":
        """Do as `of` does, for a caller who knows that there are only bounds and edges."""
        model = object.__new__(cls)
        model._begin(variables, quadratics, [], sense)
        edges, coefficients = quadratics.edges.array, quadratics.coefficients.array
        model.graph = CompiledGraph(model.bounds, edges, coefficients, model.sign)
        model.check_overflow()
        model.suits_any_method = variables.are_bounded()
        return model

    @classmethod
    def of(cls, variables: Variables, stores: wide.Stores, sense: str, threads: int = 1) -> "Model":
        """Compile a problem's stores, with its wide costs split."""
        split = wide.split(variables, stores)
        model = cls(variables, split.quadratics, split.blocks, sense, False, split.sums, threads)
        if split is not stores:
            model._as_written = stores
        model.suits_any_method = (
            split is stores and model.sums is None and not variables.traits
            and variables.are_bounded()
        )  # fmt: skip
        return model

    @property
    def sense(self) -> str:
        return "min" if self.sign > 0 else "max"

    def flattened(
        self, penalty: float = 0, checkpoint: Callable[..., None] = lambda *_: None
    ) -> "Model":
        """Return the model without sums, for the methods that know nothing but constraints.

        Wide sums are written into the costs that read them. Each requirement becomes a cost of
        `penalty` times its squared violation, so by default it is left out. `checkpoint` is a
        monitor's.
        """
        if self.sums is None and self._as_written is None:
            return self
        if penalty:
            flat = self._flatten(self.sign * penalty, checkpoint)
        else:
            self._flat[:] = self._flat or [self._flatten(0, checkpoint)]
            flat = self._flat[0]
        size = len(self.variables)
        if self.bounds is not self.unfixed_bounds:
            flat = flat.with_bounds(self.bounds[:size])
        if self.start is not None:
            flat = flat.with_bounds(flat.bounds)
            flat.start = self.start[:size]
        return flat

    def _flatten(self, penalty: float, checkpoint: Callable[..., None]) -> "Model":
        stores = self._as_written or wide.Stores(self.quadratics, self.blocks, self.stored_sums)
        try:
            quadratics, blocks, _ = wide.flat(
                self.variables, stores, self.limits, penalty, checkpoint
            )
        except TooWideError as error:
            raise UnsuitableMethodError(
                f"a sum of {error.arity:,} variables would have to be written out as one "
                f"constraint, which can have at most {MAX_ARITY:,}; only 'auto' keeps it as a sum"
            ) from None
        checkpoint()
        return Model(self.variables, quadratics, blocks, self.sense)

    def _compile_sums(self, sums: Summing | SumsPiece, blocks: list[CompiledBlock]) -> None:
        self.sum_blocks, self.sum_terms = blocks, self.compile_factors(blocks)
        self.sums = CompiledSums(
            terms=self.sum_terms, constants=sums.constants, limits=self.limits, hidden=sums.hidden,
            depth=sums.depth, sums=sums.entry_sums, variables=sums.entry_variables,
            coefficients=sums.coefficients,
        )  # fmt: skip

    def _build_graph(self, is_updatable: bool, threads: int) -> CompiledGraph:
        variables = self.variables
        edges, coefficients = self.quadratics.edges.array, self.quadratics.coefficients.array
        if linking := self.linking_blocks:
            edges = np.ascontiguousarray(np.concatenate([edges, neighbour_pairs(linking)]))
            coefficients = np.pad(coefficients, ((0, len(edges) - len(coefficients)), (0, 0)))
        graph = CompiledGraph(self.bounds, edges, coefficients, self.sign, is_updatable, threads)
        self._graph_rows = (edges, coefficients) if is_updatable else None
        if self._domains:
            first = np.cumsum([0, *(len(domain.codes) for domain in self._domains)], dtype=np.int64)
            codes = np.concatenate([np.sort(domain.codes) for domain in self._domains])
            graph.set_domains(variables.domains.indices(self.size), first, codes)
        if variables.traits:
            graph.set_traits(np.pad(variables.trait_bits(), (0, self.size - len(variables))))
        if variables.agents or (self._summing is not None and self.size > len(variables)):
            graph.set_hosts(self.hosts)
        return graph

    def check_overflow(self, threads: int = 1) -> None:
        if (culprit := self.graph.first_overflow(threads)) >= 0:
            raise ProblemError(
                f"the cost can overflow within the bounds, at {self.variables.describe(culprit)}; "
                "scale the coefficients or the bounds down"
            )

    def update_edges(self, rows: Indices) -> None:
        """For the one owner of an updatable model, after it has changed those quadratics."""
        assert self._graph_rows is not None
        edges, coefficients = self._graph_rows
        if self.linking_blocks:  # then the graph's rows are a padded copy
            coefficients[rows] = self.quadratics.coefficients.array[rows]
        self.graph.update_edges(edges, coefficients, rows)
        self._flat.clear()
        self.__dict__.pop("factors", None)
        if "compiled_blocks" in self.__dict__:
            self.compiled_blocks[len(self.blocks) :] = lower_quadratics(
                self.quadratics, self.variables
            )

    @cached_property
    def hosts(self) -> Indices:
        """For each variable, the position of its agent's first variable.

        A hidden variable lives with the first agent of its sum.
        """
        hosts = self.variables.agents.first_alike(self.size)
        if self._summing is not None and self.size > len(self.variables):
            sums, members = self.memberships()
            is_defining = self._summing.hidden[sums] >= 0
            hidden, members = self._summing.hidden[sums[is_defining]], members[is_defining]
            while (is_late := hosts[members] < hosts[hidden]).any():
                np.minimum.at(hosts, hidden[is_late], hosts[members[is_late]])
        return hosts

    @property
    def linking_blocks(self) -> list[Block]:
        """The costs and the sums' terms. The variables of each row are neighbours."""
        return self.blocks if self._summing is None else [*self.blocks, *self._summing.terms]

    def memberships(self) -> tuple[NDArray[np.int64], Indices]:
        """List sums beside the variables that they add up. Pairs may repeat."""
        if self._summing is None:
            return np.empty(0, np.int64), np.empty(0, np.int32)
        sums, members = self._summing.memberships()
        return sums.astype(np.int64), members

    @cached_property
    def in_general_component(self) -> NDArray[np.bool_]:
        """For each variable, whether it is connected to anything but quadratics on intervals."""
        if self.is_continuous_quadratic:
            return np.zeros(self.size, np.bool_)
        component, is_general = components_of(self.graph), np.zeros(self.size, np.bool_)
        is_general[component[self.variables.domains.positions()]] = True
        is_general[component[self.variables.with_trait(INTEGER_TRAIT)]] = True
        for block in self.blocks:
            is_general[component[block.scopes.array[:, :1]]] = True
        return is_general[component]

    @cached_property
    def general_blocks(self) -> list[CompiledBlock]:
        return [lower_block(block, self.variables) for block in self.blocks]

    @property
    def calls_python(self) -> bool:
        return any(block.function and block.function.calls_python for block in self.general_blocks)

    @cached_property
    def compiled_blocks(self) -> list[CompiledBlock]:
        return self.general_blocks + lower_quadratics(self.quadratics, self.variables)

    @cached_property
    def factors(self) -> CompiledFactors:
        return self.compile_factors(self.compiled_blocks)

    @cached_property
    def general_factors(self) -> CompiledFactors:
        """The constraints that are not quadratic, for kernels that read the others in `graph`."""
        return self.compile_factors(self.general_blocks).omitting_quadratics()

    def compile_factors(self, blocks: list[CompiledBlock]) -> CompiledFactors:
        objects = [[domain.values[k] for k in domain.code_order] for domain in self._domains]
        interpreter = vectorised("ccocoa._kernels.interpreter").entry_point()
        return CompiledFactors(self.graph, blocks, objects, interpreter)

    def with_fixed(self, fixed: Mapping[Hashable, object]) -> "Model":
        """Return the same model with some domains narrowed to one value."""
        if not isinstance(fixed, Mapping) and not is_frame(fixed):
            raise TypeError(f"fixed must map variables to values, not be a {type(fixed).__name__}")
        x = np.full(self.size, np.nan)
        for position, value in self.variables.by_position(by_element(fixed), "fixed").items():
            x[position] = self.variables.to_x(position, value, "fixed")
        codes = self._with_label_codes(x)[:, None]
        return self.with_bounds(np.where(np.isnan(codes), self.bounds, codes))

    def as_general(self) -> "Model":
        """Return the same model, for the kernels that take any constraint."""
        general = copy.copy(self)
        general.is_quadratic = general.is_continuous_quadratic = False
        general.in_general_component = np.ones(self.size, np.bool_)
        return general

    def with_variables(self, variables: Variables) -> "Model":
        """Return the same model, with other domains for the same variables."""
        model = Model(variables, self.quadratics, self.blocks, self.sense, sums=self.stored_sums)
        model._as_written = self._as_written
        return model if self.sums is None else model.with_limits(self.limits)

    def with_limits(self, limits: Floats) -> "Model":
        """Return the same model with other limits: a valid pair for every sum."""
        assert self.sums is not None
        changed = self.with_bounds(self.bounds)
        changed.limits = np.array(limits, np.float64, order="C").reshape(self.limits.shape)
        changed.sums = self.sums.changed(self.graph, changed.limits)
        return changed

    def with_start(self, x0: object) -> "Model":
        if isinstance(x0, Mapping):
            x0 = by_element(x0)
        x = self.variables.wrapped(self.variables.to_vector(x0, "x0"))
        self.variables.check_inside(x[:, None], "x0")
        started = self.with_bounds(self.bounds)
        started.start = self.to_codes(x)
        return started

    def with_bounds(self, bounds: Floats) -> "Model":
        narrowed = copy.copy(self)
        if bounds is not self.bounds:
            narrowed.suits_any_method = False
            narrowed.bounds, narrowed.graph = bounds, self.graph.with_bounds(bounds)
            if self.sums is not None and self.sum_terms is not None:
                narrowed.sums = self.sums.changed(narrowed.graph, self.limits)
                narrowed.sum_terms = self.sum_terms.on_graph(narrowed.graph)
        if not self.is_quadratic or "factors" in self.__dict__:
            narrowed.factors = self.factors.on_graph(narrowed.graph)
        if not self.is_quadratic:
            narrowed.general_factors = self.general_factors.on_graph(narrowed.graph)
        return narrowed

    def to_codes(self, x: Floats) -> Floats:
        """Also work out the hidden variables. NaN stays NaN."""
        return self.with_hidden(self._with_label_codes(x))

    def with_hidden(self, codes: Floats) -> Floats:
        """Return codes in which every hidden variable has the value of its sum."""
        return self._evaluate_sums(codes)[0] if self.size > len(self.variables) else codes

    def sum_values(self, codes: Floats) -> Floats:
        return self._evaluate_sums(codes)[1]

    def violations(self, codes: Floats) -> Floats:
        """Return how far each sum is outside its limits: infinitely, if it is undefined."""
        values, (lower, upper) = self.sum_values(codes), self.limits.T
        is_defined, is_limited = np.isfinite(values), (lower > -np.inf) | (upper < np.inf)
        values[~is_defined] = 0
        misses = np.maximum(np.maximum(lower - values, values - upper), 0)
        return np.where(is_limited & ~is_defined, np.inf, misses)

    def describe_sum(self, k: int) -> str:
        return self.stored_sums.describe(k)

    def _evaluate_sums(self, codes: Floats) -> tuple[Floats, Floats]:
        whole, values = np.zeros(self.size), np.empty(len(self.limits))
        whole[: len(self.variables)] = codes[: len(self.variables)]
        if self.sums is not None:
            self.sums.evaluate(whole, values)
        return whole, values

    def _with_label_codes(self, x: Floats) -> Floats:
        codes = x.copy() if self.variables.labelled else x
        for position, domain in self.variables.labelled.items():
            if not math.isnan(x[position]):
                codes[position] = domain.codes[int(x[position])]
        return codes

    def to_x(self, codes: Floats) -> Floats:
        x = codes[: len(self.variables)] if self.size > len(self.variables) else codes
        x = x.copy() if self.variables.labelled else x
        for position, domain in self.variables.labelled.items():
            x[position] = domain.index_of_code[codes[position]]
        return x

    def cost(self, codes: Floats, forbidden_is_fine: bool = False) -> float:
        """A cost that is not finite is an error, unless it is infinitely bad and that is fine."""
        codes = self.with_hidden(codes)
        cost = self.graph.cost(codes) if self.is_quadratic else self.factors.cost(codes)
        if not self.is_quadratic and not math.isfinite(cost):
            costs = np.empty(sum(len(block.scopes) for block in self.compiled_blocks))
            self.factors.cost(codes, costs)
            faults = ~np.isfinite(costs)
            if forbidden_is_fine and faults.any() and (costs[faults] == self.sign * np.inf).all():
                return self.sign * math.inf
            if faults.any():
                raise ProblemError(self._describe_cost(int(np.argmax(faults)), costs, codes))
        if not math.isfinite(cost):
            raise ProblemError("the cost overflows at x")
        return cost

    def final_cost(self, codes: Floats, known: float = math.nan) -> float:
        """The cost of a solver's answer, which is of no use unless it is finite."""
        try:
            cost = known if math.isfinite(known) else self.cost(codes)
        except ProblemError as error:
            raise ProblemError(
                f"no assignment with a finite cost was found: {error}; narrow the bounds to "
                "where the costs are defined, or search harder"
            ) from None
        if not self.is_quadratic and self.sign * cost >= _WORST_COST:
            raise ProblemError(
                f"the best cost found is {cost:.3g}, and costs past {_WORST_COST:g} count as "
                "forbidden; scale them down"
            )
        return cost

    def gradient(self, codes: Floats) -> Floats:
        """Return the slopes by the problem's own variables."""
        codes, gradient = self.with_hidden(codes), np.zeros(self.size)
        if self.is_quadratic:
            self.graph.gradient(codes, gradient)
        else:
            self.factors.add_gradient(codes, gradient)
        if self._summing is not None and self.size > len(self.variables):
            self._summing.pass_slopes_on(codes, gradient, self.compile_factors)
            gradient = gradient[: len(self.variables)]
        if np.isnan(gradient).any():
            culprit = self.variables.describe(int(np.argmax(np.isnan(gradient))))
            raise ProblemError(f"the derivative by {culprit} is undefined at x")
        return gradient

    def _describe_cost(self, index: int, costs: Floats, codes: Floats) -> str:
        row, x = index, self.to_x(codes).tolist()
        for number, block in enumerate(self.compiled_blocks):
            if row < len(block.scopes):
                name = self.blocks[number].names.get(row) if number < len(self.blocks) else None
                break
            row -= len(block.scopes)
        values = ", ".join(
            f"{self.variables.name(i)} = {self.variables.from_x(i, x[i])!r}"
            if i < len(x)
            else f"a sum = {codes[i]}"
            for i in block.scopes[row, :_VALUES_SHOWN].tolist()
        )
        return f"{f'constraint {name!r}' if name else 'a constraint'} is {costs[index]} at {values}"
