"""Real jobs, each written once as a function of a *sheet*, so that one model serves three readers.

`Ccocoa` builds it as a problem, `Numbers` evaluates an answer with plain NumPy, and `Ipopt` solves
it as the peer.
"""

import re
from pathlib import Path

import casadi
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import ccocoa


class Ccocoa:
    def __init__(self, job):
        self.problem = ccocoa.Problem()
        job(self)

    def variables(self, name, shape, lower, upper, initial=None, agent=None):
        return self.problem.add_variables(name, shape, lower, upper, initial=initial, agent=agent)

    def add(self, costs):
        self.problem.add_constraint(costs)

    def equal(self, left, right):
        self.problem.require(left == right)

    def at_most(self, left, right):
        self.problem.require(left <= right)


class Numbers:
    def __init__(self, job, x):
        self.rest, self.cost, self.violation = np.asarray(x, float), 0.0, 0.0
        job(self)

    def variables(self, name, shape, lower, upper, initial=None, agent=None):
        x, self.rest = np.split(self.rest, [np.prod(shape)])
        x = x.reshape(shape)
        self.at_most(lower, x)
        self.at_most(x, upper)
        return x

    def add(self, costs):
        self.cost += float(np.sum(costs))

    def equal(self, left, right):
        self.at_most(abs(left - right), 0)

    def at_most(self, left, right):
        self.violation = float(np.max(left - right, initial=self.violation))


class Ipopt:
    """Building this compiles the exact derivatives, so `solve` is IPOPT's work alone."""

    def __init__(self, job):
        self.symbols, self.box, self.total, self.rows = [], [], 0, []
        job(self)
        rows, self.floors = zip(*self.rows, strict=True) if self.rows else ((), [])
        model = {"x": casadi.vertcat(*self.symbols), "f": self.total, "g": casadi.vertcat(*rows)}
        quiet = {"ipopt.print_level": 0, "print_time": 0, "ipopt.sb": "yes"}
        self.solver = casadi.nlpsol("peer", "ipopt", model, quiet)
        self.lower, self.upper, self.start = map(casadi.DM, np.concatenate(self.box, axis=1))

    def solve(self, start=None):
        start = self.start if start is None else start
        found = self.solver(x0=start, lbx=self.lower, ubx=self.upper, lbg=self.floors, ubg=0)
        return np.array(found["x"]).ravel()

    def variables(self, name, shape, lower, upper, initial=None, agent=None):
        x = np.empty(shape, object)
        for at in np.ndindex(x.shape):
            x[at] = casadi.SX.sym(name)
            self.symbols.append(x[at])
        limits = lower, upper, 0 if initial is None else initial
        self.box.append([np.broadcast_to(each, x.shape).ravel() for each in limits])
        return x

    def add(self, costs):
        self.total += sum(costs.ravel())

    def equal(self, left, right, floor=0):
        gap = left - right
        self.rows += [
            (row, floor) for row in (gap.ravel() if isinstance(gap, np.ndarray) else [gap])
        ]

    def at_most(self, left, right):
        self.equal(left, right, -np.inf)


def fleet(path, copies=1, seed=0):
    """Generating units from an `eld` file; several copies get prices that differ by up to 10%."""
    units = np.tile(np.loadtxt(path, delimiter=",", skiprows=1), (copies, 1))
    if copies > 1:
        units[:, 1:3] *= np.random.default_rng(seed).uniform(0.9, 1.1, (len(units), 2))
    return units


def dispatch(units, demand, valves):
    """Meet the demand at least fuel cost. Valve points make each unit's cost a row of arches."""
    a, b, c, e, f, lower, upper = units.T

    def job(sheet):
        p = sheet.variables("p", len(units), lower, upper)
        sheet.add(a + b * p + c * p**2)
        if valves:
            sheet.add(abs(e * np.sin(f * (lower - p))))
        sheet.equal(p.sum(), demand)

    return job


