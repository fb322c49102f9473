"""Shares as files."""

import io
import json

import numpy as np
import pytest
from helpers import mixed_problem, random_arrays
from released.second_release_problems import FILES, sample

import ccocoa
from ccocoa import FormatError, Problem
from ccocoa.distributed import Agent, Share, split


def wide_sums():
    problem = Problem()
    x = problem.add_variables("x", 20, -2, 2, agent=np.arange(20) % 2)
    angle = problem.add_variable("angle", -np.pi, np.pi, periodic=True)
    problem.add_constraint((x - np.linspace(-1, 1, 20)) ** 2)
    problem.add_constraint(np.cosh(x.sum() - 2) + np.cos(angle - x[0]))
    return problem


def integers():
    problem = Problem(sense="max")
    k, z = problem.add_variable("k", 0, 10**6, integer=True), problem.add_variable("z", -np.inf, 9)
    problem.add_constraint(-((k - 70.3) ** 2) - (z - 0.01 * k) ** 2)
    return problem


def knapsack():
    problem = Problem(sense="max")
    taken = problem.add_variables("taken", 3, values=[0, 1])
    problem.add_constraint(np.array([3, 4, 5]) * taken)
    problem.require(np.array([2, 3, 4]) @ taken <= 5)
    return problem


def finish(shares, method, **options):
    agents = {share.agent: Agent(share, method, seed=1, **options) for share in shares}
    flying = [message for agent in agents.values() for message in agent.start()]
    for receiver, data in flying:
        flying += agents[receiver].receive(data)
    assert all(agent.done for agent in agents.values())
    return agents, flying


def values_of(agents):
    return {name: x for agent in agents.values() for name, x in agent.assignment.items()}


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (lambda: Problem.from_edges(*random_arrays(0, 5, 8)), "auto"),
        (lambda: Problem.from_edges(*random_arrays(0, 5, 8)), "ccocoa"),
        (lambda: Problem.from_edges(*random_arrays(1, 4, 6), values=(0, 1, 4)), "auto"),
        (mixed_problem, "ccocoa"),
        (mixed_problem, "ccocoa+"),
        (sample, "auto"),
        (wide_sums, "auto"),
        (integers, "auto"),
        (knapsack, "auto"),
    ],
)
def test_loaded_shares_send_the_same_bytes(make, method, tmp_path):
    shares, loaded = list(split(make()).values()), []
    for share in shares:
        share.save(tmp_path / "share")
        loaded.append(Share.load(tmp_path / "share"))
    assert list(map(repr, loaded)) == list(map(repr, shares))
    options = {"effort": 0.01} if method == "auto" else {}
    (before, sent), (after, sent_again) = (finish(s, method, **options) for s in (shares, loaded))
    assert sent_again == sent != []
    assert values_of(after) == values_of(before)


def test_a_share_that_a_device_built(tmp_path):
    problem = Problem()
    x, y = problem.add_variable("x", -1, 1), problem.add_variable("y", -1, 1)
    problem.add_constraint((x - y) ** 2 + (x - 0.5) ** 2)
    for name in "xy":
        Share(problem, name, {"x": 3, "y": 70}).save(tmp_path / name)
    agents, _ = finish([Share.load(tmp_path / name) for name in "xy"], "auto", effort=0.01)
    assert values_of(agents) == pytest.approx({"x": 0.5, "y": 0.5}, abs=1e-4)


def test_a_private_cost_stays_out_of_the_neighbours_file(tmp_path):
    problem = Problem()
    x, y = problem.add_variable("x", 0, 1), problem.add_variable("y", 0, 1)
    problem.add_constraint(1234.5678 * np.sin(x * y), owner=x)
    for name, share in split(problem).items():
        share.save(tmp_path / name)
        data = (tmp_path / name).read_bytes()
        assert (np.float64(1234.5678).tobytes() in data or b"1234.5678" in data) == (name == "x")


def test_a_function_is_refused_and_the_old_file_stays(tmp_path):
    problem = Problem()
    problem.add_constraint(lambda x: x**4, [problem.add_variable("x", 0, 1)])
    (tmp_path / "share").write_text("old")
    with pytest.raises(FormatError, match="given as a function"):
        split(problem)["x"].save(tmp_path / "share")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_files_of_the_wrong_kind(tmp_path):
    sample().save(tmp_path / "problem.npz")
    with pytest.raises(FormatError, match="not an agent's share"):
        Share.load(tmp_path / "problem.npz")
    with pytest.raises(FormatError, match="one agent's share"):
        ccocoa.load(FILES / "b.share", "npz")
    (tmp_path / "cut").write_bytes((FILES / "b.share").read_bytes()[:-100])
    with pytest.raises(FormatError, match="cut: truncated"):
        Share.load(tmp_path / "cut")


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("share_version", lambda a: a + 1, "version 2, and this ccocoa reads version 1"),
        ("auto.positions", lambda a: a[::-1], "out of order"),
        ("auto.hosts", lambda a: a + 1, "has no name"),
        ("auto.entry_sums", lambda a: a + 9, "entry_sums"),
        ("auto.entry_coefficients", lambda a: a * np.nan, "entry_coefficients"),
        ("auto.terms_0_targets", lambda a: a - 9, "terms_0_targets"),
        ("auto.costs_0_scopes", lambda a: a + 9, "costs_0_scopes"),
        ("auto.sum_limits", lambda a: a[:, ::-1], "impossible limits"),
        ("auto.bounds", lambda a: a.astype(object), "pickle is never read"),
        ("header", lambda a: np.frombuffer(json.dumps([1]).encode(), np.uint8), "damaged"),
    ],
)
def test_damage_is_named(name, change, fault, tmp_path):
    arrays = dict(np.load(io.BytesIO((FILES / "b.share").read_bytes())))
    np.savez(tmp_path / "bad.npz", **arrays | {name: change(arrays[name])})
    with pytest.raises(FormatError, match=fault):
        Share.load(tmp_path / "bad.npz")
