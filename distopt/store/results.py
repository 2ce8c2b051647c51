"""Reading results folders into tables. It needs no lock and changes nothing."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distopt.errors import DistoptError, InputError
from distopt.outcomes.status import BROKEN
from distopt.store import evaluations, imported, known, manifest
from distopt.store.history import History
from distopt.store.ids import among, as_codes
from distopt.store.observed import Observed
from distopt.store.parts import DamagedPart, Part, empty, part_numbers, read_table
from distopt.store.reading import exists
from distopt.store.repeated import REPEATED, as_series
from distopt.store.schema import DATA_SETS, EVALUATIONS, PLAN

_NULLABLE = {
    pa.int64(): pd.Int64Dtype(),
    pa.int32(): pd.Int32Dtype(),
    pa.bool_(): pd.BooleanDtype(),
}
_SMALL_COUNT = 2**29
"""Several of these can be added in 32 bits."""
_BYTES_AT_ONCE = 4_000_000
_LABELS = ["problem_label", "label"]
_READ_TRIES = 20


@dataclass(frozen=True)
class ResultsFolder:
    """One folder, and how its results came about."""

    path: Path
    manifest: dict[str, Any]
    experiment: dict[str, Any]
    evaluations: pa.Table
    """Of every experiment that has run there. Empty if evaluations were not asked for."""
    history: History
    known: dict[str, pa.Table]
    """The rows of the files that its problems name under `known`, by their ids."""


@dataclass(frozen=True)
class Results:
    """The experiment last run in each folder, merged. Rows follow the order of the plan."""

    folders: list[ResultsFolder]
    plan: pd.DataFrame
    trials: pd.DataFrame
    members: pd.DataFrame
    traces: pd.DataFrame
    series: pd.DataFrame
    evaluations: pd.DataFrame
    """Of unfinished trials too."""
    damaged: list[str]
    """A message for each part whose content is wrong. Its trials count as missing."""
    cautions: list[str]
    """Reasons to doubt these trials' results."""

    @property
    def missing(self) -> pd.DataFrame:
        return self.plan[~among(self.plan["trial_id"], self.trials["trial_id"])]


def open_results(
    folders: Sequence[str | PathLike[str]],
    data_sets: Collection[str] = ("traces", "series", "evaluations"),
    lean: bool = False,
) -> Results:
    """Read the trials and the data sets named. The others come back empty.

    `lean` saves memory by types that a user would not expect: the traces' ids are codes, which only
    `store.ids` can look up, their counts may have 32 bits, and equal settings share one string.
    """
    for given in (given for given in folders if not isinstance(given, str | PathLike)):
        raise InputError(
            f"give each results folder as a path, not a {type(given).__name__}. A run stores its "
            "results in results/NAME, or in the folder given as `out`."
        )
    opened: list[ResultsFolder] = []
    plans: list[pd.DataFrame] = []
    damaged: list[str] = []
    found = {name: [empty(name)] for name in DATA_SETS}
    calls = [EVALUATIONS.empty_table()]
    for folder in map(Path, folders):
        described = manifest.read_manifest(folder), manifest.read_resolved_experiment(folder)
        plans.append(_read_plan(folder).assign(folder=len(plans)))
        own = {*data_sets} - {evaluations.TABLE}
        costly = evaluations.TABLE in data_sets and exists(folder / evaluations.TABLE)
        for name, tables in _read_parts(
            folder, own | ({"members"} if costly else set()), damaged
        ).items():
            found[name] += tables
            tables.clear()
        # After the trials, whose evaluations are stored before them.
        stored = evaluations.read(folder, damaged) if costly else EVALUATIONS.empty_table()
        calls.insert(0, evaluations.having(stored, "trial_id", plans[-1]["trial_id"]))
        more = _history_and_known(folder, described[1], damaged) if costly else (History(), {})
        opened.append(ResultsFolder(folder, *described, stored, *more))
    plan = pd.concat(plans).drop_duplicates("trial_id").reset_index(drop=True)
    cautions = _cautions(opened, plan, found["trials"])
    frames = _in_plan_order(found, plan, lean)
    frames["evaluations"] = _evaluations(pa.concat_tables(calls), plan, frames["members"])
    # Labels are no part of a trial's identity, so the newest ones are the plan's.
    trials = frames["trials"]
    done = among(plan["trial_id"], trials["trial_id"])
    trials[_LABELS] = plan.loc[done, _LABELS].reset_index(drop=True)
    if len(opened) > 1:
        cautions += imported.align(trials, frames["traces"])
        plan.loc[done, "problem_label"] = trials["problem_label"].to_numpy()
        plan = _distinguish_labels(plan, trials, opened)
        trials[_LABELS] = plan.loc[done, _LABELS].reset_index(drop=True)
    return Results(
        opened, plan.drop(columns="folder"), damaged=damaged, cautions=cautions, **frames
    )


