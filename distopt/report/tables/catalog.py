"""The tables by name, and those that each form of report shows unasked."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Literal

from distopt.report.options import option_error
from distopt.report.tables import (
    comparison,
    designs,
    published,
    results,
    settings,
    significance,
    sweeps,
)
from distopt.report.tables.table import Table
from distopt.report.view import View

TableName = Literal[
    "methods", "rivals", "comparison", "sweep", "scaling", "results", "points", "effort",
    "pairwise", "tests", "published", "design", "constraints", "evaluations", "settings",
]  # fmt: skip
_MAKERS: dict[str, Callable[[View], Table | None]] = {
    "design": designs.design,
    "constraints": designs.constraints,
    "methods": results.methods,
    "rivals": significance.rivals,
    "comparison": comparison.comparison,
    "sweep": sweeps.sweep,
    "scaling": sweeps.scaling,
    "results": results.results,
    "points": results.points,
    "effort": results.effort,
    "pairwise": significance.pairwise,
    "tests": significance.tests,
    "published": published.published,
    "evaluations": designs.evaluations,
    "settings": settings.settings,
}
TABLE_NAMES = tuple(_MAKERS)
OF_THE_BEST_DESIGN = ("design", "constraints")
MOST_ROWS_IN_SHORT = 10
_MOST_DESIGNS_IN_SHORT = 3


def tables(view: View, names: Iterable[str] = TABLE_NAMES) -> list[Table]:
    """Those of the named tables that have something to show."""
    made = (_MAKERS[name](view) for name in names) if len(view.plan) else ()
    return [table for table in made if table is not None and len(table.data)]


def named_table(view: View, name: str) -> Table:
    for table in tables(view, [name]):
        return table
    others = ", ".join(table.name for table in tables(view)) or "none"
    said = f"these results have no '{name}' table. The available tables are: {others}."
    if name in (*OF_THE_BEST_DESIGN, "evaluations") and not view.studies:
        said += " distopt stores single evaluations only for a problem with `costly: true`."
    raise option_error("table", said)


def usual_tables(view: View, format: str) -> list[Table]:
    if format == "csv":
        return tables(view, ["results"])
    left_out = set() if format == "html" else {"pairwise", "tests", "evaluations"}
    if view.baseline is None and format != "html":
        left_out |= {"comparison"}
    if not view.shows_statistics:
        left_out |= {*_MAKERS} - {*OF_THE_BEST_DESIGN, "published", "evaluations", "settings"}
    left_out |= {"points"} if view.is_design else {*OF_THE_BEST_DESIGN}
    return tables(view, [name for name in _MAKERS if name not in left_out])


def overview_tables(view: View) -> list[Table]:
    """For a place with little room: the best design if there is one, and one table of methods."""
    few_designs = view.is_design and len(view.studies) <= _MOST_DESIGNS_IN_SHORT
    of_designs = tables(view, OF_THE_BEST_DESIGN) if few_designs else []
    if not view.shows_statistics:
        return of_designs
    names = ["methods"] if len(view.evidence.scores) > 1 and len(view.methods) > 1 else []
    if view.is_one_run:
        names = ["points", "results"]
    elif len(view.summary) <= MOST_ROWS_IN_SHORT or view.common.empty:
        names.append("results")
    made = (table for name in [*names, "methods"] for table in tables(view, [name]))
    return [*of_designs, *islice(made, 1)]
