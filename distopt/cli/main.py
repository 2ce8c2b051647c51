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

app = typer.Typer(
    help="Compare optimisation methods on your cores or a Ray cluster. Start with `distopt init`.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Workers = Annotated[
    int | None, Option(metavar="N", help="Tasks that run at once. [default: all usable cores]")
]
Address = Annotated[
    str | None,
    Option(
        metavar="ADDR",
        help="A Ray's HOST:PORT, `auto`, or `slurm` for this job's nodes.",
    ),
]
Backend = Annotated[
    str,
    Option(metavar="ray|serial", help="`serial` runs in this process, for debuggers and print."),
]
Seed = Annotated[int | None, Option(metavar="N", help="Use this seed, not the file's.")]
Repetitions = Annotated[int | None, Option(metavar="N", help="Use this number, not the file's.")]
RetryFailed = Annotated[
    bool, Option("--retry-failed", help="Run trials again that ended as error, crashed or timeout.")
]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would run, and write nothing.")]
Quick = Annotated[
    bool, Option("--quick", help="Run a scaled-down version, under a name of its own.")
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
        Path, Argument(metavar="FILE", help="An experiment file, or a bundled experiment's name.")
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
    dry_run: DryRun = False,
    quick: Quick = False,
    no_html: NoHtml = False,
) -> None:
    """Run what is missing of an experiment, and report."""
    from distopt.cli.running import Request, run_file

    request = Request(
        workers, address, backend, seed, repetitions, retry_failed, dry_run, quick, no_html
    )
    raise typer.Exit(run_file(file, out, request))


@app.command()
def reproduce(
    papers: Annotated[
        list[str] | None, Argument(metavar="[psdm|msdm|rrm|gpr|mls]...", help="[default: all]")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Each paper gets a folder in it. [default: results]"),
    ] = None,
    workers: Workers = None,
    address: Address = None,
    backend: Backend = "ray",
    seed: Seed = None,
    repetitions: Repetitions = None,
    retry_failed: RetryFailed = False,
    dry_run: DryRun = False,
    quick: Quick = False,
    no_html: NoHtml = False,
) -> None:
    """Run the papers, and judge each published figure."""
    from distopt.cli.running import Request, run_papers

    request = Request(
        workers, address, backend, seed, repetitions, retry_failed, dry_run, quick, no_html
    )
    raise typer.Exit(run_papers(papers or [], out or Path("results"), request))


@app.command()
def report(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Results folders, merged into one report.")
    ],
    format: Annotated[
        str | None,
        Option(
            metavar="text|markdown|csv|latex|html",
            help="[default: by the ending of --output, else text]",
        ),
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="[default: stdout; for html, DIR/report.html]")
    ] = None,
    table: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Only this one: methods, rivals, comparison, sweep, scaling, results, points, "
            "effort, pairwise, tests or published.",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(metavar="LABEL", help="The method under test. [default: the experiment's]"),
    ] = None,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Only these methods: a label, a name or a pattern. Repeatable."
        ),
    ] = None,
    without: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Not these methods. One that fits several spares the baseline."
        ),
    ] = None,
    problem: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only these problems, likewise.")
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(metavar="X", help="Judge success again at this error, or norm of the gradient."),
    ] = None,
    solved: Annotated[
        str | None,
        Option(
            metavar="target|converged", help="What counts as a success. [default: the experiment's]"
        ),
    ] = None,
    weight: Annotated[
        str, Option(metavar="W", help="The cost of a gradient or Hessian product: a number, or n.")
    ] = "1",
    rank_by: Annotated[
        str | None,
        Option(metavar="NAME", help="f_error, evaluations, gradients, iterations or cpu_seconds."),
    ] = None,
    pool_instances: Annotated[
        bool, Option(help="Take a function's instances as repetitions of one problem.")
    ] = True,
    x_axis: Annotated[
        str | None,
        Option(metavar="cost|iterations", help="For convergence plots. [default: as the budget]"),
    ] = None,
    log_x: Annotated[
        bool, Option("--log-x", help="Give convergence plots a logarithmic axis of cost.")
    ] = False,
    tau: Annotated[float, Option(metavar="X", help="The data profile's accuracy.")] = 1e-3,
    digits: Annotated[
        int | None,
        Option(metavar="N", help="Significant digits in tables. [default: what tells rows apart]"),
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
    """Count done, failed and missing trials, and say why they failed."""
    from distopt.cli.status import status_text

    say(status_text(folder))


@app.command("list")
def list_(
    kind: Annotated[
        str | None, Argument(metavar="[methods|problems|experiments]", help="[default: all]")
    ] = None,
) -> None:
    """Show the methods, the problems or the bundled experiments."""
    from distopt.cli.listing import listing

    say(listing(kind))


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write.")] = Path(),
    template: Annotated[
        str,
        Option(
            metavar="NAME",
            help="`first`: a function and a method. `population`: a paper on a population method. "
            "`simulator`: a costly outside program. `gradient`: a paper on a CG formula.",
        ),
    ] = "first",
) -> None:
    """Write an experiment to start from, with its code."""
    import shlex

    from distopt.experiment.bundled import write_template

    files = write_template(template, folder)
    say(f"Wrote {', '.join(map(str, files))}.\nNext: distopt run {shlex.quote(str(files[0]))}\n")
    if template == "first":
        say("Other starting points: --template population, simulator or gradient.\n")


def main() -> None:
    # Arrow's own allocator holds on to what was freed, which raises the peak.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports and rows make many objects and few cycles, so most collections find nothing.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="distopt")
    except DistoptError as error:
        tell(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        tell("error: out of memory. Stored results are intact. Give the command more memory.")
        sys.exit(1)
    except OSError as error:
        where = os.fsdecode(error.filename) if error.filename else "the output"
        tell(f"error: {where}: {error.strerror or error}. Cure that, or name another place.")
        sys.exit(2)
