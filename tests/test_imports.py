"""The package's modules import each other in no circle, type annotations aside."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src" / "ccocoa"
# The formats build problems, and `Problem.save` is a convenience that calls them.
EXCEPTION = ("ccocoa.problem", "ccocoa._formats")


def python_imports(node):
    """Yield each dotted name that is imported, in a function too, unless only for annotations."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    is_guard = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if is_guard else ast.iter_child_nodes(node):
        yield from python_imports(child)


def imports_of(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return python_imports(ast.parse(text))
    return re.findall(r"^\s*(?:from|c?import) ([\w.]+)", text, re.MULTILINE)


def import_graph(package):
    """A `.pxd` file only declares, so it needs just the declarations of what it cimports."""
    files = {}
    for path in package.rglob("*"):
        if path.suffix in (".py", ".pyx", ".pxd"):
            parts = path.relative_to(package.parent).with_suffix("").parts
            module = ".".join(parts).removesuffix(".__init__")
            files[module + " (declared)" * (path.suffix == ".pxd")] = path
    graph = {}
    for node, path in files.items():
        endings = [" (declared)"] if path.suffix == ".pxd" else ["", " (declared)"]
        found = {f"{node} (declared)"} & files.keys()
        for name in imports_of(path):
            meant = [each + end for each in (name, name.rpartition(".")[0]) for end in endings]
            found.update([each for each in meant if each in files][:1])
        graph[node] = found - {node}
    return graph


def test_there_is_no_circle():
    graph = import_graph(PACKAGE)
    graph[EXCEPTION[0]].remove(EXCEPTION[1])
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("ccocoa._kernels.graph") < order.index("ccocoa.problem")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("b.py", "def late():\n    from top.a import f"),
        ("b.py", "from top import a"),
        ("b.pyx", "from top.a cimport f"),
    ],
)
def test_a_circle_is_found(name, text, tmp_path):
    (package := tmp_path / "top").mkdir()
    (package / "a.py").write_text("import top.b\nif TYPE_CHECKING:\n    import top.c")
    (package / "c.py").write_text("import top.a")
    (package / name).write_text(text)
    assert import_graph(package) == {"top.a": {"top.b"}, "top.b": {"top.a"}, "top.c": {"top.a"}}
