"""AMPL's .nl files, against the same formulas in plain Python."""

import gzip
import itertools
import math

import numpy as np
import pytest
from nl_files import expression, nl, whole_model

import ccocoa
from ccocoa import FormatError
from ccocoa._expressions.smooth import smooth_programs
from ccocoa._formats.nl import graph

ORDERS = [None, "<", ">"]
FUNCTIONS = {
    13: math.floor, 14: math.ceil, 15: abs, 37: math.tanh, 38: math.tan, 39: math.sqrt,
    40: math.sinh, 41: math.sin, 42: math.log10, 43: math.log, 44: math.exp, 45: math.cosh,
    46: math.cos, 47: math.atanh, 49: math.atan, 50: math.asinh, 51: math.asin, 53: math.acos,
}  # fmt: skip
FORMULAS = {
    "o1 o3 v0 n4 o16 o2 v1 v2": lambda a, b, c: a / 4 + b * c,
    "o52 o0 n4 v0": lambda a, b, c: math.acosh(4 + a),
    "o54 3 o76 v0 n3 o77 v1 o78 n2 v2": lambda a, b, c: a**3 + b**2 + 2**c,
    "o5 o44 v0 v1": lambda a, b, c: math.exp(a * b),
    "o4 v0 o0 v1 n0.25": lambda a, b, c: math.fmod(a, b + 0.25),
    "o55 v0 o0 v1 n0.25": lambda a, b, c: math.trunc(a / (b + 0.25)),
    "o6 v0 v1": lambda a, b, c: max(a - b, 0),
    "o11 3 v0 v1 v2": min,
    "o12 4 v0 v1 n-inf v2": max,
    "o48 v0 v1": lambda a, b, c: math.atan2(a, b),
    "o57 o3 v0 n7 n2": lambda a, b, c: round(a / 7, 2),
    "o58 o3 v0 n7 n1": lambda a, b, c: math.trunc(a / 7 * 10) / 10,
    "o35 o29 v0 n0 o43 v0 v1": lambda a, b, c: math.log(a) if a > 0 else b,
    "o35 o29 v0 n9 o43 n-1 v1": lambda a, b, c: b,
    "o35 o22 n1 n2 v0 o3 n1 n0": lambda a, b, c: a,
    "o72 o22 v0 v1 o23 v1 v2 o28 v0 v2": lambda a, b, c: b <= c if a < b else a >= c,
    "o20 o24 v0 v1 o34 o30 v1 v2": lambda a, b, c: b in (a, c),
    "o21 v0 v1": lambda a, b, c: bool(a and b),
    "o70 3 v0 v1 v2": lambda *x: all(x),
    "o71 3 v0 v1 v2": lambda *x: any(x),
    "o73 v0 v1": lambda a, b, c: bool(a) == bool(b),
    "o60 3 v0 v1 v2": lambda a, b, c: [b, c].count(a),
    "o74 3 v0 v1 v2": lambda *x: len(set(x)) == 3,
    "o75 3 v0 v1 v2": lambda *x: len(set(x)) < 3,
    "o62 n2 o59 3 v0 v1 v2": lambda *x: np.count_nonzero(x) >= 2,
    "o63 n2 o59 3 v0 v1 v2": lambda *x: np.count_nonzero(x) <= 2,
    "o66 n2 o59 3 v0 v1 v2": lambda *x: np.count_nonzero(x) == 2,
    "o67 n2 o59 3 v0 v1 v2": lambda *x: np.count_nonzero(x) < 2,
    "o68 n2 o59 3 v0 v1 v2": lambda *x: np.count_nonzero(x) > 2,
    "o69 n2 o59 3 v0 v1 v2": lambda *x: np.count_nonzero(x) != 2,
    "o64 4 n-3 n-1 n2 n0 n5 n1.5 n1 v0": lambda a, b, c: np.interp(
        a, [-3, -1, 0, 1.5, 3], [4, -2, 0, 7.5, 9]
    ),
}


