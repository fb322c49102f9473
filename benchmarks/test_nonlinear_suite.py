"""The CUTE nonlinear programs, beside IPOPT from the same start.

Both answers are judged by the peer's own reading of the file. Our time is that of a first solve;
IPOPT's leaves out CasADi's making of the derivatives. Neither includes reading.
"""

import nl_peer
import numpy as np
import peers
import pytest

import ccocoa

FEASIBLE = 1e-6
# IPOPT relaxes each bound by 1e-8 of its size, and by default may miss a row by this much.
FEASIBLE_FOR_IPOPT = 1e-4
RELATIVE, ABSOLUTE = 1e-5, 1e-6
RUN_AWAY = 1e15  # a cost or a variable so large bears out the status `unbounded`


@pytest.fixture(scope="module")
def files(data, scaled):
    paths = sorted((data / "nl" / "cute").glob("*.nl"))
    if not paths:
        pytest.skip("there are no files in nl/cute")
    return paths[: scaled(len(paths), 3)]


@pytest.fixture(scope="module")
def references(files):
    """For each file: the peer's model, IPOPT's point, and its seconds."""
    found = []
    for path in files:
        model = nl_peer.Model(path)
        (x, _), seconds = peers.timed(model.ipopt())
        found.append((model, x, seconds))
    return found


def test_reading(files, references, benchmark, report):
    problems = benchmark.pedantic(lambda: [ccocoa.load(path) for path in files])
    rng = np.random.default_rng(0)
    for path, problem, (model, _, _) in zip(files, problems, references, strict=True):
        for _ in range(5):
            x = np.clip(model.start + rng.uniform(-1, 1, len(model.start)), *problem.bounds.T)
            x = [
                np.rint(at) if v.values else at for v, at in zip(problem.variables, x, strict=True)
            ]
            if np.isfinite(expected := model.judge(np.array(x))).all():
                ours = problem.cost(x), problem.violation(x)
                assert ours == pytest.approx(expected, rel=1e-9, abs=1e-8), path.name
    report("CUTE: mean seconds to load a file", benchmark.stats["min"] / len(files))


@pytest.fixture(scope="module")
def strict_points(references):
    """IPOPT's points if it keeps to the bounds, as we do. Beyond them a cost can be much lower."""
    return [model.ipopt(bound_relax_factor=0)()[0] for model, _, _ in references]


def is_as_good(model, ours, theirs):
    """Return None if IPOPT's point is not feasible."""
    (cost, violation), (peer_cost, peer_violation) = model.judge(ours), model.judge(theirs)
    if not (peer_violation <= FEASIBLE_FOR_IPOPT and np.isfinite(peer_cost)):
        return None
    slack = max(ABSOLUTE, RELATIVE * abs(peer_cost))
    return violation <= max(FEASIBLE, peer_violation) and model.sign * (cost - peer_cost) <= slack


@pytest.mark.parametrize(
    ("label", "options", "target"), [("effort=0", {"effort": 0}, 97), ("default", {}, 99)]
)
def test_nonlinear_suite(
    label, options, target, files, references, strict_points, benchmark, report
):
    problems = [ccocoa.load(path) for path in files]
    runs = benchmark.pedantic(
        lambda: [peers.timed(ccocoa.solve, each, seed=0, threads=1, **options) for each in problems]
    )
    title, wrongly_unbounded, ratios = f"CUTE, {label}", [], []
    verdicts = {"IPOPT": {}, "IPOPT within the bounds": {}}
    for path, (result, seconds), (model, x, theirs), strict in zip(
        files, runs, references, strict_points, strict=True
    ):
        costs = model.judge(result.x)[0], model.judge(x)[0]
        has_run_away = max(*(-model.sign * cost for cost in costs), *abs(x)) > RUN_AWAY
        if result.status == "unbounded" and not has_run_away:
            wrongly_unbounded.append(path.stem)
        for by_file, point in zip(verdicts.values(), (x, strict), strict=True):
            if (verdict := is_as_good(model, result.x, point)) is not None:
                by_file[path.stem] = verdict
        if path.stem in verdicts["IPOPT"]:
            ratios.append(seconds / theirs)
    for peer, by_file in verdicts.items():
        print(f"worse than {peer}: {[name for name, verdict in by_file.items() if not verdict]}")
        share = 100 * np.mean(list(by_file.values()))
        report(f"{title}: files on which {peer} ends feasible", len(by_file))
        report(f"{title}: % as good as {peer}", share, at_least=target, quality=True)
    print(f"wrongly unbounded: {wrongly_unbounded}")
    report(f"{title}: wrongly called unbounded", len(wrongly_unbounded), at_most=0, quality=True)
    report(f"{title}: median of our time over IPOPT's", np.median(ratios))
    report(f"{title}: largest of our time over IPOPT's", max(ratios))


def test_the_default_is_never_worse(files, benchmark, report):
    problems = [ccocoa.load(path) for path in files]
    full = benchmark.pedantic(lambda: [ccocoa.solve(each, seed=0) for each in problems])
    worse = []
    for path, problem, result in zip(files, problems, full, strict=True):
        quick, sign = ccocoa.solve(problem, seed=0, effort=0), 1 if problem.sense == "min" else -1
        loss = sign * (result.cost - quick.cost) if result.feasible else np.inf
        if quick.feasible and loss > 1e-9 * (1 + abs(quick.cost)):
            worse.append(path.stem)
    print(f"worse than with effort=0: {worse}")
    report("CUTE: the default is worse than effort=0", len(worse), at_most=0, quality=True)
