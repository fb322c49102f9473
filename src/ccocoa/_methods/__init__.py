"""The methods behind `solve`. Each module lists its own in `METHODS`, and loads on first use."""

import dataclasses
import functools
import importlib

from ccocoa._methods.base import Method, Option, positive
from ccocoa.errors import OptionError

_MODULES = {
    "auto": "auto.method",
    "ccocoa": "ccocoa.method",
    "ccocoa+": "auto.method",
    "cocoa": "ccocoa.method",
    "maxsum": "max_sum",
    "hcms": "max_sum",
    "cms": "max_sum",
    "dpop": "dpop",
    "ef-dpop": "dpop",
    "af-dpop": "dpop",
    "caf-dpop": "dpop",
    "c-dsa": "local_search",
    "pcd": "pcd",
    "dsa": "local_search",
    "mgm": "local_search",
    "mgm2": "local_search",
    "gdba": "local_search",
    "admm": "admm.method",
}
_FORMER_NAMES = {"pfd": "pcd"}  # a user's method of such a name comes first
_LATER_NAMES = ("dsa", "mgm", "mgm2", "gdba", "admm")  # so does one of these, once left free
_PENALTY = Option(
    "penalty", None, "the weight of a requirement's squared violation; by default from the scale",
    positive,
)  # fmt: skip
_added: dict[str, Method] = {}


def find_method(name: str) -> Method:
    if isinstance(name, str):
        if name in _added:
            return _added[name]
        if name in _MODULES:
            return _built_in(name)
        if name in _FORMER_NAMES:
            return _built_in(_FORMER_NAMES[name])
    raise OptionError(f"unknown method {name!r}; choose from {', '.join(method_names())}")


def method_names() -> list[str]:
    return list(dict.fromkeys([*_MODULES, *_added]))


def add_method(method: Method) -> None:
    if method.name.lower() in _MODULES.keys() - _LATER_NAMES:
        raise OptionError(f"{method.name!r} is a built-in method; choose another name")
    _added[method.name] = method


@functools.cache
def _built_in(name: str) -> Method:
    methods: tuple[Method, ...] = importlib.import_module(f"{__name__}.{_MODULES[name]}").METHODS
    method = next(method for method in methods if method.name == name)
    if method.takes_any_model:
        return method
    return dataclasses.replace(method, options=(*method.options, _PENALTY))