def blocks_of(problem):
    sums = problem._sums
    return [*problem._blocks.values(), *sums.terms.values(), *sums.costs.values()]


def total(terms):
    terms = list(terms)
    return f"o54 {len(terms)} {' '.join(terms)}"


@pytest.mark.parametrize("code", FUNCTIONS)
def test_functions(load_text, code):
    problem = load_text(nl(1, f"o0 o{code} v0 o{code} n0.3"))
    assert problem.cost([0.7]) == pytest.approx(FUNCTIONS[code](0.7) + FUNCTIONS[code](0.3))


@pytest.mark.parametrize("text", FORMULAS)
def test_operators(load_text, text):
    problem = load_text(nl(3, text, [(text, ("4", -50.0))]))
    for x in itertools.product([-2.5, 0.0, 1.0, 2.0], repeat=3):
        expected = float(FORMULAS[text](*x))
        assert problem.cost(x) == pytest.approx(expected), x
        assert problem.violation(x) == pytest.approx(expected + 50), x


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("name", "pack"), [("m.nl", bytes), ("m.nl.gz", gzip.compress), ("m", bytes)]
)
def test_a_whole_model(load_text, order, name, pack):
    problem = load_text(pack(whole_model(order)), name)
    assert (problem.sense, problem.names) == ("max", ["x0", "x1", "x2"])
    assert list(problem.requirements) == ["c0", "c1", "c2", "c3", "c4"]
    assert problem.bounds.tolist() == [[-2, 2], [-np.inf, np.inf], [1, 5]]
    assert [(v.initial, v.agent) for v in problem.variables] == [(2, 4), (-0.25, 0), (1, 4)]
    assert [v.values for v in problem.variables] == [None, None, (1, 2, 3, 4, 5)]
    for a, b, c in itertools.product([-2, 0.1, 0.6, 2], [-3, -0.5, 1], [1, 2, 5]):
        d = 3 * a + a * b
        e = 2 * d - c + math.sin(d)
        assert problem.cost([a, b, c]) == pytest.approx(e + 2 * c + 7)
        misses = 1 - d * d, d * d - 4, e - 2, c - 1 - 1.5 * a, abs(b + 0.5)
        assert problem.violation([a, b, c]) == pytest.approx(max(misses))


@pytest.mark.parametrize(
    ("nonlinear", "discrete", "kinds"),
    [
        ("4 6 2", "1 2 1 1 1", "cicici" "cbii"),
        ("5 2 2", "0 1 1 2 0", "cicii" "cccci"),
        ("0 3 0", "2 0 0 0 2", "cii" "cccccbb"),
    ],
)  # fmt: skip
def test_integers_are_known_by_their_places(load_text, nonlinear, discrete, kinds):
    text = nl(10, bounds=[("0", -1.5, 2.0)] * 10, last=[("x", 1), ("", 9, 0.7)], line5=nonlinear,
              line7=discrete)  # fmt: skip
    variables = load_text(text).variables
    values = {"c": None, "i": (-1, 0, 1, 2), "b": (0, 1)}
    assert [v.values for v in variables] == [values[kind] for kind in kinds]
    assert variables[9].initial == 1


def test_names_come_from_the_files_beside_it(load_text, tmp_path):
    (tmp_path / "m.1.col").write_text("flow['a b']\r\nZoë\r\nk\r\n", "utf-8")
    (tmp_path / "m.1.row").write_text("a\nb\nc\nd\ne\nprofit\n")
    problem = load_text(gzip.compress(whole_model()), "m.1.nl.gz")
    assert (problem.names, list(problem.requirements)) == (["flow['a b']", "Zoë", "k"], [*"abcde"])
    (tmp_path / "m.1.row").write_text("a\na\nc\nd\ne\n")
    with pytest.raises(FormatError, match="2 constraints are named 'a'"):
        load_text(whole_model(), "m.1.nl")
    (tmp_path / "m.1.row").write_text("a\n")
    with pytest.raises(FormatError, match=r"m\.1\.row has 1 names, not 6"):
        load_text(whole_model(), "m.1.nl")


