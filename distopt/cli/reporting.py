"""`report`, and the report that ends a run."""

from pathlib import Path
from typing import Any

from distopt.cli.console import say, tell
from distopt.cli.flags import as_flags
from distopt.errors import DistoptError, InputError
from distopt.experiment.reading.place import OPTIONS, validated
from distopt.report.render.output import PAGE, Output, format_of, render, write_page
from distopt.report.render.text import render_opening, render_verdicts
from distopt.report.view import ReportOptions, View
from distopt.store.results import open_results

_LINES_IN_SIGHT = 80


def write_report(
    folders: list[Path],
    format: str | None,
    table: str | None,
    file: Path | None,
    options: dict[str, Any],
) -> None:
    with as_flags():
        output = validated(Output, {"format": format or format_of(file), "table": table}, OPTIONS)
        chosen = validated(ReportOptions, options, OPTIONS)
    view = View(open_results(folders), chosen)
    if file and (
        file.is_dir() or file.suffix.lower() in (".parquet", ".json", ".yaml", ".yml", ".py")
    ):
        raise InputError(f"--output: {file} is no name for a report. Try one like report.md.")
    if output.format == "html":
        file = file or folders[0] / PAGE
    if file is None:
        say(render(view, output))
        return
    file.parent.mkdir(parents=True, exist_ok=True)
    if output.format == "html":
        write_page(view, output, file)
    else:
        file.write_text(render(view, output), encoding="utf-8")
    tell(f"Report: {file}")


def report_after_run(folders: list[Path], html: bool) -> None:
    views = [View(open_results([folder]), ReportOptions()) for folder in folders]
    judged = [view for view in views if len(view.published)]
    texts = [render(view, Output()) for view in views]
    say("\n\n".join(texts + [render_verdicts(judged)] * bool(judged)))
    if not judged and len(views) == 1 and texts[0].count("\n") > _LINES_IN_SIGHT:
        tell(f"\nIn short:\n{render_opening(views[0])}\n")
    if html:
        tell("Drawing the plots. --no-html leaves them out.")
    for view, folder in zip(views, folders, strict=True):
        if not html:
            tell(f"Results: {folder}")
            continue
        try:
            write_page(view, Output(format="html"), folder / PAGE)
        except OSError as error:
            raise DistoptError(
                f"cannot write {folder / PAGE}: {error.strerror}. The trials are stored. Cure that "
                "and run `distopt report --format html` on the folder."
            ) from error
        tell(f"Report: {folder / PAGE}")
