"""Parts: files of one number across the data sets, which hold the same trials.

The file under trials/ is written last and removed first, so a part exists whole or not at all.
Where two parts hold one trial, the higher number counts.
"""

import json
import os
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from distopt.store.reading import exists, names_in, out_of_memory, read_bytes
from distopt.store.repeated import REPEATED, decoded, encoded
from distopt.store.schema import DATA_SETS, LATER_COLUMNS

UNFINISHED_SUFFIX = ".unfinished"
_NAME = re.compile(r"part-(\d+)\.parquet")
_ROWS = b"distopt.rows"
"""The rows of each data set, noted under trials/. Parquet's checksums leave a file's footer out."""
_ALLOCATION_FAILED = re.compile(r"bad_alloc|not enough memory|out of memory", re.IGNORECASE)
"""Arrow reports a failed allocation in Thrift or zstd as an OSError, as it does wrong content."""
_IN_OLDER_VERSIONS = {"maximise": False, "target": "value", "trace": "improvements"}
"""The values of later columns in files that lack them. The other later columns are null."""


class DamagedPart(Exception):
    def __init__(self, path: Path, reason: object) -> None:
        super().__init__(f"{path} is damaged ({str(reason).splitlines()[0][:100]})")


def write_atomically(path: Path, write: Callable[[Path], object]) -> None:
    temporary = path.with_name(f".{path.name}{UNFINISHED_SUFFIX}")
    if _NAME.fullmatch(path.name):  # Some readers take every file in a data set's folder.
        temporary = path.parent.with_name(f".{path.parent.name}{temporary.name}")
    try:
        write(temporary)
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    _sync_names(path.parent)


def _sync_names(folder: Path) -> None:
    """Or a power cut could keep the removal of old parts, and lose the one that merged them."""
    with suppress(OSError):  # Some file systems cannot.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_table(path: Path, table: pa.Table) -> None:
    def write(temporary: Path) -> None:
        with temporary.open("wb") as file:
            pq.write_table(table, file, compression="zstd", write_page_checksum=True)

    write_atomically(path, write)


def read_table(path: Path) -> pa.Table:
    """Arrow gets the bytes and not the file, so that none of its errors comes from the disk."""
    content = pa.BufferReader(read_bytes(path))
    try:
        footer = pq.read_metadata(content)
        parquet = pq.ParquetFile(
            content,
            metadata=footer,
            read_dictionary=[name for name in REPEATED if name in footer.schema.names],
            pre_buffer=False,  # It may start threads, which fails at a limit on processes.
            page_checksum_verification=True,
        )
        return parquet.read(use_threads=False)
    except (pa.ArrowException, OSError, UnicodeError, MemoryError) as error:
        if isinstance(error, MemoryError) or _ALLOCATION_FAILED.search(str(error)):
            raise out_of_memory(path) from error
        raise DamagedPart(path, error) from error


def column_count(path: Path) -> int:
    return len(pq.read_schema(pa.BufferReader(read_bytes(path))))


@cache
def empty(data_set: str) -> pa.Table:
    """With the types that reading gives."""
    return encoded(DATA_SETS[data_set].empty_table())


def with_later_columns(table: pa.Table, data_set: str) -> pa.Table:
    for name, kind in LATER_COLUMNS.get(data_set, []):
        if name not in table.column_names:
            value = _IN_OLDER_VERSIONS.get(name)
            filling = pa.nulls(len(table), kind) if value is None else pa.repeat(value, len(table))
            table = table.append_column(name, filling)
    return table


def part_numbers(folder: Path, data_set: str = "trials") -> list[int]:
    matches = map(_NAME.fullmatch, names_in(folder / data_set))
    return sorted(int(match[1]) for match in matches if match)


@dataclass(frozen=True)
class Part:
    folder: Path
    number: int

    def path(self, data_set: str) -> Path:
        return self.folder / data_set / f"part-{self.number:08d}.parquet"

    def files(self) -> list[Path]:
        return [path for path in map(self.path, DATA_SETS) if exists(path)]

    def size(self) -> int:
        return sum(path.stat().st_size for path in self.files())

    def write(self, tables: Mapping[str, pa.Table]) -> None:
        rows = {name: tables[name].num_rows for name in DATA_SETS}
        try:
            for name in (name for name in DATA_SETS if name != "trials" and rows[name]):
                self.path(name).parent.mkdir(exist_ok=True)
                write_table(self.path(name), tables[name])
            noted = tables["trials"].replace_schema_metadata({_ROWS: json.dumps(rows)})
            write_table(self.path("trials"), noted)
        except BaseException:
            self.remove()
            raise

    def read(self, data_sets: Collection[str] = DATA_SETS) -> dict[str, pa.Table]:
        """The trials, and the other data sets asked for."""
        tables = {"trials": self._read("trials")}
        try:
            noted = json.loads(tables["trials"].schema.metadata[_ROWS])
            rows = {name: noted[name] for name in ("trials", *data_sets)}
        except (KeyError, TypeError, ValueError):
            raise DamagedPart(self.path("trials"), "its row counts are missing") from None
        for name in rows.keys() - tables.keys():
            held = rows[name] or exists(self.path(name))
            tables[name] = self._read(name) if held else empty(name)
        for name, table in tables.items():
            if len(table) != rows[name]:
                raise DamagedPart(self.path(name), f"it has {len(table)} of {rows[name]} rows")
        return tables

    def _read(self, data_set: str) -> pa.Table:
        path = self.path(data_set)
        try:
            table = read_table(path)
        except FileNotFoundError:
            if not exists(self.path("trials")):
                raise
            raise DamagedPart(path, "it is missing") from None
        table = with_later_columns(table, data_set)
        if not table.schema.equals(empty(data_set).schema):
            raise DamagedPart(path, "it does not have the columns of a results table")
        return table

    def upgrade(self) -> None:
        """Write the files of an older format again. Each is replaced whole, with the same rows."""
        for name in DATA_SETS:
            path = self.path(name)
            if exists(path) and column_count(path) < len(DATA_SETS[name]):
                write_table(path, decoded(self._read(name)))

    def remove(self) -> None:
        for path in self.files():
            path.unlink()
