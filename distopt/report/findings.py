"""The significance tests in words: the best method, the ranks, and the differences found."""

import pandas as pd

from distopt.report.definitions import measure_name, ranking_name, typical_name
from distopt.report.formats import number, p_is, sentences, some, with_room
from distopt.report.statistics.evidence import MOST_METHODS_TESTED, Evidence, Finding, Question
from distopt.report.statistics.rank_tests import problems_needed
from distopt.report.statistics.shifts import LEAST_FACTOR
from distopt.report.view import View
from distopt.text.words import counted, listed

_NO_LEADER = "These results do not show a clear best method."
_ROOM_FOR_THE_ORDER = 140
_MOST_EXAMPLES = 3
_VERDICTS = {
    Finding.AHEAD: "significantly better than",
    Finding.BEHIND: "significantly worse than",
    Finding.LEVEL: "tied with",
    Finding.UNDECIDED: "not significantly different from",
}


def main_findings(view: View) -> list[str]:
    """The answer, the ranks, and the result of the test that decides the answer."""
    if len(view.methods) < 2:
        return []
    evidence, focus = view.evidence, view.focus
    if focus is None:
        if evidence.trials["label"].nunique() < 2:
            return [
                f"The methods cannot be compared by {measure_name(view)}, because fewer than two "
                "of them have this measure."
            ]
        if view.by_knowledge:  # That has its own sentence.
            return []
        said = (
            "The methods are not ranked, because no problem was run by all of them. Use --method "
            "to choose methods that ran the same problems."
        )
        if view.imported_methods:
            said += (
                " If an imported problem is one of yours under another name, import it again with "
                "your name for it, or with --suite."
            )
        return [said]
    answer = [_answer(view), _ranks(view)]
    if len(evidence.order) > MOST_METHODS_TESTED:
        return [
            *answer,
            f"No significance test was run, because there are more than {MOST_METHODS_TESTED} "
            "methods. Use --method to choose fewer.",
        ]
    if not evidence.pair_questions:
        return [*answer, _no_test(evidence)]
    if focus == evidence.leader:
        return answer
    return [*answer, _differences(view, focus, evidence.pair_questions[0])]


def further_findings(view: View) -> list[str]:
    return [*_further_differences(view), _no_shift_dependence(view.evidence)]


def _further_differences(view: View) -> list[str]:
    if len(view.methods) < 2 or len(view.evidence.order) > MOST_METHODS_TESTED:
        return []
    evidence, focus = view.evidence, view.focus
    if focus is None:
        return [_single_problems(evidence)]
    return [
        *(_differences(view, focus, question) for question in evidence.pair_questions[1:]),
        _wins_against_margins(evidence, focus),
        _single_problems(evidence),
    ]


def _answer(view: View) -> str:
    evidence = view.evidence
    if (leader := evidence.leader) is None:
        return _NO_LEADER
    question, family = evidence.pair_questions[0], evidence.against_rivals(leader)
    best, others = "best", "every other method"
    if len(family) == 1:
        best, others = "better", family["rival"].iloc[0]
    overall = " overall" if len(evidence.scores) > 1 else ""
    return (
        f"{leader} is the {best} method{overall}: it is significantly better than {others} "
        f"({pair_test(evidence, question)} test, {_p(evidence, question, family)}"
        f"{_correction(evidence, len(family))})."
    )


def _ranks(view: View) -> str:
    evidence = view.evidence
    ranks, count = evidence.ranks, len(evidence.scores)
    problems = f"the {count:,} problems" if count > 1 else "this problem"
    if count < view.plan["problem_label"].nunique():
        problems = f"the {counted(count, 'problem')} that all methods ran"
    ranked = f"Ranked by {ranking_name(view)}"
    if ranks["place"].max() == 1 and (evidence.scores.nunique(axis=1) == 1).all():
        return f"{ranked}, the methods are tied on {problems}."
    best = ranks[ranks["mean_rank"] == ranks["mean_rank"].iloc[0]]
    mean_rank = f"over {problems} ({best['mean_rank'].iloc[0]:.2f})"
    if count == 1:
        sentence = f"{ranked}, the order on {problems} is {_order(ranks)}."
        if ranks["place"].nunique() > ranks["mean_rank"].nunique():
            sentence += " Methods that tie in this ranking are ordered by all their trials."
    elif len(best) == len(ranks):
        sentence = f"{ranked}, all methods have the same mean rank {mean_rank}."
    elif len(best) > 1:
        sentence = f"{ranked}, {some(best['label'])} share the best mean rank {mean_rank}."
    else:
        first = evidence.order[0]
        sentence = (
            f"{ranked}, {first} has the best mean rank {mean_rank}, and "
            f"{_first_places(evidence, first)}."
        )
    if evidence.leader is None or list(best["label"]) == [evidence.leader]:
        return sentence
    return sentences(
        sentence,
        f"{evidence.leader} {_first_places(evidence, evidence.leader)}." if count > 1 else "",
        f"The ranks use only each method's {typical_name(view)}, but the test uses all trials.",
    )


