"""`admm` against known optima and a plain one, and on real agents against `solve`."""

import json
import math
import threading

import numpy as np
import pytest
from convex_problems import convex_problem, misses
from network import Network
from references import plain_admm

import ccocoa
from ccocoa import OptionError, UnsuitableMethodError
from ccocoa import math as m
from ccocoa._tools.cli import main
from ccocoa.distributed import Agent, simulate, split


def feeder(count=5, hours=3, seed=0, sense="min"):
    rng, problem = np.random.default_rng(seed), ccocoa.Problem(sense)
    a, c = rng.uniform(0.5, 2, (count, hours)), rng.uniform(0, 4, (count, hours))
    x = problem.add_variables("x", (count, hours), 0, 3, agent=np.arange(count)[:, None])
    problem.add_constraint((1 if sense == "min" else -1) * a * (x - c) ** 2)
    problem.require(x.sum(axis=0) <= 1.2 * count, name="feeder")
    return problem, a, c


def water_filling(a, c):
    """Find each hour's price by bisection."""
    low, high = np.zeros(a.shape[1]), np.full(a.shape[1], 100.0)
    for _ in range(100):
        price = (low + high) / 2
        x = np.clip(c - price / (2 * a), 0, 3)
        is_over = x.sum(axis=0) > 1.2 * len(a)
        low, high = np.where(is_over, price, low), np.where(is_over, high, price)
    return x, price


def homes(count=10, hours=12, money=1.0):
    rng, problem, hour = np.random.default_rng(1), ccocoa.Problem(), np.arange(hours)
    load = rng.uniform(0.3, 1.5, (count, 1)) * (1 + 0.4 * np.cos((hour - 19) * np.pi / 12))
    tariff = 0.2 + 0.1 * np.cos((hour - 18) * np.pi / 12)
    wear = rng.uniform(0.003, 0.01, (count, 1))
    grid = problem.add_variables("grid", load.shape, -5, 8, agent=np.arange(count)[:, None])
    problem.add_constraint(money * (tariff * grid + wear * (grid - load) ** 2))
    level = 4 + np.cumsum(grid - load, axis=1)
    for condition in (level >= 0, level <= 9, level[:, -1] >= 4.5, grid.sum(axis=0) <= 1.3 * count):
        problem.require(condition)
    return problem


def ring(count=5):
    """Return a least-squares problem in which each variable is an agent, and its solution."""
    rng, problem = np.random.default_rng(2), ccocoa.Problem()
    seen, steps = rng.normal(size=(2, count))
    x = problem.add_variables("x", count, -np.inf, np.inf)
    problem.add_constraint((x - seen) ** 2)
    problem.add_constraint((x - x[np.roll(np.arange(count), 1)] - steps) ** 2)
    rows = np.vstack([np.eye(count), np.eye(count) - np.roll(np.eye(count), 1, axis=0)])
    return problem, np.linalg.lstsq(rows, np.append(seen, steps), rcond=None)[0]


def ball():
    """A row whose formulas are divided among the agents."""
    problem, slopes = ccocoa.Problem(), np.array([1.0, 2, 2, 4])
    x = problem.add_variables("x", 4, -np.inf, np.inf)
    problem.add_constraint(slopes * x)
    problem.require((x**2).sum() <= 1)
    return problem, -slopes / 5


def hyperbola():
    """A row that is not convex, which one agent takes whole."""
    problem = ccocoa.Problem()
    x, y = problem.add_variable("x", 0.1, 10), problem.add_variable("y", 0.1, 10)
    problem.add_constraint(x + 4 * y)
    problem.require(x * y == 1)
    return problem, [2, 0.5]


def chain():
    """A divided row whose terms read copies."""
    problem = ccocoa.Problem()
    x = problem.add_variables("x", 4, -10, 10)
    problem.add_constraint((x - [0, 3, 6, 9]) ** 2)
    problem.require(m.exp(x[1] - x[0]) + m.exp(x[3] - x[2]) <= 2 * math.e)
    return problem, [1, 2, 7, 8]


