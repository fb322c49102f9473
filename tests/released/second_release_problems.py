"""The problems behind the files that commit 55a7e9e wrote. Changing one invalidates its record."""

from pathlib import Path

import numpy as np

from ccocoa import Problem

FILES = Path(__file__).with_name("data") / "55a7e9e"


def feeder():
    problem = Problem()
    x = problem.add_variables("x", (3, 4), 0, [7, 7, 5, 5], initial=1, agent=np.arange(3)[:, None])
    slack = problem.add_variable("slack", 0, np.inf, agent="grid")
    problem.add_constraint(np.array([0.3, 0.1, 0.2, 0.4]) * x + 0.01 * x**2, objective="bill")
    problem.add_constraint(slack**2)
    problem.require(x.sum(axis=1) == [8, 9, 10], name="charge")
    problem.require(x.sum(axis=0) - slack <= 7.5, name="feeder")
    problem.require("0.5 <= x[0,0] - 2 * x[1,1] + 4 <= 6", name="range")
    problem.require(x[:2, :2] >= 0.25)
    problem.require(x[2, 0] ** 2 + np.exp(x[2, 1] / 4) <= 30, name="curved")
    return problem


def kinds():
    problem = Problem("max")
    colour = problem.add_variables(
        "colour", 3, values=["R", "dark G", 1], initial=["R", 1, "R"], agent=["a", None, "7"]
    )
    k = problem.add_variable("k", -5, 10**6, integer=True, initial=3)
    n = problem.add_variables("n", 3, 0, [3, 5000, 2.5], integer=[True, True, False])
    t = problem.add_variables("turn angle", 2, -np.pi, np.pi, periodic=True, initial=4)
    problem.add_variables("none", (0, 2), 0, 1)
    free = problem.add_variable("inf", -np.inf, 1e30)
    problem.add_table([problem.variable("colour[0]"), problem.variable("n[0]")], np.eye(3, 4))
    problem.add_constraint(colour[1:] != colour[:-1], name="clash")
    problem.add_constraint("(colour[0] == 'dark G') * 2", name="first")
    problem.add_constraint("(colour[1] == 'R') * 3")
    problem.add_constraint(np.cos(t[0] - t[1] - 1), owner=problem.variable("turn angle[1]"))
    problem.add_constraint(-((k - 70.3) ** 2) - (free - 2) ** 2 - ((n - 1.2) ** 2).sum())
    problem.add_constraint(-((n[2:] + 1) ** np.array([2.0])) / 9)
    problem.require(k + n[1] <= 60, name="no")
    problem.require(free <= np.inf, name="idle")
    problem.require(n[:0] <= 1, name="empty")
    return problem


def wide():
    problem = Problem()
    x = problem.add_variables("x", 20, -1, 2)
    v = [problem.add_variable(f"s{i}", -1, 1) for i in range(18)]
    weights = np.linspace(0.5, 1.5, 20)
    problem.add_constraint((x - weights) ** 2)
    problem.add_constraint(abs(abs(weights @ x - 3) + x.sum() - 5), objective="gap", name="gap")
    problem.require(np.hypot(x[1:4], x[:3]) + np.hypot(x[5:8], x[4:7]) <= 1, name="apart")
    problem.require((x**2).sum() ** 2 <= 9, name="ball")
    problem.add_constraint((sum(v) - 1) ** 2, objective="square")
    problem.add_constraint(v[0] * v[1] + sum(each**2 for each in v))
    problem.add_constraint(abs(sum(v) - 0.5))
    problem.add_constraint(np.maximum(np.sin(x).sum(), 1))
    return problem


def heavy():
    """Nothing but a cost that would lose its digits if it were multiplied out."""
    problem = Problem.from_edges([(0, 1)], [(1e-9, 0, 1e-9)], (0, 1e6))
    problem.add_constraint("1e6 * (x0 + x1 - 1e6) ** 2")
    return problem


def sample():
    """The best is a = 1, b = 2 and c = 3, with the balance priced at 2."""
    problem = Problem()
    a = problem.add_variable("a", 0, 5, agent="north", initial=1)
    b, c = problem.add_variable("b", 0, 5), problem.add_variable("c", 0, 5, agent=("south", 1))
    problem.add_constraint(a**2 + (b - 1) ** 2 + (c - 2) ** 2)
    problem.add_constraint(np.cosh(b - a - 1))
    problem.require(a + b + c == 6, name="balance")
    problem.require(b * c <= 20)
    return problem


def lamp():
    """The best is "on" and 2. The private cost leaves it to the methods with one pass."""
    problem = Problem()
    switch = problem.add_variable("switch", values=["off", "on"])
    level = problem.add_variable("level", values=[0, 2, 5])
    problem.add_table([switch, level], [[4, 5, 6], [3, 0, 2]])
    problem.add_constraint("abs(level - 2) + (switch == 'off')", owner=level)
    return problem


def shard():
    """Each kind of formula."""
    from ccocoa.mpi import Shard

    part = Shard([(0, 1)], [(1, 0, 1)], [(0, 5), (0, 6), (0, 7)], n=3, owned=range(3))
    part.add_constraints("w * (u - 1) ** 2", [[2]], {"w": [1.4]}, arguments=["u"])
    part.require("v - u >= gap", [(0, 1)], {"gap": [1.5]}, name="apart")
    part.require_total("w * u", [[0], [1], [2]], {"w": [1, 1, 1]}, name="total", lower=7, upper=9)
    return part


PROBLEMS = {build.__name__: build for build in (feeder, kinds, wide, heavy)}
