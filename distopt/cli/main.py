"""The commands and their arguments. Each imports what it needs when it runs, to start at once."""

import atexit
import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from distopt.cli.console import say, tell
from distopt.errors import DistoptError, InputError
from distopt.system.spare_cores import allowing_forks

app = typer.Typer(
    help=(
        "Compare optimisation methods and tune slow simulators, on this machine or on a cluster. "
        "Start with `distopt init`."
    ),
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Workers = Annotated[
    int | None,
    Option(
        metavar="N",
        help=(
            "The number of workers, which is how many tasks run in parallel. [default: all usable "
            "cores]"
        ),
    ),
]
Address = Annotated[
    str | None,
    Option(
        metavar="ADDR",
        help=(
            "Run on a cluster. Give the HOST:PORT of a Ray head node, `auto` to find a running Ray "
            "cluster, or `slurm` to use the nodes of the current SLURM job."
        ),
    ),
]
Backend = Annotated[
    str,
    Option(
        metavar="ray|serial",
        help=(
            "`ray` runs trials in parallel. `serial` runs one trial at a time in this process, so "
            "that debuggers and print() work."
        ),
    ),
]
Seed = Annotated[
    int | None,
    Option(metavar="N", help="The random seed. It overrides `seed` in the experiment file."),
]
Repetitions = Annotated[
    int | None,
    Option(
        metavar="N",
        help=(
            "The number of trials for each problem and method. It overrides `repetitions` in the "
            "experiment file."
        ),
    ),
]
RetryFailed = Annotated[
    bool,
    Option(
        "--retry-failed",
        help=(
            "Rerun the trials whose status is error, crashed or timeout. For a costly problem, "
            "also repeat the failed evaluations."
        ),
    ),
]
KeepEvaluations = Annotated[
    bool,
    Option(
        "--keep-evaluations",
        help=(
            "Declare that your changes to the function's code, data and parameters since the last "
            "run cannot affect any result, and keep the stored trials and evaluations."
        ),
    ),
]
TimeLimit = Annotated[
    str | None,
    Option(
        metavar="TIME",
        help=(
            "Start no new work after this time, such as 8h or 90min. distopt then waits for the "
            "running work, stores it and reports. Run the same command again to continue."
        ),
    ),
]
DryRun = Annotated[
    bool,
    Option(
        "--dry-run", help="List the trials that would run, without running or writing anything."
    ),
]
Quick = Annotated[
    bool,
    Option(
        "--quick",
        help=(
            "Run a smaller version of the experiment, with fewer repetitions and a lower budget. "
            "Its name becomes NAME-quick."
        ),
    ),
]
NoHtml = Annotated[bool, Option("--no-html", help="Do not write report.html and its plots.")]


def _show_version(asked: bool) -> None:
    if asked:
        from distopt.version import build

        say(f"distopt {build()}\n")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="An experiment file (YAML or JSON), or a name from `distopt list experiments`.",
        ),
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The results folder. [default: results/NAME]")
    ] = None,
    workers: Workers = None,
    address: Address = None,
    backend: Backend = "ray",
    seed: Seed = None,
    repetitions: Repetitions = None,
    retry_failed: RetryFailed = False,
    keep_evaluations: KeepEvaluations = False,
    time_limit: TimeLimit = None,
    dry_run: DryRun = False,
    quick: Quick = False,
    no_html: NoHtml = False,
) -> None:
    """Run an experiment and report its results.

    Trials that are already stored in the results folder do not run again. So you can stop a run
    and continue it with the same command, or add a method and run only the new trials.
    """
    from distopt.cli.running import Request, run_file

    request = Request(
        workers, address, backend, seed, repetitions, retry_failed, dry_run, quick, no_html,
        time_limit, keep_evaluations,
    )  # fmt: skip
    raise typer.Exit(run_file(file, out, request))


