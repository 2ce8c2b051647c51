"""What a reader needs to repeat the runs: each method's settings, the budget and the versions."""

import json
import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import pandas as pd

from distopt.report.formats import count, plain_exponent, sentences
from distopt.report.statistics.summary import attempted
from distopt.report.statistics.trial_facts import wanted_confirmations
from distopt.report.tables.table import Cell, Table, cells, table_of
from distopt.report.view import View
from distopt.text.words import listed

_UNKNOWN = "not recorded"
_LIMITS = {"evaluations": "{} evaluations", "cost": "cost {}", "iterations": "{} iterations"}


def settings(view: View) -> Table | None:
    trials = attempted(view.trials)
    if trials.empty:
        return None
    data = _rows(trials).assign(versions=_versions(view))
    described = pd.Series(map(_described, data["label"], data["method"], data["settings"]))
    described = described.mask(data["label"].isin(view.imported_methods), "not known (imported)")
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


def _rows(trials: pd.DataFrame) -> pd.DataFrame:
    """A label can stand for other settings on other problems, and then it has several rows."""
    keys = ["label", "method", "settings"]
    trials = trials[[*keys, "problem_label", "budget", "dimension", "seed"]]
    trials = trials.fillna({"settings": "{}"})
    row = trials.groupby(keys, sort=False, dropna=False, observed=True).ngroup()
    runs = trials.groupby([row, "problem_label"], observed=True).size().groupby(level=0)
    limits = trials[["budget", "dimension"]].assign(row=row).drop_duplicates()
    budgets: dict[int, list[tuple[Any, Any]]] = defaultdict(list)
    for text, dimension, at in limits.itertuples(index=False):
        budgets[at].append((text, dimension))
    seeds: list[list[int]] = [[] for _ in budgets]
    for seed, at in trials[["seed"]].assign(row=row).dropna().drop_duplicates().to_numpy(object):
        seeds[at].append(int(seed))
    return (
        trials.loc[~row.duplicated(), keys]
        .reset_index(drop=True)
        .assign(problems=runs.size(), fewest_runs=runs.min(), most_runs=runs.max())
        .assign(budget=list(map(_budget, budgets.values())), seeds=list(map(json.dumps, seeds)))
    )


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
        return plain_exponent(repr(value))
    if isinstance(value, dict):
        return "{" + _assignments(value) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def _span(least: int, most: int) -> str:
    return count(most) if least == most else f"{count(least)} to {count(most)}"


def _budget(budgets: list[tuple[Any, Any]]) -> str:
    """Each stored budget comes with a dimension. Those with the same kinds of limit are joined."""
    kinds: dict[tuple[str, ...], list[tuple[dict[str, int], Any]]] = defaultdict(list)
    for text, dimension in budgets:
        limits = {} if pd.isna(text) else json.loads(text)
        kinds[tuple(key for key in _LIMITS if limits.get(key))].append((limits, dimension))
    return "; or ".join(
        listed(_LIMITS[key].format(_amount([(b[key], n) for b, n in own])) for key in keys)
        or _UNKNOWN
        for keys, own in kinds.items()
    )


def _amount(limits: list[tuple[int, Any]]) -> str:
    amounts = {amount for amount, _ in limits}
    first, *others = {math.nan if pd.isna(n) else amount / n for amount, n in limits}
    if len(amounts) > 1 and not others and first % 1 == 0:
        return f"{count(first)} n"
    return _span(min(amounts), max(amounts))


def _versions(view: View) -> str:
    """Of every launch, because a folder keeps the trials that ran before an upgrade."""
    seen: dict[str, dict[str, None]] = {}
    for folder in view.results.folders:
        for launch in [*folder.manifest.get("earlier", []), folder.manifest]:
            for name, version in launch.get("versions", {}).items():
                seen.setdefault(name, {})[version] = None
    return ", ".join(f"{name} {' and '.join(versions)}" for name, versions in seen.items())


def _caption(view: View, data: pd.DataFrame) -> str:
    seeds = sorted({seed for text in data["seeds"].unique() for seed in json.loads(text)})
    versions = data["versions"].iloc[0]
    stops = {group.get("stop_at_target") for groups in view.stored("groups") for group in groups}
    which = "A trial" if stops == {True} else "In a part of the experiment, a trial"
    how_they_ran = sentences(
        f"{which} stops as soon as it reaches the target." if True in stops else "",
        f"Random seed{'s' if seeds[1:] else ''}: {listed(map(str, seeds))}." if seeds else "",
        f"Software versions: {versions}." if versions else "",
    )
    if how_they_ran and view.imported_methods:
        how_they_ran = f"The following applies only to the methods that distopt ran. {how_they_ran}"
    return sentences(
        "Runs is the number of trials on each problem, and the budget is for one trial.",
        "The instances of a function count as one problem." if view.pooled else "",
        "n is the dimension." if data["budget"].str.contains(r"\d n\b").any() else "",
        _on_confirmations(view.trials),
        how_they_ran,
    )


def _on_confirmations(trials: pd.DataFrame) -> str:
    if not (times := wanted_confirmations(trials).unique().tolist()):
        return ""
    return (
        "On a noisy problem, a trial's result is the mean of "
        f"{listed(map(count, sorted(times)), joint='or')} further evaluations, which the budget "
        "does not include."
    )
