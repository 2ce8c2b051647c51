"""Names and definitions of what a report measures, shared by its sentences and captions."""

import pandas as pd

from distopt.outcomes.status import Status
from distopt.report.formats import power, sentences
from distopt.report.statistics.summary import cost, numbers, succeeded
from distopt.report.statistics.trial_facts import by_gradient, noisy, signs
from distopt.report.view import View
from distopt.text.words import listed

EFFORTS = {
    "gradients": "gradient evaluations",
    "iterations": "iterations",
    "cpu_seconds": "CPU time",
}
_NORMS = {"2": "the norm of the gradient", "inf": "the largest component of the gradient"}


def measure_name(view: View) -> str:
    """What trials are compared by, as a phrase that can follow the word "by"."""
    if view.rank_by != "f_error":
        return f"{effort_name(view, view.rank_by)} until success"
    if view.is_race:
        return f"{cost_name(view, view.trials)} until success and then by {_result_name(view)}"
    return _result_name(view)


def ranking_name(view: View) -> str:
    """What methods are ranked by on one problem, as a phrase that can follow the word "by"."""
    if view.rank_by == "f_error" and not view.is_race:
        return f"median {_result_name(view)}"
    return measure_name(view)


def _result_name(view: View) -> str:
    return "final value" if view.trials["best_found"].all() else "final error"


def effort_name(view: View, by: str) -> str:
    return cost_name(view, view.trials) if by == "evaluations" else EFFORTS[by]


def cost_name(view: View, trials: pd.DataFrame) -> str:
    extra = cost(trials, view.options.weight) > numbers(trials["evaluations"])
    return "cost" if extra.any() else "evaluations"


def weight_text(view: View) -> str:
    weight = view.options.weight
    return weight if isinstance(weight, str) else f"{weight:g}"


def cost_formula(view: View) -> str:
    """Empty if no trial evaluated a derivative."""
    if not view.has_derivatives:
        return ""
    derivatives = "gradient evaluations"
    if view.trials["hessian_evaluations"].any():
        derivatives += " and Hessian-vector products"
    if view.options.weight == "n":
        return (
            f"Cost counts function evaluations, plus n times the number of {derivatives}, where n "
            "is the dimension."
        )
    factor = "" if view.options.weight == 1 else f"{weight_text(view)} times the number of "
    return f"Cost counts function evaluations plus {factor}{derivatives}."


def cost_definition(view: View) -> str:
    uncounted = "Constraint evaluations are not counted." if view.has_constraints else ""
    return sentences(cost_formula(view), uncounted)


def ert_definition(view: View, by: str = "evaluations") -> str:
    effort = effort_name(view, by)
    total = f"total {effort}" if effort in ("cost", "CPU time") else f"number of {effort}"
    return sentences(
        f"ERT (expected running time) is the {total} of all trials, divided by the number of "
        "successes.",
        "" if by == "cpu_seconds" else "A trial is counted only until it succeeds.",
        effort_definition(view, by),
    )


def effort_definition(view: View, by: str) -> str:
    """Empty if the name of the measure needs no explanation."""
    if by == "evaluations":
        return cost_definition(view)
    trials = view.trials
    went_on = by_gradient(trials) & succeeded(trials) & (trials["status"] != Status.TARGET)
    if by == "cpu_seconds" and went_on.any():
        return (
            "If a trial continued after it succeeded, its time until success is estimated from "
            "its share of evaluations."
        )
    return ""


def typical_name(view: View) -> str:
    return "median trial" if view.rank_by == "f_error" else "expected running time"


def rank_definition(view: View) -> str:
    if view.rank_by != "f_error":
        effort = effort_name(view, view.rank_by)
        return f"On each problem, methods are ranked by their expected {effort} until success."
    if view.is_race:
        return (
            "On each problem, methods are ranked by their median trial. Successful trials come "
            f"first, in order of {cost_name(view, view.trials)}, and the other trials follow in "
            f"order of {_result_name(view)}."
        )
    return (
        f"On each problem, methods are ranked by their {ranking_name(view)}. Errors within the "
        "tolerance count as equal."
    )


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
    return (
        f"A trial with `target: gradient` succeeds if {rules}. Any other trial succeeds if "
        f"{_rule_for_values(view, view.trials[~flat])}."
    )


def _tolerances(trials: pd.DataFrame) -> str:
    tolerances = sorted(trials["tolerance"].unique())
    if len(tolerances) > 1:
        return f"its tolerance ({listed(map(power, tolerances), joint='or')})"
    return listed(map(power, tolerances)) or "the tolerance"


def _rule_for_values(view: View, trials: pd.DataFrame) -> str:
    if view.solved == "converged":
        where = " at a feasible point" if view.has_constraints else ""
        return f"the method's own stopping criterion ends it{where}"
    found, goal = trials["best_found"], optimum_name(trials)
    if found.all() and len(trials):
        goal = "best value that any trial found"
    elif found.any():
        goal += f" (or of the best value that any trial found, if no {goal} is known)"
    value = "a feasible value" if view.has_constraints else "a value"
    within = f"within {_tolerances(trials)} of the {goal}"
    if len(trials) and noisy(trials).all():
        feasible = "feasible and " if view.has_constraints else ""
        return f"its confirmed result is {feasible}{within}"
    confirmed = (
        ". On a noisy problem, only the confirmed result counts" if noisy(trials).any() else ""
    )
    return f"it finds {value} {within}{confirmed}"


def pooling_definition(view: View) -> str:
    if not view.pooled:
        return ""
    return "The instances of a function count as repetitions of one problem."


def optimum_name(trials: pd.DataFrame) -> str:
    maximised = signs(trials) < 0
    return "minimum" if not maximised.any() else "maximum" if maximised.all() else "optimum"
