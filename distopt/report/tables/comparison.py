"""The wide table that papers print: problems down, methods across, marks against a baseline."""

import numpy as np
import pandas as pd

from distopt.report.definitions import effort_name, measure_name, rank_definition
from distopt.report.findings import friedman_result
from distopt.report.formats import count, sentences
from distopt.report.statistics.pairs import results_of
from distopt.report.statistics.summary import PAIR, spent_on, succeeded
from distopt.report.tables.results import most_complete, problem_names, rounding_of
from distopt.report.tables.table import PROBLEM, Cell, Table, cells, measured, own_heading
from distopt.report.view import View
from distopt.text.words import counted

_MOST_METHODS = 200
_SIGNS = {1: "+", 0: "=", -1: "-"}
_TALLIES = {"wins": 1, "ties": 0, "losses": -1}


def comparison(view: View) -> Table | None:
    evidence = view.evidence
    labels = list(evidence.trials["label"].unique())
    if not 2 <= len(labels) <= _MOST_METHODS:
        return None
    baseline = view.baseline if view.baseline in labels else None
    labels.sort(key=lambda label: label != baseline)
    pairs = _figures(view).merge(view.marks, how="left")
    problems = list(pairs["problem_label"].unique())
    worded = dict(zip(map(tuple, pairs[PAIR].to_numpy()), _worded(view, pairs), strict=True))
    marks = _wide(pairs, "mark", labels).reindex(evidence.scores.index)
    tallies = pd.DataFrame({name: (marks == sign).sum() for name, sign in _TALLIES.items()})
    tallies = tallies.loc[marks.notna().any()]
    ranks = evidence.ranks.set_index("label")["mean_rank"].reindex(labels)

    totals = {}
    if len(tallies):
        texts = tallies.astype(str).agg("/".join, axis=1).reindex(labels, fill_value="")
        totals["wins/ties/losses vs baseline"] = list(map(Cell, texts))
    if ranks.notna().any():
        totals["mean rank"] = cells(ranks, "{:.2f}".format, [0] * len(labels))
    names = dict(zip(view.summary["problem_label"], problem_names(view)[0], strict=True))
    heads = [names[problem] if view.rank_by == "f_error" else problem for problem in problems]
    columns = {PROBLEM: list(map(Cell, [*heads, *totals]))}
    for at, label in enumerate(labels):
        own = [worded.get((problem, label), Cell("")) for problem in problems]
        columns[own_heading(label)] = own + [row[at] for row in totals.values()]

    figures = {name: _wide(pairs, name, labels) for name in ("mean", "std", "mark", "p")}
    figures["rank"] = evidence.scores.rank(axis=1).reindex(index=problems, columns=labels)
    foot = {"mark": tallies.T} if len(tallies) else {}
    data = _numbers(figures, foot | {"rank": ranks.to_frame("mean rank").T})
    # These columns come last, so that the others keep the positions that programs may rely on.
    data = data.join(_wide(pairs, "a12", labels).add_suffix(" a12").reset_index(drop=True))
    title = f"Comparison with the baseline {baseline}" if baseline else "Comparison"
    caption = _caption(view, pairs, baseline)
    return Table("comparison", title, caption, data, columns, {PROBLEM}, True, len(totals))


def _wide(pairs: pd.DataFrame, name: str, labels: list[str]) -> pd.DataFrame:
    wide = pairs.pivot(index="problem_label", columns="label", values=name)
    return wide.reindex(index=pairs["problem_label"].unique(), columns=labels)


def _figures(view: View) -> pd.DataFrame:
    """Of the measure by which the report ranks, so that the marks speak of what is shown."""
    trials, hit = view.evidence.trials, succeeded(view.evidence.trials)
    if view.rank_by == "f_error":
        solved = ~trials["best_found"] & (trials["f_error"].abs() <= trials["tolerance"])
        results = results_of(trials).mask(solved, 0)
    else:
        spent = spent_on(trials, view.results.traces, view.rank_by, view.options.weight)
        results = pd.Series(spent, trials.index).where(hit)
    groups = results.groupby([trials[key] for key in PAIR], sort=False)
    pairs = groups.agg(["mean", "std", "count", "size"]).reset_index()
    sense = pairs[PAIR].merge(view.outcomes)["sense"] if view.rank_by == "f_error" else 1
    # Where trials stopped at the target, the cost is all that tells apart those that reached it.
    times = pairs[PAIR].merge(view.summary)
    stopped = pairs["problem_label"].isin(view.raced_problems)
    solved = view.is_race & stopped & (times["success_rate"] == 1)
    return pairs.assign(sense=sense, ert=times["ert"].where(solved))


