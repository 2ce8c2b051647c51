"""Compare optimisation methods on your cores or a Ray cluster.

Each name here is a promise, as are those in `distopt.statistics` and `distopt.testing`. All other
modules are private. Names load when first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distopt.api import load, run
    from distopt.errors import DistoptError, InputError
    from distopt.methods.method import Method
    from distopt.objective.member import Objective
    from distopt.report.report import Report
    from distopt.scipy_style.minimize import minimize, scipy_method

__all__ = [
    "DistoptError",
    "InputError",
    "Method",
    "Objective",
    "Report",
    "load",
    "minimize",
    "run",
    "scipy_method",
]

_HOMES = {
    "DistoptError": "errors",
    "InputError": "errors",
    "Method": "methods.method",
    "Objective": "objective.member",
    "Report": "report.report",
    "load": "api",
    "minimize": "scipy_style.minimize",
    "run": "api",
    "scipy_method": "scipy_style.minimize",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"distopt.{_HOMES[name]}"), name)
    if name in ("statistics", "testing"):
        return import_module(f"distopt.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("distopt")
    raise AttributeError(f"module 'distopt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "statistics", "testing", "__version__"]
