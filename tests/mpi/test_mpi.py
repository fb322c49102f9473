import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import random_arrays, run_python

import ccocoa

MPIEXEC = shutil.which(
    "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
)
CASES = Path(__file__).with_name("cases.py")
GUEST_CASES, SHARD_CASES = CASES.with_name("guest_cases.py"), CASES.with_name("shard_cases.py")
pytestmark = pytest.mark.skipif(
    not (os.environ.get("CI") or (MPIEXEC and importlib.util.find_spec("mpi4py"))),
    reason="needs the mpi extra and mpiexec",
)


def run_ranks(count, *arguments):
    command = [MPIEXEC, "-n", str(count), sys.executable, *map(str, arguments)]
    paths = [str(CASES.parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    environment["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"  # or waiting ranks starve the others
    return subprocess.run(command, capture_output=True, text=True, timeout=400, env=environment)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_ranks_agree_with_one_process(ranks):
    run = run_ranks(
        ranks,
        CASES,
        "same_bits",
        "holds_and_hops",
        "shards",
        "stops_and_errors",
        "rounds_and_budgets",
    )
    assert (run.returncode, run.stdout) == (0, "all agreed\n"), run.stderr


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_gathered_work_agrees_with_one_process(ranks):
    cases = "descents", "new_kinds", "eliminations", "gathered_shards", "stops_while_one_rank_works"
    run = run_ranks(ranks, CASES, *cases)
    assert (run.returncode, run.stdout) == (0, "all agreed\n"), run.stderr


def test_shards_agree_with_one_process():
    cases = "formulas", "requirements", "refusals", "budgets", "deep_trees"
    run = run_ranks(2, SHARD_CASES, *cases)
    assert (run.returncode, run.stdout) == (0, "all agreed\n"), run.stderr


@pytest.mark.parametrize("ranks", [2, 3])
def test_agents_on_ranks_need_no_whole_problem(ranks):
    run = run_ranks(ranks, SHARD_CASES, "agents_on_ranks")
    assert (run.returncode, run.stdout) == (0, "all agreed\n"), run.stderr


def test_ccocoa_is_a_good_guest():
    run = run_ranks(
        2,
        GUEST_CASES,
        "messages_are_left_alone",
        "handles_are_reused",
        "kept_parts_belong_together",
        "teams_come_and_go",
        "every_exit_reaches_all",
        "a_child_fails_alone",
        "finalised_by_the_host",
    )
    assert (run.returncode, run.stdout) == (0, "all agreed\n"), run.stderr


def test_communicators_do_not_run_out():
    run = run_ranks(1, GUEST_CASES, "fresh_communicators")
    assert (run.returncode, run.stdout) == (0, "all agreed\n"), run.stderr


def test_an_exit_in_a_callback_ends_the_job():
    run = run_ranks(2, GUEST_CASES, "exit_in_a_callback")
    assert (run.returncode, run.stdout) == (3, "")


def test_an_uncaught_error_ends_the_job():
    run = run_ranks(2, CASES, "crash")
    assert run.returncode != 0
    assert "before the solve" in run.stderr


def test_command_line(tmp_path):
    edges, rows, _ = random_arrays(0, 30, 60)
    problem = ccocoa.Problem.from_edges(edges, rows, n=30)
    problem.save(tmp_path / "whole.npz")
    script = (
        "import sys, ccocoa, numpy; p = numpy.load(sys.argv[1] + '/whole.npz')\n"
        "for r, s in enumerate([slice(25), slice(25, 60)]):\n"
        "    shard = ccocoa.mpi.Shard(p['edges'][s], p['coefficients'][s], n=30)\n"
        "    shard.save(f'{sys.argv[1]}/{r}.npz')"
    )
    assert run_python("-c", script, tmp_path).returncode == 0
    expected = ccocoa.solve(problem, seed=3)
    for name in ("whole.npz", "{rank}.npz"):
        run = run_ranks(2, "-m", "ccocoa", "solve", tmp_path / name, "--mpi", "--seed", 3, "--json")
        printed = json.loads(run.stdout)
        assert (printed["assignment"], printed["messages"]) == (
            expected.assignment,
            expected.messages,
        )

    (tmp_path / "1.npz").write_text("damaged")
    run = run_ranks(2, "-m", "ccocoa", "solve", tmp_path / "{rank}.npz", "--mpi")
    assert (run.returncode, run.stdout) == (2, "")
    assert "1.npz: truncated, damaged" in run.stderr
    assert "Traceback" not in run.stderr
