"""A text .nl file as CasADi's expressions, whose own reader lacks lists and if-then-else.

It shares no code with the library's reader, so it also checks that.
"""

import functools
import operator

import casadi
import numpy as np

UNARY = {
    13: "floor", 14: "ceil", 15: "fabs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin",
    42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh",
    51: "asin", 52: "acosh", 53: "acos",
}  # fmt: skip
BINARY = {
    0: operator.add, 1: operator.sub, 2: operator.mul, 3: operator.truediv, 4: casadi.fmod,
    5: operator.pow, 20: casadi.logic_or, 21: casadi.logic_and, 22: operator.lt, 23: operator.le,
    24: operator.eq, 28: operator.ge, 29: operator.gt, 30: operator.ne, 48: casadi.atan2,
}  # fmt: skip
LISTS = {11: casadi.fmin, 12: casadi.fmax, 54: operator.add}
OPERATORS = {
    **{code: (getattr(casadi, name), 1) for code, name in UNARY.items()},
    **{code: (function, 2) for code, function in BINARY.items()},
    16: (operator.neg, 1), 34: (casadi.logic_not, 1), 35: (casadi.if_else, 3),
}  # fmt: skip


class Model:
    """`sign` times the file's cost is to be least."""

    def __init__(self, path):
        lines = [line.partition("#")[0].split() for line in path.read_text().splitlines()]
        size, count = map(int, lines[1][:2])
        self.lines, self.x = iter(lines[10:]), casadi.SX.sym("x", size)
        self.nodes, self.sign = dict(enumerate(casadi.vertsplit(self.x))), 1
        sums, start, limits = [casadi.SX(0)] * (count + 1), np.zeros(size), {"r": []}
        for head, *rest in self.lines:
            letter, k = head[0], int(head[1:] or 0)
            row = count if letter in "OG" else k
            if letter in "CO":
                sums[row] = sums[row] + self.expression()
                self.sign = -1 if letter == "O" and rest == ["1"] else self.sign
            elif letter in "JG":
                sums[row] = sums[row] + self.linear(rest[0])
            elif letter == "V":
                self.nodes[k] = self.linear(rest[0]) + self.expression()
            elif letter in "rb":
                limits[letter] = [self.limit() for _ in range(count if letter == "r" else size)]
            else:
                for words in [next(self.lines) for _ in range(int(rest[0]) if rest else k)]:
                    if letter == "x":
                        start[int(words[0])] = float(words[1])
        self.bounds, self.limits = (np.reshape(limits[letter], (-1, 2)).T for letter in "br")
        self.start = np.clip(start, *self.bounds)
        self.cost, self.rows = sums[-1], casadi.vertcat(casadi.SX(0, 1), *sums[:-1])
        self.values = casadi.Function("values", [self.x], [self.cost, self.rows])

    def linear(self, count):
        pairs = [next(self.lines) for _ in range(int(count))]
        return sum(float(value) * self.nodes[int(k)] for k, value in pairs)

    def limit(self):
        kind, *values = next(self.lines)
        lower = float(values[0]) if kind in "024" else -np.inf
        return lower, float(values[-1]) if kind in "014" else np.inf

    def expression(self):
        (word,) = next(self.lines)
        if word[0] != "o":
            return self.nodes[int(word[1:])] if word[0] == "v" else casadi.SX(float(word[1:]))
        if (code := int(word[1:])) in LISTS:
            operands = [self.expression() for _ in range(int(*next(self.lines)))]
            return functools.reduce(LISTS[code], operands)
        function, count = OPERATORS[code]
        return function(*[self.expression() for _ in range(count)])

    def judge(self, x):
        """Return the cost, and the most by which a row or a bound is missed."""
        cost, rows = (each.full().ravel() for each in self.values(x))
        misses = (
            self.limits[0] - rows,
            rows - self.limits[1],
            self.bounds[0] - x,
            x - self.bounds[1],
        )
        return cost[0], np.concatenate(misses).max(initial=0)

    def ipopt(self, **options):
        """Return a function that solves from the file's start, and gives x and IPOPT's figures."""
        model = {"x": self.x, "f": self.sign * self.cost, "g": casadi.densify(self.rows)}
        quiet = {"print_time": 0, "show_eval_warnings": False, "ipopt.print_level": 0}
        own = {f"ipopt.{name}": value for name, value in (options | {"sb": "yes"}).items()}
        solver = casadi.nlpsol("peer", "ipopt", model, quiet | own)
        (lbx, ubx), (lbg, ubg) = self.bounds, self.limits

        def solve():
            found = solver(x0=self.start, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
            return found["x"].full().ravel(), solver.stats()

        return solve
