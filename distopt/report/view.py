"""Stored results as one report sees them: filtered, judged, and with each statistic made once."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import islice
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field, NonNegativeFloat

from distopt.errors import InputError, suggest
from distopt.report.points import labelled_evaluations
from distopt.report.statistics import ranking, verdicts
from distopt.report.statistics.summary import (
    PAIR,
    attempted,
    expected_running_time,
    rejudge,
    summary,
    without_iterations,
)
from distopt.settings import Settings
from distopt.store.results import Results, among

MOST_METHODS_TESTED = 40
MOST_PAIRS_TESTED = 5_000
MOST_METHODS_PLOTTED = 32
_MOST_PROBLEMS_PLOTTED = 60
_PROBLEMS_PLOTTED_WHEN_QUICK = 2


class ReportOptions(Settings):
    tolerance: NonNegativeFloat | None = None
    solved: Literal["target", "converged"] | None = None
    weight: NonNegativeFloat | Literal["n"] = 1
    rank_by: ranking.RankBy | None = None
    x_axis: Literal["cost", "iterations"] | None = None
    tau: Annotated[float, Field(gt=0, lt=1)] = 1e-3
    method: tuple[str, ...] = ()
    problem: tuple[str, ...] = ()


@dataclass(frozen=True)
class View:
    results: Results
    options: ReportOptions

    @property
    def title(self) -> str:
        names = [f.experiment.get("name") or f.path.name for f in self.results.folders]
        return " + ".join(dict.fromkeys(names))

    def stored(self, key: str) -> list[Any]:
        """One key of the resolved experiments, where it is set, without repeats."""
        values = [folder.experiment.get(key) for folder in self.results.folders]
        return [value for at, value in enumerate(values) if value and value not in values[:at]]

    @property
    def solved(self) -> Any:
        if self.options.solved or self.options.tolerance is not None:
            return self.options.solved or "target"
        return self._solved_as_stored

    @property
    def _solved_as_stored(self) -> Any:
        return "converged" if self.stored("solved") == ["converged"] else "target"

    @property
    def rank_by(self) -> ranking.RankBy:
        effort: ranking.RankBy = "evaluations" if self.without_iterations else "iterations"
        return self.options.rank_by or (effort if self.solved == "converged" else "f_error")

    @cached_property
    def without_iterations(self) -> list[str]:
        return without_iterations(self.trials)

    @cached_property
    def plan(self) -> pd.DataFrame:
        plan, trials = self.results.plan, self.results.trials
        for kind, column in (("method", "label"), ("problem", "problem_label")):
            if patterns := getattr(self.options, kind):
                names = dict(zip(trials[column], trials[kind], strict=True))
                labels = {label: names.get(label, label) for label in self.results.plan[column]}
                plan = plan[plan[column].isin(_matching(patterns, labels, kind))]
        return plan

    @cached_property
    def trials(self) -> pd.DataFrame:
        judged = rejudge(self.results.trials, self.options.tolerance, self.solved)
        if len(self.plan) == len(self.results.plan):
            return judged
        return judged[among(judged["trial_id"], self.plan["trial_id"])].reset_index(drop=True)

    @cached_property
    def missing(self) -> pd.DataFrame:
        return self.plan[~among(self.plan["trial_id"], self.trials["trial_id"])]

    @property
    def is_one_run(self) -> bool:
        return len(self.plan) == 1

    @cached_property
    def evaluations(self) -> pd.DataFrame:
        """Of costly functions, with their trials' labels."""
        return labelled_evaluations(self.results, self.plan)

    @cached_property
    def methods(self) -> list[str]:
        """Those with a trial that was not skipped."""
        return list(attempted(self.trials)["label"].unique())

    @cached_property
    def method_order(self) -> list[str]:
        """The whole experiment's methods, unless there are too many to give each a look."""
        everyone = list(self.results.plan["label"].unique())
        return everyone if len(everyone) <= MOST_METHODS_PLOTTED else self.methods

    @cached_property
    def plotted_problems(self) -> dict[str, pd.DataFrame]:
        most = _PROBLEMS_PLOTTED_WHEN_QUICK if self.stored("quick") else _MOST_PROBLEMS_PLOTTED
        groups = attempted(self.trials).groupby("problem_label", sort=False)
        return {str(problem): trials for problem, trials in islice(groups, most)}

    def traces_of(self, trials: pd.DataFrame) -> pd.DataFrame:
        rows = [row for i in trials["trial_id"] for row in self._trace_rows.get(i, ())]
        return self.results.traces.take(rows)

    @cached_property
    def _trace_rows(self) -> dict[Any, Any]:
        return self.results.traces.groupby("trial_id").indices

    @property
    def weight_text(self) -> str:
        weight = self.options.weight
        return weight if isinstance(weight, str) else f"{weight:g}"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Every planned pair has a row, whether or not any of its trials has ended."""
        pairs = self.plan[PAIR].drop_duplicates()
        problems = pd.Index(pairs["problem_label"].unique())
        pairs = pairs.take(
            problems.get_indexer(pd.Index(pairs["problem_label"])).argsort(kind="stable")
        )
        times = expected_running_time(self.trials, self.results.traces, weight=self.options.weight)
        missing = self.missing.groupby(PAIR).size().reset_index(name="missing")
        table = pairs.merge(summary(self.trials), how="left")
        table = table.merge(times[[*PAIR, "ert"]], how="left").merge(missing, how="left")
        counts = ["trials", "failed", "skipped", "missing"]
        table[counts] = table[counts].fillna(0).astype(int)
        return table

    def _ranking(self, statistic: Any) -> pd.DataFrame:
        table = statistic(
            self.trials, self.results.traces, by=self.rank_by, weight=self.options.weight
        )
        return pd.DataFrame(table)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        return self._ranking(ranking.mean_ranks).dropna()

    @cached_property
    def friedman(self) -> pd.DataFrame:
        return self._ranking(ranking.friedman)

    @cached_property
    def pairwise(self) -> pd.DataFrame | None:
        """None where the test could not find a difference, or would take too long."""
        if not 2 <= len(self.ranks) <= MOST_METHODS_TESTED:
            return None
        enough = self.ranks["problems"].iloc[0] >= ranking.FEWEST_PROBLEMS
        return self._ranking(ranking.wilcoxon_holm) if enough else None

    @cached_property
    def against_best(self) -> pd.DataFrame:
        testable = self.summary["trials"].max() >= ranking.FEWEST_TRIALS
        testable = testable and len(self.summary) <= MOST_PAIRS_TESTED
        return ranking.mann_whitney(self.trials if testable else self.trials[:0], against_best=True)

    @cached_property
    def _as_the_paper_judges(self) -> pd.DataFrame:
        return rejudge(self.results.trials, solved=self._solved_as_stored)

    @cached_property
    def published(self) -> pd.DataFrame:
        figures = [figure for table in self.stored("published") for figure in table]
        table = verdicts.compare(figures, self._as_the_paper_judges if figures else self.trials[:0])
        for kind, column in (("method", "label"), ("problem", "problem_label")):
            if getattr(self.options, kind):
                table = table[table[column].isin(self.plan[column])]
        return table

    @cached_property
    def claims(self) -> pd.DataFrame:
        claims = [claim for table in self.stored("claims") for claim in table]
        trials = self._as_the_paper_judges if claims else self.trials
        return verdicts.judge_claims(claims, trials, self.results.traces)


def _matching(patterns: Sequence[str], names: dict[str, str], kind: str) -> set[str]:
    """The labels that a pattern spells, or else those whose name or label it matches."""
    chosen: set[str] = set()
    for pattern in patterns:
        wanted = pattern.casefold()
        found = {label for label in names if label.casefold() == wanted} or {
            label
            for label, name in names.items()
            if fnmatchcase(label.casefold(), wanted) or name.casefold() == wanted
        }
        if not found:
            raise InputError(
                f"--{kind}: nothing here is called '{pattern}'. {suggest(pattern, names)}"
            )
        chosen |= found
    return chosen
