"""Which of a problem's settings make its function, and so decide what an evaluation returns."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, TypeAlias

from distopt.problems.spec import ROLES

FunctionSettings: TypeAlias = dict[str, Any]
DECLARABLE = ("source", *ROLES, "vectorized", "parameters")
"""The settings whose change a user can declare harmless."""
EXPRESSION_PARAMETERS = "expression_parameters"
"""The key that names the parameters which only expressions use."""
_OF_A_TRANSFORM = ("name", "domain", "bounds", "minimiser", "maximiser")
"""A shift or a rotation depends on these."""
_OF_THE_SEARCH = """label start jitter jitter_alike minimum maximise maximum objective limits
    feasibility penalty workdir costly max_initial_failures known knowledge noisy confirmations"""


def function_settings(problem: Mapping[str, Any]) -> FunctionSettings:
    """`problem` has its name, its dimension and its settings, as a results folder stores them.

    A setting belongs to the function unless it is listed here, so a new one cannot be overlooked.
    """
    left_out = {*_OF_THE_SEARCH.split(), EXPRESSION_PARAMETERS, "parameters", "variables"}
    if not (problem.get("shift") or problem.get("rotate")):
        left_out.update(_OF_A_TRANSFORM)
    settings = {key: value for key, value in problem.items() if key not in left_out}
    not_taken = problem.get(EXPRESSION_PARAMETERS, ())
    if taken := {k: v for k, v in problem.get("parameters", {}).items() if k not in not_taken}:
        settings["parameters"] = taken
    if variables := problem.get("variables"):
        settings["variables"] = [variable["name"] for variable in variables]
    return settings


def digest_of(value: Any) -> str:
    """It is the same after the value was stored as JSON, which turns all keys into text."""
    text = json.dumps(json.loads(json.dumps(value)), sort_keys=True)
    return hashlib.blake2b(text.encode(), digest_size=10).hexdigest()
