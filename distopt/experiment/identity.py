"""Which settings enter a trial's id.

A setting enters only when it differs from its default, so adding one changes no id, and its author
has nothing to remember. The first release hashed the settings named here at any value. These lists
keep its ids, and never change.
"""

from typing import Any

from distopt.experiment.schema import Rules
from distopt.methods.method import Method

_OF_EVERY_METHOD = "members record"
_OF_DESCENT = "gradient_tolerance value_tolerance step_tolerance stall_tolerance patience"
_OF_EXACT_SEARCH = f"{_OF_DESCENT} line_search grid_ratio"
_OF_GENETIC_SEARCH = (
    f"{_OF_DESCENT} population generations step_scale max_step decades ranking first_crossover "
    "last_crossover first_mutation last_mutation mutation_shape rising_rates"
)
_OF_METHOD = {
    **dict.fromkeys(["sd", "zmri", "rrm"], _OF_EXACT_SEARCH),
    **dict.fromkeys(["gasdm", "psdm"], _OF_GENETIC_SEARCH),
    "armijo": f"{_OF_DESCENT} first_step",
    "bb": f"{_OF_DESCENT} memory",
    "sdm": _OF_DESCENT,
    "msdm": f"{_OF_DESCENT} gamma",
    "gpr": "rounds local_steps perturbations spread lipschitz lipschitz_rule gradient_tolerance",
    "mls": "direction step tries",
    "de": "population mutation crossover updating",
    "ga": "population crossover crossover_index mutation mutation_index",
    "htga": "population crossover mutation experiments",
    "hdm": "temperatures cooling moves gain",
    "scipy": "solver tol options",
    "cma": "sigma population restarts",
}
ADDED_TO_RELEASED_METHODS = {"asynchronous"}
"""Stored only if they are given. Otherwise reports would tell old and new trials apart by them."""
_OF_THE_RULES = {"tolerance", "stop_at_target"}
_RULES_THAT_CHANGE_NO_RESULT = {"repetitions", "timeout"}


def hashed_settings(name: str, method: Method) -> set[str]:
    """The names, for a built-in method."""
    always = f"{_OF_EVERY_METHOD} {_OF_METHOD.get(name, '')}".split()
    return {*always, *method.model_dump(exclude_defaults=True)}


def hashed_rules(rules: Rules) -> dict[str, Any]:
    return {
        "budget": {},
        **rules.model_dump(include=_OF_THE_RULES),
        **rules.model_dump(exclude=_RULES_THAT_CHANGE_NO_RESULT, exclude_defaults=True),
    }