def _first_places(evidence: Evidence, label: str) -> str:
    lowest = evidence.scores.eq(evidence.scores.min(axis=1), axis=0)
    firsts, shared = lowest[label].sum(), (lowest[label] & (lowest.sum(axis=1) > 1)).sum()
    amount = f"{firsts:,}" if firsts else "none"
    if firsts == len(lowest):
        amount = "both" if firsts == 2 else "all"
    ties = f" (including {counted(shared, 'tie')})" if shared else ""
    return f"ranks first on {amount} of them{ties}"


def _order(ranks: pd.DataFrame) -> str:
    shown = with_room(list(ranks["label"]), _ROOM_FOR_THE_ORDER)
    if shown == len(ranks) - 1:
        shown += 1
    places = [" = ".join(own["label"]) for _, own in ranks.head(shown).groupby("place")]
    if len(ranks) > shown:
        places.append(f"{len(ranks) - shown} more")
    return ", then ".join(places)


def pair_test(evidence: Evidence, question: Question) -> str:
    if question is Question.LIKE:
        return "Wilcoxon"
    return "van Elteren" if len(evidence.scores) > 1 else "Mann-Whitney"


def overall_test(evidence: Evidence, question: Question) -> str:
    """The name and the p-value of the test for any difference between the methods."""
    name = "Friedman" if question is Question.LIKE else "Kruskal-Wallis"
    if len(evidence.order) == 2:
        name = pair_test(evidence, question)
    return f"{name} test, {p_is(evidence.opening_tests[question])}"


def friedman_result(evidence: Evidence) -> str:
    """For the caption of anything that shows mean ranks. Empty if the test was not run."""
    if (friedman := evidence.friedman) is None:
        return ""
    corrected = ""
    if correction := _correction(evidence, 1):
        corrected = f" ({p_is(evidence.opening_tests[Question.LIKE])} if{correction[1:]})"
    return (
        f"The Friedman test of the ranks has the statistic {friedman.statistic:.2f} with "
        f"{len(evidence.order) - 1} degrees of freedom, and {p_is(friedman.p)}{corrected}."
    )


def _p(evidence: Evidence, question: Question, pairs: pd.DataFrame) -> str:
    """The largest p-value of these pairs. It is a bound if the overall test has raised it."""
    p = pairs[f"p_{question}"].max()
    raised = len(evidence.order) > 2 and p == evidence.opening_tests[question]
    return p_is(p, "<=" if len(pairs) > 1 or raised else "=")


def _correction(evidence: Evidence, rivals: int) -> str:
    """Name the family of tests over which a p-value is corrected."""
    if rivals > 1:
        return f", corrected for {rivals} comparisons"
    if len(evidence.overall_tests) > 1:
        return f", corrected for the report's {len(evidence.overall_tests)} overall tests"
    return ""


def _no_test(evidence: Evidence) -> str:
    return (
        "There are too few distinct trials for a significance test. A test needs "
        f"{_repetitions_needed(evidence)} repetitions with different results, or "
        f"{problems_needed(len(evidence.order) - 1)} problems."
    )


def _repetitions_needed(evidence: Evidence) -> int:
    return {1: 4, 2: 3}.get(len(evidence.scores), 2)


def missing_test(evidence: Evidence) -> str:
    """Why only one of the two tests of pairs was run."""
    if Question.LIKE not in evidence.opening_tests:
        return (
            "The Wilcoxon test, for similar problems, was not run, because it needs "
            f"{problems_needed(len(evidence.order) - 1)} problems and there "
            f"{'is' if len(evidence.scores) == 1 else 'are'} {len(evidence.scores)}."
        )
    if Question.THESE not in evidence.opening_tests:
        return (
            "The van Elteren test, for these problems only, was not run, because the methods have "
            "too few distinct trials on each problem."
        )
    return ""


