"""How a plot shows a method whose results are known only at checkpoints: as dots, not a line."""

import pandas as pd

from distopt.report.formats import some
from distopt.report.plots.canvas import Looks
from distopt.report.statistics.trial_facts import at_checkpoints

DOTS = {"linestyle": "none", "markersize": 3.5}
_MARKERS = "osD^v"


def _methods(trials: pd.DataFrame) -> list[str]:
    return list(trials.loc[at_checkpoints(trials), "label"].unique())


def as_dots(looks: Looks, trials: pd.DataFrame) -> Looks:
    markers = {label: _MARKERS[at % len(_MARKERS)] for at, label in enumerate(_methods(trials))}
    return {
        label: {**look, **DOTS, "marker": markers[label]} if label in markers else look
        for label, look in looks.items()
    }


def dots_definition(trials: pd.DataFrame) -> str:
    if not (methods := _methods(trials)):
        return ""
    return (
        f"The imported results of {some(methods)} were recorded only at checkpoints, so they are "
        "shown as separate points. Each point uses what the runs had recorded by then."
    )
