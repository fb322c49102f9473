import json
import warnings

import numpy as np
import pytest
from helpers import mixed_problem
from released.second_release_problems import FILES, PROBLEMS, feeder, kinds, wide

import ccocoa
from ccocoa import FormatError, InputError, Problem

both_formats = pytest.mark.parametrize("suffix", [".npz", ".yaml"])
every_problem = pytest.mark.parametrize("name", PROBLEMS)


def reloaded(problem, path):
    problem.save(path)
    return ccocoa.load(path)


def description(problem):
    variables = [(v.name, v.bounds, v.values, v.agent, v.initial) for v in problem.variables]
    counts = problem.num_constraints, problem.num_edges
    return problem.sense, variables, problem.requirements, problem.objectives, counts


def outcome(problem):
    result = ccocoa.solve(problem, seed=5, effort=0.1)
    prices = {name: (np.shape(p), np.asarray(p).tobytes()) for name, p in result.prices.items()}
    facts = result.cost, result.violation, result.status, result.message_counts
    return repr(result.assignment), prices, facts


@both_formats
@every_problem
def test_a_loaded_problem_gives_the_same_bits(name, suffix, tmp_path):
    problem = PROBLEMS[name]()
    loaded = reloaded(problem, tmp_path / f"p{suffix}")
    assert description(loaded) == description(problem)
    assert outcome(loaded) == outcome(problem)


@both_formats
def test_weighted_objectives_survive(suffix, tmp_path):
    x, weights = np.linspace(-1, 1, 38), {"gap": 2.5, "square": 0.3}
    expected = pytest.approx(wide().weighted(weights).cost(x), rel=1e-13)
    assert reloaded(wide(), tmp_path / f"p{suffix}").weighted(weights).cost(x) == expected
    assert reloaded(wide().weighted(weights), tmp_path / f"p{suffix}").cost(x) == expected


def random_problem(rng):
    problem = Problem()
    x = problem.add_variables("x", size := rng.integers(3, 25), 0.5, 2)
    shapes = (
        lambda u, v, c: c * u + v,
        lambda u, v, c: (u - c * v) ** 2,
        lambda u, v, c: c * np.sin(c * u * v) - c,
        lambda u, v, c: u**c - np.sqrt(v),
        lambda u, v, c: abs(x.sum() - u * c),
        lambda u, v, c: np.where(u > c, -v, np.log(x * u[0]).sum() ** 2),
    )
    for _ in range(5):
        count = rng.integers(1, 4)
        u, v = x[rng.integers(0, size, (2, count))]
        value = shapes[rng.integers(len(shapes))](u, v, rng.integers(-1, 4, count) / 1.0)
        if rng.random() < 0.5:
            problem.add_constraint(value)
        else:
            problem.require(value <= rng.uniform(3, 40, count))
    return problem


@both_formats
@pytest.mark.parametrize("seed", range(12))
def test_random_problems_give_the_same_bits(seed, suffix, tmp_path):
    problem = random_problem(np.random.default_rng(seed))
    assert outcome(reloaded(problem, tmp_path / f"p{suffix}")) == outcome(problem)


def test_the_oldest_version_that_fits_is_written(tmp_path):
    small_integer = mixed_problem()
    small_integer.add_variable("k", 0, 9, integer=True)
    for problem, version in ((small_integer, 1), *((build(), 2) for build in PROBLEMS.values())):
        problem.save(tmp_path / "p.npz")
        problem.save(tmp_path / "p.yaml")
        with np.load(tmp_path / "p.npz") as arrays:
            assert arrays["version"] == version
        assert f"\nccocoa_format: {version}\n" in (tmp_path / "p.yaml").read_text()


def test_other_formats_refuse(tmp_path):
    with pytest.raises(FormatError, match="edge list cannot hold requirements"):
        feeder().save(tmp_path / "p.csv")
    with pytest.raises(InputError, match="cannot hold requirements"):
        feeder().to_networkx()
    assert not list(tmp_path.iterdir())


