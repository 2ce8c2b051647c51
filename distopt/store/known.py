"""Copies of the evaluations that trials have started from, so that those trials can be replayed."""

from pathlib import Path

import pyarrow as pa

from distopt.store.parts import DamagedPart, read_table, write_table
from distopt.store.schema import EVALUATIONS

NOT_EVALUATED = "not evaluated"
"""The status of a row that gives only a point."""


def read(folder: Path, knowledge_id: str) -> pa.Table | None:
    """None if the file is missing or damaged."""
    try:
        table = read_table(path(folder, knowledge_id))
    except (FileNotFoundError, DamagedPart):
        return None
    return table.cast(EVALUATIONS) if table.schema.equals(EVALUATIONS) else None


def write(folder: Path, knowledge_id: str, table: pa.Table) -> None:
    if read(folder, knowledge_id) is None:
        path(folder, knowledge_id).parent.mkdir(exist_ok=True)
        write_table(path(folder, knowledge_id), table)


def path(folder: Path, knowledge_id: str) -> Path:
    return folder / "known" / f"{knowledge_id}.parquet"
