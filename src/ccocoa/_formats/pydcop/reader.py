"""One or several YAML files to a problem."""

import math
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ccocoa._expressions.parser import free_names
from ccocoa._formats.files import read_text
from ccocoa._formats.listing import NEWEST_VERSION
from ccocoa._formats.pydcop import bulk
from ccocoa._formats.pydcop.arrays import add_array, read_shape
from ccocoa._formats.pydcop.document import Node, parse_document
from ccocoa._formats.pydcop.domains import Domain, read_domains
from ccocoa._formats.pydcop.formulas import FormulaReader
from ccocoa._formats.pydcop.rows import Meanings
from ccocoa._formats.pydcop.scalars import Value
from ccocoa._formats.pydcop.sums import SumReader
from ccocoa._formats.pydcop.tables import TableReader
from ccocoa._limits import (
    MAX_ARRAY_ELEMENTS,
    MAX_AXES,
    MAX_RANGE_VALUES,
    MAX_TABLE_ENTRIES,
    MAX_TABLE_SIZE,
    MAX_VARIABLE_VALUES,
)
from ccocoa._model.domains import FiniteDomain
from ccocoa._text import warn
from ccocoa.errors import FormatError
from ccocoa.problem import Problem

_DOCUMENT_KEYS = ("domains", "variables", "external_variables", "constraints", "distribution_hints")
_SECOND_KEYS = ("requirements", "sums", "terms")  # the sections that version 2 adds
_VARIABLE_KEYS = ("domain", "initial_value", "cost_function")
_CONSTRAINT_KEYS = ("type", "function", "variables", "values", "default", "partial", "source")
_MAIN_KEYS = {"intention": "function", "extensional": "values"}
_UNUSED_KEYS = {"intention": ("values", "default"), "extensional": ("function",)}


def read(
    path: Path | Sequence[Path], allow_code: bool = False, encoding: str | None = None
) -> Problem:
    paths = [path] if isinstance(path, Path) else list(path)
    documents = [_read_document(file, encoding, len(paths) > 1) for file in paths]
    reader = _Reader(documents, paths[0], allow_code)
    reader.add_variables()
    reader.add_constraints()
    noisy = [name for name, node in reader.variables.items() if node.get("noise_level")]
    if noisy:
        others = f" and {len(noisy) - 1:,} more" if len(noisy) > 1 else ""
        warn(
            f"noise_level is ignored, so costs are exact (variable {noisy[0]!r}{others})",
        )
    return reader.problem


def _read_document(path: Path, encoding: str | None, is_one_of_several: bool) -> Node:
    try:
        text = read_text(path, encoding)
    except FormatError as error:
        raise FormatError(f"{path}: {error}" if is_one_of_several else str(error)) from None
    document = parse_document(text, str(path) if is_one_of_several else "")
    version = document.get("ccocoa_format")
    if version and version.number() not in range(1, NEWEST_VERSION + 1):
        version.fail(
            f"this is ccocoa_format {version.text()}, but this version of ccocoa reads only up "
            f"to {NEWEST_VERSION}; a newer one may read it"
        )
    return document


def _version(documents: list[Node]) -> int:
    nodes = [node for document in documents if (node := document.get("ccocoa_format"))]
    version = max((int(node.number()) for node in nodes), default=1)
    for document in documents:
        document.warn_of_misspelt_keys(_DOCUMENT_KEYS + _SECOND_KEYS + ("ccocoa_format",))
        for key, node in document.entries().items():
            if key not in _DOCUMENT_KEYS + _SECOND_KEYS and isinstance(node.content, dict):
                _warn_of_strays(key, node)
        if version == 1 and (node := document.get("requirements")):
            node.warn("`requirements` is ignored without the line `ccocoa_format: 2`")
    return version


