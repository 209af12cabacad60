"""All methods by name. Every module of this package that defines `METHODS` adds to it."""

import functools
import importlib
import pkgutil
from collections.abc import Mapping

import mvflow.methods
from mvflow.errors import MvflowError, nearest
from mvflow.methods.base import Method

_GENERAL_PURPOSE = ("adaptive", "energy", "spatial_rank_cvm", "path_runs")


@functools.cache
def all_methods() -> Mapping[str, Method]:
    found = pkgutil.walk_packages(mvflow.methods.__path__, "mvflow.methods.")
    modules = [importlib.import_module(module.name) for module in found]
    return {method.name: method for module in modules for method in getattr(module, "METHODS", ())}


def get_method(name: str) -> Method:
    methods = all_methods()
    if name not in methods:
        raise MvflowError(f"unknown method '{name}'. {nearest(name, methods)} `mvflow methods` lists all.")
    return methods[name]


def refusal(method: Method, cause: str, sizes: tuple[int, ...], d: int) -> str:
    """Complete the cause of a refusal with methods that can test data of this shape."""
    others = [
        other.name
        for other in map(get_method, _GENERAL_PURPOSE)
        if other is not method and other.skip_reason(sizes, d) is None
    ]
    remedy = f"Use {' or '.join(others[:2])} instead." if others else "More observations are needed."
    return f"{cause.rstrip('.')}. {remedy}"
