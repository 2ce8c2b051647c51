"""The table of a costly function's calls.

A row goes into a journal at once, so that it survives a killed process. The newest part is written
again each second until it is full, and then its journal is removed. No part is ever removed or
merged, so another program that reads the table never meets a missing file or a repeated row.
"""

import json
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, starmap
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distopt.outcomes.evaluation import NAN_OR_INFINITY, OK, Evaluation, Numbers, returned_nan
from distopt.outcomes.status import Status
from distopt.store.folder import declare_present_format, set_aside
from distopt.store.parts import (
    DamagedPart,
    Part,
    column_count,
    part_numbers,
    read_table,
    with_later_columns,
    write_table,
)
from distopt.store.reading import names_in, read_bytes
from distopt.store.schema import EVALUATIONS

TABLE, _JOURNAL = "evaluations", "journal"
KEY = ["trial_id", "member", "number"]
_ARRAYS = [column.name for column in EVALUATIONS if column.type == pa.list_(pa.float64())]
_FULL_BYTES, _BYTES_OF_A_ROW, _BYTES_OF_A_NAME = 2_000_000, 400, 30
_ROWS_AT_ONCE = 2_000
"""As Python objects, rows take ten times the memory that they take in a table."""


@dataclass
class _OpenPart:
    number: int
    rows: list[Evaluation] = field(default_factory=list)
    size: int = 0
    written: pa.Table = field(default_factory=EVALUATIONS.empty_table)
    """The rows that are already in the part's file."""
    journal: IO[bytes] | None = None


