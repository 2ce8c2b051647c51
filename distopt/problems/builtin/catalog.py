"""The built-in problems by name."""

from distopt.problems.builtin import (
    multimodal,
    penalized,
    plane,
    polynomial,
    roofs,
    rough,
    separable,
)

_FAMILIES = (polynomial, multimodal, separable, penalized, rough, roofs, plane)
BUILTINS = {name: problem for family in _FAMILIES for name, problem in family.PROBLEMS.items()}
