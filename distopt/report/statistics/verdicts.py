"""Published figures against measured ones, each by its own rule, and a paper's claims."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from distopt.report.formats import count, number
from distopt.report.statistics.profiles import performance_profile
from distopt.report.statistics.ranking import LEVEL, scores
from distopt.report.statistics.standing import infeasible, signs
from distopt.report.statistics.summary import (
    PAIR,
    attempted,
    numbers,
    succeeded,
    summary,
    without_iterations,
)
from distopt.status import BROKEN, Status

VERDICTS = ("reproduced", "better", "worse", "not judged")
_COLUMNS = ["problem_label", "label", "figure", "published", "measured", "rule", "verdict", "note"]
_HIGHER_IS_BETTER = ("success_percent", "solved_percent", "fewest_iterations_percent")
_OF_THE_VALUE = ("best", "worst", "mean", "median")
_OF_FEASIBLE_TRIALS = (*_OF_THE_VALUE, "std", "mean_f_error", "mean_x_error")
_COUNTS = ("iterations", "steps")


def compare(figures: Sequence[Mapping[str, Any]], trials: pd.DataFrame) -> pd.DataFrame:
    trials = attempted(trials)
    summaries = summary(trials).set_index(PAIR)
    positions = trials.groupby(PAIR).indices
    uncounted = without_iterations(trials)
    rows = []
    for figure in figures:
        key, name = (figure["problem"], figure["method"]), figure["figure"]
        own = trials.iloc[positions.get(key, [])]
        if name in ("solved_percent", "fewest_iterations_percent"):
            own = trials[trials["label"] == figure["method"]]
        value, shown = math.nan, ""
        if figure["method"] in uncounted and ("iterations" in name or name in _COUNTS):
            own = own[:0]
        if len(own) and name in _COUNTS:
            value, shown = _count(own, name == "steps")
        elif len(own):
            value = _value(name, own, trials, summaries)
            shown = f"{value:.4g}" if name in _HIGHER_IS_BETTER else _like(value, figure)
        verdict, note = _verdict(figure, value, shown, own)
        if name in _OF_FEASIBLE_TRIALS and (left_out := infeasible(own).sum()):
            note = f"{note} {left_out} of {len(own)} trials are infeasible, and left out.".strip()
        rows.append((*key, name, figure["published"], shown, figure["rule"], verdict, note))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.take(pd.factorize(table["problem_label"])[0].argsort(kind="stable"))


def _value(name: str, own: pd.DataFrame, trials: pd.DataFrame, summaries: pd.DataFrame) -> float:
    if name in ("success_percent", "solved_percent"):
        return float(100 * succeeded(own).mean())
    if name == "fewest_iterations_percent":
        profile = performance_profile(trials, by="iterations")
        return float(100 * profile.loc[profile["label"] == own["label"].iloc[0], "share"].iloc[0])
    column = summaries["mean_cpu_seconds" if name == "cpu_seconds" else name]
    return float(column[tuple(own[PAIR].iloc[0])])


def _like(value: float, figure: Mapping[str, Any]) -> str:
    """With the printed figure's digits, where they matter."""
    if "evaluations" in figure["figure"]:
        return count(value)
    printed = math.floor(math.log10(abs(figure["value"] or figure["unit"]) / figure["unit"])) + 1
    close = figure["rule"] in ("digits", "exact") or math.isclose(
        value, figure["value"], rel_tol=0.01
    )
    return number(value, min(max(3, printed), 17) if close else 3)


def _count(own: pd.DataFrame, steps: bool) -> tuple[float, str]:
    """The median count, infinite for a run that did not stop by its rule, with the range."""
    stopped = own["status"].isin([Status.CONVERGED, Status.TARGET])
    counts = np.where(stopped, numbers(own["iterations"]) + steps, np.inf)
    ending = "cap" if (own["status"][~stopped] == Status.BUDGET).mean() >= 0.5 else "fail"
    low, median, high = np.quantile(counts, [0, 0.5, 1], method="lower")
    words = [count(value) if value < np.inf else ending for value in (median, low, high)]
    return float(median), words[0] if low == high else "{} [{}, {}]".format(*words)


def _verdict(
    figure: Mapping[str, Any], value: float, shown: str, own: pd.DataFrame
) -> tuple[str, str]:
    if own.empty:
        return "not judged", "No finished trial measures this figure."
    if figure["rule"] == "none":
        return "not judged", figure["note"] or "No reason is given."
    if math.isnan(value):
        reached = (own["status"].isin(BROKEN) | infeasible(own)).all() or "target" in figure[
            "figure"
        ]
        return (
            ("worse", "No trial gave a value.")
            if reached
            else ("not judged", "No value to compare.")
        )
    if figure["published"] == "miss":
        missed = ~(numbers(own["f_error"]) <= numbers(own["tolerance"]))
        holds, lower = missed.mean() >= 0.5, True
    elif figure["value"] is None:
        holds, lower = shown.startswith(figure["published"]), value < math.inf
    else:
        holds, lower = _holds(figure, value, own), value < figure["value"]
    if holds:
        return "reproduced", ""
    maximised = figure["figure"] in _OF_THE_VALUE and signs(own).iloc[0] < 0
    if lower != (maximised or figure["figure"] in _HIGHER_IS_BETTER):
        return "better", ""
    return "worse", figure["note"] or "No reason is known."


def _holds(figure: Mapping[str, Any], value: float, own: pd.DataFrame) -> bool:
    published = figure["value"]
    match figure["rule"]:
        case "exact":
            return bool(value == published)
        case "digits":
            return bool(abs(value - published) <= figure["unit"] * (0.5 + 1e-9))
        case "percent":
            return bool(abs(value - published) <= 0.01 * abs(published))
        case "factor":
            return bool(0.5 <= value / published <= 2 if published else value == 0)
        case "at most":
            return bool(value <= (published or own["tolerance"].iloc[0]))
    their_trials = figure["trials"] or len(own)
    theirs, ours = round(published / 100 * their_trials), int(succeeded(own).sum())
    table = [[theirs, their_trials - theirs], [ours, len(own) - ours]]
    return bool(scipy.stats.fisher_exact(table).pvalue >= LEVEL)


def judge_claims(
    claims: Sequence[Mapping[str, Any]], trials: pd.DataFrame, traces: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A claim holds against a rival if the method is ahead on more problems than it is behind."""
    rows = []
    for claim in claims:
        if claim["by"] == "success":
            rates = summary(trials).pivot(
                index="problem_label", columns="label", values="success_rate"
            )
            table = -rates
        else:
            table = scores(trials, traces, claim["by"], weight=1)
        held, evidence = [], []
        for rival in claim["beats"]:
            both = table.reindex(columns=[claim["method"], rival]).dropna().to_numpy(float)
            if not len(both):
                evidence.append(f"against {rival}: not measured")
                continue
            ahead, behind = (
                int((both[:, 0] < both[:, 1]).sum()),
                int((both[:, 0] > both[:, 1]).sum()),
            )
            held.append(ahead > behind)
            p = scipy.stats.binomtest(ahead, ahead + behind).pvalue if ahead + behind else 1.0
            evidence.append(
                f"against {rival}: ahead on {ahead}, level on {len(both) - ahead - behind}, "
                f"behind on {behind} (sign test p = {p:.2g})"
            )
        verdict = "holds" if all(held) else "holds in part" if any(held) else "does not hold"
        if len(held) < len(claim["beats"]) or not held:
            verdict = "not judged"
        rows.append((claim["text"], verdict, claim["by"], "; ".join(evidence)))
    return pd.DataFrame(rows, columns=["claim", "verdict", "by", "evidence"])