@app.command()
def reproduce(
    papers: Annotated[
        list[str] | None,
        Argument(metavar="[psdm|msdm|rrm|gpr|mls]...", help="The papers to run. [default: all]"),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="The folder in which each paper gets its own results folder. [default: results]",
        ),
    ] = None,
    workers: Workers = None,
    address: Address = None,
    backend: Backend = "ray",
    seed: Seed = None,
    repetitions: Repetitions = None,
    retry_failed: RetryFailed = False,
    time_limit: TimeLimit = None,
    dry_run: DryRun = False,
    quick: Quick = False,
    no_html: NoHtml = False,
) -> None:
    """Rerun five published papers and check their results.

    The report says for each published figure whether distopt reproduced it.
    """
    from distopt.cli.running import Request, run_papers

    request = Request(
        workers, address, backend, seed, repetitions, retry_failed, dry_run, quick, no_html,
        time_limit,
    )  # fmt: skip
    raise typer.Exit(run_papers(papers or [], out or Path("results"), request))


@app.command()
def report(
    folders: Annotated[
        list[Path],
        Argument(
            metavar="DIR...",
            help="One or more results folders. Several folders are merged into one report.",
        ),
    ],
    format: Annotated[
        str | None,
        Option(
            metavar="text|markdown|csv|latex|html",
            help=(
                "The format of the report. [default: from the file extension of --output, or text "
                "without --output]"
            ),
        ),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The file to write. [default: standard output, or DIR/report.html for html]",
        ),
    ] = None,
    table: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=(
                "Show only one table: design, constraints, evaluations, methods, rivals, "
                "comparison, sweep, scaling, results, "
                "points, effort, pairwise, tests, published or settings."
            ),
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(
            metavar="LABEL",
            help=(
                "The method under test, which the report compares with every other method. "
                "[default: `baseline` in the experiment file]"
            ),
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=(
                "Include only the methods that match this label, name or pattern, such as "
                "'scipy*'. You can repeat this option."
            ),
        ),
    ] = None,
    without: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=(
                "Exclude the methods that match this label, name or pattern. If it matches several "
                "methods, the baseline is kept. You can repeat this option."
            ),
        ),
    ] = None,
    problem: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=(
                "Include only the problems that match this label, name or pattern. You can repeat "
                "this option."
            ),
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="X",
            help=(
                "Recompute which trials succeeded, with this tolerance on the error. With `target: "
                "gradient`, the tolerance is on the norm of the gradient."
            ),
        ),
    ] = None,
    solved: Annotated[
        str | None,
        Option(
            metavar="target|converged",
            help=(
                "What counts as a success: reaching the tolerance (`target`), or meeting the "
                "method's own stopping criterion (`converged`). [default: `solved` in the "
                "experiment file]"
            ),
        ),
    ] = None,
    weight: Annotated[
        str,
        Option(
            metavar="W",
            help=(
                "How many function evaluations one gradient or Hessian product counts as. Give a "
                "number, or n for the dimension."
            ),
        ),
    ] = "1",
    rank_by: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=(
                "The measure by which methods are ranked: f_error, evaluations, gradients, "
                "iterations or cpu_seconds."
            ),
        ),
    ] = None,
    pool_instances: Annotated[
        bool,
        Option(
            help=(
                "Treat the instances of a function as repetitions of one problem, or as separate "
                "problems."
            )
        ),
    ] = True,
    x_axis: Annotated[
        str | None,
        Option(
            metavar="cost|iterations",
            help=(
                "The x axis of convergence plots. [default: iterations if the budget limits only "
                "iterations, otherwise cost]"
            ),
        ),
    ] = None,
    log_x: Annotated[
        bool, Option("--log-x", help="Use a logarithmic x axis in convergence plots.")
    ] = False,
    tau: Annotated[
        float,
        Option(
            metavar="X", help="The accuracy at which the data profile counts a problem as solved."
        ),
    ] = 1e-3,
    digits: Annotated[
        int | None,
        Option(
            metavar="N",
            help=(
                "The number of significant digits in tables. [default: 3, or more where rows would "
                "look equal]"
            ),
        ),
    ] = None,
) -> None:
    """Report on stored results, without running anything."""
    from distopt.cli.reporting import write_report

    choices = {"method": method, "without": without, "problem": problem, "baseline": baseline}
    judging = {"tolerance": tolerance, "solved": solved, "weight": weight, "rank_by": rank_by}
    form = {"pool_instances": pool_instances, "x_axis": x_axis, "log_x": log_x, "digits": digits}
    write_report(folders, format, table, output, {**choices, **judging, **form, "tau": tau})


