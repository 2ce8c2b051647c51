"""The words for what a report measures, as its sentences and captions share them."""

import pandas as pd

from distopt.report.formats import listed, power
from distopt.report.statistics.standing import signs
from distopt.report.statistics.summary import cost, numbers
from distopt.report.view import View

EFFORTS = {"evaluations": "cost", "iterations": "iterations", "cpu_seconds": "CPU time"}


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
    return f"{sentence} {cost_definition(view)}".strip() if by == "evaluations" else sentence


def typical_name(view: View) -> str:
    return "median trial" if view.rank_by == "f_error" else "expected running time"


def rank_definition(view: View) -> str:
    each = typical_name(view)
    ties = " Errors within the tolerance tie." * (view.rank_by == "f_error" and not view.is_race)
    return f"Ranks are by {measure_name(view)}, going by each method's {each}.{ties}"


def success_definition(view: View) -> str:
    feasible = " feasible and" * view.has_constraints
    if view.solved == "converged":
        return f"A trial succeeds if it ends{feasible} by its stopping rule, wherever that is."
    tolerances = listed(map(power, sorted(view.trials["tolerance"].unique())))
    found = view.trials["best_found"]
    goal = optimum_name(view.trials)
    if found.any():
        goal = "best value found" if found.all() else f"{goal}, or else of the best value found"
    within = f"within {tolerances or 'the tolerance'} of the {goal}"
    return f"A trial succeeds if it ends{feasible} {within}."


def optimum_name(trials: pd.DataFrame) -> str:
    maximised = signs(trials) < 0
    return "minimum" if not maximised.any() else "maximum" if maximised.all() else "optimum"
