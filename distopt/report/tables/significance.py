"""The tests behind a report's sentences."""

from dataclasses import replace
from typing import Any

import pandas as pd

from distopt.report.definitions import measure_name, rank_definition
from distopt.report.findings import friedman_result, missing_test, overall_test, pair_test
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
_TIES_IN_A12 = "In A12, a tie counts as one half."
_TOO_LITTLE_DATA = "'Too little data' means that no result could have been significant."
_PURPOSES = {
    Question.THESE: (
        "The test for these problems uses every trial. Its effect size A12 is the probability that "
        "a trial of {0} is better than a trial of the rival on the same problem."
    ),
    Question.LIKE: (
        "The test for similar problems uses one result per problem, and asks whether the "
        "difference would also hold on other problems of this kind. {1}"
    ),
}


def rivals(view: View) -> Table | None:
    evidence, focus = view.evidence, view.focus
    asked = evidence.pair_questions
    if focus is None or not asked:
        return None
    data = evidence.against_rivals(focus).astype({q.value: str for q in asked})
    data = _with_friedman(evidence, data.join(evidence.effect_sizes(focus)))
    columns: dict[str, Any] = {"rival": data["rival"]}
    counts = _win_counts(view, data, f"wins/ties/losses of {focus}", ["wins", "ties", "losses"])
    columns |= counts
    for question in asked:
        columns[_SCOPES[question]] = data[question.value].map(_VERDICTS)
        columns |= _rank_sum_columns(data) if question is Question.LIKE else {}
        columns[f"p ({pair_test(evidence, question)})"] = p_cells(data[f"p_{question}"])
        # The space tells apart two columns that have the same heading.
        columns["A12 " if "A12" in columns else "A12"] = _a12_cells(data[f"a12_{question}"])
    reason = "it is the best method" if focus == evidence.leader else "it ranks highest"
    caption = sentences(
        f"Each row says whether the rival is significantly better or worse than {focus}, at the 5% "
        f"level. Trials are compared by {measure_name(view)}.",
        "" if focus == view.baseline else f"{focus} is shown because {reason}.",
        f"A win is a problem on which {focus} ranks above the rival. The tests use more than "
        "these ranks, so their result can differ from the count of wins."
        if counts
        else "",
        *(_PURPOSES[question].format(focus, _signed_rank_definition(focus)) for question in asked),
        _TIES_IN_A12,
        missing_test(evidence),
        _corrections(evidence, len(data)),
        _TOO_LITTLE_DATA if (data[asked] == Finding.TOO_FEW).any(axis=None) else "",
    )
    table = table_of("rivals", f"{focus} compared with each rival", caption, data, columns)
    return replace(table, sections=tuple(_SCOPES[question] for question in asked))


def _with_friedman(evidence: Evidence, data: pd.DataFrame) -> pd.DataFrame:
    if (friedman := evidence.friedman) is None:
        return data
    return data.assign(friedman_statistic=friedman.statistic, friedman_p=friedman.p)


def _a12_cells(values: "pd.Series[float]") -> list[Cell]:
    return cells(values, "{:.2f}".format)


def _rank_sum_columns(data: pd.DataFrame) -> dict[str, list[Cell]]:
    """Tied ranks can make a sum end in a half."""
    sums = {"R+": data["r_plus"], "R-": data["r_minus"]}
    form = "{:,.1f}" if (data["r_plus"] % 1).any() else "{:,.0f}"
    return {heading: cells(own, form.format) for heading, own in sums.items()}


def _signed_rank_definition(method: str) -> str:
    return (
        f"R+ is Wilcoxon's sum of ranks over the problems on which {method} is better, and R- over "
        "those on which the rival is better. Tied problems are not ranked. The effect size A12 of "
        f"this test is the share of problems on which {method} is better."
    )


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
        f"The overall p-values are corrected for the report's {len(evidence.overall_tests)} "
        "overall tests."
        if len(evidence.overall_tests) > 1
        else "",
        "If a pair has a smaller p-value than the overall test, the table shows the overall one.",
        friedman_result(evidence),
    )


def _p_columns(data: pd.DataFrame) -> dict[str, Any]:
    return {
        "A12": _a12_cells(data["a12"]),
        "p": p_cells(data["p"]),
        "p (Holm)": p_cells(data["p_holm"]),
        "significant": data["differ"].map({True: "yes", False: "no"}),
    }


def pairwise(view: View) -> Table | None:
    if (data := view.pairwise) is None:
        return None
    too_few, data = data["too_few"], _with_friedman(view.evidence, data.drop(columns="too_few"))
    counts = _win_counts(view, data, "wins/losses of the method", ["wins", "losses"])
    families = dict.fromkeys(filter(None, [view.focus, view.evidence.leader]))
    columns: dict[str, Any] = {
        "method": data["label"],
        "rival": data["rival"],
        **counts,
        **_rank_sum_columns(data),
        **_p_columns(data),
        "better method": data["favoured"].where(data["differ"], ""),
    }
    columns["significant"] = columns["significant"].mask(too_few, _VERDICTS[Finding.TOO_FEW])
    caption = sentences(
        "Each pair is compared with the Wilcoxon signed-rank test. The test uses one result per "
        "method and problem, on a logarithmic scale. This is the result that the ranks use.",
        rank_definition(view),
        "A win is a problem on which the method ranks above the rival." if counts else "",
        _signed_rank_definition("the method"),
        _TIES_IN_A12,
        f"Holm's correction is over {len(view.evidence.order) - 1} comparisons if a pair includes "
        f"{listed(families, joint='or')}, and otherwise over all {len(data)} pairs."
        if len(data) > 1
        else "",
        _overall_bound(view.evidence),
        _TOO_LITTLE_DATA if too_few.any() else "",
    )
    return table_of("pairwise", "Tests of all pairs of methods", caption, data, columns)


def _overall_bound(evidence: Evidence) -> str:
    if evidence.friedman:
        return (
            f"{friedman_result(evidence)} If a pair's corrected p-value is smaller than the "
            "Friedman test's, the table shows the Friedman test's p-value."
        )
    overall = len(evidence.overall_tests)
    return f"Holm's correction is over the report's {overall} overall tests." if overall > 1 else ""


def tests(view: View) -> Table:
    data = view.evidence.against_best
    columns = {
        PROBLEM: data["problem_label"],
        "top-ranked method": data["label"],
        "rival": data["rival"],
        **_p_columns(data),
    }
    caption = (
        "On each problem, the method whose trials have the best mean rank is compared with each "
        "rival. This top-ranked method need not have the best median. Trials "
        f"are compared by {measure_name(view)}, with the Mann-Whitney test and Holm's correction "
        "within each problem. A12 is the probability that a trial of the top-ranked method is "
        "better than a trial of the rival, where a tie counts as one half."
    )
    if not view.evidence.differ(Question.SINGLE):
        caption += " No row counts as significant, because the overall test finds no difference."
    return table_of("tests", "Tests on individual problems", caption, data, columns)
