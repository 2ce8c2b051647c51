"""The tests behind a report's sentences."""

from typing import Any

import pandas as pd

from distopt.report.definitions import measure_name, rank_definition
from distopt.report.findings import missing_test, overall_test, pair_test
from distopt.report.formats import count, sentences
from distopt.report.statistics.evidence import Evidence, Finding, Question
from distopt.report.tables.table import PROBLEM, Cell, Table, cells, p_cells, table_of
from distopt.report.view import View
from distopt.text.words import listed

_SCOPES = {Question.THESE: "on these problems", Question.LIKE: "on similar problems"}
_VERDICTS = {
    Finding.AHEAD: "rival is worse",
    Finding.BEHIND: "rival is better",
    Finding.UNDECIDED: "not significant",
    Finding.LEVEL: "tied",
    Finding.TOO_FEW: "too little data",
}
_PURPOSES = {
    Question.THESE: "The test for these problems uses every trial.",
    Question.LIKE: (
        "The test for similar problems uses one result per problem, and asks whether the "
        "difference would also hold on other problems of this kind."
    ),
}


def rivals(view: View) -> Table | None:
    evidence, focus = view.evidence, view.focus
    asked = evidence.pair_questions
    if focus is None or not asked:
        return None
    data = evidence.against_rivals(focus).astype({q.value: str for q in asked})
    columns: dict[str, Any] = {"rival": data["rival"]}
    counts = _win_counts(view, data, f"wins/ties/losses of {focus}", ["wins", "ties", "losses"])
    columns |= counts
    for question in asked:
        columns[_SCOPES[question]] = data[question.value].map(_VERDICTS)
        columns[f"p ({pair_test(evidence, question)})"] = p_cells(data[f"p_{question}"])
    reason = "it is the best method" if focus == evidence.leader else "it ranks highest"
    caption = sentences(
        f"Each row says whether the rival is significantly better or worse than {focus}, at the 5% "
        f"level. Trials are compared by {measure_name(view)}.",
        "" if focus == view.baseline else f"{focus} is shown because {reason}.",
        f"A win is a problem on which {focus} ranks above the rival. The tests use more than "
        "these ranks, so their result can differ from the count of wins."
        if counts
        else "",
        *(_PURPOSES[question] for question in asked),
        missing_test(evidence),
        _corrections(evidence, len(data)),
        "'Too little data' means that no result could have been significant."
        if (data[asked] == Finding.TOO_FEW).any(axis=None)
        else "",
    )
    return table_of("rivals", f"{focus} compared with each rival", caption, data, columns)


def _win_counts(
    view: View, data: pd.DataFrame, heading: str, names: list[str]
) -> dict[str, list[Cell]]:
    """Empty if the comparison table counts wins, because a page must have one definition."""
    if len(view.marks):
        return {}
    rows = data[names].itertuples(index=False)
    return {heading: [Cell("/".join(map(count, row)), float(row[0])) for row in rows]}


def _corrections(evidence: Evidence, rivals: int) -> str:
    overall = "; ".join(overall_test(evidence, question) for question in evidence.pair_questions)
    return sentences(
        f"The p-values have Holm's correction over the {rivals} rivals." if rivals > 1 else "",
        f"An overall test first checks whether the methods differ at all ({overall}).",
        "If a pair has a smaller p-value than the overall test, the table shows the overall one.",
        f"The overall p-values are corrected for the report's {len(evidence.opening_tests)} "
        "overall tests."
        if len(evidence.opening_tests) > 1
        else "",
    )


def _p_columns(data: pd.DataFrame) -> dict[str, Any]:
    return {
        "p": p_cells(data["p"]),
        "p (Holm)": p_cells(data["p_holm"]),
        "significant": data["differ"].map({True: "yes", False: "no"}),
    }


def pairwise(view: View) -> Table | None:
    if (data := view.pairwise) is None:
        return None
    counts = _win_counts(view, data, "wins/losses of the method", ["wins", "losses"])
    columns = {
        "method": data["label"],
        "rival": data["rival"],
        **counts,
        **_p_columns(data),
        "better method": data["favoured"].where(data["differ"], ""),
    }
    families = dict.fromkeys(filter(None, [view.focus, view.evidence.leader]))
    caption = sentences(
        "Each pair is compared with the Wilcoxon signed-rank test. The test uses one result per "
        "method and problem, on a logarithmic scale. This is the result that the ranks use.",
        rank_definition(view),
        "A win is a problem on which the method ranks above the rival." if counts else "",
        f"Holm's correction is over {len(view.evidence.order) - 1} comparisons if a pair includes "
        f"{listed(families, joint='or')}, and otherwise over all {len(data)} pairs."
        if len(data) > 1
        else "",
        "If a corrected p-value is smaller than that of the Friedman test, the table shows the "
        "Friedman test's p-value.",
    )
    return table_of("pairwise", "Tests of all pairs of methods", caption, data, columns)


def tests(view: View) -> Table:
    data = view.evidence.against_best
    columns = {
        PROBLEM: data["problem_label"],
        "top-ranked method": data["label"],
        "rival": data["rival"],
        "A12": cells(data["a12"], "{:.2f}".format),
        **_p_columns(data),
    }
    caption = (
        "On each problem, the method whose trials rank best is compared with each rival. Trials "
        f"are compared by {measure_name(view)}, with the Mann-Whitney test and Holm's correction "
        "within each problem. A12 is the probability that a trial of the top-ranked method is "
        "better than a trial of the rival, where a tie counts as one half."
    )
    if not view.evidence.differ(Question.SINGLE):
        caption += " No row counts as significant, because the overall test finds no difference."
    return table_of("tests", "Tests on individual problems", caption, data, columns)