def charging(vehicles, seed=0):
    """Each vehicle needs its energy within its hours, and the feeder has a limit every hour."""
    rng, hour = np.random.default_rng(seed), np.arange(24)
    price = 0.2 + 0.1 * np.cos(hour * np.pi / 12) + rng.uniform(0, 0.02, 24)
    plugged = (hour >= rng.integers(2, 9, (vehicles, 1))) & (
        hour < rng.integers(16, 24, (vehicles, 1))
    )
    need = rng.uniform(10, 35, vehicles)

    def job(sheet):
        x = sheet.variables(
            "x", (vehicles, 24), 0, 7.0 * plugged, agent=np.arange(vehicles)[:, None]
        )
        sheet.add(price * x + 0.002 * x**2)
        sheet.equal(x.sum(axis=1), need)
        sheet.at_most(x.sum(axis=0), 1.8 * vehicles)

    return job


def community(homes, first_hour=0, hours=12, seed=0):
    """Homes with batteries choose what to draw from one feeder, and end at least half full."""
    rng, hour = np.random.default_rng(seed), np.arange(first_hour, first_hour + hours)
    size, wear, capacity, peak, filled = (
        rng.uniform(*span, (homes, 1))
        for span in ((0.3, 1.5), (0.003, 0.01), (6, 13), (17, 21), (0.3, 0.6))
    )
    load = size * (1 + 0.4 * np.cos((hour - peak) * np.pi / 12))
    tariff = 0.2 + 0.1 * np.cos((hour - 18) * np.pi / 12)

    def job(sheet):
        grid = sheet.variables("grid", load.shape, -5, 8, agent=np.arange(homes)[:, None])
        sheet.add(tariff * grid + wear * (grid - load) ** 2)
        level = capacity * filled + np.cumsum(grid - load, axis=1)
        sheet.at_most(-level, 0)
        sheet.at_most(level, capacity)
        sheet.at_most(-level[:, -1:], -capacity / 2)
        sheet.at_most(grid.sum(axis=0), 1.3 * homes)

    return job


def regression(sites, weights, seed=0):
    """Sites in a chain fit one logistic model to their own data, by agreeing on the weights."""
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(sites, 40, weights)) * rng.uniform(0.5, 2, (sites, 1, weights))
    label = np.sign(data @ rng.normal(size=weights) + 2 * rng.normal(size=(sites, 40)))

    def job(sheet):
        w = sheet.variables("w", (sites, weights), -np.inf, np.inf, agent=np.arange(sites)[:, None])
        for site in range(sites):
            sheet.add(np.log(1 + np.exp(-label[site] * (data[site] @ w[site]))))
        sheet.equal(w[1:] - w[:-1], 0)

    return job


