"""An import: finding the format, reading the runs, and writing an ordinary results folder."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from distopt.errors import InputError
from distopt.exchange.options import ImportOptions
from distopt.exchange.reading import cec, coco, ioh, table
from distopt.exchange.reading.runs import Run
from distopt.exchange.reading.source import Source
from distopt.exchange.rows import Trial, trials_of
from distopt.exchange.staging import require_unused, staged
from distopt.store import manifest
from distopt.store.folder import describe_experiment
from distopt.store.imported import FORMAT_NAMES
from distopt.store.parts import Part
from distopt.store.reading import exists
from distopt.store.results import open_results
from distopt.store.schema import DATA_SETS, FORMAT_VERSION, PLAN, TRACES, TRIALS
from distopt.text.labels import without_instance
from distopt.text.words import counted, listed

_READERS: dict[str, ModuleType] = {"coco": coco, "ioh": ioh, "cec": cec, "csv": table}
_TRIALS_IN_A_PART = 20_000
_MOST_NOTES = 30


@dataclass(frozen=True)
class Imported:
    summary: str
    notes: list[str]


def import_into(folder: Path, given: Path | pd.DataFrame, options: ImportOptions) -> Imported:
    earlier = _trials_of_an_earlier_import(folder)
    if earlier is None:
        require_unused(folder)
    format, runs, notes = _read(given, options)
    origin = "the DataFrame" if isinstance(given, pd.DataFrame) else str(given)
    _apply_label(runs, options.label, origin)
    trials = list(trials_of(runs, format))
    if len(notes := list(dict.fromkeys(filter(None, notes)))) > _MOST_NOTES:
        notes[_MOST_NOTES - 1 : -1] = [f"There are {len(notes) - _MOST_NOTES} more such notes."]
    if earlier != [trial.row["trial_id"] for trial in trials]:
        described = {"source": origin, "options": options.model_dump(), "notes": notes}
        with staged(folder) as temporary:
            _write(temporary, trials, {"name": folder.resolve().name, "imported": described})
    problems = {without_instance(trial.row["problem_label"]) for trial in trials}
    methods = listed(dict.fromkeys(run.method for run in runs), 12, "methods")
    return Imported(
        f"Imported {counted(len(trials), 'run')} of {methods} on "
        f"{counted(len(problems), 'problem')} from {FORMAT_NAMES[format]} into {folder}.",
        notes,
    )


def _trials_of_an_earlier_import(folder: Path) -> list[str] | None:
    """A script may repeat its import. If nothing has changed, the folder stays as it is."""
    if not exists(folder / manifest.MANIFEST) or not manifest.is_import(folder):
        return None
    return list(open_results([folder], ()).trials["trial_id"])


def _read(given: Path | pd.DataFrame, options: ImportOptions) -> tuple[str, list[Run], list[str]]:
    if isinstance(given, pd.DataFrame):
        if options.format not in (None, "csv"):
            raise InputError("a DataFrame is always read as a table. Leave out `format`.")
        _require_use(options, "csv")
        notes: list[str] = []
        return "csv", table.read_frame(given, options, notes), notes
    source = Source.open(given)
    format = options.format or _format_of(source)
    _require_use(options, format)
    runs = _READERS[format].read(source, options)
    return format, runs, [*source.notes, source.note_on_unread_files()]


def _format_of(source: Source) -> str:
    found = {name: reader.recognises(source) for name, reader in _READERS.items()}
    found = {name: file for name, file in found.items() if file is not None}
    if "csv" in found and found.get("cec") == found["csv"]:  # A table may have any name.
        del found["cec"]
    if len(found) > 1:
        kinds = listed(f"{FORMAT_NAMES[name]} ({file})" for name, file in found.items())
        choices = listed((f"--format {name}" for name in found), joint="or")
        raise InputError(f"{source.path} contains {kinds}. Give {choices}.")
    if not found and not source.is_one_file:
        raise InputError(
            f"{source.path} contains no results in a format that distopt reads. It needs files "
            "such as jSO_5_10.txt from a CEC competition, COCO's .info files, IOHprofiler's .json "
            "files, or a CSV table. Save a spreadsheet as CSV, and unpack any inner archives. "
            "distopt never opens pickle files."
        )
    return next(iter(found), "csv")


def _require_use(options: ImportOptions, format: str) -> None:
    given = options.model_dump(exclude_defaults=True, exclude={"format", "label"})
    for name in (name for name in given if name not in _READERS[format].OPTIONS):
        raise InputError(f"--{name} does not apply to {FORMAT_NAMES[format]}. Leave it out.")


def _apply_label(runs: list[Run], label: str | None, origin: str) -> None:
    """One method may have several names, such as one for each dimension."""
    if label is None:
        return
    methods: dict[object, dict[str, None]] = defaultdict(dict)
    for run in runs:
        methods[run.problem][run.method] = None
        run.method = label
    for names in (names for names in methods.values() if len(names) > 1):
        raise InputError(
            f"{origin} has several methods ({listed(names)}), so --label cannot name them. Leave "
            "out --label, or import each method separately."
        )


def _write(folder: Path, trials: list[Trial], experiment: dict[str, Any]) -> None:
    facts = {
        "format_version": FORMAT_VERSION,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": manifest.command_line(),
        manifest.IMPORTED: True,
    }
    manifest.write_json(folder / manifest.MANIFEST, facts)
    plan = {name: [trial.row[name] for trial in trials] for name in PLAN.names}
    describe_experiment(folder, experiment, plan)
    for number, first in enumerate(range(0, len(trials), _TRIALS_IN_A_PART), start=1):
        Part(folder, number).write(_tables(trials[first : first + _TRIALS_IN_A_PART]))


def _tables(trials: list[Trial]) -> dict[str, pa.Table]:
    rows = pa.Table.from_pylist([trial.row for trial in trials], TRIALS)
    trial_of_row = np.repeat(np.arange(len(trials)), [len(trial.counts) for trial in trials])
    traces = {name: pa.nulls(len(trial_of_row)) for name in TRACES.names} | {
        "trial_id": rows["trial_id"].take(trial_of_row),
        "evaluations": np.concatenate([trial.counts for trial in trials]),
        "f_best": np.concatenate([trial.values for trial in trials]),
    }
    empty = {name: schema.empty_table() for name, schema in DATA_SETS.items()}
    return empty | {"trials": rows, "traces": pa.table(traces).cast(TRACES)}
