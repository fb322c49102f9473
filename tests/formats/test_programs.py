"""QPLIB, MPS, LP and dimod's constrained models, against evaluations that share no code."""

import itertools
import sys

import dimod
import highspy
import numpy as np
import pytest

import ccocoa
from ccocoa import FormatError
from ccocoa.dimod import from_cqm

QPLIB = """mixed
QGQ
maximize
3 # variables
2 # constraints
2 # quadratic terms
1 1 -4
3 2 6
1 # linear coefficients
1
2 -3
0.5 # constant
2 # quadratic constraint terms
2 1 1 2
2 3 1 -4
3 # linear constraint terms
1 1 1
2 2 5
1 3 2
1e30 # infinity
-1e30 # left sides
1
1 1
4 # right sides
0
-1e30 # lower bounds
2
2 -0.5
3 0
1e30 # upper bounds
1
3 1
0 # types
2
2 1
3 2
0
0
0
0
0
0
1
1 flow
1
2 curve
"""
MPS = """NAME small
OBJSENSE MAXIMIZE
ROWS
 N gain
 L cap
 G need
 E tie
COLUMNS
    x gain 1 cap 2
    x tie 1
    MARKER 'MARKER' 'INTORG'
    k gain -3 cap 1
    k need 1
    MARKER 'MARKER' 'INTEND'
    z need 4 tie -1
RHS
    RHS gain -7 cap 10
    RHS need 2 tie 1
RANGES
    RNG cap 6
BOUNDS
 UP BND x 8
 UP BND k 3
 FR BND z
QUADOBJ
    x x -2
    x z 0.5
ENDATA
"""
LP = """\\ The same as the MPS file
Maximize
 gain: x - 3 k + 7 + [ - 2 x^2 + x * z ] / 2
Subject To
 cap: 2 x + k <= 10
 need: k + 4 z >= 2
 tie: x - z = 1
 2 x + k >= 4
Bounds
 x <= 8
 k <= 3
 z free
General
 k
End
"""


@pytest.fixture
def load(tmp_path):
    def load(text, suffix, encoding="utf-8"):
        path = tmp_path / f"problem{suffix}"
        path.write_bytes(text.encode(encoding))
        return ccocoa.load(path)

    return load


def test_qplib_with_constraints_integers_and_infinite_bounds(load):
    problem = load(QPLIB, ".qplib")
    assert (problem.sense, problem.names) == ("max", ["flow", "x1", "x2"])
    assert problem.requirements == {"c0": (), "curve": ()}
    assert problem.bounds.tolist() == [[-np.inf, np.inf], [0, np.inf], [0, 1]]
    for a, b, c in itertools.product([-3.5, 0.2, 1.5, 5], [0, 2], [0, 1]):
        assert problem.cost([a, b, c]) == pytest.approx(
            -2 * a * a + 3 * b * c + a - 3 * b + c + 0.5
        )
        misses = 0, 1 - (a + 2 * c), a + 2 * c - 4, a * a - 2 * a * c + 5 * b - 4
        assert problem.violation([a, b, c]) == pytest.approx(max(misses))
    with pytest.raises(ccocoa.ProblemError, match="not an integer"):
        problem.cost([0, 0.5, 0])


@pytest.mark.parametrize(("text", "suffix"), [(MPS, ".mps"), (MPS, ".QPS"), (LP, ".lp")])
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_mps_and_lp(load, capfd, text, suffix, encoding, newline):
    problem = load(text.replace("\n", newline).replace(" 10", "\u00a010"), suffix, encoding)
    assert capfd.readouterr() == ("", "")
    assert (problem.sense, problem.names) == ("max", ["x", "k", "z"])
    assert list(problem.requirements)[:3] == ["cap", "need", "tie"]
    assert problem.bounds.tolist() == [[0, 8], [0, 3], [-np.inf, np.inf]]
    assert [v.values for v in problem.variables] == [None, (0, 1, 2, 3), None]
    for x, k, z in itertools.product([0, 2.5, 8], [0, 3], [-1, 1.5, 7]):
        assert problem.cost([x, k, z]) == pytest.approx(x - 3 * k + 7 - x * x + x * z / 2)
        misses = 2 * x + k - 10, 4 - 2 * x - k, 2 - k - 4 * z, abs(x - z - 1)
        assert problem.violation([x, k, z]) == pytest.approx(max(misses))