def power_flow(path, ac):
    """Optimal power flow on a MATPOWER case, per unit, with the equipment that is in service."""
    text = re.sub(r"%.*", "", Path(path).read_text())

    def table(name):
        rows = re.search(rf"mpc\.{name} = \[(.*?)\];", text, re.S)[1].split(";")
        return np.array([row.split() for row in rows if row.strip()], float)

    bus, gen, price, line = map(table, ("bus", "gen", "gencost", "branch"))
    price, gen, line = price[gen[:, 7] > 0], gen[gen[:, 7] > 0], line[line[:, 10] > 0]
    position = {number: k for k, number in enumerate(bus[:, 0])}
    i, j, at = (
        np.array([position[number] for number in column])
        for column in (line[:, 0], line[:, 1], gen[:, 0])
    )
    buses, admittance = np.arange(len(bus)), 1 / (line[:, 2] + 1j * line[:, 3])
    g, b, tap, rating = (
        admittance.real,
        admittance.imag,
        np.where(line[:, 8] == 0, 1, line[:, 8]),
        line[:, 5] / 100,
    )
    swing = np.where(bus[:, 1] == 3, 0, np.inf)

    def per_bus(where, values):
        if not isinstance(values, np.ndarray):
            return (buses[:, None] == where).astype(float) @ values
        totals = np.zeros(len(bus), values.dtype)  # a dense product would slow the peer's building
        np.add.at(totals, where, values)
        return totals

    def job(sheet):
        angle = sheet.variables("angle", len(bus), -swing, swing, 0, buses)
        p = sheet.variables(
            "p", len(gen), gen[:, 9] / 100, gen[:, 8] / 100, (gen[:, 8] + gen[:, 9]) / 200, at
        )
        sheet.add(1e4 * price[:, 4] * p**2 + 100 * price[:, 5] * p + price[:, 6])
        d = angle[i] - angle[j]
        sheet.at_most(d, np.radians(line[:, 12]))
        sheet.at_most(-d, -np.radians(line[:, 11]))
        d = d - np.radians(line[:, 9])
        if not ac:
            sheet.equal(
                per_bus(at, p) + per_bus(i, b * d) - per_bus(j, b * d),
                (bus[:, 2] + bus[:, 4]) / 100,
            )
            sheet.at_most(b * d, rating)
            sheet.at_most(-b * d, rating)
            return
        v = sheet.variables("v", len(bus), bus[:, 12], bus[:, 11], 1, buses)
        q = sheet.variables(
            "q", len(gen), gen[:, 4] / 100, gen[:, 3] / 100, (gen[:, 3] + gen[:, 4]) / 200, at
        )
        real, reactive = (
            per_bus(at, p) - bus[:, 4] / 100 * v**2,
            per_bus(at, q) + bus[:, 5] / 100 * v**2,
        )
        for end, near, far, sign in ((i, v[i] / tap, v[j], 1), (j, v[j], v[i] / tap, -1)):
            flow = g * near**2 - near * far * (g * np.cos(d) + sign * b * np.sin(d))
            other = -(b + line[:, 4] / 2) * near**2 - near * far * (
                sign * g * np.sin(d) - b * np.cos(d)
            )
            real, reactive = real - per_bus(end, flow), reactive - per_bus(end, other)
            sheet.at_most(flow**2 + other**2, rating**2)
        sheet.equal(real, bus[:, 2] / 100)
        sheet.equal(reactive, bus[:, 3] / 100)

    return job


def measurements(path):
    """The rows of a 2-D .g2o file: i, j, dx, dy, dθ and the information's upper triangle."""
    lines = Path(path).read_text().splitlines()
    return np.array([line.split()[1:] for line in lines if line.startswith("EDGE_SE2")], float)


def odometry(rows):
    step = {int(row[0]): row[2:5] for row in rows if row[1] == row[0] + 1}
    poses = np.zeros((int(rows[:, :2].max()) + 1, 3))
    for k in range(len(poses) - 1):
        (dx, dy, turn), cos, sin = step[k], np.cos(poses[k, 2]), np.sin(poses[k, 2])
        poses[k + 1] = poses[k] + (cos * dx - sin * dy, sin * dx + cos * dy, turn)
    return poses


def pose_graph(rows, robots=None):
    """Poses in the plane from relative measurements, starting from odometry, at g2o's χ².

    Each pose is an agent, or each of so many `robots` has an equal stretch of them.
    """
    (i, j), (dx, dy, turn), (a, b, c, d, e, f) = (
        rows[:, :2].T.astype(int),
        rows[:, 2:5].T,
        rows[:, 5:].T,
    )
    start = odometry(rows)
    number = np.arange(len(start))[:, None]
    reach = np.where(number == 0, 0, np.inf)
    agent = number * (robots or len(start)) // len(start)

    def job(sheet):
        pose = sheet.variables("pose", start.shape, -reach, reach, start, agent)
        east, north, heading = pose[j, 0] - pose[i, 0], pose[j, 1] - pose[i, 1], pose[i, 2] + turn
        u = (
            np.cos(heading) * east
            + np.sin(heading) * north
            - (np.cos(turn) * dx + np.sin(turn) * dy)
        )
        v = (
            np.cos(heading) * north
            - np.sin(heading) * east
            - (np.cos(turn) * dy - np.sin(turn) * dx)
        )
        w = (pose[j, 2] - heading + np.pi) % (2 * np.pi) - np.pi
        sheet.add(a * u**2 + 2 * b * u * v + 2 * c * u * w + d * v**2 + 2 * e * v * w + f * w**2)

    return job


def noisy_picture(side, seed=0):
    x, y = np.meshgrid(*[np.linspace(0, 1, side)] * 2)
    seen = 0.2 + 0.6 * ((x - 0.4) ** 2 + (y - 0.4) ** 2 < 0.06) + 0.2 * (x > 0.7)
    return seen + 0.1 * np.random.default_rng(seed).normal(size=seen.shape)


