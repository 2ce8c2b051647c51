"""A report's opening: which method did best, on what, how sure that is, and what failed."""

import json

import numpy as np
import pandas as pd

from distopt.report.failures import evaluation_counts
from distopt.report.formats import counted, listed, number, percent
from distopt.report.points import best_points, best_points_so_far, sentence_on
from distopt.report.statistics.ranking import FEWEST_PROBLEMS, FEWEST_TRIALS
from distopt.report.statistics.standing import column, constrained, infeasible, signs
from distopt.report.statistics.summary import attempted, succeeded
from distopt.report.view import MOST_METHODS_TESTED, View
from distopt.status import FAILED, Status

RANKED_BY = {
    "f_error": "median final error",
    "evaluations": "expected cost of a solution",
    "iterations": "expected iterations to a solution",
    "cpu_seconds": "expected CPU time to a solution",
}
_MOST_POINTS = 3
_ENDINGS = {
    Status.CONVERGED: "converged",
    Status.TARGET: "reached the target",
    Status.BUDGET: "used up its budget",
    Status.STALLED: "could make no more progress",
}


def opening(view: View) -> list[str]:
    sentences = [_scaled_down(view)]
    so_far = best_points_so_far(view.evaluations, view.missing)[:_MOST_POINTS]
    if attempted(view.trials).empty:
        sentences += ["There is nothing to compare: no trial has run to a result."] * (not so_far)
    elif view.trials["x_best"].isna().all():
        sentences.append("There is nothing to compare: no trial found a finite value.")
    elif view.is_one_run:
        sentences += [
            *_best_points(view),
            _one_run(view),
            _penalised(view),
            _without_iterations(view),
        ]
        sentences.append(_beyond_the_optimum(view))
    else:
        sentences += [_leader(view), _successes(view), _certainty(view)]
        sentences += [_feasibility(view), _penalised(view)]
        sentences += [_unequal_budgets(view), _without_iterations(view)]
        sentences += [*_best_points(view), _best_found(view)]
        sentences.append(_beyond_the_optimum(view))
    sentences += [*map(sentence_on, so_far), evaluation_counts(view.evaluations)]
    sentences += [_failures(view), *view.results.damaged, *view.results.cautions]
    return [sentence for sentence in sentences if sentence]


def cost_definition(view: View) -> str:
    return (
        f"Cost is evaluations + w (gradients + Hessian products), with w = {view.weight_text}."
    ) + " Calls of the constraints are not in it." * bool(constrained(view.trials).any())


def success_definition(view: View) -> str:
    feasible = " feasible and" * bool(constrained(view.trials).any())
    if view.solved == "converged":
        return f"A trial succeeds if it ends{feasible} by its stopping rule, wherever that is."
    tolerances = listed(map(_power, sorted(view.trials["tolerance"].unique())))
    within = f"within {tolerances or 'the tolerance'} of the {_optimum(view.trials)}"
    return f"A trial succeeds if it ends{feasible} {within}."


def _power(value: float) -> str:
    return f"{value:g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def _optimum(trials: pd.DataFrame) -> str:
    maximised = signs(trials) < 0
    return "minimum" if not maximised.any() else "maximum" if maximised.all() else "optimum"


def _scaled_down(view: View) -> str:
    for limits in view.stored("quick"):
        caps = ", ".join(f"{name} {limit:,}" for name, limit in limits.items())
        return f"QUICK RUN, scaled down to at most: {caps}. Published figures are not compared."
    return ""


def _leader(view: View) -> str:
    ranks = view.ranks
    if len(view.methods) < 2:
        return ""
    if ranks.empty:
        return (
            "No problem was run by every method, so they are not ranked. Choose some with --method."
        )
    top = ranks[ranks["mean_rank"] == ranks["mean_rank"].iloc[0]]
    over = f"by {RANKED_BY[view.rank_by]} over {counted(ranks['problems'].iloc[0], 'problem')}"
    if ranks["problems"].iloc[0] < view.trials["problem_label"].nunique():
        over += " that all methods ran"
    if len(top) == len(ranks):
        return f"All {len(ranks)} methods tie {over}."
    second = ranks.iloc[len(top)]
    if ranks["problems"].iloc[0] == 1:
        return f"{listed(top['label'])} did best {over}. Next is {second['label']}."
    return (
        f"{listed(top['label'])} did best {over}, with a mean rank of "
        f"{top['mean_rank'].iloc[0]:.2f} among {len(ranks)} methods. Next is {second['label']} "
        f"({second['mean_rank']:.2f})."
    )