def wide(count=40):
    """A cost of a long sum, which becomes a hidden variable."""
    problem = ccocoa.Problem()
    x = problem.add_variables("x", count, 0.01, 5, agent=np.arange(count) % 4)
    problem.add_constraint(x**2)
    problem.add_constraint(-2 * count * m.log(x.sum()))
    assert problem._model().size > count
    return problem, np.ones(count)


def angles():
    problem = ccocoa.Problem()
    a, b = (problem.add_variable(name, 0, 2 * np.pi, periodic=True, initial=0.3) for name in "ab")
    problem.add_constraint(-m.cos(a + 0.5) - m.cos(b - a + 0.25))
    return problem, 2 * np.pi - np.array([0.5, 0.75])


def islands():
    problem = ccocoa.Problem()
    x = problem.add_variables("x", 6, -10, 10)
    problem.add_constraint((x - np.arange(6)) ** 2)
    problem.require(x[:3].sum() == 0)
    problem.require(1000 * x[3] == 1000 * x[4])
    return problem, [-1, 0, 1, 3.5, 3.5, 5]


def shared_limit():
    problem, a, c = feeder()
    return problem, water_filling(a, c)[0].ravel()


KNOWN = [ring, ball, hyperbola, chain, wide, angles, islands, shared_limit]


@pytest.mark.parametrize("build", KNOWN)
def test_it_reaches_known_optima(build):
    problem, best = build()
    result = ccocoa.solve(problem, "admm")
    assert (result.status, result.feasible, result.counts_are_exact) == ("finished", True, True)
    np.testing.assert_allclose(result.x, best, atol=1e-4)


@pytest.mark.parametrize("build", KNOWN)
def test_real_agents_give_the_same_values_and_counts_in_any_order(build):
    problem, _ = build()
    result, network = ccocoa.solve(problem, "admm"), Network(problem, "admm", 1).deliver()
    assert network.assignment == result.assignment
    assert network.counts == result.message_counts
    assert network.sent == result.messages
    assert {agent.status for agent in network.agents.values()} == {"finished"}
    assert simulate(split(problem), "admm", seed=1).rounds == result.rounds


@pytest.mark.parametrize("relaxation", [1, 1.6])
@pytest.mark.parametrize("iterations", [1, 2, 7])
def test_iterates_are_those_of_a_plain_sharing_admm(relaxation, iterations):
    problem, a, c = feeder()
    result = ccocoa.solve(problem, "admm", rho=3, relaxation=relaxation, max_iterations=iterations)
    x, prices = plain_admm.sharing(a, c, (0, 3), 6, 3, relaxation, iterations)
    np.testing.assert_allclose(result.x, x.ravel(), atol=1e-6)
    np.testing.assert_allclose(result.prices["feeder"], -prices, atol=1e-6)


@pytest.mark.parametrize("relaxation", [1, 1.6])
def test_iterates_are_those_of_a_plain_consensus_admm(relaxation):
    problem, (_, a, c) = ccocoa.Problem(), feeder(2)
    x = problem.add_variables("x", a.shape, -np.inf, np.inf, agent=np.arange(2)[:, None])
    problem.add_constraint(a * (x - c) ** 2)
    problem.require(x[0] == x[1])
    result = ccocoa.solve(problem, "admm", rho=0.7, relaxation=relaxation, max_iterations=5)
    np.testing.assert_allclose(
        result.x, plain_admm.consensus(a, c, 0.7, relaxation, 5).ravel(), atol=1e-7
    )
    assert result.status == "infeasible"


@pytest.mark.parametrize(("sense", "sign"), [("min", -1), ("max", 1)])
def test_prices_are_the_slopes_of_the_best_cost(sense, sign):
    problem, a, c = feeder(sense=sense)
    prices = ccocoa.solve(problem, "admm").prices["feeder"]
    np.testing.assert_allclose(prices, sign * water_filling(a, c)[1], atol=1e-4)
    for agent in Network(problem, "admm", 1).deliver().agents.values():
        np.testing.assert_array_equal(agent.prices["feeder"], prices)


