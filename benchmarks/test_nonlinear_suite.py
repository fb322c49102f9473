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


@pytest.mark.parametrize(
    ("label", "options", "target"), [("effort=0", {"effort": 0}, 97), ("default", {}, 99)]
)
def test_nonlinear_suite(label, options, target, files, references, benchmark, report):
    problems = [ccocoa.load(path) for path in files]
    runs = benchmark.pedantic(
        lambda: [peers.timed(ccocoa.solve, each, seed=0, threads=1, **options) for each in problems]
    )
    worse, wrongly_unbounded, ratios = [], [], []
    for path, (result, seconds), (model, x, theirs) in zip(files, runs, references, strict=True):
        (cost, violation), (peer_cost, peer_violation) = model.judge(result.x), model.judge(x)
        has_run_away = max(-model.sign * cost, -model.sign * peer_cost, *abs(x)) > RUN_AWAY
        if result.status == "unbounded" and not has_run_away:
            wrongly_unbounded.append(path.stem)
        if peer_violation <= FEASIBLE_FOR_IPOPT and np.isfinite(peer_cost):
            ratios.append(seconds / theirs)
            slack = max(ABSOLUTE, RELATIVE * abs(peer_cost))
            is_feasible = violation <= max(FEASIBLE, peer_violation)
            if not (is_feasible and model.sign * (cost - peer_cost) <= slack):
                worse.append(path.stem)
    print(f"worse than IPOPT: {worse}; wrongly unbounded: {wrongly_unbounded}")
    title, share = f"CUTE, {label}", 100 * (1 - len(worse) / len(ratios))
    report(f"{title}: files on which IPOPT ends feasible", len(ratios))
    report(f"{title}: % of those on which we are as good", share, at_least=target, quality=True)
    report(f"{title}: wrongly called unbounded", len(wrongly_unbounded), at_most=0, quality=True)
    report(f"{title}: median of our time over IPOPT's", np.median(ratios))
    report(f"{title}: largest of our time over IPOPT's", max(ratios))