def _successes(view: View) -> str:
    trials = attempted(view.trials)
    rates = trials.assign(hit=succeeded(trials)).groupby("label", sort=False)["hit"].mean()
    if not rates.any():
        return f"No trial succeeded. {success_definition(view)}"
    unknown = view.solved == "target" and trials["best_found"].all()
    if unknown and not trials["problem_label"].duplicated().any():
        return ""  # Each trial would be measured against itself.
    did = "matched the best value found" if unknown else "succeeded"
    sentence = (
        f"{listed(rates.index[rates == rates.max()])} {did} in {percent(rates.max())} of trials"
    )
    if len(rates) == 1:
        return f"{sentence}."
    solved = view.summary[np.isfinite(view.summary["ert"])]
    cheapest = solved[solved["ert"] == solved.groupby("problem_label")["ert"].transform("min")]
    wins = cheapest["label"].value_counts(sort=False)
    return (
        f"{sentence}{', the most of any' if rates.min() < rates.max() else ''}. "
        f"{listed(wins.index[wins == wins.max()])} had the lowest cost for a success on "
        f"{wins.max():,} of {counted(trials['problem_label'].nunique(), 'problem')}."
    )


def _certainty(view: View) -> str:
    if len(view.ranks) < 2:
        return ""
    if len(view.ranks) > MOST_METHODS_TESTED:
        return f"Tests need at most {MOST_METHODS_TESTED} methods. Choose some with --method."
    if view.pairwise is None:
        return _certainty_by_problem(view)
    test = view.friedman.iloc[0]
    name = "Friedman" if test["methods"] > 2 else "Wilcoxon"
    if test["verdict"] == "no difference":
        return (
            f"The tests find no difference between the methods ({name} p = {number(test['p'], 2)})."
        )
    leader, pairs = view.ranks["label"].iloc[0], view.pairwise
    own = pairs[(pairs["label"] == leader) | (pairs["rival"] == leader)]
    rivals = own["rival"].where(own["label"] == leader, own["label"])
    clauses = [f"differs from {listed(rivals[own['differ']])}"] * bool(own["differ"].any())
    if not own["differ"].all():
        clauses.append(f"cannot be told apart from {listed(rivals[~own['differ']])}")
    return (
        f"The methods differ ({name} p = {number(test['p'], 2)}). At 5%, by Wilcoxon's test with "
        f"Holm's correction, {leader} {', but '.join(clauses)}."
    )


def _certainty_by_problem(view: View) -> str:
    tests = view.against_best[view.against_best["enough_trials"].astype(bool)]
    opening = f"A test across problems needs at least {FEWEST_PROBLEMS} of them"
    if tests.empty:
        return f"{opening}, and one on a single problem at least {FEWEST_TRIALS} repetitions."
    clear = tests.groupby("problem_label", sort=False)["differ"].all()
    winners = tests.drop_duplicates("problem_label").set_index("problem_label")["label"][clear]
    if winners.empty:
        return (
            f"{opening}. On no single problem does one method beat all others at 5% (Mann-Whitney)."
        )
    wins = listed(f"{label} on {problem}" for problem, label in winners.items())
    better = (
        "lower"
        if _optimum(view.trials) == "minimum" and not infeasible(view.trials).any()
        else "better"
    )
    return f"{opening}. One method ends {better} than all others at 5% (Mann-Whitney): {wins}."


def _unequal_budgets(view: View) -> str:
    unequal = attempted(view.trials).groupby("problem_label")["budget"].nunique() > 1
    return "The methods had different budgets, so weigh results against cost." * bool(unequal.any())


def _without_iterations(view: View) -> str:
    if not view.without_iterations:
        return ""
    trials = view.trials[view.trials["label"].isin(view.without_iterations)]
    unheld = any("iterations" in json.loads(budget) for budget in trials["budget"].unique())
    return (
        f"{listed(view.without_iterations)} counted no iteration (a method does so by calling "
        "objective.end_iteration), so there is no figure by iterations for it"
        f"{', and no limit on iterations held it' * unheld}."
    )


