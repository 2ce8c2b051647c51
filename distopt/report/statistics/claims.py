"""A paper's claims that one method beats others, each put to a test."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from distopt.outcomes.status import Status
from distopt.report.formats import p_is
from distopt.report.statistics.evidence import Finding, finding_of
from distopt.report.statistics.observations import reruns, samples_of, settled_errors, trial_scores
from distopt.report.statistics.rank_tests import holm, rank_sums, share_lower
from distopt.report.statistics.summary import attempted, measurable, spent_on, succeeded
from distopt.text.words import counted

_WORDS = {
    Finding.AHEAD: "holds",
    Finding.BEHIND: "does not hold",
    Finding.TOO_FEW: "undecided, because too few trials differ for a test",
}
_MEASURES = {"success": "success rate", "f_error": "final error"}


def judge_claims(
    claims: Sequence[Mapping[str, Any]], trials: pd.DataFrame, traces: pd.DataFrame | None = None
) -> pd.DataFrame:
    trials = attempted(trials)
    trials = trials.assign(rerun=reruns(trials, traces))
    rows = [(claim["text"], *_judged(claim, trials, traces)) for claim in claims]
    return pd.DataFrame(rows, columns=["claim", "verdict", "findings"])


def _judged(
    claim: Mapping[str, Any], trials: pd.DataFrame, traces: pd.DataFrame | None
) -> tuple[str, list[str]]:
    trials = measurable(trials, claim["by"])
    if claim["by"] == "success":
        scores = 1.0 - succeeded(trials)
    elif claim["by"] == "f_error":
        scores = settled_errors(trials)
    else:
        scores = trial_scores(trials, traces, claim["by"], weight=1)
    distinct = ~trials["rerun"].to_numpy(bool)
    samples, method = samples_of(trials[distinct], scores[distinct]), claim["method"]
    pairs = {}
    for rival in claim["beats"]:
        limits = _shared_limits(trials[trials["label"].isin([method, rival])], claim["by"])
        pairs[rival] = [
            (np.minimum(own[method], limit), np.minimum(own[rival], limit))
            for problem, own in samples.items()
            if method in own and rival in own
            for limit in [limits.get(problem, np.inf)]
        ]
    outcomes = [rank_sums(both) for both in pairs.values()]
    corrected = holm(np.array([outcome.p for outcome in outcomes]))
    findings, sentences = [], []
    measure = _MEASURES.get(claim["by"], claim["by"])
    for (rival, both), outcome, p in zip(pairs.items(), outcomes, corrected, strict=True):
        findings.append(finding_of(outcome, p, len(pairs)))
        words = _WORDS.get(findings[-1], "undecided")
        detail = f"{words}. {_counts(method, both, p, len(pairs))}" if both else "not measured"
        sentences.append(f"By {measure}, against {rival}: {detail}.")
    if not pairs or not all(pairs.values()):
        return "not judged", sentences
    if Finding.AHEAD in findings:
        return "holds" if set(findings) == {Finding.AHEAD} else "holds in part", sentences
    return "does not hold" if Finding.BEHIND in findings else "undecided", sentences


def _shared_limits(trials: pd.DataFrame, by: Any) -> dict[Any, float]:
    """Where budgets differ, the effort beyond which trials tie, by problem.

    A trial that was cut off there might have beaten a success that took longer.
    """
    if by in ("success", "f_error") or "budget" not in trials:
        return {}
    unequal = trials.groupby("problem_label")["budget"].transform("nunique") > 1
    cut_off = trials[unequal & (trials["status"] == Status.BUDGET) & ~succeeded(trials)]
    spent = pd.Series(spent_on(cut_off, None, by, weight=1) + 1, cut_off.index)
    return spent.groupby(cut_off["problem_label"]).min().to_dict()


def _counts(method: str, both: list[tuple[np.ndarray, np.ndarray]], p: float, rivals: int) -> str:
    shares = np.array([share_lower(a, b) for a, b in both])
    test = "van Elteren" if any(len(a) + len(b) > 2 for a, b in both) else "sign"
    correction = f"corrected for this claim's {rivals} comparisons" if rivals > 1 else "uncorrected"
    return (
        f"{method} is better on {counted((shares > 0.5).sum(), 'problem')}, equal on "
        f"{(shares == 0.5).sum()} and worse on {(shares < 0.5).sum()} ({test} test, {p_is(p)}, "
        f"{correction})"
    )