def _history_and_known(
    folder: Path, experiment: dict[str, Any], damaged: list[str]
) -> tuple[History, dict[str, pa.Table]]:
    history = None
    try:
        history = History.read(folder)
    except InputError as fault:
        damaged.append(str(fault))
    files = (problem.get("known_file") for problem in experiment.get("costly", {}).values())
    tables = {file["id"]: known.read(folder, file["id"]) for file in filter(None, files)}
    return history or History(), {key: rows for key, rows in tables.items() if rows is not None}


def _cautions(
    folders: list[ResultsFolder], plan: pd.DataFrame, trials: list[pa.Table]
) -> list[str]:
    noted: dict[str, str] = {}
    for folder in folders:
        with suppress(InputError):
            noted |= Observed.read(folder.path).cautions
    ids = pd.Series(list(noted), dtype=str)
    cautions = [noted[one] for one in ids[among(ids, plan["trial_id"])]] if noted else []
    cautions.append(manifest.mixed_versions([folder.manifest for folder in folders]))
    if len(folders) > 1:
        rows = pa.concat_tables(trials).select(["trial_id", "status", "f_best"]).to_pandas()
        rows = rows[~rows["status"].isin(BROKEN) & among(rows["trial_id"], plan["trial_id"])]
        if count := (rows.groupby("trial_id")["f_best"].nunique() > 1).sum():
            cautions.append(
                f"Trials that have the same id but different results in these folders: {count:,}. "
                "The results from the first folder are shown. The cause may be a different CPU, "
                "different package versions, or a change in a file that is not listed under `data`."
            )
    return list(dict.fromkeys(filter(None, cautions)))


def _read_plan(folder: Path) -> pd.DataFrame:
    try:
        table = read_table(folder / manifest.PLAN)
    except (FileNotFoundError, DamagedPart) as error:
        if part_numbers(folder):
            raise InputError(
                f"{folder / manifest.PLAN} is missing or damaged. Run the experiment again to "
                "restore the file. Finished trials are kept."
            ) from error
        table = PLAN.empty_table()
    return pd.DataFrame(table.to_pandas())


def _read_parts(
    folder: Path, data_sets: Collection[str], damaged: list[str]
) -> dict[str, list[pa.Table]]:
    """Newest first. A run may merge parts under us; then the listing is taken again."""
    for _ in range(_READ_TRIES):
        parts, faults = [], []
        try:
            for number in reversed(part_numbers(folder)):
                try:
                    parts.append(Part(folder, number).read(data_sets))
                except DamagedPart as fault:
                    faults.append(
                        f"{fault}. Run the experiment again to replace the trials in this file."
                    )
        except FileNotFoundError:
            continue
        damaged += faults
        return {name: [part[name] for part in parts] for name in {"trials", *data_sets}}
    raise DistoptError(
        f"a run is changing {folder} faster than distopt can read it. Try again in a moment."
    )


