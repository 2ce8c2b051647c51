"""`report`, and the report that ends a run."""

from pathlib import Path
from typing import Any

from distopt.cli.console import say, tell
from distopt.cli.flags import as_flags
from distopt.errors import DistoptError
from distopt.experiment.reading.place import OPTIONS, validated
from distopt.report.render.output import PAGE, Output, format_of
from distopt.report.report import Report


def write_report(
    folders: list[Path],
    format: str | None,
    table: str | None,
    file: Path | None,
    options: dict[str, Any],
) -> None:
    with as_flags():
        output = validated(Output, {"format": format or format_of(file), "table": table}, OPTIONS)
        report = Report(*folders, **options)
        if file is None and output.format != "html":
            say(report.render(output.format, table))
        else:
            tell(f"Report: {report.save(file or folders[0] / PAGE, output.format, table)}")


def report_after_run(folders: list[Path], html: bool) -> None:
    reports = [Report(folder) for folder in folders]
    say("\n".join(map(repr, reports)))
    if html:
        tell("Drawing the plots. --no-html leaves them out.")
    for report, folder in zip(reports, folders, strict=True):
        try:
            tell(f"Report: {report.save(folder / PAGE)}" if html else f"Results: {folder}")
        except OSError as error:
            raise DistoptError(
                f"cannot write {folder / PAGE}: {error.strerror}. The trials are stored. Cure that "
                "and run `distopt report --format html` on the folder."
            ) from error
