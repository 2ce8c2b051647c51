"""The words for what a report measures, as its sentences and captions share them."""

import pandas as pd

from distopt.report.formats import listed, power
from distopt.report.statistics.standing import by_gradient, signs
from distopt.report.statistics.summary import cost, numbers, succeeded
from distopt.report.view import View
from distopt.status import Status

EFFORTS = {"gradients": "gradients", "iterations": "iterations", "cpu_seconds": "CPU time"}
_NORMS = {"2": "the gradient's norm", "inf": "the gradient's largest component"}


def measure_name(view: View) -> str:
    if view.rank_by != "f_error":
        return f"{effort_name(view, view.rank_by)} to a solution"
    if view.is_race:
        return f"{cost_name(view, view.trials)} to the target, then final error"
    return "final value" if view.trials["best_found"].all() else "final error"


def effort_name(view: View, by: str) -> str:
    return cost_name(view, view.trials) if by == "evaluations" else EFFORTS[by]


def cost_name(view: View, trials: pd.DataFrame) -> str:
    extra = cost(trials, view.options.weight) > numbers(trials["evaluations"])
    return "cost" if extra.any() else "evaluations"


def weight_text(view: View) -> str:
    weight = view.options.weight
    return weight if isinstance(weight, str) else f"{weight:g}"


def cost_definition(view: View) -> str:
    """Nothing, where evaluations are all there is."""
    sentences = [
        f"Cost is evaluations + w (gradients + Hessian products), with w = {weight_text(view)}."
    ] * view.has_derivatives
    sentences += ["Calls of the constraints are not counted."] * view.has_constraints
    return " ".join(sentences)


def ert_definition(view: View, by: str = "evaluations") -> str:
    effort = effort_name(view, by)
    spent = "what all trials spent" if effort == "cost" else f"the {effort} that all trials spent"
    sentence = f"ERT, the expected running time, is {spent} for each success."
    return f"{sentence} {effort_definition(view, by)}".strip()


def effort_definition(view: View, by: str) -> str:
    """Nothing, where the name says it all."""
    if by == "evaluations":
        return cost_definition(view)
    trials = view.trials
    went_on = by_gradient(trials) & succeeded(trials) & (trials["status"] != Status.TARGET)
    return (
        "Where a trial went on past the target, its time is cut in proportion to its calls."
    ) * bool(by == "cpu_seconds" and went_on.any())


def typical_name(view: View) -> str:
    return "median trial" if view.rank_by == "f_error" else "expected running time"


def rank_definition(view: View) -> str:
    each = typical_name(view)
    ties = " Errors within the tolerance tie." * (view.rank_by == "f_error" and not view.is_race)
    return f"Ranks are by {measure_name(view)}, going by each method's {each}.{ties}"


def success_definition(view: View) -> str:
    flat = by_gradient(view.trials)
    if not flat.any():
        return f"A trial succeeds if {_rule_for_values(view, view.trials)}."
    rules = " or ".join(
        f"{_NORMS[str(norm)]} falls to {_tolerances(own)}"
        for norm, own in view.trials[flat].groupby("norm")
    )
    if flat.all():
        return f"A trial succeeds if {rules}."
    others = _rule_for_values(view, view.trials[~flat])
    return f"Under `target: gradient` a trial succeeds if {rules}, and otherwise if {others}."


def _tolerances(trials: pd.DataFrame) -> str:
    return listed(map(power, sorted(trials["tolerance"].unique()))) or "the tolerance"


def _rule_for_values(view: View, trials: pd.DataFrame) -> str:
    feasible = " feasible and" * view.has_constraints
    if view.solved == "converged":
        return f"it ends{feasible} by its stopping rule, wherever that is"
    found, goal = trials["best_found"], optimum_name(trials)
    if found.any():
        goal = "best value found" if found.all() else f"{goal}, or else of the best value found"
    return f"it ends{feasible} within {_tolerances(trials)} of the {goal}"


def optimum_name(trials: pd.DataFrame) -> str:
    maximised = signs(trials) < 0
    return "minimum" if not maximised.any() else "maximum" if maximised.all() else "optimum"
