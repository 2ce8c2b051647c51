"""The tables by name, and those that each form of report shows unasked."""

from collections.abc import Callable, Iterable
from typing import Literal

from distopt.report.options import option_error
from distopt.report.tables import comparison, published, results, significance, sweeps
from distopt.report.tables.table import Table
from distopt.report.view import View

TableName = Literal[
    "methods", "rivals", "comparison", "sweep", "scaling", "results", "points", "effort",
    "pairwise", "tests", "published",
]  # fmt: skip
_MAKERS: dict[str, Callable[[View], Table | None]] = {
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
}
TABLE_NAMES = tuple(_MAKERS)
MOST_ROWS_IN_SHORT = 10


def tables(view: View, names: Iterable[str] = TABLE_NAMES) -> list[Table]:
    """Those of the named tables that have something to show."""
    made = (_MAKERS[name](view) for name in names) if len(view.plan) else ()
    return [table for table in made if table is not None and len(table.data)]


def named_table(view: View, name: str) -> Table:
    for table in tables(view, [name]):
        return table
    others = ", ".join(table.name for table in tables(view)) or "none"
    raise option_error(
        "table", f"these results have no '{name}' table. The available tables are: {others}."
    )


def usual_tables(view: View, format: str) -> list[Table]:
    if format == "csv":
        return tables(view, ["results"])
    if view.is_one_run and len(view.evaluations):
        return tables(view, ["points", "published"])
    left_out = {"pairwise", "tests"}
    if view.baseline is None:
        left_out |= {"comparison", "rivals"} if format == "latex" else {"comparison"}
    return tables(view, [name for name in _MAKERS if format == "html" or name not in left_out])


def overview_table(view: View) -> Table | None:
    """The one for a place with little room."""
    names = ["methods"] if len(view.evidence.scores) > 1 and len(view.methods) > 1 else []
    if view.is_one_run:
        names = ["points"] if len(view.evaluations) else ["points", "results"]
    elif len(view.summary) <= MOST_ROWS_IN_SHORT:
        names.append("results")
    made = (table for name in [*names, "methods"] for table in tables(view, [name]))
    return next(made, None)