def test_no_objective_or_one_of_several(load_text):
    assert load_text(nl(1, None, [("o77 v0", ("4", 4.0))])).cost([3]) == 0
    text = nl(1, "v0", last=[("O", 1, 1), *expression("o77 v0")], line2="1 0 2 0 0")
    second = load_text(text, problem=2)
    assert (second.sense, second.cost([3]), load_text(text, problem=1).cost([3])) == ("max", 9, 3)
    with pytest.raises(FormatError, match="2 objectives; choose one with problem="):
        load_text(text)
    with pytest.raises(ccocoa.OptionError, match="problem"):
        load_text(text, problem=3)


def test_a_solve_finds_the_optimum_and_its_price(load_text):
    rows = [("o0 o77 v0 o77 v1", ("1", 2.0)), ("n3", ("0", 0.0, 5.0)), ("o41 v0", ("3",))]
    text = nl(2, "o0 v0 v1", rows, bounds=[("0", -1e300, 1e300)] * 2)
    result = ccocoa.solve(load_text(text), effort=0)
    assert result.cost == pytest.approx(-2, abs=1e-5)
    assert result.prices["c0"] == pytest.approx(-0.5, abs=1e-4)


def test_an_infinite_operand_of_min_or_max_makes_no_kink(load_text):
    problem = load_text(nl(1, "o11 2 ninf o12 2 o44 v0 n-inf"))
    assert [step[0] for step in blocks_of(problem)[0].kind.formula.steps] == ["variable", "exp"]


def test_a_constant_row_that_is_false_leaves_it_infeasible(load_text):
    result = ccocoa.solve(load_text(nl(1, "o77 v0", [("n3", ("1", 2.0))])), effort=0)
    assert (result.feasible, result.violation) == (False, 1)


def test_terms_of_one_shape_share_a_block(load_text):
    terms = total(f"o2 n{k + 2} o44 o1 v{k} o2 n{k / 100} v{k + 1}" for k in range(99))
    problem = load_text(nl(100, f"o16 o3 {terms} n2", [(terms, ("1", 0.0))] * 3))
    assert [(len(each), each.scopes.width) for each in blocks_of(problem)] == [(99, 2), (297, 2)]
    x, k = np.linspace(0, 1, 100), np.arange(99)
    assert problem.cost(x) == pytest.approx(-(k + 2) @ np.exp(x[:-1] - k / 100 * x[1:]) / 2)


WIDE = total(f"v{k}" for k in range(3000))


@pytest.mark.parametrize(
    ("size", "text", "value"),
    [
        (3000, f"o0 o77 {WIDE} o43 {WIDE}", lambda x: x.sum() ** 2 + np.log(x.sum())),
        (300, "o2 " * 299 + " ".join(f"v{k}" for k in range(300)), np.prod),
        (500, "o12 500 " + " ".join(f"v{k}" for k in range(500)), np.max),
        (2, "o39 " + total(f"o44 o2 n{k / 999} v{k % 2}" for k in range(999)),
         lambda x: np.sqrt(np.exp(np.arange(999) / 999 * x[np.arange(999) % 2]).sum())),
        (1, "o43 o44 " * 3000 + "v0", lambda x: x[0]),
        (1, "o0 n1 " * 20_000 + "v0", lambda x: x[0] + 20_000),
    ],
    ids=["wide", "product", "largest", "long", "deep", "deep sum"],
)  # fmt: skip
def test_large_formulas_keep_their_second_derivatives(load_text, size, text, value):
    problem = load_text(nl(size, text))
    x = np.random.default_rng(0).uniform(0.9, 1.1, size)
    assert problem.cost(x) == pytest.approx(value(x))
    assert all(smooth_programs(block.kind.formula, {}) for block in blocks_of(problem))
    assert size < 3000 or len(problem._sums) == 1


def defined(size, texts, only_reader=0):
    return [
        record
        for k, text in enumerate(texts, size)
        for record in (("V", k, 0, only_reader), *expression(text))
    ]


