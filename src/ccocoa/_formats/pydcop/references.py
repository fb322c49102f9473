"""How version 2 refers to variables and sums in rows and long texts, in both directions."""

import itertools
import re
from collections.abc import Iterator, Sequence

from ccocoa._expressions.printer import quote_name
from ccocoa._formats.pydcop.scalars import spell
from ccocoa._model.sums import Sums
from ccocoa._model.variables import Variables

NAME = r"`(?:[^`\n]|``)*`|[^\W\d]\w*(?:\[[0-9, ]*\])?"
CELL = re.compile(rf"""(?:{NAME}|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")(?!\S)|\S+""")


def unquoted(token: str) -> str:
    return token[1:-1].replace("``", "`") if token[0] == "`" else token.replace(" ", "")


def quote_element(name: str) -> str:
    """Leave x[0,1] as it is, which formulas read as that name."""
    stem, bracket, index = name.partition("[")
    is_element = bracket and re.fullmatch(r"(0|[1-9][0-9]*)(,(0|[1-9][0-9]*))*\]", index)
    return name if is_element and quote_name(stem) == stem else quote_name(name)


class Spellings:
    """By position, `of` has a variable's name as formulas write it, and from the end a sum's."""

    def __init__(self, variables: Variables, sums: Sums) -> None:
        self.variables, self._requirements = variables, sums.requirements
        fresh = self.fresh("s")
        self.of_sum = [""] * len(sums)
        for k in sums.hidden().tolist():
            self.of_sum[k] = next(fresh)
        names = variables.names()
        self.of = [quote_element(str(name)) for name in names] + self.of_sum[::-1]

    def fresh(self, prefix: str, first: Sequence[str] = ()) -> Iterator[str]:
        """Yield names that mean nothing else."""
        arrays = self.variables.naming.arrays
        for name in itertools.chain(first, (f"{prefix}{k}" for k in itertools.count())):
            is_taken = name in arrays or name in self._requirements
            if not is_taken and self.variables.find(name) is None:
                yield name


def block_text(style: str, lines: Sequence[str], indent: str) -> str:
    """Spell text with a line for each piece. The style | keeps the breaks, and >- does not."""
    if all(line.isprintable() for line in lines):
        return f"\n{indent}".join([style, *lines])
    return spell(("\n" if style == "|" else " ").join(lines))
