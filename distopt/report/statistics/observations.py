"""What a trial counts for in ranks and tests: one score, or nothing if it is a mere rerun."""

from typing import Literal

import numpy as np
import pandas as pd

from distopt.outcomes.status import FAILED, Status
from distopt.report.formats import negligible
from distopt.report.statistics.rounding import tied_by_rounding
from distopt.report.statistics.summary import (
    PAIR,
    Measure,
    Weight,
    numbers,
    spent_on,
    succeeded,
    without_running_times,
)
from distopt.report.statistics.trial_facts import (
    by_gradient,
    column,
    constrained,
    infeasible,
    instances,
    losses,
)
from distopt.store.ids import places

RankBy = Literal["f_error"] | Measure
Samples = dict[str, dict[str, np.ndarray]]
"""Scores by problem and then by method, in the order of the trials."""
_OUTCOME = """status f_best violation iterations evaluations gradient_evaluations
    hessian_evaluations evaluations_to_target"""


def final_errors(trials: pd.DataFrame) -> np.ndarray:
    """Errors within the tolerance tie, and failures rank last.

    Before those stand the infeasible trials, by violation, from a decade above the largest error.
    """
    loss = losses(trials)
    errors = trials["f_error"].fillna(loss - loss.groupby(instances(trials)).transform("min"))
    scores = tied_by_rounding(trials, numbers(errors))
    scores = np.maximum(scores, np.maximum(numbers(trials["tolerance"]), 1e-300))
    return _infeasible_and_failed_last(trials, scores)


def settled_errors(trials: pd.DataFrame) -> np.ndarray:
    """Final errors, in which runs that found the same local minimum tie despite rounding."""
    errors, problems = final_errors(trials), pd.factorize(trials["problem_label"])[0]
    order = np.lexsort((errors, problems))
    ascending = errors[order]
    values = np.abs(np.nan_to_num(numbers(losses(trials))))
    # Not across the tolerance, nor among the infeasible, whose scores are no errors.
    tolerances = numbers(trials["tolerance"])
    slack = negligible(errors, values, tolerances)
    slack = np.where((errors <= tolerances) | infeasible(trials), 0, slack)[order]
    with np.errstate(invalid="ignore"):
        same = (np.diff(ascending) <= slack[:-1]) & (np.diff(problems[order]) == 0)
    firsts = np.where(np.append(False, same)[: len(order)], 0, np.arange(len(order)))
    errors[order] = ascending[np.maximum.accumulate(firsts)]
    return errors


def _infeasible_and_failed_last(trials: pd.DataFrame, scores: np.ndarray) -> np.ndarray:
    if infeasible(trials).any():
        beyond = 10 * _largest(trials, scores) * (1 + column(trials, "violation"))
        scores = np.where(infeasible(trials), beyond, scores)
    return np.where(trials["status"].isin(FAILED) | np.isnan(scores), np.inf, scores)


def _largest(trials: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """On each trial's problem."""
    groups = pd.Series(values, trials.index).groupby(trials["problem_label"])
    return numbers(groups.transform("max").fillna(1))


def stopped_problems(trials: pd.DataFrame) -> list[str]:
    """The problems on which trials stopped at the target. There, a success's error is chance."""
    return list(trials.loc[trials["status"] == Status.TARGET, "problem_label"].unique())


def raced(trials: pd.DataFrame) -> np.ndarray:
    """Whether the successes on each trial's problem are ranked by their cost."""
    problems = trials["problem_label"]
    stopped = problems.isin(stopped_problems(trials))
    if untimed := without_running_times(trials):  # Their successes cannot be put in order.
        stopped &= ~trials["label"].isin(untimed).groupby(problems).transform("any")
    return stopped.to_numpy(bool)


def trial_scores(
    trials: pd.DataFrame, traces: pd.DataFrame | None, by: RankBy, weight: Weight
) -> np.ndarray:
    """Positive, lower being better, and with ratios that mean something within a problem."""
    hit = succeeded(trials)
    if by != "f_error":
        spent = spent_on(trials, traces, by, weight)
        scores = np.where(hit, spent, 10 * _largest(trials, spent))
        # Without constraints there is nothing to tell one miss from another.
        return np.where(constrained(trials), _infeasible_and_failed_last(trials, scores), scores)
    scores = settled_errors(trials)
    if (hit := hit & raced(trials) & np.isfinite(scores)).any():
        # In order of cost, just below the tolerance, above which stand all that missed it.
        spent = np.where(hit, spent_on(trials, traces, "evaluations", weight), np.nan)
        flat = by_gradient(trials).to_numpy(bool)
        floor = -_largest(trials, np.where(hit | flat, -scores, np.nan))
        within = hit & (flat | (scores <= np.maximum(numbers(trials["tolerance"]), 1e-300)))
        scores = np.where(within, floor * (spent / (_largest(trials, spent) + 1)), scores)
    return scores


def reruns(trials: pd.DataFrame, traces: pd.DataFrame | None = None) -> np.ndarray:
    """True for all but the first trial of an instance, where a method's trials only repeat it."""
    keys = trials[PAIR].assign(instance=instances(trials))
    outcomes = trials[[name for name in _OUTCOME.split() if name in trials]]
    later = keys.duplicated().to_numpy()
    same = pd.concat([keys, outcomes], axis=1).duplicated().to_numpy()
    suspects = _in_whole_pairs(keys, same == later) & ~_in_whole_pairs(keys, ~later)
    if not suspects.any():
        return suspects
    keys = keys[suspects]
    same = keys.assign(path=_paths(trials[suspects], traces)).duplicated().to_numpy()
    suspects[suspects] = _in_whole_pairs(keys, same == later[suspects])
    return np.asarray(suspects & later)


def _in_whole_pairs(keys: pd.DataFrame, holds: np.ndarray) -> np.ndarray:
    whole = keys.assign(holds=holds).groupby(PAIR)["holds"].transform("all")
    return whole.to_numpy(bool, copy=True)


def _paths(trials: pd.DataFrame, traces: pd.DataFrame | None) -> list[tuple[bytes, object]]:
    """What tells apart runs that ended alike: the point, and the trace or else a given start."""
    digests = np.zeros(len(trials), np.uint64)
    if traces is not None and len(traces):
        at = places(traces["trial_id"], trials["trial_id"])
        rows = traces.drop(columns="trial_id")[at >= 0]
        np.add.at(digests, at[at >= 0], pd.util.hash_pandas_object(rows, index=False).to_numpy())
        digests = digests[places(trials["trial_id"], trials["trial_id"])]  # One may stand twice.
    facts = trials.reindex(columns=["x_best", "start", "trial_id"]).to_numpy()
    return [
        (x.tobytes() if np.ndim(x) else b"", digest or (np.ndim(start) > 0) or trial_id)
        for (x, start, trial_id), digest in zip(facts, digests.tolist(), strict=True)
    ]


def samples_of(trials: pd.DataFrame, scores: np.ndarray) -> Samples:
    samples: Samples = {}
    positions = trials.groupby(PAIR).indices
    for problem, label in trials[PAIR].drop_duplicates().itertuples(index=False):
        samples.setdefault(problem, {})[label] = scores[positions[problem, label]]
    return samples