def test_arrays_are_stored_without_their_names(tmp_path):
    problem, size = Problem(), 50_000
    problem.add_variables("x", (size // 10, 10), 0, 1, initial=0.5, agent=["a", "b"] * 5)
    assert reloaded(problem, tmp_path / "p.yaml").variable("x[4999,9]").agent == "b"
    assert (tmp_path / "p.yaml").stat().st_size < 300
    assert reloaded(problem, tmp_path / "p.npz").variable("x[4999,9]").initial == 0.5
    with np.load(tmp_path / "p.npz") as arrays:
        assert len(arrays["header"]) < 500


def test_yaml_holds_sums_too_long_for_one_formula(tmp_path, monkeypatch):
    for module in ("_expressions.parser", "_formats.pydcop.rows"):
        monkeypatch.setattr(f"ccocoa.{module}.MAX_TEXT_LENGTH", 5000)
    problem, weights = Problem(), np.random.default_rng(0).normal(size=4000)
    x = problem.add_variables("x", 4000, 0, 1)
    problem.require(weights @ x + np.sin(x).sum() == 3)
    problem.add_constraint(
        abs(sum(w * v for w, v in zip(weights, problem.variables[:400], strict=False)))
    )
    loaded, point = reloaded(problem, tmp_path / "p.yaml"), np.linspace(0, 1, 4000)
    assert loaded.violation(point) == pytest.approx(abs(weights @ point + np.sin(point).sum() - 3))
    assert loaded.cost(point) == pytest.approx(abs(weights[:400] @ point[:400]))


HAND_WRITTEN = """
objective: min
ccocoa_format: 2
domains:
  count: {values: [0 .. .inf], type: integer}
  angle: {values: [0 .. 6], type: periodic}
  mode: {values: [idle, busy]}
variables:
  p: {shape: [3], lower: 0, upper: [4, 5, .inf]}
  k: {domain: count}
  t: {domain: angle, initial_value: 7}
  m: {shape: 2, domain: mode}
external_variables:
  demand: {domain: count, initial_value: 6}
sums:
  total: p[0] + p[1] + 2 * p[2] ** 2
constraints:
  fuel:
    type: intention
    function: a * u ** 2
    arguments: [u]
    parameters: [a]
    rows: |
      p[0] 1
      p[1] 2
  peak: {type: intention, function: abs(total - 1)}
requirements:
  balance: p[0] + p[1] + p[2] == demand
  ramp:
    - -1 <= p[0] - p[1] <= 1
    - total >= 2 * k
  both: p[0] >= k and t <= 4
  differ: m[0] != m[1]
distribution_hints:
  must_host: {one: [p], two: ["p[2]"]}
"""


def load_text(text, folder):
    (folder / "p.yaml").write_text(text)
    return ccocoa.load(folder / "p.yaml")


def test_hand_written_yaml(tmp_path):
    problem = load_text(HAND_WRITTEN, tmp_path)
    assert problem.requirements == {"balance": (), "ramp": (2,), "both": (2,), "differ": ()}
    assert [v.agent for v in problem.variables[:4]] == ["one", "one", "two", None]
    assert problem.variable("t").initial == 1
    assert problem.cost([2, 3, 1, 0, 0, 0, 1]) == 4 + 18 + 6
    for x, violation in (
        ([2, 3, 1, 0, 0, 0, 1], 0),
        ([2, 3, 3, 0, 0, 0, 1], 2),
        ([0, 4, 2, 0, 0, 0, 1], 3),
        ([2, 3, 1, 6, 0, 0, 1], 5),
        ([2, 3, 1, 0, 5.5, 0, 1], 1.5),
        ([2, 3, 1, 0, 0, 1, 1], 1),
    ):
        assert problem.violation(x) == violation


def test_requirements_without_the_version_get_a_warning(tmp_path):
    text = "objective: min\ndomains: {d: {values: [1]}}\nvariables: {a: {domain: d}}\n"
    with pytest.warns(UserWarning, match="line 4: `requirements` is ignored without"):
        load_text(text + "requirements: {r: a <= 0}", tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p[2] ** 2", "total", "in terms of itself"),
        ("total >= 2", "totl >= 2", "line 31: requirement 'ramp': unknown name 'totl'"),
        ("total >= 2 * k", "p[3] >= 2", r"unknown name 'p\[3\]'"),
        ("total >= 2 * k", "k + ... >= 2", "none of them names this sum"),
        ("total >= 2 * k", "1e999 * k >= 2", "too large"),
        ("total >= 2 * k", "2 * m[0] >= 1", "not numeric"),
        ("total >= 2 * k", "k >= 1 and t >= 1", "single comparison"),
        ("-1 <= p[0]", "2 <= p[0]", "no number lies within"),
        ("== demand", "", "must be a comparison"),
        ("  total:", "  k:", "already that of a variable"),
        ("p[1] 2", "p[1]", "row 2 has 1 cells"),
        ("p[1] 2", "p[1] 2,5", "'2,5' is not a number"),
        ("p[1] 2", "m[1] 2", "not numeric"),
        ("p[1] 2", "q 2", "'q' is not a variable"),
        ("[4, 5, .inf]", "[4, 5]", "does not broadcast"),
        ("[4, 5, .inf]", "[4, [5], 6]", "different lengths"),
        ("shape: [3]", "shape: [3000, 10000]", "at most 10,000,000 variables"),
        ("shape: [3]", "shape: [2.5]", "whole numbers"),
        ("lower: 0", "lower: 0, integr: true", "unknown key `integr`"),
        ("[0 .. 6]", "[0 .. .inf]", "as it is periodic"),
        ("ccocoa_format: 2", "ccocoa_format: 3", "reads only up to 2"),
    ],
)
def test_faulty_yaml(old, new, message, tmp_path):
    assert HAND_WRITTEN.count(old) == 1
    with pytest.raises(FormatError, match=message):
        load_text(HAND_WRITTEN.replace(old, new), tmp_path)


def load_changed(name, change, folder):
    with np.load(FILES / f"{name}.npz") as stored:
        arrays = dict(stored)
    arrays["header"] = json.loads(arrays["header"].tobytes())
    change(arrays)
    arrays["header"] = np.frombuffer(json.dumps(arrays["header"]).encode(), np.uint8)
    np.savez(folder / "p.npz", **arrays)
    return ccocoa.load(folder / "p.npz")


def put(value, *path):
    def change(item):
        for step in path[:-1]:
            item = item[step]
        item[path[-1]] = value

    return change


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("feeder", put(13, "sum_entries", (0, 1)), "out of range"),
        ("feeder", put(99, "sum_entries", (0, 0)), "out of range"),
        ("feeder", put(-1, "sum_entries", (0, 1)), "reads a requirement"),
        ("feeder", put(np.nan, "sum_coefficients", 0), "infinite or undefined"),
        ("feeder", put(np.nan, "sum_limits", (1, 0)), r"charge\[1\].* cannot have the limits"),
        ("feeder", put(np.zeros((2, 2)), "sum_limits"), "'sum_limits' has the shape"),
        ("feeder", put(-1, "terms_0_targets", 0), "indices start at 0"),
        ("feeder", put([99], "header", "requirements", -1, "shape"), "but there are 13 sums"),
        ("feeder", put(0, "header", "requirements", 1, "first"), "between 3 and"),
        ("feeder", put([3, 5], "header", "arrays", 0, "shape"), "16 names for 13"),
        ("feeder", put(["x[0,0]"], "header", "names"), "already a variable"),
        ("feeder", put(-9, "agents", 0), "does not list"),
        ("feeder", put(8, "initials", 0), "outside its bounds"),
        ("kinds", put(0.5, "initials", 0), "outside its domain"),
        ("kinds", put(3.5, "initials", 3), "outside its domain"),
        ("kinds", put(0, "domains", 3), "also integer"),
        ("kinds", put(0, "domains", 6), "does not match"),
        ("kinds", put(7, "traits", 6), "unknown trait"),
        ("kinds", put(2, "traits", 9), "as it is periodic"),
        ("kinds", put(0, "sum_entries", (0, 1)), "not numeric"),
        ("kinds", put(0, "edges", (0, 0)), "not numeric"),
        ("wide", put((0, -1), "sum_entries", 0), "in terms of itself"),
        ("wide", put(0, "sum_limits", (0, 0)), "cannot have the limits"),
        ("wide", put(-99, "costs_0_scopes", (0, 0)), "out of range"),
        ("wide", put(-1, "products_0_scopes", (0, 0)), "out of range"),
        ("wide", put(10**6, "header", "products", 0, "place"), "place must be between"),
        ("wide", put([["variable", 50]], "header", "terms", 0, "steps"), "step 0"),
    ],
)
def test_faulty_npz(name, change, message, tmp_path):
    with pytest.raises(FormatError, match=message):
        load_changed(name, change, tmp_path)


