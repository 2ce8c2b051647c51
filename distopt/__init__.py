"""Compare optimisation methods, and tune slow simulators, on your cores or a Ray cluster.

An *experiment* lists problems and methods. distopt runs every method on every problem, once for
each repetition. One such run is a *trial*. distopt stores the trials in a results folder as
Parquet files. If you run the experiment again, distopt runs only the trials that are missing.

======================  ====================================================================
Name                    Purpose
======================  ====================================================================
`run`                   Run an experiment, and return its trials as a DataFrame.
`load`                  Read a table from a results folder.
`import_results`        Make a results folder from the results of another tool.
`Report`                Make a summary, tables and plots from a results folder.
`minimize`              Minimise one function, with the arguments of SciPy's ``minimize``.
`scipy_method`          Use a distopt method inside SciPy's ``minimize``.
`Objective`             What a method that you write calls to evaluate the problem.
`Method`                The base class for a method that you write as a class.
`DistoptError`          The base class of distopt's errors.
`InputError`            The error for invalid input.
`distopt.statistics`    Success rates, performance profiles, ranks and significance tests.
`distopt.testing`       Checks of your own methods and problems, for your test suite.
======================  ====================================================================

These names are the public interface. All other modules are private, and may change in any release.

Examples
--------
Compare differential evolution with L-BFGS on the sphere function, and count the successes:

>>> import distopt
>>> experiment = {
...     "repetitions": 5,
...     "budget": {"evaluations": 200},
...     "problems": [{"name": "sphere", "dimension": 5}],
...     "methods": ["de", "lbfgs"],
... }
>>> trials = distopt.run(experiment, "results/first", backend="serial")
>>> trials.groupby("label")["success"].sum().to_dict()
{'de': 0, 'lbfgs': 5}
>>> distopt.Report("results/first").leader
'lbfgs'
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distopt.api import import_results, load, run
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
    "import_results",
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
    "import_results": "api",
    "load": "api",
    "minimize": "scipy_style.minimize",
    "run": "api",
    "scipy_method": "scipy_style.minimize",
}


def __getattr__(name: str) -> Any:
    """Import each name when it is first used, so that the command line starts quickly."""
    if name in _HOMES:
        return getattr(import_module(f"distopt.{_HOMES[name]}"), name)
    if name in ("statistics", "testing"):
        return import_module(f"distopt.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("distopt")
    raise AttributeError(f"module 'distopt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "statistics", "testing", "__version__"]
