"""Sensor maps come out unfolded: as good as the minimum beside the true places."""

import numpy as np
import pytest
from helpers import step_names

import ccocoa

SIDE = 40.0


class Survey:
    """Noisy ranges between random sensors, of which the first few know their place."""

    def __init__(self, seed, count=60, axes=2, radius=11.0, anchors=7):
        rng = np.random.default_rng(seed)
        self.places = rng.uniform(0, SIDE, (count, axes))
        apart = np.linalg.norm(self.places[:, None] - self.places, axis=2)
        self.i, self.j = np.nonzero(np.triu(apart <= radius, 1))
        self.ranges = apart[self.i, self.j] * (1 + 0.05 * rng.normal(size=len(self.i)))
        self.is_anchor = (np.arange(count) < anchors)[:, None]

    def problem(self, names_agents=True, extra=None):
        problem = ccocoa.Problem()
        x = problem.add_variables(
            "x",
            self.places.shape,
            np.where(self.is_anchor, self.places, 0),
            np.where(self.is_anchor, self.places, SIDE),
            agent=np.arange(len(self.places))[:, None] if names_agents else None,
        )
        distances = np.sqrt(((x[self.i] - x[self.j]) ** 2).sum(axis=1))
        problem.add_constraint((distances - self.ranges) ** 2)
        if extra is not None:
            extra(problem, x)
        return problem

    def cost_beside_truth(self):
        """Plain gradient descent from the true places."""
        x = self.places
        for _ in range(2000):
            offsets = x[self.i] - x[self.j]
            distances = np.linalg.norm(offsets, axis=1)
            pulls = (1 - self.ranges / distances)[:, None] * offsets
            gradient = np.zeros_like(x)
            np.add.at(gradient, self.i, pulls)
            np.add.at(gradient, self.j, -pulls)
            x = np.where(self.is_anchor, x, np.clip(x - 0.05 * gradient, 0, SIDE))
        return ((distances - self.ranges) ** 2).sum()


@pytest.mark.parametrize(
    ("names_agents", "shape"),
    [
        (True, {}),
        (False, {}),
        (True, {"axes": 3, "radius": 20.0}),
        (False, {"axes": 4, "radius": 28.0}),
    ],
)
def test_maps_reach_the_minimum_beside_the_truth(names_agents, shape):
    reached = 0
    for seed in range(5):
        survey = Survey(seed, **shape)
        cost = ccocoa.solve(survey.problem(names_agents), seed=seed, threads=1).cost
        reached += cost <= 1.02 * survey.cost_beside_truth()
    assert reached >= 4


def test_threads_change_no_bit():
    problem = Survey(0).problem()
    one, two = (ccocoa.solve(problem, seed=1, threads=threads) for threads in (1, 2))
    assert np.array_equal(one.x, two.x)
    assert one.messages == two.messages


def coupling(problem, x):
    problem.add_constraint(1e-9 * (x[1:] - x[:-1]) ** 2)


def formula_on_one_axis(problem, x):
    problem.add_constraint(1e-9 * np.sin(x[1:, 0] - x[:-1, 0]))


def function(problem, x):
    problem.add_constraint(lambda a, b: 1e-9 * abs(a - b), [x[20, 0], x[30, 1]])


def labels_with_a_table(problem, x):
    labels = problem.add_variables("labels", 2, values=[0, 1, 2])
    problem.add_constraint(1e-9 * labels * x[10])
    problem.add_table([labels[0], labels[1]], np.eye(3))


def requirement(problem, x):
    problem.require(x[10:20, 0].sum() <= 9.9 * SIDE)


def requirement_with_a_switch(problem, x):
    switch = problem.add_variables("switch", 1, 0, 1, integer=True)
    problem.require(x[10:20, 0].sum() + switch[0] <= 9.9 * SIDE)


@pytest.mark.parametrize(
    "extra",
    [
        coupling,
        formula_on_one_axis,
        function,
        labels_with_a_table,
        requirement,
        requirement_with_a_switch,
    ],
)
def test_an_addition_that_costs_nothing_changes_nothing(extra):
    for seed in range(2):
        plain, changed = (
            ccocoa.solve(Survey(seed).problem(False, more), seed=seed, threads=1)
            for more in (None, extra)
        )
        assert "construction" in step_names(changed)
        assert changed.feasible
        assert changed.cost <= 1.05 * plain.cost


def test_strong_couplings_are_paid():
    """Exact offsets along a few links leave the true places as good as they were."""
    survey = Survey(1)
    survey.ranges = np.linalg.norm(survey.places[survey.i] - survey.places[survey.j], axis=1)

    def offsets(problem, x):
        true = survey.places[10:30] - survey.places[11:31]
        problem.add_constraint((x[10:30] - x[11:31] - true) ** 2)

    result = ccocoa.solve(survey.problem(extra=offsets), seed=0, threads=1)
    assert "construction" in step_names(result)
    assert result.cost < 1e-6


@pytest.mark.parametrize("names_agents", [True, False])
def test_poses_are_found_from_what_each_sees_of_its_neighbours(names_agents):
    survey = Survey(2, count=40, radius=13.0, anchors=2)
    headings = np.random.default_rng(0).uniform(-3, 3, 40)
    true, i, j = (
        np.c_[survey.places, headings],
        np.r_[survey.i, survey.j],
        np.r_[survey.j, survey.i],
    )

    def seen(poses):
        east, north = poses[j, 0] - poses[i, 0], poses[j, 1] - poses[i, 1]
        cos, sin = np.cos(poses[i, 2]), np.sin(poses[i, 2])
        return cos * east + sin * north, cos * north - sin * east

    problem = ccocoa.Problem()
    poses = problem.add_variables(
        "poses",
        true.shape,
        np.where(survey.is_anchor, true, [0, 0, -np.pi]),
        np.where(survey.is_anchor, true, [SIDE, SIDE, np.pi]),
        agent=np.arange(40)[:, None] if names_agents else None,
    )
    for ours, measured in zip(seen(poses), seen(true), strict=True):
        problem.add_constraint((ours - measured) ** 2)
    result = ccocoa.solve(problem, seed=0, threads=1)
    assert next(step.cost for step in result.steps if step.name == "construction") < 1e-3
    assert result.cost < 1e-6


def test_a_chain_of_single_variables_is_not_constructed():
    problem = ccocoa.Problem()
    x = problem.add_variables("x", 30, -3, 3)
    problem.add_constraint(np.cos(x[2:] - 2 * x[1:-1] + x[:-2]))
    assert "construction" not in step_names(ccocoa.solve(problem, seed=0))
