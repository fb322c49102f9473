import sys

import numpy as np
import pytest
from helpers import mixed_problem, run_python

import ccocoa
from ccocoa._tools.cli import main

pytest.importorskip("matplotlib")
PROBLEM = ccocoa.generate("sparse", 12, seed=0)


def test_costs_draws_the_means(tmp_path):
    found = ccocoa.compare({"_$x^$": "ccocoa"}, families="tree", sizes=[8, 4], instances=3)
    (axes,) = ccocoa.plot.costs(found, tmp_path / "costs.png").axes
    means = np.reshape([row.cost for row in found.rows], (2, 3)).mean(axis=1)
    assert np.allclose(axes.lines[0].get_xydata(), [[4, means[1]], [8, means[0]]])
    assert len(axes.get_legend().texts) == 1
    assert (tmp_path / "costs.png").read_bytes().startswith(b"\x89PNG")


def test_convergence_draws_the_history():
    result = ccocoa.solve(PROBLEM, seed=0)
    drawn = ccocoa.plot.convergence(result).axes[0].lines[0].get_xydata()
    assert drawn.tolist() == [[moment.messages, moment.cost] for moment in result.history]


def test_both_plots_against_the_numbers_carried():
    result = ccocoa.solve(PROBLEM, "pcd", seed=0)
    drawn = ccocoa.plot.convergence(result, against="numbers").axes[0].lines[0].get_xydata()
    assert drawn.tolist() == [[moment.numbers, moment.cost] for moment in result.history]
    assert drawn[0, 0] < drawn[-1, 0] == sum(result.message_sizes.values())
    assert {len(moment) for moment in result.history} == {5}
    found = ccocoa.compare("pcd", PROBLEM)
    (row,) = found.rows
    drawn = ccocoa.plot.costs(found, against="numbers").axes[0].lines[0].get_xydata()
    assert drawn.tolist() == [[row.numbers, row.cost]]
    with pytest.raises(ccocoa.OptionError, match="no run"):
        ccocoa.plot.costs(ccocoa.Comparison((row._replace(numbers=None),)), against="numbers")
    with pytest.raises(ccocoa.OptionError, match="'rounds' or 'numbers', not 'cost'"):
        ccocoa.plot.costs(found, against="cost")


def test_graph_is_coloured_by_value():
    result = ccocoa.solve(PROBLEM, seed=0)
    edges, dots = ccocoa.plot.graph(PROBLEM, result).axes[0].collections
    assert len(edges.get_segments()) == PROBLEM.num_edges
    assert dots.get_array().tolist() == result.x.tolist()
    with pytest.raises(ccocoa.OptionError, match="other variables"):
        ccocoa.plot.graph(mixed_problem(), result)


def test_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    mixed_problem().save("p.npz")
    ccocoa.compare("ccocoa", PROBLEM, output="runs.csv")
    for line in (
        "costs runs.csv",
        "costs runs.csv --against numbers",
        "graph p.npz",
        "convergence p.npz -m auto --against seconds",
        "convergence p.npz -m auto -m pfd:variant=authors --against numbers",
    ):
        assert main(["plot", *line.split(), "-o", "out.svg"]) == 0
    assert main(["plot", "graph", "p.npz", "-o", "out.csv"]) == 2
    assert main(["plot", "costs", "out.svg", "-o", "out.png"]) == 2
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["plot", "graph", "p.npz", "-o", "out.png"]) == 2
    assert "the plot extra" in capsys.readouterr().err


def test_comparing_loads_only_numpy():
    code = (
        "import sys, ccocoa; str(ccocoa.compare(['ccocoa', 'auto'], families='tree', sizes=[4]));"
        "print({'matplotlib', 'scipy', 'networkx'} & set(sys.modules))"
    )
    assert run_python("-c", code).stdout == "set()\n"
