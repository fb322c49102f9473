"""Write `data/`: what release 0.1.0 (commit d9a5f41) saved, offered and answered.

Run it only with that release installed, and the `dimod`, `scip` and `mpi` extras. When a test in
this folder fails, a later version has broken something for users; recording again would hide that.
"""

import json
import subprocess
import sys

import released_problems as problems
import released_surface as surface
from released_problems import DATA

import ccocoa

SEED = 2020
# These two are the library's own, and free to find better answers.
UNPINNED = ("auto", "ccocoa+")
SHARD = """
import sys, ccocoa.mpi, released_problems as p
ccocoa.mpi.Shard(p.EDGES, p.ROWS, p.BOUNDS, n=4, sense="max", owned=range(4)).save(sys.argv[1])
"""


def write_files():
    problems.plain().save(DATA / "plain.npz")
    problems.full().save(DATA / "full.npz")
    problems.full().save(DATA / "full.yaml")
    problems.edge_list().save(DATA / "edges.csv")
    subprocess.run([sys.executable, "-c", SHARD, "data/shard.npz"], cwd=DATA.parent, check=True)
    ccocoa.compare(
        ["dpop", ("ccocoa", {"points": 5}), "ef-dpop"],
        problems={"007": problems.tables(), "tree": problems.tree()},
        repeats=2,
        output=DATA / "comparison.csv",
        overwrite=True,
    )


def results(problem):
    runs = {}
    for method in ccocoa.list_methods():
        if method in UNPINNED:
            continue
        try:
            result = ccocoa.solve(problem, method, seed=SEED, threads=1)
        except ccocoa.UnsuitableMethodError:
            continue
        runs[method] = {
            "x": " ".join(value.hex() for value in result.x.tolist()),
            "cost": result.cost.hex(),
            "rounds": result.rounds,
            "messages": result.messages,
            "message_counts": result.message_counts,
            "seed": SEED,
        }
    return runs


def write_json(path, sections):
    """Write one item on each line."""
    blocks = []
    for section, items in sections.items():
        lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in items.items())
        blocks.append(f" {json.dumps(section)}: {{\n{lines}\n }}")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    if ccocoa.__version__ != "0.1.0":
        sys.exit(f"this records ccocoa 0.1.0, not {ccocoa.__version__}")
    DATA.mkdir(exist_ok=True)
    write_files()
    write_json(DATA / "surface.json", {name: surface.describe(name) for name in surface.SECTIONS})
    write_json(
        DATA / "results.json", {name: results(build()) for name, build in problems.SOLVED.items()}
    )
