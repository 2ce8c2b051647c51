"""Running an experiment from Python, loading its results, and importing the results of others."""

import warnings
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Literal

import pandas as pd

from distopt.errors import InputError, suggest
from distopt.store.results import open_results
from distopt.store.schema import DATA_SETS

Folder = str | PathLike[str]


def run(
    experiment: "Folder | dict[str, object]",
    out: Folder | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    backend: Literal["ray", "serial"] = "ray",
    seed: int | None = None,
    repetitions: int | None = None,
    retry_failed: bool = False,
    keep_evaluations: bool = False,
    time_limit: float | str | timedelta | None = None,
) -> pd.DataFrame:
    """Run an experiment, store the results in a folder, and return the trials.

    distopt runs every method on every problem, once for each repetition. One such run is a *trial*.
    Trials that are already in the results folder do not run again. So you can repeat the call to
    resume after an interruption, or after you add methods, problems or repetitions. If you change
    the code of your function or your method, the budget or the tolerance, the trials run again.

    Parameters
    ----------
    experiment : dict, str or path-like
        A dict with the keys that are listed under Notes, the path of a YAML or JSON file with the
        same keys, or the name of an experiment that comes with distopt. The command
        ``distopt list experiments`` prints those names.
    out : str or path-like, optional
        The results folder. distopt creates it if necessary. The default is ``results/NAME``, where
        ``NAME`` is the experiment's ``name``.
    workers : int, optional
        The number of worker processes to use. By default, distopt uses all available cores.
    address : str, optional
        The Ray cluster to run on: ``"HOST:PORT"`` of its head node, ``"auto"`` for a cluster that
        this machine is part of, or ``"slurm"`` to start Ray on the nodes of the current SLURM job.
        The default is the environment variable ``RAY_ADDRESS``. If neither is set, distopt starts
        Ray on this machine, and stops it at the end. If your program has already started Ray,
        distopt uses that Ray and leaves it running.
    backend : {"ray", "serial"}, default "ray"
        ``"ray"`` runs the trials in parallel. ``"serial"`` runs them one after another in this
        process, which suits small experiments and debugging. ``"serial"`` cannot be combined with
        ``address`` or with more than one worker.
    seed : int, optional
        Replaces the experiment's ``seed``.
    repetitions : int, optional
        Replaces the experiment's ``repetitions``.
    retry_failed : bool, default False
        Run the trials again that ended as ``error``, ``timeout`` or ``crashed``. For a costly
        problem, also repeat the evaluations that failed.
    keep_evaluations : bool, default False
        Declare that your changes to the function's code, data and parameters since the last run in
        this folder cannot affect any result. distopt then keeps the stored trials and evaluations.
        You do not need this for changes to comments, docstrings or formatting.
    time_limit : float, str or datetime.timedelta, optional
        Start no new work after this time. Give a number of seconds, or a text such as ``"8h"``.
        distopt then waits for the running work and stores it. If trials are left, distopt warns,
        and returns the finished trials. Repeat the call to continue.

    Returns
    -------
    pandas.DataFrame
        One row for each trial. A value that does not apply is missing. The main columns are:

        ``trial_id``, ``repetition``
            The trial's unique id, and the number of its repetition, from 0.
        ``problem``, ``problem_label``, ``dimension``
            The problem's name, its label, and its number of variables. A *label* is the name that
            reports show. It tells variants apart, as in ``sphere n=10``.
        ``method``, ``label``, ``settings``
            The method's name, its label, and its settings as JSON.
        ``status``
            Why the trial ended: ``converged`` (the method's stopping criterion was met),
            ``target`` (see ``stop_at_target``), ``budget``, ``stalled`` (no more progress),
            ``diverged``, ``skipped`` (the method cannot handle the problem), ``error``,
            ``timeout`` or ``crashed``.
        ``success``
            Whether the trial reached the target (see ``tolerance``). It is missing for a skipped
            trial, and if the target needs an optimum that is not known. `Report` then judges
            success against the best value that any trial found.
        ``f_best``, ``x_best``
            The best value that the trial evaluated, and its point.
        ``f_std_error``
            With ``noisy: true``, ``f_best`` is a mean, and this is its standard error.
        ``f_error``, ``x_error``
            How far ``f_best`` and ``x_best`` are from the problem's known optimum.
        ``iterations``
            The number of iterations.
        ``evaluations``, ``gradient_evaluations``, ``hessian_evaluations``
            The numbers of function values, gradients and Hessian products that the trial used.
        ``evaluations_to_target``
            The number of function values that the trial had used when it reached the target.
        ``feasible``, ``violation``
            Whether ``x_best`` meets the constraints, and its largest constraint violation.
        ``cpu_seconds``, ``wall_seconds``
            The time that the trial took.
        ``error``
            The message and traceback of a failure, or the reason why the trial was skipped.

    Raises
    ------
    InputError
        If the experiment or an argument is invalid. An exception in your function or your method
        is not raised here. That trial gets the status ``error``, and the other trials continue.
    DistoptError
        If the run cannot continue, for example because the disk is full.
    KeyboardInterrupt
        If you interrupt the run. distopt first stores the trials that have finished.

    See Also
    --------
    load : Read the trials, or another table, from the results folder.
    Report : Make a summary, tables and plots from the results folder.
    minimize : Run one method once on one function.

    Notes
    -----
    **The main keys of an experiment.** You need only ``problems`` and ``methods``. The page
    ``docs/experiment-file.md`` and the command ``distopt schema`` describe all keys.

    ``problems``
        A list. Each entry is the name of a built-in problem, or a dict as described below. The
        command ``distopt list problems`` prints the names.
    ``methods``
        A list. Each entry is the name of a built-in method, or a dict as described below. The
        command ``distopt list methods`` prints the names and their settings.
    ``budget``
        A dict of limits. ``{"evaluations": 100}`` allows a trial 100 function values, 100 gradients
        and 100 Hessian products. ``{"cost": 100}`` allows 100 of these in total. ``iterations``
        limits the iterations of each member (see ``members``). Without a budget, each member gets
        10,000 iterations and 1,000,000 evaluations.
    ``repetitions``
        The number of trials for each problem and method. The default is 1.
    ``seed``
        Determines all starting points and random numbers. The default is 0.
    ``tolerance``, ``target``
        A trial reaches the *target*, and so succeeds, if it finds a feasible point with
        ``f_error <= tolerance``. The default tolerance is 1e-6. With ``"target": "gradient"``, the
        tolerance applies to the norm of the gradient instead.
    ``stop_at_target``
        If True, a member stops as soon as it reaches the target. The default is False.
    ``timeout``
        A time limit in seconds for each member. Some built-in methods advance several members
        together, and these members share one limit.
    ``baseline``
        The label of the method under test, usually your own. Reports compare it with each of the
        other methods.
    ``name``
        The experiment's name. The default is the file's name without its suffix, or
        ``"experiment"`` for a dict.

    **The main keys of a problem.** Your own function needs at least one of ``start``, ``domain``,
    finite ``bounds`` and ``variables``.

    ``name``, ``label``
        The name of a built-in problem, or any name for your own function. The label is optional.
    ``function``, ``gradient``
        Your function ``f(x) -> float`` of a NumPy array, and optionally its gradient. Give each as
        a Python callable, or as text of the form ``"file.py:name"``.
    ``dimension``
        The number of variables. A list gives one problem for each number.
    ``bounds``
        Limits that distopt enforces: one pair ``(low, high)`` for all variables, or a pair for
        each variable.
    ``domain``
        The region in which starting points are drawn, in the same form. distopt does not enforce
        it. For your own function, the default is the bounds.
    ``start``
        A starting point.
    ``variables``
        A dict from each variable's name to ``(low, high)``, instead of ``dimension`` and
        ``bounds``. Your function can then take the variables as keyword arguments. For an integer
        variable, write ``{"bounds": (low, high), "integer": True}``. For a logarithmic scale, use
        the key ``log`` in the same way, and for multiples of a step, use ``step``. A variable can
        also be ``{"values": [1, 2.2, 4.7]}``, or ``{"choices": ["oak", "pine"]}`` if its options
        have no order.
    ``objective``
        If your function returns a dict of named outputs, this is the output to optimise, or an
        expression such as ``"mass + 2 * cost"``.
    ``minimum``
        The optimal value, if you know it.
    ``constraints``, ``equalities``
        Each is a function or a list of functions. They take the variables as ``function`` does, and
        return one or more numbers. The numbers of ``constraints`` must be <= 0, which is the
        opposite of SciPy's ``"ineq"``. The numbers of ``equalities`` must be 0. An entry of
        ``constraints`` can also be a comparison of outputs and variables, such as ``"gain >= 26"``.
    ``feasibility``, ``penalty``
        The largest violation that counts as feasible (1e-6 by default), and the penalty factor for
        methods that do not handle constraints (1e6 by default).
    ``maximise``
        If True, higher values are better, and ``maximum`` replaces ``minimum``.
    ``costly``
        Set this to True for a slow function, such as a simulator. distopt then runs evaluations in
        parallel where the method allows it, and stores each one. An interrupted trial resumes from
        the stored evaluations.
    ``noisy``
        Set this to True if the same point can give different results. Each trial's ``f_best`` is
        then the mean of ``confirmations`` further evaluations (10 by default) of the point that
        the method recommends. Set it to False if the same point always gives the same result. All
        trials in the folder then share the evaluations of a costly function.
    ``known``
        Earlier evaluations of a costly function for each trial to start from: ``"stored"`` for
        those in the results folder, or the path of a CSV file with a column for each variable.

    **The main keys of a method.**

    ``name``, ``label``
        The name of a built-in method, or any name for your own method. The label is optional.
        For one of SciPy's solvers, write ``{"name": "scipy", "solver": "SLSQP"}``.
    ``function`` or ``class``
        Your own method: a function ``f(objective, x0, rng)``, or a subclass of `Method`. See
        `Objective` for how to write one.
    ``members``
        A *member* is one independent run of the method from its own starting point. It is not an
        individual of a population. The members of a trial share its evaluations evenly, and the
        trial keeps the best result. The default is 1 for most methods.
    any other key
        A setting of the method. A list of values gives one variant of the method for each value.
        To pass a list as one value, write ``[[1, 2]]``.

    Examples
    --------
    Compare two population sizes of differential evolution with L-BFGS, on your own function:

    >>> import distopt
    >>> def bowl(x):
    ...     return ((x - 1) ** 2).sum()
    >>> experiment = {
    ...     "repetitions": 3,
    ...     "budget": {"evaluations": 200},
    ...     "problems": [{"function": bowl, "dimension": 4, "bounds": (-5, 5), "minimum": 0}],
    ...     "methods": [{"name": "de", "population": [10, 20]}, "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/bowl", backend="serial")
    >>> trials.groupby("label")["success"].sum().to_dict()
    {'de population=10': 0, 'de population=20': 0, 'lbfgs': 3}

    Find the largest rectangle with a perimeter of at most 8:

    >>> rectangle = {
    ...     "function": lambda width, height: width * height,
    ...     "maximise": True,
    ...     "variables": {"width": (0.5, 5), "height": (0.5, 5)},
    ...     "constraints": lambda width, height: 2 * (width + height) - 8,
    ... }
    >>> study = {"problems": [rectangle], "methods": [{"name": "scipy", "solver": "SLSQP"}]}
    >>> distopt.run(study, "results/rectangle", backend="serial")["x_best"][0].round(1)
    array([2., 2.])

    Ask for a fourth repetition. distopt runs only the three new trials, and returns all twelve:

    >>> len(distopt.run(experiment, "results/bowl", backend="serial", repetitions=4))
    12
    """
    from distopt.experiment.given import read_experiment
    from distopt.experiment.reading.place import OPTIONS, validated
    from distopt.runner.launch import Launch, Options
    from distopt.runner.notebook import observer_for

    given = {
        "backend": backend,
        "workers": workers,
        "address": address,
        "retry_failed": retry_failed,
        "keep_evaluations": keep_evaluations,
        "time_limit": time_limit,
    }
    launch = Launch.prepare(
        read_experiment(experiment, seed=seed, repetitions=repetitions),
        None if out is None else Path(out),
        validated(Options, given, OPTIONS),
    )
    # A caller that names the folder needs no reminder, and `minimize` may name a temporary one.
    observer = observer_for(launch.plan.header.name, launch.folder if out is None else None)
    if (progress := launch.run(observer)).done < progress.total:
        warnings.warn(
            f"The time limit was reached: {launch.what_is_stored(progress)}. Repeat the call to "
            "continue.",
            stacklevel=2,
        )
    return load(launch.folder)