def damage(rng, arrays):
    item, step = arrays, rng.choice(["header"] * 10 + sorted(set(arrays) - {"version"}))
    while (
        isinstance(item[step], dict | list)
        and item[step]
        and (item is arrays or rng.random() < 0.9)
    ):
        item = item[step]
        step = rng.choice(list(item)) if isinstance(item, dict) else rng.integers(len(item))
    if not isinstance(array := item[step], np.ndarray):
        choices = [None, -1, 0, 1, 2, 10**30, 0.5, "x", [], [[]], {}]
        item[step] = choices[rng.integers(len(choices))]
    elif array.size and rng.random() < 0.7:
        array.flat[rng.integers(array.size)] = np.int64(rng.integers(-8, 40)).astype(array.dtype)
    else:
        item[step] = [array[1:], array.T, array[None], array.astype(float)][rng.integers(4)]


@pytest.mark.parametrize("build", [feeder, kinds, wide])
def test_randomly_damaged_files_are_refused_or_sound(build, tmp_path):
    rng, refused, name = np.random.default_rng(0), 0, build.__name__
    words = (FILES / f"{name}.yaml").read_text().split(" ")
    for turn in range(80):
        changed = list(words)
        changed[rng.choice(np.flatnonzero(words))] = rng.choice(words)
        try:
            with warnings.catch_warnings(action="ignore"):
                if turn % 2:
                    problem = load_text(" ".join(changed), tmp_path)
                else:
                    problem = load_changed(name, lambda arrays: damage(rng, arrays), tmp_path)
        except FormatError:
            refused += 1
            continue
        try:
            result = ccocoa.solve(problem, seed=0, effort=0)
        except InputError:
            continue  # a cost may be undefined everywhere
        assert result.violation == problem.violation(result.x)
    assert 20 < refused < 80
