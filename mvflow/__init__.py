"""Valid p-values for thousands of multivariate comparisons."""

import importlib
from typing import TYPE_CHECKING, Any

from mvflow.errors import MvflowError
from mvflow.version import __version__

if TYPE_CHECKING:
    from mvflow.api.many import compare_many, open_results
    from mvflow.api.one import compare
    from mvflow.api.read import read
    from mvflow.api.result import Result

__all__ = ["MvflowError", "Result", "__version__", "compare", "compare_many", "open_results", "read"]

# Loaded on first use, so that the command line and the workflow start without the numerical stack.
_HOMES = {
    "compare": "one",
    "Result": "result",
    "compare_many": "many",
    "open_results": "many",
    "read": "read",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mvflow' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(f"mvflow.api.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
