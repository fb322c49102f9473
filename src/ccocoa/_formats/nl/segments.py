"""What follows the header of an .nl file: segments, in almost any order."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ccocoa._arrays import Floats
from ccocoa._formats.nl.graph import Graph, Node, Sum, constant, variable
from ccocoa._formats.nl.operators import read_expression
from ccocoa._formats.nl.source import Header, Source
from ccocoa.errors import FormatError

_INFINITE = 1e20  # a limit this far out stands for none, as it does for AMPL's solvers
_LIMIT_LAYOUTS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d"}
_KIND_OF_SUFFIX, _REAL_SUFFIX = 3, 4  # bits


class Segments:
    """The objectives are numbered after the rows, in `sums` and in `entries`."""

    def __init__(self, header: Header, source: Source) -> None:
        self._header, self._source = header, source
        self.graph = Graph()
        self.sums: dict[int, Sum] = {}
        self.entries: dict[int, list[tuple[int, float]]] = {}
        self.senses: dict[int, str] = {}
        self.bounds = self.limits = np.empty((0, 2))
        self.start = np.zeros(header.variables)
        self.agents: list[int] | None = None
        self._nodes: dict[int, Node] = {}  # variables, and defined ones
        self._seen: set[str] = set()
        while letter := source.letter():
            self._read(letter)
        self._check_complete()

    def _read(self, letter: str) -> None:
        header, source = self._header, self._source
        match letter:
            case "C":
                row = self._claim(letter, *source.fields("i"))
                self.sums[row] = self.graph.split(self._expression())
            case "O":
                index, sense = source.fields("ii")
                row = self._claim(letter, index)
                if sense not in (0, 1):
                    raise source.fault(f"an objective's sense must be 0 or 1, not {sense}")
                self.senses[row] = "max" if sense else "min"
                self.sums[row] = self.graph.split(self._expression())
            case "J" | "G":
                index, count = source.fields("ii")
                row = self._claim(letter, index)
                self.entries[row] = list(self._pairs(count, header.variables, "variable"))
            case "V":
                self._define(*source.fields("iii"))
            case "b":
                self.bounds = self._limits(letter, header.variables)
            case "r":
                self.limits = self._limits(letter, header.rows)
            case "x":
                for index, value in self._pairs(source.fields("i")[0], len(self.start), "variable"):
                    self.start[index] = value
            case "d":  # starting prices
                list(self._pairs(source.fields("i")[0], header.rows, "constraint"))
            case "k" | "K":  # the lengths of the Jacobian's columns
                for _ in range(source.count(*source.fields("i"))):
                    source.record("i")
            case "S":
                self._suffix(*source.fields("iiw"))
            case "F":
                name = source.fields("iiiw")[-1]
                raise source.fault(f"the imported function {name[:60]!r} cannot be read")
            case "L":
                raise source.fault("logical constraints cannot be read")
            case _:
                raise source.fault(f"no segment starts with {letter!r}")

    def _once(self, segment: str) -> None:
        if segment in self._seen:
            raise self._source.fault(f"segment {segment} is given twice")
        self._seen.add(segment)

    def _claim(self, letter: str, index: int) -> int:
        self._once(f"{letter}{index}")
        if letter in "CJ":
            return self._source.within(index, self._header.rows, "constraint")
        return self._header.rows + self._source.within(index, self._header.objectives, "objective")

    def _pairs(self, count: int, size: int, what: str) -> Iterator[tuple[int, float]]:
        for _ in range(self._source.count(count)):
            index, value = self._source.record("id")
            if not math.isfinite(value):
                raise self._source.fault(f"the value for {what} {index} is infinite")
            yield self._source.within(index, size, what), value

    def _expression(self) -> Node:
        return read_expression(self._source, self.graph, self._look_up)

    def _look_up(self, index: int) -> Node:
        if index not in self._nodes:
            size = self._header.variables
            if self._source.within(index, size + self._header.defined, "variable") >= size:
                raise self._source.fault(f"defined variable {index} is used before its definition")
            self._nodes[index] = variable(index)
        return self._nodes[index]

    def _define(self, index: int, count: int, only_reader: int) -> None:
        size, graph = self._header.variables, self.graph
        if not size <= index < size + self._header.defined:
            raise self._source.fault(f"the header has no defined variable {index}")
        self._once(f"V{index}")
        terms = [
            graph.apply("mul", constant(value), self._look_up(position))
            for position, value in self._pairs(count, size + self._header.defined, "variable")
        ]
        rest = self._expression()
        if not terms or rest.variables or rest._operands[0]:
            terms.append(rest)
        node = graph.fold("add", terms)
        self._nodes[index] = node if only_reader else graph.shared(node)

    def _limits(self, segment: str, count: int) -> Floats:
        source, pairs = self._source, list[Any]()
        source.fields("")
        self._once(segment)
        for _ in range(count):
            kind = source.letter()
            if kind == "5" and segment == "r":
                raise source.fault("complementarity constraints cannot be read")
            if kind not in _LIMIT_LAYOUTS:
                fault = source.fault(f"a limit's kind is from 0 to 4, not {kind!r}")
                raise fault if kind else source.truncated()
            values = source.fields(_LIMIT_LAYOUTS[kind])
            lower = values[0] if kind in "024" else -math.inf
            upper = values[-1] if kind in "014" else math.inf
            if lower < upper:
                lower = -math.inf if lower <= -_INFINITE else lower
                upper = math.inf if upper >= _INFINITE else upper
            pairs.append((lower, upper))
        return np.array(pairs, np.float64).reshape(-1, 2)

    def _suffix(self, kind: int, count: int, name: str) -> None:
        header, source = self._header, self._source
        size, what = (
            (header.variables, "variable"), (header.rows, "constraint"),
            (header.objectives, "objective"), (1, "problem"),
        )[kind & _KIND_OF_SUFFIX]  # fmt: skip
        values = {}
        for _ in range(source.count(count)):
            index, value = source.record("id" if kind & _REAL_SUFFIX else "ii")
            values[source.within(index, size, what)] = value
        if (what, name) == ("variable", "sosno") and any(values.values()):
            raise source.fault("special ordered sets (the suffix sosno) cannot be read")
        if (what, name) == ("variable", "agent"):
            self._once("S agent")
            if not all(float(value).is_integer() for value in values.values()):
                raise source.fault("the suffix agent must hold whole numbers")
            self.agents = [int(values.get(k, 0)) for k in range(size)]  # AMPL leaves zeros out

    def _check_complete(self) -> None:
        header = self._header
        wanted = [f"C{k}" for k in range(header.rows)] + [f"O{k}" for k in range(header.objectives)]
        for segment in (*wanted, *("rb" if header.rows else "b")):
            if segment not in self._seen:
                raise FormatError(f"segment {segment} is missing; is the file truncated?")
        found, claimed = sum(map(len, self.entries.values())), header.row_entries
        if found < (claimed := claimed + header.objective_entries):
            raise FormatError(
                f"the header claims {claimed:,} linear entries, but there are {found:,}; is the "
                "file truncated?"
            )