def load(
    folder: Folder,
    *more: Folder,
    table: Literal["trials", "members", "traces", "series", "evaluations"] = "trials",
) -> pd.DataFrame:
    """Read one table from one or more results folders.

    The table covers the experiment that was last run in each folder. You can call `load` while
    that experiment is still running.

    Parameters
    ----------
    folder : str or path-like
        A results folder that `run` or the command ``distopt run`` has written.
    *more : str or path-like
        More results folders to merge with the first. A trial that is in several folders appears
        once. If one label means different things in two folders, distopt adds the folder's path
        to the label.
    table : {"trials", "members", "traces", "series", "evaluations"}, default "trials"
        The table to read.

    Returns
    -------
    pandas.DataFrame
        The table. Every table has the column ``trial_id``, by which you can join it to the trials.

        ``"trials"``
            One row for each finished trial, which is one run of one method on one problem. `run`
            describes the columns.
        ``"members"``
            One row for each member, which is one of the independent runs within a trial. The
            column ``member`` numbers them from 0. The other columns are the member's own
            ``status``, ``f_best``, ``x_best``, ``evaluations`` and so on.
        ``"traces"``
            The convergence history. Each row is an improvement of a trial's best feasible value:
            ``f_best``, with the ``iterations``, ``evaluations``, ``gradient_evaluations`` and
            ``hessian_evaluations`` used so far. With ``target: gradient``, ``gradient_norm`` is
            the smallest norm so far, and its improvements are rows too. Long traces are thinned.
        ``"series"``
            What methods with the setting ``record: true`` have recorded, in the columns ``name``,
            ``iteration`` and ``value``.
        ``"evaluations"``
            One row for each evaluation of a problem with ``costly: true``, also from unfinished
            trials. The main columns are ``member``, ``number`` (from 1), ``x``, ``f``, ``outputs``,
            ``status``, ``error`` and ``seconds``.

    Raises
    ------
    InputError
        If a folder holds no distopt results, or if the table's name is unknown.
    DistoptError
        If a stored file cannot be read, for example because you lack permission.

    Warns
    -----
    UserWarning
        If a stored file is damaged. The trials in that file are left out. With several folders,
        also if the results may not be comparable, for example because package versions differ.

    Examples
    --------
    >>> import distopt
    >>> experiment = {"budget": {"evaluations": 200}, "problems": ["beale"], "methods": ["de"]}
    >>> _ = distopt.run(experiment, "results/beale", backend="serial", repetitions=2)
    >>> distopt.load("results/beale")[["problem", "label", "repetition", "status"]]
      problem label  repetition  status
    0   beale    de           0  budget
    1   beale    de           1  budget

    Within each trial, the best value falls from one row of the traces to the next:

    >>> traces = distopt.load("results/beale", table="traces")
    >>> traces.groupby("trial_id")["f_best"].is_monotonic_decreasing.tolist()
    [True, True]
    """
    if table not in (tables := [*DATA_SETS, "evaluations"]):
        raise InputError(f"load: there is no table '{table}'. {suggest(table, tables)}")
    results = open_results([folder, *more], [table])
    for fault in [*results.damaged, *(results.cautions if more else [])]:
        warnings.warn(fault, stacklevel=2)
    return pd.DataFrame(getattr(results, table))