@app.command()
def status(folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Count the finished, failed and missing trials.

    The output also gives the causes of failures, and the command that continues the run.
    """
    from distopt.cli.status import status_text

    say(status_text(folder))


@app.command("import")
def import_(
    path: Annotated[
        Path,
        Argument(metavar="PATH", help="A folder, an archive (zip or tar) or a CSV file."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The new results folder.")],
    format: Annotated[
        str | None,
        Option(metavar="cec|coco|ioh|csv", help="The format of the files. [default: detected]"),
    ] = None,
    suite: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The suite of the problems, such as cec2017, if the files do not show it.",
        ),
    ] = None,
    label: Annotated[
        str | None,
        Option(metavar="TEXT", help="The method's name in reports. [default: from the files]"),
    ] = None,
    order: Annotated[
        str | None,
        Option(
            metavar="ORDER",
            help=(
                "For CEC files, the order of the two numbers in their names: function-dimension "
                "or dimension-function. [default: detected]"
            ),
        ),
    ] = None,
    numbering: Annotated[
        str | None,
        Option(
            metavar="with-f2|without-f2",
            help="For 29 files of CEC 2017, whether their numbers count the withdrawn function F2.",
        ),
    ] = None,
    rows: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help=(
                "For a CSV table, what its rows are: separate `runs`, the results of a run at "
                "`checkpoints`, or all `improvements` of a run."
            ),
        ),
    ] = None,
    maximise: Annotated[
        bool, Option("--maximise", help="For a CSV table, higher values of `f` are better.")
    ] = False,
) -> None:
    """Import results that another tool made.

    distopt reads the result files of the CEC competitions, COCO's data, IOHprofiler's data and CSV
    tables. It writes a results folder, which you can give to `distopt report` beside your own.
    """
    from distopt.cli.exchanging import import_files

    names = {"format": format, "suite": suite, "label": label}
    reading = {"order": order, "numbering": numbering, "rows": rows, "maximise": maximise}
    import_files(path, out, {**names, **reading})


@app.command()
def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    format: Annotated[str, Option(metavar="cec|coco|ioh", help="The format to write.")],
    out: Annotated[
        Path, Option(metavar="PATH", help="A new folder. Each method gets a folder inside it.")
    ],
) -> None:
    """Write results for a CEC competition, COCO or IOHprofiler."""
    from distopt.cli.exchanging import export_folder

    export_folder(folder, out, format)


@app.command("list")
def list_(
    kind: Annotated[
        str | None,
        Argument(metavar="[methods|problems|experiments]", help="What to list. [default: all]"),
    ] = None,
) -> None:
    """List the built-in methods, problems and example experiments."""
    from distopt.cli.listing import listing

    say(listing(kind))


@app.command()
def init(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="The folder for the new files.")
    ] = Path(),
    template: Annotated[
        str,
        Option(
            metavar="NAME",
            help=(
                "The example to write. `first`: your own function and method. `population`: a "
                "paper on a population method. `simulator`: a slow external program. `gradient`: a "
                "paper on a conjugate gradient formula."
            ),
        ),
    ] = "first",
) -> None:
    """Create an example experiment file and its Python code."""
    import shlex

    from distopt.experiment.bundled import write_template

    files = write_template(template, folder)
    say(f"Wrote {', '.join(map(str, files))}.\nNext: distopt run {shlex.quote(str(files[0]))}\n")
    if template == "first":
        say("For other examples, use --template population, simulator or gradient.\n")


@app.command()
def schema() -> None:
    """Print a JSON Schema of the experiment file.

    With the schema, an editor can complete, explain and check the keys. Run `distopt schema >
    experiment.schema.json` in the experiment's folder. Then make this the first line of the
    experiment file:

    \b
    # yaml-language-server: $schema=experiment.schema.json
    """
    import json

    from distopt.experiment.json_schema.document import experiment_schema

    say(json.dumps(experiment_schema(), indent=2) + "\n")


def main() -> None:
    # Arrow's own allocator holds on to what was freed, which raises the peak.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports and rows make many objects and few cycles, so most collections find nothing.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        with allowing_forks():
            app(prog_name="distopt")
    except DistoptError as error:
        tell(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        tell(
            "error: out of memory. The stored results are intact. Run the command again with more "
            "memory."
        )
        sys.exit(1)
    except OSError as error:
        where = os.fsdecode(error.filename) if error.filename else "the output"
        tell(f"error: {where}: {error.strerror or error}. Fix the cause, or choose another path.")
        sys.exit(2)
