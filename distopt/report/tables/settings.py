"""What a reader needs to repeat the runs: each method's settings, the budget and the versions."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd

from distopt.report.formats import count, sentences
from distopt.report.statistics.summary import attempted
from distopt.report.tables.table import Cell, Table, cells, table_of
from distopt.report.view import View
from distopt.text.words import listed

_UNKNOWN = "not recorded"
_LIMITS = {"evaluations": "{} evaluations", "cost": "cost {}", "iterations": "{} iterations"}


def settings(view: View) -> Table | None:
    trials = attempted(view.trials)
    if trials.empty:
        return None
    # A label can stand for other settings on other problems, and then it has several rows.
    groups = trials.groupby(["label", trials["settings"].fillna("{}")], sort=False)
    data = pd.DataFrame(_row(own, str(text)) for (_, text), own in groups)
    data = data.assign(seed=_seeds(trials), versions=_versions(view))
    described = pd.Series(map(_described, data["label"], data["method"], data["settings"]))
    runs = zip(data["fewest_runs"], data["most_runs"], strict=True)
    columns = {
        "method": data["label"],
        "settings": described,
        "problems": cells(data["problems"], count),
        "runs": [Cell(_span(fewest, most), float(most)) for fewest, most in runs],
        "budget": data["budget"],
    }
    table = table_of("settings", "Settings of the methods", _caption(view, data), data, columns)
    return replace(table, prose=("settings", "budget"))


def _row(trials: pd.DataFrame, settings_json: str) -> dict[str, Any]:
    runs = trials["problem_label"].value_counts()
    return {
        "label": trials["label"].iloc[0],
        "method": trials["method"].iloc[0],
        "settings": settings_json,
        "problems": len(runs),
        "fewest_runs": runs.min(),
        "most_runs": runs.max(),
        "budget": _budget(trials),
    }


def _described(label: str, method: str, settings_json: str) -> str:
    given = json.loads(settings_json)
    # Every method has these two. `record` changes no result, and one member is an ordinary run.
    given.pop("record", None)
    if given.get("members") == 1:
        del given["members"]
    said = _assignments(given)
    if pd.isna(method) or label == method or label.startswith(f"{method} "):
        return said
    return f"{method}: {said}" if said else method


def _assignments(given: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} not set" if value is None else f"{key}={_value(value)}"
        for key, value in given.items()
    )


def _value(value: Any) -> str:
    if isinstance(value, float):
        mantissa, _, exponent = repr(value).partition("e")
        return f"{mantissa}e{int(exponent)}" if exponent else mantissa
    if isinstance(value, dict):
        return "{" + _assignments(value) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def _span(least: int, most: int) -> str:
    return count(most) if least == most else f"{count(least)} to {count(most)}"


def _budget(trials: pd.DataFrame) -> str:
    """Trials that have the same kinds of limit are described together."""
    kinds: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for text, dimension in trials[["budget", "dimension"]].drop_duplicates().to_numpy():
        limits = {} if pd.isna(text) else json.loads(text)
        keys = tuple(key for key in _LIMITS if limits.get(key))
        kinds.setdefault(keys, []).append(limits | {"dimension": dimension})
    said = (
        listed(_LIMITS[key].format(_amount(pd.DataFrame(budgets), key)) for key in keys) or _UNKNOWN
        for keys, budgets in kinds.items()
    )
    return "; or ".join(said)


def _amount(budgets: pd.DataFrame, key: str) -> str:
    limits = budgets[key]
    per_variable = limits / budgets["dimension"]
    is_multiple = per_variable.nunique(dropna=False) == 1 and (per_variable % 1 == 0).all()
    if limits.nunique() > 1 and is_multiple:
        return f"{count(per_variable.iloc[0])} n"
    return _span(limits.min(), limits.max())


def _seeds(trials: pd.DataFrame) -> str:
    return ", ".join(map(str, trials["seed"].dropna().unique()))


def _versions(view: View) -> str:
    """Of every launch, because a folder keeps the trials that ran before an upgrade."""
    seen: dict[str, dict[str, None]] = {}
    for folder in view.results.folders:
        for launch in [*folder.manifest.get("earlier", []), folder.manifest]:
            for name, version in launch.get("versions", {}).items():
                seen.setdefault(name, {})[version] = None
    return ", ".join(f"{name} {' and '.join(versions)}" for name, versions in seen.items())


def _caption(view: View, data: pd.DataFrame) -> str:
    seeds, versions = data["seed"].iloc[0], data["versions"].iloc[0]
    stops = {group.get("stop_at_target") for groups in view.stored("groups") for group in groups}
    which = "A trial" if stops == {True} else "In a part of the experiment, a trial"
    return sentences(
        "Runs is the number of trials on each problem, and the budget is for one trial.",
        "The instances of a function count as one problem." if view.pooled else "",
        "n is the dimension." if data["budget"].str.contains(r"\d n\b").any() else "",
        f"{which} stops as soon as it reaches the target." if True in stops else "",
        f"Random seed: {seeds}." if seeds else "",
        f"Software versions: {versions}." if versions else "",
    )