def _warn_of_strays(key: str, section: Node) -> None:
    """Other sections are ignored, and so is what has slipped into one."""
    for name, node in section.entries().items():
        if name in ("variables", "constraints") or (key == "agents" and node.is_definition):
            node.warn(f"`{name}` is ignored within `{key}`; is it indented wrongly?")
            return


def _merge(documents: list[Node], key: str) -> dict[str, Node]:
    merged: dict[str, Node] = {}
    for document in documents:
        for name, node in document.section(key).items():
            if name in merged:
                node.fail(f"duplicate key {name!r} in `{key}`, first given in {merged[name].place}")
            merged[name] = node
    return merged


def _sense(documents: list[Node]) -> str:
    nodes = [node for document in documents if (node := document.get("objective"))]
    if not nodes:
        raise FormatError("`objective` is missing; add `objective: min` or `objective: max`")
    senses = [node.text().strip().lower() for node in nodes]
    for node, sense in zip(nodes, senses, strict=True):
        if sense not in ("min", "max"):
            node.fail(f"the objective must be min or max, not {node.text()!r}")
        if sense != senses[0]:
            node.fail(f"the objective contradicts the one in {nodes[0].place}")
    return senses[0]


def _hosted(documents: list[Node]) -> Iterator[tuple[str, Node]]:
    for document in documents:
        if hints := document.get("distribution_hints"):
            hints.warn_of_misspelt_keys(("must_host", "host_with"))
            for agent, hosted in hints.section("must_host").items():
                yield from ((agent, item) for item in hosted.items())


