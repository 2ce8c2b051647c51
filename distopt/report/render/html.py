"""The report as one page that needs no network."""

import base64
import json
import shlex
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from distopt.report.failures import failures_by_cause
from distopt.report.opening import opening
from distopt.report.plots.gallery import save_plots
from distopt.report.tables import Table, verdict_totals
from distopt.report.view import View
from distopt.store.parts import write_atomically
from distopt.store.results import ResultsFolder

_MOST_ROWS = 5_000
_MOST_CAUSES = 100
_MOST_CHARACTERS = 200_000


def write_html(view: View, tables: list[Table], path: Path) -> None:
    """Plots are in the page, and also in a folder beside it that is named after it."""
    folder = path.with_name(f"{path.stem}-plots")
    walls, plots_left_out = save_plots(view, folder)
    environment = Environment(
        loader=PackageLoader("distopt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _embedded
    page = environment.get_template("page.html").render(
        view=view,
        opening=opening(view),
        totals=verdict_totals(view.published) if len(view.published) else "",
        claims=view.claims.to_dict("records"),
        tables=[table for table in tables if table.name != "published"],
        published=[table for table in tables if table.name == "published"],
        most_rows=_MOST_ROWS,
        walls=walls,
        plots_left_out=plots_left_out,
        plots_folder=folder.name,
        failures=failures_by_cause(view.trials, view.evaluations)
        .head(_MOST_CAUSES)
        .to_dict("records"),
        runs=[_run(folder) for folder in view.results.folders],
    )
    write_atomically(path, lambda file: file.write_text(page, "utf-8", errors="backslashreplace"))


def _embedded(svg: Path) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.read_bytes()).decode()


def _run(folder: ResultsFolder) -> dict[str, object]:
    manifest, experiment = folder.manifest, folder.experiment
    versions = manifest.get("versions", {})
    facts = {
        "Command": manifest.get("command"),
        "Experiment file": experiment.get("file") or "built in Python",
        "Seed": experiment.get("seed"),
        "Results": shlex.quote(str(folder.path)),
        "Started": manifest.get("started"),
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
        "Driver's machine": f"{manifest.get('cpu')}, {manifest.get('platform')}",
    }
    if manifest.get("earlier"):
        facts["Mind"] = "Some trials ran with other versions or another CPU: see manifest.json."
    shown = {k: v for k, v in experiment.items() if k not in ("published", "user_settings")}
    return {
        "facts": facts,
        "experiment": json.dumps(shown, indent=1, ensure_ascii=False)[:_MOST_CHARACTERS],
    }