def _in_plan_order(
    found: dict[str, list[pa.Table]], plan: pd.DataFrame, lean: bool
) -> dict[str, pd.DataFrame]:
    """Each planned trial's rows, from the first part that holds it. `found` is used up."""
    ids = pa.array(plan["trial_id"], pa.string())
    ids = ids.combine_chunks() if isinstance(ids, pa.ChunkedArray) else ids
    homes = np.full(len(plan) + 1, len(found["trials"]), np.int32)
    frames = {}
    for name in DATA_SETS:
        sizes = [len(table) for table in found[name]]
        parts = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        table = pa.concat_tables(found.pop(name))
        places = pc.index_in(table["trial_id"], ids).fill_null(len(plan)).to_numpy()
        table, is_large = table.drop_columns("trial_id"), table.nbytes > _BYTES_AT_ONCE
        if is_large:
            pa.default_memory_pool().release_unused()
        if name == "trials":
            np.minimum.at(homes, places, parts)
        rows = np.flatnonzero((places < len(plan)) & (homes[places] == parts))
        rows = rows[places[rows].argsort(kind="stable")]
        places, coded = places[rows], lean and name == "traces"
        own_ids = as_codes(places, ids) if coded else ids.take(places).to_pandas()
        if not is_large:
            frames[name] = _as_frame(table.take(rows), lean, narrow=coded)
            frames[name].insert(0, "trial_id", own_ids)
            continue
        columns = {"trial_id": own_ids}
        # A column at a time, so that the table never stands in memory twice.
        for column in table.column_names:
            taken, table = table.select([column]).take(rows), table.drop_columns(column)
            columns[column] = _as_frame(taken, lean, narrow=coded)[column]
            del taken
            pa.default_memory_pool().release_unused()
        frames[name] = pd.DataFrame(columns, copy=False)
    return frames


def _as_frame(table: pa.Table, lean: bool, narrow: bool) -> pd.DataFrame:
    """With `narrow`, small counts get 32 bits."""
    for at, column in enumerate(table.schema if narrow else ()):
        if column.type == pa.int64() and (pc.max(table[at]).as_py() or 0) < _SMALL_COUNT:
            table = table.set_column(at, column.name, table[at].cast(pa.int32()))
    frame = converted(table)
    for name in set(REPEATED) & set(table.column_names):
        frame[name] = as_series(table[name], shared=lean)
    for column, values in zip(table.schema, table.columns, strict=True):
        if column.type == pa.string() and values.null_count == len(values):
            # Programs test these for None, which pandas 3 would turn into NaN.
            frame[column.name] = pd.Series([None] * len(frame), dtype=object)
    return frame


def converted(table: pa.Table) -> pd.DataFrame:
    options = {"use_threads": False, "maps_as_pydicts": "lossy"}
    frame: pd.DataFrame = table.to_pandas(types_mapper=_NULLABLE.get, **options)
    return frame


def _evaluations(table: pa.Table, plan: pd.DataFrame, members: pd.DataFrame) -> pd.DataFrame:
    """Without those past a member's end, which lie on a path that it has since left."""
    if not len(table):
        return _no_evaluations().copy()
    rows = converted(evaluations.latest(table))
    ends = rows[evaluations.KEY].merge(members[["trial_id", "member", "calls"]], how="left")
    rows = rows[(ends["number"] <= ends["calls"]).fillna(True).to_numpy(bool)]
    places = pd.Index(plan["trial_id"]).get_indexer(pd.Index(rows["trial_id"]))
    return rows.take(np.lexsort((rows["number"], rows["member"], places))).reset_index(drop=True)


@cache
def _no_evaluations() -> pd.DataFrame:
    return converted(EVALUATIONS.empty_table())


def _distinguish_labels(
    plan: pd.DataFrame, trials: pd.DataFrame, folders: list[ResultsFolder]
) -> pd.DataFrame:
    """Add the folder to a label that means different things in different folders."""
    meanings = {
        "problem_label": (["problem_label"], ["problem", "dimension", "problem_settings"]),
        "label": (_LABELS, ["method", "settings", "budget", "tolerance", "target", "norm"]),
    }
    folder = plan["folder"].map(lambda index: f" ({folders[index].path})")
    for column, (keys, meaning) in meanings.items():
        known = plan.merge(trials[["trial_id", *meaning]]).drop_duplicates([*keys, *meaning])
        clashing = plan[column].isin(known.loc[known.duplicated(keys), column])
        if column == "label":  # Its code or revision shows in no column, but in the ids.
            runs = plan.merge(trials[["trial_id", "seed"]])
            clashing |= plan[column].isin(
                runs.loc[runs.duplicated([*keys, "seed", "repetition"]), column]
            )
        plan = plan.assign(**{column: plan[column].mask(clashing, plan[column] + folder)})
    return plan
