"""Published figures against measured ones, each by its own rule."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy  # Its `stats` loads at first use, which takes a second that many reports can spare.

from distopt.outcomes.status import BROKEN, Status
from distopt.report.formats import count, negligible, number
from distopt.report.statistics.observations import reruns
from distopt.report.statistics.profiles import performance_profile
from distopt.report.statistics.rank_tests import LEVEL, holm
from distopt.report.statistics.summary import (
    PAIR,
    attempted,
    numbers,
    on_common_problems,
    succeeded,
    summary,
    without_iterations,
)
from distopt.report.statistics.trial_facts import infeasible, optima, signs

VERDICTS = ("reproduced", "better", "worse", "not judged")
_COLUMNS = ["problem_label", "label", "figure", "published", "measured", "rule", "verdict", "note"]
_HIGHER_IS_BETTER = ("success_percent", "solved_percent", "fewest_iterations_percent")
_OF_THE_VALUE = ("best", "worst", "mean", "median")
_OF_FEASIBLE_TRIALS = (*_OF_THE_VALUE, "std", "mean_f_error", "mean_x_error")
_COUNTS = ("iterations", "steps")
_MOST_POINTS_APART = 20
_FEWEST_FOR_A_MEAN = 10
_LARGEST_ERROR_RATIO = 2
_LARGEST_GAP_WITHOUT_OPTIMUM = 0.1


def compare(
    figures: Sequence[Mapping[str, Any]], trials: pd.DataFrame, traces: pd.DataFrame | None = None
) -> pd.DataFrame:
    trials = attempted(trials)
    trials = trials.assign(rerun=reruns(trials, traces))
    summaries = summary(trials).set_index(PAIR)
    behind = list(_trials_behind(figures, trials))
    welch = _welch_holm(figures, behind)
    rows = []
    for at, (figure, own) in enumerate(zip(figures, behind, strict=True)):
        key, name = (figure["problem"], figure["method"]), figure["figure"]
        value, shown = math.nan, ""
        if len(own) and name in _COUNTS:
            value, shown = _count(own, name == "steps")
        elif len(own):
            value = _value(name, own, trials, summaries)
            shown = f"{value:.4g}" if name in _HIGHER_IS_BETTER else _like(value, figure)
        verdict, note = _verdict(figure, value, shown, own, welch.get(at))
        if name in _OF_FEASIBLE_TRIALS:
            note = f"{note} {_left_out(own)}".strip()
        rows.append((*key, name, figure["published"], shown, figure["rule"], verdict, note))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.take(pd.factorize(table["problem_label"])[0].argsort(kind="stable"))


def _trials_behind(
    figures: Sequence[Mapping[str, Any]], trials: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    positions, uncounted = trials.groupby(PAIR).indices, without_iterations(trials)
    for figure in figures:
        name = figure["figure"]
        own = trials.iloc[positions.get((figure["problem"], figure["method"]), [])]
        if name in ("solved_percent", "fewest_iterations_percent"):
            own = trials[trials["label"] == figure["method"]]
        if figure["method"] in uncounted and ("iterations" in name or name in _COUNTS):
            own = own[:0]
        # Extremes move outwards with the number of trials.
        yield own[: figure["trials"]] if name in ("best", "worst") else own


def _left_out(own: pd.DataFrame) -> str:
    kinds = {
        "are infeasible": infeasible(own),
        "have no finite value": own["f_best"].isna() & ~infeasible(own),
    }
    return " ".join(
        f"{rows.sum()} of {len(own)} trials {what}, and are left out."
        for what, rows in kinds.items()
        if rows.any()
    )


def _sample(figure: Mapping[str, Any], own: pd.DataFrame) -> np.ndarray:
    """The errors or values of the distinct trials, with errors under the tolerance as 0."""
    own = own[~own["rerun"] & own["f_best"].notna() & ~infeasible(own)]
    errors = numbers(own["f_error"])
    solved = errors <= numbers(own["tolerance"])
    if figure["figure"] == "mean_f_error":
        return np.where(solved, 0, errors)
    optimum = _known_optima(own)
    return np.where(solved & ~np.isnan(optimum), optimum, numbers(own["f_best"]))


def _known_optima(own: pd.DataFrame) -> np.ndarray:
    """Each trial's optimal value, or NaN where only the best value found is known."""
    unknown = own["best_found"].to_numpy(bool) if "best_found" in own else False
    return np.where(unknown, np.nan, signs(own) * optima(own))


def _welch_holm(
    figures: Sequence[Mapping[str, Any]], behind: list[pd.DataFrame]
) -> dict[int, float]:
    """By their place in the table, the corrected p of the means that can be tested."""
    tests = {}
    for at, (figure, own) in enumerate(zip(figures, behind, strict=True)):
        ours = _sample(figure, own) if figure["rule"] == "mean" else np.empty(0)
        if min(len(ours), figure["trials"] or 0) >= _FEWEST_FOR_A_MEAN:
            tests[at] = _welch(figure, ours, own)
    return dict(zip(tests, holm(np.array(list(tests.values()))).tolist(), strict=True))


