"""Which methods a critical-difference diagram may join, given all the tests of a report."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import pandas as pd

from distopt.report.statistics.evidence import Evidence, Finding, Question
from distopt.report.statistics.rank_tests import problems_needed


@dataclass(frozen=True)
class Cliques:
    evidence: Evidence
    focus: str
    pairwise: pd.DataFrame | None

    @property
    def singled_out(self) -> list[str]:
        """The methods that the report's sentences compare with every other method."""
        return list(dict.fromkeys(filter(None, [self.focus, self.evidence.leader])))

    @property
    def tests_all_pairs(self) -> bool:
        """If not, a bar would join methods that were never compared."""
        methods, problems = len(self.evidence.order), len(self.evidence.scores)
        if methods == 2:
            return bool(self.evidence.pair_questions)
        return self.pairwise is not None and problems >= problems_needed(methods - 1)

    @cached_property
    def differences(self) -> dict[tuple[str, str], Question]:
        """Each pair that a test over all problems tells apart, with the better method first."""
        found = {}
        for label in self.singled_out:
            for row in self.evidence.against_rivals(label).to_dict("records"):
                for question in self.evidence.pair_questions:
                    if row[question] == Finding.AHEAD:
                        found[label, row["rival"]] = question
                    elif row[question] == Finding.BEHIND:
                        found[row["rival"], label] = question
        if self.pairwise is not None:
            differing = self.pairwise.loc[self.pairwise["differ"], ["label", "rival", "favoured"]]
            for label, rival, better in differing.to_numpy():
                found[better, rival if better == label else label] = Question.LIKE
        return found

    def _differ(self, a: str, b: str) -> bool:
        return (a, b) in self.differences or (b, a) in self.differences

    @cached_property
    def bars(self) -> list[list[str]]:
        """The longest runs of neighbours in rank in which no pair differs.

        Methods with the same mean rank hang from one point, so a bar joins all of them or none.
        """
        if not self.tests_all_pairs:
            return []
        points = [list(own) for _, own in self.evidence.ranks.groupby("mean_rank")["label"]]
        bars: list[list[str]] = []
        for first in range(len(points)):
            run: list[str] = []
            for point in points[first:]:
                if any(self._differ(*pair) for pair in combinations([*run, *point], 2)):
                    break
                run += point
            if len(run) > 1 and not (bars and run[-1] in bars[-1]):
                bars.append(run)
        return bars

    @property
    def not_joined(self) -> list[tuple[str, str]]:
        """The pairs that do not differ, but whose bar would also cover a pair that does."""
        joined = {pair for bar in self.bars for pair in combinations(bar, 2)}
        pairs = combinations(self.evidence.order, 2)
        return [pair for pair in pairs if pair not in joined and not self._differ(*pair)]

    @property
    def against_the_order(self) -> dict[tuple[str, str], Question]:
        """The differences in which the better method has the worse mean rank."""
        ranks = self.evidence.ranks.set_index("label")["mean_rank"]
        return {pair: q for pair, q in self.differences.items() if ranks[pair[0]] > ranks[pair[1]]}
