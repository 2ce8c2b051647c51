"""`Report`: stored results as sentences, tables and plots. The command line calls it too."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from distopt.errors import InputError, suggest
from distopt.experiment.reading.place import OPTIONS, validated
from distopt.report.design.gathering import with_best_designs
from distopt.report.formats import sentences
from distopt.report.import_cautions import import_caption
from distopt.report.opening import opening
from distopt.report.options import ReportOptions, option_error, the_one
from distopt.report.points import best_points, values_at
from distopt.report.render import latex, markdown, spreadsheet, text
from distopt.report.render.output import Output, format_of
from distopt.report.tables.catalog import named_table, tables, usual_tables
from distopt.report.tables.table import Table
from distopt.report.view import View
from distopt.store.results import open_results

if TYPE_CHECKING:  # Matplotlib takes a second to import, which a report in text can spare.
    from matplotlib.figure import Figure

    from distopt.report.plots.gallery import Gallery

_NO_NAME_FOR_A_REPORT = (".parquet", ".json", ".yaml", ".yml", ".py")


class Report:
    """A summary, tables and plots of the results in one or more results folders.

    A report reads the experiment that was last run in each folder. It runs no trials, and it does
    not see trials that finish after you create it. The keyword arguments are the options of the
    command ``distopt report``.

    ``print(report)`` prints the report as text. In a notebook, a report displays its summary, its
    main plots and one table. Use `table` and `plot` to get single items, and `save` to write a
    file. `best` gives the best point, and `leader` names the best method.

    If all problems have ``costly: true``, the report is a *design report*. It starts with the best
    design and its constraints, and it compares the methods only if there are repetitions.

    A *trial* is one run of one method on one problem. A *label* is the name under which a method
    or a problem appears in the report, such as ``de population=20`` or ``sphere n=10``.

    Parameters
    ----------
    folder : str or path-like
        A results folder that `run` or the command ``distopt run`` has written.
    *more : str or path-like
        More results folders to merge with the first. A trial that is in several folders counts
        once.
    baseline : str, optional
        The label of the method under test, usually your own. The report compares it with each of
        the other methods. The default is the experiment's ``baseline``, if it has one.
    method : str or iterable of str, optional
        Keep only these methods. Each entry is a label, a name, or a pattern such as ``"de*"``.
        Ranks, tests and profiles are computed for the methods that are kept.
    without : str or iterable of str, optional
        Leave out these methods, given in the same way. An entry that matches several methods never
        removes the baseline.
    problem : str or iterable of str, optional
        Keep only these problems, given in the same way.
    tolerance : float, optional
        Judge success with this tolerance instead of the experiment's. A trial succeeds if its
        error, the distance of its best feasible value from the optimal value, is at most the
        tolerance. If the optimal value is not known, the best value that any trial found replaces
        it. With ``target: gradient``, the tolerance applies to the norm of the gradient.
    solved : {"target", "converged"}, optional
        What counts as a success. With ``"target"``, a trial must reach the tolerance. With
        ``"converged"``, it is enough that the method's own stopping criterion was met. The default
        is ``"target"`` if you give ``tolerance``, and otherwise the experiment's ``solved``. It has
        no effect on trials with ``target: gradient``.
    weight : float or "n", default 1
        The cost of a derivative, in function evaluations. The *cost* of a trial is
        ``evaluations + weight * (gradients + Hessian products)``. ``"n"`` stands for the
        problem's dimension.
    rank_by : {"f_error", "evaluations", "gradients", "iterations", "cpu_seconds"}, optional
        The measure for ranks and significance tests. ``"f_error"`` is the final error. The other
        measures are the effort needed to succeed, where ``"evaluations"`` means the cost. The
        default is ``"f_error"``, or ``"evaluations"`` if all trials have ``target: gradient``. With
        ``solved="converged"``, the default is ``"iterations"`` if every method counts iterations,
        and otherwise ``"evaluations"``.
    pool_instances : bool, default True
        Treat the instances of a benchmark function, such as its shifted and rotated copies, as
        repetitions of one problem. If False, each instance is a separate problem.
    x_axis : {"cost", "iterations"}, optional
        The horizontal axis of convergence plots. By default, distopt chooses it for each problem.
    log_x : bool, default False
        Use a logarithmic horizontal axis in convergence plots.
    tau : float, default 1e-3
        The accuracy of the data profile, between 0 and 1. See `distopt.statistics.data_profile`.
    digits : int, optional
        The number of significant digits in printed tables, from 1 to 17. The default is 3, or more
        where that is needed to tell the methods on a problem apart.

    Raises
    ------
    InputError
        If a folder holds no distopt results, if an option is invalid, or if a label or pattern
        matches nothing.
    DistoptError
        If a stored file cannot be read, for example because you lack permission.

    See Also
    --------
    distopt.statistics : Compute single statistics from tables that you have filtered yourself.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "repetitions": 5,
    ...     "budget": {"evaluations": 200},
    ...     "problems": [{"name": "sphere", "dimension": 5}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> _ = distopt.run(experiment, "results/demo", backend="serial")
    >>> report = distopt.Report("results/demo", baseline="lbfgs", tolerance=1e-4)
    >>> report.leader
    'lbfgs'
    >>> report.table("results")[["label", "trials", "successes"]]
       label  trials  successes
    0     de       5          0
    1  lbfgs       5          5
    >>> report.save("comparison.tex", table="comparison").name
    'comparison.tex'
    """

    def __init__(
        self,
        folder: str | PathLike[str],
        *more: str | PathLike[str],
        baseline: str | None = None,
        method: str | Iterable[str] = (),
        without: str | Iterable[str] = (),
        problem: str | Iterable[str] = (),
        tolerance: float | None = None,
        solved: Literal["target", "converged"] | None = None,
        weight: float | Literal["n"] = 1,
        rank_by: Literal["f_error", "evaluations", "gradients", "iterations", "cpu_seconds"]
        | None = None,
        pool_instances: bool = True,
        x_axis: Literal["cost", "iterations"] | None = None,
        log_x: bool = False,
        tau: float = 1e-3,
        digits: int | None = None,
    ) -> None:
        given = {
            name: value for name, value in locals().items() if name in ReportOptions.model_fields
        }
        for name in ("method", "without", "problem"):
            given[name] = [given[name]] if isinstance(given[name], str) else given[name] or ()
        options = validated(ReportOptions, given, OPTIONS)
        self._view = View(open_results([folder, *more], lean=True), options)
        _ = self._view.plan, self._view.baseline  # A wrong name is refused here, and not later.

    @property
    def opening(self) -> list[str]:
        """The first paragraphs of the report, as a list of strings.

        Any warnings come first, then the summary of the results, and then any notes. The wording
        may change between releases, so use `leader` and `table` in programs.

        Examples
        --------
        >>> import distopt
        >>> experiment = {"budget": {"cost": 200}, "problems": ["beale"], "methods": ["de", "pso"]}
        >>> _ = distopt.run(experiment, "results/beale", backend="serial")
        >>> report = distopt.Report("results/beale")
        >>> for paragraph in report.opening:
        ...     print("*", paragraph)
        * ...
        """
        return opening(self._view)

    @property
    def leader(self) -> str | None:
        """The label of the method that is significantly better than every other method, or None.

        The test is van Elteren's test over all trials, or Wilcoxon's test across problems if
        nothing is repeated. It is made at the 5% level, with Holm's correction. The leader must
        also not be significantly worse than another method in either test.

        None does not mean that the methods are equal. A test needs at least 4 repetitions of one
        problem, or 6 problems, and more if there are many methods. For the best mean rank, whether
        or not it is significant, take the first row of ``table("methods")``.

        Examples
        --------
        >>> import distopt
        >>> experiment = {
        ...     "repetitions": 5,
        ...     "budget": {"evaluations": 200},
        ...     "problems": [{"name": "sphere", "dimension": 5}],
        ...     "methods": ["de", "lbfgs"],
        ... }
        >>> _ = distopt.run(experiment, "results/demo", backend="serial")
        >>> distopt.Report("results/demo").leader
        'lbfgs'
        """
        return self._view.evidence.leader

    def best(self, problem: str | None = None) -> dict[str, Any]:
        """Return the best point that any trial found on a problem.

        A feasible point is better than any infeasible point. If no point is feasible, the result is
        the point with the smallest violation. For a problem with ``costly: true``, all stored
        evaluations of the function count, including those of unfinished trials and earlier runs.
        For a problem with ``noisy: true``, the result is the best confirmed point, and its values
        are the means of its confirmations.

        Parameters
        ----------
        problem : str, optional
            The problem's label. You can leave it out if the report has only one problem.

        Returns
        -------
        dict
            ``"variables"``
                A dict from each variable's name to its value, as your function receives it.
                Variables without names are called ``"x[0]"``, ``"x[1]"`` and so on.
            ``"outputs"``
                A dict of the named outputs that the function returned there. It is empty if the
                function returns one number.
            ``"objective"``
                The value of the objective. It is None if the function was never called there.
            ``"std_error"``
                The standard error of ``"objective"``. Only a noisy problem has this key. It is NaN
                if the point has fewer than two confirmations.
            ``"feasible"``
                Whether the point meets all constraints. It is True if there are none.
            ``"label"``
                The label of the method that found the point.

        Raises
        ------
        InputError
            If ``problem`` does not select exactly one problem, or if that problem has no result.

        Examples
        --------
        >>> import distopt
        >>> def plate(width, metal):
        ...     density, strength = {"steel": (8, 5), "aluminium": (3, 2)}[metal]
        ...     return {"mass": density * width, "load": strength * width}
        >>> problem = {
        ...     "function": plate,
        ...     "objective": "mass",
        ...     "constraints": ["load >= 10"],
        ...     "variables": {
        ...         "width": {"bounds": [1, 6], "step": 1},
        ...         "metal": {"choices": ["steel", "aluminium"]},
        ...     },
        ... }
        >>> experiment = {"budget": {"evaluations": 100}, "problems": [problem], "methods": ["de"]}
        >>> _ = distopt.run(experiment, "results/plate", backend="serial")
        >>> best = distopt.Report("results/plate").best()
        >>> best["variables"], best["outputs"]
        ({'width': 5, 'metal': 'aluminium'}, {'mass': 15.0, 'load': 10.0})
        """
        view = self._view
        labels = view.unpooled_problems
        if problem is None and len(labels) != 1:
            fault = "these results have several problems, so give the label of one"
            raise option_error(
                "problem", f"{fault if labels else 'there are no problems'}. {suggest('', labels)}"
            )
        if problem is not None:
            labels = [the_one(str(problem), view.other_names("problem", labels), "problem")]
        for point in with_best_designs(best_points(view.trials, built_in_too=True), view.studies):
            if point["problem_label"] == labels[0]:
                outputs = (point["outputs"] or {}).items()
                noise = (
                    {"std_error": point["f_std_error"]} if point["settings"].get("noisy") else {}
                )
                return {
                    "variables": values_at(point),
                    "outputs": {name: math.nan if x is None else x for name, x in outputs},
                    "objective": None if pd.isna(point["f_best"]) else point["f_best"],
                    **noise,
                    "feasible": point["feasible"] is not False,
                    "label": point["label"],
                }
        raise InputError(
            f"{labels[0]} has no best point, because no trial has found a finite value on it. Run "
            "`distopt status` on the results folder to see why."
        )

    @property
    def tables(self) -> list[str]:
        """The names of the tables that these results have, as a list. `table` describes them.

        Examples
        --------
        >>> import distopt
        >>> experiment = {"budget": {"cost": 200}, "problems": ["beale"], "methods": ["de", "pso"]}
        >>> _ = distopt.run(experiment, "results/beale", backend="serial")
        >>> report = distopt.Report("results/beale")
        >>> "results" in report.tables, "sweep" in report.tables
        (True, False)
        """
        return list(self._table_names)

    @cached_property
    def _table_names(self) -> list[str]:
        return [table.name for table in tables(self._view)]

    def table(self, name: str) -> pd.DataFrame:
        """Return one of the report's tables as a DataFrame.

        Parameters
        ----------
        name : str
            One of the names in `tables`.

        Returns
        -------
        pandas.DataFrame
            A copy of the table, in full precision and with the same columns as its CSV form. The
            column ``label`` names the method, and ``problem_label`` names the problem. The tables
            and their main columns are:

            ``"methods"``
                One row for each method, over all problems: ``trials``, ``successes``,
                ``success_rate`` and ``mean_rank``.
            ``"results"``, ``"effort"``
                One row for each problem and method. Both have the columns of
                `distopt.statistics.summary`, statistics of the error such as ``median_f_error``,
                and the expected running time ``ert``. With a noisy problem, they also have
                ``median_f_std_error``. They differ only when they are printed.
            ``"comparison"``
                One row for each problem, and then rows of totals. Each method has the columns
                ``LABEL mean``, ``LABEL std``, ``LABEL mark``, ``LABEL p`` and ``LABEL rank``. The
                mark is 1 if the method is significantly better than the baseline on that problem,
                -1 if it is significantly worse, and 0 if the test finds no difference. The marks
                and the p-values need a ``baseline``, and the p-values are not corrected. In the
                rows ``wins``, ``ties`` and ``losses``, ``LABEL mark`` counts that method's marks.
                The last columns, ``LABEL a12``, give the effect size of each test: the probability
                that a trial of the method is better than a trial of the baseline.
            ``"rivals"``
                The baseline, or else the best method, against each ``rival``. ``wins``, ``ties``
                and ``losses`` count the problems on which it ranks above, equal to or below the
                rival. ``these`` says whether it is significantly ``ahead`` or ``behind`` on these
                problems, and ``like`` says whether it would be on similar problems. ``p_these`` and
                ``p_like`` are the p-values, with Holm's correction. ``a12_these`` and
                ``a12_like`` are the effect sizes, which are above 0.5 if the rival tends to be
                worse. ``r_plus`` and ``r_minus`` are Wilcoxon's rank sums. ``friedman_statistic``
                and the uncorrected ``friedman_p`` are the same in every row. A test that could not
                be run has no columns.
            ``"pairwise"``
                Wilcoxon's test across problems for each pair of methods, with the columns of
                `distopt.statistics.wilcoxon_holm`. With three or more methods, it also has
                ``friedman_statistic`` and ``friedman_p``.
            ``"tests"``
                The Mann-Whitney test of each problem's best method against the other methods, with
                the columns of `distopt.statistics.mann_whitney`.
            ``"sweep"``
                The results for settings that were given as a list: a column for each such setting,
                ``success_rate``, ``ert`` and ``median_result``.
            ``"scaling"``
                The results for problems with several dimensions: ``dimension``, ``success_rate``
                and ``ert``.
            ``"points"``
                The best points, with one row for each coordinate: ``f_best``, ``variable``,
                ``value`` and ``x``. For a choice, ``x`` is its index. Otherwise it is the value.
            ``"design"``
                The best design of each costly problem, with one row for each variable and output:
                ``name``, ``kind``, ``value``, its value at the ``start``, and the ``bound`` that it
                lies on.
            ``"constraints"``
                Each ``constraint`` at that design: ``value``, ``limit``, ``margin``, and whether it
                is ``met`` and ``active``. The margin is negative if the limit is exceeded.
            ``"evaluations"``
                One row for each evaluation of a costly function, with a column for each variable,
                output and constraint, and with ``objective``, ``feasible`` and ``status``. The
                column of an expression such as ``gain >= 26`` gives its margin.
            ``"published"``
                A paper's numbers beside the measured numbers: ``figure``, ``published``,
                ``measured`` and ``verdict``. The experiment's key ``published`` names their file.
            ``"settings"``
                One row for each method: its ``settings`` and ``seeds`` as JSON, the number of
                ``problems``, the ``fewest_runs`` and ``most_runs`` on a problem, and, as text, the
                ``budget`` and the software ``versions``.

        Raises
        ------
        InputError
            If these results have no table of that name.

        Examples
        --------
        >>> import distopt
        >>> experiment = {"budget": {"cost": 200}, "problems": ["beale"], "methods": ["de", "pso"]}
        >>> _ = distopt.run(experiment, "results/beale", backend="serial")
        >>> report = distopt.Report("results/beale")
        >>> report.table("results")[["problem_label", "label", "mean_evaluations"]]
          problem_label label  mean_evaluations
        0         beale    de             200.0
        1         beale   pso             200.0
        """
        [table] = self._tables(validated(Output, {"table": name or ""}, OPTIONS))
        return table.data.reset_index(drop=True).copy()

    def _tables(self, output: Output) -> list[Table]:
        if output.table is None:
            return usual_tables(self._view, output.format)
        return [named_table(self._view, output.table)]

    @cached_property
    def _gallery(self) -> "Gallery":
        from distopt.report.plots.gallery import Gallery

        return Gallery(self._view)

    @cached_property
    def _plots(self) -> dict[str, list[str | None]]:
        gallery, kinds = self._gallery, dict[str, list[str | None]]()
        for plots in (gallery.overall, *map(gallery.of_problem, gallery.problems)):
            for plot in plots:
                kinds.setdefault(plot.kind, []).append(plot.problem)
        return kinds

    @property
    def plots(self) -> dict[str, list[str | None]]:
        """The plots that these results have, as a dict from each name to a list of problem labels.

        Pass a name, and one of its labels, to `plot`. The label None stands for a plot that does
        not belong to a single problem.

        Examples
        --------
        >>> import distopt
        >>> experiment = {"budget": {"cost": 200}, "problems": ["beale"], "methods": ["de", "pso"]}
        >>> _ = distopt.run(experiment, "results/beale", backend="serial")
        >>> report = distopt.Report("results/beale")
        >>> report.plots["convergence"]
        ['beale']
        """
        return {kind: list(problems) for kind, problems in self._plots.items()}

    def plot(self, name: str, problem: str | None = None) -> "Figure":
        """Draw one of the report's plots.

        Parameters
        ----------
        name : str
            One of the names in `plots`. You can leave out the part after a hyphen if only one plot
            matches, as in ``"sweep"``. The main plots are:

            ``"convergence"``, ``"errors"``
                For one problem: the convergence curves, and the final errors.
            ``"ranks"``, ``"success"``
                The mean ranks as a critical-difference diagram if there are several problems, and
                the success rates.
            ``"profile-evaluations"``, ``"data-profile"``, ``"ecdf"``
                The performance profile by cost, the data profile, and the distribution of running
                times.
            ``"sweep-LABEL-SETTING"``, ``"scaling"``
                The results against a method's setting, and against the dimension.
            ``"value-evaluations"``, ``"value-time"``, ``"variable-NAME"``, ``"tradeoff-NAME"``
                In a design report: the objective of every evaluation against its number, the time,
                a variable, or a constrained output.
        problem : str, optional
            The problem's label, for a plot of one problem. You can leave it out if the report has
            only one problem.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, which you can change and then save with ``savefig``.

        Raises
        ------
        InputError
            If ``name`` and ``problem`` do not select exactly one plot.

        Examples
        --------
        >>> import distopt
        >>> experiment = {"budget": {"cost": 200}, "problems": ["beale"], "methods": ["de", "pso"]}
        >>> _ = distopt.run(experiment, "results/beale", backend="serial")
        >>> report = distopt.Report("results/beale")
        >>> figure = report.plot("convergence", problem="beale")
        >>> figure.savefig("convergence.svg")
        """
        gallery = self._gallery
        plots, problems = gallery.overall, list(gallery.problems)
        known = [*problems, *filter(None, (plot.problem for plot in plots))]
        designed = [study.label for study in self._view.studies if self._view.is_design]
        known += designed
        if problem is not None:
            problem = the_one(str(problem), self._view.other_names("problem", known), "problem")
        if (single := problem or (problems[0] if len(problems) == 1 else None)) in problems:
            plots = [*plots, *gallery.of_problem(str(single))]
        fitting = [plot for plot in plots if plot.kind == name]
        fitting = fitting or [plot for plot in plots if plot.kind.startswith(f"{name}-")]
        found = [plot for plot in fitting if plot.problem == problem]
        found = found or (fitting if not problem or designed == [problem] else [])
        if len(found) == 1:
            return found[0].figure()
        raise self._no_such_plot(name, problem)

    def _no_such_plot(self, name: str, problem: str | None) -> InputError:
        kinds = [kind for kind in self._plots if kind == name]
        kinds = kinds or [kind for kind in self._plots if kind.startswith(f"{name}-")]
        if len(kinds) != 1:
            if kinds:
                fault = f"'{name}' matches several plots"
            else:
                fault = f"these results have no plot named '{name}'"
            return option_error("name", f"{fault}. {suggest(name, kinds or self._plots)}")
        problems = list(filter(None, self._plots[kinds[0]]))
        if not problems:
            return option_error(
                "problem", f"the plot '{name}' is drawn over all problems. Leave out `problem`."
            )
        fault = f"is not available for {problem}" if problem else "needs the label of a problem"
        return option_error("problem", f"the plot '{name}' {fault}. {suggest('', problems)}")

    def render(self, format: str = "text", table: str | None = None) -> str:
        """Return the report as a string.

        Parameters
        ----------
        format : {"text", "markdown", "csv", "latex"}, default "text"
            Text and Markdown have the summary and the main tables. LaTeX has only the tables, and
            needs the package ``booktabs``. Its tables fit a page of one or two columns. CSV has one
            table, by default ``"results"``. For HTML, use `save`.
        table : str, optional
            Include only this table. It must be one of the names in `tables`.

        Returns
        -------
        str
            The report.

        Raises
        ------
        InputError
            If the format is not one of those four, or if these results have no such table.

        Examples
        --------
        >>> import distopt
        >>> experiment = {"budget": {"cost": 200}, "problems": ["beale"], "methods": ["de", "pso"]}
        >>> _ = distopt.run(experiment, "results/beale", backend="serial")
        >>> report = distopt.Report("results/beale")
        >>> report.render("csv", table="results").split(",")[:3]
        ['problem_label', 'label', 'trials']
        """
        output = validated(Output, {"format": format, "table": table}, OPTIONS)
        if output.format == "html":
            raise option_error(
                "format",
                "render cannot return HTML, because an HTML report also writes plot files. "
                "Use save('report.html').",
            )
        chosen, view = self._tables(output), self._view
        if output.format == "csv":
            return spreadsheet.render_csv(chosen[0].data if chosen else view.summary)
        if output.format == "latex":
            more = import_caption(view)
            return latex.render_latex(
                [replace(t, caption=sentences(t.caption, more)) for t in chosen]
            )
        form = text.render_text if output.format == "text" else markdown.render_markdown
        return form(view, chosen)

    def save(
        self, output: str | PathLike[str], format: str | None = None, table: str | None = None
    ) -> Path:
        """Write the report to a file.

        Parameters
        ----------
        output : str or path-like
            The file to write. distopt creates missing folders, and overwrites an existing file.
        format : {"text", "markdown", "csv", "latex", "html"}, optional
            By default, the file's suffix decides: ``.txt`` or none, ``.md``, ``.csv``, ``.tex`` or
            ``.html``. HTML is one page with the summary, the plots and all tables. Its plots are
            also saved as PDF, SVG and CSV files, in the folder ``NAME-plots`` beside ``NAME.html``.
            `render` describes the other formats.
        table : str, optional
            Include only this table. It must be one of the names in `tables`.

        Returns
        -------
        pathlib.Path
            The path of the file.

        Raises
        ------
        InputError
            If the format or the table is unknown, or if ``output`` is a folder. Also if ``output``
            ends in ``.parquet``, ``.json``, ``.yaml``, ``.yml`` or ``.py``, so that a report never
            overwrites your results or your code.
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import distopt
        >>> experiment = {"budget": {"cost": 200}, "problems": ["beale"], "methods": ["de", "pso"]}
        >>> _ = distopt.run(experiment, "results/beale", backend="serial")
        >>> report = distopt.Report("results/beale")
        >>> report.save("paper/results.tex", table="results").exists()
        True
        """
        file = Path(output)
        asked = {"format": format or format_of(file), "table": table}
        chosen = validated(Output, asked, OPTIONS)
        if file.is_dir() or file.suffix.lower() in _NO_NAME_FOR_A_REPORT:
            if file.is_dir():
                reason = "it is a folder"
            else:
                reason = f"a {file.suffix} file may hold results, an experiment or code"
            raise option_error(
                "output",
                f"cannot write the report to {file}, because {reason}. Use a file name such as "
                "report.md.",
            )
        if chosen.format == "html":
            from distopt.report.render.html import write_html

            shown = self._tables(chosen)
            file.parent.mkdir(parents=True, exist_ok=True)
            write_html(self._gallery, shown, file)
        else:
            rendered = self.render(chosen.format, chosen.table)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(rendered, encoding="utf-8")
        return file

    def __str__(self) -> str:
        return self.render()

    def __repr__(self) -> str:
        """About a screen, as at the end of a run."""
        return text.render_short(self._view)

    def _repr_html_(self) -> str:
        from distopt.report.render.html import notebook_html

        return notebook_html(self._gallery)