def _worded(view: View, pairs: pd.DataFrame) -> list[Cell]:
    problems = pairs["problem_label"]
    sense = pairs["sense"] * most_complete(pairs["count"] / pairs["size"], problems)
    notation_of = view.notation if view.rank_by == "f_error" else view.own_notation
    notation = notation_of(pairs[["mean", "std"]])
    rounding = rounding_of(view, pairs) if view.rank_by == "f_error" else None
    means = measured(view, pairs["mean"], problems, sense, notation, rounding)
    worded = []
    slower = pairs["ert"] > pairs["ert"].groupby(problems).transform("min")
    for cell, row, is_slower in zip(means, pairs.to_dict("records"), slower, strict=True):
        spread = [] if np.isnan(row["std"]) else [f"({notation.text(row['std'])})"]
        if 0 < row["count"] < row["size"]:
            spread.append(f"[{row['count']}/{row['size']}]")
        if not np.isnan(row["ert"]):
            spread = [f"@{count(row['ert'])}"]
        mark = _SIGNS.get(row["mark"], "")
        best = cell.best and not is_slower
        worded.append(Cell(cell.text or "none", cell.value, best, mark, " ".join(spread)))
    return worded


def _numbers(figures: dict[str, pd.DataFrame], foot: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows at the foot fill only the columns of marks and ranks."""
    rows = [row for part in foot.values() for row in part.index]
    data = {"problem_label": [*figures["mean"].index, *rows]}
    for label in figures["mean"]:
        for name, table in figures.items():
            below = foot.get(name, pd.DataFrame()).reindex(index=rows, columns=[label])[label]
            data[f"{label} {name}"] = [*table[label].astype(float), *below.astype(float)]
    return pd.DataFrame(data)


def _caption(view: View, pairs: pd.DataFrame, baseline: str | None) -> str:
    figure = "the mean (standard deviation) of the" if pairs["std"].notna().any() else "the"
    if view.rank_by == "f_error":
        result, counting = problem_names(view)[1], "found a feasible value"
        said = [f"Each cell gives {figure} final {result}."]
        if result != "value":
            said.append("Errors within the tolerance count as 0.")
    else:
        counting = "succeeded"
        said = [f"Each cell gives {figure} {effort_name(view, view.rank_by)} until success."]
    if pairs["count"].between(0, pairs["size"], inclusive="neither").any():
        said.append(f"[k/m] means that only k of m trials {counting}, and the mean is over those.")
    if (pairs["count"] == 0).any():
        said.append(f"'none' means that no trial {counting}.")
    if pairs["ert"].notna().any():
        spent = effort_name(view, "evaluations")
        said.append(f"If all trials succeeded, @ gives their mean {spent} until success.")
    rivals = pairs[pairs["label"] != baseline]
    if baseline is None:
        said.append("To add significance marks, name the method under test with --baseline.")
    elif rivals["mark"].notna().any():
        said.append(
            f"A + (win) means that the column's method is significantly better than {baseline}, a "
            "- (loss) that it is significantly worse, and = (tie) that the difference is not "
            f"significant. Trials are compared by {measure_name(view)}, with the Mann-Whitney test "
            "at the 5% level. These tests are uncorrected, so 1 in 20 comparisons of equal methods "
            "may get a + or a - by chance."
        )
        if rivals["mark"].isna().any():
            said.append(
                f"A cell has no mark if its method or {baseline} has too few distinct trials on "
                "that problem for the test."
            )
    else:
        said.append("There are too few distinct trials for a significance test on each problem.")
    common = len(view.evidence.scores)
    if common:
        said += [rank_definition(view), friedman_result(view.evidence)]
    if 0 < common < pairs["problem_label"].nunique():
        said.append(f"Totals are over the {counted(common, 'problem')} that all methods ran.")
    return sentences(*said)