def _differences(view: View, focus: str, question: Question) -> str:
    evidence, family = view.evidence, view.evidence.against_rivals(focus)
    scope = "Over all trials on these problems" if len(evidence.scores) > 1 else "On this problem"
    if question is Question.LIKE:
        scope = "In the test that counts each problem as one observation"
    rivals = {str(finding): own for finding, own in family.groupby(question.value)}
    untestable = ""
    if (too_few := rivals.pop(Finding.TOO_FEW, None)) is not None:
        reason = "too few of their trials differ"
        if question is Question.LIKE:
            reason = f"it needs {problems_needed(len(family))} problems without a tie"
        whom = "any other method" if len(too_few) == len(family) > 3 else some(too_few["rival"])
        untestable = (
            f"The {pair_test(evidence, question)} test cannot compare {focus} with {whom}, "
            f"because {reason}."
        )
    overall = overall_test(evidence, question) + _correction(evidence, 1)
    if not evidence.differ(question):
        return sentences(
            f"{scope}, the methods do not differ significantly ({overall}).", untestable
        )
    clauses = []
    for finding, verdict in _VERDICTS.items():
        if finding in rivals:
            clause = f"{verdict} {_named(rivals[finding]['rival'], len(family))}"
            if finding in (Finding.AHEAD, Finding.BEHIND):
                clause += f" ({_p(evidence, question, rivals[finding])})"
            clauses.append(clause)
    name = f"the baseline {focus}" if focus == view.baseline else focus
    said = f"{name} is " + ", and ".join(filter(None, [", ".join(clauses[:-1]), *clauses[-1:]]))
    if not {Finding.AHEAD, Finding.BEHIND} & rivals.keys():
        but = f", but {said}" if clauses else ""
        return sentences(
            f"{scope}, some methods differ significantly ({overall}){but}.", untestable
        )
    test = f"This is the {pair_test(evidence, question)} test{_correction(evidence, len(family))}."
    if question is Question.LIKE:
        test += " It asks whether a difference would also hold on similar problems."
    return sentences(f"{scope}, {said}.", test, untestable)


def _named(rivals: "pd.Series[str]", everyone: int) -> str:
    return f"all {everyone} other methods" if len(rivals) == everyone > 3 else some(rivals)


def _wins_against_margins(evidence: Evidence, focus: str) -> str:
    return " ".join(
        f"{often} is better than {larger} on {counted(more, 'problem')} and worse on {fewer}, but "
        f"{larger} is better by larger margins."
        for often, more, larger, fewer in evidence.disagreements(focus)[:_MOST_EXAMPLES]
    )


def _single_problems(evidence: Evidence) -> str:
    """Empty if the leader is the only method that wins a problem."""
    winners = pd.Series(evidence.single_winners, dtype=object)
    if len(evidence.samples) < 2 or (winners == evidence.leader).all():
        return ""
    counts = winners.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    # The leader comes first, so that it is never among the methods that are only counted.
    labels = sorted(counts.index, key=lambda label: label != evidence.leader)
    parts = [f"{label} on {_problems(winners.index[winners == label])}" for label in labels]
    if len(parts) > _MOST_EXAMPLES + 1:
        parts[_MOST_EXAMPLES:] = [f"and {len(parts) - _MOST_EXAMPLES} more methods"]
    return (
        "On some individual problems, one method is significantly better than all the others "
        f"(Mann-Whitney test, corrected for the number of problems): {'; '.join(parts)}."
    )


def _problems(labels: "pd.Index[str]") -> str:
    return listed(labels, _MOST_EXAMPLES, "problems")


def shift_dependence(view: View) -> str:
    evidence = view.evidence
    if (found := evidence.dependent_on_shift).empty:
        return ""
    example, tested = found.iloc[0], len(evidence.shifts)
    corrections = [f"{tested} methods"] if tested > 1 else []
    if len(evidence.overall_tests) > 1:
        corrections.append(f"the report's {len(evidence.overall_tests)} overall tests")
    correction = f", corrected for {listed(corrections)}" if corrections else ""
    sentence = (
        f"The results of {listed(found['label'], len(found))} depend on the position of the "
        "optimum: they are significantly worse on the shifted forms of the same problems "
        f"({p_is(found['p'].max(), '<=' if len(found) > 1 else '=')}{correction})."
    )
    if not example["shifted"] > example["plain"]:
        return sentence
    return (
        f"{sentence} For example, the shift raises the median error of {example['label']} on "
        f"{example['problem']} from {number(example['plain'])} to {number(example['shifted'])}."
    )


def _no_shift_dependence(evidence: Evidence) -> str:
    """Silence would not tell a check that found nothing from one that could not be made."""
    tests, found = evidence.shifts, evidence.dependent_on_shift
    untested = tests.loc[~tests["enough_trials"].astype(bool), "label"]
    if len(untested):
        whose = "" if len(untested) == len(tests) else f" of {some(untested)}"
        return (
            f"There are too few distinct trials{whose} to compare the shifted and unshifted forms "
            "of the problems. Add repetitions or problems."
        )
    if tests.empty or len(found):
        return ""
    return (
        "The check for a bias towards the unshifted optimum found no method whose errors on the "
        f"shifted forms are significantly larger and, on average, at least {LEAST_FACTOR} times as "
        "large."
    )