def _feasibility(view: View) -> str:
    trials = attempted(view.trials)
    if (trials := trials[constrained(trials)]).empty:
        return ""
    feasible = column(trials, "feasible") == 1
    if feasible.all() or not feasible.any():
        return (
            f"{'Every' if feasible.all() else 'No'} trial with constraints found a feasible point."
        )
    rates = feasible.groupby(trials["label"], sort=False).mean().sort_values(kind="stable")
    short = [f"{label} in {percent(rate)}" for label, rate in rates[rates < 1].items()]
    sentence = (
        f"{feasible.sum():,} of {len(trials):,} trials with constraints found a feasible point"
    )
    if len(rates) == 1:
        return f"{sentence}."
    others = ["the others in all"] * (len(short) < len(rates))
    return f"{sentence}: {listed(short + others, 12)}."


def _penalised(view: View) -> str:
    penalties = column(view.trials, "penalty").dropna()
    if penalties.empty:
        return ""
    labels = view.trials.loc[penalties.index, "label"].unique()
    factors = listed(_power(factor) for factor in sorted(penalties.unique()))
    return (
        f"{listed(labels, 40)} saw the constraints only as a penalty, of {factors} times the "
        "summed violation."
    )


def _best_points(view: View) -> list[str]:
    """Who optimises a function of their own wants the point."""
    points = best_points(view.trials)
    return list(map(sentence_on, points)) if len(points) <= _MOST_POINTS else []


def _one_run(view: View) -> str:
    [trial] = view.trials.to_dict("records")
    ending = _ENDINGS.get(trial["status"], f"ended as {trial['status']}")
    spent = counted(trial["evaluations"] or 0, "evaluation")
    sentence = f"{trial['label']} made {spent} on {trial['problem_label']}, and {ending}."
    if not (trial["best_found"] or pd.isna(trial["f_error"])):
        sentence += f" Its error is {number(trial['f_error'])}."
    elif view.solved == "target":
        return sentence
    verdict = "succeeded" if trial["success"] else "did not succeed"
    return f"{sentence} It {verdict}. {success_definition(view)}"


def _beyond_the_optimum(view: View) -> str:
    trials = view.trials
    slack = trials["tolerance"] + 1e-9 * trials["f_best"].abs().clip(lower=1)
    if (trials := trials[trials["f_error"] < -slack]).empty:
        return ""
    optimum = _optimum(trials)
    side, best = {"minimum": ("below", "lowest"), "maximum": ("above", "highest")}.get(
        optimum, ("beyond", "best")
    )
    problems = listed(trials["problem_label"].unique(), 3)
    why = f", which is thus not the {best} value"
    if constrained(trials).any():
        why = f". It is not the {best} value, or they gain by what `feasibility` allows"
    return (
        f"Some trials ended {side} the {optimum} given for {problems}{why}. Their errors are "
        "negative, and so within any tolerance."
    )


def _best_found(view: View) -> str:
    if (trials := view.trials[view.trials["best_found"]]).empty:
        return ""
    best = "best feasible" if constrained(trials).any() else "best"
    return (
        f"No {_optimum(trials)} is known for {listed(trials['problem_label'].unique(), 3)}: the "
        f"{best} value found stands in for it."
    )


def _failures(view: View) -> str:
    statuses = view.trials["status"].value_counts()
    failed = {status: statuses[status] for status in FAILED if status in statuses}
    kinds = ", ".join(f"{amount:,} {status}" for status, amount in failed.items())
    total = counted(len(view.plan), "trial")
    sentence = (
        f"{sum(failed.values()):,} of {total} failed: {kinds}."
        if failed
        else f"None of {total} failed."
    )
    if view.is_one_run and len(view.missing):
        return "The trial is not finished. If it is not running, run the experiment again to go on."
    if view.is_one_run:
        sentence = f"The trial failed: {listed(failed)}." if failed else "The trial did not fail."
    if Status.SKIPPED in statuses:
        sentence += f" Skipped: {statuses[Status.SKIPPED]:,}."
    if len(view.missing):
        sentence += (
            f" Not finished: {len(view.missing):,}. Run the experiment again to complete it."
        )
    return sentence
