"""The tables of a costly problem: its best design, the margins there, and all evaluations."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from distopt.report.design.margins import ACTIVE_WITHIN, Constraint
from distopt.report.design.study import NEAR_A_BOUND, Study, has_other_origins
from distopt.report.formats import as_written, measurement, number, sentences
from distopt.report.points import value_texts
from distopt.report.tables.table import PROBLEM, Cell, Table, cells, own_heading, table_of
from distopt.report.view import View

_MOST_PRINTED_ROWS, _MOST_PRINTED_CELLS = 1_000, 30_000
_OF_AN_EVALUATION = ["problem_label", "label", "repetition", "member", "number"]


def _problem_column(view: View, data: pd.DataFrame) -> dict[str, Any]:
    return {PROBLEM: data["problem_label"]} if len(view.unpooled_problems) > 1 else {}


def _figures(view: View, values: "pd.Series[Any]") -> list[Cell]:
    return cells(values, lambda value: measurement(value, view.options.digits))


def _on_noise(view: View) -> str:
    if not any(study.confirmed for study in view.studies):
        return ""
    return (
        "On a noisy problem, only confirmed designs count, and their numbers are means over the "
        "confirmations."
    )


def design(view: View) -> Table:
    rows = [row for study in view.studies for row in _design_rows(view, study)]
    names = ["problem_label", "name", "kind", "value", "start", "bound", "text", "start_text"]
    data = pd.DataFrame(rows, columns=names, dtype=object)
    columns = _problem_column(view, data) | {
        "name": data["name"],
        "best design": list(map(Cell, data.pop("text"))),
        "start": list(map(Cell, data.pop("start_text"))),
        "on a bound": data["bound"],
        "kind": data["kind"],
    }
    caption = sentences(
        "The table gives the best of all stored designs under the present bounds and constraints."
        if has_other_origins(view.studies)
        else "The table gives the best design that the trials of this report have evaluated.",
        _on_noise(view),
        "If no design is feasible, it gives the design with the smallest violation."
        if any(study.best is not None and not study.feasible[study.best] for study in view.studies)
        else "",
        f"A real variable counts as on a bound if the distance is at most {NEAR_A_BOUND:.1%} of "
        "its range."
        if data["bound"].isin(["lower", "upper"]).any()
        and not all(variable.integer for study in view.studies for variable in study.variables)
        else "",
    )
    title = "Best designs" if len(view.studies) > 1 else "Best design"
    return table_of("design", title, caption, data, columns)


def _design_rows(view: View, study: Study) -> Iterator[tuple[Any, ...]]:
    best, start, point = study.best, study.start, study.best_point
    if best is None or point is None:
        return
    for axis, text in enumerate(value_texts(point, view.options.digits)):
        variable = study.variables[axis]
        value = variable.value(float(study.points[best, axis]))
        before = None if start is None else variable.value(float(study.points[start, axis]))
        texts = text, "" if before is None else as_written(before)
        yield (
            study.label,
            variable.name,
            "variable",
            value,
            before,
            study.bound_at(best, axis),
            *texts,
        )
    outputs = {name: own for name, own in study.outputs.items() if name != study.objective}
    for kind, columns in (("objective", {study.objective: study.values}), ("output", outputs)):
        for name, own in columns.items():
            values = float(own[best]), None if start is None else float(own[start])
            shown = (measurement(value, view.options.digits) for value in values)
            yield study.label, name, kind, *values, "", *shown


def constraints(view: View) -> Table | None:
    data = pd.DataFrame(
        _constraint_row(study, one, study.best)
        for study in view.studies
        if study.best is not None
        for one in study.constraints
    )
    if data.empty:
        return None
    conditions = {
        "tolerated": data["only_tolerated"],
        "active": data["active"],
        "met": data["met"],
        "violated": data["designs_met"] > 0,
    }
    states = np.select(list(conditions.values()), list(conditions), "never met")
    columns = _problem_column(view, data) | {
        "constraint": data["constraint"],
        "value": _figures(view, data["value"]),
        "limit": _figures(view, data["limit"]),
        "margin": cells(data["margin"], number),
        "margin %": cells(100 * data["relative_margin"], number),
        "state": pd.Series(states),
        "best if ignored": _figures(view, data["best_if_ignored"]),
    }
    caption = sentences(
        "The margin is the distance from the limit at the best design. It is negative if the "
        f"limit is exceeded. A constraint is active if it is met with a margin of at most "
        f"{ACTIVE_WITHIN:.0%} of its limit.",
        _on_noise(view),
        "For a limit of 0, it is 1% of the constraint's typical magnitude (the median over all "
        "evaluations)."
        if (data["limit"] == 0).any()
        else "",
        "A negative margin still counts as met if it is within the tolerance `feasibility`."
        if (data["met"] & (data["margin"] < 0)).any()
        else "",
        "Never met means that no evaluated design met the constraint."
        if "never met" in states
        else "",
        "Some evaluated designs violate one constraint and meet all others. The last column gives "
        "their best objective value, unless a feasible design is as good."
        if data["best_if_ignored"].notna().any()
        else "",
    )
    return table_of("constraints", "Constraints at the best design", caption, data, columns)


def _constraint_row(study: Study, one: Constraint, best: int) -> dict[str, Any]:
    losses = study.sign * study.values
    without = losses[study.meets_all_but([one])].min(initial=np.inf)
    is_better = not study.is_noisy and without < losses[study.feasible].min(initial=np.inf)
    return {
        "problem_label": study.label,
        "constraint": one.name,
        "value": one.values[best],
        "limit": one.limits[best],
        "margin": one.margins[best],
        "relative_margin": one.relative_margin(best),
        "met": one.met[best],
        "active": one.is_active(best),
        "only_tolerated": one.is_only_tolerated(best),
        "designs_met": int((one.met & study.has_result).sum()),
        "best_if_ignored": study.sign * without if is_better else np.nan,
    }


def evaluations(view: View) -> Table | None:
    if not view.studies:
        return None
    taken = {name for s in view.studies for name in (*(v.name for v in s.variables), *s.outputs)}

    def own(name: str) -> str:
        """The user's names have priority."""
        return own(f"{name}_") if name in taken else name

    leading = (
        [*_OF_AN_EVALUATION, "origin"] if has_other_origins(view.studies) else _OF_AN_EVALUATION
    )
    leading = [*leading, "kind"] if any(study.is_noisy for study in view.studies) else leading
    parts = [_evaluations_of(replace(s, is_averaged=False), leading, own) for s in view.studies]
    last = [own(name) for name in ("objective", "feasible", "status", "seconds", "error")]
    data = pd.concat(parts, ignore_index=True)
    data = data[[*(name for name in data if name not in last), *last]]
    shown = data.head(min(_MOST_PRINTED_ROWS, max(1, _MOST_PRINTED_CELLS // data.shape[1])))
    columns: dict[str, Any] = {}
    if len(view.studies) > 1:
        columns[PROBLEM] = shown[own("problem_label")]
    if data[own("label")].nunique() > 1:
        columns["method"] = shown[own("label")]
    hidden = {own(name) for name in ("problem_label", "label", "error")}
    hidden |= {own(name) for name in ("repetition", "member") if data[own(name)].nunique() == 1}
    variables = {variable.name for study in view.studies for variable in study.variables}
    for name in (name for name in data if name not in hidden):
        columns[own_heading(str(name))] = _printed(view, shown[name], name in variables)
    caption = sentences(
        "Each row is one evaluation.",
        "The column origin says where it comes from. Of other problems and earlier runs, only the "
        "successful evaluations within the present bounds are listed."
        if has_other_origins(view.studies)
        else "",
        "The column of a constraint that you wrote as an expression gives its margin, which is "
        "negative if the limit is exceeded."
        if any(not one.is_function for study in view.studies for one in study.constraints)
        else "",
        "The column of a constraint function gives the value that it returned."
        if any(one.is_function for study in view.studies for one in study.constraints)
        else "",
        f"Only the first {len(shown):,} of {len(data):,} rows are shown. To get all rows, use "
        "`--table evaluations --format csv`."
        if len(shown) < len(data)
        else "",
    )
    return table_of("evaluations", "All evaluations", caption, data, columns)


def _evaluations_of(study: Study, leading: list[str], own: Callable[[str], str]) -> pd.DataFrame:
    rows = study.rows
    columns: dict[str, Any] = {own(name): rows[name] for name in leading}
    columns |= {v.name: v.values(study.points[:, axis]) for axis, v in enumerate(study.variables)}
    for name, values in study.outputs.items():
        columns[f"{name} (output)" if name in columns else name] = values
    last = {
        own("objective"): study.values,
        own("feasible"): study.feasible,
        **{own(name): rows[name] for name in ("status", "seconds", "error")},
    }
    for one in study.constraints:
        name = f"{one.name} (constraint)" if one.name in columns | last else one.name
        columns[name] = one.values if one.is_function else one.margins
    return pd.DataFrame(columns | last)


def _printed(view: View, column: "pd.Series[Any]", is_variable: bool) -> Any:
    if pd.api.types.is_integer_dtype(column):
        return cells(column, "{:.0f}".format)
    if pd.api.types.is_float_dtype(column):
        return _figures(view, column)
    texts = ["" if pd.isna(value) else as_written(value) for value in column.tolist()]
    if pd.api.types.is_bool_dtype(column) and not is_variable:
        texts = ["yes" if value else "no" for value in column]
    return pd.Series(texts)
