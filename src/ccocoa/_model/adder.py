"""File a new constraint with the quadratics, or in the block of its kind."""

import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ccocoa import _frames as frames
from ccocoa._arrays import (
    Floats,
    Indices,
    as_array,
    as_finite_floats,
    as_floats,
    as_indices,
    as_integer,
    in_order,
)
from ccocoa._expressions.arrays import ExpressionArray, flat_template, lifted
from ccocoa._expressions.nodes import Expression, check_owner
from ccocoa._expressions.quadratic import (
    Polynomial,
    as_edges,
    multiplies_sums,
    multiplies_wide_sums,
)
from ccocoa._expressions.splitting import NARROW, has_wide_sum
from ccocoa._expressions.templates import as_template, groups, has_composites
from ccocoa._limits import MAX_ARITY
from ccocoa._model.blocks import Block
from ccocoa._model.drafts import Batch, Draft, TooWideError, check_arity
from ccocoa._model.kinds import kind_for
from ccocoa._model.kinds.base import Kind, Request, Stored
from ccocoa._model.kinds.formula import FormulaKind, by_argument, read_in_bulk
from ccocoa._model.quadratics import Quadratics
from ccocoa._model.slips import warn_of_comparison, warn_of_numbered_names
from ccocoa._model.sums import Sums
from ccocoa._model.variables import Variables
from ccocoa.errors import ProblemError

# Where a square is small, its multiplied-out terms cancel its constant. Past this, what rounding
# leaves of them is more than 1e-8.
_LARGEST_CONSTANT = 1e8
_AS_WRITTEN: Polynomial = {}


