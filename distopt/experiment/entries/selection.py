"""`id: all`, and the filters that narrow it."""

import math
from typing import Any, Literal

from pydantic import PositiveInt

from distopt.experiment.entries.sweep import sweep
from distopt.experiment.reading.place import Place, validated
from distopt.problems.suites.catalog import SUITES
from distopt.problems.suites.suite import Suite
from distopt.text.settings import Settings, fold

FILTERS = ("kind", "min_dimension", "max_dimension")


class Filter(Settings):
    kind: Literal["unconstrained", "bounded", "constrained", "linear", "nonlinear"] | None = None
    """With `id: all` of cutest, selects only the problems of this kind."""
    dimension: PositiveInt | None = None
    min_dimension: PositiveInt = 1
    """With `id: all` of cutest, selects only problems with at least this many variables."""
    max_dimension: PositiveInt | None = None
    """With `id: all` of cutest, selects only problems with at most this many variables."""

    def lets_through(self, n: int) -> bool:
        within = self.min_dimension <= n <= (self.max_dimension or math.inf)
        return within and self.dimension in (None, n)


def selected(entry: dict[str, Any], suite: Suite | None, place: Place) -> list[dict[str, Any]]:
    """The entries that this one stands for."""
    takes_all = suite is not None and fold(entry.get("id")) == "all"
    if suite and suite.has_kinds and takes_all:
        return _filtered(entry, suite, place)
    for key in (key for key in FILTERS if key in entry):
        suites = ", ".join(name for name in SUITES if SUITES[name].has_kinds)
        raise (place / key).error(
            f"{key}: this filter works only on {suites} with `id: all`. Remove `{key}`."
        )
    return [entry | {"id": list(suite.usual_ids())} if suite and takes_all else entry]


def _filtered(entry: dict[str, Any], suite: Suite, place: Place) -> list[dict[str, Any]]:
    """A problem has its default size if that passes, and otherwise the nearest that does."""
    written = {key: entry[key] for key in Filter.model_fields if key in entry}
    combinations = sweep(written, ("kind", "dimension"), place)
    filters = [validated(Filter, one, place) for one in combinations]
    rest = {key: value for key, value in entry.items() if key not in written}
    chosen: dict[object, dict[str, Any]] = {}
    for id in suite.usual_ids():
        sizes = suite.dimensions(id)
        for one in (f for f in filters if f.kind in (None, *suite.kinds(id))):
            passing = sorted(filter(one.lets_through, sizes), key=lambda n: abs(n - sizes[0]))
            chosen |= {(id, n): rest | {"id": id, "dimension": n} for n in passing[:1]}
    if not chosen:
        raise place.error(
            f"no problem of {suite.name} passes these filters. Change `kind` or the limits on the "
            "dimension."
        )
    return list(chosen.values())