@pytest.mark.parametrize("name", ["", "SET", "1", "2", "S0"])
def test_a_set_needs_no_name_and_may_have_that_of_a_row_or_column(load, name):
    text = (
        "NAME\nROWS\n N S0\n L 1\n G 2\nCOLUMNS\n 1 S0 1 1 1\n 2 2 1\n 3 S0 1\n 4 S0 1\n"
        "RHS\n @ 1 2 2 1\n @ S0 -7\nRANGES\n @ 2 2\n"
        "BOUNDS\n FR @ 1\n UP @ 2 9\n BV @ 3 1\n MI @ 4\nENDATA\n"
    )
    problem = load(text.replace("@", name), ".mps")
    assert problem.bounds.tolist() == [[-np.inf, np.inf], [0, 9], [0, 1], [-np.inf, np.inf]]
    assert problem.cost([1, 0, 1, 1]) == 10
    points = [2, 1], [2, 3], [5, 1], [0, 0.5], [0, 7]
    assert [problem.violation([*x, 0, 0]) for x in points] == [0, 0, 3, 0.5, 4]


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_a_larger_file_that_highs_wrote(tmp_path, suffix):
    rng, highs = np.random.default_rng(0), highspy.Highs()
    matrix = rng.integers(-9, 9, (30, 60)) * (rng.random((30, 60)) < rng.random((30, 1)))
    slopes, sides = rng.integers(1, 9, 60), rng.integers(-20, 20, 30)
    highs.silent()
    for j, slope in enumerate(slopes):
        highs.addVariable(-5, 5, slope, name=f"v{j}")
    for row, side in zip(matrix, sides, strict=True):
        highs.addRow(-np.inf, side, np.count_nonzero(row), np.flatnonzero(row), row[row != 0])
    highs.writeModel(str(tmp_path / f"p{suffix}"))
    problem = ccocoa.load(tmp_path / f"p{suffix}")
    for x in rng.uniform(-5, 5, (20, 60)):
        named = {f"v{j}": value for j, value in enumerate(x)}
        assert problem.cost(named) == pytest.approx(slopes @ x)
        assert problem.violation(named) == pytest.approx((matrix @ x - sides).max())


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".qplib", QPLIB.replace("1 3 2\n", "3 3 2\n"), "line 19: a constraint is 3"),
        (".qplib", QPLIB.replace("2 # constraints", "90000000"), "90,000,000 constraints"),
        (".qplib", QPLIB.replace("4 # right", "0 # right"), "'c0' can never hold"),
        (".qplib", QPLIB.replace("1\n2 curve", "2\n1 c0\n2 c0"), "2 constraints are named 'c0'"),
        (".qplib", QPLIB.replace("3 2\n0", "3 7\n0"), "variable 3 has type 7"),
        (".qplib", QPLIB[:-8], "truncated"),
        (".mps", MPS[:-7], "truncated"),
        (".mps", MPS.replace("UP BND x", "SC BND x"), "'x' is semi-continuous"),
        (".mps", MPS.replace("x tie 1", "x tye 1"), "tye.*unknown name"),
        (".mps", MPS.replace("cap 2", "cap 2,5"), "2,5"),
        (".mps", MPS.replace("QUADOBJ", "QCMATRIX cap"), "Quadratic rows"),
        (".lp", LP[:-4], "truncated"),
        (".lp", "End\n", "no variables"),
        (".lp", LP.replace("x - z =", "x - z + 2 ="), "line 7: a constant on the left"),
        (".lp", LP.replace("General", "Semi"), "'k' is semi-continuous"),
        (".lp", LP.replace("need:", "cap:"), "2 constraints are named 'cap'"),
    ],
)
def test_bad_files(load, capfd, suffix, text, message):
    with pytest.raises(FormatError, match=message):
        load(text, suffix)
    assert capfd.readouterr() == ("", "")


def test_the_extra_is_named(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(ModuleNotFoundError, match="highs extra"):
        load(LP, ".lp")


def test_a_constrained_quadratic_model_agrees_with_dimod():
    a, b, s = dimod.Binary("a"), dimod.Binary(0), dimod.Spin(("s", 1))
    k, r = dimod.Integer("k", lower_bound=-2, upper_bound=5000), dimod.Real("r", upper_bound=4)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(k * k - 3 * a * k + s * b + 2 * r + 5)
    cqm.add_constraint(a + b + r + 1 == 3, label="sum")
    cqm.add_constraint(k * s + a >= -1, label=7)
    cqm.add_constraint(k - 2 * r <= 1, label="gap")
    for number, penalty in enumerate(["linear", "quadratic"]):
        for soft in a + b + 1 == 2, a - 3 * s * b <= 1, 2 * a + s >= 2:
            cqm.add_constraint(soft, weight=1.5 + number, penalty=penalty)
    problem = from_cqm(cqm)
    assert problem.names == list(cqm.variables)
    assert list(problem.requirements) == ["sum", "7", "gap"]
    assert problem.variable(("s", 1)).values == (-1, 1)
    for values in itertools.product([0, 1], [0, 1], [-1, 1], [-2, 3], [0.5, 2]):
        sample = dict(zip(["a", 0, ("s", 1), "k", "r"], values, strict=True))
        misses = cqm.violations(sample, clip=True)
        energy = dimod.SampleSet.from_samples_cqm(sample, cqm).first.energy
        assert problem.cost(sample) == pytest.approx(energy)
        assert problem.violation(sample) == pytest.approx(max(misses[c] for c in ("sum", 7, "gap")))


def test_public_quadratic_programs_reach_their_optima(data):
    rows = [line.split(",") for line in (data / "best_known.csv").read_text().splitlines()]
    optima = {row[0]: float(row[2]) for row in rows if row[0].startswith("qp/")}
    results = {name: ccocoa.solve(ccocoa.load(data / name), seed=0) for name in optima}
    assert optima and all(result.feasible for result in results.values())
    costs = {name: result.cost for name, result in results.items()}
    assert costs == pytest.approx(optima, rel=1e-5, abs=1e-6)
    for status in "infeasible", "unbounded":
        assert ccocoa.solve(ccocoa.load(data / f"qp/qp{status}.lp"), seed=0).status == status