@pytest.mark.parametrize("only_reader", [0, 1])
def test_defined_variables_do_not_double(load_text, only_reader):
    texts = [f"o0 o41 v{k} o46 v{k}" if k < 100 else f"o3 o0 v{k} v{k} n2" for k in range(200)]
    problem, value = load_text(nl(1, "v200", first=defined(1, texts, only_reader))), 0.3
    for _ in range(100):
        value = math.sin(value) + math.cos(value)
    assert problem.cost([0.3]) == pytest.approx(value)


def test_a_shared_wide_sum_is_stored_once_and_an_unused_one_not_at_all(load_text):
    first = defined(3000, [f"o0 o43 n-1 {WIDE}", WIDE])
    problem = load_text(nl(3000, "o2 n2 v3001", [("v3001", ("1", 5.0))] * 50, first=first))
    assert len(problem._sums.entries) == 3050
    assert (problem.cost(np.ones(3000)), problem.violation(np.ones(3000))) == (6000, 2995)


def test_copies_of_defined_variables_are_limited(load_text, monkeypatch):
    monkeypatch.setattr(graph, "MAX_COPIED_STEPS", 1000)
    long = total(["o41 v0"] * 50)
    assert load_text(nl(1, rows=[(long, ("3",))] * 20)).num_requirements == 20
    with pytest.raises(FormatError, match="defined variables takes more than 1,000 steps"):
        load_text(nl(1, rows=[("v1", ("3",))] * 20, first=defined(1, [long])))


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"first": [("F", 0, 1, -1, "gsl_erf")]}, "imported function 'gsl_erf'"),
        ({"line3": "0 0 1 0 0 0"}, "complementarity"),
        ({"rows": [("v0", ("5", 1, 1))]}, "complementarity"),
        ({"line2": "2 0 1 0 0 1"}, "logical constraints"),
        ({"first": [("S", 0, 1, "sosno"), ("", 0, 1)]}, "special ordered sets"),
        ({"first": [("S", 4, 1, "agent"), ("", 0, 1.5)]}, "agent must hold whole numbers"),
        ({"cost": "o56 v0 n2"}, "operator precision"),
        ({"cost": "o99 v0"}, "o99 is not a known operator"),
        ({"cost": "v2"}, "there is no variable 2"),
        ({"cost": "v-1"}, "there is no variable -1"),
        ({"cost": "nnan"}, "not a number|NaN"),
        ({"cost": "o3 v0 n0"}, "objective has a coefficient that is infinite"),
        ({"rows": [("o43 n-1", ("3",))]}, "'c0' has a coefficient that is infinite or undefined"),
        ({"cost": "o54 2000000000 v0"}, "cannot start with 'r'"),
        ({"cost": "o64 3 n1 n2 n1 n0 n1 v0"}, "must not decrease"),
        ({"first": defined(2, ["o41 v2"])}, "used before its definition"),
        ({"last": [("O", 0, 0), ("n", 1.0)]}, "segment O0 is given twice"),
        ({"line2": "90000000 0 1 0 0"}, "claims 90,000,000 variables"),
        ({"line7": "2 1 0 0 0"}, "do not add up"),
        ({"bounds": [("3",), ("0", 2.0, 1.0)]}, "'x1' are reversed"),
        ({"rows": [("v0", ("0", 2.0, 1.0))]}, "'c0' can never hold"),
        ({"cost": "o2 n1e300 o77 v0", "bounds": [("0", 0.0, 1e15)] * 2}, "can overflow"),
    ],
)
def test_what_cannot_be_read_is_named(load_text, order, parts, message):
    with pytest.raises(FormatError, match=message):
        load_text(nl(2, order=order, **parts), "m.nl")


@pytest.mark.parametrize("order", ORDERS)
def test_a_truncated_file_is_refused(load_text, order):
    data = whole_model(order)
    for end in range(len(data) - (0 if order else len("2.0"))):
        with pytest.raises(FormatError):
            load_text(data[:end], format="nl")
