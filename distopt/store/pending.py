"""Finished blocks of members whose trial is not finished yet, kept so that it can resume."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from distopt.store.folder import set_aside
from distopt.store.parts import DamagedPart, Part, part_numbers, read_table, write_table
from distopt.store.schema import PENDING

_FOLDER = "pending"


class Pending:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._unfinished: dict[int, set[str]] = {}
        """For each file, its trials that have no row yet."""

    def read(self, notes: list[str]) -> list[dict[str, Any]]:
        """Oldest first."""
        blocks: list[dict[str, Any]] = []
        for number in part_numbers(self._folder, _FOLDER):
            try:
                table = read_table(self._path(number))
            except DamagedPart as fault:
                aside = set_aside(self._folder, [self._path(number)])
                notes.append(
                    f"{fault}. The file was moved to {aside}, and the members that it stored will "
                    "run again."
                )
                continue
            blocks += table.to_pylist()
            self._unfinished[number] = set(table["trial_id"].to_pylist())
        return blocks

    def write(self, blocks: list[dict[str, Any]]) -> None:
        number = max(self._unfinished, default=0) + 1
        self._path(number).parent.mkdir(exist_ok=True)
        write_table(self._path(number), pa.Table.from_pylist(blocks, PENDING))
        self._unfinished[number] = {block["trial_id"] for block in blocks}

    def release(self, finished: set[str]) -> None:
        for number, ids in list(self._unfinished.items()):
            ids -= ids & finished
            if not ids:
                self._path(number).unlink()
                del self._unfinished[number]
                if not self._unfinished and not any(self._path(0).parent.iterdir()):
                    self._path(0).parent.rmdir()

    def _path(self, number: int) -> Path:
        return Part(self._folder, number).path(_FOLDER)