def import_results(
    source: Folder | pd.DataFrame,
    out: Folder,
    *,
    format: Literal["cec", "coco", "ioh", "csv"] | None = None,
    suite: str | None = None,
    label: str | None = None,
    order: Literal["function-dimension", "dimension-function"] | None = None,
    numbering: Literal["with-f2", "without-f2"] | None = None,
    rows: Literal["runs", "checkpoints", "improvements"] | None = None,
    maximise: bool = False,
) -> pd.DataFrame:
    """Make a results folder from the results of another tool, and return its trials.

    Give the new folder to `Report` or `load` beside your own folder, to compare the methods. The
    keyword arguments are the options of the command ``distopt import``, and error messages name
    them in that form, such as ``--suite``.

    Parameters
    ----------
    source : str, path-like or pandas.DataFrame
        A folder or an archive with CEC result files, COCO's data or IOHprofiler's data, or a table
        as a CSV file or a DataFrame. A table needs the columns ``problem``, ``method``, and either
        ``f`` (the function's value) or ``error`` (its distance from the optimal value). The columns
        ``dimension``, ``instance``, ``run`` and ``evaluations`` are optional. Several rows of one
        run are its convergence history.
    out : str or path-like
        The results folder. It must be new or empty, or already hold exactly this import.
    format : {"cec", "coco", "ioh", "csv"}, optional
        By default, distopt detects the format.
    suite : str, optional
        The suite of the problems, such as ``"cec2017"``. The files of CEC 2014 and 2017 need it.
        In a table, it lets you name the problems by their numbers.
    label : str, optional
        The method's name in reports. By default, the name comes from the source.
    order : {"function-dimension", "dimension-function"}, optional
        For CEC files, the order of the two numbers in their names, if both orders are possible.
    numbering : {"with-f2", "without-f2"}, optional
        For files of CEC 2017 with the functions 1 to 29, whether these numbers count the withdrawn
        function F2.
    rows : {"runs", "checkpoints", "improvements"}, optional
        What the rows of a table are: separate runs, the results of a run at some numbers of
        evaluations, or all improvements of a run. Only improvements give running times.
    maximise : bool, default False
        For a table, whether higher values of ``f`` are better.

    Returns
    -------
    pandas.DataFrame
        One row for each run, with the columns that `run` describes. Whatever the source lacks is
        missing. The column ``imported`` names the format.

    Raises
    ------
    InputError
        If the source is invalid or ambiguous, or if ``out`` is in use. Nothing is written then.

    Warns
    -----
    UserWarning
        For each file or column that was not used, and for each assumption that distopt made.

    Examples
    --------
    >>> import distopt
    >>> import pandas as pd
    >>> table = pd.DataFrame({"problem": "beale", "method": "theirs", "f": [0.3, 0.1, 0.4, 0.2]})
    >>> len(distopt.import_results(table, "results/theirs"))
    4
    >>> experiment = {"repetitions": 4, "problems": ["beale"], "methods": ["de"]}
    >>> _ = distopt.run(experiment, "results/mine", backend="serial")
    >>> distopt.Report("results/mine", "results/theirs").leader
    'de'
    """
    from distopt.exchange.importing import import_into
    from distopt.exchange.options import ImportOptions
    from distopt.experiment.reading.place import OPTIONS, validated

    given = {name: value for name, value in locals().items() if name in ImportOptions.model_fields}
    options = validated(ImportOptions, given, OPTIONS)
    if not isinstance(source, str | PathLike | pd.DataFrame):
        raise InputError(f"source: expected a path or a DataFrame, not a {type(source).__name__}.")
    table_or_path = source if isinstance(source, pd.DataFrame) else Path(source)
    for note in import_into(Path(out), table_or_path, options).notes:
        warnings.warn(note, stacklevel=2)
    return load(out)
