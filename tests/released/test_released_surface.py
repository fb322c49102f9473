"""Whatever a release offered is still there, and is called in the same way."""

import importlib.util
import json

import pytest
from released_problems import DATA
from released_surface import MODULES, SECTIONS, breaks, describe
from second_release_problems import FILES

RECORDED = {
    release: json.loads((folder / "surface.json").read_text(encoding="utf-8"))
    for release, folder in {"d9a5f41": DATA, "55a7e9e": FILES}.items()
}


@pytest.mark.parametrize("section", SECTIONS)
def test_nothing_is_removed_or_changed(section):
    if (extra := MODULES.get(section)) and not importlib.util.find_spec(extra):
        pytest.skip(f"needs {extra}")
    now = describe(section)
    for release, recorded in RECORDED.items():
        assert breaks(recorded[section], now) == [], release


@pytest.mark.parametrize(
    ("parameters", "allowed"),
    [
        (["a", "b=1", "keyword c=2"], True),
        (["a", "b=1", "new=0", "keyword newer=0", "keyword c=2", "**more"], True),
        (["a", "new=0", "b=1", "keyword c=2"], False),
        (["a", "b=1", "keyword c=2", "keyword required"], False),
        (["a", "b=1"], False),
        (["renamed", "b=1", "keyword c=2"], False),
        (["b=1", "a", "keyword c=2"], False),
        (["a", "b=3", "keyword c=2"], False),
        (["a", "keyword b=1", "keyword c=2"], False),
    ],
)
def test_only_additions_are_allowed(parameters, allowed):
    old = {"f": {"parameters": ["a", "b=1", "keyword c=2"]}}
    assert (not breaks(old, {"f": {"parameters": parameters}, "g": {}})) == allowed
    assert breaks(old, {"g": {"parameters": parameters}}) == ["f is gone"]
