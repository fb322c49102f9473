"""Small problems and independent evaluations that several test files share."""

import subprocess
import sys

import numpy as np

import ccocoa


def random_arrays(seed, n, m, width=6):
    """Edges with repeats, reversals and self-loops among them, and uneven bounds."""
    rng = np.random.default_rng(seed)
    bounds = np.sort(rng.uniform(-50, 50, (n, 2)), axis=1)
    return rng.integers(0, n, (m, 2)), rng.uniform(-5, 5, (m, width)), bounds


def edge_cost(edges, coefficients, x):
    total = 0.0
    for (u, v), row in zip(edges, coefficients, strict=True):
        monomials = [x[u] ** 2, x[u] * x[v], x[v] ** 2, x[u], x[v], 1]
        total += sum(weight * term for weight, term in zip(row, monomials, strict=False))
    return total


def run_python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=120,
        **options,
    )


def mixed_problem(size=6):
    """Every kind of variable and constraint that can be saved."""
    rng = np.random.default_rng(0)
    edges = rng.integers(0, size, (2 * size, 2))
    problem = ccocoa.Problem.from_edges(edges, rng.uniform(-1, 1, (len(edges), 6)), (-2, 2), size)
    problem.add_constraints("w * cos(u - v) * exp(v)", edges, {"w": rng.random(len(edges))})
    colour = problem.add_variable("no", values=["R", "G", "1"], agent="on", initial="G")
    other = problem.add_variable("1e3", values=["G", "R"], agent="on")
    level = problem.add_variable("level", values=[3, 0.5, -1])
    x, y = problem.variable("x0"), problem.add_variable("y", 0.1, 3, initial=1)
    gap = x - level
    problem.add_constraint(
        ccocoa.math.where(colour == other, gap * gap * y, -(y**1.5)), name="wide"
    )
    problem.add_constraint("log(y) * x1 + (no == 'R')", owner=y)
    problem.add_table([other, level], [[1, np.inf, 0.3], [0.1, 2, 1e-3]])
    problem.add_constraint("1.25")
    return problem


def spin_strip(seed, width, length):
    """Return the edges and coefficients of a grid with Gaussian bonds, numbered by columns."""
    grid = np.arange(width * length).reshape(length, width)
    pairs = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
    edges = np.vstack([np.column_stack([u.ravel(), v.ravel()]) for u, v in pairs])
    rows = np.zeros((len(edges), 6))
    rows[:, 1] = np.random.default_rng(seed).normal(size=len(edges))
    return edges, rows


def step_names(result):
    return [step.name for step in result.steps]