@pytest.mark.parametrize("money", [1e-6, 1, 1e6])
def test_homes_need_no_tuning_whatever_the_unit_of_cost(money):
    problem = homes(money=money)
    result = ccocoa.solve(problem, "admm")
    assert result.status == "finished"
    assert result.cost == pytest.approx(ccocoa.solve(problem, seed=1).cost, rel=1e-5)
    assert result.rounds <= 300


@pytest.mark.parametrize("rho", [1e-9, 1e9])
def test_a_crawl_under_a_bad_rho_is_not_called_finished(rho):
    result = ccocoa.solve(ring()[0], "admm", rho=rho, max_iterations=50)
    assert result.status == "iteration_limit"


@pytest.mark.parametrize("seed", [17, 20, 124, 133])
def test_a_crawl_in_badly_scaled_variables_is_not_called_finished(seed):
    problem, least = convex_problem(seed)
    result = ccocoa.solve(problem, "admm", max_iterations=150)
    assert result.status != "finished" or not misses(result, least)


def test_a_penalty_too_weak_for_a_product_grows():
    problem = ccocoa.Problem()
    x, y = (problem.add_variable(name, -np.inf, np.inf) for name in "xy")
    problem.add_constraint(x**2 + 30 * x * y + 1000 * y**2 - 0.031 * x)
    result = ccocoa.solve(problem, "admm")
    assert result.status == "finished"
    np.testing.assert_allclose(result.x, [0.02, -0.0003], rtol=1e-3)


def test_requirements_that_cannot_hold_end_infeasible():
    problem = feeder()[0]
    problem.require(problem.array("x")[:, 0].sum() >= 7)
    assert ccocoa.solve(problem, "admm", max_iterations=60).status == "infeasible"
    problem = feeder()[0]
    problem.require(problem.array("x")[2].sum() >= 10)
    result = ccocoa.solve(problem, "admm")
    assert (result.status, result.rounds < 50) == ("infeasible", True)


def test_an_unbounded_cost_is_not_called_finished():
    problem = feeder()[0]
    problem.add_constraint(problem.add_variable("free", -np.inf, np.inf, agent=0))
    assert ccocoa.solve(problem, "admm", max_iterations=30).status != "finished"


@pytest.mark.parametrize("build", [ring, chain, shared_limit, islands])
@pytest.mark.parametrize(("name", "limit"), [("max_rounds", 35), ("max_messages", 180)])
def test_budgets_hold_and_are_used(build, name, limit):
    problem, _ = build()
    result = ccocoa.solve(problem, "admm", tolerance=1e-13, **{name: limit})
    assert 0.7 * limit <= getattr(result, name.removeprefix("max_")) <= limit
    assert result.status == ("budget" if result.feasible else "infeasible")
    network = Network(problem, "admm", 1, tolerance=1e-13, **{name: limit}).deliver()
    assert (network.assignment, network.sent) == (result.assignment, result.messages)


@pytest.mark.parametrize("name", ["max_rounds", "max_messages"])
def test_a_budget_too_small_says_what_is_needed(name):
    with pytest.raises(OptionError, match=r"need \d+ to get started") as caught:
        ccocoa.solve(feeder()[0], "admm", **{name: 3})
    needed = int(str(caught.value).split()[-4])
    assert getattr(ccocoa.solve(feeder()[0], "admm", **{name: needed}), name[4:]) <= needed


@pytest.mark.parametrize("build", [hyperbola, chain, shared_limit])
def test_agents_show_a_plan_with_its_own_violation_as_they_go(build):
    problem, _ = build()
    plans = [ccocoa.solve(problem, "admm", max_iterations=count) for count in range(1, 7)]
    shown = {name: [] for name in split(problem)}
    network = Network(problem, "admm", 1, max_iterations=6)
    while network.flying:  # in order, so that no agent passes two plans in one call
        sender, receiver, data = network.flying.pop(0)
        network.post(receiver, network.agents[receiver].receive(data, sender))
        for name, agent in network.agents.items():
            shown[name].append((agent.assignment, pytest.approx(agent.violation, abs=1e-12)))
    assert plans[0].violation > 0
    for plan in plans:
        for name, share in split(problem).items():
            own = {each: plan.assignment[each] for each in share.variables}
            assert (own, plan.violation) in shown[name]


