"""Write `data/55a7e9e/`: what that commit saved and offered. See `record.py` before running it."""

import subprocess
import sys
import tempfile
from pathlib import Path

import released_problems as first
import released_surface as surface
import second_release_problems as second
from record import write_json
from second_release_problems import FILES

import ccocoa
from ccocoa.distributed import split

SHARDS = """
import ccocoa.mpi, released_problems as p, second_release_problems as s
plain = ccocoa.mpi.Shard(p.EDGES, p.ROWS, p.BOUNDS, n=4, sense="max", owned=range(4))
plain.save(s.FILES / "shard.npz")
s.shard().save(s.FILES / "formulas_shard.npz")
"""


def python(*words):
    subprocess.run([sys.executable, *words], cwd=Path(__file__).parent, check=True)


def write_problems():
    first.plain().save(FILES / "plain.npz")
    first.edge_list().save(FILES / "edges.csv")
    for name, build in {"full": first.full, **second.PROBLEMS}.items():
        for suffix in (".npz", ".yaml"):
            build().save(FILES / f"{name}{suffix}")
    python("-c", SHARDS)


def write_shares():
    for name, share in split(second.lamp()).items():
        share.save(FILES / f"{name}.share")
    with tempfile.TemporaryDirectory() as folder:
        second.sample().save(path := Path(folder, "sample.npz"))
        python("-m", "ccocoa", "split", path, "-o", FILES, "--port", "5000")


def write_outcomes():
    for name in ("answer.csv", "answer.json"):
        python("-m", "ccocoa", "solve", FILES / "full.npz", "--seed", "1", "-o", FILES / name)
    ccocoa.compare(
        ["dpop", ("ccocoa", {"points": 5}), "ef-dpop"],
        problems={"007": first.tables(), "tree": first.tree()},
        repeats=2,
        output=FILES / "comparison.csv",
        overwrite=True,
    )


if __name__ == "__main__":
    write_problems()
    write_shares()
    write_outcomes()
    write_json(FILES / "surface.json", {name: surface.describe(name) for name in surface.SECTIONS})
    # Where both releases write the same bytes, one file pins both.
    for path in FILES.iterdir():
        if (old := first.DATA / path.name).exists() and old.read_bytes() == path.read_bytes():
            path.unlink()
