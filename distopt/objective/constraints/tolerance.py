"""The warning that a best point is feasible only because `feasibility` is too large."""

import numpy as np
from numpy.typing import NDArray

from distopt.objective.paths.general import GeneralPath
from distopt.problems.arrays import Floats
from distopt.problems.problem import Constraints, excess

_NOTABLE_SHARE = 0.01
"""Of a constraint's largest magnitude. A smaller violation is an ordinary use of the tolerance."""
_ROUNDING = 1e-12
_SAMPLES = 8


def caution_about_tolerance(
    path: GeneralPath, x: Floats, sizes: Floats, visited: Floats, is_equality: NDArray[np.bool_]
) -> str | None:
    """For a member's feasible best point x.

    `sizes` has two rows: the largest magnitude of each constraint, and its value at x. `visited`
    has the two corners of the box around the member's evaluated points.
    """
    (largest, at_best), (low, high), constraints = sizes, visited, path.problem.constraints
    assert constraints is not None
    violations = excess(at_best, is_equality)
    notable = violations > _ROUNDING * min(1, np.abs(path.problem.to_user(x)).max(initial=0))
    if not notable.any():
        return None
    if cheap := constraints.cheap:
        # A method may evaluate only points that meet these, which hides their true size.
        others = low + (high - low) * np.random.default_rng(0).random((_SAMPLES, len(x)))
        columns, largest = cheap.columns(is_equality), largest.copy()
        largest[columns] = np.fmax(largest[columns], np.fmax.reduce(np.abs(cheap.values(others))))
    # A run that stays near a solution sees only small values of an ordinary constraint.
    explored = min(1, ((high - low) / path.scales.at(x)).max(initial=0))
    notable &= violations * explored > _NOTABLE_SHARE * largest
    if not notable.any():
        return None
    place = notable.argmax()
    return (
        f"the best point violates {_names(constraints, is_equality)[place]} by "
        f"{violations[place]:.3g}, and counts as feasible only because `feasibility` is "
        f"{constraints.feasibility:g}. That is large for this constraint, whose values never "
        f"exceeded {largest[place]:.3g} in magnitude. Divide the constraint by its typical size, "
        "or lower `feasibility`."
    )


def _names(constraints: Constraints, is_equality: NDArray[np.bool_]) -> list[str]:
    counts = {"constraint": (~is_equality).sum(), "equality": is_equality.sum()}
    names = []
    for (kind, count), texts in zip(counts.items(), constraints.expressions, strict=True):
        names += [f"{kind} {number + 1}" for number in range(count - len(texts))]
        names += [f"`{text}`" for text in texts]
    return names
