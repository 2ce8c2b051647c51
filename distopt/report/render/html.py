"""The report as one page that needs no network, and its head for a notebook."""

import base64
import json
import re
import shlex
from collections import defaultdict
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from distopt.report.failures import failures_by_cause
from distopt.report.opening import opening_parts
from distopt.report.plots.gallery import Gallery
from distopt.report.plots.plot import Plot, PlotFolder, svg_of
from distopt.report.tables.catalog import OF_THE_BEST_DESIGN, overview_tables
from distopt.report.tables.published import verdict_totals
from distopt.report.tables.table import PROBLEM, Table
from distopt.report.view import View
from distopt.store.manifest import IMPORTED
from distopt.store.parts import write_atomically
from distopt.store.results import ResultsFolder

_MOST_ROWS = 5_000
_MOST_CAUSES = 100
_OF_AN_IMPORT = ("Command", "Results", "Started")
_MOST_CHARACTERS = 200_000
_WIDE_POINTS = 6 * 72


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    svg: bytes
    name: str = ""

    @property
    def source(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()

    @property
    def is_wide(self) -> bool:
        width = re.search(rb'<svg[^>]* width="([\d.]+)pt"', self.svg)
        return width is not None and float(width[1]) > _WIDE_POINTS


def _render(template: str, view: View, **parts: Any) -> str:
    environment = Environment(
        loader=PackageLoader("distopt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["most_rows"] = _MOST_ROWS
    return environment.get_template(template).render(
        view=view,
        opening=opening_parts(view),
        totals=verdict_totals(view.published) if len(view.published) else "",
        claims=view.claims.to_dict("records"),
        **parts,
    )


def notebook_html(gallery: Gallery) -> str:
    featured = [Picture(p.title, p.caption, svg_of(p.figure())) for p in gallery.featured]
    leading, others = _leading_and_others(overview_tables(gallery.view))
    return _render("notebook.html", gallery.view, featured=featured, leading=leading, tables=others)


def _leading_and_others(tables: list[Table]) -> tuple[list[Table], list[Table]]:
    """The best design is the answer, so its tables come before the plots."""
    others = [table for table in tables if table.name not in OF_THE_BEST_DESIGN]
    return [table for table in tables if table.name in OF_THE_BEST_DESIGN], others


def write_html(gallery: Gallery, tables: list[Table], path: Path) -> None:
    """Plots are in the page, and also in a folder beside it that is named after it."""
    view, folder = gallery.view, PlotFolder(path.with_name(f"{path.stem}-plots"))
    plots = [*gallery.overall_on_the_page, *chain(*gallery.on_the_page.values())]
    pictures = {
        id(plot): Picture(plot.title, plot.caption, svg.read_bytes(), svg.stem)
        for plot, svg in zip(plots, folder.save(plots), strict=True)
    }
    folder.remove_stale()
    featured = [pictures[id(plot)] for plot in gallery.featured]

    def shown(some: list[Plot], again: bool = False) -> list[Picture]:
        own = (pictures[id(plot)] for plot in some)
        return [picture for picture in own if again or picture not in featured]

    several = len(gallery.problems) > 1
    rows = _results_by_problem(view, tables) if several else {}
    problems = [
        (problem, shown(own, several), rows.get(problem))
        for problem, own in gallery.on_the_page.items()
    ]
    leading, others = _leading_and_others(tables)
    failures = failures_by_cause(view.trials, view.evaluations)
    page = _render(
        "page.html",
        view,
        featured=featured,
        leading=leading,
        tables=sorted(others, key=lambda table: table.name != "published"),
        overall=shown(gallery.overall_on_the_page),
        problems=[problem for problem in problems if problem[1]],
        left_out=gallery.left_out,
        plots_folder=folder.path.name if pictures else "",
        failures=failures.head(_MOST_CAUSES).to_dict("records"),
        causes=len(failures),
        runs=[_run(results) for results in view.results.folders],
    )
    write_atomically(path, lambda file: file.write_text(page, "utf-8", errors="backslashreplace"))


def _results_by_problem(view: View, tables: list[Table]) -> dict[str, Table]:
    """A problem gets its table whole or not at all."""
    rows: dict[str, list[int]] = defaultdict(list)
    for at, problem in enumerate(view.summary["problem_label"]):
        rows[problem].append(at)
    return {
        problem: table.part(own, without=PROBLEM)
        for table in tables
        if table.name == "results"
        for problem, own in rows.items()
        if own[-1] < _MOST_ROWS
    }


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
        "Machine": f"{manifest.get('cpu')}, {manifest.get('platform')}",
    }
    if source := experiment.get(IMPORTED):
        facts = {"Imported from": source["source"]} | {key: facts[key] for key in _OF_AN_IMPORT}
    if manifest.get("earlier"):
        facts["Note"] = "Some trials ran with other versions or another CPU. See manifest.json."
    shown = {k: v for k, v in experiment.items() if k not in ("published", "user_settings")}
    text = json.dumps(shown, indent=1, ensure_ascii=False)
    if len(text) > _MOST_CHARACTERS:
        text = f"{text[:_MOST_CHARACTERS]}\n[The rest is in experiment.json in the results folder.]"
    return {"facts": facts, "experiment": text}
