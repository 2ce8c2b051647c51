"""Stored results as one report sees them: filtered, judged, and with each statistic made once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from distopt.report.design.gathering import (
    costly_problems,
    labelled_evaluations,
    studies_of,
    with_best_designs,
)
from distopt.report.design.study import Study
from distopt.report.formats import Notation
from distopt.report.options import ReportOptions, matching, option_error, the_one
from distopt.report.points import Point, best_points
from distopt.report.statistics import pairs, verdicts
from distopt.report.statistics.claims import judge_claims
from distopt.report.statistics.evidence import Evidence
from distopt.report.statistics.instances import pooled_labels, relabelled
from distopt.report.statistics.knowledge import Labels, labels_by_knowledge, split_by_knowledge
from distopt.report.statistics.observations import RankBy, raced, reruns
from distopt.report.statistics.shifts import shift_tests
from distopt.report.statistics.summary import (
    PAIR,
    attempted,
    measurable,
    on_common_problems,
    rejudge,
    without_iterations,
)
from distopt.report.statistics.sweeps import Sweep, swept_settings
from distopt.report.statistics.trial_facts import by_gradient, constrained, imported
from distopt.store.ids import among, places
from distopt.store.results import Results
from distopt.text.labels import without_instance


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
        if self.all_by_gradient:
            return "target"
        if self.options.solved or self.options.tolerance is not None:
            return self.options.solved or "target"
        return self._solved_as_stored

    @property
    def _solved_as_stored(self) -> Any:
        return "converged" if self.stored("solved") == ["converged"] else "target"

    @property
    def rank_by(self) -> RankBy:
        effort: RankBy = "evaluations" if self.without_iterations else "iterations"
        usual: RankBy = effort if self.solved == "converged" else "f_error"
        return self.options.rank_by or ("evaluations" if self.all_by_gradient else usual)

    @cached_property
    def all_by_gradient(self) -> bool:
        trials = self.results.trials
        chosen = by_gradient(trials)[among(trials["trial_id"], self._chosen_plan["trial_id"])]
        return bool(len(chosen) and chosen.all())

    @cached_property
    def raced_problems(self) -> list[str]:
        """Those on which trials stopped at the target."""
        return list(self.trials.loc[raced(self.trials), "problem_label"].unique())

    @cached_property
    def has_constraints(self) -> bool:
        return bool(constrained(self.trials).any())

    @cached_property
    def has_derivatives(self) -> bool:
        return bool(self.trials[["gradient_evaluations", "hessian_evaluations"]].any(axis=None))

    @property
    def is_race(self) -> bool:
        """Whether successes rank by their cost, since they stopped at the target."""
        return self.rank_by == "f_error" and bool(self.raced_problems)

    @cached_property
    def without_iterations(self) -> list[str]:
        return without_iterations(self.trials)

    def other_names(self, kind: str, labels: Iterable[str]) -> dict[str, Iterable[str]]:
        """What else a method or a problem answers to: its name, and its label once pooled."""
        column = "label" if kind == "method" else "problem_label"
        firsts = self.results.trials.drop_duplicates(column)
        names = dict(zip(firsts[column], firsts[kind], strict=True))
        names |= {without_instance(label): name for label, name in names.items()}
        return {label: (names.get(label, label), without_instance(label)) for label in labels}

    @cached_property
    def _kept_plan(self) -> pd.DataFrame:
        plan = self.results.plan
        for kind, column in (("method", "label"), ("problem", "problem_label")):
            if patterns := getattr(self.options, kind):
                names = self.other_names(kind, self.results.plan[column].unique())
                plan = plan[plan[column].isin(matching(patterns, names, kind))]
        return plan

    @cached_property
    def _chosen_plan(self) -> pd.DataFrame:
        plan, names = self._kept_plan, self.other_names("method", self.all_methods)
        for pattern in self.options.without:
            labels = matching([pattern], names, "without")
            # So that `mine` leaves out the other settings of the baseline `mine step=1`.
            plan = plan[~plan["label"].isin(labels - {self.baseline} or labels)]
            if plan.empty:
                raise option_error(
                    "without", f"'{pattern}' leaves no method. Exclude fewer methods."
                )
        return plan

    @cached_property
    def _chosen_trials(self) -> pd.DataFrame:
        judged = rejudge(self.results.trials, self.options.tolerance, self.solved)
        judged = pairs.unjudged_where_alone(judged, self.results.traces)
        judged["place"] = np.arange(len(judged), dtype=np.int32)
        if len(self._chosen_plan) == len(self.results.plan):
            return judged
        chosen = among(judged["trial_id"], self._chosen_plan["trial_id"])
        return judged[chosen].reset_index(drop=True)

    @cached_property
    def pooled(self) -> dict[str, str]:
        """The problem of each instance that is pooled with others."""
        if not self.options.pool_instances:
            return {}
        planned, begun = (
            set(table["problem_label"].unique())
            for table in (self._chosen_plan, self._chosen_trials)
        )
        return pooled_labels(self._chosen_trials, frozenset(planned - begun))

    @cached_property
    def _pooled_trials(self) -> pd.DataFrame:
        return relabelled(self._chosen_trials, self.pooled)

    @cached_property
    def by_knowledge(self) -> Labels:
        return labels_by_knowledge(self._pooled_trials)

    @cached_property
    def plan(self) -> pd.DataFrame:
        return split_by_knowledge(relabelled(self._chosen_plan, self.pooled), self.by_knowledge)

    @cached_property
    def trials(self) -> pd.DataFrame:
        trials = split_by_knowledge(self._pooled_trials, self.by_knowledge)
        return trials.assign(rerun=reruns(trials, self.results.traces))

    @cached_property
    def common(self) -> pd.DataFrame:
        """The trials behind any figure over all problems."""
        trials = on_common_problems(self.trials)
        return trials[trials["success"].notna() | trials["f_best"].isna()]

    @cached_property
    def missing(self) -> pd.DataFrame:
        return self.plan[~among(self.plan["trial_id"], self.trials["trial_id"])]

    @property
    def is_one_run(self) -> bool:
        return len(self.plan) == 1

    @cached_property
    def evaluations(self) -> pd.DataFrame:
        """Of costly functions, with their trials' labels."""
        return labelled_evaluations(self.results, self._chosen_plan)

    @property
    def unpooled_problems(self) -> list[str]:
        return list(self._chosen_plan["problem_label"].unique())

    @cached_property
    def studies(self) -> list[Study]:
        is_filtered = self.options.method or self.options.without
        methods = self._chosen_plan["label"].unique() if is_filtered else None
        return studies_of(self.results, self.evaluations, self.unpooled_problems, methods)

    @cached_property
    def is_design(self) -> bool:
        """Whether all problems are costly, so that the report is about designs."""
        costly = costly_problems(self.results)
        return bool(costly and len(self._chosen_plan)) and costly.keys() >= {
            *self.unpooled_problems
        }

    @cached_property
    def shows_statistics(self) -> bool:
        """A design report has ranks, tests and success rates only if there are repetitions."""
        return not self.is_design or bool(self.plan.duplicated(PAIR).any())

    @cached_property
    def best_points(self) -> list[Point]:
        return with_best_designs(best_points(self._pooled_trials), self.studies)

    @cached_property
    def methods(self) -> list[str]:
        """Those with a trial that was not skipped."""
        return list(attempted(self.trials)["label"].unique())

    @cached_property
    def imported_methods(self) -> list[str]:
        return list(self.trials.loc[imported(self.trials), "label"].unique())

    @cached_property
    def users_methods(self) -> set[str]:
        """By name."""
        groups = (group for groups in self.stored("groups") for group in groups)
        return {m["name"] for group in groups for m in group["methods"] if "function" in m}

    @cached_property
    def all_methods(self) -> list[str]:
        """Of the whole experiment, whatever is filtered out."""
        return list(self.results.plan["label"].unique())

    @cached_property
    def baseline(self) -> str | None:
        """It may have no result: the experiment's may be filtered out, and any may be skipped."""
        if (name := self.options.baseline) is not None:
            labels = self._kept_plan["label"].unique()
            return the_one(name, self.other_names("method", labels), "baseline")
        named = (
            label if label in self.all_methods else f"{label} ({folder.path})"
            for folder in self.results.folders
            if (label := folder.experiment.get("baseline"))
        )
        return next(named, None)

    @cached_property
    def evidence(self) -> Evidence:
        trials = measurable(attempted(self.trials), self.rank_by)
        # A rerun repeats everything but its time.
        rerun = trials["rerun"].to_numpy(bool) & (self.rank_by != "cpu_seconds")
        measure = self.rank_by, self.options.weight
        return Evidence(trials, rerun, self.results.traces, *measure, shift_tests(self.trials))

    @property
    def focus(self) -> str | None:
        """The method that is tested against each other: the baseline, or else the first."""
        order = self.evidence.order
        if len(order) < 2:
            return None
        return self.baseline if self.baseline in order else self.evidence.leader or order[0]

    @cached_property
    def pairwise(self) -> pd.DataFrame | None:
        return None if self.focus is None else self.evidence.pairwise(self.focus)

    @cached_property
    def marks(self) -> pd.DataFrame:
        """Whether each method is significantly better or worse than the baseline, by problem."""
        return self.evidence.marks(self.baseline)

    @cached_property
    def sweeps(self) -> list[Sweep]:
        return swept_settings(attempted(self.trials))

    def traces_of(self, trials: pd.DataFrame) -> pd.DataFrame:
        """With plain ids, so that a few trials' rows are looked up without all the others."""
        firsts = self._places_of_traces.searchsorted(trials["place"])
        counts = self._places_of_traces.searchsorted(trials["place"], "right") - firsts
        rows = np.arange(counts.sum()) + np.repeat(firsts - (counts.cumsum() - counts), counts)
        own = self.results.traces.drop(columns="trial_id").take(rows)
        return own.assign(trial_id=trials["trial_id"].array.repeat(counts))

    @cached_property
    def _places_of_traces(self) -> np.ndarray:
        """Ascending, since both tables follow the plan."""
        return places(self.results.traces["trial_id"], self.results.trials["trial_id"])

    def notation(self, values: Any) -> Notation:
        """For errors and values, which all tables of a report write in the same way."""
        results = self.outcomes[["mean", "std", "best", "worst"]].to_numpy(float)
        return self.own_notation(np.append(values, results))

    def own_notation(self, values: Any) -> Notation:
        return Notation.of(values, self.options.digits, self._least_tolerance)

    @cached_property
    def _least_tolerance(self) -> float:
        return float(np.nan_to_num(self.trials["tolerance"].min()))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Every planned pair has a row, whether or not any of its trials has ended."""
        return pairs.pair_table(
            self.plan, self.trials, self.missing, self.results.traces, self.options.weight
        )

    @cached_property
    def totals(self) -> pd.DataFrame:
        """A row for each method."""
        return pairs.method_table(self.summary, self.common["problem_label"].drop_duplicates())

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """Row for row beside the summary."""
        return pairs.outcomes(self.summary, self.trials)

    @cached_property
    def _as_the_paper_judges(self) -> pd.DataFrame:
        return rejudge(self.results.trials, solved=self._solved_as_stored)

    @cached_property
    def published(self) -> pd.DataFrame:
        figures = [figure for table in self.stored("published") for figure in table]
        trials = self._as_the_paper_judges if figures else self.trials[:0]
        table = verdicts.compare(figures, trials, self.results.traces)
        if self.options.method or self.options.without:
            table = table[table["label"].isin(self._chosen_plan["label"])]
        if self.options.problem:
            table = table[table["problem_label"].isin(self._chosen_plan["problem_label"])]
        return table

    @cached_property
    def claims(self) -> pd.DataFrame:
        claims = [claim for table in self.stored("claims") for claim in table]
        trials = self._as_the_paper_judges if claims else self.trials[:0]
        trials = relabelled(trials, pooled_labels(trials))
        trials = split_by_knowledge(trials, labels_by_knowledge(trials))
        return judge_claims(claims, trials, self.results.traces)
