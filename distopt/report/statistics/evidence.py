"""What a report may say of the methods. Its sentences, marks and leader all come from here.

There are three questions: whether the methods differ on these problems, on problems like these,
and on any single one. Each has an opening test, and Holm's correction joins those that can be
run, together with the test of whether a shift of the optimum harms any method. No difference is
claimed under a question whose opening test finds none. So among equal methods all claims together
have a chance of 5%.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from distopt.report.statistics import ranking
from distopt.report.statistics.observations import RankBy, Samples, samples_of, trial_scores
from distopt.report.statistics.rank_tests import (
    LEVEL,
    NO_EVIDENCE,
    KSample,
    Outcome,
    any_difference,
    enough_trials,
    holm,
    least_p_of_rank_sums,
    problems_needed,
    rank_sums,
    share_lower,
    share_lower_within,
    signed_rank_figures,
    signed_ranks,
)
from distopt.report.statistics.summary import PAIR, Weight, numbers

MOST_METHODS_TESTED = 200
MOST_METHODS_PAIRED = 40
MOST_PAIRS_TESTED = 5_000
_SHIFT = "shift"


class Question(StrEnum):
    THESE = "these"
    LIKE = "like"
    SINGLE = "single"


class Finding(StrEnum):
    AHEAD = "ahead"
    BEHIND = "behind"
    UNDECIDED = "undecided"
    LEVEL = "level"
    """No problem tells the two apart."""
    TOO_FEW = "too few"
    """No outcome could have reached the level."""


class Friedman(NamedTuple):
    statistic: float
    p: float
    """Before any correction."""


@dataclass(frozen=True)
class Evidence:
    trials: pd.DataFrame
    """Attempted, and with a figure by the measure."""
    rerun: np.ndarray
    traces: pd.DataFrame
    by: RankBy
    weight: Weight
    shifts: pd.DataFrame
    """From `shift_tests`."""

    @cached_property
    def _trial_scores(self) -> np.ndarray:
        return trial_scores(self.trials, self.traces, self.by, self.weight)

    @cached_property
    def observations(self) -> pd.DataFrame:
        return self.trials[PAIR].assign(score=self._trial_scores)[~self.rerun]

    @cached_property
    def samples(self) -> Samples:
        return samples_of(self.observations, numbers(self.observations["score"]))

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One for each method on each problem that all of them ran."""
        return ranking.problem_scores(
            self.trials, self.traces, self.by, self.weight, self._trial_scores
        )

    @cached_property
    def _common(self) -> pd.DataFrame:
        return self.observations[self.observations["problem_label"].isin(self.scores.index)]

    @cached_property
    def _trial_ranks(self) -> "pd.Series[float]":
        """Each method's mean rank among the trials of a problem, as a share."""
        problems = self._common.groupby("problem_label")["score"]
        shares = problems.rank() / (problems.transform("size") + 1)
        by_pair = shares.groupby([self._common[key] for key in PAIR]).mean()
        return by_pair.groupby("label").mean().round(12)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """Best first. The ranks of the single trials break ties, in `place`."""
        ranks = ranking.ranks_of(self.scores).dropna()
        ranks = ranks.assign(fine=ranks["label"].map(self._trial_ranks))
        ranks = ranks.sort_values(["mean_rank", "fine"], kind="stable").reset_index(drop=True)
        places = (~ranks.duplicated(["mean_rank", "fine"])).cumsum()
        return ranks.drop(columns="fine").assign(place=places)

    @property
    def order(self) -> list[str]:
        return list(self.ranks["label"])

    @cached_property
    def is_repeated(self) -> bool:
        """Whether any method has distinct trials on a problem that all of them ran."""
        return bool(self._common.duplicated(PAIR).any())

    @cached_property
    def opening_tests(self) -> dict[Question, float]:
        """The corrected p of each question that this many problems and trials can answer."""
        return {Question(name): p for name, p in self.overall_tests.items() if name != _SHIFT}

    @cached_property
    def overall_tests(self) -> dict[str, float]:
        """The opening tests and the test of shifts, which are corrected together."""
        tests = self._uncorrected_opening_tests()
        if self.shifts["enough_trials"].any():
            tests[_SHIFT] = self.shifts["p"].min()
        return dict(zip(tests, holm(np.array(list(tests.values()))).tolist(), strict=True))

    @cached_property
    def dependent_on_shift(self) -> pd.DataFrame:
        """The rows of the methods that are significantly and much worse on shifted problems."""
        p = np.maximum(numbers(self.shifts["p"]), self.overall_tests.get(_SHIFT, 1))
        return self.shifts.assign(p=p)[(p < LEVEL) & self.shifts["is_much_worse"].to_numpy(bool)]

    @cached_property
    def friedman(self) -> Friedman | None:
        """None if it was not run. Two methods have Wilcoxon's test in its place."""
        if Question.LIKE not in self.opening_tests or len(self.order) < 3:
            return None
        return Friedman(*ranking.friedman_of(self.scores))

    def _uncorrected_opening_tests(self) -> dict[str, float]:
        if not 2 <= self.trials["label"].nunique() <= MOST_METHODS_TESTED:
            return {}
        tests: dict[str, float] = {}
        if self.is_repeated and (p := self._on_these_problems()) is not None:
            tests[Question.THESE] = p
        if len(self.scores) >= problems_needed(1):
            tests[Question.LIKE] = ranking.friedman_of(self.scores)[1]
        # On one problem, that question is the first one again.
        if len(self.samples) > 1 and self._single_problems_can_be_tested:
            tests[Question.SINGLE] = self._k_sample(self.observations).somewhere
        return tests

    @property
    def pair_questions(self) -> list[Question]:
        """The questions under which pairs are tested over all problems. The first one decides."""
        return [q for q in (Question.THESE, Question.LIKE) if q in self.opening_tests]

    def _on_these_problems(self) -> float | None:
        sizes = self._common.groupby(PAIR).size().groupby("problem_label")
        untied = [sorted(own)[-2:] for _, own in sizes]
        if least_p_of_rank_sums(untied) >= LEVEL:
            return None
        if len(self.order) == 2:
            return self._rank_sums(*self.order).p
        return self._k_sample(self._common).overall

    @staticmethod
    def _k_sample(rows: pd.DataFrame) -> KSample:
        return any_difference(rows["problem_label"], rows["label"], numbers(rows["score"]))

    @cached_property
    def _single_problems_can_be_tested(self) -> bool:
        sizes = self.observations.groupby(PAIR).size()
        if len(sizes) > MOST_PAIRS_TESTED or sizes.max() == 1:
            return False
        largest = (sorted(own)[-2:] for _, own in sizes.groupby("problem_label"))
        return any(len(two) == 2 and enough_trials(*two) for two in largest)

    def differ(self, question: Question) -> bool:
        if question is Question.SINGLE and len(self.samples) == 1:
            question = Question.THESE
        return self.opening_tests.get(question, 1) < LEVEL

    def _pairs_of_samples(self, label: str, rival: str) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(self.samples[p][label], self.samples[p][rival]) for p in self.scores.index]

    def _rank_sums(self, label: str, rival: str) -> Outcome:
        return rank_sums(self._pairs_of_samples(label, rival))

    @cached_property
    def _families(self) -> dict[str, pd.DataFrame]:
        return {}

    def against_rivals(self, label: str) -> pd.DataFrame:
        """One method against each other, with Holm's correction among these."""
        if label not in self._families:
            self._families[label] = self._family(label)
        return self._families[label]

    def _gaps(self, label: str) -> dict[str, np.ndarray]:
        """To each rival, in decades. Where it is negative, the method is the better."""
        logs = ranking.logarithms(self.scores)
        return {r: numbers(logs[label] - logs[r]) for r in self.order if r != label}

    def disagreements(self, label: str) -> list[tuple[str, int, str, int]]:
        """Pairs in which one side wins as often or more, and the other by far the larger margins.

        Each comes with its wins. A slight lean of the margins counts only against a finding.
        """
        found = []
        family = self.against_rivals(label).to_dict("records")
        for row, gap in zip(family, self._gaps(label).values(), strict=True):
            p, lead, _ = signed_ranks(gap)
            sides = [(label, row["wins"]), (row["rival"], row["losses"])]
            larger, other = sides if lead > 0 else sides[::-1]
            opposed = row.get(Question.THESE) == (Finding.BEHIND if lead > 0 else Finding.AHEAD)
            if lead and other[1] >= larger[1] and (p < LEVEL or opposed):
                found.append((*other, *larger))
        return found

    def _family(self, label: str) -> pd.DataFrame:
        rivals, gaps = zip(*self._gaps(label).items(), strict=True)
        table = pd.DataFrame(
            {
                "label": label,
                "rival": rivals,
                "wins": [(gap < 0).sum() for gap in gaps],
                "ties": [(gap == 0).sum() for gap in gaps],
                "losses": [(gap > 0).sum() for gap in gaps],
            }
        )
        if Question.THESE in self.opening_tests:
            outcomes = [self._rank_sums(label, rival) for rival in rivals]
            table = table.join(self._findings(Question.THESE, outcomes))
        if Question.LIKE in self.opening_tests:
            table = table.join(self._findings(Question.LIKE, list(map(signed_ranks, gaps))))
        return table

    def effect_sizes(self, label: str) -> pd.DataFrame:
        """Row for row beside `against_rivals`: the rank sums and the A12 of each test."""
        gaps = self._gaps(label)
        table = pd.DataFrame(index=range(len(gaps)))
        if Question.THESE in self.opening_tests:
            pairs = (self._pairs_of_samples(label, rival) for rival in gaps)
            table["a12_these"] = list(map(share_lower_within, pairs))
        if Question.LIKE in self.opening_tests:
            figures = pd.DataFrame(map(signed_rank_figures, gaps.values()))
            table = table.join(figures.rename(columns={"a12": "a12_like"}))
        return table

    def _findings(self, question: Question, outcomes: list[Outcome]) -> pd.DataFrame:
        # No pair is surer than the opening test, so that each p agrees with its finding.
        corrected = holm(np.array([outcome.p for outcome in outcomes]))
        corrected = np.maximum(corrected, self.opening_tests[question])
        findings = [
            finding_of(outcome, p, len(outcomes))
            for outcome, p in zip(outcomes, corrected, strict=True)
        ]
        return pd.DataFrame({f"p_{question}": corrected, question.value: findings})

    @cached_property
    def leader(self) -> str | None:
        """The method that a test puts ahead of every rival, if none puts it behind one.

        The test that uses the repetitions decides where it was run, so that no pair has two tries.
        """
        asked = self.pair_questions
        if not asked or not self.differ(asked[0]):
            return None
        first = str(self._trial_ranks.idxmin()) if asked[0] is Question.THESE else self.order[0]
        family = self.against_rivals(first)
        supported = (family[asked[0]] == Finding.AHEAD).all()
        refuted = (family[asked] == Finding.BEHIND).any(axis=None)
        return first if supported and not refuted else None

    def pairwise(self, focus: str) -> pd.DataFrame | None:
        """Wilcoxon's test of every pair. Those of the leader, and of `focus`, are a family each."""
        if Question.LIKE not in self.opening_tests or len(self.order) > MOST_METHODS_PAIRED:
            return None
        pairs = ranking.wilcoxon_of(self.scores)
        needed = np.full(len(pairs), problems_needed(len(pairs)))
        for label in (self.leader or focus, focus):
            own = (pairs["label"] == label) | (pairs["rival"] == label)
            pairs.loc[own, "p_holm"] = holm(numbers(pairs.loc[own, "p"]))
            needed[own] = problems_needed(own.sum())
        pairs["p_holm"] = pairs["p_holm"].clip(lower=self.opening_tests[Question.LIKE])
        differ, untied = pairs["p_holm"] < LEVEL, pairs["wins"] + pairs["losses"]
        return pairs.assign(differ=differ, too_few=~differ & (untied > 0) & (untied < needed))

    @cached_property
    def against_best(self) -> pd.DataFrame:
        """On each problem, the method whose trials rank lowest against each other."""
        testable = self.opening_tests and self._single_problems_can_be_tested
        tests = ranking.mann_whitney_of(self.samples if testable else {}, against_best=True)
        differ = tests["differ"] & (tests["a12"] > 0.5) & self.differ(Question.SINGLE)
        return tests.assign(differ=differ)[tests["enough_trials"].astype(bool)]

    @cached_property
    def single_winners(self) -> dict[str, str]:
        """By problem, a method that is ahead of all others there, corrected over the problems."""
        if not self.differ(Question.SINGLE):
            return {}
        groups = self.against_best.groupby("problem_label", sort=False)
        methods = np.array([len(self.samples[str(problem)]) for problem, _ in groups])
        # Any of the methods might have come first, and each has half of a two-sided p.
        corrected = holm(numbers(groups["p"].max()) * methods / 2)
        clear = (corrected < LEVEL) & (numbers(groups["differ"].sum()) == methods - 1)
        return {str(problem): label for problem, label in groups["label"].first()[clear].items()}

    def marks(self, baseline: str | None) -> pd.DataFrame:
        """1, 0 or -1 as a method is better than the baseline on a problem, or not, or worse.

        As the field has it, nothing is corrected.
        """
        rows = []
        for problem, own in self.samples.items() if baseline else ():
            for label in own if baseline in own else ():
                a, b = own[label], own[str(baseline)]
                if label != baseline and enough_trials(len(a), len(b)):
                    p, a12 = rank_sums([(a, b)]).p, share_lower(a, b)
                    rows.append((problem, label, np.sign(a12 - 0.5) * (p < LEVEL), p, a12))
        figures = dict.fromkeys(["mark", "p", "a12"], float)
        return pd.DataFrame(rows, columns=[*PAIR, *figures]).astype(figures)


def finding_of(outcome: Outcome, corrected: float, family: int) -> Finding:
    if corrected < LEVEL:
        return Finding.AHEAD if outcome.lead > 0 else Finding.BEHIND
    if outcome == NO_EVIDENCE:
        return Finding.LEVEL
    return Finding.TOO_FEW if outcome.least_p * family >= LEVEL else Finding.UNDECIDED
