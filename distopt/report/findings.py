"""The evidence in words: the leader or the order, and the answer to each question."""

import pandas as pd

from distopt.report.definitions import measure_name, typical_name
from distopt.report.formats import counted, listed, p_is, some, with_room
from distopt.report.statistics.evidence import MOST_METHODS_TESTED, Evidence, Finding, Question
from distopt.report.statistics.rank_tests import problems_needed
from distopt.report.view import View

_NO_LEADER = "The evidence names no leader."
_ROOM_FOR_THE_ORDER = 140


def findings(view: View) -> list[str]:
    if len(view.methods) < 2:
        return []
    evidence, focus = view.evidence, view.focus
    if focus is None:
        if evidence.trials["label"].nunique() < 2:
            return [f"Fewer than two methods have a figure by {measure_name(view)}."]
        return [
            "No problem was run by every method, so they are not ranked. Choose some with "
            "--method.",
            _single_problems(evidence),
        ]
    if len(evidence.order) > MOST_METHODS_TESTED:
        limit = f"Tests need at most {MOST_METHODS_TESTED} methods. Choose some with --method."
        return [*_leader(view), limit]
    return [
        *_leader(view),
        _on_these(view, focus),
        _on_others(view, focus),
        _ranks_against_sizes(evidence, focus),
        _single_problems(evidence),
    ]


def _leader(view: View) -> list[str]:
    evidence = view.evidence
    ranks, count = evidence.ranks, len(evidence.scores)
    over = f"by {measure_name(view)}, on {counted(count, 'problem')}"
    if count < view.plan["problem_label"].nunique():
        over += " that all methods ran"
    if ranks["place"].max() == 1:
        return [_NO_LEADER, f"The methods tie {over}."]
    shown = with_room([f"{label} (1.00)" for label in ranks["label"]], _ROOM_FOR_THE_ORDER)
    shown += shown == len(ranks) - 1
    places = [
        " = ".join(own["label"]) + f" ({own['mean_rank'].iloc[0]:.2f})" * (count > 1)
        for _, own in ranks.head(shown).groupby("place")
    ]
    places += [f"and {len(ranks) - shown} more"] * (len(ranks) > shown)
    order = f"the order{' of mean ranks' * (count > 1)} is {', '.join(places)}."
    if evidence.leader is None:
        return [_NO_LEADER, f"{_capital(over)}, {order}"]
    support = ""
    if evidence.leader != view.focus:
        question = next(iter(evidence.opening_tests))
        p = evidence.against_rivals(evidence.leader)[f"p_{question}"]
        support = f", ahead of every other method ({pair_test(evidence, question)}, {_p(p)})"
    if evidence.leader != evidence.order[0]:
        order = f"that goes by all trials; by each method's {typical_name(view)} {order}"
    return [f"{evidence.leader} did best {over}{support}.", _capital(order)]


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _p(p: "pd.Series[float]") -> str:
    return p_is(p.max(), "=" if len(p) == 1 else "<=")


def pair_test(evidence: Evidence, question: Question) -> str:
    if question is Question.LIKE:
        return "Wilcoxon"
    return "van Elteren" if len(evidence.scores) > 1 else "Mann-Whitney"


def _on_these(view: View, focus: str) -> str:
    evidence = view.evidence
    scope = "On these problems" if len(evidence.scores) > 1 else "On this problem"
    if not evidence.is_repeated:
        return f"{scope} there is no test: it needs repetitions that differ."
    if Question.THESE not in evidence.opening_tests:
        return (
            f"{scope} there are too few trials for a test to find any difference. It needs 4 of "
            "each method on one problem, 3 on two problems, or 2 on three."
        )
    too_few = "too few trials differ for the test to decide"
    return _answer(view, focus, Question.THESE, scope, "Kruskal-Wallis", too_few)


def _on_others(view: View, focus: str) -> str:
    evidence = view.evidence
    needed = problems_needed(len(evidence.order) - 1)
    scope = "On problems like these" if len(evidence.scores) > 1 else "On problems like it"
    if Question.LIKE not in evidence.opening_tests:
        return (
            f"{scope} there is no test: to find any difference it needs {needed} problems, not "
            f"{len(evidence.scores)}."
        )
    too_few = f"the test cannot decide: it needs {needed} problems without a tie"
    return _answer(view, focus, Question.LIKE, scope, "Friedman", too_few)


def _answer(
    view: View, focus: str, question: Question, scope: str, opening_test: str, too_few: str
) -> str:
    evidence, test = view.evidence, pair_test(view.evidence, question)
    family = evidence.against_rivals(focus)
    opening = (
        f"{opening_test if len(family) > 1 else test}, {p_is(evidence.opening_tests[question])}"
    )
    rivals = {str(finding): own for finding, own in family.groupby(question.value)}
    unable = rivals.pop(Finding.TOO_FEW, None)
    rest = ""
    if unable is not None:
        rest = f" For {focus} against {_named(unable['rival'], len(family))}, {too_few}."
    if not evidence.differ(question):
        corrected = " after correction" * (len(evidence.opening_tests) > 1)
        return f"{scope} the tests find no difference ({opening}{corrected}).{rest}"
    verbs = {
        Finding.AHEAD: "is ahead of",
        Finding.BEHIND: "is behind",
        Finding.LEVEL: "ties with",
        Finding.UNDECIDED: "cannot be told apart from",
    }
    clauses = [
        f"{verb} {_named(rivals[finding]['rival'], len(family))}"
        + f" ({test}, {_p(rivals[finding][f'p_{question}'])})"
        * (finding in (Finding.AHEAD, Finding.BEHIND))
        for finding, verb in verbs.items()
        if finding in rivals
    ]
    said = ", and ".join(filter(None, [", ".join(clauses[:-1]), *clauses[-1:]]))
    name = f"the baseline {focus}" if focus == view.baseline else focus
    if not {Finding.AHEAD, Finding.BEHIND} & rivals.keys():
        but = f", but {name} {said}" * bool(clauses)
        return f"{scope} the methods differ ({opening}){but}.{rest}"
    return f"{scope} {name} {said}.{rest}"


def _named(rivals: "pd.Series[str]", everyone: int) -> str:
    return f"all {everyone} others" if len(rivals) == everyone > 3 else some(rivals)


def _ranks_against_sizes(evidence: Evidence, focus: str) -> str:
    sentences = [
        f"{often} is better on {counted(more, 'problem')} and {larger} on {fewer}, but {larger} by "
        "the larger margins"
        for often, more, larger, fewer in evidence.disagreements(focus)
    ]
    return f"Ranks and sizes disagree: {'; '.join(sentences[:3])}." if sentences else ""


def _single_problems(evidence: Evidence) -> str:
    """Only what the sentences before do not tell."""
    if len(evidence.samples) < 2:
        return ""
    winners = pd.Series(evidence.single_winners, dtype=object)
    winners = winners[winners != evidence.leader]
    parts = [
        f"{label} on {listed(own.index, 3)}" for label, own in winners.groupby(winners, sort=False)
    ]
    parts[3:] = [f"{len(parts) - 3} more"] * (len(parts) > 3)
    if not parts:
        return ""
    return f"On single problems these are ahead of all others (Mann-Whitney): {'; '.join(parts)}."