class Adder(NamedTuple):
    """A problem's stores, and the name, owner and objective of what is being added to them."""

    variables: Variables
    quadratics: Quadratics
    blocks: dict[Hashable, Block]
    sums: Sums
    sense: str
    name: str | None
    owner: Hashable | None
    objective: str | None

    def constraint(
        self, cost: Any, scope: Any, gradient: Any, constants: Mapping[str, float | str]
    ) -> None:
        is_array = isinstance(cost, ExpressionArray | np.ndarray | list)
        if is_array or (isinstance(cost, Expression) and has_composites(cost)):
            if scope is not None or gradient is not None:
                raise ProblemError("an array of costs, or a sum of one, takes no scope or gradient")
            self._array(lifted(cost))
            return
        request = Request(self.variables, self.sense, cost, scope, gradient, constants)
        self.by_own_form(*kind_for(cost).read(request))

    def named(self, name: str | None) -> "Adder":
        """As `_replace`, which is slower than adding an edge."""
        return Adder(*self[:5], name, *self[6:])

    def by_own_form(self, kind: Kind, positions: list[int], parameters: Any) -> None:
        """Add one checked constraint."""
        polynomial = self.form(kind, parameters, positions)
        if polynomial is _AS_WRITTEN:
            self.as_product(kind, np.array([positions], np.int32), np.array([parameters], float))
            return
        if polynomial is None:
            self.append(kind, positions, parameters)
            return
        edges = as_edges(polynomial, len(positions))
        if not all(math.isfinite(term) for _, row in edges for term in row):
            raise ProblemError("the formula has a coefficient that is infinite or undefined")
        pairs = [(positions[u], positions[v]) for (u, v), _ in edges]
        self.append_edges(pairs, [row for _, row in edges])

    def append_edges(self, pairs: list[Any], rows: list[Any]) -> None:
        """Add the pieces of one quadratic constraint."""
        if len(pairs) > 1 or self.name is not None:
            self.quadratics.note_span(len(pairs), self.name, len(pairs) > 1)
        for pair, row in zip(pairs, rows, strict=True):
            self.quadratics.append(pair, row, self.objective)

    def _array(self, costs: ExpressionArray) -> None:
        """A private cost is not split, as its owner would be missing from most of the pieces."""
        draft = Draft(self.variables, len(self.sums), splits=self.owner is None, warns=True)
        draft.add_costs(flat_template(costs), costs.size)
        batches = self.drafted(draft, keeps_products=True)
        if batches and costs._template._operation in ("le", "eq"):
            scope = batches[0].scopes[0].tolist()
            warn_of_comparison(batches[0].kind.formula, scope, self.variables)

    def drafted(self, draft: Draft, keeps_products: bool = False) -> list[Batch]:
        """Add a draft's costs and hidden sums. Nothing changes unless all are valid."""
        sums, batches = draft.sums(), draft.costs()
        edges, formulas, products = [], [], []
        for kind, scopes, parameters, _ in batches:
            reads_hidden = (scopes < 0).any(axis=1)
            for rows in groups(np.column_stack([reads_hidden, self._owners_in(scopes)])):
                own, table = scopes, parameters
                if len(rows) < len(scopes):
                    own, table = scopes[rows], parameters[rows]
                columns = table[0].tolist() if len(rows) == 1 else list(table.T)
                polynomial = None
                if own.min() >= 0:
                    polynomial = self.form(kind, columns, own, expands_wide=True)
                if polynomial is _AS_WRITTEN and keeps_products and np.isfinite(table).all():
                    products.append((kind, own, table))
                elif polynomial is None or polynomial is _AS_WRITTEN:
                    check_arity(own.shape[1])
                    formulas.append((kind, own, table, self._owner_in(own[0].tolist())))
                else:
                    edges.append((*edge_rows(polynomial, own), len(own)))
        sums.add_to(self.sums)
        if (edges or products) and (draft.has_split_a_cost or len(edges) + len(products) > 1):
            self.quadratics.note_split()
        for each in edges:
            self._add_edges(*each, draft.has_split_a_cost)
        for product in products:
            self.as_product(*product)
        for kind, own, table, owner in formulas:
            block = self._block(kind, own.shape[1], table.shape[1], owner, own.min() < 0)
            self._extend(block, own, table)
        return batches

    def _owners_in(self, scopes: Indices) -> Indices:
        if self.owner is None:
            return np.full(len(scopes), -1, np.int32)
        is_owner = scopes == self.variables.position(self.owner)
        return np.where(is_owner.any(axis=1), is_owner.argmax(axis=1), -1).astype(np.int32)

    def in_bulk(
        self, text: str, scopes: Any, parameters: Mapping[str, Any], arguments: Sequence[str]
    ) -> None:
        if not isinstance(text, str):
            raise TypeError(f"the formula must be text, not {text!r}")
        size, arguments = len(self.variables), list(in_order(arguments, "arguments"))
        scopes = frames.in_columns(
            scopes, "scopes", frames.ENDS if arguments == ["u", "v"] else [arguments]
        )
        parameters = lined_up(parameters, scopes)
        are_numbers = not isinstance(scopes, ExpressionArray)
        if isinstance(scopes, ExpressionArray):
            check_owner(scopes._template, self.variables)
            if not hasattr(scopes, "index"):
                raise TypeError("scopes must hold plain variables, not other expressions")
            scopes = scopes.index
        keys = as_array(scopes, "scopes")
        if keys.dtype.kind in "UO":
            keys = np.array(scopes, object)
            keys = np.reshape(self.variables.as_positions(keys.ravel()), keys.shape)
            are_numbers = False
        rows = as_indices(keys, "scopes", size, f"there are {size:,} variables")
        self.variables.check_present(rows)
        if are_numbers:
            warn_of_numbered_names(rows, self.variables)
        rows = by_argument(rows, arguments)
        kind, places, columns = read_in_bulk(text, rows, parameters, arguments, self.variables)
        if self.owner is not None and self.owner not in [arguments[place] for place in places]:
            raise ProblemError(f"the owner {self.owner!r} is not an argument of the formula")
        if len(rows):
            owner = -1 if self.owner is None else places.index(arguments.index(str(self.owner)))
            self.by_form(kind, np.ascontiguousarray(rows[:, places]), columns, owner)

    def stored_block(
        self, kind: type[Kind], fields: Mapping[str, Any], scopes: Any, parameters: Any
    ) -> None:
        """Add a block from a file, trusting none of it."""
        size = len(self.variables)
        rows = as_indices(scopes, "scopes", size, f"there are {size:,} variables")
        table = as_floats(parameters, "parameters")
        if not (rows.ndim == table.ndim == 2 and rows.size and len(rows) == len(table)):
            raise ProblemError("a block's scopes and parameters do not match")
        owner = as_integer(fields["owner"], "a block's owner", -1, rows.shape[1] - 1, ProblemError)
        restored = kind.restore(Stored(self.variables, self.sense, fields, rows, table))
        self.as_formula(restored, rows, table, owner, fields["names"])

    def as_formula(
        self, kind: Kind, scopes: Indices, parameters: Floats, owner: int, names: Any
    ) -> None:
        """Add checked rows without multiplying them out. `names` pairs rows with theirs."""
        block = self._block(kind, scopes.shape[1], parameters.shape[1], owner, scopes.min() < 0)
        block.names.update({len(block) + row: str(name) for row, name in names})
        block.scopes.extend(scopes)
        block.parameters.extend(parameters)

    def by_form(self, kind: Kind, scopes: Indices, columns: list[Any], owner: int) -> None:
        table = np.empty((len(scopes), len(columns)))
        for place, item in enumerate(columns):
            table[:, place] = item
        form = self.form(kind, columns, scopes)
        if form is _AS_WRITTEN:
            self.as_product(kind, scopes, table)
        elif form is None:
            self._extend(self._block(kind, scopes.shape[1], len(columns), owner), scopes, table)
        else:
            self._add_edges(*edge_rows(form, scopes), len(scopes))

    def form(
        self, kind: Kind, parameters: list[Any], scopes: Any, expands_wide: bool = False
    ) -> Polynomial | None:
        """Return the cost multiplied out, `_AS_WRITTEN` if it only could be, or None."""
        if self.owner is not None:
            return None
        would_cancel = functools.partial(self.variables.is_any_remote, scopes)
        if not isinstance(kind, FormulaKind):
            return kind.as_polynomial(parameters, would_cancel)
        formula = kind.formula
        if formula.arity > NARROW and not expands_wide and multiplies_wide_sums(formula, NARROW):
            return None if would_cancel() else _AS_WRITTEN
        polynomial = kind.as_polynomial(parameters, would_cancel)
        if polynomial is not None and () in polynomial:
            constant = abs(polynomial[()])
            largest = constant.max() if isinstance(constant, np.ndarray) else constant
            if _LARGEST_CONSTANT < largest < math.inf and multiplies_sums(formula):
                return _AS_WRITTEN
        return polynomial

    def as_product(self, kind: Kind, scopes: Indices, parameters: Floats) -> None:
        if not np.isfinite(parameters).all():
            raise ProblemError("the formula has a coefficient that is infinite or undefined")
        block = Block(kind, scopes.shape[1], parameters.shape[1], -1, self.objective)
        self._extend(block, scopes, parameters)
        self.quadratics.add_product(block)

    def _extend(self, block: Block, scopes: Indices, parameters: Floats) -> None:
        if self.name is not None:
            rows = range(len(block), len(block) + len(scopes))
            block.names.update(dict.fromkeys(rows, str(self.name)))
        block.scopes.extend(scopes)
        block.parameters.extend(parameters)

    def _add_edges(
        self, pairs: Indices, coefficients: Floats, constraints: int, are_terms: bool = False
    ) -> None:
        self.quadratics.note_span(len(pairs), self.name, are_terms or len(pairs) > constraints)
        self.quadratics.extend(pairs, coefficients, self.objective)

    def append(self, kind: Kind, positions: list[int], parameters: Any) -> None:
        owner = self._owner_in(positions)
        block = self._block(kind, len(positions), len(parameters), owner)
        if self.name is not None:
            block.names[len(block)] = str(self.name)
        block.scopes.append(positions)
        block.parameters.append(parameters)

    def _owner_in(self, positions: list[int]) -> int:
        if self.owner is None:
            return -1
        position = self.variables.position(self.owner)
        if position not in positions:
            raise ProblemError(
                f"the owner, {self.variables.describe(position)}, is not in the scope"
            )
        return positions.index(position)

    def _block(
        self, kind: Kind, arity: int, columns: int, owner: int, reads_hidden: bool = False
    ) -> Block:
        if arity > MAX_ARITY and not _can_split(kind, owner):
            raise TooWideError(arity)
        blocks = self.sums.costs if reads_hidden else self.blocks
        key = kind, arity, columns, owner, self.objective
        block = blocks.get(key)
        if block is None:
            block = blocks[key] = Block(kind, arity, columns, owner, self.objective)
        return block