class _Reader:
    def __init__(self, documents: list[Node], first_path: Path, allow_code: bool) -> None:
        self._version = _version(documents)
        self.problem = Problem(_sense(documents))
        if not any("variables" in document.entries() for document in documents):
            raise FormatError("`variables` is missing")
        self.variables = _merge(documents, "variables")
        self._documents, self._first_path, self._allow_code = documents, first_path, allow_code
        self._domains = read_domains(_merge(documents, "domains"), self._version)
        self._domain_of: dict[str, Domain] = {}
        self._of_elements: dict[int, Domain] = {}  # by the identity of their values
        self._externals: dict[str, Value] = {}
        self._tables = TableReader()

    def add_variables(self) -> None:
        self._find_domains()
        agents, listed, variables = self._agents(), 0, self.problem._variables
        made: dict[Domain, FiniteDomain] = {}
        for name, node in self.variables.items():
            with node.about(f"variable {name!r}"):
                if self._is_array(node):
                    shared = self._domain(node) if node.get("domain") else None
                    listed += add_array(self.problem, name, node, shared, agents.get(name))
                    if listed > MAX_RANGE_VALUES:
                        node.fail(f"all ranges can have at most {MAX_RANGE_VALUES:,} values")
                    continue
                node.warn_of_misspelt_keys(_VARIABLE_KEYS)
                if self._version > 1:
                    node.refuse_other_keys((*_VARIABLE_KEYS, "ccocoa_agent", "noise_level"))
                elif shape := node.get("shape"):
                    shape.warn("`shape` is ignored without the line `ccocoa_format: 2`")
                domain, numbered = self._domain_of[name], node.get("ccocoa_agent")
                agent = numbered.value() if numbered else agents.get(name)
                initial = _initial_value(node, domain)
                options = domain.options
                if domain.bounds is None:
                    if domain not in made:
                        owner = f"variable {name!r}"
                        made[domain] = variables.make_domain(domain.values, owner)
                    options["values"] = made[domain]
                self.problem.add_variable(name, agent=agent, initial=initial, **options)
        for name, agent in agents.items():
            if name not in self.variables and (element := variables.find(name)) is not None:
                variables.agents[element] = agent

    def _is_array(self, variable: Node) -> bool:
        return self._version > 1 and "shape" in variable.entries()

    def _finite_domain(self, name: str, node: Node) -> Domain:
        domain, variables = self._domain_of.get(name), self.problem._variables
        if domain is None and (element := variables.find(name)) is not None:
            values = variables.values(element) or ()
            domain = self._of_elements.setdefault(id(values), Domain(values))
        if domain is None:
            node.fail(f"unknown variable {name!r}")
        if not domain.values:
            node.fail(f"a table needs finite domains, but {name!r} is continuous")
        return domain

    def add_constraints(self) -> None:
        for name, node in _merge(self._documents, "external_variables").items():
            with node.about(f"external variable {name!r}"):
                self._add_external(name, node)
        constraints = _merge(self._documents, "constraints")
        self._check_table_sizes(constraints)
        costs = {name: node.get("cost_function") for name, node in self.variables.items()}
        plain = {name: _plain_function(node) for name, node in constraints.items()}
        formulas = FormulaReader(self.problem, self._first_path, self._allow_code)
        formulas.expect([*costs.values(), *plain.values()], self._externals)
        for name, cost in costs.items():
            if cost and not cost.is_null and not formulas.add_if_expected(cost, None):
                with cost.about(f"the cost_function of variable {name!r}"):
                    formulas.add(cost, None, self._externals)
        requirements, named, terms = (
            _merge(self._documents, key) if self._version > 1 else {} for key in _SECOND_KEYS
        )
        sums = SumReader(self.problem._variables, self.problem._sums, self._externals, named)
        sums.read(requirements, terms)
        for name, node in constraints.items():
            if (function := plain[name]) and formulas.add_if_expected(function, name):
                continue
            with node.about(f"constraint {name!r}"):
                self._add_constraint(name, node, sums.meanings, formulas)
        sums.finish()

    def _find_domains(self) -> None:
        total = elements = 0
        for name, node in self.variables.items():
            with node.about(f"variable {name!r}"):
                if self._is_array(node):
                    count = math.prod(read_shape(node.require("shape")))
                    elements += count
                    total += count * len(self._domain(node).values) if node.get("domain") else 0
                else:
                    self._domain_of[name] = self._domain(node)
                    total += len(self._domain_of[name].values)
                if elements > MAX_ARRAY_ELEMENTS:
                    node.fail(f"all arrays can have at most {MAX_ARRAY_ELEMENTS:,} variables")
                if total > MAX_VARIABLE_VALUES:
                    node.fail(
                        f"all variables together can have at most {MAX_VARIABLE_VALUES:,} values"
                    )

    def _domain(self, variable: Node) -> Domain:
        node = variable.require("domain")
        return self._domains.get(node.text()) or node.fail(f"unknown domain {node.text()!r}")

    def _agents(self) -> dict[str, str]:
        agents: dict[str, str] = {}
        for agent, item in _hosted(self._documents):
            name = item.text()
            is_known = name in self.variables or (self._version > 1 and name.endswith("]"))
            if is_known and agents.setdefault(name, agent) != agent:
                item.fail(f"must_host gives variable {name!r} to {agents[name]!r} and {agent!r}")
        return agents

    def _add_external(self, name: str, node: Node) -> None:
        if name in self.variables:
            node.fail(f"it is also a variable, at {self.variables[name].place}")
        if self.problem._variables.find(name) is not None:
            node.fail("it is also an element of an array")
        self._domain_of[name] = self._domain(node)
        value = _initial_value(node, self._domain_of[name])
        if value is None:
            node.fail("it needs an `initial_value`, at which it is held")
        self._externals[name] = value

    def _add_constraint(
        self, name: str, node: Node, meanings: Meanings, formulas: FormulaReader
    ) -> None:
        node.warn_of_misspelt_keys(_CONSTRAINT_KEYS)
        kind, owner_node = node.require("type"), node.get("ccocoa_owner")
        objective_node = node.get("ccocoa_objective")
        if shared_name := node.get("ccocoa_name"):
            name = shared_name.text()
        marks: dict[str, Any] = {
            "name": name,
            "owner": owner_node.text() if owner_node else None,
            "objective": objective_node.text() if objective_node else None,
        }
        partial = {
            key: self._domain_of[key].member(value) if key in self._domain_of else value.value()
            for key, value in node.section("partial").items()
        }
        constants = ChainMap(partial, self._externals)
        for key in _UNUSED_KEYS.get(kind.text(), ()):
            if (unused := node.get(key)) and node.get(_MAIN_KEYS[kind.text()]):
                unused.warn(f"`{key}` is ignored, as the type is {kind.text()}")
        if kind.text() == "extensional":
            self._add_table(node, marks, constants)
        elif self._version > 1 and _is_in_bulk(node, meanings):
            meanings = meanings._replace(constants=constants)
            bulk.add_in_bulk(self.problem, name, node, marks["objective"], meanings)
        elif kind.text() != "intention":
            others = "".join(f", {each}" for each in bulk.TYPES) if self._version > 1 else ""
            kind.fail(f"the type must be intention{others} or extensional, not {kind.text()!r}")
        else:
            formulas.add(node.require("function"), node.get("source"), constants, **marks)

    def _add_table(self, node: Node, marks: dict[str, Any], constants: Mapping[str, Value]) -> None:
        _check_is_table(node)
        names, domains = self._table_variables(node.require("variables"))
        table = self._tables.read(node, names, domains)
        index = tuple(
            domain.values.index(constants[variable]) if variable in constants else slice(None)
            for variable, domain in zip(names, domains, strict=True)
        )
        if scope := [variable for variable in names if variable not in constants]:
            self.problem.add_table(scope, table[index], **marks)
        else:
            self.problem.add_constraint(repr(float(table[index])), **marks)

    def _table_variables(self, node: Node) -> tuple[list[str], list[Domain]]:
        names = [item.text() for item in node.items()]
        if not 1 <= len(names) <= MAX_AXES:
            node.fail(f"a table must have from 1 to {MAX_AXES} variables")
        domains = [self._finite_domain(name, node) for name in names]
        return names, domains

    def _check_table_sizes(self, constraints: dict[str, Node]) -> None:
        """A default fills any table from one line, so all are measured before one is made."""
        total = 0
        for name, node in constraints.items():
            entries = node.content if isinstance(node.content, dict) else {}
            if "variables" not in entries or entries.get("type", node).content != "extensional":
                continue
            with node.about(f"constraint {name!r}"):
                _check_is_table(node)
                listed = node.require("variables")
                size = math.prod(len(domain.values) for domain in self._table_variables(listed)[1])
                total += size
                if size > MAX_TABLE_SIZE:
                    listed.fail(
                        f"a table can have at most {MAX_TABLE_SIZE:,} entries, not {size:,}"
                    )
                if total > MAX_TABLE_ENTRIES:
                    listed.fail(
                        f"all tables together can have at most {MAX_TABLE_ENTRIES:,} entries"
                    )


def _check_is_table(constraint: Node) -> None:
    if constraint.get("function") and not constraint.get("values"):
        constraint.fail(
            "it is extensional, but has a `function` and no table of `values`; "
            "a formula needs `type: intention`"
        )


def _plain_function(constraint: Node) -> Node | None:
    """Return the formula of a constraint that is nothing more."""
    entries = constraint.content
    if isinstance(entries, dict) and len(entries) == 2 and "type" in entries:
        return entries.get("function") if entries["type"].content == "intention" else None
    return None


def _is_in_bulk(constraint: Node, meanings: Meanings) -> bool:
    kind = constraint.require("type").text()
    if kind != "intention":
        return kind in bulk.TYPES
    if any(key in constraint.entries() for key in ("rows", "arguments", "parameters")):
        return True
    text = constraint.require("function").text()
    return bool(meanings.sums) and not meanings.sums.keys().isdisjoint(free_names(text))


def _initial_value(variable: Node, domain: Domain) -> Value | None:
    node = variable.get("initial_value")
    if node is None or (node.is_null and node.text() not in domain.values):
        return None
    return domain.member(node)
