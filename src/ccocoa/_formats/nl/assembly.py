"""Sums of terms to a problem's stores. Terms of one shape go in together, as one block."""

from collections.abc import Iterable, Iterator

import numpy as np

from ccocoa._expressions.formula import Formula
from ccocoa._expressions.nodes import Expression, unchecked
from ccocoa._expressions.templates import Positions, as_template, number
from ccocoa._formats.nl.graph import Sum, Term
from ccocoa._formats.programs import Program
from ccocoa._model.drafts import Draft
from ccocoa._model.sums import Requirement
from ccocoa.problem import Problem

_VARIABLE = Formula((("variable", 0),), 1, 0)


def add_sums(
    problem: Problem, program: Program, cost: Sum, rows: list[Sum], hidden: list[Sum]
) -> None:
    """Add the rows, and what of the cost is not linear in the problem's variables."""
    costs = [*cost.terms, *(Term(w, _VARIABLE, (at,), ()) for at, w in cost.entries if at < 0)]
    used = _used(hidden, [cost, *rows])
    sums = rows + [hidden[k] for k in used]
    draft = Draft(problem._variables, 0, splits=False)
    targets = draft.new_sums(len(sums))
    # A negative position counts from the end, where the hidden variables' new positions are.
    placed = np.arange(problem.num_variables + len(hidden))
    placed[~np.array(used, np.intp)] = ~targets[len(rows) :]
    draft.set_limits(targets[: len(rows)], *program.limits.T)
    draft.add_to_sums(number(np.array([each.constant for each in sums])), targets)
    entries = [(k, *entry) for k, each in enumerate(sums) for entry in each.entries]
    if entries:
        owners, positions, weights = map(np.array, zip(*entries, strict=True))
        draft.add_to_sums(number(weights) * unchecked("variable", (placed[positions],)), owners)
    terms = ((k, term) for k, each in enumerate(sums) for term in each.terms)
    for template, owners in _blocks(terms, placed):
        draft.add_to_sums(template, owners)
    for template, owners in _blocks(enumerate(costs), placed):
        draft.add_costs(template, len(owners))
    problem._adder(None, None, None).drafted(draft, keeps_products=True)
    for k, name in enumerate(program.row_names):
        problem._sums.requirements[name] = Requirement(k, ())


def _used(hidden: list[Sum], roots: list[Sum]) -> list[int]:
    """List the hidden variables that the roots read, directly or through others."""
    used, pending = set[int](), list(roots)
    while pending:
        _, entries, terms = pending.pop()
        for at in (*(at for at, _ in entries), *(at for term in terms for at in term.scope)):
            if at < 0 and ~at not in used:
                used.add(~at)
                pending.append(hidden[~at])
    return sorted(used)


def _blocks(
    terms: Iterable[tuple[int, Term]], placed: Positions
) -> Iterator[tuple[Expression, Positions]]:
    """Yield a template for each shape of term, and the numbers that came with its elements."""
    shapes: dict[int, list[tuple[int, Term]]] = {}
    for pair in terms:
        shapes.setdefault(id(pair[1].formula), []).append(pair)  # `Graph` keeps one of each
    for alike in shapes.values():
        owners, members = zip(*alike, strict=True)
        weights, formulas, scopes, parameters = zip(*members, strict=True)
        template = as_template(formulas[0], placed[np.array(scopes)], np.array(parameters))
        if any(weight != 1 for weight in weights):
            template = number(np.array(weights)) * template
        yield template, np.array(owners)
