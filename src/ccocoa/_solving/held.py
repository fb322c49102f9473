"""A `Solver`'s own copy of its problem, from which things can also be removed."""

from collections.abc import Collection, Container

import numpy as np

from ccocoa._arrays import Floats, Indices, as_indices
from ccocoa._model import wide
from ccocoa._model.blocks import Block, as_rows
from ccocoa._model.quadratics import with_linear_terms
from ccocoa._solving import removal
from ccocoa._solving.removal import Mask, touching, without_rows
from ccocoa._solving.roster import Roster
from ccocoa.errors import ProblemError
from ccocoa.problem import Problem


class HeldProblem(Problem):
    """A removed quadratic stays as a self-loop that costs nothing, so rows keep their numbers.

    A row's *number* counts the constraints as they were added, and its *place* is in the store.
    """

    _variables: Roster

    def __init__(self, source: Problem) -> None:
        vars(self).update(vars(Problem.__copy__(source)))
        self._variables = Roster(source._variables)
        self._removed_rows: set[int] = set()
        if isinstance(source, HeldProblem):
            self._removed_rows.update(source._removed_rows)

    def __copy__(self) -> "HeldProblem":
        return HeldProblem(self)

    def stores(self) -> wide.Stores:
        return wide.Stores(
            self._quadratics.frozen(),
            [block.frozen() for block in self._blocks.values()],
            self._sums.frozen(),
        )

    def row_numbers(self, rows: object) -> Indices:
        places, is_cut = self._quadratics.as_added()
        fault = f"there are {len(places):,} quadratic constraints"
        if is_cut:
            fault = (
                f"quadratic constraint {len(places):,} has more than two variables, so it "
                "and later ones cannot be changed; add it after those that are to change"
            )
        numbers = as_indices(rows, "rows", len(places), fault).ravel()
        if self._removed_rows and (gone := self._removed_rows.intersection(numbers.tolist())):
            raise ProblemError(f"quadratic constraint {min(gone):,} has been removed")
        return numbers

    def lack_places(self, numbers: Indices) -> bool:
        quadratics = self._quadratics
        return bool(quadratics.products and (quadratics.as_added()[0][numbers] < 0).any())

    def give_places(self, numbers: Indices) -> None:
        """Multiply out those of the rows that were kept as written."""
        places = self._quadratics.as_added()[0][numbers]
        self._multiply_out(set((~places[places < 0]).tolist()))

    def write(self, numbers: Indices, coefficients: Floats) -> None:
        """The rows must have places."""
        changed = np.array(with_linear_terms(self._quadratics.coefficients.array))
        changed[self._quadratics.as_added()[0][numbers]] = coefficients
        self._quadratics.coefficients = as_rows(changed)

    def remove_constraints(self, numbers: Indices, names: Collection[str]) -> None:
        def is_named(block: Block) -> Mask:
            marks = np.zeros(len(block), np.bool_)
            marks[[row for row, name in block.names.items() if name in names]] = True
            return marks

        products = [product.block for product in self._quadratics.products]
        known = {span.name for span in self._quadratics.spans}
        for block in (*self._blocks.values(), *self._sums.costs.values(), *products):
            known.update(block.names.values())
        for name in names:
            if name not in known:
                advice = "; it is a requirement" if name in self._sums.requirements else ""
                raise ProblemError(f"there is no constraint {name!r}{advice}")
        self.give_places(numbers)
        self._multiply_out({
            k for k, (_, block) in enumerate(self._quadratics.products)
            if block.scopes.width <= 2 and is_named(block).any()
        })  # fmt: skip
        quadratics = self._quadratics
        for place, block in quadratics.products:
            if is_named(block).any():
                quadratics.note_split(place)  # the rows after it had no numbers, and get none
        quadratics.products = [each for each in quadratics.products if not is_named(each[1]).any()]
        goes = np.zeros(len(quadratics), np.bool_)
        goes[quadratics.as_added()[0][numbers]] = True
        for span in quadratics.spans:
            goes[span.rows] |= span.name in names
        quadratics.spans = [span for span in quadratics.spans if span.name not in names]
        self._clear_rows(goes)
        self._blocks = without_rows(self._blocks, is_named)
        self._sums.costs = without_rows(self._sums.costs, is_named)
        removal.drop_unused_sums(self._sums)

    def remove_requirement(self, name: str) -> None:
        if name not in self._sums.requirements:
            raise ProblemError(f"there is no requirement {name!r}")
        del self._sums.requirements[name]
        self._sums.rewritten.discard(name)
        removal.drop_unused_sums(self._sums)

    def remove_variables(self, positions: Indices) -> None:
        is_gone = np.zeros(len(self._variables), np.bool_)
        is_gone[positions] = True
        if len(tied := positions[self._in_sums_of_costs()[positions]]):
            raise ProblemError(
                f"{self._variables.describe(int(tied[0]))} is in a cost that adds up terms of more "
                "than two variables; remove that constraint by its name first, or fix the variable"
            )
        if not len(positions):
            return
        self._multiply_out({
            k for k, (_, block) in enumerate(self._quadratics.products)
            if touching(block.scopes.array, is_gone).any()
        })  # fmt: skip
        self._clear_rows(touching(self._quadratics.edges.array, is_gone))
        self._blocks = without_rows(self._blocks, lambda each: touching(each.scopes.array, is_gone))
        removal.drop_terms(self._sums, is_gone)
        removal.drop_unused_sums(self._sums)
        self._variables.remove(positions)

    def emptied_sums(self) -> Mask:
        """Mark the sums that have no variable left, once some have been removed."""
        is_empty = np.full(len(self._sums), len(self._variables.removed) > 0)
        if is_empty.any():
            is_empty[removal.memberships(self._sums)[:, 0]] = False
        return is_empty

    def _in_sums_of_costs(self) -> Mask:
        """Mark the variables of the costs that are stored in pieces, which cannot go as one."""
        quadratics, sums = self._quadratics, self._sums
        pairs = removal.memberships(sums)
        blocks = [
            *(block for _, block in quadratics.products if block.scopes.width > 2),
            *filter(wide.is_wide, self._blocks.values()),
            *sums.costs.values(),
        ]
        is_marked = np.zeros(len(self._variables), np.bool_)
        pieces = (quadratics.edges.array[span.rows] for span in quadratics.spans if span.is_split)
        for positions in (
            *(edges[edges[:, 0] != edges[:, 1]] for edges in pieces),
            pairs[removal.read_by_costs(sums)[pairs[:, 0]], 1],
            *(block.scopes.array for block in blocks),
        ):
            is_marked[positions[positions >= 0]] = True
        return is_marked

    def _multiply_out(self, products: Container[int]) -> None:
        if products:
            self._quadratics = wide.multiplied_out(self._quadratics, products)

    def _clear_rows(self, goes: Mask) -> None:
        quadratics = self._quadratics
        edges, coefficients = quadratics.edges.array.copy(), quadratics.coefficients.array.copy()
        edges[goes, 1], coefficients[goes] = edges[goes, 0], 0
        quadratics.edges, quadratics.coefficients = as_rows(edges), as_rows(coefficients)
        places = quadratics.as_added()[0]
        numbers = np.flatnonzero(places >= 0)
        self._removed_rows.update(numbers[goes[places[numbers]]].tolist())