def denoising(seen):
    """Total-variation denoising of a picture: convex, with a kink on every edge."""

    def job(sheet):
        u = sheet.variables("u", seen.shape, -0.5, 1.5)
        sheet.add(0.5 * (u - seen) ** 2)
        sheet.add(0.1 * abs(u[1:] - u[:-1]))
        sheet.add(0.1 * abs(u[:, 1:] - u[:, :-1]))

    return job


def localisation(places, radius, seed=0):
    """Find sensors from ranges with 5% noise; a tenth of them, at least six, know their place."""
    rng, n = np.random.default_rng(seed), len(places)
    is_anchor = np.isin(np.arange(n), rng.choice(n, max(n // 10, 6), replace=False))[:, None]
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    i, j = np.nonzero(np.triu(apart <= radius, 1))
    ranges = apart[i, j] * (1 + 0.05 * rng.normal(size=len(i)))
    lower, upper = np.where(is_anchor, places, 0), np.where(is_anchor, places, places.max() + 1)

    def job(sheet):
        x = sheet.variables("x", (n, 2), lower, upper, agent=np.arange(n)[:, None])
        sheet.add((np.hypot(x[i, 0] - x[j, 0], x[i, 1] - x[j, 1]) - ranges) ** 2)

    return job


def crossing(robots, steps, seed=0):
    """Robots swap places, a metre apart, with least acceleration. Also returns straight paths."""
    rng, bearing = np.random.default_rng(seed), 2 * np.pi * np.arange(robots) / robots
    home = 5 * np.c_[np.cos(bearing), np.sin(bearing)] + 0.2 * rng.normal(size=(robots, 2))
    share = np.clip((np.arange(steps) - 1) / (steps - 3), 0, 1)[:, None]
    is_end = (share == 0) | (share == 1)
    straight = (
        home[:, None] * (1 - 2 * share) + 0.05 * rng.normal(size=(robots, steps, 2)) * ~is_end
    )
    lower, upper, (i, j) = (
        np.where(is_end, straight, -8),
        np.where(is_end, straight, 8),
        np.triu_indices(robots, 1),
    )

    def job(sheet):
        x = sheet.variables(
            "x", straight.shape, lower, upper, agent=np.arange(robots)[:, None, None]
        )
        sheet.add(100 * (x[:, :-2] - 2 * x[:, 1:-1] + x[:, 2:]) ** 2)
        sheet.at_most(1, ((x[i] - x[j]) ** 2).sum(axis=2))

    return job, straight.ravel()


def meetings(count, people, slots, seed=0):
    """Each of a meeting's three attendees has a copy of its slot (0: not held), and they agree.

    Returns a Problem to maximise, and its optimum from a mixed-integer program.
    """
    rng, problem = np.random.default_rng(seed), ccocoa.Problem("max")
    attends = np.array([rng.choice(people, 3, replace=False) for _ in range(count)])
    worth = rng.integers(0, 10, (count, 3, slots + 1)) * (np.arange(slots + 1) > 0)
    agree, clash = -500 * (1 - np.eye(slots + 1)), -500 * np.diag(np.arange(slots + 1) > 0)
    for m, k in np.ndindex(count, 3):
        problem.add_variable(f"m{m}_{k}", values=range(slots + 1), agent=int(attends[m, k]))
        problem.add_table([f"m{m}_{k}"], worth[m, k])
        for other in range(k):
            problem.add_table([f"m{m}_{other}", f"m{m}_{k}"], agree)
        for earlier, other in zip(*np.nonzero(attends[:m] == attends[m, k]), strict=True):
            problem.add_table([f"m{earlier}_{other}", f"m{m}_{k}"], clash)
    busy = (attends == np.arange(people)[:, None, None]).any(axis=2)
    rules = np.vstack([np.kron(np.eye(count), np.ones(slots)), np.kron(busy, np.eye(slots))])
    gains = worth.sum(axis=1)[:, 1:].ravel()
    best = milp(
        -gains,
        constraints=LinearConstraint(rules, ub=1),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return problem, round(-best.fun)