class EvaluationWriter:
    """One thread adds, and another flushes."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._parts = [_OpenPart(max(part_numbers(folder, TABLE), default=0) + 1)]

    def add(self, row: Evaluation) -> None:
        with self._lock:
            if (part := self._parts[-1]).size >= _FULL_BYTES:
                self._parts.append(part := _OpenPart(part.number + 1))
            # A lost copy is simply made again, unless it also records the order of arrival.
            if not row.replayed or row.arrival:
                self._write_to_journal(part, row)
            part.rows.append(row)
            arrays = (value.nbytes for value in row if type(value) is np.ndarray)
            part.size += _BYTES_OF_A_ROW + len(row.error or "") + sum(arrays)
            part.size += _BYTES_OF_A_NAME * (
                len(row.outputs or ()) + len(row.constraint_names or ())
            )

    def flush(self, closing: bool = False) -> None:
        with self._lock:
            parts, self._parts = self._parts, self._parts[-1:]
            news = [part.rows for part in parts]
            parts[-1].rows = []
        for part, rows in zip(parts, news, strict=True):
            if rows:
                part.written = pa.concat_tables([part.written, table_of(rows)]).combine_chunks()
                _write_part(self._folder, part.number, part.written)
            if part.journal and (closing or part is not parts[-1]):
                part.journal.close()
                Path(part.journal.name).unlink()
        if closing:
            _remove_empty_journal(self._folder)

    def _write_to_journal(self, part: _OpenPart, row: Evaluation) -> None:
        if part.journal is None:
            (self._folder / _JOURNAL).mkdir(exist_ok=True)
            part.journal = (self._folder / _JOURNAL / f"{part.number}.jsonl").open("ab")
        part.journal.write(json.dumps(row._asdict(), default=np.ndarray.tolist).encode() + b"\n")
        part.journal.flush()


def recover(folder: Path) -> list[str]:
    """Move what a killed run left in the journal into its part, and set damaged parts aside."""
    notes = []
    for number in part_numbers(folder, TABLE):
        try:
            _read_part(folder, number)
        except DamagedPart as fault:
            aside = set_aside(folder, [Part(folder, number).path(TABLE)])
            notes.append(
                f"{fault}. The file was moved to {aside}, and the evaluations in it cannot be "
                "reused."
            )
    for number, journal in _journals(folder).items():
        declare_present_format(folder)
        _write_part(folder, number, _with_journal(_read_part(folder, number), journal))
        (folder / _JOURNAL / f"{number}.jsonl").unlink()
    _remove_empty_journal(folder)
    return notes


def upgrade(folder: Path) -> None:
    """Write the parts of an older format again. Each is replaced whole, with the same rows."""
    for number in part_numbers(folder, TABLE):
        if column_count(Part(folder, number).path(TABLE)) < len(EVALUATIONS):
            _write_part(folder, number, _read_part(folder, number))


def read(folder: Path, damaged: list[str]) -> pa.Table:
    """All rows, oldest first. It changes nothing."""
    journals, tables = _journals(folder), [EVALUATIONS.empty_table()]
    for number in sorted({*part_numbers(folder, TABLE), *journals}):
        try:
            table = _read_part(folder, number)
        except DamagedPart as fault:
            damaged.append(f"{fault}. The evaluations in this file are left out.")
            table = EVALUATIONS.empty_table()
        tables.append(_with_journal(table, journals.get(number, [])))
    return _with_nan_as_failure(pa.concat_tables(tables))


def having(table: pa.Table, column: str, wanted: Collection[str]) -> pa.Table:
    """The rows whose value in the column is among the wanted ones."""
    values = pa.array(wanted if len(table) else [], pa.string())
    return table.filter(pc.is_in(table[column], values))


def paid_for(table: pa.Table) -> pa.Table:
    """The rows for which the function was called, without the copies."""
    return table.filter(pc.invert(table["replayed"]))


def points_of(table: pa.Table, dimension: int) -> Numbers:
    return np.array(pc.list_flatten(table["x"]).to_numpy(), float).reshape(-1, dimension)


def with_points(table: pa.Table, points: Numbers) -> pa.Table:
    column = pa.FixedSizeListArray.from_arrays(pa.array(points.ravel()), points.shape[1])
    field = table.field("x")
    return table.set_column(table.column_names.index("x"), field, column.cast(field.type))


def _with_nan_as_failure(table: pa.Table) -> pa.Table:
    """Version 0.2.0 stored NaN with the status `ok`. Its rows stay as they are."""
    is_value = pc.equal(table["kind"], "value").to_numpy()
    errors = np.full(len(table), None)
    for part in ("hessian", "gradient", "equalities", "constraints"):
        lists = table[part].combine_chunks()
        rows = pc.list_parent_indices(lists).filter(pc.is_nan(lists.flatten())).to_numpy()
        errors[rows[is_value[rows] == (part in ("constraints", "equalities"))]] = returned_nan(part)
    errors[is_value & pc.is_null(table["f"]).to_numpy()] = NAN_OR_INFINITY
    found = pa.array(errors, pa.string())
    unexplained = pc.and_(pc.equal(table["status"], OK), pc.is_null(table["error"]))
    failed = pc.and_(unexplained, pc.is_valid(found))
    for name, value in {"status": str(Status.ERROR), "error": found}.items():
        place = table.column_names.index(name)
        table = table.set_column(place, table.field(name), pc.if_else(failed, value, table[name]))
    return table


def latest(table: pa.Table) -> pa.Table:
    """A later row takes the place of one with its trial, member and number."""
    return table.filter(
        ~pd.DataFrame(table.select(KEY).to_pandas()).duplicated(keep="last").to_numpy()
    )


def trials_with_failures(folder: Path, ids: Collection[str]) -> set[str]:
    table = latest(having(read(folder, []), "trial_id", ids))
    return set(table["trial_id"].filter(pc.not_equal(table["status"], OK)).to_pylist())


def rows_of(table: pa.Table) -> Iterator[Evaluation]:
    for first in range(0, len(table), _ROWS_AT_ONCE):
        some = table.slice(first, _ROWS_AT_ONCE)
        columns = (_cells(some, name) for name in Evaluation._fields)
        yield from starmap(Evaluation, zip(*columns, strict=True))


def _cells(table: pa.Table, name: str) -> Iterable[Any]:
    cells = table[name].to_numpy() if name in _ARRAYS else table[name].to_pylist()
    return (
        (pairs if pairs is None else dict(pairs) for pairs in cells) if name == "outputs" else cells
    )


def table_of(rows: Iterable[Evaluation]) -> pa.Table:
    rows, tables = iter(rows), [EVALUATIONS.empty_table()]
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        columns = dict(zip(Evaluation._fields, zip(*some, strict=True), strict=True))
        tables.append(pa.table(columns, EVALUATIONS))
    return pa.concat_tables(tables)


def _write_part(folder: Path, number: int, table: pa.Table) -> None:
    (folder / TABLE).mkdir(exist_ok=True)
    write_table(Part(folder, number).path(TABLE), table)


def _read_part(folder: Path, number: int) -> pa.Table:
    path = Part(folder, number).path(TABLE)
    try:
        table = with_later_columns(read_table(path), TABLE)
    except FileNotFoundError:
        return EVALUATIONS.empty_table()
    if not table.schema.equals(EVALUATIONS):
        raise DamagedPart(path, "it does not have the columns of a table of evaluations")
    return table.cast(EVALUATIONS)


def _journals(folder: Path) -> dict[int, list[dict[str, Any]]]:
    """A journal may vanish meanwhile, and its last line may be cut short."""
    journals: dict[int, list[dict[str, Any]]] = {}
    for name in names_in(folder / _JOURNAL):
        with suppress(FileNotFoundError, ValueError):
            rows = journals[int(name.removesuffix(".jsonl"))] = []
            for line in read_bytes(folder / _JOURNAL / name).splitlines():
                rows.append(json.loads(line))
    return journals


def _with_journal(table: pa.Table, journal: list[dict[str, Any]]) -> pa.Table:
    """Add the journal's rows, except its first ones, which are in the part already."""
    mere_copies = pc.and_(table["replayed"], pc.is_null(table["arrival"]))
    held = len(table) - (pc.sum(mere_copies).as_py() or 0)
    return pa.concat_tables([table, pa.Table.from_pylist(journal[held:], EVALUATIONS)])


def _remove_empty_journal(folder: Path) -> None:
    with suppress(OSError):
        (folder / _JOURNAL).rmdir()