def _rounding(figure: Mapping[str, Any], tolerance: float) -> float:
    """How far a mean can be from the published figure and still equal it as printed.

    A figure of one or two digits, such as 0, is taken as exact.
    """
    size = abs(figure["value"])
    if size >= 100 * figure["unit"]:
        return float(figure["unit"] / 2)
    return float(negligible(size, size, tolerance))


def _welch(figure: Mapping[str, Any], ours: np.ndarray, own: pd.DataFrame) -> float:
    tolerance = own["tolerance"].iloc[0]
    # Where all runs end alike, the test would otherwise detect the rounding of the figure.
    slack = _rounding(figure, tolerance)
    if (own["f_error"] <= tolerance).all():  # Their mean, too, counts as 0 under the tolerance.
        slack = max(slack, tolerance)
    if abs(ours.mean() - figure["value"]) <= slack:
        return 1.0
    if not (figure["std"] or np.ptp(ours)):
        return 0.0
    theirs = figure["value"], figure["std"], figure["trials"]
    test = scipy.stats.ttest_ind_from_stats(
        *theirs, ours.mean(), ours.std(ddof=1), len(ours), equal_var=False
    )
    return float(test.pvalue)


def _value(name: str, own: pd.DataFrame, trials: pd.DataFrame, summaries: pd.DataFrame) -> float:
    if name in ("success_percent", "solved_percent"):
        return float(100 * succeeded(own).mean())
    if name == "fewest_iterations_percent":
        profile = performance_profile(on_common_problems(trials), by="iterations")
        shares = profile.loc[profile["label"] == own["label"].iloc[0], "share"]
        return float(100 * next(iter(shares), math.nan))
    if name in ("best", "worst"):
        return float(summary(own)[name].iloc[0])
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
    figure: Mapping[str, Any], value: float, shown: str, own: pd.DataFrame, p: float | None
) -> tuple[str, str]:
    """`p` is that of Welch's test, for a mean that has had it."""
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
            else ("not judged", "There is no value to compare.")
        )
    if figure["published"] == "miss":
        missed = ~(numbers(own["f_error"]) <= numbers(own["tolerance"]))
        holds, lower = missed.mean() >= 0.5, True
    elif figure["value"] is None:
        holds, lower = shown.startswith(figure["published"]), value < math.inf
    elif figure["rule"] == "mean":
        if p is None:
            return "not judged", (
                f"Welch's test needs {_FEWEST_FOR_A_MEAN} distinct trials here and in the paper."
            )
        holds, lower = p >= LEVEL, _sample(figure, own).mean() < figure["value"]
        if holds and (gap := _gap_between_means(figure, value, own)):
            return "not judged", (
                f"{gap}, but Welch's test finds no difference. There are too few runs for this "
                "spread."
            )
    elif figure["rule"] == "rate":
        p, lower = _fisher(figure, own), value < figure["value"]
        if (holds := p >= LEVEL) and abs(value - figure["value"]) > _MOST_POINTS_APART + 1e-9:
            return "not judged", (
                f"The rates are more than {_MOST_POINTS_APART} percentage points apart, but there "
                "are too few trials for Fisher's test to find a difference."
            )
    else:
        holds, lower = _holds(figure, value, own), value < figure["value"]
    if holds:
        return "reproduced", ""
    maximised = figure["figure"] in _OF_THE_VALUE and signs(own).iloc[0] < 0
    if lower != (maximised or figure["figure"] in _HIGHER_IS_BETTER):
        return "better", ""
    return "worse", figure["note"] or "The reason is not known."


def _gap_between_means(figure: Mapping[str, Any], mean: float, own: pd.DataFrame) -> str | None:
    """Describe how the measured and the published mean disagree, or return None if they agree."""
    published, tolerance = figure["value"], own["tolerance"].iloc[0]
    gap = abs(mean - published)
    if gap <= _rounding(figure, tolerance):
        return None
    optimum = pd.Series(_known_optima(own)).mean()  # Instances may differ in their optima.
    if math.isnan(optimum):
        if gap <= _LARGEST_GAP_WITHOUT_OPTIMUM * min(abs(mean), abs(published)):
            return None
        return f"The means are more than {_LARGEST_GAP_WITHOUT_OPTIMUM:.0%} apart"
    origin = 0 if figure["figure"] == "mean_f_error" else optimum
    smaller, larger = sorted([abs(mean - origin), abs(published - origin)])
    if larger <= tolerance or larger <= _LARGEST_ERROR_RATIO * smaller:
        return None
    return f"The mean errors are more than a factor of {_LARGEST_ERROR_RATIO} apart"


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
    return bool(value <= (published or own["tolerance"].iloc[0]))  # "at most"


def _fisher(figure: Mapping[str, Any], own: pd.DataFrame) -> float:
    their_trials, own = figure["trials"] or len(own), own[~own["rerun"]]
    theirs, ours = round(figure["value"] / 100 * their_trials), int(succeeded(own).sum())
    table = [[theirs, their_trials - theirs], [ours, len(own) - ours]]
    return float(scipy.stats.fisher_exact(table).pvalue)
