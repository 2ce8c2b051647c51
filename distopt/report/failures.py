"""Trials that failed or were skipped, and costly evaluations that failed, grouped by cause."""

import re
import textwrap

import pandas as pd

from distopt.outcomes.evaluation import OK
from distopt.outcomes.status import FAILED, Status
from distopt.text.terminal import harmless, wrapped
from distopt.text.words import counted, listed

_LINES_AT_EACH_END = 6
_DIVERGED = "A value or a step was not finite, or the line search found no step"


def failures_by_cause(trials: pd.DataFrame, evaluations: pd.DataFrame) -> pd.DataFrame:
    """Most frequent first. Messages that differ in their numbers alone are one cause."""
    return pd.concat([_by_cause(trials, "trial"), _by_cause(evaluations, "evaluation")])


def evaluation_counts(evaluations: pd.DataFrame, has_earlier_runs: bool) -> str:
    if evaluations.empty:
        return ""
    failed = evaluations.loc[evaluations["status"] != OK, "status"].value_counts()
    total = counted(len(evaluations), "stored evaluation")
    if has_earlier_runs:
        total = f"the {counted(len(evaluations), 'evaluation')} of the present trials"
    if failed.empty:
        return f"None of {total} failed."
    return (
        f"{failed.sum():,} of {total} failed ({by_status(failed)}). If the cause was temporary, "
        "run the experiment with --retry-failed."
    )


def by_status(counts: "pd.Series[int]") -> str:
    if len(counts) == 1:
        return f"status: {counts.index[0]}"
    return "by status: " + ", ".join(f"{amount:,} {status}" for status, amount in counts.items())


def _by_cause(rows: pd.DataFrame, noun: str) -> pd.DataFrame:
    failed = rows[rows["status"].isin([*FAILED, Status.SKIPPED])]
    details = [_DIVERGED if pd.isna(error) else error for error in failed["error"]]
    headlines = [detail.partition("\n")[0] for detail in details]
    kinds = [
        re.sub(r"(work-[0-9a-f-]+|0x[0-9a-f]+|[-+\d.e, ]*\d[ .]*)+", "#", line)
        for line in headlines
    ]
    failed = failed.assign(detail=details, cause=headlines, kind=kinds)
    causes = [
        (
            len(group),
            _heading(group, noun),
            group["cause"].iloc[0],
            group["detail"].iloc[0].partition("\n")[2].rstrip(),
        )
        for _, group in failed.groupby(["status", "kind"], sort=False)
    ]
    table = pd.DataFrame(causes, columns=["count", "heading", "cause", "traceback"])
    return table.sort_values("count", ascending=False, kind="stable").reset_index(drop=True)


def _heading(rows: pd.DataFrame, noun: str) -> str:
    methods = listed(rows["label"].unique(), 4, "methods")
    problems = listed(rows["problem_label"].unique(), 3, "problems")
    return f"{counted(len(rows), noun)} of {methods} on {problems} ({rows['status'].iloc[0]})"


def failure_lines(failures: pd.DataFrame, most: int = 10) -> list[str]:
    lines = []
    for row in failures.head(most).to_dict("records"):
        lines.append(wrapped(f"{row['heading']}: {row['cause'][:500]}", "- "))
        if row["traceback"]:
            # The user's own line is at the top, and the fault may be deep in a library.
            shown = harmless(row["traceback"]).splitlines()
            if len(shown) > 2 * _LINES_AT_EACH_END + 1:
                shown[_LINES_AT_EACH_END:-_LINES_AT_EACH_END] = ["  [...]"]
            lines.append(textwrap.indent("\n".join(line[:300] for line in shown), "    "))
    if len(failures) > most:
        lines.append(
            f"- and {counted(len(failures) - most, 'more cause')}. The column `error` of the "
            "results has every message."
        )
    return lines