def lined_up(parameters: Mapping[str, Any], scopes: Any) -> Mapping[str, Any]:
    """Put Series in the order of the scopes, or if those have no labels, of the first."""
    wanted, other, columns = frames.labels_of(scopes), "scopes", {}
    for name, values in parameters.items():
        columns[name] = frames.for_rows(values, scopes, wanted, f"parameter {name}", other)
        if wanted is None and (wanted := frames.labels_of(columns[name])):
            other = f"parameter {name}"
    return columns


def _can_split(kind: Kind, owner: int) -> bool:
    if owner >= 0 or not isinstance(kind, FormulaKind):
        return False
    _, arity, columns = kind.formula
    return has_wide_sum(as_template(kind.formula, np.arange(arity)[None], np.ones((1, columns))))


def edge_rows(polynomial: Polynomial, scopes: Indices) -> tuple[Indices, Floats]:
    """Return the quadratic rows of a polynomial on each scope, one edge after another."""
    places, rows = zip(*as_edges(polynomial, scopes.shape[1]), strict=True)
    pairs = scopes[:, np.array(places)].swapaxes(0, 1).reshape(-1, 2)
    coefficients = np.empty((len(rows), len(scopes), 6))
    if any(isinstance(value, np.ndarray) for value in polynomial.values()):
        for edge, row in zip(coefficients, rows, strict=True):
            for place, value in enumerate(row):
                edge[:, place] = value
    else:
        coefficients[:] = np.array(rows)[:, None]
    return np.ascontiguousarray(pairs), as_finite_floats(
        coefficients.reshape(-1, 6), "the coefficient"
    )