def test_a_time_limit_or_a_callback_stops_it_and_leaves_no_thread():
    before = set(threading.enumerate())
    options = {"rho": 1e9, "max_iterations": 10**9}
    assert ccocoa.solve(ring()[0], "admm", time_limit=0.05, **options).status == "time_limit"
    assert ccocoa.solve(ring()[0], "admm", time_limit=0, **options).status == "time_limit"
    result = ccocoa.solve(ring()[0], "admm", callback=lambda now: now.rounds > 40, **options)
    assert (result.status, result.rounds, result.counts_are_exact) == ("stopped", 41, False)
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_fixed_values_starts_and_a_solver():
    problem, _ = islands()
    result = ccocoa.solve(problem, "admm", fixed={"x[0]": 3, "x[4]": 1})
    np.testing.assert_allclose(result.x, [3, -2, -1, 1, 1, 5], atol=1e-4)
    problem = ccocoa.Problem()
    x, y = (problem.add_variable(name, -2, 2) for name in "xy")
    problem.add_constraint((x**2 - 1) ** 2 + (y**2 - 1) ** 2 + 0.1 * (x - y) ** 2)
    for start in ([-0.9, -1.2], [1.2, 0.9]):
        np.testing.assert_allclose(ccocoa.solve(problem, "admm", x0=start).x, np.sign(start), 1e-4)
    solver = ccocoa.Solver(feeder()[0], "admm")
    solver.solve()
    solver.set_right_hand_side("feeder", 100)
    np.testing.assert_allclose(solver.solve().x, np.clip(feeder()[2], 0, 3).ravel(), atol=1e-4)


def test_functions_are_called_and_their_errors_come_through():
    problem = ccocoa.Problem()
    x, y = (problem.add_variable(name, -5, 5) for name in "xy")
    problem.add_constraint(lambda u, v: (u - 1) ** 2 + (u - v + 1) ** 2, [x, y])
    problem.add_constraint((y - 2) ** 2)
    np.testing.assert_allclose(ccocoa.solve(problem, "admm").x, [1, 2], atol=1e-4)
    problem.add_constraint(lambda u: 1 / 0, [x])
    with pytest.raises(ZeroDivisionError):
        ccocoa.solve(problem, "admm")


def test_agents_carry_on_after_a_loss():
    problem = feeder()[0]
    network = Network(problem, "admm", 1).deliver(60)
    network.kill(4)
    rest = ccocoa.solve(problem, seed=1, fixed={f"x[4,{k}]": 0 for k in range(3)}).x[:12]
    np.testing.assert_allclose(list(network.deliver().assignment.values()), rest, atol=1e-4)


@pytest.mark.parametrize("kind", [{"values": [1, 2]}, {"lower": 0, "upper": 1e9, "integer": True}])
def test_discrete_variables_are_refused_by_name(kind):
    problem = ring()[0]
    problem.add_constraint(problem.add_variable("n", **kind) ** 2)
    with pytest.raises(UnsuitableMethodError, match=r"continuous variables, and variable 'n'"):
        ccocoa.solve(problem, "admm")
    with pytest.raises(UnsuitableMethodError, match="variable 'n'"):
        Agent(split(problem)["n"], "admm", seed=1)


@pytest.mark.parametrize("option", [{"rho": 0}, {"rho": 1e99}, {"relaxation": 2}, {"penalty": 1}])
def test_bad_options_are_refused(option):
    with pytest.raises(OptionError, match=next(iter(option))):
        ccocoa.solve(ring()[0], "admm", **option)


def test_compare_and_the_command_line(tmp_path, capsys):
    problem, a, c = feeder()
    least = (a * (water_filling(a, c)[0] - c) ** 2).sum()
    rows = ccocoa.compare(["auto", "admm"], [problem], seed=1).rows
    assert [row.cost for row in rows] == pytest.approx([least] * 2, rel=1e-5)
    problem.save(tmp_path / "feeder.npz")
    assert not main(["solve", str(tmp_path / "feeder.npz"), "-m", "admm", "-p", "rho=2", "--json"])
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(least, rel=1e-5)
