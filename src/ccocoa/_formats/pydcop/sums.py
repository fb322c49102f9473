"""The sections `requirements`, `sums` and `terms` to a problem's sums."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ccocoa._expressions.parser import parse
from ccocoa._formats.checks import check_numeric, check_sums
from ccocoa._formats.numbers import UNSIGNED
from ccocoa._formats.pydcop.arrays import read_shape
from ccocoa._formats.pydcop.document import Node
from ccocoa._formats.pydcop.references import NAME, unquoted
from ccocoa._formats.pydcop.rows import Meanings, read_cells, read_formulas
from ccocoa._model.blocks import as_rows
from ccocoa._model.drafts import Draft
from ccocoa._model.names import NamedArray
from ccocoa._model.requirements import add_requirement
from ccocoa._model.sums import Requirement, Sums
from ccocoa._model.variables import Variables

_TERM = re.compile(rf"\s*([-+]?)\s*(?:(\.\.\.)|(?:({UNSIGNED})\s*\*\s*)?({NAME})|({UNSIGNED}))")
_FLOOR = re.compile(rf"\s*([-+]?{UNSIGNED})\s*<=(?=.*<=)", re.DOTALL)
_LIMIT = re.compile(rf"\s*(<=|>=|==)\s*([-+]?{UNSIGNED})\s*")


class _Linear(NamedTuple):
    positions: list[int]
    coefficients: list[float]
    constant: float
    has_terms: bool  # it has "...", which stands for its rows in the section `terms`
    rest: str  # of the text


class SumReader:
    """Until `finish`, sums are numbered as they come, and the named ones come first."""

    def __init__(
        self, variables: Variables, sums: Sums, constants: Mapping[str, Any],
        named: Mapping[str, Node],
    ) -> None:  # fmt: skip
        self._variables, self._sums, self._named = variables, sums, named
        self.meanings = Meanings(variables, {name: ~k for k, name in enumerate(named)}, constants)
        self._required: dict[str, tuple[tuple[int, ...], list[int]]] = {}  # shape and numbers
        self._before: dict[str, list[int]] = {}
        self._constants: dict[int, float] = {}
        self._targets: list[int] = []  # of the linear entries, as are the next two
        self._positions: list[int] = []
        self._coefficients: list[float] = []
        self._open: dict[int, Node] = {}  # the sums with "..."
        for name, node in named.items():
            if name in constants or self._is_taken(name):
                node.fail(f"the name of sum {name!r} is already that of a variable")
            self._new_sum(-math.inf, math.inf)

    def _is_taken(self, name: str) -> bool:
        return self._variables.find(name) is not None or name in self._variables.naming.arrays

    def read(self, requirements: Mapping[str, Node], terms: Mapping[str, Node]) -> None:
        for k, (name, node) in enumerate(self._named.items()):
            with node.about(f"sum {name!r}"):
                if isinstance(node.content, dict):
                    node.refuse_other_keys(("sum", "before"))
                    if before := node.get("before"):
                        if before.text() not in requirements:
                            before.fail(f"unknown requirement {before.text()!r}")
                        self._before.setdefault(before.text(), []).append(k)
                    node = node.require("sum")
                self._define(k, node)
        for name, node in requirements.items():
            with node.about(f"requirement {name!r}"):
                self._required[name] = self._read_requirement(name, node)
        self._read_terms(terms)

    def _new_sum(self, lower: float, upper: float) -> int:
        self._sums.constants.append(0.0)
        self._sums.limits.append((lower, upper))
        return len(self._sums) - 1

    def _linear(self, text: str) -> _Linear | None:
        """Read as many plain terms as there are. The formula parser cannot take thousands."""
        positions, coefficients, constant, has_terms, at = [], [], 0.0, False, 0
        while (match := _TERM.match(text, at)) and (match[1] or not at):
            sign, dots, factor, name, number = match.groups()
            if dots and (has_terms or sign == "-"):
                return None
            has_terms |= bool(dots)
            if name:
                position = self.meanings.position(unquoted(name))
                if position is None or unquoted(name) in self.meanings.constants:
                    return None
                positions.append(position)
                coefficients.append(float(sign + (factor or "1")))
            elif number:
                constant += float(sign + number)
            at = match.end()
        return _Linear(positions, coefficients, constant, has_terms, text[at:]) if at else None

    def _enter(self, k: int, linear: _Linear, node: Node) -> None:
        if not all(map(math.isfinite, (linear.constant, *linear.coefficients))):
            node.fail("a coefficient is too large for floating point")
        if self._reads_labels(linear):
            check_numeric(np.array(linear.positions, np.int32), self._variables)
        self._constants[k] = linear.constant
        self._targets += [k] * len(linear.positions)
        self._positions += linear.positions
        self._coefficients += linear.coefficients
        if linear.has_terms:
            self._open[k] = node

    def _define(self, k: int, node: Node) -> None:
        linear = self._linear(node.text())
        if linear is not None and not linear.rest.strip():
            self._enter(k, linear, node)
            return
        draft = Draft(self._variables, len(self._sums), warns=True)
        root = parse(node.text(), self.meanings.resolve)
        self._constants[k] = draft.add_but_constants(root, np.array([k]), 1.0).item()
        draft.sums().add_to(self._sums)

    def _read_requirement(self, name: str, node: Node) -> tuple[tuple[int, ...], list[int]]:
        if isinstance(node.content, str):
            numbers = self._require(name, node)
            return (len(numbers),) if len(numbers) > 1 else (), numbers
        shape = None
        if isinstance(node.content, dict):
            node.refuse_other_keys(("shape", "elements"))
            shape, node = read_shape(node.require("shape")), node.require("elements")
        elements = node.items()
        if shape is not None and math.prod(shape) != len(elements):
            node.fail(f"there are {len(elements):,} elements for the shape {list(shape)}")
        numbers = []
        for element in elements:
            with element.placed():
                own = self._require(name, element)
            if len(own) > 1:
                element.fail("in a list of requirements, each must be a single comparison")
            numbers += own
        return shape or (len(elements),), numbers

    def _require(self, name: str, node: Node) -> list[int]:
        text = node.text()
        floor = _FLOOR.match(text)
        linear = self._linear(text[floor.end() :] if floor else text)
        limit = linear and _LIMIT.fullmatch(linear.rest)
        if linear and limit and not self._reads_labels(linear) and (not floor or limit[1] == "<="):
            lower = -math.inf if limit[1] == "<=" else float(limit[2])
            upper = math.inf if limit[1] == ">=" else float(limit[2])
            lower = float(floor[1]) if floor else lower
            if not lower <= upper or lower == math.inf or upper == -math.inf:
                node.fail(f"no number lies within its limits {[lower, upper]}")
            self._enter(self._new_sum(lower, upper), linear, node)
            return [len(self._sums) - 1]
        add_requirement(self._variables, self._sums, parse(text, self.meanings.resolve), name, {})
        sums = self._sums.requirements.pop(name).sums
        return list(range(sums.start, sums.stop))

    def _reads_labels(self, linear: _Linear) -> bool:
        return not self._variables.labelled.keys().isdisjoint(linear.positions)

    def _read_terms(self, section: Mapping[str, Node]) -> None:
        targets = {name: ~position for name, position in self.meanings.sums.items()}
        for name, (shape, numbers) in self._required.items() if section else ():
            for element, k in zip(element_names(name, shape), numbers, strict=True):
                if k in self._open and targets.setdefault(element, k) != k:
                    self._open[k].fail(f"in `terms`, {element!r} would stand for two sums")
        targets = {name: k for name, k in targets.items() if k in self._open}
        unused = dict(self._open)
        for name, node in section.items():
            with node.about(f"terms {name!r}"):
                node.refuse_other_keys(("function", "arguments", "parameters", "rows"))
                cells = read_cells(node, 1)
                assert cells is not None
                own = cells.positions(0, targets.get, "a requirement or sum with `...` in it")
                kind, scopes, parameters, _ = read_formulas(node, cells, self.meanings)
            if len(own):
                self._sums.add_terms(kind, scopes, parameters, own)
            for k in own.tolist():
                unused.pop(k, None)
        for node in unused.values():
            node.fail("`...` stands for rows in `terms`, but none of them names this sum")

    def finish(self) -> None:
        """Put each requirement's elements in a row, and check the whole."""
        sums, order = self._sums, []
        for name, (shape, numbers) in self._required.items():
            order += self._before.get(name, [])
            sums.requirements[name] = Requirement(len(order), shape)
            order += numbers
        order += np.setdiff1d(np.arange(len(sums)), order).tolist()
        constants = sums.constants.array.copy()
        constants[list(self._constants), 0] = list(self._constants.values())
        sums.entries.extend(np.array([self._targets, self._positions], np.int32).T)
        sums.coefficients.extend(np.array(self._coefficients)[:, None])
        sums.constants = as_rows(constants)
        sums.renumber(np.array(order, np.intp))
        check_sums(sums, self._variables)


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    return NamedArray(name, shape, 0).elements() if shape else [name]
