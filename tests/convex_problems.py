"""Random convex problems with kinks and badly scaled variables, whose minima are known.

A minimiser is chosen first, with some terms exactly at their kinks and some bounds and requirements
just met. A linear cost then makes the optimality conditions hold there. In a quarter of the
problems every term is least at that point by itself, so the minimum is flat and needs no such cost.
"""

import numpy as np

import ccocoa
from ccocoa import math as m

KINDS = ("abs", "max", "exp", "hypot", "fourth", "hinge", "square")


def term(rng, z, best, is_least):
    """Return a convex expression, and its value and a subgradient at the point `best`."""
    kind, size = rng.choice(KINDS), len(best)
    rows = np.round(rng.normal(size=(2, size)), 1) * (rng.random((2, size)) < 0.6)
    rows[[0, 1], rng.integers(size, size=2)] = rng.choice([-1, 1], 2)
    at = rng.normal(size=2) * rng.choice([1, 3]) * (not is_least and rng.random() < 0.6)
    if kind == "hypot" and rng.random() < 0.3:
        rows[1], at[1] = 0, 1
    if kind == "hinge" and is_least:
        at[0] = -rng.choice([0, 2])
    a, b = (rows[k] @ z + (at[k] - rows[k] @ best) for k in range(2))
    inner = 0 if is_least else rng.uniform(-1, 1)  # a subgradient of |a| at 0
    u, v = at
    if is_least and kind in ("max", "exp"):
        kind = "abs"
    if kind == "abs":
        return abs(a), abs(u), rows[0] * (np.sign(u) if u else inner)
    if kind == "max":
        share = float(u > v) if u != v else abs(inner)
        return m.max(a, b), max(u, v), share * rows[0] + (1 - share) * rows[1]
    if kind == "exp":
        return m.exp(0.5 * a), np.exp(0.5 * u), 0.5 * np.exp(0.5 * u) * rows[0]
    if kind == "hypot":
        length = np.hypot(u, v)
        return m.hypot(a, b), length, at @ rows / length if length else inner * rows[0]
    if kind == "fourth":
        return a**4, u**4, 4 * u**3 * rows[0]
    if kind == "hinge":
        return m.max(a, 0) ** 2, max(u, 0) ** 2, 2 * max(u, 0) * rows[0]
    return a**2, u**2, 2 * u * rows[0]


def convex_problem(seed):
    """Return a problem and its least cost."""
    rng = np.random.default_rng(seed)
    size, is_flat = int(rng.integers(1, 6)), rng.random() < 0.25
    best = np.round(rng.normal(size=size) * rng.choice([1, 5, 20]), 2)
    units = 10.0 ** (rng.uniform(-6, 6, size) * rng.choice([0, 0.5, 1]))
    room = rng.choice([0, 1, 10, np.inf], (2, size), p=[0.15, 0.2, 0.2, 0.45])
    room = room * rng.uniform(0.5, 2, room.shape) if rng.random() < 0.7 else room + np.inf
    problem = ccocoa.Problem()
    z = problem.add_variables("x", size, (best - room[0]) * units, (best + room[1]) * units) / units
    least, slope = 0.0, rng.random(size) * ((room[1] == 0) * 1.0 - (room[0] == 0)) * (not is_flat)
    for _ in range(rng.integers(1, 2 * size + 2)):
        (cost, value, gradient), weight = term(rng, z, best, is_flat), rng.uniform(0.2, 3)
        problem.add_constraint(weight * cost)
        least, slope = least + weight * value, slope + weight * gradient
    for _ in range(rng.integers(0, 4)):
        side, value, gradient = term(rng, z, best, False)
        if rng.random() < 0.4:
            more = term(rng, z, best, False)
            side, value, gradient = side + more[0], value + more[1], gradient + more[2]
        binds = rng.random() < 0.6 and value > 0.01 and np.abs(gradient).max() > 0.01
        problem.require(side <= value + (not binds) * rng.uniform(0.1, 3))
        slope = slope + (binds and not is_flat) * rng.uniform(0, 3) * gradient
    if size > 1 and rng.random() < 0.2:
        row = np.round(rng.normal(size=size), 1) + np.eye(size)[0] * 0.05
        problem.require(row @ z == row @ best)
        slope = slope + (not is_flat) * rng.normal() * row
    if slope.any():
        problem.add_constraint(-slope * (z - best))
    return problem, least


def misses(result, least):
    return not (result.feasible and result.cost <= least + 1e-5 * (1 + abs(least)))


def contradiction(seed, gap):
    """Return a problem in which a convex term must stay `gap` below one of its own tangents."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 6))
    point, units = np.round(rng.normal(size=size) * 5, 2), 10.0 ** rng.uniform(-3, 3, size)
    problem = ccocoa.Problem()
    z = problem.add_variables("x", size, -np.inf, np.inf) / units
    side, value, gradient = term(rng, z, point, False)
    problem.add_constraint((z - 1) ** 2)
    problem.require(side <= value - gap)
    if gradient.any():
        problem.require(gradient @ (z - point) >= 0)
    return problem
