"""Which plots a report has, and the few that show its answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from distopt.report.plots import designs, errors, overview, ranks, recorded, sweeps
from distopt.report.plots.canvas import MOST_METHODS_PLOTTED
from distopt.report.plots.plot import Plot
from distopt.report.statistics.summary import attempted
from distopt.report.view import View

_OfAProblem = Callable[[View, str, pd.DataFrame], Iterator[Plot]]
_MOST_PROBLEMS_ON_A_PAGE = 60
_PROBLEMS_WHEN_QUICK = 2
_MOST_FEATURED, _MOST_FEATURED_TRADE_OFFS = 3, 5
_MOST_STUDIES_ON_A_PAGE = 3
_MOST_ROWS_FEATURED = 16
_OVER_ALL: list[Callable[[View], Iterator[Plot]]] = [
    ranks.ranks,
    overview.profiles,
    overview.ecdf,
    overview.success_map,
    sweeps.by_dimension,
]
_OF_A_PROBLEM: list[_OfAProblem] = [
    errors.convergence,
    errors.boxes,
    recorded.series,
    recorded.paths,
    recorded.roofs,
]


@dataclass(frozen=True)
class Gallery:
    view: View

    @property
    def _has_a_look_for_each(self) -> bool:
        return 0 < len(self.view.methods) <= MOST_METHODS_PLOTTED

    @cached_property
    def _of_designs(self) -> list[Plot]:
        view = self.view
        is_shown = view.is_design and len(view.studies) <= _MOST_STUDIES_ON_A_PAGE
        return [p for study in view.studies if is_shown for p in designs.plots_of(view, study)]

    @cached_property
    def overall(self) -> list[Plot]:
        return [*self._of_designs, *self._of_methods()]

    @property
    def overall_on_the_page(self) -> list[Plot]:
        return self.overall if self.view.shows_statistics else self._of_designs

    def _of_methods(self) -> list[Plot]:
        view = self.view
        if view.is_one_run or not view.methods:
            return []
        makers = [sweeps.ranks_by_setting, *(_OVER_ALL if self._has_a_look_for_each else [])]
        return [plot for make in makers for plot in make(view)]

    @cached_property
    def _trials(self) -> pd.DataFrame:
        return attempted(self.view.trials)

    @cached_property
    def problems(self) -> dict[str, Any]:
        """The rows of each one's trials."""
        positions = self._trials.groupby("problem_label").indices
        return {problem: positions[problem] for problem in self._trials["problem_label"].unique()}

    def of_problem(self, problem: str) -> list[Plot]:
        makers: list[_OfAProblem] = [sweeps.by_setting] if self.view.sweeps else []
        if self._has_a_look_for_each:
            makers += _OF_A_PROBLEM
        trials = self._trials.take(self.problems[problem])
        return [plot for make in makers for plot in make(self.view, problem, trials)]

    @cached_property
    def on_the_page(self) -> dict[str, list[Plot]]:
        most = _PROBLEMS_WHEN_QUICK if self.view.stored("quick") else _MOST_PROBLEMS_ON_A_PAGE
        # With many problems and a gradient target, only the gradient's curve is shown for each.
        spare = "convergence" if self.view.all_by_gradient and len(self.problems) > 2 else None

        def is_shown(plot: Plot) -> bool:
            return plot.kind != spare if self.view.shows_statistics else plot.kind == "series"

        return {
            problem: list(filter(is_shown, self.of_problem(problem)))
            for problem in islice(self.problems, most)
        }

    @property
    def left_out(self) -> str:
        if self.view.is_design and len(self.view.studies) > _MOST_STUDIES_ON_A_PAGE:
            return (
                f"To see the plots of a problem's evaluations, choose at most "
                f"{_MOST_STUDIES_ON_A_PAGE} problems with --problem."
            )
        if len(self.view.methods) > MOST_METHODS_PLOTTED:
            return (
                f"Most plots are left out, because there are more than {MOST_METHODS_PLOTTED} "
                "methods. Use --method to choose fewer."
            )
        shown, problems = len(self.on_the_page), len(self.problems)
        if shown == problems:
            return ""
        return f"Only {shown} of the {problems:,} problems are shown. Use --problem to see others."

    @cached_property
    def featured(self) -> list[Plot]:
        """In order of how directly they answer what the experiment asked."""
        view, overall = self.view, self.overall_on_the_page
        few = len(self.problems) <= 2 or len(view.methods) < 2 or view.common.empty
        single = [plot for plots in self.on_the_page.values() for plot in plots] if few else []

        def among(plots: list[Plot], *kinds: str) -> list[Plot]:
            return [plot for kind in kinds for plot in plots if plot.kind.startswith(kind)]

        if self._of_designs:
            wanted = among(overall, "value-evaluations")
            wanted += among(overall, "tradeoff")[:_MOST_FEATURED_TRADE_OFFS]
            others = among(overall, "variable", "value-time")
            return wanted + others[: max(0, _MOST_FEATURED - len(wanted))]
        # A sweep compares a method only with itself, so it comes first only if that is all.
        is_one_sweep = any({*view.methods} <= {*sweep.values.index} for sweep in view.sweeps)
        wanted = among(overall, "ranks") if view.sweeps and not (few or is_one_sweep) else []
        wanted += among(overall, "sweep") + among(single, "sweep")
        scaling = among(overall, "scaling")
        covered = sum(plot.data["dimension"].nunique() for plot in scaling)
        wanted += scaling if len(scaling) <= 2 and 2 * covered > len(self.problems) else []
        wanted += among(single, "gradient", "convergence", "errors", "paths", "series")
        if (view.trials["problem"] == "bbob").all():
            wanted += among(overall, "ecdf")
        by = "evaluations" if view.rank_by == "f_error" else view.rank_by
        wanted += among(overall, "ranks", f"profile-{by}") if not few else []
        if view.all_by_gradient and not few:
            wanted = among(overall, f"profile-{by}", "profile-iterations", "profile-cpu") + wanted
        if len(self.problems) <= _MOST_ROWS_FEATURED and not few:
            wanted += among(overall, "success")
        if len(self.problems) > 1:
            wanted += among(overall, "ecdf", "data-profile")
        useful = {id(plot): plot for plot in wanted if _tells_methods_apart(plot)}
        return list(useful.values())[:_MOST_FEATURED]


def _tells_methods_apart(plot: Plot) -> bool:
    """A plot of a single method always passes."""
    data, kind = plot.data, plot.kind.partition("-")[0]
    if not plot.separates_methods:
        return False
    if kind == "sweep":
        results = data.loc[:, data.columns.isin(["mean_rank", "median", "ert"])]
        return bool((results.nunique() > 1).any())
    if "label" not in data or data["label"].nunique() < 2:
        return True
    if kind in ("profile", "scaling"):
        # The methods that solved nothing all lie on one line.
        solved = data["share"] > 0 if kind == "profile" else np.isfinite(data["ert"])
        return bool(2 * data.loc[solved, "label"].nunique() >= data["label"].nunique())
    shown = data.drop(columns="label").select_dtypes("number").astype(float)
    return len({own.to_numpy().tobytes() for _, own in shown.groupby(data["label"])}) > 1
