"""Where a problem lies: its variables or boxes, and the points that are given in them."""

from typing import Any

import numpy as np

from distopt.experiment.entries.geometry import read_box, read_point, shortest
from distopt.experiment.entries.variables import read_named_point, read_variables
from distopt.experiment.reading.place import Place
from distopt.problems.arrays import Box
from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.spec import ProblemSpec
from distopt.problems.variables import CategoricalVariable
from distopt.text.digits import exact

POINTS = ("start", "minimiser", "maximiser")


def read_extent(one: dict[str, Any], n: int, place: Place) -> dict[str, Any]:
    fields: dict[str, Any] = {
        key: read_box(one[key], n, key, place) for key in ("domain", "bounds") if key in one
    }
    if "variables" not in one:
        return fields | {k: read_point(one[k], n, k, place) for k in POINTS if k in one}
    variables = read_variables(one["variables"], place)
    for key in filter(one.get, ("bounds", "shift", "rotate")):
        raise (place / key).error(
            f"{key}: this key cannot be combined with `variables`. Remove one of the two."
        )
    if "domain" in one and any(isinstance(v.typed, CategoricalVariable) for v in variables):
        raise (place / "domain").error(
            "domain: this key cannot be combined with a variable that has `choices`. Remove it."
        )
    if len(variables) != n:
        raise (place / "dimension").error(
            f"dimension: {n} differs from the number of entries under `variables`, which is "
            f"{len(variables)}. Remove `dimension`."
        )
    for name in (
        variable.name for variable in variables if variable.name in one.get("parameters", {})
    ):
        raise (place / "parameters").error(
            f"parameters: '{name}' is also the name of a variable. Rename the parameter or the "
            "variable."
        )
    return (
        fields
        | {key: read_named_point(one[key], variables, key, place) for key in POINTS if key in one}
        | {"variables": [variable.typed for variable in variables]}
        | {"bounds": shortest([variable.bounds for variable in variables])}
    )


def implied_dimension(one: dict[str, Any], place: Place) -> int | None:
    if "variables" in one:
        return len(read_variables(one["variables"], place))
    if isinstance(one.get("start"), list):
        return len(one["start"])
    for box in (one.get("bounds"), one.get("domain")):
        if isinstance(box, list) and box and isinstance(box[0], list):
            return len(box)
    return None


def check_extent(spec: ProblemSpec, place: Place) -> None:
    builtin = BUILTINS[spec.name] if spec.compiled else None
    own = builtin.domain if builtin and builtin.bounded and not spec.shift else None
    limits = spec.bounds or own
    if spec.function and not (
        spec.start or spec.domain or (limits and None not in np.ravel(limits))
    ):
        raise place.error(
            "distopt cannot choose a starting point for this problem. Add `start`, `domain` or "
            "finite `bounds`."
        )
    if limits is None:
        return
    bounds = Box.from_pairs(limits, spec.dimension)
    if spec.start:
        for axis in np.flatnonzero(bounds.clip(np.array(spec.start)) != spec.start):
            name = spec.variables[axis].name if spec.variables else f"coordinate {axis + 1}"
            raise (place / "start").error(
                f"start: {name} is {exact(spec.start[axis])}, outside the bounds "
                f"[{exact(bounds.lower[axis])}, {exact(bounds.upper[axis])}]. Choose a start "
                "inside the bounds."
            )
    if spec.domain:
        domain = Box.from_pairs(spec.domain, spec.dimension)
        free = bounds.lower < bounds.upper
        if (bounds.clip(domain.lower) == bounds.clip(domain.upper))[free].any():
            raise (place / "domain").error(
                "domain: the domain lies outside the bounds. Choose a domain that overlaps the "
                "bounds in every coordinate."
            )
