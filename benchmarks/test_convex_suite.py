"""Random convex problems with kinks and badly scaled variables, against their known minima."""

import pytest
from convex_problems import convex_problem, misses

import ccocoa


@pytest.fixture(scope="module")
def cases(scaled):
    return [convex_problem(seed) for seed in range(scaled(3000))]


@pytest.mark.parametrize("as_agents", [False, True])
def test_convex_suite(as_agents, cases, benchmark, report):
    results = benchmark.pedantic(
        lambda: [
            ccocoa.solve(problem, seed=0, threads=1, effort=0, as_agents=as_agents)
            for problem, _ in cases
        ]
    )
    missed = [seed for seed, result in enumerate(results) if misses(result, cases[seed][1])]
    false_claims = [
        seed
        for seed in missed
        if results[seed].status in ("finished", "unbounded") or results[seed].proven_infeasible
    ]
    print(f"seeds that miss: {missed}; with a false claim: {false_claims}")
    title = f"{len(cases):,} convex problems{' as agents' if as_agents else ''}"
    unfinished = sum(result.status != "finished" for result in results)
    report(f"{title}: miss the minimum", len(missed), at_most=3, quality=True)
    report(f"{title}: make a false claim", len(false_claims), at_most=0, quality=True)
    report(f"{title}: do not say finished", unfinished)
