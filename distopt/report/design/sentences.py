"""What a design report says about the best design of a costly problem."""

import numpy as np

from distopt.report.design.margins import Constraint
from distopt.report.design.study import Study
from distopt.report.formats import measurement, number, power
from distopt.report.points import EARLIER, FILE, PRESENT
from distopt.text.words import counted, listed

_MOST_NAMES = 6


def on_constraints(study: Study) -> str:
    if (best := study.best) is None or not study.constraints:
        return ""
    said = _on_margins(study, best)
    if doubtful := study.limits_in_doubt(best):
        said += (
            f" This is not certain for {listed(doubtful, _MOST_NAMES)}, where the mean is within "
            "two standard errors of the limit. To be more certain, raise `confirmations`."
        )
    return said


def _on_margins(study: Study, best: int) -> str:
    constraints = study.constraints
    if study.feasible[best]:
        if tolerated := [one.name for one in constraints if one.is_only_tolerated(best)]:
            return (
                f"This design exceeds the limit of {listed(tolerated, _MOST_NAMES)}, and counts as "
                f"feasible only because `feasibility` is {power(study.feasibility)}. Divide the "
                "constraint by its typical size, or lower `feasibility`."
            )
        met = {1: "the constraint", 2: "both constraints"}.get(len(constraints))
        design = "On average, this design" if study.confirmed else "This design"
        met = f"{design} meets {met or f'all {len(constraints):,} constraints'}"
        inequalities = [one for one in constraints if one.relation != "=="]
        if not (active := [one.name for one in inequalities if one.is_active(best)]):
            return f"{met}.{_smallest_margin(inequalities, best)}"
        return f"{met}. It is at or close to the limit of {listed(active, _MOST_NAMES)}."
    violated = listed([one.name for one in constraints if not one.met[best]], _MOST_NAMES)
    if study.confirmed:
        return f"On average, this design violates {violated}."
    never = [one.name for one in constraints if not (one.met & study.has_result).any()]
    history = "Each constraint was met by some design, but no design met them all."
    if never:
        history = f"No design met {listed(never, _MOST_NAMES, joint='or')}."
    return f"This design violates {violated}. {history}"


def _smallest_margin(constraints: list[Constraint], row: int) -> str:
    """Margins can be compared only if each is a share of its limit."""
    shares = np.array([one.relative_margin(row) for one in constraints])
    if not (constraints and np.isfinite(shares).all()):
        return ""
    share, name = number(100 * shares.min()), constraints[shares.argmin()].name
    return f" The {'smallest ' if len(shares) > 1 else ''}margin is {share}%, on {name}."


def on_bounds(study: Study) -> str:
    if (best := study.best) is None:
        return ""
    sides = [(v.name, study.bound_at(best, axis)) for axis, v in enumerate(study.variables)]
    found = [f"{name} ({side})" for name, side in sides if side in ("lower", "upper")]
    if not found:
        return ""
    verb = "is on a bound" if len(found) == 1 else "are on bounds"
    return f"{listed(found, _MOST_NAMES)} {verb}, so a wider range may give a better design."


def on_the_start(study: Study) -> str:
    best, start = study.best, study.start
    if start is None and (missed := study.missed_by_the_start()):
        return f"Your start was not evaluated, because it violates {listed(missed, _MOST_NAMES)}."
    if best is None or start is None or not study.feasible[best]:
        return ""
    if not study.has_result[start]:
        return "The evaluation of your start failed, or gave no finite value."
    before, after = study.values[start], study.values[best]
    if study.is_noisy:
        return f"One evaluation of your start gave {study.objective} = {measurement(before)}."
    had = f"Your start has {study.objective} = {measurement(before)}"
    if not study.feasible[start]:
        violated = [one.name for one in study.constraints if not one.met[start]]
        had += f", but violates {listed(violated, _MOST_NAMES)}"
    if after == before:
        return f"{had}." if not study.feasible[start] else f"{had}, and no design was better."
    change = f"by {number(abs(after - before))}"
    if np.sign(after) == np.sign(before):
        change += f" ({number(100 * abs(after / before - 1))}%)"
    return f"{had}. The best design is {'lower' if after < before else 'higher'} {change}."


def on_other_runs(study: Study) -> str:
    sources = []
    for origin, rows in study.rows.groupby("origin", sort=False):
        if origin == FILE:
            sources.append(f"{counted(len(rows), 'result')} in {rows['label'].iloc[0]}")
        elif origin != PRESENT:
            where = "earlier runs" if origin == EARLIER else "other problems with the same function"
            sources.append(f"{counted(len(rows), 'evaluation')} from {where}")
    if not sources:
        return ""
    said = f"This result also takes into account {listed(sources)}."
    if study.best is not None and study.rows["origin"].iloc[study.best] == FILE:
        said += " The values of the best design are taken from that file, and were not checked."
    return said


def on_methods(study: Study) -> str:
    """For several methods with one run each."""
    found, study = [], study.of_the_trials
    if study.rows["label"].nunique() < 2:
        return ""
    counting, searched = study.feasible.copy(), study.of_the_search.rows["label"].value_counts()
    if study.is_noisy:
        counting &= np.isin(np.arange(len(counting)), [own[0] for own in study.confirmed])
    for label, rows in study.rows.groupby("label", sort=False).indices.items():
        losses = study.sign * study.values[rows][counting[rows]]
        least = losses.min() if len(losses) else np.inf
        value = measurement(study.sign * least) if len(losses) else "none"
        found.append(
            (least, f"{value} for {label} ({counted(searched.get(label, 0), 'evaluation')})")
        )
    if not counting.any():
        return ""
    best = "confirmed" if study.is_noisy else "best feasible" if study.constraints else "best"
    values = listed([text for _, text in sorted(found, key=lambda pair: pair[0])], _MOST_NAMES)
    if study.settings.get("knowledge") and not study.is_noisy:
        return f"Apart from the known points, the {best} value of each method is {values}."
    return f"The {best} value of each method is {values}."
